//! The PSS, SSS and CRS that one antenna of an LTE cell sends.

use std::ops::Range;

use num_complex::Complex32;

use super::lane::{Clock, Lane, Source, Subcarriers};
use super::level::Level;
use super::ramp::Ramp;
use crate::dsp::mix::phasor;
use crate::dsp::ofdm::{Placement, Synthesiser};
use crate::lte::{self, SPACING_HZ, crs, sync};
use crate::plan::{Carrier, LteCell};

struct CellSource {
    cell: LteCell,
    port: usize,
    first_hz: f64,
    /// Its centre, from the carrier's.
    offset_hz: f64,
    amplitude: f64,
    clock: Clock,
    synthesiser: Synthesiser,
    pss: [Complex32; sync::LEN],
    sss: [[Complex32; sync::LEN]; 2],
    sequence: Vec<Complex32>,
    elements: Vec<Complex32>,
}

pub(super) fn lane(
    cell: &LteCell,
    port: usize,
    carrier: &Carrier,
    clock: Clock,
    level: Level,
    ramp: Ramp,
) -> Lane {
    let (subcarriers, pci) = (lte::subcarriers(cell.prbs).len(), cell.cell.pci);
    let max_samples =
        clock.most_samples_in(cell.cell.numerology().symbol(0).end_tc() + ramp.length_tc());
    let source = CellSource {
        cell: cell.clone(),
        port,
        first_hz: cell.band(carrier).lowest_hz,
        offset_hz: cell.center_hz - carrier.center_hz,
        amplitude: level.amplitude(SPACING_HZ, cell.power_db),
        clock,
        synthesiser: Synthesiser::new(clock.0, SPACING_HZ, subcarriers, max_samples),
        pss: sync::pss(pci % 3),
        sss: [false, true].map(|half| sync::sss(pci, half).map(Complex32::from)),
        sequence: vec![Complex32::ZERO; 2 * usize::from(cell.prbs)],
        elements: vec![Complex32::ZERO; subcarriers],
    };
    Lane::new(source, clock, ramp, max_samples).on_antenna(port)
}

impl CellSource {
    /// Says whether the symbol holds anything.
    fn fill(&mut self, subframe: i64, symbol: u8) -> bool {
        let LteCell { cell, prbs, .. } = self.cell;
        let lowest = lte::subcarriers(prbs).start;
        self.elements.fill(Complex32::ZERO);
        if let Some(offset) = crs::offset(cell, self.port, symbol) {
            crs::fill(cell.pci, cell.has_extended_cp, (subframe, symbol), prbs, &mut self.sequence);
            for (comb, start) in lte::around_dc(prbs, offset, crs::STRIDE, 0) {
                comb.subcarriers()
                    .zip(&self.sequence[start..])
                    .for_each(|(k, &value)| self.elements[k - lowest] = value);
            }
            return true;
        }
        let values = match sync::places(cell)
            .iter()
            .position(|&it| it == (subframe.rem_euclid(5), symbol))
        {
            Some(0) if self.port == 0 => &self.pss,
            Some(_) if self.port == 0 => {
                &self.sss[subframe.rem_euclid(lte::SUBFRAMES) as usize / 5]
            }
            _ => return false,
        };
        values.iter().enumerate().for_each(|(element, &value)| {
            self.elements[sync::subcarrier(element) - lowest] = value
        });
        true
    }
}

impl Source for CellSource {
    fn subcarriers(&self) -> Subcarriers {
        Subcarriers { first_hz: self.first_hz, spacing_hz: SPACING_HZ, count: self.elements.len() }
    }

    /// Empty symbols count too, lest a radio be given thousands of bursts a second.
    fn symbol_after(&mut self, time_tc: i64) -> Range<i64> {
        let (numerology, turn) =
            (self.cell.cell.numerology(), self.cell.timetable.first_ending_after(time_tc));
        let time = numerology.symbol(numerology.symbol_at(time_tc.max(turn.start_tc)));
        time.start_tc..time.end_tc()
    }

    fn synthesise(&mut self, start_tc: i64, from_tc: i64, output: &mut [Complex32]) {
        let numerology = self.cell.cell.numerology();
        let (index, subframe) = (numerology.symbol_at(start_tc), numerology.slot_at(start_tc));
        if !self.fill(
            subframe - self.cell.lag_subframes,
            index.rem_euclid(numerology.symbols_per_slot()) as u8,
        ) {
            return output.fill(Complex32::ZERO);
        }
        let body_tc = numerology.symbol(index).body_start_tc();
        let placement = Placement {
            first_hz: self.first_hz,
            start_samples: self.clock.start_samples(from_tc, body_tc),
            gain: phasor(lte::carrier_cycles(self.offset_hz, body_tc)) * self.amplitude,
        };
        self.synthesiser.synthesise(&self.elements, placement, output);
    }
}
