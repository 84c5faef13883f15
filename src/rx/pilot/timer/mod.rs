//! Finding one occasion of a pilot in delay and frequency, and fitting its paths.

mod acquire;
mod aliases;
mod faint;

pub(super) use faint::FaintProfile;

use std::ops::Range;

use num_complex::Complex32;

use super::arrival::{Arrival, Job, View};
use super::grids::Grids;
use crate::dsp::SampleRate;
use crate::dsp::vector::multiply_conj;
use crate::nr::tc_to_seconds;
use crate::plan::Pilot;
use crate::rx::delay::{Motion, PathFinder, Pilots, Response, Search};
use crate::rx::detector::{Context, Input};
use crate::rx::threshold::threshold;
use crate::rx::tracking::Estimate;

/// The chance in each occasion that a silent TRP is reported.
const FALSE_ALARM: f64 = 1e-6;
/// A frequency error this small, in subcarrier spacings, leaks less than −49 dB.
const TOLERATED_CFO: f64 = 0.002;
/// The delays that one FFT window covers in a search, in symbols. At their edges it loses 1 dB.
const SEARCH_STEP: f64 = 0.25;
/// A silent source is searched for at every frequency only in one occasion of this many.
const FULL_SEARCH_EVERY: usize = 4;

/// A delay and frequency to start from.
#[derive(Clone, Copy)]
struct Guess {
    delay_s: f64,
    cfo_hz: Estimate,
    /// How many frequencies it was chosen from.
    searches: usize,
}

/// The occasion being measured, among the others of its run.
struct Scene<'a> {
    input: Input<'a>,
    context: &'a Context,
    jobs: &'a mut [Job],
    members: &'a [usize],
    index: usize,
}

impl Scene<'_> {
    fn job(&self) -> &Job {
        &self.jobs[self.index]
    }

    /// The frequency of the middle of the resource in the samples.
    fn middle_hz(&self) -> f64 {
        let band = self.job().resource.band;
        band.lowest_hz.midpoint(band.highest_hz) + self.context.shift_hz
    }

    fn motion(&self, cfo_hz: f64, drift: f64) -> Motion {
        Motion { frequency_hz: cfo_hz - drift * self.middle_hz(), drift }
    }

    /// The starts of FFT window that the input can serve.
    fn windows_held_s(&self) -> Range<f64> {
        let (job, rate_hz) = (self.job(), self.context.rate.hz());
        let first_body_tc = job
            .occasion
            .symbols()
            .next()
            .map_or(0, |symbol| job.symbol_time(symbol).body_start_tc());
        let at = |time_tc| self.context.position(time_tc, 0.0).since(self.input.first);
        (-0.5 - at(first_body_tc)) / rate_hz
            ..(self.input.len() as f64 + 0.5 - at(job.occasion.end_tc)) / rate_hz
    }
}

pub(super) struct Timer {
    grids: Grids,
    spacing_hz: f64,
    /// The mixer of the first arrival in this run. Others use it too where they can, and so share
    /// its transforms.
    shared: Option<View>,
    sent: Vec<Complex32>,
    received: Vec<Complex32>,
    pilots: Pilots,
    /// The view that `pilots` hold of the job being measured.
    gathered: Option<View>,
    response: Response,
    /// By rising size, each with the most subcarriers that it takes.
    finders: Vec<(usize, PathFinder)>,
}

impl Timer {
    pub(super) fn new(
        resources: &[&Pilot],
        rate: SampleRate,
        antennas: usize,
        max_span_samples: usize,
    ) -> Self {
        let mut sizes = Vec::from_iter(resources.iter().map(|it| it.subcarriers().len()));
        sizes.sort_unstable();
        sizes.dedup();
        let widest = sizes.last().copied().unwrap_or(0);
        let elements = resources.iter().map(|it| it.elements_per_symbol() * it.symbols().count());
        Self {
            grids: Grids::new(resources, rate, antennas, max_span_samples),
            spacing_hz: resources[0].grid().spacing_hz().into(),
            shared: None,
            sent: vec![Complex32::ZERO; widest],
            received: vec![Complex32::ZERO; widest],
            pilots: Pilots::new(widest, elements.max().unwrap_or(0), antennas),
            gathered: None,
            response: Response::new(widest, antennas),
            finders: sizes.into_iter().map(|size| (size, PathFinder::new(size))).collect(),
        }
    }

    /// Starts on a run whose delays are near `base_s`.
    pub(super) fn begin(&mut self, base_s: f64) {
        self.grids.begin(base_s);
        self.shared = None;
    }

    /// Measures `jobs[index]` with the arrivals of the other `members` cancelled.
    pub(super) fn measure(
        &mut self,
        input: Input,
        context: &Context,
        jobs: &mut [Job],
        members: &[usize],
        index: usize,
        pass: usize,
    ) -> Option<Arrival> {
        self.grids.set_cancelled(input, context, &mut jobs[index], false);
        self.gathered = None;
        let scene = &mut Scene { input, context, jobs, members, index };
        let job = scene.job();
        let (window_s, pivot_s) = self.unambiguous_window_s(job, context)?;

        let assumed_hz = Estimate {
            value: self.shared.map_or(context.likely_cfo_hz(), |view| view.cfo_hz),
            variance: 0.0,
        };
        let cfo_hz =
            job.arrival.as_ref().map(|earlier| earlier.cfo_hz).or(job.cfo_hz).unwrap_or(assumed_hz);
        let informed = job.arrival.is_some()
            || job.cfo_hz.is_some()
            || self.shared.is_some()
            || context.seen_cfo_hz.is_some();
        let narrow = (window_s.end - window_s.start) * self.spacing_hz < SEARCH_STEP + 1e-9;
        let earlier_s = job.arrival.as_ref().map(|earlier| earlier.spread_s().start);
        let predicted_s = job.track.predict_s(tc_to_seconds(job.occasion.start_tc));
        let delay_s = earlier_s.or(predicted_s).filter(|delay_s| window_s.contains(delay_s));
        let delay_s = delay_s.or(narrow.then_some(pivot_s));
        let misses = job.track.misses() as usize;
        let mut every_frequency =
            pass < 2 && (misses < 2 || (misses + index).is_multiple_of(FULL_SEARCH_EVERY));

        if let Some(delay_s) = delay_s.filter(|_| informed || !every_frequency) {
            match self.settle(scene, &window_s, Guess { delay_s, cfo_hz, searches: 1 }) {
                Some(arrival) if !arrival.seen.is_some_and(|seen| seen.incoherent) => {
                    return self.confirm(scene, &window_s, arrival);
                }
                Some(_) => every_frequency = true,
                None if narrow && !every_frequency => return None,
                None => {}
            }
        }
        let arrival = self.acquire(scene, &window_s, assumed_hz.value, every_frequency);
        if arrival.is_none() && !narrow {
            scene.jobs[index].view = None;
        }
        self.confirm(scene, &window_s, arrival?)
    }

    fn cycles(&self, delays_s: &Range<f64>) -> Range<f64> {
        (delays_s.start - self.grids.base_s()) * self.spacing_hz
            ..(delays_s.end - self.grids.base_s()) * self.spacing_hz
    }

    fn finder<'a>(finders: &'a mut [(usize, PathFinder)], job: &Job) -> &'a mut PathFinder {
        let index = finders.partition_point(|(size, _)| *size < job.resource.subcarriers().len());
        &mut finders[index].1
    }

    /// Fits the paths near `guess`, then reads and fits again until windows and mixer suit them.
    fn settle(
        &mut self,
        scene: &mut Scene,
        window_s: &Range<f64>,
        guess: Guess,
    ) -> Option<Arrival> {
        let subcarriers = scene.job().resource.subcarriers().len() as f64;
        let cells = (window_s.end - window_s.start) * self.spacing_hz * subcarriers;
        // The search between the frequencies tried counts as much again.
        let threshold =
            threshold(FALSE_ALARM, 2.0 * guess.searches as f64, cells, scene.input.antennas.len());
        let search = Search::new(
            self.cycles(&around(window_s, guess.delay_s, SEARCH_STEP / self.spacing_hz)),
            threshold,
        );
        let mut drift =
            scene.job().arrival.as_ref().map_or(scene.job().track.drift(), |earlier| earlier.drift);
        let mut view = self.view(scene, guess.delay_s..guess.delay_s, guess.cfo_hz, drift.value);
        let mut cfo_hz = guess.cfo_hz;
        let mut arrival = None;
        for _ in 0..5 {
            self.gather(scene, view);
            let motion = scene.motion(cfo_hz.value, drift.value);
            self.pilots.combine(motion, &mut self.response);
            let fit = Self::finder(&mut self.finders, scene.job()).find(&self.response, &search)?;
            let (first, seen) = (
                *fit.first_path(&search.window_cycles)?,
                self.pilots.estimate_motion(&fit, motion),
            );

            let mut moved = false;
            if let Some(seen) = seen {
                drift = scene.job().track.drift_given(Some(seen.drift));
                let value = seen.frequency_hz.value + drift.value * scene.middle_hz();
                cfo_hz = Estimate { value, ..seen.frequency_hz }.after(scene.job().cfo_hz);
                // Either error matters once it turns the outer elements by a hundredth of a cycle.
                let (next, half_s) =
                    (scene.motion(cfo_hz.value, drift.value), self.pilots.basis().mean_time_s);
                moved = (next.drift - motion.drift).abs() * half_s * self.spacing_hz * subcarriers
                    / 2.0
                    > 0.01
                    || seen.frequency_hz.differs_from(motion.frequency_hz, 3.0)
                        && (next.frequency_hz - motion.frequency_hz).abs() * half_s > 1e-3;
            }
            let (basis, base_s, held_s) =
                (self.pilots.basis(), self.grids.base_s(), scene.windows_held_s());
            let whole = held_s.contains(&view.window_s);
            let found = Arrival {
                fit,
                first,
                basis,
                motion,
                view,
                base_s,
                seen,
                cfo_hz,
                drift,
                whole,
                cancelled: false,
            };
            let next = self.view(scene, found.spread_s(), cfo_hz, drift.value);
            let (lead, lag) =
                (found.spread_s().start - view.window_s, found.spread_s().end - view.window_s);
            // Transmitters fade their symbols in during the first part of the prefix.
            let misplaced = !(0.05 * scene.job().cp_s()..0.65 * scene.job().cp_s()).contains(&lead)
                || lag > scene.job().cp_s()
                    && next.window_s > view.window_s + 0.05 * scene.job().cp_s();
            let mistuned = !self.suits(view, cfo_hz, drift.value, subcarriers);
            arrival = Some(found);
            if misplaced && next != view || mistuned {
                view = next;
            } else if !moved {
                break;
            }
        }
        let (job, first) = (scene.job(), arrival.as_ref()?.first);
        let profile = || self.response.profile(first.cycles, self.spacing_hz);
        scene.context.probe.offer((job.resource.source(), None), job.occasion.start_tc, profile);
        arrival
    }

    /// Whether the mixer of `view` is right for a signal of this frequency and drift.
    fn suits(&self, view: View, cfo_hz: Estimate, drift: f64, subcarriers: f64) -> bool {
        let tolerance_hz = (TOLERATED_CFO * self.spacing_hz).max(3.0 * cfo_hz.sigma());
        (view.cfo_hz - cfo_hz.value).abs() <= tolerance_hz
            && (view.drift - drift).abs() * subcarriers / 2.0 < 2.0 * TOLERATED_CFO
    }

    /// A view that holds paths from `spread_s` inside the prefix.
    fn view(&self, scene: &Scene, spread_s: Range<f64>, cfo_hz: Estimate, drift: f64) -> View {
        let (cp_s, subcarriers) =
            (scene.job().cp_s(), scene.job().resource.subcarriers().len() as f64);
        // Windows lie on a grid of half prefixes, so that TRPs near each other share them.
        let on_grid_s = ((spread_s.start / cp_s * 2.0).round() / 2.0 - 0.35) * cp_s;
        let mut window_s =
            if spread_s.end <= on_grid_s + cp_s { on_grid_s } else { spread_s.start - 0.06 * cp_s };
        // At the edge of the input, any window within the prefix will do.
        let held_s = scene.windows_held_s();
        let nearest_s = window_s.min(held_s.end - 1e-12).max(held_s.start);
        if (spread_s.start - cp_s..=spread_s.start).contains(&nearest_s) {
            window_s = nearest_s;
        }
        // A mixer that is in use shares its transforms, and no offset or drift makes them cheaper.
        let own = View { window_s, cfo_hz: cfo_hz.value, drift };
        let plain = [View { cfo_hz: 0.0, drift: 0.0, ..own }, View { drift: 0.0, ..own }];
        let mut mixers = [self.shared, self.gathered].into_iter().flatten().chain(plain);
        View {
            window_s,
            ..mixers.find(|&mixer| self.suits(mixer, cfo_hz, drift, subcarriers)).unwrap_or(own)
        }
    }

    /// Fills `pilots` with the job's elements as `view` shows them.
    fn gather(&mut self, scene: &mut Scene, view: View) {
        if self.gathered.replace(view) == Some(view) {
            return;
        }
        let Scene { input, context, members, index, .. } = *scene;
        scene.jobs[index].view = Some(view);
        for &other in members.iter().filter(|&&other| other != index) {
            if scene.jobs[other].leaks_into(&scene.jobs[index], view) {
                self.grids.set_cancelled(input, context, &mut scene.jobs[other], true);
            }
        }
        let job = scene.job();
        self.pilots.restart(job.resource.subcarriers().len(), self.spacing_hz);
        for symbol in job.occasion.symbols() {
            job.fill_sent(symbol, context.tuning_hz, &mut self.sent);
            let others =
                members.iter().filter(|&&other| other != index).map(|&other| &scene.jobs[other]);
            let clean = |other: &Job| {
                other.arrival.as_ref().is_some_and(|found| found.is_clean_in(view, job.cp_s()))
            };
            let rivals = others.filter(|other| clean(other) && other.shares_elements(job, symbol));
            for part in job.parts(symbol) {
                self.pilots.push(job.comb(part), job.time_s(symbol), |antenna, row| {
                    let place = (symbol, part, antenna);
                    self.grids.read(
                        input,
                        context,
                        view,
                        job,
                        place,
                        rivals.clone(),
                        &mut self.received,
                    );
                    multiply_conj(&self.received[part.values()], &self.sent[part.start..], row);
                });
            }
        }
    }
}

/// The part of `window` within `reach` of `middle`.
fn around(window: &Range<f64>, middle: f64, reach: f64) -> Range<f64> {
    window.start.max(middle - reach)..window.end.min(middle + reach)
}
