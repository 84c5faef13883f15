//! Reading one occasion with the window and the mixer that suit its strongest preamble.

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
use crate::rx::MAX_PATHS;
use crate::rx::delay::{Fit, FittedPath};
use crate::rx::detector::{Context, Input};
use crate::rx::tracking::Estimate;

/// An offset that turns a preamble by less than this many cycles from end to end is left alone.
const TOLERATED_TURN: f64 = 0.003;
/// An offset this far beyond what its set bears, in subcarriers, may as well be a whole one further.
const AMBIGUOUS_FRACTION: f64 = 0.15;
/// Above this SNR of their mean, the repetitions show their offset well enough to find the main lobe.
const SIDE_LOBE_SNR_DB: f64 = 5.0;
const MAX_READS: usize = 5;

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
}

/// How an occasion is read.
#[derive(Clone, Copy, PartialEq)]
struct View {
    /// How long after the expected body the window starts.
    window_s: f64,
    /// The mixer's offset beyond the one expected, in subcarriers: not much more than a half.
    fraction: f64,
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
    /// The fraction that the last preamble showed.
    last_fraction: f64,
    powers: Vec<f32>,
}

impl OccasionReader {
    pub(super) fn new(
        entry: &PrachEntry,
        zone_s: Range<f64>,
        rate: SampleRate,
        antennas: usize,
    ) -> Self {
        let (len, spacing_hz) = (entry.set.length.elements(), f64::from(entry.waveform.scs_hz()));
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
            last_fraction: 0.0,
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
                        variance: (preamble.sigma_cycles / self.spacing_hz).powi(2),
                    },
                    snr_db: found.fit.snr_db()
                        + 10.0 * (preamble.share / self.repetitions as f64).log10(),
                    ambiguous,
                };
                if arrivals.iter().all(|known: &Arrival| known.preamble != arrival.preamble) {
                    arrivals.push(arrival);
                }
            }
        }
        if !arrivals.is_empty() {
            self.last_fraction = view.fraction;
        }
        arrivals.sort_unstable_by_key(|arrival| arrival.preamble);
        arrivals
    }

    /// Leaves the correlator with the strongest root, read in the view that suits it.
    fn settle(&mut self, place: &Place, cp_s: f64) -> Option<View> {
        // A recording may end with the preamble, or a little before. The prefix makes up for that.
        let body_samples = self.repetitions as f64 * self.rate_hz / self.spacing_hz;
        let latest_s = (place.input.len() as f64 - place.body - body_samples + 0.5) / self.rate_hz;
        let window_s = self.zone_s.start.max(-cp_s / 2.0).min(latest_s);
        if window_s < -cp_s * 0.75 || place.body + window_s * self.rate_hz < -0.5 {
            return None;
        }
        let first = self.first_view(place, window_s)?;
        let mut view = self.leave_side_lobe(place, first);
        for _ in 0..MAX_READS {
            let (found, mut next) = (self.correlator.found[0].clone(), view);
            let root = &self.correlator.roots[found.root];
            let mut peak_cycles = found.fit.strongest()?.cycles;
            let [even, odd, all] = &self.bands;
            let offset = match self.repetitions {
                1 => self.estimator.within_symbol(
                    all,
                    root,
                    &found.fit,
                    -view.window_s * self.spacing_hz,
                ),
                _ => self.estimator.between_repetitions(even, odd, root, &found.fit),
            };
            let turn = |offset: &Estimate| offset.value.abs() * self.repetitions as f64;
            let sure = offset.is_some_and(|offset| {
                offset.differs_from(0.0, 3.5) && turn(&offset) > TOLERATED_TURN
            });
            let worth_a_try =
                |offset: &Estimate| offset.differs_from(0.0, 2.0) && self.differ(offset.value, 0.0);
            if let Some(offset) = offset.filter(|offset| sure || worth_a_try(offset)) {
                next.fraction = view.fraction + offset.value;
                // A whole subcarrier less moves the peak to where its side peak was.
                let whole = if next.fraction.abs() > 0.6 { next.fraction.round() } else { 0.0 };
                next.fraction -= whole;
                peak_cycles += whole * root.offset_cycles;
            }
            let delay_s = self
                .preambles(&found)
                .first()
                .map_or(0.0, |preamble| preamble.delay_cycles / self.spacing_hz);
            if delay_s > view.window_s + 0.98 * cp_s {
                next.window_s = (delay_s - 0.9 * cp_s).min(latest_s);
                // Most of it lies beyond the input, or in a gap.
                if delay_s - next.window_s > cp_s + 0.1 / self.spacing_hz {
                    return None;
                }
            } else if delay_s < view.window_s - 0.02 * cp_s {
                next.window_s = delay_s - 0.1 * cp_s;
            }
            if next == view {
                break;
            }
            // Another preamble can sit where a side peak would. Retuning then makes matters worse.
            let helps = |new: &Fit| {
                next.window_s != view.window_s
                    || if sure {
                        !new.is_worse_than(&found.fit)
                    } else {
                        found.fit.is_worse_than(new)
                    }
            };
            self.load(place, next);
            if !self.correlator.find_at(found.root, peak_cycles)
                || !helps(&self.correlator.found[0].fit)
            {
                return self.look(place, view).then_some(view);
            }
            view = next;
        }
        Some(view)
    }

    /// A view in which some preamble shows: at the last one's frequency, at the one expected, or at
    /// the one that the repetitions suggest.
    fn first_view(&mut self, place: &Place, window_s: f64) -> Option<View> {
        let (last, retry) =
            (View { window_s, fraction: self.last_fraction }, self.differ(self.last_fraction, 0.0));
        let plain = View { fraction: 0.0, ..last };
        if self.look(place, last) {
            return Some(last);
        } else if retry && self.look(place, plain) {
            return Some(plain);
        } else if self.repetitions == 1 {
            return None;
        }
        self.suggested_view(place, plain).filter(|&view| self.look(place, view))
    }

    /// The view that two single repetitions suggest, if it is not that of `view`.
    fn suggested_view(&mut self, place: &Place, view: View) -> Option<View> {
        self.demodulate(place, view, 1);
        let offset = self.estimator.blindly(&self.bands[0], &self.bands[1])?;
        let fraction = view.fraction + offset;
        self.differ(offset, 0.0).then_some(View { fraction: fraction - fraction.round(), ..view })
    }

    /// Whether a preamble at one of two fractions loses more than 0.3 dB when read at the other.
    fn differ(&self, a: f64, b: f64) -> bool {
        (a - b).abs() * self.repetitions as f64 > 0.15
    }

    /// A preamble that seems weak may be a strong one whose repetitions nearly cancel.
    fn leave_side_lobe(&mut self, place: &Place, view: View) -> View {
        let weak = self.correlator.found[0].fit.clone();
        if self.repetitions <= 2 || weak.snr_db() > SIDE_LOBE_SNR_DB {
            return view;
        }
        let better = self.suggested_view(place, view).filter(|&other| {
            self.look(place, other) && self.correlator.found[0].fit.snr_db() > weak.snr_db() + 1.0
        });
        better.unwrap_or_else(|| {
            self.look(place, view);
            view
        })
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
