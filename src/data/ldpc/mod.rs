//! The LDPC code of TS 38.212 5.3.2. A codeword has one bit in each byte.

mod decoder;
mod graph1;
mod graph2;

pub(super) use decoder::{CERTAIN, Decoder};

/// The row, the column, and the shift for each set of lifting sizes.
type Entry = (u8, u8, [u16; 8]);

const MAX_LIFTING: usize = 384;
/// The rows that every code rate needs.
const CORE_ROWS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Graph {
    One,
    Two,
}

/// A base graph at one lifting size.
#[derive(Clone, Debug)]
pub(super) struct Code {
    /// Z_c.
    pub(super) lifting: usize,
    message_columns: usize,
    /// For each row, its columns in order, with their shifts.
    rows: Vec<Vec<(usize, usize)>>,
}

impl Code {
    /// With the least lifting size that is at least `least_lifting` (table 5.3.2-1).
    pub(super) fn new(graph: Graph, least_lifting: usize) -> Self {
        let sizes = [2, 3, 5, 7, 9, 11, 13, 15]
            .into_iter()
            .zip(0..)
            .flat_map(|(first, set)| (0..8).map(move |doublings| (first << doublings, set)));
        let (lifting, set) =
            sizes.filter(|&(size, _)| size >= least_lifting).min().unwrap_or((MAX_LIFTING, 1));
        let (entries, message_columns) = match graph {
            Graph::One => (&graph1::ENTRIES[..], 22),
            Graph::Two => (&graph2::ENTRIES[..], 10),
        };
        let edge = |(_, column, shifts): &Entry| {
            (usize::from(*column), usize::from(shifts[set]) % lifting)
        };
        let rows =
            entries.chunk_by(|a, b| a.0 == b.0).map(|row| row.iter().map(edge).collect()).collect();
        Self { lifting, message_columns, rows }
    }

    /// K.
    pub(super) fn message_bits(&self) -> usize {
        self.message_columns * self.lifting
    }

    /// With the two columns that are never sent.
    pub(super) fn word_bits(&self) -> usize {
        self.message_bits() + self.rows.len() * self.lifting
    }

    /// Writes the parity after the message that `word` begins with.
    pub(super) fn encode(&self, word: &mut [u8]) {
        let (size, first_parity) = (self.lifting, self.message_columns);
        // In the sum of the core rows all parity cancels but one copy of its first column.
        let core = self.rows[..CORE_ROWS].iter().flatten();
        let shift =
            core.clone().filter(|edge| edge.0 == first_parity).fold(0, |odd, edge| odd ^ edge.1);
        let mut sum = self.sum(word, core.filter(|edge| edge.0 < first_parity));
        sum.rotate_right(shift);
        word[first_parity * size..][..size].copy_from_slice(&sum);
        // Each row then gives its last column, which has no shift.
        for (&(last, _), known) in self.rows.iter().filter_map(|row| row.split_last()) {
            let sum = self.sum(word, known.iter());
            word[last * size..][..size].copy_from_slice(&sum);
        }
    }

    fn sum<'a>(&self, word: &[u8], edges: impl Iterator<Item = &'a (usize, usize)>) -> Vec<u8> {
        let mut sum = vec![0; self.lifting];
        for &(column, shift) in edges {
            let (head, tail) = word[column * self.lifting..][..self.lifting].split_at(shift);
            let (early, late) = sum.split_at_mut(tail.len());
            early.iter_mut().zip(tail).for_each(|(sum, bit)| *sum ^= bit);
            late.iter_mut().zip(head).for_each(|(sum, bit)| *sum ^= bit);
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn every_lifting_size_gives_words_that_pass_every_check() {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for graph in [Graph::One, Graph::Two] {
            let codes = (2..=MAX_LIFTING).map(|size| (size, Code::new(graph, size)));
            let codes = Vec::from_iter(codes.filter(|(size, code)| code.lifting == *size));
            assert_eq!(codes.len(), 51);
            for (size, code) in codes {
                let mut word =
                    Vec::from_iter((0..code.word_bits()).map(|_| random.random_range(0..2)));
                code.encode(&mut word);
                assert!(
                    code.rows.iter().all(|row| code.sum(&word, row.iter()) == vec![0; size]),
                    "{graph:?} {size}"
                );
            }
        }
    }
}
