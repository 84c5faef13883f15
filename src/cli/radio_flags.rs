//! The flags that choose a radio and its references.

use std::path::PathBuf;

use clap::Args;

use super::outcome::Failure;
use crate::pipeline::Air;
use crate::radio::{Calibrations, DeviceArgs, Profile, RadioError, RadioRequest};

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
    /// PPS source: external or gpsdo [default: gpsdo if that is the clock source, else external with --sync pps]
    #[arg(long, value_name = "SOURCE", requires = "radio")]
    time_source: Option<String>,
}

impl RadioFlags {
    pub(super) fn profile(&self) -> Result<Profile, Failure> {
        let name = self.radio.as_ref().ok_or_else(|| Failure::usage("give --radio PROFILE"))?;
        Ok(Profile::find(name)?.with_args(&self.args())?)
    }

    fn args(&self) -> DeviceArgs {
        let mut args = DeviceArgs::default();
        self.radio_args.iter().for_each(|more| args.extend(more));
        args
    }

    pub(super) fn is_given(&self) -> bool {
        self.radio.is_some()
    }

    /// Opens the radio. With `on_pps` it must have a pulse from outside.
    pub(super) fn open(
        &self,
        profile: &Profile,
        mut request: RadioRequest,
        on_pps: bool,
        force: bool,
    ) -> Result<Air, Failure> {
        let mut args = self.args();
        if force && args.get("tx_file").or(args.get("rx_file")).is_some() {
            args.set("force", "true");
        }
        let plain = |source: &Option<String>| source.as_ref().map(|it| it.trim().to_lowercase());
        let (clock, time) = (plain(&self.clock_source), plain(&self.time_source));
        let usual_time = match clock.as_deref() {
            Some("gpsdo") => Some("gpsdo".to_owned()),
            _ => on_pps.then(|| "external".to_owned()),
        };
        (request.clock_source, request.time_source) = (clock, time.or(usual_time));
        if on_pps && request.time_source.as_deref() == Some("internal") {
            return Err(Failure::usage(
                "--sync pps needs a pulse from outside: use --time-source external or gpsdo",
            ));
        }
        // A pulse alone does not steer the clock, which is why most USRPs refuse this pair.
        if request.clock_source.is_none() && request.time_source.as_deref() == Some("gpsdo") {
            request.clock_source = request.time_source.clone();
        }
        let air = Air::open(profile, &args, &request).map_err(|error| match error {
            RadioError::Usage(message) if on_pps && message.contains("time source") => {
                Failure::about("--sync pps needs a PPS input", message)
            }
            _ => error.into(),
        })?;
        if air.is_on_pps()
            && air.is_live()
            && request.clock_source.is_none_or(|it| it == "internal")
        {
            tracing::warn!(
                "on its own crystal the radio drifts from the PPS by microseconds each second: \
                 give it 10 MHz too, and --clock-source external"
            );
        }
        Ok(air)
    }
}

/// The radio's own delay from transmitting to receiving, if it has been calibrated at this setting.
pub(super) fn calibration_ns(air: &Air) -> Result<Option<f64>, Failure> {
    let Some(store) = Calibrations::of_this_user() else { return Ok(None) };
    let radio = air.identity();
    let found = store.find(&radio)?;
    let verdict = if found.is_some() { "using the" } else { "there is no" };
    tracing::info!("{verdict} calibration {}", store.path(&radio).display());
    Ok(found.map(|calibration| calibration.delay_ns))
}
