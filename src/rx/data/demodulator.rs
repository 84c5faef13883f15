//! From the samples of a slot whose place is known to its symbols, and from those to its block.

use num_complex::{Complex32, Complex64};

use super::channel::ChannelEstimator;
use super::meter::Meter;
use super::phase::{PADDING, PhaseTracker};
use crate::data::{Composer, Role, qam, transport};
use crate::dsp::SampleRate;
use crate::dsp::demodulate::{Demodulator, SymbolWindow};
use crate::dsp::fft::Fft;
use crate::dsp::mix::to_f32;
use crate::dsp::simd::{Aligned, kernel, zeroed};
use crate::dsp::vector::{add_scaled, energy, fold, inner_product, multiply_conj, powers};
use crate::nr::{PRB_SUBCARRIERS, tc_to_seconds};
use crate::plan::DataEntry;

/// One slot of a burst, and how it lies in some samples.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SlotPlace {
    /// Among those of its burst.
    pub(crate) index: usize,
    /// From SFN 0.
    pub(crate) slot: i64,
    /// When the body of the DM-RS is sent whose channel holds for the slot.
    pub(crate) anchor_tc: i64,
    /// Where its first path arrives, from the first of the samples.
    pub(crate) anchor_samples: f64,
    /// How far the carrier lies above 0 Hz of the samples.
    pub(crate) shift_hz: f64,
    /// Seconds of delay gained each second.
    pub(crate) drift: f64,
}

/// Once made, it does not allocate.
pub(crate) struct SlotDemodulator {
    composer: Composer,
    rate_hz: f64,
    center_hz: f64,
    first_hz: f64,
    advance_s: f64,
    ofdm: Demodulator,
    inverse_dft: Option<Fft>,
    estimator: ChannelEstimator,
    tracker: PhaseTracker,
    /// For each antenna: first the DM-RS over what was sent, then its share of the channel.
    channels: Vec<Aligned>,
    received: Vec<Aligned>,
    /// Of one element, on the subcarriers that the DM-RS leaves empty.
    noise_power: f64,
    /// The amplitude of each subcarrier once the antennas are combined, and what undoes it.
    gains: Vec<f32>,
    equaliser: Vec<f32>,
    mean_gain_power: f32,
    padded: Aligned,
    sent: Aligned,
    expected: Aligned,
    /// The symbols of the slot, as they were before any DFT. Unless they are decoded, only the last.
    symbols: Aligned,
    soft: Vec<i16>,
    decoder: transport::Decoder,
}

impl SlotDemodulator {
    pub(crate) fn new(
        entry: &DataEntry,
        center_hz: f64,
        rate: SampleRate,
        antennas: usize,
    ) -> Self {
        let (burst, composer) = (&entry.burst, Composer::new(&entry.burst));
        let width = burst.subcarriers();
        Self {
            rate_hz: rate.hz(),
            center_hz,
            first_hz: entry.band.lowest_hz,
            advance_s: entry.reception.advance * tc_to_seconds(burst.numerology.short_cp_tc()),
            ofdm: Demodulator::new(rate, burst.numerology.spacing().hz(), width),
            inverse_dft: burst.is_spread.then(|| Fft::inverse(width)),
            estimator: ChannelEstimator::new(burst.dmrs, burst.prbs, antennas),
            tracker: PhaseTracker::new(entry.reception, composer.ptrs.len()),
            channels: vec![zeroed(width); antennas],
            received: vec![zeroed(width); antennas],
            noise_power: 0.0,
            gains: vec![0.0; width],
            equaliser: vec![0.0; width],
            mean_gain_power: 0.0,
            padded: zeroed(width + 2 * PADDING),
            sent: zeroed(width),
            expected: zeroed(width),
            symbols: zeroed(width * if entry.reception.decodes { burst.symbols.len() } else { 1 }),
            soft: vec![0; composer.scrambling.len()],
            decoder: transport::Decoder::new(composer.scrambling.len()),
            composer,
        }
    }

    pub(super) fn margin_samples(&self) -> usize {
        self.ofdm.margin()
    }

    pub(crate) fn block_bits(&self, index: usize) -> usize {
        self.composer.blocks[index].coding.block_bits
    }

    /// Reads a symbol into `received`, less the phase that it has for no fault of the channel's, and
    /// what was sent into `sent`. Gives its role and its time after the anchor.
    fn read(&mut self, antennas: &[&[Complex32]], place: SlotPlace, symbol: u8) -> (Role, f64) {
        let numerology = self.composer.burst.numerology;
        let time = numerology.symbol_in_slot(place.slot, symbol);
        let after_s = tc_to_seconds(time.body_start_tc() - place.anchor_tc);
        let body = place.anchor_samples + after_s * (1.0 + place.drift) * self.rate_hz;
        let window = SymbolWindow {
            drift: place.drift,
            known_cycles: time.phase_compensation_cycles(self.center_hz) + place.shift_hz * after_s,
            ..SymbolWindow::new(
                body - self.advance_s * self.rate_hz,
                body,
                self.first_hz + place.shift_hz,
            )
        };
        antennas
            .iter()
            .zip(&mut self.received)
            .for_each(|(samples, values)| self.ofdm.read(samples, window, values));
        self.composer.prepare(place.index, numerology.slot_in_frame(place.slot));
        (self.composer.fill(symbol, &mut self.sent), after_s)
    }

    /// Each antenna's DM-RS over what was sent, with zeros between. Several symbols are averaged, at
    /// the phase of the first.
    pub(crate) fn read_dmrs(&mut self, antennas: &[&[Complex32]], place: SlotPlace) -> &[Aligned] {
        let (symbols, kind) =
            (self.composer.burst.dmrs_symbols(place.index), self.composer.burst.dmrs.kind);
        let scale = f64::from(kind.amplitude()).powi(-2) / symbols.len() as f64;
        self.channels.iter_mut().for_each(|channel| channel.fill(Complex32::ZERO));
        let (mut empty_energy, mut empties) = (0.0, 0);
        for symbol in symbols.clone() {
            self.read(antennas, place, symbol);
            for received in &mut self.received {
                for offset in (0..PRB_SUBCARRIERS).filter(|it| !kind.places().contains(it)) {
                    empty_energy += received[offset..]
                        .iter()
                        .step_by(PRB_SUBCARRIERS)
                        .map(Complex32::norm_sqr)
                        .sum::<f32>();
                    empties += received.len() / PRB_SUBCARRIERS;
                }
                multiply_conj(received, &self.sent, &mut self.expected);
                std::mem::swap(received, &mut self.expected);
            }
            let pairs = self.channels.iter().zip(&self.received);
            let turn = match symbol == symbols.start {
                true => Complex64::ONE,
                false => Complex64::cis(
                    pairs.map(|(sum, new)| inner_product(sum, new)).sum::<Complex64>().arg(),
                ),
            };
            self.channels
                .iter_mut()
                .zip(&self.received)
                .for_each(|(sum, new)| add_scaled(to_f32(turn * scale), new, sum));
        }
        self.noise_power = f64::from(empty_energy) / empties as f64;
        &self.channels
    }

    /// From what [`read_dmrs`](Self::read_dmrs) read last. Gives the SNR of an element on one antenna.
    pub(crate) fn estimate_channel(&mut self) -> f64 {
        let burst = &self.composer.burst;
        let boost =
            f64::from(burst.dmrs.kind.amplitude()).powi(2) * burst.dmrs_symbols(0).len() as f64;
        self.tracker.restart();
        self.estimator.estimate(&mut self.channels, self.noise_power / boost);
        self.channels
            .iter()
            .enumerate()
            .for_each(|(antenna, channel)| powers(channel, antenna > 0, &mut self.gains));
        self.mean_gain_power = self.gains.iter().sum::<f32>() / self.gains.len() as f32;
        let floor = 1e-12 * self.mean_gain_power;
        for (gain, inverse) in self.gains.iter_mut().zip(&mut self.equaliser) {
            *gain = gain.max(floor).sqrt();
            *inverse = gain.recip();
        }
        for channel in &mut self.channels {
            channel.iter_mut().zip(&self.equaliser).for_each(|(value, inverse)| *value *= inverse);
        }
        if burst.is_spread {
            // The least mean square error, without its bias, and the scale of the inverse DFT.
            let share = |gain: f32| gain * gain / (gain * gain + self.noise_power as f32);
            let scale = (self.gains.len() as f32).sqrt()
                / self.gains.iter().map(|&gain| share(gain)).sum::<f32>();
            self.equaliser
                .iter_mut()
                .zip(&self.gains)
                .for_each(|(weight, &gain)| *weight *= share(gain) * scale);
        }
        10.0 * (f64::from(self.mean_gain_power) / self.channels.len() as f64 / self.noise_power)
            .log10()
    }

    /// Equalises the slot's data with the channel that was estimated last, and tracks its phase.
    pub(crate) fn demodulate(&mut self, antennas: &[&[Complex32]], place: SlotPlace) -> Meter {
        let (mut meter, width, symbols) =
            (Meter::default(), self.sent.len(), self.composer.burst.symbols.clone());
        let kept_rows = self.symbols.len() / width;
        for (row, symbol) in symbols.enumerate() {
            if self.composer.burst.role(place.index, symbol) == Role::Dmrs {
                self.tracker.restart();
                continue;
            }
            let (role, after_s) = self.read(antennas, place, symbol);
            let combined = &mut self.padded[PADDING..][..width];
            multiply_conj(&self.received[0], &self.channels[0], combined);
            for (values, channel) in self.received.iter().zip(&self.channels).skip(1) {
                multiply_conj(values, channel, &mut self.expected);
                add_scaled(Complex32::ONE, &self.expected, combined);
            }

            let values = &mut self.symbols[row % kept_rows * width..][..width];
            if let Some(inverse_dft) = &mut self.inverse_dft {
                scale_into(&self.equaliser, combined, values);
                inverse_dft.in_place(values);
                self.tracker.follow_groups(&self.composer, role, values);
                self.composer.fill_subcarriers(symbol, &mut self.expected);
                scale_by(&self.gains, &mut self.expected);
            } else {
                let taps = match role {
                    Role::DataWithPtrs => {
                        self.tracker.filter(&self.composer, &self.padded, &self.gains)
                    }
                    _ => self.tracker.held(),
                };
                fold(&taps, &self.padded[PADDING - taps.len() / 2..], 1, values);
                scale_by(&self.equaliser, values);
                scale_into(&self.gains, &self.sent, &mut self.expected);
            }
            meter.add_symbol(after_s, &mut self.padded[PADDING..][..width], &self.expected);
            add_scaled(-Complex32::ONE, values, &mut self.sent);
            meter.add_error(energy(&self.sent) / width as f64);
        }
        meter
    }

    /// Whether the symbols of the last [`demodulate`](Self::demodulate) decode to the payload.
    pub(crate) fn decodes(&mut self, index: usize) -> bool {
        let (composer, burst) = (&self.composer, &self.composer.burst);
        let mut soft = self.soft.chunks_exact_mut(burst.mcs.symbol_bits);
        for (symbol, values) in burst.symbols.clone().zip(self.symbols.chunks(self.sent.len())) {
            let (places, amplitude) = composer.data_in(burst.role(index, symbol));
            for (&place, soft) in places.iter().zip(&mut soft) {
                let weight = if burst.is_spread {
                    1.0
                } else {
                    self.gains[place].powi(2) / self.mean_gain_power
                };
                qam::soften(values[place] / amplitude, weight * amplitude * amplitude, soft);
            }
        }
        let block = &composer.blocks[index];
        let soft = &mut self.soft[..block.coding.coded_bits];
        soft.iter_mut()
            .zip(&composer.scrambling)
            .for_each(|(soft, &mask)| *soft *= 1 - 2 * i16::from(mask));
        self.decoder.decode(&block.coding, soft) == Some(&block.payload)
    }
}

kernel! {
    fn scale_by(simd, factors: &[f32], values: &mut [Complex32]) {
        values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
    }
}

kernel! {
    fn scale_into(simd, factors: &[f32], values: &[Complex32], output: &mut [Complex32]) {
        output.iter_mut().zip(values).zip(factors).for_each(|((scaled, value), factor)| *scaled = value * factor);
    }
}
