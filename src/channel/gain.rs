//! The complex gain of one path at one antenna, as a function of time.

use std::f64::consts::PI;

use num_complex::Complex32;
use rand::{Rng, RngExt};

use super::tdl::Tap;
use crate::dsp::noise::unit_phasor;
use crate::dsp::simd::kernel;

/// Rays in a Rayleigh tap. Deep fades are then as likely as in theory to within 1%.
const RAYS: usize = 64;
/// The direct ray's share of the maximum Doppler shift (TR 38.901 7.7.2).
const DIRECT_DOPPLER: f64 = 0.7;

/// A phase in units of 2^-64 turn, which wraps by itself and so stays exact at any sample index.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rotation {
    start: u64,
    step: u64,
}

impl Rotation {
    pub(super) fn new(start: u64, cycles_per_sample: f64) -> Self {
        Self { start, step: (cycles_per_sample * 2_f64.powi(64)) as i128 as u64 }
    }

    #[inline(always)]
    fn phase(self, sample: i64) -> u64 {
        self.start.wrapping_add(self.step.wrapping_mul(sample as u64))
    }

    pub(super) fn cycles(self, sample: i64) -> f64 {
        self.phase(sample) as f64 / 2_f64.powi(64)
    }

    #[inline(always)]
    fn phasor(self, sample: i64) -> Complex32 {
        unit_phasor((self.phase(sample) >> 32) as u32)
    }
}

pub(super) enum Gain {
    Fixed(Complex32),
    Fading { rays: Box<[Rotation; RAYS]>, each_ray: Complex32, direct: (Rotation, Complex32) },
}

impl Gain {
    /// Clarke's model: equal rays of random phase. One arrives from each of `RAYS` equal sectors,
    /// so that a single draw already has the Jakes spectrum.
    pub(super) fn fading(
        scale: Complex32,
        tap: Tap,
        doppler_cycles_per_sample: f64,
        random: &mut impl Rng,
    ) -> Self {
        let rays = std::array::from_fn(|sector| {
            let angle = PI * (sector as f64 + random.random::<f64>()) / RAYS as f64;
            Rotation::new(random.random(), doppler_cycles_per_sample * angle.cos())
        });
        let direct = Rotation::new(random.random(), doppler_cycles_per_sample * DIRECT_DOPPLER);
        Self::Fading {
            rays: Box::new(rays),
            each_ray: scale * (tap.scattered_power / RAYS as f64).sqrt() as f32,
            direct: (direct, scale * tap.direct_power.sqrt() as f32),
        }
    }

    pub(super) fn at(&self, sample: i64) -> Complex32 {
        match self {
            Self::Fixed(gain) => *gain,
            Self::Fading { rays, each_ray, direct: (rotation, direct) } => {
                each_ray * sum_of_rays(rays, sample) + direct * rotation.phasor(sample)
            }
        }
    }
}

kernel! {
    fn sum_of_rays(simd, rays: &[Rotation; RAYS], sample: i64) -> Complex32 {
        let mut phasors = [Complex32::ZERO; RAYS];
        for (phasor, ray) in phasors.iter_mut().zip(rays) {
            *phasor = ray.phasor(sample);
        }
        phasors.iter().sum()
    }
}

kernel! {
    /// `output[n] += input[n]·(start + slope·(first + n))`.
    pub(super) fn add_ramped(
        simd,
        start: Complex32,
        slope: Complex32,
        first: usize,
        input: &[Complex32],
        output: &mut [Complex32],
    ) {
        if slope == Complex32::ZERO {
            for (output, input) in output.iter_mut().zip(input) {
                *output += input * start;
            }
        } else {
            for (n, (output, input)) in output.iter_mut().zip(input).enumerate() {
                *output += input * (start + slope * (first as i32 + n as i32) as f32);
            }
        }
    }
}
