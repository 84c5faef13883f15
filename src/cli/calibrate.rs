//! `nrping calibrate`.

use std::path::PathBuf;

use super::cable_flags::{CableFlags, GainFlags, longest_own_delay_ns};
use super::outcome::{Failure, Outcome};
use super::radio_flags::RadioFlags;
use super::range::Signals;
use super::scale_flag::Scale;
use super::{Common, flags, read_plan};
use crate::dsp::SampleRate;
use crate::pipeline::{self, Sending};
use crate::plan::Plan;
use crate::radio::{Calibrations, Ports, RadioRequest};
use crate::report::Report;
use crate::rx::{Receiver, ReceiverSettings};
use crate::text::megahertz;
use crate::tx::{Transmitter, TransmitterSettings};

/// In the 2.4 GHz ISM band, where a leak does the least harm and every profile tunes.
const USUAL_CENTER_HZ: f64 = 2.44e9;
/// The share of the sample rate that the signal fills, which is about that of an NR carrier.
const FILLED_SHARE: f64 = 0.78;

/// Measure a radio's own transmit-to-receive delay through a cable, and store it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("radio", |flag| flag.required(true)))]
pub(super) struct Calibrate {
    /// Take the rate and the frequency from this plan [default: those of a 20 MHz carrier at 2440 MHz]
    plan: Option<PathBuf>,
    /// Sample rate; a calibration holds for this rate alone
    #[arg(long, value_name = "HZ", value_parser = flags::rate)]
    rate: Option<SampleRate>,
    /// Radio frequency
    #[arg(long, value_name = "HZ", value_parser = flags::frequency(0.0..=1e12))]
    center: Option<f64>,
    /// Receive channels that will be in use, which can change the master clock; the first is timed
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = flags::antennas)]
    antennas: usize,
    /// Measure for N frames of 10 ms
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = flags::whole(10..=100_000))]
    frames: i64,
    #[command(flatten)]
    cable: CableFlags,
    #[command(flatten)]
    radio: RadioFlags,
    #[command(flatten)]
    gains: GainFlags,
}

const EXAMPLES: &str = "\
Examples:
  nrping calibrate --radio b210 --cable-m 0.5 --tx-gain-db 50
  nrping calibrate plan.toml --radio limesdr-usb --cable-m 1 --velocity-factor 0.7

Connect the transmit port to the receive port through an attenuator of 30 dB or more.";

impl Calibrate {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let profile = self.radio.profile()?;
        let usual = || Signals::Prs.plan(USUAL_CENTER_HZ);
        let model = self.plan.as_deref().map_or_else(usual, read_plan)?;
        let center_hz = self.center.unwrap_or(model.center_hz());
        let usual_rate =
            || Scale::NONE.radio_rate(&model, &profile, model.center_hz(), self.antennas);
        let rate = self.rate.map_or_else(usual_rate, Ok)?;
        let cable_ns = self.cable.delay_ns().unwrap_or_else(|| {
            tracing::warn!(
                "with no --cable-m the cable counts as the radio's: 5 ns for each metre"
            );
            0.0
        });
        let plan = probe(rate, center_hz, longest_own_delay_ns(rate) + cable_ns)?;
        let settings = TransmitterSettings { shaped: true, ..TransmitterSettings::new(rate) };
        let transmitter = Transmitter::new(&plan, &settings).map_err(Failure::usage)?;
        let receiver =
            Receiver::new(&plan, &ReceiverSettings::new(rate)).map_err(Failure::usage)?;
        let store = Calibrations::to_write()?;

        let request =
            RadioRequest { rx_channels: self.antennas, ..self.gains.request(rate, center_hz) };
        let air = self.radio.open(&profile, request, false, common.force)?;
        if air.identity().serial.is_none() {
            tracing::warn!(
                "the radio gives no serial, so every radio of its driver that gives none will use this"
            );
        }
        let Ports { tx, rx } = air.ports();
        let heading = format!(
            "calibration of radio {} from {tx} to {rx} at {}",
            profile.name(),
            megahertz(center_hz)
        );
        let sending = Sending::new(transmitter, flags::samples_of(self.frames, rate));
        common.measure(None, Report::new("calibrate", heading, rate, common.json), move |session| {
            pipeline::calibrate(session, &air, (sending, receiver), cable_ns, &store)?;
            air.close(session).map(drop)
        })
    }
}

/// One signal in each frame, as wide as `rate` allows.
fn probe(rate: SampleRate, center_hz: f64, uncertainty_ns: f64) -> Result<Plan, Failure> {
    let prbs_at = |scs_khz: u32| (FILLED_SHARE * rate.hz() / (12e3 * f64::from(scs_khz))) as u32;
    let scs_khz = [15, 30, 60].into_iter().find(|&khz| prbs_at(khz) <= 275).unwrap_or(120);
    let prbs = prbs_at(scs_khz).min(275);
    // A PRS takes 24 resource blocks, and an SRS 8.
    let table = match prbs {
        24.. => "prs",
        8.. => "srs",
        _ => {
            return Err(Failure::usage(format!(
                "{rate} is too slow to calibrate: use 1.92e6 or more"
            )));
        }
    };
    Plan::from_toml(&format!(
        "carrier = {{ center_hz = {center_hz:e}, scs_khz = {scs_khz}, prbs = {prbs} }}
         {table} = [{{ comb = 2, symbols = 4, slot_offset = 2, uncertainty_ns = {uncertainty_ns} }}]"
    ))
    .map_err(Failure::usage)
}
