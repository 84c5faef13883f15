//! Choosing the window and the mixer that suit an occasion's strongest preamble.

use super::{OccasionReader, Place, View};
use crate::rx::delay::Fit;
use crate::rx::prach::correlator::RootFit;
use crate::rx::tracking::Estimate;

/// An offset that turns a preamble by less than this many cycles from end to end is left alone.
const TOLERATED_TURN: f64 = 0.003;
/// Above this SNR of their mean, the repetitions show their offset well enough to find the main lobe.
const SIDE_LOBE_SNR_DB: f64 = 5.0;
const MAX_READS: usize = 5;

impl OccasionReader {
    /// Leaves the correlator with the strongest root, read in the view that suits it.
    pub(super) fn settle(&mut self, place: &Place, cp_s: f64) -> Option<View> {
        // A recording may end with the preamble, or a little before. The prefix makes up for that.
        let body_samples = self.repetitions as f64 * self.rate_hz / self.spacing_hz;
        let latest_s = (place.input.len() as f64 - place.body - body_samples + 0.5) / self.rate_hz;
        let window_s = self.zone_s.start.max(-cp_s / 2.0).min(latest_s);
        if window_s < -cp_s * 0.75 || place.body + window_s * self.rate_hz < -0.5 {
            return None;
        }
        let first = self.first_view(place, window_s)?;
        let mut view = if self.repetitions == 1 {
            self.leave_plateau(place, first)
        } else {
            self.leave_side_lobe(place, first)
        };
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
            let mut sure = offset.is_some_and(|offset| {
                offset.differs_from(0.0, 3.5) && turn(&offset) > TOLERATED_TURN
            });
            let worth_a_try =
                |offset: &Estimate| offset.differs_from(0.0, 2.0) && self.differ(offset.value, 0.0);
            if let Some(offset) = offset.filter(|offset| sure || worth_a_try(offset)) {
                (next.fraction, next.fraction_variance) =
                    (view.fraction + offset.value, offset.variance);
                // A whole subcarrier less moves the peak to where its side peak was.
                let whole = if next.fraction.abs() > 0.6 { next.fraction.round() } else { 0.0 };
                next.fraction -= whole;
                peak_cycles += whole * root.offset_cycles;
            }
            // What is no longer told from no offset is none: it would only add its uncertainty.
            if view.fraction != 0.0
                && offset.is_some_and(|offset| !offset.differs_from(-view.fraction, 2.0))
            {
                (next, peak_cycles, sure) = (
                    View { window_s: view.window_s, ..View::default() },
                    found.fit.strongest()?.cycles,
                    true,
                );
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
        let (last, retry) = (View { window_s, ..self.last }, self.differ(self.last.fraction, 0.0));
        let plain = View { window_s, ..View::default() };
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
        self.or_return_to(better, place, view)
    }

    /// On a root that sweeps its band once, an offset near half a subcarrier shows no slope to follow.
    /// It shows as many paths, though, and a third of a subcarrier the right way makes them fewer.
    fn leave_plateau(&mut self, place: &Place, view: View) -> View {
        let RootFit { root, fit, .. } = self.correlator.found[0].clone();
        let suspect = self.correlator.roots[root].offset_cells == 1 && fit.paths().len() > 3;
        let Some(peak_cycles) = fit.strongest().filter(|_| suspect).map(|path| path.cycles) else {
            return view;
        };
        let others = [-0.35, 0.35].map(|step| View { fraction: view.fraction + step, ..view });
        let better = others.into_iter().filter(|other| other.fraction.abs() < 0.6).find(|&other| {
            self.load(place, other);
            self.correlator.find_at(root, peak_cycles)
                && fit.is_worse_than(&self.correlator.found[0].fit)
        });
        self.or_return_to(better, place, view)
    }

    /// The `better` view, or else `view`, read again.
    fn or_return_to(&mut self, better: Option<View>, place: &Place, view: View) -> View {
        better.unwrap_or_else(|| {
            self.look(place, view);
            view
        })
    }
}
