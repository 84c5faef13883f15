//! Feeding a locator from files, from pipes as they come, or from a broker.

use std::collections::{BTreeSet, VecDeque};
use std::io::{self, Read};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use super::{Fault, Message, Session};
use crate::broker::{self, Broker, BrokerError, Delivery};
use crate::position::{Line, Locator};
use crate::text::{self, Splitter, counted, printable};

const QUEUED_LINES: usize = 4096;
const LOOK_EVERY: Duration = Duration::from_millis(50);
/// Further ones are only counted.
const MAX_WARNINGS: u64 = 3;

/// The lines of a file or a pipe.
pub(crate) struct Log {
    label: String,
    /// For the lines that name none.
    receiver: String,
    source: Box<dyn Read + Send>,
    splitter: Splitter,
    ready: VecDeque<Item>,
    /// The receivers whose lines it has had.
    seen: BTreeSet<String>,
    has_ended: bool,
}

/// What an input brings.
pub(crate) enum Item {
    Line { place: String, receiver: String, line: Result<Box<Line>, String> },
    Ended { receiver: String },
    Failed(String),
    Delayed,
    Lost { receiver: String, lines: u64 },
}

impl Log {
    pub(crate) fn new(label: String, receiver: String, source: impl Read + Send + 'static) -> Self {
        let (splitter, ready, seen, has_ended) = Default::default();
        Self {
            label,
            receiver,
            source: Box::new(text::Decoded::new(source)),
            splitter,
            ready,
            seen,
            has_ended,
        }
    }
}

impl Iterator for Log {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        while self.ready.is_empty() && !self.has_ended {
            let mut found = |number: u64, line: Result<Line, String>| {
                let receiver = line
                    .as_ref()
                    .ok()
                    .and_then(|line| line.receiver.clone())
                    .unwrap_or(self.receiver.clone());
                if self.seen.len() < QUEUED_LINES && !self.seen.contains(&receiver) {
                    self.seen.insert(receiver.clone());
                }
                self.ready.push_back(Item::Line {
                    place: format!("{}, line {number}", self.label),
                    receiver,
                    line: line.map(Box::new),
                });
            };
            let mut bytes = [0; 1 << 14];
            match self.source.read(&mut bytes) {
                Ok(0) => {
                    self.splitter.finish(&mut found);
                    self.ready.extend(
                        std::mem::take(&mut self.seen)
                            .into_iter()
                            .map(|receiver| Item::Ended { receiver }),
                    );
                    self.has_ended = true;
                }
                Ok(len) => self.splitter.push(&bytes[..len], &mut found),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    self.ready
                        .push_back(Item::Failed(format!("cannot read {}: {error}", self.label)));
                    self.has_ended = true;
                }
            }
        }
        self.ready.pop_front()
    }
}

pub(crate) enum Sources {
    /// Read side by side, in order of time.
    Files(Vec<Log>),
    /// A round that has had no line for `wait` is solved with what it has.
    Live { items: Receiver<Item>, wait: Duration },
}

impl Sources {
    pub(crate) fn live(
        logs: Vec<Log>,
        broker: Option<Broker>,
        wait: Duration,
    ) -> Result<Self, BrokerError> {
        let (sender, items): (Sender<Item>, _) = crossbeam_channel::bounded(QUEUED_LINES);
        for mut log in logs {
            let sender = sender.clone();
            std::thread::spawn(move || log.try_for_each(|item| sender.send(item)).is_ok());
        }
        if let Some(broker) = broker {
            let item = |delivery| match delivery {
                Delivery::Line { receiver, json } => {
                    let line = text::parse_object(&json).map(Box::new);
                    Item::Line { place: format!("a message of {receiver}"), receiver, line }
                }
                Delivery::Delayed => Item::Delayed,
                Delivery::Lost { receiver, lines } => Item::Lost { receiver, lines },
            };
            broker::subscribe(broker, move |delivery| sender.send(item(delivery)).is_ok())?;
        }
        Ok(Self::Live { items, wait })
    }
}

struct Feeder<'a> {
    session: &'a Session,
    locator: Locator,
    good_lines: u64,
    bad_lines: u64,
    rounds: u64,
    /// When it was last known that lines were held up on their way.
    delayed: Option<Instant>,
}

pub(crate) fn locate(session: &Session, locator: Locator, sources: Sources) -> Result<(), Fault> {
    let mut feeder =
        Feeder { session, locator, good_lines: 0, bad_lines: 0, rounds: 0, delayed: None };
    let outcome = match sources {
        Sources::Files(logs) => feeder.merge(logs),
        Sources::Live { items, wait } => feeder.follow(&items, wait),
    };
    feeder.locator.finish();
    feeder.send_fixes();
    outcome.and_then(|()| feeder.explain())
}

impl Feeder<'_> {
    fn merge(&mut self, logs: Vec<Log>) -> Result<(), Fault> {
        let mut logs = Vec::from_iter(logs.into_iter().map(|log| (i64::MIN, log)));
        while let Some(index) = (0..logs.len())
            .min_by_key(|&index| logs[index].0)
            .filter(|_| !self.session.is_stopped())
        {
            let (time_tc, log) = &mut logs[index];
            match log.next() {
                Some(item) => *time_tc = self.take(item)?.unwrap_or(*time_tc),
                None => drop(logs.remove(index)),
            }
        }
        Ok(())
    }

    fn follow(&mut self, items: &Receiver<Item>, wait: Duration) -> Result<(), Fault> {
        let mut looked = Instant::now();
        while !self.session.is_stopped() {
            match items.recv_timeout(LOOK_EVERY) {
                Ok(item) => drop(self.take(item)?),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
            // What is queued has come in time, however slow the output has been.
            if looked.elapsed() >= LOOK_EVERY && items.is_empty() {
                looked = Instant::now();
                if let Some(time) = looked
                    .checked_sub(wait)
                    .filter(|&time| self.delayed.is_none_or(|delayed| delayed < time))
                {
                    self.locator.stop_waiting(time);
                    self.send_fixes();
                }
            }
        }
        items.try_iter().take(QUEUED_LINES).try_for_each(|item| self.take(item).map(drop))
    }

    /// Gives the time of a line that has one.
    fn take(&mut self, item: Item) -> Result<Option<i64>, Fault> {
        let (mut time_tc, skipped) = (None, &self.session.totals.dropped_messages);
        match item {
            Item::Line { place, receiver, line } => match line
                .and_then(|line| self.locator.add(&receiver, &line, Instant::now()))
            {
                Ok(time) => (time_tc, self.good_lines) = (time, self.good_lines + 1),
                Err(problem) => {
                    self.bad_lines += 1;
                    skipped.fetch_add(1, Relaxed);
                    if self.bad_lines <= MAX_WARNINGS {
                        tracing::warn!("{}", printable(&format!("{place} is skipped: {problem}")));
                    }
                }
            },
            Item::Ended { receiver } => self.locator.end(&receiver),
            Item::Failed(problem) => return Err(Fault::Measurements(problem)),
            Item::Delayed => self.delayed = Some(Instant::now()),
            Item::Lost { receiver, lines } => {
                skipped.fetch_add(lines, Relaxed);
                tracing::warn!("{lines} lines of {} were lost on the way", printable(&receiver));
            }
        }
        self.send_fixes();
        Ok(time_tc)
    }

    fn send_fixes(&mut self) {
        self.rounds += self.locator.located.len() as u64;
        self.locator
            .located
            .drain(..)
            .for_each(|located| self.session.send(Message::Located(located.into())));
    }

    /// Says what was left unused.
    fn explain(&self) -> Result<(), Fault> {
        let Locator { unplaced, late_lines, has_unplaced_uplinks, .. } = &self.locator;
        if self.good_lines == 0 && self.bad_lines > 0 {
            return Err(Fault::Measurements(
                "no line can be used: give JSON Lines as written by rx --json or range --json"
                    .into(),
            ));
        }
        if !unplaced.is_empty() {
            let names = Vec::from_iter(unplaced.iter().map(u8::to_string)).join(", ");
            tracing::warn!(
                "the plan has no position for TRP {names}: give it a position_m or a wgs84"
            );
        }
        if *late_lines > 0 {
            self.session.totals.dropped_messages.fetch_add(*late_lines, Relaxed);
            tracing::warn!("{late_lines} lines came after their round was solved: raise --wait-ms");
        }
        if self.locator.fixes_with_drift > 0 {
            tracing::warn!(
                "{} may be off by 0.3 m for each ppm and each millisecond between the TRPs' signals: the receiver's clock drift shows only after three rounds in a row",
                counted(self.locator.fixes_with_drift, "position")
            );
        }
        if self.rounds == 0 && *has_unplaced_uplinks {
            tracing::warn!(
                "an SRS or a PRACH is located by receivers that the plan places: add [[receiver]] tables, and run rx with --name"
            );
        } else if self.rounds == 0 && unplaced.is_empty() {
            tracing::warn!("there was no prs, srs, prach or range line to locate anything by");
        }
        Ok(())
    }
}
