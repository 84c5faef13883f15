//! The schedule to samples. Plain synchronous code: no threads, radios or printing.
//!
//! Sample n is the standard's continuous-time signal at n/rate after the start of SFN 0.

mod companions;
mod data;
mod lane;
mod level;
mod lte;
mod pilot;
mod prach;
mod quality;
mod ramp;
mod ssb;
#[cfg(test)]
mod tests;

use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::SampleRate;
use crate::nr::FRAME_TC;
use crate::plan::{Band, Pilot, Plan, PrachEntry, RateTooLow, by_grid};
use lane::{Clock, Lane};
use level::Level;
pub(crate) use quality::{Figures, Quality, cubic_metric_db};
use ramp::Ramp;

/// Bounds the memory for preambles and SSB symbols. Format 2 at 491.52 MS/s takes a tenth of it.
const MAX_HELD_SAMPLES: usize = 1 << 24;

/// How a plan is sent.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TransmitterSettings {
    /// The rate of the samples. Any rate that covers the signals will do.
    pub rate: SampleRate,
    /// Sends only the pilots and SSB of these TRPs, at the level that they have in the whole plan.
    pub trps: Option<Vec<u8>>,
    /// Fades each symbol into the next, for an ACLR of 45 dB, with no delay and at the same level.
    /// A burst then starts and ends a fraction of a prefix outside its symbols.
    pub shaped: bool,
}

impl TransmitterSettings {
    /// Sends the whole plan at `rate`, exactly as the standard writes it.
    pub fn new(rate: SampleRate) -> Self {
        Self { rate, trps: None, shaped: false }
    }
}

/// Why a plan cannot be sent with the settings given.
#[derive(Clone, Debug, thiserror::Error)]
#[error(transparent)]
pub struct TransmitterError(Problem);

#[derive(Clone, Debug, thiserror::Error)]
enum Problem {
    #[error(transparent)]
    Rate(RateTooLow),
    #[error("the plan has no TRP {trp}: its TRPs are {known:?}")]
    UnknownTrp { trp: u8, known: Vec<u8> },
    #[error(
        "at {rate} one preamble or symbol of each signal comes to {samples} samples, and the limit \
         is {MAX_HELD_SAMPLES}: use a lower sample rate or fewer signals"
    )]
    TooLarge { rate: SampleRate, samples: usize },
}

/// Generates the samples of a plan, in blocks of any size and in any order, without allocating.
/// Sample 0 is the start of SFN 0, slot 0; samples must lie within 100 years of it.
///
/// ```
/// use nrping::{Complex32, Plan, Transmitter, TransmitterSettings};
///
/// let plan = Plan::from_toml(
///     "carrier = { center_hz = 3.5e9, scs_khz = 30, prbs = 51 }
///      prs = [{ slot_offset = 4 }]",
/// )?;
/// let mut transmitter = Transmitter::new(&plan, &TransmitterSettings::new(plan.sample_rate()))?;
/// let burst = transmitter.next_burst(0).unwrap();
/// assert_eq!(burst.start, 4 * 15_360);
/// let mut samples = vec![Complex32::ZERO; (burst.end - burst.start) as usize];
/// transmitter.render(burst.start, &mut samples);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Transmitter {
    clock: Clock,
    level: Level,
    lanes: Vec<Lane>,
}

impl Transmitter {
    /// Prepares everything that sending `plan` needs.
    pub fn new(plan: &Plan, settings: &TransmitterSettings) -> Result<Self, TransmitterError> {
        let known = plan.trps();
        if let Some(&trp) = settings.trps.iter().flatten().find(|trp| !known.contains(trp)) {
            return Err(TransmitterError(Problem::UnknownTrp { trp, known }));
        }
        let is_sent = |trp: Option<u8>| {
            settings.trps.as_ref().is_none_or(|trps| trp.is_some_and(|trp| trps.contains(&trp)))
        };
        let resources: Vec<_> =
            plan.pilots().iter().filter(|pilot| is_sent(Some(pilot.trp))).collect();
        let mut beams: Vec<_> = plan.ssb_beams().iter().filter(|beam| is_sent(beam.trp)).collect();
        let has_preambles = |entry: &&PrachEntry| is_sent(None) && !entry.preambles.is_empty();
        let entries: Vec<_> = plan.prach_entries().iter().filter(has_preambles).collect();
        let bursts = if is_sent(None) { plan.data_entries() } else { &[] };

        let cells = Vec::from_iter(plan.lte_cells().iter().filter(|cell| is_sent(Some(cell.trp))));

        let band = (resources.iter().map(|pilot| pilot.band))
            .chain(beams.iter().map(|beam| beam.whole_band()))
            .chain(entries.iter().map(|entry| entry.band()))
            .chain(bursts.iter().map(|entry| entry.band))
            .chain(cells.iter().map(|cell| cell.band(plan.carrier())))
            .reduce(Band::union);
        let covered = band.unwrap_or_default().check_rate(settings.rate);
        covered.map_err(|error| TransmitterError(Problem::Rate(error)))?;

        let (clock, level, carrier) = (Clock(settings.rate), Level::of(plan), plan.carrier());
        beams.sort_by(|a, b| {
            (a.band.lowest_hz.total_cmp(&b.band.lowest_hz))
                .then(a.case.spacing().cmp(&b.case.spacing()))
        });
        let same_subcarriers = beams.chunk_by(|a, b| a.band == b.band);
        let held_tc = (same_subcarriers
            .clone()
            .map(|beams| beams[0].numerology().symbol(0).end_tc()))
        .chain(beams.iter().filter_map(|beam| Some(beam.companions()?.timetable.longest_turn_tc())))
        .chain(entries.iter().map(|entry| entry.longest_occasion_tc()))
        .chain(bursts.iter().map(|entry| entry.burst.numerology.symbol(0).end_tc()))
        .chain(
            cells
                .iter()
                .map(|cell| cell.antennas as i64 * cell.cell.numerology().symbol(0).end_tc()),
        )
        .sum();
        let samples = clock.most_samples_in(held_tc);
        if samples > MAX_HELD_SAMPLES {
            return Err(TransmitterError(Problem::TooLarge { rate: settings.rate, samples }));
        }

        let ramp = if settings.shaped { Ramp::of(plan) } else { Ramp::default() };
        let mut lanes = Vec::new();
        for group in by_grid(resources) {
            // Pilots share a transform only if they share an antenna and a rule for their phase.
            let way = |pilot: &Pilot| pilot.lte.as_ref().map(|prs| prs.antenna);
            for kind in [None, Some(0), Some(1)] {
                let alike =
                    Vec::from_iter(group.iter().copied().filter(|pilot| way(pilot) == kind));
                let lane = (!alike.is_empty())
                    .then(|| pilot::lane(&alike, carrier.center_hz, clock, level, ramp));
                lanes.extend(lane.map(|lane| lane.on_antenna(kind.unwrap_or(0))));
            }
        }
        for cell in cells {
            lanes.extend(
                (0..cell.antennas).map(|port| lte::lane(cell, port, carrier, clock, level, ramp)),
            );
        }
        lanes.extend(same_subcarriers.map(|beams| ssb::lane(beams, carrier, clock, level, ramp)));
        lanes.extend(
            beams
                .iter()
                .filter_map(|beam| companions::lane(beam, carrier.center_hz, clock, level, ramp)),
        );
        lanes.extend(entries.into_iter().map(|entry| prach::lane(entry, clock, level, ramp)));
        lanes.extend(
            bursts.iter().map(|entry| data::lane(entry, carrier.center_hz, clock, level, ramp)),
        );
        Ok(Self { clock, level, lanes })
    }

    /// The next stretch of samples, from `from_sample` on, that is not silent; `None` if nothing
    /// is ever sent. A signal without pauses comes in stretches of about a frame, end to end.
    pub fn next_burst(&mut self, from_sample: i64) -> Option<Range<i64>> {
        let start = self
            .lanes
            .iter_mut()
            .map(|lane| lane.samples_from(from_sample).start)
            .min()?
            .max(from_sample);
        let limit = start + self.clock.most_samples_in(FRAME_TC) as i64;
        let mut end = start;
        while end < limit {
            let next = self.lanes.iter_mut().map(|lane| lane.samples_from(end));
            match next.filter(|samples| samples.start <= end).map(|samples| samples.end).max() {
                Some(later) => end = later,
                None => break,
            }
        }
        Some(start..end)
    }

    /// How many antennas it sends on. Only an LTE cell has more than one.
    pub fn antennas(&self) -> usize {
        self.lanes.iter().map(|lane| lane.antenna + 1).max().unwrap_or(1)
    }

    /// Overwrites `output` with the samples from `first_sample` on, of all antennas together. They
    /// are the same, bit for bit, however they are cut into blocks.
    pub fn render(&mut self, first_sample: i64, output: &mut [Complex32]) {
        render(self.lanes.iter_mut(), first_sample, output);
    }

    /// The same, with one output for each of its [`antennas`](Self::antennas).
    pub fn render_antennas(&mut self, first_sample: i64, outputs: &mut [&mut [Complex32]]) {
        for (antenna, output) in outputs.iter_mut().enumerate() {
            render(
                self.lanes.iter_mut().filter(|lane| lane.antenna == antenna),
                first_sample,
                output,
            );
        }
    }

    /// The variance of one complex sample of white noise that gives each resource element of a
    /// signal with `power_db = 0` an SNR of `snr_db`.
    pub fn noise_power_for_snr(&self, snr_db: f64) -> f64 {
        self.level.power_per_hz() * self.clock.0.hz() / 10_f64.powf(snr_db / 10.0)
    }
}

fn render<'a>(
    mut lanes: impl Iterator<Item = &'a mut Lane>,
    first_sample: i64,
    output: &mut [Complex32],
) {
    match lanes.next() {
        Some(first) => first.write(first_sample, output),
        None => output.fill(Complex32::ZERO),
    }
    lanes.for_each(|lane| lane.add(first_sample, output));
}
