//! Finding SFN 0 from a plan's first LTE cell.
//!
//! Its PSS and SSS give the frames. No PBCH is read, so the frames that have its PRS give their
//! numbers, as far as the PRS tells them apart.

use std::ops::Range;

use super::follower::CellFollower;
use super::{BORDER_S, MARGIN_S, PIECE_S};
use crate::dsp::SamplePosition;
use crate::nr::{FRAME_TC, SFN_COUNT, SUBFRAME_TC, TC_HZ, tc_to_seconds};
use crate::plan::{LteCell, Pilot, Plan};
use crate::rx::detector::{Context, Detector, Input, Reference, Synchroniser};
use crate::rx::pilot::PilotDetector;
use crate::rx::tracking::{DelayTrack, Estimate};
use crate::rx::{Event, ReceiverSettings, history};

/// The cell's frames, numbered from the first that was found.
struct Count {
    context: Context,
    /// The numbers that the first may have.
    possible: Vec<usize>,
}

pub(in crate::rx) struct CellSync {
    follower: CellFollower,
    /// Looks for the PRS in every frame.
    prober: PilotDetector,
    /// Whether each frame has it, until that repeats.
    sends: Vec<bool>,
    piece: Range<i64>,
    margin_samples: i64,
    count: Option<Count>,
}

impl CellSync {
    pub(in crate::rx) fn new(
        plan: &Plan,
        (cell, prs): (&LteCell, &Pilot),
        settings: &ReceiverSettings,
    ) -> Self {
        let (in_every_frame, rate) = (prs.in_every_frame(), settings.rate);
        let is_sent = |frame: i64| {
            let start_tc = in_every_frame.occasion_from(frame * FRAME_TC).start_tc;
            prs.occasion_from(start_tc).start_tc == start_tc
        };
        let mut sends = Vec::from_iter((0..SFN_COUNT).map(is_sent));
        while sends.len() > 1 && sends[..sends.len() / 2] == sends[sends.len() / 2..] {
            sends.truncate(sends.len() / 2);
        }
        Self {
            follower: CellFollower::new((cell, prs), rate, settings.antennas),
            prober: PilotDetector::new(&[&in_every_frame], plan, settings),
            sends,
            piece: 0..(PIECE_S * rate.hz()) as i64,
            margin_samples: (MARGIN_S * rate.hz()) as i64,
            count: None,
        }
    }

    fn find_frames(&mut self, input: Input, context: &Context) -> Option<Count> {
        let piece = self.piece.clone();
        self.start_at(piece.end);
        let scanner = self.follower.scanner(context)?;
        let frame = scanner.scan(input.first, input.antennas, piece).into_iter().next()?;

        // One cycle of frame numbers on, so that what came just before has a time too.
        let sent_tc = SFN_COUNT * FRAME_TC + self.follower.cell.lag_subframes * SUBFRAME_TC;
        let (sent, expected_delay_s) =
            (context.rate.position_of(sent_tc, TC_HZ), self.follower.expected_delay_s);
        let offset = frame.sample.fraction() - sent.fraction()
            + (frame.first_path_ns * 1e-9 - expected_delay_s) * context.rate.hz();
        let context = Context {
            origin: SamplePosition::new(frame.sample.whole() - sent.whole(), offset),
            seen_cfo_hz: Some(frame.cfo_hz + context.stated_cfo_hz),
            reference: Some(Reference { beam: 0, expected_delay_s, track: DelayTrack::default() }),
            ..context.clone()
        };
        let from_tc = context.sent_tc(input.first, expected_delay_s + BORDER_S);
        self.follower.reset(from_tc, &context);
        self.prober.reset(from_tc, &context);
        Some(Count { context, possible: (0..self.sends.len()).collect() })
    }

    /// Runs the follower or the prober, whichever is due. Says whether the PRS was heard.
    fn watch(&mut self, input: Input, Count { context, possible }: &mut Count) -> bool {
        let detector: &mut dyn Detector = match self.follower.span().end <= self.prober.span().end {
            true => &mut self.follower,
            false => &mut self.prober,
        };
        let (first, antennas) =
            history::cut(input.first, input.antennas.iter().copied(), &detector.span());
        let mut is_heard = false;
        detector.run(Input { first, antennas: &antennas }, context, &mut |event| {
            let sfn = match &event {
                Event::Prs(prs) => prs.planned.sfn,
                Event::Miss(miss) => miss.sfn,
                _ => return,
            };
            is_heard = matches!(event, Event::Prs(_));
            let sends = |first: usize| self.sends[(first + usize::from(sfn)) % self.sends.len()];
            possible.retain(|&first| sends(first) == is_heard);
        });
        is_heard
    }
}

/// `context` with its frames numbered `frames` higher, and with the drift up to `sample` in its origin.
fn renumbered(mut context: Context, frames: i64, sample: i64) -> Context {
    let time_tc = context.sent_tc(sample, 0.0);
    context.origin = context.position(-frames * FRAME_TC, context.wander_s(time_tc));
    if let Some(Reference { track, expected_delay_s, .. }) = &mut context.reference {
        let drift = std::mem::take(track).drift();
        // The delay is only predicted, so it gets a wide doubt.
        let delay_s = Estimate { value: *expected_delay_s, variance: 1e-6_f64.powi(2) };
        if drift.variance > 0.0 {
            track.update(tc_to_seconds(time_tc + frames * FRAME_TC), delay_s, Some(drift));
        }
    }
    context
}

impl Synchroniser for CellSync {
    fn start_at(&mut self, sample: i64) {
        self.piece = sample..sample + (self.piece.end - self.piece.start);
        if let Some(Count { context, .. }) = &self.count {
            self.follower.skip_to(sample, context);
            self.prober.skip_to(sample, context);
        }
    }

    fn span(&self) -> Range<i64> {
        let [follower, prober] = [self.follower.span(), self.prober.span()];
        match self.count {
            Some(_) => follower.start.min(prober.start)..follower.end.min(prober.end),
            None => self.piece.start - self.margin_samples..self.piece.end + self.margin_samples,
        }
    }

    fn max_span_samples(&self) -> usize {
        let search = self.piece.end - self.piece.start + 2 * self.margin_samples;
        self.prober.max_span_samples().max(search as usize)
    }

    fn run(&mut self, input: Input, context: &mut Context, _: &mut dyn FnMut(Event)) -> bool {
        let end = self.span().end;
        let (count, is_heard) = match self.count.take() {
            Some(mut count) => {
                (count.context.tuning_hz, count.context.shift_hz) =
                    (context.tuning_hz, context.shift_hz);
                let is_heard = self.watch(input, &mut count);
                (Some(count), is_heard)
            }
            None => (self.find_frames(input, context), self.sends.len() == 1),
        };
        let Some(count) = count else { return false };
        match count.possible[..] {
            [first] if is_heard => {
                *context = renumbered(count.context, first as i64, input.first);
                return true;
            }
            [] => self.start_at(end.max(self.piece.start)),
            _ if count.context.reference.as_ref().is_some_and(Reference::is_lost) => {
                self.start_at(end.max(self.piece.start));
            }
            _ => self.count = Some(count),
        }
        false
    }
}
