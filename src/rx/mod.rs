//! Samples to measurements. Plain synchronous code: no threads, radios or printing.

mod measurement;

pub use measurement::*;
