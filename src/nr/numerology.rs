//! Subcarrier spacings and the times of frames, slots and symbols (4.1 to 4.3, 5.3.1, 5.4).

use std::fmt;

/// Ticks of Tc in a second.
pub(crate) const TC_HZ: i64 = 480_000 * 4096;
/// κ: Tc in one sample at 30.72 MS/s.
pub(crate) const KAPPA_TC: i64 = 64;
pub(crate) const SUBFRAME_TC: i64 = TC_HZ / 1000;
pub(crate) const HALF_SUBFRAME_TC: i64 = SUBFRAME_TC / 2;
pub(crate) const FRAME_TC: i64 = 10 * SUBFRAME_TC;
pub(crate) const HALF_FRAME_TC: i64 = FRAME_TC / 2;
/// Frames after which the system frame number starts again.
pub(crate) const SFN_COUNT: i64 = 1024;
/// The time after which frame numbers repeat.
pub(crate) const SFN_CYCLE_TC: i64 = SFN_COUNT * FRAME_TC;
/// What the first normal prefix of each half subframe has beyond the others, at every spacing.
pub(crate) const LONG_CP_EXTRA_TC: i64 = 16 * KAPPA_TC;

pub(crate) fn tc_to_seconds(tc: i64) -> f64 {
    tc as f64 / TC_HZ as f64
}

/// The system frame number at `time_tc`.
pub(crate) fn sfn_at(time_tc: i64) -> u16 {
    time_tc.div_euclid(FRAME_TC).rem_euclid(SFN_COUNT) as u16
}

/// A subcarrier spacing of 15·2^μ kHz.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Spacing {
    Khz15,
    Khz30,
    Khz60,
    Khz120,
    Khz240,
    Khz480,
    Khz960,
}

impl Spacing {
    pub(crate) const ALL: [Self; 7] = [
        Self::Khz15,
        Self::Khz30,
        Self::Khz60,
        Self::Khz120,
        Self::Khz240,
        Self::Khz480,
        Self::Khz960,
    ];

    pub(crate) fn from_khz(khz: u32) -> Option<Self> {
        Self::ALL.into_iter().find(|spacing| spacing.khz() == khz)
    }

    /// μ.
    pub(crate) fn mu(self) -> u32 {
        self as u32
    }

    pub(crate) fn khz(self) -> u32 {
        15 << self.mu()
    }

    pub(crate) fn hz(self) -> u32 {
        1000 * self.khz()
    }

    /// N_u: a symbol without its prefix.
    pub(crate) fn body_tc(self) -> i64 {
        (2048 * KAPPA_TC) >> self.mu()
    }
}

impl fmt::Display for Spacing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} kHz", self.khz())
    }
}

/// When one OFDM symbol is on the air.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SymbolTime {
    /// Where the cyclic prefix starts.
    pub(crate) start_tc: i64,
    pub(crate) cp_tc: i64,
    pub(crate) body_tc: i64,
}

impl SymbolTime {
    /// The end of the prefix, where every subcarrier has the phase of its resource element.
    pub(crate) fn body_start_tc(self) -> i64 {
        self.start_tc + self.cp_tc
    }

    pub(crate) fn end_tc(self) -> i64 {
        self.body_start_tc() + self.body_tc
    }

    /// The phase compensation of 5.4: a transmitter multiplies the symbol by `exp(j2π·cycles)`, a
    /// receiver by the conjugate. `f0_hz` is the radio frequency of 0 Hz in the samples.
    pub(crate) fn phase_compensation_cycles(self, f0_hz: f64) -> f64 {
        let since_subframe_tc = self.body_start_tc().rem_euclid(SUBFRAME_TC);
        // Whole multiples of 1/Tc give whole turns. Without them the product keeps its fraction.
        let cycles = (f0_hz % TC_HZ as f64) * tc_to_seconds(since_subframe_tc);
        cycles.round() - cycles
    }
}

/// A spacing with its cyclic prefix. Slots and symbols are counted from SFN 0 without wrapping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Numerology {
    spacing: Spacing,
    extended_cp: bool,
}

impl Numerology {
    pub(crate) fn normal(spacing: Spacing) -> Self {
        Self { spacing, extended_cp: false }
    }

    /// The extended prefix exists at 60 kHz only.
    pub(crate) fn extended(spacing: Spacing) -> Option<Self> {
        (spacing == Spacing::Khz60).then_some(Self { spacing, extended_cp: true })
    }

    /// LTE has NR's symbols of 15 kHz, and an extended prefix there too.
    pub(crate) fn lte(extended_cp: bool) -> Self {
        Self { spacing: Spacing::Khz15, extended_cp }
    }

    pub(crate) fn spacing(self) -> Spacing {
        self.spacing
    }

    pub(crate) fn has_extended_cp(self) -> bool {
        self.extended_cp
    }

    pub(crate) fn symbols_per_slot(self) -> i64 {
        if self.extended_cp { 12 } else { 14 }
    }

    pub(crate) fn slots_per_subframe(self) -> i64 {
        1 << self.spacing.mu()
    }

    pub(crate) fn slots_per_frame(self) -> i64 {
        10 * self.slots_per_subframe()
    }

    /// The prefix of most symbols. No prefix is shorter.
    pub(crate) fn short_cp_tc(self) -> i64 {
        (if self.extended_cp { 512 } else { 144 } * KAPPA_TC) >> self.spacing.mu()
    }

    fn long_cp_extra_tc(self) -> i64 {
        if self.extended_cp { 0 } else { LONG_CP_EXTRA_TC }
    }

    fn symbols_per_half_subframe(self) -> i64 {
        self.symbols_per_slot() * self.slots_per_subframe() / 2
    }

    /// The symbol that is `index` symbols after the first of SFN 0.
    pub(crate) fn symbol(self, index: i64) -> SymbolTime {
        let per_half = self.symbols_per_half_subframe();
        let half_start_tc = index.div_euclid(per_half) * HALF_SUBFRAME_TC;
        let (cp_tc, body_tc) = (self.short_cp_tc(), self.spacing.body_tc());
        let extra_tc = self.long_cp_extra_tc();
        match index.rem_euclid(per_half) {
            0 => SymbolTime { start_tc: half_start_tc, cp_tc: cp_tc + extra_tc, body_tc },
            later => {
                let start_tc = half_start_tc + extra_tc + later * (cp_tc + body_tc);
                SymbolTime { start_tc, cp_tc, body_tc }
            }
        }
    }

    /// Symbol `symbol` of slot `slot`.
    pub(crate) fn symbol_in_slot(self, slot: i64, symbol: u8) -> SymbolTime {
        self.symbol(slot * self.symbols_per_slot() + i64::from(symbol))
    }

    pub(crate) fn slot_start_tc(self, slot: i64) -> i64 {
        self.symbol_in_slot(slot, 0).start_tc
    }

    /// The index of the symbol that is on the air at `time_tc`.
    pub(crate) fn symbol_at(self, time_tc: i64) -> i64 {
        let within_tc = (time_tc.rem_euclid(HALF_SUBFRAME_TC) - self.long_cp_extra_tc()).max(0);
        time_tc.div_euclid(HALF_SUBFRAME_TC) * self.symbols_per_half_subframe()
            + within_tc / (self.short_cp_tc() + self.spacing.body_tc())
    }

    /// The index of the first symbol that starts at or after `time_tc`.
    pub(crate) fn first_symbol_from(self, time_tc: i64) -> i64 {
        self.symbol_at(time_tc - 1) + 1
    }

    /// The slot that is on the air at `time_tc`.
    pub(crate) fn slot_at(self, time_tc: i64) -> i64 {
        self.symbol_at(time_tc).div_euclid(self.symbols_per_slot())
    }

    /// The number that `slot` has within its frame.
    pub(crate) fn slot_in_frame(self, slot: i64) -> u16 {
        slot.rem_euclid(self.slots_per_frame()) as u16
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn numerologies() -> Vec<Numerology> {
        let normal = Spacing::ALL.into_iter().map(Numerology::normal);
        normal.chain(Numerology::extended(Spacing::Khz60)).collect()
    }

    #[test]
    fn prefixes_have_the_standard_lengths() {
        let lengths = [
            (10240, 9216),
            (5632, 4608),
            (3328, 2304),
            (2176, 1152),
            (1600, 576),
            (1312, 288),
            (1168, 144),
            (8192, 8192),
        ];
        for (numerology, (long_tc, short_tc)) in numerologies().into_iter().zip(lengths) {
            let mu = numerology.spacing().mu();
            for index in 0..numerology.symbols_per_slot() << mu {
                let expected = if index == 0 || index == 7 << mu { long_tc } else { short_tc };
                assert_eq!(numerology.symbol(index).cp_tc, expected, "{numerology:?} {index}");
            }
        }
    }

    proptest! {
        #[test]
        fn symbols_tile_time(which in 0..8_usize, time_tc in -(1_i64 << 55)..1 << 55) {
            let numerology = numerologies()[which];
            let index = numerology.symbol_at(time_tc);
            let symbol = numerology.symbol(index);
            prop_assert!((symbol.start_tc..symbol.end_tc()).contains(&time_tc));
            prop_assert_eq!(numerology.symbol(index + 1).start_tc, symbol.end_tc());
            prop_assert_eq!(numerology.first_symbol_from(symbol.start_tc), index);
            prop_assert_eq!(numerology.first_symbol_from(symbol.start_tc + 1), index + 1);
        }

        #[test]
        fn phase_compensation_matches_integer_arithmetic(f0_hz in 0..100_000_000_000_i64, index in -9999..9999_i64) {
            let symbol = Numerology::normal(Spacing::Khz120).symbol(index);
            let in_subframe = Numerology::normal(Spacing::Khz120).symbol(index.rem_euclid(112));
            let exact = tc_to_seconds(f0_hz * in_subframe.body_start_tc() % TC_HZ);
            let error = symbol.phase_compensation_cycles(f0_hz as f64) + exact;
            prop_assert!((error - error.round()).abs() < 1e-9);
        }
    }
}
