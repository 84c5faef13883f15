//! 5G NR as pure functions and checked types. Clause numbers are those of TS 38.211 unless another
//! document is named. Times are counts of Tc from the start of SFN 0, and may be negative.

pub(crate) mod bands;
mod channel_bandwidth;
pub(crate) mod coded;
pub(crate) mod discovery;
pub(crate) mod gold;
mod numerology;
pub(crate) mod pilot;
pub(crate) mod prach;
pub(crate) mod raster;
pub(crate) mod ssb;
#[cfg(test)]
pub(crate) mod vectors;

pub(crate) use channel_bandwidth::ChannelBandwidth;
pub(crate) use numerology::*;

/// Subcarriers in a resource block.
pub(crate) const PRB_SUBCARRIERS: usize = 12;
pub(crate) const FR2_START_HZ: f64 = 24.25e9;
