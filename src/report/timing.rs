//! A measurement against the clocks around it: the radio's, its reference and GPS.

use crate::dsp::{SamplePosition, SampleRate};
use crate::iq::Timebase;
use crate::nr::tc_to_seconds;
use crate::position::{METRES_PER_NS, TDD_LIMIT_NS, frame_offset_ns};
use crate::rx::{Event, PlannedArrival, Source};

/// What a command knows of the clocks behind its samples.
#[derive(Clone, Debug, Default)]
pub(crate) struct Timing {
    /// The samples come from a radio that could have been calibrated.
    pub(crate) from_radio: bool,
    /// The receiver's own delay, if it is known. Delays of a plan come with it taken off.
    pub(crate) own_delay_ns: Option<f64>,
    /// To the cell, if it is known.
    pub(crate) distance_m: Option<f64>,
    /// The samples' clock has the whole seconds of GPS.
    pub(crate) on_gps: bool,
    /// The plan's SFN 0 is that of GPS time.
    pub(crate) plan_on_gps: bool,
    /// The plan's centre frequency.
    pub(crate) carrier_hz: Option<f64>,
    /// Whether the reference holds now, if there is one and that can be told.
    pub(crate) reference_locked: Option<bool>,
    /// How many times too slowly the samples are played. All times are those that they stand for.
    pub(crate) time_scale: Option<u32>,
}

impl Timing {
    pub(crate) fn slowness(&self) -> f64 {
        self.time_scale.unwrap_or(1).into()
    }

    pub(crate) fn flight_ns(&self) -> f64 {
        self.distance_m.unwrap_or(0.0) / METRES_PER_NS
    }
}

/// [`Timing`], and what has become of it during a run.
#[derive(Clone, Debug, Default)]
pub(super) struct Clocks {
    pub(super) timing: Timing,
    /// A radio's time stays off after a loss of lock, as nothing sets it again.
    was_unlocked: bool,
    pub(super) first_timebase: Option<Timebase>,
    timebase: Option<Timebase>,
    /// Counts the breaks in the clock, across which times cannot be compared.
    era: u64,
}

/// An instant, with the fraction that one `f64` of Unix nanoseconds would lose.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arrival {
    pub(super) era: u64,
    pub(super) whole_ns: i64,
    pub(super) rest_ns: f64,
}

/// One measurement, with all that is derived from it.
pub(super) struct Reading<'a> {
    pub(super) event: &'a Event,
    pub(super) source: Source,
    pub(super) sample: SamplePosition,
    pub(super) planned: Option<PlannedArrival>,
    pub(super) snr_db: f64,
    pub(super) cfo_hz: Option<f64>,
    pub(super) center_hz: Option<f64>,
    pub(super) true_delay_ns: Option<f64>,
    pub(super) arrival: Arrival,
    pub(super) unix_ns: Option<i64>,
    pub(super) frame_offset_ns: Option<f64>,
    pub(super) frequency_error_ppb: Option<f64>,
}

impl Clocks {
    pub(super) fn new(timing: Timing) -> Self {
        Self { was_unlocked: timing.reference_locked == Some(false), timing, ..Self::default() }
    }

    pub(super) fn set_timebase(&mut self, timebase: Timebase) {
        self.first_timebase.get_or_insert(timebase);
        let is_new = self.timebase.replace(timebase).is_some_and(|old| old != timebase);
        self.era += u64::from(is_new && !self.timing.on_gps);
    }

    pub(super) fn set_locked(&mut self, locked: Option<bool>) {
        self.timing.reference_locked = locked;
        self.was_unlocked |= locked == Some(false);
    }

    /// Whether the reference has held all the time.
    pub(super) fn has_held(&self) -> Option<bool> {
        if self.was_unlocked { Some(false) } else { self.timing.reference_locked }
    }

    /// `None` where the question does not arise.
    pub(super) fn calibrated(&self) -> Option<bool> {
        let Timing { from_radio, on_gps, own_delay_ns, .. } = self.timing;
        (from_radio || on_gps || own_delay_ns.is_some()).then_some(own_delay_ns.is_some())
    }

    /// No verdict is given by a clock that may be off.
    pub(super) fn is_within_tdd_limit(&self, frame_offset_ns: f64) -> Option<bool> {
        (!self.was_unlocked).then_some(frame_offset_ns.abs() <= TDD_LIMIT_NS)
    }

    /// `None` for a miss.
    pub(super) fn read<'a>(
        &self,
        event: &'a Event,
        rate: SampleRate,
        center_hz: Option<f64>,
    ) -> Option<Reading<'a>> {
        let (source, sample, planned, snr_db, cfo_hz) = match event {
            Event::Ssb(ssb) => {
                let source = Source::Ssb { pci: ssb.pci, ssb_index: ssb.ssb_index };
                (source, ssb.sample, ssb.planned, ssb.snr_db, Some(ssb.cfo_hz))
            }
            Event::Prach(it) => {
                (Source::Prach { entry: it.entry }, it.sample, Some(it.planned), it.snr_db, None)
            }
            Event::Lte(it) => (
                Source::Lte { pci: it.pci },
                it.sample.plus(it.first_path_ns * 1e-9 * rate.hz()),
                None,
                it.snr_db,
                Some(it.cfo_hz),
            ),
            Event::Data(it) => (
                Source::Data { entry: it.entry },
                it.sample,
                Some(it.planned),
                it.snr_db,
                Some(it.cfo_hz),
            ),
            _ => {
                let (source, it) = event.pilot()?;
                (source, it.sample, Some(it.planned), it.snr_db, Some(it.cfo_hz))
            }
        };
        let frequency_hz = match event {
            Event::Ssb(ssb) => center_hz.map(|center_hz| center_hz + ssb.offset_hz),
            Event::Lte(it) => center_hz.map(|center_hz| center_hz + it.offset_hz),
            _ => self.timing.carrier_hz,
        };
        let slowness = self.timing.slowness();
        let frequency_hz = frequency_hz.filter(|&hz| hz > rate.hz() / slowness);
        let arrival = self.arrival(sample, rate);
        let frame_offset_ns = match (event, planned) {
            _ if !self.timing.on_gps => None,
            // A handset sends early on purpose.
            (Event::Srs(_) | Event::Prach(_), _) => None,
            (Event::Data(data), _) if data.is_uplink => None,
            (_, Some(planned)) if self.timing.plan_on_gps => {
                Some(planned.delay_ns - self.timing.flight_ns())
            }
            (Event::Ssb(ssb), _) => {
                ssb.mib.and(ssb.since_frame_tc).map(|tc| self.frame_offset_ns(arrival, tc))
            }
            (Event::Lte(_), _) => Some(self.frame_offset_ns(arrival, 0)),
            _ => None,
        };
        Some(Reading {
            event,
            source,
            sample,
            planned,
            snr_db,
            center_hz,
            true_delay_ns: None,
            arrival,
            unix_ns: self.unix_ns(arrival),
            cfo_hz,
            frame_offset_ns,
            frequency_error_ppb: cfo_hz
                .zip(frequency_hz)
                .map(|(cfo_hz, hz)| cfo_hz / slowness / hz * 1e9),
        })
    }

    fn unix_ns(&self, arrival: Arrival) -> Option<i64> {
        let start_ns = self.timebase.filter(|timebase| timebase.is_unix())?.start_ns;
        let elapsed_ns = (arrival.whole_ns - start_ns)
            .saturating_mul(self.timing.time_scale.unwrap_or(1).into());
        Some(
            start_ns
                .saturating_add(elapsed_ns)
                .saturating_add((arrival.rest_ns * self.timing.slowness()).round() as i64),
        )
    }

    /// When `sample` was at the antenna.
    fn arrival(&self, sample: SamplePosition, rate: SampleRate) -> Arrival {
        const NS_HZ: i64 = 1_000_000_000;
        let elapsed_ns = rate.nearest_tick(sample.whole(), NS_HZ);
        let rest_ns = sample.since(rate.position_of(elapsed_ns, NS_HZ)) / rate.hz() * 1e9;
        Arrival {
            era: self.era,
            whole_ns: elapsed_ns.saturating_add(self.timebase.map_or(0, |it| it.start_ns)),
            rest_ns: rest_ns - self.timing.own_delay_ns.unwrap_or(0.0),
        }
    }

    fn frame_offset_ns(&self, arrival: Arrival, into_frame_tc: i64) -> f64 {
        let rest_ns = arrival.rest_ns - self.timing.flight_ns();
        frame_offset_ns(arrival.whole_ns, rest_ns, tc_to_seconds(into_frame_tc) * 1e9)
    }
}
