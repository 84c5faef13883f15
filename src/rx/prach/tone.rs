//! Removing a spur or a DC offset from an occasion's subcarriers.
//!
//! Blanking its peak is not enough. A tone between subcarriers leaks far and in step, and a root
//! that sweeps slowly across those subcarriers takes the leak for a preamble.

use num_complex::{Complex32, Complex64};

use crate::dsp::mix::{phasor, to_f32, to_f64};
use crate::dsp::vector::{energy, peak, powers};
use crate::rx::delay::SPUR_RATIO;

const MAX_TONES: usize = 4;

/// Fits and subtracts each tone that stands out of `band`, whose window began `lead_cycles` symbols
/// before its phase reference. `scratch` is as long as the band.
pub(super) fn cancel_tones(band: &mut [Complex32], lead_cycles: f64, scratch: &mut [f32]) {
    for _ in 0..MAX_TONES {
        powers(band, false, scratch);
        let (top, power) = peak(scratch);
        if f64::from(power) <= SPUR_RATIO * energy(band) / band.len() as f64 {
            return;
        }
        // Subcarrier k holds gain/(place − k), turned by the lead. Two neighbours give the place.
        let value = |k: usize| to_f64(band[k]) * phasor(-lead_cycles * k as f64);
        let neighbours = [top.wrapping_sub(1), top + 1].into_iter().filter(|&k| k < band.len());
        let Some(next) = neighbours.max_by(|&a, &b| scratch[a].total_cmp(&scratch[b])) else {
            return;
        };
        let ratio = (value(next) / value(top)).re.min(0.9);
        let offset = (next as f64 - top as f64) * ratio / (ratio - 1.0);
        let shape = |k: usize| {
            if k == top { 1.0 } else { offset / (offset + top as f64 - k as f64 + 1e-9) }
        };
        let (along, size) = (0..band.len()).fold((Complex64::ZERO, 0.0), |(along, size), k| {
            (along + value(k) * shape(k), size + shape(k).powi(2))
        });
        for (k, value) in band.iter_mut().enumerate() {
            *value -= to_f32(along / size * shape(k) * phasor(lead_cycles * k as f64));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::SampleRate;
    use crate::dsp::demodulate::{Demodulator, SymbolWindow};
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn a_tone_falls_by_40_db(subcarrier in 1.0..137.0_f64) {
            let samples: Vec<_> = (0..5000).map(|n| to_f32(phasor(subcarrier * f64::from(n) / 4096.0))).collect();
            let mut band = [Complex32::ZERO; 139];
            let window = SymbolWindow::new(100.0, 223.0, 0.0);
            Demodulator::new(SampleRate::whole(122_880_000), 30_000, 139).read(&samples, window, &mut band);
            cancel_tones(&mut band, 123.0 / 4096.0, &mut [0.0; 139]);
            prop_assert!(energy(&band) < 1e-4, "{}", energy(&band));
        }
    }
}
