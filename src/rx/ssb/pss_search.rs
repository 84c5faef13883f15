//! Correlation with the three PSS over time and frequency, by overlap-save.
//!
//! One transform of a block of samples serves every frequency: each hypothesis takes a few hundred
//! bins of it. A score is a correlation's power over the power in its own band at its own time, so
//! neither the level, nor a spur, nor a burst of data moves the false-alarm rate.

use std::f64::consts::PI;
use std::ops::{Range, RangeInclusive};

use num_complex::Complex32;

use super::candidates::{Candidate, Candidates};
use crate::dsp::downconvert::overlap;
use crate::dsp::fft::Fft;
use crate::dsp::mix::{phasor, to_f32};
use crate::dsp::simd::{Aligned, kernel, zeroed};
use crate::dsp::vector::{energy, largest, multiply_conj, powers, weighted_powers};
use crate::nr::ssb::{SYNC_LEN, pss};
use crate::rx::threshold::threshold;

/// A block is about this many symbols long, so a subcarrier is about this many bins wide.
const BLOCK_SYMBOLS: usize = 8;
/// Bins, and so lags in a block, of the correlation with a whole PSS and with a third of one.
const WHOLE_LAGS: usize = 1536;
const THIRD_LAGS: usize = 512;
/// The steps in a block at which a band's power is followed.
const POWER_STEPS: usize = 128;
/// Subcarriers by which a filter reaches beyond its outer elements.
const SKIRT: f64 = 1.5;
/// Subcarriers over which hypotheses share one measurement of their band's power.
const SHARED_POWER: f64 = 8.0;
/// The three PSS are one cycle of 127 values, started at these places (TS 38.211 7.4.2.2.1).
const THIRD_STARTS: [usize; 4] = [0, 43, 86, SYNC_LEN];
/// The share of lags that noise may propose. Later stages reject them, so these set the work done
/// and the weakest block found, not the false alarms.
const WHOLE_PROPOSALS: f64 = 1e-4;
const THIRD_PROPOSALS: f64 = 3e-5;

/// Where to look for subcarrier 120, in subcarriers from the centre of the samples.
#[derive(Clone, Copy, Debug)]
pub(super) enum Frequencies<'a> {
    /// In these narrow ranges, with the whole PSS.
    Near(&'a [RangeInclusive<f64>]),
    /// Up to this far either way. Thirds of the PSS are correlated apart, since each belongs to
    /// three sequences at three frequencies. That costs about 1 dB and saves most of the work.
    Within(f64),
}

/// The spectrum of one block of samples.
#[derive(Clone)]
struct Block {
    /// For each antenna. The first bins follow again after the last, so that no band wraps.
    spectra: Vec<Aligned>,
    fft: Fft,
    bins_per_subcarrier: f64,
    start: i64,
    /// Samples from `start` at which a symbol's body may begin.
    lag_samples: f64,
}

impl Block {
    fn load(&mut self, antennas: &[&[Complex32]], start: i64, lag_samples: f64) {
        (self.start, self.lag_samples) = (start, lag_samples);
        let len = self.fft.len();
        for (spectrum, samples) in self.spectra.iter_mut().zip(antennas) {
            let (skipped, present) = overlap(samples, start, len);
            if present.len() == len {
                self.fft.transform(present, &mut spectrum[..len]);
            } else {
                spectrum.fill(Complex32::ZERO);
                spectrum[skipped..][..present.len()].copy_from_slice(present);
                self.fft.in_place(&mut spectrum[..len]);
            }
            spectrum[0] = Complex32::ZERO; // A DC offset.
            spectrum.copy_within(..WHOLE_LAGS, len);
        }
    }

    /// For each antenna, `len` bins around the subcarrier `middle`.
    fn bands(&self, middle: f64, len: usize) -> impl Iterator<Item = &[Complex32]> {
        let first = (middle * self.bins_per_subcarrier).round() as i64 - (len / 2) as i64;
        let first = first.rem_euclid(self.fft.len() as i64) as usize;
        self.spectra.iter().map(move |spectrum| &spectrum[first..][..len])
    }

    /// Proposes each summit of `scores` that lies above `threshold`.
    fn propose(
        &self,
        scores: &[f32],
        threshold: f32,
        sector: u8,
        middle: f64,
        found: &mut Candidates,
    ) {
        let lag_samples = self.fft.len() as f64 / scores.len() as f64;
        let count = (self.lag_samples / lag_samples).ceil() as usize;
        if largest(&scores[..count]) <= threshold {
            return;
        }
        let runs = (0..count).step_by(64).map(|first| first..count.min(first + 64));
        let lags = runs.filter(|run| largest(&scores[run.clone()]) > threshold).flatten();
        for lag in lags.filter(|&lag| scores[lag] > threshold) {
            if scores[lag] >= scores[lag.saturating_sub(1)].max(scores[lag + 1]) {
                let body_start = self.start as f64 + lag as f64 * lag_samples;
                // The middle of the PSS is the block's subcarrier 119.
                found.push(Candidate {
                    body_start,
                    frequency: middle + 1.0,
                    sector,
                    score: scores[lag],
                });
            }
        }
    }
}

/// Correlates a part of the PSS cycle with the bins around one frequency.
#[derive(Clone)]
struct Correlator {
    filters: [Aligned; 3],
    /// Bins that hold the filters at every frequency that shares a row of weights.
    power_bins: usize,
    ifft: Fft,
    product: Aligned,
    lags: Aligned,
}

impl Correlator {
    fn new(lags: usize, bins_per_subcarrier: f64, sequences: [&[f32]; 3]) -> Self {
        let filter = |sequence: &[f32]| {
            // The spectrum of one symbol's body, with the middle element at the middle bin. The
            // small offset keeps clear of 0/0.
            let half = (sequence.len() / 2) as f64;
            let response = |bin: usize| {
                let place = (bin as f64 - (lags / 2) as f64) / bins_per_subcarrier + 1e-6;
                let poles = (0..)
                    .zip(sequence)
                    .map(|(n, &value)| f64::from(value) / (place + half - f64::from(n)));
                let gain = if place.abs() < half + SKIRT {
                    (PI * place).sin() * poles.sum::<f64>()
                } else {
                    0.0
                };
                to_f32(phasor(-place / 2.0) * gain)
            };
            let values: Vec<_> = (0..lags).map(response).collect();
            let scale = energy(&values).sqrt() as f32;
            Aligned::from_iter(64, values.into_iter().map(|value| value / scale))
        };
        let power_subcarriers = sequences[0].len() as f64 + 2.0 * SKIRT + SHARED_POWER;
        let zeros = zeroed(lags);
        Self {
            filters: sequences.map(filter),
            power_bins: (power_subcarriers * bins_per_subcarrier) as usize,
            ifft: Fft::inverse(lags),
            product: zeros.clone(),
            lags: zeros,
        }
    }

    /// Sets `weights` to one over the power that the band around `middle` has in each lag's symbol.
    fn weigh(&mut self, block: &Block, middle: f64, weights: &mut [f32]) {
        self.product[self.power_bins..].fill(Complex32::ZERO);
        for (antenna, bins) in block.bands(middle, self.power_bins).enumerate() {
            self.product[..self.power_bins].copy_from_slice(bins);
            self.ifft.transform(&self.product, &mut self.lags);
            powers(&self.lags, antenna > 0, weights);
        }
        let symbol_steps = (POWER_STEPS as f64 / block.bins_per_subcarrier).round() as usize;
        match weights.len() {
            WHOLE_LAGS => invert_powers::<{ WHOLE_LAGS / POWER_STEPS }>(
                weights,
                symbol_steps + 1,
                self.power_bins,
            ),
            _ => invert_powers::<{ THIRD_LAGS / POWER_STEPS }>(
                weights,
                symbol_steps + 1,
                self.power_bins,
            ),
        }
    }

    fn score(
        &mut self,
        block: &Block,
        filter: usize,
        middle: f64,
        weights: &[f32],
        scores: &mut [f32],
    ) {
        for (antenna, bins) in block.bands(middle, self.product.len()).enumerate() {
            multiply_conj(bins, &self.filters[filter], &mut self.product);
            self.ifft.transform(&self.product, &mut self.lags);
            weighted_powers(&self.lags, weights, antenna > 0, scores);
        }
    }
}

/// Replaces the powers of a band of `bins` by one over their mean in the next `span` steps.
fn invert_powers<const STEP: usize>(powers: &mut [f32], span: usize, bins: usize) {
    let steps = powers.as_chunks_mut::<STEP>().0;
    let mut running = [0.0_f64; POWER_STEPS + 1];
    for (step, powers) in steps.iter().enumerate() {
        running[step + 1] = running[step] + f64::from(powers.iter().sum::<f32>());
    }
    // Beside a burst in silence, what the filters leak must not pass for a signal.
    let floor = 1e-5 * running[POWER_STEPS] + 1e-25;
    for (step, weights) in steps.iter_mut().enumerate() {
        let sum = running[(step + span).min(POWER_STEPS)] - running[step] + floor;
        *weights = [(span * STEP * bins) as f32 / sum as f32; STEP];
    }
}

kernel! {
    fn add_rows(simd, rows: &[Aligned<f32>; 3], sums: &mut [f32]) {
        for (((sum, a), b), c) in sums.iter_mut().zip(&*rows[0]).zip(&*rows[1]).zip(&*rows[2]) {
            *sum = a + b + c;
        }
    }
}

#[derive(Clone)]
pub(super) struct PssSearch {
    block: Block,
    period_samples: f64,
    whole: Correlator,
    thirds: Correlator,
    whole_threshold: f32,
    third_threshold: f32,
    scores: Aligned<f32>,
    third_scores: [Aligned<f32>; 3],
    /// Rows of weights by lag: one for a narrow search, one for each band in a wide one.
    weights: Aligned<f32>,
}

impl PssSearch {
    /// For symbols whose body is `period_samples` long.
    pub(super) fn new(period_samples: f64, antennas: usize) -> Self {
        let len = smooth_len_near(BLOCK_SYMBOLS as f64 * period_samples);
        let bins_per_subcarrier = len as f64 / period_samples;
        let sequences = [0, 1, 2].map(pss);
        let thirds =
            [0, 1, 2].map(|third| &sequences[0][THIRD_STARTS[third]..THIRD_STARTS[third + 1]]);
        // The power of a band includes the correlation's own, which thins the tail of the scores.
        let score_of = |proposals, parts: usize| {
            let elements = SYNC_LEN as f64 + parts as f64 * (2.0 * SKIRT + SHARED_POWER);
            let significance = threshold(proposals, 1.0, 0.0, parts * antennas) / antennas as f64;
            (elements * (1.0 - (-significance / elements).exp())) as f32
        };
        let bands = ((period_samples + SYNC_LEN as f64) / SHARED_POWER) as usize + 2;
        Self {
            block: Block {
                spectra: vec![zeroed(len + WHOLE_LAGS); antennas],
                fft: Fft::forward(len),
                bins_per_subcarrier,
                start: 0,
                lag_samples: 0.0,
            },
            period_samples,
            whole: Correlator::new(
                WHOLE_LAGS,
                bins_per_subcarrier,
                sequences.each_ref().map(|s| &s[..]),
            ),
            thirds: Correlator::new(THIRD_LAGS, bins_per_subcarrier, thirds),
            whole_threshold: score_of(WHOLE_PROPOSALS, 1),
            third_threshold: score_of(THIRD_PROPOSALS, 3),
            scores: zeroed(WHOLE_LAGS),
            third_scores: [(); 3].map(|()| zeroed(THIRD_LAGS)),
            weights: zeroed(WHOLE_LAGS.max(bands * THIRD_LAGS)),
        }
    }

    /// Adds the places where a PSS body may start within `body_starts`.
    pub(super) fn search(
        &mut self,
        antennas: &[&[Complex32]],
        body_starts: Range<i64>,
        frequencies: Frequencies,
        found: &mut Candidates,
    ) {
        let hop = self.block.fft.len() - (1.05 * self.period_samples) as usize;
        for start in body_starts.clone().step_by(hop) {
            self.block.load(antennas, start, (body_starts.end - start).min(hop as i64) as f64);
            match frequencies {
                Frequencies::Near(ranges) => {
                    ranges.iter().for_each(|range| self.search_near(range, found))
                }
                Frequencies::Within(reach) => self.search_within(reach, found),
            }
        }
    }

    fn search_near(&mut self, range: &RangeInclusive<f64>, found: &mut Candidates) {
        // A quarter of a subcarrier off, the correlation loses 0.9 dB.
        let width = range.end() - range.start();
        let steps = (2.0 * width).ceil().max(1.0) as usize;
        let (weights, mut weighed_until) = (&mut self.weights[..WHOLE_LAGS], f64::MIN);
        for step in 0..steps {
            let middle = range.start() + width * (step as f64 + 0.5) / steps as f64 - 1.0;
            if middle > weighed_until {
                self.whole.weigh(&self.block, middle + SHARED_POWER.min(width) / 2.0, weights);
                weighed_until = middle + SHARED_POWER;
            }
            for sector in 0..3 {
                self.whole.score(&self.block, sector.into(), middle, weights, &mut self.scores);
                self.block.propose(&self.scores, self.whole_threshold, sector, middle, found);
            }
        }
    }

    /// Lays the PSS cycle along the band at each of its alignments. Any three thirds in a row are then
    /// one PSS at one frequency.
    fn search_within(&mut self, reach: f64, found: &mut Candidates) {
        let half = (SYNC_LEN / 2) as f64;
        let (lowest, highest) = (-reach - 1.0 - half, reach - 1.0 + half);
        let band_of = |middle: f64| ((middle - lowest) / SHARED_POWER).round() as usize;
        for (band, weights) in
            self.weights.chunks_exact_mut(THIRD_LAGS).enumerate().take(band_of(highest) + 1)
        {
            self.thirds.weigh(&self.block, lowest + band as f64 * SHARED_POWER, weights);
        }
        for alignment in 0..2 * SYNC_LEN {
            let mut correlated = 0;
            for index in 0.. {
                let third = index % 3;
                let cycle_start = lowest - alignment as f64 / 2.0 + (index / 3 * SYNC_LEN) as f64;
                let first = cycle_start + THIRD_STARTS[third] as f64;
                let last = cycle_start + THIRD_STARTS[third + 1] as f64 - 1.0;
                if last > highest {
                    break;
                } else if first < lowest {
                    continue;
                }
                let middle = first.midpoint(last);
                let weights = &self.weights[band_of(middle) * THIRD_LAGS..];
                self.thirds.score(
                    &self.block,
                    third,
                    middle,
                    weights,
                    &mut self.third_scores[third],
                );
                correlated += 1;
                if correlated >= 3 {
                    let scores = &mut self.scores[..THIRD_LAGS];
                    add_rows(&self.third_scores, scores);
                    self.block.propose(
                        scores,
                        self.third_threshold,
                        (third as u8 + 1) % 3,
                        last - half,
                        found,
                    );
                }
            }
        }
    }
}

/// The size 16·2^a·3^b·5^c that is nearest to `len`.
fn smooth_len_near(len: f64) -> usize {
    let odd_parts = [1, 3, 9, 27, 81, 5, 15, 45];
    let sizes = odd_parts.map(|odd| odd << (len / odd as f64).log2().round().max(4.0) as u32);
    sizes.into_iter().min_by_key(|&size: &usize| size.abs_diff(len as usize)).unwrap_or(1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_each_instruction_set;
    use crate::dsp::testing::noise;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn kernels_match_plain_loops(weights in prop::collection::vec(0.0..1.0_f32, 0..400)) {
            let values = noise(3, weights.len());
            let plain: Vec<_> = values.iter().zip(&weights).map(|(value, weight)| weight * value.norm_sqr()).collect();
            on_each_instruction_set(|| {
                let (mut scores, mut sums) = (weights.clone(), weights.clone());
                weighted_powers(&values, &weights, false, &mut scores);
                assert_eq!(scores, plain);
                weighted_powers(&values, &weights, true, &mut scores);
                add_rows(&[&scores, &plain, &weights].map(|row| Aligned::from_slice(64, row)), &mut sums);
                assert!((0..sums.len()).all(|n| sums[n] == 2.0 * plain[n] + plain[n] + weights[n]));
            });
        }

        #[test]
        fn a_block_is_close_to_eight_symbols(period in 240.0..70_000.0_f64) {
            prop_assert!((smooth_len_near(8.0 * period) as f64 / period - 8.0).abs() < 0.5);
        }
    }
}
