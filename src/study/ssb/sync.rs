//! A receiver that takes its time from the SSB, with an oscillator 20 ppm off.

use rand::RngExt;

use super::oscillator;
use crate::channel::ChannelSettings;
use crate::plan::Plan;
use crate::rx::{Event, ReceiverSettings, Synchronization};
use crate::study::air::{self, Air, Listener};
use crate::study::trials::Random;
use crate::study::{Estimate, Figure, Findings, Goal, Row, signal};

const PERIOD_MS: u32 = 20;
const SNR_DB: f64 = 0.0;
const PPM: f64 = 20.0;
/// An eighth of what the clock drifts in one period, and many times the noise.
const TOLERANCE_NS: f64 = 50.0;
/// Periods in which the receiver may learn the clock's rate.
const SETTLING_PERIODS: usize = 5;
/// Periods after which a lock that has not come is given up.
const PATIENCE_PERIODS: usize = 16;

pub(super) fn rows() -> Vec<Row> {
    vec![
        lock("sync, first lock", None, 2.0),
        follow(),
        lock("sync, new timing after 300 ms of silence", Some(15), 2.0),
        // The old timing must first be missed for long enough to be given up.
        lock("sync, new timing at once", Some(0), 12.0),
    ]
}

/// Periods until the first right block, from the start or after `silent_periods`.
fn lock(name: &str, silent_periods: Option<usize>, most_periods: f64) -> Row {
    Row::new(name.into(), move |trials| {
        let periods = trials.times(0.04).each(|random| {
            let mut bench = Bench::new(random);
            if let Some(silent_periods) = silent_periods {
                bench.hear_cell(2 * SETTLING_PERIODS, random);
                bench.hear_silence(silent_periods, random);
            }
            let heard = bench.hear_cell(PATIENCE_PERIODS, random);
            let first = heard.iter().position(|period| period.block);
            first.map_or(f64::INFINITY, |first| (first + 1) as f64)
        });
        Findings::new([
            Figure::percent("locked", periods.iter().map(|periods| periods.is_finite()))
                .goal(Goal::AtLeast(99.0)),
            Figure::new("90% of locks", "periods", Estimate::quantile(periods, 0.9))
                .goal(Goal::AtMost(most_periods)),
        ])
    })
}

fn follow() -> Row {
    Row::new("sync, following 20 ppm for 2 s".into(), |trials| {
        let periods = trials.times(2.0).in_runs(100, |count, random| {
            Bench::new(random)
                .hear_cell(SETTLING_PERIODS + count, random)
                .split_off(SETTLING_PERIODS)
        });
        let figure = |quantity, right: fn(&Period) -> bool| {
            Figure::percent(quantity, periods.iter().map(right)).goal(Goal::AtLeast(99.0))
        };
        Findings::new([figure("SSB timed", |one| one.block), figure("PRS timed", |one| one.prs)])
    })
}

/// What was reported, with the right frame number and time, during one period.
struct Period {
    block: bool,
    prs: bool,
}

struct Bench {
    plan: Plan,
    listener: Listener,
    clock_ppm: f64,
}

impl Bench {
    fn new(random: &mut Random) -> Self {
        let plan = air::plan(&format!(
            "{}[[ssb]]\npci = {}\n[[prs]]\nperiod_slots = 40\nslot_offset = 20",
            signal::carrier(30, 24, 11.52e6),
            random.random_range(0..1008),
        ));
        let settings = ReceiverSettings {
            sync: Synchronization::Ssb,
            ..ReceiverSettings::new(plan.sample_rate())
        };
        let listener = Listener::with_settings(&plan, &settings, PERIOD_MS);
        Self { plan, listener, clock_ppm: air::sign(random) * PPM }
    }

    fn hear_silence(&mut self, periods: usize, random: &mut Random) {
        let noise_power = air::transmitter(&self.plan, None).noise_power_for_snr(SNR_DB);
        let mut air = Air::new(self.plan.sample_rate(), 1).with_noise(noise_power, random);
        (0..periods).for_each(|_| drop(self.listener.hear_next(&mut air)));
    }

    /// Hears the cell, at a frame number and a timing that are new.
    fn hear_cell(&mut self, periods: usize, random: &mut Random) -> Vec<Period> {
        let (rate, period_samples) = (self.plan.sample_rate(), self.listener.period_samples());
        let mut transmitter = air::transmitter(&self.plan, None);
        let ahead = random.random_range(0..512 * period_samples);
        let delay_ns = random.random_range(0.0..1000.0);
        let channel = ChannelSettings {
            delay_ns,
            noise_power: transmitter.noise_power_for_snr(SNR_DB),
            seed: random.random(),
            ..oscillator(self.clock_ppm)
        };
        let mut air = Air::new(rate, 1).with(
            |first, samples| transmitter.render(first + ahead, samples),
            air::gain(0.0, random),
            channel,
        );
        let (clock, first_sent_ns) =
            (1.0 + self.clock_ppm * 1e-6, signal::first_sent_ns(&self.plan));
        let is_right_block = |event: &Event| {
            let Event::Ssb(block) = event else { return false };
            let sent_ns =
                (block.sample.since(0) / clock + ahead as f64) / rate.hz() * 1e9 - delay_ns;
            let frames = (sent_ns - first_sent_ns) / 1e7;
            (frames - frames.round()).abs() * 1e7 < TOLERANCE_NS
                && block.planned.is_some_and(|at| f64::from(at.sfn) == frames.round() % 1024.0)
        };
        // It comes from the same place as the block that delays are counted from.
        let is_right_prs = |event: &Event| matches!(event, Event::Prs(prs) if prs.planned.delay_ns.abs() < TOLERANCE_NS);
        let period = |_| {
            let events = self.listener.hear_next(&mut air);
            Period {
                block: events.iter().any(is_right_block),
                prs: events.iter().any(is_right_prs),
            }
        };
        (0..periods).map(period).collect()
    }
}
