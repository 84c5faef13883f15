//! Finding and timing SS/PBCH blocks.
//!
//! [`pss_search`] proposes places in time and frequency. At each, a [`snippet`] of the samples is
//! brought to a low rate, [`cell_id`] reads the PSS and SSS, and [`reader`] confirms the block by its
//! DM-RS, times it and decodes it. [`finder`] cancels each block that it finds, so that its ghosts
//! vanish and a weaker cell beneath it shows.

mod candidates;
mod cell_id;
mod dmrs;
mod finder;
mod frequency;
mod planned;
mod pss_search;
mod reader;
mod report;
mod scanner;
mod snippet;
mod sync;

pub(super) use planned::SsbDetector;
pub use scanner::{ScanError, ScanSettings, Scanner};
pub(super) use sync::SyncSearch;
