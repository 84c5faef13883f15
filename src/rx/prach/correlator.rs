//! Finding the roots that an occasion's subcarriers hold: one correlation for each root, and each
//! root found is cancelled before the next is sought.

use arrayvec::ArrayVec;
use num_complex::{Complex32, Complex64};

use super::grouping::DYNAMIC_RANGE;
use super::zones::{self, RootZones};
use crate::dsp::fft::fast_len;
use crate::dsp::matched::MatchedFilters;
use crate::dsp::mix::{phasor, to_f64};
use crate::dsp::simd::{Aligned, zeroed};
use crate::dsp::vector::{energy, largest, multiply_add, multiply_conj, peak};
use crate::nr::prach::{PREAMBLE_COUNT, PreambleSet, Scheme};
use crate::rx::delay::{
    Basis, Comb, Fit, Motion, PathFinder, Pilots, Response, Search, blank_spurs,
};
use crate::rx::threshold::threshold;
use crate::rx::{DelayProfile, MAX_PATHS};

/// The chances that an occasion of noise gives a preamble, as one path and as a spread of three.
/// TS 38.104 8.4.1 allows 0.1 % in all.
const FALSE_ALARM: f64 = 3e-4;
const FALSE_SPREAD: f64 = 2e-4;
/// The chance that noise adds a preamble to one that is there.
const FALSE_COMPANION: f64 = 1e-6;
/// Preambles mask each other, so one this doubtful is cancelled on trial and judged afterwards.
const FALSE_TRIAL: f64 = 0.02;
/// The least share of a peak's power that a profile's nearest sample shows.
const SAMPLING_LOSS: f64 = 0.76;
/// A root whose peak holds this share of the energy is fitted without a look at the others.
const OBVIOUS_SHARE: f64 = 0.4;
/// Copies repeat what a fit leaves of a root, so that adds up in the other roots' filters as noise
/// does not. A root this far below the strongest (−35 dB) may be no more than that.
const RANGE_WITH_COPIES: f64 = 3e-4;
const MAX_FOUND: usize = 32;
const MAX_ROUNDS: usize = 10;

/// The paths of all the preambles of one root.
#[derive(Clone, Debug)]
pub(super) struct RootFit {
    pub(super) root: usize,
    pub(super) fit: Fit,
    significance: f64,
}

pub(super) struct Correlator {
    pub(super) roots: Vec<RootZones>,
    pub(super) found: ArrayVec<RootFit, MAX_FOUND>,
    /// For each antenna, the subcarriers less what has been found.
    remainder: Vec<Aligned>,
    /// For the first preamble, for further ones, and for a trial.
    thresholds: [f64; 3],
    spread_threshold: f64,
    /// The root that was last found first. A transmitter tends to stay on it, or move to the next.
    likeliest: usize,
    scheme: Scheme,
    filters: MatchedFilters,
    profile: Aligned<f32>,
    channel: Aligned,
    pilots: Pilots,
    response: Response,
    finder: PathFinder,
}

impl Correlator {
    /// Each preamble is sought at the `delays_cycles`.
    pub(super) fn new(
        set: &PreambleSet,
        delays_cycles: &std::ops::Range<f64>,
        antennas: usize,
    ) -> Self {
        let len = set.scheme.span();
        let profile_len = fast_len(len * 18 / 10);
        let roots = zones::all_of(set, delays_cycles, profile_len);
        let sequences = Vec::from_iter(roots.iter().map(|root| &root.sequence[..]));
        let filters = MatchedFilters::new(&sequences, profile_len, antennas);
        let (cells, stretches) = roots
            .iter()
            .map(RootZones::extent)
            .fold((0.0, 0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
        let searches = stretches.max(1) as f64;
        Self {
            roots,
            found: ArrayVec::new(),
            remainder: vec![zeroed(len); antennas],
            // Each stretch admits peaks half a cell beyond either end.
            thresholds: [FALSE_ALARM, FALSE_COMPANION, FALSE_TRIAL]
                .map(|p| threshold(p, searches, cells / searches + 1.0, antennas)),
            spread_threshold: threshold(
                FALSE_SPREAD,
                searches,
                cells / searches + 1.0,
                3 * antennas,
            ),
            likeliest: 0,
            scheme: set.scheme,
            filters,
            profile: zeroed(profile_len),
            channel: zeroed(len),
            pilots: Pilots::new(len, len, antennas),
            response: Response::new(len, antennas),
            finder: PathFinder::new(len),
        }
    }

    fn len(&self) -> usize {
        self.channel.len()
    }

    /// Starts on new subcarriers, which `fill` writes for each antenna.
    pub(super) fn load(&mut self, mut fill: impl FnMut(usize, &mut [Complex32])) {
        self.found.clear();
        let len = self.len();
        for (antenna, values) in self.remainder.iter_mut().enumerate() {
            fill(antenna, values);
            for (start, next) in self.scheme.starts().zip(self.scheme.starts().skip(1)) {
                values[start + self.scheme.length.elements()..next].fill(Complex32::ZERO);
            }
            blank_spurs(values, &mut self.profile[..len]);
        }
    }

    /// Finds and cancels the strongest root that is left, if any shows.
    pub(super) fn find_next(&mut self) -> bool {
        let (len, antennas) = (self.scheme.elements() as f64, self.remainder.len() as f64);
        self.filters.restart();
        let total: f64 = self.remainder.iter().map(|values| energy(values)).sum();
        // A peak's power if it explains just enough, less a tenth for unequal antennas.
        let least = 0.9
            * SAMPLING_LOSS
            * len
            * total
            * (1.0 - (-self.thresholds[2] / (len * antennas)).exp());
        let mut peaks = ArrayVec::<(usize, f64, f32), PREAMBLE_COUNT>::new();
        for index in (self.likeliest..self.roots.len()).chain(0..self.likeliest) {
            let root = &self.roots[index];
            if self
                .found
                .iter()
                .rfind(|found| found.root == index)
                .is_some_and(|found| found.fit.paths().len() < MAX_PATHS)
            {
                continue;
            }
            self.filters.profile(index, &self.remainder, &root.mask, &mut self.profile);
            if f64::from(largest(&self.profile)) > least {
                let (sample, power) = peak(&self.profile);
                peaks.push((index, sample as f64 / self.profile.len() as f64, power));
                if f64::from(power) > OBVIOUS_SHARE * len * total {
                    break;
                }
            }
        }
        peaks.sort_unstable_by(|a, b| b.2.total_cmp(&a.2));
        let found = peaks.iter().take(3).find_map(|&(root, cycles, power)| {
            self.fit(root, cycles, Some(f64::from(power) / len))
        });
        self.keep(found)
    }

    /// Fits and cancels a root that is known to peak near `cycles`, in a zone or not.
    pub(super) fn find_at(&mut self, root: usize, cycles: f64) -> bool {
        let found = self.fit(root, cycles, None);
        self.keep(found)
    }

    fn keep(&mut self, found: Option<RootFit>) -> bool {
        let Some(found) = found.filter(|_| !self.found.is_full()) else { return false };
        self.add_model(&found, -1.0);
        self.likeliest = self.found.first().unwrap_or(&found).root;
        self.found.push(found);
        true
    }

    /// Finds the remaining roots, fits each again with all others cancelled, and drops the doubtful.
    pub(super) fn finish(&mut self) {
        // What the first, rough fits leave behind can hide a weak root, so look again after each round.
        let mut rounds_left = 0;
        for _ in 0..MAX_ROUNDS {
            while self.find_next() {
                rounds_left = 3;
            }
            if rounds_left == 0 {
                break;
            }
            rounds_left -= 1;
            for found in self.found.take() {
                self.add_model(&found, 1.0);
                if let Some(refitted) =
                    found.fit.strongest().and_then(|path| self.fit(found.root, path.cycles, None))
                {
                    self.add_model(&refitted, -1.0);
                    self.found.push(refitted);
                }
            }
        }
        let best = self.found.iter().map(|found| found.significance).fold(0.0, f64::max);
        let [first, further, _] = self.thresholds;
        self.found.retain(|found| {
            found.significance > if found.significance == best { first } else { further }
        });
        // A radio's I/Q imbalance mirrors root u onto root L − u, which has the same d_u.
        let signature =
            |found: &RootFit| (self.roots[found.root].offset_cells, found.fit.signal_power());
        let all: ArrayVec<_, MAX_FOUND> = self.found.iter().map(signature).collect();
        let between_roots = if self.scheme.copies > 1 { RANGE_WITH_COPIES } else { 0.0 };
        self.found.retain(|found| {
            let (d_u, power) = signature(found);
            let range = |other_d_u| if other_d_u == d_u { DYNAMIC_RANGE } else { between_roots };
            all.iter().all(|other| power >= range(other.0) * other.1)
        });
    }

    /// The power that one more path at `cycles` on `root` would have.
    pub(super) fn unfitted_power(&self, root: usize, cycles: f64) -> f64 {
        let gain = |values: &Aligned| {
            let terms = (0..).zip(values.iter()).zip(self.roots[root].sequence.iter());
            terms
                .map(|((k, value), sent)| {
                    to_f64(value * sent.conj()) * phasor(f64::from(k) * cycles)
                })
                .sum::<Complex64>()
        };
        self.remainder
            .iter()
            .map(|values| (gain(values) / self.scheme.elements() as f64).norm_sqr())
            .sum()
    }

    /// The profile of a root that was found, with the others cancelled.
    pub(super) fn delay_profile(
        &mut self,
        root: usize,
        first_cycles: f64,
        spacing_hz: f64,
    ) -> DelayProfile {
        let own = |this: &Self| {
            ArrayVec::<_, MAX_FOUND>::from_iter(
                this.found.iter().filter(|it| it.root == root).cloned(),
            )
        };
        own(self).iter().for_each(|found| self.add_model(found, 1.0));
        self.correlate(root);
        own(self).iter().for_each(|found| self.add_model(found, -1.0));
        self.response.profile(first_cycles, spacing_hz)
    }

    /// Sets `response` to what is left, over the sequence of `root`.
    fn correlate(&mut self, root: usize) {
        self.pilots.restart(self.len(), 1.0);
        for start in self.scheme.starts() {
            self.pilots.push(
                Comb::contiguous(start, self.scheme.length.elements()),
                0.0,
                |antenna, row| {
                    multiply_conj(
                        &self.remainder[antenna][start..],
                        &self.roots[root].sequence[start..],
                        row,
                    );
                },
            );
        }
        self.pilots.combine(Motion::default(), &mut self.response);
    }

    /// All paths on `root`, if there is one near `cycles`, where a peak of this `energy` may be known.
    fn fit(&mut self, root: usize, cycles: f64, energy: Option<f64>) -> Option<RootFit> {
        self.correlate(root);
        let cell = (self.len() as f64).recip();
        let peak = energy.map(|energy| (cycles, energy));
        // What lies in another preamble's zone is left to that preamble's own filter.
        let reach_cycles = self.scheme.has_gaps().then(|| self.roots[root].zone_near(cycles));
        let search = Search {
            peak,
            reach_cycles,
            ..Search::new(cycles - cell..cycles + cell, self.thresholds[2])
        };
        let fit = self.finder.find(&self.response, &search)?;
        let mut significance = PathFinder::significance(&self.response, &fit);
        if significance < self.thresholds[0] {
            let margin = PathFinder::spread_significance(&self.response, fit.strongest()?.cycles)
                - self.spread_threshold;
            significance = significance.max(self.thresholds[0] + margin.min(1.0));
        }
        Some(RootFit { root, significance, fit })
    }

    fn basis(&self) -> Basis {
        Basis { subcarriers: self.len(), spacing_hz: 1.0, mean_time_s: 0.0 }
    }

    fn add_model(&mut self, found: &RootFit, sign: f32) {
        let (basis, comb) = (self.basis(), Comb::contiguous(0, self.len()));
        for (antenna, values) in self.remainder.iter_mut().enumerate() {
            basis.predict((&found.fit, Motion::default()), comb, 0.0, antenna, &mut self.channel);
            self.channel.iter_mut().for_each(|value| *value *= sign);
            multiply_add(&self.channel, &self.roots[found.root].sequence, values);
        }
    }
}
