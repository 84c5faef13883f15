//! What the JSON lines of a run add up to, in bounded memory. A line may hold anything.

use std::collections::BTreeMap;
use std::fmt;

use arrayvec::ArrayVec;
use serde_json::Value;

use super::history::History;
use crate::nr::SFN_COUNT;
use crate::report::statistics::Series;
use crate::rx::{Probe, Source};
use crate::text::megahertz;

const MAX_TRACKS: usize = 2048;
const MAX_RUNS: usize = 64;
const MAX_FIXES: usize = 400;
const FRAME_S: f64 = 0.01;
/// Every SSB period is a multiple of it.
const HALF_FRAME_NS: f64 = 5e6;

/// The kinds of line that measure something, and the fields that tell their sources apart.
const KINDS: [(&str, &[&str]); 9] = [
    ("ssb", &["pci", "ssb_index"]),
    ("lte", &["pci"]),
    ("prs", &["trp", "set", "resource"]),
    ("trs", &["trp", "resource"]),
    ("srs", &["trp", "resource"]),
    ("prach", &["entry"]),
    ("data", &["entry"]),
    ("range", &["trp", "rover_trp"]),
    ("position", &["srs_trp", "entry", "preamble", "rover_trp"]),
];

/// A number that a chart can hold.
pub(super) fn number(value: &Value) -> Option<f64> {
    value.as_f64().filter(|number| number.abs() < 1e18)
}

pub(super) fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// What is measured, and by whom.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub(super) receiver: String,
    /// In [`KINDS`].
    kind: usize,
    /// Where a scan found it.
    pub(super) at_hz: Option<i64>,
    pub(super) ids: ArrayVec<(&'static str, u32), 4>,
}

impl Key {
    pub(super) fn of_source(source: Source, receiver: &str) -> Self {
        let (name, ids) = source.identity();
        let kind =
            KINDS.iter().position(|(known, _)| *known == name).expect("every signal has a line");
        Self { receiver: receiver.into(), kind, at_hz: None, ids: ids.into_iter().collect() }
    }

    /// The cell that a beam belongs to.
    pub(super) fn cell(&self) -> Self {
        Self { ids: self.ids.iter().copied().take(1).collect(), ..self.clone() }
    }

    /// Whether a scan or a receiver would call it `source`, found at `at_hz`.
    pub(super) fn is(&self, source: Source, at_hz: Option<f64>) -> bool {
        let (kind, ids) = source.identity();
        let apart_hz = at_hz.unwrap_or(0.0) - self.at_hz.unwrap_or(0) as f64;
        kind == self.kind() && ids[..] == self.ids[..] && apart_hz.abs() < Probe::SAME_CELL_HZ
    }

    pub(super) fn kind(&self) -> &'static str {
        KINDS[self.kind].0
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let colon = if self.receiver.is_empty() { "" } else { ": " };
        write!(f, "{}{colon}{}", self.receiver, self.kind())?;
        self.ids
            .iter()
            .try_for_each(|(field, id)| write!(f, " {} {id}", field.trim_start_matches("ssb_")))?;
        self.at_hz.iter().try_for_each(|&hz| write!(f, " at {}", megahertz(hz as f64)))
    }
}

/// A track keeps to the first of these that its lines have had.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd)]
pub(super) enum Quantity {
    FrameOffset,
    #[default]
    Delay,
    /// Of a cell that has no plan and no GPS time: how much later it comes than it first did.
    Wander,
    Distance,
}

/// All the lines of one [`Key`].
#[derive(Default)]
pub(super) struct Track {
    pub(super) found: u64,
    pub(super) missed: u64,
    pub(super) last: Value,
    pub(super) quantity: Quantity,
    pub(super) values: Series,
    pub(super) snr_db: Series,
    pub(super) error_ns: Series,
    pub(super) history: History,
    /// The history's times count samples, as the rate is unknown. Otherwise they are seconds.
    pub(super) counts_samples: bool,
    /// The last line's own time, and the history's.
    times: Option<(f64, f64)>,
    /// When the last line arrived, and its wander.
    pub(super) wander_ns: Option<(f64, f64)>,
    /// East and north, of evenly spaced fixes.
    pub(super) fixes_m: Vec<[f64; 2]>,
    pub(super) position_m: [Series; 3],
    fix_halvings: u32,
}

impl Track {
    fn add(&mut self, line: Value, rate_hz: Option<f64>) {
        let field = |name: &str| number(&line[name]);
        let stated = [
            ("frame_offset_ns", Quantity::FrameOffset),
            ("delay_ns", Quantity::Delay),
            ("distance_m", Quantity::Distance),
        ];
        let stated = stated.into_iter().find_map(|(name, quantity)| Some((field(name)?, quantity)));
        let measured = stated.or_else(|| Some((self.wander(&line, rate_hz?)?, Quantity::Wander)));
        if let Some((value, quantity)) = measured
            && (self.history.steps.is_empty() || quantity <= self.quantity)
        {
            if quantity != self.quantity {
                (self.values, self.history, self.quantity) =
                    (Series::default(), History::default(), quantity);
            }
            let time = self.time(&line, rate_hz);
            self.values.add(value);
            self.history.add(time, value, field("sigma_ns").or(field("sigma_m")).unwrap_or(0.0));
        }
        self.snr_db.add(field("snr_db").or(field("uplink_snr_db")).unwrap_or(f64::NAN));
        self.error_ns.add(field("error_ns").unwrap_or(f64::NAN));
        if let [Some(east), Some(north), Some(up)] =
            [0, 1, 2].map(|axis| number(&line["position_m"][axis]))
        {
            self.add_fix([east, north, up]);
        }
        (self.found, self.last) = (self.found + 1, line);
    }

    /// It never runs back: frame numbers wrap, and one log may hold several runs.
    fn time(&mut self, line: &Value, rate_hz: Option<f64>) -> f64 {
        let sample = number(&line["sample"]);
        self.counts_samples = sample.is_some() && rate_hz.is_none();
        let own = sample
            .map(|sample| sample / rate_hz.unwrap_or(1.0))
            .or(number(&line["sfn"]).map(|sfn| sfn * FRAME_S))
            .unwrap_or(0.0);
        let time = self.times.map_or(own, |(before, time)| match sample {
            Some(_) if own < before / 2.0 => time + own.max(0.0),
            Some(_) => time + (own - before),
            None => time + (own - before).rem_euclid(SFN_COUNT as f64 * FRAME_S),
        });
        self.times = Some((own, time));
        time
    }

    fn wander(&mut self, line: &Value, rate_hz: f64) -> Option<f64> {
        // A discovery burst moves among its candidates.
        let sample =
            number(&line[if line["candidate"].is_null() { "sample" } else { "frame_sample" }])?;
        let arrival_ns = sample / rate_hz * 1e9 + number(&line["first_path_ns"]).unwrap_or(0.0);
        let wander_ns = self.wander_ns.map_or(0.0, |(before_ns, wander_ns)| {
            wander_ns + (arrival_ns - before_ns + HALF_FRAME_NS / 2.0).rem_euclid(HALF_FRAME_NS)
                - HALF_FRAME_NS / 2.0
        });
        self.wander_ns = Some((arrival_ns, wander_ns));
        Some(wander_ns)
    }

    fn add_fix(&mut self, place_m: [f64; 3]) {
        self.position_m.iter_mut().zip(place_m).for_each(|(series, m)| series.add(m));
        if self.found.is_multiple_of(1 << self.fix_halvings) {
            if self.fixes_m.len() == MAX_FIXES {
                self.fixes_m = self.fixes_m.iter().copied().step_by(2).collect();
                self.fix_halvings += 1;
            }
            self.fixes_m.push([place_m[0], place_m[1]]);
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Health {
    pub(super) gaps: u64,
    pub(super) lost_samples: f64,
    pub(super) dropped_lines: f64,
    pub(super) late_bursts: f64,
    pub(super) underflows: f64,
    pub(super) reference_locked: Option<bool>,
    pub(super) was_unlocked: bool,
    pub(super) calibrated: Option<bool>,
}

#[derive(Default)]
pub(super) struct Digest {
    pub(super) tracks: BTreeMap<Key, Track>,
    /// Lines of sources beyond [`MAX_TRACKS`].
    pub(super) left_out: u64,
    pub(super) health: Health,
    /// The `summary` lines.
    pub(super) runs: Vec<Value>,
    /// Of the lines that come next, and who they are from unless they say.
    pub(super) rate_hz: Option<f64>,
    pub(super) receiver: String,
    channels_hz: Vec<f64>,
}

impl Digest {
    /// Says whether it is a line that nrping writes.
    pub(super) fn add(&mut self, line: Value) -> bool {
        let health = &mut self.health;
        if let Some(locked) = line["reference_locked"].as_bool().or(line["locked"].as_bool()) {
            (health.reference_locked, health.was_unlocked) =
                (Some(locked), health.was_unlocked || !locked);
        }
        health.calibrated = line["calibrated"]
            .as_bool()
            .map(|it| it && health.calibrated != Some(false))
            .or(health.calibrated);
        match line["type"].as_str().unwrap_or_default() {
            "gap" => {
                health.gaps += 1;
                health.lost_samples += number(&line["samples"]).unwrap_or(0.0);
            }
            "summary" => self.end_run(line),
            "no_fix" => self.key("position", &line).into_iter().for_each(|key| self.miss(key, 1)),
            "reference" | "peer" | "lbt" | "report" | "calibration" => {}
            kind => {
                let (Some(key), rate_hz) = (self.key(kind, &line), self.rate_hz) else {
                    return false;
                };
                if let Some(track) = self.track(key) {
                    track.add(line, rate_hz);
                }
            }
        }
        true
    }

    pub(super) fn miss(&mut self, key: Key, count: u64) {
        self.track(key)
            .into_iter()
            .for_each(|track| track.missed = track.missed.saturating_add(count));
    }

    /// For a distance, which does not say between whom it was missed.
    pub(super) fn miss_range(&mut self, count: u64) {
        let key = self.tracks.keys().rfind(|key| key.kind() == "range").cloned();
        key.into_iter().for_each(|key| self.miss(key, count));
    }

    fn track(&mut self, key: Key) -> Option<&mut Track> {
        if self.tracks.len() == MAX_TRACKS && !self.tracks.contains_key(&key) {
            self.left_out += 1;
            return None;
        }
        Some(self.tracks.entry(key).or_default())
    }

    fn key(&mut self, name: &str, line: &Value) -> Option<Key> {
        let kind = KINDS.iter().position(|(known, _)| *known == name)?;
        let ids = KINDS[kind]
            .1
            .iter()
            .filter_map(|&field| Some((field, number(&line[field])? as u32)))
            .collect();
        let heard_hz = number(&line["frequency_hz"]).or(number(&line["offset_hz"]));
        let at_hz =
            heard_hz.filter(|_| line["delay_ns"].is_null()).map(|hz| self.channel_hz(hz) as i64);
        let receiver =
            line["receiver"].as_str().unwrap_or(&self.receiver).chars().take(200).collect();
        Some(Key { receiver, kind, at_hz, ids })
    }

    /// The first frequency that was seen near `hz`.
    fn channel_hz(&mut self, hz: f64) -> f64 {
        let known =
            self.channels_hz.iter().copied().find(|known| (known - hz).abs() < Probe::SAME_CELL_HZ);
        if known.is_none() && self.channels_hz.len() < MAX_TRACKS {
            self.channels_hz.push(hz);
        }
        known.unwrap_or(hz)
    }

    fn end_run(&mut self, summary: Value) {
        let count = |value: &Value| number(value).unwrap_or(0.0);
        self.health.dropped_lines +=
            count(&summary["dropped_lines"]) + count(&summary["skipped_lines"]);
        self.health.late_bursts += count(&summary["late_bursts"]);
        self.health.underflows += count(&summary["underflows"]);
        for source in list(&summary["sources"]) {
            if let Some(mut key) = source["signal"].as_str().and_then(|kind| self.key(kind, source))
            {
                summary["receiver"]
                    .as_str()
                    .into_iter()
                    .for_each(|name| key.receiver = name.chars().take(200).collect());
                self.miss(key, count(&source["missed"]) as u64);
            }
        }
        if summary["command"] == "range" {
            self.miss_range(count(&summary["missed"]) as u64);
        }
        if self.runs.len() < MAX_RUNS {
            self.runs.push(summary);
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn only_track(lines: impl IntoIterator<Item = Value>) -> Track {
        let mut digest = Digest { rate_hz: Some(1e7), ..Digest::default() };
        lines.into_iter().for_each(|line| assert!(digest.add(line)));
        assert_eq!(digest.tracks.len(), 1);
        digest.tracks.into_values().next().unwrap()
    }

    #[test]
    fn a_scanned_cell_is_one_track_whose_wander_passes_half_a_frame() {
        // 20 ms and 0.1 ms more from block to block, at a frequency that is not always read alike.
        let line = |count: i32| json!({ "type": "ssb", "pci": 1, "offset_hz": 15e3 * f64::from(count % 2), "sample": 201_000 * count });
        let last = *only_track((0..100).map(line)).history.steps.last().unwrap();
        assert!(
            (last.mean - 9.9e6).abs() < 1e-3 && (last.time - 99.0 * 0.0201).abs() < 1e-9,
            "{last:?}"
        );
    }

    #[test]
    fn time_runs_on_when_frame_numbers_wrap() {
        let track = only_track(
            [1022, 1023, 0, 5].map(|sfn| json!({ "type": "range", "sfn": sfn, "distance_m": 9 })),
        );
        assert_eq!(
            Vec::from_iter(track.history.steps.iter().map(|it| (it.time * 100.0).round())),
            [1022.0, 1023.0, 1024.0, 1029.0]
        );
    }
}
