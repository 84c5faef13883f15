use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use proptest::prelude::*;

use super::*;
use crate::dsp::mix::{phasor, to_f32};
use crate::dsp::testing::noise;
use crate::rx::threshold::threshold;

const SUBCARRIERS: usize = 1000;
const CELL: f64 = 1.0 / SUBCARRIERS as f64;

/// One symbol through `paths` of (cells, gain), with noise of amplitude `noise_gain`.
fn response(
    subcarriers: usize,
    paths: &[(f64, Complex64)],
    noise_gains: &[f32],
    seed: u64,
) -> Response {
    let antennas = noise_gains.len();
    let mut pilots = Pilots::new(subcarriers, subcarriers, antennas);
    pilots.restart(subcarriers, 30e3);
    pilots.push(Comb::contiguous(0, subcarriers), 0.0, |antenna, row| {
        let noise = noise(seed * 4 + antenna as u64, subcarriers);
        for (k, value) in row.iter_mut().enumerate() {
            let path = |&(cells, gain): &(f64, Complex64)| {
                gain * phasor(-cells * k as f64 / subcarriers as f64)
            };
            *value = to_f32(paths.iter().map(path).sum()) + noise[k] * noise_gains[antenna];
        }
    });
    let mut response = Response::new(subcarriers, antennas);
    pilots.combine(Motion::default(), &mut response);
    response
}

fn first_path(response: &Response) -> Option<FittedPath> {
    let threshold = threshold(1e-6, 1.0, 100.0, response.sums.len());
    let search = Search::new(-30.0 * CELL..70.0 * CELL, threshold);
    PathFinder::new(SUBCARRIERS).find(response, &search)?.first_path(&search.window_cycles).copied()
}

#[test]
fn errors_meet_the_cramer_rao_bound_and_sigma_tells_so() {
    const TRIALS: u32 = 600;
    for (snr_db, antennas) in [(-12.0, 1), (30.0, 1), (0.0, 4)] {
        let snr = 10_f64.powf(snr_db / 10.0);
        let bound = CELL / TAU * (6.0 / (snr * (antennas * SUBCARRIERS) as f64)).sqrt();
        let (mut squares, mut sigmas) = (0.0, 0.0);
        for trial in 0..TRIALS {
            let cells = 10.0 + f64::from(trial) * 0.0137;
            let noise_gains = vec![snr.sqrt().recip() as f32; antennas];
            let path = first_path(&response(
                SUBCARRIERS,
                &[(cells, Complex64::I)],
                &noise_gains,
                trial.into(),
            ))
            .unwrap();
            squares += (path.cycles - cells * CELL).powi(2) / f64::from(TRIALS);
            sigmas += path.sigma_cycles / f64::from(TRIALS);
        }
        assert!(
            (0.9..1.1).contains(&(squares.sqrt() / bound)),
            "{snr_db} dB: {}",
            squares.sqrt() / bound
        );
        assert!((sigmas / bound - 1.0).abs() < 0.05, "{snr_db} dB: {}", sigmas / bound);
    }
}

#[test]
fn noise_passes_at_the_stated_rate_even_on_unequal_antennas() {
    let mut finder = PathFinder::new(139);
    for noise_gains in [&[1.0][..], &[1e-3, 1e-3], &[1.0, 0.0]] {
        let threshold = threshold(0.05, 1.0, 46.0, noise_gains.len());
        let search = Search::new(0.0..46.0 / 139.0, threshold);
        let alarms = (0..4000)
            .filter(|&seed| finder.find(&response(139, &[], noise_gains, seed), &search).is_some());
        let least = if noise_gains.contains(&0.0) { 0 } else { 150 };
        let alarms = alarms.count();
        assert!(
            (least..=242).contains(&alarms),
            "{alarms} of an expected 200 with {noise_gains:?}"
        );
    }
}

#[test]
fn silence_and_a_path_outside_the_window_give_nothing() {
    assert!(first_path(&response(SUBCARRIERS, &[], &[0.0], 0)).is_none());
    assert!(first_path(&response(SUBCARRIERS, &[(72.5, Complex64::ONE)], &[1e-3], 0)).is_none());
}

#[test]
fn the_droop_and_tilt_of_a_filter_do_not_move_the_time() {
    for (droop, tilt) in
        [(0.16, 0.0), (0.0, 0.08), (0.1, -0.06), (0.4, 0.0), (0.0, 0.5), (0.45, 0.3), (-0.3, 0.1)]
    {
        let mut shaped = response(SUBCARRIERS, &[(20.3, Complex64::ONE)], &[0.0], 0);
        for (k, value) in shaped.sums[0].iter_mut().enumerate() {
            let place = 2.0 * k as f32 / SUBCARRIERS as f32 - 1.0;
            *value *= 1.0 - droop * place * place + tilt * place;
        }
        shaped.covariance[0][0] =
            f64::from(shaped.sums[0].iter().map(Complex32::norm_sqr).sum::<f32>()).into();
        assert!((first_path(&shaped).unwrap().cycles / CELL - 20.3).abs() < 0.01);
    }
}

#[test]
fn two_equal_paths_are_not_taken_for_a_filter() {
    for eighths in 0..8 {
        let paths = [(20.0, Complex64::ONE), (21.0, phasor(f64::from(eighths) / 8.0))];
        let path = first_path(&response(SUBCARRIERS, &paths, &[0.1], 1)).unwrap();
        assert!((path.cycles / CELL - 20.0).abs() < 0.02, "{eighths}: {}", path.cycles / CELL);
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(200))]
    #[test]
    fn a_weak_direct_path_is_timed_ahead_of_its_echoes(
        gap in 1.0..6.0, further in 1.0..4.0, phases in [0.0..1.0, 0.0..1.0], seed in 0..1000_u64,
    ) {
        let paths = [
            (5.3, Complex64::from(0.316)),
            (5.3 + gap, phasor(phases[0])),
            (5.3 + gap + further, 0.5 * phasor(phases[1])),
        ];
        let path = first_path(&response(SUBCARRIERS, &paths, &[0.1], seed)).unwrap();
        prop_assert!((path.cycles / CELL - 5.3).abs() < 0.05, "{}", path.cycles / CELL);
    }
}
