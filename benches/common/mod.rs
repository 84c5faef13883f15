//! The unit of speed, and noise.

use std::hint::black_box;
use std::time::{Duration, Instant};

use nrping::Complex32;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

const TIME_PER_ROW: Duration = Duration::from_secs(2);
const UNIT_LEN: usize = 4096;

/// The least time of `work`, and of the unit.
pub fn least_times_us(mut work: impl FnMut()) -> (f64, f64) {
    let fft = rustfft::FftPlanner::<f32>::new().plan_fft_forward(UNIT_LEN);
    let (input, mut scratch) =
        (noise(UNIT_LEN, 1.0), vec![Complex32::ZERO; fft.get_inplace_scratch_len()]);
    let mut values = input.clone();
    let time_us = |work: &mut dyn FnMut()| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64() * 1e6
    };
    let (start, mut least) = (Instant::now(), (f64::MAX, f64::MAX));
    while start.elapsed() < TIME_PER_ROW {
        for _ in 0..8 {
            least.0 = least.0.min(time_us(&mut work));
        }
        for _ in 0..8 {
            values.copy_from_slice(&input);
            least.1 = least.1.min(time_us(&mut || {
                fft.process_with_scratch(black_box(&mut values), &mut scratch)
            }));
        }
    }
    least
}

pub fn noise(len: usize, power: f64) -> Vec<Complex32> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut part = || random.sample::<f32, _>(StandardNormal) * (power / 2.0).sqrt() as f32;
    (0..len).map(|_| Complex32::new(part(), part())).collect()
}
