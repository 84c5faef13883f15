//! A look at the samples on their way to the receiver, for the live page.
//!
//! Like an oscilloscope, it is armed, waits for the start of the plan's period, and keeps what
//! follows until that has been taken. The estimating thread only copies, and never waits.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use num_complex::Complex32;

use super::frame_samples;
use super::ring::Block;
use crate::dsp::SampleRate;
use crate::dsp::vector::largest_part;
use crate::nr::{FRAME_TC, TC_HZ};
use crate::plan::Plan;
use crate::rx::Probe;

/// The usual period of an SSB.
const LONGEST_FRAMES: i64 = 2;
/// A picture of a plan with a longer period shows whichever frames come next.
const LONGEST_WAIT_FRAMES: i64 = 32;
/// The largest 8-bit value is 127/128.
const FULL_SCALE: f32 = 0.99;
/// One in this many samples is checked for clipping, beyond those of a trace.
const CHECKED_ONE_IN: usize = 16;
const UNKNOWN: i64 = i64::MIN;

/// Short runs of the first antenna's samples, evenly spread over a stretch of time.
#[derive(Clone)]
pub(crate) struct Trace {
    pub(crate) span: Range<i64>,
    pub(crate) runs: Vec<[Complex32; Self::RUN_SAMPLES]>,
    pub(crate) center_hz: Option<f64>,
    /// The plan's time at the start, if that is known.
    pub(crate) start_tc: Option<i64>,
    /// The end of the last block.
    seen_to: i64,
}

impl Trace {
    pub(crate) const RUN_SAMPLES: usize = 256;
    pub(crate) const RUNS: usize = 1440;

    /// Copies what it wants of `samples`, which start at `first`.
    fn keep(&mut self, first: i64, samples: &[Complex32]) {
        self.seen_to = first + samples.len() as i64;
        let len = Self::RUN_SAMPLES as i64;
        let room = (self.span.end - self.span.start - len).max(0);
        for (index, run) in (0..).zip(&mut self.runs) {
            let start = self.span.start + index * room / (Self::RUNS as i64 - 1);
            let (from, to) = (start.max(first), (start + len).min(first + samples.len() as i64));
            if from < to {
                run[(from - start) as usize..(to - start) as usize]
                    .copy_from_slice(&samples[(from - first) as usize..(to - first) as usize]);
            }
        }
    }
}

pub(crate) struct Scope {
    pub(crate) probe: Probe,
    rate: SampleRate,
    /// The plan's times that a trace covers, and the time after which they come again.
    trigger: Option<(Range<i64>, i64)>,
    trace: Mutex<Trace>,
    is_armed: AtomicBool,
    /// Where the trace starts, once an armed scope has seen a block.
    start: AtomicI64,
    origin: AtomicI64,
    blocks: AtomicU64,
    checked: AtomicU64,
    clipped: AtomicU64,
    /// The bits of an `f32` that is not negative, which sort as it does.
    peak: AtomicU32,
    /// In thousandths, plus one; 0 until a live radio has given a block.
    fill: AtomicU32,
}

/// What a [`Scope`] has seen of the radio's health.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Levels {
    pub(crate) checked_samples: u64,
    pub(crate) clipped_samples: u64,
    /// The largest I or Q since the last look.
    pub(crate) peak: f32,
    /// The fullest that the ring has been since then, from 0 to 1.
    pub(crate) ring_fill: Option<f64>,
}

impl Scope {
    pub(crate) fn new(rate: SampleRate, plan: Option<&Plan>) -> Self {
        let trigger = plan.and_then(|plan| {
            let (stretches_tc, frames) =
                (plan.first_stretches_tc(), i64::from(plan.period_frames()));
            let start_tc = stretches_tc.first()?.start;
            let is_near = |end_tc: &i64| end_tc - start_tc <= LONGEST_FRAMES * FRAME_TC;
            let end_tc = stretches_tc.iter().map(|it| it.end).rfind(is_near)?;
            (frames <= LONGEST_WAIT_FRAMES).then_some((start_tc..end_tc, frames * FRAME_TC))
        });
        let runs = vec![[Complex32::ZERO; Trace::RUN_SAMPLES]; Trace::RUNS];
        Self {
            probe: Probe::new(),
            rate,
            trigger,
            trace: Trace { span: 0..0, runs, center_hz: None, start_tc: None, seen_to: 0 }.into(),
            is_armed: true.into(),
            start: UNKNOWN.into(),
            origin: UNKNOWN.into(),
            blocks: 0.into(),
            checked: 0.into(),
            clipped: 0.into(),
            peak: 0.into(),
            fill: 0.into(),
        }
    }

    /// Says at which sample SFN 0 lies, if that is known.
    pub(super) fn set_origin(&self, origin: Option<i64>) {
        self.origin.store(origin.unwrap_or(UNKNOWN), Relaxed);
    }

    fn origin(&self) -> Option<i64> {
        Some(self.origin.load(Relaxed)).filter(|&origin| origin != UNKNOWN)
    }

    /// The first sample that a recording must not skip.
    pub(super) fn wanted_sample(&self) -> i64 {
        if self.is_armed.load(Relaxed) { self.start.load(Relaxed) } else { i64::MAX }
    }

    pub(super) fn note_fill(&self, share: f64) {
        self.fill.fetch_max(1 + (share * 1e3) as u32, Relaxed);
    }

    fn span_from(&self, sample: i64) -> Range<i64> {
        let Some(((times_tc, period_tc), origin)) = self.trigger.clone().zip(self.origin()) else {
            return sample..sample + frame_samples(self.rate, LONGEST_FRAMES);
        };
        let late_tc = self.rate.nearest_tick(sample - origin, TC_HZ) - times_tc.start;
        let shift_tc = -(-late_tc).div_euclid(period_tc) * period_tc;
        let at = |time_tc: i64| origin + self.rate.position_of(time_tc + shift_tc, TC_HZ).whole();
        at(times_tc.start)..at(times_tc.end)
    }

    /// `center_hz` is the block's tuning, if it is known.
    pub(super) fn look(&self, block: &Block, center_hz: Option<f64>) {
        let part_len = block.len().div_ceil(CHECKED_ONE_IN);
        let first = self.blocks.fetch_add(1, Relaxed) as usize % CHECKED_ONE_IN * part_len;
        let mut checked = first.min(block.len())..(first + part_len).min(block.len());
        if self.is_armed.load(Relaxed)
            && let Ok(mut trace) = self.trace.try_lock()
        {
            let is_broken = block.gap.is_some() && block.span.start > trace.span.start
                || trace.center_hz != center_hz;
            if self.start.load(Relaxed) == UNKNOWN || is_broken {
                (trace.span, trace.center_hz) = (self.span_from(block.span.start), center_hz);
                self.start.store(trace.span.start, Relaxed);
            }
            if block.span.end > trace.span.start {
                trace.keep(block.span.start, block.antennas()[0]);
                checked = 0..block.len();
            }
            self.is_armed.store(block.span.end < trace.span.end, Relaxed);
        }
        for antenna in block.antennas() {
            let samples = &antenna[checked.clone()];
            let peak = largest_part(samples);
            self.peak.fetch_max(peak.to_bits(), Relaxed);
            self.checked.fetch_add(samples.len() as u64, Relaxed);
            if peak >= FULL_SCALE {
                let clipped =
                    samples.iter().filter(|it| it.re.abs().max(it.im.abs()) >= FULL_SCALE);
                self.clipped.fetch_add(clipped.count() as u64, Relaxed);
            }
        }
    }

    /// Gives the trace and arms for the next, if it is whole or if `part` will do.
    pub(crate) fn take(&self, part: bool) -> Option<Trace> {
        if self.start.load(Relaxed) == UNKNOWN || self.is_armed.load(Relaxed) && !part {
            return None;
        }
        let mut trace = self.trace.lock().unwrap_or_else(PoisonError::into_inner);
        let start_tc =
            self.origin().map(|origin| self.rate.nearest_tick(trace.span.start - origin, TC_HZ));
        let mut taken = Trace { start_tc, ..trace.clone() };
        if (taken.span.start + 1..taken.span.end).contains(&taken.seen_to) {
            let share = (taken.seen_to - taken.span.start) as f64
                / (taken.span.end - taken.span.start) as f64;
            taken.runs.truncate((share * Trace::RUNS as f64).ceil() as usize);
            taken.span.end = taken.seen_to;
        }
        trace.runs.as_flattened_mut().fill(Complex32::ZERO);
        self.start.store(UNKNOWN, Relaxed);
        self.is_armed.store(true, Relaxed);
        Some(taken)
    }

    pub(crate) fn levels(&self) -> Levels {
        Levels {
            checked_samples: self.checked.load(Relaxed),
            clipped_samples: self.clipped.load(Relaxed),
            peak: f32::from_bits(self.peak.swap(0, Relaxed)),
            ring_fill: self.fill.swap(0, Relaxed).checked_sub(1).map(|it| f64::from(it) / 1e3),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_trace_that_a_gap_breaks_is_taken_again() {
        let (scope, mut block) =
            (Scope::new(SampleRate::whole(100_000), None), Block::new(1, 1000));
        block.room(0..1000)[0].fill(Complex32::ONE);
        let lost =
            super::super::Gap { sample: 1000, samples: 4000, cause: super::super::GapCause::Radio };
        for (start, gap) in [(0, None), (5000, Some(lost)), (6000, None)] {
            assert!(scope.take(false).is_none());
            (block.span, block.gap) = (start..start + 1000, gap);
            scope.look(&block, None);
        }
        let trace = scope.take(false).unwrap();
        assert!(
            trace.span == (5000..7000) && trace.runs.as_flattened().iter().all(|it| it.re == 1.0)
        );
    }

    proptest! {
        #[test]
        fn a_trace_starts_with_the_plans_period_however_the_blocks_are_cut(
            len in 500..9000_usize, first in 0..99_999_i64, origin in -99_999..99_999_i64
        ) {
            let plan = "carrier = { center_hz = 1e9, scs_khz = 15, prbs = 24 }\nprs = [{ slot_offset = 3 }]";
            let scope = Scope::new(SampleRate::whole(7_680_000), Some(&Plan::from_toml(plan).unwrap()));
            scope.set_origin(Some(origin));
            let mut block = Block::new(1, len);
            let trace = (first..).step_by(len).find_map(|start| {
                block.span = start..start + len as i64;
                (start..).zip(&mut *block.room(0..len)[0]).for_each(|(index, it)| it.re = index as f32);
                scope.look(&block, None);
                scope.take(false)
            }).unwrap();
            prop_assert!((first..first + 76_800).contains(&trace.span.start));
            prop_assert_eq!(trace.start_tc.unwrap().rem_euclid(FRAME_TC), 3 * FRAME_TC / 10);
            prop_assert_eq!(trace.runs[0][0].re, trace.span.start as f32);
            prop_assert_eq!(trace.runs[Trace::RUNS - 1][255].re, (trace.span.start + 7679) as f32);
            prop_assert!(trace.runs.iter().all(|run| run.windows(2).all(|two| two[1].re == two[0].re + 1.0)));
        }
    }
}
