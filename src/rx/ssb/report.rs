//! From a block's reading to its measurement.

use super::frequency::MeasuredFrequency;
use super::reader::Reading;
use crate::dsp::{SamplePosition, SampleRate};
use crate::nr::ssb::Block;
use crate::nr::{Spacing, raster};
use crate::rx::tracking::Estimate;
use crate::rx::{MibReport, SsbMeasurement};

/// What is known or assumed of a block beyond its reading.
#[derive(Clone, Copy, Debug)]
pub(super) struct BlockPlace {
    pub(super) spacing: Spacing,
    pub(super) offset_hz: f64,
    pub(super) center_hz: Option<f64>,
    /// L_max, for a block without a MIB.
    pub(super) candidates: u8,
}

impl BlockPlace {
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
        SsbMeasurement {
            pci: reading.pci,
            ssb_index: reading
                .block
                .map_or(reading.dmrs_index % self.candidates.min(8), |block| block.index),
            scs_khz: self.spacing.khz(),
            offset_hz: self.offset_hz,
            sample: SamplePosition::new(first_sample, reading.start.value * step - drift_samples),
            cfo_hz: MeasuredFrequency::new(reading, self.spacing, self.center_hz)
                .cfo_hz(self.offset_hz),
            snr_db: reading.snr_db,
            sigma_ns: variance_s2.sqrt() * 1e9,
            rsrp_dbfs: 10.0 * reading.signal_power.log10(),
            gscn: radio_hz.and_then(on_raster).map(|point| point.gscn),
            mib: reading.block.map(mib_report),
            planned: None,
        }
    }
}

fn mib_report(Block { mib, candidates, .. }: Block) -> MibReport {
    MibReport {
        sfn: mib.sfn,
        half_frame: mib.half_frame,
        k_ssb: mib.k_ssb,
        scs_common_khz: mib.scs_common_khz(candidates),
        dmrs_type_a_position: mib.dmrs_type_a_position,
        pdcch_config_sib1: mib.pdcch_config_sib1,
        cell_barred: mib.cell_barred,
        intra_freq_reselection_allowed: mib.intra_freq_reselection_allowed,
    }
}
