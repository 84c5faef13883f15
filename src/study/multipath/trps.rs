//! Two TRPs on the same resource elements: one much weaker, much later, or silent.

use rand::RngExt;

use super::{SAME_PATH, error_ns, measure};
use crate::channel::{ChannelSettings, Echo};
use crate::study::air::{self, Air};
use crate::study::signal::{self, Prs};
use crate::study::trials::Random;
use crate::study::{Chart, Estimate, Figure, Findings, Goal, Row, Trials};

const PRS: Prs = Prs::NARROW;
/// How far each delay strays from the one that the row names.
const JITTER_NS: f64 = 300.0;

static APART: Chart = Chart {
    title: "The second of two TRPs on the same elements",
    x_label: "delay after the first, µs",
    y_label: "RMS error / bound",
    goal: None,
};

#[derive(Clone, Copy)]
struct Pair {
    /// Of TRP 0 and TRP 1, which may be silent.
    snrs_db: (f64, Option<f64>),
    apart_us: f64,
    /// Whether the plan gives only a wide `uncertainty_ns`, and no `expected_delay_ns`.
    wide_search: bool,
    /// Whether each has its own frequency error, and TRP 0 echoes.
    impaired: bool,
}

pub(super) fn rows() -> Vec<Row> {
    let near_far =
        Pair { snrs_db: (35.0, Some(0.0)), apart_us: 0.0, wide_search: false, impaired: false };
    let equal = Pair { snrs_db: (10.0, Some(10.0)), ..near_far };
    let mut rows = Vec::new();
    for (kind, pair) in [
        ("TRP 35 dB weaker", near_far),
        ("TRP 35 dB weaker, impaired", Pair { impaired: true, ..near_far }),
        ("equal TRPs, expected delay", equal),
        ("equal TRPs, wide search", Pair { wide_search: true, ..equal }),
    ] {
        let distances_us = [0.0, 1.0, 10.0, 50.0, 100.0, 500.0];
        rows.extend(distances_us.map(|apart_us| both_timed(kind, Pair { apart_us, ..pair })));
    }
    for snr_db in [10.0, 35.0, 60.0] {
        let silent = Pair { snrs_db: (snr_db, None), ..near_far };
        for (kind, pair) in [
            ("0 us apart", silent),
            ("impaired", Pair { impaired: true, ..silent }),
            ("50 us apart", Pair { apart_us: 50.0, ..silent }),
        ] {
            rows.push(Row::new(
                format!("silent TRP beside {snr_db:+} dB, {kind}"),
                move |trials| {
                    let reported = pair.errors_ns(trials).into_iter().map(|[_, ns]| ns.is_finite());
                    Findings::new([Figure::percent("reported", reported).goal(Goal::AtMost(0.0))])
                },
            ));
        }
    }
    rows
}

fn both_timed(kind: &'static str, pair: Pair) -> Row {
    Row::new(format!("{kind}, {} us apart", pair.apart_us), move |trials| {
        let errors_ns = pair.errors_ns(trials);
        let is_timed = |error_ns: &f64| error_ns.abs() < SAME_PATH * 1e9 / PRS.bandwidth_hz();
        let bound_ns = signal::bound_ns(&PRS.plan(&[""]), pair.snrs_db.1.unwrap_or(f64::NAN), 1);
        let second = errors_ns.iter().map(|&[_, second]| second).filter(is_timed);
        let over_bound = Estimate::rms(second.map(|error_ns| error_ns / bound_ns));
        Findings::new([
            Figure::percent("both timed", errors_ns.iter().map(|both| both.iter().all(is_timed)))
                .goal(Goal::AtLeast(99.0)),
            Figure::new("error / bound", "", over_bound),
        ])
        .plot(&APART, kind, [(pair.apart_us, over_bound.value)])
    })
}

impl Pair {
    /// The error of each TRP in each trial.
    fn errors_ns(self, trials: &Trials) -> Vec<[f64; 2]> {
        let apart_ns = self.apart_us * 1e3;
        let plan = if self.wide_search {
            PRS.plan(&["uncertainty_ns = 510000"; 2])
        } else {
            PRS.plan(&["", &format!("expected_delay_ns = {apart_ns}")])
        };
        trials.times(if self.wide_search { 0.1 } else { 0.3 }).each(|random| {
            let mut transmitters = [0, 1].map(|trp| air::transmitter(&plan, Some(trp)));
            let noise_power = transmitters[0].noise_power_for_snr(0.0);
            let mut air = Air::new(plan.sample_rate(), 1).with_noise(noise_power, random);
            let delays_ns = [0.0, apart_ns].map(|ns| ns + random.random_range(0.0..JITTER_NS));
            for (trp, transmitter) in transmitters.iter_mut().enumerate() {
                if let Some(snr_db) = [Some(self.snrs_db.0), self.snrs_db.1][trp] {
                    let channel = self.channel(trp, delays_ns[trp], random);
                    air = air.with_transmitter(transmitter, air::gain(snr_db, random), channel);
                }
            }
            let found = measure(&plan, &mut air);
            [0, 1].map(|trp| {
                error_ns(found.iter().find(|prs| prs.trp == trp), delays_ns[usize::from(trp)])
            })
        })
    }

    fn channel(self, trp: usize, delay_ns: f64, random: &mut Random) -> ChannelSettings {
        let mut channel = ChannelSettings { delay_ns, ..Default::default() };
        if self.impaired {
            // 0.1 ppm of the carrier.
            channel.cfo_hz = random.random_range(-350.0..350.0);
            channel.echoes.extend((0..if trp == 0 { 2 } else { 0 }).map(|_| Echo {
                delay_ns: random.random_range(50.0..800.0),
                gain_db: random.random_range(-20.0..-6.0),
                phase_deg: random.random_range(0.0..360.0),
            }));
        }
        channel
    }
}
