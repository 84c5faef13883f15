//! The channel on every subcarrier, from the DM-RS.
//!
//! The mean delay is taken off. Each resource block is then interpolated from the five around it by
//! a Wiener filter, whose delay spread is the one with the least estimated error (Stein's).

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use crate::data::Dmrs;
use crate::dsp::hermitian::Cholesky;
use crate::dsp::mix::{Tone, mix_in_place};
use crate::dsp::simd::{Aligned, kernel};
use crate::dsp::vector::{energy, inner_product};
use crate::nr::PRB_SUBCARRIERS;

const WINDOW_PRBS: usize = 5;
const MAX_TAPS: usize = 6 * WINDOW_PRBS;
/// RMS delay spreads, in symbols.
const SPREADS: [f64; 6] = [0.000_25, 0.000_625, 0.001_6, 0.004, 0.01, 0.025];
const SNRS_DB: [f64; 5] = [0.0, 10.0, 20.0, 30.0, 45.0];
/// With less noise than this (−50 dB), the filter that merely passes through the pilots would win.
const LEAST_NOISE_SHARE: f64 = 1e-5;
/// Enough to choose a filter by.
const JUDGED_PRBS: usize = 24;
/// Both types of DM-RS repeat after this many subcarriers.
const REPEAT: usize = 6;

/// The weights of one observation for the subcarriers of a resource block, padded to a vector.
type Weights = [f32; 16];

/// For each place of a block in the window, the weights of each observation.
struct Filter(Vec<Vec<Weights>>);

pub(super) struct ChannelEstimator {
    /// The one or two subcarriers of a resource block whose mean is each observation.
    groups: Vec<&'static [usize]>,
    prbs: usize,
    /// By SNR, then by spread.
    filters: Vec<[Filter; SPREADS.len()]>,
    /// Of each antenna.
    observations: Vec<Vec<Complex32>>,
}

impl Filter {
    fn new(groups: &[&[usize]], window_prbs: usize, spread: f64, snr_db: f64) -> Self {
        let taps = groups.len() * window_prbs;
        let members = |tap: usize| {
            groups[tap % groups.len()]
                .iter()
                .map(move |place| place + tap / groups.len() * PRB_SUBCARRIERS)
        };
        // A profile that falls exponentially to both sides.
        let with_tap = |tap: usize, subcarrier: usize| {
            let terms = members(tap).map(|it| {
                1.0 / (1.0 + (TAU * spread * it.abs_diff(subcarrier) as f64).powi(2) / 2.0)
            });
            terms.sum::<f64>() / groups[0].len() as f64
        };
        let covariance = |a: usize, b: usize| {
            let noise = if a == b { 10_f64.powf(-snr_db / 10.0) } else { 0.0 };
            Complex64::from(
                members(b).map(|it| with_tap(a, it)).sum::<f64>() / groups[0].len() as f64 + noise,
            )
        };
        let factor = Cholesky::<MAX_TAPS>::new(taps, covariance)
            .expect("the noise makes it positive definite");
        let mut weights = vec![vec![[0.0; _]; taps]; window_prbs];
        for subcarrier in 0..window_prbs * PRB_SUBCARRIERS {
            let solved = factor.solve(|tap| with_tap(tap, subcarrier).into());
            for (weights, solved) in weights[subcarrier / PRB_SUBCARRIERS].iter_mut().zip(solved) {
                weights[subcarrier % PRB_SUBCARRIERS] = solved.re as f32;
            }
        }
        Self(weights)
    }

    /// The channel in resource block `prb`, and the weights of that block's own observations.
    fn apply(&self, observations: &[Complex32], prb: usize) -> ([Complex32; 16], &[Weights]) {
        let (window_prbs, per_prb) = (self.0.len(), self.0[0].len() / self.0.len());
        let first =
            prb.saturating_sub(window_prbs / 2).min(observations.len() / per_prb - window_prbs);
        let weights = &self.0[prb - first];
        (weigh(weights, &observations[first * per_prb..]), &weights[(prb - first) * per_prb..])
    }
}

kernel! {
    fn weigh(simd, weights: &[Weights], observations: &[Complex32]) -> [Complex32; 16] {
        let (mut re, mut im) = ([0.0; 16], [0.0; 16]);
        for (weights, observed) in weights.iter().zip(observations) {
            for lane in 0..16 {
                re[lane] += weights[lane] * observed.re;
                im[lane] += weights[lane] * observed.im;
            }
        }
        std::array::from_fn(|lane| Complex32::new(re[lane], im[lane]))
    }
}

impl ChannelEstimator {
    pub(super) fn new(dmrs: Dmrs, prbs: usize, antennas: usize) -> Self {
        let groups = Vec::from_iter(dmrs.kind.places().chunks(1 + usize::from(dmrs.has_fd_occ)));
        let of_snr = |snr_db| {
            SPREADS.map(|spread| Filter::new(&groups, prbs.min(WINDOW_PRBS), spread, snr_db))
        };
        let observations = vec![vec![Complex32::ZERO; groups.len() * prbs]; antennas];
        Self { filters: SNRS_DB.map(of_snr).into(), groups, prbs, observations }
    }

    /// Replaces each antenna's received-over-sent values, which are zero between the pilots and have
    /// noise of `noise_power`, by its channel.
    pub(super) fn estimate(&mut self, antennas: &mut [Aligned], noise_power: f64) {
        let step: Complex64 = antennas.iter().map(|it| inner_product(&it[REPEAT..], it)).sum();
        let slope = Tone::new(0.0, step.arg() / TAU / REPEAT as f64);
        for (values, observations) in antennas.iter_mut().zip(&mut self.observations) {
            mix_in_place(slope.conj(), values);
            for (block, observed) in
                values.chunks(PRB_SUBCARRIERS).zip(observations.chunks_mut(self.groups.len()))
            {
                observed
                    .iter_mut()
                    .zip(&self.groups)
                    .for_each(|(observed, group)| *observed = mean_of(group, block));
            }
        }
        let filter = self.choose(noise_power / self.groups[0].len() as f64);
        for (values, observations) in antennas.iter_mut().zip(&self.observations) {
            for (prb, block) in values.chunks_mut(PRB_SUBCARRIERS).enumerate() {
                block.copy_from_slice(&filter.apply(observations, prb).0[..PRB_SUBCARRIERS]);
            }
            mix_in_place(slope, values);
        }
    }

    fn choose(&self, noise_power: f64) -> &Filter {
        let count = (self.observations.len() * self.observations[0].len()) as f64;
        let power = self.observations.iter().map(|it| energy(it)).sum::<f64>() / count;
        let noise_power = noise_power.max(LEAST_NOISE_SHARE * power);
        let snr_db = 10.0 * (power / noise_power - 1.0).max(1.0).log10();
        let filters =
            &self.filters[SNRS_DB[1..].partition_point(|level_db| level_db - 5.0 < snr_db)];
        let risk = |filter: &Filter| {
            let mut risk = 0.0;
            for (observations, prb) in self.observations.iter().flat_map(|it| {
                (0..self.prbs).step_by(self.prbs.div_ceil(JUDGED_PRBS)).map(move |prb| (it, prb))
            }) {
                let (channel, own) = filter.apply(observations, prb);
                for ((group, observed), own) in
                    self.groups.iter().zip(&observations[prb * self.groups.len()..]).zip(own)
                {
                    risk += (observed - mean_of(group, &channel)).norm_sqr()
                        + 2.0 * noise_power as f32 * mean_of(group, own);
                }
            }
            risk
        };
        let risks = filters.iter().map(|filter| (risk(filter), filter));
        risks.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(&filters[0], |(_, filter)| filter)
    }
}

fn mean_of<T: Copy + std::iter::Sum + std::ops::Div<f32, Output = T>>(
    group: &[usize],
    values: &[T],
) -> T {
    group.iter().map(|&place| values[place]).sum::<T>() / group.len() as f32
}
