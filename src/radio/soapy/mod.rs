//! Radios through the SoapySDR library, and the file radio as one of its drivers.

mod driver;
mod modules;

use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use num_complex::Complex32;
use soapysdr::ErrorCode;

use super::device::{Device, DeviceRx, DeviceTx, Direction, Port, Quantity, Read, Result, Switch};
use super::survey::package_of;
use super::{DeviceArgs, RadioError, TxEvent, file};
use crate::text::printable;
pub use driver::register_file_driver;
pub(super) use modules::{discover, load_modules, version};

const END_BURST: i32 = 2;
const HAS_TIME: i32 = 4;
/// Marks the file driver's usage errors, since only text passes through SoapySDR.
const USAGE_PREFIX: &str = "nrping_file refuses: ";

pub(super) struct SoapyDevice(soapysdr::Device);

impl SoapyDevice {
    /// `args` name a driver and hold no NUL, on which the `soapysdr` crate panics.
    pub(super) fn open(args: &DeviceArgs) -> Result<Self> {
        static FILE_RADIOS: AtomicU64 = AtomicU64::new(0);
        prepare();
        let mut pairs: soapysdr::Args =
            args.iter().map(|(key, value)| (key, value.as_encoded_bytes())).collect();
        if file::is_named_in(args) && args.get("label").is_none() {
            // SoapySDR gives equal arguments the same device.
            pairs.set("label", FILE_RADIOS.fetch_add(1, Ordering::Relaxed).to_string());
        }
        soapysdr::Device::new(pairs).map(Self).map_err(|error| match explain("open", error) {
            RadioError::Failed(message) => {
                let driver = args.get("driver").unwrap_or_default().to_string_lossy();
                let package = package_of(&driver).map(|name| format!(" (Debian's {name})"));
                RadioError::Failed(format!(
                    "{message}. Check that it is connected and that SoapySDR has the driver \
                     {driver:?}{}: `nrping radios` shows both",
                    package.unwrap_or_default()
                ))
            }
            usage => usage,
        })
    }
}

fn prepare() {
    static PREPARED: Once = Once::new();
    PREPARED.call_once(|| {
        soapysdr::configure_logging();
        register_file_driver();
    });
}

fn explain(action: &str, error: soapysdr::Error) -> RadioError {
    let message = printable(error.message.trim());
    match message.strip_prefix(USAGE_PREFIX) {
        Some(usage) => RadioError::Usage(usage.to_owned()),
        None if message.is_empty() => {
            RadioError::Failed(format!("the radio failed to {action}: {:?}", error.code))
        }
        None => RadioError::Failed(format!("the radio failed to {action}: {message}")),
    }
}

trait Explained<T> {
    fn or_failed_to(self, action: &str) -> Result<T>;
}

impl<T> Explained<T> for std::result::Result<T, soapysdr::Error> {
    fn or_failed_to(self, action: &str) -> Result<T> {
        self.map_err(|error| explain(action, error))
    }
}

impl From<Direction> for soapysdr::Direction {
    fn from(direction: Direction) -> Self {
        if direction == Direction::Tx { Self::Tx } else { Self::Rx }
    }
}

/// Rounded up to whole milliseconds, as drivers round down and would not wait at all.
fn timeout_us(timeout: Duration) -> i64 {
    timeout.as_micros().next_multiple_of(1000).min(i32::MAX as u128) as i64
}

impl Device for SoapyDevice {
    fn serial(&self) -> Result<Option<String>> {
        let info = self.0.hardware_info().or_failed_to("describe itself")?;
        // UHD's key, Lime's, and that of most others.
        let keys = ["mboard_serial", "boardSerialNumber", "serial"];
        Ok(keys.iter().find_map(|key| info.get(key)).map(str::to_owned))
    }

    fn channels(&self, direction: Direction) -> Result<usize> {
        self.0.num_channels(direction.into()).or_failed_to("count its channels")
    }

    fn set(&self, Port { direction, channel }: Port, quantity: Quantity, value: f64) -> Result<()> {
        let (device, way) = (&self.0, direction.into());
        match quantity {
            Quantity::RateHz => {
                device.set_sample_rate(way, channel, value).or_failed_to("set its rate")
            }
            Quantity::FrequencyHz => {
                device.set_frequency(way, channel, value, ()).or_failed_to("tune")
            }
            Quantity::BandwidthHz => {
                device.set_bandwidth(way, channel, value).or_failed_to("set its filter")
            }
            Quantity::GainDb => device.set_gain(way, channel, value).or_failed_to("set its gain"),
        }
    }

    fn get(&self, Port { direction, channel }: Port, quantity: Quantity) -> Result<f64> {
        let read = match quantity {
            Quantity::RateHz => soapysdr::Device::sample_rate,
            Quantity::FrequencyHz => soapysdr::Device::frequency,
            Quantity::BandwidthHz => soapysdr::Device::bandwidth,
            Quantity::GainDb => soapysdr::Device::gain,
        };
        read(&self.0, direction.into(), channel).or_failed_to("read a setting back")
    }

    fn select(&self, switch: Switch, name: &str) -> Result<()> {
        match switch {
            Switch::ClockSource => self.0.set_clock_source(name),
            Switch::TimeSource => self.0.set_time_source(name),
            Switch::Antenna(port) => self.0.set_antenna(port.direction.into(), port.channel, name),
        }
        .or_failed_to(&format!("select {name}"))
    }

    fn selected(&self, switch: Switch) -> Result<String> {
        match switch {
            Switch::ClockSource => self.0.get_clock_source(),
            Switch::TimeSource => self.0.get_time_source(),
            Switch::Antenna(port) => self.0.antenna(port.direction.into(), port.channel),
        }
        .or_failed_to("read a setting back")
    }

    fn master_clock_hz(&self) -> Result<f64> {
        self.0.get_master_clock_rate().or_failed_to("report its master clock")
    }

    fn sensor(&self, name: &str) -> Result<Option<String>> {
        // Drivers throw on a name that they do not know.
        let known =
            self.0.list_sensors().or_failed_to("list its sensors")?.iter().any(|it| it == name);
        known.then(|| self.0.read_sensor(name)).transpose().or_failed_to("read a sensor")
    }

    fn write_setting(&self, key: &str, value: &str) -> Result<()> {
        self.0.write_setting(key, value).or_failed_to(&format!("apply {key}"))
    }

    fn time_ns(&self) -> Result<i64> {
        self.0.get_hardware_time(None).or_failed_to("tell the time")
    }

    fn last_pps_ns(&self) -> Result<i64> {
        self.0.get_hardware_time(Some("PPS")).or_failed_to("tell the time of the last PPS")
    }

    fn set_time_at_next_pps(&self, time_ns: i64) -> Result<()> {
        self.0.set_hardware_time(Some("PPS"), time_ns).or_failed_to("set its time")
    }

    fn open_rx(&self, channels: &[usize]) -> Result<Box<dyn DeviceRx>> {
        let stream = self.0.rx_stream(channels).or_failed_to("set up receiving")?;
        Ok(Box::new(SoapyRx { stream, device: Self(self.0.clone()) }))
    }

    fn open_tx(&self, channels: &[usize]) -> Result<Box<dyn DeviceTx>> {
        Ok(Box::new(SoapyTx(self.0.tx_stream(channels).or_failed_to("set up transmitting")?)))
    }
}

struct SoapyRx {
    stream: soapysdr::RxStream<Complex32>,
    device: SoapyDevice,
}

impl SoapyRx {
    fn replay_ended(&self) -> bool {
        self.device
            .sensor(file::REPLAY_ENDED)
            .is_ok_and(|reading| reading.as_deref() == Some("true"))
    }
}

impl DeviceRx for SoapyRx {
    fn activate(&mut self, time_ns: Option<i64>) -> Result<()> {
        self.stream.activate(time_ns).or_failed_to("start receiving")
    }

    fn deactivate(&mut self) -> Result<()> {
        self.stream.deactivate(None).or_failed_to("stop receiving")
    }

    fn read(&mut self, buffers: &mut [&mut [Complex32]], timeout: Duration) -> Result<Read> {
        match self.stream.read(buffers, timeout_us(timeout)) {
            Ok(len) => Ok(Read::Samples { time_ns: self.stream.time_ns(), len }),
            Err(error) => match error.code {
                ErrorCode::Timeout => Ok(Read::Timeout),
                ErrorCode::Overflow | ErrorCode::Corruption => Ok(Read::Overflow),
                ErrorCode::TimeError => Ok(Read::LateStart),
                ErrorCode::StreamError if self.replay_ended() => Ok(Read::End),
                _ => Err(explain("receive", error)),
            },
        }
    }
}

struct SoapyTx(soapysdr::TxStream<Complex32>);

impl DeviceTx for SoapyTx {
    fn packet_samples(&self) -> Option<usize> {
        self.0.mtu().ok()
    }

    fn activate(&mut self) -> Result<()> {
        self.0.activate(None).or_failed_to("start transmitting")
    }

    fn deactivate(&mut self) -> Result<()> {
        self.0.deactivate(None).or_failed_to("stop transmitting")
    }

    fn write(
        &mut self,
        channels: &[&[Complex32]],
        time_ns: Option<i64>,
        end_burst: bool,
        timeout: Duration,
    ) -> Result<usize> {
        match self.0.write(channels, time_ns, end_burst, timeout_us(timeout)) {
            Err(error) if error.code == ErrorCode::Timeout => Ok(0),
            outcome => outcome.or_failed_to("transmit"),
        }
    }

    fn status(&mut self, timeout: Duration) -> Result<Option<(TxEvent, Option<i64>)>> {
        let (mut channels, mut flags, mut time_ns) = (0, 0, 0);
        let event = match self.0.read_status(
            &mut channels,
            &mut flags,
            &mut time_ns,
            timeout_us(timeout),
        ) {
            Ok(_) if flags & END_BURST != 0 => TxEvent::BurstEnded,
            Ok(_) => return Ok(None),
            Err(error) => match error.code {
                ErrorCode::Timeout | ErrorCode::NotSupported => return Ok(None),
                ErrorCode::TimeError => TxEvent::Late,
                ErrorCode::Underflow => TxEvent::Underflow,
                ErrorCode::Corruption | ErrorCode::Overflow => TxEvent::Lost,
                _ => return Err(explain("report on transmitting", error)),
            },
        };
        Ok(Some((event, (flags & HAS_TIME != 0).then_some(time_ns))))
    }
}
