//! A ring of timestamped blocks between two threads.
//!
//! The blocks are made once and go round: filled ones through one `ringbuf`, used ones back
//! through another. So no sample is copied, and a thread with nothing to do sleeps.

use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::thread::{self, Thread};
use std::time::Duration;

use arrayvec::ArrayVec;
use num_complex::Complex32;
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use super::Gap;
use crate::dsp::MAX_ANTENNAS;
use crate::dsp::simd::{Aligned, zeroed};

/// How long a thread sleeps before it looks whether the run has been stopped.
pub(super) const NAP: Duration = Duration::from_millis(50);

/// Consecutive samples of each antenna, and their place in time.
pub(super) struct Block {
    pub(super) span: Range<i64>,
    /// Samples that were lost just before these.
    pub(super) gap: Option<Gap>,
    /// Silence follows, so a transmitter must close its burst.
    pub(super) ends_burst: bool,
    capacity: usize,
    samples: Aligned,
}

impl Block {
    pub(super) fn new(antennas: usize, capacity: usize) -> Self {
        let samples = zeroed(antennas * capacity);
        Self { span: 0..0, gap: None, ends_burst: false, capacity, samples }
    }

    /// The samples of `span`, for each antenna.
    pub(super) fn antennas(&self) -> ArrayVec<&[Complex32], MAX_ANTENNAS> {
        self.samples.chunks(self.capacity).map(|antenna| &antenna[..self.len()]).collect()
    }

    /// A part of each antenna's room.
    pub(super) fn room(&mut self, part: Range<usize>) -> ArrayVec<&mut [Complex32], MAX_ANTENNAS> {
        self.samples.chunks_mut(self.capacity).map(|antenna| &mut antenna[part.clone()]).collect()
    }

    pub(super) fn len(&self) -> usize {
        (self.span.end - self.span.start) as usize
    }

    /// Leaves out whatever lies at `end_sample` or later.
    pub(super) fn cut_at(&mut self, end_sample: i64) {
        self.span = self.span.start.min(end_sample)..self.span.end.min(end_sample);
        self.gap.take_if(|gap| gap.sample >= end_sample);
    }
}

/// One thread's end of a ring. Each end takes blocks from the other and passes them back.
pub(super) struct RingEnd {
    // Fields drop in order: the other thread is woken once it can see that this end has gone.
    incoming: HeapCons<Block>,
    outgoing: HeapProd<Block>,
    own_thread: Arc<OnceLock<Thread>>,
    stock: Vec<Block>,
    other_thread: Bell,
}

struct Bell(Arc<OnceLock<Thread>>);

impl Bell {
    fn ring(&self) {
        if let Some(thread) = self.0.get() {
            thread.unpark();
        }
    }
}

impl Drop for Bell {
    fn drop(&mut self) {
        self.ring();
    }
}

/// Why there is no block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NoBlock {
    Yet,
    /// The other end has gone.
    Ever,
}

/// The filling end, which starts with all the blocks, and the using end.
pub(super) fn ring(blocks: usize, antennas: usize, block_samples: usize) -> (RingEnd, RingEnd) {
    let (mut give_back, empty) = HeapRb::new(blocks).split();
    let (hand_on, filled) = HeapRb::new(blocks).split();
    give_back.push_iter((0..blocks).map(|_| Block::new(antennas, block_samples)));
    let (filler, user) = (Arc::new(OnceLock::new()), Arc::new(OnceLock::new()));
    let end =
        |incoming, outgoing, own: &Arc<OnceLock<Thread>>, other: &Arc<OnceLock<Thread>>| RingEnd {
            incoming,
            outgoing,
            own_thread: own.clone(),
            stock: Vec::with_capacity(blocks),
            other_thread: Bell(other.clone()),
        };
    (end(empty, hand_on, &filler, &user), end(filled, give_back, &user, &filler))
}

impl RingEnd {
    pub(super) fn try_take(&mut self) -> Result<Block, NoBlock> {
        // Asked first: a block may still arrive between the two questions.
        let connected = self.incoming.write_is_held();
        self.incoming.try_pop().ok_or(if connected { NoBlock::Yet } else { NoBlock::Ever })
    }

    /// The block that came last. Empty blocks are all alike, and that one is still in the cache.
    pub(super) fn take_latest(&mut self) -> Option<Block> {
        self.stock.extend(self.incoming.pop_iter());
        self.stock.pop()
    }

    /// Waits for a block, for at most one [`NAP`].
    fn take(&mut self) -> Result<Block, NoBlock> {
        self.own_thread.get_or_init(thread::current);
        match self.try_take() {
            Err(NoBlock::Yet) => thread::park_timeout(NAP),
            outcome => return outcome,
        }
        self.try_take()
    }

    /// Waits for a block until the other end has gone or `give_up` says so.
    pub(super) fn take_unless(&mut self, mut give_up: impl FnMut() -> bool) -> Option<Block> {
        while !give_up() {
            match self.take() {
                Err(NoBlock::Yet) => {}
                outcome => return outcome.ok(),
            }
        }
        None
    }

    pub(super) fn pass(&mut self, block: Block) {
        // Each queue has room for every block.
        assert!(self.outgoing.try_push(block).is_ok());
        self.other_thread.ring();
    }

    /// The share of all blocks that wait for this end.
    pub(super) fn fill(&self) -> f64 {
        self.incoming.occupied_len() as f64 / self.incoming.capacity().get() as f64
    }

    /// Whether the other end has taken all that this end passed.
    pub(super) fn is_drained(&self) -> bool {
        self.outgoing.is_empty()
    }

    pub(super) fn is_connected(&self) -> bool {
        self.incoming.write_is_held()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_block_arrives_in_order_even_after_the_filler_has_gone() {
        let (mut filler, mut user) = ring(3, 2, 8);
        let filling = thread::spawn(move || {
            for index in 0..5000 {
                let mut block = filler.take_unless(|| false).unwrap();
                block.span = index..index + 1;
                block.room(0..1)[1][0].re = index as f32;
                filler.pass(block);
            }
        });
        let mut next = 0;
        while let Some(block) = user.take_unless(|| false) {
            assert_eq!(block.span.start, next);
            assert_eq!(block.antennas()[1], [Complex32::new(next as f32, 0.0)]);
            next += 1;
            user.pass(block);
        }
        assert_eq!(next, 5000);
        filling.join().unwrap();
    }
}
