//! Which sequence a preamble is made of, and how often that is repeated in frequency.
//!
//! All but lengths 139, 571, 839 and 1151, sent once, are candidates from table A-1 of Huawei's
//! paper on initial access in unlicensed bands.

use std::fmt;

use num_complex::Complex32;

use crate::dsp::mix::{Tone, mix_in_place};
use crate::nr::{PRB_SUBCARRIERS, Spacing};

/// L_RA.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Length {
    L139 = 139,
    L283 = 283,
    L571 = 571,
    L839 = 839,
    L1151 = 1151,
}

impl Length {
    pub(crate) const ALL: [Self; 5] = [Self::L139, Self::L283, Self::L571, Self::L839, Self::L1151];

    pub(crate) fn elements(self) -> usize {
        self as usize
    }

    pub(crate) fn root_count(self) -> usize {
        self.elements() - 1
    }
}

/// What keeps the copies of a sequence from adding up to high peaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Variant {
    /// Ericsson's: the copies adjoin, and each has a phase and a slope of phase.
    PhaseRamp,
    /// LG's: each copy has 12 resource blocks and a phase, and every other is shifted by one.
    CyclicShift,
}

impl Variant {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::PhaseRamp => "phase-ramp",
            Self::CyclicShift => "cyclic-shift",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Scheme {
    pub(crate) length: Length,
    pub(crate) copies: u8,
    /// `None` for one copy.
    pub(crate) variant: Option<Variant>,
}

impl From<Length> for Scheme {
    fn from(length: Length) -> Self {
        Self::single(length)
    }
}

impl Scheme {
    /// Those of the short formats.
    pub(crate) const SHORT: [Self; 9] = [
        Self::single(Length::L139),
        Self::single(Length::L283),
        Self::single(Length::L571),
        Self::single(Length::L1151),
        Self::repeated(2, Variant::CyclicShift),
        Self::repeated(4, Variant::CyclicShift),
        Self::repeated(8, Variant::CyclicShift),
        Self::repeated(2, Variant::PhaseRamp),
        Self::repeated(4, Variant::PhaseRamp),
    ];

    pub(crate) const fn single(length: Length) -> Self {
        Self { length, copies: 1, variant: None }
    }

    pub(crate) const fn repeated(copies: u8, variant: Variant) -> Self {
        Self { length: Length::L139, copies, variant: Some(variant) }
    }

    /// Where the standard or the paper has it with a short format.
    pub(crate) fn spacings(self) -> &'static [Spacing] {
        use Spacing::*;
        match (self.length, self.copies) {
            (Length::L839, _) => &[],
            (Length::L139, 1) => &[Khz15, Khz30, Khz60, Khz120, Khz480, Khz960],
            (Length::L283, _) | (Length::L139, 2) => &[Khz30],
            (Length::L139, 4) => &[Khz15, Khz30],
            (Length::L139, _) => &[Khz15],
            (Length::L571, _) => &[Khz15, Khz30, Khz120, Khz480],
            (Length::L1151, _) => &[Khz15, Khz120],
        }
    }

    /// Whether empty subcarriers lie between the copies.
    pub(crate) fn has_gaps(self) -> bool {
        self.variant == Some(Variant::CyclicShift)
    }

    /// Where each copy begins, in subcarriers from the first.
    pub(crate) fn starts(self) -> impl Iterator<Item = usize> + Clone {
        let stride = if self.has_gaps() { 12 * PRB_SUBCARRIERS } else { self.length.elements() };
        (0..usize::from(self.copies)).map(move |copy| copy * stride)
    }

    /// The subcarriers that are used.
    pub(crate) fn elements(self) -> usize {
        usize::from(self.copies) * self.length.elements()
    }

    /// The subcarriers from the first to the last, gaps included.
    pub(crate) fn span(self) -> usize {
        self.starts().last().unwrap_or(0) + self.length.elements()
    }

    /// What multiplies the elements of `copy`.
    ///
    /// The paper's text has lost each π. With them as here, which a test finds the best choice for
    /// the last phase of four, the cubic metrics are those of its tables 6 and 7.
    pub(crate) fn weight(self, copy: usize) -> Tone {
        let shift = (copy % 2) as f64 / self.length.elements() as f64;
        let (half_turns, half_turns_per_element) = match (self.variant, self.copies) {
            (None, _) => (0.0, 0.0),
            (Some(Variant::PhaseRamp), 2) => (0.0, [0.0, -0.008][copy]),
            (Some(Variant::PhaseRamp), _) => {
                ([0.0, -0.05, -0.05, 1.0][copy], [0.0, 0.008][copy / 2])
            }
            (Some(Variant::CyclicShift), 2) => (0.0, 2.0 * shift),
            (Some(Variant::CyclicShift), 4) => ([0.0, 0.5, 0.5, 0.0][copy], 2.0 * shift),
            (Some(Variant::CyclicShift), _) => {
                ([0.0, 0.5, 0.5, 1.0, 1.0, 0.5, 0.5, 0.0][copy], 2.0 * shift)
            }
        };
        Tone::new(half_turns / 2.0, half_turns_per_element / 2.0)
    }

    /// Makes the sequence at the start of `values` into the whole preamble.
    pub(super) fn repeat(self, values: &mut [Complex32]) {
        let len = self.length.elements();
        values[len..self.span()].fill(Complex32::ZERO);
        for (copy, start) in self.starts().enumerate().skip(1) {
            values.copy_within(..len, start);
            mix_in_place(self.weight(copy), &mut values[start..start + len]);
        }
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let length = self.length.elements();
        f.pad(&match self.variant {
            None => length.to_string(),
            Some(variant) => format!("{length}x{} {}", self.copies, variant.name()),
        })
    }
}
