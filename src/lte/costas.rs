//! The patterns of Ericsson's paper on Costas arrays for PRS.
//!
//! Element i of an array c lies in symbol s((i + x) mod N) and on subcarrier f((c(i) + y) mod M) of
//! each period, where x and y are a cell's time and frequency shifts.

use arrayvec::ArrayVec;

pub(crate) const MAX_ORDER: usize = 12;
pub(crate) type List = ArrayVec<u8, MAX_ORDER>;

/// The symbols that neither three symbols of control nor the CRS of two ports take.
const FREE_NORMAL: &[u8] = &[2, 3, 5, 6, 8, 9, 10, 12, 13];
const FREE_EXTENDED: &[u8] = &[2, 4, 5, 7, 8, 10, 11];
/// The paper has no figure for 7 and 6 symbols with the normal prefix. These are clear of four
/// ports' CRS.
const SEVEN_NORMAL: &[u8] = &[3, 5, 6, 9, 10, 12, 13];
const MBSFN_SYMBOLS: &[u8] = &[2, 3, 4, 5, 6, 7, 8, 9, 10, 11];
const ALL_SUBCARRIERS: &[u8] = &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11];
/// The second 6×6 array lies this many symbols after the first, and one subcarrier above it.
const SECOND_ARRAY_SYMBOLS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pattern {
    TwoSixes,
    TwoSixesInSix,
    Six,
    Nine,
    Welch,
    Mbsfn,
    MbsfnUnaligned,
    /// A user's array, on all free symbols and subcarriers.
    Own,
}

impl Pattern {
    pub(crate) const OF_THE_PAPER: [Self; 7] = [
        Self::TwoSixes,
        Self::TwoSixesInSix,
        Self::Six,
        Self::Nine,
        Self::Welch,
        Self::Mbsfn,
        Self::MbsfnUnaligned,
    ];

    pub(crate) fn name(self) -> &'static str {
        [
            "two-6x6",
            "two-6x6-short",
            "6x6",
            "9x9",
            "welch-9x9",
            "mbsfn-10x10",
            "mbsfn-10x10-unaligned",
            "own",
        ][self as usize]
    }

    pub(crate) fn is_mbsfn(self) -> bool {
        matches!(self, Self::Mbsfn | Self::MbsfnUnaligned)
    }

    /// Whether its array takes every other subcarrier.
    fn is_interleaved(self) -> bool {
        matches!(self, Self::TwoSixes | Self::TwoSixesInSix | Self::Six)
    }

    pub(crate) fn array(self) -> &'static [u8] {
        match self {
            Self::TwoSixes | Self::TwoSixesInSix | Self::Six => &[0, 2, 1, 4, 5, 3],
            Self::Nine => &[0, 1, 5, 3, 8, 7, 4, 6, 2],
            // The paper prints a second 2 in place of the 1, which is no permutation.
            Self::Welch => &[0, 2, 6, 3, 8, 7, 5, 1, 4],
            Self::Mbsfn | Self::MbsfnUnaligned => &[0, 1, 3, 7, 4, 9, 8, 6, 2, 5],
            Self::Own => &[],
        }
    }

    /// s, unless the prefix leaves too few symbols.
    pub(crate) fn symbols(self, has_extended_cp: bool) -> Option<&'static [u8]> {
        let (free, seven) = if has_extended_cp {
            (FREE_EXTENDED, FREE_EXTENDED)
        } else {
            (FREE_NORMAL, SEVEN_NORMAL)
        };
        match self {
            Self::TwoSixes | Self::Six => Some(seven),
            Self::TwoSixesInSix => Some(&seven[1..]),
            Self::Nine | Self::Welch => (!has_extended_cp).then_some(free),
            Self::Mbsfn | Self::MbsfnUnaligned => Some(MBSFN_SYMBOLS),
            Self::Own => Some(free),
        }
    }

    /// f.
    fn subcarriers(self) -> &'static [u8] {
        match self {
            Self::Nine => &[0, 1, 3, 4, 5, 6, 7, 10, 11],
            Self::Welch | Self::Mbsfn => &ALL_SUBCARRIERS[..11],
            Self::MbsfnUnaligned => &ALL_SUBCARRIERS[..10],
            _ => ALL_SUBCARRIERS,
        }
    }

    /// The subcarriers after which it repeats.
    pub(crate) fn period(self) -> usize {
        if self == Self::MbsfnUnaligned { 10 } else { 12 }
    }

    /// The largest array that its subcarriers hold.
    pub(crate) fn max_order(self) -> usize {
        self.subcarriers().len() >> u8::from(self.is_interleaved())
    }
}

/// A pattern as one cell sends it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    pub(crate) pattern: Pattern,
    pub(crate) array: List,
    pub(crate) symbols: &'static [u8],
    /// 1 or 2.
    pub(crate) antennas: usize,
    /// x.
    pub(crate) time_shift: usize,
    /// y. In the 6×6 patterns it counts every subcarrier, so odd ones reach the other set.
    pub(crate) frequency_shift: usize,
}

impl Layout {
    /// M.
    pub(crate) fn subcarrier_count(&self) -> usize {
        self.pattern.subcarriers().len()
    }

    /// Whether the cell takes both sets of subcarriers.
    pub(crate) fn has_two_arrays(&self) -> bool {
        self.pattern.is_interleaved() && (self.pattern != Pattern::Six || self.antennas > 1)
    }

    /// How many frequency shifts cells can have, and the step between them.
    fn frequency_shifts(&self) -> (usize, usize) {
        match self.has_two_arrays() {
            true => (self.subcarrier_count() / 2, 2),
            false => (self.subcarrier_count() / self.antennas, 1),
        }
    }

    /// How many cells get shifts of their own.
    pub(crate) fn shift_count(&self) -> usize {
        self.symbols.len() * self.frequency_shifts().0
    }

    /// x and y for an identity. Shifts in one direction share nothing, so consecutive identities go
    /// in the direction that has more. One 6×6 array has 14, with its two sets of subcarriers. Where
    /// two antennas lie on the same set, only shifts in frequency keep clear of both.
    pub(crate) fn shifts_of(&self, id: u16) -> (usize, usize) {
        let (times, (frequencies, step)) = (self.symbols.len(), self.frequency_shifts());
        let index = usize::from(id) % self.shift_count();
        let is_free_in_time = self.antennas == 1 || self.pattern.is_interleaved();
        match times > frequencies && is_free_in_time || self.pattern == Pattern::Six {
            true => (index % times, index / times * step),
            false => (index / frequencies, index % frequencies * step),
        }
    }

    /// The subcarriers within a period that `antenna` takes in `symbol`.
    pub(crate) fn offsets(&self, antenna: usize, symbol: u8) -> ArrayVec<usize, 2> {
        let (subcarriers, times) = (self.pattern.subcarriers(), self.symbols.len());
        let of_array = |second: usize| {
            let (later, higher) = match self.pattern.is_interleaved() {
                true => (SECOND_ARRAY_SYMBOLS * second, second),
                false => (0, subcarriers.len() / 2 * second),
            };
            let place = self.symbols.iter().position(|&it| it == symbol)?;
            let value = self.array.get((place + 2 * times - self.time_shift - later) % times)?;
            let row = usize::from(value << u8::from(self.pattern.is_interleaved()));
            Some(subcarriers[(row + higher + self.frequency_shift) % subcarriers.len()].into())
        };
        let arrays =
            if self.has_two_arrays() && self.antennas == 1 { 0..2 } else { antenna..antenna + 1 };
        arrays.filter_map(of_array).collect()
    }
}

/// Says why `array` is no Costas array, if it is none.
pub(crate) fn check(array: &[u8]) -> Result<(), String> {
    if let Some(absent) = (0..array.len() as u8).find(|value| !array.contains(value)) {
        return Err(format!(
            "it lacks {absent}, and must hold each of 0 to {} once",
            array.len() - 1
        ));
    }
    for apart in 1..array.len() {
        let step = |from: usize| i16::from(array[from + apart]) - i16::from(array[from]);
        for later in 1..array.len() - apart {
            if let Some(earlier) = (0..later).find(|&earlier| step(earlier) == step(later)) {
                let pair = |from: usize| format!("{} to {}", array[from], array[from + apart]);
                return Err(format!(
                    "it goes from {} as it does from {}, and no two pairs of a Costas array lie alike",
                    pair(earlier),
                    pair(later)
                ));
            }
        }
    }
    Ok(())
}
