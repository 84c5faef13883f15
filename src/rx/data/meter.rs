//! What a slot's symbols show against those that were sent, before any phase tracking.

use std::f64::consts::TAU;

use arrayvec::ArrayVec;
use num_complex::{Complex32, Complex64};

use crate::dsp::mix::to_f32;
use crate::dsp::vector::{add_scaled, energy, inner_product};
use crate::rx::threshold::threshold;
use crate::rx::tracking::Estimate;

/// The subcarriers on either side whose leakage counts as inter-carrier interference.
const ICI_REACH: usize = 4;

#[derive(Clone, Copy)]
struct Phases {
    /// After the DM-RS.
    time_s: f64,
    /// Both are unwrapped from symbol to symbol.
    common_cycles: f64,
    /// Of the upper half of the band over the lower.
    tilt_cycles: f64,
}

#[derive(Clone, Default)]
pub(crate) struct Meter {
    phases: ArrayVec<Phases, 14>,
    /// These are sums over the symbols.
    significance: f64,
    /// Of one coefficient's estimate.
    variance: f64,
    ici: f64,
    squared_error: f64,
}

impl Meter {
    /// `received` is spent.
    pub(super) fn add_symbol(
        &mut self,
        time_s: f64,
        received: &mut [Complex32],
        expected: &[Complex32],
    ) {
        let (len, sent_energy) = (expected.len(), energy(expected));
        let [lower, upper] = [0..len / 2, len / 2..len]
            .map(|half| inner_product(&received[half.clone()], &expected[half]));
        let common = (lower + upper) / sent_energy;
        add_scaled(-to_f32(common), expected, received);
        let (variance, power) = (energy(received) / len as f64 / sent_energy, common.norm_sqr());
        // A wandering phase leaks as much downwards as upwards, so one side is measured.
        let leak = |lag: usize| inner_product(&received[lag..], expected).norm_sqr();
        let leaked = 2.0 * (1..=ICI_REACH).map(leak).sum::<f64>() / sent_energy.powi(2);
        self.significance += power / (variance + power / len as f64);
        self.variance += variance / power;
        self.ici += (leaked - 2.0 * ICI_REACH as f64 * variance) / power;

        let near =
            |turn: Complex64, cycles: f64| turn.arg() / TAU - (turn.arg() / TAU - cycles).round();
        let last = self.phases.last().map_or([0.0; 2], |it| [it.common_cycles, it.tilt_cycles]);
        self.phases.push(Phases {
            time_s,
            common_cycles: near(common, last[0]),
            tilt_cycles: near(upper * lower.conj(), last[1]),
        });
    }

    /// The mean square of what is left wrong in a symbol after tracking.
    pub(super) fn add_error(&mut self, squared_error: f64) {
        self.squared_error += squared_error;
    }

    fn mean(&self, of: impl Fn(&Phases) -> f64) -> f64 {
        self.phases.iter().map(of).sum::<f64>() / self.count()
    }

    fn count(&self) -> f64 {
        self.phases.len() as f64
    }

    /// Whether the payload is the plan's.
    pub(super) fn is_coherent(&self) -> bool {
        self.significance > threshold(1e-6, 1.0, 0.0, self.phases.len())
    }

    pub(crate) fn evm_percent(&self) -> f64 {
        100.0 * (self.squared_error / self.count()).sqrt()
    }

    pub(crate) fn cpe_deg(&self) -> f64 {
        360.0 * self.mean(|it| (it.common_cycles - it.common_cycles.round()).powi(2)).sqrt()
    }

    /// `None` if the noise hides it.
    pub(crate) fn ici_db(&self) -> Option<f64> {
        let sigma = 2.0 * self.variance * (ICI_REACH as f64 / self.count()).sqrt();
        (self.ici > 3.0 * sigma).then(|| 10.0 * (self.ici / self.count()).log10())
    }

    /// The slope of the common phase in Hz, and that of the tilt, which is zero at the DM-RS.
    pub(super) fn slopes_hz(&self) -> [Estimate; 2] {
        let variance = self.variance / self.count() / 2.0 / TAU.powi(2);
        let slope = |all: &[Phases], from_s: f64, of: fn(&Phases) -> f64, variance: f64| {
            let lever = all
                .iter()
                .map(|it| (it.time_s - from_s).powi(2))
                .sum::<f64>()
                .max(f64::MIN_POSITIVE);
            Estimate {
                value: all.iter().map(|it| of(it) * (it.time_s - from_s)).sum::<f64>() / lever,
                variance: variance / lever,
            }
        };
        // Across bundled DM-RS symbols the common phase may turn too far to be followed.
        let later = &self.phases[self.phases.partition_point(|it| it.time_s < 0.0)..];
        let middle_s = later.iter().map(|it| it.time_s).sum::<f64>() / later.len() as f64;
        [
            slope(later, middle_s, |it| it.common_cycles, variance),
            slope(&self.phases, 0.0, |it| it.tilt_cycles, 4.0 * variance),
        ]
    }
}
