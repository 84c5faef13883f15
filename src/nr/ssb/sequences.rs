//! The PSS (7.4.2.2), the SSS (7.4.2.3) and the PBCH's DM-RS (7.4.1.4.1).

use std::array;

use num_complex::Complex32;

use super::DMRS_LEN;
use crate::nr::gold;

/// Elements of the PSS and of the SSS.
pub(crate) const SYNC_LEN: usize = 127;

/// 1 − 2x(n) for x(n + 7) = x(n + `tap`) + x(n), where bit n of `state` is x(n).
const fn m_sequence(mut state: u8, tap: u32) -> [f32; SYNC_LEN] {
    let mut values = [0.0; SYNC_LEN];
    let mut n = 0;
    while n < SYNC_LEN {
        values[n] = if state & 1 == 0 { 1.0 } else { -1.0 };
        state = state >> 1 | ((state >> tap ^ state) & 1) << 6;
        n += 1;
    }
    values
}

static PSS_X: [f32; SYNC_LEN] = m_sequence(0b111_0110, 4);
/// The SSS is `SSS_X0[(n + m0) % 127]·SSS_X1[(n + m1) % 127]`.
pub(crate) static SSS_X0: [f32; SYNC_LEN] = m_sequence(1, 4);
pub(crate) static SSS_X1: [f32; SYNC_LEN] = m_sequence(1, 1);

/// The PSS of N_ID^(2) = PCI mod 3, as ±1.
pub(crate) fn pss(sector: u8) -> [f32; SYNC_LEN] {
    array::from_fn(|n| PSS_X[(n + 43 * usize::from(sector)) % SYNC_LEN])
}

/// The cyclic shifts m0 and m1 of a cell's SSS.
pub(crate) fn sss_shifts(pci: u16) -> (usize, usize) {
    let (group, sector) = (usize::from(pci / 3), usize::from(pci % 3));
    (15 * (group / 112) + 5 * sector, group % 112)
}

/// The SSS of a cell, as ±1.
pub(crate) fn sss(pci: u16) -> [f32; SYNC_LEN] {
    let (m0, m1) = sss_shifts(pci);
    array::from_fn(|n| SSS_X0[(n + m0) % SYNC_LEN] * SSS_X1[(n + m1) % SYNC_LEN])
}

/// The DM-RS of a cell for ī_SSB = `dmrs_index`, from 0 to 7.
pub(crate) fn dmrs(pci: u16, dmrs_index: u8) -> [Complex32; DMRS_LEN] {
    let (pci, count) = (u32::from(pci), u32::from(dmrs_index) + 1);
    let mut values = [Complex32::ZERO; DMRS_LEN];
    gold::fill_qpsk(((count * (pci / 4 + 1)) << 11) + (count << 6) + pci % 4, 0, &mut values);
    values
}
