//! The transformed symbols that all TRPs of a slot share, and the samples that they come from.

use std::ops::Range;

use num_complex::Complex32;

use super::arrival::{Arrival, Job, View};
use crate::dsp::SampleRate;
use crate::dsp::demodulate::{Demodulator, SymbolWindow};
use crate::dsp::ofdm::{Placement, Synthesiser};
use crate::dsp::vector::{add_scaled, multiply_add};
use crate::nr::{Numerology, PRB_SUBCARRIERS, tc_to_seconds};
use crate::plan::{Part, Pilot};
use crate::rx::detector::{Context, Input};

/// Views kept at once. TRPs within a prefix of each other need about three.
const KEPT_VIEWS: usize = 4;
const SLOT_SYMBOLS: usize = 14;

struct Grid {
    key: Option<(i64, View)>,
    /// A bit for each symbol that has been transformed.
    ready: u16,
    /// By antenna, then by symbol.
    values: Vec<Complex32>,
}

pub(super) struct Grids {
    /// From Point A: all that any resource uses.
    subcarriers: Range<usize>,
    /// Of the first of those, from the carrier's centre.
    lowest_hz: f64,
    numerology: Numerology,
    /// The delay that shows as none in the values.
    base_s: f64,
    demodulator: Demodulator,
    /// Most recently used first.
    grids: Vec<Grid>,
    /// A copy of the input, once something has been cancelled from it.
    remainder: Vec<Vec<Complex32>>,
    /// One for each stride.
    synthesisers: Vec<(usize, Synthesiser)>,
    sent: Vec<Complex32>,
    channel: Vec<Complex32>,
    expected: Vec<Complex32>,
    waveform: Vec<Complex32>,
}

impl Grids {
    pub(super) fn new(
        resources: &[&Pilot],
        rate: SampleRate,
        antennas: usize,
        max_span_samples: usize,
    ) -> Self {
        let numerology = resources[0].mapping.numerology;
        let ranges = resources.iter().map(|resource| resource.subcarriers());
        let subcarriers =
            ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0);
        let (len, spacing_hz) = (subcarriers.len(), numerology.spacing().hz());
        let symbol_samples =
            (tc_to_seconds(numerology.symbol(0).end_tc()) * rate.hz()) as usize + 2;
        let zeros = |len| vec![Complex32::ZERO; len];
        let used = |stride: &usize| {
            resources.len() > 1 && resources.iter().any(|it| it.stride() == *stride)
        };
        let synthesiser = |stride: usize| {
            (
                stride,
                Synthesiser::new(
                    rate,
                    spacing_hz * stride as u32,
                    len.div_ceil(stride),
                    symbol_samples,
                ),
            )
        };
        Self {
            lowest_hz: resources[0].grid().subcarrier_hz(subcarriers.start),
            subcarriers,
            numerology,
            base_s: 0.0,
            demodulator: Demodulator::new(rate, spacing_hz, len),
            grids: (0..KEPT_VIEWS)
                .map(|_| Grid { key: None, ready: 0, values: zeros(antennas * SLOT_SYMBOLS * len) })
                .collect(),
            remainder: (0..antennas).map(|_| Vec::with_capacity(max_span_samples)).collect(),
            synthesisers: (1..=PRB_SUBCARRIERS).filter(used).map(synthesiser).collect(),
            sent: zeros(len),
            channel: zeros(len),
            expected: zeros(len),
            waveform: zeros(symbol_samples),
        }
    }

    /// Starts on new input.
    pub(super) fn begin(&mut self, base_s: f64) {
        self.base_s = base_s;
        self.remainder.iter_mut().for_each(Vec::clear);
        self.forget();
    }

    pub(super) fn base_s(&self) -> f64 {
        self.base_s
    }

    fn forget(&mut self) {
        self.grids.iter_mut().for_each(|grid| grid.key = None);
    }

    /// Writes what `view` shows on `part` of one symbol of `job`, less the `rivals` that send
    /// on them too.
    #[expect(clippy::too_many_arguments, reason = "each names one coordinate of the elements")]
    pub(super) fn read<'a>(
        &mut self,
        input: Input,
        context: &Context,
        view: View,
        job: &Job,
        (symbol, part, antenna): (u8, Part, usize),
        rivals: impl Iterator<Item = &'a Job>,
        elements: &mut [Complex32],
    ) {
        let row = self.transform(input, context, view, job.occasion.absolute_slot, symbol, antenna);
        let values = self.grids[0].values[row][part.comb.first - self.subcarriers.start..]
            .chunks(part.comb.stride);
        elements[part.values()]
            .iter_mut()
            .zip(values)
            .for_each(|(element, values)| *element = values[0]);

        for rival in rivals {
            let Some(arrival) = rival.arrival.as_ref().filter(|arrival| !arrival.cancelled) else {
                continue;
            };
            for theirs in rival.parts(symbol) {
                let Some(both) = part.comb.common(theirs.comb) else { continue };
                self.expect(context, rival, arrival, (symbol, theirs, antenna));
                part.places(both)
                    .zip(theirs.places(both))
                    .for_each(|(ours, theirs)| elements[ours] -= self.expected[theirs]);
            }
        }
    }

    /// Makes sure that the first grid is that of `view` and holds the symbol, and gives its place.
    fn transform(
        &mut self,
        input: Input,
        context: &Context,
        view: View,
        slot: i64,
        symbol: u8,
        antenna: usize,
    ) -> Range<usize> {
        let key = Some((slot, view));
        let found = self.grids.iter().position(|grid| grid.key == key);
        self.grids[..=found.unwrap_or(KEPT_VIEWS - 1)].rotate_right(1);
        let (grid, len) = (&mut self.grids[0], self.subcarriers.len());
        if found.is_none() {
            (grid.key, grid.ready) = (key, 0);
        }
        let row = |antenna: usize| {
            let start = (antenna * SLOT_SYMBOLS + usize::from(symbol)) * len;
            start..start + len
        };
        if grid.ready >> symbol & 1 == 0 {
            grid.ready |= 1 << symbol;
            let body_tc = self.numerology.symbol_in_slot(slot, symbol).body_start_tc();
            let at = |delay_s| context.position(body_tc, delay_s).since(input.first);
            let first_hz = self.lowest_hz + context.shift_hz + view.cfo_hz;
            let window = SymbolWindow {
                drift: view.drift,
                ..SymbolWindow::new(at(view.window_s), at(self.base_s), first_hz)
            };
            for (antenna, (original, remainder)) in
                input.antennas.iter().zip(&self.remainder).enumerate()
            {
                let samples = if remainder.is_empty() { original } else { &remainder[..] };
                self.demodulator.read(samples, window, &mut grid.values[row(antenna)]);
            }
        }
        row(antenna)
    }

    /// Writes `part` of one symbol of `job` to its place in `expected`, as its arrival predicts it.
    fn expect(
        &mut self,
        context: &Context,
        job: &Job,
        arrival: &Arrival,
        (symbol, part, antenna): (u8, Part, usize),
    ) {
        job.fill_sent(symbol, context.tuning_hz, &mut self.sent);
        arrival.basis.predict(
            (&arrival.fit, arrival.motion),
            job.comb(part),
            job.time_s(symbol),
            antenna,
            &mut self.channel,
        );
        let expected = &mut self.expected[part.values()];
        expected.fill(Complex32::ZERO);
        multiply_add(&self.sent[part.start..], &self.channel, expected);
    }

    /// Takes the waveform of `job`'s arrival out of the samples, or puts it back. That is the only
    /// way to cancel a signal whose symbols straddle the windows of another.
    pub(super) fn set_cancelled(
        &mut self,
        input: Input,
        context: &Context,
        job: &mut Job,
        cancelled: bool,
    ) {
        let Some(arrival) = job.arrival.as_ref().filter(|arrival| arrival.cancelled != cancelled)
        else {
            return;
        };
        self.forget();
        let synthesiser =
            self.synthesisers.iter().position(|(stride, _)| *stride == job.resource.stride());
        let Some(synthesiser) = synthesiser else { return };
        let strongest_s = arrival.delay_s(arrival.fit.strongest().unwrap_or(&arrival.first).cycles);
        for antenna in 0..input.antennas.len() {
            if self.remainder[antenna].is_empty() {
                self.remainder[antenna].extend_from_slice(input.antennas[antenna]);
            }
            let parts = |symbol| job.parts(symbol).into_iter().map(move |part| (symbol, part));
            for (symbol, part) in job.occasion.symbols().flat_map(parts) {
                let time = job.symbol_time(symbol);
                let at = |time_tc, delay_s| context.position(time_tc, delay_s).since(input.first);
                let clamp = |position: f64| position.ceil().clamp(0.0, input.len() as f64) as usize;
                let samples =
                    clamp(at(time.start_tc, strongest_s))..clamp(at(time.end_tc(), strongest_s));
                let subcarrier = part.comb.first - self.subcarriers.start;
                let spacing_hz = f64::from(self.numerology.spacing().hz());
                let placement = Placement {
                    first_hz: self.lowest_hz
                        + context.shift_hz
                        + arrival.view.cfo_hz
                        + subcarrier as f64 * spacing_hz,
                    start_samples: samples.start as f64 - at(time.body_start_tc(), self.base_s),
                    gain: if cancelled { -1.0 } else { 1.0 }.into(),
                };
                self.expect(context, job, arrival, (symbol, part, antenna));
                let waveform = &mut self.waveform[..samples.len()];
                self.synthesisers[synthesiser].1.synthesise(
                    &self.expected[part.values()],
                    placement,
                    waveform,
                );
                add_scaled(Complex32::ONE, waveform, &mut self.remainder[antenna][samples]);
            }
        }
        job.arrival.iter_mut().for_each(|arrival| arrival.cancelled = cancelled);
    }
}
