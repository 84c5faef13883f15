//! Helpers for tests of signal processing.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

/// Complex Gaussian noise of power 1.
pub(crate) fn noise(seed: u64, len: usize) -> Vec<Complex32> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut part = || random.sample::<f32, _>(StandardNormal) * 0.5_f32.sqrt();
    (0..len).map(|_| Complex32::new(part(), part())).collect()
}

#[track_caller]
pub(crate) fn assert_close(actual: &[Complex32], expected: &[Complex32], tolerance: f32) {
    assert_eq!(actual.len(), expected.len());
    for (index, (actual, expected)) in actual.iter().zip(expected).enumerate() {
        assert!(
            (actual - expected).norm() <= tolerance,
            "element {index}: {actual} for {expected}"
        );
    }
}
