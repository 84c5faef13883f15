//! Correlating narrow samples with the three PSS, at every frequency, summed over half frames.

use std::ops::Range;

use num_complex::Complex32;

use super::NARROW_RATE;
use crate::dsp::downconvert::overlap;
use crate::dsp::fft::Fft;
use crate::dsp::vector::{energy, multiply_conj, peak, weighted_powers};
use crate::lte::{self, sync};

pub(super) const SYMBOL_SAMPLES: usize = 128;
const FFT_LEN: usize = 2048;
/// Five blocks make a half frame.
const BLOCK_SAMPLES: usize = FFT_LEN - SYMBOL_SAMPLES;
const BLOCKS: usize = 5;
/// Between the frequencies tried. Half of it, 2.3 kHz, costs 0.4 dB.
const STEP_BINS: usize = 5;
/// A Zadoff-Chu sequence shows a dozen false peaks, at whole subcarriers from the true one.
const MAX_PEAKS: usize = 32;
const SAME_PEAK_S: f64 = 2e-6;

#[derive(Clone, Copy, Debug)]
pub(super) struct Peak {
    /// N_ID^(2).
    pub(super) sector: u16,
    /// When the body of the PSS starts, within the first half frame.
    pub(super) body_s: f64,
    pub(super) cfo_hz: f64,
    score: f32,
}

#[derive(Clone)]
pub(super) struct PssSearch {
    forward: Fft,
    inverse: Fft,
    spectra: [Vec<Complex32>; 3],
}

/// One antenna's block: its spectrum twice over, and one over the energy from each sample on.
struct Block {
    place: usize,
    spectrum: Vec<Complex32>,
    weights: Vec<f32>,
}

impl PssSearch {
    pub(super) fn new() -> Self {
        let (mut forward, mut symbol) = (Fft::forward(FFT_LEN), Fft::inverse(SYMBOL_SAMPLES));
        let spectra = [0, 1, 2].map(|sector| {
            let mut samples = vec![Complex32::ZERO; FFT_LEN];
            for (element, value) in sync::pss(sector).into_iter().enumerate() {
                samples[(sync::subcarrier(element) + SYMBOL_SAMPLES - lte::DC) % SYMBOL_SAMPLES] =
                    value;
            }
            symbol.in_place(&mut samples[..SYMBOL_SAMPLES]);
            forward.in_place(&mut samples);
            samples
        });
        Self { forward, inverse: Fft::inverse(FFT_LEN), spectra }
    }

    /// The highest first.
    pub(super) fn peaks(&mut self, antennas: &[Vec<Complex32>], cfos_hz: Range<f64>) -> Vec<Peak> {
        let blocks = Vec::from_iter(antennas.iter().flat_map(|samples| self.blocks(samples)));
        let step_hz = STEP_BINS as f64 * NARROW_RATE.hz() / FFT_LEN as f64;
        let [mut product, mut correlation] = [(); 2].map(|()| vec![Complex32::ZERO; FFT_LEN]);
        let (mut scores, mut all) = (vec![0.0; BLOCKS * BLOCK_SAMPLES], Vec::new());
        for step in
            (cfos_hz.start / step_hz).round() as i64..=(cfos_hz.end / step_hz).round() as i64
        {
            let shift = (step * STEP_BINS as i64).rem_euclid(FFT_LEN as i64) as usize;
            for (sector, sent) in (0..).zip(&self.spectra) {
                scores.fill(0.0);
                for block in &blocks {
                    multiply_conj(&block.spectrum[shift..], sent, &mut product);
                    self.inverse.transform(&product, &mut correlation);
                    weighted_powers(
                        &correlation[..BLOCK_SAMPLES],
                        &block.weights,
                        true,
                        &mut scores[block.place..][..BLOCK_SAMPLES],
                    );
                }
                all.extend(scores.chunks(BLOCK_SAMPLES).map(peak).enumerate().map(
                    |(block, (index, score))| {
                        let body_s = (block * BLOCK_SAMPLES + index) as f64 / NARROW_RATE.hz();
                        Peak { sector, body_s, cfo_hz: step as f64 * step_hz, score }
                    },
                ));
            }
        }
        all.sort_by(|a, b| b.score.total_cmp(&a.score));
        let mut kept = Vec::<Peak>::new();
        for next in all.into_iter().filter(|peak| peak.score > 0.0) {
            let is_same = |it: &Peak| {
                it.sector == next.sector
                    && (it.body_s - next.body_s).abs() < SAME_PEAK_S
                    && (it.cfo_hz - next.cfo_hz).abs() < 2.5 * step_hz
            };
            if kept.len() < MAX_PEAKS && !kept.iter().any(is_same) {
                kept.push(next);
            }
        }
        kept
    }

    /// Dividing by the energy keeps a handset's bursts in a TDD band from drowning the cells.
    fn blocks(&mut self, samples: &[Complex32]) -> Vec<Block> {
        let floor = 1e-3 * energy(samples) * SYMBOL_SAMPLES as f64 / samples.len() as f64 + 1e-30;
        let block = |index: usize| {
            let (_, present) = overlap(samples, (index * BLOCK_SAMPLES) as i64, FFT_LEN);
            let mut spectrum = present.to_vec();
            spectrum.resize(FFT_LEN, Complex32::ZERO);
            let mut sum = energy(&spectrum[..SYMBOL_SAMPLES]);
            let slide = |(old, new): (&Complex32, &Complex32)| {
                let weight = sum.max(floor).recip() as f32;
                sum += f64::from(new.norm_sqr()) - f64::from(old.norm_sqr());
                weight
            };
            let weights = spectrum.iter().zip(&spectrum[SYMBOL_SAMPLES..]).map(slide).collect();
            self.forward.in_place(&mut spectrum);
            Block { place: index % BLOCKS * BLOCK_SAMPLES, spectrum: spectrum.repeat(2), weights }
        };
        (0..samples.len().div_ceil(BLOCK_SAMPLES)).map(block).collect()
    }
}
