//! The figures of the live page in Prometheus's text format, and in its base units.

use super::digest::{Digest, Key, Track, number};
use crate::pipeline::Levels;

/// A field of a source's last line, the power of ten of its unit, its name, and its help.
const GAUGES: [(&str, i8, &str, &str); 12] = [
    ("delay_ns", -9, "delay_seconds", "Arrival of the first path after the plan's time."),
    ("sigma_ns", -9, "sigma_seconds", "Standard deviation of that arrival."),
    ("error_ns", -9, "error_seconds", "Delay less the true one, in a loopback."),
    ("frame_offset_ns", -9, "frame_offset_seconds", "Start of the frame after GPS time."),
    (
        "frequency_error_ppb",
        -9,
        "frequency_error_ratio",
        "Frequency error over the carrier frequency.",
    ),
    ("cfo_hz", 0, "cfo_hertz", "Frequency error."),
    ("snr_db", 0, "snr_db", "SNR of one resource element and antenna."),
    ("rsrp_dbfs", 0, "rsrp_dbfs", "Power of one resource element."),
    ("evm_percent", -2, "evm_ratio", "Error vector magnitude of a data slot."),
    ("distance_m", 0, "distance_meters", "Distance between the two radios."),
    ("sigma_m", 0, "sigma_meters", "Standard deviation of a distance or a position."),
    ("clock_ppm", -6, "clock_error_ratio", "The rover's clock against the anchor's."),
];

fn labels(key: &Key) -> String {
    let quoted = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
    let all = (key.ids.iter().map(|&(field, id)| (field, id.to_string())))
        .chain(key.at_hz.map(|hz| ("frequency_hz", hz.to_string())))
        .chain((!key.receiver.is_empty()).then(|| ("receiver", quoted(&key.receiver))));
    format!(
        "signal=\"{}\"{}",
        key.kind(),
        String::from_iter(all.map(|(name, value)| format!(",{name}=\"{value}\"")))
    )
}

/// Nothing, if there is no sample. Each has its labels.
fn family(name: &str, help: &str, samples: impl IntoIterator<Item = (String, f64)>) -> String {
    let line = |(labels, value): (String, f64)| match labels.is_empty() {
        true => format!("nrping_{name} {value}\n"),
        false => format!("nrping_{name}{{{labels}}} {value}\n"),
    };
    let (lines, kind) = (
        String::from_iter(samples.into_iter().map(line)),
        if name.ends_with("_total") { "counter" } else { "gauge" },
    );
    if lines.is_empty() {
        lines
    } else {
        format!("# HELP nrping_{name} {help}\n# TYPE nrping_{name} {kind}\n{lines}")
    }
}

pub(super) fn text(digest: &Digest, samples: Option<i64>, levels: Option<Levels>) -> String {
    let health = digest.health;
    let whole_run = [
        (
            "samples_total",
            "Samples of each antenna, lost ones included.",
            samples.map(|it| it as f64),
        ),
        ("gaps_total", "Times that samples were lost.", Some(health.gaps as f64)),
        ("lost_samples_total", "Samples that were lost.", Some(health.lost_samples)),
        ("lost_lines_total", "Lines that were dropped or skipped.", Some(health.dropped_lines)),
        (
            "late_bursts_total",
            "Bursts that were sent late or not at all.",
            Some(health.late_bursts),
        ),
        ("underflows_total", "Times that the transmitter ran dry.", Some(health.underflows)),
        (
            "reference_locked",
            "1 while the radio's reference holds.",
            health.reference_locked.map(f64::from),
        ),
        (
            "calibrated",
            "1 if the radio's own delay is taken off.",
            health.calibrated.map(f64::from),
        ),
        (
            "checked_samples_total",
            "Samples that were checked for clipping.",
            levels.map(|it| it.checked_samples as f64),
        ),
        (
            "clipped_samples_total",
            "Those of them at full scale.",
            levels.map(|it| it.clipped_samples as f64),
        ),
        (
            "peak_ratio",
            "The largest I or Q of late, over full scale.",
            levels.map(|it| it.peak.into()),
        ),
        (
            "ring_fill_ratio",
            "The fullest that the ring of samples has been of late.",
            levels.and_then(|it| it.ring_fill),
        ),
    ];
    let mut text = String::from_iter(
        whole_run
            .map(|(name, help, value)| family(name, help, value.map(|it| (String::new(), it)))),
    );
    let tracks = Vec::from_iter(digest.tracks.iter().map(|(key, track)| (labels(key), track)));
    let mut add = |name: &str, help: &str, value: &dyn Fn(&Track) -> Option<f64>| {
        text += &family(
            name,
            help,
            tracks.iter().filter_map(|(labels, track)| Some((labels.clone(), value(track)?))),
        );
    };
    add("found_total", "Measurements.", &|track| Some(track.found as f64));
    add("missed_total", "Occasions that gave none.", &|track| Some(track.missed as f64));
    add(
        "delay_gained_seconds",
        "How much later a scanned cell comes than it first did.",
        &|track| Some(track.wander_ns?.1 / 1e9),
    );
    for (field, power, name, help) in GAUGES {
        add(name, help, &|track| format!("{}e{power}", number(&track.last[field])?).parse().ok());
    }
    for (axis, name) in ["east", "north", "up"].into_iter().enumerate() {
        add(&format!("position_{name}_meters"), "From the plan's origin.", &|track| {
            number(&track.last["position_m"][axis])
        });
    }
    text
}
