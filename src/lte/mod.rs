//! The LTE downlink as pure functions. Clauses are those of TS 36.211.
//!
//! Symbols count through a subframe, which is NR's slot at 15 kHz. Subcarriers count on the grid of
//! the widest carrier, with the empty one at its centre included, so all bandwidths share them.

pub(crate) mod costas;
pub(crate) mod crs;
pub(crate) mod prs;
pub(crate) mod sync;
#[cfg(test)]
mod tests;

use std::ops::Range;

use crate::dsp::Comb;
use crate::nr::{PRB_SUBCARRIERS, TC_HZ, tc_to_seconds};

pub(crate) const PCI_COUNT: u16 = 504;
pub(crate) const SPACING_HZ: u32 = 15_000;
/// The carriers of 1.4, 3, 5, 10, 15 and 20 MHz.
pub(crate) const PRBS: [u16; 6] = [6, 15, 25, 50, 75, 100];
/// N_RB^max,DL.
const MAX_PRBS: usize = 110;
/// The subcarrier that stays empty (6.12).
pub(crate) const DC: usize = MAX_PRBS * PRB_SUBCARRIERS / 2;
pub(crate) const SUBFRAMES: i64 = 10;

/// Downlink, special and uplink subframes of each TDD configuration (table 4.2-2).
const TDD_FRAMES: [&[u8; 10]; 7] = [
    b"DSUUUDSUUU",
    b"DSUUDDSUUD",
    b"DSUDDDSUDD",
    b"DSUUUDDDDD",
    b"DSUUDDDDDD",
    b"DSUDDDDDDD",
    b"DSUUUDSUUD",
];
/// The shortest DwPTS, which ends with the PSS.
const SPECIAL_SYMBOLS: u8 = 3;

/// How an LTE cell parts its downlink from its uplink.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Duplex {
    /// By frequency: frame structure type 1.
    Fdd,
    /// By time: frame structure type 2.
    Tdd,
}

impl Duplex {
    pub(crate) fn name(self) -> &'static str {
        if self == Self::Fdd { "fdd" } else { "tdd" }
    }
}

/// What the synchronisation signals tell of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cell {
    pub(crate) pci: u16,
    pub(crate) duplex: Duplex,
    pub(crate) has_extended_cp: bool,
}

impl Cell {
    pub(crate) fn numerology(self) -> crate::nr::Numerology {
        crate::nr::Numerology::lte(self.has_extended_cp)
    }

    /// N_symb^DL: those of half a subframe.
    pub(crate) fn slot_symbols(self) -> u8 {
        if self.has_extended_cp { 6 } else { 7 }
    }

    /// How many symbols of `subframe` are downlink.
    pub(crate) fn downlink_symbols(self, tdd_config: usize, subframe: i64) -> u8 {
        match TDD_FRAMES[tdd_config][subframe.rem_euclid(SUBFRAMES) as usize] {
            b'S' if self.duplex == Duplex::Tdd => SPECIAL_SYMBOLS,
            b'U' if self.duplex == Duplex::Tdd => 0,
            _ => 2 * self.slot_symbols(),
        }
    }

    /// Whether `subframe` may be given to MBSFN (TS 36.331, MBSFN-SubframeConfig).
    pub(crate) fn allows_mbsfn(self, subframe: i64) -> bool {
        let allowed: &[i64] =
            if self.duplex == Duplex::Fdd { &[1, 2, 3, 6, 7, 8] } else { &[3, 4, 7, 8, 9] };
        allowed.contains(&subframe.rem_euclid(SUBFRAMES))
    }

    /// Whether PSS, SSS or PBCH take the middle six resource blocks of a symbol.
    pub(crate) fn reserves_middle(self, subframe: i64, symbol: u8) -> bool {
        let pbch = self.slot_symbols()..self.slot_symbols() + 4;
        sync::places(self).contains(&(subframe.rem_euclid(5), symbol))
            || subframe.rem_euclid(SUBFRAMES) == 0 && pbch.contains(&symbol)
    }
}

/// Those of `prbs` resource blocks around the centre.
pub(crate) fn subcarriers(prbs: u16) -> Range<usize> {
    let half = usize::from(prbs) * PRB_SUBCARRIERS / 2;
    DC - half..DC + half + 1
}

/// Lays every `stride`th subcarrier from `offset` over `prbs` resource blocks, and leaves out the
/// `hole` that lie on each side of the centre. Gives the parts below and above, each with how many
/// elements come before it.
pub(crate) fn around_dc(
    prbs: u16,
    offset: usize,
    stride: usize,
    hole: usize,
) -> [(Comb, usize); 2] {
    let band = subcarriers(prbs);
    let all = Comb {
        first: band.start + offset,
        stride,
        len: (band.len() - 1 - offset).div_ceil(stride),
    };
    let skipped = all.count_below(DC + hole);
    let upper = Comb { first: all.first + skipped * stride + 1, stride, len: all.len - skipped };
    [(Comb { len: all.count_below(DC - hole), ..all }, 0), (upper, skipped)]
}

/// The phase at `time_tc` of a carrier that lies `offset_hz` above 0 Hz. Unlike NR, LTE does not
/// start it afresh in each symbol.
pub(crate) fn carrier_cycles(offset_hz: f64, time_tc: i64) -> f64 {
    offset_hz * tc_to_seconds(time_tc.rem_euclid(TC_HZ))
}
