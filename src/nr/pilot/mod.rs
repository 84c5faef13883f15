//! Pilots on a comb: PRS, TRS and positioning SRS. They differ in their values and their stagger.

pub(crate) mod prs;
pub(crate) mod srs;
pub(crate) mod trs;

use std::ops::Range;

use num_complex::Complex32;

use super::{Numerology, PRB_SUBCARRIERS, gold};
use srs::Hopping;

/// Which signal a pilot is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PilotKind {
    Prs,
    Trs,
    Srs,
}

impl PilotKind {
    /// As in plans and reports.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Prs => "prs",
            Self::Trs => "trs",
            Self::Srs => "srs",
        }
    }
}

/// A kind of pilot, and what only that kind's values depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sequence {
    Prs,
    Trs,
    Srs { cyclic_shift: u8, hopping: Hopping },
}

/// K_comb: the distance between the subcarriers of one symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comb {
    /// Not in the standard.
    One = 1,
    Two = 2,
    Four = 4,
    Six = 6,
    Eight = 8,
    Twelve = 12,
}

impl Comb {
    pub(crate) fn size(self) -> usize {
        self as usize
    }

    /// k' for l − l_start, repeating (tables 7.4.1.7.3-1 and 6.4.1.4.3-2).
    fn stagger(self) -> &'static [u8] {
        match self {
            Self::One => &[0],
            Self::Two => &[0, 1],
            Self::Four => &[0, 2, 1, 3],
            Self::Six => &[0, 3, 1, 4, 2, 5],
            Self::Eight => &[0, 4, 2, 6, 1, 5, 3, 7],
            Self::Twelve => &[0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11],
        }
    }
}

/// The resource elements of one pilot within a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mapping {
    pub(crate) numerology: Numerology,
    pub(crate) sequence: Sequence,
    /// n_ID.
    pub(crate) sequence_id: u32,
    pub(crate) variant: prs::Variant,
    /// How long after the plan's SFN 0 that of its sender comes.
    pub(crate) lag_slots: i64,
    pub(crate) comb: Comb,
    /// k_offset.
    pub(crate) re_offset: u8,
    /// l_start.
    pub(crate) first_symbol: u8,
    /// How many it takes.
    pub(crate) symbols: u8,
    /// Counted from Point A.
    pub(crate) start_prb: u16,
    pub(crate) prbs: u16,
}

impl Mapping {
    /// A whole stagger from the start of a slot, with no offset.
    pub(crate) fn new(
        numerology: Numerology,
        sequence: Sequence,
        comb: Comb,
        prbs: Range<u16>,
    ) -> Self {
        Self {
            numerology,
            sequence,
            sequence_id: 0,
            variant: prs::Variant::default(),
            lag_slots: 0,
            comb,
            re_offset: 0,
            first_symbol: 0,
            symbols: comb.size() as u8,
            start_prb: prbs.start,
            prbs: prbs.end - prbs.start,
        }
    }

    pub(crate) fn kind(&self) -> PilotKind {
        match self.sequence {
            Sequence::Prs => PilotKind::Prs,
            Sequence::Trs => PilotKind::Trs,
            Sequence::Srs { .. } => PilotKind::Srs,
        }
    }

    /// The symbols of the slot that it takes.
    pub(crate) fn symbol_indices(&self) -> impl Iterator<Item = u8> + use<> {
        let step = if self.sequence == Sequence::Trs { trs::SYMBOL_STEP } else { 1 };
        (self.first_symbol..).step_by(step.into()).take(self.symbols.into())
    }

    /// Pilots of one family carry the same values, or those of a delayed copy.
    pub(crate) fn family(&self) -> (bool, u32) {
        match self.sequence {
            Sequence::Prs | Sequence::Trs => (false, self.sequence_id),
            Sequence::Srs { .. } => (true, self.sequence_id % srs::GROUPS),
        }
    }

    /// The subcarriers of its resource blocks, from Point A.
    pub(crate) fn subcarriers(&self) -> Range<usize> {
        let first = usize::from(self.start_prb) * PRB_SUBCARRIERS;
        first..first + usize::from(self.prbs) * PRB_SUBCARRIERS
    }

    pub(crate) fn elements_per_symbol(&self) -> usize {
        self.subcarriers().len() / self.comb.size()
    }

    /// The lowest subcarrier, from Point A, in symbol `symbol` of the slot. The other elements
    /// follow at every `comb.size()`.
    pub(crate) fn first_subcarrier(&self, symbol: u8) -> usize {
        let size = self.comb.size();
        // The two symbols of a TRS lie a whole stagger apart, so they have the same subcarriers.
        let order = if self.variant.has_proposed_stagger {
            &prs::PROPOSED_STAGGER
        } else {
            self.comb.stagger()
        };
        let stagger = order[usize::from(symbol - self.first_symbol) % size];
        self.subcarriers().start + usize::from(self.re_offset + stagger) % size
    }

    /// Writes the elements of symbol `symbol` of the slot, lowest first. `slot` may be counted
    /// from SFN 0 or within its frame.
    pub(crate) fn fill(&self, slot: i64, symbol: u8, values: &mut [Complex32]) {
        let slot = i64::from(self.numerology.slot_in_frame(slot - self.lag_slots));
        let in_frame = self.numerology.symbols_per_slot() * slot + i64::from(symbol);
        if let Sequence::Srs { cyclic_shift, hopping } = self.sequence {
            let shift_cycles = f64::from(cyclic_shift) / f64::from(srs::cyclic_shifts(self.comb));
            return srs::fill(self.sequence_id, hopping, in_frame as usize, shift_cycles, values);
        }
        // r(0) belongs to Point A, wherever the resource starts.
        let first = self.subcarriers().start / self.comb.size();
        gold::fill_qpsk(self.variant.initialiser.c_init(self.sequence_id, in_frame), first, values);
    }
}

#[cfg(test)]
mod tests;
