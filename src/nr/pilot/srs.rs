//! The sounding reference signal for positioning (6.4.1.4), on one port.

use num_complex::Complex32;

use super::Comb;
use crate::dsp::mix::{phasor, to_f32};
use crate::nr::gold::Gold;

pub(crate) const COMBS: [Comb; 3] = [Comb::Two, Comb::Four, Comb::Eight];
/// m_SRS,0 of table 6.4.1.4.3-1.
pub(crate) const PRBS: [u16; 40] = [
    4, 8, 12, 16, 20, 24, 28, 32, 36, 40, 48, 52, 56, 60, 64, 72, 76, 80, 88, 96, 104, 112, 120,
    128, 132, 136, 144, 152, 160, 168, 176, 184, 192, 208, 216, 224, 240, 256, 264, 272,
];
/// SRS-PeriodicityAndOffset-r16 (TS 38.331 6.3.2).
pub(crate) const PERIODS_SLOTS: [i64; 21] = [
    1, 2, 4, 5, 8, 10, 16, 20, 32, 40, 64, 80, 160, 320, 640, 1280, 2560, 5120, 10240, 40960, 81920,
];
/// Shorter sequences are not Zadoff-Chu (5.2.2.2), and are not made here.
pub(crate) const LEAST_ELEMENTS: usize = 36;
pub(crate) const GROUPS: u32 = 30;
/// From this length a group has two sequences.
const TWO_SEQUENCES_FROM: usize = 72;

/// groupOrSequenceHopping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hopping {
    Neither,
    Group,
    Sequence,
}

/// The values of N_symb that go with `comb` (table 6.4.1.4.3-2).
pub(crate) fn symbol_counts(comb: Comb) -> &'static [u8] {
    match comb {
        Comb::Two => &[1, 2, 4],
        Comb::Four => &[2, 4, 8, 12],
        _ => &[4, 8, 12],
    }
}

/// n_cs,max (table 6.4.1.4.2-1).
pub(crate) fn cyclic_shifts(comb: Comb) -> u8 {
    match comb {
        Comb::Two => 8,
        Comb::Four => 12,
        _ => 6,
    }
}

/// Writes the sequence of the frame's symbol number `symbol`, turned by `shift_cycles` from each
/// element to the next (6.4.1.4.2 and 5.2.2.1).
pub(crate) fn fill(
    id: u32,
    hopping: Hopping,
    symbol: usize,
    shift_cycles: f64,
    values: &mut [Complex32],
) {
    let bits_from = |first: usize| Gold::new(id, first).next_word() as usize;
    let (hop, second) = match hopping {
        Hopping::Neither => (0, false),
        Hopping::Group => (bits_from(8 * symbol) & 0xff, false),
        Hopping::Sequence => (0, values.len() >= TWO_SEQUENCES_FROM && bits_from(symbol) & 1 == 1),
    };
    let group = (hop + id as usize) % GROUPS as usize;
    let is_prime = |&n: &usize| (2..=n.isqrt()).all(|factor| !n.is_multiple_of(factor));
    let prime = (2..values.len()).rfind(is_prime).unwrap_or(2);
    // ⌊2q̄⌋. The second sequence has the root on the other side of q̄.
    let halves = 2 * prime * (group + 1) / 31;
    let root = if second { halves / 2 + 1 - halves % 2 } else { halves.div_ceil(2) };

    // The phase is quadratic, so its step turns evenly. It repeats after `prime` elements by itself.
    let bend = phasor(-(root as f64) / prime as f64);
    let (mut value, mut step) = (phasor(0.0), phasor(shift_cycles) * bend);
    for element in values {
        *element = to_f32(value);
        (value, step) = (value * step, step * bend);
    }
}
