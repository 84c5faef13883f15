//! Signal processing that knows nothing of 3GPP.

mod clock;
mod comb;
pub(crate) mod convert;
pub(crate) mod dc;
pub(crate) mod demodulate;
pub(crate) mod downconvert;
pub(crate) mod fft;
pub(crate) mod fir;
pub(crate) mod hermitian;
pub(crate) mod matched;
pub(crate) mod mix;
pub(crate) mod noise;
pub(crate) mod ofdm;
pub(crate) mod simd;
#[cfg(test)]
pub(crate) mod testing;
pub(crate) mod vector;

pub use clock::{BadSampleRate, SamplePosition, SampleRate};
pub(crate) use comb::Comb;

/// Most receive antennas, in a recording, a radio or an estimator.
pub(crate) const MAX_ANTENNAS: usize = 4;
/// The most that samples may be slowed down by.
pub(crate) const MAX_TIME_SCALE: u32 = 4096;
