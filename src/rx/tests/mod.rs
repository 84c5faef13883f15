//! The receiver and the scanner on signals that the transmitter sends through the channel.

mod conditions;
mod data;
mod lte;
mod network;
mod prach;
mod prs;
mod scan;
mod stream;
mod trs_srs;

use num_complex::Complex32;

use super::*;
use crate::channel::{Channel, ChannelSettings};
use crate::dsp::SampleRate;
use crate::dsp::vector::add_scaled;
use crate::{Plan, Transmitter, TransmitterSettings};

type Antennas = Vec<Vec<Complex32>>;

fn plan(scs_khz: u32, prbs: u16, signals: &str) -> Plan {
    let carrier = format!("[carrier]\ncenter_hz = 3.5e9\nscs_khz = {scs_khz}\nprbs = {prbs}\n");
    Plan::from_toml(&(carrier + signals)).unwrap_or_else(|error| panic!("{error}"))
}

fn rate(hz: f64) -> SampleRate {
    SampleRate::from_hz(hz).unwrap()
}

fn delayed(delay_ns: f64) -> ChannelSettings {
    ChannelSettings { delay_ns, ..ChannelSettings::default() }
}

/// What arrives of `plan` in its first `ms` milliseconds.
fn air(plan: &Plan, rate: SampleRate, channel: &ChannelSettings, snr_db: f64, ms: f64) -> Antennas {
    air_from(plan, &TransmitterSettings::new(rate), channel, snr_db, ms)
}

fn air_from(
    plan: &Plan,
    sending: &TransmitterSettings,
    channel: &ChannelSettings,
    snr_db: f64,
    ms: f64,
) -> Antennas {
    let (mut transmitter, rate) = (Transmitter::new(plan, sending).unwrap(), sending.rate);
    let settings =
        ChannelSettings { noise_power: transmitter.noise_power_for_snr(snr_db), ..channel.clone() };
    let mut antennas =
        vec![vec![Complex32::ZERO; (ms * rate.hz() / 1e3) as usize]; settings.antennas];
    let mut outputs: Vec<_> = antennas.iter_mut().map(Vec::as_mut_slice).collect();
    Channel::new(&settings, rate).unwrap().receive(
        0,
        |first, sent| transmitter.render(first, sent),
        &mut outputs,
    );
    antennas
}

/// Adds another transmitter, `gain_db` stronger than its plan makes it.
fn add(antennas: &mut Antennas, other: &Antennas, gain_db: f32) {
    for (sum, samples) in antennas.iter_mut().zip(other) {
        add_scaled(10_f32.powf(gain_db / 20.0).into(), samples, sum);
    }
}

fn receive_in_blocks(
    plan: &Plan,
    settings: &ReceiverSettings,
    antennas: &Antennas,
    block: usize,
) -> Vec<Event> {
    let settings = ReceiverSettings { antennas: antennas.len(), ..settings.clone() };
    let (mut receiver, mut events) = (Receiver::new(plan, &settings).unwrap(), Vec::new());
    for start in (0..antennas[0].len()).step_by(block) {
        let parts: Vec<_> = antennas
            .iter()
            .map(|samples| &samples[start..samples.len().min(start + block)])
            .collect();
        receiver.push(start as i64, &parts, &mut |event| events.push(event));
    }
    receiver.finish(&mut |event| events.push(event));
    events
}

fn receive(plan: &Plan, rate: SampleRate, antennas: &Antennas) -> Vec<Event> {
    receive_in_blocks(plan, &ReceiverSettings::new(rate), antennas, 10_000)
}

/// The delay and its standard deviation. A miss fails the test.
#[track_caller]
fn timing(event: &Event) -> (f64, f64) {
    match event {
        Event::Ssb(ssb) => (ssb.planned.unwrap().delay_ns, ssb.sigma_ns),
        Event::Prs(pilot) | Event::Trs(pilot) | Event::Srs(pilot) => {
            (pilot.planned.delay_ns, pilot.sigma_ns)
        }
        Event::Prach(prach) => (prach.planned.delay_ns, prach.sigma_ns),
        Event::Data(data) => (data.planned.delay_ns, data.sigma_ns),
        other => panic!("{other:?}"),
    }
}

/// Asserts that `event` is within five of its own standard deviations of `delay_ns`, and that those
/// are no more than `max_sigma_ns`.
#[track_caller]
fn assert_timed(event: &Event, delay_ns: f64, max_sigma_ns: f64) {
    let (measured_ns, sigma_ns) = timing(event);
    assert!((measured_ns - delay_ns).abs() < 5.0 * sigma_ns, "not at {delay_ns} ns: {event:?}");
    assert!(sigma_ns <= max_sigma_ns, "less sure than {max_sigma_ns} ns: {event:?}");
}

/// The Cramér-Rao bound for `elements` spread evenly over `bandwidth_hz`.
fn bound_ns(bandwidth_hz: f64, elements: usize, snr_db: f64) -> f64 {
    let energy = elements as f64 * 10_f64.powf(snr_db / 10.0);
    1e9 * (6.0 / energy).sqrt() / (std::f64::consts::TAU * bandwidth_hz)
}
