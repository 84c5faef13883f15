//! The part of SoapySDR's contract that nrping uses. Times are the device's, in nanoseconds.
//!
//! A device promises no more than a real driver does: a setter may do nothing, and a write may go
//! out late. [`Radio`](super::Radio) and its streams add the checks.

use std::fmt;
use std::time::Duration;

use num_complex::Complex32;

use super::RadioError;

pub(super) type Result<T> = std::result::Result<T, RadioError>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    Tx,
    Rx,
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Tx { "transmit" } else { "receive" })
    }
}

/// One channel in one direction.
#[derive(Clone, Copy, Debug)]
pub(super) struct Port {
    pub(super) direction: Direction,
    pub(super) channel: usize,
}

/// A number that each port has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quantity {
    RateHz,
    FrequencyHz,
    BandwidthHz,
    GainDb,
}

/// Something that is chosen by name.
#[derive(Clone, Copy, Debug)]
pub(super) enum Switch {
    ClockSource,
    TimeSource,
    Antenna(Port),
}

pub(super) trait Device: Send + Sync {
    /// The serial in the hardware information, if there is one.
    fn serial(&self) -> Result<Option<String>> {
        Ok(None)
    }
    fn channels(&self, direction: Direction) -> Result<usize>;
    fn set(&self, port: Port, quantity: Quantity, value: f64) -> Result<()>;
    fn get(&self, port: Port, quantity: Quantity) -> Result<f64>;
    fn select(&self, switch: Switch, name: &str) -> Result<()>;
    fn selected(&self, switch: Switch) -> Result<String>;
    fn master_clock_hz(&self) -> Result<f64>;
    /// `None` if the device has no such sensor.
    fn sensor(&self, name: &str) -> Result<Option<String>>;
    fn write_setting(&self, key: &str, value: &str) -> Result<()>;
    fn time_ns(&self) -> Result<i64>;
    fn last_pps_ns(&self) -> Result<i64>;
    fn set_time_at_next_pps(&self, time_ns: i64) -> Result<()>;
    fn open_rx(&self, channels: &[usize]) -> Result<Box<dyn DeviceRx>>;
    fn open_tx(&self, channels: &[usize]) -> Result<Box<dyn DeviceTx>>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Read {
    Samples {
        time_ns: i64,
        len: usize,
    },
    Timeout,
    Overflow,
    /// A timed start came too late.
    LateStart,
    End,
}

/// Stops when it is dropped.
pub(super) trait DeviceRx: Send {
    fn activate(&mut self, time_ns: Option<i64>) -> Result<()>;
    fn deactivate(&mut self) -> Result<()>;
    fn read(&mut self, buffers: &mut [&mut [Complex32]], timeout: Duration) -> Result<Read>;
}

/// What became of samples that a write had accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TxEvent {
    /// A burst was sent to its end. Not every driver says so.
    BurstEnded,
    /// Samples reached the radio after their time and were dropped.
    Late,
    /// The radio ran out of samples inside a burst. A Lime also says so after an idle spell.
    Underflow,
    /// Samples were lost on the way to the radio.
    #[cfg_attr(not(feature = "soapy"), expect(dead_code, reason = "only hardware loses packets"))]
    Lost,
}

/// Stops when it is dropped.
pub(super) trait DeviceTx: Send {
    /// How many samples the driver sends in one packet, if it says.
    fn packet_samples(&self) -> Option<usize> {
        None
    }
    fn activate(&mut self) -> Result<()>;
    fn deactivate(&mut self) -> Result<()>;
    /// Returns how many samples of each channel it took: 0 on a timeout. `end_burst` counts only if it took all.
    fn write(
        &mut self,
        channels: &[&[Complex32]],
        time_ns: Option<i64>,
        end_burst: bool,
        timeout: Duration,
    ) -> Result<usize>;
    /// The oldest event not yet reported, and its time if the driver knows it.
    fn status(&mut self, timeout: Duration) -> Result<Option<(TxEvent, Option<i64>)>>;
}
