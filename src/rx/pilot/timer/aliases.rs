//! Telling a pilot from what looks like it at another delay or frequency.

use std::ops::Range;

use super::{Guess, Scene, Timer, around};
use crate::nr::pilot::{PilotKind, trs};
use crate::nr::tc_to_seconds;
use crate::rx::detector::Context;
use crate::rx::pilot::arrival::{Arrival, Job, View};
use crate::rx::tracking::Estimate;

/// An FFT window that is a quarter of a symbol off shows 0.62 of the energy. Nearer aliases hide
/// in the prefix.
const NEAREST_TOLD_ALIAS: f64 = 0.25;
/// A pilot that is off by more symbol rates than this leaks too little to be found.
const MAX_FREQUENCY_ALIASES: i32 = 16;
/// One symbol rate away, a pilot that is tuned shows at most 0.06 of its energy, and the noise.
const MISTUNED_SHARE: f64 = 0.3;

impl Timer {
    /// The job's window, shrunk to what its stagger can tell apart, and the likeliest delay in it.
    /// The SSB of its TRP says which part that is, and a TRS waits for it.
    pub(super) fn unambiguous_window_s(
        &self,
        job: &Job,
        context: &Context,
    ) -> Option<(Range<f64>, f64)> {
        let expected_s =
            job.resource.search.expected_delay_ns * 1e-9 + context.wander_s(job.occasion.start_tc);
        let (window_s, period) = (job.window_s.clone(), job.alias_period_cycles());
        let (Range { start, end }, period_s) = (window_s.clone(), period / self.spacing_hz);
        // Beyond one whole symbol, the FFT windows tell delays apart.
        if period >= 1.0 || end - start <= period_s {
            return Some((window_s, expected_s.clamp(start, end)));
        }
        let by_cell_s = job.cell.and_then(|trp| context.cell_delay_s(trp, job.occasion.start_tc));
        let by_track_s = job.track.predict_s(tc_to_seconds(job.occasion.start_tc));
        let by_track_s = by_track_s.filter(|_| job.track.misses() < 3);
        if let Some(known_s) = by_cell_s.or(by_track_s).filter(|delay_s| window_s.contains(delay_s))
        {
            return Some((around(&window_s, known_s, period_s / 2.0), known_s));
        }
        if job.cell.is_some() && job.resource.kind() == PilotKind::Trs {
            return None;
        }
        let scale = period_s / (end - start);
        let pivot = if window_s.contains(&expected_s) { expected_s } else { start.midpoint(end) };
        Some((pivot + scale * (start - pivot)..pivot + scale * (end - pivot), pivot))
    }

    /// Keeps `arrival`, at its right frequency, unless it is a glimpse of a signal at another delay.
    pub(super) fn confirm(
        &mut self,
        scene: &mut Scene,
        window_s: &Range<f64>,
        mut arrival: Arrival,
    ) -> Option<Arrival> {
        if let Some(cfo_hz) = self.better_frequency_hz(scene, &arrival) {
            let delay_s = arrival.delay_s(arrival.fit.strongest()?.cycles);
            arrival = self.settle(scene, window_s, Guess { delay_s, cfo_hz, searches: 1 })?;
        }
        let is_glimpse =
            scene.job().track.predict_s(0.0).is_none() && self.is_glimpse(scene, &arrival);
        scene.jobs[scene.index].view = Some(arrival.view);
        if is_glimpse {
            return None;
        }
        self.shared.get_or_insert(arrival.view);
        Some(arrival)
    }

    /// A signal that is a whole symbol early or late shows through the prefix at the same delay.
    /// So does one that is off by the period of its comb.
    fn is_glimpse(&mut self, scene: &mut Scene, arrival: &Arrival) -> bool {
        let period = scene.job().alias_period_cycles();
        let of_comb = (NEAREST_TOLD_ALIAS..1.0).contains(&period).then_some((period, 1.25));
        let here = self.energy_in(scene, arrival, arrival.view);
        [(1.0, 2.0)].into_iter().chain(of_comb).any(|(symbols, margin)| {
            [-symbols, symbols].into_iter().any(|symbols| {
                let window_s = arrival.view.window_s + symbols / self.spacing_hz;
                self.energy_in(scene, arrival, View { window_s, ..arrival.view }) > margin * here
            })
        })
    }

    /// The frequency to measure again at, where the phases from symbol to symbol do not settle it.
    ///
    /// The two symbols of a TRS turn alike every 0.23 spacings. A single symbol shows no turn at
    /// all, and a mistuned Zadoff-Chu sequence grows echoes that could pass for the first path.
    fn better_frequency_hz(&mut self, scene: &mut Scene, arrival: &Arrival) -> Option<Estimate> {
        let job = scene.job();
        let is_unsettled = match job.resource.kind() {
            PilotKind::Prs if job.cfo_hz.is_none() && arrival.seen.is_some() => {
                return self.stronger_alias_hz(scene, arrival);
            }
            PilotKind::Prs => false,
            PilotKind::Trs => job.cfo_hz.is_none_or(|known| {
                (known.value - arrival.cfo_hz.value).abs() > 0.1 * self.spacing_hz
            }),
            PilotKind::Srs => arrival.seen.is_none(),
        };
        if !is_unsettled {
            return None;
        }
        let first = job.resource.mapping.first_symbol;
        let alias_hz = (job.resource.kind() == PilotKind::Trs)
            .then(|| (job.time_s(first + trs::SYMBOL_STEP) - job.time_s(first)).recip());
        let likely_hz = job.cfo_hz.map_or(scene.context.likely_cfo_hz(), |known| known.value);
        let within = self.frequency_within_symbols_hz(scene, arrival);
        let Some(alias_hz) = alias_hz else {
            return within
                .differs_from(arrival.view.cfo_hz, 2.0)
                .then_some(Estimate { variance: 0.0, ..within });
        };
        let coarse_hz = if within.differs_from(likely_hz, 3.0) { within.value } else { likely_hz };
        let aliases = ((coarse_hz - arrival.cfo_hz.value) / alias_hz).round();
        (aliases != 0.0).then_some(Estimate {
            value: arrival.cfo_hz.value + aliases * alias_hz,
            ..arrival.cfo_hz
        })
    }

    /// The phases from symbol to symbol repeat with each symbol rate of frequency, so the leakage of
    /// a strong pilot that is that far off can pass for a weak one.
    fn stronger_alias_hz(&mut self, scene: &mut Scene, arrival: &Arrival) -> Option<Estimate> {
        let alias_hz = (scene.job().cp_s() + self.spacing_hz.recip()).recip();
        let mut energy_at = |aliases: i32| {
            let cfo_hz = arrival.view.cfo_hz + f64::from(aliases) * alias_hz;
            self.energy_in(scene, arrival, View { cfo_hz, ..arrival.view })
        };
        let here = energy_at(0);
        [-1, 1].into_iter().find(|&aliases| energy_at(aliases) > MISTUNED_SHARE * here)?;
        let all = (-MAX_FREQUENCY_ALIASES..=MAX_FREQUENCY_ALIASES).map(|it| (it, energy_at(it)));
        let (aliases, energy) = all.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let value = arrival.cfo_hz.value + f64::from(aliases) * alias_hz;
        (energy > 4.0 * here).then_some(Estimate { value, ..arrival.cfo_hz })
    }

    /// Reads the pilot half a spacing too low and too high. The two amplitudes are those of a sinc,
    /// so their difference over their sum is twice the error in spacings.
    fn frequency_within_symbols_hz(&mut self, scene: &mut Scene, arrival: &Arrival) -> Estimate {
        let [low, high] = [-0.5, 0.5].map(|spacings| {
            let cfo_hz = arrival.view.cfo_hz + spacings * self.spacing_hz;
            self.energy_in(scene, arrival, View { cfo_hz, ..arrival.view }).sqrt()
        });
        let error = 0.5 * (high - low) / (high + low).max(f64::MIN_POSITIVE);
        // The two readings are orthogonal, and half of each one's noise falls on its amplitude.
        let sigma = arrival.fit.noise_power().sqrt() / (2.0 * (high + low).max(f64::MIN_POSITIVE));
        Estimate {
            value: arrival.view.cfo_hz + error * self.spacing_hz,
            variance: (sigma * self.spacing_hz).powi(2),
        }
    }

    /// The energy that `view` shows at the delay of the strongest path of `arrival`.
    fn energy_in(&mut self, scene: &mut Scene, arrival: &Arrival, view: View) -> f64 {
        self.gather(scene, view);
        // Phases count from each symbol's own start, so the mixer does not change their turn.
        self.pilots.combine(arrival.motion, &mut self.response);
        self.response.energy_at(arrival.fit.strongest().unwrap_or(&arrival.first).cycles)
    }
}
