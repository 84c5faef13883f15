//! The file radio: a device with no hardware. It receives what it sends, or a recording, through a
//! simulated channel, and can record both directions.

mod air;
mod queue;
mod recorder;
mod replay;
mod settings;
mod streams;
#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use num_complex::Complex32;

use super::clock::SampleClock;
use super::device::{Device, DeviceRx, DeviceTx, Direction, Port, Quantity, Result, Switch};
use super::error::refuse;
use super::{DeviceArgs, TxEvent};
use crate::channel::Channel;
use crate::dsp::{MAX_ANTENNAS, SampleRate};
use crate::iq::{Datatype, Format};
use air::Air;
use recorder::Recorder;
use replay::Replay;
use settings::RecordFrom;
pub(crate) use settings::{FileRadioSettings, Pace};
pub(super) use streams::{FileRx, FileTx};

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

const DEFAULT_RATE_HZ: f64 = 30.72e6;
/// Beyond this, nanoseconds cannot tell samples apart.
const MAX_RATE_HZ: f64 = 1e9;
const SOURCES: [&str; 3] = ["internal", "external", "gpsdo"];
const SECOND_NS: i64 = 1_000_000_000;

pub(super) fn is_named_in(args: &DeviceArgs) -> bool {
    args.get("driver").is_some_and(|driver| driver == DRIVER)
}

pub(super) struct FileRadio(Arc<Shared>);

/// What the device shares with its streams. Arrays of two are by [`Direction`].
struct Shared {
    settings: FileRadioSettings,
    controls: Mutex<Controls>,
    /// Made when the first stream is activated, which fixes the rate.
    air: OnceLock<Arc<Air>>,
    replay: Mutex<Option<Replay>>,
    replayed: Option<Format>,
    replay_ended: AtomicBool,
    recorders: [Mutex<Recorder>; 2],
}

struct Controls {
    rate: SampleRate,
    start_time_ns: i64,
    record_from: RecordFrom,
    /// All channels of a direction share one oscillator.
    center_hz: [Option<f64>; 2],
    stream_open: [bool; 2],
    // The rest is only read back.
    ports: [[PortControls; MAX_ANTENNAS]; 2],
    clock_source: String,
    time_source: String,
}

#[derive(Default)]
struct PortControls {
    gain_db: f64,
    bandwidth_hz: f64,
    antenna: String,
}

impl FileRadio {
    /// Checks the arguments. No file is created before a stream is activated.
    pub(super) fn open(args: &DeviceArgs) -> Result<Self> {
        let settings = FileRadioSettings::from_args(args)?;
        let replay = settings.replay.as_deref().map(Replay::open).transpose()?;
        let replayed = replay.as_ref().map(|replay| replay.reader.format());
        recorder::check_outputs(&settings, replay.as_ref().map(|replay| replay.reader.path()))?;
        // The widest limits for now. Setting the rate checks again.
        settings.channel.check(checked_rate(MAX_RATE_HZ)?)?;
        let controls = Controls {
            rate: checked_rate(replayed.map_or(DEFAULT_RATE_HZ, |format| format.rate.hz()))?,
            start_time_ns: settings.start_time_ns,
            record_from: args
                .get(RECORD_FROM)
                .map(RecordFrom::parse)
                .transpose()?
                .unwrap_or_default(),
            center_hz: [None, replayed.and_then(|format| format.center_hz)],
            stream_open: [false; 2],
            ports: Default::default(),
            clock_source: SOURCES[0].into(),
            time_source: SOURCES[0].into(),
        };
        Ok(Self(Arc::new(Shared {
            settings,
            controls: Mutex::new(controls),
            air: OnceLock::new(),
            replay: Mutex::new(replay),
            replayed,
            replay_ended: AtomicBool::new(false),
            recorders: Default::default(),
        })))
    }

    pub(super) fn rx_stream(&self, channels: &[usize]) -> Result<FileRx> {
        self.reserve_stream(Direction::Rx, channels)?;
        Ok(FileRx::new(self.0.clone(), channels))
    }

    pub(super) fn tx_stream(&self, channels: &[usize]) -> Result<FileTx> {
        self.reserve_stream(Direction::Tx, channels)?;
        Ok(FileTx::new(self.0.clone()))
    }

    /// As [`DeviceTx::status`], for a thread that does not hold the stream.
    #[cfg(feature = "soapy")]
    pub(super) fn tx_status(&self, timeout: Duration) -> Option<(TxEvent, i64)> {
        self.0.tx_status(timeout)
    }

    pub(super) fn set_time_now(&self, time_ns: i64) -> Result<()> {
        let elapsed_ns = self.time_ns()? - self.0.clock().time_ns(0);
        let start_time_ns = settings::check_time(time_ns.saturating_sub(elapsed_ns))?;
        lock(&self.0.controls).start_time_ns = start_time_ns;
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
        let (rate, current) = (checked_rate(rate_hz)?, self.0.rate());
        if let Some(path) = self.0.settings.replay.as_ref().filter(|_| rate != current) {
            refuse!("{} was recorded at {current}, not {rate}: use its own rate", path.display());
        }
        if self.0.air.get().is_some() && rate != current {
            refuse!("the file radio has streamed at {current}: open it again to use {rate}");
        }
        self.0.settings.channel.check(rate)?;
        lock(&self.0.controls).rate = rate;
        Ok(())
    }

    fn finish_recordings(&self) -> Result<()> {
        let [tx, rx] = &self.0.recorders;
        // What was sent lasts as long as what was received, so its last burst has room after it.
        let tx_finished = lock(tx).finish(self.0.air.get().map(|air| air.rx_next()));
        lock(rx).finish(None).and(tx_finished)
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
    fn channels(&self, direction: Direction) -> Result<usize> {
        let recorded = self.0.replayed.map(|format| format.antennas).filter(|&count| count > 1);
        let antennas = self.0.settings.channel.antennas.min(recorded.unwrap_or(MAX_ANTENNAS));
        Ok(if direction == Direction::Rx { antennas } else { 1 })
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
            Quantity::RateHz => controls.rate.hz(),
            Quantity::FrequencyHz => controls.center_hz[direction].unwrap_or(0.0),
            Quantity::BandwidthHz => controls.ports[direction][channel].bandwidth_hz,
            Quantity::GainDb => controls.ports[direction][channel].gain_db,
        })
    }

    fn select(&self, switch: Switch, name: &str) -> Result<()> {
        let mut controls = lock(&self.0.controls);
        match switch {
            Switch::Antenna(port) => {
                let (direction, channel) = self.check_port(port)?;
                controls.ports[direction][channel].antenna = name.into();
            }
            _ if !SOURCES.contains(&name) => {
                refuse!("the file radio has no source {name:?}: use {}", SOURCES.join(" or "));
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
        Ok(self.0.rate().hz())
    }

    fn sensor(&self, name: &str) -> Result<Option<String>> {
        Ok(match name {
            "ref_locked" => Some(true.to_string()),
            REPLAY_ENDED => Some(self.0.replay_ended.load(Ordering::Relaxed).to_string()),
            _ => None,
        })
    }

    fn write_setting(&self, key: &str, value: &str) -> Result<()> {
        match key {
            RECORD_FROM => lock(&self.0.controls).record_from = RecordFrom::parse(value.as_ref())?,
            FINISH_RECORDINGS => self.finish_recordings()?,
            _ => refuse!(
                "the file radio has no setting {key:?}: use {RECORD_FROM} or {FINISH_RECORDINGS}"
            ),
        }
        Ok(())
    }

    fn time_ns(&self) -> Result<i64> {
        Ok(self.0.clock().time_ns(self.0.air.get().map_or(0, |air| air.now())))
    }

    /// Pulses come with the first sample and every second from then on.
    fn last_pps_ns(&self) -> Result<i64> {
        let now_ns = self.time_ns()?;
        Ok(now_ns - (now_ns - self.0.clock().time_ns(0)) % SECOND_NS)
    }

    fn set_time_at_next_pps(&self, time_ns: i64) -> Result<()> {
        if self.0.air.get().is_some() {
            refuse!("set the file radio's time at a PPS before activating a stream");
        }
        self.set_time_now(time_ns)
    }

    fn open_rx(&self, channels: &[usize]) -> Result<Box<dyn DeviceRx>> {
        Ok(Box::new(self.rx_stream(channels)?))
    }

    fn open_tx(&self) -> Result<Box<dyn DeviceTx>> {
        Ok(Box::new(self.tx_stream(&[0])?))
    }
}

impl Shared {
    fn rate(&self) -> SampleRate {
        lock(&self.controls).rate
    }

    fn clock(&self) -> SampleClock {
        let controls = lock(&self.controls);
        SampleClock::starting_at(controls.rate, controls.start_time_ns)
    }

    /// How far above the receiver its source is tuned, or 0 if either has no frequency.
    fn detuning_hz(&self) -> f64 {
        let [tx_hz, rx_hz] = lock(&self.controls).center_hz;
        let source_hz = self.replayed.map_or(tx_hz, |format| format.center_hz);
        source_hz.zip(rx_hz).map_or(0.0, |(source_hz, rx_hz)| source_hz - rx_hz)
    }

    /// Makes what a stream with this many channels needs before it becomes active.
    fn start(&self, direction: Direction, antennas: usize) -> Result<Arc<Air>> {
        let (settings, rate) = (&self.settings, self.rate());
        let timing = Channel::new(&settings.channel, rate)?.timing();
        let (path, about) = match direction {
            Direction::Tx => (&settings.tx_file, "Sent by nrping's file radio"),
            Direction::Rx => (&settings.rx_file, "Received by nrping's file radio"),
        };
        if let Some(path) = path {
            let center_hz = lock(&self.controls).center_hz[direction as usize];
            let format = Format { rate, datatype: Datatype::CF32_LE, center_hz, antennas };
            lock(&self.recorders[direction as usize]).create(
                path,
                format,
                about,
                settings.force,
            )?;
        }
        Ok(self.air.get_or_init(|| Arc::new(Air::new(settings.pace, rate, timing))).clone())
    }

    fn record(
        &self,
        direction: Direction,
        first_sample: i64,
        antennas: &[&[Complex32]],
    ) -> Result<()> {
        let record_from = lock(&self.controls).record_from;
        let origin = match record_from {
            RecordFrom::FirstSample => first_sample,
            RecordFrom::Later => return Ok(()),
            RecordFrom::TimeNs(time_ns) => self.clock().sample_at(time_ns),
        };
        lock(&self.recorders[direction as usize]).record(origin, first_sample, antennas)
    }

    fn tx_status(&self, timeout: Duration) -> Option<(TxEvent, i64)> {
        let Some(air) = self.air.get() else {
            std::thread::sleep(timeout);
            return None;
        };
        air.next_event(timeout).map(|(event, sample)| (event, self.clock().time_ns(sample)))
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
