//! FFT plans that own their scratch memory. Neither direction is scaled.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use num_complex::Complex32;
use rustfft::{FftDirection, FftPlanner};

use super::simd::{Aligned, zeroed};

/// Shared so that the many transforms of one size share their twiddle factors.
static PLANNER: LazyLock<Mutex<FftPlanner<f32>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));

/// A transform of one size and direction. Running it does not allocate.
#[derive(Clone)]
pub(crate) struct Fft {
    plan: Arc<dyn rustfft::Fft<f32>>,
    scratch: Aligned,
}

impl Fft {
    /// `X(k) = Σ x(n)·exp(−j2πkn/len)`.
    pub(crate) fn forward(len: usize) -> Self {
        Self::new(len, FftDirection::Forward)
    }

    /// `x(n) = Σ X(k)·exp(+j2πkn/len)`.
    pub(crate) fn inverse(len: usize) -> Self {
        Self::new(len, FftDirection::Inverse)
    }

    fn new(len: usize, direction: FftDirection) -> Self {
        let plan = PLANNER.lock().unwrap_or_else(PoisonError::into_inner).plan_fft(len, direction);
        let scratch_len = plan.get_inplace_scratch_len().max(plan.get_immutable_scratch_len());
        Self { plan, scratch: zeroed(scratch_len) }
    }

    pub(crate) fn len(&self) -> usize {
        self.plan.len()
    }

    pub(crate) fn in_place(&mut self, values: &mut [Complex32]) {
        self.plan.process_with_scratch(values, &mut self.scratch);
    }

    pub(crate) fn transform(&mut self, input: &[Complex32], output: &mut [Complex32]) {
        self.plan.process_immutable_with_scratch(input, output, &mut self.scratch);
    }
}

/// The least size of the form 2^a, 3·2^a or 9·2^a that is at least `len`: rustfft's fastest.
pub(crate) fn fast_len(len: usize) -> usize {
    [1, 3, 9].map(|odd| odd * len.div_ceil(odd).next_power_of_two()).into_iter().min().unwrap_or(1)
}
