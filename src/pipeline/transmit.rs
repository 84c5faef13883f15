//! From a transmitter to a radio or a file.

use std::ops::Range;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::Duration;

use super::ring::{Block, NAP, RingEnd, ring};
use super::{Fault, Session};
use crate::iq::Writer;
use crate::radio::{RadioError, TxEvent, TxStream};
use crate::tx::Transmitter;

const BLOCK_SAMPLES: usize = 16_384;
const BLOCKS: usize = 32;
/// Silence is written in steps of this size, between which the run can be stopped.
const SILENCE_SAMPLES: i64 = 1 << 20;
const WRITE_TIMEOUT: Duration = Duration::from_millis(100);

/// Writes the first `samples` of a plan, silence included.
pub(crate) fn record(
    session: &Session,
    transmitter: Transmitter,
    mut writer: Writer,
    samples: i64,
) -> Result<(), Fault> {
    let (mut block, mut bursts) =
        (Block::new(1, BLOCK_SAMPLES), Bursts::new(transmitter, 0..samples));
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
        let mut bursts = Self { transmitter, stretch: 0..0, end_sample: span.end };
        bursts.skip_to(span.start);
        bursts
    }

    fn next_sample(&self) -> Option<i64> {
        (!self.stretch.is_empty()).then_some(self.stretch.start)
    }

    fn skip_to(&mut self, sample: i64) {
        let next = self.transmitter.next_burst(sample).unwrap_or(0..0);
        self.stretch = next.start.max(sample)..next.end.min(self.end_sample);
    }

    /// Fills `block` from the next sample on, up to the next silence at most.
    fn render(&mut self, block: &mut Block) {
        let Range { start, end } = self.stretch;
        block.span = start..end.min(start + BLOCK_SAMPLES as i64);
        self.transmitter.render(start, block.room(0..block.len())[0]);
        self.stretch.start = block.span.end;
        if self.stretch.is_empty() {
            self.skip_to(end);
        }
        block.ends_burst = self.next_sample() != Some(block.span.end);
    }
}

pub(super) fn burst_ring() -> (RingEnd, RingEnd) {
    ring(BLOCKS, 1, BLOCK_SAMPLES)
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
    fn plan_sample(&self) -> i64 {
        self.now.load(Relaxed) - self.origin
    }
}

/// The modulating thread.
pub(super) fn modulate(session: &Session, mut bursts: Bursts, mut ring: RingEnd, clock: &TxClock) {
    while let Some(first_sample) = bursts.next_sample()
        && let Some(mut block) = ring.take_unless(|| session.is_stopped())
    {
        bursts.render(&mut block);
        if let Some(lead_samples) = clock.lead_samples
            && first_sample < clock.plan_sample()
        {
            // The radio will report this block as late. Going on from here would keep all later
            // ones late too.
            block.ends_burst = true;
            bursts.skip_to(block.span.end.max(clock.plan_sample() + lead_samples));
        }
        ring.pass(block);
    }
}

/// The thread that writes to the radio. It owns the stream, so the transmitter goes off however
/// the thread ends, and whatever the other threads are waiting for.
pub(super) fn send(
    session: &Session,
    mut stream: TxStream,
    mut ring: RingEnd,
    clock: &TxClock,
    is_over: impl Fn() -> bool,
) -> Result<(), Fault> {
    let mut queued_to = i64::MIN;
    while let Some(block) = ring.take_unless(&is_over) {
        let mut rest = block.antennas()[0];
        while !rest.is_empty() && !is_over() {
            let first_sample = clock.origin + block.span.end - rest.len() as i64;
            rest = &rest[stream.write(first_sample, rest, block.ends_burst, WRITE_TIMEOUT)?..];
            count_faults(session, &mut stream)?;
        }
        queued_to = block.span.end;
        ring.pass(block);
    }
    // A real radio forgets what is still queued when its stream stops.
    while clock.lead_samples.is_some() && clock.plan_sample() < queued_to && !is_over() {
        std::thread::sleep(NAP / 10);
    }
    count_faults(session, &mut stream)?;
    Ok(stream.deactivate()?)
}

fn count_faults(session: &Session, stream: &mut TxStream) -> Result<(), RadioError> {
    while let Some(status) = stream.status()? {
        let count = match status.event {
            TxEvent::Late => &session.totals.late_bursts,
            TxEvent::Underflow | TxEvent::Lost => &session.totals.underflows,
            TxEvent::BurstEnded => continue,
        };
        count.fetch_add(1, Relaxed);
    }
    Ok(())
}
