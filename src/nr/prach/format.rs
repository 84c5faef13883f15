//! Preamble formats (tables 6.3.3.1-1 and -2) and their extent in time and frequency (5.3.2).

use std::fmt;

use super::{Length, Scheme};
use crate::nr::{HALF_SUBFRAME_TC, KAPPA_TC, LONG_CP_EXTRA_TC, PRB_SUBCARRIERS, Spacing, TC_HZ};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    F0,
    F1,
    F2,
    F3,
    A1,
    A2,
    A3,
    B1,
    B2,
    B3,
    B4,
    C0,
    C2,
}

impl Format {
    pub(crate) const ALL: [Self; 13] = {
        use Format::*;
        [F0, F1, F2, F3, A1, A2, A3, B1, B2, B3, B4, C0, C2]
    };

    /// Name, repetitions, N_CP in κ (at 15 kHz for the short formats), and N_dur.
    fn row(self) -> (&'static str, u8, i64, u8) {
        match self {
            Self::F0 => ("0", 1, 3168, 0),
            Self::F1 => ("1", 2, 21024, 0),
            Self::F2 => ("2", 4, 4688, 0),
            Self::F3 => ("3", 4, 3168, 0),
            Self::A1 => ("A1", 2, 288, 2),
            Self::A2 => ("A2", 4, 576, 4),
            Self::A3 => ("A3", 6, 864, 6),
            Self::B1 => ("B1", 2, 216, 2),
            Self::B2 => ("B2", 4, 360, 4),
            Self::B3 => ("B3", 6, 504, 6),
            Self::B4 => ("B4", 12, 936, 12),
            Self::C0 => ("C0", 1, 1240, 2),
            Self::C2 => ("C2", 4, 2048, 6),
        }
    }

    /// How often the sequence follows the prefix.
    pub(crate) fn repetitions(self) -> u8 {
        self.row().1
    }

    /// N_dur: symbols from one occasion to the next. Long formats have one occasion, and give 0.
    pub(crate) fn duration_symbols(self) -> u8 {
        self.row().3
    }

    /// Δf_RA of a long format. Short formats leave it open.
    pub(crate) fn fixed_scs_hz(self) -> Option<u32> {
        match self {
            Self::F0 | Self::F1 | Self::F2 => Some(1250),
            Self::F3 => Some(5000),
            _ => None,
        }
    }

    pub(crate) fn is_long(self) -> bool {
        self.fixed_scs_hz().is_some()
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.row().0)
    }
}

/// When one preamble is on the air.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PreambleTime {
    /// Where the cyclic prefix starts.
    pub(crate) start_tc: i64,
    pub(crate) cp_tc: i64,
    /// One repetition: 1/Δf_RA.
    pub(crate) sequence_tc: i64,
    pub(crate) repetitions: u8,
}

impl PreambleTime {
    /// The end of the prefix, where every subcarrier has the phase of its element. A preamble has
    /// no phase compensation.
    pub(crate) fn body_start_tc(self) -> i64 {
        self.start_tc + self.cp_tc
    }

    pub(crate) fn end_tc(self) -> i64 {
        self.body_start_tc() + i64::from(self.repetitions) * self.sequence_tc
    }
}

/// One row of table 6.3.3.2-1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FrequencyAllocation {
    /// N_RB^RA: the carrier's resource blocks in one occasion.
    pub(crate) prbs: u16,
    /// k̄: preamble subcarriers from the occasion's first carrier subcarrier to element 0.
    pub(crate) k_bar: u16,
}

/// A format with one sequence at one subcarrier spacing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Waveform {
    format: Format,
    symbol_spacing: Spacing,
    scheme: Scheme,
}

impl Waveform {
    /// With the sequence of Release 15. Long formats have a spacing of their own, and ignore `spacing`.
    pub(crate) fn new(format: Format, spacing: Spacing) -> Self {
        let (symbol_spacing, length) =
            if format.is_long() { (Spacing::Khz15, Length::L839) } else { (spacing, Length::L139) };
        Self { format, symbol_spacing, scheme: length.into() }
    }

    #[must_use]
    pub(crate) fn with_scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
    }

    pub(crate) fn scheme(self) -> Scheme {
        self.scheme
    }

    pub(crate) fn format(self) -> Format {
        self.format
    }

    /// The spacing of the symbols on which occasions start.
    pub(crate) fn symbol_spacing(self) -> Spacing {
        self.symbol_spacing
    }

    /// Δf_RA.
    pub(crate) fn scs_hz(self) -> u32 {
        self.format.fixed_scs_hz().unwrap_or(self.symbol_spacing.hz())
    }

    pub(crate) fn length(self) -> Length {
        self.scheme.length
    }

    /// N_CP: the prefix without the 16κ that some occasions add.
    pub(crate) fn short_cp_tc(self) -> i64 {
        (self.format.row().2 * KAPPA_TC) >> self.symbol_spacing.mu()
    }

    /// The preamble that starts at `start_tc`.
    pub(crate) fn time_from(self, start_tc: i64) -> PreambleTime {
        let mut time = PreambleTime {
            start_tc,
            cp_tc: self.short_cp_tc(),
            sequence_tc: TC_HZ / i64::from(self.scs_hz()),
            repetitions: self.format.repetitions(),
        };
        if !self.format.is_long() {
            // The prefix grows with each start of a half subframe that the preamble covers.
            let starts_before = |time_tc: i64| (time_tc - 1).div_euclid(HALF_SUBFRAME_TC);
            time.cp_tc +=
                (starts_before(time.end_tc()) - starts_before(start_tc)) * LONG_CP_EXTRA_TC;
        }
        time
    }

    /// The occasion's width on a carrier of spacing `carrier`, if the two go together.
    pub(crate) fn allocation(self, carrier: Spacing) -> Option<FrequencyAllocation> {
        let per_prb = PRB_SUBCARRIERS * carrier.hz() as usize / self.scs_hz() as usize;
        // Most rows of the table centre the preamble in the fewest blocks, and so do the paper's.
        let (span, prbs) = (self.scheme.span(), self.scheme.span().div_ceil(per_prb.max(1)));
        let centred = (prbs as u16, ((prbs * per_prb).saturating_sub(span) / 2) as u16);
        let (prbs, k_bar) = match (self.length(), self.scs_hz(), carrier.khz()) {
            (Length::L839, 1250, 15) => (6, 7),
            (Length::L839, 1250, 30) => (3, 1),
            (Length::L839, 1250, 60) => (2, 133),
            (Length::L839, 5000, 15) => (24, 12),
            (Length::L839, 5000, 30) => (12, 10),
            (Length::L839, 5000, 60) => (6, 7),
            _ if !self.scheme.spacings().contains(&self.symbol_spacing) => return None,
            (Length::L1151, 15_000, 15 | 30 | 60) => (centred.0, 1),
            (Length::L1151, 120_000, 120) => (97, 6),
            (Length::L1151, 120_000, 480) => (25, 23),
            (Length::L1151, 120_000, 960) => (13, 45),
            (Length::L139, 120_000, 480) => (3, 1),
            (Length::L139, 120_000, 960) => (2, 23),
            (Length::L571, 120_000, 480) => (12, 1),
            (Length::L571, 120_000, 960) => (7, 47),
            (_, 480_000 | 960_000, 120 | 480 | 960) => {
                // Whole blocks of the preamble's own spacing.
                let own_prbs = span.div_ceil(PRB_SUBCARRIERS) as u32;
                ((own_prbs * self.scs_hz() / carrier.hz()) as u16, 2)
            }
            (_, 15_000 | 30_000, 15 | 30 | 60)
            | (Length::L139, 60_000 | 120_000, 60 | 120)
            | (Length::L571, 120_000, 120) => centred,
            _ => return None,
        };
        Some(FrequencyAllocation { prbs, k_bar })
    }
}
