//! From a block's reading to its measurement.

use super::frequency::MeasuredFrequency;
use super::reader::Reading;
use crate::dsp::{SamplePosition, SampleRate};
use crate::nr::discovery::{self, Pattern};
use crate::nr::ssb::{Block, Case};
use crate::nr::{HALF_FRAME_TC, Numerology, Spacing, raster, tc_to_seconds};
use crate::rx::tracking::Estimate;
use crate::rx::{MibReport, SsbMeasurement};

/// What is known or assumed of a block beyond its reading.
#[derive(Clone, Copy, Debug)]
pub(super) struct BlockPlace {
    pub(super) case: Case,
    pub(super) pattern: Pattern,
    pub(super) offset_hz: f64,
    pub(super) center_hz: Option<f64>,
    /// Those of shared spectrum decide how a PBCH is read. Others matter only without a MIB.
    pub(super) candidates: u8,
}

impl BlockPlace {
    pub(super) fn block(&self, reading: &Reading) -> Option<Block> {
        reading
            .pbch?
            .block(discovery::candidate_count(self.case).filter(|&count| count == self.candidates))
    }

    /// From the start of its frame to that of `block`.
    pub(super) fn since_frame_tc(&self, block: Block) -> i64 {
        let symbol = self.pattern.block_symbol(self.case, block.index);
        i64::from(block.mib.half_frame) * HALF_FRAME_TC
            + Numerology::normal(self.case.spacing()).symbol(symbol).start_tc
    }

    /// The input began at `first_sample`, and has `step` samples for each of the reading's.
    pub(super) fn measurement(
        &self,
        reading: &Reading,
        drift: Estimate,
        rate: SampleRate,
        first_sample: i64,
        step: f64,
    ) -> SsbMeasurement {
        let drift_samples = drift.value * reading.mean_time_s * rate.hz();
        let variance_s2 = reading.start.variance * (step / rate.hz()).powi(2)
            + drift.variance * reading.mean_time_s.powi(2);
        let radio_hz = self.center_hz.map(|center_hz| center_hz + self.offset_hz);
        let on_raster = |hz: f64| {
            Some(raster::nearest(hz)).filter(|point| (point.frequency_hz - hz).abs() < 1.0)
        };
        let (spacing, block) = (self.case.spacing(), self.block(reading));
        let sample = SamplePosition::new(first_sample, reading.start.value * step - drift_samples);
        let since_frame_tc = block.map(|block| self.since_frame_tc(block));
        SsbMeasurement {
            pci: reading.pci,
            ssb_index: block
                .map_or(reading.dmrs_index % self.candidates.min(8), |block| block.ssb_index()),
            candidate: block.filter(|block| block.q().is_some()).map(|block| block.index),
            is_shared: discovery::candidate_count(self.case) == Some(self.candidates),
            scs_khz: spacing.khz(),
            offset_hz: self.offset_hz,
            sample,
            frame_sample: since_frame_tc.map(|tc| sample.plus(-tc_to_seconds(tc) * rate.hz())),
            since_frame_tc,
            cfo_hz: MeasuredFrequency::new(reading, spacing, self.center_hz).cfo_hz(self.offset_hz),
            snr_db: reading.snr_db,
            sigma_ns: variance_s2.sqrt() * 1e9,
            rsrp_dbfs: 10.0 * reading.signal_power.log10(),
            gscn: radio_hz.and_then(on_raster).map(|point| point.gscn),
            mib: block.map(|block| mib_report(block, spacing)),
            planned: None,
        }
    }
}

fn mib_report(block: Block, spacing: Spacing) -> MibReport {
    let (mib, q) = (block.mib, block.q());
    MibReport {
        sfn: mib.sfn,
        half_frame: mib.half_frame,
        // TS 38.211 7.4.3.1.
        k_ssb: if q.is_some() && mib.k_ssb < 24 { mib.k_ssb & !1 } else { mib.k_ssb },
        scs_common_khz: q.map_or(mib.scs_common_khz(spacing), |_| spacing.khz()),
        q,
        dmrs_type_a_position: mib.dmrs_type_a_position,
        pdcch_config_sib1: mib.pdcch_config_sib1,
        cell_barred: mib.cell_barred,
        intra_freq_reselection_allowed: mib.intra_freq_reselection_allowed,
    }
}
