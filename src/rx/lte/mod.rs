//! The search for LTE cells.
//!
//! The PSS gives times and frequencies to try ([`pss`]), the SSS names a cell at each ([`sss`]), and
//! its CRS proves it ([`crs`]) and times its frames ([`timing`]). What is found is cancelled, and
//! the search goes on beneath it.

mod crs;
mod follower;
mod notch;
mod pss;
mod reader;
mod sss;
mod sync;
mod timing;

use std::ops::Range;

use num_complex::Complex32;

use super::{LteMeasurement, Probe, ScanError, ScanSettings, Source};
use crate::dsp::downconvert::Downconverter;
use crate::dsp::mix::Tone;
use crate::dsp::vector::mean;
use crate::dsp::{SamplePosition, SampleRate, dc};
use crate::lte::{self, Cell};
use crate::plan::LteCell;
pub(super) use follower::CellFollower;
use pss::PssSearch;
use reader::Reader;
pub(super) use sync::CellSync;
use timing::Timed;

/// Holds the middle six resource blocks, with 128 samples in a symbol.
const NARROW_RATE: SampleRate = SampleRate::whole(1_920_000);
const MIDDLE_HZ: f64 = 73.0 * lte::SPACING_HZ as f64;
const FRAME_S: f64 = 0.01;
const PIECE_S: f64 = 2.0 * FRAME_S;
/// A frame's start is timed from the half frames on both sides of it.
const MARGIN_S: f64 = 0.6 * FRAME_S;
/// A cheap dongle's crystal is off by this much at 2 GHz.
const USUAL_MAX_CFO_HZ: f64 = 150e3;
/// More would not fit in the narrow samples.
const MAX_CFO_HZ: f64 = 350e3;
/// Turns parts per million into hertz when the tuning is unknown.
const ASSUMED_CENTER_HZ: f64 = 2.7e9;
/// Cells that share a channel arrive within this of one another.
const NEAR_HZ: f64 = 5e3;
const MAX_CELLS: usize = 12;
/// Both pieces report a frame that starts this near their border, lest neither does.
const BORDER_S: f64 = 20e-6;

/// A cell, and roughly where it lies in the samples.
#[derive(Clone, Copy, Debug)]
struct Sighting {
    cell: Cell,
    /// When one of its frames starts.
    frame_s: f64,
    cfo_hz: f64,
}

/// Each antenna's samples without their DC offset: all of the band, and its middle.
struct Bands {
    wide: Vec<Vec<Complex32>>,
    narrow: Vec<Vec<Complex32>>,
}

#[derive(Clone)]
pub(crate) struct LteScanner {
    rate: SampleRate,
    antennas: usize,
    offset_hz: f64,
    max_cfo_hz: f64,
    converter: Downconverter,
    pss: PssSearch,
    narrow: Reader,
    /// For the widest carrier that the samples hold.
    wide: Reader,
    probe: Probe,
    /// The radio frequency, or the offset if the tuning is unknown.
    at_hz: f64,
    /// The only cell that is wanted, if not all are.
    wanted: Option<Cell>,
}

impl LteScanner {
    pub(super) fn new(settings: &ScanSettings) -> Result<Self, ScanError> {
        let (rate, offset_hz) = (settings.rate, settings.offset_hz.unwrap_or(0.0));
        let room_hz = rate.hz() - 2.0 * offset_hz.abs();
        if rate.hz() < MIDDLE_HZ {
            return Err(ScanError::RateTooLowForLte { rate });
        }
        if room_hz < MIDDLE_HZ {
            let most_hz = (rate.hz() - MIDDLE_HZ) / 2.0;
            return Err(ScanError::Setting(format!(
                "an LTE cell {offset_hz} Hz from the centre does not fit in {rate}: give an offset within ±{most_hz} Hz"
            )));
        }
        let center_hz = settings.center_hz.filter(|&hz| hz > 0.0).unwrap_or(ASSUMED_CENTER_HZ);
        let max_cfo_hz =
            settings.max_ppm.map_or(USUAL_MAX_CFO_HZ, |ppm| ppm * 1e-6 * center_hz).min(MAX_CFO_HZ);
        let fits = |prbs: &u16| {
            lte::subcarriers(*prbs).len() as f64 * f64::from(lte::SPACING_HZ) < 0.97 * room_hz
        };
        let band = ((MIDDLE_HZ + 2.0 * max_cfo_hz) / rate.hz()).min(0.95);
        Ok(Self {
            rate,
            antennas: settings.antennas,
            offset_hz,
            max_cfo_hz,
            converter: Downconverter::new(band, rate.hz() / NARROW_RATE.hz()),
            probe: settings.probe.clone(),
            at_hz: settings.center_hz.unwrap_or(0.0) + offset_hz,
            wanted: None,
            pss: PssSearch::new(),
            narrow: Reader::new(NARROW_RATE, 0.0, lte::PRBS[0]),
            wide: Reader::new(
                rate,
                offset_hz,
                lte::PRBS.into_iter().rfind(fits).unwrap_or(lte::PRBS[0]),
            ),
        })
    }

    fn only_for(self, cell: &LteCell) -> Self {
        let wide = Reader::new(self.rate, self.offset_hz, cell.prbs);
        Self { wanted: Some(cell.cell), wide, ..self }
    }

    pub(super) fn piece_samples(&self) -> usize {
        (PIECE_S * self.rate.hz()) as usize
    }

    pub(super) fn margin_samples(&self) -> usize {
        (MARGIN_S * self.rate.hz()) as usize
    }

    /// The frames that start in `piece`, in order of time. `antennas` begin at `first_sample`.
    pub(super) fn scan(
        &mut self,
        first_sample: i64,
        antennas: &[&[Complex32]],
        piece: Range<i64>,
    ) -> Vec<LteMeasurement> {
        let mut bands = self.bands(antennas);
        let sightings = self.find_cells(&mut bands.narrow);

        let seconds = |sample: i64| (sample - first_sample) as f64 / self.rate.hz();
        // A frame counts if its subframe 0 is there.
        let last_s = self.wide.duration_s(&bands.wide[0]) - 0.09 * FRAME_S;
        let owned_s =
            seconds(piece.start).max(0.0) - BORDER_S..last_s.min(seconds(piece.end) + BORDER_S);
        let mut frames = Vec::new();
        for sighting in sightings {
            let first_s = owned_s.start + (sighting.frame_s - owned_s.start).rem_euclid(FRAME_S);
            // In a short recording, none may start.
            let first_s = if piece.start < first_sample && first_s >= owned_s.end {
                first_s - FRAME_S
            } else {
                first_s
            };
            let starts_s = (0..).map(|count| first_s + f64::from(count) * FRAME_S);
            for frame_s in starts_s.take_while(|&frame_s| frame_s < owned_s.end) {
                frames.extend(self.time(&bands, Sighting { frame_s, ..sighting }).map(|timed| {
                    let source = Source::Lte { pci: sighting.cell.pci };
                    self.probe.offer((source, Some(self.at_hz)), first_sample, || timed.profile);
                    LteMeasurement {
                        pci: sighting.cell.pci,
                        duplex: sighting.cell.duplex,
                        has_extended_cp: sighting.cell.has_extended_cp,
                        prbs: timed.prbs,
                        offset_hz: self.offset_hz,
                        sample: SamplePosition::new(
                            first_sample,
                            timed.frame_s[0] * self.rate.hz(),
                        ),
                        first_path_ns: (timed.frame_s[1] - timed.frame_s[0]) * 1e9,
                        sigma_ns: timed.sigma_s * 1e9,
                        cfo_hz: timed.cfo_hz,
                        snr_db: 10.0 * (timed.power / timed.noise_power).log10(),
                        rsrp_dbfs: 10.0 * timed.power.log10(),
                    }
                }));
            }
        }
        frames.sort_by(|a, b| a.sample.since(b.sample).total_cmp(&0.0));
        frames
    }

    fn bands(&mut self, antennas: &[&[Complex32]]) -> Bands {
        // LTE sends nothing at its centre, so the mean is the radio's own.
        let mut wide = Vec::from_iter(antennas.iter().take(self.antennas).map(|it| it.to_vec()));
        wide.iter_mut().for_each(|samples| dc::subtract(mean(samples), samples));
        Bands { narrow: wide.iter().map(|samples| self.narrowed(samples)).collect(), wide }
    }

    /// The frame near `guess`, if its CRS is there.
    fn time(&mut self, bands: &Bands, guess: Sighting) -> Option<Timed> {
        let proof = crs::prove(&mut self.narrow, &bands.narrow, guess)?;
        timing::measure(&mut self.wide, &bands.wide, &proof)
    }

    fn narrowed(&mut self, samples: &[Complex32]) -> Vec<Complex32> {
        let step = self.rate.hz() / NARROW_RATE.hz();
        let mut narrow = vec![Complex32::ZERO; (samples.len() as f64 / step) as usize];
        self.converter.run(
            samples,
            0.0,
            step,
            Tone::new(0.0, -self.offset_hz / self.rate.hz()),
            &mut narrow,
        );
        notch::notch(&mut narrow);
        narrow
    }

    /// Takes the PSS and SSS of each cell that it finds out of `narrow`.
    fn find_cells(&mut self, narrow: &mut [Vec<Complex32>]) -> Vec<Sighting> {
        let mut found = Vec::<Sighting>::new();
        while found.len() < MAX_CELLS && found.iter().all(|it| Some(it.cell) != self.wanted) {
            let near_hz = found.last().map(|last| last.cfo_hz - NEAR_HZ..last.cfo_hz + NEAR_HZ);
            let is_more =
                near_hz.into_iter().chain([-self.max_cfo_hz..self.max_cfo_hz]).any(|cfos_hz| {
                    let peaks = self.pss.peaks(narrow, cfos_hz);
                    peaks
                        .into_iter()
                        .any(|peak| sss::name_cells(&mut self.narrow, narrow, peak, &mut found))
                });
            if !is_more {
                break;
            }
        }
        found.retain(|it| self.wanted.is_none_or(|cell| cell == it.cell));
        found
    }
}
