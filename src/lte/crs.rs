//! The cell-specific reference signal (6.10.1).

use num_complex::Complex32;

use super::{Cell, MAX_PRBS, SUBFRAMES};
use crate::nr::gold;

pub(crate) const STRIDE: usize = 6;

/// The lowest subcarrier of `port` within a resource block, if it has any in `symbol`.
pub(crate) fn offset(cell: Cell, port: usize, symbol: u8) -> Option<usize> {
    let (slot, l) = (usize::from(symbol / cell.slot_symbols()), symbol % cell.slot_symbols());
    let turn = match (port, l) {
        (0 | 1, 0) => port,
        (0 | 1, _) if l == cell.slot_symbols() - 3 => port + 1,
        (2 | 3, 1) => port + slot,
        _ => return None,
    };
    Some((3 * turn + usize::from(cell.pci)) % STRIDE)
}

/// Writes one symbol's values for `prbs` resource blocks. A PRS has the same sequence (6.10.4.1),
/// with identities up to 4095.
pub(crate) fn fill(
    id: u16,
    has_extended_cp: bool,
    (subframe, symbol): (i64, u8),
    prbs: u16,
    values: &mut [Complex32],
) {
    let (id, slot_symbols) = (u32::from(id), if has_extended_cp { 6 } else { 7 });
    let slot = 2 * subframe.rem_euclid(SUBFRAMES) as u32 + u32::from(symbol / slot_symbols);
    let time = 7 * (slot + 1) + u32::from(symbol % slot_symbols) + 1;
    let c_init = ((id / 512) << 28)
        + ((time * (2 * (id % 512) + 1)) << 10)
        + 2 * (id % 512)
        + u32::from(!has_extended_cp);
    gold::fill_qpsk(c_init, MAX_PRBS - usize::from(prbs), values);
}
