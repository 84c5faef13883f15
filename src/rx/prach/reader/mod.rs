//! Reading the preambles of one occasion.

mod settle;

use std::ops::Range;

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::correlator::{Correlator, RootFit};
use super::grouping::{Preamble, group};
use super::offset::{self, Edges, GUARD, OffsetEstimator, inner};
use super::tone::cancel_tones;
use super::zones::offset_reach;
use crate::dsp::SampleRate;
use crate::dsp::demodulate::{Demodulator, SymbolWindow};
use crate::nr::prach::{PREAMBLE_COUNT, PreambleTime};
use crate::nr::tc_to_seconds;
use crate::plan::PrachEntry;
use crate::rx::delay::FittedPath;
use crate::rx::detector::{Context, Input};
use crate::rx::tracking::Estimate;
use crate::rx::{DelayProfile, MAX_PATHS};

/// An offset this far beyond what its set bears, in subcarriers, may as well be a whole one further.
const AMBIGUOUS_FRACTION: f64 = 0.15;

/// One preamble that was found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arrival {
    pub(super) preamble: u8,
    /// At the middle of the window.
    pub(super) delay_s: Estimate,
    /// From the start of the preamble to there.
    pub(super) middle_s: f64,
    pub(super) snr_db: f64,
    pub(super) ambiguous: bool,
    /// Its root, and the place of its first path on that.
    place: (usize, f64),
}

/// How an occasion is read.
#[derive(Clone, Copy, Default, PartialEq)]
struct View {
    /// How long after the expected body the window starts.
    window_s: f64,
    /// The mixer's offset beyond the one expected, in subcarriers: not much more than a half.
    fraction: f64,
    /// Of that, where it was measured.
    fraction_variance: f64,
}

/// One occasion in the input.
struct Place<'a> {
    input: Input<'a>,
    /// The expected start of the body, in samples from the first.
    body: f64,
    first_hz: f64,
    drift: f64,
}

pub(super) struct OccasionReader {
    rate_hz: f64,
    spacing_hz: f64,
    repetitions: usize,
    /// See [`offset_reach`].
    reach: i32,
    zone_s: Range<f64>,
    demodulator: Demodulator,
    /// For each antenna: the mean of the even repetitions, of the odd ones, and of all.
    bands: [Vec<Vec<Complex32>>; 3],
    correlator: Correlator,
    estimator: OffsetEstimator,
    /// The view of the last preamble.
    last: View,
    powers: Vec<f32>,
}

impl OccasionReader {
    pub(super) fn new(
        entry: &PrachEntry,
        zone_s: Range<f64>,
        rate: SampleRate,
        antennas: usize,
    ) -> Self {
        let (len, spacing_hz) = (entry.set.scheme.span(), f64::from(entry.waveform.scs_hz()));
        Self {
            rate_hz: rate.hz(),
            spacing_hz,
            repetitions: entry.waveform.format().repetitions().into(),
            reach: offset_reach(&entry.set),
            demodulator: Demodulator::new(rate, entry.waveform.scs_hz(), len + 2 * GUARD),
            bands: [(); 3].map(|()| vec![vec![Complex32::ZERO; len + 2 * GUARD]; antennas]),
            correlator: Correlator::new(
                &entry.set,
                &(zone_s.start * spacing_hz..zone_s.end * spacing_hz),
                antennas,
            ),
            zone_s,
            estimator: OffsetEstimator::new(len),
            last: View::default(),
            powers: vec![0.0; len + 2 * GUARD],
        }
    }

    pub(super) fn margin_samples(&self) -> usize {
        self.demodulator.margin()
    }

    /// The preambles, by index, of the occasion at `time` whose element 0 lies at `first_hz`.
    pub(super) fn read(
        &mut self,
        input: Input,
        context: &Context,
        time: PreambleTime,
        (first_hz, expected_s, drift): (f64, f64, f64),
    ) -> ArrayVec<Arrival, PREAMBLE_COUNT> {
        let body = context.position(time.body_start_tc(), expected_s).since(input.first);
        let first_hz = first_hz + context.likely_cfo_hz() - GUARD as f64 * self.spacing_hz;
        let place = Place { input, body, first_hz, drift };
        let mut arrivals = ArrayVec::new();
        let Some(view) = self.settle(&place, tc_to_seconds(time.cp_tc)) else { return arrivals };
        self.correlator.finish();
        let middle_s = tc_to_seconds(time.body_start_tc().midpoint(time.end_tc()) - time.start_tc);

        for found in &self.correlator.found {
            // An error in the offset moves the peak by up to 1/d_u cells for each subcarrier.
            let root = &self.correlator.roots[found.root];
            let offset_variance = view.fraction_variance
                / (f64::from(root.offset_cells) * root.sequence.len() as f64).powi(2);
            for preamble in self.preambles(found) {
                let beyond =
                    (f64::from(preamble.offset) + view.fraction).abs() - f64::from(self.reach);
                let ambiguous = match self.edges(found, &preamble.strongest) {
                    Edges::At(_) => false,
                    Edges::Suggest(offset) => offset != preamble.offset,
                    Edges::Unclear => beyond > AMBIGUOUS_FRACTION,
                };
                let arrival = Arrival {
                    preamble: preamble.index,
                    middle_s: middle_s + view.window_s - preamble.delay_cycles / self.spacing_hz,
                    delay_s: Estimate {
                        value: expected_s + preamble.delay_cycles / self.spacing_hz,
                        variance: (preamble.sigma_cycles.powi(2) + offset_variance)
                            / self.spacing_hz.powi(2),
                    },
                    snr_db: found.fit.snr_db()
                        + 10.0 * (preamble.share / self.repetitions as f64).log10(),
                    ambiguous,
                    place: (found.root, preamble.root_cycles),
                };
                if arrivals.iter().all(|known: &Arrival| known.preamble != arrival.preamble) {
                    arrivals.push(arrival);
                }
            }
        }
        if !arrivals.is_empty() {
            self.last = view;
        }
        arrivals.sort_unstable_by_key(|arrival| arrival.preamble);
        arrivals
    }

    /// Of one of the arrivals that were last read.
    pub(super) fn delay_profile(&mut self, arrival: &Arrival) -> DelayProfile {
        self.correlator.delay_profile(arrival.place.0, arrival.place.1, self.spacing_hz)
    }

    /// Reads the occasion and looks for its strongest root.
    fn look(&mut self, place: &Place, view: View) -> bool {
        self.load(place, view);
        self.correlator.find_next()
    }

    fn load(&mut self, place: &Place, view: View) {
        self.demodulate(place, view, self.repetitions.div_ceil(2));
        let [even, odd, all] = &mut self.bands;
        let odd = if self.repetitions == 1 { &*even } else { &*odd };
        for ((all, even), odd) in all.iter_mut().zip(&*even).zip(odd) {
            all.iter_mut()
                .zip(even)
                .zip(odd)
                .for_each(|((all, even), odd)| *all = (even + odd) * 0.5);
        }
        self.correlator.load(|antenna, values| values.copy_from_slice(inner(&all[antenna])));
    }

    /// Reads the mean of the first `repeats` even repetitions, and that of as many odd ones.
    fn demodulate(&mut self, place: &Place, view: View, repeats: usize) {
        let (period, halves) = (self.rate_hz / self.spacing_hz, self.repetitions.min(2));
        for (half, bands) in self.bands[..halves].iter_mut().enumerate() {
            let start = place.body + view.window_s * self.rate_hz + half as f64 * period;
            let first_hz = place.first_hz + view.fraction * self.spacing_hz;
            let window = SymbolWindow {
                drift: place.drift,
                repeats,
                repeat_stride: 2,
                ..SymbolWindow::new(start, place.body, first_hz)
            };
            for (samples, band) in place.input.antennas.iter().zip(bands) {
                self.demodulator.read(samples, window, band);
                cancel_tones(band, (place.body - start) / period, &mut self.powers);
            }
        }
    }

    fn edges(&self, found: &RootFit, path: &FittedPath) -> Edges {
        // Other preambles lie on the same subcarriers.
        let rivals = self
            .correlator
            .found
            .iter()
            .flat_map(|other| other.fit.paths())
            .map(FittedPath::power)
            .sum::<f64>()
            - path.power();
        let noise_power = found.fit.noise_power() + rivals.max(0.0) / self.bands[2].len() as f64;
        offset::whole_subcarriers(
            &self.bands[2],
            &self.correlator.roots[found.root],
            path,
            noise_power,
        )
    }

    fn preambles(&self, found: &RootFit) -> ArrayVec<Preamble, MAX_PATHS> {
        let root = &self.correlator.roots[found.root];
        // One shift serves the root: its echoes are too weak to show their own. Within a restricted
        // set's reach the zones account for it.
        let shift = match found.fit.strongest().map(|path| self.edges(found, path)) {
            Some(Edges::At(shift)) if shift.abs() > self.reach => shift,
            _ => 0,
        };
        group(root, &found.fit, shift, |cycles| self.correlator.unfitted_power(found.root, cycles))
    }
}
