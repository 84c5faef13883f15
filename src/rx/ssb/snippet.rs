//! The few symbols around one place in time and frequency, at a low rate that is the same for every
//! input: 384 samples to a symbol's body.

use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::demodulate::{Demodulator, SymbolWindow};
use crate::dsp::downconvert::Downconverter;
use crate::dsp::mix::{Tone, add_tone, mix_add, phasor, to_f64};
use crate::dsp::vector::mean;
use crate::dsp::{MAX_ANTENNAS, SampleRate};
use crate::nr::Spacing;
use crate::nr::ssb::{CENTER_SUBCARRIER, SUBCARRIERS, SYMBOLS};

/// Snippet samples in a symbol's body and in its prefix. No block holds a long prefix.
pub(super) const BODY: i64 = 384;
pub(super) const PREFIX: i64 = 27;
pub(super) const SYMBOL: i64 = BODY + PREFIX;
pub(super) const BLOCK: i64 = SYMBOLS as i64 * SYMBOL;
/// How early an FFT window starts, so that paths on either side of the strongest stay inside it.
pub(super) const WINDOW_LEAD: i64 = PREFIX / 2;
/// Samples kept before and after a block.
const MARGIN: i64 = SYMBOL;
const LEN: usize = (BLOCK + 2 * MARGIN) as usize;
/// Subcarriers passed beyond either edge of a block.
pub(super) const SLACK_SUBCARRIERS: f64 = 10.0;

/// A place in the input: time in snippet samples from its first sample, frequency in subcarriers
/// from its centre.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    /// The start of the PSS's body.
    pub(super) body_start: f64,
    /// Of subcarrier 120.
    pub(super) frequency: f64,
}

/// The waveform of a block that was found, ready to be taken out of other snippets.
#[derive(Clone)]
pub(super) struct Replica {
    pub(super) antennas: Vec<[Complex32; BLOCK as usize]>,
    pub(super) first: i64,
    /// The centre of the snippet that it was made in.
    pub(super) frequency: f64,
}

#[derive(Clone)]
pub(super) struct Snippet {
    antennas: Vec<Vec<Complex32>>,
    first: i64,
    /// What lies at 0 Hz. The mixer's phase is zero at the input's first sample.
    frequency: f64,
    /// Input samples in one snippet sample.
    step: f64,
    spacing_hz: f64,
    converter: Downconverter,
    demodulator: Demodulator,
    dc_offsets: [Complex32; MAX_ANTENNAS],
}

impl Snippet {
    pub(super) fn new(rate: SampleRate, spacing: Spacing, antennas: usize) -> Self {
        let spacing_hz = f64::from(spacing.hz());
        let period = rate.hz() / spacing_hz;
        let passed =
            (SUBCARRIERS as f64 + 2.0 * SLACK_SUBCARRIERS).min((SUBCARRIERS as f64 + period) / 2.0);
        let step = period / BODY as f64;
        Self {
            antennas: vec![vec![Complex32::ZERO; LEN]; antennas],
            first: 0,
            frequency: 0.0,
            step,
            spacing_hz,
            converter: Downconverter::new(passed / period, step),
            demodulator: Demodulator::new(
                SampleRate::whole(BODY * i64::from(spacing.hz())),
                spacing.hz(),
                SUBCARRIERS,
            ),
            dc_offsets: [Complex32::ZERO; MAX_ANTENNAS],
        }
    }

    pub(super) fn step(&self) -> f64 {
        self.step
    }

    pub(super) fn spacing_hz(&self) -> f64 {
        self.spacing_hz
    }

    pub(super) fn first(&self) -> i64 {
        self.first
    }

    pub(super) fn frequency(&self) -> f64 {
        self.frequency
    }

    pub(super) fn antennas(&self) -> &[Vec<Complex32>] {
        &self.antennas
    }

    /// Measures the DC offset of a new input. One that its symbols do not agree on is signal.
    pub(super) fn open(&mut self, input: &[&[Complex32]]) {
        let chunk = (self.step * SYMBOL as f64) as usize;
        for (offset, samples) in self.dc_offsets.iter_mut().zip(input) {
            let means = samples.chunks_exact(chunk).take(40).map(mean);
            let (count, sum, squares) = means
                .fold((0.0, Complex32::ZERO, 0.0), |(n, sum, squares), m| {
                    (n + 1.0, sum + m, squares + m.norm_sqr())
                });
            let steady = sum.norm_sqr() > 0.75 * count * squares;
            *offset = if steady { sum / count } else { Complex32::ZERO };
        }
    }

    /// Moves to `place`. Nothing is converted until it is loaded.
    pub(super) fn aim(&mut self, place: Place) {
        self.first = place.body_start.round() as i64 - PREFIX - MARGIN;
        self.frequency = place.frequency;
    }

    /// Converts only the FFT window of one symbol of a block at `place`.
    pub(super) fn load_symbol<'a>(
        &mut self,
        input: &[&[Complex32]],
        place: Place,
        symbol: usize,
        known: impl Iterator<Item = &'a Replica>,
    ) {
        let start = self.window(place, symbol).start as usize;
        self.load_range(input, start..start + BODY as usize, known);
    }

    /// Converts the whole snippet, less the `known` blocks.
    pub(super) fn load<'a>(
        &mut self,
        input: &[&[Complex32]],
        known: impl Iterator<Item = &'a Replica>,
    ) {
        self.load_range(input, 0..LEN, known);
    }

    fn load_range<'a>(
        &mut self,
        input: &[&[Complex32]],
        range: Range<usize>,
        known: impl Iterator<Item = &'a Replica>,
    ) {
        let (first, turn) = (self.first + range.start as i64, -self.frequency / BODY as f64);
        let mixer = Tone::new(turn * first as f64, turn);
        for ((output, samples), offset) in self.antennas.iter_mut().zip(input).zip(self.dc_offsets)
        {
            let output = &mut output[range.clone()];
            let centre = Tone::new(turn * first as f64, turn / self.step);
            self.converter.run(samples, first as f64 * self.step, self.step, centre, output);
            if offset != Complex32::ZERO
                && self.frequency.abs() < SUBCARRIERS as f64 / 2.0 + SLACK_SUBCARRIERS
            {
                add_tone(mixer.times(-to_f64(offset)), output);
            }
        }
        known.for_each(|replica| self.cancel_range(replica, range.clone()));
    }

    pub(super) fn cancel(&mut self, replica: &Replica) {
        self.cancel_range(replica, 0..LEN);
    }

    fn cancel_range(&mut self, replica: &Replica, range: Range<usize>) {
        let shift = replica.frequency - self.frequency;
        let start = replica.first.max(self.first + range.start as i64);
        let end = (replica.first + BLOCK).min(self.first + range.end as i64);
        // Further off, its far edge would alias into the band.
        if start >= end || shift.abs() > BODY as f64 - SUBCARRIERS as f64 - SLACK_SUBCARRIERS {
            return;
        }
        let turn = shift / BODY as f64;
        let tone = Tone { start: -phasor(turn * start as f64), cycles_per_sample: turn };
        for (output, waveform) in self.antennas.iter_mut().zip(&replica.antennas) {
            let output = &mut output[(start - self.first) as usize..(end - self.first) as usize];
            mix_add(tone, &waveform[(start - replica.first) as usize..], output);
        }
    }

    fn window(&self, place: Place, symbol: usize) -> SymbolWindow {
        let reference = place.body_start + (symbol as i64 * SYMBOL - self.first) as f64;
        let first_hz =
            (place.frequency - self.frequency - CENTER_SUBCARRIER as f64) * self.spacing_hz;
        SymbolWindow::new(reference.round() - WINDOW_LEAD as f64, reference, first_hz)
    }

    /// Reads the 240 subcarriers of one symbol of a block at `place`.
    pub(super) fn read(
        &mut self,
        place: Place,
        symbol: usize,
        antenna: usize,
        values: &mut [Complex32],
    ) {
        let window = self.window(place, symbol);
        self.demodulator.read(&self.antennas[antenna], window, values);
    }
}
