//! Finding the slots of a data burst, and following their frequency and their clock.

mod channel;
mod demodulator;
mod meter;
mod phase;

use std::ops::Range;

pub(crate) use demodulator::{SlotDemodulator, SlotPlace};
use meter::Meter;

use super::delay::{Comb, Motion, PathFinder, Pilots, Response, Search};
use super::detector::{Context, Detector, Input};
use super::threshold::threshold;
use super::tracking::{DelayTrack, Estimate, MAX_DRIFT};
use super::{DataMeasurement, Event, Miss, PlannedArrival, Source};
use crate::data::{DmrsType, Link};
use crate::dsp::SampleRate;
use crate::nr::{self, tc_to_seconds};
use crate::plan::{DataEntry, Turn};

const FALSE_ALARM: f64 = 1e-6;
/// How far from where a symbol is read its paths are sought, in symbols: about a prefix.
const REACH_CYCLES: f64 = 1.0 / 16.0;
/// A slot is read again if its frequency was off by this many subcarriers, which leaks −43 dB.
const TOLERATED_OFFSET: f64 = 0.004;
/// Or if the edges of its band have turned by this much.
const TOLERATED_TILT_CYCLES: f64 = 0.002;
/// The share of a smaller error that is corrected for the next slot. Phase noise hides the rest.
const LOOP_GAIN: f64 = 0.1;
const MAX_READINGS: usize = 4;

/// The DM-RS that slots are read by.
#[derive(Clone, Copy)]
struct Anchor {
    body_tc: i64,
    delay_s: Estimate,
    /// The delay that the channel estimate counts from.
    read_at_s: f64,
    snr_db: f64,
}

pub(super) struct DataDetector {
    index: usize,
    entry: DataEntry,
    rate: SampleRate,
    demodulator: SlotDemodulator,
    pilots: Pilots,
    response: Response,
    finder: PathFinder,
    turn: Turn<u8>,
    window_s: Range<f64>,
    span: Range<i64>,
    track: DelayTrack,
    /// The frequency error and the drift, once a slot has shown them.
    motion: Option<Motion>,
    anchor: Option<Anchor>,
    /// No samples were lost since the last DM-RS.
    is_unbroken: bool,
}

impl DataDetector {
    pub(super) fn new(
        index: usize,
        entry: &DataEntry,
        center_hz: f64,
        rate: SampleRate,
        antennas: usize,
    ) -> Self {
        let width = entry.burst.subcarriers();
        Self {
            index,
            entry: entry.clone(),
            rate,
            demodulator: SlotDemodulator::new(entry, center_hz, rate, antennas),
            pilots: Pilots::new(width, width, antennas),
            response: Response::new(width, antennas),
            finder: PathFinder::new(width),
            turn: entry.timetable.first_from(0),
            window_s: 0.0..0.0,
            span: 0..0,
            track: DelayTrack::default(),
            motion: None,
            anchor: None,
            is_unbroken: false,
        }
    }

    fn spacing_hz(&self) -> f64 {
        self.entry.burst.numerology.spacing().hz().into()
    }

    fn planned_s(&self) -> Range<f64> {
        self.entry.search.delays_s(self.entry.burst.numerology)
    }

    fn margin_samples(&self) -> usize {
        self.demodulator.margin_samples()
            + (2.0 * REACH_CYCLES * self.rate.hz() / self.spacing_hz()) as usize
    }

    fn schedule(&mut self, time_tc: i64, context: &Context) {
        self.turn = self.entry.timetable.first_from(time_tc);
        self.window_s = context.window_s(&self.planned_s(), &self.track, self.turn.start_tc);
        self.span = context.span(
            self.turn.start_tc..self.turn.end_tc,
            &self.window_s,
            self.margin_samples(),
        );
    }

    fn place(
        &self,
        input: Input,
        context: &Context,
        (anchor_tc, delay_s): (i64, f64),
        motion: Motion,
    ) -> SlotPlace {
        SlotPlace {
            index: self.turn.detail.into(),
            slot: self.entry.burst.numerology.slot_at(self.turn.start_tc),
            anchor_tc,
            anchor_samples: context.position(anchor_tc, delay_s).since(input.first),
            shift_hz: context.shift_hz + motion.frequency_hz,
            drift: motion.drift,
        }
    }

    /// Reads the DM-RS as if it came after `delay_s`, and gives the delays near that to search.
    fn look(&mut self, input: Input, place: SlotPlace, delay_s: f64) -> Range<f64> {
        let (width, spacing_hz) = (self.entry.burst.subcarriers(), self.spacing_hz());
        let values = self.demodulator.read_dmrs(input.antennas, place);
        let (firsts, stride) =
            if self.entry.burst.dmrs.kind == DmrsType::One { (0..1, 2) } else { (0..2, 6) };
        self.pilots.restart(width, spacing_hz);
        for first in firsts {
            self.pilots.push(Comb { first, stride, len: width / stride }, 0.0, |antenna, row| {
                row.iter_mut()
                    .zip(values[antenna][first..].iter().step_by(stride))
                    .for_each(|(pilot, value)| *pilot = *value);
            });
        }
        self.pilots.combine(Motion::default(), &mut self.response);
        let cycles =
            |limit_s: f64| ((limit_s - delay_s) * spacing_hz).clamp(-REACH_CYCLES, REACH_CYCLES);
        cycles(self.window_s.start)..cycles(self.window_s.end)
    }

    /// Times the slot's DM-RS, and estimates the channel from it.
    fn acquire(
        &mut self,
        input: Input,
        context: &Context,
        body_tc: i64,
        motion: Motion,
    ) -> Option<Anchor> {
        let (spacing_hz, window_s) = (self.spacing_hz(), self.window_s.clone());
        let look = |this: &mut Self, delay_s| {
            this.look(input, this.place(input, context, (body_tc, delay_s), motion), delay_s)
        };
        let window_cycles = (window_s.end - window_s.start) * spacing_hz;
        let cells = window_cycles * self.entry.burst.subcarriers() as f64;
        let least = threshold(FALSE_ALARM, 1.0, cells, input.antennas.len());
        let time_near = |this: &mut Self, near_s: f64| {
            let window = look(this, near_s);
            let fit = this.finder.find(&this.response, &Search::new(window.clone(), least))?;
            let path = fit.first_path(&window)?;
            Some((
                near_s,
                Estimate {
                    value: near_s + path.cycles / spacing_hz,
                    variance: (path.sigma_cycles / spacing_hz).powi(2),
                },
            ))
        };
        let predicted =
            self.track.predict_s(tc_to_seconds(body_tc)).filter(|it| window_s.contains(it));
        let (mut read_at_s, delay_s) =
            predicted.and_then(|near_s| time_near(self, near_s)).or_else(|| {
                let steps = (window_cycles / (2.0 * REACH_CYCLES)).ceil().max(1.0);
                let peaks = (0..steps as usize).map(|step| {
                    let near_s = window_s.start
                        + (step as f64 + 0.5) / steps * (window_s.end - window_s.start);
                    let window = look(self, near_s);
                    let [(cycles, energy), _] = self.finder.peaks(&self.response, &window);
                    (near_s + cycles / spacing_hz, energy)
                });
                let (strongest_s, _) =
                    peaks.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|it| it.0.is_finite())?;
                time_near(self, strongest_s)
            })?;
        if (delay_s.value - read_at_s).abs() * spacing_hz > REACH_CYCLES / 64.0 {
            read_at_s = delay_s.value;
            look(self, read_at_s);
        }
        let profile =
            || self.response.profile((delay_s.value - read_at_s) * spacing_hz, spacing_hz);
        context.probe.offer((Source::Data { entry: self.index }, None), body_tc, profile);
        Some(Anchor { body_tc, delay_s, read_at_s, snr_db: self.demodulator.estimate_channel() })
    }

    /// What the slot shows beyond the motion that it was read with, and whether that matters.
    fn error_of(&self, meter: &Meter, context: &Context, anchor: Anchor) -> (Motion, bool) {
        let [common_hz, tilt_hz] = meter.slopes_hz().map(|it| {
            if meter.is_coherent() && it.differs_from(0.0, 4.0) { it.value } else { 0.0 }
        });
        let band = self.entry.band;
        let drift = -2.0 * tilt_hz / (band.highest_hz - band.lowest_hz);
        let frequency_hz =
            common_hz + drift * (band.lowest_hz.midpoint(band.highest_hz) + context.shift_hz);
        let tolerated_hz =
            TOLERATED_OFFSET * self.spacing_hz() / if self.motion.is_some() { 1.0 } else { 20.0 };
        let tilt_cycles = tilt_hz * tc_to_seconds(self.turn.end_tc - anchor.body_tc);
        (
            Motion { frequency_hz, drift },
            frequency_hz.abs() > tolerated_hz || tilt_cycles.abs() > TOLERATED_TILT_CYCLES,
        )
    }

    fn measure(
        &mut self,
        input: Input,
        context: &Context,
        slot: i64,
    ) -> Option<(Anchor, Motion, Meter)> {
        let burst = &self.entry.burst;
        let dmrs_tc = burst
            .dmrs_symbols(self.turn.detail.into())
            .next()
            .map(|it| burst.numerology.symbol_in_slot(slot, it).body_start_tc());
        let mut motion = self
            .motion
            .unwrap_or(Motion { frequency_hz: context.likely_cfo_hz(), drift: context.seen_drift });
        let mut readings = 0;
        loop {
            if let Some(body_tc) = dmrs_tc {
                self.anchor = self.acquire(input, context, body_tc, motion);
            }
            let anchor = self.anchor?;
            let place = self.place(input, context, (anchor.body_tc, anchor.read_at_s), motion);
            let meter = self.demodulator.demodulate(input.antennas, place);
            let (error, matters) = self.error_of(&meter, context, anchor);
            let moved = |gain: f64| Motion {
                frequency_hz: motion.frequency_hz + gain * error.frequency_hz,
                drift: (motion.drift + gain * error.drift).clamp(-MAX_DRIFT, MAX_DRIFT),
            };
            readings += 1;
            if !matters || readings == MAX_READINGS {
                self.motion = meter.is_coherent().then(|| moved(LOOP_GAIN));
                return (dmrs_tc.is_some() || meter.is_coherent())
                    .then(|| (anchor, moved(1.0), meter));
            }
            motion = moved(1.0);
        }
    }

    fn event(&mut self, input: Input, context: &Context) -> Event {
        let Turn { start_tc, detail: burst_slot, .. } = self.turn;
        let (numerology, entry) = (self.entry.burst.numerology, self.index);
        let slot = numerology.slot_at(start_tc);
        let (sfn, slot_in_frame) = (nr::sfn_at(start_tc), numerology.slot_in_frame(slot));
        let Some((anchor, motion, meter)) = self.measure(input, context, slot) else {
            self.track.miss();
            self.motion = None;
            return Event::Miss(Miss { source: Source::Data { entry }, sfn, slot: slot_in_frame });
        };
        // A symbol shows the delay of its middle.
        let middle_s = tc_to_seconds(anchor.body_tc) + 0.5 / self.spacing_hz();
        let delay_s = anchor.delay_s.value + motion.drift * (tc_to_seconds(start_tc) - middle_s);
        if anchor.body_tc > start_tc {
            self.track.update(middle_s, anchor.delay_s, None);
        }
        Event::Data(DataMeasurement {
            entry,
            is_uplink: self.entry.burst.link == Link::Up,
            burst_slot,
            planned: PlannedArrival {
                sfn,
                slot: slot_in_frame,
                delay_ns: 1e9 * (delay_s - context.wander_s(start_tc)),
            },
            sample: context.position(start_tc, delay_s),
            sigma_ns: 1e9 * anchor.delay_s.sigma(),
            snr_db: anchor.snr_db,
            cfo_hz: motion.frequency_hz,
            evm_percent: meter.evm_percent(),
            cpe_deg: meter.cpe_deg(),
            ici_db: meter.ici_db(),
            block_bits: self.demodulator.block_bits(burst_slot.into()),
            block_error: self
                .entry
                .reception
                .decodes
                .then(|| !self.demodulator.decodes(burst_slot.into())),
        })
    }
}

impl Detector for DataDetector {
    fn max_span_samples(&self) -> usize {
        let planned_s = self.planned_s();
        let span_s = DelayTrack::MAX_WIDENING * (planned_s.end - planned_s.start)
            + tc_to_seconds(self.entry.timetable.longest_turn_tc());
        (span_s * self.rate.hz()) as usize + 2 * self.margin_samples() + 4
    }

    fn reset(&mut self, time_tc: i64, context: &Context) {
        (self.track, self.motion, self.anchor) = Default::default();
        self.is_unbroken = false;
        self.schedule(time_tc, context);
    }

    fn skip_to(&mut self, sample: i64, context: &Context) {
        if self.span.end <= sample {
            let sent_tc =
                context.sent_tc(sample, self.window_s.end) - self.entry.timetable.longest_turn_tc();
            self.schedule(sent_tc.max(self.turn.end_tc), context);
            self.is_unbroken = false;
        }
    }

    fn span(&self) -> Range<i64> {
        self.span.clone()
    }

    fn run(&mut self, input: Input, context: &mut Context, emit: &mut dyn FnMut(Event)) {
        let Turn { start_tc, end_tc, detail } = self.turn;
        let expected_s = self.entry.search.expected_delay_ns * 1e-9 + context.wander_s(start_tc);
        let likely_s = self.track.predict_s(tc_to_seconds(start_tc)).unwrap_or(expected_s);
        let is_whole =
            input.holds(context.position(start_tc, likely_s)..context.position(end_tc, likely_s));
        // A slot whose DM-RS was lost with other samples is lost too, and no miss.
        self.is_unbroken = is_whole
            && (self.is_unbroken || !self.entry.burst.dmrs_symbols(detail.into()).is_empty());
        if self.is_unbroken {
            emit(self.event(input, context));
        }
        self.schedule(end_tc, context);
    }
}
