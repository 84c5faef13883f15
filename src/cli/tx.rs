//! `nrping tx`.

use std::io::{IsTerminal, Write, stderr, stdout};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::flags;
use super::listen_flags::ListenFlags;
use super::outcome::{Failure, Outcome, Status};
use super::prs_flags::LayerFlag;
use super::radio_flags::{RadioFlags, calibration_ns};
use super::scale_flag::ScaleFlag;
use super::{Common, describe, read_plan};
use crate::dsp::SampleRate;
use crate::iq::{Datatype, Format, Writer};
use crate::pipeline::{self, Fault, NEVER, Sending, Session};
use crate::plan::Plan;
use crate::radio::RadioRequest;
use crate::report::{Report, Timing};
use crate::tx::{Transmitter, TransmitterSettings};

/// Transmit a plan, or write it as a SigMF recording that starts at SFN 0, slot 0
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, group = clap::ArgGroup::new("target").args(["to", "radio"]).required(true))]
pub(super) struct Tx {
    /// The plan, a TOML file
    plan: PathBuf,
    /// Write FILE.sigmf-data and FILE.sigmf-meta; - writes raw samples to standard output
    #[arg(long, value_name = "FILE", conflicts_with_all = ["RadioFlags", "lbt"])]
    to: Option<PathBuf>,
    /// Stop after N frames of 10 ms; 0 never stops [default: one period for a file, 0 for a radio]
    #[arg(long, value_name = "N", value_parser = flags::frames)]
    frames: Option<i64>,
    /// Send only these TRPs, as in 0,2 [default: all of the plan]
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    trp: Vec<u8>,
    /// Sample rate [default: the plan's]
    #[arg(long, value_name = "HZ", value_parser = flags::rate)]
    rate: Option<SampleRate>,
    /// SigMF sample type of the file [default: cf32_le]
    #[arg(long, value_name = "TYPE", conflicts_with = "radio")]
    datatype: Option<Datatype>,
    /// Fade each symbol into the next, for an ACLR of 45 dB [default: on a radio, not in a file]
    #[arg(long)]
    shape: bool,
    /// Send the standard's symbols with their hard edges
    #[arg(long, conflicts_with = "shape")]
    no_shape: bool,
    #[command(flatten)]
    scale: ScaleFlag,
    #[command(flatten)]
    radio: RadioFlags,
    /// Transmit gain [default: the lowest]
    #[arg(long, value_name = "DB", value_parser = flags::number(-200.0..=200.0), conflicts_with = "to")]
    tx_gain_db: Option<f64>,
    /// Where SFN 0, slot 0 lies: at the first sample, or on the PPS [default: start]
    #[arg(long, value_name = "WHERE", ignore_case = true, conflicts_with = "to")]
    sync: Option<Sync>,
    #[command(flatten)]
    layer: LayerFlag,
    #[command(flatten)]
    listen: ListenFlags,
}

const EXAMPLES: &str = "\
Examples:
  nrping tx plan.toml --to out --frames 10
  nrping tx plan.toml --radio b210 --tx-gain-db 40 --trp 0

Transmitting takes a licence, or a cable and an attenuator.";

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Sync {
    Start,
    Pps,
}

impl Tx {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let plan = self.layer.apply(read_plan(&self.plan)?)?;
        match &self.to {
            Some(path) => self.write_file(path, &plan, common),
            None => self.transmit(&plan, common),
        }
    }

    fn write_file(&self, path: &Path, plan: &Plan, common: &Common) -> Outcome {
        let scale = self.scale.or(1);
        let played = self.rate.unwrap_or(plan.sample_rate().over(scale.0));
        let rate = scale.nominal(played)?;
        let transmitter = self.transmitter(plan, rate)?;
        let samples = flags::samples_of(self.frames.unwrap_or(plan.period_frames().into()), rate);
        let datatype = self.datatype.unwrap_or(Datatype::CF32_LE);
        let format = Format {
            rate: played,
            datatype,
            center_hz: Some(plan.center_hz()),
            antennas: transmitter.antennas(),
        };
        let (mut writer, out): (_, Box<dyn Write + Send>) = if path != Path::new("-") {
            let about = format!("{}, from SFN 0, slot 0", self.describe(plan));
            (Writer::create(path, format, &about, common.force)?, Box::new(stdout()))
        } else if stdout().is_terminal() {
            return Err(Failure::usage("--to - would write samples to the terminal: use a pipe"));
        } else {
            (Writer::to_standard_output(format)?, Box::new(stderr()))
        };
        writer.edit_facts(|facts| facts.time_scale = scale.factor())?;
        let target = format!("to {} ({datatype})", writer.path().display());
        let report = Report {
            total_samples: (samples < NEVER).then_some(samples),
            ..self.report(plan, rate, &target, common)
        };
        send(report, out, move |session| pipeline::record(session, transmitter, writer, samples))
    }

    fn transmit(&self, plan: &Plan, common: &Common) -> Outcome {
        let (profile, center_hz) = (self.radio.profile()?, plan.center_hz());
        let scale = self.scale.or(1);
        scale.refuse_if(self.sync == Some(Sync::Pps), "--sync pps")?;
        let played = self
            .rate
            .map_or_else(|| scale.radio_rate(plan, &profile, center_hz, plan.antennas()), Ok)?;
        let rate = scale.nominal(played)?;
        let transmitter = self.transmitter(plan, rate)?;
        let talker = self.listen.talker(plan, &self.settings(rate), 0.0)?;
        scale.refuse_if(talker.is_some(), "--lbt")?;
        let samples = flags::samples_of(self.frames.unwrap_or(0), rate);
        let request = RadioRequest {
            tx_channels: transmitter.antennas(),
            tx_gain_db: self.tx_gain_db,
            ..RadioRequest::new(played, center_hz)
        };
        let air = self.radio.open(&profile, request, self.sync == Some(Sync::Pps), common.force)?;
        let gain = self.tx_gain_db.map_or("its lowest gain".into(), |db| format!("{db} dB gain"));
        let target = format!("through radio {} at {gain}", profile.name());
        let (mut sending, mut report) =
            (Sending::new(transmitter, samples), self.report(plan, rate, &target, common));
        sending.talker = talker;
        if self.sync == Some(Sync::Pps) {
            // A loop through a cable cannot tell the two directions apart, so each is given half.
            let own_delay_ns = calibration_ns(&air)?.map(|loop_ns| loop_ns / 2.0);
            sending.gps_advance_ns = Some(own_delay_ns.unwrap_or(0.0));
            report.timing = Timing { from_radio: true, own_delay_ns, ..Timing::default() };
        }
        send(report, stdout(), move |session| {
            air.stream(session, samples, Some(sending), |input| input.drain(session))?;
            air.close(session).map(drop)
        })
    }

    fn settings(&self, rate: SampleRate) -> TransmitterSettings {
        let mut settings = TransmitterSettings::new(rate);
        settings.shaped = self.shape || self.to.is_none() && !self.no_shape;
        settings.trps = (!self.trp.is_empty()).then(|| self.trp.clone());
        settings
    }

    fn transmitter(&self, plan: &Plan, rate: SampleRate) -> Result<Transmitter, Failure> {
        Transmitter::new(plan, &self.settings(rate))
            .map_err(|error| Failure::about(self.plan.display(), error))
    }

    fn describe(&self, plan: &Plan) -> String {
        if self.trp.is_empty() {
            return describe(plan);
        }
        let trps: Vec<_> = self.trp.iter().map(u8::to_string).collect();
        format!("TRP {} of {}", trps.join(","), describe(plan))
    }

    fn report(&self, plan: &Plan, rate: SampleRate, target: &str, common: &Common) -> Report {
        Report {
            timing: Timing { time_scale: self.scale.or(1).factor(), ..Timing::default() },
            ..Report::new("tx", format!("{} {target}", self.describe(plan)), rate, common.json)
        }
    }
}

fn send(
    report: Report,
    out: impl Write + Send + 'static,
    job: impl FnOnce(&Arc<Session>) -> Result<(), Fault> + Send + 'static,
) -> Outcome {
    pipeline::run(job, |inbox| report.write(inbox, out))?;
    Ok(Status::Done)
}
