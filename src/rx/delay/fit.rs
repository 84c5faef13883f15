//! The least-squares fit of a given number of paths: gains in closed form, delays by Gauss-Newton
//! steps on what remains (variable projection).

use std::f64::consts::TAU;
use std::ops::Range;

use arrayvec::ArrayVec;
use num_complex::Complex64;

use super::arrivals::{Paths, Scale, arrivals};
use super::pilots::Response;
use crate::dsp::MAX_ANTENNAS;
use crate::dsp::hermitian::{Cholesky, Matrix, zeros};
use crate::rx::MAX_PATHS;

/// Rounding in `f32` hides noise below this share of the total energy.
const ROUNDING_FLOOR: f64 = 1e-6;
/// Paths stay this many cells of 1/bandwidth apart. Closer ones grow huge gains that cancel.
const MIN_SEPARATION_CELLS: f64 = 0.4;
/// A path further below the strongest is not timed. It could be the ripple of a radio's filters.
const FIRST_PATH_RANGE_DB: f64 = 17.0;
const MAX_STEPS: usize = 16;

pub(super) type Delays = ArrayVec<f64, MAX_PATHS>;

#[derive(Clone, Copy, Debug)]
pub(crate) struct FittedPath {
    pub(crate) cycles: f64,
    pub(crate) sigma_cycles: f64,
    pub(crate) gains: [Complex64; MAX_ANTENNAS],
    /// Energy that only this path explains, over the noise power.
    pub(super) significance: f64,
}

impl FittedPath {
    /// Summed over antennas.
    pub(crate) fn power(&self) -> f64 {
        self.gains.iter().map(Complex64::norm_sqr).sum()
    }

    pub(crate) fn can_be_timed_beside(&self, strongest: &Self) -> bool {
        self.power() >= strongest.power() * 10_f64.powf(-FIRST_PATH_RANGE_DB / 10.0)
    }
}

/// Paths in order of arrival, and what they leave unexplained.
#[derive(Clone, Debug)]
pub(crate) struct Fit {
    paths: Paths,
    /// Empty until the fit is [resolved](Self::resolve).
    arrivals: Paths,
    /// Elements on all antennas.
    observations: f64,
    antennas: usize,
    cell_cycles: f64,
    explained: f64,
    noise_power: f64,
    /// Of the residual's covariance between antennas. Interference that all antennas share then
    /// counts once, and antennas of unequal noise raise no false alarms.
    log_determinant: f64,
    /// The Gauss-Newton step of each delay.
    steps: [f64; MAX_PATHS],
}

impl Fit {
    /// The fit with no path. Silence has none.
    pub(super) fn empty(response: &Response) -> Option<Self> {
        Self::at(response, &[])
    }

    /// Moves `delays` to the nearest maximum of the likelihood.
    pub(super) fn refine(response: &Response, mut delays: Delays) -> Option<Self> {
        let cell = (response.aperture.subcarriers() as f64).recip();
        separate(&mut delays, MIN_SEPARATION_CELLS * cell);
        let mut fit = Self::at(response, &delays)?;
        let mut damping = 1.0;
        for _ in 0..MAX_STEPS {
            let step = |(path, step): (&FittedPath, f64)| {
                path.cycles + damping * step.clamp(-0.4 * cell, 0.4 * cell)
            };
            let mut delays: Delays = fit.paths.iter().zip(fit.steps).map(step).collect();
            separate(&mut delays, MIN_SEPARATION_CELLS * cell);
            let settled = |(path, next): (&FittedPath, &f64)| {
                (next - path.cycles).abs() < 0.03 * path.sigma_cycles
            };
            if fit.paths.iter().zip(&delays).all(settled) {
                break;
            }
            match Self::at(response, &delays) {
                Some(next) if next.explained > fit.explained * (1.0 - ROUNDING_FLOOR) => {
                    (fit, damping) = (next, (2.0 * damping).min(1.0));
                }
                _ => damping /= 4.0,
            }
        }
        Some(fit)
    }

    /// The fit of paths at exactly these delays.
    pub(super) fn at(response: &Response, delays: &[f64]) -> Option<Self> {
        // Clearing room for the most paths would cost more than fitting one.
        match delays.len() {
            0..=1 => Self::with_room::<1>(response, delays),
            2..=4 => Self::with_room::<4>(response, delays),
            _ => Self::with_room::<MAX_PATHS>(response, delays),
        }
    }

    fn with_room<const PATHS: usize>(response: &Response, delays: &[f64]) -> Option<Self> {
        let (count, antennas) = (delays.len(), response.sums.len());
        let mut overlaps = [zeros::<PATHS>(); 3];
        for p in 0..count {
            for q in 0..=p {
                for (overlap, moment) in
                    overlaps.iter_mut().zip(response.aperture.moments(delays[p] - delays[q]))
                {
                    (overlap[p][q], overlap[q][p]) = (moment, moment.conj());
                }
            }
        }
        let gram = Cholesky::<PATHS>::new(count, |p, q| overlaps[0][p][q])?;

        let mut correlations = [[[Complex64::ZERO; 2]; PATHS]; MAX_ANTENNAS];
        let mut gains = [[Complex64::ZERO; PATHS]; MAX_ANTENNAS];
        let mut residual: Matrix<MAX_ANTENNAS> = response.covariance;
        let mut gradient = [0.0; PATHS];
        for a in 0..antennas {
            for (p, &cycles) in delays.iter().enumerate() {
                correlations[a][p] = response.correlate(a, cycles);
            }
            gains[a] = gram.solve(|p| correlations[a][p][0]);
            for p in 0..count {
                let modelled: Complex64 = (0..count).map(|q| overlaps[1][p][q] * gains[a][q]).sum();
                gradient[p] -= TAU * (gains[a][p].conj() * (correlations[a][p][1] - modelled)).im;
                for b in 0..=a {
                    residual[a][b] -= gains[a][p] * correlations[b][p][0].conj();
                }
            }
        }

        let trace =
            |matrix: &Matrix<MAX_ANTENNAS>| (0..antennas).map(|a| matrix[a][a].re).sum::<f64>();
        let (total, unexplained) = (trace(&response.covariance), trace(&residual));
        let floor = ROUNDING_FLOOR * total;
        let loaded = |a: usize, b: usize| {
            if a == b { (residual[a][a].re.max(0.0) + floor).into() } else { residual[a][b] }
        };
        let log_determinant = Cholesky::<MAX_ANTENNAS>::new(antennas, loaded)?.log_determinant();
        let observations = (response.aperture.elements() * antennas) as f64;
        let noise_power = unexplained.max(floor)
            / (observations - (antennas as f64 + 0.5) * count as f64).max(1.0);

        // The Fisher information of the delays, less what the gains can imitate.
        let imitated: ArrayVec<_, PATHS> =
            (0..count).map(|q| gram.whiten(|p| overlaps[1][p][q])).collect();
        let information = Cholesky::<PATHS>::new(count, |p, q| {
            let shared: Complex64 =
                (0..count).map(|k| imitated[p][k].conj() * imitated[q][k]).sum();
            let gain: Complex64 = (0..antennas).map(|a| gains[a][p].conj() * gains[a][q]).sum();
            (TAU * TAU * (gain * (overlaps[2][p][q] - shared)).re).into()
        })?;
        let steps = information.solve(|p| gradient[p].into());
        let cell_cycles = (response.aperture.subcarriers() as f64).recip();
        let path = |(p, &cycles)| {
            let gains: [Complex64; MAX_ANTENNAS] = std::array::from_fn(|a| gains[a][p]);
            let power: f64 = gains.iter().map(Complex64::norm_sqr).sum();
            FittedPath {
                cycles,
                // Where the likelihood is nearly flat, its curvature overstates how far a peak can stray.
                sigma_cycles: (noise_power / 2.0 * information.inverse_diagonal(p))
                    .sqrt()
                    .min(cell_cycles),
                gains,
                significance: power / (noise_power * gram.inverse_diagonal(p)),
            }
        };
        Some(Self {
            paths: delays.iter().enumerate().map(path).collect(),
            arrivals: Paths::new(),
            observations,
            antennas,
            cell_cycles,
            explained: total - unexplained,
            noise_power,
            log_determinant,
            steps: std::array::from_fn(|p| steps.get(p).map_or(0.0, |step| step.re)),
        })
    }

    /// Works out the arrivals. Paths within `resolution_cells` of each other are always one.
    pub(super) fn resolve(&mut self, resolution_cells: f64) {
        let gain_variance = self.noise_power * self.antennas as f64 / self.observations;
        let resolution_cells = resolution_cells.max(1.1 * MIN_SEPARATION_CELLS);
        self.arrivals = arrivals(
            self.paths.clone(),
            Scale { cell_cycles: self.cell_cycles, gain_variance, resolution_cells },
        );
    }

    /// What is timed and reported: the paths, with those that are really one put together.
    pub(crate) fn arrivals(&self) -> &[FittedPath] {
        &self.arrivals
    }

    /// The model of the channel.
    pub(crate) fn paths(&self) -> &[FittedPath] {
        &self.paths
    }

    pub(super) fn delays(&self) -> Delays {
        self.paths.iter().map(|path| path.cycles).collect()
    }

    /// The significance of this fit over one with fewer paths.
    pub(super) fn significance_over(&self, simpler: &Self) -> f64 {
        let elements = self.observations / self.antennas as f64;
        let freedom = elements - simpler.paths.len() as f64 - (self.antennas as f64 + 1.0) / 2.0;
        freedom * (simpler.log_determinant - self.log_determinant)
    }

    /// Whether it leaves more unexplained than `other`, with a price on each path that it uses.
    pub(crate) fn is_worse_than(&self, other: &Self) -> bool {
        const PRICE: f64 = 15.0;
        let cost = |fit: &Self| {
            -fit.observations * (1.0 + fit.signal_power() / fit.noise_power).ln()
                + PRICE * fit.paths.len() as f64
        };
        cost(self) > cost(other) + PRICE
    }

    /// Power of one element on one antenna, less the noise that the fit took up.
    pub(crate) fn signal_power(&self) -> f64 {
        let fitted_noise = (self.antennas * self.paths.len()) as f64 * self.noise_power;
        (self.explained - fitted_noise).max(0.25 * self.explained) / self.observations
    }

    /// Noise and interference on one element of one antenna.
    pub(crate) fn noise_power(&self) -> f64 {
        self.noise_power
    }

    pub(crate) fn snr_db(&self) -> f64 {
        10.0 * (self.signal_power() / self.noise_power).log10()
    }

    /// The strongest arrival.
    pub(crate) fn strongest(&self) -> Option<&FittedPath> {
        self.arrivals.iter().max_by(|a, b| a.power().total_cmp(&b.power()))
    }

    /// Whether `cycles` lies in `window`, give or take the half cell that noise may move it.
    pub(crate) fn admits(&self, window: &Range<f64>, cycles: f64) -> bool {
        (window.start - self.cell_cycles / 2.0..window.end + self.cell_cycles / 2.0)
            .contains(&cycles)
    }

    /// The first arriving path in `window`.
    pub(crate) fn first_path(&self, window: &Range<f64>) -> Option<&FittedPath> {
        let strongest = self.strongest()?;
        self.arrivals
            .iter()
            .find(|path| self.admits(window, path.cycles) && path.can_be_timed_beside(strongest))
    }
}

/// Sorts `delays` and pushes neighbours apart until they keep `gap`.
fn separate(delays: &mut Delays, gap: f64) {
    delays.sort_unstable_by(f64::total_cmp);
    for _ in 0..3 {
        for later in 1..delays.len() {
            let shortfall = (gap - (delays[later] - delays[later - 1])).max(0.0);
            delays[later - 1] -= shortfall / 2.0;
            delays[later] += shortfall / 2.0;
        }
    }
}
