//! JSON Lines. Users' scripts rely on every name here.

use serde::ser::Error;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use super::statistics::Series;
use super::summary::{Cell, SourceSummary, Summary};
use super::timing::{Clocks, Reading};
use super::{Counts, Report, data, lte};
use crate::dsp::SamplePosition;
use crate::dsp::simd::instruction_set;
use crate::iq::format_datetime;
use crate::pipeline::Gap;
use crate::rx::{Event, MibReport, PilotMeasurement, PlannedArrival, Source};

/// An object that keeps its keys in order and its sample positions exact.
pub(super) struct Object {
    /// Without the closing brace.
    text: Vec<u8>,
}

impl Default for Object {
    fn default() -> Self {
        let mut text = Vec::with_capacity(256);
        text.push(b'{');
        Self { text }
    }
}

impl Object {
    /// A line of this `type`.
    pub(super) fn line(kind: &str) -> Self {
        Self::default().with("type", kind)
    }

    /// Adds a field, whose key needs no escapes. A number that is not finite becomes `null`.
    #[must_use]
    pub(super) fn with(mut self, key: &'static str, value: impl Serialize) -> Self {
        let comma = if self.text.len() > 1 { "," } else { "" };
        [comma, "\"", key, "\":"].into_iter().for_each(|part| self.text.extend(part.as_bytes()));
        serde_json::to_writer(&mut self.text, &value).expect("all keys are strings");
        self
    }

    /// Adds a measured number, without the digits that mean nothing.
    #[must_use]
    pub(super) fn with_rounded(self, key: &'static str, value: impl Into<Option<f64>>) -> Self {
        let is_level = ["_db", "_dbfs", "_dbm"].into_iter().any(|unit| key.ends_with(unit));
        let scale = if is_level { 1e3 } else { 1e6 };
        self.with(key, value.into().map(|value| (value * scale).round() / scale + 0.0))
    }

    /// Adds a field only if it has a value.
    pub(super) fn with_known(self, key: &'static str, value: Option<impl Serialize>) -> Self {
        if value.is_some() { self.with(key, value) } else { self }
    }

    pub(super) fn with_source(self, source: Source) -> Self {
        let (kind, ids) = source.identity();
        ids.into_iter()
            .fold(self.with("signal", kind), |object, (field, id)| object.with(field, id))
    }

    pub(super) fn with_sample(self, sample: SamplePosition) -> Self {
        self.with("sample", exact(sample))
    }

    fn with_arrival(self, planned: PlannedArrival, true_delay_ns: Option<f64>) -> Self {
        let PlannedArrival { sfn, slot, delay_ns } = planned;
        let object = self.with("sfn", sfn).with("slot", slot).with_rounded("delay_ns", delay_ns);
        let Some(true_ns) = true_delay_ns else { return object };
        object.with_rounded("true_delay_ns", true_ns).with_rounded("error_ns", delay_ns - true_ns)
    }

    /// Opens a finished line for more fields.
    pub(super) fn reopened(line: String) -> Self {
        let mut text = line.into_bytes();
        text.pop();
        Self { text }
    }

    pub(super) fn text(&self) -> String {
        [&String::from_utf8_lossy(&self.text), "}"].concat()
    }
}

/// An `f64` would lose the fraction of a late sample.
fn exact(sample: SamplePosition) -> Option<Box<RawValue>> {
    RawValue::from_string(sample.to_string()).ok()
}

impl Serialize for Object {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        RawValue::from_string(self.text()).map_err(S::Error::custom)?.serialize(serializer)
    }
}

pub(super) fn event(reading: &Reading, clocks: &Clocks) -> String {
    let Reading { true_delay_ns: true_ns, center_hz, .. } = *reading;
    let mut object = match reading.event {
        Event::Miss(_) => Object::line("miss"),
        Event::Ssb(ssb) => {
            let mut object = Object::line("ssb")
                .with("pci", ssb.pci)
                .with("ssb_index", ssb.ssb_index)
                .with_known("candidate", ssb.candidate)
                .with_known("q", ssb.mib.and_then(|mib| mib.q))
                .with("scs_khz", ssb.scs_khz)
                .with_rounded("offset_hz", ssb.offset_hz)
                .with_rounded("frequency_hz", center_hz.map(|center_hz| center_hz + ssb.offset_hz))
                .with("gscn", ssb.gscn)
                .with_sample(ssb.sample)
                .with("frame_sample", ssb.frame_sample.and_then(exact));
            if let Some(planned) = ssb.planned {
                object = object.with_arrival(planned, true_ns);
            }
            object
                .with_rounded("sigma_ns", ssb.sigma_ns)
                .with_rounded("cfo_hz", ssb.cfo_hz)
                .with_rounded("snr_db", ssb.snr_db)
                .with_rounded("rsrp_dbfs", ssb.rsrp_dbfs)
                .with("mib", ssb.mib.map(mib))
        }
        Event::Prs(prs) => {
            pilot(Object::line("prs").with("trp", prs.trp).with("set", prs.set), prs, true_ns)
        }
        Event::Trs(trs) => pilot(Object::line("trs").with("trp", trs.trp), trs, true_ns),
        Event::Srs(srs) => pilot(Object::line("srs").with("trp", srs.trp), srs, true_ns),
        Event::Prach(prach) => Object::line("prach")
            .with("preamble", prach.preamble)
            .with("entry", prach.entry)
            .with("time_occasion", prach.time_occasion)
            .with("frequency_occasion", prach.frequency_occasion)
            .with_sample(prach.sample)
            .with_arrival(prach.planned, true_ns)
            .with_rounded("sigma_ns", prach.sigma_ns)
            .with_rounded("snr_db", prach.snr_db)
            .with("ambiguous", prach.ambiguous),
        Event::Lte(frame) => lte::json(frame, center_hz),
        Event::Data(it) => {
            let object = Object::line("data")
                .with("entry", it.entry)
                .with("channel", if it.is_uplink { "pusch" } else { "pdsch" })
                .with("burst_slot", it.burst_slot)
                .with_sample(it.sample)
                .with_arrival(it.planned, true_ns)
                .with_rounded("sigma_ns", it.sigma_ns)
                .with_rounded("cfo_hz", it.cfo_hz)
                .with_rounded("snr_db", it.snr_db);
            data::json(object, it)
        }
    };
    if let Some(factor) = clocks.timing.time_scale {
        object = (object.with("time_scale", factor))
            .with_rounded(
                "played_delay_ns",
                reading.planned.map(|it| it.delay_ns * f64::from(factor)),
            )
            .with_rounded("played_cfo_hz", reading.cfo_hz.map(|hz| hz / f64::from(factor)));
    }
    if let Some(ppb) = reading.frequency_error_ppb {
        object = object.with_rounded("frequency_error_ppb", ppb);
    }
    if let Some(unix_ns) = reading.unix_ns {
        object = object.with("time_ns", unix_ns).with("utc", format_datetime(unix_ns));
    }
    if let Some(offset_ns) = reading.frame_offset_ns {
        object = (object.with_rounded("frame_offset_ns", offset_ns))
            .with("within_tdd_limit", clocks.is_within_tdd_limit(offset_ns));
    }
    (object.with_known("calibrated", clocks.calibrated()))
        .with_known("reference_locked", clocks.timing.reference_locked)
        .text()
}

fn pilot(object: Object, pilot: &PilotMeasurement, true_ns: Option<f64>) -> Object {
    let paths = pilot.paths().iter().map(|path| {
        let object = Object::default().with_rounded("delay_ns", path.delay_ns);
        object.with_rounded("power_db", path.power_db)
    });
    object
        .with("resource", pilot.resource)
        .with_known("repetitions", Some(pilot.repetitions).filter(|&count| count > 1))
        .with_sample(pilot.sample)
        .with_arrival(pilot.planned, true_ns)
        .with_rounded("sigma_ns", pilot.sigma_ns)
        .with_rounded("cfo_hz", pilot.cfo_hz)
        .with_rounded("snr_db", pilot.snr_db)
        .with_rounded("rsrp_dbfs", pilot.rsrp_dbfs)
        .with_known(
            "ssb_shift_ns",
            Some((pilot.ssb_shift_ns * 1e6).round() / 1e6).filter(|&ns| ns != 0.0),
        )
        .with("paths", Vec::from_iter(paths))
}

fn mib(mib: MibReport) -> Object {
    Object::default()
        .with("sfn", mib.sfn)
        .with("half_frame", mib.half_frame)
        .with("k_ssb", mib.k_ssb)
        .with("scs_common_khz", mib.scs_common_khz)
        .with("dmrs_type_a_position", mib.dmrs_type_a_position)
        .with("pdcch_config_sib1", mib.pdcch_config_sib1)
        .with("cell_barred", mib.cell_barred)
        .with("intra_freq_reselection_allowed", mib.intra_freq_reselection_allowed)
}

pub(super) fn gap(Gap { sample, samples, cause }: Gap) -> String {
    Object::line("gap")
        .with("sample", sample)
        .with("samples", samples)
        .with("cause", cause.name())
        .text()
}

pub(super) fn summary(report: &Report, summary: &Summary, counts: Counts) -> String {
    let (clocks, has_listened) = (&summary.clocks, summary.windows != [0, 0]);
    let start_ns = clocks.first_timebase.filter(|it| it.is_unix()).map(|it| it.start_ns);
    let object = Object::line("summary")
        .with("command", report.command)
        .with("instruction_set", instruction_set())
        .with("sample_rate", report.played_rate().hz())
        .with_known("time_scale", report.timing.time_scale)
        .with("samples", counts.samples)
        .with("found", summary.found)
        .with("missed", summary.missed)
        .with("gaps", summary.gaps)
        .with("lost_samples", summary.lost_samples)
        .with("dropped_lines", counts.dropped_lines)
        .with("late_bursts", counts.late_bursts)
        .with("underflows", counts.underflows)
        .with_known("bursts_sent", has_listened.then_some(summary.windows[0]))
        .with_known("bursts_withheld", has_listened.then_some(summary.windows[1]))
        .with("start_time_ns", start_ns)
        .with("start_utc", start_ns.and_then(format_datetime))
        .with("calibrated", summary.calibrated())
        .with("reference_locked", clocks.has_held())
        .with_known("settings", report.settings.as_ref());
    if report.command == "range" {
        return summary.ranges.json(object).text();
    }
    let sources = summary.sources.iter().map(|entry| source(entry, clocks));
    let cells = (summary.cells.iter().map(|it| cell(it, clocks)))
        .chain(summary.lte_cells.iter().map(|it| it.json(clocks)));
    (object.with("sources", Vec::from_iter(sources))).with("cells", Vec::from_iter(cells)).text()
}

fn source((source, summary): (&Source, &SourceSummary), clocks: &Clocks) -> Object {
    let object = Object::default()
        .with_source(*source)
        .with("found", summary.found)
        .with("missed", summary.missed)
        .with("delay_ns", statistics(&summary.delay_ns))
        .with("error_ns", statistics(&summary.error_ns))
        .with("snr_db", statistics(&summary.snr_db));
    let object = summary.data.iter().fold(object, |object, data| data.json(object));
    summary.offsets.json(object, clocks).with("stability", summary.steadiness.json())
}

fn cell(cell: &Cell, clocks: &Clocks) -> Object {
    let object = Object::default()
        .with("pci", cell.block.pci)
        .with("scs_khz", cell.block.scs_khz)
        .with_rounded("offset_hz", cell.block.offset_hz)
        .with_rounded("frequency_hz", cell.frequency_hz())
        .with("gscn", cell.block.gscn)
        .with("ssb_indices", Vec::from_iter(cell.ssb_indices()))
        .with("found", cell.found)
        .with("decoded", cell.decoded)
        .with("cfo_hz", statistics(&cell.cfo_hz))
        .with("snr_db", statistics(&cell.snr_db));
    cell.offsets
        .json(object, clocks)
        .with("stability", cell.strongest_beam().and_then(|(_, it)| it.json()))
}

pub(super) fn statistics(series: &Series) -> Option<Object> {
    let statistics = series.statistics()?;
    let object = Object::default()
        .with_rounded("min", statistics.min)
        .with_rounded("median", statistics.median)
        .with_rounded("max", statistics.max)
        .with_rounded("mean", statistics.mean)
        .with_rounded("std_dev", statistics.std_dev);
    Some(object)
}
