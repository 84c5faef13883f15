//! What a plan occupies in time and frequency, and how clean its signal is.

use super::json::Object;
use super::text::table;
use crate::plan::{Buffering, Occupancy, Plan};
use crate::text::{counted, megahertz};
use crate::tx::{Figures, Quality};

pub(crate) fn text(plan: &Plan, quality: Option<&Quality>) -> String {
    let carrier = plan.carrier();
    let prefix = if carrier.numerology.has_extended_cp() { ", extended prefix" } else { "" };
    let mut lines = vec![format!(
        "carrier: {} of {} kHz ({}){prefix}, {}; the plan repeats after {}\n",
        counted(carrier.prbs, "PRB"),
        carrier.spacing().khz(),
        megahertz(carrier.width_hz()),
        plan.sample_rate(),
        counted(plan.period_frames(), "frame"),
    )];
    let row = |signal: &Occupancy| {
        let (lowest_hz, highest_hz) = edges_hz(plan, signal);
        vec![
            signal.signal.to_string(),
            format!("{:.3} to {:.3}", lowest_hz / 1e6, highest_hz / 1e6),
            format!("{:.3}", (highest_hz - lowest_hz) / 1e6),
            format!("{}/{}", signal.first_sfn, signal.first_slot),
            format!("{:.1} us", signal.duration_us),
            format!("{} in {} ms", signal.occasions, signal.period_ms),
            format!("{:.2}%", 100.0 * signal.duty_cycle),
        ]
    };
    let head = ["signal", "band (MHz)", "width", "first sfn/slot", "length", "occasions", "duty"];
    let signals = plan.occupancy();
    let rows = std::iter::once(head.map(String::from).into()).chain(signals.iter().map(row));
    let mut rows = table(rows.collect(), 1);
    lines.extend(rows.next());
    for (row, signal) in rows.zip(&signals) {
        let power = (signal.power_db != 0.0)
            .then(|| format!(", power {:+} dB", (signal.power_db * 100.0).round() / 100.0));
        lines.extend([row, format!("    {}{}", signal.form, power.unwrap_or_default())]);
    }
    lines.extend(plan.buffering().iter().map(buffering_text));
    lines.extend(quality.into_iter().flat_map(quality_text));
    lines.join("\n")
}

fn buffering_text(it: &Buffering) -> String {
    format!(
        "{}PRS layer {}: {} measured; of any {} ms, type 1 buffers {:.3} ms and type 2 {:.3} ms",
        if it.layer == 0 { "\n" } else { "" },
        it.layer,
        counted(it.trps, "TRP"),
        it.window_ms,
        it.type_1_ms,
        it.type_2_ms
    )
}

fn buffering_json(it: &Buffering) -> Object {
    (Object::default()
        .with("layer", it.layer)
        .with("trps", it.trps)
        .with("window_ms", it.window_ms))
    .with_rounded("type_1_ms", it.type_1_ms)
    .with_rounded("type_2_ms", it.type_2_ms)
}

fn quality_text(quality: &Quality) -> impl Iterator<Item = String> {
    let row = |name: &str, figures: &Figures, evm: String| {
        vec![
            name.into(),
            format!("{:.1} dBFS", figures.peak_dbfs),
            format!("{:.1} dB", figures.papr_db),
            format!("{:.2} dB", figures.cubic_metric_db),
            format!("{:.1} dB", figures.aclr_db),
            evm,
        ]
    };
    let rows = vec![
        ["symbols", "peak", "peak to average", "cubic metric", "ACLR", "EVM"]
            .map(String::from)
            .into(),
        row("shaped, as on a radio", &quality.shaped, format!("{:.2}%", quality.evm_percent)),
        row("unshaped, as in a file", &quality.unshaped, "reference".into()),
    ];
    let title = format!(
        "\nin a channel of {}, over {}{:.3} ms on the air:",
        megahertz(quality.channel_hz),
        if quality.whole_period { "one period's " } else { "the first " },
        quality.on_air_ms
    );
    std::iter::once(title).chain(table(rows, 1))
}

fn with_figures(object: Object, figures: Option<&Figures>) -> Object {
    object
        .with_rounded("peak_dbfs", figures.map(|figures| figures.peak_dbfs))
        .with_rounded("papr_db", figures.map(|figures| figures.papr_db))
        .with_rounded("cubic_metric_db", figures.map(|figures| figures.cubic_metric_db))
        .with_rounded("aclr_db", figures.map(|figures| figures.aclr_db))
}

pub(crate) fn json(plan: &Plan, quality: Option<&Quality>) -> String {
    let line = |signal: &Occupancy| {
        let (lowest_hz, highest_hz) = edges_hz(plan, signal);
        Object::line("signal")
            .with_source(signal.signal)
            .with("description", &signal.form)
            .with_rounded("lowest_hz", lowest_hz)
            .with_rounded("highest_hz", highest_hz)
            .with("scs_khz", f64::from(signal.scs_hz) / 1e3)
            .with_rounded("power_db", signal.power_db)
            .with("sfn", signal.first_sfn)
            .with("slot", signal.first_slot)
            .with_rounded("start_ms", signal.first_start_ms)
            .with_rounded("duration_us", signal.duration_us)
            .with("occasions", signal.occasions)
            .with_rounded("period_ms", signal.period_ms)
            .with_rounded("duty_cycle", signal.duty_cycle)
    };
    let (carrier, signals) = (plan.carrier(), plan.occupancy());
    let summary = Object::line("summary")
        .with("command", "check")
        .with("center_hz", plan.center_hz())
        .with("scs_khz", carrier.spacing().khz())
        .with("prbs", carrier.prbs)
        .with("sample_rate", plan.sample_rate().hz())
        .with("period_frames", plan.period_frames())
        .with("signals", signals.len())
        .with("channel_hz", carrier.channel().width_hz)
        .with_rounded("measured_ms", quality.map(|quality| quality.on_air_ms));
    let summary = with_figures(summary, quality.map(|quality| &quality.shaped))
        .with_rounded("evm_percent", quality.map(|quality| quality.evm_percent))
        .with(
            "unshaped",
            quality.map(|quality| with_figures(Object::default(), Some(&quality.unshaped))),
        )
        .with("layers", Vec::from_iter(plan.buffering().iter().map(buffering_json)))
        .with("warnings", plan.warnings());
    let lines = signals.iter().map(line).chain([summary]);
    lines.map(|line| line.text()).collect::<Vec<_>>().join("\n")
}

/// The radio frequencies half a spacing beyond a signal's outer subcarriers.
fn edges_hz(plan: &Plan, signal: &Occupancy) -> (f64, f64) {
    let (center_hz, half_hz) = (plan.center_hz(), f64::from(signal.scs_hz) / 2.0);
    (center_hz + signal.band.lowest_hz - half_hz, center_hz + signal.band.highest_hz + half_hz)
}
