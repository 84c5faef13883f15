//! Statistics of a series of any length, in bounded memory.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The median is exact up to this many values. Beyond, it is that of a uniform sample of them,
/// which lies within about 0.02 standard deviations of the true one.
const KEPT_VALUES: usize = 4096;

pub(super) struct Series {
    count: u64,
    first: f64,
    /// Counted from `first`, so that a slow drift far from zero is not lost to rounding.
    mean: f64,
    /// The sum of squared distances from the mean, as Welford's method keeps it.
    scatter: f64,
    min: f64,
    max: f64,
    kept: Vec<f64>,
    random: Xoshiro256PlusPlus,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Statistics {
    pub(super) min: f64,
    pub(super) median: f64,
    pub(super) max: f64,
    pub(super) mean: f64,
    /// The sample standard deviation, which takes two values.
    pub(super) std_dev: Option<f64>,
}

impl Default for Series {
    fn default() -> Self {
        Self {
            count: 0,
            first: 0.0,
            mean: 0.0,
            scatter: 0.0,
            min: f64::INFINITY,
            max: f64::NEG_INFINITY,
            kept: Vec::new(),
            random: Xoshiro256PlusPlus::seed_from_u64(0),
        }
    }
}

impl Series {
    /// Leaves out a value that is not finite.
    pub(super) fn add(&mut self, value: f64) {
        if !value.is_finite() {
            return;
        }
        if self.count == 0 {
            self.first = value;
        }
        self.count += 1;
        let step = value - self.first - self.mean;
        self.mean += step / self.count as f64;
        self.scatter += step * (value - self.first - self.mean);
        (self.min, self.max) = (self.min.min(value), self.max.max(value));
        if self.kept.len() < KEPT_VALUES {
            self.kept.push(value);
        } else if let Some(old) = self.kept.get_mut(self.random.random_range(..self.count) as usize)
        {
            *old = value;
        }
    }

    pub(super) fn statistics(&self) -> Option<Statistics> {
        let mut sorted = self.kept.clone();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len().checked_sub(1)?;
        Some(Statistics {
            min: self.min,
            median: sorted[last / 2].midpoint(sorted[last.div_ceil(2)]),
            max: self.max,
            mean: self.first + self.mean,
            std_dev: (self.count > 1).then(|| (self.scatter / (self.count - 1) as f64).sqrt()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn series(values: impl IntoIterator<Item = f64>) -> Series {
        let mut series = Series::default();
        values.into_iter().for_each(|value| series.add(value));
        series
    }

    #[test]
    fn a_short_series_is_exact() {
        let of = |values: &[f64]| series(values.iter().copied()).statistics();
        let std_dev = Some((50.0_f64 / 3.0).sqrt());
        let expected = Statistics { min: 1.0, median: 2.5, max: 10.0, mean: 4.0, std_dev };
        assert_eq!(of(&[3.0, 1.0, f64::NAN, 2.0, 10.0]), Some(expected));
        assert_eq!(of(&[7.0]).map(|one| (one.median, one.std_dev)), Some((7.0, None)));
        assert_eq!(of(&[]), None);
    }

    #[test]
    fn a_long_drift_far_from_zero_keeps_its_median_and_scatter_in_bounded_memory() {
        let ramp = series((0..1_000_000).map(|index| 1e9 + f64::from(index) * 1e-6));
        let statistics = ramp.statistics().unwrap();
        assert_eq!(ramp.kept.len(), KEPT_VALUES);
        // The median of n uniform draws has a standard deviation of 1 / (2 sqrt n).
        assert!((statistics.median - 1e9 - 0.5).abs() < 3.0 * 0.5 / 64.0);
        assert!((statistics.std_dev.unwrap() - 12_f64.sqrt().recip()).abs() < 1e-3);
    }
}
