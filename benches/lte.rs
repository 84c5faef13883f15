//! The share of one core that LTE at 20 MHz and 30.72 MS/s takes.

mod common;

use common::{least_times_us, noise, transmitter};
use nrping::{Complex32, Event, Plan, Receiver, ReceiverSettings};

const FRAME_US: f64 = 10e3;
const FRAME_SAMPLES: usize = 307_200;

fn main() {
    println!(
        "One PRS subframe in every frame, 16 times as often as Release 9 allows; 10 dB. The goal is 25%."
    );
    for (pattern, cells) in [
        ("standard", 1),
        ("standard", 6),
        ("standard", 12),
        ("two-6x6", 6),
        ("welch-9x9", 6),
        ("mbsfn-10x10", 6),
        ("mbsfn-10x10", 12),
    ] {
        let table =
            |pci| format!("[[lte]]\npci = {pci}\npattern = '{pattern}'\nprs_index = 2406\n");
        let tables = String::from_iter((0..cells).map(table));
        let plan = Plan::from_toml(&format!(
            "carrier = {{ center_hz = 1.8e9, scs_khz = 15, prbs = 100 }}\n{tables}"
        ))
        .unwrap();
        let (mut transmitter, mut samples) =
            (transmitter(&plan), vec![Complex32::ZERO; FRAME_SAMPLES]);
        let (sending_us, _) = least_times_us(|| transmitter.render(0, &mut samples));
        let noise = noise(samples.len(), transmitter.noise_power_for_snr(10.0));
        samples.iter_mut().zip(noise).for_each(|(sample, noise)| *sample += noise);
        let mut receiver =
            Receiver::new(&plan, &ReceiverSettings::new(plan.sample_rate())).unwrap();
        let mut first_sample = 0;
        let (receiving_us, unit_us) = least_times_us(|| {
            let mut found = 0;
            receiver.push(first_sample, &[&samples], &mut |event| {
                found += usize::from(matches!(event, Event::Prs(_)))
            });
            assert_eq!(found, cells);
            first_sample += FRAME_SAMPLES as i64;
        });
        println!(
            "{pattern:12} {cells:2} cells: receiving {:4.1}% ({:.0} units), sending with CRS {:4.1}%",
            100.0 * receiving_us / FRAME_US,
            receiving_us / unit_us,
            100.0 * sending_us / FRAME_US,
        );
    }
}
