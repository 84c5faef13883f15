//! White Gaussian noise as a function of the sample index.
//!
//! Each sample is the Box-Muller transform of its index, scrambled by Threefry-2x32-20 (Salmon et
//! al., "Parallel random numbers: as easy as 1, 2, 3"). So the noise never repeats, any stretch can
//! be made without those before it, and every instruction set gives the same bits. The magnitude
//! takes 40 random bits, which follows the tail down to a probability of 1e-12.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, PI};

use num_complex::Complex32;

use super::simd::kernel;

/// Samples made at once. Their indices differ in the low word only.
const GROUP: usize = 128;

/// One of 2^64 independent sequences of complex noise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WhiteNoise {
    key: [u32; 2],
    amplitude: f32,
}

impl WhiteNoise {
    /// The sequence named by `key`, with a mean `power` per sample.
    pub(crate) fn new(key: u64, power: f64) -> Self {
        Self { key: [key as u32, (key >> 32) as u32], amplitude: power.sqrt() as f32 }
    }

    /// Adds the noise from `first_sample` on to `samples`.
    pub(crate) fn add_to(self, first_sample: i64, samples: &mut [Complex32]) {
        if self.amplitude > 0.0 {
            add_noise(self, first_sample as u64, samples);
        }
    }
}

kernel! {
    fn add_noise(simd, noise: WhiteNoise, first_index: u64, samples: &mut [Complex32]) {
        let (mut index, mut rest) = (first_index, samples);
        let (mut first_words, mut second_words) = ([0; GROUP], [0; GROUP]);
        while !rest.is_empty() {
            let skip = index as usize % GROUP;
            let (low, high) = ((index - skip as u64) as u32, (index >> 32) as u32);
            for n in 0..GROUP {
                [first_words[n], second_words[n]] = threefry(noise.key, [low | n as u32, high]);
            }
            let (now, later) = rest.split_at_mut(rest.len().min(GROUP - skip));
            let words = first_words[skip..].iter().zip(&second_words[skip..]);
            for (sample, (&first, &second)) in now.iter_mut().zip(words) {
                *sample += unit_phasor(second) * (noise.amplitude * magnitude(first, second));
            }
            index = index.wrapping_add(now.len() as u64);
            rest = later;
        }
    }
}

#[inline(always)]
fn threefry(key: [u32; 2], counter: [u32; 2]) -> [u32; 2] {
    #[inline(always)]
    fn round([a, b]: [u32; 2], rotation: u32) -> [u32; 2] {
        let sum = a.wrapping_add(b);
        [sum, b.rotate_left(rotation) ^ sum]
    }
    #[inline(always)]
    fn four_rounds(state: [u32; 2], keys: [u32; 3], step: usize) -> [u32; 2] {
        let by = if step % 2 == 1 { [13, 15, 26, 6] } else { [17, 29, 16, 24] };
        let [a, b] = round(round(round(round(state, by[0]), by[1]), by[2]), by[3]);
        let second_key = keys[(step + 1) % 3].wrapping_add(step as u32);
        [a.wrapping_add(keys[step % 3]), b.wrapping_add(second_key)]
    }
    let keys = [key[0], key[1], key[0] ^ key[1] ^ 0x1BD1_1BDA];
    let state = [counter[0].wrapping_add(key[0]), counter[1].wrapping_add(key[1])];
    let state = four_rounds(four_rounds(state, keys, 1), keys, 2);
    four_rounds(four_rounds(four_rounds(state, keys, 3), keys, 4), keys, 5)
}

/// A Rayleigh variable of mean square 1, from `coarse` and the low byte of `fine`.
#[inline(always)]
fn magnitude(coarse: u32, fine: u32) -> f32 {
    // Signed, because AVX2 converts only signed integers.
    let low_bits = ((coarse & 1) << 8 | fine & 0xFF) as i32;
    let steps = (coarse >> 1) as i32 as f32 * 512.0 + (low_bits as f32 + 0.5);
    (-ln(steps * (1.0 / (1_u64 << 40) as f32))).abs().sqrt()
}

/// The logarithm of a positive normal number, by the series of 2·artanh((m - 1)/(m + 1)).
#[inline(always)]
fn ln(value: f32) -> f32 {
    let exponent = value.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32 >> 23;
    let mantissa = f32::from_bits(value.to_bits().wrapping_sub((exponent << 23) as u32));
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    let series = 2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * (2.0 / 7.0)));
    exponent as f32 * LN_2 + ratio * series
}

/// `exp(j2π·phase/2^32)` from the upper 24 bits of `phase`, within 1e-6. It vectorises.
#[inline(always)]
pub(crate) fn unit_phasor(phase: u32) -> Complex32 {
    // Taylor series within a quarter turn of 0 or of half a turn, where the signs are opposite.
    let sign = phase.wrapping_add(1 << 30) & 1 << 31;
    let angle = ((phase << 1) as i32 >> 9) as f32 * (PI / (1 << 23) as f32);
    let x = angle * angle;
    let sin = 1.0 / 362_880.0 - x * (1.0 / 39_916_800.0);
    let sin = angle * (1.0 - x * (1.0 / 6.0 - x * (1.0 / 120.0 - x * (1.0 / 5040.0 - x * sin))));
    let cos = 1.0 / 40_320.0 - x * (1.0 / 3_628_800.0);
    let cos = 1.0 - x * (0.5 - x * (1.0 / 24.0 - x * (1.0 / 720.0 - x * cos)));
    Complex32::new(f32::from_bits(cos.to_bits() ^ sign), f32::from_bits(sin.to_bits() ^ sign))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::mix::{phasor, to_f64};
    use crate::dsp::simd::on_each_instruction_set;
    use num_complex::Complex64;
    use proptest::prelude::*;

    fn draw(key: u64, first_sample: i64, len: usize) -> Vec<Complex32> {
        let mut samples = vec![Complex32::ZERO; len];
        WhiteNoise::new(key, 1.0).add_to(first_sample, &mut samples);
        samples
    }

    #[test]
    fn threefry_gives_its_published_answers() {
        assert_eq!(threefry([0, 0], [0, 0]), [0x6B20_0159, 0x99BA_4EFE]);
        let digits_of_pi = threefry([0x1319_8A2E, 0x0370_7344], [0x243F_6A88, 0x85A3_08D3]);
        assert_eq!(digits_of_pi, [0xC492_3A9C, 0x483D_F7A0]);
    }

    #[test]
    fn the_extreme_draws_are_finite_and_reach_far_into_the_tail() {
        assert!((magnitude(0, 0).powi(2) - 41.0 * LN_2).abs() < 1e-4);
        assert_eq!(magnitude(u32::MAX, u32::MAX), 0.0);
    }

    #[test]
    fn tails_are_gaussian() {
        let samples = draw(1, -1000, 1 << 23);
        let check = |probability: f64, beyond: &dyn Fn(&Complex32) -> bool| {
            let expected = probability * samples.len() as f64;
            let count = samples.iter().filter(|sample| beyond(sample)).count() as f64;
            assert!((count - expected).abs() < 4.0 * expected.sqrt(), "{count} for {expected}");
        };
        for power in [0.1, 1.0, 4.0, 8.0, 12.0] {
            check(f64::exp(-power), &|sample| f64::from(sample.norm_sqr()) > power);
        }
        for (sigmas, q_function) in [(1.0, 0.158_655), (3.0, 1.3499e-3), (4.0, 3.167e-5)] {
            check(q_function, &|sample| sample.re > sigmas * FRAC_1_SQRT_2);
            check(q_function, &|sample| sample.im < -sigmas * FRAC_1_SQRT_2);
        }
    }

    #[test]
    fn samples_are_uncorrelated_across_time_and_keys() {
        let len = 1 << 18;
        let samples = draw(7, 0, len);
        let correlation = |other: &[Complex32]| {
            let sum: Complex64 = samples.iter().zip(other).map(|(a, b)| to_f64(a * b.conj())).sum();
            sum.norm() / (len as f64).sqrt()
        };
        for lag in [1, 2, 16, 128, 1 << 16, 1 << 32, 1 << 48] {
            assert!(correlation(&draw(7, lag, len)) < 3.5, "lag {lag}");
        }
        assert!(correlation(&draw(8, 0, len)) < 3.5);
        assert!(correlation(&samples.iter().map(Complex32::conj).collect::<Vec<_>>()) < 5.0);
    }

    proptest! {
        #[test]
        fn the_kernel_matches_plain_box_muller(key: u64, first_sample: i64, len in 0..400_usize) {
            let samples = draw(key, first_sample, len);
            for (n, &sample) in samples.iter().enumerate() {
                let index = (first_sample as u64).wrapping_add(n as u64);
                let [a, b] = threefry([key as u32, (key >> 32) as u32], [index as u32, (index >> 32) as u32]);
                let uniform = (f64::from(a) * 256.0 + f64::from(b & 0xFF) + 0.5) / 2_f64.powi(40);
                let sample = to_f64(sample);
                prop_assert!((sample.norm_sqr() + uniform.ln()).abs() < 3e-6 * (1.0 - uniform.ln()));
                let turn = phasor(f64::from(b >> 8) / 2_f64.powi(24));
                prop_assert!((sample - turn * sample.norm()).norm() <= 1e-6 * sample.norm());
            }
            on_each_instruction_set(|| assert_eq!(draw(key, first_sample, len), samples));
        }
    }
}
