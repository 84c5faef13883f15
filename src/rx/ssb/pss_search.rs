//! Correlation with the three PSS over time and frequency, by overlap-save.
//!
//! One transform of a block of samples serves every frequency: each hypothesis takes a few hundred
//! bins of it. A score is a correlation's power over the power in that band at that time, so neither
//! the level nor a burst of data moves the false-alarm rate.

use std::f64::consts::PI;
use std::ops::{Range, RangeInclusive};

use num_complex::{Complex32, Complex64};

use crate::dsp::downconvert::overlap;
use crate::dsp::fft::Fft;
use crate::dsp::mix::{phasor, to_f32};
use crate::dsp::simd::kernel;
use crate::dsp::vector::{energy, multiply_conj, powers};
use crate::nr::ssb::{SYNC_LEN, pss};
use crate::rx::threshold::threshold;

/// A block is about this many symbols long, so a subcarrier is about this many bins wide.
const BLOCK_SYMBOLS: usize = 8;
/// Bins, and so lags in a block, of the correlation with a whole PSS and with a third of one.
const WHOLE_LAGS: usize = 1536;
const THIRD_LAGS: usize = 512;
/// Bins of the band whose power is followed, and the steps in a block at which it is.
const POWER_BINS: usize = 1024;
const POWER_STEPS: usize = 128;
/// The three PSS are one cycle of 127 values, started at these places (TS 38.211 7.4.2.2.1).
const THIRD_STARTS: [usize; 4] = [0, 43, 86, SYNC_LEN];
/// The share of lags that noise may propose. Later stages reject them, so these set the work done
/// and the weakest block found, not the false alarms.
const WHOLE_PROPOSALS: f64 = 1.5e-4;
const THIRD_PROPOSALS: f64 = 8e-6;
/// Subcarriers between the bands whose power is measured in a search of the whole width.
const POWER_BAND_STEP: f64 = 16.0;

/// A place where a PSS may be.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// The start of the symbol's body, in samples.
    pub(super) body_start: f64,
    /// Of the block's subcarrier 120, in subcarriers from the centre of the samples.
    pub(super) frequency: f64,
    /// N_ID^(2).
    pub(super) sector: u8,
    /// Over the threshold.
    pub(super) score: f32,
}

/// The best candidates so far, in bounded memory.
#[derive(Debug)]
pub(super) struct Candidates {
    list: Vec<Candidate>,
    pub(super) proposed: usize,
}

impl Clone for Candidates {
    fn clone(&self) -> Self {
        Self::new(self.list.capacity())
    }
}

impl Candidates {
    pub(super) fn new(capacity: usize) -> Self {
        Self { list: Vec::with_capacity(capacity), proposed: 0 }
    }

    pub(super) fn clear(&mut self) {
        self.list.clear();
        self.proposed = 0;
    }

    pub(super) fn push(&mut self, candidate: Candidate) {
        if self.list.len() == self.list.capacity() {
            self.sort();
            self.list.drain(..self.list.len() / 2);
        }
        self.list.push(candidate);
        self.proposed += 1;
    }

    pub(super) fn sort(&mut self) {
        self.list.sort_unstable_by(|a, b| a.score.total_cmp(&b.score));
    }

    /// The best one, after [`sort`](Self::sort).
    pub(super) fn pop(&mut self) -> Option<Candidate> {
        self.list.pop()
    }
}

/// Where to look for subcarrier 120, in subcarriers from the centre of the samples.
#[derive(Clone, Copy, Debug)]
pub(super) enum Frequencies<'a> {
    /// In these narrow ranges, with the whole PSS.
    Near(&'a [RangeInclusive<f64>]),
    /// Up to this far either way. Thirds of the PSS are correlated apart, since each belongs to
    /// three sequences at three frequencies. That costs about 1 dB and saves most of the work.
    Within(f64),
}

/// Correlates a part of the PSS cycle with the bins around one frequency.
#[derive(Clone)]
struct Correlator {
    filters: [Vec<Complex32>; 3],
    ifft: Fft,
    product: Vec<Complex32>,
    lags: Vec<Complex32>,
}

impl Correlator {
    fn new(lags: usize, bins_per_subcarrier: f64, sequences: [&[f32]; 3]) -> Self {
        let filter = |sequence: &[f32]| {
            // The spectrum of one symbol's body, with the middle element at the middle bin.
            let response = |bin: usize| -> Complex64 {
                let place = (bin as f64 - (lags / 2) as f64) / bins_per_subcarrier
                    + (sequence.len() / 2) as f64;
                let element = |(n, &value): (usize, &f32)| {
                    let x = place - n as f64;
                    phasor(-x / 2.0)
                        * f64::from(value)
                        * if x.abs() < 1e-9 { 1.0 } else { (PI * x).sin() / (PI * x) }
                };
                sequence.iter().enumerate().map(element).sum()
            };
            let values: Vec<_> = (0..lags).map(|bin| to_f32(response(bin))).collect();
            let scale = energy(&values).sqrt() as f32;
            values.into_iter().map(|value| value / scale).collect()
        };
        let zeros = vec![Complex32::ZERO; lags];
        Self {
            filters: sequences.map(filter),
            ifft: Fft::inverse(lags),
            product: zeros.clone(),
            lags: zeros,
        }
    }

    fn run(&mut self, block: &Block, filter: usize, middle: f64, lag_powers: &mut [f32]) {
        for (antenna, bins) in block.bands(middle, self.product.len()).enumerate() {
            multiply_conj(bins, &self.filters[filter], &mut self.product);
            self.ifft.transform(&self.product, &mut self.lags);
            powers(&self.lags, antenna > 0, lag_powers);
        }
    }
}

/// The spectrum of one block of samples.
#[derive(Clone)]
struct Block {
    /// For each antenna. The first bins follow again after the last, so that no band wraps.
    spectra: Vec<Vec<Complex32>>,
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

    /// Proposes each summit of `scores` that lies above `limits`.
    fn propose(
        &self,
        scores: &[f32],
        limits: &[f32],
        sector: u8,
        middle: f64,
        found: &mut Candidates,
    ) {
        let lag_samples = self.fft.len() as f64 / scores.len() as f64;
        let count = (self.lag_samples / lag_samples).ceil() as usize;
        let mut lag = 0;
        while let Some(skipped) = first_above(&scores[lag..count], &limits[lag..count]) {
            lag += skipped;
            if scores[lag] >= scores[lag.saturating_sub(1)].max(scores[lag + 1]) {
                let body_start = self.start as f64 + lag as f64 * lag_samples;
                // The middle of the PSS is the block's subcarrier 119.
                found.push(Candidate {
                    body_start,
                    frequency: middle + 1.0,
                    sector,
                    score: scores[lag] / limits[lag],
                });
            }
            lag += 1;
        }
    }
}

kernel! {
    /// The first index at which `values` exceeds `limits`.
    fn first_above(simd, values: &[f32], limits: &[f32]) -> Option<usize> {
        const STRIDE: usize = 64;
        let above = |(value, limit): (&f32, &f32)| value > limit;
        // Whole strides are tested without a branch, so that the compiler vectorises them.
        let mut clear = 0;
        for (values, limits) in values.as_chunks::<STRIDE>().0.iter().zip(limits.as_chunks::<STRIDE>().0) {
            if values.iter().zip(limits).fold(false, #[inline(always)] |any, pair| any | above(pair)) {
                break;
            }
            clear += STRIDE;
        }
        values[clear..].iter().zip(&limits[clear..]).position(above).map(|index| clear + index)
    }
}

kernel! {
    fn add_rows(simd, rows: &[Vec<f32>; 3], sums: &mut [f32]) {
        for (((sum, a), b), c) in sums.iter_mut().zip(&rows[0]).zip(&rows[1]).zip(&rows[2]) {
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
    power_ifft: Fft,
    band: Vec<Complex32>,
    band_powers: Vec<f32>,
    scores: Vec<f32>,
    third_scores: [Vec<f32>; 3],
    /// Rows of thresholds by lag: one for a narrow search, one for each band in a wide one.
    limits: Vec<f32>,
}

impl PssSearch {
    /// For symbols whose body is `period_samples` long.
    pub(super) fn new(period_samples: f64, antennas: usize) -> Self {
        let len = smooth_len_near(BLOCK_SYMBOLS as f64 * period_samples);
        let bins_per_subcarrier = len as f64 / period_samples;
        let sequences = [0, 1, 2].map(pss);
        let thirds =
            [0, 1, 2].map(|third| &sequences[0][THIRD_STARTS[third]..THIRD_STARTS[third + 1]]);
        // The power of the band includes the correlation's own, which caps a score at 127 an antenna.
        let score_of = |proposals, parts: usize| {
            let elements = (SYNC_LEN * antennas) as f64;
            let share = 1.0 - (-threshold(proposals, 1.0, 0.0, parts * antennas) / elements).exp();
            (SYNC_LEN as f64 * share) as f32
        };
        let bands = (period_samples / POWER_BAND_STEP) as usize + 2;
        Self {
            block: Block {
                spectra: vec![vec![Complex32::ZERO; len + WHOLE_LAGS]; antennas],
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
            power_ifft: Fft::inverse(POWER_BINS),
            band: vec![Complex32::ZERO; POWER_BINS],
            band_powers: vec![0.0; POWER_BINS],
            scores: vec![0.0; WHOLE_LAGS],
            third_scores: [(); 3].map(|()| vec![0.0; THIRD_LAGS]),
            limits: vec![0.0; WHOLE_LAGS.max(bands * THIRD_LAGS)],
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
        for step in 0..steps {
            let middle = range.start() + width * (step as f64 + 0.5) / steps as f64 - 1.0;
            if step % (2 * POWER_BAND_STEP as usize) == 0 {
                let ahead = (width * (1.0 - step as f64 / steps as f64)).min(POWER_BAND_STEP) / 2.0;
                self.set_limits(middle + ahead, self.whole_threshold, 0..WHOLE_LAGS);
            }
            for sector in 0..3 {
                self.whole.run(&self.block, sector.into(), middle, &mut self.scores);
                self.block.propose(&self.scores, &self.limits, sector, middle, found);
            }
        }
    }

    /// Lays the PSS cycle along the band at each of its alignments. Any three thirds in a row are then
    /// one PSS at one frequency.
    fn search_within(&mut self, reach: f64, found: &mut Candidates) {
        let band_of =
            |middle: f64| ((middle + 1.0 + reach) / POWER_BAND_STEP).round().max(0.0) as usize;
        for band in 0..=band_of(reach - 1.0) {
            let middle = band as f64 * POWER_BAND_STEP - reach - 1.0;
            self.set_limits(
                middle,
                self.third_threshold,
                band * THIRD_LAGS..(band + 1) * THIRD_LAGS,
            );
        }
        let half = (SYNC_LEN / 2) as f64;
        let (lowest, highest) = (-reach - 1.0 - half, reach - 1.0 + half);
        for alignment in 0..2 * SYNC_LEN {
            let cycle_start = lowest - alignment as f64 / 2.0;
            let mut correlated = 0;
            for index in 0.. {
                let (third, cycle) = (index % 3, (index / 3 * SYNC_LEN) as f64);
                let (first, end) = (THIRD_STARTS[third], THIRD_STARTS[third + 1]);
                let last = cycle_start + cycle + end as f64 - 1.0;
                if last > highest {
                    break;
                } else if cycle_start + cycle + (first as f64) < lowest {
                    continue;
                }
                let middle = last - ((end - first) / 2) as f64;
                self.thirds.run(&self.block, third, middle, &mut self.third_scores[third]);
                correlated += 1;
                if correlated >= 3 {
                    let scores = &mut self.scores[..THIRD_LAGS];
                    add_rows(&self.third_scores, scores);
                    let limits = &self.limits[band_of(last - half) * THIRD_LAGS..];
                    self.block.propose(scores, limits, (third as u8 + 1) % 3, last - half, found);
                }
            }
        }
    }

    /// Sets a row of `limits` to `threshold` times the power in the band during each lag's symbol.
    fn set_limits(&mut self, middle: f64, threshold: f32, row: Range<usize>) {
        for (antenna, bins) in self.block.bands(middle, POWER_BINS).enumerate() {
            self.power_ifft.transform(bins, &mut self.band);
            powers(&self.band, antenna > 0, &mut self.band_powers);
        }
        const STEP: usize = POWER_BINS / POWER_STEPS;
        let mut running = [0.0_f64; POWER_STEPS + 1];
        for (step, powers) in self.band_powers.as_chunks::<STEP>().0.iter().enumerate() {
            running[step + 1] = running[step] + f64::from(powers.iter().sum::<f32>());
        }
        let span = (POWER_STEPS as f64 / self.block.bins_per_subcarrier).round() as usize + 1;
        let scale = f64::from(threshold) / (span * STEP * POWER_BINS) as f64;
        // Beside a burst in silence, what the filters leak must not pass for a signal.
        let floor = 1e-5 * running[POWER_STEPS];
        let limits = &mut self.limits[row];
        let lags = limits.len() / POWER_STEPS;
        for (step, limits) in limits.chunks_exact_mut(lags).enumerate() {
            limits.fill(
                (scale * (running[(step + span).min(POWER_STEPS)] - running[step] + floor)) as f32,
            );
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
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn kernels_match_plain_loops(values in prop::collection::vec(0.0..1.0_f32, 0..400), limit in 0.98..1.0_f32) {
            let limits = vec![limit; values.len()];
            on_each_instruction_set(|| {
                assert_eq!(first_above(&values, &limits), values.iter().position(|&value| value > limit));
                let mut sums = vec![0.0; values.len()];
                add_rows(&[values.clone(), limits.clone(), values.clone()], &mut sums);
                assert!(sums.iter().zip(&values).all(|(&sum, value)| sum == value + limit + value));
            });
        }

        #[test]
        fn a_block_is_close_to_eight_symbols(period in 240.0..70_000.0) {
            prop_assert!((smooth_len_near(8.0 * period) as f64 / period - 8.0).abs() < 0.5);
        }
    }
}
