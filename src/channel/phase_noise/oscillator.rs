//! A Gaussian phase of any spectrum, as a function of the sample index.
//!
//! A spectrum spans too many decades for one transform. So it is shared among layers, each 16 times
//! slower than the one before. A layer adds up overlapping blocks of shaped noise, and the
//! interpolated layer below it.

use std::f32::consts::{PI, TAU};

use num_complex::Complex32;

use crate::dsp::fft::Fft;
use crate::dsp::noise::{WhiteNoise, unit_phasor};
use crate::dsp::simd::kernel;

const BLOCK: usize = 1024;
const HOP: usize = BLOCK / 2;
const SLOWER: usize = 16;
/// Over the octave from this bin, a layer takes over from the slower one.
const CROSSOVER_BIN: f64 = 6.0;
/// Slower changes are left out. Within a burst they are a constant phase.
const LOWEST_HZ: f64 = 100.0;

/// The last few of some numbered arrays.
struct Recent<const N: usize>([(Option<i64>, [f32; N]); 4]);

impl<const N: usize> Recent<N> {
    fn new() -> Self {
        Self([(None, [0.0; N]); 4])
    }

    fn get(&mut self, number: i64, make: impl FnOnce(&mut [f32; N])) -> &[f32; N] {
        let (held, values) = &mut self.0[number.rem_euclid(4) as usize];
        if held.replace(number) != Some(number) {
            make(values);
        }
        values
    }
}

struct Layer {
    noise: WhiteNoise,
    amplitudes: Vec<f32>,
    /// A sine, so that the powers of overlapping blocks add up to 1.
    window: Vec<f32>,
    fft: Fft,
    blocks: Recent<BLOCK>,
    hops: Recent<HOP>,
}

pub(in crate::channel) struct Oscillator {
    layers: Vec<Layer>,
}

impl Oscillator {
    /// `density` gives rad²/Hz on either side of the carrier.
    pub(super) fn new(density: impl Fn(f64) -> f64, rate_hz: f64, key: u64) -> Self {
        let share = |bin: f64| {
            ((bin / CROSSOVER_BIN).log2().clamp(0.0, 1.0) * std::f64::consts::FRAC_PI_2)
                .sin()
                .powi(2)
        };
        let bins_hz = std::iter::successors(Some(rate_hz / BLOCK as f64), |&hz| {
            (hz * 2.0 * CROSSOVER_BIN > LOWEST_HZ).then_some(hz / SLOWER as f64)
        });
        let layer = |(depth, bin_hz): (u64, f64)| {
            let amplitude = |bin: f64| {
                let faster = if depth == 0 { 0.0 } else { share(bin / SLOWER as f64) };
                // The real part of one side has half its power, and two sides are wanted.
                (4.0 * density(bin * bin_hz) * bin_hz * (share(bin) - faster)).sqrt() as f32
            };
            Layer {
                noise: WhiteNoise::new(key.wrapping_add(depth), 1.0),
                amplitudes: (0..HOP).map(|bin| amplitude(bin as f64)).collect(),
                window: (0..BLOCK).map(|n| (PI * (n as f32 + 0.5) / BLOCK as f32).sin()).collect(),
                fft: Fft::inverse(BLOCK),
                blocks: Recent::new(),
                hops: Recent::new(),
            }
        };
        Self { layers: (0..).zip(bins_hz).map(layer).collect() }
    }

    /// Turns `samples`, which start at `first_sample`, by the phase.
    pub(in crate::channel) fn turn(
        &mut self,
        mut first_sample: i64,
        mut samples: &mut [Complex32],
    ) {
        while !samples.is_empty() {
            let phases = phases_from(&mut self.layers, first_sample);
            let (now, later) = samples.split_at_mut(phases.len().min(samples.len()));
            turn_by(phases, now);
            (first_sample, samples) = (first_sample + now.len() as i64, later);
        }
    }
}

/// The phases of the first of `layers`, from its sample `index` to the end of that hop.
fn phases_from(layers: &mut [Layer], index: i64) -> &[f32] {
    let [Layer { noise, amplitudes, window, fft, blocks, hops }, slower @ ..] = layers else {
        return &[0.0];
    };
    let hop = index.div_euclid(HOP as i64);
    let phases = hops.get(hop, |phases| {
        interpolate(slower, hop, phases);
        for (number, skipped) in [(hop - 1, HOP), (hop, 0)] {
            let block = blocks.get(number, |block| {
                let mut bins = [Complex32::ZERO; BLOCK];
                noise.add_to(number * HOP as i64, &mut bins[..HOP]);
                bins.iter_mut().zip(&*amplitudes).for_each(|(bin, amplitude)| *bin *= amplitude);
                fft.in_place(&mut bins);
                *block = std::array::from_fn(|n| bins[n].re * window[n]);
            });
            phases.iter_mut().zip(&block[skipped..]).for_each(|(phase, part)| *phase += part);
        }
    });
    &phases[index.rem_euclid(HOP as i64) as usize..]
}

/// Fills one hop with Lagrange's cubic through the `slower` layers.
fn interpolate(slower: &mut [Layer], hop: i64, phases: &mut [f32; HOP]) {
    const COARSE: usize = HOP / SLOWER;
    let coarse: [f32; COARSE + 3] =
        std::array::from_fn(|n| phases_from(slower, hop * COARSE as i64 + n as i64 - 1)[0]);
    for (fine, &[a, b, c, d]) in
        phases.as_chunks_mut::<SLOWER>().0.iter_mut().zip(coarse.array_windows())
    {
        *fine = std::array::from_fn(|n| {
            let t = n as f32 / SLOWER as f32;
            t * (t - 1.0) * (d * (t + 1.0) - a * (t - 2.0)) / 6.0
                + (t + 1.0) * (t - 2.0) * (b * (t - 1.0) - c * t) / 2.0
        });
    }
}

kernel! {
    fn turn_by(simd, radians: &[f32], samples: &mut [Complex32]) {
        // Adding this leaves the turns, in units of 2^-32, in the low word of a double.
        const SHIFT: f64 = (3_u64 << 19) as f64;
        for (sample, radians) in samples.iter_mut().zip(radians) {
            *sample *= unit_phasor((f64::from(radians / TAU) + SHIFT).to_bits() as u32);
        }
    }
}
