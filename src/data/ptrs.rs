//! Where phase-tracking reference signals lie, and the values of those that are not DM-RS values.

use std::f32::consts::FRAC_1_SQRT_2;

use num_complex::Complex32;

use crate::dsp::mix::{phasor, to_f32};
use crate::nr::PRB_SUBCARRIERS;
use crate::nr::gold::Gold;

/// The paper's four, and the 64 of its table 1.
pub(crate) const BLOCK_SIZES: [usize; 5] = [17, 33, 41, 64, 65];
pub(crate) const MAX_ICI_ORDER: usize = 13;
/// Groups, and samples in each: those of table 6.4.1.2.2.2-1, and the paper's two.
pub(crate) const GROUP_PATTERNS: [(usize, usize); 7] =
    [(2, 2), (2, 4), (4, 2), (4, 4), (8, 4), (16, 2), (16, 4)];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ptrs {
    None,
    /// Release 15's, with `step` subcarriers from one to the next (7.4.1.2).
    Distributed {
        step: usize,
    },
    /// The paper's: a Zadoff-Chu sequence of length `base`, continued at both ends to `size`.
    Block {
        size: usize,
        base: usize,
    },
    /// Before the DFT (6.4.1.2.2.2). Groups of two are always in the middle of their intervals.
    Groups {
        count: usize,
        size: usize,
        is_centred: bool,
    },
}

impl Ptrs {
    /// The block with the longest prime base whose ends cover `ici_order` coefficients.
    pub(crate) fn block(size: usize, ici_order: usize) -> Self {
        let is_prime = |&n: &usize| (2..=n.isqrt()).all(|factor| !n.is_multiple_of(factor));
        Self::Block { size, base: (3..=size + 1 - ici_order).rfind(is_prime).unwrap_or(3) }
    }

    /// Its subcarriers, or its samples before the DFT, in rising order.
    pub(crate) fn places(self, prbs: usize, rnti: u16) -> Vec<usize> {
        let width = prbs * PRB_SUBCARRIERS;
        match self {
            Self::None => Vec::new(),
            Self::Distributed { step } => {
                let every_prbs = step.div_ceil(PRB_SUBCARRIERS);
                let choices =
                    if prbs.is_multiple_of(every_prbs) { every_prbs } else { prbs % every_prbs };
                (usize::from(rnti) % choices * PRB_SUBCARRIERS..width).step_by(step).collect()
            }
            Self::Block { size, .. } => ((width - size) / 2..).take(size).collect(),
            Self::Groups { count, size, is_centred } => {
                let start = |group: usize| match group {
                    _ if size == 2 => (2 * group + 1) * width / (2 * count) - 1,
                    0 if !is_centred => 0,
                    _ if !is_centred && group == count - 1 => width - size,
                    _ => group * width / count + width / (2 * count) - size / 2,
                };
                (0..count).flat_map(|group| (start(group)..).take(size)).collect()
            }
        }
    }
}

/// The elements of a block that come before its base.
pub(crate) fn head_len(size: usize, base: usize) -> usize {
    (size - base) / 2
}

pub(super) fn fill_block(base: usize, values: &mut [Complex32]) {
    let head = head_len(values.len(), base);
    for (place, value) in values.iter_mut().enumerate() {
        let n = (place + head * (base - 1)) % base;
        *value = to_f32(phasor(-((n * (n + 1)) as f64) / (2 * base) as f64));
    }
}

/// π/2-BPSK under the cover that `rnti` picks (6.4.1.2.1.2).
pub(super) fn fill_groups(
    c_init: u32,
    rnti: u16,
    size: usize,
    places: &[usize],
    values: &mut [Complex32],
) {
    let mut gold = Gold::new(c_init, 0);
    let bits = u64::from(gold.next_word()) | u64::from(gold.next_word()) << 32;
    for (index, (value, place)) in values.iter_mut().zip(places).enumerate() {
        let cover = ((usize::from(rnti) % size) & (index % size)).count_ones();
        let level =
            if (bits >> index & 1) as u32 == cover % 2 { FRAC_1_SQRT_2 } else { -FRAC_1_SQRT_2 };
        *value = Complex32::new(if place % 2 == 0 { level } else { -level }, level);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bases_and_heads_are_those_of_the_papers_table_1() {
        let table = [
            (65, 7, 59, 3),
            (65, 5, 61, 2),
            (64, 5, 59, 2),
            (41, 5, 37, 2),
            (41, 3, 37, 2),
            (33, 13, 19, 7),
            (33, 11, 23, 5),
            (33, 9, 23, 5),
            (33, 7, 23, 5),
            (33, 5, 29, 2),
            (33, 3, 31, 1),
            (17, 5, 13, 2),
            (17, 3, 13, 2),
        ];
        for (size, order, base, head) in table {
            assert_eq!(
                (Ptrs::block(size, order), head_len(size, base)),
                (Ptrs::Block { size, base }, head)
            );
            let mut values = vec![Complex32::ZERO; size];
            fill_block(base, &mut values);
            for lag in 1..=order / 2 {
                let leak: Complex32 =
                    (head..head + base).map(|k| values[k - lag] * values[k + lag].conj()).sum();
                assert!(leak.norm() < 1e-4, "{size} {order} {lag}");
            }
        }
    }

    /// The paper: at 160 blocks, the groups of (8, 4) lie 240 to 360 samples apart.
    #[test]
    fn legacy_groups_are_uneven_and_centred_ones_even() {
        let gaps = |count, size, is_centred| {
            let places = Ptrs::Groups { count, size, is_centred }.places(160, 0);
            Vec::from_iter(places.windows(size + 1).step_by(size).map(|it| it[size] - it[0]))
        };
        assert_eq!(gaps(8, 4, false), [358, 240, 240, 240, 240, 240, 358]);
        assert_eq!(gaps(8, 4, true), [240; 7]);
        assert_eq!(gaps(16, 2, false), [120; 15]);
    }
}
