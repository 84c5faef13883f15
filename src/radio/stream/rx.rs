//! From a driver's timestamps to sample indices, across losses and restarts.

use std::sync::Arc;
use std::time::Duration;

use num_complex::Complex32;

use super::{Link, Received};
use crate::radio::RadioError;
use crate::radio::clock::SampleClock;
use crate::radio::device::{DeviceRx, Read, Result};
use crate::radio::driver::Driver;
use crate::radio::error::fail;
use crate::radio::file::lock;

/// Time for the command of a timed start to reach the radio. Each further try gets twice as much.
const START_LEAD: Duration = Duration::from_millis(100);
const MAX_LATE_STARTS: u32 = 2;
/// A stream that gives nothing for this long is started again.
const SILENCE_LIMIT: Duration = Duration::from_millis(500);
/// Two timestamps, each rounded to a nanosecond, may disagree by this much.
const ROUNDING_NS: u64 = 1;

pub(super) struct TimedRx {
    stream: Box<dyn DeviceRx>,
    link: Arc<Link>,
    timed_start: bool,
    pub(super) next_sample: Option<i64>,
    /// The time of a timed start that has given no samples yet.
    awaited_ns: Option<i64>,
    silence: Silence,
}

/// What has happened since the last samples.
#[derive(Default)]
struct Silence {
    /// Timeouts are added up, not timed, so that a suspended process does not blame its radio.
    waited: Duration,
    overflowed: bool,
    restarted: bool,
    late_starts: u32,
}

impl TimedRx {
    pub(super) fn new(link: Arc<Link>, stream: Box<dyn DeviceRx>, timed_start: bool) -> Self {
        let silence = Silence::default();
        Self { stream, link, timed_start, next_sample: None, awaited_ns: None, silence }
    }

    pub(super) fn start(&mut self) -> Result<()> {
        // A USRP that decimates keeps its earlier sample grid only if it starts on it.
        let resumes = self.next_sample.is_some() && self.link.driver == Driver::Uhd;
        self.awaited_ns = None;
        if self.timed_start || resumes {
            let lead_ns = self.start_lead().as_nanos() as i64;
            let soonest_ns = self.link.device.time_ns()?.saturating_add(lead_ns);
            let clock = self.link.clock();
            let on_grid = |next: i64| clock.time_ns(next.max(clock.sample_at(soonest_ns) + 1));
            self.awaited_ns = Some(self.next_sample.map_or(soonest_ns, on_grid));
        }
        self.stream.activate(self.awaited_ns)
    }

    pub(super) fn read(
        &mut self,
        buffers: &mut [&mut [Complex32]],
        timeout: Duration,
    ) -> Result<Received> {
        match self.stream.read(buffers, timeout) {
            Ok(Read::Timeout | Read::Samples { len: 0, .. }) => self.note_timeout(timeout),
            Ok(Read::Samples { time_ns, len }) => {
                if self.link.is_mirrored {
                    buffers
                        .iter_mut()
                        .flat_map(|buffer| &mut buffer[..len])
                        .for_each(|sample| *sample = sample.conj());
                }
                self.place(time_ns, len)
            }
            Ok(Read::Overflow) => {
                self.silence.overflowed = true;
                Ok(Received::Overflow)
            }
            Ok(Read::End) => Ok(Received::End),
            // UHD has no code of its own for a start that came late.
            Ok(Read::LateStart) | Err(RadioError::Failed(_))
                if self.awaited_ns.is_some() && self.silence.late_starts < MAX_LATE_STARTS =>
            {
                self.silence.late_starts += 1;
                self.restart().map(|()| Received::Timeout)
            }
            Ok(Read::LateStart) => {
                fail!("the radio keeps missing the time to start: check its link")
            }
            Err(error) => Err(error),
        }
    }

    /// A radio that waits for us needs none, and a replay would lose that much.
    fn start_lead(&self) -> Duration {
        match self.silence.late_starts {
            0 if !self.link.live => Duration::ZERO,
            late_starts => START_LEAD * (1 << late_starts),
        }
    }

    fn restart(&mut self) -> Result<()> {
        (self.silence.waited, self.silence.restarted) = (Duration::ZERO, true);
        self.stream.deactivate()?;
        self.start()
    }

    fn note_timeout(&mut self, timeout: Duration) -> Result<Received> {
        self.silence.waited += timeout;
        let lead = self.awaited_ns.map_or(Duration::ZERO, |_| self.start_lead());
        // The ideal file radio in lockstep is silent whenever it waits for its transmitter.
        let is_amiss =
            self.link.live || self.link.driver != Driver::Other || self.silence.overflowed;
        if is_amiss && self.silence.waited >= SILENCE_LIMIT + lead {
            if !self.silence.restarted {
                tracing::warn!("the radio has stopped delivering: starting its stream again");
            }
            self.restart()?;
        }
        Ok(Received::Timeout)
    }

    fn place(&mut self, time_ns: i64, len: usize) -> Result<Received> {
        let mut clock = self.link.clock();
        if self.awaited_ns.is_some_and(|ns| clock.sample_at(time_ns) < clock.sample_at(ns) - 1)
            && self.silence.restarted
        {
            // These were still on their way when the stream was stopped.
            return Ok(Received::Overflow);
        }
        if self.next_sample.is_none() {
            clock = SampleClock::through(self.link.rate, time_ns);
        }
        let first_sample = clock.sample_at(time_ns);
        let expected = self.next_sample.unwrap_or(first_sample);
        let lost = first_sample.abs_diff(expected);
        if first_sample < expected && self.silence.restarted {
            fail!(
                "the radio stopped delivering, and lost its time when its stream was started \
                 again: check its link and power, or use a lower rate"
            );
        } else if first_sample < expected {
            fail!(
                "the radio's timestamps went back by {lost} samples, to {time_ns} ns: nrping \
                 needs a driver that stamps each read with the time of its first sample"
            );
        }

        let off_grid_ns = time_ns.abs_diff(clock.time_ns(first_sample));
        let rate_error = self.link.rate_error.get().map_or(0.0, |error| error.abs());
        let drift_ns = rate_error * lost as f64 / self.link.rate.hz() * 1e9;
        if lost > 0 && off_grid_ns > 2 * ROUNDING_NS + drift_ns as u64 {
            if self.link.driver == Driver::Uhd && self.awaited_ns.is_none() {
                return self.restart().map(|()| Received::Overflow);
            }
            tracing::warn!("after a gap the radio samples {off_grid_ns} ns off its earlier grid");
        }
        if off_grid_ns > ROUNDING_NS {
            // Stamps made with a rate that is a few ppb off would soon look like lost samples.
            clock = clock.moved_to(first_sample, time_ns);
        }
        *lock(&self.link.clock) = clock;
        (self.awaited_ns, self.silence) = (None, Silence::default());
        self.next_sample = Some(first_sample.saturating_add(len as i64));
        Ok(Received::Samples { first_sample, len, lost })
    }
}
