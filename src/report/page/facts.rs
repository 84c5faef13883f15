//! The sections that are tables: health, cells, stability and settings.

use std::collections::BTreeMap;

use serde_json::Value;

use super::digest::{Digest, Key, Track, list, number};
use super::html::{self, fixed};
use crate::pipeline::Levels;
use crate::text::megahertz;

/// A ring that is this full is about to overflow.
const WORRYING_FILL: f64 = 0.5;

fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        Value::Bool(is) => if *is { "yes" } else { "no" }.into(),
        _ => value.as_f64().map_or_else(|| value.to_string(), |number| number.to_string()),
    }
}

/// `first` are further names with their values. `levels` are known only where there are samples.
pub(super) fn health(
    digest: &Digest,
    first: Vec<(&'static str, String)>,
    levels: Option<Levels>,
) -> String {
    let health = digest.health;
    let count = |name, count: f64| {
        (name, if count < 1e7 { count.to_string() } else { format!("{count:.2e}") }, count > 0.0)
    };
    let lock = match (health.reference_locked, health.was_unlocked) {
        (None, _) => "no sensor",
        (Some(false), _) => "unlocked",
        (Some(true), true) => "was lost",
        (Some(true), false) => "locked",
    };
    let mut tiles = Vec::from_iter(first.into_iter().map(|(name, value)| (name, value, false)));
    tiles.extend([
        count("gaps", health.gaps as f64),
        count("lost samples", health.lost_samples),
        count("lost lines", health.dropped_lines),
        count("late bursts", health.late_bursts),
        count("underflows", health.underflows),
        ("reference", lock.into(), health.was_unlocked),
    ]);
    tiles.extend(health.calibrated.map(|is| ("calibrated", plain(&is.into()), !is)));
    if let Some(Levels { checked_samples, clipped_samples, peak, ring_fill }) = levels {
        let clipped_percent = 100.0 * clipped_samples as f64 / checked_samples.max(1) as f64;
        let clipping = if clipped_samples == 0 {
            "none".into()
        } else {
            format!("{:.3}%", clipped_percent.max(1e-3))
        };
        tiles.extend([
            (
                "peak",
                if peak > 0.0 {
                    format!("{:.1} dBFS", 20.0 * peak.log10())
                } else {
                    "silence".into()
                },
                false,
            ),
            ("clipping", clipping, clipped_samples > 0),
            (
                "ring fill",
                ring_fill.map_or("not live".into(), |share| format!("{:.0}%", 100.0 * share)),
                ring_fill > Some(WORRYING_FILL),
            ),
        ]);
    }
    html::section("Health", &html::tiles(tiles))
}

/// Each cell with the last line of its strongest beam.
pub(super) fn cells(digest: &Digest) -> String {
    let mut cells = BTreeMap::<Key, Vec<&Track>>::new();
    for (key, track) in digest
        .tracks
        .iter()
        .filter(|(key, track)| ["ssb", "lte"].contains(&key.kind()) && track.found > 0)
    {
        cells.entry(key.cell()).or_default().push(track);
    }
    let row = |(key, beams): (&Key, &Vec<&Track>)| {
        let snr_db = |track: &&&Track| number(&track.last["snr_db"]).unwrap_or(f64::MIN);
        let last = beams
            .iter()
            .max_by(|a, b| snr_db(a).total_cmp(&snr_db(b)))
            .map_or(&Value::Null, |it| &it.last);
        let kind = match key.kind() {
            "lte" => format!(
                "LTE {}, {} PRB",
                plain(&last["duplex"]).to_uppercase(),
                plain(&last["prbs"])
            ),
            _ => format!("NR, {} kHz", plain(&last["scs_khz"])),
        };
        let offset = || Some(format!("{} off centre", megahertz(number(&last["offset_hz"])?)));
        [
            key.receiver.clone(),
            plain(&last["pci"]),
            kind,
            number(&last["frequency_hz"]).map(megahertz).or_else(offset).unwrap_or_default(),
            plain(&last["gscn"]),
            Vec::from_iter(beams.iter().map(|it| plain(&it.last["ssb_index"]))).join(" "),
            beams.iter().map(|it| it.found).sum::<u64>().to_string(),
            plain(&last["mib"]["sfn"]),
            fixed(number(&last["snr_db"]), 1),
            fixed(number(&last["rsrp_dbfs"]), 1),
            fixed(number(&last["cfo_hz"]), 0),
            fixed(number(&last["frame_offset_ns"]), 1),
            plain(&last["within_tdd_limit"]),
        ]
    };
    let head = [
        "receiver",
        "PCI",
        "kind",
        "frequency",
        "GSCN",
        "SSB indices",
        "found",
        "SFN",
        "SNR (dB)",
        "RSRP (dBFS)",
        "CFO (Hz)",
        "offset from GPS (ns)",
        "within TDD limit",
    ];
    html::section("Cells", &html::table(head, cells.iter().map(row)))
}

/// What the summaries say, at the longest interval that has every figure.
pub(super) fn stability(digest: &Digest) -> String {
    let all = digest.runs.iter().flat_map(|run| {
        list(&run["sources"]).iter().chain(list(&run["cells"])).map(move |it| (run, it))
    });
    let row = |(run, source): (&Value, &Value)| {
        let (stability, kind) = (&source["stability"], source["signal"].as_str().unwrap_or("cell"));
        let intervals = list(&stability["intervals"]);
        let longest = intervals.iter().rfind(|it| it["tdev_ns"].is_number()).or(intervals.last())?;
        let ids = ["pci", "ssb_index", "trp", "set", "resource", "entry"].into_iter();
        let ids = ids.filter_map(|field| {
            Some(format!(" {} {}", field.trim_start_matches("ssb_"), number(&source[field])?))
        });
        Some([
            plain(&run["receiver"]),
            kind.to_owned() + &String::from_iter(ids),
            fixed(number(&stability["drift_ppb"]), 3),
            fixed(number(&stability["jitter_ns"]), 3),
            plain(&longest["tau_s"]),
            number(&longest["allan_deviation"]).map(|it| format!("{it:.2e}")).unwrap_or_default(),
            fixed(number(&longest["tdev_ns"]), 3),
            fixed(number(&longest["mtie_ns"]), 3),
        ])
    };
    let head = [
        "receiver",
        "source",
        "drift (ppb)",
        "jitter (ns)",
        "τ (s)",
        "Allan deviation",
        "TDEV (ns)",
        "MTIE (ns)",
    ];
    html::section("Stability", &html::table(head, all.filter_map(row)))
}

pub(super) fn settings(digest: &Digest) -> String {
    let of_run = |run: &Value| {
        let settings = &run["settings"];
        let field = |(name, value): (&String, &Value)| [name.clone(), plain(value)];
        let flags = settings["flags"]
            .as_object()
            .into_iter()
            .flatten()
            .map(field)
            .map(|[name, value]| [format!("--{name}"), value]);
        let own = ["command", "receiver", "start_utc", "sample_rate", "time_scale", "samples"]
            .map(|name| [name.into(), plain(&run[name])]);
        let rows = (own
            .into_iter()
            .chain(["version", "tuning_hz"].map(|name| [name.into(), plain(&settings[name])])))
        .chain(settings["carrier"].as_object().into_iter().flatten().map(field))
        .filter(|[_, value]| !value.is_empty())
        .chain(flags);
        let signal = |it: &Value| {
            ["name", "description", "period_ms", "power_db"].map(|name| plain(&it[name]))
        };
        html::tiles(rows.map(|[name, value]| (name, value, false)))
            + &html::table(
                ["signal", "form", "period (ms)", "power (dB)"],
                list(&settings["signals"]).iter().map(signal),
            )
    };
    html::section("Settings", &String::from_iter(digest.runs.iter().map(of_run)))
}
