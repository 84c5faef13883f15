use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use proptest::prelude::*;

use super::*;
use crate::dsp::mix::{phasor, to_f32, to_f64};
use crate::dsp::simd::on_each_instruction_set;
use crate::dsp::testing::{assert_close, noise};

/// One sample is 100 ns.
const RATE_HZ: f64 = 1e7;

fn channel(settings: &ChannelSettings) -> Channel {
    Channel::new(settings, SampleRate::from_hz(RATE_HZ).unwrap()).unwrap()
}

fn faded(profile: &str, doppler_hz: f64) -> ChannelSettings {
    ChannelSettings { fading: Some(profile.parse().unwrap()), doppler_hz, ..Default::default() }
}

/// The first antenna, when an endless tone of `cycles` per sample is sent.
fn receive_tone(channel: &mut Channel, cycles: f64, first: i64, len: usize) -> Vec<Complex32> {
    let tone = |first: i64, buffer: &mut [Complex32]| {
        (first..).zip(buffer).for_each(|(n, x)| *x = to_f32(phasor(cycles * n as f64)));
    };
    let mut output = vec![Complex32::ZERO; len];
    channel.receive(first, tone, &mut [&mut output]);
    output
}

fn mean(values: impl ExactSizeIterator<Item = Complex64>) -> Complex64 {
    let len = values.len() as f64;
    values.sum::<Complex64>() / len
}

fn correlation(a: &[Complex32], b: &[Complex32]) -> Complex64 {
    mean(a.iter().zip(b).map(|(a, b)| to_f64(a * b.conj())))
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn a_tone_follows_delay_echo_clock_and_offset(
        cycles in -0.45..=0.45_f64,
        delay_ns in -5e7..5e7,
        echo_ns in prop_oneof![0.0..500.0, -1e6..1e6],
        clock_ppm in prop_oneof![Just(0.0), -30.0..30.0, -1000.0..1000.0],
        cfo_hz in -1e5..1e5,
        first in -1_000_000_000..1_000_000_000_i64,
    ) {
        let echoes = vec![Echo { delay_ns: echo_ns, gain_db: -20.0, phase_deg: 90.0 }];
        let settings = ChannelSettings { delay_ns, echoes, clock_ppm, cfo_hz, ..Default::default() };
        let expected: Vec<_> = (first..first + 2500).map(|n| {
            let main = phasor(cycles * (n as f64 / (1.0 + clock_ppm * 1e-6) - delay_ns / 100.0));
            let echo = Complex64::new(0.0, 0.1) * phasor(-cycles * echo_ns / 100.0);
            to_f32(main * (1.0 + echo) * phasor(cfo_hz / RATE_HZ * n as f64))
        }).collect();
        on_each_instruction_set(|| {
            // -78 dB
            assert_close(&receive_tone(&mut channel(&settings), cycles, first, 2500), &expected, 1.25e-4);
        });
    }

    #[test]
    fn the_delay_of_every_frequency_is_exact(cycles in 0.001..=0.45, delay_ns in -300.0..300.0) {
        let mut channel = channel(&ChannelSettings { delay_ns, ..Default::default() });
        let received = receive_tone(&mut channel, cycles, 0, 256);
        let ideal = |n: usize| phasor(cycles * (n as f64 - delay_ns / 100.0));
        let error = mean(received.iter().enumerate().map(|(n, &x)| to_f64(x) / ideal(n)));
        prop_assert!((error.arg() / (TAU * cycles)).abs() < 1e-4);
    }

    #[test]
    fn whole_delays_are_bit_exact(delay in -1_000_000..1_000_000_i64) {
        let rate = SampleRate::from_hz(122.88e6).unwrap();
        let settings = ChannelSettings { delay_ns: delay as f64 / 0.12288, ..Default::default() };
        let sent = noise(1, 3000);
        let received = Channel::new(&settings, rate).unwrap().receive_burst(0, &sent, delay - 9..delay + 3009);
        prop_assert_eq!(&received[0], &[&[Complex32::ZERO; 9][..], &sent, &[Complex32::ZERO; 9]].concat());
    }

    #[test]
    fn blocks_of_any_size_need_only_their_span_and_give_the_same_bits(
        block in 1..3000_i64,
        clock_ppm in prop_oneof![Just(0.0), -1000.0..1000.0],
        doppler_hz in prop_oneof![Just(0.0), 0.0..500.0],
    ) {
        let mut channel = channel(&ChannelSettings {
            antennas: 2, delay_ns: -777.7, noise_power: 0.1, cfo_hz: 1234.5, clock_ppm,
            ..faded("TDL-D:9000", doppler_hz)
        });
        let sent = noise(2, 1500);
        let whole = channel.receive_burst(0, &sent, -300..2700);
        for start in (-300..2700).step_by(block as usize) {
            let part = start..(start + block).min(2700);
            let span = channel.timing().input_span(part.clone());
            let known = span.start.clamp(0, 1500)..span.end.clamp(0, 1500);
            let samples = &sent[known.start as usize..known.end as usize];
            let pieces = channel.receive_burst(known.start, samples, part);
            for (piece, whole) in pieces.iter().zip(&whole) {
                prop_assert!(piece[..] == whole[(start + 300) as usize..][..piece.len()]);
            }
        }
    }
}

#[test]
fn the_frequency_offset_keeps_its_phase_after_years() {
    let mut channel = channel(&ChannelSettings { cfo_hz: RATE_HZ / 8.0, ..Default::default() });
    let expected: Vec<_> = (3..103).map(|n| to_f32(phasor(f64::from(n) / 8.0))).collect();
    assert_close(&receive_tone(&mut channel, 0.0, (1 << 58) + 3, 100), &expected, 3e-6);
}

#[test]
fn noise_has_its_power_and_differs_by_antenna_and_seed() {
    let settings = ChannelSettings { antennas: 4, noise_power: 0.25, ..Default::default() };
    let draw = |seed| {
        channel(&ChannelSettings { seed, ..settings.clone() }).receive_burst(0, &[], 0..1 << 16)
    };
    let streams = [draw(0), draw(1)].concat();
    for (i, a) in streams.iter().enumerate() {
        for (j, b) in streams.iter().enumerate() {
            let expected = if i == j { 0.25 } else { 0.0 };
            assert!((correlation(a, b) - expected).norm() < 4.0 * 0.25 / 256.0, "{i} and {j}");
        }
    }
}

#[test]
fn fading_has_the_jakes_autocorrelation() {
    let bessel_j0 = |x: f64| {
        (0..200).map(|k| (x * (PI * f64::from(k) / 200.0).sin()).cos()).sum::<f64>() / 200.0
    };
    let mut channel = channel(&faded("TDL-A:0", 1000.0));
    let mut gains_at = |lag: i64| -> Vec<_> {
        (0..4000).map(|n| receive_tone(&mut channel, 0.0, n * 1_000_003 + lag, 1)[0]).collect()
    };
    let start = gains_at(0);
    for lag in [0, 1000, 2500, 3827, 6100, 11_000] {
        let expected = bessel_j0(TAU * 1000.0 * lag as f64 / RATE_HZ);
        let measured = correlation(&gains_at(lag), &start);
        assert!((measured - expected).norm() < 3.5 / 4000_f64.sqrt(), "{lag}: {measured}");
    }
}

#[test]
fn fading_between_borders_follows_the_rays() {
    let mut channel = channel(&faded("TDL-D:0", 310.0));
    let exact = |n| channel.clusters[0].iter().map(|path| path.gains[0].at(n)).sum();
    let expected: Vec<_> = (0..3000).map(exact).collect();
    assert_close(&receive_tone(&mut channel, 0.0, 0, 3000), &expected, 1e-4);
}

#[test]
fn taps_have_their_delay_power_and_distribution_at_each_antenna() {
    const DRAWS: usize = 1500;
    let tolerance = 4.0 / (DRAWS as f64).sqrt();
    // This spread puts the first tap of TDL-D alone on sample 5, and the next 35 samples later.
    for (profile, rician_k) in [("TDL-A:100000", 0.0), ("TDL-D:100000", 10_f64.powf(1.33))] {
        let settings = ChannelSettings { antennas: 2, delay_ns: 500.0, ..faded(profile, 0.0) };
        let tap = settings.fading.unwrap().taps()[0];
        let power = tap.direct_power + tap.scattered_power;
        let (mut first, mut second) = (Vec::new(), Vec::new());
        for seed in 0..DRAWS as u64 {
            let mut channel = channel(&ChannelSettings { seed, ..settings.clone() });
            let response = channel.receive_burst(0, &[Complex32::ONE], 4..6);
            assert_eq!(response[0][0], Complex32::ZERO);
            first.push(response[0][1] / power.sqrt() as f32);
            second.push(response[1][1] / power.sqrt() as f32);
        }
        assert!((correlation(&first, &first).re - 1.0).abs() < tolerance, "{profile}");
        assert!(correlation(&first, &second).norm() < tolerance, "{profile}");
        let variance = mean(first.iter().map(|x| (f64::from(x.norm_sqr()) - 1.0).powi(2).into()));
        let expected = (1.0 + 2.0 * rician_k) / (1.0 + rician_k).powi(2);
        assert!((variance.re / expected - 1.0).abs() < 3.0 * tolerance, "{profile}: {variance}");
    }
}

#[test]
fn settings_out_of_range_are_refused_by_name() {
    let rate = SampleRate::from_hz(RATE_HZ).unwrap();
    let plain = ChannelSettings::default;
    for (settings, name) in [
        (ChannelSettings { antennas: 0, ..plain() }, "antennas"),
        (ChannelSettings { delay_ns: f64::NAN, ..plain() }, "delay"),
        (ChannelSettings { noise_power: -1.0, ..plain() }, "noise"),
        (ChannelSettings { cfo_hz: 6e6, ..plain() }, "offset"),
        (ChannelSettings { clock_ppm: f64::INFINITY, ..plain() }, "clock"),
        (ChannelSettings { doppler_hz: -1.0, ..plain() }, "Doppler"),
    ] {
        assert!(Channel::new(&settings, rate).err().unwrap().to_string().contains(name));
    }
}
