//! Flags that several commands share, and the parsers of their values.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use clap::{Args, Command};

use super::outcome::Failure;
use crate::dsp::{MAX_ANTENNAS, SampleRate};
use crate::iq::{Datatype, Overrides, Reader};
use crate::pipeline::{Air, NEVER, frame_samples};
use crate::plan::Plan;
use crate::radio::{DeviceArgs, Profile, RadioError, RadioRequest};
use crate::report::counted;

/// 115 days.
const MAX_FRAMES: i64 = 1_000_000_000;

/// Lets a flag's value start with a minus sign in any form, such as `-1.5e-3`.
pub(super) fn allow_negative_values(command: Command) -> Command {
    command.mut_args(|flag| {
        let unit = flag.get_value_names().and_then(|names| names.first());
        let numeric = unit.is_some_and(|unit| ["N", "HZ", "NS", "DB"].contains(&unit.as_str()));
        if numeric { flag.allow_hyphen_values(true) } else { flag }
    })
}

pub(super) fn number(allowed: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    let shown =
        |limit: &f64| if limit.abs() < 1e6 { limit.to_string() } else { format!("{limit:e}") };
    move |text| {
        let value = text.trim().parse().ok().filter(|value| allowed.contains(value));
        value.ok_or_else(|| {
            format!("give a number from {} to {}", shown(allowed.start()), shown(allowed.end()))
        })
    }
}

/// Takes `30.0` and `1e3` too.
pub(super) fn whole(allowed: RangeInclusive<i64>) -> impl Fn(&str) -> Result<i64, String> + Clone {
    move |text| {
        let value = text.trim().parse().ok().filter(|value: &f64| value.fract() == 0.0);
        value.map(|value| value as i64).filter(|value| allowed.contains(value)).ok_or_else(|| {
            format!("give a whole number from {} to {}", allowed.start(), allowed.end())
        })
    }
}

pub(super) fn frames(text: &str) -> Result<i64, String> {
    whole(0..=MAX_FRAMES)(text)
}

pub(super) fn antennas(text: &str) -> Result<usize, String> {
    whole(1..=MAX_ANTENNAS as i64)(text).map(|count| count as usize)
}

pub(super) fn rate(text: &str) -> Result<SampleRate, String> {
    let hz = text.trim().parse().map_err(|_| "give samples a second, such as 30.72e6")?;
    SampleRate::from_hz(hz).map_err(|error| error.to_string())
}

/// The samples that `--frames` asks for. 0 frames never end.
pub(super) fn samples_of(frames: i64, rate: SampleRate) -> i64 {
    if frames == 0 { NEVER } else { frame_samples(rate, frames) }
}

// Where samples come from: a recording or a radio.
#[derive(Args)]
#[command(next_help_heading = "Input")]
pub(super) struct InputFlags {
    /// A SigMF recording (either file, their stem, or a .sigmf archive), raw samples, or - for standard input
    #[arg(required_unless_present = "radio", conflicts_with = "RadioFlags")]
    pub(super) file: Option<PathBuf>,
    /// Sample rate; overrides a recording's own
    #[arg(long, value_name = "HZ", value_parser = rate)]
    pub(super) rate: Option<SampleRate>,
    /// SigMF sample type, such as cf32_le, ci16_le, ci8 or cu8; overrides a recording's own
    #[arg(long, value_name = "TYPE", conflicts_with = "radio")]
    datatype: Option<Datatype>,
    /// Radio frequency at 0 Hz of the samples; overrides a recording's own
    #[arg(long, value_name = "HZ", value_parser = number(0.0..=1e12))]
    pub(super) center: Option<f64>,
    /// Receive channels of a radio, or interleaved channels of a recording: 1 to 4
    #[arg(long, value_name = "N", value_parser = antennas)]
    pub(super) antennas: Option<usize>,
    /// Receive gain of a radio [default: the middle of its range]
    #[arg(long, value_name = "DB", value_parser = number(-200.0..=200.0), conflicts_with = "file")]
    rx_gain_db: Option<f64>,
}

impl InputFlags {
    pub(super) fn open(&self, file: &Path) -> Result<Reader, Failure> {
        let Self { rate, datatype, center: center_hz, antennas, .. } = *self;
        let reader = Reader::open(file, &Overrides { rate, datatype, center_hz, antennas })?;
        tracing::info!("reading {} at {}", describe_recording(&reader), reader.format().rate);
        Ok(reader)
    }

    pub(super) fn request(&self, rate: SampleRate, center_hz: f64) -> RadioRequest {
        let (rx_channels, rx_gain_db) = (self.antennas.unwrap_or(1), self.rx_gain_db);
        RadioRequest { rx_channels, rx_gain_db, ..RadioRequest::new(rate, center_hz) }
    }
}

/// A recording in a few words.
pub(super) fn describe_recording(reader: &Reader) -> String {
    let format = reader.format();
    let antennas = counted(format.antennas, "antenna");
    format!("{} ({}, {antennas})", reader.path().display(), format.datatype)
}

#[derive(Args)]
#[command(next_help_heading = "Radio")]
pub(super) struct RadioFlags {
    /// Use a radio: the name of a hardware profile, such as b210 or limesdr-usb, or the path of one
    #[arg(long, value_name = "PROFILE")]
    radio: Option<PathBuf>,
    /// More SoapySDR device arguments, such as serial=31A4F2B,num_recv_frames=256
    #[arg(long, value_name = "ARGS", requires = "radio")]
    radio_args: Vec<DeviceArgs>,
    /// Frequency reference: internal, external or gpsdo
    #[arg(long, value_name = "SOURCE", requires = "radio")]
    clock_source: Option<String>,
    /// PPS source: external or gpsdo [default with --sync pps: gpsdo if that is the clock source, else external]
    #[arg(long, value_name = "SOURCE", requires = "radio")]
    time_source: Option<String>,
}

impl RadioFlags {
    pub(super) fn profile(&self) -> Result<Profile, Failure> {
        let name = self.radio.as_ref().ok_or_else(|| Failure::usage("give --radio PROFILE"))?;
        Ok(Profile::find(name)?)
    }

    /// Opens the radio, and with `on_pps` sets its time at a pulse.
    pub(super) fn open(
        &self,
        profile: &Profile,
        mut request: RadioRequest,
        on_pps: bool,
        force: bool,
    ) -> Result<Air, Failure> {
        let mut args = DeviceArgs::default();
        self.radio_args.iter().for_each(|more| args.extend(more));
        if force && args.get("tx_file").or(args.get("rx_file")).is_some() {
            args.set("force", "true");
        }
        request.clock_source = self.clock_source.clone();
        request.time_source = self.time_source.clone();
        if !on_pps {
            return Ok(Air::open(profile, &args, &request)?);
        }
        let usual =
            if self.clock_source.as_deref() == Some("gpsdo") { "gpsdo" } else { "external" };
        if request.time_source.get_or_insert_with(|| usual.into()) == "internal" {
            return Err(Failure::usage(
                "--sync pps needs a pulse from outside: use --time-source external or gpsdo",
            ));
        }
        let mut air = Air::open(profile, &args, &request).map_err(|error| match error {
            RadioError::Usage(message) if message.contains("time source") => {
                Failure::about("--sync pps needs a PPS input", message)
            }
            _ => error.into(),
        })?;
        air.lock_to_pps()?;
        Ok(air)
    }
}

/// The plan's rate, unless it is a usual one that the radio cannot make. Then it is the lowest that
/// holds the plan's signals with the radio tuned to `center_hz`.
pub(super) fn radio_rate(
    plan: &Plan,
    profile: &Profile,
    center_hz: f64,
    antennas: usize,
) -> Result<SampleRate, RadioError> {
    let rate = plan.sample_rate();
    if rate.hz() % 1.92e6 != 0.0 || profile.nr_rates(antennas).contains(&rate) {
        return Ok(rate);
    }
    let (band, shift_hz) = (plan.band(), plan.center_hz() - center_hz);
    profile
        .lowest_rate(2.0 * (band.highest_hz + shift_hz).max(-band.lowest_hz - shift_hz), antennas)
}
