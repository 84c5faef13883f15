//! Confirming, timing and decoding one block whose cell and place are roughly known.

use std::f64::consts::SQRT_2;

use arrayvec::ArrayVec;
use num_complex::{Complex32, Complex64};

use super::dmrs::{DmrsChoice, choose_dmrs};
use super::snippet::{BODY, PREFIX, Place, Replica, SYMBOL, Snippet, WINDOW_LEAD};
use crate::dsp::MAX_ANTENNAS;
use crate::dsp::fft::Fft;
use crate::dsp::mix::{Tone, mix, mix_in_place};
use crate::dsp::vector::{add_scaled, energy, inner_product, multiply_add, multiply_conj};
use crate::nr::Spacing;
use crate::nr::ssb::{
    self, BchDecoder, Grid, PBCH_BITS, SUBCARRIERS, SYMBOLS, SYNC_FIRST_SUBCARRIER, SYNC_LEN,
};
use crate::rx::DelayProfile;
use crate::rx::delay::{Comb, Fit, Motion, PathFinder, Pilots, Response, Search};
use crate::rx::offset_meter::OffsetMeter;
use crate::rx::tracking::Estimate;

const EMPTY: Grid = [[Complex32::ZERO; SUBCARRIERS]; SYMBOLS];
const SYNC: Comb = Comb::contiguous(SYNC_FIRST_SUBCARRIER, SYNC_LEN);
/// The parts of the block that hold the PBCH and its DM-RS (TS 38.211 table 7.4.3.1-1).
const PBCH_PARTS: [(usize, Comb); 4] = [
    (1, Comb::contiguous(0, SUBCARRIERS)),
    (2, Comb::contiguous(0, 48)),
    (2, Comb::contiguous(192, 48)),
    (3, Comb::contiguous(0, SUBCARRIERS)),
];
/// How far below the threshold a block may start: its frequency is still rough, and a CRC would be
/// proof enough.
const HEAD_START: f64 = 18.0;
/// An SSS moved by five subcarriers is another cell's, but its DM-RS is not. So without a CRC the
/// DM-RS must show at least this much of the SSS's amplitude.
const LEAST_DMRS_SHARE: f64 = 0.45;
/// An offset, in subcarriers, whose leakage is negligible (−55 dB).
const SETTLED_OFFSET: f64 = 1e-3;

/// One block as it was received.
#[derive(Clone, Debug)]
pub(super) struct Reading {
    pub(super) pci: u16,
    pub(super) dmrs_index: u8,
    /// What the PBCH holds, if its CRC does.
    pub(super) pbch: Option<ssb::Pbch>,
    /// Of the strongest path, at the frequency that the symbols show within themselves.
    pub(super) place: Place,
    pub(super) frequency_sigma_hz: f64,
    /// The start of the first path's prefix in snippet samples, were its delay always as it is
    /// `mean_time_s` later.
    pub(super) start: Estimate,
    pub(super) mean_time_s: f64,
    /// The phase step between symbols as a frequency, without the snippet's mixer. It is known only
    /// to within whole turns a symbol.
    pub(super) step_hz: Estimate,
    pub(super) drift: Estimate,
    pub(super) signal_power: f64,
    pub(super) snr_db: f64,
    pub(super) profile: DelayProfile,
}

/// Which elements are taken as known.
#[derive(Clone, Copy)]
struct Known {
    pci: u16,
    pbch: bool,
    /// The PSS's amplitude over the SSS's, unless the PSS is left out.
    pss_gain: Option<f64>,
}

#[derive(Clone)]
pub(super) struct BlockReader {
    spacing: Spacing,
    /// For each antenna.
    pub(super) grids: ArrayVec<Grid, MAX_ANTENNAS>,
    sent: Grid,
    pilots: Pilots,
    response: Response,
    paths: PathFinder,
    offset_meter: OffsetMeter,
    decoder: BchDecoder,
    ifft: Fft,
}

impl BlockReader {
    pub(super) fn new(spacing: Spacing, antennas: usize) -> Self {
        Self {
            spacing,
            grids: (0..antennas).map(|_| EMPTY).collect(),
            sent: EMPTY,
            pilots: Pilots::new(SUBCARRIERS, SUBCARRIERS * SYMBOLS, antennas),
            response: Response::new(SUBCARRIERS, antennas),
            paths: PathFinder::new(SUBCARRIERS),
            offset_meter: OffsetMeter::new(SUBCARRIERS),
            decoder: BchDecoder::new(),
            ifft: Fft::inverse(BODY as usize),
        }
    }

    pub(super) fn read_symbol(&mut self, snippet: &mut Snippet, place: Place, symbol: usize) {
        for (antenna, grid) in self.grids.iter_mut().enumerate() {
            snippet.read(place, symbol, antenna, &mut grid[symbol]);
        }
    }

    fn read_symbols(&mut self, snippet: &mut Snippet, place: Place) {
        (0..SYMBOLS).for_each(|symbol| self.read_symbol(snippet, place, symbol));
    }

    /// Reads the block of cell `pci` near `place`, and writes its `replica`. Without a CRC, its SSS
    /// and DM-RS must reach `threshold`. The PSS does not count, as it chose the place.
    pub(super) fn read(
        &mut self,
        snippet: &mut Snippet,
        mut place: Place,
        (pci, threshold, drift): (u16, f64, f64),
        replica: &mut Replica,
    ) -> Option<Reading> {
        self.read_symbols(snippet, place);
        let DmrsChoice { dmrs_index, step_cycles, dmrs_share } = choose_dmrs(&self.grids, pci);
        self.set_references(pci, dmrs_index);
        let mut motion = Motion { frequency_hz: step_cycles / self.time_s(1), drift };
        let mut known = Known { pci, pbch: false, pss_gain: None };
        let mut fit = self.fit(known, &mut motion)?;
        if PathFinder::significance(&self.response, &fit) < threshold - HEAD_START {
            return None;
        }

        // The search's frequency is good to a quarter of a subcarrier.
        known.pss_gain = self.pss_gain(&fit, motion);
        fit = self.fit(known, &mut motion)?;
        fit = self.settle(snippet, &mut place, known, fit, &mut motion)?.0;
        let pbch = self.decode(pci, dmrs_index, &fit, motion);

        known = Known { pci, pbch: pbch.is_some(), pss_gain: None };
        if let Some(pbch) = pbch {
            pbch.fill(&mut self.sent);
        }
        fit = self.fit(known, &mut motion)?;
        let significance = PathFinder::significance(&self.response, &fit);
        if pbch.is_none() && (significance < threshold || dmrs_share < LEAST_DMRS_SHARE) {
            return None;
        }
        known.pss_gain = self.pss_gain(&fit, motion);
        fit = self.fit(known, &mut motion)?;
        let offset;
        (fit, offset) = self.settle(snippet, &mut place, known, fit, &mut motion)?;
        let seen = self.pilots.estimate_motion(&fit, motion)?;

        self.replicate(snippet, place, known, (&fit, motion), replica);
        let first = fit.first_path(&search().window_cycles)?;
        let spacing_hz = snippet.spacing_hz();
        Some(Reading {
            pci,
            dmrs_index,
            pbch,
            place: Place {
                body_start: place.body_start + fit.strongest()?.cycles * BODY as f64,
                frequency: place.frequency + offset.value,
            },
            frequency_sigma_hz: offset.sigma() * spacing_hz,
            start: Estimate {
                value: place.body_start - PREFIX as f64 + first.cycles * BODY as f64,
                variance: (first.sigma_cycles * BODY as f64).powi(2),
            },
            mean_time_s: self.pilots.basis().mean_time_s,
            step_hz: Estimate {
                value: seen.frequency_hz.value + snippet.frequency() * spacing_hz,
                ..seen.frequency_hz
            },
            drift: seen.drift,
            signal_power: fit.signal_power(),
            snr_db: fit.snr_db(),
            profile: self.response.profile(first.cycles, spacing_hz),
        })
    }

    fn time_s(&self, symbols: usize) -> f64 {
        (symbols as i64 * SYMBOL) as f64 / (BODY as f64 * f64::from(self.spacing.hz()))
    }

    /// The middle of a symbol's FFT window, after the block's start.
    fn symbol_time_s(&self, symbol: usize) -> f64 {
        self.time_s(symbol)
            + self.time_s(1) * (PREFIX - WINDOW_LEAD + BODY / 2) as f64 / SYMBOL as f64
    }

    /// Sets `sent` to the elements that need no decoding.
    fn set_references(&mut self, pci: u16, dmrs_index: u8) {
        self.sent = EMPTY;
        for (symbol, sequence) in [(0, ssb::pss((pci % 3) as u8)), (2, ssb::sss(pci))] {
            self.sent[symbol][SYNC_FIRST_SUBCARRIER..][..SYNC_LEN]
                .copy_from_slice(&sequence.map(Complex32::from));
        }
        for ((symbol, k), value) in ssb::dmrs_positions(pci).zip(ssb::dmrs(pci, dmrs_index)) {
            self.sent[symbol][k] = value;
        }
    }

    /// Fits paths to the `known` elements, and improves `motion`.
    fn fit(&mut self, known: Known, motion: &mut Motion) -> Option<Fit> {
        self.pilots.restart(SUBCARRIERS, self.spacing.hz().into());
        let dmrs = |part: Comb| Comb {
            first: part.first + usize::from(known.pci % 4),
            stride: 4,
            len: part.len / 4,
        };
        let rows = PBCH_PARTS
            .map(|(symbol, part)| (symbol, if known.pbch { part } else { dmrs(part) }, 1.0));
        for (symbol, comb, gain) in
            rows.into_iter().chain([(2, SYNC, 1.0)]).chain(known.pss_gain.map(|g| (0, SYNC, g)))
        {
            let (time_s, scale) = (self.symbol_time_s(symbol), gain.recip() as f32);
            self.pilots.push(comb, time_s, |antenna, row| {
                for (value, k) in row.iter_mut().zip((comb.first..).step_by(comb.stride)) {
                    *value = self.grids[antenna][symbol][k] * self.sent[symbol][k].conj() * scale;
                }
            });
        }
        self.pilots.combine(*motion, &mut self.response);
        let mut fit = self.paths.find(&self.response, &search())?;
        let seen = self.pilots.estimate_motion(&fit, *motion)?;
        if seen.frequency_hz.differs_from(motion.frequency_hz, 2.0) {
            motion.frequency_hz = seen.frequency_hz.value;
            self.pilots.combine(*motion, &mut self.response);
            fit = self.paths.find(&self.response, &search())?;
        }
        Some(fit)
    }

    /// Reads the symbols again until they show no frequency offset, and gives what offset is left.
    fn settle(
        &mut self,
        snippet: &mut Snippet,
        place: &mut Place,
        known: Known,
        mut fit: Fit,
        motion: &mut Motion,
    ) -> Option<(Fit, Estimate)> {
        let mut offset = self.offset(known, (&fit, *motion));
        for _ in 0..3 {
            if offset.value.abs() < SETTLED_OFFSET || !offset.differs_from(0.0, 1.5) {
                break;
            }
            place.frequency += offset.value;
            self.read_symbols(snippet, *place);
            fit = self.fit(known, motion)?;
            offset = self.offset(known, (&fit, *motion));
        }
        Some((fit, offset))
    }

    fn channel(
        &self,
        model: (&Fit, Motion),
        symbol: usize,
        antenna: usize,
    ) -> [Complex32; SUBCARRIERS] {
        let mut channel = [Complex32::ZERO; SUBCARRIERS];
        self.pilots.basis().predict(
            model,
            Comb::contiguous(0, SUBCARRIERS),
            self.symbol_time_s(symbol),
            antenna,
            &mut channel,
        );
        channel
    }

    /// What the known elements of a symbol should look like.
    fn expected(
        &self,
        model: (&Fit, Motion),
        symbol: usize,
        antenna: usize,
    ) -> [Complex32; SUBCARRIERS] {
        let mut expected = [Complex32::ZERO; SUBCARRIERS];
        multiply_add(&self.channel(model, symbol, antenna), &self.sent[symbol], &mut expected);
        expected
    }

    fn offset(&mut self, known: Known, model: (&Fit, Motion)) -> Estimate {
        for symbol in 0..SYMBOLS {
            // A lone DM-RS element leaks onto unknown data, where the leak cannot be seen.
            let (part, gain) = match (symbol, known.pss_gain) {
                (0, Some(gain)) => (SYNC, gain),
                (1.., _) if known.pbch => (Comb::contiguous(0, SUBCARRIERS), 1.0),
                (2, _) => (SYNC, 1.0),
                _ => continue,
            };
            for antenna in 0..self.grids.len() {
                let expected =
                    self.expected(model, symbol, antenna).map(|value| value * gain as f32);
                let band = part.first..part.first + part.len;
                let received = &self.grids[antenna][symbol][band.clone()];
                self.offset_meter.add(received, &expected[band], WINDOW_LEAD as f64 / BODY as f64);
            }
        }
        self.offset_meter.take(model.0.noise_power())
    }

    /// The PSS is 0 or 3 dB above the SSS (TS 38.213 4.1). If it is neither, another cell with the
    /// same PSS is mixed into it.
    fn pss_gain(&self, fit: &Fit, motion: Motion) -> Option<f64> {
        let (mut along, mut modelled, mut received) = (Complex64::ZERO, 0.0, 0.0);
        for (antenna, grid) in self.grids.iter().enumerate() {
            let expected = self.expected((fit, motion), 0, antenna);
            along += inner_product(&grid[0], &expected);
            modelled += energy(&expected);
            received += energy(&grid[0][SYNC_FIRST_SUBCARRIER..][..SYNC_LEN]);
        }
        let (gain, elements) = (along / modelled, (SYNC_LEN * self.grids.len()) as f64);
        let unexplained = received - along.norm_sqr() / modelled;
        let tolerance = 0.03 + 6.0 * (fit.noise_power() / modelled).sqrt();
        let nominal = if gain.re > 1.2 && gain.re - 1.0 > tolerance / 2.0 { SQRT_2 } else { 1.0 };
        let clean = unexplained < 1.5 * elements * fit.noise_power() + 2e-3 * modelled;
        (clean && (gain - nominal).norm() < tolerance).then_some(nominal)
    }

    fn decode(&mut self, pci: u16, dmrs_index: u8, fit: &Fit, motion: Motion) -> Option<ssb::Pbch> {
        let mut combined = EMPTY;
        for (antenna, grid) in self.grids.iter().enumerate() {
            for symbol in 1..SYMBOLS {
                let mut matched = [Complex32::ZERO; SUBCARRIERS];
                multiply_conj(
                    &grid[symbol],
                    &self.channel((fit, motion), symbol, antenna),
                    &mut matched,
                );
                add_scaled(Complex32::ONE, &matched, &mut combined[symbol]);
            }
        }
        let mut llrs = [0.0; PBCH_BITS];
        for (pair, (symbol, k)) in llrs.as_chunks_mut().0.iter_mut().zip(ssb::pbch_positions(pci)) {
            *pair = [combined[symbol][k].re, combined[symbol][k].im];
        }
        // Only the scrambling tells four candidates from eight, and only from index 4 on.
        let counts: &[u8] = match self.spacing {
            Spacing::Khz15 | Spacing::Khz30 if dmrs_index < 4 => &[8],
            Spacing::Khz15 | Spacing::Khz30 => &[8, 4],
            _ => &[64],
        };
        counts
            .iter()
            .find_map(|&candidates| self.decoder.decode(&llrs, pci, candidates, dmrs_index))
    }

    /// Modulates what is known of the block as it was received.
    fn replicate(
        &mut self,
        snippet: &Snippet,
        place: Place,
        known: Known,
        model: (&Fit, Motion),
        replica: &mut Replica,
    ) {
        let delay = model.0.strongest().map_or(0.0, |path| path.cycles * BODY as f64);
        replica.first = (place.body_start + delay).round() as i64 - PREFIX;
        replica.frequency = snippet.frequency();
        // From each symbol's phase reference to its first sample.
        let lag = replica.first as f64 - place.body_start;
        let lowest =
            (place.frequency - snippet.frequency() - ssb::CENTER_SUBCARRIER as f64) / BODY as f64;
        for (antenna, waveform) in replica.antennas.iter_mut().enumerate() {
            for (symbol, samples) in waveform.chunks_exact_mut(SYMBOL as usize).enumerate() {
                let gain = if symbol == 0 { known.pss_gain.unwrap_or(1.0) } else { 1.0 };
                let (body, again) = samples.split_at_mut(BODY as usize);
                body.fill(Complex32::ZERO);
                let shift = Tone::new(0.0, lag / BODY as f64).times(gain.into());
                mix(shift, &self.expected(model, symbol, antenna), &mut body[..SUBCARRIERS]);
                self.ifft.in_place(body);
                again.copy_from_slice(&body[..PREFIX as usize]);
                mix_in_place(Tone::new(lowest * lag, lowest), samples);
            }
        }
    }
}

/// Paths around the strongest. The caller judges the whole fit's significance.
fn search() -> Search {
    let prefix = PREFIX as f64 / BODY as f64;
    // A block is often at the edge of a radio's band, where its filters bend the phase as well.
    Search { resolution_cells: 0.75, ..Search::new(-3.0 * prefix..prefix, 6.0) }
}
