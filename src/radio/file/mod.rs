//! The file radio: a device with no hardware. It receives what it sends, or a recording, through a
//! simulated channel, and can record both directions. It can imitate a driver, with its faults.

mod air;
mod faults;
mod habits;
mod queue;
mod recorder;
mod replay;
mod settings;
mod shared;
mod streams;
#[cfg(test)]
mod tests;
mod timekeeper;
mod timeline;

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::DeviceArgs;
use super::device::{Device, DeviceRx, DeviceTx, Direction, Port, Quantity, Result, Switch};
use super::driver::Driver;
use super::error::{fail, refuse};
use crate::dsp::{MAX_ANTENNAS, SampleRate};
pub(super) use habits::{FileRx, FileTx, Nameplate};
pub(crate) use settings::{FileRadioSettings, Pace};
use settings::{RecordFrom, check_time};
use shared::Shared;

pub(super) const DRIVER: &str = "nrping_file";
/// An argument and a setting: the time at which recordings start, or [`LATER`].
pub(super) const RECORD_FROM: &str = "record_from_ns";
pub(super) const LATER: &str = "later";
/// A setting: writing it completes the recordings.
pub(super) const FINISH_RECORDINGS: &str = "finish_recordings";
/// A sensor: whether a read has met the end of the replayed recording.
pub(super) const REPLAY_ENDED: &str = "replay_ended";
/// The most samples that one read or write moves.
pub(super) const MTU: usize = 16_384;

/// Beyond this, nanoseconds cannot tell samples apart.
const MAX_RATE_HZ: f64 = 1e9;

pub(super) fn is_named_in(args: &DeviceArgs) -> bool {
    args.get("driver").is_some_and(|driver| driver == DRIVER)
}

pub(super) struct FileRadio(Arc<Shared>);

impl FileRadio {
    /// Checks the arguments. No file is created before a stream is activated.
    pub(super) fn open(args: &DeviceArgs) -> Result<Self> {
        Shared::new(args).map(Arc::new).map(Self)
    }

    pub(super) fn nameplate(&self) -> &'static Nameplate {
        habits::nameplate(self.0.imitated())
    }

    pub(super) fn rx_stream(&self, channels: &[usize]) -> Result<FileRx> {
        self.reserve_stream(Direction::Rx, channels)?;
        Ok(FileRx::new(self.0.clone(), channels))
    }

    pub(super) fn tx_stream(&self, channels: &[usize]) -> Result<FileTx> {
        self.reserve_stream(Direction::Tx, channels)?;
        Ok(FileTx::new(self.0.clone(), channels.len()))
    }

    /// `what` is SoapySDR's word for when: now if it is empty.
    pub(super) fn set_time(&self, what: &str, time_ns: i64) -> Result<()> {
        let (radio, time_ns) = (&self.0, check_time(time_ns)?);
        let has_pulse = radio.settings.hardware.faults.no_pps_from_s != Some(0.0);
        match (radio.imitated(), what) {
            (Driver::Lime, _) => {
                let shift_ns = time_ns - self.time_ns()?;
                lock(&radio.controls).shown_ahead_ns += shift_ns;
            }
            (Driver::Uhd, "UNKNOWN_PPS") if !has_pulse => fail!("no PPS pulse was detected"),
            (_, "PPS" | "UNKNOWN_PPS") => radio.set_time_at_next_pulse(time_ns)?,
            (Driver::Uhd, "CMD") => {}
            (Driver::Uhd, _) | (_, "") => radio.set_time_now(time_ns)?,
            _ => refuse!("the file radio has no time {what:?}: use \"\" or \"PPS\""),
        }
        Ok(())
    }

    fn check_port(&self, Port { direction, channel }: Port) -> Result<(usize, usize)> {
        let channels = self.channels(direction)?;
        if channel >= channels {
            refuse!("there is no {direction} channel {channel}: the file radio has {channels}");
        }
        Ok((direction as usize, channel))
    }

    fn reserve_stream(&self, direction: Direction, channels: &[usize]) -> Result<()> {
        for (index, &channel) in channels.iter().enumerate() {
            self.check_port(Port { direction, channel })?;
            if channels[..index].contains(&channel) {
                refuse!("a stream cannot have channel {channel} twice");
            }
        }
        if std::mem::replace(&mut lock(&self.0.controls).stream_open[direction as usize], true) {
            refuse!("the file radio already has a {direction} stream: close that one first");
        }
        Ok(())
    }

    fn set_rate(&self, rate_hz: f64) -> Result<()> {
        let clock_hz =
            self.0.settings.hardware.master_clock_hz.filter(|_| self.0.imitated() == Driver::Uhd);
        let made_hz =
            clock_hz.map_or(rate_hz, |clock_hz| clock_hz / (clock_hz / rate_hz).round().max(1.0));
        let (rate, current) = (checked_rate(made_hz)?, self.0.rate());
        if let Some(path) = self.0.settings.replay.as_ref().filter(|_| rate != current) {
            refuse!("{} was recorded at {current}, not {rate}: use its own rate", path.display());
        }
        if self.0.started.get().is_some() && rate != current {
            refuse!("the file radio has streamed at {current}: open it again to use {rate}");
        }
        self.0.settings.channel.check(rate)?;
        let mut controls = lock(&self.0.controls);
        (controls.rate, controls.has_rate) = (rate, true);
        Ok(())
    }

    fn finish_recordings(&self) -> Result<()> {
        let [tx, rx] = &self.0.recorders;
        // What was sent lasts as long as what was received, so its last burst has room after it.
        let tx_finished =
            lock(tx).finish(self.0.started.get().map(|(timeline, _)| timeline.rx_next()));
        lock(rx).finish(None).and(tx_finished)
    }
}

/// What only a caller through SoapySDR can ask.
#[cfg(feature = "soapy")]
impl FileRadio {
    pub(super) fn imitated(&self) -> Driver {
        self.0.imitated()
    }

    /// As [`DeviceTx::status`], for a thread that does not hold the stream.
    pub(super) fn tx_status(&self, timeout: std::time::Duration) -> Option<(super::TxEvent, i64)> {
        self.0.tx_status(timeout)
    }

    /// Whether samples have been lost since it was last asked.
    pub(super) fn take_rx_loss(&self) -> bool {
        std::mem::take(&mut lock(&self.0.rx_trouble).is_loss_untold)
    }
}

impl Drop for FileRadio {
    fn drop(&mut self) {
        if let Err(error) = self.finish_recordings() {
            tracing::warn!("{error}");
        }
    }
}

impl Device for FileRadio {
    fn serial(&self) -> Result<Option<String>> {
        Ok(Some(self.0.settings.hardware.serial.clone()))
    }

    fn channels(&self, direction: Direction) -> Result<usize> {
        let recorded = self.0.replayed.map(|format| format.antennas).filter(|&count| count > 1);
        let antennas = self.0.settings.channel.antennas.min(recorded.unwrap_or(MAX_ANTENNAS));
        Ok(if direction == Direction::Rx { antennas } else { MAX_ANTENNAS })
    }

    fn set(&self, port: Port, quantity: Quantity, value: f64) -> Result<()> {
        let (direction, channel) = self.check_port(port)?;
        if !value.is_finite() {
            refuse!("a setting of the file radio cannot be {value}");
        }
        let controls = || lock(&self.0.controls);
        match quantity {
            Quantity::RateHz => self.set_rate(value)?,
            Quantity::FrequencyHz => controls().center_hz[direction] = Some(value),
            Quantity::BandwidthHz => controls().ports[direction][channel].bandwidth_hz = value,
            Quantity::GainDb => controls().ports[direction][channel].gain_db = value,
        }
        Ok(())
    }

    fn get(&self, port: Port, quantity: Quantity) -> Result<f64> {
        let (direction, channel) = self.check_port(port)?;
        let controls = lock(&self.0.controls);
        Ok(match quantity {
            Quantity::RateHz => {
                controls.rate.hz() * (1.0 + self.0.settings.hardware.rate_error_ppb * 1e-9)
            }
            Quantity::FrequencyHz => controls.center_hz[direction].unwrap_or(0.0),
            Quantity::BandwidthHz => controls.ports[direction][channel].bandwidth_hz,
            Quantity::GainDb => controls.ports[direction][channel].gain_db,
        })
    }

    fn select(&self, switch: Switch, name: &str) -> Result<()> {
        let Nameplate { clock_sources, time_sources, .. } = self.nameplate();
        let mut controls = lock(&self.0.controls);
        match switch {
            Switch::Antenna(port) => {
                let (direction, channel) = self.check_port(port)?;
                controls.ports[direction][channel].antenna = name.into();
            }
            // A setter that a driver lacks succeeds.
            Switch::TimeSource if time_sources.is_empty() => {}
            _ if !clock_sources.contains(&name) => {
                refuse!(
                    "the file radio has no source {name:?}: use {}",
                    clock_sources.join(" or ")
                );
            }
            Switch::ClockSource => controls.clock_source = name.into(),
            Switch::TimeSource => controls.time_source = name.into(),
        }
        Ok(())
    }

    fn selected(&self, switch: Switch) -> Result<String> {
        let controls = lock(&self.0.controls);
        Ok(match switch {
            Switch::Antenna(port) => {
                let (direction, channel) = self.check_port(port)?;
                controls.ports[direction][channel].antenna.clone()
            }
            Switch::ClockSource => controls.clock_source.clone(),
            Switch::TimeSource => controls.time_source.clone(),
        })
    }

    fn master_clock_hz(&self) -> Result<f64> {
        Ok(self.0.settings.hardware.master_clock_hz.unwrap_or(self.0.rate().hz()))
    }

    fn sensor(&self, name: &str) -> Result<Option<String>> {
        let (radio, elapsed_ns) = (&self.0, self.0.elapsed_ns());
        let reading = || match name {
            REPLAY_ENDED => radio.replay_ended.load(Ordering::Relaxed).to_string(),
            "gps_time" => lock(&radio.time).gps_time_s(elapsed_ns).to_string(),
            // A Lime's own PLL holds whatever becomes of the reference.
            "clock_locked" => true.to_string(),
            "lms7_temp" => "40.0".into(),
            _ => radio.settings.hardware.faults.is_locked(elapsed_ns as f64 * 1e-9).to_string(),
        };
        Ok(self.nameplate().sensors.contains(&name).then(reading))
    }

    fn write_setting(&self, key: &str, value: &str) -> Result<()> {
        let (driver, faults) = (self.0.imitated(), &self.0.settings.hardware.faults);
        match key {
            RECORD_FROM => lock(&self.0.controls).record_from = RecordFrom::parse(value.as_ref())?,
            FINISH_RECORDINGS => self.finish_recordings()?,
            "CALIBRATE_RX" | "CALIBRATE_TX"
                if driver == Driver::Lime && faults.calibration_fails =>
            {
                fail!("the calibration's loopback signal is too weak");
            }
            _ if driver != Driver::Other => {}
            _ => refuse!(
                "the file radio has no setting {key:?}: use {RECORD_FROM} or {FINISH_RECORDINGS}"
            ),
        }
        Ok(())
    }

    fn time_ns(&self) -> Result<i64> {
        let (radio, timeline) = (&self.0, self.0.started.get().map(|(timeline, _)| timeline));
        if radio.imitated() != Driver::Lime {
            return Ok(radio.clock().time_ns(timeline.map_or(0, |timeline| timeline.now())));
        }
        // A Lime knows the time only from received packets.
        let receiving = timeline.filter(|timeline| timeline.activity().0);
        let packet_ns = receiving.map_or(0, |timeline| radio.clock().time_ns(timeline.rx_next()));
        let controls = lock(&radio.controls);
        if !controls.has_rate {
            fail!("the sample rate must be set before the time is read");
        }
        Ok(packet_ns.saturating_add(controls.shown_ahead_ns))
    }

    fn last_pps_ns(&self) -> Result<i64> {
        if self.0.imitated() == Driver::Lime {
            fail!("a LimeSDR has no PPS input");
        }
        let elapsed_ns = self.0.elapsed_ns();
        Ok(lock(&self.0.time).last_pulse_ns(elapsed_ns))
    }

    fn set_time_at_next_pps(&self, time_ns: i64) -> Result<()> {
        self.set_time("PPS", time_ns)
    }

    fn open_rx(&self, channels: &[usize]) -> Result<Box<dyn DeviceRx>> {
        Ok(Box::new(self.rx_stream(channels)?))
    }

    fn open_tx(&self, channels: &[usize]) -> Result<Box<dyn DeviceTx>> {
        Ok(Box::new(self.tx_stream(channels)?))
    }
}

fn checked_rate(rate_hz: f64) -> Result<SampleRate> {
    match SampleRate::from_hz(rate_hz) {
        Ok(rate) if rate_hz <= MAX_RATE_HZ => Ok(rate),
        _ => refuse!("the file radio cannot sample at {rate_hz} Hz: use 1 kHz to 1 GHz"),
    }
}

/// A panic has already been reported as an error, and the radio must still be able to close.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The greatest length up to `most` that `fits`, or 0. Shorter ones must fit too.
fn longest(most: usize, fits: impl Fn(i64) -> bool) -> usize {
    let (mut good, mut bad) = (0, most + 1);
    while bad - good > 1 {
        let middle = good.midpoint(bad);
        if fits(middle as i64) { good = middle } else { bad = middle }
    }
    good
}
