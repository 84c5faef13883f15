//! Blocks of samples for a receiver, wherever they come from.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use super::capture::{STALL_LIMIT, stalled};
use super::intake::Intake;
use super::ring::{Block, NAP, RingEnd, ring};
use super::{Fault, Gap, GapCause, Scope, Session};
use crate::iq::{Chunk, Reader, RecordingError, Stretch, Timebase};

const FILE_BLOCK_SAMPLES: usize = 16_384;
/// Holds a slot at 122.88 MS/s, so that an occasion can be read in one block.
const OCCASION_BLOCK_SAMPLES: usize = 80_000;
const FILE_BLOCKS: usize = 16;

/// What a reader of all the samples wants.
pub(super) const EVERYTHING: Range<i64> = i64::MIN..i64::MIN;

pub(crate) struct Input {
    supply: Supply,
    current: Option<Block>,
    /// This and `position` count as the supply does.
    end_sample: i64,
    /// The end of the last block.
    position: i64,
    /// What blocks call the supply's sample 0.
    first_sample: i64,
    /// The stretches that no block has reached yet.
    coming: VecDeque<Stretch>,
    timebase: Option<Timebase>,
    center_hz: Option<f64>,
    pub(super) intake: Intake,
}

enum Supply {
    /// Read by the receiver's own thread.
    Reader(Box<Reader>),
    ReaderThread(RingEnd),
    Radio(RingEnd),
}

impl Input {
    /// The samples of a recording before `end_sample`.
    ///
    /// Floats are all read and checked, which is worth a second thread if `threads` allows one.
    /// Integers are better skipped as the receiver asks. A pipe always has its own thread, which
    /// nobody waits for: it may stay in a read for ever.
    pub(crate) fn recording(
        session: &Arc<Session>,
        mut reader: Reader,
        end_sample: i64,
        threads: usize,
    ) -> Result<Self, Fault> {
        let (format, stretches) = (reader.format(), reader.stretches().to_vec());
        if reader.end_sample().is_some() && (threads == 1 || !format.datatype.is_float()) {
            let current = Some(Block::new(format.antennas, OCCASION_BLOCK_SAMPLES));
            let supply = Supply::Reader(reader.into());
            return Ok(Self { current, ..Self::new(supply, end_sample, stretches) });
        }
        let (mut filler, user) = ring(FILE_BLOCKS, format.antennas, FILE_BLOCK_SAMPLES);
        let session = session.clone();
        thread::Builder::new().name("read".into()).spawn(move || {
            session.guard(|| {
                while let Some(mut block) = filler.take_unless(|| session.is_stopped())
                    && read_block(&mut reader, &mut block, end_sample)?
                {
                    filler.pass(block);
                }
                Ok(())
            });
        })?;
        Ok(Self::new(Supply::ReaderThread(user), end_sample, stretches))
    }

    pub(super) fn radio(ring: RingEnd, end_sample: i64, timebase: Timebase) -> Self {
        let stretch = Stretch { first_sample: 0, center_hz: None, timebase: Some(timebase) };
        Self::new(Supply::Radio(ring), end_sample, vec![stretch])
    }

    fn new(supply: Supply, end_sample: i64, stretches: Vec<Stretch>) -> Self {
        Self {
            supply,
            current: None,
            end_sample,
            position: 0,
            first_sample: 0,
            timebase: stretches[0].timebase,
            center_hz: None,
            coming: stretches.into(),
            intake: Intake::default(),
        }
    }

    /// The clock of the last block, or of the first if none has come.
    pub(crate) fn timebase(&self) -> Option<Timebase> {
        self.timebase
    }

    /// The index after the last block.
    pub(super) fn next_sample(&self) -> i64 {
        self.first_sample + self.position
    }

    /// Makes an input that has not begun the one stretch `stretch` of a longer run.
    pub(super) fn place(&mut self, stretch: Stretch) {
        (self.first_sample, self.timebase) = (stretch.first_sample, stretch.timebase);
        self.coming = [stretch].into();
    }

    /// The next block, until the input ends or the run is stopped. Samples before `wanted`
    /// may be left out, and a block ends with it where it can.
    pub(super) fn next(
        &mut self,
        session: &Session,
        wanted: Range<i64>,
    ) -> Result<Option<&Block>, Fault> {
        Ok(self.next_with_stretch(session, wanted)?.map(|(block, _)| block))
    }

    /// The same, with the stretch that the block begins if it is the first of one.
    pub(super) fn next_with_stretch(
        &mut self,
        session: &Session,
        wanted: Range<i64>,
    ) -> Result<Option<(&Block, Option<Stretch>)>, Fault> {
        // What is wanted of another stretch is not known yet.
        let may_skip = self.coming.is_empty() && !self.intake.is_recording();
        let wanted = match session.scope().map(Scope::wanted_sample) {
            Some(sample) if sample < wanted.start => sample..sample,
            _ => wanted,
        };
        self.advance(session, if may_skip { wanted } else { EVERYTHING })?;
        let current = self.current.as_mut();
        let Some(block) = current.filter(|block| !block.span.is_empty() || block.gap.is_some())
        else {
            return Ok(None);
        };
        block.span = block.span.start + self.first_sample..block.span.end + self.first_sample;
        block.gap.iter_mut().for_each(|gap| gap.sample += self.first_sample);
        let mut begun = None;
        while let Some(stretch) = self.coming.pop_front_if(|it| it.first_sample <= block.span.start)
        {
            (begun, self.timebase, self.center_hz) =
                (Some(stretch), stretch.timebase, stretch.center_hz);
        }
        let is_usable = self.intake.take(session, block, begun);
        if let Some(scope) = session.scope() {
            scope.look(block, self.center_hz);
            if let (Supply::Radio(ring), true) = (&self.supply, session.is_live()) {
                scope.note_fill(ring.fill());
            }
        }
        Ok(is_usable.then_some((block, begun)))
    }

    fn advance(&mut self, session: &Session, wanted: Range<i64>) -> Result<(), Fault> {
        let position = match &mut self.supply {
            Supply::Reader(reader) => {
                reader.skip_to(wanted.start.min(self.end_sample));
                if session.is_stopped() {
                    self.current = None;
                }
                match &mut self.current {
                    Some(block) => {
                        read_block(reader, block, self.end_sample)?;
                        complete_block(
                            reader,
                            block,
                            wanted.start..wanted.end.min(self.end_sample),
                        )?;
                        block.span.end
                    }
                    None => self.position,
                }
            }
            Supply::ReaderThread(ring) | Supply::Radio(ring) => {
                self.current.take().into_iter().for_each(|block| ring.pass(block));
                self.current = self.wait_for_block(session)?;
                self.current.as_ref().map_or(self.position, |block| block.span.end)
            }
        };
        let position = position.clamp(self.position, self.end_sample);
        session.totals.samples.fetch_add(position - self.position, Relaxed);
        self.position = position;
        self.current.iter_mut().for_each(|block| block.cut_at(self.end_sample));
        Ok(())
    }

    /// Takes all the blocks and uses none, as a transmitter does with the samples that time it.
    pub(crate) fn drain(&mut self, session: &Session) -> Result<(), Fault> {
        while self.next(session, EVERYTHING)?.is_some() {}
        Ok(())
    }

    fn wait_for_block(&mut self, session: &Session) -> Result<Option<Block>, Fault> {
        match &mut self.supply {
            Supply::ReaderThread(ring) => {
                // What was read before a stop or a fault is still used.
                Ok(ring.take_unless(|| session.is_stopped()).or_else(|| ring.try_take().ok()))
            }
            Supply::Radio(ring) if self.position < self.end_sample => {
                // Naps are counted, not timed, so that a suspended process does not blame its radio.
                let mut naps_left = STALL_LIMIT.div_duration_f64(NAP) as u32;
                let block = ring.take_unless(|| {
                    naps_left -= 1;
                    naps_left == 0 || session.is_stopped()
                });
                if naps_left == 0 { Err(stalled().into()) } else { Ok(block) }
            }
            _ => Ok(None),
        }
    }
}

/// Fills `block`, and returns whether it holds samples or a gap.
fn read_block(
    reader: &mut Reader,
    block: &mut Block,
    end_sample: i64,
) -> Result<bool, RecordingError> {
    let next = reader.next_sample();
    let whole_file = reader.end_sample().is_some_and(|end| end <= end_sample);
    let room = usize::try_from(end_sample - next).unwrap_or(0).min(FILE_BLOCK_SAMPLES);
    // The read that finds the end also compares the checksum.
    let chunk = if room > 0 || whole_file {
        reader.read(&mut block.room(0..room.max(1)))?
    } else {
        Chunk::End
    };
    (block.span, block.gap) = match chunk.clone() {
        Chunk::Samples(span) => (span, None),
        Chunk::Gap(span) => {
            let (sample, samples) = (span.start, span.end - span.start);
            (span.end..span.end, Some(Gap { sample, samples, cause: GapCause::Recording }))
        }
        Chunk::End => (reader.next_sample()..reader.next_sample(), None),
    };
    Ok(chunk != Chunk::End)
}

/// If `block` holds the start of `wanted`, reads on to its end, as far as there is room.
fn complete_block(
    reader: &mut Reader,
    block: &mut Block,
    wanted: Range<i64>,
) -> Result<(), RecordingError> {
    let end = wanted.end.min(block.span.start + OCCASION_BLOCK_SAMPLES as i64);
    while block.span.contains(&wanted.start) && block.span.end < end && reader.continues() {
        let room = block.len()..(end - block.span.start) as usize;
        let Chunk::Samples(span) = reader.read(&mut block.room(room))? else { break };
        block.span.end = span.end;
    }
    Ok(())
}
