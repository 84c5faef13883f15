//! Spreads a blind search over workers, and puts what they find back in order.

use std::ops::Range;
use std::sync::Arc;
use std::thread;

use crossbeam_channel::{Receiver, Sender, bounded};
use num_complex::Complex32;

use super::input::{EVERYTHING, Input};
use super::ring::Block;
use super::{Fault, Message, Session};
use crate::dsp::MAX_ANTENNAS;
use crate::dsp::dc::{self, DcMeter};
use crate::iq::Stretch;
use crate::rx::{CellSearch, Event, ScanSettings};

/// A stretch to search, with a margin on both sides as far as the input has one.
#[derive(Default)]
struct Piece {
    first_sample: i64,
    antennas: [Vec<Complex32>; MAX_ANTENNAS],
    /// The blocks that start here belong to this piece.
    owned: Range<i64>,
    found: Vec<Event>,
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

/// A piece, the search for its tuning, and where to leave it once it has been searched.
type Task = (Piece, Arc<CellSearch>, Sender<Piece>);

/// What is to be reported next.
#[allow(clippy::large_enum_variant, reason = "only a few exist at a time")]
enum Turn {
    Piece(Receiver<Piece>),
    Message(Message),
}

/// Cuts the input into pieces. Only a fixed number of them exist, which bounds the memory.
struct Cutter {
    settings: ScanSettings,
    scanner: Arc<CellSearch>,
    piece_samples: i64,
    margin: i64,
    filling: Piece,
    unused: Receiver<Piece>,
    tasks: Sender<Task>,
    turns: Sender<Turn>,
}

impl Cutter {
    fn add(&mut self, block: &Block, begun: Option<Stretch>) -> Result<(), Fault> {
        let start = block.span.start;
        if start != self.filling.end_sample() || begun.is_some() {
            self.finish()?;
            // A block may have begun just before the samples did.
            self.filling.restart(start, start - self.margin..start + self.piece_samples);
        }
        if let Some(stretch) = begun {
            self.begin(stretch)?;
        }
        if let Some(gap) = block.gap {
            self.tell(Message::Gap(gap))?;
        }
        for (all, new) in self.filling.antennas.iter_mut().zip(block.antennas()) {
            all.extend_from_slice(new);
        }
        while self.filling.end_sample() >= self.filling.owned.end + self.margin {
            self.hand_over((self.filling.owned.end - self.margin).max(self.filling.first_sample))?;
        }
        Ok(())
    }

    fn begin(&mut self, stretch: Stretch) -> Result<(), Fault> {
        if let Some(center_hz) = stretch.center_hz {
            if self.settings.center_hz.replace(center_hz) != Some(center_hz) {
                self.scanner = CellSearch::new(&self.settings)?.into();
            }
            self.tell(Message::Tuned { center_hz })?;
        }
        stretch.timebase.map_or(Ok(()), |timebase| self.tell(Message::Timed(timebase)))
    }

    fn tell(&self, message: Message) -> Result<(), Fault> {
        self.turns.send(Turn::Message(message)).map_err(|_| Fault::Panicked)
    }

    /// Hands over what there is of the current piece, as nothing follows it.
    fn finish(&mut self) -> Result<(), Fault> {
        let end = self.filling.end_sample();
        if end > self.filling.owned.start.max(self.filling.first_sample) {
            self.filling.owned.end = end;
            self.hand_over(end)?;
        }
        Ok(())
    }

    /// Gives the current piece to a worker, and starts the next with the samples from `keep_from` on.
    fn hand_over(&mut self, keep_from: i64) -> Result<(), Fault> {
        let mut next = self.unused.recv().map_err(|_| Fault::Panicked)?;
        let (first_sample, border) = (self.filling.first_sample, self.filling.owned.end);
        next.restart(keep_from, border..border + self.piece_samples);
        for (next, samples) in next.antennas.iter_mut().zip(self.filling.samples()) {
            next.extend_from_slice(&samples[(keep_from - first_sample) as usize..]);
        }
        let (result, searched) = bounded(1);
        let piece = std::mem::replace(&mut self.filling, next);
        self.tasks.send((piece, self.scanner.clone(), result)).map_err(|_| Fault::Panicked)?;
        self.turns.send(Turn::Piece(searched)).map_err(|_| Fault::Panicked)
    }
}

/// Reports every SSB or LTE frame in `input`, in time order, with `threads` workers. `scanner` was made from
/// `settings`, and others are made if the input retunes.
pub(crate) fn scan(
    session: &Session,
    input: &mut Input,
    mut scanner: CellSearch,
    mut settings: ScanSettings,
    threads: usize,
) -> Result<(), Fault> {
    if let Some(scope) = session.scope() {
        settings.probe = scope.probe.clone();
        scanner = CellSearch::new(&settings)?;
    }
    let rate = settings.rate;
    thread::scope(|scope| {
        let ((tasks, to_search), (turns, to_report)) = (bounded(threads), bounded(threads));
        let (give_back, unused) = bounded(threads);
        for _ in 0..threads {
            give_back.send(Piece::default()).map_err(|_| Fault::Panicked)?;
            let to_search = to_search.clone();
            session.spawn(scope, "scan", move || search(&to_search, DcMeter::new(rate)))?;
        }
        drop(to_search);
        session.spawn(scope, "order", move || report(session, &to_report, &give_back))?;

        let [piece_samples, margin] = scanner.piece_and_margin_samples().map(|it| it as i64);
        let filling = Piece { first_sample: i64::MIN, ..Piece::default() };
        let scanner = Arc::new(scanner);
        let mut cutter =
            Cutter { settings, scanner, piece_samples, margin, filling, unused, tasks, turns };
        loop {
            match input.next_with_stretch(session, EVERYTHING) {
                Ok(Some((block, begun))) => cutter.add(block, begun)?,
                // What came before a fault is still searched.
                outcome => return cutter.finish().and(outcome.map(drop)),
            }
        }
    })
}

fn search(tasks: &Receiver<Task>, mut dc_meter: DcMeter) -> Result<(), Fault> {
    // A short input leaves most workers idle, and those need no buffers.
    let mut own: Option<(Arc<CellSearch>, CellSearch)> = None;
    for (mut piece, model, result) in tasks {
        own.take_if(|(copied, _)| !Arc::ptr_eq(copied, &model));
        let (_, scanner) = own.get_or_insert_with(|| (model.clone(), CellSearch::clone(&model)));
        for samples in &mut piece.antennas {
            let offset = dc_meter.measure(samples).filter(|&offset| offset != Complex32::ZERO);
            offset.into_iter().for_each(|offset| dc::subtract(offset, samples));
        }
        let antennas: Vec<_> = piece.samples().collect();
        piece.found = scanner.scan(piece.first_sample, &antennas, piece.owned.clone());
        result.send(piece).map_err(|_| Fault::Panicked)?;
    }
    Ok(())
}

fn report(
    session: &Session,
    turns: &Receiver<Turn>,
    give_back: &Sender<Piece>,
) -> Result<(), Fault> {
    // A block on a border can come from the pieces on both sides.
    let mut previous: Vec<Event> = Vec::new();
    for turn in turns {
        match turn {
            Turn::Message(message) => session.send(message),
            Turn::Piece(searched) => {
                let mut piece = searched.recv().map_err(|_| Fault::Panicked)?;
                for block in &piece.found {
                    if !previous.iter().any(|earlier| CellSearch::is_same(earlier, block)) {
                        session.send(Message::Event(block.clone()));
                    }
                }
                previous = std::mem::take(&mut piece.found);
                // After the last piece nobody wants it.
                let _ = give_back.send(piece);
            }
        }
    }
    Ok(())
}
