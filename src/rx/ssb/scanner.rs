//! The search for cells without a plan.

use std::ops::{Range, RangeInclusive};

use num_complex::Complex32;

use super::finder::{BlockFinder, Query};
use super::frequency::MeasuredFrequency;
use super::pss_search::Frequencies;
use super::reader::Reading;
use super::report::BlockPlace;
use crate::dsp::{MAX_ANTENNAS, SampleRate};
use crate::nr::discovery::{self, Pattern};
use crate::nr::ssb::{Case, SUBCARRIERS};
use crate::nr::{Spacing, raster};
use crate::rx::tracking::DelayTrack;
use crate::rx::{Probe, Source, SsbMeasurement};

/// A cell's block this far below a simultaneous one is what the filters let through of that.
const IMAGE_DB: f64 = 50.0;
/// The frequency error that a search bears unless told otherwise.
pub(super) const DEFAULT_PPM: f64 = 20.0;
const MAX_PPM: f64 = 1000.0;
/// The carrier that turns parts per million into hertz when the true one is unknown.
const ASSUMED_FR1_HZ: f64 = 6e9;
const ASSUMED_FR2_HZ: f64 = 40e9;
const ASSUMED_FR2_2_HZ: f64 = 71e9;
/// The most samples in a symbol: wider recordings would need gigabytes for one piece.
const MAX_PERIOD_SAMPLES: f64 = 70_000.0;
const PIECE_S: f64 = 5e-3;

/// What a [`Scanner`] is given, and how far its search is narrowed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScanSettings {
    /// Of the samples.
    pub rate: SampleRate,
    /// The radio frequency at 0 Hz of the samples.
    pub center_hz: Option<f64>,
    /// From 1 to 4.
    pub antennas: usize,
    /// The only subcarrier spacing to try.
    pub scs_khz: Option<u32>,
    /// The only place to try: the block's centre minus the centre of the samples.
    pub offset_hz: Option<f64>,
    /// Whether to try only the synchronisation raster.
    pub raster_only: bool,
    /// The largest frequency error. The default is 20 ppm.
    pub max_ppm: Option<f64>,
    /// Whether to read blocks as those of shared spectrum, which nothing in them tells. The default
    /// is to do so from 5150 to 6425 MHz.
    pub shared_spectrum: Option<bool>,
    /// Which case blocks of its spacing follow, if not that of their band.
    pub(crate) case: Option<Case>,
    pub(crate) pattern: Pattern,
    /// Samples that are played this much slower show every frequency error as much larger.
    pub(crate) time_scale: u32,
    /// For a `CellSearch`.
    pub(crate) is_for_lte: bool,
    pub(crate) probe: Probe,
}

impl ScanSettings {
    /// A blind search of one antenna's samples.
    pub fn new(rate: SampleRate) -> Self {
        Self {
            rate,
            center_hz: None,
            antennas: 1,
            scs_khz: None,
            offset_hz: None,
            raster_only: false,
            max_ppm: None,
            shared_spectrum: None,
            case: None,
            pattern: Pattern::Standard,
            time_scale: 1,
            is_for_lte: false,
            probe: Probe::default(),
        }
    }

    pub(super) fn max_cfo_hz(&self, spacing: Spacing) -> f64 {
        let assumed_hz = match spacing {
            Spacing::Khz15 | Spacing::Khz30 => ASSUMED_FR1_HZ,
            Spacing::Khz480 | Spacing::Khz960 => ASSUMED_FR2_2_HZ,
            _ => ASSUMED_FR2_HZ,
        };
        self.max_ppm.unwrap_or(DEFAULT_PPM)
            * 1e-6
            * f64::from(self.time_scale)
            * self.center_hz.unwrap_or(assumed_hz)
    }
}

/// Settings that no search can follow.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ScanError {
    /// The samples cannot hold a block of any spacing that was asked for.
    #[error("{rate} is too slow for an SSB at {scs_khz} kHz, which is {} MHz wide", f64::from(240 * *.scs_khz) / 1e3)]
    #[non_exhaustive]
    RateTooLow {
        /// Of the samples.
        rate: SampleRate,
        /// The narrowest spacing that was asked for.
        scs_khz: u32,
    },
    /// The samples cannot hold the middle of an LTE cell.
    #[error("{rate} is too slow for an LTE cell, which is at least 1.1 MHz wide")]
    #[non_exhaustive]
    RateTooLowForLte {
        /// Of the samples.
        rate: SampleRate,
    },
    /// A setting is out of its range.
    #[error("{0}")]
    Setting(String),
}

/// The search at one spacing.
#[derive(Clone)]
struct Lane {
    spacing: Spacing,
    finder: BlockFinder,
    /// The furthest that a block's centre can lie from that of the samples, in subcarriers.
    reach: f64,
    /// Where to look, in subcarriers, unless that is everywhere.
    places: Option<Vec<RangeInclusive<f64>>>,
}

/// Finds SS/PBCH blocks of any cell. Clone it to scan pieces of a recording side by side.
///
/// ```
/// use nrping::{Complex32, Plan, ScanSettings, Scanner, Transmitter, TransmitterSettings};
///
/// let plan = Plan::from_toml(
///     "carrier = { center_hz = '3.5 GHz', scs_khz = 30, prbs = 24 }
///      ssb = [{ pci = 500 }]",
/// )?;
/// let mut samples = vec![Complex32::ZERO; 10_000];
/// Transmitter::new(&plan, &TransmitterSettings::new(plan.sample_rate()))?.render(0, &mut samples);
///
/// let mut settings = ScanSettings::new(plan.sample_rate());
/// settings.scs_khz = Some(30);
/// let blocks = Scanner::new(&settings)?.scan(0, &[&samples], 0..10_000);
/// assert_eq!((blocks[0].pci, blocks[0].mib.map(|mib| mib.sfn)), (500, Some(0)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Scanner {
    settings: ScanSettings,
    lanes: Vec<Lane>,
}

impl Scanner {
    /// Prepares the search.
    pub fn new(settings: &ScanSettings) -> Result<Self, ScanError> {
        check(settings).map_err(ScanError::Setting)?;
        let mut spacings: Vec<_> = Case::ALL.map(Case::spacing).into();
        spacings.dedup();
        spacings.retain(|spacing| settings.scs_khz.is_none_or(|khz| khz == spacing.khz()));
        let Some(narrowest) = spacings.first().copied() else {
            let khz = settings.scs_khz.unwrap_or(0);
            return Err(ScanError::Setting(format!(
                "no SSB has a spacing of {khz} kHz: use 15, 30, 120, 240, 480 or 960"
            )));
        };
        let period = |spacing: Spacing| settings.rate.hz() / f64::from(spacing.hz());
        if period(narrowest) < SUBCARRIERS as f64 {
            return Err(ScanError::RateTooLow { rate: settings.rate, scs_khz: narrowest.khz() });
        }
        spacings.retain(|&spacing| {
            (SUBCARRIERS as f64..=MAX_PERIOD_SAMPLES).contains(&period(spacing))
        });
        if spacings.is_empty() {
            let rate = settings.rate;
            return Err(ScanError::Setting(format!(
                "{rate} is too fast to scan at {narrowest}: decimate the recording first"
            )));
        }
        let lanes: Vec<_> =
            spacings.iter().filter_map(|&spacing| Lane::new(settings, spacing)).collect();
        if let (Some(offset_hz), true) = (settings.offset_hz, lanes.is_empty()) {
            let most_hz =
                (settings.rate.hz() - SUBCARRIERS as f64 * f64::from(spacings[0].hz())) / 2.0;
            return Err(ScanError::Setting(format!(
                "an SSB {offset_hz} Hz from the centre does not fit in {}: give an offset within ±{most_hz} Hz",
                settings.rate
            )));
        }
        Ok(Self { settings: settings.clone(), lanes })
    }

    /// A good length for the pieces given to [`scan`](Self::scan). Longer ones are fine, but in each
    /// only the likeliest places and 128 blocks of a spacing are examined.
    pub fn piece_samples(&self) -> usize {
        (PIECE_S * self.settings.rate.hz()) as usize
    }

    /// The samples needed on either side of a piece, where there are any.
    pub fn margin_samples(&self) -> usize {
        self.lanes.iter().map(|lane| 2 * lane.finder.reach().1).max().unwrap_or(0) as usize
    }

    /// The blocks that start in `piece`, in order of time. `antennas` begin at `first_sample`.
    pub fn scan(
        &mut self,
        first_sample: i64,
        antennas: &[&[Complex32]],
        piece: Range<i64>,
    ) -> Vec<SsbMeasurement> {
        let Some(antennas) = antennas.get(..self.settings.antennas) else { return Vec::new() };
        let len = antennas[0].len() as i64;
        let (start, end) =
            (piece.start.saturating_sub(first_sample), piece.end.saturating_sub(first_sample));
        let mut blocks = Vec::new();
        for lane in &mut self.lanes {
            // A block just outside the piece is found too, or its ghosts would be.
            let ((before, after), step) = (lane.finder.reach(), lane.finder.step());
            let query = Query {
                starts: start.saturating_sub(after).max(-before / 8)
                    ..end.saturating_add(after - before).min(len),
                frequencies: lane
                    .places
                    .as_deref()
                    .map_or(Frequencies::Within(lane.reach), Frequencies::Near),
                expected: None,
                exhaustive: true,
            };
            let readings = lane.finder.find(antennas, &query);
            let all = Vec::from_iter(readings.map(|reading| {
                blind_measurement(reading, lane.spacing, &self.settings, first_sample, step)
            }));
            let is_image = |block: &SsbMeasurement| {
                all.iter().any(|other| {
                    other.pci == block.pci
                        && other.rsrp_dbfs > block.rsrp_dbfs + IMAGE_DB
                        && other.sample.since(block.sample).abs() < after as f64
                })
            };
            let found = all.iter().filter(|block| !is_image(block)).cloned();
            // Neighbouring pieces both report a block on their border, lest neither does.
            let owned = start as f64 - (before / 8) as f64..end as f64 + 1.0;
            blocks.extend(found.filter(|block| owned.contains(&block.sample.since(first_sample))));
        }
        blocks.sort_by(|a, b| a.sample.since(b.sample).total_cmp(&0.0));
        blocks
    }
}

impl Lane {
    fn new(settings: &ScanSettings, spacing: Spacing) -> Option<Self> {
        let spacing_hz = f64::from(spacing.hz());
        let reach_hz =
            (settings.rate.hz() - SUBCARRIERS as f64 * spacing_hz) / 2.0 + 2.0 * spacing_hz;
        let max_cfo_hz = settings.max_cfo_hz(spacing);
        let around = |offset_hz: f64| {
            (offset_hz - max_cfo_hz).max(-reach_hz) / spacing_hz
                ..=(offset_hz + max_cfo_hz).min(reach_hz) / spacing_hz
        };
        let places = match (settings.offset_hz, settings.center_hz) {
            (Some(offset_hz), _) if offset_hz.abs() > reach_hz => return None,
            (Some(offset_hz), _) => Some(vec![around(offset_hz)]),
            (None, Some(center_hz)) if settings.raster_only => {
                let points = raster::points_in(center_hz - reach_hz..=center_hz + reach_hz);
                Some(points.map(|point| around(point.frequency_hz - center_hz)).collect())
            }
            _ => None,
        };
        let finder = BlockFinder::new(settings.rate, spacing, settings.antennas, 1 << 15, 128);
        Some(Self { spacing, finder, reach: reach_hz / spacing_hz, places })
    }
}

fn check(settings: &ScanSettings) -> Result<(), String> {
    match *settings {
        ScanSettings { antennas, .. } if !(1..=MAX_ANTENNAS).contains(&antennas) => {
            Err(format!("cannot scan {antennas} antennas: use 1 to {MAX_ANTENNAS}"))
        }
        ScanSettings { max_ppm: Some(ppm), .. } if !(0.0..=MAX_PPM).contains(&ppm) => {
            Err(format!("cannot search a frequency error of {ppm} ppm: use 0 to {MAX_PPM}"))
        }
        ScanSettings { center_hz: Some(hz), .. } if !(0.0..=1e12).contains(&hz) => {
            Err(format!("{hz} Hz is not a centre frequency: give one from 0 to 1e12"))
        }
        ScanSettings { offset_hz: Some(hz), .. } if !hz.is_finite() => {
            Err(format!("{hz} is not an offset: give one in hertz"))
        }
        ScanSettings { raster_only: true, center_hz: None, offset_hz: None, .. } => {
            Err("the raster cannot be placed without the centre frequency: state it, or search off the raster too".into())
        }
        _ => Ok(()),
    }
}

fn blind_measurement(
    reading: &Reading,
    spacing: Spacing,
    settings: &ScanSettings,
    first_sample: i64,
    step: f64,
) -> SsbMeasurement {
    let center_hz = settings.center_hz.filter(|&hz| hz > 0.0);
    let frequency = MeasuredFrequency::new(reading, spacing, center_hz);
    let offset_hz = (settings.offset_hz).unwrap_or_else(|| {
        frequency.likeliest_offset_hz(center_hz, settings.max_cfo_hz(spacing), settings.raster_only)
    });
    // Without a MIB, only the band hints whether the DM-RS's top bit is the half frame (TS 38.213 4.1).
    let four_candidates = center_hz.is_some_and(|hz| match spacing {
        Spacing::Khz15 => hz <= 3e9,
        Spacing::Khz30 => hz < 1.88e9,
        _ => false,
    });
    let radio_hz = center_hz.map_or(0.0, |center_hz| center_hz + offset_hz);
    let case = settings
        .case
        .filter(|case| case.spacing() == spacing)
        .unwrap_or(Case::of_band(spacing, radio_hz));
    let is_shared = settings.shared_spectrum.unwrap_or(
        settings.pattern != Pattern::Standard || discovery::SHARED_HZ.contains(&radio_hz),
    );
    let shared_candidates = discovery::candidate_count(case).filter(|_| is_shared);
    let place = BlockPlace {
        case,
        pattern: shared_candidates.map_or(Pattern::Standard, |_| settings.pattern),
        offset_hz,
        center_hz,
        candidates: shared_candidates.unwrap_or(if four_candidates { 4 } else { 8 }),
    };
    let drift = DelayTrack::default().drift_given(Some(reading.drift));
    let block = place.measurement(reading, drift, settings.rate, first_sample, step);
    let source = Source::Ssb { pci: block.pci, ssb_index: block.ssb_index };
    let at_hz = settings.center_hz.unwrap_or(0.0) + offset_hz;
    settings.probe.offer((source, Some(at_hz)), block.sample.whole(), || reading.profile);
    block
}
