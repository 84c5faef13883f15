//! What the receiver asks of the detector of each kind of signal, and what it tells them.

use std::ops::Range;

use num_complex::Complex32;

use super::tracking::DelayTrack;
use super::{Event, Probe};
use crate::dsp::{SamplePosition, SampleRate};
use crate::nr::{TC_HZ, tc_to_seconds};

/// Works through the occasions of some signals of a plan, in order of time.
pub(super) trait Detector: Send {
    /// The longest that a [`span`](Self::span) can be.
    fn max_span_samples(&self) -> usize;

    /// Forgets all that it has learnt, and goes on with the occasions sent from `time_tc` on.
    fn reset(&mut self, time_tc: i64, context: &Context);

    /// Skips the occasions that are over before `sample`.
    fn skip_to(&mut self, sample: i64, context: &Context);

    /// The samples that the next [`run`](Self::run) wants.
    fn span(&self) -> Range<i64>;

    /// Measures the next occasions and moves on. `input` is what there is of the span.
    fn run(&mut self, input: Input, context: &mut Context, emit: &mut dyn FnMut(Event));

    /// Reports what it has held back for occasions that will not come now.
    fn flush(&mut self, _context: &mut Context, _emit: &mut dyn FnMut(Event)) {}
}

/// Finds SFN 0 from a cell. It runs in place of the detectors until it has.
pub(super) trait Synchroniser: Send {
    /// The longest that a [`span`](Self::span) can be.
    fn max_span_samples(&self) -> usize;

    /// Goes on with the samples from `sample` on.
    fn start_at(&mut self, sample: i64);

    /// The samples that the next [`run`](Self::run) wants.
    fn span(&self) -> Range<i64>;

    /// Says whether it has set the context's origin and reference.
    fn run(&mut self, input: Input, context: &mut Context, emit: &mut dyn FnMut(Event)) -> bool;
}

/// Consecutive samples of each antenna.
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    pub(super) first: i64,
    pub(super) antennas: &'a [&'a [Complex32]],
}

impl Input<'_> {
    pub(super) fn len(&self) -> usize {
        self.antennas[0].len()
    }

    /// Whether the input holds all of `range`, to the nearest sample.
    pub(super) fn holds(&self, range: Range<SamplePosition>) -> bool {
        range.start.since(self.first) > -0.5
            && range.end.since(self.first) < self.len() as f64 + 0.5
    }
}

/// How the samples lie against the plan in time and frequency.
#[derive(Clone, Debug)]
pub(super) struct Context {
    pub(super) rate: SampleRate,
    /// Where SFN 0, slot 0 lies.
    pub(super) origin: SamplePosition,
    /// The radio frequency of 0 Hz in the samples.
    pub(super) tuning_hz: f64,
    /// The carrier's centre minus that.
    pub(super) shift_hz: f64,
    /// The frequency error that the user stated.
    pub(super) stated_cfo_hz: f64,
    /// The error that the latest SSB or pilot showed. Most of it is the receiver's, so it is a good
    /// first guess for every other signal.
    pub(super) seen_cfo_hz: Option<f64>,
    /// The clock rate that the latest pilot showed, for the same reason.
    pub(super) seen_drift: f64,
    /// How the delay of the reference TRP's PRS runs, and until when that can be trusted.
    pub(super) reference_prs: Option<(i64, DelayTrack)>,
    /// The SSB or LTE cell that all delays are counted from, if one is.
    pub(super) reference: Option<Reference>,
    /// For each TRP, when its SSB was last found and how its delay runs.
    pub(super) cell_tracks: Vec<Option<(i64, DelayTrack)>>,
    pub(super) probe: Probe,
}

#[derive(Clone, Debug)]
pub(super) struct Reference {
    /// Its place among the plan's beams.
    pub(super) beam: usize,
    pub(super) expected_delay_s: f64,
    pub(super) track: DelayTrack,
}

impl Reference {
    pub(super) fn is_lost(&self) -> bool {
        const LOST_AFTER_MISSES: u32 = 8;
        self.track.misses() >= LOST_AFTER_MISSES
    }
}

impl Context {
    /// Where something that is sent at `time_tc` arrives, `delay_s` later.
    pub(super) fn position(&self, time_tc: i64, delay_s: f64) -> SamplePosition {
        let sent = self.rate.position_of(time_tc, TC_HZ);
        let offset = self.origin.fraction() + sent.fraction() + delay_s * self.rate.hz();
        SamplePosition::new(self.origin.whole() + sent.whole(), offset)
    }

    /// The samples of what is sent during `times_tc`, at any of `delays_s`, and `margin` more.
    pub(super) fn span(
        &self,
        times_tc: Range<i64>,
        delays_s: &Range<f64>,
        margin: usize,
    ) -> Range<i64> {
        self.position(times_tc.start, delays_s.start).whole() - margin as i64
            ..self.position(times_tc.end, delays_s.end).whole() + 1 + margin as i64
    }

    /// When what arrives at `sample` after `delay_s` was sent.
    pub(super) fn sent_tc(&self, sample: i64, delay_s: f64) -> i64 {
        self.rate.nearest_tick(sample - self.origin.whole(), TC_HZ)
            - (delay_s * TC_HZ as f64) as i64
    }

    /// How far the reference has drifted from the origin by `time_tc`.
    pub(super) fn wander_s(&self, time_tc: i64) -> f64 {
        let wander = |to: &Reference| {
            Some(to.track.predict_s(tc_to_seconds(time_tc))? - to.expected_delay_s)
        };
        self.reference.as_ref().and_then(wander).unwrap_or(0.0)
    }

    /// The delays to search at `time_tc`, for a source that the plan expects at `planned_s`.
    pub(super) fn window_s(
        &self,
        planned_s: &Range<f64>,
        track: &DelayTrack,
        time_tc: i64,
    ) -> Range<f64> {
        let wander_s = self.wander_s(time_tc);
        track
            .follow(&(planned_s.start + wander_s..planned_s.end + wander_s), tc_to_seconds(time_tc))
    }

    /// The delay of `trp` at `time_tc` by its SSB, unless that has not been heard of late.
    pub(super) fn cell_delay_s(&self, trp: u8, time_tc: i64) -> Option<f64> {
        // Three of the longest periods.
        const LATELY_S: f64 = 0.5;
        let (heard_tc, track) = self.cell_tracks[usize::from(trp)].as_ref()?;
        track
            .predict_s(tc_to_seconds(time_tc))
            .filter(|_| tc_to_seconds(time_tc - heard_tc) < LATELY_S)
    }

    pub(super) fn reference_prs_delay_s(&self, time_tc: i64) -> Option<f64> {
        let (_, track) = self.reference_prs.as_ref().filter(|(until_tc, _)| time_tc < *until_tc)?;
        track.predict_s(tc_to_seconds(time_tc))
    }

    /// For when the origin has moved.
    pub(super) fn forget_delays(&mut self) {
        self.cell_tracks.fill(None);
        self.reference_prs = None;
    }

    pub(super) fn likely_cfo_hz(&self) -> f64 {
        self.seen_cfo_hz.unwrap_or(self.stated_cfo_hz)
    }
}
