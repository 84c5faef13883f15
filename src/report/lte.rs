//! The lines and the summary of the LTE cells that a scan finds.

use super::json::{Object, statistics};
use super::statistics::Series;
use super::steadiness::{Offsets, Steadiness};
use super::text::{frequency, median};
use super::timing::{Clocks, Reading};
use crate::rx::LteMeasurement;
use crate::text::counted;

fn prefix(frame: &LteMeasurement) -> &'static str {
    if frame.has_extended_cp { "extended" } else { "normal" }
}

/// What stays the same from frame to frame.
fn identity(object: Object, frame: &LteMeasurement, center_hz: Option<f64>) -> Object {
    (object.with("pci", frame.pci).with("duplex", frame.duplex.name()))
        .with("cyclic_prefix", prefix(frame))
        .with("prbs", frame.prbs)
        .with_rounded("offset_hz", frame.offset_hz)
        .with_rounded("frequency_hz", center_hz.map(|hz| hz + frame.offset_hz))
}

pub(super) fn json(frame: &LteMeasurement, center_hz: Option<f64>) -> Object {
    (identity(Object::line("lte"), frame, center_hz).with_sample(frame.sample))
        .with_rounded("first_path_ns", frame.first_path_ns)
        .with_rounded("sigma_ns", frame.sigma_ns)
        .with_rounded("cfo_hz", frame.cfo_hz)
        .with_rounded("snr_db", frame.snr_db)
        .with_rounded("rsrp_dbfs", frame.rsrp_dbfs)
}

pub(super) fn text(frame: &LteMeasurement, center_hz: Option<f64>) -> String {
    let earlier =
        (frame.first_path_ns < 0.0).then(|| format!("  first path={:.0} ns", frame.first_path_ns));
    format!(
        "lte  pci={:<3} {}  {}  sample={:>11} ±{:5.1} ns  cfo={:+6} Hz  snr={:4.1} dB{}",
        frame.pci,
        frame.duplex.name(),
        frequency(frame.offset_hz, center_hz),
        format!("{:.2}", frame.sample),
        frame.sigma_ns,
        frame.cfo_hz.round() + 0.0,
        frame.snr_db,
        earlier.unwrap_or_default(),
    )
}

pub(super) struct LteCell {
    /// The widest of its frames.
    pub(super) frame: LteMeasurement,
    center_hz: Option<f64>,
    found: u64,
    cfo_hz: Series,
    snr_db: Series,
    pub(super) offsets: Offsets,
    pub(super) steadiness: Steadiness,
}

pub(super) fn add(cells: &mut Vec<LteCell>, frame: &LteMeasurement, reading: &Reading) {
    let center_hz = reading.center_hz;
    let is_its = |it: &LteCell| {
        (it.frame.pci, it.frame.duplex, it.center_hz) == (frame.pci, frame.duplex, center_hz)
    };
    let index = cells.iter().position(is_its).unwrap_or_else(|| {
        let (found, cfo_hz, snr_db, offsets, steadiness) = Default::default();
        cells.push(LteCell {
            frame: frame.clone(),
            center_hz,
            found,
            cfo_hz,
            snr_db,
            offsets,
            steadiness,
        });
        cells.len() - 1
    });
    let cell = &mut cells[index];
    (cell.found, cell.frame.prbs) = (cell.found + 1, cell.frame.prbs.max(frame.prbs));
    cell.cfo_hz.add(frame.cfo_hz);
    cell.snr_db.add(frame.snr_db);
    cell.offsets.add(reading);
    cell.steadiness.add(reading);
}

impl LteCell {
    pub(super) fn json(&self, clocks: &Clocks) -> Object {
        let object = (identity(Object::default(), &self.frame, self.center_hz)
            .with("found", self.found))
        .with("cfo_hz", statistics(&self.cfo_hz))
        .with("snr_db", statistics(&self.snr_db));
        self.offsets.json(object, clocks).with("stability", self.steadiness.json())
    }

    pub(super) fn text(&self) -> String {
        format!(
            "cell pci={} LTE {} {}, {} prefix: {} on {} PRB, median cfo={} Hz, snr={} dB",
            self.frame.pci,
            self.frame.duplex.name().to_uppercase(),
            frequency(self.frame.offset_hz, self.center_hz),
            prefix(&self.frame),
            counted(self.found, "frame"),
            self.frame.prbs,
            median(&self.cfo_hz, |hz| format!("{:+}", hz.round() + 0.0)),
            median(&self.snr_db, |db| format!("{db:.1}")),
        )
    }
}
