//! Receive and transmit streams that count in samples. Each may have its own thread.

mod hold_back;
mod rx;
mod tx;

use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use num_complex::Complex32;

use super::clock::SampleClock;
use super::device::{Device, DeviceRx, Result};
use super::driver::Driver;
use super::file::lock;
use crate::dsp::SampleRate;
use hold_back::HoldBack;
use rx::TimedRx;
pub(crate) use tx::{TxStatus, TxStream};

/// What a radio shares with its streams.
pub(super) struct Link {
    pub(super) device: Box<dyn Device>,
    pub(super) driver: Driver,
    pub(super) rate: SampleRate,
    /// The rate read back, as a share of `rate`, less 1.
    pub(super) rate_error: OnceLock<f64>,
    /// It follows the received timestamps.
    pub(super) clock: Mutex<SampleClock>,
    pub(super) is_file: bool,
    /// Whether it keeps the wall clock's pace.
    pub(super) live: bool,
    /// A converter turns the spectrum round, so both streams are conjugated.
    pub(super) is_mirrored: bool,
}

impl Link {
    pub(super) fn clock(&self) -> SampleClock {
        *lock(&self.clock)
    }

    /// Whether one read may join samples from both sides of a loss. Lime's and SoapyRemote's do,
    /// and nothing is known of other drivers.
    fn hides_gaps(&self) -> bool {
        self.driver == Driver::Lime || self.driver == Driver::Other && !self.is_file
    }
}

/// The outcome of one read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Received {
    /// `len` samples are at the start of each buffer. `lost` are missing just before them, whether
    /// or not the driver said so.
    Samples {
        first_sample: i64,
        len: usize,
        lost: u64,
    },
    Timeout,
    /// Samples were dropped. The next ones say how many.
    Overflow,
    /// A replayed recording is over.
    End,
}

/// Gives only samples whose time is known. It starts again by itself if the radio falls silent.
pub(crate) struct RxStream {
    source: TimedRx,
    hold_back: Option<HoldBack>,
}

impl RxStream {
    pub(super) fn new(
        link: Arc<Link>,
        stream: Box<dyn DeviceRx>,
        channels: usize,
        timed_start: bool,
    ) -> Self {
        let hold_back = link.hides_gaps().then(|| HoldBack::new(link.rate, channels));
        Self { source: TimedRx::new(link, stream, timed_start), hold_back }
    }

    /// Starts receiving, until the stream is dropped.
    pub(crate) fn activate(&mut self) -> Result<()> {
        self.source.start()
    }

    /// Reads into one buffer for each channel, all equally long. It may fill only a part.
    pub(crate) fn read(
        &mut self,
        buffers: &mut [&mut [Complex32]],
        timeout: Duration,
    ) -> Result<Received> {
        match &mut self.hold_back {
            Some(hold_back) => hold_back.read(buffers, |room| self.source.read(room, timeout)),
            None => self.source.read(buffers, timeout),
        }
    }

    /// The first sample that the driver has not handed over, once it has handed over any. The
    /// radio's own time is no earlier.
    pub(crate) fn unread_sample(&self) -> Option<i64> {
        self.source.next_sample
    }
}
