//! What the file radio's device shares with its streams.

use std::sync::atomic::{AtomicBool, AtomicI64};
use std::sync::{Arc, Mutex, OnceLock};

use num_complex::Complex32;

use super::air::{self, Station};
use super::habits::{RxTrouble, nameplate};
use super::recorder::{self, Recorder};
use super::replay::Replay;
use super::settings::{RecordFrom, check_time};
use super::timekeeper::{Crystal, Timekeeper};
use super::timeline::Timeline;
use super::{FileRadioSettings, MAX_RATE_HZ, RECORD_FROM, checked_rate, lock};
use crate::channel::Channel;
use crate::dsp::{MAX_ANTENNAS, SampleRate};
use crate::iq::{Datatype, Format};
use crate::radio::DeviceArgs;
use crate::radio::clock::SampleClock;
use crate::radio::device::{Direction, Result};
use crate::radio::driver::Driver;

const DEFAULT_RATE_HZ: f64 = 30.72e6;
const INTERNAL: &str = "internal";

/// Arrays of two are by [`Direction`].
pub(super) struct Shared {
    pub(super) settings: FileRadioSettings,
    pub(super) controls: Mutex<Controls>,
    pub(super) time: Mutex<Timekeeper>,
    /// Made when a stream is first activated or a pulse is awaited, which fixes the rate.
    pub(super) started: OnceLock<(Arc<Timeline>, Crystal)>,
    pub(super) replay: Mutex<Option<Replay>>,
    pub(super) replayed: Option<Format>,
    pub(super) replay_ended: AtomicBool,
    pub(super) recorders: [Mutex<Recorder>; 2],
    pub(super) rx_trouble: Mutex<RxTrouble>,
    /// When a Lime last reported an idle spell.
    pub(super) idle_told_at: AtomicI64,
}

pub(super) struct Controls {
    pub(super) rate: SampleRate,
    pub(super) has_rate: bool,
    pub(super) record_from: RecordFrom,
    /// All channels of a direction share one oscillator.
    pub(super) center_hz: [Option<f64>; 2],
    pub(super) stream_open: [bool; 2],
    pub(super) clock_source: String,
    // The rest is only read back.
    pub(super) ports: [[PortControls; MAX_ANTENNAS]; 2],
    pub(super) time_source: String,
    /// Setting a Lime's time moves only what it shows.
    pub(super) shown_ahead_ns: i64,
}

#[derive(Default)]
pub(super) struct PortControls {
    pub(super) gain_db: f64,
    pub(super) bandwidth_hz: f64,
    pub(super) antenna: String,
}

impl Shared {
    pub(super) fn new(args: &DeviceArgs) -> Result<Self> {
        let mut settings = FileRadioSettings::from_args(args)?;
        let replay = settings.replay.as_deref().map(Replay::open).transpose()?;
        let replayed = replay.as_ref().map(|replay| replay.reader.format());
        recorder::check_outputs(&settings, replay.as_ref().map(|replay| replay.reader.path()))?;
        // The widest limits for now. Setting the rate checks again.
        settings.channel.check(checked_rate(MAX_RATE_HZ)?)?;
        let hardware = &settings.hardware;
        if let Some(folder) = &hardware.air {
            std::fs::create_dir_all(folder).map_err(|error| air::failed(folder, &error))?;
        }
        if hardware.imitated == Driver::Uhd && args.get("start_time_ns").is_none() {
            // A USRP's samples may start at any tick of its master clock.
            settings.start_time_ns =
                hardware.master_clock_hz.map_or(0, |hz| (1e9 / hz).round() as i64);
        }
        let controls = Controls {
            rate: checked_rate(replayed.map_or(DEFAULT_RATE_HZ, |format| format.rate.hz()))?,
            has_rate: false,
            record_from: args
                .get(RECORD_FROM)
                .map(RecordFrom::parse)
                .transpose()?
                .unwrap_or_default(),
            center_hz: [None, replayed.and_then(|format| format.center_hz)],
            stream_open: [false; 2],
            ports: Default::default(),
            clock_source: INTERNAL.into(),
            time_source: nameplate(hardware.imitated)
                .time_sources
                .first()
                .copied()
                .unwrap_or_default()
                .into(),
            shown_ahead_ns: 0,
        };
        Ok(Self {
            time: Mutex::new(Timekeeper::new(&settings)),
            settings,
            controls: Mutex::new(controls),
            started: OnceLock::new(),
            replay: Mutex::new(replay),
            replayed,
            replay_ended: AtomicBool::new(false),
            recorders: Default::default(),
            rx_trouble: Mutex::default(),
            idle_told_at: AtomicI64::new(0),
        })
    }

    pub(super) fn imitated(&self) -> Driver {
        self.settings.hardware.imitated
    }

    pub(super) fn rate(&self) -> SampleRate {
        lock(&self.controls).rate
    }

    pub(super) fn elapsed_ns(&self) -> i64 {
        let now = self.started.get().map_or(0, |(timeline, _)| timeline.now());
        SampleClock::starting_at(self.rate(), 0).time_ns(now)
    }

    pub(super) fn clock(&self) -> SampleClock {
        let start_time_ns = lock(&self.time).start_time_ns(|| self.elapsed_ns());
        SampleClock::starting_at(self.rate(), start_time_ns)
    }

    pub(super) fn set_time_now(&self, time_ns: i64) -> Result<()> {
        let start_time_ns = check_time(time_ns.saturating_sub(self.elapsed_ns()))?;
        lock(&self.time).set_start_time(start_time_ns);
        Ok(())
    }

    pub(super) fn set_time_at_next_pulse(&self, time_ns: i64) -> Result<()> {
        let elapsed_ns = self.elapsed_ns();
        lock(&self.time).set_at_next_pulse(elapsed_ns, time_ns);
        self.start().map(drop)
    }

    /// How far above the receiver its source is tuned, or 0 if either has no frequency.
    pub(super) fn detuning_hz(&self) -> f64 {
        let [tx_hz, rx_hz] = lock(&self.controls).center_hz;
        let source_hz = self.replayed.map_or(tx_hz, |format| format.center_hz);
        source_hz.zip(rx_hz).map_or(0.0, |(source_hz, rx_hz)| source_hz - rx_hz)
    }

    /// One side of a radio that has started, as the air knows it.
    pub(super) fn station(&self, direction: Direction) -> Station {
        let controls = lock(&self.controls);
        Station {
            crystal: self.started.wait().1,
            rate_hz: controls.rate.hz(),
            center_hz: controls.center_hz[direction as usize].unwrap_or(0.0),
        }
    }

    fn start(&self) -> Result<&Arc<Timeline>> {
        let (settings, rate) = (&self.settings, self.rate());
        let timing = Channel::new(&settings.channel, rate)?.timing();
        let is_free = lock(&self.controls).clock_source == INTERNAL;
        let (timeline, _) = self.started.get_or_init(|| {
            let error = if is_free { settings.hardware.crystal_ppm * 1e-6 } else { 0.0 };
            // Read first, so that no sample is heard before its true time.
            let crystal = Crystal::starting_now(error);
            let timeline = Timeline::new(settings.pace, rate.hz() * (1.0 + error), timing);
            lock(&self.time).start(crystal);
            (Arc::new(timeline), crystal)
        });
        Ok(timeline)
    }

    /// Makes what a stream with this many channels needs before it becomes active.
    pub(super) fn start_stream(
        &self,
        direction: Direction,
        antennas: usize,
    ) -> Result<Arc<Timeline>> {
        let (settings, rate) = (&self.settings, self.rate());
        let (path, about) = match direction {
            Direction::Tx => (&settings.tx_file, "Sent by nrping's file radio"),
            Direction::Rx => (&settings.rx_file, "Received by nrping's file radio"),
        };
        if let Some(path) = path {
            let center_hz = lock(&self.controls).center_hz[direction as usize];
            let format = Format { rate, datatype: Datatype::CF32_LE, center_hz, antennas };
            lock(&self.recorders[direction as usize]).create(path, format, about, settings)?;
        }
        let is_idle =
            self.started.get().is_some_and(|(timeline, _)| timeline.activity() == (false, false));
        if is_idle && self.imitated() == Driver::Lime {
            // Its counter starts again with its first stream.
            self.set_time_now(settings.start_time_ns)?;
        }
        self.start().cloned()
    }

    pub(super) fn record(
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
}
