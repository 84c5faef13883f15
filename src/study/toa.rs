//! Timing error in white noise, against the Cramér-Rao bound.

use rand::RngExt;

use super::air::{self, Air, Listener};
use super::signal::{self, Prach, Prs};
use super::trials::Random;
use super::{Chart, Estimate, Figure, Findings, Goal, Row, Trials, prach, ssb};
use crate::channel::ChannelSettings;
use crate::plan::Plan;
use crate::rx::Event;

const MOST_OVER_BOUND: f64 = 1.1;
/// Occasions that count in one run through one channel.
const RUN_OCCASIONS: usize = 10;
/// Occasions before those, in which the receiver may learn a clock error.
const SETTLING_OCCASIONS: usize = 5;
const CLOCK_PPM: f64 = 20.0;

const fn chart(title: &'static str, x_label: &'static str) -> Chart {
    Chart { title, x_label, y_label: "RMS error / bound", goal: Some(MOST_OVER_BOUND) }
}

const SNR: &str = "SNR per resource element, dB";
static IN_NOISE: Chart = chart("White noise", SNR);
static BETWEEN_SAMPLES: Chart = chart("Delay between samples, 30 dB", "fraction of a sample");
static WITH_OFFSET: Chart = chart("Frequency offset of a quarter subcarrier", SNR);
static WITH_CLOCK: Chart = chart("Sample clock 20 ppm off", SNR);

#[derive(Clone)]
struct Signal {
    name: String,
    plan: Plan,
    period_ms: u32,
    antennas: usize,
    /// Where the goal starts to hold.
    lowest_snr_db: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Condition {
    Noise,
    /// The delay is whole samples and this much.
    Fraction(f64),
    Offset,
    Clock,
}

#[derive(Clone, Copy)]
struct Timing {
    error_ns: f64,
    sigma_ns: f64,
}

fn signals() -> Vec<Signal> {
    let prs = [Prs::NARROW, Prs::LONG, Prs::WIDE].map(|prs| Signal {
        name: prs.name(),
        plan: prs.plan(&[""]),
        period_ms: 10,
        antennas: 1,
        lowest_snr_db: -13.0,
    });
    let block = Signal {
        name: "SSB".into(),
        plan: air::plan(&(signal::carrier(30, 20, 11.52e6) + "[[ssb]]\npci = 500")),
        period_ms: 20,
        antennas: 1,
        lowest_snr_db: ssb::PCI_GOAL_DB + 3.0,
    };
    let preambles = [Prach::FORMAT_0, Prach::A1, Prach::B4].map(|set| Signal {
        name: format!("PRACH {}", set.name()),
        plan: set.plan(""),
        period_ms: 10,
        antennas: 2,
        lowest_snr_db: prach::white_noise_goal_db(set) + 3.0,
    });
    let lte = [
        (100, "standard"),
        (50, "two-6x6"),
        (50, "6x6"),
        (50, "welch-9x9"),
        (50, "mbsfn-10x10-unaligned"),
    ]
    .map(|(prbs, pattern)| Signal {
        name: format!("LTE {prbs} PRB {pattern}"),
        plan: air::plan(&format!(
            "carrier = {{ center_hz = 1.8e9, scs_khz = 15, prbs = {prbs} }}
             lte = [{{ pci = 301, pattern = '{pattern}', prs_index = 2406 }}]"
        )),
        period_ms: 10,
        antennas: 1,
        // A Costas pattern has fewer elements.
        lowest_snr_db: if pattern == "standard" { -13.0 } else { -7.0 },
    });
    prs.into_iter().chain([block]).chain(preambles).chain(lte).collect()
}

pub(super) fn rows() -> Vec<Row> {
    let mut rows = Vec::new();
    for signal in signals() {
        let lowest = signal.lowest_snr_db;
        let mut add = |condition, snr_db| rows.push(row(signal.clone(), condition, snr_db));
        let steps = [-10.0, -5.0, 0.0, 10.0, 20.0, 30.0].into_iter().filter(|&db| db > lowest);
        [lowest].into_iter().chain(steps).for_each(|snr_db| add(Condition::Noise, snr_db));
        for fraction in [0.0, 0.1, 0.25, 0.5, 0.75] {
            add(Condition::Fraction(fraction), 30.0);
        }
        for condition in [Condition::Offset, Condition::Clock] {
            if condition == Condition::Clock || !signal.is_prach() {
                [lowest, 10.0, 30.0].into_iter().for_each(|snr_db| add(condition, snr_db));
            }
        }
    }
    rows
}

fn row(signal: Signal, condition: Condition, snr_db: f64) -> Row {
    let (label, chart, x) = match condition {
        Condition::Noise => ("noise".into(), &IN_NOISE, snr_db),
        Condition::Fraction(part) => (format!("fraction {part:.2}"), &BETWEEN_SAMPLES, part),
        Condition::Offset => ("offset".into(), &WITH_OFFSET, snr_db),
        Condition::Clock => ("clock".into(), &WITH_CLOCK, snr_db),
    };
    Row::new(format!("{}, {label}, {snr_db:+.1} dB", signal.name), move |trials: &Trials| {
        let timings = trials
            .in_runs(RUN_OCCASIONS, |count, random| signal.run(condition, snr_db, count, random));
        let bound_ns = signal::bound_ns(&signal.plan, snr_db, signal.antennas);
        let rms = |of: &dyn Fn(&Timing) -> f64| Estimate::rms(timings.iter().flatten().map(of));
        let error_ns = rms(&|timing| timing.error_ns);
        let over_bound = rms(&|timing| timing.error_ns / bound_ns);
        Findings::new([
            Figure::new("RMS error", "ns", error_ns)
                .beside("bound", bound_ns)
                .beside("srsRAN", signal.srsran_error_ns().filter(|_| snr_db >= 10.0)),
            Figure::new("error / bound", "", over_bound).goal(Goal::AtMost(MOST_OVER_BOUND)),
            Figure::new("sigma_ns / error", "", error_ns.under(rms(&|one| one.sigma_ns).value))
                .goal(Goal::Between(0.75, 1.25)),
            Figure::percent("missed", timings.iter().map(Option::is_none)).goal(Goal::AtMost(1.0)),
        ])
        .plot(chart, &signal.name, [(x, over_bound.value)])
    })
}

impl Signal {
    fn is_prach(&self) -> bool {
        !self.plan.prach_entries().is_empty()
    }

    /// At any high SNR, by srsRAN Project 4bf1543936.
    fn srsran_error_ns(&self) -> Option<f64> {
        let format = self.plan.prach_entries().first()?.waveform.format();
        Some(if format.is_long() { 519.0 } else { 75.0 })
    }

    /// `count` occasions through one channel to one new receiver.
    fn run(
        &self,
        condition: Condition,
        snr_db: f64,
        count: usize,
        random: &mut Random,
    ) -> Vec<Option<Timing>> {
        let (rate, period_ns) = (self.plan.sample_rate(), f64::from(self.period_ms) * 1e6);
        let mut transmitter = air::transmitter(&self.plan, None);
        let mut channel = ChannelSettings {
            delay_ns: random.random_range(0.0..1000.0),
            noise_power: transmitter.noise_power_for_snr(snr_db),
            seed: random.random(),
            ..Default::default()
        };
        let settling = if condition == Condition::Clock { SETTLING_OCCASIONS } else { 0 };
        match condition {
            Condition::Noise => {}
            Condition::Fraction(fraction) => {
                let sample_ns = 1e9 / rate.hz();
                channel.delay_ns = ((channel.delay_ns / sample_ns).floor() + fraction) * sample_ns;
            }
            Condition::Offset => {
                let spacing_hz = f64::from(self.plan.carrier().spacing().hz());
                channel.cfo_hz = air::sign(random) * spacing_hz / 4.0;
            }
            Condition::Clock => {
                channel.clock_ppm = air::sign(random) * CLOCK_PPM;
                // A preamble that drifts out of its window is another preamble.
                if self.is_prach() && channel.clock_ppm < 0.0 {
                    channel.delay_ns += CLOCK_PPM * 1e-6 * period_ns * (settling + count) as f64;
                }
            }
        }
        let ChannelSettings { delay_ns, clock_ppm, .. } = channel;
        let mut air = Air::new(rate, self.antennas).with_transmitter(
            &mut transmitter,
            air::gain(0.0, random),
            channel,
        );
        let mut listener = Listener::new(&self.plan, self.antennas, self.period_ms);
        let mut timings: Vec<_> = (0..settling + count)
            .map(|occasion| {
                let sent_ns = signal::first_sent_ns(&self.plan) + occasion as f64 * period_ns;
                let true_ns = delay_ns + (sent_ns + delay_ns) * clock_ppm * 1e-6;
                listener.hear_next(&mut air).iter().find_map(|event| {
                    let (planned, sigma_ns) = match event {
                        Event::Ssb(block) => (block.planned?, block.sigma_ns),
                        Event::Prs(prs) => (prs.planned, prs.sigma_ns),
                        Event::Prach(prach) if usize::from(prach.preamble) == occasion => {
                            (prach.planned, prach.sigma_ns)
                        }
                        _ => return None,
                    };
                    Some(Timing { error_ns: planned.delay_ns - true_ns, sigma_ns })
                })
            })
            .collect();
        timings.split_off(settling)
    }
}
