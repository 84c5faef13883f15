//! `ping` for 5G radio timing: generate NR SSB, PRS, TRS, SRS and PRACH, find them again, and say
//! when they arrived.
//!
//! A [`Plan`] says what is on the air. A [`Transmitter`] makes its samples, and a [`Receiver`] turns
//! samples into timed [`Event`]s. A [`Scanner`] finds cells without a plan. None of them starts a
//! thread or opens a radio: the `nrping` program does that.

mod broker;
mod calc;
mod channel;
mod cli;
mod data;
mod dsp;
#[cfg(test)]
mod fuzz;
mod iq;
mod lpp;
mod lte;
mod nr;
mod peer;
mod pipeline;
mod plan;
mod position;
mod radio;
mod report;
mod rx;
mod study;
mod text;
mod tx;
mod web;

#[cfg(test)]
#[path = "../tests/common/outside_data.rs"]
mod outside_data;

#[doc(hidden)]
pub use cli::run_command_line;
pub use dsp::{BadSampleRate, SamplePosition, SampleRate};
pub use lte::Duplex;
pub use num_complex::Complex32;
pub use plan::{Plan, PlanError};
#[cfg(feature = "soapy")]
#[doc(hidden)]
pub use radio::register_file_driver;
pub use rx::{
    DataMeasurement, Event, LteMeasurement, MibReport, Miss, Path, PilotMeasurement,
    PlannedArrival, PrachMeasurement, PrsMeasurement, Receiver, ReceiverError, ReceiverSettings,
    ScanError, ScanSettings, Scanner, Source, SsbMeasurement, Synchronization,
};
pub use tx::{Transmitter, TransmitterError, TransmitterSettings};
