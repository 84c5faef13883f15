//! Samples to measurements. Plain synchronous code: no threads, radios or printing.

mod delay;
mod measurement;
mod offset_meter;
mod ssb;
mod threshold;
mod tracking;

pub use measurement::*;
pub use ssb::{ScanError, ScanSettings, Scanner};

/// Most receive antennas.
pub(crate) const MAX_ANTENNAS: usize = 4;
