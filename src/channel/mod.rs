//! A simulated radio channel from one transmitter to one to four antennas.
//!
//! What is received is a function of the sample index and of what was sent, with no state in
//! between. So blocks may have any size and order and give the same bits, a long delay needs no
//! memory, and the filters have no latency: they look ahead.
//!
//! Time is cut into segments on a fixed grid. Gains and delays are exact at their borders and the
//! impulse response is a straight line between, which adds an error below -75 dB.

mod gain;
mod interferer;
pub(crate) mod link;
mod phase_noise;
mod settings;
mod tdl;
mod tdl_tables;
#[cfg(test)]
mod tests;

use std::ops::Range;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::dsp::fir::{Interpolator, OUTPUT_STEP, TAPS, TAPS_BEFORE};
use crate::dsp::mix::{Tone, mix_in_place};
use crate::dsp::noise::WhiteNoise;
use crate::dsp::{MAX_ANTENNAS, SamplePosition, SampleRate};
use gain::{Gain, Rotation, add_ramped};
pub(crate) use interferer::Interferer;
use phase_noise::Oscillator;
pub(crate) use phase_noise::PhaseNoise;
pub(crate) use settings::{ChannelError, ChannelSettings, Echo};
pub(crate) use tdl::TdlProfile;

/// Keeps all buffers of a segment in the first-level cache.
const MAX_SEGMENT: usize = 1024;
/// The most that a ray turns in one segment.
const MAX_SEGMENT_CYCLES: f64 = 0.004;
/// The most that a delay changes in one segment.
const MAX_SEGMENT_DRIFT_SAMPLES: f64 = 0.008;
/// A delay this close to whole samples is whole: nanoseconds cannot state it exactly.
const WHOLE_TOLERANCE_SAMPLES: f64 = 1e-6;

struct Path {
    delay_samples: f64,
    /// One for each antenna.
    gains: Vec<Gain>,
}

/// When what is received was sent. It is all that a keeper of sent samples needs to know.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ChannelTiming {
    /// What the transmitter's clock loses in one received sample.
    lag_per_sample: f64,
    shortest_delay_samples: f64,
    longest_delay_samples: f64,
}

impl ChannelTiming {
    fn sent_at(self, sample: i64, delay_samples: f64) -> SamplePosition {
        SamplePosition::new(sample, -self.lag_per_sample * sample as f64).plus(-delay_samples)
    }

    /// The transmitter's sample count when the receiver's is `sample`.
    pub(crate) fn transmitter_clock(self, sample: i64) -> i64 {
        self.sent_at(sample, 0.0).whole()
    }

    /// The first sent sample that no path delivers before `sample`.
    pub(crate) fn first_undelivered(self, sample: i64) -> i64 {
        self.sent_at(sample - 1, self.shortest_delay_samples).whole() + 1
    }

    /// The sent samples that the `received` ones depend on, with a little to spare.
    pub(crate) fn input_span(self, received: Range<i64>) -> Range<i64> {
        let reach = TAPS as i64 / 2 + 2;
        self.sent_at(received.start, self.longest_delay_samples).whole() - reach
            ..self.sent_at(received.end, self.shortest_delay_samples).whole() + reach
    }
}

/// Delay, echoes, fading, clock error, frequency offset and noise, in that order. Phase noise comes
/// before the delay and after the frequency offset.
pub(crate) struct Channel {
    /// Paths by rising delay, in groups close enough to share one window of the input.
    clusters: Vec<Vec<Path>>,
    timing: ChannelTiming,
    segment_samples: usize,
    cfo_cycles_per_sample: f64,
    /// The transmitter's, and the one that all receive antennas share.
    oscillators: [Option<Oscillator>; 2],
    noise: Vec<WhiteNoise>,
    interferer: Option<(Interferer, [u64; MAX_ANTENNAS], SampleRate)>,
    interpolator: Interpolator,
    window: Vec<Complex32>,
    delayed: Vec<Complex32>,
    /// The current segment at each antenna.
    sums: Vec<[Complex32; MAX_SEGMENT]>,
}

impl Channel {
    pub(crate) fn new(settings: &ChannelSettings, rate: SampleRate) -> Result<Self, ChannelError> {
        settings.check(rate)?;
        let rate = rate.times(settings.time_scale);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
        let noise_keys: [u64; MAX_ANTENNAS] = random.random();
        let paths = draw_paths(settings, rate, &mut random);
        let clock_error = settings.clock_ppm * 1e-6;
        let timing = ChannelTiming {
            lag_per_sample: clock_error / (1.0 + clock_error),
            shortest_delay_samples: paths[0].delay_samples,
            longest_delay_samples: paths[paths.len() - 1].delay_samples,
        };
        let segment_limit = (MAX_SEGMENT_CYCLES * rate.hz() / settings.doppler_hz.abs())
            .min(MAX_SEGMENT_DRIFT_SAMPLES / clock_error.abs());
        let mut clusters: Vec<Vec<Path>> = Vec::new();
        for path in paths {
            match clusters.last_mut() {
                Some(near) if path.delay_samples - near[0].delay_samples < MAX_SEGMENT as f64 => {
                    near.push(path);
                }
                _ => clusters.push(vec![path]),
            }
        }
        let noise = |&key| WhiteNoise::new(key, settings.noise_power);
        Ok(Self {
            clusters,
            timing,
            segment_samples: 1 << (segment_limit as usize).clamp(1, MAX_SEGMENT).ilog2(),
            cfo_cycles_per_sample: settings.cfo_hz / rate.hz(),
            oscillators: settings
                .phase_noise
                .map(|it| it.oscillators(rate.hz(), random.random()))
                .unwrap_or_default(),
            noise: noise_keys[..settings.antennas].iter().map(noise).collect(),
            interferer: settings.interferer.map(|interferer| (interferer, noise_keys, rate)),
            interpolator: Interpolator::new(),
            window: vec![Complex32::ZERO; 2 * (MAX_SEGMENT + TAPS) + OUTPUT_STEP],
            delayed: vec![Complex32::ZERO; MAX_SEGMENT],
            sums: vec![[Complex32::ZERO; MAX_SEGMENT]; settings.antennas],
        })
    }

    pub(crate) fn timing(&self) -> ChannelTiming {
        self.timing
    }

    /// Overwrites `antennas`, which are equally long, with what arrives from `first_sample` on.
    ///
    /// `sent(first, buffer)` must fill the whole buffer with what was sent from sample `first` on,
    /// silence included. It is asked for overlapping stretches, within
    /// [`input_span`](ChannelTiming::input_span).
    pub(crate) fn receive(
        &mut self,
        first_sample: i64,
        mut sent: impl FnMut(i64, &mut [Complex32]),
        antennas: &mut [&mut [Complex32]],
    ) {
        let len = antennas.first().map_or(0, |antenna| antenna.len());
        let mut done = 0;
        while done < len {
            let sample = first_sample + done as i64;
            let skip = sample.rem_euclid(self.segment_samples as i64) as usize;
            let part = skip..self.segment_samples.min(skip + len - done);
            let segment = sample - skip as i64;
            let heard = self.sum_paths(segment, part.clone(), &mut sent);
            for ((antenna, sum), noise) in antennas.iter_mut().zip(&mut self.sums).zip(&self.noise)
            {
                let output = &mut antenna[done..done + part.len()];
                if heard && self.cfo_cycles_per_sample != 0.0 {
                    // From the segment's start, so that rounding does not depend on the block.
                    let cycles = Rotation::new(0, self.cfo_cycles_per_sample).cycles(segment);
                    sum[..skip].fill(Complex32::ZERO);
                    mix_in_place(
                        Tone::new(cycles, self.cfo_cycles_per_sample),
                        &mut sum[..part.end],
                    );
                }
                if heard {
                    output.copy_from_slice(&sum[part.clone()]);
                    self.oscillators[1].iter_mut().for_each(|it| it.turn(sample, output));
                } else {
                    output.fill(Complex32::ZERO);
                }
                noise.add_to(sample, output);
            }
            done += part.len();
        }
        if let Some((interferer, keys, rate)) = self.interferer {
            antennas
                .iter_mut()
                .zip(keys)
                .for_each(|(samples, key)| interferer.add_to(key, rate, first_sample, samples));
        }
    }

    /// What each antenna receives over `received` when `samples` are sent from `first_sample` on.
    #[cfg(test)]
    pub(crate) fn receive_burst(
        &mut self,
        first_sample: i64,
        samples: &[Complex32],
        received: Range<i64>,
    ) -> Vec<Vec<Complex32>> {
        let len = (received.end - received.start) as usize;
        let mut antennas = vec![vec![Complex32::ZERO; len]; self.sums.len()];
        let sent = |first: i64, buffer: &mut [Complex32]| {
            for (index, sample) in (first - first_sample..).zip(buffer) {
                *sample = samples.get(index as usize).copied().unwrap_or_default();
            }
        };
        let mut outputs: Vec<_> = antennas.iter_mut().map(Vec::as_mut_slice).collect();
        self.receive(received.start, sent, &mut outputs);
        antennas
    }

    /// Fills `part` of `self.sums` for the segment that starts at sample `segment`, unless all
    /// paths are silent. Returns whether it did.
    fn sum_paths(
        &mut self,
        segment: i64,
        part: Range<usize>,
        sent: &mut impl FnMut(i64, &mut [Complex32]),
    ) -> bool {
        let (timing, segment_end) = (self.timing, segment + self.segment_samples as i64);
        let mut heard = false;
        for cluster in &self.clusters {
            let span = ChannelTiming {
                shortest_delay_samples: cluster[0].delay_samples,
                longest_delay_samples: cluster[cluster.len() - 1].delay_samples,
                ..timing
            }
            .input_span(segment + part.start as i64..segment + part.end as i64);
            let window = &mut self.window[..(span.end - span.start) as usize];
            sent(span.start, window);
            if is_silent(window) {
                continue;
            }
            self.oscillators[0].iter_mut().for_each(|it| it.turn(span.start, window));
            if !std::mem::replace(&mut heard, true) {
                self.sums.iter_mut().for_each(|sum| sum[part.clone()].fill(Complex32::ZERO));
            }
            for path in cluster {
                // Where the segment's first sample is read, with the delay of each border.
                let early = timing.sent_at(segment, path.delay_samples);
                let late = timing.sent_at(segment_end, path.delay_samples);
                let late =
                    SamplePosition::new(late.whole() - (segment_end - segment), late.fraction());
                let terms: &[_] = if early == late {
                    &[(early, 1.0, 1.0)]
                } else {
                    &[(early, 1.0, 0.0), (late, 0.0, 1.0)]
                };
                for &(position, start_share, end_share) in terms {
                    let at = (position.whole() + part.start as i64 - span.start) as usize;
                    let delayed = if position.fraction() == 0.0 {
                        &self.window[at..]
                    } else {
                        let delayed = &mut self.delayed[..part.len().next_multiple_of(OUTPUT_STEP)];
                        let input = &self.window[at - TAPS_BEFORE..];
                        self.interpolator.interpolate(position.fraction(), input, delayed);
                        delayed
                    };
                    for (gain, sum) in path.gains.iter().zip(&mut self.sums) {
                        let start = gain.at(segment) * start_share;
                        let change = gain.at(segment_end) * end_share - start;
                        let slope = change / self.segment_samples as f32;
                        add_ramped(start, slope, part.start, delayed, &mut sum[part.clone()]);
                    }
                }
            }
        }
        heard
    }
}

/// All paths, by rising delay.
fn draw_paths(
    settings: &ChannelSettings,
    rate: SampleRate,
    random: &mut Xoshiro256PlusPlus,
) -> Vec<Path> {
    let doppler = settings.doppler_hz / rate.hz();
    let taps = settings.fading.map_or(vec![None], |tdl| tdl.taps().into_iter().map(Some).collect());
    let mut paths = Vec::new();
    for echo in [Echo::default()].iter().chain(&settings.echoes) {
        let amplitude = 10_f64.powf(echo.gain_db / 20.0);
        let scale = Complex32::from_polar(amplitude as f32, echo.phase_deg.to_radians() as f32);
        for tap in &taps {
            let delay_ns = settings.delay_ns + echo.delay_ns + tap.map_or(0.0, |tap| tap.delay_ns);
            let exact = delay_ns * rate.hz() / 1e9;
            let whole = (exact - exact.round()).abs() < WHOLE_TOLERANCE_SAMPLES;
            let gain =
                |_| tap.map_or(Gain::Fixed(scale), |tap| Gain::fading(scale, tap, doppler, random));
            paths.push(Path {
                delay_samples: if whole { exact.round() } else { exact },
                gains: (0..settings.antennas).map(gain).collect(),
            });
        }
    }
    paths.sort_by(|a, b| a.delay_samples.total_cmp(&b.delay_samples));
    paths
}

fn is_silent(samples: &[Complex32]) -> bool {
    let words: &[u32] = bytemuck::cast_slice(samples);
    words.chunks(256).all(|chunk| chunk.iter().fold(0, |bits, word| bits | word) == 0)
}
