//! Turning down spurs and a wandering DC offset, which cheap radios have far above a weak cell.

use num_complex::Complex32;

use crate::dsp::fft::{Fft, fast_len};
use crate::dsp::vector::energy;

/// About 2 kHz each: narrow beside a subcarrier, and wide enough to average the noise.
const BANDS: usize = 1024;
/// A band may have this many times the energy that four fifths stay under.
const MOST_OVER_USUAL: f64 = 4.0;

pub(super) fn notch(samples: &mut Vec<Complex32>) {
    let (len, padded) = (samples.len(), fast_len(samples.len().max(BANDS)));
    let mut spectrum = samples.clone();
    spectrum.resize(padded, Complex32::ZERO);
    Fft::forward(padded).in_place(&mut spectrum);
    let mut energies = Vec::from_iter(spectrum.chunks(padded / BANDS).map(energy));
    energies.sort_by(f64::total_cmp);
    let most = MOST_OVER_USUAL * energies[energies.len() * 4 / 5];
    if energies.last().is_some_and(|&highest| highest > most) {
        for band in spectrum.chunks_mut(padded / BANDS) {
            // Weighing by the inverse of the interference is what a matched filter does.
            let gain = (most / energy(band)).min(1.0) as f32 / padded as f32;
            band.iter_mut().for_each(|value| *value *= gain);
        }
        Fft::inverse(padded).in_place(&mut spectrum);
        spectrum.truncate(len);
        *samples = spectrum;
    }
}
