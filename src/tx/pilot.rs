//! The PRS, TRS and SRS of all TRPs, with one inverse FFT for each symbol.

use std::ops::Range;

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::lane::{Clock, Cursor, Lane, Source, Subcarriers};
use super::level::Level;
use super::ramp::Ramp;
use crate::dsp::mix::phasor;
use crate::dsp::ofdm::{Placement, Synthesiser};
use crate::dsp::vector::add_scaled;
use crate::nr::PRB_SUBCARRIERS;
use crate::plan::{Grid, Part, Pilot};

struct Sender {
    resource: Pilot,
    cursor: Cursor<u16>,
    amplitude: f32,
}

struct PilotSource {
    senders: Vec<Sender>,
    grid: Grid,
    /// All that the lane may use, from Point A.
    subcarriers: Range<usize>,
    center_hz: f64,
    clock: Clock,
    /// One for each distance, in subcarriers, that a symbol's elements can have; the widest first.
    synthesisers: Vec<(usize, Synthesiser)>,
    /// The senders of the symbol in hand, each with its elements.
    active: Vec<(usize, ArrayVec<Part, 4>)>,
    elements: Vec<Complex32>,
    sum: Vec<Complex32>,
}

/// `resources` is not empty, and all lie on one grid and are of one standard.
pub(super) fn lane(
    resources: &[&Pilot],
    center_hz: f64,
    clock: Clock,
    level: Level,
    ramp: Ramp,
) -> Lane {
    let (grid, scs_hz) = (resources[0].grid(), resources[0].grid().spacing_hz());
    let ranges = resources.iter().map(|pilot| pilot.subcarriers());
    let used = ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0);
    let subcarriers = used.len();
    let max_samples = clock.most_samples_in(grid.numerology.symbol(0).end_tc() + ramp.length_tc());
    let synthesisers = (1..=PRB_SUBCARRIERS)
        .rev()
        .filter(|&step| resources.iter().any(|pilot| pilot.stride().is_multiple_of(step)))
        .map(|step| {
            (
                step,
                Synthesiser::new(
                    clock.0,
                    scs_hz * step as u32,
                    subcarriers.div_ceil(step),
                    max_samples,
                ),
            )
        });
    let sender = |&resource: &&Pilot| Sender {
        resource: resource.clone(),
        cursor: Cursor::new(&resource.timetable),
        amplitude: level.amplitude(scs_hz, resource.power_db) as f32,
    };
    let source = PilotSource {
        senders: resources.iter().map(sender).collect(),
        grid,
        subcarriers: used,
        center_hz,
        clock,
        synthesisers: synthesisers.collect(),
        active: Vec::with_capacity(resources.len()),
        elements: vec![Complex32::ZERO; subcarriers],
        sum: vec![Complex32::ZERO; subcarriers],
    };
    Lane::new(source, clock, ramp, max_samples)
}

impl Source for PilotSource {
    fn subcarriers(&self) -> Subcarriers {
        Subcarriers {
            first_hz: self.grid.subcarrier_hz(self.subcarriers.start),
            spacing_hz: self.grid.spacing_hz(),
            count: self.sum.len(),
        }
    }

    fn symbol_after(&mut self, time_tc: i64) -> Range<i64> {
        let numerology = self.grid.numerology;
        let now = numerology.symbol_at(time_tc);
        let now_in_slot = now.rem_euclid(numerology.symbols_per_slot());
        let next_start_tc = |sender: &mut Sender| {
            let turn = sender.cursor.turn_after(&sender.resource.timetable, time_tc);
            if turn.start_tc > time_tc {
                return turn.start_tc;
            }
            numerology
                .symbol(now + i64::from((turn.detail >> now_in_slot).trailing_zeros()))
                .start_tc
        };
        let start_tc = self.senders.iter_mut().map(next_start_tc).min().unwrap_or(time_tc);
        start_tc..numerology.symbol(numerology.symbol_at(start_tc)).end_tc()
    }

    fn synthesise(&mut self, start_tc: i64, from_tc: i64, output: &mut [Complex32]) {
        let numerology = self.grid.numerology;
        let (index, slot) = (numerology.symbol_at(start_tc), numerology.slot_at(start_tc));
        let symbol = index.rem_euclid(numerology.symbols_per_slot()) as u8;
        self.active.clear();
        for (index, sender) in self.senders.iter_mut().enumerate() {
            let turn = sender.cursor.turn_after(&sender.resource.timetable, start_tc);
            if turn.start_tc <= start_tc && turn.detail >> symbol & 1 == 1 {
                self.active.push((index, sender.resource.parts(slot, symbol)));
            }
        }
        let combs = || self.active.iter().flat_map(|(_, parts)| parts).map(|part| part.comb);
        let lowest = combs().map(|comb| comb.first).min().unwrap_or(0);
        let holds_all = |step: usize| {
            combs().all(|comb| {
                comb.stride.is_multiple_of(step) && (comb.first - lowest).is_multiple_of(step)
            })
        };
        // The last has a step of 1, which holds anything.
        let chosen = self.synthesisers.iter().take_while(|(step, _)| !holds_all(*step)).count();
        let (step, synthesiser) = &mut self.synthesisers[chosen];

        let mut len = 0;
        for (index, parts) in &self.active {
            let Sender { resource, amplitude, .. } = &self.senders[*index];
            resource.fill(slot, symbol, &mut self.elements);
            for part in parts {
                let (start, stride) =
                    ((part.comb.first - lowest) / *step, part.comb.stride / *step);
                let end = start + stride * (part.comb.len - 1) + 1;
                self.sum[len..end.max(len)].fill(Complex32::ZERO);
                len = end.max(len);
                add_strided(
                    *amplitude,
                    &self.elements[part.values()],
                    stride,
                    &mut self.sum[start..end],
                );
            }
        }
        let time = numerology.symbol(index);
        let placement = Placement {
            first_hz: self.grid.subcarrier_hz(lowest),
            start_samples: self.clock.start_samples(from_tc, time.body_start_tc()),
            gain: phasor(self.senders[0].resource.phase_cycles(time, self.center_hz)),
        };
        synthesiser.synthesise(&self.sum[..len], placement, output);
    }
}

/// `sum[stride·n] += amplitude·elements[n]`.
fn add_strided(amplitude: f32, elements: &[Complex32], stride: usize, sum: &mut [Complex32]) {
    if stride == 1 {
        add_scaled(amplitude.into(), elements, sum);
    } else {
        sum.chunks_mut(stride)
            .zip(elements)
            .for_each(|(sum, element)| sum[0] += element * amplitude);
    }
}
