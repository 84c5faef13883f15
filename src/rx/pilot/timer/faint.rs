//! Adding up repetitions that are each too faint to be found.
//!
//! Their phases are unknown, so it is their delay profiles that are added, as powers.

use std::f64::consts::TAU;
use std::ops::Range;

use super::{FALSE_ALARM, SEARCH_STEP, Scene, Timer, around};
use crate::nr::tc_to_seconds;
use crate::plan::Pilot;
use crate::rx::delay::{PathFinder, circular_peak};
use crate::rx::detector::{Context, Input};
use crate::rx::pilot::arrival::Job;
use crate::rx::threshold::threshold;
use crate::rx::tracking::Estimate;

/// Power against delay, over one symbol, of the repetitions of one instance that were missed.
pub(in crate::rx::pilot) struct FaintProfile {
    powers: Vec<f32>,
    subcarriers: f64,
    spacing_hz: f64,
    window_s: Range<f64>,
    pub(in crate::rx::pilot) repetitions: usize,
    antennas: usize,
    /// Sums over the repetitions.
    elements: f64,
    element_power: f64,
}

/// The peak of a [`FaintProfile`].
pub(in crate::rx::pilot) struct FaintArrival {
    /// At the start of the instance.
    pub(in crate::rx::pilot) delay_s: Estimate,
    pub(in crate::rx::pilot) power: f64,
    pub(in crate::rx::pilot) noise_power: f64,
}

impl FaintProfile {
    pub(in crate::rx::pilot) fn new(pilot: &Pilot, antennas: usize) -> Self {
        let subcarriers = pilot.subcarriers().len();
        Self {
            powers: vec![0.0; PathFinder::profile_len(subcarriers)],
            subcarriers: subcarriers as f64,
            spacing_hz: pilot.grid().spacing_hz().into(),
            window_s: 0.0..0.0,
            repetitions: 0,
            antennas,
            elements: 0.0,
            element_power: 0.0,
        }
    }

    pub(in crate::rx::pilot) fn clear(&mut self) {
        if self.repetitions > 0 {
            self.powers.fill(0.0);
        }
        (self.repetitions, self.elements, self.element_power) = (0, 0.0, 0.0);
    }

    /// Its peak, if noise is unlikely to have made it. If other repetitions were found at
    /// `known_s`, it is sought only there, and less proof is asked.
    pub(in crate::rx::pilot) fn arrival(&self, known_s: Option<f64>) -> Option<FaintArrival> {
        let (count, antennas) = (self.repetitions as f64, self.antennas as f64);
        let cell_s = (self.subcarriers * self.spacing_hz).recip();
        let (window_s, false_alarm) = match known_s {
            Some(known_s) if self.repetitions > 0 => {
                (known_s - cell_s / 2.0..known_s + cell_s / 2.0, 1e-3)
            }
            None if self.repetitions > 1 => (self.window_s.clone(), FALSE_ALARM),
            _ => return None,
        };
        let (cycles, height) = circular_peak(
            &self.powers,
            &(window_s.start * self.spacing_hz..window_s.end * self.spacing_hz),
        );
        if height
            <= threshold(
                false_alarm,
                1.0,
                (window_s.end - window_s.start) / cell_s,
                self.repetitions * self.antennas,
            )
        {
            return None;
        }
        // The Cramér-Rao bound for this energy over the noise, times the loss of adding powers.
        let energy = height - count * antennas;
        let variance_cells = 6.0 / (TAU * TAU * energy) * (1.0 + count * antennas / energy);
        let noise_power = self.element_power / count;
        Some(FaintArrival {
            delay_s: Estimate {
                value: cycles / self.spacing_hz,
                variance: variance_cells * cell_s * cell_s,
            },
            power: noise_power * energy / (self.elements * antennas),
            noise_power,
        })
    }
}

impl Timer {
    /// Adds `jobs[index]` to `profile`, at the frequency and clock rate that other signals have
    /// shown. Its instance began at `start_tc`.
    pub(in crate::rx::pilot) fn add_faint(
        &mut self,
        (input, context): (Input, &Context),
        (jobs, members, index): (&mut [Job], &[usize], usize),
        start_tc: i64,
        profile: &mut FaintProfile,
    ) {
        let scene = &mut Scene { input, context, jobs, members, index };
        let job = scene.job();
        let Some((window_s, pivot_s)) = self.unambiguous_window_s(job, context) else { return };
        let predicted_s = job.track.predict_s(tc_to_seconds(job.occasion.start_tc));
        let middle_s = predicted_s.filter(|delay_s| window_s.contains(delay_s)).unwrap_or(pivot_s);
        let cfo_hz = job.cfo_hz.map(|known| known.value).or(self.shared.map(|view| view.cfo_hz));
        let cfo_hz = Estimate { value: cfo_hz.unwrap_or(context.likely_cfo_hz()), variance: 0.0 };
        let drift = Some(job.track.drift().value)
            .filter(|&drift| drift != 0.0)
            .unwrap_or(context.seen_drift);
        let since_s = tc_to_seconds(job.occasion.start_tc - start_tc);
        let elements: usize = job
            .occasion
            .symbols()
            .flat_map(|symbol| job.parts(symbol))
            .map(|part| part.comb.len)
            .sum();

        self.gathered = None;
        self.gather(scene, self.view(scene, middle_s..middle_s, cfo_hz, drift));
        self.pilots.combine(scene.motion(cfo_hz.value, drift), &mut self.response);
        let shift_s = self.grids.base_s() - drift * (since_s + self.pilots.basis().mean_time_s);
        profile.element_power += self.response.element_power();
        Self::finder(&mut self.finders, scene.job()).add_profile(
            &mut self.response,
            shift_s * self.spacing_hz,
            &mut profile.powers,
        );
        if profile.repetitions == 0 {
            profile.window_s = around(&window_s, middle_s, SEARCH_STEP / self.spacing_hz);
        }
        profile.repetitions += 1;
        profile.elements += elements as f64;
    }
}
