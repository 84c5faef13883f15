//! Samples to measurements. Plain synchronous code: no threads, radios or printing.

mod cell_search;
mod data;
mod dc;
mod delay;
mod detector;
mod history;
mod lte;
mod measurement;
mod offset_meter;
mod pilot;
mod prach;
mod probe;
mod receiver;
mod ssb;
#[cfg(test)]
mod tests;
mod threshold;
mod tracking;

pub(crate) use cell_search::CellSearch;
pub(crate) use data::{SlotDemodulator, SlotPlace};
pub(crate) use measurement::Middle;
pub use measurement::*;
pub(crate) use probe::{DelayProfile, Probe, Probed};
pub use receiver::{Receiver, ReceiverError, ReceiverSettings, Synchronization};
pub use ssb::{ScanError, ScanSettings, Scanner};
