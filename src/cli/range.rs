//! `nrping range`.

use std::path::PathBuf;

use clap::ValueEnum;
use sha2::{Digest, Sha256};

use super::broker_flags::PublishFlags;
use super::cable_flags::{GainFlags, longest_own_delay_ns};
use super::csv_flag::CsvFlag;
use super::outcome::{Failure, Outcome};
use super::radio_flags::{RadioFlags, calibration_ns};
use super::scale_flag::Scale;
use super::web_flag::WebFlag;
use super::{Common, address, describe, flags, read_plan};
use crate::dsp::SampleRate;
use crate::nr::{FRAME_TC, tc_to_seconds};
use crate::peer::{Credentials, Endpoint, Terms};
use crate::pipeline::{self, RangeSettings, Trps, frame_samples};
use crate::plan::Plan;
use crate::position::METRES_PER_NS;
use crate::radio::Profile;
use crate::report::{Report, Timing};
use crate::rx::{Receiver, ReceiverSettings, Synchronization};
use crate::tx::{Transmitter, TransmitterSettings};

const USUAL_PORT: u16 = 5638;
/// What the built-in plans say, and what a file radio is tuned to unless told otherwise.
const EXAMPLE_CENTER: &str = "center_hz = 3.5e9";
/// A rover predicts the anchor's clock from one occasion to the next.
const LONGEST_PERIOD_TC: i64 = 16 * FRAME_TC;

/// Measure the distance between two radios that share no clock, by round-trip time
#[derive(clap::Args)]
#[command(
    after_help = EXAMPLES,
    mut_arg("radio", |flag| flag.required(true)),
    group = clap::ArgGroup::new("end").args(["listen", "connect"]).required(true),
)]
pub(super) struct Range {
    /// The plan, the same at both ends, with signals of two TRPs [default: a built-in one of 20 MHz]
    plan: Option<PathBuf>,
    /// Be the anchor, and wait for the other end at this address or port [default: 127.0.0.1:5638]
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "127.0.0.1")]
    listen: Option<String>,
    /// Be the rover, and call the anchor at HOST, HOST:PORT or a port of this computer
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "127.0.0.1")]
    connect: Option<String>,
    /// A secret that both ends share; needed for any address but this computer's own
    #[arg(long, value_name = "TEXT", env = "NRPING_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Which built-in plan
    #[arg(
        long,
        value_name = "KIND",
        default_value = "prs",
        ignore_case = true,
        conflicts_with = "plan"
    )]
    signals: Signals,
    /// Radio frequency of the built-in plan
    #[arg(long, value_name = "HZ", value_parser = flags::frequency(1e6..=1e11), conflicts_with = "plan")]
    center: Option<f64>,
    /// The anchor's TRP and the rover's, as in 0,1 [default: the plan's two; the anchor has the SSB]
    #[arg(long, value_name = "ID,ID", value_delimiter = ',')]
    trps: Vec<u8>,
    /// The longest distance that the anchor searches, for signals with no uncertainty_ns
    #[arg(long, value_name = "METRES", default_value_t = 3000.0, value_parser = flags::number(0.0..=1e5))]
    max_distance_m: f64,
    /// Sample rate; the two ends may differ [default: the plan's]
    #[arg(long, value_name = "HZ", value_parser = flags::rate)]
    rate: Option<SampleRate>,
    /// Stop after N frames of 10 ms; 0 never stops
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = flags::frames)]
    frames: i64,
    #[command(flatten)]
    radio: RadioFlags,
    #[command(flatten)]
    gains: GainFlags,
    #[command(flatten)]
    csv: CsvFlag,
    #[command(flatten)]
    pub(super) web: WebFlag,
    #[command(flatten)]
    publish: PublishFlags,
}

const EXAMPLES: &str = "\
Examples:
  nrping range --radio file --radio-args air=air,delay_ns=100 --listen
  nrping range --radio file --radio-args air=air,delay_ns=100,crystal_ppm=5 --connect
  nrping range plan.toml --radio b210 --tx-gain-db 60 --listen 0.0.0.0 --token SECRET
  nrping range plan.toml --radio b210 --tx-gain-db 60 --connect 192.0.2.7 --token SECRET

Both ends transmit, which takes a licence, or cables and attenuators.";

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Signals {
    /// PRS both ways, and an SSB by which the rover finds the anchor
    Prs,
    /// SSB and TRS down, SRS up, as in a serving cell
    TrsSrs,
}

impl Signals {
    pub(super) fn plan(self, center_hz: f64) -> Result<Plan, Failure> {
        let text = match self {
            Self::Prs => include_str!("../../examples/range.toml"),
            Self::TrsSrs => include_str!("../../examples/serving-cell.toml"),
        };
        let text = text.replace(EXAMPLE_CENTER, &format!("center_hz = {center_hz:e}"));
        Plan::from_toml(&text).map_err(Failure::usage)
    }
}

impl Range {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let profile = self.radio.profile()?;
        let plan = self.plan(&profile)?;
        let name =
            self.plan.as_ref().map_or("the built-in plan".into(), |path| path.to_string_lossy());
        let about = |problem: String| Failure::about(&name, problem);
        let trps = self.trps(&plan).map_err(about)?;
        let plan = plan.with_beacon(trps.anchor).ok_or_else(|| {
            about(format!("there is no room for an SSB: give TRP {} an [[ssb]]", trps.anchor))
        })?;
        let rate = self
            .rate
            .map_or_else(|| Scale::NONE.radio_rate(&plan, &profile, plan.center_hz(), 1), Ok)?;
        let signals = self.signals(&plan, trps, rate).map_err(about)?;
        self.csv.check(common.force, self.plan.as_deref().as_slice())?;
        let link = (self.endpoint()?, self.credentials(&plan, trps));
        let outlet = self.publish.connect()?;

        let request = self.gains.request(rate, plan.center_hz());
        let air = self.radio.open(&profile, request, false, common.force)?;
        if !air.is_live() {
            return Err(Failure::usage(
                "file radios hear each other through a folder: give both ends --radio-args air=DIR",
            ));
        }
        let own_delay_ns = calibration_ns(&air)?;
        let role = if self.listen.is_some() { "anchor" } else { "rover" };
        let heading =
            format!("range as the {role}, {} on radio {}", describe(&plan), profile.name());
        let timing = Timing { from_radio: true, own_delay_ns, ..Timing::default() };
        let report = Report { timing, ..Report::new("range", heading, rate, common.json) };
        let (numerology, samples) =
            (plan.carrier().numerology, flags::samples_of(self.frames, rate));
        let settings = RangeSettings { trps, rate, numerology, own_delay_ns, samples };
        common.measure(
            Some(&plan),
            self.csv.add_to(outlet.add_to(report), profile.name())?,
            move |session| {
                pipeline::range(session, &air, signals, link, settings)?;
                air.close(session).map(drop)
            },
        )
    }

    fn plan(&self, profile: &Profile) -> Result<Plan, Failure> {
        match (&self.plan, self.center) {
            (Some(path), _) => read_plan(path),
            (None, Some(center_hz)) => self.signals.plan(center_hz),
            (None, None) if profile.name() == "file" => self.signals.plan(3.5e9),
            (None, None) => {
                Err(Failure::usage("say where you may transmit: give --center HZ, or a plan"))
            }
        }
    }

    fn trps(&self, plan: &Plan) -> Result<Trps, String> {
        let timed = |trp: &u8| plan.pilots().iter().any(|pilot| pilot.trp == *trp);
        let known: Vec<_> = plan.trps().into_iter().filter(timed).collect();
        let has_ssb = |trp| plan.ssb_beams().iter().any(|beam| beam.trp == Some(trp));
        match (&self.trps[..], &known[..]) {
            (&[], &[low, high]) if has_ssb(high) && !has_ssb(low) => {
                Ok(Trps { anchor: high, rover: low })
            }
            (&[], &[anchor, rover]) => Ok(Trps { anchor, rover }),
            (&[anchor, rover], _) if anchor != rover && timed(&anchor) && timed(&rover) => {
                Ok(Trps { anchor, rover })
            }
            (_, [] | [_]) => Err(format!(
                "range needs two TRPs that each send a PRS, TRS or SRS, and this has {}: add a table \
                 with another trp",
                known.len()
            )),
            _ => Err(format!("say with --trps ANCHOR,ROVER which two of the TRPs {known:?} range")),
        }
    }

    /// What this end sends, and its receiver of what the other sends. Both ends check both.
    fn signals(
        &self,
        plan: &Plan,
        trps: Trps,
        rate: SampleRate,
    ) -> Result<(Transmitter, Receiver), String> {
        let part = |trp| plan.only_trp(trp).ok_or_else(|| format!("TRP {trp} sends nothing"));
        let (down, up) = (part(trps.anchor)?, part(trps.rover)?);
        if !plan.lte_cells().is_empty() {
            return Err("an LTE cell's CRS never pauses for an answer: range with NR signals, as examples/range.toml has them".into());
        }
        let period_tc = down.pilots().iter().map(|pilot| pilot.period_tc()).min().unwrap_or(0);
        if period_tc > LONGEST_PERIOD_TC {
            let [has_ms, most_ms] =
                [period_tc, LONGEST_PERIOD_TC].map(|tc| (tc_to_seconds(tc) * 1e3).round());
            return Err(format!(
                "TRP {} is timed every {has_ms} ms: lower its period_slots to {most_ms} ms or less",
                trps.anchor
            ));
        }
        let settings = TransmitterSettings { shaped: true, ..TransmitterSettings::new(rate) };
        let sender = |plan| Transmitter::new(plan, &settings).map_err(|error| error.to_string());
        let mut rovers = sender(&up)?;
        if rovers
            .next_burst(0)
            .is_some_and(|burst| burst.end - burst.start >= frame_samples(rate, 1))
        {
            return Err(format!("TRP {} never pauses: raise its period_slots", trps.rover));
        }
        // The rover times each burst on its own, so no two can be combined.
        let mut listening =
            ReceiverSettings { combine_repetitions: false, ..ReceiverSettings::new(rate) };
        let (transmitter, heard) = if self.listen.is_some() {
            let longest_ns =
                2.0 * (self.max_distance_m / METRES_PER_NS + longest_own_delay_ns(rate));
            (sender(&down)?, up.with_default_search(-1e3..longest_ns))
        } else {
            listening.sync = Synchronization::Ssb;
            (rovers, down)
        };
        Ok((transmitter, Receiver::new(&heard, &listening).map_err(|error| error.to_string())?))
    }

    fn endpoint(&self) -> Result<Endpoint, Failure> {
        let (flag, text) = match (&self.listen, &self.connect) {
            (Some(text), _) => ("--listen", text.as_str()),
            (None, text) => ("--connect", text.as_deref().unwrap_or_default()),
        };
        let refuse = |problem: String| Failure::about(format!("{flag} {text}"), problem);
        let addresses = address::resolve(text, USUAL_PORT).map_err(refuse)?;
        if address::is_beyond_this_computer(&addresses) && self.token().is_empty() {
            return Err(refuse(
                "this goes beyond this computer: give both ends the same --token, or NRPING_TOKEN"
                    .into(),
            ));
        }
        if self.listen.is_none() {
            return Ok(Endpoint::Connect(addresses));
        }
        address::listen(&addresses).map(Endpoint::Listen).map_err(refuse)
    }

    fn token(&self) -> &str {
        self.token.as_deref().unwrap_or_default().trim()
    }

    fn credentials(&self, plan: &Plan, Trps { anchor, rover }: Trps) -> Credentials {
        let ours = |trp| trp == anchor || trp == rover;
        let mut digest = Sha256::new();
        for beam in plan.ssb_beams().iter().filter(|beam| beam.trp.is_some_and(ours)) {
            digest.update(format!("{:?}", (beam.pci, beam.band, &beam.timetable)));
        }
        for pilot in plan.pilots().iter().filter(|pilot| ours(pilot.trp)) {
            digest.update(format!(
                "{:?}",
                (&pilot.mapping, &pilot.lte, pilot.band, &pilot.timetable)
            ));
        }
        let (center_hz, digest) = (plan.center_hz(), hex::encode(&digest.finalize()[..8]));
        let terms = Terms { center_hz, anchor_trp: anchor, rover_trp: rover, digest };
        Credentials { token: self.token().into(), terms }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_plans_move_to_any_frequency() {
        for signals in [Signals::Prs, Signals::TrsSrs] {
            assert_eq!(signals.plan(915.5e6).unwrap().center_hz(), 915.5e6);
        }
    }
}
