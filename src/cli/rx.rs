//! `nrping rx`.

use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::broker_flags::PublishFlags;
use super::csv_flag::CsvFlag;
use super::field_flags::{FieldFlags, facts_of, scaled};
use super::flags;
use super::input_flags::{InputFlags, describe_recording};
use super::outcome::{Failure, Outcome, Status};
use super::prs_flags::PrsFlags;
use super::radio_flags::RadioFlags;
use super::scale_flag::{Scale, ScaleFlag};
use super::web_flag::WebFlag;
use super::{Common, describe, read_plan};
use crate::dsp::{SamplePosition, SampleRate};
use crate::iq::{Reader, Timebase};
use crate::pipeline::{self, Input};
use crate::plan::Plan;
use crate::position::sfn0_position;
use crate::report::{Report, Timing};
use crate::rx::{Receiver, ReceiverSettings, Synchronization};

/// How far from GPS time signals are sought: well beyond what TDD allows, or no fault could show.
const PPS_SEARCH_NS: f64 = 20e3;

/// Detect and time the signals of a plan, in a recording or on a radio
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Rx {
    /// The plan, a TOML file
    plan: PathBuf,
    /// Where SFN 0, slot 0 lies: at the first sample, where the plan's SSB or else its LTE cell puts it, or on the radio's PPS [default: start, or as --record had it; ssb on a radio if the plan has a cell]
    #[arg(long, value_name = "WHERE", ignore_case = true)]
    sync: Option<Sync>,
    /// A known frequency offset, positive when the signals lie higher
    #[arg(long, value_name = "HZ", default_value_t = 0.0, value_parser = flags::hertz(-1e9..=1e9))]
    cfo_hz: f64,
    /// Stop after N frames of 10 ms; 0 never stops
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = flags::frames)]
    frames: i64,
    #[command(flatten)]
    input: InputFlags,
    #[command(flatten)]
    scale: ScaleFlag,
    #[command(flatten)]
    radio: RadioFlags,
    #[command(flatten)]
    field: FieldFlags,
    #[command(flatten)]
    csv: CsvFlag,
    #[command(flatten)]
    pub(super) web: WebFlag,
    #[command(flatten)]
    prs: PrsFlags,
    #[command(flatten)]
    publish: PublishFlags,
}

const EXAMPLES: &str = "\
Examples:
  nrping rx plan.toml capture.sigmf-meta
  nrping rx plan.toml capture.bin --rate 30.72e6 --datatype ci16_le --sync ssb --json
  nrping rx plan.toml --radio b210 --rx-gain-db 50
  nrping rx plan.toml --radio b210 --clock-source gpsdo --sync pps --csv times.csv --record kept";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Sync {
    Start,
    Ssb,
    Pps,
}

impl Sync {
    fn of_recording(reader: &Reader) -> Option<Self> {
        Self::from_str(reader.facts().sync.as_ref()?, true).ok()
    }

    fn name(self) -> Option<String> {
        self.to_possible_value().map(|value| value.get_name().to_owned())
    }
}

impl Rx {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let plan = self.prs.layer.apply(read_plan(&self.plan)?)?;
        match &self.input.file {
            Some(file) => self.read_file(file, plan, common),
            None => self.listen(plan, common),
        }
    }

    fn read_file(&self, file: &Path, plan: Plan, common: &Common) -> Outcome {
        let reader = self.input.open(file)?;
        self.csv.check(common.force, &[&self.plan, reader.path()])?;
        let outlet = self.publish.connect()?;
        let format = reader.format();
        let possible = |sync: &Sync| *sync != Sync::Ssb || plan.has_cell();
        let sync =
            self.sync.or(Sync::of_recording(&reader).filter(possible)).unwrap_or(Sync::Start);
        let scale = self.scale.of_recording(&reader)?;
        let rate = scale.nominal(format.rate)?;
        check_scale(scale, sync, &plan, reader.stretches().iter().filter_map(|it| it.center_hz))?;
        let timing = scaled(self.field.of_recording(&reader, sync == Sync::Pps)?, scale);
        let (plan, timing) = on_clocks(plan, timing, sync);
        // Captures that cannot hold the plan are skipped, as long as there is one that can.
        let holds_plan = |center_hz: &f64| plan.span_around_hz(*center_hz) < rate.hz();
        let mut tunings_hz = reader.stretches().iter().filter_map(|stretch| stretch.center_hz);
        let center_hz = tunings_hz.find(holds_plan).or(format.center_hz);
        let settings = self.settings(rate, center_hz, format.antennas, sync);
        let (settings, origin_on) = with_origin(settings, &timing);
        let name = reader.path().display().to_string();
        let mut receiver = Receiver::new(&plan, &settings).map_err(|error| {
            Failure::about(format!("{} with {name}", self.plan.display()), error)
        })?;
        let (samples, threads) = (flags::samples_of(self.frames, rate), common.threads());
        let heading = format!("{} in {}", describe(&plan), describe_recording(&reader));
        let kind = (format.rate, format.center_hz, format.antennas);
        let intake =
            self.input.intake(kind, &heading, facts_of(&timing, sync.name()), common.force)?;
        let report = Report {
            center_hz: center_hz.or(Some(plan.center_hz())),
            total_samples: reader.end_sample().map(|end| end.min(samples)),
            timing,
            prs_reporter: self.prs.reporter(&plan),
            ..Report::new("rx", heading, rate, common.json)
        };
        let outcome = common.measure(
            Some(&plan),
            self.csv.add_to(outlet.add_to(report), &name)?,
            move |session| {
                let mut input = Input::recording(session, reader, samples, threads)?;
                intake.start(session)?.feed(&mut input, |input| {
                    pipeline::receive_on_clock(
                        session,
                        input,
                        &mut receiver,
                        |_, _| true,
                        origin_on,
                    )
                })
            },
        );
        with_hint(outcome, sync, &plan)
    }

    fn listen(&self, plan: Plan, common: &Common) -> Outcome {
        let usual = if plan.has_cell() { Sync::Ssb } else { Sync::Start };
        let sync = self.sync.unwrap_or(usual);
        let profile = self.radio.profile()?;
        let center_hz = self.input.center.unwrap_or(plan.center_hz());
        let antennas = self.input.antennas.unwrap_or(1);
        let scale = self.scale.or(1);
        check_scale(scale, sync, &plan, [center_hz])?;
        let usual_rate = || scale.radio_rate(&plan, &profile, center_hz, antennas);
        let played = self.input.rate.map_or_else(usual_rate, Ok)?;
        let rate = scale.nominal(played)?;
        let settings = self.settings(rate, Some(center_hz), antennas, sync);
        // What cannot be received is refused before the radio is opened.
        Receiver::new(&plan, &settings)
            .map_err(|error| Failure::about(self.plan.display(), error))?;
        self.input.check_record(common.force)?;
        self.csv.check(common.force, &[&self.plan])?;
        let outlet = self.publish.connect()?;

        let request = self.input.request(played, center_hz);
        let air = self.radio.open(&profile, request, sync == Sync::Pps, common.force)?;
        let (plan, timing) = on_clocks(plan, scaled(self.field.of_radio(&air)?, scale), sync);
        let (settings, origin_on) = with_origin(settings, &timing);
        let mut receiver = Receiver::new(&plan, &settings).map_err(Failure::usage)?;
        let samples = flags::samples_of(self.frames, rate);
        let heading = format!("{} on radio {}", describe(&plan), profile.name());
        let facts = facts_of(&timing, sync.name());
        let intake = self.input.intake(
            (played, Some(center_hz), antennas),
            &heading,
            facts,
            common.force,
        )?;
        let report = Report {
            center_hz: Some(center_hz),
            timing,
            prs_reporter: self.prs.reporter(&plan),
            ..Report::new("rx", heading, rate, common.json)
        };
        let outcome = common.measure(
            Some(&plan),
            self.csv.add_to(outlet.add_to(report), profile.name())?,
            move |session| {
                let mut intake = intake.start(session)?;
                air.stream(session, samples, None, |input| {
                    intake.feed_radio(session, input, played, center_hz, |input| {
                        pipeline::receive_on_clock(
                            session,
                            input,
                            &mut receiver,
                            |_, _| true,
                            origin_on,
                        )
                    })
                })?;
                air.close(session).map(|has_held| intake.note_lock(has_held))
            },
        );
        with_hint(outcome, sync, &plan)
    }

    fn settings(
        &self,
        rate: SampleRate,
        center_hz: Option<f64>,
        antennas: usize,
        sync: Sync,
    ) -> ReceiverSettings {
        let sync = match sync {
            Sync::Ssb => Synchronization::Ssb,
            Sync::Start | Sync::Pps => Synchronization::At { sample: 0 },
        };
        let (cfo_hz, combine_repetitions) = (self.cfo_hz, !self.prs.each_repetition);
        ReceiverSettings {
            center_hz,
            antennas,
            sync,
            cfo_hz,
            combine_repetitions,
            ..ReceiverSettings::new(rate)
        }
    }
}

/// The transmitter's phase compensation is that of the true carrier, which holds only on its centre.
fn check_scale(
    scale: Scale,
    sync: Sync,
    plan: &Plan,
    tunings_hz: impl IntoIterator<Item = f64>,
) -> Result<(), Failure> {
    scale.refuse_if(sync == Sync::Pps, "--sync pps")?;
    scale.refuse_if(
        tunings_hz.into_iter().any(|hz| hz != plan.center_hz()),
        "a --center other than the plan's",
    )
}

/// The plan and the clocks, each as the other makes it.
fn on_clocks(mut plan: Plan, timing: Timing, sync: Sync) -> (Plan, Timing) {
    let plan_on_gps = sync == Sync::Pps;
    if plan_on_gps {
        let flight_ns = timing.flight_ns();
        plan = plan.with_default_search(flight_ns - PPS_SEARCH_NS..flight_ns + PPS_SEARCH_NS);
    }
    let carrier_hz = Some(plan.center_hz());
    (plan, Timing { plan_on_gps, carrier_hz, ..timing })
}

/// Counts delays at the antenna, and says where SFN 0 is on a clock that has GPS time.
fn with_origin(
    settings: ReceiverSettings,
    timing: &Timing,
) -> (ReceiverSettings, impl Fn(Timebase) -> Option<SamplePosition> + use<>) {
    let (rate, plan_on_gps) = (settings.rate, timing.plan_on_gps);
    let own_samples = timing.own_delay_ns.unwrap_or(0.0) * 1e-9 * rate.hz();
    let origin_on = move |clock: Timebase| {
        plan_on_gps.then(|| sfn0_position(clock.start_ns, rate).plus(own_samples))
    };
    (ReceiverSettings { origin_offset_samples: own_samples, ..settings }, origin_on)
}

fn with_hint(outcome: Outcome, sync: Sync, plan: &Plan) -> Outcome {
    let hint = match sync {
        Sync::Pps => {
            "nothing lies where GPS time puts it: nrping scan --sync pps finds cells at any offset"
        }
        Sync::Start if plan.has_cell() => {
            "SFN 0 was taken to be the first sample: --sync ssb finds the frames wherever they lie"
        }
        Sync::Ssb if plan.ssb_beams().is_empty() => {
            "the first [[lte]] cell or its PRS was not heard: nrping scan --lte shows which cells are"
        }
        _ => return outcome,
    };
    if matches!(outcome, Ok(Status::FoundNothing)) {
        tracing::warn!("{hint}");
    }
    outcome
}
