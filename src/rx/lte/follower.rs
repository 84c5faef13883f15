//! Following the LTE cell that a receiver counts its delays from, by its CRS.

use std::ops::Range;

use super::{LteScanner, Sighting};
use crate::dsp::SampleRate;
use crate::nr::{FRAME_TC, SUBFRAME_TC, tc_to_seconds};
use crate::plan::{LteCell, Pilot};
use crate::rx::detector::{Context, Detector, Input};
use crate::rx::tracking::Estimate;
use crate::rx::{Event, ScanSettings};

/// A clock that is 50 ppm off stays within the 2 µs that the CRS is sought in.
const PERIOD_TC: i64 = 4 * FRAME_TC;
/// Subframes 0 and 5 are downlink in every cell.
const LENGTH_TC: i64 = 6 * SUBFRAME_TC;
const MARGIN_S: f64 = 50e-6;

#[derive(Clone)]
pub(in crate::rx) struct CellFollower {
    pub(super) cell: LteCell,
    pub(super) expected_delay_s: f64,
    rate: SampleRate,
    antennas: usize,
    scanner: Option<LteScanner>,
    frame_tc: i64,
    span: Range<i64>,
}

impl CellFollower {
    pub(in crate::rx) fn new(
        (cell, prs): (&LteCell, &Pilot),
        rate: SampleRate,
        antennas: usize,
    ) -> Self {
        let expected_delay_s = prs.search.expected_delay_ns * 1e-9;
        let cell = cell.clone();
        Self { cell, expected_delay_s, rate, antennas, scanner: None, frame_tc: 0, span: 0..0 }
    }

    /// One for this cell alone, at the present tuning. Its frequencies count from the stated error.
    pub(super) fn scanner(&mut self, context: &Context) -> Option<&mut LteScanner> {
        let offset_hz = self.cell.center_hz - context.tuning_hz + context.stated_cfo_hz;
        if self.scanner.as_ref().is_none_or(|it| it.offset_hz != offset_hz) {
            let settings = ScanSettings {
                antennas: self.antennas,
                offset_hz: Some(offset_hz),
                ..ScanSettings::new(self.rate)
            };
            self.scanner = LteScanner::new(&settings).ok().map(|it| it.only_for(&self.cell));
        }
        self.scanner.as_mut()
    }

    fn delay_s(&self, context: &Context) -> f64 {
        self.expected_delay_s + context.wander_s(self.frame_tc)
    }

    /// Goes on with the cell's first frame from `time_tc` on.
    fn schedule(&mut self, time_tc: i64, context: &Context) {
        self.frame_tc =
            time_tc + (self.cell.lag_subframes * SUBFRAME_TC - time_tc).rem_euclid(FRAME_TC);
        let delay_s = self.delay_s(context);
        let delays_s = delay_s - MARGIN_S..delay_s + MARGIN_S;
        self.span = context.span(self.frame_tc..self.frame_tc + LENGTH_TC, &delays_s, 0);
    }

    fn follow(&mut self, input: Input, context: &mut Context) {
        let (frame_tc, delay_s) = (self.frame_tc, self.delay_s(context));
        let guess = Sighting {
            cell: self.cell.cell,
            frame_s: context.position(frame_tc, delay_s).since(input.first) / self.rate.hz(),
            cfo_hz: context.likely_cfo_hz() - context.stated_cfo_hz,
        };
        let timed = self.scanner(context).and_then(|scanner| {
            let bands = scanner.bands(input.antennas);
            scanner.time(&bands, guess)
        });
        let Some(reference) = &mut context.reference else { return };
        let Some(timed) = timed else { return reference.track.miss() };
        let value = delay_s + timed.frame_s[1] - guess.frame_s;
        let delay_s = Estimate { value, variance: timed.sigma_s.powi(2) };
        reference.track.update(tc_to_seconds(frame_tc), delay_s, Some(timed.drift));
        context.seen_cfo_hz = Some(timed.cfo_hz + context.stated_cfo_hz);
    }
}

impl Detector for CellFollower {
    fn max_span_samples(&self) -> usize {
        ((tc_to_seconds(LENGTH_TC) + 2.0 * MARGIN_S) * self.rate.hz()) as usize + 3
    }

    fn reset(&mut self, time_tc: i64, context: &Context) {
        self.schedule(time_tc, context);
    }

    fn skip_to(&mut self, sample: i64, context: &Context) {
        if self.span.start < sample {
            self.schedule(context.sent_tc(sample, self.delay_s(context)), context);
        }
    }

    fn span(&self) -> Range<i64> {
        self.span.clone()
    }

    fn run(&mut self, input: Input, context: &mut Context, _: &mut dyn FnMut(Event)) {
        let at = |time_tc| context.position(time_tc, self.delay_s(context));
        let is_whole = input.holds(at(self.frame_tc)..at(self.frame_tc + LENGTH_TC));
        if is_whole {
            self.follow(input, context);
        }
        self.schedule(self.frame_tc + if is_whole { PERIOD_TC } else { FRAME_TC }, context);
    }
}
