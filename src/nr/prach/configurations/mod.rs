//! The random access configurations: what prach-ConfigurationIndex stands for (6.3.3.2).

mod fr1_paired;
mod fr1_unpaired;
mod fr2_unpaired;

use super::Format;
use crate::nr::{Numerology, Spacing};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Table {
    Fr1Paired,
    Fr1Unpaired,
    Fr2Unpaired,
}

impl Table {
    pub(crate) fn rows(self) -> &'static [Configuration] {
        match self {
            Self::Fr1Paired => &fr1_paired::ROWS,
            Self::Fr1Unpaired => &fr1_unpaired::ROWS,
            Self::Fr2Unpaired => &fr2_unpaired::ROWS,
        }
    }

    /// The spacings of the short formats. The table counts slots of the first.
    pub(crate) fn spacings(self) -> &'static [Spacing] {
        match self {
            Self::Fr1Paired | Self::Fr1Unpaired => &[Spacing::Khz15, Spacing::Khz30],
            Self::Fr2Unpaired => {
                &[Spacing::Khz60, Spacing::Khz120, Spacing::Khz480, Spacing::Khz960]
            }
        }
    }
}

/// One row of a table.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Configuration {
    /// One format, or an A format and the B format of each slot's last occasion.
    pub(crate) formats: &'static [Format],
    /// x.
    pub(crate) period_frames: u8,
    /// y.
    pub(super) frames: &'static [u8],
    /// Subframes in FR1, slots of 60 kHz in FR2.
    pub(super) reference_slots: &'static [u8],
    /// l_0.
    pub(crate) first_symbol: u8,
    /// PRACH slots in a reference slot, unless it is one slot long.
    pub(super) prach_slots: u8,
    /// N_t: occasions in a PRACH slot.
    pub(crate) time_occasions: u8,
}

const fn row(
    formats: &'static [Format],
    period_frames: u8,
    frames: &'static [u8],
    reference_slots: &'static [u8],
    first_symbol: u8,
    prach_slots: u8,
    time_occasions: u8,
) -> Configuration {
    Configuration {
        formats,
        period_frames,
        frames,
        reference_slots,
        first_symbol,
        prach_slots,
        time_occasions,
    }
}

impl Configuration {
    /// The PRACH slots of the first period, in order, counted at `spacing` from SFN 0 (5.3.2).
    /// `spacing` is one of the table's; long formats count at 15 kHz.
    pub(crate) fn slots(&self, table: Table, spacing: Spacing) -> impl Iterator<Item = i64> {
        let reference = Numerology::normal(table.spacings()[0]);
        let per_reference = i64::from(spacing.khz() / reference.spacing().khz());
        // A PRACH slot is the last of its half of the reference slot, and a single one is the later.
        let count = i64::from(self.prach_slots).min(per_reference);
        let places = (0..count).rev().map(move |back| per_reference - 1 - back * per_reference / 2);
        self.frames
            .iter()
            .map(move |&frame| i64::from(frame) * reference.slots_per_frame())
            .flat_map(|start| self.reference_slots.iter().map(move |&slot| start + i64::from(slot)))
            .flat_map(move |slot| places.clone().map(move |place| slot * per_reference + place))
    }
}
