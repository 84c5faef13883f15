//! `nrping loopback`.

use std::fmt::Display;
use std::fs;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use super::cable_flags::{CableFlags, GainFlags, longest_own_delay_ns};
use super::channel_flags::ChannelFlags;
use super::csv_flag::CsvFlag;
use super::field_flags::scaled;
use super::listen_flags::ListenFlags;
use super::outcome::{Failure, Outcome};
use super::prs_flags::PrsFlags;
use super::radio_flags::{RadioFlags, calibration_ns};
use super::scale_flag::{ScaleFlag, least_factor};
use super::web_flag::WebFlag;
use super::{Common, describe, flags, read_plan};
use crate::channel::ChannelSettings;
use crate::dsp::SampleRate;
use crate::iq::Writer;
use crate::nr::{FRAME_TC, SFN_COUNT, TC_HZ};
use crate::pipeline::{self, Air, NEVER, START_LEAD_S, Sending, Talker, samples_in};
use crate::plan::Plan;
use crate::radio::{FileRadioSettings, Pace, Ports, Profile, RadioRequest};
use crate::report::{Report, Timing, Truth};
use crate::rx::{Event, Receiver, ReceiverSettings};
use crate::tx::{Transmitter, TransmitterSettings};

const FRAME_S: f64 = 0.01;
const USUAL_FRAMES: i64 = 20;
/// What a run with no `--frames` may take to reach a late signal: a few seconds of work.
const MOST_USUAL_SAMPLES: f64 = 3e8;
/// Room after the last arrival for echoes and the receiver's filters.
const TAIL_S: f64 = 1e-3;
/// More frames than a signal can arrive early.
const EARLY_FRAMES: i64 = 64;
/// Searched on both sides of where a cable should put a signal: 200 m of it.
const CABLE_MARGIN_NS: f64 = 1e3;

/// Transmit through the file-backed SoapySDR driver or a cable, receive, and compare with the true timing
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("radio", |flag| flag.conflicts_with_all(["ChannelFlags", "keep", "realtime"])))]
pub(super) struct Loopback {
    /// The plan, a TOML file [default: a built-in one with SSB, PRS and PRACH]
    plan: Option<PathBuf>,
    /// Send N frames of 10 ms; 0 never stops [default: 20, or enough to reach every signal; with --web, 0]
    #[arg(long, value_name = "N", value_parser = flags::frames)]
    frames: Option<i64>,
    /// Keep what was sent and received, as the SigMF recordings DIR/tx and DIR/rx
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
    /// Run at the wall clock's pace, as a radio does, instead of as fast as possible
    #[arg(long)]
    realtime: bool,
    /// Sample rate [default: the plan's]
    #[arg(long, value_name = "HZ", value_parser = flags::rate)]
    rate: Option<SampleRate>,
    /// Fade each symbol into the next, as tx does on a radio
    #[arg(long)]
    shape: bool,
    #[command(flatten)]
    scale: ScaleFlag,
    #[command(flatten)]
    channel: ChannelFlags,
    #[command(flatten)]
    radio: RadioFlags,
    #[command(flatten)]
    gains: GainFlags,
    #[command(flatten)]
    cable: CableFlags,
    #[command(flatten)]
    csv: CsvFlag,
    #[command(flatten)]
    pub(super) web: WebFlag,
    #[command(flatten)]
    prs: PrsFlags,
    #[command(flatten)]
    listen: ListenFlags,
}

const EXAMPLES: &str = "\
Examples:
  nrping loopback
  nrping loopback --realtime --web
  nrping loopback --delay-ns 123.4 --snr-db -5 --frames 100 --json
  nrping loopback plan.toml --fading TDL-C:100 --antennas 2 --keep recordings
  nrping loopback plan.toml --radio b210 --cable-m 1 --tx-gain-db 50";

/// A radio that hears itself, and what is known of the way between its ports.
struct Loop {
    air: Air,
    /// With the search that this way needs.
    plan: Plan,
    transmitter: Transmitter,
    talker: Option<Talker>,
    receiving: ReceiverSettings,
    earliest_frame: i64,
    /// Follows "through" in the heading.
    way: String,
    truth: Option<Truth>,
    timing: Timing,
}

impl Loopback {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let plan = self.plan.as_deref().map_or_else(|| Ok(Plan::built_in()), read_plan)?;
        let plan = self.prs.layer.apply(plan)?;
        self.csv.check(common.force, self.plan.as_deref().as_slice())?;
        let open = if self.radio.is_given() { Self::through_cable } else { Self::through_channel };
        let Loop { air, plan, transmitter, talker, receiving, earliest_frame, way, truth, timing } =
            open(&self, plan, common.force)?;
        let receiving =
            ReceiverSettings { combine_repetitions: !self.prs.each_repetition, ..receiving };
        let mut receiver = Receiver::new(&plan, &receiving).map_err(|error| self.refuse(error))?;
        let rate = receiving.rate;
        let frames = self
            .frames
            .unwrap_or_else(|| if common.has_page() { 0 } else { usual_frames(&plan, rate) });
        let (sent_samples, samples) = self.lengths(&plan, rate, frames);
        let heading = format!("{} through {way}", describe(&plan));
        let report = Report {
            center_hz: Some(plan.center_hz()),
            truth,
            prs_reporter: self.prs.reporter(&plan),
            total_samples: (frames > 0 && !air.is_live()).then_some(samples),
            timing: Timing { carrier_hz: Some(plan.center_hz()), ..timing },
            ..Report::new("loopback", heading, rate, common.json)
        };
        // The tail reaches into a frame that is not sent, whose occasions must not count as missed.
        let was_sent =
            move |event: &Event, position| frames == 0 || frame_of(event, position, rate) < frames;
        common.measure(Some(&plan), self.csv.add_to(report, "loopback")?, move |session| {
            let mut sending = Sending::new(transmitter, sent_samples).not_before(earliest_frame);
            sending.talker = talker;
            air.stream(session, samples, Some(sending), |input| {
                pipeline::receive(session, input, &mut receiver, was_sent)
            })?;
            air.close(session).map(drop)
        })
    }

    fn through_channel(&self, plan: Plan, force: bool) -> Result<Loop, Failure> {
        // The file radio's nanoseconds cannot tell faster samples apart.
        let needed = least_factor(plan.sample_rate(), Profile::find("file")?.top_rate_hz(1));
        let scale = self.scale.or(if self.rate.is_some() { 1 } else { needed });
        let played = self.rate.unwrap_or(plan.sample_rate().over(scale.0));
        let (rate, slowness) = (scale.nominal(played)?, f64::from(scale.0));
        let ChannelFlags { snr_db, clock_ppm, antennas, .. } = self.channel;
        let delay_ns = self.channel.delay_ns(&plan);
        let transmitter = self.transmitter(&plan, rate)?;
        warn_of_a_delay_out_of_reach(&plan, delay_ns);
        let noise_power =
            if snr_db.is_finite() { transmitter.noise_power_for_snr(snr_db) } else { 0.0 };
        let talker = self.listen.talker(&plan, &self.sending(rate), noise_power)?;
        scale.refuse_if(talker.is_some(), "--lbt")?;
        let start_s = talker.as_ref().map_or(0.0, Talker::lead_s)
            + if self.realtime { 2.0 * START_LEAD_S } else { 0.0 };
        let earliest_frame =
            1 + ((start_s + (-delay_ns * 1e-9 * slowness).max(0.0)) / FRAME_S).ceil() as i64;
        let channel =
            self.channel.settings(&plan, noise_power, earliest_frame as f64 * FRAME_S / slowness);
        let channel = ChannelSettings { time_scale: scale.0, ..channel };
        let driver =
            if cfg!(feature = "soapy") { "the SoapySDR file driver" } else { "the file radio" };
        Ok(Loop {
            air: self.open_file_radio(channel, &plan, played, force)?,
            way: format!("{driver}\n{}", self.channel.describe(&plan)),
            plan,
            transmitter,
            talker,
            receiving: ReceiverSettings { antennas, ..ReceiverSettings::new(rate) },
            earliest_frame,
            truth: Some(Truth { delay_ns, clock_ppm }),
            timing: scaled(Timing::default(), scale),
        })
    }

    fn through_cable(&self, plan: Plan, force: bool) -> Result<Loop, Failure> {
        let (profile, center_hz) = (self.radio.profile()?, plan.center_hz());
        if self.plan.is_none() && profile.name() != "file" {
            return Err(Failure::usage(
                "say what to transmit and where: give a plan, such as one that nrping init writes",
            ));
        }
        let scale = self.scale.or(1);
        let played = self
            .rate
            .map_or_else(|| scale.radio_rate(&plan, &profile, center_hz, plan.antennas()), Ok)?;
        let (rate, slowness) = (scale.nominal(played)?, f64::from(scale.0));
        let transmitter = self.transmitter(&plan, rate)?;
        let talker = self.listen.talker(&plan, &self.sending(rate), 0.0)?;
        scale.refuse_if(talker.is_some(), "--lbt")?;
        let request =
            RadioRequest { tx_channels: plan.antennas(), ..self.gains.request(played, center_hz) };
        let air = self.radio.open(&profile, request, false, force)?;
        let (own_delay_ns, cable_ns) = (calibration_ns(&air)?, self.cable.delay_ns());
        let unknown_ns = if own_delay_ns.is_some() { 0.0 } else { longest_own_delay_ns(played) };
        let latest_ns = (unknown_ns + cable_ns.unwrap_or(0.0) + CABLE_MARGIN_NS) / slowness;
        let origin_offset_samples = own_delay_ns.unwrap_or(0.0) * 1e-9 * played.hz();
        let Ports { tx, rx } = air.ports();
        Ok(Loop {
            air,
            plan: plan.with_default_search(-CABLE_MARGIN_NS / slowness..latest_ns),
            transmitter,
            talker,
            receiving: ReceiverSettings { origin_offset_samples, ..ReceiverSettings::new(rate) },
            earliest_frame: 0,
            way: format!("radio {} from {tx} to {rx}", profile.name()),
            truth: cable_ns.map(|ns| Truth { delay_ns: ns / slowness, clock_ppm: 0.0 }),
            timing: scaled(Timing { from_radio: true, own_delay_ns, ..Timing::default() }, scale),
        })
    }

    fn sending(&self, rate: SampleRate) -> TransmitterSettings {
        TransmitterSettings {
            shaped: self.shape || self.radio.is_given(),
            ..TransmitterSettings::new(rate)
        }
    }

    fn transmitter(&self, plan: &Plan, rate: SampleRate) -> Result<Transmitter, Failure> {
        Transmitter::new(plan, &self.sending(rate)).map_err(|error| self.refuse(error))
    }

    fn refuse(&self, error: impl Display) -> Failure {
        let name = self.plan.as_ref().map(|path| path.to_string_lossy());
        Failure::about(name.unwrap_or("the built-in plan".into()), error)
    }

    /// The samples to send and to receive, so that each occasion of `frames` is whole in both.
    fn lengths(&self, plan: &Plan, rate: SampleRate, frames: i64) -> (i64, i64) {
        if frames == 0 {
            return (NEVER, NEVER);
        }
        let frames_tc = frames * FRAME_TC;
        let mut end_tc = frames_tc;
        for entry in plan.prach_entries() {
            let mut occasion = entry.occasion_from(frames_tc - entry.longest_occasion_tc());
            while occasion.start_tc < frames_tc {
                end_tc = end_tc.max(occasion.end_tc);
                occasion = entry.occasion_from(occasion.start_tc + 1);
            }
        }
        let end = rate.position_of(end_tc, TC_HZ);
        let sent = end.whole() + i64::from(end.fraction() > 0.0);
        let expected_ns = plan.prach_entries().iter().map(|entry| entry.expected_delay_ns);
        let searched_ns = search_windows_ns(plan).map(|window| *window.end()).chain(expected_ns);
        let latest_s = searched_ns.fold(self.channel.delay_ns(plan).max(0.0), f64::max) * 1e-9;
        let drift_s = frames as f64 * FRAME_S * self.channel.clock_ppm.max(0.0) * 1e-6;
        (sent, sent + samples_in(rate, latest_s + drift_s + TAIL_S))
    }

    fn open_file_radio(
        &self,
        channel: ChannelSettings,
        plan: &Plan,
        rate: SampleRate,
        force: bool,
    ) -> Result<Air, Failure> {
        channel.check(rate).map_err(Failure::usage)?;
        let [tx_file, rx_file] = ["tx", "rx"].map(|name| Some(self.keep.as_ref()?.join(name)));
        for path in tx_file.iter().chain(&rx_file) {
            Writer::check(path, force)?;
        }
        if let Some(folder) = &self.keep {
            fs::create_dir_all(folder).map_err(|error| {
                Failure::about(folder.display(), format!("cannot make this folder: {error}"))
            })?;
        }
        let request = RadioRequest {
            rx_channels: channel.antennas,
            tx_channels: plan.antennas(),
            ..RadioRequest::new(rate, plan.center_hz())
        };
        let pace = if self.realtime { Pace::Wall } else { Pace::Lockstep };
        let settings =
            FileRadioSettings { channel, pace, tx_file, rx_file, force, ..Default::default() };
        Ok(Air::open(&Profile::find("file")?, &settings.to_args(), &request)?)
    }
}

fn usual_frames(plan: &Plan, rate: SampleRate) -> i64 {
    let last_start_ms =
        plan.occupancy().iter().map(|signal| signal.first_start_ms).fold(0.0, f64::max);
    let affordable = (MOST_USUAL_SAMPLES / rate.hz() / FRAME_S) as i64;
    ((last_start_ms / 10.0) as i64 + 1).max(USUAL_FRAMES).min(affordable)
}

fn search_windows_ns(plan: &Plan) -> impl Iterator<Item = RangeInclusive<f64>> {
    let ssb = plan.ssb_beams().iter().map(|beam| beam.search.delays_ns(beam.numerology()));
    ssb.chain(plan.pilots().iter().map(|pilot| pilot.search.delays_ns(pilot.mapping.numerology)))
        .chain(
            plan.data_entries().iter().map(|entry| entry.search.delays_ns(entry.burst.numerology)),
        )
}

fn warn_of_a_delay_out_of_reach(plan: &Plan, delay_ns: f64) {
    if let Some(window) = search_windows_ns(plan).find(|window| !window.contains(&delay_ns)) {
        tracing::warn!(
            "a delay of {delay_ns} ns lies outside the {:.0} to {:.0} ns in which the plan looks for \
             a signal: raise its uncertainty_ns, or set its expected_delay_ns",
            window.start(),
            window.end(),
        );
    }
}

/// The frame, counted from the first, of an event that came with the input at `position`.
fn frame_of(event: &Event, position: i64, rate: SampleRate) -> i64 {
    let sfn = match event {
        Event::Ssb(ssb) => ssb.planned.map_or(0, |planned| planned.sfn),
        Event::Prs(pilot) | Event::Trs(pilot) | Event::Srs(pilot) => pilot.planned.sfn,
        Event::Prach(prach) => prach.planned.sfn,
        Event::Data(data) => data.planned.sfn,
        Event::Miss(miss) => miss.sfn,
        Event::Lte(_) => 0,
    };
    let latest = (position as f64 / rate.hz() / FRAME_S) as i64 + EARLY_FRAMES;
    latest - (latest - i64::from(sfn)).rem_euclid(SFN_COUNT)
}
