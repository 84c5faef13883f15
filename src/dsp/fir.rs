//! Interpolation between samples with a Kaiser-windowed sinc.
//!
//! Up to ±0.45 of the sample rate the error is below -90 dB.

use std::f64::consts::PI;
use std::sync::LazyLock;

use num_complex::Complex32;
use pulp::Simd;

use super::simd::kernel;

/// Input samples that make one output sample.
pub(crate) const TAPS: usize = 64;
/// How many of them come before the last sample at or before the wanted position.
pub(crate) const TAPS_BEFORE: usize = TAPS / 2 - 1;
/// Outputs are made in multiples of this.
pub(crate) const OUTPUT_STEP: usize = 64;

const KAISER_BETA: f64 = 9.9;
/// Tabulated fractions. A straight line between two of them is off by -108 dB at most.
const PHASES: usize = 512;

static TABLE: LazyLock<Vec<[f32; TAPS]>> = LazyLock::new(|| {
    let row = |phase| {
        let position = TAPS_BEFORE as f64 + phase as f64 / PHASES as f64;
        std::array::from_fn(|tap| windowed_sinc(tap as f64 - position) as f32)
    };
    (0..=PHASES).map(row).collect()
});

fn windowed_sinc(offset: f64) -> f64 {
    let sinc = if offset == 0.0 { 1.0 } else { (PI * offset).sin() / (PI * offset) };
    let from_centre = offset / (TAPS / 2) as f64;
    sinc * bessel_i0(KAISER_BETA * (1.0 - from_centre.powi(2)).sqrt()) / bessel_i0(KAISER_BETA)
}

/// The shape of a Kaiser window.
pub(super) fn bessel_i0(x: f64) -> f64 {
    (1..=24).rev().fold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2))
}

/// Reads a signal between its samples.
#[derive(Clone, Copy)]
pub(crate) struct Interpolator {
    table: &'static [[f32; TAPS]],
}

impl Interpolator {
    pub(crate) fn new() -> Self {
        Self { table: &TABLE }
    }

    /// Sets `output[n]` to the input at `n + TAPS_BEFORE + fraction`, for a fraction from 0 up to 1.
    ///
    /// `output` is a multiple of [`OUTPUT_STEP`] long, and `input` at least `TAPS - 1` longer.
    pub(crate) fn interpolate(self, fraction: f64, input: &[Complex32], output: &mut [Complex32]) {
        assert!(output.len().is_multiple_of(OUTPUT_STEP));
        let phase = fraction * PHASES as f64;
        let (below, above) = (&self.table[phase as usize], &self.table[phase as usize + 1]);
        let weight = phase.fract() as f32;
        let taps = std::array::from_fn(|tap| below[tap] + weight * (above[tap] - below[tap]));
        filter(&taps, bytemuck::cast_slice(input), bytemuck::cast_slice_mut(output));
    }
}

kernel! {
    /// Real taps on interleaved complex samples.
    fn filter(simd, taps: &[f32; TAPS], input: &[f32], output: &mut [f32]) {
        if S::F32_LANES == 1 {
            output.fill(0.0);
            for (index, tap) in taps.iter().enumerate() {
                output.iter_mut().zip(&input[2 * index..]).for_each(|(sum, x)| *sum += tap * x);
            }
        } else {
            filter_vectors(simd, taps, input, output);
        }
    }
}

/// Taps that lie a whole vector apart meet the same input vectors, so they are taken together and
/// share the unaligned loads, which would otherwise set the pace.
#[inline(always)]
fn filter_vectors<S: Simd>(simd: S, taps: &[f32; TAPS], input: &[f32], output: &mut [f32]) {
    const SUMS: usize = 8;
    const TOGETHER: usize = 4;
    let stride = S::F32_LANES / 2;
    let (output, _) = S::as_mut_simd_f32s(output);
    for (block, output) in output.chunks_exact_mut(SUMS).enumerate() {
        let input = &input[block * SUMS * S::F32_LANES..][..SUMS * S::F32_LANES + 2 * (TAPS - 1)];
        let mut sums = [simd.splat_f32s(0.0); SUMS];
        for pass in 0..TAPS / TOGETHER {
            let first = pass / stride * stride * TOGETHER + pass % stride;
            let floats = &input[2 * first..][..(SUMS + TOGETHER - 1) * S::F32_LANES];
            let (vectors, _) = S::as_simd_f32s(floats);
            let taps = &taps[first..][..(TOGETHER - 1) * stride + 1];
            for shift in 0..TOGETHER {
                let tap = simd.splat_f32s(taps[shift * stride]);
                for n in 0..SUMS {
                    sums[n] = simd.mul_add_e_f32s(tap, vectors[n + shift], sums[n]);
                }
            }
        }
        output.copy_from_slice(&sums);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::mix::{phasor, to_f32};
    use crate::dsp::simd::on_each_instruction_set;
    use crate::dsp::testing::assert_close;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn a_tone_is_read_between_its_samples(fraction in 0.0..1.0, cycles in -0.45..=0.45) {
            let tone = |start: f64, len: usize| -> Vec<_> {
                (0..len).map(|n| to_f32(phasor(cycles * (start + n as f64)))).collect()
            };
            on_each_instruction_set(|| {
                let mut output = [Complex32::ONE; 128];
                Interpolator::new().interpolate(fraction, &tone(0.0, 127 + TAPS), &mut output);
                assert_close(&output, &tone(TAPS_BEFORE as f64 + fraction, 128), 3.16e-5);
            });
        }
    }
}
