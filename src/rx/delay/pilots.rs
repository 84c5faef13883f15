//! Received resource elements with the sent values divided out, and their sum over symbols.

use std::f64::consts::TAU;

use arrayvec::ArrayVec;
use num_complex::{Complex32, Complex64};

use super::aperture::{Aperture, Comb, MAX_COMBS};
use super::fit::{Fit, FittedPath};
use crate::dsp::MAX_ANTENNAS;
use crate::dsp::hermitian::{Matrix, zeros};
use crate::dsp::mix::{Tone, add_tone, mix, mix_add};
use crate::dsp::simd::{Aligned, zeroed};
use crate::dsp::vector::{energy, inner_product, largest, powers, tone_moments};
use crate::rx::DelayProfile;
use crate::rx::tracking::Estimate;

/// An element this many times stronger than its row's mean is a spur or a DC offset. Noise or
/// fading gets there once in 10^7 elements.
pub(crate) const SPUR_RATIO: f64 = 16.0;

/// How a signal changes from symbol to symbol.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Motion {
    /// Turns a second of the middle subcarrier.
    pub(crate) frequency_hz: f64,
    /// Seconds of delay gained each second.
    pub(crate) drift: f64,
}

/// The motion that the symbols of one occasion show.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MotionEstimate {
    pub(crate) frequency_hz: Estimate,
    pub(crate) drift: Estimate,
    /// The symbols hold far more of the signal apart than together: the assumed frequency is wrong.
    pub(crate) incoherent: bool,
}

/// The band and the instant that a fit's delays and gains belong to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Basis {
    pub(crate) subcarriers: usize,
    pub(crate) spacing_hz: f64,
    /// After the signal's start.
    pub(crate) mean_time_s: f64,
}

impl Basis {
    /// What a path of gain 1 and this delay puts on `comb` at `time_s`.
    fn tone(&self, comb: Comb, time_s: f64, cycles: f64, motion: Motion) -> Tone {
        let elapsed_s = time_s - self.mean_time_s;
        let cycles = cycles + motion.drift * elapsed_s * self.spacing_hz;
        let offset = comb.first as f64 - (self.subcarriers as f64 - 1.0) / 2.0;
        Tone::new(motion.frequency_hz * elapsed_s - cycles * offset, -cycles * comb.stride as f64)
    }

    /// Writes the channel that `fit` and `motion` predict on `comb` at `time_s`.
    pub(crate) fn predict(
        &self,
        (fit, motion): (&Fit, Motion),
        comb: Comb,
        time_s: f64,
        antenna: usize,
        channel: &mut [Complex32],
    ) {
        let channel = &mut channel[..comb.len];
        channel.fill(Complex32::ZERO);
        for path in fit.paths() {
            add_tone(
                self.tone(comb, time_s, path.cycles, motion).times(path.gains[antenna]),
                channel,
            );
        }
    }
}

#[derive(Clone, Copy)]
struct Row {
    comb: Comb,
    time_s: f64,
    start: usize,
}

/// The known elements of one occasion, a row for each comb.
#[derive(Clone)]
pub(crate) struct Pilots {
    subcarriers: usize,
    spacing_hz: f64,
    rows: ArrayVec<Row, MAX_COMBS>,
    /// For each antenna, the rows one after another.
    values: Vec<Aligned>,
    scratch: Aligned,
    powers: Aligned<f32>,
}

/// The pilots of each subcarrier added up: all that the fit of paths needs.
#[derive(Clone)]
pub(crate) struct Response {
    pub(super) aperture: Aperture,
    pub(super) sums: Vec<Aligned>,
    /// `Σ y·yᴴ` over all elements, between antennas.
    pub(super) covariance: Matrix<MAX_ANTENNAS>,
}

impl Response {
    pub(crate) fn new(max_subcarriers: usize, antennas: usize) -> Self {
        let sums = vec![zeroed(max_subcarriers); antennas];
        Self { aperture: Aperture::new(0, [].into_iter()), sums, covariance: zeros() }
    }

    /// The mean power of one element on one antenna.
    pub(crate) fn element_power(&self) -> f64 {
        let total: f64 =
            (0..self.sums.len()).map(|antenna| self.covariance[antenna][antenna].re).sum();
        total / (self.aperture.elements() * self.sums.len()) as f64
    }

    /// The energy, on all antennas, of a lone path at this delay.
    pub(crate) fn energy_at(&self, cycles: f64) -> f64 {
        let antennas =
            (0..self.sums.len()).map(|antenna| self.correlate(antenna, cycles)[0].norm_sqr());
        antennas.sum::<f64>() / self.aperture.elements() as f64
    }

    /// From 9 cells of 1/bandwidth before a first path to 39 after it.
    pub(crate) fn profile(&self, first_cycles: f64, spacing_hz: f64) -> DelayProfile {
        let step = 0.375 / self.aperture.subcarriers() as f64;
        let power = |index: usize| {
            self.energy_at(first_cycles + (index as f64 - DelayProfile::LEAD as f64) * step) as f32
        };
        DelayProfile { step_ns: step / spacing_hz * 1e9, powers: std::array::from_fn(power) }
    }

    /// The correlation with a path, plain and weighted by the subcarrier's offset from the middle.
    pub(super) fn correlate(&self, antenna: usize, cycles: f64) -> [Complex64; 2] {
        let centre = self.aperture.centre();
        let sums = &self.sums[antenna][..self.aperture.subcarriers()];
        let [plain, weighted] = tone_moments(Tone::new(-centre * cycles, cycles), sums);
        [plain, weighted - plain * centre]
    }
}

impl Pilots {
    pub(crate) fn new(max_subcarriers: usize, max_elements: usize, antennas: usize) -> Self {
        Self {
            subcarriers: 0,
            spacing_hz: 0.0,
            rows: ArrayVec::new(),
            values: vec![zeroed(max_elements); antennas],
            scratch: zeroed(max_subcarriers),
            powers: zeroed(max_subcarriers),
        }
    }

    /// Forgets all rows and starts on a new band.
    pub(crate) fn restart(&mut self, subcarriers: usize, spacing_hz: f64) {
        self.rows.clear();
        (self.subcarriers, self.spacing_hz) = (subcarriers, spacing_hz);
    }

    /// Adds the elements of `comb`, sent `time_s` after the signal's start. `fill` is given each
    /// antenna in turn, and writes what it received over what was sent.
    pub(crate) fn push(
        &mut self,
        comb: Comb,
        time_s: f64,
        mut fill: impl FnMut(usize, &mut [Complex32]),
    ) {
        let start = self.elements();
        for (antenna, values) in self.values.iter_mut().enumerate() {
            let row = &mut values[start..][..comb.len];
            fill(antenna, row);
            blank_spurs(row, &mut self.powers[..comb.len]);
        }
        self.rows.push(Row { comb, time_s, start });
    }

    fn elements(&self) -> usize {
        self.rows.last().map_or(0, |row| row.start + row.comb.len)
    }

    pub(crate) fn basis(&self) -> Basis {
        let total_s: f64 = self.rows.iter().map(|row| row.time_s * row.comb.len as f64).sum();
        Basis {
            subcarriers: self.subcarriers,
            spacing_hz: self.spacing_hz,
            mean_time_s: total_s / self.elements() as f64,
        }
    }

    /// Undoes `motion` and adds the rows up.
    pub(crate) fn combine(&mut self, motion: Motion, response: &mut Response) {
        response.aperture = Aperture::new(self.subcarriers, self.rows.iter().map(|row| row.comb));
        let (elements, basis) = (self.elements(), self.basis());
        for (antenna, sums) in response.sums.iter_mut().enumerate() {
            sums[..self.subcarriers].fill(Complex32::ZERO);
            for &row in &self.rows {
                let undo = basis.tone(row.comb, row.time_s, 0.0, motion).conj();
                let (values, sums) =
                    (&self.values[antenna][row.start..], &mut sums[row.comb.first..]);
                if row.comb.stride == 1 {
                    mix_add(undo, values, &mut sums[..row.comb.len]);
                } else {
                    let turned = &mut self.scratch[..row.comb.len];
                    mix(undo, values, turned);
                    sums.iter_mut()
                        .step_by(row.comb.stride)
                        .zip(turned)
                        .for_each(|(sum, value)| *sum += *value);
                }
            }
            for other in 0..=antenna {
                response.covariance[antenna][other] =
                    inner_product(&self.values[antenna][..elements], &self.values[other]);
            }
        }
    }

    /// One Gauss-Newton step from `motion`, under which `fit` was made. A single symbol shows none.
    pub(crate) fn estimate_motion(&self, fit: &Fit, motion: Motion) -> Option<MotionEstimate> {
        let (basis, centre) = (self.basis(), (self.subcarriers as f64 - 1.0) / 2.0);
        // In a staggered comb, wrong motion shows as paths at the comb's aliases, and those would
        // explain it away. So only the paths that one symbol can tell apart take part.
        let reach = 0.5 / self.rows.iter().map(|row| row.comb.stride).max()? as f64;
        let strongest = fit.strongest()?.cycles;
        let paths =
            || fit.paths().iter().filter(move |path| (path.cycles - strongest).abs() < reach);
        let share = paths().map(FittedPath::power).sum::<f64>()
            / fit.paths().iter().map(FittedPath::power).sum::<f64>();
        let power = share * fit.signal_power() * self.values.len() as f64;
        let (mut slopes, mut weights) = ([0.0; 2], [0.0; 2]);
        let (mut apart, mut together) = (0.0, Complex64::ZERO);
        for &row in &self.rows {
            let [mut plain, mut weighted] = [Complex64::ZERO; 2];
            for (antenna, values) in self.values.iter().enumerate() {
                for path in paths() {
                    let tone = basis
                        .tone(row.comb, row.time_s, path.cycles, motion)
                        .times(path.gains[antenna]);
                    let moments = tone_moments(tone.conj(), &values[row.start..][..row.comb.len]);
                    plain += moments[0];
                    weighted += moments[0] * (row.comb.first as f64 - centre)
                        + moments[1] * row.comb.stride as f64;
                }
            }
            let [count, _, spread] = row.comb.moments(centre, 0.0).map(|moment| moment.re * power);
            let radians_per_hz = TAU * (row.time_s - basis.mean_time_s);
            let radians_per_drift = -radians_per_hz * self.spacing_hz;
            slopes = [
                slopes[0] + radians_per_hz * plain.im,
                slopes[1] + radians_per_drift * weighted.im,
            ];
            weights = [
                weights[0] + radians_per_hz.powi(2) * count,
                weights[1] + radians_per_drift.powi(2) * spread,
            ];
            apart += plain.norm_sqr() / count;
            together += plain;
        }
        if self.rows.iter().all(|row| row.time_s == self.rows[0].time_s) || weights[0] <= 0.0 {
            return None;
        }
        let together = together.norm_sqr() / (power * self.elements() as f64);
        let rows = self.rows.len() as f64;
        let estimate = |from: f64, index: usize| Estimate {
            value: from + slopes[index] / weights[index],
            variance: fit.noise_power() / (2.0 * weights[index]),
        };
        Some(MotionEstimate {
            frequency_hz: estimate(motion.frequency_hz, 0),
            drift: estimate(motion.drift, 1),
            incoherent: apart - together
                > 0.3 * together + (rows + 6.0 * rows.sqrt()) * fit.noise_power(),
        })
    }
}

/// Zeroes the few elements that stand far above the rest.
pub(crate) fn blank_spurs(row: &mut [Complex32], element_powers: &mut [f32]) {
    // A spur leaks into its neighbours, which stand out only once it is gone.
    for _ in 0..6 {
        let limit = (SPUR_RATIO * energy(row) / row.len() as f64) as f32;
        powers(row, false, element_powers);
        if largest(element_powers) <= limit {
            return;
        }
        for (value, _) in row.iter_mut().zip(&*element_powers).filter(|(_, power)| **power > limit)
        {
            *value = Complex32::ZERO;
        }
    }
}
