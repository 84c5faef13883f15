//! How long a handset may take, and how far ahead a DCI may point (TS 38.214 5.3, 5.4 and 6.4,
//! TS 38.213 9.2.3). All is for processing capability 1. From 480 kHz up it is the paper's.

use std::ops::RangeInclusive;

use crate::nr::{Numerology, Spacing, tc_to_seconds};

pub(crate) const SPACINGS: [Spacing; 6] = {
    use Spacing::*;
    [Khz15, Khz30, Khz60, Khz120, Khz480, Khz960]
};

/// The limits at one of [`SPACINGS`]. Times are in symbols, and offsets in slots.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timeline(pub(crate) Spacing);

impl Timeline {
    /// Above 120 kHz everything takes as long as it does there (proposal 1).
    fn scale(self) -> u16 {
        1 << self.0.mu().saturating_sub(3)
    }

    fn scaled(self, up_to_120_khz: [u16; 4]) -> u16 {
        up_to_120_khz[self.0.mu().min(3) as usize] * self.scale()
    }

    /// From the end of a PDSCH to its HARQ-ACK.
    pub(crate) fn n1(self, has_additional_dmrs: bool) -> u16 {
        self.scaled(if has_additional_dmrs { [13, 13, 20, 24] } else { [8, 10, 17, 20] })
    }

    /// From the end of a grant to its PUSCH.
    pub(crate) fn n2(self) -> u16 {
        self.scaled([10, 12, 23, 36])
    }

    /// From a further DCI to the PUCCH that it adds its HARQ-ACK to.
    pub(crate) fn n3(self) -> u16 {
        self.scaled([8, 10, 17, 20])
    }

    /// Z1 and Z′1, of CSI computation delay requirement 2.
    pub(crate) fn z1(self) -> [u16; 2] {
        [[22, 33, 44, 97], [16, 30, 42, 85]].map(|all| self.scaled(all))
    }

    pub(crate) fn z2(self) -> [u16; 2] {
        [[40, 72, 141, 152], [37, 69, 140, 140]].map(|all| self.scaled(all))
    }

    /// Z3 and Z′3, for a handset's beamReportTiming and beamSwitchTiming. Without those Z3 is the
    /// most that it can be.
    pub(crate) fn z3(self, beam_symbols: Option<[u16; 2]>) -> [Option<u16>; 2] {
        let sum = beam_symbols
            .filter(|_| self.0 >= Spacing::Khz60)
            .map_or(u16::MAX, |[report, switch]| report + switch);
        [Some(self.z1()[0].min(sum)), beam_symbols.map(|[report, _]| report)]
    }

    /// k0 and k2 (proposal 3).
    pub(crate) fn grant_offsets(self) -> RangeInclusive<u16> {
        0..=32 * self.scale()
    }

    /// k1 in DCI formats 1_1 and 1_2 (proposal 4). Format 1_1 also has −1, for "not yet said".
    pub(crate) fn ack_offsets(self) -> RangeInclusive<u16> {
        0..=16 * self.scale() - 1
    }

    /// k1 in DCI format 1_0.
    pub(crate) fn fallback_ack_offsets(self) -> [u16; 8] {
        std::array::from_fn(|index| (index as u16 + 1) * self.scale())
    }

    /// As T_proc counts them: with no long prefix.
    pub(crate) fn symbols_us(self, symbols: u16) -> f64 {
        1e6 * tc_to_seconds(
            i64::from(symbols) * (self.0.body_tc() + Numerology::normal(self.0).short_cp_tc()),
        )
    }

    pub(crate) fn slots_us(self, slots: u16) -> f64 {
        1e3 * f64::from(slots) / f64::from(1 << self.0.mu())
    }

    /// The least k1 that leaves N1 between a PDSCH that ends before `end_symbol` and a PUCCH in the
    /// last symbol of its slot.
    pub(crate) fn least_k1(self, end_symbol: u8) -> u16 {
        (self.n1(false) + u16::from(end_symbol)).saturating_sub(13).div_ceil(14)
    }

    /// The least k2 that leaves N2 + d_2,1 between a grant in the first symbol of its slot and a
    /// PUSCH from `first_symbol`.
    pub(crate) fn least_k2(self, first_symbol: u8, starts_with_dmrs: bool) -> u16 {
        (1 + self.n2() + u16::from(!starts_with_dmrs))
            .saturating_sub(first_symbol.into())
            .div_ceil(14)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_are_the_least_that_leave_the_time() {
        let timeline = Timeline(Spacing::Khz120);
        // A slot and 13 symbols pass before the last symbol of the slot after next.
        assert_eq!([7, 8, 14].map(|end| timeline.least_k1(end)), [1, 2, 2]);
        assert_eq!(Timeline(Spacing::Khz960).least_k1(14), 12);
        assert_eq!(
            [(9, true), (9, false), (0, false)].map(|(first, dmrs)| timeline.least_k2(first, dmrs)),
            [2, 3, 3]
        );
        assert_eq!(Timeline(Spacing::Khz480).z3(Some([56, 112])), [Some(168), Some(56)]);
        assert_eq!(Timeline(Spacing::Khz480).z3(Some([224, 224])), [Some(388), Some(224)]);
    }
}
