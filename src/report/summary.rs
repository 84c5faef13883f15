//! What a run adds up to.

use std::collections::BTreeMap;

use super::data::DataSummary;
use super::lte::{self, LteCell};
use super::notices::RangeSummary;
use super::statistics::Series;
use super::steadiness::{Offsets, Steadiness};
use super::timing::{Clocks, Reading};
use crate::pipeline::{Gap, Ranged};
use crate::rx::{Event, MibReport, Source, SsbMeasurement};

/// Blocks of one PCI that lie within this many subcarriers are one cell, seen with some error.
const SAME_CELL_SUBCARRIERS: f64 = 12.0;

#[derive(Default)]
pub(super) struct Summary {
    /// What the plan sends.
    pub(super) sources: BTreeMap<Source, SourceSummary>,
    /// What a scan found, in order of appearance.
    pub(super) cells: Vec<Cell>,
    pub(super) lte_cells: Vec<LteCell>,
    pub(super) found: u64,
    pub(super) missed: u64,
    pub(super) gaps: u64,
    pub(super) lost_samples: i64,
    /// Windows in which listening let a burst be sent, and in which it did not.
    pub(super) windows: [u64; 2],
    pub(super) ranges: RangeSummary,
    pub(super) clocks: Clocks,
}

#[derive(Default)]
pub(super) struct SourceSummary {
    pub(super) found: u64,
    pub(super) missed: u64,
    pub(super) delay_ns: Series,
    /// Empty unless the true delay is known.
    pub(super) error_ns: Series,
    pub(super) snr_db: Series,
    pub(super) offsets: Offsets,
    pub(super) steadiness: Steadiness,
    pub(super) data: Option<DataSummary>,
}

pub(super) struct Cell {
    /// The first of its blocks.
    pub(super) block: SsbMeasurement,
    /// The tuning under which that block was found.
    pub(super) center_hz: Option<f64>,
    pub(super) found: u64,
    pub(super) decoded: u64,
    /// By SSB index.
    beams: BTreeMap<u8, Beam>,
    pub(super) offsets: Offsets,
    pub(super) mib: Option<MibReport>,
    pub(super) cfo_hz: Series,
    pub(super) snr_db: Series,
}

/// Each beam takes its own path, so their times are not mixed.
#[derive(Default)]
struct Beam {
    /// The sum of its blocks' linear SNRs.
    strength: f64,
    steadiness: Steadiness,
}

impl SourceSummary {
    pub(super) fn expected(&self) -> u64 {
        self.found + self.missed
    }

    pub(super) fn miss_percent(&self) -> f64 {
        100.0 * self.missed as f64 / self.expected() as f64
    }
}

impl Cell {
    pub(super) fn frequency_hz(&self) -> Option<f64> {
        Some(self.center_hz? + self.block.offset_hz)
    }

    pub(super) fn ssb_indices(&self) -> impl Iterator<Item = u8> {
        self.beams.keys().copied()
    }

    pub(super) fn strongest_beam(&self) -> Option<(u8, &Steadiness)> {
        let strongest =
            self.beams.iter().max_by(|(_, a), (_, b)| a.strength.total_cmp(&b.strength));
        strongest.map(|(&ssb_index, beam)| (ssb_index, &beam.steadiness))
    }

    fn sends(&self, block: &SsbMeasurement, center_hz: Option<f64>) -> bool {
        let heard_at_hz = |block: &SsbMeasurement, center_hz: Option<f64>| {
            center_hz.unwrap_or(0.0) + block.offset_hz + block.cfo_hz
        };
        let apart_hz = heard_at_hz(&self.block, self.center_hz) - heard_at_hz(block, center_hz);
        (self.block.pci, self.block.scs_khz) == (block.pci, block.scs_khz)
            && apart_hz.abs() < SAME_CELL_SUBCARRIERS * 1e3 * f64::from(block.scs_khz)
    }
}

impl Summary {
    pub(super) fn new(clocks: Clocks) -> Self {
        Self { clocks, ..Self::default() }
    }

    /// `None` where the question does not arise. A distance needs both radios to be.
    pub(super) fn calibrated(&self) -> Option<bool> {
        self.ranges.calibrated.or(self.clocks.calibrated())
    }

    pub(super) fn add_gap(&mut self, gap: Gap) {
        self.gaps += 1;
        self.lost_samples += gap.samples;
    }

    pub(super) fn add_miss(&mut self, source: Source) {
        self.missed += 1;
        self.sources.entry(source).or_default().missed += 1;
    }

    pub(super) fn add_range(&mut self, ranged: &Ranged) {
        self.found += 1;
        self.ranges.add(ranged);
    }

    pub(super) fn add(&mut self, reading: &Reading) {
        self.found += 1;
        match (reading.planned, reading.event) {
            (Some(planned), _) => {
                let summary = self.sources.entry(reading.source).or_default();
                summary.found += 1;
                summary.delay_ns.add(planned.delay_ns);
                summary.snr_db.add(reading.snr_db);
                summary.error_ns.add(planned.delay_ns - reading.true_delay_ns.unwrap_or(f64::NAN));
                summary.offsets.add(reading);
                summary.steadiness.add(reading);
                if let Event::Data(data) = reading.event {
                    summary.data.get_or_insert_default().add(data);
                }
            }
            (None, Event::Ssb(block)) => self.add_block(block, reading),
            (None, Event::Lte(frame)) => lte::add(&mut self.lte_cells, frame, reading),
            (None, _) => {}
        }
    }

    fn add_block(&mut self, block: &SsbMeasurement, reading: &Reading) {
        let center_hz = reading.center_hz;
        let known = self.cells.iter().position(|cell| cell.sends(block, center_hz));
        let index = known.unwrap_or_else(|| {
            let (found, decoded, beams, offsets, mib, cfo_hz, snr_db) = Default::default();
            let block = block.clone();
            self.cells.push(Cell {
                block,
                center_hz,
                found,
                decoded,
                beams,
                offsets,
                mib,
                cfo_hz,
                snr_db,
            });
            self.cells.len() - 1
        });
        let cell = &mut self.cells[index];
        cell.found += 1;
        cell.decoded += u64::from(block.mib.is_some());
        cell.mib = cell.mib.or(block.mib);
        cell.cfo_hz.add(block.cfo_hz);
        cell.snr_db.add(block.snr_db);
        cell.offsets.add(reading);
        let beam = cell.beams.entry(block.ssb_index).or_default();
        beam.strength += 10_f64.powf(block.snr_db / 10.0);
        beam.steadiness.add(reading);
    }
}
