//! A whole run's values against time, in bounded memory.

const MAX_STEPS: usize = 160;

/// Consecutive measurements.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    count: f64,
    pub(super) time: f64,
    pub(super) mean: f64,
    pub(super) min: f64,
    pub(super) max: f64,
    /// The mean of the variances that they state.
    pub(super) variance: f64,
}

impl Step {
    fn and(self, other: Self) -> Self {
        let count = self.count + other.count;
        let mean = |ours: f64, theirs: f64| ours + (theirs - ours) * other.count / count;
        Self {
            count,
            time: mean(self.time, other.time),
            mean: mean(self.mean, other.mean),
            min: self.min.min(other.min),
            max: self.max.max(other.max),
            variance: mean(self.variance, other.variance),
        }
    }
}

/// When it is full, neighbouring steps are joined.
#[derive(Default)]
pub(super) struct History {
    pub(super) steps: Vec<Step>,
    halvings: i32,
}

impl History {
    pub(super) fn values_per_step(&self) -> f64 {
        2_f64.powi(self.halvings)
    }

    pub(super) fn add(&mut self, time: f64, value: f64, sigma: f64) {
        let step =
            Step { count: 1.0, time, mean: value, min: value, max: value, variance: sigma * sigma };
        let full = self.values_per_step();
        if let Some(last) = self.steps.last_mut().filter(|last| last.count < full) {
            *last = last.and(step);
            return;
        }
        if self.steps.len() == MAX_STEPS {
            self.steps = self.steps.chunks(2).map(|two| two[0].and(two[1])).collect();
            self.halvings += 1;
        }
        self.steps.push(step);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn no_value_is_lost_from_the_mean_or_the_extremes(values in prop::collection::vec(-9.0..9.0_f64, 1..2000)) {
            let mut history = History::default();
            (0..).zip(&values).for_each(|(time, &value)| history.add(time.into(), value, 2.0));
            prop_assert!(history.steps.len() <= MAX_STEPS);
            for (step, own) in history.steps.iter().zip(values.chunks(history.values_per_step() as usize)) {
                prop_assert!((step.mean - own.iter().sum::<f64>() / own.len() as f64).abs() < 1e-9);
                prop_assert_eq!((step.max, step.variance), (own.iter().copied().fold(f64::MIN, f64::max), 4.0));
            }
            prop_assert_eq!(history.steps.iter().map(|step| step.count).sum::<f64>(), values.len() as f64);
        }
    }
}
