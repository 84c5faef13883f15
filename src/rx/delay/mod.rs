//! The delay estimator that SSB, PRS and PRACH share.
//!
//! Known resource elements ([`Pilots`]) are summed into one frequency response ([`Response`]). A
//! [`PathFinder`] then fits paths to it by maximum likelihood, adding one at a time while the next
//! is significant. A sidelobe belongs to the model of its own path, so it is never taken for one.
//!
//! Delays here are in *cycles*: seconds times the subcarrier spacing. A path of delay `d` and gain
//! `g` gives subcarrier `k` the value `g·exp(−j2π·d·(k − c))`, with `c` the middle of the band.

mod aperture;
mod arrivals;
mod finder;
mod fit;
mod pilots;
#[cfg(test)]
mod tests;

pub(super) use aperture::{Comb, alias_period_cycles};
pub(super) use finder::{PathFinder, Search, circular_peak};
pub(super) use fit::{Fit, FittedPath};
pub(super) use pilots::{Basis, Motion, MotionEstimate, Pilots, Response, SPUR_RATIO, blank_spurs};
