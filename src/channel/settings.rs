//! What a channel does, and the limits of that.

use std::ops::RangeInclusive;

use super::{Interferer, PhaseNoise, TdlProfile};
use crate::dsp::{MAX_ANTENNAS, MAX_TIME_SCALE, SampleRate};

const MAX_ECHOES: usize = 64;
const MAX_DELAY_NS: f64 = 1e8;

/// The default passes samples unchanged to one antenna.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ChannelSettings {
    /// Receive antennas. Each has its own noise and fading.
    pub(crate) antennas: usize,
    /// Of the main path, whose gain is 1. Positive is later.
    pub(crate) delay_ns: f64,
    pub(crate) echoes: Vec<Echo>,
    /// Spreads the main path, and each echo, into fading taps of the same mean power in all.
    pub(crate) fading: Option<TdlProfile>,
    /// The largest Doppler shift of the fading. At 0 each seed gives one unchanging draw.
    pub(crate) doppler_hz: f64,
    /// Mean power of the noise in one sample at one antenna.
    pub(crate) noise_power: f64,
    pub(crate) interferer: Option<Interferer>,
    /// Positive moves the signal up. The phase is 0 at sample 0.
    pub(crate) cfo_hz: f64,
    /// How fast the receiver's sample clock runs; positive makes delays grow. The clocks agree at
    /// sample 0. It does not move the carrier: `cfo_hz` does.
    pub(crate) clock_ppm: f64,
    pub(crate) phase_noise: Option<PhaseNoise>,
    /// The samples are played this many times too slowly. All else here is in the time that they
    /// stand for.
    pub(crate) time_scale: u32,
    pub(crate) seed: u64,
}

/// A further path, relative to the main one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Echo {
    pub(crate) delay_ns: f64,
    pub(crate) gain_db: f64,
    pub(crate) phase_deg: f64,
}

/// A channel setting outside its range.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("the channel's {name} cannot be {value}: use {} to {}", allowed.start(), allowed.end())]
pub(crate) struct ChannelError {
    name: &'static str,
    value: f64,
    allowed: RangeInclusive<f64>,
}

impl Default for ChannelSettings {
    fn default() -> Self {
        Self {
            antennas: 1,
            delay_ns: 0.0,
            echoes: Vec::new(),
            fading: None,
            doppler_hz: 0.0,
            noise_power: 0.0,
            interferer: None,
            cfo_hz: 0.0,
            clock_ppm: 0.0,
            phase_noise: None,
            time_scale: 1,
            seed: 0,
        }
    }
}

impl ChannelSettings {
    pub(crate) fn check(&self, rate: SampleRate) -> Result<(), ChannelError> {
        let within = |name, value, allowed: RangeInclusive<f64>| {
            if allowed.contains(&value) {
                Ok(())
            } else {
                Err(ChannelError { name, value, allowed })
            }
        };
        within("time scale", self.time_scale.into(), 1.0..=MAX_TIME_SCALE.into())?;
        let rate = rate.times(self.time_scale);
        within("number of antennas", self.antennas as f64, 1.0..=MAX_ANTENNAS as f64)?;
        within("delay in ns", self.delay_ns, -MAX_DELAY_NS..=MAX_DELAY_NS)?;
        within("Doppler shift in Hz", self.doppler_hz, 0.0..=rate.hz() / 200.0)?;
        within("noise power", self.noise_power, 0.0..=1e12)?;
        within("frequency offset in Hz", self.cfo_hz, -rate.hz() / 2.0..=rate.hz() / 2.0)?;
        within("clock error in ppm", self.clock_ppm, -1000.0..=1000.0)?;
        within("number of echoes", self.echoes.len() as f64, 0.0..=MAX_ECHOES as f64)?;
        self.echoes.iter().try_for_each(|echo| {
            within("echo delay in ns", echo.delay_ns, -MAX_DELAY_NS..=MAX_DELAY_NS)?;
            within("echo gain in dB", echo.gain_db, -200.0..=100.0)?;
            within("echo phase in degrees", echo.phase_deg, -360.0..=360.0)
        })
    }
}
