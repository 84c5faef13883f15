//! Detecting and timing PRACH preambles.
//!
//! The repetitions are added up before the one transform of only the occasion's band. The
//! [`correlator`] finds the roots in it, and [`grouping`] tells their preambles apart. If the
//! strongest shows a frequency [`offset`] or lies beyond the prefix, the occasion is read again.

mod correlator;
mod grouping;
mod offset;
mod reader;
mod tone;
mod zones;

use std::ops::{Range, RangeInclusive};

use reader::{Arrival, OccasionReader};

use super::detector::{Context, Detector, Input};
use super::tracking::{DelayTrack, Estimate};
use super::{Event, Miss, PlannedArrival, PrachMeasurement, Source};
use crate::dsp::SampleRate;
use crate::nr::tc_to_seconds;
use crate::plan::{PrachEntry, PrachOccasion};

/// Unless the plan says otherwise, a preamble keeps its index if it is early by this much, or by
/// this share of its zone, whichever is less.
const EARLY_GUARD_S: RangeInclusive<f64> = 1e-6..=5e-6;
const EARLY_GUARD_SHARE: f64 = 0.2;

pub(super) struct PrachDetector {
    index: usize,
    entry: PrachEntry,
    reader: OccasionReader,
    /// The delays of each preamble's zone, from the expected one.
    zone_s: Range<f64>,
    rate: SampleRate,
    occasion: PrachOccasion,
    expected_s: f64,
    span: Range<i64>,
    /// Of the one transmitter, for as long as there seems to be only one.
    track: DelayTrack,
}

impl PrachDetector {
    pub(super) fn new(index: usize, entry: &PrachEntry, rate: SampleRate, antennas: usize) -> Self {
        let (len, spacing_hz) =
            (entry.waveform.length().elements() as f64, f64::from(entry.waveform.scs_hz()));
        let width_s =
            if entry.set.n_cs == 0 { 1.0 } else { f64::from(entry.set.n_cs) / len } / spacing_hz;
        // No cell of a long format reaches beyond its prefix, so that part of a zone is spare.
        let spare_s = if entry.waveform.format().is_long() {
            width_s - tc_to_seconds(entry.waveform.short_cp_tc())
        } else {
            0.0
        };
        let usual_s = spare_s
            .clamp(*EARLY_GUARD_S.start(), *EARLY_GUARD_S.end())
            .min(EARLY_GUARD_SHARE * width_s);
        let guard_s = entry.early_guard_ns.map_or(usual_s, |ns| (ns * 1e-9).min(width_s));
        let zone_s = -guard_s..width_s - guard_s;
        Self {
            index,
            reader: OccasionReader::new(entry, zone_s.clone(), rate, antennas),
            entry: entry.clone(),
            zone_s,
            rate,
            occasion: entry.occasion_from(0),
            expected_s: 0.0,
            span: 0..0,
            track: DelayTrack::default(),
        }
    }

    fn schedule(&mut self, time_tc: i64, context: &Context) {
        self.occasion = self.entry.occasion_from(time_tc);
        self.expected_s =
            self.entry.expected_delay_ns * 1e-9 + context.wander_s(self.occasion.start_tc);
        // A window need follow a preamble only as far as it outruns its prefix.
        let late_s =
            (self.zone_s.end - self.zone_s.start - 0.9 * tc_to_seconds(self.occasion.time.cp_tc))
                .max(0.0);
        let delays_s = self.expected_s + self.zone_s.start..self.expected_s + late_s;
        self.span = context.span(
            self.occasion.start_tc..self.occasion.end_tc,
            &delays_s,
            self.reader.margin_samples(),
        );
    }

    fn measurement(
        &self,
        arrival: &Arrival,
        frequency_occasion: u8,
        drift: Estimate,
        context: &Context,
    ) -> PrachMeasurement {
        let PrachOccasion { start_tc, sfn, slot, time_occasion, .. } = self.occasion;
        let delay_s = arrival.delay_s.value - drift.value * arrival.middle_s;
        PrachMeasurement {
            entry: self.index,
            preamble: arrival.preamble,
            time_occasion,
            frequency_occasion,
            planned: PlannedArrival {
                sfn,
                slot,
                delay_ns: (delay_s - context.wander_s(start_tc)) * 1e9,
            },
            sample: context.position(start_tc, delay_s),
            sigma_ns: (arrival.delay_s.variance + drift.variance * arrival.middle_s.powi(2)).sqrt()
                * 1e9,
            snr_db: arrival.snr_db,
            ambiguous: arrival.ambiguous,
        }
    }
}

impl Detector for PrachDetector {
    fn max_span_samples(&self) -> usize {
        let longest_s = tc_to_seconds(self.entry.longest_occasion_tc()) + self.zone_s.end
            - 2.0 * self.zone_s.start;
        (longest_s * self.rate.hz()) as usize + 2 * self.reader.margin_samples() + 2
    }

    fn reset(&mut self, time_tc: i64, context: &Context) {
        self.track = DelayTrack::default();
        self.schedule(time_tc, context);
    }

    fn skip_to(&mut self, sample: i64, context: &Context) {
        if self.span.end <= sample {
            let from_tc =
                context.sent_tc(sample, self.expected_s) - self.entry.longest_occasion_tc();
            self.schedule(from_tc.max(self.occasion.start_tc + 1), context);
        }
    }

    fn span(&self) -> Range<i64> {
        self.span.clone()
    }

    fn run(&mut self, input: Input, context: &mut Context, emit: &mut dyn FnMut(Event)) {
        let PrachOccasion { start_tc, end_tc, sfn, slot, time, .. } = self.occasion;
        let whole = input.holds(
            context.position(start_tc, self.expected_s)..context.position(end_tc, self.expected_s),
        );
        for frequency_occasion in 0..self.entry.frequency_occasions {
            let first_hz = self.entry.first_element_hz(frequency_occasion) + context.shift_hz;
            let arrivals = self.reader.read(
                input,
                context,
                time,
                (first_hz, self.expected_s, self.track.drift().value),
            );
            if let [only] = &arrivals[..] {
                self.track.update(tc_to_seconds(start_tc) + only.middle_s, only.delay_s, None);
            } else if arrivals.is_empty() && whole && !self.entry.preambles.is_empty() {
                emit(Event::Miss(Miss { source: Source::Prach { entry: self.index }, sfn, slot }));
            }
            if let Some(first) = arrivals.first() {
                let source = Source::Prach { entry: self.index };
                context.probe.offer((source, None), start_tc, || self.reader.delay_profile(first));
            }
            let drift = if arrivals.len() == 1 { self.track.drift() } else { Estimate::default() };
            for arrival in &arrivals {
                emit(Event::Prach(self.measurement(arrival, frequency_occasion, drift, context)));
            }
        }
        self.schedule(start_tc + 1, context);
    }
}
