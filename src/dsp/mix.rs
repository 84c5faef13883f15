//! Mixing with a complex tone.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use pulp::Simd;

use super::simd::{kernel, load_tail, store_tail};

/// Elements between two exact phasors. Within a run the phasors come from a table, so the
/// rounding error does not grow with the length.
pub(super) const RUN: usize = 64;

/// `exp(j2π·cycles)`.
pub(crate) fn phasor(cycles: f64) -> Complex64 {
    Complex64::cis(TAU * (cycles - cycles.round()))
}

pub(crate) fn to_f32(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

pub(crate) fn to_f64(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

/// The sequence `start·exp(j2π·cycles_per_sample·n)`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tone {
    pub(crate) start: Complex64,
    pub(crate) cycles_per_sample: f64,
}

impl Tone {
    /// A tone of amplitude 1.
    pub(crate) fn new(start_cycles: f64, cycles_per_sample: f64) -> Self {
        Self { start: phasor(start_cycles), cycles_per_sample }
    }

    #[must_use]
    pub(crate) fn times(self, gain: Complex64) -> Self {
        Self { start: self.start * gain, ..self }
    }

    /// The same tone, with its time counted from `samples` later.
    #[must_use]
    pub(crate) fn after(self, samples: f64) -> Self {
        self.times(phasor(self.cycles_per_sample * samples))
    }

    #[must_use]
    pub(crate) fn conj(self) -> Self {
        Self { start: self.start.conj(), cycles_per_sample: -self.cycles_per_sample }
    }

    /// The first `RUN` phasors from phase 0, and the turn from one run to the next.
    #[inline(always)]
    pub(super) fn run_table(self) -> ([Complex32; RUN], Complex64) {
        let mut table = [Complex32::ONE; RUN];
        let mut turn = phasor(self.cycles_per_sample);
        let mut filled = 1;
        while filled < RUN {
            let (done, rest) = table.split_at_mut(filled);
            let factor = to_f32(turn);
            rest.iter_mut().zip(done).for_each(|(next, known)| *next = *known * factor);
            turn *= turn;
            filled *= 2;
        }
        (table, turn)
    }
}

/// Replaces each `output[n]` by `combine(output[n], input[n], tone[n])`.
#[inline(always)]
fn with_tone<S: Simd>(
    simd: S,
    tone: Tone,
    input: Option<&[Complex32]>,
    output: &mut [Complex32],
    combine: impl Fn(S::c32s, S::c32s, S::c32s) -> S::c32s,
) {
    let (table, turn) = tone.run_table();
    let (table, _) = S::as_simd_c32s(&table);
    let mut start = tone.start;
    for (index, output) in output.chunks_mut(RUN).enumerate() {
        let input = input.map_or(&[Complex32::ZERO; RUN][..], |input| &input[index * RUN..]);
        let (input, input_tail) = S::as_simd_c32s(&input[..output.len()]);
        let (output, output_tail) = S::as_mut_simd_c32s(output);
        let base = simd.splat_c32s(to_f32(start));
        for ((output, &input), &step) in output.iter_mut().zip(input).zip(table) {
            *output = combine(*output, input, simd.mul_e_c32s(step, base));
        }
        if !output_tail.is_empty() {
            let tone = simd.mul_e_c32s(table[output.len()], base);
            let old = load_tail(simd, output_tail);
            let new = combine(old, load_tail(simd, input_tail), tone);
            store_tail(simd, output_tail, new);
        }
        start *= turn;
    }
}

kernel! {
    /// `samples[n] *= tone[n]`.
    pub(crate) fn mix_in_place(simd, tone: Tone, samples: &mut [Complex32]) {
        with_tone(simd, tone, None, samples, #[inline(always)] |old, _, tone| simd.mul_e_c32s(old, tone));
    }
}

kernel! {
    /// `output[n] = input[n]·tone[n]`.
    pub(crate) fn mix(simd, tone: Tone, input: &[Complex32], output: &mut [Complex32]) {
        with_tone(simd, tone, Some(input), output, #[inline(always)] |_, input, tone| simd.mul_e_c32s(input, tone));
    }
}

kernel! {
    /// `output[n] += input[n]·tone[n]`.
    pub(crate) fn mix_add(simd, tone: Tone, input: &[Complex32], output: &mut [Complex32]) {
        with_tone(simd, tone, Some(input), output, #[inline(always)] |old, input, tone| {
            simd.mul_add_e_c32s(input, tone, old)
        });
    }
}

kernel! {
    /// `output[n] += tone[n]`.
    pub(crate) fn add_tone(simd, tone: Tone, output: &mut [Complex32]) {
        with_tone(simd, tone, None, output, #[inline(always)] |old, _, tone| simd.add_c32s(old, tone));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_each_instruction_set;
    use crate::dsp::testing::{assert_close, noise};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(48))]
        #[test]
        fn kernels_match_plain_loops(len in 0..5000_usize, start in -1.0..1.0, step in -0.5..0.5) {
            let (input, old) = (noise(1, len), noise(2, len));
            let tone = Tone::new(start, step);
            let plain = |combine: fn(Complex32, Complex32, Complex32) -> Complex32| -> Vec<_> {
                (0..len).map(|n| combine(old[n], input[n], to_f32(phasor(start + step * n as f64)))).collect()
            };
            let run = |kernel: &dyn Fn(&mut [Complex32])| {
                let mut output = old.clone();
                kernel(&mut output);
                output
            };
            on_each_instruction_set(|| {
                assert_close(&run(&|out| mix_in_place(tone, out)), &plain(|o, _, t| o * t), 3e-6);
                assert_close(&run(&|out| mix(tone, &input, out)), &plain(|_, i, t| i * t), 3e-6);
                assert_close(&run(&|out| mix_add(tone, &input, out)), &plain(|o, i, t| o + i * t), 3e-6);
                assert_close(&run(&|out| add_tone(tone, out)), &plain(|o, _, t| o + t), 3e-6);
            });
        }
    }
}
