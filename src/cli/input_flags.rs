//! The flags that say where samples come from.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use super::flags::{antennas, frequency, number, rate};
use super::outcome::Failure;
use crate::dsp::SampleRate;
use crate::iq::{Datatype, Facts, Format, Overrides, Reader, Writer};
use crate::pipeline::{Fault, Intake, Session};
use crate::radio::RadioRequest;
use crate::text::counted;

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub(super) struct InputFlags {
    /// A SigMF recording (either file, their stem, or a .sigmf archive), raw samples, a .npy file, I,Q text, or - for standard input
    #[arg(required_unless_present = "radio", conflicts_with = "RadioFlags")]
    pub(super) file: Option<PathBuf>,
    /// Sample rate; overrides a recording's own
    #[arg(long, value_name = "HZ", value_parser = rate)]
    pub(super) rate: Option<SampleRate>,
    /// Sample type: cf32_le (GNU Radio), ci16_le (UHD), ci8 (HackRF), cu8 (RTL-SDR) or another of SigMF's; overrides a recording's own
    #[arg(long, value_name = "TYPE", conflicts_with = "radio")]
    datatype: Option<Datatype>,
    /// Radio frequency at 0 Hz of the samples, such as 3.5GHz, arfcn:636654 or gscn:7853; overrides a recording's own
    #[arg(long, value_name = "HZ", value_parser = frequency(0.0..=1e12))]
    pub(super) center: Option<f64>,
    /// Receive channels of a radio, or interleaved channels of a recording: 1 to 4
    #[arg(long, value_name = "N", value_parser = antennas)]
    pub(super) antennas: Option<usize>,
    /// Receive gain of a radio [default: the middle of its range]
    #[arg(long, value_name = "DB", value_parser = number(-200.0..=200.0), conflicts_with = "file")]
    rx_gain_db: Option<f64>,
    /// Mirror the spectrum, for samples whose I and Q are swapped or whose Q is negated
    #[arg(long)]
    conjugate: bool,
    /// Keep the samples as FILE.sigmf-data and FILE.sigmf-meta while measuring
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Sample type of that recording; ci16_le takes half the room [default: cf32_le]
    #[arg(long, value_name = "TYPE", requires = "record")]
    record_datatype: Option<Datatype>,
}

/// An [`Intake`] whose files exist, and which waits for its run.
pub(super) struct ReadyIntake {
    conjugate: bool,
    writer: Option<Writer>,
}

impl ReadyIntake {
    pub(super) fn start(self, session: &Arc<Session>) -> Result<Intake, Fault> {
        Intake::start(session, self.conjugate, self.writer)
    }
}

impl InputFlags {
    pub(super) fn open(&self, file: &Path) -> Result<Reader, Failure> {
        let Self { rate, datatype, center: center_hz, antennas, .. } = *self;
        let reader = Reader::open(file, &Overrides { rate, datatype, center_hz, antennas })?;
        tracing::info!("reading {} at {}", describe_recording(&reader), reader.format().rate);
        Ok(reader)
    }

    /// Refuses a `--record` that could not be written. Call it before a radio is opened.
    pub(super) fn check_record(&self, force: bool) -> Result<(), Failure> {
        match &self.record {
            Some(path) if path == Path::new("-") => {
                Err(Failure::usage("--record needs a file name: standard output has the results"))
            }
            Some(path) => Ok(Writer::check(path, force).map(drop)?),
            None => Ok(()),
        }
    }

    /// Creates the files of `--record`. Call it last, when nothing else can be refused.
    pub(super) fn intake(
        &self,
        (rate, center_hz, antennas): (SampleRate, Option<f64>, usize),
        about: &str,
        facts: Facts,
        force: bool,
    ) -> Result<ReadyIntake, Failure> {
        self.check_record(force)?;
        let datatype = self.record_datatype.unwrap_or(Datatype::CF32_LE);
        let create = |path: &PathBuf| {
            Writer::check_unused(path)?;
            let format = Format { rate, datatype, center_hz, antennas };
            let mut writer = Writer::create(path, format, about, force)?;
            writer.edit_facts(|kept| *kept = facts).map(|()| writer)
        };
        let writer = self.record.as_ref().map(create).transpose()?;
        Ok(ReadyIntake { conjugate: self.conjugate, writer })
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
