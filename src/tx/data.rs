//! The symbols of one data burst.

use std::ops::Range;

use num_complex::Complex32;

use super::lane::{Clock, Lane, Source, Subcarriers};
use super::level::Level;
use super::ramp::Ramp;
use crate::data::{Composer, SLOT_SYMBOLS};
use crate::dsp::mix::phasor;
use crate::dsp::ofdm::{Placement, Synthesiser};
use crate::plan::DataEntry;

struct DataSource {
    entry: DataEntry,
    composer: Composer,
    amplitude: f64,
    center_hz: f64,
    clock: Clock,
    synthesiser: Synthesiser,
    elements: Vec<Complex32>,
}

pub(super) fn lane(
    entry: &DataEntry,
    center_hz: f64,
    clock: Clock,
    level: Level,
    ramp: Ramp,
) -> Lane {
    let (numerology, subcarriers) = (entry.burst.numerology, entry.burst.subcarriers());
    let scs_hz = numerology.spacing().hz();
    let max_samples = clock.most_samples_in(numerology.symbol(0).end_tc() + ramp.length_tc());
    let source = DataSource {
        entry: entry.clone(),
        composer: Composer::new(&entry.burst),
        amplitude: level.amplitude(scs_hz, entry.power_db),
        center_hz,
        clock,
        synthesiser: Synthesiser::new(clock.0, scs_hz, subcarriers, max_samples),
        elements: vec![Complex32::ZERO; subcarriers],
    };
    Lane::new(source, clock, ramp, max_samples)
}

impl Source for DataSource {
    fn subcarriers(&self) -> Subcarriers {
        let spacing_hz = self.entry.burst.numerology.spacing().hz();
        Subcarriers { first_hz: self.entry.band.lowest_hz, spacing_hz, count: self.elements.len() }
    }

    fn symbol_after(&mut self, time_tc: i64) -> Range<i64> {
        let (numerology, turn) =
            (self.entry.burst.numerology, self.entry.timetable.first_ending_after(time_tc));
        let time = numerology.symbol(numerology.symbol_at(time_tc.max(turn.start_tc)));
        time.start_tc..time.end_tc()
    }

    fn synthesise(&mut self, start_tc: i64, from_tc: i64, output: &mut [Complex32]) {
        let (numerology, turn) =
            (self.entry.burst.numerology, self.entry.timetable.first_ending_after(start_tc));
        let symbol = numerology.symbol_at(start_tc);
        self.composer
            .prepare(turn.detail.into(), numerology.slot_in_frame(numerology.slot_at(start_tc)));
        let in_slot = symbol.rem_euclid(SLOT_SYMBOLS.into()) as u8;
        self.composer.fill_subcarriers(in_slot, &mut self.elements);
        let time = numerology.symbol(symbol);
        let placement = Placement {
            first_hz: self.entry.band.lowest_hz,
            start_samples: self.clock.start_samples(from_tc, time.body_start_tc()),
            gain: phasor(time.phase_compensation_cycles(self.center_hz)) * self.amplitude,
        };
        self.synthesiser.synthesise(&self.elements, placement, output);
    }
}
