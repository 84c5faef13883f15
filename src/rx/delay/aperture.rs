//! Which subcarriers a signal covers, and so what one path's delay profile looks like.

use std::f64::consts::PI;

use arrayvec::ArrayVec;
use num_complex::Complex64;
use num_integer::gcd;

pub(crate) use crate::dsp::Comb;
use crate::dsp::mix::phasor;

/// Most combs in one signal. An LTE PRS has up to 24, as its centre parts each in two.
pub(super) const MAX_COMBS: usize = 24;

impl Comb {
    /// `Σ (k − centre)^m · exp(j2π·(k − centre)·cycles)` over the comb, for m = 0, 1, 2.
    pub(super) fn moments(self, centre: f64, cycles: f64) -> [Complex64; 3] {
        let (n, stride) = (self.len as f64, self.stride as f64);
        let offset = self.first as f64 + stride * (n - 1.0) / 2.0 - centre;
        let lobe = (stride * cycles).round();
        let x = PI * (stride * cycles - lobe);
        // The Dirichlet kernel sin(nx)/sin(x) and its first two derivatives.
        let curvature = 1.0 - n * n;
        let (value, slope, bend) = if (n * x).abs() < 1e-4 {
            (n + n * curvature * x * x / 6.0, n * curvature * x / 3.0, n * curvature / 3.0)
        } else {
            let ((sin_n, cos_n), (sin, cos)) = ((n * x).sin_cos(), x.sin_cos());
            let value = sin_n / sin;
            let slope = (n * cos_n - value * cos) / sin;
            (value, slope, curvature * value - 2.0 * slope * cos / sin)
        };
        let turn = phasor(offset * cycles + lobe * (n - 1.0) / 2.0);
        let first = Complex64::new(0.0, -stride * slope / 2.0);
        let second = -stride * stride * bend / 4.0;
        [
            turn * value,
            turn * (first + offset * value),
            turn * (second + 2.0 * offset * first + offset * offset * value),
        ]
    }
}

/// The delay after which the profile of `combs` repeats.
pub(crate) fn alias_period_cycles(combs: impl Iterator<Item = Comb>) -> f64 {
    let (mut origin, mut step) = (None, 0);
    for comb in combs {
        step = gcd(gcd(step, comb.stride), comb.first.abs_diff(*origin.get_or_insert(comb.first)));
    }
    (step.max(1) as f64).recip()
}

/// How many resource elements fall on each subcarrier of a band.
#[derive(Clone, Debug)]
pub(super) struct Aperture {
    /// Each comb with the number of times that it occurs.
    combs: ArrayVec<(Comb, usize), MAX_COMBS>,
    subcarriers: usize,
}

impl Aperture {
    pub(super) fn new(subcarriers: usize, all: impl Iterator<Item = Comb>) -> Self {
        let mut combs = ArrayVec::<(Comb, usize), MAX_COMBS>::new();
        for comb in all {
            match combs.iter_mut().find(|(known, _)| *known == comb) {
                Some((_, count)) => *count += 1,
                None => combs.push((comb, 1)),
            }
        }
        // A full stagger covers every subcarrier alike, and one comb is quicker to evaluate.
        if let Some(&(Comb { stride, len, .. }, count)) = combs.first()
            && combs.len() == stride
            && stride * len == subcarriers
            && combs.iter().all(|&(c, n)| (c.stride, c.len, n) == (stride, len, count))
        {
            combs.clear();
            combs.push((Comb::contiguous(0, subcarriers), count));
        }
        Self { combs, subcarriers }
    }

    pub(super) fn combs(&self) -> &[(Comb, usize)] {
        &self.combs
    }

    pub(super) fn subcarriers(&self) -> usize {
        self.subcarriers
    }

    pub(super) fn centre(&self) -> f64 {
        (self.subcarriers as f64 - 1.0) / 2.0
    }

    pub(super) fn elements(&self) -> usize {
        self.combs.iter().map(|(comb, count)| comb.len * count).sum()
    }

    /// The delay after which the profile repeats.
    pub(super) fn period_cycles(&self) -> f64 {
        alias_period_cycles(self.combs.iter().map(|&(comb, _)| comb))
    }

    /// [`Comb::moments`] of all elements, about the middle of the band.
    pub(super) fn moments(&self, cycles: f64) -> [Complex64; 3] {
        let mut total = [Complex64::ZERO; 3];
        for &(comb, count) in &self.combs {
            for (total, moment) in total.iter_mut().zip(comb.moments(self.centre(), cycles)) {
                *total += moment * count as f64;
            }
        }
        total
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn closed_forms_match_plain_sums(
            first in 0..50_usize, stride in 1..13_usize, len in 1..300_usize,
            cycles in prop_oneof![Just(0.0), Just(0.25), -1e-6..1e-6, -3.0..3.0],
        ) {
            let closed = Comb { first, stride, len }.moments(100.5, cycles);
            for (power, closed) in (0..).zip(closed) {
                let offsets = (0..len).map(|n| (first + n * stride) as f64 - 100.5);
                let plain: Complex64 = offsets.clone().map(|k| phasor(k * cycles) * k.powi(power)).sum();
                let size: f64 = offsets.map(|k| k.abs().powi(power)).sum();
                prop_assert!((closed - plain).norm() < 1e-6 * size, "moment {power}: {closed} for {plain}");
            }
        }
    }

    #[test]
    fn a_partial_stagger_repeats_sooner() {
        let period = |offsets: &[usize]| {
            Aperture::new(48, offsets.iter().map(|&first| Comb { first, stride: 12, len: 4 }))
                .period_cycles()
        };
        assert_eq!(
            [period(&[5]), period(&[0, 6]), period(&[0, 6, 3, 9])],
            [1.0 / 12.0, 1.0 / 6.0, 1.0 / 3.0]
        );
    }
}
