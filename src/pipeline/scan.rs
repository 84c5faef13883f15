//! Spreads a blind search over workers, and puts what they find back in order.

use std::collections::VecDeque;
use std::ops::Range;
use std::thread;

use arrayvec::ArrayVec;
use crossbeam_channel::{Receiver, Sender, bounded};
use num_complex::Complex32;

use super::input::Input;
use super::{Fault, Message, Session};
use crate::iq::MAX_ANTENNAS;
use crate::rx::{Event, Scanner, SsbMeasurement};

/// A stretch to search, with a margin on both sides as far as the input has one.
#[derive(Default)]
struct Piece {
    first_sample: i64,
    antennas: [Vec<Complex32>; MAX_ANTENNAS],
    /// The blocks that start here belong to this piece.
    owned: Range<i64>,
    found: Vec<SsbMeasurement>,
}

impl Piece {
    fn end_sample(&self) -> i64 {
        self.first_sample + self.antennas[0].len() as i64
    }

    fn samples(&self) -> impl Iterator<Item = &[Complex32]> {
        self.antennas.iter().map(Vec::as_slice).filter(|antenna| !antenna.is_empty())
    }

    fn restart(&mut self, first_sample: i64, owned: Range<i64>) {
        self.antennas.iter_mut().for_each(Vec::clear);
        (self.first_sample, self.owned) = (first_sample, owned);
    }
}

struct Worker {
    to_search: Sender<Piece>,
    searched: Receiver<Piece>,
}

/// Each worker holds at most one piece, which bounds the memory.
struct Workers<'a, Start> {
    session: &'a Session,
    start: Start,
    most: usize,
    /// In the order of their pieces.
    busy: VecDeque<Worker>,
    idle: Vec<(Worker, Piece)>,
    /// What the piece before found, since a block on the border can come from both sides.
    previous: Vec<SsbMeasurement>,
}

impl<Start: FnMut() -> Result<Worker, Fault>> Workers<'_, Start> {
    /// Hands over `piece`, and replaces it by one that has the samples from `keep_from` on.
    fn search(&mut self, piece: &mut Piece, keep_from: i64) -> Result<(), Fault> {
        if self.busy.len() == self.most {
            self.report_oldest()?;
        }
        let (worker, mut next) = match self.idle.pop() {
            Some(idle) => idle,
            None => ((self.start)()?, Piece::default()),
        };
        next.restart(keep_from, piece.owned.end..piece.owned.end);
        for (next, samples) in next.antennas.iter_mut().zip(piece.samples()) {
            next.extend_from_slice(&samples[(keep_from - piece.first_sample) as usize..]);
        }
        worker.to_search.send(std::mem::replace(piece, next)).map_err(|_| Fault::Panicked)?;
        self.busy.push_back(worker);
        Ok(())
    }

    fn report_oldest(&mut self) -> Result<(), Fault> {
        let Some(worker) = self.busy.pop_front() else { return Ok(()) };
        let mut piece = worker.searched.recv().map_err(|_| Fault::Panicked)?;
        for block in &piece.found {
            if !self.previous.iter().any(|earlier| earlier.is_same_block(block)) {
                self.session.send(Message::Event(Event::Ssb(block.clone())));
            }
        }
        std::mem::swap(&mut self.previous, &mut piece.found);
        self.idle.push((worker, piece));
        Ok(())
    }

    fn report_ready(&mut self) -> Result<(), Fault> {
        while self.busy.front().is_some_and(|worker| !worker.searched.is_empty()) {
            self.report_oldest()?;
        }
        Ok(())
    }

    /// Searches what there is of `piece`, as nothing follows it, and reports all that is left.
    fn finish(&mut self, piece: &mut Piece) -> Result<(), Fault> {
        if piece.end_sample() > piece.owned.start.max(piece.first_sample) {
            piece.owned.end = piece.end_sample();
            self.search(piece, piece.end_sample())?;
        }
        (0..self.busy.len()).try_for_each(|_| self.report_oldest())
    }
}

/// Reports every SSB in `input`, in time order, with at most `threads` workers.
pub(crate) fn scan(
    session: &Session,
    input: &mut Input,
    scanner: &Scanner,
    threads: usize,
) -> Result<(), Fault> {
    let (piece_samples, margin) = (scanner.piece_samples() as i64, scanner.margin_samples() as i64);
    thread::scope(|scope| {
        let start = || {
            let ((to_search, pieces), (results, searched)) = (bounded(1), bounded(1));
            let scanner = scanner.clone();
            session.spawn(scope, "scan", move || {
                search_pieces(scanner, &pieces, &results);
                Ok(())
            })?;
            Ok(Worker { to_search, searched })
        };
        let (busy, idle, previous) = Default::default();
        let mut workers = Workers { session, start, most: threads, busy, idle, previous };
        let mut piece = Piece { first_sample: i64::MIN, ..Piece::default() };
        let outcome = loop {
            let block = match input.next(session, i64::MIN) {
                Ok(Some(block)) => block,
                outcome => break outcome.map(drop),
            };
            if block.gap.is_some() || block.span.start != piece.end_sample() {
                workers.finish(&mut piece)?;
                // A block may have begun just before the samples did.
                let start = block.span.start;
                piece.restart(start, start - margin..start + piece_samples);
            }
            if let Some(gap) = block.gap {
                session.send(Message::Gap(gap));
            }
            for (all, new) in piece.antennas.iter_mut().zip(block.antennas()) {
                all.extend_from_slice(new);
            }
            while piece.end_sample() >= piece.owned.end + margin {
                let keep_from = (piece.owned.end - margin).max(piece.first_sample);
                workers.search(&mut piece, keep_from)?;
                piece.owned.end += piece_samples;
            }
            workers.report_ready()?;
        };
        workers.finish(&mut piece).and(outcome)
    })
}

fn search_pieces(mut scanner: Scanner, pieces: &Receiver<Piece>, results: &Sender<Piece>) {
    for mut piece in pieces {
        let antennas: ArrayVec<_, MAX_ANTENNAS> = piece.samples().collect();
        let found = scanner.scan(piece.first_sample, &antennas, piece.owned.clone());
        drop(antennas);
        piece.found = found;
        if results.send(piece).is_err() {
            return;
        }
    }
}
