//! One occasion of one resource, and what was found of it.

use std::ops::Range;

use arrayvec::ArrayVec;
use num_complex::Complex32;

use crate::dsp::mix::{Tone, mix_in_place};
use crate::nr::{SymbolTime, tc_to_seconds};
use crate::plan::{Part, Pilot, PilotOccasion, Plan, Qcl, QclType};
use crate::rx::delay::{Basis, Comb, Fit, FittedPath, Motion, MotionEstimate, alias_period_cycles};
use crate::rx::tracking::{DelayTrack, Estimate};

/// A signal this far below the noise (−20 dB) is not worth cancelling.
const NEGLIGIBLE_SNR_DB: f64 = -20.0;

/// The FFT windows and the mixer that the symbols of a slot are read with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct View {
    /// How long after a symbol's body is sent its window starts.
    pub(super) window_s: f64,
    pub(super) cfo_hz: f64,
    pub(super) drift: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Arrival {
    pub(super) fit: Fit,
    pub(super) first: FittedPath,
    pub(super) basis: Basis,
    pub(super) motion: Motion,
    pub(super) view: View,
    /// The delay that a fit's zero stands for.
    pub(super) base_s: f64,
    pub(super) seen: Option<MotionEstimate>,
    /// With what earlier occasions showed.
    pub(super) cfo_hz: Estimate,
    pub(super) drift: Estimate,
    /// Its windows lie wholly in the input.
    pub(super) whole: bool,
    /// Its waveform has been taken out of the samples.
    pub(super) cancelled: bool,
}

impl Arrival {
    pub(super) fn delay_s(&self, cycles: f64) -> f64 {
        self.base_s + cycles / self.basis.spacing_hz
    }

    /// The delays of the first path and of the last that has a hundredth of the power.
    pub(super) fn spread_s(&self) -> Range<f64> {
        let least = self.fit.strongest().map_or(0.0, FittedPath::power) / 100.0;
        let last =
            self.fit.paths().iter().rfind(|path| path.power() >= least).unwrap_or(&self.first);
        self.delay_s(self.first.cycles)..self.delay_s(last.cycles)
    }

    /// Whether `view` sees each of its symbols whole and on their own subcarriers, so that it can
    /// be cancelled element by element.
    pub(super) fn is_clean_in(&self, view: View, cp_s: f64) -> bool {
        let spread_s = self.spread_s();
        let inside = spread_s.start >= view.window_s && spread_s.end <= view.window_s + cp_s;
        view == self.view
            || inside && (view.cfo_hz, view.drift) == (self.view.cfo_hz, self.view.drift)
    }

    pub(super) fn is_negligible(&self) -> bool {
        self.fit.snr_db() < NEGLIGIBLE_SNR_DB
    }
}

pub(super) struct Job {
    pub(super) resource: Pilot,
    /// The TRP whose SSB says roughly when it arrives.
    pub(super) cell: Option<u8>,
    /// Expected RSTDs count from it.
    pub(super) is_reference: bool,
    pub(super) planned_s: Range<f64>,
    pub(super) occasion: PilotOccasion,
    /// The delays that the span has samples for, and those of them that are searched.
    pub(super) held_s: Range<f64>,
    pub(super) window_s: Range<f64>,
    pub(super) span: Range<i64>,
    pub(super) track: DelayTrack,
    pub(super) cfo_hz: Option<Estimate>,
    /// Of the latest arrival, or zero.
    pub(super) power: f64,
    pub(super) arrival: Option<Arrival>,
    /// It has yet to be measured with its rivals as they now stand.
    pub(super) stale: bool,
    /// The view in which it was last sought, unless that was in many.
    pub(super) view: Option<View>,
}

impl Job {
    pub(super) fn new(resource: &Pilot, plan: &Plan) -> Self {
        let beams = || plan.ssb_beams().iter();
        let by_qcl = match resource.qcl {
            Some(Qcl::Ssb { pci, kind: QclType::C | QclType::CAndD, .. }) => {
                beams().find(|beam| beam.pci == pci)
            }
            _ => None,
        };
        Self {
            cell: by_qcl
                .or(beams().find(|beam| beam.trp == Some(resource.trp)))
                .and_then(|beam| beam.trp),
            is_reference: plan.measure().reference.includes_pilot(resource),
            held_s: 0.0..0.0,
            resource: resource.clone(),
            planned_s: resource.search.delays_s(resource.mapping.numerology),
            occasion: resource.occasion_from(0),
            window_s: 0.0..0.0,
            span: 0..0,
            track: DelayTrack::default(),
            cfo_hz: None,
            power: 0.0,
            arrival: None,
            stale: false,
            view: None,
        }
    }

    pub(super) fn symbol_time(&self, symbol: u8) -> SymbolTime {
        self.resource.mapping.numerology.symbol_in_slot(self.occasion.absolute_slot, symbol)
    }

    /// The middle of a symbol's body, after the start of the occasion.
    pub(super) fn time_s(&self, symbol: u8) -> f64 {
        let time = self.symbol_time(symbol);
        tc_to_seconds(time.body_start_tc() + time.body_tc / 2 - self.occasion.start_tc)
    }

    pub(super) fn cp_s(&self) -> f64 {
        tc_to_seconds(self.resource.mapping.numerology.short_cp_tc())
    }

    pub(super) fn parts(&self, symbol: u8) -> ArrayVec<Part, 4> {
        self.resource.parts(self.occasion.absolute_slot, symbol)
    }

    /// The elements of `part`, counted from the resource's lowest subcarrier.
    pub(super) fn comb(&self, part: Part) -> Comb {
        Comb { first: part.comb.first - self.resource.subcarriers().start, ..part.comb }
    }

    /// Searches only where its expected RSTD puts it, given the delay of the reference.
    pub(super) fn search_around(&mut self, reference_s: Option<f64>) {
        let window_s = reference_s
            .zip(self.resource.search.rstd)
            .map(|(reference_s, rstd)| rstd.window_s(reference_s));
        let held = |delay_s: f64| delay_s.clamp(self.held_s.start, self.held_s.end);
        let window_s = window_s.map(|window_s| held(window_s.start)..held(window_s.end));
        self.window_s =
            window_s.filter(|window_s| !window_s.is_empty()).unwrap_or(self.held_s.clone());
    }

    /// The delay, in symbols, after which its occasion looks the same again.
    pub(super) fn alias_period_cycles(&self) -> f64 {
        alias_period_cycles(
            self.occasion.symbols().flat_map(|symbol| self.parts(symbol)).map(|part| part.comb),
        )
    }

    /// Writes what a symbol carries, as a receiver tuned to `tuning_hz` sees it.
    pub(super) fn fill_sent(&self, symbol: u8, tuning_hz: f64, values: &mut [Complex32]) {
        let len = self.resource.fill(self.occasion.absolute_slot, symbol, values);
        let cycles = self.resource.phase_cycles(self.symbol_time(symbol), tuning_hz);
        mix_in_place(Tone::new(cycles, 0.0), &mut values[..len]);
    }

    /// Whether the two send on the same elements in `symbol`.
    pub(super) fn shares_elements(&self, other: &Self, symbol: u8) -> bool {
        let both = self.occasion.symbol_mask & other.occasion.symbol_mask;
        self.occasion.absolute_slot == other.occasion.absolute_slot
            && both >> symbol & 1 == 1
            && self.resource.meets(&other.resource, self.occasion.absolute_slot, symbol)
    }

    /// Whether its arrival falls into the windows in which `view` reads `other`, without being clean.
    pub(super) fn leaks_into(&self, other: &Self, view: View) -> bool {
        let Some(arrival) = self.arrival.as_ref().filter(|arrival| !arrival.is_negligible()) else {
            return false;
        };
        let since_s =
            |time_tc: i64| tc_to_seconds(time_tc - other.occasion.start_tc) - view.window_s;
        let spread_s = arrival.spread_s();
        let overlaps = since_s(self.occasion.end_tc) + spread_s.end > self.cp_s()
            && since_s(self.occasion.start_tc) + spread_s.start
                < tc_to_seconds(other.occasion.end_tc - other.occasion.start_tc);
        overlaps && !arrival.is_clean_in(view, self.cp_s())
    }

    /// Whether `other` should be measured again, now that this one's arrival is better known.
    pub(super) fn disturbs(&self, other: &Self) -> bool {
        let shares = || other.occasion.symbols().any(|symbol| self.shares_elements(other, symbol));
        other.view.is_none_or(|view| self.leaks_into(other, view))
            || self.arrival.as_ref().is_some_and(|arrival| !arrival.is_negligible()) && shares()
    }
}
