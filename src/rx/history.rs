//! The samples of earlier blocks that an occasion still needs.

use std::ops::Range;

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::detector::Input;
use crate::dsp::MAX_ANTENNAS;

/// A stretch of consecutive samples in a buffer of fixed size.
pub(super) struct History {
    antennas: Vec<Vec<Complex32>>,
    first: i64,
}

/// The samples of `range` in `input`, and the index of the first.
pub(super) fn cut<'a>(
    first: i64,
    antennas: impl Iterator<Item = &'a [Complex32]>,
    range: &Range<i64>,
) -> (i64, ArrayVec<&'a [Complex32], MAX_ANTENNAS>) {
    let mut start = 0;
    let parts = antennas.map(|samples| {
        let clamp = |sample: i64| (sample - first).clamp(0, samples.len() as i64) as usize;
        start = clamp(range.start);
        &samples[start..clamp(range.end).max(start)]
    });
    let parts = parts.collect();
    (first + start as i64, parts)
}

impl History {
    /// Room for any span of up to `max_span_samples`. Twice that keeps moves rare.
    pub(super) fn new(antennas: usize, max_span_samples: usize) -> Self {
        Self {
            antennas: (0..antennas).map(|_| Vec::with_capacity(2 * max_span_samples)).collect(),
            first: 0,
        }
    }

    pub(super) fn clear(&mut self) {
        self.antennas.iter_mut().for_each(Vec::clear);
    }

    fn end(&self) -> i64 {
        self.first + self.antennas[0].len() as i64
    }

    /// Adds what `block` has of `wanted`. Samples before `wanted` may be dropped.
    pub(super) fn extend(&mut self, block: Input, wanted: Range<i64>) {
        let continues =
            wanted.start <= self.end() && block.first <= self.end() && !self.antennas[0].is_empty();
        let from = if continues { self.end() } else { wanted.start };
        let (first, parts) = cut(block.first, block.antennas.iter().copied(), &(from..wanted.end));
        if !continues {
            self.clear();
            self.first = first;
        }
        if self.antennas[0].len() + parts[0].len() > self.antennas[0].capacity() {
            let stale = (wanted.start - self.first).max(0);
            self.antennas.iter_mut().for_each(|samples| drop(samples.drain(..stale as usize)));
            self.first += stale;
        }
        self.antennas
            .iter_mut()
            .zip(parts)
            .for_each(|(samples, part)| samples.extend_from_slice(part));
    }

    pub(super) fn cut(&self, range: &Range<i64>) -> (i64, ArrayVec<&[Complex32], MAX_ANTENNAS>) {
        cut(self.first, self.antennas.iter().map(Vec::as_slice), range)
    }
}
