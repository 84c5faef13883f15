//! The SS/PBCH block (7.3.3, 7.4.1.4, 7.4.2, 7.4.3) and its places in time (TS 38.213 4.1).

mod bch;
mod mib;
mod polar;
mod sequences;
#[cfg(test)]
mod tests;

use std::fmt;

use num_complex::Complex32;

pub(crate) use bch::{BchDecoder, PBCH_BITS, Pbch};
pub(crate) use mib::Mib;
pub(crate) use sequences::*;

use super::{Spacing, gold};

pub(crate) const SYMBOLS: usize = 4;
pub(crate) const SUBCARRIERS: usize = 240;
/// The subcarrier that lies on the synchronisation raster.
pub(crate) const CENTER_SUBCARRIER: usize = 120;
/// Where the PSS starts in symbol 0, and the SSS in symbol 2.
pub(crate) const SYNC_FIRST_SUBCARRIER: usize = 56;
pub(crate) const DMRS_LEN: usize = 144;
pub(crate) const PCI_COUNT: u16 = 1008;

/// The elements of one block, by symbol and then from the lowest subcarrier.
pub(crate) type Grid = [[Complex32; SUBCARRIERS]; SYMBOLS];

/// A pattern of candidate blocks in a half frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Case {
    A,
    B,
    C,
    D,
    E,
    F,
    G,
}

impl Case {
    pub(crate) const ALL: [Self; 7] =
        [Self::A, Self::B, Self::C, Self::D, Self::E, Self::F, Self::G];

    /// The case that blocks of `spacing` follow at `frequency_hz`.
    pub(crate) fn of_band(spacing: Spacing, frequency_hz: f64) -> Self {
        // n5, n24 and n66 (TS 38.104 table 5.4.3.3-1).
        const CASE_B_MHZ: [(f64, f64); 3] = [(869.0, 894.0), (1525.0, 1559.0), (2110.0, 2200.0)];
        let is_b =
            CASE_B_MHZ.iter().any(|&(low, high)| (low..=high).contains(&(frequency_hz / 1e6)));
        let usual = [Self::A, if is_b { Self::B } else { Self::C }, Self::D, Self::E, Self::F];
        usual.into_iter().find(|case| case.spacing() >= spacing).unwrap_or(Self::G)
    }

    pub(crate) fn spacing(self) -> Spacing {
        match self {
            Self::A => Spacing::Khz15,
            Self::B | Self::C => Spacing::Khz30,
            Self::D => Spacing::Khz120,
            Self::E => Spacing::Khz240,
            Self::F => Spacing::Khz480,
            Self::G => Spacing::Khz960,
        }
    }

    /// The numbers of candidates, L_max, that the case can have.
    pub(crate) fn candidate_counts(self) -> &'static [u8] {
        if self.is_fr2() { &[64] } else { &[4, 8] }
    }

    pub(crate) fn is_fr2(self) -> bool {
        self.spacing() >= Spacing::Khz120
    }

    /// The first symbol of candidate `index`, counted from the start of the half frame.
    pub(crate) fn first_symbol(self, index: u8) -> i64 {
        let (firsts, group_symbols): (&[i64], _) = match self {
            Self::A | Self::C => (&[2, 8], 14),
            Self::F | Self::G => (&[2, 9], 14),
            Self::B | Self::D => (&[4, 8, 16, 20], 28),
            Self::E => (&[8, 12, 16, 20, 32, 36, 40, 44], 56),
        };
        let (group, place) = (usize::from(index) / firsts.len(), usize::from(index) % firsts.len());
        // Cases D and E leave out every fifth group.
        let skipped = if matches!(self, Self::D | Self::E) { group / 4 } else { 0 };
        firsts[place] + group_symbols * (group + skipped) as i64
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// Everything that decides the elements of one block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Block {
    pub(crate) pci: u16,
    /// 4, 8 or 64, or in shared spectrum 10 or 20.
    pub(crate) candidates: u8,
    /// Which of those it is.
    pub(crate) index: u8,
    pub(crate) mib: Mib,
}

impl Block {
    /// ī_SSB, from 0 to 7, which picks the DM-RS.
    pub(crate) fn dmrs_index(&self) -> u8 {
        if self.candidates == 4 { self.index + 4 * self.mib.half_frame } else { self.index % 8 }
    }

    /// N_SSB^QCL, which only shared spectrum has.
    pub(crate) fn q(&self) -> Option<u8> {
        matches!(self.candidates, 10 | 20).then(|| self.mib.q())
    }

    pub(crate) fn ssb_index(&self) -> u8 {
        self.index % self.q().unwrap_or(self.candidates)
    }

    pub(crate) fn fill(&self, grid: &mut Grid) {
        Pbch::of(self).fill(grid);
    }
}

impl Pbch {
    /// Writes the whole block. Every element that is sent has power 1.
    pub(crate) fn fill(&self, grid: &mut Grid) {
        *grid = [[Complex32::ZERO; SUBCARRIERS]; SYMBOLS];
        for (symbol, sequence) in [(0, pss((self.pci % 3) as u8)), (2, sss(self.pci))] {
            let elements = grid[symbol][SYNC_FIRST_SUBCARRIER..].iter_mut();
            elements.zip(sequence).for_each(|(element, value)| element.re = value);
        }
        let pilots = dmrs(self.pci, self.dmrs_index);
        for ((symbol, subcarrier), value) in dmrs_positions(self.pci).zip(pilots) {
            grid[symbol][subcarrier] = value;
        }
        let bits = self.scrambled_codeword();
        for ((symbol, subcarrier), pair) in pbch_positions(self.pci).zip(bits.chunks_exact(2)) {
            grid[symbol][subcarrier] = gold::qpsk(u32::from(pair[0] | pair[1] << 1));
        }
    }
}

/// The elements that the PBCH and its DM-RS share (table 7.4.3.1-1).
fn shared_positions() -> impl Iterator<Item = (usize, usize)> {
    [(1, 0..SUBCARRIERS), (2, 0..48), (2, 192..SUBCARRIERS), (3, 0..SUBCARRIERS)]
        .into_iter()
        .flat_map(|(symbol, subcarriers)| subcarriers.map(move |subcarrier| (symbol, subcarrier)))
}

/// Symbol and subcarrier of each of the 144 DM-RS elements, in the order of the sequence.
pub(crate) fn dmrs_positions(pci: u16) -> impl Iterator<Item = (usize, usize)> {
    shared_positions().filter(move |(_, subcarrier)| subcarrier % 4 == usize::from(pci % 4))
}

/// Symbol and subcarrier of each of the 432 PBCH elements. Element i holds bit 2i in its real part
/// and bit 2i + 1 in its imaginary part, positive for 0.
pub(crate) fn pbch_positions(pci: u16) -> impl Iterator<Item = (usize, usize)> {
    shared_positions().filter(move |(_, subcarrier)| subcarrier % 4 != usize::from(pci % 4))
}
