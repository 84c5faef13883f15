//! Reading a cell's CRS, and proving by it that the cell is there.

use num_complex::{Complex32, Complex64};

use super::reader::Reader;
use super::{NARROW_RATE, Sighting};
use crate::dsp::mix::{phasor, to_f64};
use crate::dsp::vector::energy;
use crate::lte::{self, Cell, SPACING_HZ, SUBFRAMES, crs};
use crate::nr::tc_to_seconds;
use crate::rx::threshold::threshold;

pub(super) const SLOT_S: f64 = 0.5e-3;
/// A slot's two symbols together have every third subcarrier.
pub(super) const STRIDE: usize = crs::STRIDE / 2;
/// Ports 2 and 3 are sparser, and few cells have them.
const PORTS: usize = 2;
const FALSE_ALARM: f64 = 1e-9;
/// What the PSS and the SSS leave open, in steps to either side.
const DELAY_STEPS: i32 = 6;
const CFO_STEPS: i32 = 8;
const CFO_STEP_HZ: f64 = 100.0;
/// A subframe with less of the energy of subframes 0 and 5 is an uplink, special or MBSFN one.
const LEAST_SHARE: f64 = 0.4;

/// What one port sends in one slot, as one antenna hears it.
pub(super) struct Slot {
    /// Of the even and of the odd values, after the frame's start.
    pub(super) times_s: [f64; 2],
    /// What was received over what was sent, lowest first.
    pub(super) values: Vec<Complex32>,
}

pub(super) struct Proof {
    pub(super) sighting: Sighting,
    /// Those that have the whole CRS, counted from the frame's start.
    pub(super) subframes: Vec<i64>,
    /// The most that one path has of each subframe's energy, added up. Unlike the score, it
    /// gives no weight to an empty port, which at a wrong frequency holds a copy of its neighbours.
    pub(super) share: f64,
}

/// From the centre, for each value of a [`Slot`].
fn frequencies_hz(cell: Cell, prbs: u16) -> Vec<f64> {
    let halves = lte::around_dc(prbs, usize::from(cell.pci) % STRIDE, STRIDE, 0);
    let subcarriers = halves.into_iter().flat_map(|(comb, _)| comb.subcarriers());
    subcarriers.map(|k| (k as f64 - lte::DC as f64) * f64::from(SPACING_HZ)).collect()
}

/// For each antenna and port, both slots of each of `subframes`.
pub(super) fn read(
    reader: &mut Reader,
    antennas: &[Vec<Complex32>],
    sighting: Sighting,
    subframes: &[i64],
) -> Vec<Vec<Slot>> {
    let (Sighting { cell, frame_s, cfo_hz }, prbs) = (sighting, reader.prbs);
    let mut sent = vec![Complex32::ZERO; 2 * usize::from(prbs)];
    let mut streams = Vec::new();
    for samples in antennas {
        let mut ports: [Vec<Slot>; PORTS] = Default::default();
        for (subframe, first) in
            subframes.iter().flat_map(|&it| [(it, 0), (it, cell.slot_symbols())])
        {
            let mut slots = [(); PORTS].map(|()| Slot {
                times_s: [0.0; 2],
                values: vec![Complex32::ZERO; 2 * sent.len()],
            });
            for symbol in [first, first + cell.slot_symbols() - 3] {
                let time_s = tc_to_seconds(
                    cell.numerology().symbol_in_slot(subframe, symbol).body_start_tc(),
                );
                let value_of = reader.read(samples, frame_s + time_s, cfo_hz);
                crs::fill(cell.pci, cell.has_extended_cp, (subframe, symbol), prbs, &mut sent);
                for (port, slot) in slots.iter_mut().enumerate() {
                    let offset = crs::offset(cell, port, symbol).unwrap_or(0);
                    let subcarriers = lte::around_dc(prbs, offset, crs::STRIDE, 0)
                        .into_iter()
                        .flat_map(|(comb, _)| comb.subcarriers());
                    let values = slot.values[offset / STRIDE..].iter_mut().step_by(2);
                    values
                        .zip(subcarriers.zip(&sent))
                        .for_each(|(value, (k, sent))| *value = value_of(k) * sent.conj());
                    slot.times_s[offset / STRIDE] = time_s;
                }
            }
            ports.iter_mut().zip(slots).for_each(|(port, slot)| port.push(slot));
        }
        streams.extend(ports);
    }
    streams
}

/// Refines `guess` on the ten subframes nearest to its frame's start, unless noise could do as well.
pub(super) fn prove(
    reader: &mut Reader,
    narrow: &[Vec<Complex32>],
    guess: Sighting,
) -> Option<Proof> {
    // A few microseconds may be missing at either end.
    let subframe_at = |time_s: f64| (time_s - guess.frame_s) * 1e3;
    let held = (subframe_at(0.0) - 0.01).ceil() as i64
        ..(subframe_at(reader.duration_s(&narrow[0])) + 0.01).floor() as i64;
    let first = (-SUBFRAMES / 2).min(held.end - SUBFRAMES).max(held.start);
    let subframes = Vec::from_iter(first..held.end.min(first + SUBFRAMES));
    let (streams, frequencies_hz) =
        (read(reader, narrow, guess, &subframes), frequencies_hz(guess.cell, reader.prbs));

    let (mut best, mut share) = ((0.0, guess, Vec::new()), 0.0_f64);
    for delay_s in
        (-DELAY_STEPS..=DELAY_STEPS).map(|step| f64::from(step) * 0.75 / NARROW_RATE.hz())
    {
        let turns = Vec::from_iter(frequencies_hz.iter().map(|hz| phasor(hz * delay_s)));
        let sums = Vec::from_iter(
            streams
                .iter()
                .flat_map(|slots| slots.chunks(2).map(|both| SubframeSums::new(both, &turns))),
        );
        for more_hz in (-CFO_STEPS..=CFO_STEPS).map(|step| f64::from(step) * CFO_STEP_HZ) {
            // Against its own energy, which may be a handset's, noise gives a subframe a score of 1.
            let mut scores = vec![0.0; subframes.len()];
            let mut totals = [(0.0, 0.0); SUBFRAMES as usize];
            for (index, sums) in (0..subframes.len()).cycle().zip(&sums) {
                let power = sums.power(more_hz);
                scores[index] += power / sums.energy;
                totals[index] = (totals[index].0 + power, totals[index].1 + sums.energy);
            }
            share = share
                .max(totals[..subframes.len()].iter().map(|(power, energy)| power / energy).sum());
            let score = scores.iter().sum();
            if score > best.0 {
                best = (
                    score,
                    Sighting {
                        frame_s: guess.frame_s + delay_s,
                        cfo_hz: guess.cfo_hz + more_hz,
                        ..guess
                    },
                    scores,
                );
            }
        }
    }
    let (score, sighting, scores) = best;
    let searches = f64::from((2 * DELAY_STEPS + 1) * (2 * CFO_STEPS + 1));
    if scores.is_empty()
        || score <= threshold(FALSE_ALARM, searches, 0.0, streams.len() * subframes.len())
    {
        return None;
    }
    let scored = || subframes.iter().copied().zip(scores.iter().copied());
    let sure = scored()
        .filter(|(subframe, _)| subframe % 5 == 0)
        .map(|(_, score)| score)
        .reduce(f64::midpoint);
    let least = LEAST_SHARE * sure.unwrap_or(score / subframes.len() as f64);
    let subframes =
        scored().filter(|&(_, score)| score >= least).map(|(subframe, _)| subframe).collect();
    Some(Proof { sighting, subframes, share })
}

struct SubframeSums {
    /// The correlation of each of a subframe's four symbols with one path, and when that symbol is.
    symbols: [(Complex64, f64); 4],
    energy: f64,
}

impl SubframeSums {
    fn new(slots: &[Slot], turns: &[Complex64]) -> Self {
        let symbols = std::array::from_fn(|symbol| {
            let (slot, parity) = (&slots[symbol / 2], symbol % 2);
            let terms = slot.values.iter().zip(turns).skip(parity).step_by(2);
            (terms.map(|(&value, turn)| to_f64(value) * turn).sum(), slot.times_s[parity])
        });
        Self { symbols, energy: slots.iter().map(|slot| energy(&slot.values)).sum::<f64>() + 1e-60 }
    }

    fn power(&self, more_hz: f64) -> f64 {
        let turned = self.symbols.iter().map(|&(sum, time_s)| sum * phasor(-more_hz * time_s));
        turned.sum::<Complex64>().norm_sqr()
    }
}
