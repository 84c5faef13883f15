//! The signals that the studies send, and the best timing that each allows.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::air;
use crate::nr::{ssb, tc_to_seconds};
use crate::plan::Plan;

/// The raster point in band n78 that most plans are centred on.
pub(super) const CENTER_HZ: f64 = 3499.68e6;

/// A PRS at 30 kHz that fills its carrier and has as many symbols as its comb, once a frame.
#[derive(Clone, Copy)]
pub(super) struct Prs {
    prbs: u16,
    comb: u8,
    rate_hz: f64,
}

impl Prs {
    /// 1,008 elements.
    pub(super) const NARROW: Self = Self { prbs: 84, comb: 4, rate_hz: 46.08e6 };
    /// As many, spread over the most time.
    pub(super) const LONG: Self = Self { comb: 12, ..Self::NARROW };
    /// 3,264 elements.
    pub(super) const WIDE: Self = Self { prbs: 272, comb: 4, rate_hz: 122.88e6 };

    pub(super) fn name(self) -> String {
        format!("PRS {} PRB comb {}", self.prbs, self.comb)
    }

    pub(super) fn bandwidth_hz(self) -> f64 {
        f64::from(self.prbs) * 12.0 * 30e3
    }

    /// One TRP for each of `keys`, all on the same elements, each with its own sequence.
    pub(super) fn plan(self, keys: &[&str]) -> Plan {
        let Self { prbs, comb, rate_hz } = self;
        let table =
            |(trp, keys)| format!("[[prs]]\ntrp = {trp}\ncomb = {comb}\nslot_offset = 4\n{keys}\n");
        let tables: String = keys.iter().enumerate().map(table).collect();
        air::plan(&(carrier(30, prbs, rate_hz) + &tables))
    }
}

pub(super) fn carrier(scs_khz: u32, prbs: u16, rate_hz: f64) -> String {
    let center_hz = if scs_khz > 60 { 28e9 } else { CENTER_HZ };
    format!(
        "[carrier]\ncenter_hz = {center_hz:e}\nscs_khz = {scs_khz}\nprbs = {prbs}\n\
         sample_rate = {rate_hz:e}\n"
    )
}

/// A set of preambles on the narrowest carrier that holds it, once a frame.
#[derive(Clone, Copy)]
pub(super) struct Prach {
    pub(super) format: &'static str,
    /// Of the carrier, and of a short format.
    pub(super) scs_khz: u32,
    pub(super) root_index: u16,
    pub(super) zero_correlation_zone: u8,
}

impl Prach {
    /// With N_CS 13, as TS 38.104 8.4 tests it.
    pub(super) const FORMAT_0: Self =
        Self { format: "0", scs_khz: 15, root_index: 22, zero_correlation_zone: 1 };
    pub(super) const A1: Self = Self::short("A1", 30);
    pub(super) const B4: Self = Self::short("B4", 30);

    /// With N_CS 23, 46 or 69 at 15, 30 or 120 kHz.
    pub(super) const fn short(format: &'static str, scs_khz: u32) -> Self {
        let zero_correlation_zone = match scs_khz {
            15 => 11,
            30 => 14,
            _ => 15,
        };
        Self { format, scs_khz, root_index: 0, zero_correlation_zone }
    }

    pub(super) fn is_long(self) -> bool {
        self.format == "0"
    }

    pub(super) fn name(self) -> String {
        if self.is_long() {
            "format 0".into()
        } else {
            format!("{} {} kHz", self.format, self.scs_khz)
        }
    }

    /// Sends preamble n mod 64 in frame n.
    pub(super) fn plan(self, keys: &str) -> Plan {
        let Self { format, scs_khz, root_index, zero_correlation_zone } = self;
        let (prbs, fft_len) = if self.is_long() { (6, 128.0) } else { (12, 256.0) };
        air::plan(&format!(
            "{}[[prach]]\nformat = \"{format}\"\nroot_index = {root_index}\nslot_offset = 2\n\
             zero_correlation_zone = {zero_correlation_zone}\npreambles = {:?}\n{keys}",
            carrier(scs_khz, prbs, fft_len * 1e3 * f64::from(scs_khz)),
            Vec::from_iter(0..64),
        ))
    }
}

/// When the plan's first signal is first sent.
pub(super) fn first_sent_ns(plan: &Plan) -> f64 {
    let start_tc = match (plan.ssb_beams(), plan.pilots()) {
        ([beam, ..], _) => beam.occasion_from(0).start_tc,
        (_, [prs, ..]) => prs.occasion_from(0).start_tc,
        _ => plan.prach_entries()[0].occasion_from(0).start_tc,
    };
    tc_to_seconds(start_tc) * 1e9
}

/// The frequency of every element in one occasion of the plan's first signal, from any origin.
fn element_frequencies_hz(plan: &Plan) -> Vec<f64> {
    let (subcarriers, spacing_hz): (Vec<usize>, _) = match (plan.ssb_beams(), plan.pilots()) {
        ([beam, ..], _) => {
            let mut grid = [[Complex32::ZERO; ssb::SUBCARRIERS]; ssb::SYMBOLS];
            beam.occasion_from(0).block.fill(&mut grid);
            let elements = grid.iter().flat_map(|symbol| symbol.iter().enumerate());
            let sent = elements.filter(|&(_, &value)| value != Complex32::ZERO);
            (sent.map(|(subcarrier, _)| subcarrier).collect(), beam.case.spacing().hz())
        }
        (_, [prs, ..]) => {
            let occasion = prs.occasion_from(0);
            let parts =
                occasion.symbols().flat_map(|symbol| prs.parts(occasion.absolute_slot, symbol));
            (parts.flat_map(|part| part.comb.subcarriers()).collect(), prs.grid().spacing_hz())
        }
        _ => {
            let waveform = plan.prach_entries()[0].waveform;
            let repetitions = 0..waveform.format().repetitions();
            (repetitions.flat_map(|_| 0..waveform.length().elements()).collect(), waveform.scs_hz())
        }
    };
    subcarriers.into_iter().map(|subcarrier| subcarrier as f64 * f64::from(spacing_hz)).collect()
}

/// The Cramér-Rao bound on the delay of one path of unknown amplitude and phase, in white noise:
/// its variance is 1 / (2·SNR·Σ(2π(f − f̄))²), summed over the elements of every antenna.
pub(super) fn bound_ns(plan: &Plan, snr_db: f64, antennas: usize) -> f64 {
    let frequencies_hz = element_frequencies_hz(plan);
    let mean_hz = frequencies_hz.iter().sum::<f64>() / frequencies_hz.len() as f64;
    let spread: f64 = frequencies_hz.iter().map(|hz| (TAU * (hz - mean_hz)).powi(2)).sum();
    1e9 / (2.0 * 10_f64.powf(snr_db / 10.0) * antennas as f64 * spread).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_is_that_of_a_flat_band() {
        let flat_ns = |width_hz: f64, energy: f64| 1e9 * (6.0 / energy).sqrt() / (TAU * width_hz);
        let prs = bound_ns(&Prs::LONG.plan(&[""]), 10.0, 1);
        assert!((prs / flat_ns(30.24e6, 10.0 * 1008.0) - 1.0).abs() < 1e-4);
        let prach = bound_ns(&Prach::B4.plan(""), 0.0, 2);
        assert!((prach / flat_ns(139.0 * 30e3, 2.0 * 12.0 * 139.0) - 1.0).abs() < 1e-4);
        let block = air::plan(&(carrier(30, 20, 11.52e6) + "[[ssb]]\npci = 1"));
        assert_eq!(element_frequencies_hz(&block).len(), 2 * 127 + 576);
    }
}
