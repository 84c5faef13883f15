//! What the samples themselves show: a spectrum, a waterfall, and power against time and frequency.

use std::collections::VecDeque;
use std::ops::Range;

use num_complex::Complex32;
use plotters::prelude::*;

use super::chart::{self, Axis, BLUE, Extras, ORANGE, Picture};
use super::{grid, html};
use crate::dsp::SampleRate;
use crate::dsp::fft::Fft;
use crate::dsp::vector::powers;
use crate::nr::TC_HZ;
use crate::pipeline::Trace;
use crate::plan::Plan;

const BINS: usize = Trace::RUN_SAMPLES;
const RUNS_PER_COLUMN: usize = 4;
const WATERFALL_ROWS: usize = 120;
const SILENCE_DB: f32 = -200.0;

/// From the lowest frequency. A tone at full scale has 1.
type Spectrum = [f32; BINS];

fn db(power: f32) -> f32 {
    (10.0 * power.log10()).clamp(SILENCE_DB, -SILENCE_DB)
}

fn columns(runs: &[[Complex32; BINS]]) -> Vec<Spectrum> {
    // Hann's, with every other sign turned to put 0 Hz in the middle.
    let window: Spectrum = std::array::from_fn(|index| {
        let height = (std::f32::consts::PI * index as f32 / BINS as f32).sin().powi(2);
        height * 2.0 / BINS as f32 / (RUNS_PER_COLUMN as f32).sqrt()
            * if index % 2 == 0 { 1.0 } else { -1.0 }
    });
    let mut fft = Fft::forward(BINS);
    let column = |runs: &[[Complex32; BINS]]| {
        let mut column = [0.0; BINS];
        for run in runs {
            let mut values: [Complex32; BINS] =
                std::array::from_fn(|index| run[index] * window[index]);
            fft.in_place(&mut values);
            powers(&values, true, &mut column);
        }
        column
    };
    runs.chunks(RUNS_PER_COLUMN).map(column).collect()
}

/// The latest trace, and the peaks of those before it.
pub(super) struct Analyser {
    rate: SampleRate,
    /// For traces that do not know their own.
    usual_center_hz: Option<f64>,
    center_hz: Option<f64>,
    span: Range<i64>,
    start_tc: Option<i64>,
    columns: Vec<Spectrum>,
    /// The newest first, each with its first sample.
    peaks_db: VecDeque<(i64, Spectrum)>,
}

impl Analyser {
    pub(super) fn new(rate: SampleRate, usual_center_hz: Option<f64>) -> Self {
        let (center_hz, span, start_tc, columns, peaks_db) = Default::default();
        Self { rate, usual_center_hz, center_hz, span, start_tc, columns, peaks_db }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    pub(super) fn add(&mut self, trace: &Trace) {
        let center_hz = trace.center_hz.or(self.usual_center_hz);
        self.peaks_db.truncate(if center_hz == self.center_hz { WATERFALL_ROWS - 1 } else { 0 });
        (self.center_hz, self.span, self.start_tc, self.columns) =
            (center_hz, trace.span.clone(), trace.start_tc, columns(&trace.runs));
        self.peaks_db.push_front((trace.span.start, self.combined(f32::max).map(db)));
    }

    fn combined(&self, with: impl Fn(f32, f32) -> f32) -> Spectrum {
        self.columns
            .iter()
            .fold([0.0; BINS], |all, one| std::array::from_fn(|bin| with(all[bin], one[bin])))
    }

    fn frequencies(&self) -> Axis {
        let (middle_mhz, half_mhz) = (self.center_hz.unwrap_or(0.0) / 1e6, self.rate.hz() / 2e6);
        Axis::new(
            if self.center_hz.is_some() { "MHz" } else { "MHz from the centre" },
            middle_mhz - half_mhz..middle_mhz + half_mhz,
        )
    }

    pub(super) fn section(&self, plan: Option<&Plan>) -> String {
        let all = (!self.is_empty()).then(|| [self.spectrum(), self.waterfall(), self.grid(plan)]);
        html::section("Spectrum", &html::figures(all.into_iter().flatten()))
    }

    fn spectrum(&self) -> String {
        let (peak_db, mean_db) = (
            self.peaks_db[0].1,
            self.combined(|a, b| a + b).map(|sum| db(sum / self.columns.len() as f32)),
        );
        let top_db = f64::from(peak_db.into_iter().fold(SILENCE_DB, f32::max));
        let floor_db = f64::from(mean_db.into_iter().fold(f32::MAX, f32::min)).max(top_db - 100.0);
        // Whole tens keep the axis still from one trace to the next.
        let levels = Axis::new(
            "dBFS",
            (floor_db / 10.0 - 0.3).floor() * 10.0..(top_db / 10.0 + 0.3).ceil() * 10.0,
        );
        let (frequencies, legend) =
            (self.frequencies(), [("peak".into(), ORANGE), ("mean".into(), BLUE)]);
        let svg = chart::svg(
            [&frequencies, &levels],
            Extras { legend: &legend, ..Extras::default() },
            |plot| {
                for (levels_db, (_, colour)) in [peak_db, mean_db].into_iter().zip(&legend) {
                    let mhz = (0..).map(|bin| {
                        frequencies.range.start
                            + f64::from(bin) * self.rate.hz() / 1e6 / BINS as f64
                    });
                    let points = mhz.zip(levels_db.map(|db| f64::from(db).max(levels.range.start)));
                    plot.draw_series(LineSeries::new(points, colour.stroke_width(3)))?;
                }
                Ok(())
            },
        );
        html::figure(
            &format!(
                "Spectrum of the first antenna, in steps of {:.0} kHz",
                self.rate.hz() / BINS as f64 / 1e3
            ),
            &svg,
        )
    }

    fn waterfall(&self) -> String {
        let picture = Picture {
            width: BINS,
            levels_db: self.peaks_db.iter().flat_map(|(_, row)| *row).collect(),
        };
        let oldest = self.peaks_db.back().map_or(self.span.start, |&(sample, _)| sample);
        let times = Axis::new(
            "time (s)",
            oldest as f64 / self.rate.hz()..self.span.end as f64 / self.rate.hz(),
        );
        let svg = chart::svg(
            [&self.frequencies(), &times],
            Extras { backdrop: Some(&picture), ..Extras::default() },
            |_| Ok(()),
        );
        let Range { start, end } = picture.scale_db();
        html::figure(
            &format!("Waterfall of the peaks, from {start:.0} (violet) to {end:.0} dBFS (yellow)"),
            &svg,
        )
    }

    fn grid(&self, plan: Option<&Plan>) -> String {
        let levels_db =
            (0..BINS).rev().flat_map(|bin| self.columns.iter().map(move |column| db(column[bin])));
        let picture = Picture { width: self.columns.len(), levels_db: levels_db.collect() };
        let len = self.span.end - self.span.start;
        match plan.zip(self.start_tc) {
            Some((plan, start_tc)) => {
                let svg = grid::stretch(
                    plan,
                    &(start_tc..start_tc + self.rate.nearest_tick(len, TC_HZ)),
                    Some((&self.frequencies(), &picture)),
                );
                html::figure("Resource grid as received, with the plan's signals marked", &svg)
            }
            None => {
                let times = Axis::new("ms", 0.0..len as f64 / self.rate.hz() * 1e3);
                let svg = chart::svg(
                    [&times, &self.frequencies()],
                    Extras { backdrop: Some(&picture), ..Extras::default() },
                    |_| Ok(()),
                );
                html::figure("Resource grid as received", &svg)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::mix::{phasor, to_f32};

    #[test]
    fn a_tone_shows_at_its_frequency_and_its_level() {
        let run = std::array::from_fn(|index| to_f32(phasor(index as f64 / 8.0) * 0.1));
        let [column] = columns(&[run; RUNS_PER_COLUMN])[..] else { panic!() };
        let (bin, power) = crate::dsp::vector::peak(&column);
        assert!(bin == BINS / 2 + BINS / 8 && (db(power) + 20.0).abs() < 1e-3, "{bin} {power}");
    }
}
