//! The primary and secondary synchronisation signals (6.11).

use std::array;

use num_complex::Complex32;

use super::{Cell, DC, Duplex};
use crate::dsp::mix::{phasor, to_f32};

pub(crate) const LEN: usize = 62;
/// N_ID^(1) is below this.
pub(crate) const GROUPS: u16 = 168;

pub(crate) fn subcarrier(element: usize) -> usize {
    DC - LEN / 2 + element + usize::from(element >= LEN / 2)
}

/// The subframe within a half frame and the symbol, of the PSS and of the SSS.
pub(crate) fn places(cell: Cell) -> [(i64, u8); 2] {
    let slot = cell.slot_symbols();
    match cell.duplex {
        Duplex::Fdd => [(0, slot - 1), (0, slot - 2)],
        Duplex::Tdd => [(1, 2), (0, 2 * slot - 1)],
    }
}

/// `sector` is N_ID^(2).
pub(crate) fn pss(sector: u16) -> [Complex32; LEN] {
    let root = [25, 29, 34][usize::from(sector)];
    array::from_fn(|element| {
        let n = element + usize::from(element >= LEN / 2);
        to_f32(phasor(-((root * n * (n + 1)) as f64) / 126.0))
    })
}

/// The m-sequence of 31 whose next bit is the sum of those at `taps`.
fn m_sequence(taps: &[usize]) -> [f32; 31] {
    let mut bits = [0; 31];
    bits[4] = 1;
    (0..26).for_each(|i| bits[i + 5] = taps.iter().fold(0, |sum, tap| sum ^ bits[i + tap]));
    bits.map(|bit: u8| 1.0 - 2.0 * f32::from(bit))
}

pub(crate) fn sss(pci: u16, is_second_half: bool) -> [f32; LEN] {
    let (group, sector) = (usize::from(pci / 3), usize::from(pci % 3));
    let q_prime = group / 30;
    let q = (group + q_prime * (q_prime + 1) / 2) / 30;
    let m_prime = group + q * (q + 1) / 2;
    let m0 = m_prime % 31;
    let m1 = (m0 + m_prime / 31 + 1) % 31;
    let (even, odd) = if is_second_half { (m1, m0) } else { (m0, m1) };
    let [s, c, z] = [&[2, 0][..], &[3, 0], &[4, 2, 1, 0]].map(m_sequence);
    array::from_fn(|element| {
        let at = |sequence: &[f32; 31], shift: usize| sequence[(element / 2 + shift) % 31];
        match element % 2 {
            0 => at(&s, even) * at(&c, sector),
            _ => at(&s, odd) * at(&c, sector + 3) * at(&z, even % 8),
        }
    })
}
