//! The downlink positioning reference signal (7.4.1.7).

use std::ops::{Range, RangeInclusive};

use num_complex::Complex32;

use super::{Numerology, PRB_SUBCARRIERS, gold};

pub(crate) const MAX_SEQUENCE_ID: u16 = 4095;
/// Bandwidths run in steps of [`PRB_STEP`] (TS 38.214 5.1.6.5).
pub(crate) const PRBS: RangeInclusive<u16> = 24..=272;
pub(crate) const PRB_STEP: u16 = 4;
/// T_per at 15 kHz, where a slot is a millisecond. Wider spacings have the same durations.
pub(crate) const PERIODS_MS: [u32; 17] =
    [4, 5, 8, 10, 16, 20, 32, 40, 64, 80, 160, 320, 640, 1280, 2560, 5120, 10240];

/// K_comb: the distance between the subcarriers of one symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comb {
    Two = 2,
    Four = 4,
    Six = 6,
    Twelve = 12,
}

impl Comb {
    pub(crate) const ALL: [Self; 4] = [Self::Two, Self::Four, Self::Six, Self::Twelve];

    pub(crate) fn size(self) -> usize {
        self as usize
    }

    /// The values of L_PRS that go with this comb. One symbol is from Release 18.
    pub(crate) fn symbol_counts(self) -> &'static [u8] {
        match self {
            Self::Two => &[1, 2, 4, 6, 12],
            Self::Four => &[1, 4, 12],
            Self::Six => &[1, 6, 12],
            Self::Twelve => &[1, 12],
        }
    }

    /// k' for l − l_start, repeating (table 7.4.1.7.3-1).
    fn stagger(self) -> &'static [u8] {
        match self {
            Self::Two => &[0, 1],
            Self::Four => &[0, 2, 1, 3],
            Self::Six => &[0, 3, 1, 4, 2, 5],
            Self::Twelve => &[0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11],
        }
    }
}

/// The resource elements of one PRS resource within a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mapping {
    pub(crate) numerology: Numerology,
    /// n_ID,seq.
    pub(crate) sequence_id: u16,
    pub(crate) comb: Comb,
    /// k_offset.
    pub(crate) re_offset: u8,
    /// l_start.
    pub(crate) first_symbol: u8,
    /// L_PRS.
    pub(crate) symbols: u8,
    /// Counted from Point A.
    pub(crate) start_prb: u16,
    pub(crate) prbs: u16,
}

impl Mapping {
    /// The symbols of the slot that the resource covers.
    pub(crate) fn symbol_range(&self) -> Range<u8> {
        self.first_symbol..self.first_symbol + self.symbols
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
        let stagger = self.comb.stagger()[usize::from(symbol - self.first_symbol) % size];
        self.subcarriers().start + usize::from(self.re_offset + stagger) % size
    }

    /// Writes the elements of symbol `symbol` of the slot, lowest first. `slot` may be counted
    /// from SFN 0 or within its frame.
    pub(crate) fn fill(&self, slot: i64, symbol: u8, values: &mut [Complex32]) {
        let id = i64::from(self.sequence_id);
        let slot = i64::from(self.numerology.slot_in_frame(slot));
        let count = self.numerology.symbols_per_slot() * slot + i64::from(symbol) + 1;
        let c_init = ((id / 1024) << 22) + ((count * (2 * (id % 1024) + 1)) << 10) + id % 1024;
        // r(0) belongs to Point A, wherever the resource starts.
        let first = self.subcarriers().start / self.comb.size();
        gold::fill_qpsk((c_init % (1 << 31)) as u32, first, values);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nr::Spacing;
    use crate::nr::vectors::{elements, json_files, number};

    #[test]
    fn outside_vectors_match() {
        let Some(vectors) = json_files("vectors/prs", "parameters") else { return };
        for (name, vector) in vectors {
            let given = &vector["parameters"];
            let value = |key: &str| number::<u16>(&given[format!("dl-PRS-{key}")]);
            let spacing = Spacing::from_khz(value("SubcarrierSpacing_kHz").into()).unwrap();
            let is_comb = |comb: &Comb| comb.size() == usize::from(value("CombSizeN"));
            let mapping = Mapping {
                numerology: match given["dl-PRS-CyclicPrefix"].as_str() {
                    Some("extended") => Numerology::extended(spacing).unwrap(),
                    _ => Numerology::normal(spacing),
                },
                sequence_id: value("SequenceID"),
                comb: Comb::ALL.into_iter().find(is_comb).unwrap(),
                re_offset: value("ReOffset") as u8,
                first_symbol: value("ResourceSymbolOffset") as u8,
                symbols: value("NumSymbols") as u8,
                start_prb: value("StartPRB"),
                prbs: value("ResourceBandwidth_PRB"),
            };
            let symbols = vector["symbols"].as_array().unwrap();
            assert_eq!(symbols.len(), mapping.symbol_range().len(), "{name}");
            for (symbol, expected) in mapping.symbol_range().zip(symbols) {
                assert_eq!(expected["l"], symbol, "{name}");
                assert_eq!(expected["k_first"], mapping.first_subcarrier(symbol), "{name}");
                assert_eq!(expected["k_step"], mapping.comb.size(), "{name}");
                let mut values = vec![Complex32::ZERO; mapping.elements_per_symbol()];
                mapping.fill(number(&given["slot_in_frame"]), symbol, &mut values);
                assert_eq!(values, elements(&expected["values"]), "{name}");
            }
        }
    }
}
