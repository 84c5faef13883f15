//! The subcarriers of an LTE symbol at a given time and frequency.

use num_complex::Complex32;

use crate::dsp::SampleRate;
use crate::dsp::demodulate::{Demodulator, SymbolWindow};
use crate::lte::{self, SPACING_HZ};

/// A window starts this long before a symbol's body, for paths on both sides of the one followed.
const ADVANCE_S: f64 = 2e-6;

#[derive(Clone)]
pub(super) struct Reader {
    pub(super) prbs: u16,
    rate_hz: f64,
    offset_hz: f64,
    demodulator: Demodulator,
    values: Vec<Complex32>,
}

impl Reader {
    /// For `prbs` resource blocks around `offset_hz`.
    pub(super) fn new(rate: SampleRate, offset_hz: f64, prbs: u16) -> Self {
        let len = lte::subcarriers(prbs).len();
        let demodulator = Demodulator::new(rate, SPACING_HZ, len);
        Self {
            prbs,
            rate_hz: rate.hz(),
            offset_hz,
            demodulator,
            values: vec![Complex32::ZERO; len],
        }
    }

    pub(super) fn duration_s(&self, samples: &[Complex32]) -> f64 {
        samples.len() as f64 / self.rate_hz
    }

    /// Gives the value of each subcarrier, in the symbol whose body starts at `body_s`.
    pub(super) fn read(
        &mut self,
        samples: &[Complex32],
        body_s: f64,
        cfo_hz: f64,
    ) -> impl Fn(usize) -> Complex32 + use<'_> {
        let (center_hz, lowest) = (self.offset_hz + cfo_hz, lte::subcarriers(self.prbs).start);
        let first_hz = center_hz - (lte::DC - lowest) as f64 * f64::from(SPACING_HZ);
        let (start, body) = ((body_s - ADVANCE_S) * self.rate_hz, body_s * self.rate_hz);
        let known_cycles = center_hz * body_s;
        let window = SymbolWindow { known_cycles, ..SymbolWindow::new(start, body, first_hz) };
        self.demodulator.read(samples, window, &mut self.values);
        move |subcarrier| self.values[subcarrier - lowest]
    }
}
