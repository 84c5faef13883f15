//! `nrping scan`.

use std::path::Path;

use super::Common;
use clap::builder::BoolishValueParser;

use super::csv_flag::CsvFlag;
use super::field_flags::{FieldFlags, facts_of, scaled};
use super::flags;
use super::input_flags::{InputFlags, describe_recording};
use super::outcome::{Failure, Outcome};
use super::radio_flags::RadioFlags;
use super::scale_flag::{Scale, ScaleFlag};
use super::web_flag::WebFlag;
use crate::dsp::SampleRate;
use crate::nr::bands::Band;
use crate::nr::discovery::Pattern;
use crate::nr::ssb;
use crate::pipeline::{self, Air, Fault, Input, Intake, Session};
use crate::radio::RadioError;
use crate::report::Report;
use crate::rx::{CellSearch, ScanError, ScanSettings};
use crate::text::{counted, megahertz};

/// Holds a whole burst of the 20 ms period that a phone assumes (TS 38.213 4.1).
const DWELL_FRAMES: i64 = 3;
/// What a radio should pass unless a rate is given. Every built-in profile can.
const USUAL_PASSBAND_HZ: f64 = 20e6;
/// The share of the sample rate that a step through a band relies on.
const FLAT_SHARE: f64 = 0.8;

/// Find cells with no plan: PCI, SSB index, timing, frequency error and MIB
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Scan {
    /// Look for LTE cells instead, at the centre of the samples or at --offset-hz
    #[arg(long, conflicts_with_all = ["scs_khz", "raster_only", "band", "ssb_case", "shared_spectrum", "ssb_pattern"])]
    lte: bool,
    /// Try only this subcarrier spacing: 15, 30, 120, 240, 480 or 960 [default: each that fits the rate]
    #[arg(long, value_name = "N", value_parser = spacing_khz)]
    scs_khz: Option<u32>,
    /// Look only for an SSB or an LTE cell whose centre lies this far above that of the samples
    #[arg(long, value_name = "HZ", value_parser = flags::hertz(-1e10..=1e10), conflicts_with = "band")]
    offset_hz: Option<f64>,
    /// Look only on the synchronisation raster; the centre frequency must be known
    #[arg(long)]
    raster_only: bool,
    /// The largest frequency error, in parts per million [default: 20; with --lte, 150 kHz]
    #[arg(long, value_name = "N", value_parser = flags::number(0.0..=1000.0))]
    ppm: Option<f64>,
    /// Stop after N frames of 10 ms; 0 never stops. With --band: frames at each tuning [default: 3], and 0 sweeps again and again
    #[arg(long, value_name = "N", value_parser = flags::frames)]
    frames: Option<i64>,
    #[command(flatten)]
    input: InputFlags,
    #[command(flatten)]
    scale: ScaleFlag,
    #[command(flatten)]
    radio: RadioFlags,
    /// Step through the downlink of this NR band, such as n78, instead of staying at --center
    #[arg(long, conflicts_with_all = ["file", "center"])]
    band: Option<Band>,
    #[command(flatten)]
    field: FieldFlags,
    /// Time frames against the radio's PPS, or trust a recording's core:datetime to be GPS's [default: if the radio has a time source]
    #[arg(long, value_name = "WHERE", ignore_case = true)]
    sync: Option<Sync>,
    /// Which pattern 30 kHz blocks follow, B or C [default: that of their band]
    #[arg(long, value_name = "CASE", value_parser = case_at_30_khz)]
    ssb_case: Option<ssb::Case>,
    /// Read blocks as NR-U, with their candidate and Q [default: from 5150 to 6425 MHz]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true", value_parser = BoolishValueParser::new())]
    shared_spectrum: Option<bool>,
    /// Where a slot's second block lies in shared spectrum: alt2 has it a symbol later
    #[arg(long, value_name = "NAME", default_value = "standard", value_parser = flags::pattern)]
    ssb_pattern: Pattern,
    #[command(flatten)]
    csv: CsvFlag,
    #[command(flatten)]
    pub(super) web: WebFlag,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Sync {
    Pps,
}

const EXAMPLES: &str = "\
Examples:
  nrping scan capture.sigmf-meta
  nrping scan capture.bin --rate 19.5e6 --datatype ci8 --scs-khz 30 --offset-hz -1.2e6
  nrping scan --lte capture.sigmf-meta
  nrping scan --radio b210 --band n78
  nrping scan --radio b210 --center 3.6e9 --clock-source gpsdo --distance-m 450 --csv cells.csv";

fn case_at_30_khz(text: &str) -> Result<ssb::Case, &'static str> {
    match text.trim() {
        "B" | "b" => Ok(ssb::Case::B),
        "C" | "c" => Ok(ssb::Case::C),
        _ => Err("give B or C: every other spacing has one pattern"),
    }
}

fn spacing_khz(text: &str) -> Result<u32, &'static str> {
    let khz = text.trim().parse().ok();
    let mut known = ssb::Case::ALL.into_iter().map(|case| case.spacing().khz());
    let found = known.find(|&known| khz == Some(f64::from(known)));
    found.ok_or("an SSB has a spacing of 15, 30, 120, 240, 480 or 960 kHz")
}

impl Scan {
    pub(super) fn run(self, common: &Common) -> Outcome {
        match &self.input.file {
            Some(file) => self.read_file(file, common),
            None => self.listen(common),
        }
    }

    fn read_file(&self, file: &Path, common: &Common) -> Outcome {
        let reader = self.input.open(file)?;
        let (format, name) = (reader.format(), reader.path().display());
        self.csv.check(common.force, &[reader.path()])?;
        let scale = self.scale.of_recording(&reader)?;
        scale.refuse_if(self.sync.is_some(), "--sync pps")?;
        let rate = scale.nominal(format.rate)?;
        let timing = scaled(self.field.of_recording(&reader, self.sync.is_some())?, scale);
        let settings = self.settings(rate, scale, format.center_hz, format.antennas);
        let scanner = match CellSearch::new(&settings) {
            Ok(scanner) => Some(scanner),
            // The recording is valid, and the answer is that it holds no cell.
            Err(error @ (ScanError::RateTooLow { .. } | ScanError::RateTooLowForLte { .. })) => {
                tracing::warn!("{name}: {error}");
                None
            }
            Err(error) => return Err(Failure::about(name, error)),
        };
        let samples = flags::samples_of(self.frames.unwrap_or(0), rate);
        let tuning = format.center_hz.map_or("an unknown frequency".into(), megahertz);
        let heading = format!("scan of {} at {tuning}", describe_recording(&reader));
        let kind = (format.rate, format.center_hz, format.antennas);
        let facts = facts_of(&timing, reader.facts().sync.clone());
        let intake = self.input.intake(kind, &heading, facts, common.force)?;
        let report = Report {
            center_hz: format.center_hz,
            total_samples: reader.end_sample().map(|end| end.min(samples)),
            timing,
            seeks_lte: self.lte,
            ..Report::new("scan", heading, rate, common.json)
        };
        let report = self.csv.add_to(report, &name.to_string())?;
        let threads = common.threads();
        common.measure(None, report, move |session| {
            // Reading is far quicker than searching, so it needs no thread of its own.
            let mut input = Input::recording(session, reader, samples, 1)?;
            intake.start(session)?.feed(&mut input, |input| match scanner {
                Some(scanner) => pipeline::scan(session, input, scanner, settings, threads),
                None => input.drain(session),
            })
        })
    }

    fn listen(mut self, common: &Common) -> Outcome {
        let profile = self.radio.profile()?;
        let antennas = self.input.antennas.unwrap_or(1);
        let spacings = self.band.map_or(&[][..], |band| band.ssb_scs_khz);
        if let &[only] = spacings {
            self.scs_khz.get_or_insert(only);
        }
        let widest_khz = self.scs_khz.or(spacings.last().copied()).unwrap_or(30);
        let block_hz = ssb::SUBCARRIERS as f64 * 1e3 * f64::from(widest_khz);
        let scale = self.scale.or(1);
        scale.refuse_if(self.sync.is_some(), "--sync pps")?;
        scale.refuse_if(self.band.is_some(), "--band")?;
        let passband_hz = USUAL_PASSBAND_HZ.max(1.5 * block_hz) / f64::from(scale.0);
        let played = self.input.rate.map_or_else(|| profile.lowest_rate(passband_hz, antennas), Ok);
        let played = match (played, spacings) {
            (Err(error), [least, _, ..]) if self.scs_khz.is_none() => {
                let advice =
                    format!("give --scs-khz {least}, as the band's widest SSB is too wide");
                return Err(Failure::about(advice, error));
            }
            (played, _) => played?,
        };
        let rate = scale.nominal(played)?;

        let (tunings_hz, place) = match (self.band, self.input.center) {
            (Some(band), _) => {
                let mut tunings_hz = band.tunings_hz(FLAT_SHARE * rate.hz(), widest_khz);
                let [lowest_hz, _] = profile.reach_hz();
                if let Some(first @ 1..) = tunings_hz.iter().position(|&hz| hz >= lowest_hz) {
                    let lowest = megahertz(lowest_hz);
                    tracing::warn!("the band is left out below {lowest}, where the radio ends");
                    tunings_hz.drain(..first);
                }
                let steps = counted(tunings_hz.len(), "step");
                (tunings_hz, format!("band {band} in {steps}"))
            }
            (None, Some(center_hz)) => (vec![center_hz], megahertz(center_hz)),
            (None, None) => {
                return Err(Failure::usage(
                    "say where to scan: give --band, such as n78, or --center HZ",
                ));
            }
        };
        let Some(&first_hz) = tunings_hz.first() else {
            let (block, enough) = (megahertz(block_hz), (1.5 * block_hz / FLAT_SHARE / 1e6).ceil());
            return Err(Failure::usage(format!(
                "{rate} is too slow to step through a band whose SSB is {block} wide: give a \
                 --rate of about {enough}e6 or more"
            )));
        };
        let settings = self.settings(rate, scale, Some(first_hz), antennas);
        let scanner = CellSearch::new(&settings).map_err(Failure::usage)?;
        let request = self.input.request(played, first_hz);
        self.input.check_record(common.force)?;
        self.csv.check(common.force, &[])?;
        let mut air = self.radio.open(&profile, request, self.sync.is_some(), common.force)?;
        let timing = scaled(self.field.of_radio(&air)?, scale);
        let heading = format!("scan of {place} on radio {}", profile.name());
        let kind = (played, Some(first_hz), antennas);
        let intake = self.input.intake(kind, &heading, facts_of(&timing, None), common.force)?;
        let report = Report {
            center_hz: Some(first_hz),
            timing,
            seeks_lte: self.lte,
            ..Report::new("scan", heading, rate, common.json)
        };
        let (threads, frames) = (common.threads(), self.frames);
        common.measure(None, self.csv.add_to(report, profile.name())?, move |session| {
            let mut intake = intake.start(session)?;
            if self.band.is_some() {
                let dwell_frames = frames.filter(|&frames| frames > 0).unwrap_or(DWELL_FRAMES);
                let dwell_samples = flags::samples_of(dwell_frames, rate);
                let sweep = Sweep { tunings_hz, settings, dwell_samples, threads };
                sweep.run(session, &mut air, &mut intake, frames == Some(0))?;
            } else {
                let samples = flags::samples_of(frames.unwrap_or(0), rate);
                air.stream(session, samples, None, |input| {
                    intake.feed_radio(session, input, played, first_hz, |input| {
                        pipeline::scan(session, input, scanner, settings, threads)
                    })
                })?;
            }
            air.close(session).map(|has_held| intake.note_lock(has_held))
        })
    }

    fn settings(
        &self,
        rate: SampleRate,
        scale: Scale,
        center_hz: Option<f64>,
        antennas: usize,
    ) -> ScanSettings {
        let Self { scs_khz, offset_hz, raster_only, ppm: max_ppm, shared_spectrum, .. } = *self;
        let (case, pattern) = (self.ssb_case, self.ssb_pattern);
        ScanSettings {
            center_hz,
            antennas,
            scs_khz,
            offset_hz,
            raster_only,
            max_ppm,
            time_scale: scale.0,
            is_for_lte: self.lte,
            shared_spectrum,
            case,
            pattern,
            ..ScanSettings::new(rate)
        }
    }
}

/// A walk through a band.
struct Sweep {
    tunings_hz: Vec<f64>,
    settings: ScanSettings,
    dwell_samples: i64,
    threads: usize,
}

impl Sweep {
    fn run(
        mut self,
        session: &Session,
        air: &mut Air,
        intake: &mut Intake,
        repeat: bool,
    ) -> Result<(), Fault> {
        let mut step = 0;
        while !session.is_stopped() && (repeat || step < self.tunings_hz.len()) {
            step %= self.tunings_hz.len();
            let center_hz = self.tunings_hz[step];
            match air.retune(session, center_hz) {
                Err(RadioError::Usage(reason)) if step > 0 => {
                    tracing::warn!("the rest of the band is left out: {reason}");
                    self.tunings_hz.truncate(step);
                    continue;
                }
                outcome => outcome?,
            }
            tracing::info!("scanning around {}", megahertz(center_hz));
            self.settings.center_hz = Some(center_hz);
            let scanner = CellSearch::new(&self.settings)?;
            air.stream(session, self.dwell_samples, None, |input| {
                intake.feed_radio(session, input, self.settings.rate, center_hz, |input| {
                    pipeline::scan(session, input, scanner, self.settings.clone(), self.threads)
                })
            })?;
            step += 1;
        }
        Ok(())
    }
}
