//! Text for people, in the manner of `ping`.

use super::statistics::{Series, Statistics};
use super::steadiness::stability_table;
use super::summary::{Cell, SourceSummary, Summary};
use super::timing::{Clocks, Reading};
use super::{Counts, Report, data, lte};
use crate::dsp::SampleRate;
use crate::dsp::simd::instruction_set;
use crate::pipeline::Gap;
use crate::rx::{Event, MibReport, PlannedArrival, Source, SsbMeasurement};
use crate::text::{counted, printable};

pub(super) fn heading(report: &Report) -> String {
    let mut lines = report.heading.lines();
    let first = lines.next().unwrap_or_default();
    let slower = report
        .timing
        .time_scale
        .map(|factor| format!(" played {factor} times slower at {}", report.played_rate()));
    let first = format!(
        "NRPING {first}, {}{} ({})",
        report.rate,
        slower.unwrap_or_default(),
        instruction_set()
    );
    printable(&lines.fold(first, |all, line| all + "\n" + line))
}

fn name(source: Source) -> String {
    match source {
        Source::Ssb { pci, ssb_index } => format!("ssb   pci={pci} index={ssb_index}"),
        Source::Prs { trp, set, resource } => format!("prs   trp={trp} set={set} res={resource}"),
        Source::Trs { trp, resource } => format!("trs   trp={trp} res={resource}"),
        Source::Srs { trp, resource } => format!("srs   trp={trp} res={resource}"),
        Source::Prach { entry } => format!("prach entry={entry}"),
        Source::Lte { pci } => format!("lte   pci={pci}"),
        Source::Data { entry } => format!("data  entry={entry}"),
    }
}

pub(super) fn event(reading: &Reading, clocks: &Clocks) -> String {
    let mut line = signal(reading).unwrap_or_default();
    if let Some((factor, planned)) = clocks.timing.time_scale.zip(reading.planned) {
        line += &format!("  played={:.3} ns", planned.delay_ns * f64::from(factor));
    }
    if let Some(offset_ns) = reading.frame_offset_ns {
        line += &format!("  gps={offset_ns:+.1} ns");
        if clocks.is_within_tdd_limit(offset_ns) == Some(false) {
            line += " OUTSIDE";
        }
    }
    if clocks.timing.reference_locked == Some(false) { line + "  UNLOCKED" } else { line }
}

fn signal(&Reading { event, true_delay_ns: true_ns, center_hz, .. }: &Reading) -> Option<String> {
    let timed = |name: String, planned: PlannedArrival, sigma_ns: f64, snr_db: f64| {
        let PlannedArrival { sfn, slot, delay_ns } = planned;
        let error = true_ns.map(|true_ns| format!(" error={:+7.3} ns ", delay_ns - true_ns));
        format!(
            "{name:<24} sfn={sfn:<4} slot={slot:<2} delay={delay_ns:8.3} ±{sigma_ns:6.3} ns {} \
             snr={snr_db:4.1} dB",
            error.unwrap_or_default()
        )
    };
    Some(match event {
        Event::Miss(_) => return None,
        Event::Ssb(ssb) => {
            let Some(planned) = ssb.planned else { return Some(scanned(ssb, center_hz)) };
            let name = name(Source::Ssb { pci: ssb.pci, ssb_index: ssb.ssb_index });
            let mib = if ssb.mib.is_some() { "" } else { "  no MIB" };
            let cfo_hz = ssb.cfo_hz.round() + 0.0;
            format!(
                "{}  cfo={cfo_hz:+} Hz{mib}{}",
                timed(name, planned, ssb.sigma_ns, ssb.snr_db),
                candidate(ssb)
            )
        }
        Event::Prs(_) | Event::Trs(_) | Event::Srs(_) => {
            let (source, pilot) = event.pilot()?;
            let mut line = timed(name(source), pilot.planned, pilot.sigma_ns, pilot.snr_db);
            if pilot.repetitions > 1 {
                line += &format!("  repetitions={}", pilot.repetitions);
            }
            match pilot.paths().len() {
                0 | 1 => line,
                paths => format!("{line}  paths={paths}"),
            }
        }
        Event::Lte(frame) => lte::text(frame, center_hz),
        Event::Data(it) => {
            timed(name(Source::Data { entry: it.entry }), it.planned, it.sigma_ns, it.snr_db)
                + &data::text(it)
        }
        Event::Prach(prach) => {
            let name = format!("prach preamble={}", prach.preamble);
            let mut line = timed(name, prach.planned, prach.sigma_ns, prach.snr_db);
            if prach.entry > 0 {
                line += &format!("  entry={}", prach.entry);
            }
            if (prach.time_occasion, prach.frequency_occasion) != (0, 0) {
                line +=
                    &format!("  occasion=t{}f{}", prach.time_occasion, prach.frequency_occasion);
            }
            if prach.ambiguous { line + "  ambiguous" } else { line }
        }
    })
}

fn scanned(ssb: &SsbMeasurement, center_hz: Option<f64>) -> String {
    format!(
        "ssb  pci={:<4} index={:<2} {}  sample={:>11}  cfo={:+6} Hz  snr={:4.1} dB  {}{}",
        ssb.pci,
        ssb.ssb_index,
        place(ssb, center_hz),
        format!("{:.2}", ssb.sample),
        ssb.cfo_hz.round() + 0.0,
        ssb.snr_db,
        ssb.mib.map_or("no MIB".into(), |mib| format!("sfn={}", mib.sfn)),
        candidate(ssb),
    )
}

/// What only a block of shared spectrum has.
fn candidate(ssb: &SsbMeasurement) -> String {
    let q = ssb.mib.and_then(|mib| mib.q).map(|q| format!(" q={q}"));
    ssb.candidate.map(|it| format!("  candidate={it}")).into_iter().chain(q).collect()
}

/// A block's spacing and frequency.
fn place(ssb: &SsbMeasurement, center_hz: Option<f64>) -> String {
    format!("scs={} kHz  {}", ssb.scs_khz, frequency(ssb.offset_hz, center_hz))
}

pub(super) fn frequency(offset_hz: f64, center_hz: Option<f64>) -> String {
    match center_hz {
        Some(center_hz) => format!("at={:.3} MHz", (center_hz + offset_hz) / 1e6),
        None => format!("offset={:+.3} MHz", offset_hz / 1e6),
    }
}

pub(super) fn gap(Gap { sample, samples, cause }: Gap, rate: SampleRate) -> String {
    let lost_ms = samples as f64 / rate.hz() * 1e3;
    format!("gap   {samples} samples ({lost_ms:.3} ms) lost at sample {sample}: {}", cause.name())
}

pub(super) fn summary(report: &Report, summary: &Summary, counts: Counts) -> String {
    let duration_ms = (counts.samples as f64 / report.rate.hz() * 1e6).round() / 1e3;
    let played = report
        .timing
        .time_scale
        .map(|factor| format!(", played in {:.3} ms", duration_ms * f64::from(factor)));
    let mut totals = vec![format!(
        "{} ({duration_ms} ms{})",
        counted(counts.samples, "sample"),
        played.unwrap_or_default()
    )];
    match report.command {
        "tx" => {}
        "scan" if report.seeks_lte => totals
            .extend([counted(summary.found, "frame"), counted(summary.lte_cells.len(), "cell")]),
        "scan" => {
            totals.extend([counted(summary.found, "SSB"), counted(summary.cells.len(), "cell")])
        }
        _ => totals.push(format!("{} found, {} missed", summary.found, summary.missed)),
    }
    if let [sent, withheld] = summary.windows
        && sent + withheld > 0
    {
        totals
            .push(format!("{} sent after listening, {withheld} withheld", counted(sent, "burst")));
    }
    if summary.gaps > 0 {
        let lost = counted(summary.lost_samples, "sample");
        totals.push(format!("{lost} lost in {}", counted(summary.gaps, "gap")));
    }
    let faults = [
        (counts.late_bursts, "late burst"),
        (counts.underflows, "underflow"),
        (counts.dropped_lines, "dropped line"),
    ];
    totals.extend(faults.iter().filter(|(count, _)| *count > 0).map(|&(n, noun)| counted(n, noun)));

    let mut lines = vec![format!("\n--- {} statistics ---", report.command), totals.join(", ")];
    if !summary.sources.is_empty() {
        lines.extend(source_table(summary, report.truth.is_some()));
    }
    lines.extend(summary.sources.iter().filter_map(|(&source, it)| {
        Some(format!("{}: {}", name(source), it.data.as_ref()?.text()))
    }));
    let clocks = &summary.clocks;
    lines.extend(summary.sources.iter().filter_map(|(&source, summary)| {
        Some(format!("{}: {}", name(source), summary.offsets.text(clocks)?))
    }));
    let cells = summary.cells.iter().map(|it| (cell(it), &it.offsets));
    for (line, offsets) in cells.chain(summary.lte_cells.iter().map(|it| (it.text(), &it.offsets)))
    {
        lines.push(line);
        lines.extend(offsets.text(clocks).map(|offsets| format!("     {offsets}")));
    }
    lines.extend(summary.ranges.text());
    if ["rx", "scan"].contains(&report.command) {
        let sources = summary.sources.iter().map(|(&source, it)| (name(source), &it.steadiness));
        let cells = summary.cells.iter().filter_map(|cell| {
            let (ssb_index, steadiness) = cell.strongest_beam()?;
            Some((name(Source::Ssb { pci: cell.block.pci, ssb_index }), steadiness))
        });
        let of_lte = summary
            .lte_cells
            .iter()
            .map(|it| (name(Source::Lte { pci: it.frame.pci }), &it.steadiness));
        lines.extend(stability_table(sources.chain(cells).chain(of_lte)));
    }
    lines.extend(trust(summary).map(String::from));
    lines.join("\n")
}

/// How far the times can be trusted.
fn trust(summary: &Summary) -> impl Iterator<Item = &'static str> {
    let calibration = summary.calibrated().map(|calibrated| match calibrated {
        true => "calibrated: the radio's own delay is taken off",
        false => {
            "uncalibrated: times include the radio's own delay, which nrping calibrate measures"
        }
    });
    let reference = summary.clocks.has_held().map(|has_held| match has_held {
        true => "the reference was locked throughout",
        false => "the reference was UNLOCKED during this run: times and frequencies may be off",
    });
    calibration.into_iter().chain(reference)
}

fn source_table(summary: &Summary, with_error: bool) -> impl Iterator<Item = String> {
    let mut head = vec!["", "found", "miss", "delay min/median/max/sd (ns)", "snr (dB)"];
    if with_error {
        head.insert(4, "median error (ns)");
    }
    let row = |(&source, summary): (&Source, &SourceSummary)| {
        let mut row = vec![
            name(source),
            format!("{}/{}", summary.found, summary.expected()),
            format!("{:.1}%", summary.miss_percent()),
            summary.delay_ns.statistics().map_or("-".into(), spread),
            median(&summary.snr_db, |db| format!("{db:.1}")),
        ];
        if with_error {
            row.insert(4, median(&summary.error_ns, |ns| format!("{ns:+.3}")));
        }
        row
    };
    let head = head.into_iter().map(String::from).collect();
    table(std::iter::once(head).chain(summary.sources.iter().map(row)).collect(), 1)
}

pub(super) fn spread(Statistics { min, median, max, std_dev, .. }: Statistics) -> String {
    let std_dev = std_dev.map_or("-".into(), |ns| format!("{ns:.3}"));
    format!("{min:.3}/{median:.3}/{max:.3}/{std_dev}")
}

pub(super) fn median(series: &Series, show: impl Fn(f64) -> String) -> String {
    series.statistics().map_or("-".into(), |statistics| show(statistics.median))
}

fn cell(cell: &Cell) -> String {
    let indices: Vec<_> = cell.ssb_indices().map(|index| index.to_string()).collect();
    let first = format!(
        "cell pci={} {}{}: {} (index {}), median cfo={} Hz, snr={} dB",
        cell.block.pci,
        place(&cell.block, cell.center_hz),
        cell.block.gscn.map(|gscn| format!(" gscn={gscn}")).unwrap_or_default(),
        counted(cell.found, "SSB"),
        indices.join(","),
        median(&cell.cfo_hz, |hz| format!("{:+}", hz.round() + 0.0)),
        median(&cell.snr_db, |db| format!("{db:.1}")),
    );
    let Some(mib) = cell.mib else { return first };
    let MibReport { k_ssb, scs_common_khz, dmrs_type_a_position, pdcch_config_sib1, .. } = mib;
    format!(
        "{first}\n     {}: k_ssb={k_ssb} scs_common={scs_common_khz} kHz \
         dmrs_type_a_position={dmrs_type_a_position} pdcch_config_sib1={pdcch_config_sib1} \
         cell_barred={}",
        counted(cell.decoded, "MIB"),
        mib.cell_barred,
    )
}

/// Rows in columns. The first `left_columns` are aligned to the left, the others to the right.
pub(super) fn table(rows: Vec<Vec<String>>, left_columns: usize) -> impl Iterator<Item = String> {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).filter_map(width).collect();
    rows.into_iter().map(move |row| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (text, &width))| {
            if column < left_columns {
                format!("{text:<width$}")
            } else {
                format!("{text:>width$}")
            }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    })
}
