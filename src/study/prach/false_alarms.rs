//! Detections in occasions that hold no preamble.

use num_complex::Complex32;
use rand::RngExt;

use super::sensitivity::requirements;
use super::{ANTENNAS, MAIN_SETS, MOST_FALSE_PERCENT, RUN_OCCASIONS, detect, listener};
use crate::dsp::fft::Fft;
use crate::dsp::mix::{Tone, add_tone};
use crate::plan::Plan;
use crate::study::air::{self, Air};
use crate::study::signal::{self, Prach};
use crate::study::trials::Random;
use crate::study::{Chart, Figure, Findings, Goal, Row, Trials};

/// Each occasion is given a random level within this range.
const LEVELS_DBFS: std::ops::Range<f64> = -70.0..-10.0;

static INTERFERENCE: Chart = Chart {
    title: "False alarms under interference",
    x_label: "interference over the noise in the occasion's band, dB",
    y_label: "occasions with a detection, %",
    goal: Some(MOST_FALSE_PERCENT),
};

/// It is the same on all antennas.
#[derive(Clone, Copy)]
enum Interference {
    /// Anywhere in the occasion's band.
    Tone,
    /// The occasion lies across the centre of the carrier.
    Dc,
    /// QPSK on all the carrier's subcarriers, at any timing.
    Data,
}

#[derive(Clone, Copy)]
enum Input {
    Zeros,
    Noise,
    /// With its power over that of the noise in the occasion's band, in dB.
    Interference(Interference, f64),
}

pub(super) fn rows() -> Vec<Row> {
    let plain = |set: Prach, antennas, label: &str, input, factor| {
        Row::new(format!("{}, no preamble, {label}", set.name()), move |trials| {
            Findings::new([false_alarms(set, antennas, input, &trials.times(factor))])
        })
    };
    let mut rows: Vec<_> = requirements()
        .map(|(set, _)| plain(set, ANTENNAS, "noise, 2 rx", Input::Noise, 10.0))
        .collect();
    for set in MAIN_SETS {
        for antennas in [1, 3, 4] {
            rows.push(plain(set, antennas, &format!("noise, {antennas} rx"), Input::Noise, 10.0));
        }
        rows.push(plain(set, ANTENNAS, "zeros", Input::Zeros, 0.1));
        for (label, kind) in
            [("tone", Interference::Tone), ("DC", Interference::Dc), ("data", Interference::Data)]
        {
            let alone = Input::Interference(kind, f64::INFINITY);
            rows.push(plain(set, ANTENNAS, &format!("{label} alone"), alone, 4.0));
            rows.extend([-10.0, 0.0, 10.0, 20.0, 30.0, 40.0, 60.0].map(|over_db| {
                let name = format!("{}, no preamble, {label} {over_db:+} dB", set.name());
                Row::new(name, move |trials| {
                    let input = Input::Interference(kind, over_db);
                    let figure = false_alarms(set, ANTENNAS, input, &trials.times(4.0));
                    let point = (over_db, figure.estimate.value);
                    let curve = format!("{}, {label}", set.name());
                    Findings::new([figure]).plot(&INTERFERENCE, &curve, [point])
                })
            }));
        }
    }
    rows
}

fn false_alarms(set: Prach, antennas: usize, input: Input, trials: &Trials) -> Figure {
    let plan = set.plan("");
    let alarms = trials.in_runs(4 * RUN_OCCASIONS, |count, random| {
        let mut listener = listener(&plan, antennas);
        let trial =
            |_| !detect(&mut listener, &mut input.air(&plan, antennas, random), 0).is_empty();
        (0..count).map(trial).collect()
    });
    Figure::percent("false alarms", alarms).goal(Goal::AtMost(MOST_FALSE_PERCENT))
}

impl Input {
    fn air(self, plan: &Plan, antennas: usize, random: &mut Random) -> Air<'static> {
        let (rate, band) = (plan.sample_rate(), plan.band());
        let (air, level_db) = (Air::new(rate, antennas), random.random_range(LEVELS_DBFS));
        let (kind, over_db) = match self {
            Self::Zeros => return air,
            Self::Noise => return air.with_noise(10_f64.powf(level_db / 10.0), random),
            Self::Interference(kind, over_db) => (kind, over_db),
        };
        let in_band = (band.highest_hz - band.lowest_hz) / rate.hz();
        let air = air.with_noise(10_f64.powf((level_db - over_db) / 10.0) / in_band, random);
        let gain = air::gain(level_db, random);
        let hz = match kind {
            Interference::Tone => random.random_range(band.lowest_hz..band.highest_hz),
            Interference::Dc => 0.0,
            Interference::Data => {
                return air.with(ofdm_data(plan, random), gain, Default::default());
            }
        };
        let tone = move |first: i64, samples: &mut [Complex32]| {
            samples.fill(Complex32::ZERO);
            add_tone(Tone::new(0.0, hz / rate.hz()).after(first as f64), samples);
        };
        air.with(tone, gain, Default::default())
    }
}

/// Sends symbols of unit power from one or two before the plan's first occasion to two after it.
fn ofdm_data(plan: &Plan, random: &mut Random) -> impl FnMut(i64, &mut [Complex32]) + use<> {
    const SYMBOLS: usize = 17;
    let (rate_hz, carrier) = (plan.sample_rate().hz(), plan.carrier());
    let len = (rate_hz / f64::from(carrier.spacing().hz())) as usize;
    let (subcarriers, prefix) = (12 * usize::from(carrier.prbs), len * 9 / 128);
    let amplitude = (0.5 / subcarriers as f32).sqrt();
    let (mut fft, mut data) = (Fft::inverse(len), Vec::new());
    for _ in 0..SYMBOLS {
        let mut symbol = vec![Complex32::ZERO; len];
        for element in &mut symbol[..subcarriers] {
            *element =
                Complex32::new(air::sign(random) as f32, air::sign(random) as f32) * amplitude;
        }
        symbol.rotate_left(subcarriers / 2);
        fft.in_place(&mut symbol);
        data.extend(symbol[len - prefix..].iter().chain(&symbol));
    }
    let occasion = (signal::first_sent_ns(plan) * 1e-9 * rate_hz) as i64;
    let start = occasion - random.random_range(len..2 * len + prefix) as i64;
    move |first, samples| {
        for (index, sample) in (first - start..).zip(samples) {
            *sample = data.get(index as usize).copied().unwrap_or_default();
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn interference_fills_the_occasion_at_its_level() {
        let mut random = Random::seed_from_u64(1);
        for set in MAIN_SETS {
            let plan = set.plan("");
            let occasion = air::transmitter(&plan, None).next_burst(0).unwrap();
            for kind in [Interference::Tone, Interference::Dc, Interference::Data] {
                let level_db = random.clone().random_range(LEVELS_DBFS);
                let mut air = Input::Interference(kind, f64::INFINITY).air(&plan, 2, &mut random);
                let antennas = air.receive(occasion.clone());
                assert_eq!(antennas[0], antennas[1]);
                for part in antennas[0].rchunks_exact(256) {
                    let power = part.iter().map(Complex32::norm_sqr).sum::<f32>() / 256.0;
                    assert!((10.0 * f64::from(power).log10() - level_db).abs() < 1.5);
                }
            }
        }
    }
}
