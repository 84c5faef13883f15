//! `--time-scale`: the samples of a plan, played at a fraction of their rate.
//!
//! Transmitter, receiver and report work at the rate that the samples stand for. Only radios and
//! files know the one at which they are played.

use clap::Args;

use super::flags;
use super::outcome::Failure;
use crate::dsp::{MAX_TIME_SCALE, SampleRate};
use crate::iq::Reader;
use crate::plan::Plan;
use crate::radio::{Profile, RadioError};

#[derive(Args)]
pub(super) struct ScaleFlag {
    /// The samples are played N times too slowly, and --rate is that slower one [default: 1, or as the recording has it]
    #[arg(long, value_name = "N", value_parser = flags::whole(1..=MAX_TIME_SCALE.into()))]
    time_scale: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Scale(pub(super) u32);

impl ScaleFlag {
    pub(super) fn or(&self, usual: u32) -> Scale {
        Scale(self.time_scale.map_or(usual, |factor| factor as u32))
    }

    pub(super) fn of_recording(&self, reader: &Reader) -> Result<Scale, Failure> {
        match self.or(reader.facts().time_scale.unwrap_or(1)) {
            scale @ Scale(1..=MAX_TIME_SCALE) => Ok(scale),
            Scale(factor) => Err(Failure::about(
                reader.path().display(),
                format!(
                    "nrping:time_scale is {factor}: give a --time-scale from 1 to {MAX_TIME_SCALE}"
                ),
            )),
        }
    }
}

impl Scale {
    pub(super) const NONE: Self = Self(1);

    /// `None` if samples are played at their own rate.
    pub(super) fn factor(self) -> Option<u32> {
        (self != Self::NONE).then_some(self.0)
    }

    /// The rate that samples played at `played` stand for.
    pub(super) fn nominal(self, played: SampleRate) -> Result<SampleRate, Failure> {
        let nominal = played.times(self.0);
        let checked = SampleRate::from_hz(played.hz()).and(SampleRate::from_hz(nominal.hz()));
        checked
            .map(|_| nominal)
            .map_err(|error| Failure::about(format!("--time-scale {}", self.0), error))
    }

    pub(super) fn refuse_if(self, is_asked: bool, what: &str) -> Result<(), Failure> {
        match self.factor() {
            Some(factor) if is_asked => Err(Failure::usage(format!(
                "{what} does not go with a time scale of {factor}: leave one of them out"
            ))),
            _ => Ok(()),
        }
    }

    /// The plan's rate, unless the radio cannot make it. Then it is the lowest that holds the
    /// plan's signals with the radio tuned to `center_hz`.
    pub(super) fn radio_rate(
        self,
        plan: &Plan,
        profile: &Profile,
        center_hz: f64,
        antennas: usize,
    ) -> Result<SampleRate, RadioError> {
        let rate = plan.sample_rate().over(self.0);
        if profile.makes(rate, antennas) {
            return Ok(rate);
        }
        profile.lowest_rate(plan.span_around_hz(center_hz) / f64::from(self.0), antennas).map_err(
            |error| {
                let factor = least_factor(plan.sample_rate(), profile.top_rate_hz(antennas));
                RadioError::Usage(format!(
                    "{error}; or let tx, rx and loopback play it slower, with --time-scale {factor}"
                ))
            },
        )
    }
}

/// The least power of two that brings `rate` down to `top_hz`.
pub(super) fn least_factor(rate: SampleRate, top_hz: f64) -> u32 {
    ((rate.hz() / top_hz).ceil() as u32).next_power_of_two()
}
