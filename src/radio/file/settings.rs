//! The file radio's device arguments.

use std::ffi::OsStr;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;

use super::faults::Faults;
use super::{LATER, RECORD_FROM};
use crate::channel::{ChannelSettings, Echo};
use crate::dsp::MAX_ANTENNAS;
use crate::radio::DeviceArgs;
use crate::radio::device::Result;
use crate::radio::driver::Driver;
use crate::radio::error::refuse;

/// Times lie within this of 0, which reaches the year 2096 and keeps their differences in range.
pub(super) const MAX_TIME_NS: i64 = 4_000_000_000_000_000_000;

const KEYS: &str = "pace, antennas, start_time_ns, replay, tx_file, rx_file, force, record_from_ns, \
    delay_ns, echoes, fading, doppler_hz, noise_power, interferer, cfo_hz, clock_ppm, phase_noise, time_scale, seed, \
    serial, imitate, faults, \
    master_clock_rate, fixed_clock_hz, rate_error_ppb, gps_time_s, air, crystal_ppm";

/// What moves the file radio's time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Pace {
    /// Each read, at once. What has not been written by then is silence.
    #[default]
    Free,
    /// Each read, but no further than an active transmitter has written. Threads cannot race.
    Lockstep,
    /// The wall clock, as in a real radio.
    Wall,
}

impl Pace {
    const NAMES: [(Self, &str); 3] =
        [(Self::Free, "free"), (Self::Lockstep, "lockstep"), (Self::Wall, "wall")];
}

/// Where recordings start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum RecordFrom {
    /// Each at its stream's first sample.
    #[default]
    FirstSample,
    /// At a time that a setting will give. Nothing is kept until then.
    Later,
    TimeNs(i64),
}

impl RecordFrom {
    pub(super) fn parse(value: &OsStr) -> Result<Self> {
        if value == LATER { Ok(Self::Later) } else { time_ns(RECORD_FROM, value).map(Self::TimeNs) }
    }
}

/// How a file radio behaves. `docs/file-radio.md` describes each as a device argument.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FileRadioSettings {
    pub(crate) channel: ChannelSettings,
    pub(crate) pace: Pace,
    pub(crate) start_time_ns: i64,
    /// A recording to receive instead of what is sent.
    pub(crate) replay: Option<PathBuf>,
    /// Where to record what is sent.
    pub(crate) tx_file: Option<PathBuf>,
    /// Where to record what is received.
    pub(crate) rx_file: Option<PathBuf>,
    /// Whether those two may replace files.
    pub(crate) force: bool,
    pub(crate) hardware: Hardware,
}

/// What the file radio pretends to be made of. The default is an ideal radio, alone.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Hardware {
    pub(super) imitated: Driver,
    pub(super) faults: Faults,
    pub(super) serial: String,
    pub(super) master_clock_hz: Option<f64>,
    /// How far the rate that is read back lies from the one that was set.
    pub(super) rate_error_ppb: f64,
    /// The Unix second that the GPSDO gives its first pulse.
    pub(super) gps_time_s: Option<i64>,
    /// The folder through which it hears other file radios, and they hear it.
    pub(super) air: Option<PathBuf>,
    pub(super) crystal_ppm: f64,
}

impl FileRadioSettings {
    /// The arguments to open the `file` profile with, as an ideal radio. Numbers survive exactly.
    pub(crate) fn to_args(&self) -> DeviceArgs {
        let mut args = DeviceArgs::default();
        let channel = &self.channel;
        let echo = |echo: &Echo| format!("{}:{}:{}", echo.delay_ns, echo.gain_db, echo.phase_deg);
        args.set("pace", Pace::NAMES[self.pace as usize].1);
        args.set("antennas", channel.antennas.to_string());
        args.set("start_time_ns", self.start_time_ns.to_string());
        args.set("force", self.force.to_string());
        args.set("delay_ns", channel.delay_ns.to_string());
        args.set("echoes", channel.echoes.iter().map(echo).collect::<Vec<_>>().join("/"));
        args.set("doppler_hz", channel.doppler_hz.to_string());
        args.set("noise_power", channel.noise_power.to_string());
        args.set("cfo_hz", channel.cfo_hz.to_string());
        args.set("clock_ppm", channel.clock_ppm.to_string());
        args.set("seed", channel.seed.to_string());
        if let Some(interferer) = channel.interferer {
            args.set("interferer", interferer.to_string());
        }
        args.set("time_scale", channel.time_scale.to_string());
        if let Some(phase_noise) = channel.phase_noise {
            args.set("phase_noise", phase_noise.to_string());
        }
        if let Some(fading) = channel.fading {
            args.set("fading", fading.to_string());
        }
        for (key, path) in
            [("replay", &self.replay), ("tx_file", &self.tx_file), ("rx_file", &self.rx_file)]
        {
            if let Some(path) = path {
                args.set(key, path);
            }
        }
        args
    }

    pub(in crate::radio) fn from_args(args: &DeviceArgs) -> Result<Self> {
        let mut settings = Self::default();
        let (channel, hardware) = (&mut settings.channel, &mut settings.hardware);
        channel.antennas = MAX_ANTENNAS;
        for (key, value) in args.iter() {
            let number = || parse(key, value, "a number");
            match key {
                // The first two only tell devices apart. The last can change, so it is kept elsewhere.
                "driver" | "label" | RECORD_FROM => {}
                "serial" => hardware.serial = value.to_string_lossy().into_owned(),
                "imitate" => match Driver::named(value) {
                    Driver::Other => refuse!("imitate is {value:?}: give uhd or lime"),
                    driver => hardware.imitated = driver,
                },
                "faults" => hardware.faults = value.to_string_lossy().parse()?,
                // Keys come in order, so a fixed clock is known when another is asked for.
                "fixed_clock_hz" | "master_clock_rate" => {
                    hardware.master_clock_hz.get_or_insert(within(key, value, 1e3..=1e10)?);
                }
                "rate_error_ppb" => hardware.rate_error_ppb = within(key, value, -1e6..=1e6)?,
                "gps_time_s" => hardware.gps_time_s = Some(within(key, value, 0.0..=4e9)? as i64),
                "air" => hardware.air = Some(value.into()),
                "crystal_ppm" => hardware.crystal_ppm = within(key, value, -400.0..=400.0)?,
                "pace" => match Pace::NAMES.iter().find(|(_, name)| value == *name) {
                    Some(&(pace, _)) => settings.pace = pace,
                    None => refuse!("pace is {value:?}: give free, lockstep or wall"),
                },
                "antennas" => channel.antennas = parse(key, value, "a whole number from 1 to 4")?,
                "start_time_ns" => settings.start_time_ns = time_ns(key, value)?,
                "replay" => settings.replay = Some(value.into()),
                "tx_file" => settings.tx_file = Some(value.into()),
                "rx_file" => settings.rx_file = Some(value.into()),
                "force" => {
                    settings.force =
                        value == "1" || value != "0" && parse(key, value, "true or false")?
                }
                "delay_ns" => channel.delay_ns = number()?,
                "echoes" => channel.echoes = echoes(value)?,
                "fading" => match value.to_string_lossy().parse() {
                    Ok(profile) => channel.fading = Some(profile),
                    Err(error) => refuse!("{error}"),
                },
                "doppler_hz" => channel.doppler_hz = number()?,
                "noise_power" => channel.noise_power = number()?,
                "interferer" => match value.to_string_lossy().parse() {
                    Ok(interferer) => channel.interferer = Some(interferer),
                    Err(advice) => refuse!("interferer is {value:?}: {advice}"),
                },
                "phase_noise" => match value.to_string_lossy().parse() {
                    Ok(phase_noise) => channel.phase_noise = Some(phase_noise),
                    Err(advice) => refuse!("phase_noise is {value:?}: {advice}"),
                },
                "time_scale" => channel.time_scale = parse(key, value, "a whole number from 1")?,
                "cfo_hz" => channel.cfo_hz = number()?,
                "clock_ppm" => channel.clock_ppm = number()?,
                "seed" => channel.seed = parse(key, value, "a whole number from 0")?,
                _ => refuse!("the file radio has no argument {key:?}: it knows {KEYS}"),
            }
        }
        if hardware.air.is_some() {
            if settings.replay.is_some() {
                refuse!("a file radio hears the air or a replay: leave one of them out");
            }
            if channel.time_scale > 1 {
                refuse!("the air keeps the wall clock's time: leave time_scale out");
            }
            // Two programs have no other time in common.
            settings.pace = Pace::Wall;
        }
        Ok(settings)
    }
}

fn within(key: &str, value: &OsStr, allowed: RangeInclusive<f64>) -> Result<f64> {
    let rule = format!("a number from {} to {}", allowed.start(), allowed.end());
    match parse(key, value, &rule)? {
        number if allowed.contains(&number) => Ok(number),
        _ => refuse!("{key} is {value:?}: give {rule}"),
    }
}

fn parse<T: FromStr>(key: &str, value: &OsStr, allowed: &str) -> Result<T> {
    match value.to_string_lossy().trim().to_ascii_lowercase().parse() {
        Ok(parsed) => Ok(parsed),
        Err(_) => refuse!("{key} is {value:?}: give {allowed}"),
    }
}

pub(super) fn time_ns(key: &str, value: &OsStr) -> Result<i64> {
    check_time(parse(key, value, "whole nanoseconds")?)
}

pub(super) fn check_time(time_ns: i64) -> Result<i64> {
    if !(-MAX_TIME_NS..=MAX_TIME_NS).contains(&time_ns) {
        refuse!("the time {time_ns} ns is out of range: stay within {MAX_TIME_NS:e} ns of 0");
    }
    Ok(time_ns)
}

fn echoes(value: &OsStr) -> Result<Vec<Echo>> {
    let echo = |text: &str| {
        let numbers: Option<Vec<f64>> = text.split(':').map(|it| it.trim().parse().ok()).collect();
        match numbers.as_deref() {
            Some(&[delay_ns, gain_db]) => Ok(Echo { delay_ns, gain_db, phase_deg: 0.0 }),
            Some(&[delay_ns, gain_db, phase_deg]) => Ok(Echo { delay_ns, gain_db, phase_deg }),
            _ => refuse!(
                "echoes has {text:?}: give DELAY_NS:GAIN_DB[:PHASE_DEG] with / between echoes, as \
                 in 50:-3/120:-10:90"
            ),
        }
    };
    value.to_string_lossy().split_terminator('/').map(echo).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn settings_survive_as_arguments(number: f64, seed: u64, path in "\\PC*", pace in 0..3_usize) {
            let echo = Echo { delay_ns: number, gain_db: -3.0, phase_deg: 45.5 };
            let settings = FileRadioSettings {
                channel: ChannelSettings {
                    antennas: 3, delay_ns: number, echoes: vec![echo; pace], doppler_hz: 1.0,
                    fading: Some("TDL-E:33.3".parse().unwrap()), noise_power: 2.0, cfo_hz: 3.0,
                    clock_ppm: 4.0, seed, interferer: "1.5:2:20".parse().ok(),
                    phase_noise: "bs/ue@60.1e9".parse().ok(), time_scale: 8,
                },
                pace: Pace::NAMES[pace].0,
                start_time_ns: 1_574_265_869_941_176_882,
                replay: Some(path.into()),
                tx_file: Some("a, b=c".into()),
                rx_file: Some(" d ".into()),
                force: true,
                hardware: Hardware::default(),
            };
            let args = settings.to_args();
            prop_assert!(args.iter().all(|(key, _)| KEYS.split(", ").any(|known| known == key)));
            prop_assert_eq!(FileRadioSettings::from_args(&args), Ok(settings));
        }
    }
}
