//! The flags for timing against GPS, and what they make of a radio or a recording.

use clap::Args;

use super::flags::number;
use super::outcome::Failure;
use super::radio_flags::calibration_ns;
use super::scale_flag::Scale;
use crate::iq::{Facts, Reader};
use crate::pipeline::Air;
use crate::report::Timing;

const MAX_DISTANCE_M: f64 = 1e6;

#[derive(Args)]
#[command(next_help_heading = "Timing against GPS")]
pub(super) struct FieldFlags {
    /// Distance to the cell, whose flight time is taken off its frame timing [default: 0, or as --record had it]
    #[arg(long, value_name = "METRES", value_parser = number(0.0..=MAX_DISTANCE_M))]
    distance_m: Option<f64>,
    /// Delay from the antenna to the samples' timestamps [default: half of the radio's calibration]
    #[arg(long, value_name = "NS", value_parser = number(-1e7..=1e7))]
    rx_delay_ns: Option<f64>,
}

impl FieldFlags {
    /// A loop through a cable cannot tell the two directions apart, so each is given half.
    pub(super) fn of_radio(&self, air: &Air) -> Result<Timing, Failure> {
        let own_delay_ns = match self.rx_delay_ns {
            None => calibration_ns(air)?.map(|loop_ns| loop_ns / 2.0),
            stated => stated,
        };
        Ok(Timing {
            from_radio: true,
            own_delay_ns,
            on_gps: air.is_on_pps(),
            distance_m: self.distance_m,
            ..Timing::default()
        })
    }

    /// With `trust_datetime`, the user vouches that the recording's time is that of GPS.
    pub(super) fn of_recording(
        &self,
        reader: &Reader,
        trust_datetime: bool,
    ) -> Result<Timing, Failure> {
        let timebase = reader.timebase().filter(|timebase| timebase.is_unix());
        if trust_datetime && timebase.is_none() {
            return Err(Failure::usage(
                "--sync pps needs a radio, or a SigMF recording whose core:datetime was taken on a \
                 PPS, as --record does: leave it out, or use --sync start or ssb with rx",
            ));
        }
        let facts = reader.facts();
        Ok(Timing {
            own_delay_ns: self
                .rx_delay_ns
                .or(facts.delay_correction_ns.filter(|ns| ns.abs() <= 1e7)),
            from_radio: facts.from_radio == Some(true),
            on_gps: timebase.is_some_and(|timebase| timebase.on_pps || trust_datetime),
            reference_locked: facts.reference_locked,
            distance_m: self
                .distance_m
                .or(facts.distance_m.filter(|it| (0.0..=MAX_DISTANCE_M).contains(it))),
            ..Timing::default()
        })
    }
}

/// `timing`, whose delay is the radio's true one, for samples that are played at `scale`.
pub(super) fn scaled(timing: Timing, scale: Scale) -> Timing {
    Timing {
        time_scale: scale.factor(),
        own_delay_ns: timing.own_delay_ns.map(|ns| ns / f64::from(scale.0)),
        // Slowed frames have no place in GPS time.
        on_gps: timing.on_gps && scale == Scale::NONE,
        ..timing
    }
}

/// What a recording must keep for a replay to be timed alike.
pub(super) fn facts_of(timing: &Timing, sync: Option<String>) -> Facts {
    Facts {
        sync,
        distance_m: timing.distance_m,
        from_radio: timing.from_radio.then_some(true),
        delay_correction_ns: timing.own_delay_ns.map(|ns| ns * timing.slowness()),
        time_scale: timing.time_scale,
        reference_locked: timing.reference_locked,
    }
}
