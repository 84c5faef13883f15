//! The master information block (TS 38.331 6.2.2) and the bits that the PBCH adds to it
//! (TS 38.212 7.1.1).

use crate::nr::Spacing;

/// The MIB with the whole of its frame number and k_SSB.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mib {
    pub(crate) sfn: u16,
    /// 0 or 1.
    pub(crate) half_frame: u8,
    /// Up to 31, or 15 with 64 candidates.
    pub(crate) k_ssb: u8,
    /// subCarrierSpacingCommon is scs30or120 and not scs15or60.
    pub(crate) wide_common_spacing: bool,
    /// 2 or 3.
    pub(crate) dmrs_type_a_position: u8,
    pub(crate) pdcch_config_sib1: u8,
    pub(crate) cell_barred: bool,
    pub(crate) intra_freq_reselection_allowed: bool,
}

/// How many of the payload's last bits are those of the candidate's index above its lowest three.
pub(super) fn index_bits(candidates: u8) -> u32 {
    candidates.next_power_of_two().ilog2().saturating_sub(3)
}

impl Mib {
    /// What subCarrierSpacingCommon and the lowest bit of k_SSB mean in shared spectrum
    /// (TS 38.213 table 4.1-1).
    pub(super) fn q(&self) -> u8 {
        1 << (2 * u8::from(self.wide_common_spacing) + self.k_ssb % 2)
    }

    #[must_use]
    pub(crate) fn with_q(self, q: u8) -> Self {
        Self { wide_common_spacing: q >= 4, k_ssb: self.k_ssb & !1 | q.ilog2() as u8 & 1, ..self }
    }

    /// The spacing of the common resource blocks, for a block of `spacing`. From 480 kHz up it is
    /// the block's own, whatever the field says (TS 38.213 13).
    pub(crate) fn scs_common_khz(&self, spacing: Spacing) -> u32 {
        match spacing {
            Spacing::Khz480 | Spacing::Khz960 => spacing.khz(),
            Spacing::Khz15 | Spacing::Khz30 => 15 << u32::from(self.wide_common_spacing),
            _ => 60 << u32::from(self.wide_common_spacing),
        }
    }

    /// The 24 bits of the BCCH-BCH message and the 8 that follow, the first in the top bit.
    pub(super) fn pack(&self, ssb_index: u8) -> u32 {
        let last_three = self.k_ssb >> 4 << 2 | ssb_index >> 3;
        // Bit 31, the choice of message, and bit 8, the spare, stay 0.
        u32::from(self.sfn >> 4) << 25
            | u32::from(self.wide_common_spacing) << 24
            | u32::from(self.k_ssb & 15) << 20
            | u32::from(self.dmrs_type_a_position == 3) << 19
            | u32::from(self.pdcch_config_sib1) << 11
            | u32::from(!self.cell_barred) << 10
            | u32::from(!self.intra_freq_reselection_allowed) << 9
            | u32::from(self.sfn & 15) << 4
            | u32::from(self.half_frame) << 3
            | u32::from(last_three)
    }

    /// The MIB and the SSB index without its three lowest bits, unless the message is no MIB.
    pub(super) fn unpack(payload: u32, candidates: u8) -> Option<(Self, u8)> {
        let field = |lowest: u32, width: u32| (payload >> lowest & ((1 << width) - 1)) as u8;
        let k_ssb_top = if candidates == 64 { 0 } else { field(2, 1) << 4 };
        let index_top = field(0, index_bits(candidates)) << 3;
        let mib = Self {
            sfn: u16::from(field(25, 6)) << 4 | u16::from(field(4, 4)),
            half_frame: field(3, 1),
            k_ssb: k_ssb_top | field(20, 4),
            wide_common_spacing: field(24, 1) == 1,
            dmrs_type_a_position: 2 + field(19, 1),
            pdcch_config_sib1: field(11, 8),
            cell_barred: field(10, 1) == 0,
            intra_freq_reselection_allowed: field(9, 1) == 0,
        };
        (field(31, 1) == 0).then_some((mib, index_top))
    }
}
