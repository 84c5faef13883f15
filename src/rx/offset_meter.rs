//! Frequency offset from within one symbol, where it shows as leakage between subcarriers.
//!
//! It is coarser than the phase step between symbols, but needs neither the carrier frequency nor a
//! second symbol, and is not ambiguous.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::tracking::Estimate;
use crate::dsp::fft::{Fft, fast_len};
use crate::dsp::mix::{Tone, mix};
use crate::dsp::simd::{Aligned, zeroed};
use crate::dsp::vector::{energy, multiply_conj, tone_moments};

#[derive(Clone)]
pub(super) struct OffsetMeter {
    ifft: Fft,
    waveforms: [Aligned; 2],
    products: Aligned,
    slope: f64,
    model_energy: f64,
}

impl OffsetMeter {
    pub(super) fn new(max_subcarriers: usize) -> Self {
        // The spare bins keep leakage from wrapping round to the other edge.
        let zeros = zeroed(fast_len(max_subcarriers + 16));
        let (ifft, waveforms) = (Fft::inverse(zeros.len()), [zeros.clone(), zeros.clone()]);
        Self { ifft, waveforms, products: zeros, slope: 0.0, model_energy: 0.0 }
    }

    /// Adds one symbol on one antenna: its subcarriers as `received`, and as a `model` without
    /// offset has them. Their window began `lead_cycles` symbols before their phase reference.
    pub(super) fn add(&mut self, received: &[Complex32], model: &[Complex32], lead_cycles: f64) {
        for (waveform, values) in self.waveforms.iter_mut().zip([received, model]) {
            let (band, rest) = waveform.split_at_mut(values.len());
            mix(Tone::new(0.0, -lead_cycles), values, band);
            rest.fill(Complex32::ZERO);
            self.ifft.in_place(waveform);
        }
        multiply_conj(&self.waveforms[0], &self.waveforms[1], &mut self.products);
        let len = self.products.len() as f64;
        let [plain, weighted] = tone_moments(Tone::new(0.0, 0.0), &self.products);
        self.slope += (weighted - plain * (len - 1.0) / 2.0).im / (len * len);
        self.model_energy += energy(model);
    }

    /// The offset in subcarrier spacings, to first order, of all that was added since the last call.
    pub(super) fn take(&mut self, noise_power: f64) -> Estimate {
        // Time is spread evenly over the window, with a variance of 1/12.
        let weight = (TAU * TAU * self.model_energy / 12.0).max(f64::MIN_POSITIVE);
        let value = (TAU * self.slope / weight).clamp(-0.6, 0.6);
        (self.slope, self.model_energy) = (0.0, 0.0);
        Estimate { value, variance: noise_power / (2.0 * weight) }
    }
}
