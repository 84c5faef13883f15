//! The RF channel that holds a carrier, and where its emissions and its EVM are measured (TS 38.104).

use super::{Numerology, PRB_SUBCARRIERS, Spacing};

/// MHz, and N_RB at three rising spacings, or 0 where there is none.
type Row = (u32, [u16; 3]);

/// Table 5.3.2-1, from 15 kHz.
const FR1: [Row; 15] = [
    (5, [25, 11, 0]),
    (10, [52, 24, 11]),
    (15, [79, 38, 18]),
    (20, [106, 51, 24]),
    (25, [133, 65, 31]),
    (30, [160, 78, 38]),
    (35, [188, 92, 44]),
    (40, [216, 106, 51]),
    (45, [242, 119, 58]),
    (50, [270, 133, 65]),
    (60, [0, 162, 79]),
    (70, [0, 189, 93]),
    (80, [0, 217, 107]),
    (90, [0, 245, 121]),
    (100, [0, 273, 135]),
];
/// Table 5.3.2-2, from 60 kHz. It has no 240 kHz, which gets the width of 120 kHz here.
const FR2: [Row; 4] =
    [(50, [66, 32, 16]), (100, [132, 66, 33]), (200, [264, 132, 66]), (400, [0, 264, 132])];
/// Table 5.3.2-3, from 240 kHz, which it lacks.
const FR2_2: [Row; 4] =
    [(400, [0, 66, 33]), (800, [0, 124, 62]), (1600, [0, 248, 124]), (2000, [0, 0, 148])];
/// The share of its channel that a carrier beyond the tables is taken to fill, as in FR2.
const UNTABULATED_FILL: f64 = 0.95;

/// A channel, centred on its carrier. The adjacent channels are alike and lie on either side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ChannelBandwidth {
    /// BW_Channel, which is also the distance to the adjacent channels.
    pub(crate) width_hz: f64,
    /// The square filter of ACLR: the widest BW_Config that the channel has (6.6.3.2).
    pub(crate) filter_hz: f64,
    /// W, as a share of the normal prefix (B.5.2 and C.5.2).
    evm_window: f64,
}

impl ChannelBandwidth {
    /// The width in MHz and the resource blocks of each channel that has this spacing.
    pub(crate) fn all(spacing: Spacing, in_fr2: bool) -> Vec<(u32, u16)> {
        let tables: &[(&[Row], u32)] =
            if in_fr2 { &[(&FR2, 2), (&FR2_2, 4)] } else { &[(&FR1, 0)] };
        let of_table = |&(table, least_mu): &(&'static [Row], u32)| {
            table.iter().filter_map(move |(mhz, sizes)| {
                Some((*mhz, *sizes.get(spacing.mu().checked_sub(least_mu)? as usize)?))
            })
        };
        tables.iter().flat_map(of_table).filter(|&(_, prbs)| prbs > 0).collect()
    }

    /// The narrowest channel that holds `prbs`, if possible of the carrier's own frequency range.
    pub(crate) fn holding(spacing: Spacing, prbs: u16, in_fr2: bool) -> Self {
        let width_hz = |prbs: u16, mu: u32| {
            (usize::from(prbs) * PRB_SUBCARRIERS) as f64 * f64::from(15_000_u32 << mu)
        };
        let narrowest = |table: &[Row], least_mu: u32| {
            let column = spacing.mu().checked_sub(least_mu)? as usize;
            let (mhz, sizes) = table.iter().find(|(_, sizes)| sizes.get(column) >= Some(&prbs))?;
            let widths = (least_mu..).zip(sizes).map(|(mu, &prbs)| width_hz(prbs, mu));
            Some(Self {
                width_hz: f64::from(*mhz) * 1e6,
                filter_hz: widths.fold(0.0, f64::max),
                evm_window: match (least_mu, mhz) {
                    (0, ..=20) => 0.4,
                    (0, 60..) => 0.6,
                    _ => 0.5,
                },
            })
        };
        let (fr1, fr2) = (narrowest(&FR1, 0), narrowest(&FR2, 2).or(narrowest(&FR2_2, 4)));
        if in_fr2 { fr2.or(fr1) } else { fr1.or(fr2) }.unwrap_or_else(|| {
            let filter_hz = width_hz(prbs, spacing.mu());
            Self {
                width_hz: (filter_hz / UNTABULATED_FILL / 1e6).ceil() * 1e6,
                filter_hz,
                evm_window: 0.5,
            }
        })
    }

    /// From the centre to where the filter of an adjacent channel begins.
    pub(crate) fn adjacent_from_hz(self) -> f64 {
        self.width_hz - self.filter_hz / 2.0
    }

    /// What the FFT windows of EVM leave out at either end of a prefix. A longer prefix has a
    /// longer W, and leaves out no more.
    pub(crate) fn evm_margin_tc(self, spacing: Spacing) -> i64 {
        (Numerology::normal(spacing).short_cp_tc() as f64 * (1.0 - self.evm_window) / 2.0) as i64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_carrier_gets_the_narrowest_channel_that_holds_it() {
        for (spacing, prbs, in_fr2, width_mhz, filter_mhz) in [
            (Spacing::Khz30, 51, false, 20.0, 19.08),
            (Spacing::Khz30, 52, false, 25.0, 23.94),
            (Spacing::Khz30, 273, true, 100.0, 98.28),
            (Spacing::Khz30, 275, false, 105.0, 99.0),
            (Spacing::Khz60, 1, false, 10.0, 9.36),
            (Spacing::Khz60, 66, false, 60.0, 58.32),
            (Spacing::Khz60, 66, true, 50.0, 47.52),
            (Spacing::Khz120, 66, false, 100.0, 95.04),
            (Spacing::Khz480, 67, true, 800.0, 714.24),
            (Spacing::Khz960, 148, true, 2000.0, 1704.96),
        ] {
            let channel = ChannelBandwidth::holding(spacing, prbs, in_fr2);
            assert_eq!((channel.width_hz / 1e6, channel.filter_hz / 1e6), (width_mhz, filter_mhz));
        }
    }
}
