//! What one burst is made of, and what each of its symbols holds.

use std::ops::Range;

use super::Link;
use super::mcs::Mcs;
use super::ptrs::Ptrs;
use super::transport::Coding;
use crate::nr::{Numerology, PRB_SUBCARRIERS};

/// That one DCI can schedule.
pub(crate) const MAX_SLOTS: usize = 8;
pub(crate) const SLOT_SYMBOLS: u8 = 14;
/// dmrs-TypeA-Position.
const EARLIEST_DMRS: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DmrsType {
    One,
    Two,
}

/// Front-loaded, on the first port, with no data in its symbols.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Dmrs {
    pub(crate) kind: DmrsType,
    /// The symbol of every slot goes in the first (the paper's proposal 13).
    pub(crate) is_bundled: bool,
    /// Another user may have the other port of the pair, so a receiver must add pairs up.
    pub(crate) has_fd_occ: bool,
}

impl DmrsType {
    /// Its subcarriers in a resource block (7.4.1.1.2).
    pub(crate) fn places(self) -> &'static [usize] {
        if self == Self::One { &[0, 2, 4, 6, 8, 10] } else { &[0, 1, 6, 7] }
    }

    /// It takes the power of the elements that stay empty (TS 38.214 table 4.1-1).
    pub(crate) fn amplitude(self) -> f32 {
        (PRB_SUBCARRIERS as f32 / self.places().len() as f32).sqrt()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Dmrs,
    Data,
    DataWithPtrs,
}

#[derive(Clone, Debug)]
pub(crate) struct Burst {
    pub(crate) link: Link,
    pub(crate) numerology: Numerology,
    /// From Point A.
    pub(crate) start_prb: usize,
    pub(crate) prbs: usize,
    /// Of each slot.
    pub(crate) symbols: Range<u8>,
    /// Those that are sent. Each has a transport block of its own.
    pub(crate) slots: usize,
    pub(crate) mcs: Mcs,
    /// xOverhead: elements of each resource block that the size of a block leaves out.
    pub(crate) overhead: usize,
    pub(crate) rnti: u16,
    /// n_ID of the data, and N_ID of the reference signals.
    pub(crate) scrambling_id: u16,
    pub(crate) payload_seed: u32,
    /// DFT-s-OFDM.
    pub(crate) is_spread: bool,
    pub(crate) dmrs: Dmrs,
    pub(crate) ptrs: Ptrs,
    /// L_PT-RS: symbols from one to the next.
    pub(crate) ptrs_step: u8,
    /// Over the data, which gives up that power.
    pub(crate) ptrs_boost_db: f64,
}

impl Burst {
    pub(crate) fn subcarriers(&self) -> usize {
        self.prbs * PRB_SUBCARRIERS
    }

    pub(crate) fn ptrs_places(&self) -> Vec<usize> {
        self.ptrs.places(self.prbs, self.rnti)
    }

    /// `slot` counts those of the burst, here and below.
    pub(crate) fn dmrs_symbols(&self, slot: usize) -> Range<u8> {
        let first = self.symbols.start.max(EARLIEST_DMRS);
        first
            ..first
                + match slot {
                    _ if !self.dmrs.is_bundled => 1,
                    0 => self.slots as u8,
                    _ => 0,
                }
    }

    /// The count of PT-RS symbols starts again at each DM-RS (7.4.1.2.2).
    pub(crate) fn role(&self, slot: usize, symbol: u8) -> Role {
        let dmrs = self.dmrs_symbols(slot);
        let counted_from = dmrs.clone().rfind(|&it| it < symbol).unwrap_or(self.symbols.start);
        if dmrs.contains(&symbol) {
            Role::Dmrs
        } else if self.ptrs != Ptrs::None && (symbol - counted_from).is_multiple_of(self.ptrs_step)
        {
            Role::DataWithPtrs
        } else {
            Role::Data
        }
    }

    /// N′_RE of TS 38.214 5.1.3.2, which is zero if the overhead leaves nothing.
    pub(crate) fn counted_elements(&self, slot: usize) -> usize {
        let data_symbols = self.symbols.len().saturating_sub(self.dmrs_symbols(slot).len());
        (PRB_SUBCARRIERS * data_symbols).saturating_sub(self.overhead).min(156)
    }

    pub(crate) fn coding(&self, slot: usize) -> Coding {
        let (all, ptrs) = (self.subcarriers(), self.ptrs_places().len());
        let elements = |symbol| match self.role(slot, symbol) {
            Role::Dmrs => 0,
            Role::Data => all,
            Role::DataWithPtrs => all - ptrs,
        };
        let coded_bits = self.symbols.clone().map(elements).sum::<usize>() * self.mcs.symbol_bits;
        Coding::new(
            self.mcs.block_bits(self.counted_elements(slot) * self.prbs),
            self.mcs,
            coded_bits,
        )
    }
}
