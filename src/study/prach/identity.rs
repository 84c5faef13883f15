//! Whether preambles keep their index: strong, early, late, in a crowd, or off frequency.

use std::ops::Range;

use rand::RngExt;
use rand::seq::SliceRandom;

use super::{
    ANTENNAS, MAIN_SETS, MOST_FALSE_PERCENT, MOST_MISSED_PERCENT, RUN_OCCASIONS, detect, is_right,
    listener, tolerance_ns, window_ns,
};
use crate::channel::ChannelSettings;
use crate::nr::tc_to_seconds;
use crate::plan::Plan;
use crate::rx::PrachMeasurement;
use crate::study::air::{self, Air};
use crate::study::signal::Prach;
use crate::study::{Chart, Figure, Findings, Goal, Row, Trials};

const STRONG_DB: f64 = 40.0;
const CROWD: usize = 8;
const CROWD_SPAN_DB: f64 = 20.0;

static OFF_FREQUENCY: Chart = Chart {
    title: "Format 0 against frequency offset, 0 dB",
    x_label: "offset, subcarriers of 1.25 kHz",
    y_label: "right index and delay, %",
    goal: None,
};

/// One preamble, and all that was detected in its occasion.
struct Outcome {
    sent_is_found: bool,
    found: Vec<PrachMeasurement>,
    /// Those that are not the one sent.
    wrong: Vec<PrachMeasurement>,
}

pub(super) fn rows() -> Vec<Row> {
    let mut rows = Vec::new();
    // N_CS 10 gives a window of 2.4 µs, so that a fifth of it is less than 1 µs.
    let narrow = Prach { zero_correlation_zone: 5, ..Prach::A1 };
    for set in MAIN_SETS.into_iter().chain([narrow, Prach::short("B4", 120)]) {
        rows.extend(strong(set));
    }
    for set in MAIN_SETS {
        // N_CS 13 and 17 put at least eight preambles on a root; N_CS 119 and 46 fewer.
        let [one, several] = if set.is_long() { [1, 12] } else { [9, 14] };
        rows.push(crowd(Prach { zero_correlation_zone: one, ..set }, "one root", CROWD as u8));
        rows.push(crowd(Prach { zero_correlation_zone: several, ..set }, "several roots", 64));
    }
    for (whole, name) in [(0, "unrestricted"), (1, "type A"), (2, "type B")] {
        rows.extend((0..4 * (whole + 1)).map(|quarters| off_frequency(name, whole, quarters)));
    }
    rows
}

fn guard_ns(plan: &Plan) -> f64 {
    (window_ns(plan) / 5.0).min(1000.0)
}

/// The delays that lie in both the window, less its guard, and the cyclic prefix.
fn usual_delays_ns(plan: &Plan) -> Range<f64> {
    let prefix_ns = tc_to_seconds(plan.prach_entries()[0].occasion_from(0).time.cp_tc) * 1e9;
    0.0..0.98 * (window_ns(plan) - guard_ns(plan)).min(prefix_ns)
}

/// Sends a random one of the 64 preambles in each trial, with an offset of either sign.
fn send(
    trials: &Trials,
    (set, plan): (Prach, &Plan),
    snr_db: f64,
    delays_ns: &Range<f64>,
    offset_hz: f64,
) -> Vec<Outcome> {
    trials.in_runs(RUN_OCCASIONS, |count, random| {
        let (mut transmitter, mut listener) =
            (air::transmitter(plan, None), listener(plan, ANTENNAS));
        let trial = |_| {
            let preamble = random.random_range(0..64);
            let delay_ns = random.random_range(delays_ns.clone());
            let channel = ChannelSettings {
                delay_ns,
                noise_power: transmitter.noise_power_for_snr(snr_db),
                cfo_hz: air::sign(random) * offset_hz,
                seed: random.random(),
                ..Default::default()
            };
            let gain = air::gain(0.0, random);
            let mut air = Air::new(plan.sample_rate(), ANTENNAS).with_transmitter(
                &mut transmitter,
                gain,
                channel,
            );
            let found = detect(&mut listener, &mut air, preamble);
            let mut wrong = found.clone();
            wrong.retain(|one| !is_right(one, preamble, delay_ns, tolerance_ns(set, false)));
            Outcome { sent_is_found: wrong.len() < found.len(), found, wrong }
        };
        (0..count).map(trial).collect()
    })
}

fn strong(set: Prach) -> Vec<Row> {
    type Check = fn(&Outcome) -> bool;
    let once: Check = |outcome| outcome.sent_is_found && outcome.found.len() == 1;
    let once_early: Check = |outcome| {
        outcome.sent_is_found && matches!(&outcome.found[..], [one] if one.planned.delay_ns < 0.0)
    };
    let never_early: Check = |outcome| outcome.found.iter().all(|one| one.planned.delay_ns >= 0.0);
    let (usual, unguarded) = (set.plan(""), set.plan("early_guard_ns = 0"));
    let (guard_ns, window_ns) = (guard_ns(&usual), window_ns(&usual));
    let (early_ns, late_ns) = (-guard_ns..-0.01 * guard_ns, window_ns - guard_ns..0.99 * window_ns);
    let cases = [
        ("on time", &usual, usual_delays_ns(&usual), "one detection", once),
        ("early", &usual, early_ns, "one, negative", once_early),
        ("no guard, late", &unguarded, late_ns, "one detection", once),
        ("no guard, early", &unguarded, -guard_ns..-0.5 * guard_ns, "not negative", never_early),
    ];
    let n_cs = usual.prach_entries()[0].set.n_cs;
    let row = |(label, plan, delays_ns, quantity, check): (_, &Plan, _, _, Check)| {
        let plan = plan.clone();
        Row::new(format!("{}, N_CS {n_cs}, +40 dB, {label}", set.name()), move |trials| {
            let outcomes = send(trials, (set, &plan), STRONG_DB, &delays_ns, 0.0);
            let figure = Figure::percent(quantity, outcomes.iter().map(check));
            Findings::new([figure.goal(Goal::AtLeast(100.0 - MOST_FALSE_PERCENT))])
        })
    };
    cases.into_iter().map(row).collect()
}

/// Eight of the first `choices` preambles, at even steps from 0 to 20 dB.
fn crowd(set: Prach, label: &str, choices: u8) -> Row {
    Row::new(format!("{}, eight preambles, {label}", set.name()), move |trials| {
        let plan = set.plan("");
        let outcomes = trials.in_runs(RUN_OCCASIONS, |count, random| {
            let mut transmitters = [(); CROWD].map(|()| air::transmitter(&plan, None));
            let mut listener = listener(&plan, ANTENNAS);
            let frame_samples = listener.period_samples();
            let trial = |_| {
                let mut preambles = Vec::from_iter(0..choices);
                preambles.shuffle(random);
                let noise_power = transmitters[0].noise_power_for_snr(0.0);
                let mut air =
                    Air::new(plan.sample_rate(), ANTENNAS).with_noise(noise_power, random);
                let mut sent = Vec::new();
                for (transmitter, preamble) in transmitters.iter_mut().zip(preambles) {
                    let snr_db = CROWD_SPAN_DB * sent.len() as f64 / (CROWD - 1) as f64;
                    let delay_ns = random.random_range(usual_delays_ns(&plan));
                    let shift = i64::from(preamble) * frame_samples;
                    air = air.with(
                        move |first, samples| transmitter.render(first + shift, samples),
                        air::gain(snr_db, random),
                        ChannelSettings { delay_ns, ..Default::default() },
                    );
                    sent.push((preamble, delay_ns));
                }
                let found = detect(&mut listener, &mut air, 0);
                let is_found = |&(preamble, delay_ns): &(u8, f64)| {
                    found
                        .iter()
                        .any(|one| is_right(one, preamble, delay_ns, tolerance_ns(set, false)))
                };
                let right = sent.into_iter().filter(is_found).count();
                (right == CROWD, found.len() > right)
            };
            (0..count).map(trial).collect()
        });
        Findings::new([
            Figure::percent("all found", outcomes.iter().map(|&(all, _)| all))
                .goal(Goal::AtLeast(100.0 - MOST_MISSED_PERCENT)),
            Figure::percent("false alarms", outcomes.iter().map(|&(_, more)| more))
                .goal(Goal::AtMost(MOST_FALSE_PERCENT)),
        ])
    })
}

/// A set whose windows stay apart for offsets of `whole` subcarriers. Half a subcarrier beyond that
/// the peak moves, and the result must be flagged if it is wrong.
fn off_frequency(name: &'static str, whole: u8, quarters: u8) -> Row {
    let subcarriers = f64::from(quarters) / 4.0;
    Row::new(format!("format 0, {name}, offset {:.0} Hz", subcarriers * 1250.0), move |trials| {
        let set = Prach { root_index: 384, zero_correlation_zone: 4, ..Prach::FORMAT_0 };
        let plan = set.plan(&format!("restricted_set = \"{name}\""));
        let (delays_ns, offset_hz) = (usual_delays_ns(&plan), subcarriers * 1250.0);
        let outcomes = send(&trials.times(0.5), (set, &plan), 0.0, &delays_ns, offset_hz);
        let borne = subcarriers < f64::from(whole) + 0.5;
        let right = Figure::percent("right", outcomes.iter().map(|outcome| outcome.sent_is_found))
            .goal(borne.then_some(Goal::AtLeast(100.0 - MOST_MISSED_PERCENT)));
        let unflagged =
            outcomes.iter().map(|outcome| outcome.wrong.iter().any(|one| !one.ambiguous));
        let flagged = outcomes.iter().map(|outcome| outcome.found.iter().any(|one| one.ambiguous));
        let point = (subcarriers, right.estimate.value);
        Findings::new([
            right,
            Figure::percent("wrong, no flag", unflagged).goal(Goal::AtMost(MOST_MISSED_PERCENT)),
            Figure::percent("flagged", flagged),
        ])
        .plot(&OFF_FREQUENCY, name, [point])
    })
}
