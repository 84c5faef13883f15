//! How many times faster than the air a burst without pauses is read, at 122.88 MS/s on one core.

mod common;

use common::{least_times_us, noise, transmitter};
use nrping::{Complex32, Event, Plan, Receiver, ReceiverSettings};

const FRAME_US: f64 = 10e3;
const SLOTS: usize = 20;

fn main() {
    println!(
        "273 resource blocks of 30 kHz, 64QAM in every symbol, one antenna, 25 dB. The goal without decoding is 1."
    );
    for (name, keys) in [
        ("distributed, common phase", "decode = false"),
        (
            "distributed, least squares of 7",
            "decode = false, phase_tracking = 'least-squares', ici_order = 7",
        ),
        (
            "block, no inverse of 7",
            "decode = false, ptrs = 'block', phase_tracking = 'correlation', ici_order = 7",
        ),
        ("DFT-s-OFDM, (16, 2)", "decode = false, waveform = 'dft-s-ofdm', ptrs_groups = [16, 2]"),
        ("distributed, with decoding", "decode = true"),
    ] {
        let plan = Plan::from_toml(&format!(
            "carrier = {{ center_hz = 3.5e9, scs_khz = 30, prbs = 273 }}
             data = [{{ first_symbol = 0, slots = 4, period_slots = 4, mcs = 22, {keys} }}]"
        ))
        .unwrap();
        let (mut transmitter, mut samples) = (transmitter(&plan), vec![Complex32::ZERO; 1_228_800]);
        transmitter.render(0, &mut samples);
        let noise = noise(samples.len(), transmitter.noise_power_for_snr(25.0));
        samples.iter_mut().zip(noise).for_each(|(sample, noise)| *sample += noise);
        let mut receiver =
            Receiver::new(&plan, &ReceiverSettings::new(plan.sample_rate())).unwrap();
        let mut first_sample = 0;
        let (work_us, unit_us) = least_times_us(|| {
            let mut read = 0;
            receiver.push(first_sample, &[&samples], &mut |event| {
                read += usize::from(matches!(event, Event::Data(it) if it.evm_percent < 8.0 && it.block_error != Some(true)));
            });
            assert!(read >= SLOTS - 1, "{read}");
            first_sample += samples.len() as i64;
        });
        println!(
            "{name:32} {:5.2} times real time, {:.1} FFTs of 4096 for each symbol",
            FRAME_US / work_us,
            work_us / unit_us / (14 * SLOTS) as f64
        );
    }
}
