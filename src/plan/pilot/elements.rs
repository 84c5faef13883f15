//! The resource elements of a pilot, whether NR or LTE lays them out.

use std::ops::Range;

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::Pilot;
use crate::dsp::Comb;
use crate::lte;
use crate::nr::SymbolTime;
use crate::plan::coreset::Coreset;

/// Some elements of one symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Part {
    /// From Point A.
    pub(crate) comb: Comb,
    /// Its place in what [`Pilot::fill`] writes.
    pub(crate) start: usize,
}

impl Part {
    pub(crate) fn values(self) -> Range<usize> {
        self.start..self.start + self.comb.len
    }

    /// The places among the values of `some` of its elements.
    pub(crate) fn places(self, some: Comb) -> impl Iterator<Item = usize> {
        let first = self.start + self.comb.count_below(some.first);
        Comb { first, stride: some.stride / self.comb.stride, len: some.len }.subcarriers()
    }
}

impl Pilot {
    /// The subcarriers of its resource blocks, from Point A.
    pub(crate) fn subcarriers(&self) -> Range<usize> {
        self.lte.as_ref().map_or(self.mapping.subcarriers(), |prs| lte::subcarriers(prs.prbs))
    }

    /// From one element of a [`Part`] to the next.
    pub(crate) fn stride(&self) -> usize {
        self.lte.as_ref().map_or(self.mapping.comb.size(), lte::prs::Prs::stride)
    }

    /// No symbol has more.
    pub(crate) fn elements_per_symbol(&self) -> usize {
        self.lte
            .as_ref()
            .map_or(self.mapping.elements_per_symbol(), lte::prs::Prs::elements_per_symbol)
    }

    /// The symbols of a slot that it takes, unless something else does.
    pub(crate) fn symbols(&self) -> impl Iterator<Item = u8> {
        (0..14).filter(|&symbol| match &self.lte {
            Some(prs) => !prs.offsets(symbol).is_empty(),
            None => self.mapping.symbol_indices().any(|it| it == symbol),
        })
    }

    /// What it sends in one of its [`symbols`](Self::symbols). No part is empty.
    pub(crate) fn parts(&self, slot: i64, symbol: u8) -> ArrayVec<Part, 4> {
        let part = |(comb, start): (Comb, usize)| (comb.len > 0).then_some(Part { comb, start });
        if let Some(prs) = &self.lte {
            return prs.parts(slot - self.mapping.lag_slots, symbol).filter_map(part).collect();
        }
        let (whole, taken) = (self.whole_comb(symbol), self.punctured(slot, symbol));
        let kept = if taken.is_empty() {
            [0..whole.len, 0..0]
        } else {
            [0..taken.start, taken.end..whole.len]
        };
        let comb = |kept: Range<usize>| {
            (
                Comb { first: whole.first + kept.start * whole.stride, len: kept.len(), ..whole },
                kept.start,
            )
        };
        kept.into_iter().map(comb).filter_map(part).collect()
    }

    /// Writes the values of a symbol's parts, and returns how many there are from first to last.
    pub(crate) fn fill(&self, slot: i64, symbol: u8, values: &mut [Complex32]) -> usize {
        let len = self.parts(slot, symbol).last().map_or(0, |part| part.values().end);
        match &self.lte {
            Some(prs) => prs.fill(slot - self.mapping.lag_slots, symbol, &mut values[..len]),
            None => {
                self.mapping.fill(slot, symbol, &mut values[..self.mapping.elements_per_symbol()])
            }
        }
        len
    }

    /// The phase that a symbol's values have in samples whose 0 Hz is `tuning_hz`.
    pub(crate) fn phase_cycles(&self, time: SymbolTime, tuning_hz: f64) -> f64 {
        match &self.lte {
            Some(prs) => lte::carrier_cycles(prs.center_hz - tuning_hz, time.body_start_tc()),
            None => time.phase_compensation_cycles(tuning_hz),
        }
    }

    /// Whether the two, on one grid, have an element in common in a symbol that both take.
    pub(crate) fn meets(&self, other: &Self, slot: i64, symbol: u8) -> bool {
        let theirs = other.parts(slot, symbol);
        self.parts(slot, symbol)
            .iter()
            .any(|ours| theirs.iter().any(|it| it.comb.common(ours.comb).is_some()))
    }

    fn whole_comb(&self, symbol: u8) -> Comb {
        let mapping = &self.mapping;
        Comb {
            first: mapping.first_subcarrier(symbol),
            stride: mapping.comb.size(),
            len: mapping.elements_per_symbol(),
        }
    }

    /// The elements of a symbol, counted from its lowest, that a CORESET takes.
    fn punctured(&self, slot: i64, symbol: u8) -> Range<usize> {
        let (mapping, grid) = (&self.mapping, self.grid());
        let is_on = |coreset: &&Coreset| {
            let time = mapping.numerology.symbol_in_slot(slot, symbol);
            coreset.timetable.takes(time.start_tc..time.end_tc())
        };
        let Some(Coreset { band, .. }) = self.coreset.as_ref().filter(is_on) else { return 0..0 };
        let step_hz = f64::from(grid.spacing_hz()) * mapping.comb.size() as f64;
        let elements_below = |hz: f64| {
            let steps = (hz - grid.subcarrier_hz(mapping.first_subcarrier(symbol))) / step_hz;
            (steps.ceil() as usize).min(mapping.elements_per_symbol())
        };
        // A hertz allows for rounding.
        elements_below(band.lowest_hz - 1.0)..elements_below(band.highest_hz + 1.0)
    }
}
