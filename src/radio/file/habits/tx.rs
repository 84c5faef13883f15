//! Transmitting: how each driver packs and times samples, and what it tells of them.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::sleep;
use std::time::Duration;

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::{LIME_PACKET_SAMPLES, nameplate, patience};
use crate::dsp::MAX_ANTENNAS;
use crate::radio::TxEvent;
use crate::radio::device::{DeviceTx, Result};
use crate::radio::driver::Driver;
use crate::radio::file::settings::check_time;
use crate::radio::file::streams::IdealTx;
use crate::radio::file::timeline::Timeline;
use crate::radio::file::{MTU, Shared};

/// A Lime reports an underflow after any idle spell of this length.
const LIME_IDLE_S: f64 = 0.1;
const LIME_LONGEST_SLEEP: Duration = Duration::from_millis(500);

pub(in crate::radio) struct FileTx {
    ideal: IdealTx,
    radio: Arc<Shared>,
    /// Each channel's samples on their way to packets. Between writes: those that a Lime holds back.
    packed: Vec<Vec<Complex32>>,
}

impl FileTx {
    pub(in crate::radio::file) fn new(radio: Arc<Shared>, channels: usize) -> Self {
        let packed = (0..channels).map(|_| Vec::with_capacity(MTU)).collect();
        Self { ideal: IdealTx::new(radio.clone(), channels), radio, packed }
    }

    /// Keeps `held` packed samples, and adds `part` of `channels` with `change` to each I and Q.
    fn pack(
        &mut self,
        held: usize,
        channels: &[&[Complex32]],
        part: Range<usize>,
        change: impl Fn(f32) -> f32,
    ) {
        for (packed, samples) in self.packed.iter_mut().zip(channels) {
            packed.truncate(held);
            packed.extend(
                samples[part.clone()].iter().map(|it| Complex32::new(change(it.re), change(it.im))),
            );
        }
    }

    /// Sends the first `len` packed samples, as silence if a fault makes them late.
    fn send(
        &mut self,
        len: usize,
        at: Option<i64>,
        end_burst: bool,
        timeout: Duration,
    ) -> Result<bool> {
        let first =
            at.or(self.ideal.timeline.as_ref().map(|timeline| timeline.tx_next().0)).unwrap_or(0);
        if self.radio.lateness(first).is_some() {
            self.packed.iter_mut().for_each(|packed| packed[..len].fill(Complex32::ZERO));
        }
        let channels: ArrayVec<_, MAX_ANTENNAS> = self.packed.iter().map(|it| &it[..len]).collect();
        self.ideal.write(&channels, at, end_burst, timeout)
    }

    /// Only a write's first packet has a time, and the FPGA looks at that only when it is idle.
    fn write_as_uhd(
        &mut self,
        channels: &[&[Complex32]],
        mut at: Option<i64>,
        end_burst: bool,
        timeout: Duration,
    ) -> Result<usize> {
        self.ideal.activate()?;
        at.take_if(|_| self.ideal.timeline.as_ref().is_some_and(|timeline| timeline.tx_next().1));
        let zeros = [&[Complex32::ZERO][..]; MAX_ANTENNAS];
        let padded = if channels[0].is_empty() && end_burst { &zeros } else { channels };
        let (len, mut taken) = (padded[0].len(), 0);
        while taken < len {
            let end = len.min(taken + nameplate(Driver::Uhd).mtu);
            self.pack(0, padded, taken..end, |part| part.clamp(-1.0, 1.0));
            if !self.send(end - taken, at.take(), end_burst && end == len, timeout)? {
                break;
            }
            taken = end;
        }
        Ok(taken.min(channels[0].len()))
    }

    /// A packet leaves when it is full or ends a burst, with the time of the last write to touch it.
    fn write_as_lime(
        &mut self,
        channels: &[&[Complex32]],
        at: Option<i64>,
        end_burst: bool,
        timeout: Duration,
    ) -> Result<usize> {
        let held = self.packed[0].len();
        let taken = channels[0].len().min(nameplate(Driver::Lime).mtu - held);
        if taken == 0 || self.ideal.timeline.is_none() {
            return Ok(taken);
        }
        // Floats become 16-bit integers with no clipping.
        let wrapped =
            |part: f32| if part.abs() <= 1.0 { part } else { (part + 1.0).rem_euclid(2.0) - 1.0 };
        self.pack(held, channels, 0..taken, wrapped);
        let end_burst = end_burst && taken == channels[0].len();
        let len = held + taken - if end_burst { 0 } else { (held + taken) % LIME_PACKET_SAMPLES };
        if len > 0 && !self.send(len, at.map(|at| at - held as i64), end_burst, timeout)? {
            self.packed.iter_mut().for_each(|packed| packed.truncate(held));
            return Ok(0);
        }
        self.packed.iter_mut().for_each(|packed| drop(packed.drain(..len)));
        Ok(taken)
    }
}

impl DeviceTx for FileTx {
    fn packet_samples(&self) -> Option<usize> {
        Some(nameplate(self.radio.imitated()).mtu)
    }

    fn activate(&mut self) -> Result<()> {
        self.ideal.activate()
    }

    fn deactivate(&mut self) -> Result<()> {
        self.packed.iter_mut().for_each(Vec::clear);
        self.ideal.stop();
        Ok(())
    }

    fn write(
        &mut self,
        channels: &[&[Complex32]],
        time_ns: Option<i64>,
        end_burst: bool,
        timeout: Duration,
    ) -> Result<usize> {
        let (driver, len) = (self.radio.imitated(), channels[0].len().min(MTU));
        let at = time_ns.map(check_time).transpose()?.map(|ns| self.radio.clock().sample_at(ns));
        let (timeout, end_burst) =
            (patience(driver, timeout), end_burst && len == channels[0].len());
        let samples: &ArrayVec<_, MAX_ANTENNAS> = &channels.iter().map(|it| &it[..len]).collect();
        let is_taken = match driver {
            Driver::Uhd => return self.write_as_uhd(samples, at, end_burst, timeout),
            Driver::Lime => return self.write_as_lime(samples, at, end_burst, timeout),
            Driver::Other if at.is_some_and(|at| self.radio.lateness(at).is_some()) => {
                self.pack(0, samples, 0..len, |_| 0.0);
                self.send(len, at, end_burst, timeout)?
            }
            Driver::Other => self.ideal.write(samples, at, end_burst, timeout)?,
        };
        Ok(if is_taken { len } else { 0 })
    }

    fn status(&mut self, timeout: Duration) -> Result<Option<(TxEvent, Option<i64>)>> {
        Ok(self.radio.tx_status(timeout).map(|(event, time_ns)| (event, Some(time_ns))))
    }
}

impl Shared {
    fn lateness(&self, sample: i64) -> Option<bool> {
        self.settings.hardware.faults.lateness(sample as f64 / self.rate().hz())
    }

    pub(in crate::radio::file) fn tx_status(&self, timeout: Duration) -> Option<(TxEvent, i64)> {
        let status = match self.started.get() {
            Some((timeline, _)) if self.imitated() != Driver::Lime => {
                self.next_event(timeline, timeout)
            }
            Some((timeline, _)) => self.lime_status(timeline).or_else(|| {
                sleep(timeout.min(LIME_LONGEST_SLEEP));
                self.lime_status(timeline)
            }),
            None => {
                sleep(timeout);
                None
            }
        };
        status.map(|(event, sample)| (event, self.clock().time_ns(sample)))
    }

    /// A burst that a fault has dropped is not acknowledged.
    fn next_event(&self, timeline: &Timeline, timeout: Duration) -> Option<(TxEvent, i64)> {
        std::iter::from_fn(|| timeline.next_event(timeout)).find_map(|(event, sample)| {
            match self.lateness(sample - 1).filter(|_| event == TxEvent::BurstEnded) {
                Some(is_told) => is_told.then_some((TxEvent::Late, sample - 1)),
                None => Some((event, sample)),
            }
        })
    }

    /// It has counters, which reading clears, and no acknowledgements.
    fn lime_status(&self, timeline: &Timeline) -> Option<(TxEvent, i64)> {
        let events = std::iter::from_fn(|| self.next_event(timeline, Duration::ZERO));
        let late = events.filter(|(event, _)| *event == TxEvent::Late).last();
        let (last_sent, now) = (timeline.tx_next().0 - 1, timeline.now());
        let idle_from = last_sent.max(self.idle_told_at.load(Relaxed));
        // The late flag travels in received packets.
        if let Some((_, sample)) = late.filter(|_| timeline.activity().0) {
            Some((TxEvent::Late, sample.max(last_sent)))
        } else if (now - idle_from) as f64 > LIME_IDLE_S * self.rate().hz() {
            self.idle_told_at.store(now, Relaxed);
            Some((TxEvent::Underflow, last_sent))
        } else {
            None
        }
    }
}
