//! Sample rates as exact ratios, and positions between samples that stay exact over long runs.

use std::fmt;

use num_integer::gcd;

/// Largest denominator tried for a rate such as 100 MHz / 3.
const MAX_DENOMINATOR: i64 = 4096;

/// A sample rate, kept as a ratio of integers so that times convert to samples without drift.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleRate {
    numerator_hz: i64,
    denominator: i64,
}

/// A number that cannot be a sample rate.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("{0} Hz is not a usable sample rate: give one from 1 kHz to 10 GHz, such as 30.72e6")]
pub struct BadSampleRate(f64);

impl SampleRate {
    /// The rate of `hz` samples a second.
    pub fn from_hz(hz: f64) -> Result<Self, BadSampleRate> {
        if !(1e3..=1e10).contains(&hz) {
            return Err(BadSampleRate(hz));
        }
        let error_hz = |denominator: i64| {
            let scaled = hz * denominator as f64;
            (scaled - scaled.round()).abs() / denominator as f64
        };
        let denominator =
            (1..MAX_DENOMINATOR).find(|&d| error_hz(d) <= hz * 1e-14).unwrap_or(MAX_DENOMINATOR);
        Ok(Self { numerator_hz: (hz * denominator as f64).round() as i64, denominator })
    }

    /// A rate that the program itself has worked out.
    pub(crate) const fn whole(hz: i64) -> Self {
        Self { numerator_hz: hz, denominator: 1 }
    }

    #[must_use]
    pub(crate) fn times(self, factor: u32) -> Self {
        let common = gcd(i64::from(factor), self.denominator);
        Self {
            numerator_hz: self.numerator_hz * (i64::from(factor) / common),
            denominator: self.denominator / common,
        }
    }

    #[must_use]
    pub(crate) fn over(self, divisor: u32) -> Self {
        let common = gcd(i64::from(divisor), self.numerator_hz);
        Self {
            numerator_hz: self.numerator_hz / common,
            denominator: self.denominator * (i64::from(divisor) / common),
        }
    }

    /// Samples a second.
    pub fn hz(self) -> f64 {
        self.numerator_hz as f64 / self.denominator as f64
    }

    /// Where `ticks` of a clock of `tick_hz` fall, with tick 0 on sample 0.
    pub(crate) fn position_of(self, ticks: i64, tick_hz: i64) -> SamplePosition {
        let scaled = i128::from(ticks) * i128::from(self.numerator_hz);
        let divisor = i128::from(tick_hz) * i128::from(self.denominator);
        SamplePosition::new(
            scaled.div_euclid(divisor) as i64,
            scaled.rem_euclid(divisor) as f64 / divisor as f64,
        )
    }

    /// The tick of a clock of `tick_hz` that is nearest to `sample`.
    pub(crate) fn nearest_tick(self, sample: i64, tick_hz: i64) -> i64 {
        let scaled = i128::from(sample) * i128::from(tick_hz) * i128::from(self.denominator);
        let divisor = i128::from(self.numerator_hz);
        (2 * scaled + divisor).div_euclid(2 * divisor) as i64
    }

    /// The samples in one period of `frequency_hz`, if that is a whole number.
    pub(crate) fn whole_samples_per_period(self, frequency_hz: u32) -> Option<usize> {
        let divisor = i64::from(frequency_hz) * self.denominator;
        (self.numerator_hz % divisor == 0).then_some((self.numerator_hz / divisor) as usize)
    }
}

impl fmt::Display for SampleRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} MS/s", (self.hz() * 1e3).round() / 1e9)
    }
}

/// A fractional sample index. An `f64` alone would lose the fraction within days at 122.88 MS/s.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct SamplePosition {
    whole: i64,
    fraction: f64,
}

impl SamplePosition {
    /// The position `offset_samples` after sample `whole`.
    pub fn new(whole: i64, offset_samples: f64) -> Self {
        let carry = offset_samples.floor();
        // A tiny negative offset would otherwise round to a fraction of exactly 1.
        let fraction = (offset_samples - carry).min(1.0 - f64::EPSILON);
        Self { whole: whole.saturating_add(carry as i64), fraction }
    }

    /// The last sample at or before this position.
    pub fn whole(self) -> i64 {
        self.whole
    }

    /// How far past [`whole`](Self::whole) this position lies, from 0 up to 1.
    pub fn fraction(self) -> f64 {
        self.fraction
    }

    /// The position `samples` later.
    #[must_use]
    pub fn plus(self, samples: f64) -> Self {
        Self::new(self.whole, self.fraction + samples)
    }

    /// Samples from `earlier` to this position.
    pub fn since(self, earlier: impl Into<Self>) -> f64 {
        let earlier = earlier.into();
        (self.whole - earlier.whole) as f64 + (self.fraction - earlier.fraction)
    }
}

impl From<i64> for SamplePosition {
    fn from(whole: i64) -> Self {
        Self { whole, fraction: 0.0 }
    }
}

/// Prints every digit of the whole part, and six decimals unless a precision is given.
impl fmt::Display for SamplePosition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = f.precision().unwrap_or(6).clamp(1, 15);
        let unit = 10_i128.pow(decimals as u32);
        let scaled = i128::from(self.whole) * unit + (self.fraction * unit as f64).round() as i128;
        let sign = if scaled < 0 { "-" } else { "" };
        write!(f, "{sign}{}.{:0decimals$}", scaled.abs() / unit, scaled.abs() % unit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    const NS_HZ: i64 = 1_000_000_000;

    #[test]
    fn a_third_of_100_mhz_does_not_drift_in_a_month() {
        let rate = SampleRate::from_hz(100e6 / 3.0).unwrap();
        let month_s = 30 * 86_400;
        assert_eq!(rate.position_of(month_s, 1), (month_s * 100_000_000 / 3).into());
    }

    #[test]
    fn impossible_rates_are_refused() {
        for hz in [0.0, -1e6, 30.72, f64::NAN, f64::INFINITY] {
            assert!(SampleRate::from_hz(hz).is_err(), "{hz}");
        }
    }

    #[test]
    fn positions_print_all_their_digits() {
        let late = SamplePosition::new(318_504_960_000_000, 0.123456);
        assert_eq!(late.to_string(), "318504960000000.123456");
        assert_eq!(format!("{:.1}", SamplePosition::new(0, -29.3)), "-29.3");
        assert_eq!(format!("{:.2}", SamplePosition::new(0, -0.25)), "-0.25");
        assert_eq!(format!("{:.2}", SamplePosition::new(7, 0.999)), "8.00");
    }

    proptest! {
        #[test]
        fn samples_survive_nanoseconds(multiple in 1..256_u32, seconds in 0..2_000_000_000_i64, extra in 0..1_000_000_i64) {
            let rate = SampleRate::from_hz(1.92e6 * f64::from(multiple)).unwrap();
            let sample = rate.position_of(seconds, 1).whole() + extra;
            let back = rate.position_of(rate.nearest_tick(sample, NS_HZ), NS_HZ);
            prop_assert_eq!(back.plus(0.5).whole(), sample);
        }
    }
}
