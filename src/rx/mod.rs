//! Samples to measurements. Plain synchronous code: no threads, radios or printing.

mod delay;
mod measurement;
mod threshold;
mod tracking;

pub use measurement::*;

/// Most receive antennas.
pub(crate) const MAX_ANTENNAS: usize = 4;
