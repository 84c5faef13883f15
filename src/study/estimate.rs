//! Statistics of trials, with confidence intervals.

use rand::{RngExt, SeedableRng};

use super::trials::Random;

/// Standard deviations that hold 95 % of a normal distribution.
const SIGMAS_95: f64 = 1.96;

/// A measured value. It is not a number if no trial gave one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Estimate {
    pub(crate) value: f64,
    /// At 95 % confidence.
    pub(crate) interval: [f64; 2],
    /// At 99.95 %, so that a test of hundreds of figures seldom fails by chance.
    #[cfg(test)]
    pub(super) wide_interval: [f64; 2],
    pub(crate) trials: usize,
}

impl Estimate {
    fn new(value: f64, trials: usize, interval_of_sigmas: impl Fn(f64) -> [f64; 2]) -> Self {
        Self {
            value,
            interval: interval_of_sigmas(SIGMAS_95),
            #[cfg(test)]
            wide_interval: interval_of_sigmas(3.5),
            trials,
        }
    }

    /// A value with nothing random in it.
    pub(super) fn exact(value: f64) -> Self {
        Self::new(value, 1, |_| [value; 2])
    }

    /// `statistic` of the first of each pair over that of the second. The interval comes from drawing
    /// the pairs again, as many as there are.
    pub(super) fn ratio(pairs: &[[f64; 2]], statistic: impl Fn(Vec<f64>) -> f64) -> Self {
        const DRAWS: usize = 2000;
        /// Fewer do not show how they scatter.
        const LEAST_PAIRS: usize = 10;
        let ratio = |pairs: &[[f64; 2]]| {
            let [first, second] =
                [0, 1].map(|side| statistic(pairs.iter().map(|pair| pair[side]).collect()));
            if first == second { 1.0 } else { first / second }
        };
        let mut random = Random::seed_from_u64(0);
        let mut draw = |_| {
            ratio(&Vec::from_iter(pairs.iter().map(|_| pairs[random.random_range(..pairs.len())])))
        };
        let mut ratios = Vec::from_iter((0..DRAWS).map(&mut draw));
        ratios.sort_by(f64::total_cmp);
        Self::new(ratio(pairs), pairs.len(), |sigmas| {
            if pairs.len() < LEAST_PAIRS {
                return [0.0, f64::INFINITY];
            }
            let outside = if sigmas > SIGMAS_95 { 0 } else { DRAWS / 40 };
            [ratios[outside], ratios[DRAWS - 1 - outside]]
        })
    }

    /// The share of `outcomes` that are true, with Wilson's score interval.
    pub(super) fn percent(outcomes: impl IntoIterator<Item = bool>) -> Self {
        let (hits, trials) = outcomes
            .into_iter()
            .fold((0, 0), |(hits, all), hit| (hits + usize::from(hit), all + 1));
        let (hits, all) = (hits as f64, trials as f64);
        Self::new(100.0 * hits / all, trials, |sigmas| {
            let square = sigmas * sigmas;
            let reach = (square * (hits * (all - hits) / all + square / 4.0)).sqrt();
            [-reach, reach].map(|reach| {
                (100.0 * (hits + square / 2.0 + reach) / (all + square)).clamp(0.0, 100.0)
            })
        })
    }

    /// The mean, whose interval comes from the scatter.
    pub(super) fn mean(values: impl IntoIterator<Item = f64>) -> Self {
        let values = Vec::from_iter(values);
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let scatter: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        let error = (scatter / (count - 1.0) / count).sqrt();
        Self::new(mean, values.len(), |sigmas| [mean - sigmas * error, mean + sigmas * error])
    }

    /// The root mean square. The interval comes from the scatter of the squares, so it widens if
    /// there are outliers.
    pub(super) fn rms(values: impl IntoIterator<Item = f64>) -> Self {
        let squares: Vec<_> = values.into_iter().map(|value| value * value).collect();
        let count = squares.len() as f64;
        let mean = squares.iter().sum::<f64>() / count;
        let scatter: f64 = squares.iter().map(|square| (square / mean - 1.0).powi(2)).sum();
        let relative_error = (scatter / (count - 1.0) / count).sqrt() / 2.0;
        Self::new(mean.sqrt(), squares.len(), |sigmas| {
            [-sigmas, sigmas].map(|sigmas| mean.sqrt() * (sigmas * relative_error).exp())
        })
    }

    /// The least value that `share` of `values` do not exceed. The interval runs between the ranks
    /// that a binomial count allows, and is open where there are too few values.
    pub(super) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Self {
        let mut sorted: Vec<_> = values.into_iter().collect();
        sorted.sort_by(f64::total_cmp);
        let rank = share * sorted.len() as f64;
        let at = |rank: f64| match (rank.ceil() as usize).checked_sub(1) {
            Some(index) => sorted.get(index).copied().unwrap_or(f64::INFINITY),
            None => f64::NEG_INFINITY,
        };
        let value = if sorted.is_empty() { f64::NAN } else { at(rank) };
        let rank_error = (rank * (1.0 - share)).sqrt();
        Self::new(value, sorted.len(), |sigmas| {
            [at(rank - sigmas * rank_error), at(rank + sigmas * rank_error + 1.0)]
        })
    }

    /// `numerator` over this estimate.
    #[must_use]
    pub(super) fn under(self, numerator: f64) -> Self {
        self.falling(|value| numerator / value)
    }

    /// What a function that only falls makes of this estimate.
    #[must_use]
    pub(super) fn falling(self, function: impl Fn(f64) -> f64) -> Self {
        let turned = |[low, high]: [f64; 2]| [function(high), function(low)];
        Self {
            value: function(self.value),
            interval: turned(self.interval),
            #[cfg(test)]
            wide_interval: turned(self.wide_interval),
            trials: self.trials,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn intervals_hold_the_truth_95_times_in_100() {
        let mut random = Random::seed_from_u64(1);
        let mut held = [0; 4];
        for _ in 0..1000 {
            let draws: Vec<f64> = (0..500).map(|_| random.sample(StandardNormal)).collect();
            let draws = || draws.iter().copied();
            let known = [
                (Estimate::percent(draws().map(|draw| draw > 1.2816)), 10.0),
                (Estimate::rms(draws()), 1.0),
                (Estimate::rms(draws()).under(2.0), 2.0),
                (Estimate::quantile(draws(), 0.9), 1.2816),
            ];
            for (held, (Estimate { interval: [low, high], .. }, truth)) in
                held.iter_mut().zip(known)
            {
                *held += usize::from((low..=high).contains(&truth));
            }
        }
        assert!(held.iter().all(|held| (925..=980).contains(held)), "{held:?}");
    }

    #[test]
    fn few_trials_claim_little() {
        let none = Estimate::percent([false; 10]);
        assert_eq!((none.value, none.interval[0]), (0.0, 0.0));
        assert!((none.interval[1] - 27.75).abs() < 0.01);
        assert_eq!(Estimate::quantile([1.0, 2.0], 0.99).interval[1], f64::INFINITY);
        assert!(Estimate::rms([]).value.is_nan() && Estimate::quantile([], 0.5).value.is_nan());
    }
}
