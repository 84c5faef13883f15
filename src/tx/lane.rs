//! One sequence of symbols that overlap only in their ramps, cut into the caller's blocks.

use std::ops::Range;

use num_complex::Complex32;

use super::ramp::Ramp;
use crate::dsp::SampleRate;
use crate::dsp::vector::add_scaled;
use crate::nr::{TC_HZ, tc_to_seconds};
use crate::plan::{Timetable, Turn};

/// Converts between Tc and samples.
#[derive(Clone, Copy)]
pub(super) struct Clock(pub(super) SampleRate);

impl Clock {
    pub(super) fn first_sample_from(self, time_tc: i64) -> i64 {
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

/// The subcarriers that a lane may use.
#[derive(Clone, Copy)]
pub(super) struct Subcarriers {
    pub(super) first_hz: f64,
    pub(super) spacing_hz: u32,
    pub(super) count: usize,
}

/// What fills a lane. A whole preamble counts as one symbol.
pub(super) trait Source: Send {
    fn subcarriers(&self) -> Subcarriers;

    /// The times of the first symbol that ends after `time_tc`.
    fn symbol_after(&mut self, time_tc: i64) -> Range<i64>;

    /// Overwrites `output` with the symbol that starts at `start_tc`, continued at both ends as
    /// need be, from the first sample at or after `from_tc`.
    fn synthesise(&mut self, start_tc: i64, from_tc: i64, output: &mut [Complex32]);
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

/// The samples of the symbol that starts at `start_tc`.
struct Held {
    start_tc: Option<i64>,
    samples: Vec<Complex32>,
}

pub(super) struct Lane {
    source: Box<dyn Source>,
    pub(super) antenna: usize,
    clock: Clock,
    ramp: Ramp,
    /// The most samples that two symbols share.
    overlap_samples: i64,
    /// The symbol that is current or next for every sample from `asked_sample` to its end.
    times_tc: Range<i64>,
    samples: Range<i64>,
    asked_sample: i64,
    /// The latest first. With ramps there are two, since a block may end where both are on the air.
    held: Vec<Held>,
}

impl Lane {
    /// `max_samples` counts the ramps too.
    pub(super) fn new(
        source: impl Source + 'static,
        clock: Clock,
        ramp: Ramp,
        max_samples: usize,
    ) -> Self {
        let overlaps = ramp.length_tc() > 0;
        let held = |_| Held { start_tc: None, samples: vec![Complex32::ZERO; max_samples] };
        Self {
            source: Box::new(source),
            antenna: 0,
            clock,
            ramp,
            overlap_samples: if overlaps {
                clock.most_samples_in(ramp.length_tc()) as i64
            } else {
                0
            },
            times_tc: 0..0,
            samples: 0..0,
            asked_sample: 0,
            held: (0..=usize::from(overlaps)).map(held).collect(),
        }
    }

    pub(super) fn on_antenna(self, antenna: usize) -> Self {
        Self { antenna, ..self }
    }

    pub(super) fn subcarriers(&self) -> Subcarriers {
        self.source.subcarriers()
    }

    /// The samples of the first symbol that ends after `sample`.
    pub(super) fn samples_from(&mut self, sample: i64) -> Range<i64> {
        if !(self.asked_sample..self.samples.end).contains(&sample) {
            self.times_tc = self.source.symbol_after(self.clock.tick_of(sample) - self.ramp.lag_tc);
            let on_air_tc = self.ramp.widen(&self.times_tc);
            self.samples = self.clock.first_sample_from(on_air_tc.start)
                ..self.clock.first_sample_from(on_air_tc.end);
            self.asked_sample = sample.min(self.samples.start + self.overlap_samples);
        }
        self.samples.clone()
    }

    /// Overwrites `output` with the lane's samples from `first_sample` on.
    pub(super) fn write(&mut self, first_sample: i64, output: &mut [Complex32]) {
        let (mut from, mut done) = (first_sample, 0);
        while let Some(part) = self.next_part(&mut from, first_sample, output.len()) {
            let shared = done.max(part.start) - part.start;
            output[done.min(part.start)..part.start].fill(Complex32::ZERO);
            done = part.end;
            if self.overlap_samples == 0
                && part.len() as i64 == self.samples.end - self.samples.start
            {
                self.source.synthesise(self.times_tc.start, self.times_tc.start, &mut output[part]);
            } else {
                let (fading_in, alone) =
                    self.held_part(first_sample, part.clone()).split_at(shared);
                let (fading_out, rest) = output[part].split_at_mut(shared);
                add_scaled(Complex32::ONE, fading_in, fading_out);
                rest.copy_from_slice(alone);
            }
        }
        output[done..].fill(Complex32::ZERO);
    }

    /// Adds the lane's samples from `first_sample` on to `output`.
    pub(super) fn add(&mut self, first_sample: i64, output: &mut [Complex32]) {
        let mut from = first_sample;
        while let Some(part) = self.next_part(&mut from, first_sample, output.len()) {
            add_scaled(
                Complex32::ONE,
                self.held_part(first_sample, part.clone()),
                &mut output[part],
            );
        }
    }

    /// What the first symbol that ends after `from` takes of a block of `len` samples from
    /// `first_sample`. It moves `from` to the end of that symbol.
    fn next_part(&mut self, from: &mut i64, first_sample: i64, len: usize) -> Option<Range<usize>> {
        if *from - self.overlap_samples >= first_sample + len as i64 {
            return None;
        }
        let samples = self.samples_from(*from);
        *from = samples.end;
        let place = |sample: i64| (sample - first_sample).clamp(0, len as i64) as usize;
        Some(place(samples.start)..place(samples.end)).filter(|part| !part.is_empty())
    }

    /// The samples of what `next_part` has just returned.
    fn held_part(&mut self, first_sample: i64, part: Range<usize>) -> &[Complex32] {
        let start_tc = self.times_tc.start;
        if self.held[0].start_tc != Some(start_tc) {
            self.held.reverse();
        }
        let held = &mut self.held[0];
        if held.start_tc.replace(start_tc) != Some(start_tc) {
            let samples = &mut held.samples[..(self.samples.end - self.samples.start) as usize];
            self.source.synthesise(start_tc, start_tc - self.ramp.lead_tc, samples);
            self.ramp.apply(self.clock, &self.times_tc, samples);
        }
        &held.samples[(first_sample + part.start as i64 - self.samples.start) as usize..]
            [..part.len()]
    }
}
