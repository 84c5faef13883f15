//! Timing a frame by the CRS of the cell's whole band, with the estimator that every signal shares.

use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::crs::{self, Proof, SLOT_S, STRIDE, Slot};
use super::reader::Reader;
use crate::dsp::mix::{Tone, mix_add, mix_in_place, phasor, to_f64};
use crate::dsp::vector::{energy, inner_product, multiply_conj, tone_moments};
use crate::dsp::{Comb, MAX_ANTENNAS};
use crate::lte::{self, Cell, SPACING_HZ};
use crate::rx::DelayProfile;
use crate::rx::delay::{Motion, PathFinder, Pilots, Response, Search};
use crate::rx::tracking::{Estimate, MAX_DRIFT};

const STEP_HZ: f64 = STRIDE as f64 * SPACING_HZ as f64;
/// Noise looks this steady from slot to slot once in 10⁵ times.
const STEADY: f64 = 11.5;
/// A port this far below another (−20 dB) may be its leakage.
const LEAST_PORT_SHARE: f64 = 0.01;
/// Where the first path is sought, around the strongest: as far back as the normal prefix reaches,
/// and with the extended one as far as every third subcarrier tells delays apart.
const DELAYS_S: [Range<f64>; 2] = [-5e-6..2e-6, -8.5e-6..2e-6];
/// The main path is the strongest this near the peak that the middle six blocks show.
const MAIN_REACH_S: f64 = 0.7e-6;
/// A real radio's filters and a loaded cell's data make closer paths a guess.
const RESOLUTION_CELLS: f64 = 1.2;

pub(super) struct Timed {
    pub(super) prbs: u16,
    /// By the main path, and by the first.
    pub(super) frame_s: [f64; 2],
    pub(super) sigma_s: f64,
    pub(super) cfo_hz: f64,
    pub(super) drift: Estimate,
    /// Of one element of one port on one antenna.
    pub(super) power: f64,
    pub(super) noise_power: f64,
    pub(super) profile: DelayProfile,
}

impl Slot {
    fn time_s(&self) -> f64 {
        self.times_s[0].midpoint(self.times_s[1])
    }
}

pub(super) fn measure(
    reader: &mut Reader,
    antennas: &[Vec<Complex32>],
    proof: &Proof,
) -> Option<Timed> {
    let mut streams = crs::read(reader, antennas, proof.sighting, &proof.subframes);
    let prbs = narrow_to_cell(&mut streams, reader.prbs);
    let power_of = |slots: &Vec<Slot>| powers(std::slice::from_ref(slots)).0;
    let least = LEAST_PORT_SHARE * streams.iter().map(power_of).fold(0.0, f64::max);
    streams.retain(|slots| power_of(slots) >= least);
    let all = 0..4 * usize::from(prbs);
    let mut rated = Vec::from_iter(
        streams
            .into_iter()
            .map(|slots| (steadiness(std::slice::from_ref(&slots), all.clone()), slots)),
    );
    rated.sort_by(|a, b| b.0.total_cmp(&a.0));
    rated.truncate(
        rated.iter().filter(|(steadiness, _)| *steadiness > STEADY).count().clamp(1, MAX_ANTENNAS),
    );
    let mut streams = Vec::from_iter(rated.into_iter().map(|(_, slots)| slots));

    let count = streams.first()?.len() as f64;
    let middle_s = streams[0].iter().map(Slot::time_s).sum::<f64>() / count;
    let spread =
        streams[0].iter().map(|slot| (slot.time_s() - middle_s).powi(2)).sum::<f64>() / count;
    let motion = motion(&streams);
    for slot in streams.iter_mut().flatten() {
        let (since_s, edge) = (slot.time_s() - middle_s, slot.values.len() as f64 / 2.0);
        let slope = motion.drift * since_s * STEP_HZ;
        mix_in_place(
            Tone::new(-motion.frequency_hz * since_s - slope * edge, slope),
            &mut slot.values,
        );
    }
    let (power, noise_power) = powers(&streams);
    let (delays_s, sigma_s, profile) = paths_s(&streams, proof.sighting.cell, prbs)?;
    Some(Timed {
        prbs,
        frame_s: delays_s.map(|delay_s| proof.sighting.frame_s + delay_s - motion.drift * middle_s),
        sigma_s: sigma_s * (1.0 + middle_s * middle_s / spread).sqrt(),
        cfo_hz: proof.sighting.cfo_hz + motion.frequency_hz,
        drift: Estimate { value: motion.drift, variance: sigma_s * sigma_s / spread },
        power,
        noise_power,
        profile,
    })
}

/// How far `places` are alike in both slots of each subframe. Noise gives 1 on average.
fn steadiness(streams: &[Vec<Slot>], places: impl Iterator<Item = usize> + Clone) -> f64 {
    let (mut sum, mut squares) = (Complex64::ZERO, f64::MIN_POSITIVE);
    for both in streams.iter().flat_map(|slots| slots.chunks(2)) {
        for place in places.clone() {
            let product = to_f64(both[1].values[place]) * to_f64(both[0].values[place]).conj();
            (sum, squares) = (sum + product, squares + product.norm_sqr());
        }
    }
    sum.norm_sqr() / squares
}

/// Cuts the values down to the widest carrier that has a CRS in all its parts, and gives its size.
fn narrow_to_cell(streams: &mut [Vec<Slot>], read_prbs: u16) -> u16 {
    let places = |prbs: u16| 2 * usize::from(read_prbs - prbs)..2 * usize::from(read_prbs + prbs);
    let grows = |&&[inner, outer]: &&[u16; 2]| {
        outer <= read_prbs
            && steadiness(streams, places(outer).filter(|it| !places(inner).contains(it))) > STEADY
    };
    let prbs = lte::PRBS
        .array_windows()
        .take_while(grows)
        .last()
        .map_or(lte::PRBS[0], |&[_, outer]| outer);
    streams.iter_mut().flatten().for_each(|slot| slot.values = slot.values[places(prbs)].to_vec());
    prbs
}

/// The frequency and the clock rate under which the slots agree best, whatever the channel.
fn motion(streams: &[Vec<Slot>]) -> Motion {
    let len = streams[0][0].values.len();
    // For each distance in slots, the products of all pairs that far apart.
    let mut products = vec![vec![Complex32::ZERO; len]; 2 * lte::SUBFRAMES as usize];
    let mut product = vec![Complex32::ZERO; len];
    for slots in streams {
        for (index, later) in slots.iter().enumerate() {
            for earlier in &slots[..index] {
                multiply_conj(&later.values, &earlier.values, &mut product);
                let lag = ((later.time_s() - earlier.time_s()) / SLOT_S).round() as usize;
                products[lag].iter_mut().zip(&product).for_each(|(sum, it)| *sum += it);
            }
        }
    }
    let (lags_s, edge) = (|| (0..).map(|lag| f64::from(lag) * SLOT_S), (len as f64 - 1.0) / 2.0);
    let sums = |drift: f64| {
        let sum = move |(lag_s, products): (f64, &Vec<Complex32>)| {
            let slope = drift * lag_s * STEP_HZ;
            tone_moments(Tone::new(-slope * edge, slope), products)[0]
        };
        lags_s().zip(&products).map(sum)
    };
    let drift = summit(MAX_DRIFT, 0.05 / (super::FRAME_S * edge * STEP_HZ), |drift| {
        sums(drift).map(Complex64::norm).sum()
    });
    let sums = Vec::from_iter(sums(drift));
    let agreement =
        |hz: f64| lags_s().zip(&sums).map(|(lag_s, sum)| (sum * phasor(-hz * lag_s)).re).sum();
    Motion { frequency_hz: summit(500.0, 5.0, agreement), drift }
}

/// Where `height` is greatest within ±`reach`.
fn summit(reach: f64, step: f64, height: impl Fn(f64) -> f64) -> f64 {
    let steps = (reach / step).ceil() as i32;
    let heights = (-steps..=steps).map(|index| f64::from(index) * step).map(|at| (at, height(at)));
    let (at, top) = heights.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
    let [before, after] = [at - step, at + step].map(height);
    at + step
        * ((after - before) / (2.0 * (2.0 * top - before - after).max(f64::MIN_POSITIVE)))
            .clamp(-0.5, 0.5)
}

/// Of the signal, which the two slots of a subframe share, and of the rest.
fn powers(streams: &[Vec<Slot>]) -> (f64, f64) {
    let pairs = || streams.iter().flat_map(|slots| slots.chunks(2));
    let count = pairs().map(|both| both[0].values.len()).sum::<usize>() as f64;
    let shared = pairs()
        .map(|both| inner_product(&both[1].values, &both[0].values))
        .sum::<Complex64>()
        .norm()
        / count;
    let total = pairs().flatten().map(|slot| energy(&slot.values)).sum::<f64>() / count / 2.0;
    (shared, (total - shared).max(1e-9 * total))
}

/// The delays of the main path and of the first, and the standard deviation of the main one.
fn paths_s(streams: &[Vec<Slot>], cell: Cell, prbs: u16) -> Option<([f64; 2], f64, DelayProfile)> {
    let sum = |slots: &Vec<Slot>| {
        let mut sum = slots[0].values.clone();
        // Doppler and phase noise leave each slot a phase of its own.
        for slot in &slots[1..] {
            let turn = Complex64::cis(inner_product(&sum, &slot.values).arg());
            mix_add(Tone::new(0.0, 0.0).times(turn), &slot.values, &mut sum);
        }
        sum
    };
    let (sums, band, spacing_hz) =
        (Vec::from_iter(streams.iter().map(sum)), lte::subcarriers(prbs), f64::from(SPACING_HZ));
    let mut pilots = Pilots::new(band.len(), sums[0].len(), sums.len());
    pilots.restart(band.len(), spacing_hz);
    for (comb, start) in lte::around_dc(prbs, usize::from(cell.pci) % STRIDE, STRIDE, 0) {
        let comb = Comb { first: comb.first - band.start, ..comb };
        pilots
            .push(comb, 0.0, |stream, row| row.copy_from_slice(&sums[stream][start..][..comb.len]));
    }
    let mut response = Response::new(band.len(), sums.len());
    pilots.combine(Motion::default(), &mut response);
    let Range { start, end } = DELAYS_S[usize::from(cell.has_extended_cp)];
    let search = Search {
        resolution_cells: RESOLUTION_CELLS,
        reach_cycles: Some(-0.4 / STRIDE as f64..0.4 / STRIDE as f64),
        // The cell is proved already, so any peak will do.
        ..Search::new(start * spacing_hz..end * spacing_hz, 4.0)
    };
    let fit = PathFinder::new(band.len()).find(&response, &search)?;
    let first = fit.first_path(&search.window_cycles)?;
    let near = fit.arrivals().iter().filter(|path| (path.cycles / spacing_hz).abs() < MAIN_REACH_S);
    let main = near.max_by(|a, b| a.power().total_cmp(&b.power())).or(fit.strongest())?;
    Some((
        [main.cycles, first.cycles.min(main.cycles)].map(|it| it / spacing_hz),
        main.sigma_cycles / spacing_hz,
        response.profile(first.cycles.min(main.cycles), spacing_hz),
    ))
}
