//! Samples of a sum of evenly spaced subcarriers, exact at any rate and from any instant.

use num_complex::{Complex32, Complex64};

use super::SampleRate;
use super::fft::{Fft, fast_len};
use super::mix::{Tone, mix, mix_in_place, phasor, to_f32};
use super::simd::kernel;

/// The chirp-z transform costs about as much as an FFT of this many times the samples wanted.
const CHIRP_COST: usize = 4;

/// Where the subcarriers lie against the samples.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Placement {
    /// Frequency of the first subcarrier.
    pub(crate) first_hz: f64,
    /// Samples from the instant at which the values are the subcarriers' phases to the first
    /// output sample. It is negative in a cyclic prefix.
    pub(crate) start_samples: f64,
    pub(crate) gain: Complex64,
}

/// Turns subcarrier values into samples without allocating.
#[derive(Clone)]
pub(crate) struct Synthesiser {
    rate_hz: f64,
    step_hz: f64,
    method: Method,
    inverse: Fft,
    bins: Vec<Complex32>,
    time: Vec<Complex32>,
}

#[derive(Clone)]
enum Method {
    /// The subcarriers lie this many bins apart in one FFT. The sum repeats with the FFT's length,
    /// which for a comb is a fraction of the symbol.
    Periodic { bin_step: usize },
    /// No short FFT has bins on all of them.
    Chirp(Chirp),
}

/// Bluestein's identity 2in = i² + n² − (n − i)² makes the sum a convolution with a chirp.
#[derive(Clone)]
struct Chirp {
    forward: Fft,
    /// exp(jπ·n²·step/rate).
    weights: Vec<Complex32>,
    /// The spectrum of their conjugates, with the scale of the two transforms taken out.
    response: Vec<Complex32>,
}

impl Chirp {
    fn new(step_cycles: f64, max_values: usize, max_samples: usize) -> Self {
        let weight = |n: usize| to_f32(phasor((n * n) as f64 * step_cycles / 2.0));
        let weights: Vec<_> = (0..max_values.max(max_samples)).map(weight).collect();
        let len = fast_len(max_values + max_samples);
        let mut response = vec![Complex32::ZERO; len];
        for lag in 1 - max_values as isize..max_samples as isize {
            response[lag.rem_euclid(len as isize) as usize] =
                weights[lag.unsigned_abs()].conj() / len as f32;
        }
        let mut forward = Fft::forward(len);
        forward.in_place(&mut response);
        Self { forward, weights, response }
    }
}

impl Synthesiser {
    /// For up to `max_values` subcarriers that lie `step_hz` apart, and up to `max_samples`.
    pub(crate) fn new(
        rate: SampleRate,
        step_hz: u32,
        max_values: usize,
        max_samples: usize,
    ) -> Self {
        let longest = (CHIRP_COST * max_samples) as f64;
        let periodic = (1..=step_hz)
            .take_while(|&bins| f64::from(bins) * rate.hz() / f64::from(step_hz) <= longest)
            .filter(|&bins| step_hz.is_multiple_of(bins))
            .find_map(|bins| Some((bins as usize, rate.whole_samples_per_period(step_hz / bins)?)));
        let (len, method) = match periodic {
            Some((bin_step, len)) => (len, Method::Periodic { bin_step }),
            None => {
                let chirp = Chirp::new(f64::from(step_hz) / rate.hz(), max_values, max_samples);
                (chirp.response.len(), Method::Chirp(chirp))
            }
        };
        Self {
            rate_hz: rate.hz(),
            step_hz: step_hz.into(),
            method,
            inverse: Fft::inverse(len),
            bins: vec![Complex32::ZERO; len],
            time: vec![Complex32::ZERO; len],
        }
    }

    /// `output[n] = gain·Σ values[i]·exp(j2π(first_hz + i·step_hz)(start_samples + n)/rate)`.
    /// The subcarriers must span less than the rate.
    pub(crate) fn synthesise(
        &mut self,
        values: &[Complex32],
        placement: Placement,
        output: &mut [Complex32],
    ) {
        let Placement { first_hz, start_samples, gain } = placement;
        let start_s = start_samples / self.rate_hz;
        let shift = Tone::new(first_hz * start_s, self.step_hz * start_s).times(gain);
        let carrier = Tone::new(0.0, first_hz / self.rate_hz);
        let shifted = &mut self.time[..values.len()];
        mix(shift, values, shifted);
        self.bins.fill(Complex32::ZERO);
        match &mut self.method {
            Method::Periodic { bin_step } => {
                self.bins
                    .chunks_mut(*bin_step)
                    .zip(shifted)
                    .for_each(|(bins, value)| bins[0] = *value);
                self.inverse.transform(&self.bins, &mut self.time);
                let (first, later) = output.split_at_mut(self.time.len().min(output.len()));
                mix(carrier, &self.time[..first.len()], first);
                let turn = phasor(carrier.cycles_per_sample * self.time.len() as f64);
                repeat_turning(first, turn, later);
            }
            Method::Chirp(Chirp { forward, weights, response }) => {
                multiply(shifted, weights, &mut self.bins);
                forward.transform(&self.bins, &mut self.time);
                multiply(&self.time, response, &mut self.bins);
                self.inverse.transform(&self.bins, &mut self.time);
                multiply(&self.time, weights, output);
                mix_in_place(carrier, output);
            }
        }
    }
}

kernel! {
    /// `output[n] = a[n]·b[n]`, as far as the shortest of the three goes.
    fn multiply(simd, a: &[Complex32], b: &[Complex32], output: &mut [Complex32]) {
        output.iter_mut().zip(a).zip(b).for_each(|((output, a), b)| *output = a * b);
    }
}

kernel! {
    /// Fills `output` with copies of `period`, each `turn` times the one before.
    fn repeat_turning(simd, period: &[Complex32], turn: Complex64, output: &mut [Complex32]) {
        let mut gain = turn;
        for output in output.chunks_mut(period.len().max(1)) {
            let (input, input_tail) = S::as_simd_c32s(&period[..output.len()]);
            let (output, output_tail) = S::as_mut_simd_c32s(output);
            let factor = simd.splat_c32s(to_f32(gain));
            output.iter_mut().zip(input).for_each(|(output, &input)| *output = simd.mul_e_c32s(input, factor));
            output_tail.iter_mut().zip(input_tail).for_each(|(output, input)| *output = input * to_f32(gain));
            gain *= turn;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::mix::to_f64;
    use crate::dsp::simd::on_each_instruction_set;
    use crate::dsp::testing::{assert_close, noise};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]
        #[test]
        fn any_rate_gives_the_plain_sum(
            rate_hz in prop::sample::select(vec![15.36e6, 19.5e6, 20e6, 25e6, 100e6 / 3.0, 17_777_777.0]),
            comb in prop::sample::select(vec![1, 2, 3, 4, 6, 12_u32]),
            count in 1..=40_usize,
            len in 0..=900_usize,
            first_hz in -7e6..0.0,
            start_samples in -200.0..1.0,
        ) {
            let (values, step_hz) = (noise(1, count), 30_000 * comb);
            let gain = Complex64::new(0.06, -0.08);
            let sum = |n: usize| {
                let time_s = (start_samples + n as f64) / rate_hz;
                let term = |(i, &value)| to_f64(value) * phasor((first_hz + f64::from(i * step_hz)) * time_s);
                to_f32(gain * (0_u32..).zip(&values).map(term).sum::<Complex64>())
            };
            let expected: Vec<_> = (0..len).map(sum).collect();
            let mut synthesiser = Synthesiser::new(SampleRate::from_hz(rate_hz).unwrap(), step_hz, 40, 900);
            on_each_instruction_set(|| {
                let mut output = noise(2, len);
                synthesiser.synthesise(&values, Placement { first_hz, start_samples, gain }, &mut output);
                assert_close(&output, &expected, 3e-6);
            });
        }
    }
}
