//! From a transmitter to a radio or a file.

use std::ops::Range;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use super::ring::{Block, RingEnd, ring};
use super::{Fault, Session};
use crate::iq::Writer;
use crate::tx::Transmitter;

pub(super) const BLOCK_SAMPLES: usize = 16_384;
const BLOCKS: usize = 32;
/// Silence is written in steps of this size, between which the run can be stopped.
const SILENCE_SAMPLES: i64 = 1 << 20;

/// Writes the first `samples` of a plan, silence included.
pub(crate) fn record(
    session: &Session,
    transmitter: Transmitter,
    mut writer: Writer,
    samples: i64,
) -> Result<(), Fault> {
    let (mut block, mut bursts) =
        (Block::new(transmitter.antennas(), BLOCK_SAMPLES), Bursts::new(transmitter, 0..samples));
    let mut written = 0;
    while written < samples && !session.is_stopped() {
        let silence = (bursts.next_sample().unwrap_or(samples) - written).min(SILENCE_SAMPLES);
        if silence > 0 {
            writer.write_silence(silence as u64)?;
            written += silence;
        } else {
            bursts.render(&mut block);
            writer.write(&block.antennas())?;
            written = block.span.end;
        }
        session.totals.samples.store(written, Relaxed);
    }
    Ok(writer.finish()?)
}

/// Walks through the samples of a plan that are not silent.
pub(super) struct Bursts {
    transmitter: Transmitter,
    /// What is left of the current stretch. It is empty only at the end.
    stretch: Range<i64>,
    end_sample: i64,
}

impl Bursts {
    pub(super) fn new(transmitter: Transmitter, span: Range<i64>) -> Self {
        let mut bursts = Self { transmitter, stretch: 0..0, end_sample: 0 };
        bursts.restart(span);
        bursts
    }

    pub(super) fn restart(&mut self, span: Range<i64>) {
        self.end_sample = span.end;
        self.skip_to(span.start);
    }

    fn next_sample(&self) -> Option<i64> {
        (!self.stretch.is_empty()).then_some(self.stretch.start)
    }

    fn skip_to(&mut self, sample: i64) {
        let next = self.transmitter.next_burst(sample).unwrap_or(0..0);
        self.stretch = next.start.max(sample)..next.end.min(self.end_sample);
    }

    /// Leaves out all before `sample`, and returns how many bursts lost their start by that.
    /// `in_burst` says that the next samples go on with one that has begun.
    fn catch_up(&mut self, sample: i64, mut in_burst: bool) -> u64 {
        let mut missed = 0;
        while self.next_sample().is_some_and(|next| next < sample) {
            missed += u64::from(!in_burst);
            let end = self.stretch.end.min(sample);
            self.skip_to(end);
            in_burst = self.next_sample() == Some(end);
        }
        missed
    }

    /// Fills `block` from the next sample on, up to the next silence at most.
    fn render(&mut self, block: &mut Block) {
        let Range { start, end } = self.stretch;
        block.span = start..end.min(start + BLOCK_SAMPLES as i64);
        self.transmitter.render_antennas(start, &mut block.room(0..block.len()));
        self.stretch.start = block.span.end;
        if self.stretch.is_empty() {
            self.skip_to(end);
        }
        block.ends_burst = self.next_sample() != Some(block.span.end);
    }
}

pub(super) fn burst_ring(antennas: usize) -> (RingEnd, RingEnd) {
    ring(BLOCKS, antennas, BLOCK_SAMPLES)
}

/// What the two transmitting threads know of the radio's time.
pub(super) struct TxClock<'a> {
    /// The radio's index of the plan's sample 0.
    pub(super) origin: i64,
    /// The radio's index of the next sample that it receives.
    pub(super) now: &'a AtomicI64,
    /// How far ahead of a live radio a start must lie. A radio that waits for us has none.
    pub(super) lead_samples: Option<i64>,
}

impl TxClock<'_> {
    pub(super) fn plan_sample(&self) -> i64 {
        self.now.load(Relaxed) - self.origin
    }
}

/// The modulating thread.
pub(super) fn modulate(
    session: &Session,
    bursts: &mut Bursts,
    ring: &mut RingEnd,
    clock: &TxClock,
) {
    while let Some(first_sample) = bursts.next_sample()
        && let Some(mut block) = ring.take_unless(|| session.is_stopped())
    {
        bursts.render(&mut block);
        if let Some(lead_samples) = clock.lead_samples
            && first_sample < clock.plan_sample()
        {
            // The sender will count this block as late. Going on from here would keep all later
            // ones late too.
            let missed = bursts.catch_up(clock.plan_sample() + lead_samples, !block.ends_burst);
            session.totals.late_bursts.fetch_add(missed, Relaxed);
            block.ends_burst = true;
        }
        ring.pass(block);
    }
}
