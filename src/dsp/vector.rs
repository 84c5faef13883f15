//! Element-wise products and sums over slices: the inner loops of correlation.

use num_complex::{Complex32, Complex64};
use pulp::Simd;

use super::mix::{RUN, Tone, to_f32, to_f64};
use super::simd::{kernel, load_tail, scale_add, store_tail};

/// Elements summed in `f32` before the sum moves to `f64`.
const SUM_BLOCK: usize = 512;

/// Replaces each `output[n]` by `combine(output[n], a[n], b[n])`.
#[inline(always)]
fn zip_into<S: Simd>(
    simd: S,
    a: &[Complex32],
    b: &[Complex32],
    output: &mut [Complex32],
    combine: impl Fn(S::c32s, S::c32s, S::c32s) -> S::c32s,
) {
    let (a, a_tail) = S::as_simd_c32s(&a[..output.len()]);
    let (b, b_tail) = S::as_simd_c32s(&b[..output.len()]);
    let (output, tail) = S::as_mut_simd_c32s(output);
    for ((output, &a), &b) in output.iter_mut().zip(a).zip(b) {
        *output = combine(*output, a, b);
    }
    if !tail.is_empty() {
        let (a, b) = (load_tail(simd, a_tail), load_tail(simd, b_tail));
        let new = combine(load_tail(simd, tail), a, b);
        store_tail(simd, tail, new);
    }
}

/// Runs `add(sums, a[n], b[n])` over two slices of one length. Several sets of sums take turns, so
/// that none waits for its last addition.
#[inline(always)]
fn sum_pairs<S: Simd, const SUMS: usize>(
    simd: S,
    a: &[Complex32],
    b: &[Complex32],
    add: impl Fn([S::c32s; SUMS], S::c32s, S::c32s) -> [S::c32s; SUMS],
) -> [Complex64; SUMS] {
    const SETS: usize = 4;
    let ((a, a_tail), (b, b_tail)) = (S::as_simd_c32s(a), S::as_simd_c32s(b));
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<SETS>(), b.as_chunks::<SETS>());
    let mut sets = [[simd.splat_c32s(Complex32::ZERO); SUMS]; SETS];
    for (a, b) in a.iter().zip(b) {
        for set in 0..SETS {
            sets[set] = add(sets[set], a[set], b[set]);
        }
    }
    let mut sums = add(sets[0], load_tail(simd, a_tail), load_tail(simd, b_tail));
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        sums = add(sums, a, b);
    }
    let mut totals = [Complex64::ZERO; SUMS];
    for (index, total) in totals.iter_mut().enumerate() {
        for set in &sets[1..] {
            sums[index] = simd.add_c32s(sums[index], set[index]);
        }
        *total = to_f64(simd.reduce_sum_c32s(sums[index]));
    }
    totals
}

kernel! {
    /// `output[n] = a[n]·conj(b[n])`.
    pub(crate) fn multiply_conj(simd, a: &[Complex32], b: &[Complex32], output: &mut [Complex32]) {
        zip_into(simd, a, b, output, #[inline(always)] |_, a, b| simd.conj_mul_e_c32s(b, a));
    }
}

kernel! {
    /// `output[n] += a[n]·b[n]`.
    pub(crate) fn multiply_add(simd, a: &[Complex32], b: &[Complex32], output: &mut [Complex32]) {
        zip_into(simd, a, b, output, #[inline(always)] |old, a, b| simd.mul_add_e_c32s(a, b, old));
    }
}

kernel! {
    /// `output[n] += gain·input[n]`.
    pub(crate) fn add_scaled(simd, gain: Complex32, input: &[Complex32], output: &mut [Complex32]) {
        let gain = simd.splat_c32s(gain);
        zip_into(simd, input, input, output, #[inline(always)] |old, x, _| simd.mul_add_e_c32s(gain, x, old));
    }
}

kernel! {
    /// `output[n] = Σ gains[r]·input[r·stride + n]`, reading each input once.
    pub(crate) fn fold(simd, gains: &[Complex32], input: &[Complex32], stride: usize, output: &mut [Complex32]) {
        const VECTORS: usize = 4;
        let width = VECTORS * S::C32_LANES;
        let (len, j) = (output.len(), simd.splat_c32s(Complex32::I));
        let (head, tail) = output.split_at_mut(len - len % width);
        for (index, output) in head.chunks_exact_mut(width).enumerate() {
            // The gains' real and imaginary parts have their own sums, so the loop needs no shuffle.
            let mut sums = [[simd.splat_c32s(Complex32::ZERO); 2]; VECTORS];
            for (row, gain) in gains.iter().enumerate() {
                let parts = [gain.re, gain.im].map(#[inline(always)] |part| simd.splat_c32s(Complex32::new(part, part)));
                let values = S::as_simd_c32s(&input[row * stride + index * width..][..width]).0;
                for (sums, &value) in sums.iter_mut().zip(values) {
                    *sums = [scale_add(simd, parts[0], value, sums[0]), scale_add(simd, parts[1], value, sums[1])];
                }
            }
            for (output, [re, im]) in S::as_mut_simd_c32s(output).0.iter_mut().zip(sums) {
                *output = simd.mul_add_e_c32s(j, im, re);
            }
        }
        for (n, output) in (head.len()..).zip(tail) {
            *output = gains.iter().enumerate().map(|(row, gain)| gain * input[row * stride + n]).sum();
        }
    }
}

kernel! {
    /// `Σ a[n]·conj(b[n])`.
    pub(crate) fn inner_product(simd, a: &[Complex32], b: &[Complex32]) -> Complex64 {
        let mut total = Complex64::ZERO;
        for (a, b) in a.chunks(SUM_BLOCK).zip(b[..a.len()].chunks(SUM_BLOCK)) {
            // Like parts and unlike parts have their own sums, so the loop needs only one shuffle.
            let [like, unlike] = sum_pairs(simd, a, b, #[inline(always)] |[like, unlike], a, b| {
                [scale_add(simd, a, b, like), scale_add(simd, a, simd.swap_re_im_c32s(b), unlike)]
            });
            total += Complex64::new(like.re + like.im, unlike.im - unlike.re);
        }
        total
    }
}

kernel! {
    /// `Σ |values[n]|²`.
    pub(crate) fn energy(simd, values: &[Complex32]) -> f64 {
        let mut total = 0.0;
        for block in values.chunks(SUM_BLOCK) {
            let [squares] = sum_pairs(simd, block, block, #[inline(always)] |[sum], x, _| [scale_add(simd, x, x, sum)]);
            total += squares.re + squares.im;
        }
        total
    }
}

kernel! {
    /// The mean of `values`, or zero if there are none.
    pub(crate) fn mean(simd, values: &[Complex32]) -> Complex32 {
        let mut total = Complex64::ZERO;
        for block in values.chunks(SUM_BLOCK) {
            let (head, tail) = S::as_simd_c32s(block);
            let mut sum = load_tail(simd, tail);
            for &value in head {
                sum = simd.add_c32s(sum, value);
            }
            total += to_f64(simd.reduce_sum_c32s(sum));
        }
        to_f32(total / values.len().max(1) as f64)
    }
}

kernel! {
    /// `powers[n] = |values[n]|²`, added to what is there if `accumulate`.
    pub(crate) fn powers(simd, values: &[Complex32], accumulate: bool, powers: &mut [f32]) {
        if accumulate {
            for (power, value) in powers.iter_mut().zip(values) {
                *power += value.norm_sqr();
            }
        } else {
            for (power, value) in powers.iter_mut().zip(values) {
                *power = value.norm_sqr();
            }
        }
    }
}

kernel! {
    /// `scores[n] = weights[n]·|values[n]|²`, added to what is there if `accumulate`.
    pub(crate) fn weighted_powers(simd, values: &[Complex32], weights: &[f32], accumulate: bool, scores: &mut [f32]) {
        for ((score, value), weight) in scores.iter_mut().zip(values).zip(weights) {
            *score = weight * value.norm_sqr() + if accumulate { *score } else { 0.0 };
        }
    }
}

kernel! {
    /// The largest of `values`, or zero if none is positive.
    pub(crate) fn largest(simd, values: &[f32]) -> f32 {
        let (head, tail) = S::as_simd_f32s(values);
        let mut best = simd.partial_load_f32s(tail);
        for &value in head {
            best = simd.max_f32s(best, value);
        }
        simd.reduce_max_f32s(best).max(0.0)
    }
}

kernel! {
    /// The largest magnitude of a real or an imaginary part.
    pub(crate) fn largest_part(simd, values: &[Complex32]) -> f32 {
        let (head, tail) = S::as_simd_f32s(bytemuck::cast_slice(values));
        let mut best = simd.abs_f32s(simd.partial_load_f32s(tail));
        for &parts in head {
            best = simd.max_f32s(best, simd.abs_f32s(parts));
        }
        simd.reduce_max_f32s(best)
    }
}

/// The index and value of the largest of `values`, which are not negative.
pub(crate) fn peak(values: &[f32]) -> (usize, f32) {
    const BLOCK: usize = 128;
    let mut best = (0, 0.0);
    for (index, block) in values.chunks(BLOCK).enumerate() {
        let value = largest(block);
        if value > best.1 {
            best = (index * BLOCK, value);
        }
    }
    (best.0 + values[best.0..].iter().position(|&value| value == best.1).unwrap_or(0), best.1)
}

kernel! {
    /// `Σ values[n]·tone[n]` and `Σ n·values[n]·tone[n]`: a correlation and its slope.
    pub(crate) fn tone_moments(simd, tone: Tone, values: &[Complex32]) -> [Complex64; 2] {
        let (table, turn) = tone.run_table();
        let mut ramp = table;
        for (n, value) in ramp.iter_mut().enumerate() {
            *value *= n as f32;
        }
        let (table, ramp) = (S::as_simd_c32s(&table).0, S::as_simd_c32s(&ramp).0);
        let (mut start, mut moments) = (tone.start, [Complex64::ZERO; 2]);
        for (index, run) in values.chunks(RUN).enumerate() {
            let (head, tail) = S::as_simd_c32s(run);
            let mut sums = [simd.splat_c32s(Complex32::ZERO); 2];
            for ((&value, &step), &weighted) in head.iter().zip(table).zip(ramp) {
                sums = [simd.mul_add_e_c32s(value, step, sums[0]), simd.mul_add_e_c32s(value, weighted, sums[1])];
            }
            if !tail.is_empty() {
                let value = load_tail(simd, tail);
                sums[0] = simd.mul_add_e_c32s(value, table[head.len()], sums[0]);
                sums[1] = simd.mul_add_e_c32s(value, ramp[head.len()], sums[1]);
            }
            let plain = to_f64(simd.reduce_sum_c32s(sums[0])) * start;
            moments[0] += plain;
            moments[1] += to_f64(simd.reduce_sum_c32s(sums[1])) * start + plain * (index * RUN) as f64;
            start *= turn;
        }
        moments
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::mix::phasor;
    use crate::dsp::simd::on_each_instruction_set;
    use crate::dsp::testing::{assert_close, noise};
    use proptest::prelude::*;

    #[test]
    fn samples_need_only_the_alignment_of_their_parts() {
        #[repr(align(8))]
        struct Aligned([f32; 23]);
        let mut parts = Aligned([1.0; 23]);
        on_each_instruction_set(|| {
            let samples: &mut [Complex32] = bytemuck::cast_slice_mut(&mut parts.0[1..]);
            add_scaled(Complex32::ZERO, &[Complex32::ONE; 11], samples);
            assert_eq!(energy(samples), 22.0);
        });
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(48))]
        #[test]
        fn products_match_plain_loops(len in 0..1500_usize) {
            let (a, b, old) = (noise(1, len), noise(2, len), noise(3, len));
            let gain = Complex32::new(0.3, -0.8);
            let check = |kernel: &dyn Fn(&mut [Complex32]), plain: &dyn Fn(usize) -> Complex32| {
                let mut output = old.clone();
                kernel(&mut output);
                assert_close(&output, &(0..len).map(plain).collect::<Vec<_>>(), 2e-6);
            };
            on_each_instruction_set(|| {
                check(&|out| multiply_conj(&a, &b, out), &|n| a[n] * b[n].conj());
                check(&|out| multiply_add(&a, &b, out), &|n| old[n] + a[n] * b[n]);
                let rows = [&a[..], &old, &b].concat();
                check(&|out| fold(&[gain, -Complex32::I], &rows, 2 * len, out), &|n| gain * a[n] - Complex32::I * b[n]);
                check(&|out| add_scaled(gain, &a, out), &|n| old[n] + gain * a[n]);
            });
        }

        #[test]
        fn sums_match_plain_loops(len in 1..1500_usize, step in -0.5..0.5) {
            let (a, b) = (noise(4, len), noise(5, len));
            let sum = |term: &dyn Fn(usize) -> Complex64| (0..len).map(term).sum::<Complex64>();
            let mixed = |n: usize| to_f64(a[n]) * phasor(0.1 + step * n as f64);
            on_each_instruction_set(|| {
                assert!((inner_product(&a, &b) - sum(&|n| to_f64(a[n] * b[n].conj()))).norm() < 1e-4);
                assert!((energy(&a) - sum(&|n| f64::from(a[n].norm_sqr()).into()).re).abs() < 1e-3);
                assert!((to_f64(mean(&a)) - sum(&|n| to_f64(a[n])) / len as f64).norm() < 1e-6);
                let [plain, weighted] = tone_moments(Tone::new(0.1, step), &a);
                assert!((plain - sum(&mixed)).norm() < 1e-4);
                assert!((weighted - sum(&|n| mixed(n) * n as f64)).norm() < 1e-4 * len as f64);

                let mut total = vec![7.0; len];
                powers(&a, false, &mut total);
                powers(&b, true, &mut total);
                let expected: Vec<_> = (0..len).map(|n| a[n].norm_sqr() + b[n].norm_sqr()).collect();
                assert_eq!(total, expected);
                let best = (0..len).max_by(|&i, &j| total[i].total_cmp(&total[j])).unwrap();
                assert_eq!(peak(&total), (best, total[best]));
                assert_eq!(largest_part(&a), a.iter().fold(0.0, |most, it| it.re.abs().max(it.im.abs()).max(most)));
            });
        }
    }
}
