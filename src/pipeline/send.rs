//! The thread that writes to a radio, and counts what did not go out.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::ledger::Ledger;
use super::ring::{Block, NAP, RingEnd};
use super::transmit::TxClock;
use super::{Fault, Session, samples_in};
use crate::dsp::SampleRate;
use crate::radio::{RadioError, TxStream};
use crate::text::counted;

const WRITE_TIMEOUT: Duration = Duration::from_millis(100);
/// How long after a burst's end its acknowledgement may come.
const NEWS_PATIENCE: Duration = Duration::from_millis(250);
const POLL_INTERVAL: Duration = NAP.checked_div(10).unwrap();
const WARNING_INTERVAL: Duration = Duration::from_secs(1);
/// No radio's clock is slower than this share of the computer's.
const SLOWEST_PACE: f64 = 0.999;

/// Writes the blocks of `ring`. It owns the stream, so the transmitter goes off however the thread
/// ends, and whatever the other threads are waiting for.
pub(super) fn send(
    session: &Session,
    stream: TxStream,
    mut ring: RingEnd,
    clock: &TxClock,
    is_over: impl Fn() -> bool,
) -> Result<(), Fault> {
    let patience_samples = samples_in(stream.rate(), NEWS_PATIENCE.as_secs_f64());
    let ledger = Ledger::new(stream.acknowledges_bursts(), patience_samples);
    let reckoning = Reckoning::new(stream.rate(), clock.now.load(Relaxed), Instant::now());
    let mut sender = Sender { session, stream, clock, ledger, reckoning, warned: None };
    let mut queued_to = i64::MIN;
    loop {
        let mut polled = Ok(());
        let block = ring.take_unless(|| {
            polled = sender.poll();
            polled.is_err() || is_over()
        });
        polled?;
        let Some(block) = block else { break };
        sender.write(&block, &is_over)?;
        queued_to = clock.origin + block.span.end;
        ring.pass(block);
    }
    Ok(sender.finish(queued_to, &is_over)?)
}

struct Sender<'a> {
    session: &'a Session,
    stream: TxStream,
    clock: &'a TxClock<'a>,
    ledger: Ledger,
    reckoning: Reckoning,
    /// When faults were last shown, and their counts then.
    warned: Option<(Instant, [u64; 2])>,
}

impl Sender<'_> {
    fn now(&self) -> i64 {
        self.clock.now.load(Relaxed)
    }

    fn is_live(&self) -> bool {
        self.clock.lead_samples.is_some()
    }

    fn write(&mut self, block: &Block, is_over: impl Fn() -> bool) -> Result<(), RadioError> {
        let (mut rest, end) = (block.antennas(), self.clock.origin + block.span.end);
        while !rest[0].is_empty() && !is_over() {
            let first = end - rest[0].len() as i64;
            if self.is_live() && first < self.reckoning.update(self.now(), Instant::now()) {
                // Written now, some of it might go out at the wrong time.
                if self.stream.abandon_burst()? {
                    self.session.totals.underflows.fetch_add(1, Relaxed);
                }
                self.ledger.add(first..end, block.ends_burst);
                self.ledger.mark_newest_late();
                break;
            }
            let taken = self.stream.write(first, &rest, block.ends_burst, WRITE_TIMEOUT)?;
            rest.iter_mut().for_each(|it| *it = &it[taken..]);
            if taken == 0 {
                self.poll()?;
            } else {
                self.ledger
                    .add(first..first + taken as i64, block.ends_burst && rest[0].is_empty());
            }
        }
        Ok(())
    }

    fn finish(&mut self, queued_to: i64, is_over: impl Fn() -> bool) -> Result<(), RadioError> {
        // A real radio forgets what is still queued when its stream stops, whereas one that waits
        // for us goes on only then.
        if !self.is_live() {
            self.stream.deactivate()?;
        }
        while self.now() < queued_to && !is_over() {
            std::thread::sleep(POLL_INTERVAL);
            self.poll()?;
        }
        let due_to = self.now();
        self.stream.deactivate()?;
        for _ in 0..NEWS_PATIENCE.div_duration_f64(POLL_INTERVAL) as u32 {
            self.poll()?;
            if !self.ledger.awaits_news(due_to) {
                break;
            }
            std::thread::sleep(POLL_INTERVAL);
        }
        self.ledger.settle(due_to);
        self.publish();
        Ok(())
    }

    fn poll(&mut self) -> Result<(), RadioError> {
        let now = self.now();
        self.reckoning.update(now, Instant::now());
        while let Some(status) = self.stream.status()? {
            self.ledger.note(status, now);
        }
        self.ledger.expire(now);
        self.publish();
        Ok(())
    }

    fn publish(&mut self) {
        let (totals, faults) = (&self.session.totals, self.ledger.take_faults());
        let counts =
            [(&totals.late_bursts, faults.late_bursts), (&totals.underflows, faults.underflows)]
                .map(|(total, new)| total.fetch_add(new, Relaxed) + new);
        let is_news = match self.warned {
            Some((at, shown)) => counts != shown && at.elapsed() > WARNING_INTERVAL,
            None => counts != [0, 0],
        };
        if is_news {
            self.warned = Some((Instant::now(), counts));
            tracing::warn!(
                "{} and {} so far: use a lower rate, or give nrping more of the computer",
                counted(counts[0], "late burst"),
                counted(counts[1], "underflow")
            );
        }
    }
}

/// A time that a live radio has surely reached. Received samples alone would not do: after a pause
/// of the computer they are as late as the sender is.
struct Reckoning {
    rate: SampleRate,
    sample: i64,
    at: Instant,
}

impl Reckoning {
    fn new(rate: SampleRate, sample: i64, at: Instant) -> Self {
        Self { rate, sample, at }
    }

    /// `received_to` must have been read before `at`.
    fn update(&mut self, received_to: i64, at: Instant) -> i64 {
        let passed = (at - self.at).as_secs_f64() * self.rate.hz() * SLOWEST_PACE;
        let reckoned = self.sample + passed as i64;
        if received_to > reckoned {
            (self.sample, self.at) = (received_to, at);
        }
        reckoned.max(received_to)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_radios_time_goes_on_while_nothing_is_received() {
        let start = Instant::now();
        let mut reckoning = Reckoning::new(SampleRate::from_hz(1e6).unwrap(), 0, start);
        for (received_to, after_s, expected) in
            [(0, 1, 999_000), (2_500_000, 2, 2_500_000), (2_600_000, 3, 3_499_000)]
        {
            let at = start + Duration::from_secs(after_s);
            assert_eq!(reckoning.update(received_to, at), expected);
        }
    }
}
