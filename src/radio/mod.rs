//! Radios: hardware profiles, streams of timed samples, and the file radio.
//!
//! The order of use is [`Radio::open`], both streams, [`RxStream::activate`], one read,
//! [`TxStream::activate`], and at the end [`Radio::close`]. Keep reading while transmitting, and
//! schedule from the received sample indices: some drivers know the time in no other way.

mod args;
mod calibration;
mod clock;
mod converter;
mod device;
mod driver;
mod error;
mod file;
mod profile;
mod pulse;
mod rates;
mod reference;
mod setup;
#[cfg(feature = "soapy")]
mod soapy;
mod stream;
mod survey;
#[cfg(test)]
mod tests;
mod tuning;

use std::sync::{Arc, Mutex, OnceLock};

pub(crate) use args::DeviceArgs;
pub(crate) use calibration::{Calibration, Calibrations};
use clock::SampleClock;
pub(crate) use device::TxEvent;
use device::{Device, DeviceRx, DeviceTx, Direction, Port, Result, Switch};
use driver::Driver;
pub(crate) use error::RadioError;
use error::refuse;
use file::lock;
pub(crate) use file::{FileRadioSettings, Pace};
pub(crate) use profile::Profile;
pub(crate) use reference::Reference;
pub(crate) use setup::RadioRequest;
use setup::Setup;
#[cfg(feature = "soapy")]
pub use soapy::register_file_driver;
use stream::Link;
pub(crate) use stream::{Received, RxStream, TxStatus, TxStream};
pub(crate) use survey::{Found, Missing, Module, Survey};

use crate::dsp::SampleRate;

const RX_PORT: Port = Port { direction: Direction::Rx, channel: 0 };
const TX_PORT: Port = Port { direction: Direction::Tx, channel: 0 };

/// What a radio's own delay depends on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RadioIdentity {
    /// The value of the device argument `driver`.
    pub(crate) driver: String,
    pub(crate) serial: Option<String>,
    pub(crate) rate: SampleRate,
    /// To the Hz. The rate itself for a radio that has no master clock to choose.
    pub(crate) master_clock_hz: f64,
}

/// The antenna ports in use, for messages: names such as `TX/RX` and `RX2`, or else `channel 0`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Ports {
    pub(crate) tx: String,
    /// That of the first channel.
    pub(crate) rx: String,
}

/// An open radio, with every setting made and read back. Its clones are the same radio.
#[derive(Clone)]
pub(crate) struct Radio {
    /// The streams are set up before the time is set, which doing so could disturb.
    first_rx: Arc<Mutex<Option<Box<dyn DeviceRx>>>>,
    first_tx: Arc<Mutex<Option<Box<dyn DeviceTx>>>>,
    link: Arc<Link>,
    profile: Profile,
    request: RadioRequest,
    identity: RadioIdentity,
}

impl Radio {
    /// Opens the radio of `profile`, with `args` added to its own. A request that the profile rules
    /// out is refused before any driver runs.
    pub(crate) fn open(
        profile: &Profile,
        args: &DeviceArgs,
        request: &RadioRequest,
    ) -> Result<Self> {
        Self::open_with(open_device, profile, args, request)
    }

    fn open_with(
        open_device: impl FnOnce(&DeviceArgs) -> Result<Box<dyn Device>>,
        profile: &Profile,
        args: &DeviceArgs,
        request: &RadioRequest,
    ) -> Result<Self> {
        let mut setup = Setup::choose(profile, args, request)?;
        let is_file = file::is_named_in(&setup.args);
        if is_file && request.tx_channels > 0 {
            setup.args.set(file::RECORD_FROM, file::LATER);
        }
        let live = !is_file || FileRadioSettings::from_args(&setup.args)?.pace == Pace::Wall;
        tracing::info!(
            "opening {}: {}",
            profile.name(),
            crate::text::printable(profile.description())
        );
        let device = open_device(&setup.args)?;
        let argument = |key| setup.args.get(key).map(|value| value.to_string_lossy().into_owned());
        let identity = RadioIdentity {
            driver: argument("driver").unwrap_or_default(),
            serial: device.serial()?.or(argument("serial")).filter(|serial| !serial.is_empty()),
            rate: request.rate,
            master_clock_hz: setup.master_clock_hz.unwrap_or(request.rate.hz()).round(),
        };
        let (driver, rate) = (Driver::of(&setup.args), request.rate);
        let clock = Mutex::new(SampleClock::starting_at(rate, 0));
        let (rate_error, is_mirrored) = (OnceLock::new(), profile.is_mirrored());
        let link = Link { device, driver, rate, rate_error, clock, is_file, live, is_mirrored };
        let radio = Self {
            first_rx: Arc::default(),
            first_tx: Arc::default(),
            link: Arc::new(link),
            profile: profile.clone(),
            request: request.clone(),
            identity,
        };
        let device = &*radio.link.device;
        radio.set_references()?;
        let rate_error = tuning::set_rates(device, driver, &setup, rate)?;
        radio.link.rate_error.get_or_init(|| rate_error);
        tuning::tune(device, driver, &setup.ports, profile.tuning_hz(request.center_hz)?)?;
        *lock(&radio.first_rx) = Some(radio.open_rx()?);
        *lock(&radio.first_tx) = (request.tx_channels > 0).then(|| radio.open_tx()).transpose()?;
        Ok(radio)
    }

    /// Whether it keeps the wall clock's pace. A file radio may wait for its user instead.
    pub(crate) fn is_live(&self) -> bool {
        self.link.live
    }

    pub(crate) fn identity(&self) -> RadioIdentity {
        self.identity.clone()
    }

    pub(crate) fn ports(&self) -> Ports {
        let name = |port| {
            let antenna = self.link.device.selected(Switch::Antenna(port)).ok();
            antenna.filter(|name| !name.is_empty()).unwrap_or_else(|| "channel 0".to_owned())
        };
        Ports { tx: name(TX_PORT), rx: name(RX_PORT) }
    }

    pub(crate) fn rx_stream(&self) -> Result<RxStream> {
        let channels = self.request.rx_channels;
        // A Lime's channels share their packets, and it does not know the time before it streams.
        let needs_aligning = match self.link.driver {
            Driver::Uhd => true,
            Driver::Lime => false,
            Driver::Other => self.profile.timed_rx_start,
        };
        let stream = lock(&self.first_rx).take().map_or_else(|| self.open_rx(), Ok)?;
        Ok(RxStream::new(self.link.clone(), stream, channels, channels > 1 && needs_aligning))
    }

    pub(crate) fn tx_stream(&self) -> Result<TxStream> {
        let Some(tx) = self.profile.tx.as_ref().filter(|_| self.request.tx_channels > 0) else {
            refuse!("the radio was not opened for transmitting");
        };
        let (device, lowest_db) = (&*self.link.device, tx.gain_db[0]);
        let reopen = || {
            // The last stream lowered it.
            for port in self.request.tx_ports() {
                tuning::set_gain(device, port, self.request.tx_gain_db.unwrap_or(lowest_db))?;
            }
            self.open_tx()
        };
        let stream = lock(&self.first_tx).take().map_or_else(reopen, Ok)?;
        Ok(TxStream::new(self.link.clone(), stream, self.request.tx_ports().collect(), lowest_db))
    }

    /// Moves all channels to `center_hz`, with the antennas that suit it. Streams may be running.
    pub(crate) fn retune(&mut self, center_hz: f64) -> Result<()> {
        let request = RadioRequest { center_hz, ..self.request.clone() };
        let ports = setup::choose_ports(&self.profile, &request)?;
        self.request = request;
        tuning::tune(
            &*self.link.device,
            self.link.driver,
            &ports,
            self.profile.tuning_hz(center_hz)?,
        )
    }

    /// The sample nearest to a time of the radio's. Reads fix the grid.
    pub(crate) fn sample_at(&self, time_ns: i64) -> i64 {
        self.link.clock().sample_at(time_ns)
    }

    /// The radio's time of a sample, to the nearest nanosecond. Reads fix the grid.
    pub(crate) fn time_ns_of(&self, sample: i64) -> i64 {
        self.link.clock().time_ns(sample)
    }

    /// Completes the file radio's recordings. Dropping the radio and its streams does so too, but
    /// cannot report a failure.
    pub(crate) fn close(self) -> Result<()> {
        if self.link.is_file {
            self.link.device.write_setting(file::FINISH_RECORDINGS, "true")?;
        }
        Ok(())
    }

    fn open_tx(&self) -> Result<Box<dyn DeviceTx>> {
        self.link.device.open_tx(&Vec::from_iter(0..self.request.tx_channels))
    }

    fn open_rx(&self) -> Result<Box<dyn DeviceRx>> {
        self.link.device.open_rx(&Vec::from_iter(0..self.request.rx_channels))
    }
}

#[cfg(feature = "soapy")]
fn open_device(args: &DeviceArgs) -> Result<Box<dyn Device>> {
    Ok(Box::new(soapy::SoapyDevice::open(args)?))
}

#[cfg(not(feature = "soapy"))]
fn open_device(args: &DeviceArgs) -> Result<Box<dyn Device>> {
    if !file::is_named_in(args) {
        refuse!(
            "this nrping was built without SoapySDR and has only the file radio: install \
             libsoapysdr-dev and build it again with its default features"
        );
    }
    Ok(Box::new(file::FileRadio::open(args)?))
}
