//! One sequence of symbols that never overlap, cut into the caller's blocks.

use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::SampleRate;
use crate::dsp::vector::add_scaled;
use crate::nr::{TC_HZ, tc_to_seconds};
use crate::plan::{Timetable, Turn};

/// Converts between Tc and samples.
#[derive(Clone, Copy)]
pub(super) struct Clock(pub(super) SampleRate);

impl Clock {
    fn first_sample_from(self, time_tc: i64) -> i64 {
        let position = self.0.position_of(time_tc, TC_HZ);
        position.whole() + i64::from(position.fraction() > 0.0)
    }

    /// The last tick at or before `sample`.
    fn tick_of(self, sample: i64) -> i64 {
        let nearest = self.0.nearest_tick(sample, TC_HZ);
        nearest - i64::from(self.first_sample_from(nearest) > sample)
    }

    pub(super) fn most_samples_in(self, duration_tc: i64) -> usize {
        (tc_to_seconds(duration_tc) * self.0.hz()) as usize + 2
    }

    /// Samples from `reference_tc` to the first sample at or after `start_tc`.
    pub(super) fn start_samples(self, start_tc: i64, reference_tc: i64) -> f64 {
        -self.0.position_of(reference_tc, TC_HZ).since(self.first_sample_from(start_tc))
    }
}

/// What fills a lane. A whole preamble counts as one symbol.
pub(super) trait Source: Send {
    /// The times of the first symbol that ends after `time_tc`.
    fn symbol_after(&mut self, time_tc: i64) -> Range<i64>;

    /// Overwrites `output` with all the samples of the symbol that starts at `start_tc`.
    fn synthesise(&mut self, start_tc: i64, output: &mut [Complex32]);
}

/// Remembers a signal's current or next turn, so that asking again costs a comparison.
pub(super) struct Cursor<T> {
    asked_tc: i64,
    turn: Turn<T>,
}

impl<T: Copy> Cursor<T> {
    pub(super) fn new(timetable: &Timetable<T>) -> Self {
        Self { asked_tc: 0, turn: timetable.first_ending_after(0) }
    }

    pub(super) fn turn_after(&mut self, timetable: &Timetable<T>, time_tc: i64) -> Turn<T> {
        if !(self.asked_tc.min(self.turn.start_tc)..self.turn.end_tc).contains(&time_tc) {
            *self = Self { asked_tc: time_tc, turn: timetable.first_ending_after(time_tc) };
        }
        self.turn
    }
}

pub(super) struct Lane {
    source: Box<dyn Source>,
    clock: Clock,
    /// The symbol that is current or next for every sample from `asked_sample` to its end.
    start_tc: i64,
    samples: Range<i64>,
    asked_sample: i64,
    /// The samples of the symbol that starts at `held_tc`.
    held: Vec<Complex32>,
    held_tc: Option<i64>,
}

impl Lane {
    pub(super) fn new(source: impl Source + 'static, clock: Clock, max_samples: usize) -> Self {
        Self {
            source: Box::new(source),
            clock,
            start_tc: 0,
            samples: 0..0,
            asked_sample: 0,
            held: vec![Complex32::ZERO; max_samples],
            held_tc: None,
        }
    }

    /// The samples of the first symbol that ends after `sample`.
    pub(super) fn samples_from(&mut self, sample: i64) -> Range<i64> {
        if !(self.asked_sample..self.samples.end).contains(&sample) {
            let times_tc = self.source.symbol_after(self.clock.tick_of(sample));
            self.start_tc = times_tc.start;
            self.samples = self.clock.first_sample_from(times_tc.start)
                ..self.clock.first_sample_from(times_tc.end);
            self.asked_sample = sample.min(self.samples.start);
        }
        self.samples.clone()
    }

    /// Overwrites `output` with the lane's samples from `first_sample` on.
    pub(super) fn write(&mut self, first_sample: i64, output: &mut [Complex32]) {
        let mut done = 0;
        while let Some(part) = self.next_part(first_sample, done..output.len()) {
            output[done..part.start].fill(Complex32::ZERO);
            done = part.end;
            if part.len() as i64 == self.samples.end - self.samples.start {
                self.source.synthesise(self.start_tc, &mut output[part]);
            } else {
                output[part.clone()].copy_from_slice(self.held_part(first_sample, part));
            }
        }
        output[done..].fill(Complex32::ZERO);
    }

    /// Adds the lane's samples from `first_sample` on to `output`.
    pub(super) fn add(&mut self, first_sample: i64, output: &mut [Complex32]) {
        let mut done = 0;
        while let Some(part) = self.next_part(first_sample, done..output.len()) {
            done = part.end;
            add_scaled(
                Complex32::ONE,
                self.held_part(first_sample, part.clone()),
                &mut output[part],
            );
        }
    }

    /// What the next symbol takes of `places`, in a block that starts at `first_sample`.
    fn next_part(&mut self, first_sample: i64, places: Range<usize>) -> Option<Range<usize>> {
        if places.is_empty() {
            return None;
        }
        let samples = self.samples_from(first_sample + places.start as i64);
        let place = |sample: i64| {
            (sample - first_sample).clamp(places.start as i64, places.end as i64) as usize
        };
        Some(place(samples.start)..place(samples.end)).filter(|part| !part.is_empty())
    }

    /// The samples of what `next_part` has just returned.
    fn held_part(&mut self, first_sample: i64, part: Range<usize>) -> &[Complex32] {
        if self.held_tc.replace(self.start_tc) != Some(self.start_tc) {
            let len = (self.samples.end - self.samples.start) as usize;
            self.source.synthesise(self.start_tc, &mut self.held[..len]);
        }
        &self.held[(first_sample + part.start as i64 - self.samples.start) as usize..][..part.len()]
    }
}
