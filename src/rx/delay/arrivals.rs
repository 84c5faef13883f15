//! From fitted paths to arrivals.
//!
//! A radio's filters droop or tilt across the band. The fit explains that by paths on both sides of
//! the true one, and the earliest of those must not be timed. Such a filter changes amplitudes only,
//! whereas an echo bends the phase too. So paths whose sum has a straight phase are one arrival.

use std::array;
use std::f64::consts::TAU;

use arrayvec::ArrayVec;
use num_complex::Complex64;

use super::fit::FittedPath;
use crate::dsp::MAX_ANTENNAS;
use crate::dsp::mix::phasor;
use crate::rx::MAX_PATHS;

/// The places across the band at which a sum of paths is examined.
const POINTS: usize = 16;
/// How far a filter spreads a path, in cells of 1/bandwidth. The widest reach is tried first.
const FILTER_REACHES: [f64; 3] = [3.6, 2.2, 1.2];
/// The share of the energy (−23 dB) that may lie off the straight phase.
const STRAIGHT_PHASE: f64 = 5e-3;
/// A response whose edges keep less of its amplitude is two equal paths, not a filter.
const LEAST_EDGE: f64 = 0.25;

/// Paths this near each other, one of which is this uncertain, have not really been told apart.
const UNSURE_REACH: f64 = 1.2;
const UNSURE_CELLS: f64 = 0.25;

pub(super) type Paths = ArrayVec<FittedPath, MAX_PATHS>;

/// What the fit that the paths come from was made on.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub(super) cell_cycles: f64,
    /// The variance of a lone path's gain.
    pub(super) gain_variance: f64,
    /// Paths closer than this many cells are one arrival, whatever their sum.
    pub(super) resolution_cells: f64,
}

/// The arrivals that `paths` make up, in order of time.
pub(super) fn arrivals(mut paths: Paths, scale: Scale) -> Paths {
    let mut arrivals = Paths::new();
    while let Some(&strongest) = paths.iter().max_by(|a, b| a.power().total_cmp(&b.power())) {
        let is_within = |path: &FittedPath, cells: f64| {
            (path.cycles - strongest.cycles).abs() <= cells * scale.cell_cycles
        };
        let sum = |cells: f64| {
            let members: Paths =
                paths.iter().filter(|path| is_within(path, cells)).copied().collect();
            (members.len() > 1).then(|| (cells, Sum::new(&members, strongest.cycles, scale)))
        };
        let filtered =
            FILTER_REACHES.into_iter().filter_map(sum).find(|(_, sum)| sum.is_one_filtered_path());
        let unsure = |path: &FittedPath| {
            is_within(path, UNSURE_REACH) && path.sigma_cycles > UNSURE_CELLS * scale.cell_cycles
        };
        let resolution_cells =
            if paths.iter().any(unsure) { UNSURE_REACH } else { scale.resolution_cells };
        let merged = filtered.or_else(|| sum(resolution_cells));
        arrivals.push(merged.as_ref().map_or(strongest, |(_, sum)| sum.as_path()));
        let cells = merged.map_or(0.0, |(cells, _)| cells);
        paths.retain(|path| !is_within(path, cells));
    }
    arrivals.sort_unstable_by(|a, b| a.cycles.total_cmp(&b.cycles));
    arrivals
}

/// The frequency response of some paths, with the delay of their common peak taken out.
struct Sum {
    values: [[Complex64; MAX_ANTENNAS]; POINTS],
    cycles: f64,
    members: usize,
    scale: Scale,
}

/// Where a point lies in the band, from −½ to ½.
fn place(point: usize) -> f64 {
    (point as f64 + 0.5) / POINTS as f64 - 0.5
}

impl Sum {
    fn new(members: &[FittedPath], cycles: f64, scale: Scale) -> Self {
        let mut sum = Self {
            values: [[Complex64::ZERO; MAX_ANTENNAS]; POINTS],
            cycles,
            members: members.len(),
            scale,
        };
        for (point, values) in sum.values.iter_mut().enumerate() {
            for path in members {
                let turn = phasor((cycles - path.cycles) / scale.cell_cycles * place(point));
                values.iter_mut().zip(path.gains).for_each(|(value, gain)| *value += gain * turn);
            }
        }
        // Newton's method climbs to the peak.
        for _ in 0..8 {
            let [plain, first, second] = [0, 1, 2].map(|power| sum.moment(power));
            let total = |term: &dyn Fn(usize) -> f64| (0..MAX_ANTENNAS).map(term).sum::<f64>();
            let slope = total(&|a| (plain[a] * first[a].conj()).im);
            let bend = total(&|a| (plain[a] * second[a].conj()).re - first[a].norm_sqr());
            let cells = (slope / (TAU * bend.abs().max(f64::MIN_POSITIVE))).clamp(-0.2, 0.2);
            sum.cycles += cells * scale.cell_cycles;
            for (point, values) in sum.values.iter_mut().enumerate() {
                let turn = phasor(cells * place(point));
                values.iter_mut().for_each(|value| *value *= turn);
            }
            if cells.abs() < 1e-6 {
                break;
            }
        }
        sum
    }

    /// For each antenna, the mean of the response times a power of the place.
    fn moment(&self, power: i32) -> [Complex64; MAX_ANTENNAS] {
        let term =
            |point: usize, antenna: usize| self.values[point][antenna] * place(point).powi(power);
        array::from_fn(|antenna| {
            (0..POINTS).map(|point| term(point, antenna)).sum::<Complex64>() / POINTS as f64
        })
    }

    fn is_one_filtered_path(&self) -> bool {
        let means = self.moment(0);
        let (mut energies, mut crooked) = ([0.0; POINTS], 0.0);
        for (values, energy) in self.values.iter().zip(&mut energies) {
            for (value, mean) in values.iter().zip(means).filter(|(_, mean)| mean.norm_sqr() > 0.0)
            {
                let turned = value * mean.conj() / mean.norm();
                crooked += (turned.im.powi(2) + turned.re.min(0.0).powi(2)) / POINTS as f64;
                *energy += value.norm_sqr();
            }
        }
        let edges = energies[0].sqrt().midpoint(energies[POINTS - 1].sqrt());
        let allowed = STRAIGHT_PHASE * energies.iter().sum::<f64>() / POINTS as f64
            + self.members as f64 * self.scale.gain_variance;
        crooked < allowed && edges > LEAST_EDGE * energies.into_iter().fold(0.0, f64::max).sqrt()
    }

    fn as_path(&self) -> FittedPath {
        let gains = self.moment(0);
        // A flat band has a second moment of 1/12 of its gain. A drooping one times less sharply.
        let sharpness = self.moment(2).iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        let power: f64 = gains.iter().map(Complex64::norm_sqr).sum();
        let sigma_cells =
            (self.scale.gain_variance / 24.0).sqrt() / (TAU * sharpness.max(power.sqrt() / 48.0));
        FittedPath {
            cycles: self.cycles,
            sigma_cycles: sigma_cells * self.scale.cell_cycles,
            gains,
            significance: power / self.scale.gain_variance,
        }
    }
}
