//! `ping` for 5G radio timing: generate NR SSB, PRS and PRACH, find them again, and say when they
//! arrived.

mod channel;
mod cli;
mod dsp;
mod iq;
mod nr;
mod pipeline;
mod plan;
mod radio;
mod report;
mod rx;
mod study;
mod text;
mod tx;

#[cfg(test)]
#[path = "../tests/common/outside_data.rs"]
mod outside_data;

#[doc(hidden)]
pub use cli::run_command_line;
pub use dsp::{BadSampleRate, SamplePosition, SampleRate};
pub use num_complex::Complex32;
pub use plan::{Plan, PlanError};
#[cfg(feature = "soapy")]
#[doc(hidden)]
pub use radio::register_file_driver;
pub use rx::{
    Event, MibReport, Miss, Path, PlannedArrival, PrachMeasurement, PrsMeasurement, Receiver,
    ReceiverError, ReceiverSettings, ScanError, ScanSettings, Scanner, Source, SsbMeasurement,
    Synchronization,
};
pub use tx::{Transmitter, TransmitterError, TransmitterSettings};
