//! Positions in the deployments of Ericsson's paper, from samples to `locate`.

pub(super) mod layout;
mod serving;

use std::time::Instant;

use glam::DVec3;
use rand::RngExt;

use super::air::{self, Air, Listener};
use super::trials::Random;
use super::{Chart, Estimate, Figure, Findings, Goal, Row, Trials};
use crate::channel::link::HEIGHT_M;
use crate::channel::{ChannelSettings, Echo};
use crate::nr::SUBFRAME_TC;
use crate::plan::Plan;
use crate::position::{Distance, Line, Locator, METRES_PER_NS, Unknowns, solve};
use layout::{CARRIER, EXTENDED_IOO, IOO, Layout, Spot, UMA, UMI};

static ERRORS: Chart = Chart {
    title: "Horizontal error",
    x_label: "log10 of the error in m",
    y_label: "share of fixes, %",
    goal: Some(90.0),
};

/// What one fix came to. With none, its error is infinite.
#[derive(Clone, Copy)]
struct Outcome {
    error_m: f64,
    is_in_ellipse: Option<bool>,
    trps_heard: usize,
}

/// Receives `round_ms` of `plan`, and locates the receiver.
fn locate(plan: &Plan, air: &mut Air, place_m: DVec3, round_ms: u32) -> Outcome {
    let mut locator = Locator::new(plan, Some(HEIGHT_M), Some(i64::from(round_ms) * SUBFRAME_TC));
    for (_, prs) in
        Listener::new(plan, 1, round_ms).hear_next(air).iter().filter_map(|event| event.pilot())
    {
        locator.add("", &Line::of_prs(prs), Instant::now()).expect("a measurement is a valid line");
    }
    locator.finish();
    let located = locator.located.pop();
    let fix = located.as_ref().and_then(|located| located.fix.as_ref().ok());
    let offset_m = fix.map(|fix| (place_m - fix.position_m).truncate());
    Outcome {
        error_m: offset_m.map_or(f64::INFINITY, |offset_m| offset_m.length()),
        is_in_ellipse: fix.zip(offset_m).map(|(fix, offset_m)| fix.ellipse().holds(offset_m)),
        trps_heard: located.as_ref().map_or(0, |located| located.sites.len()),
    }
}

/// A boosted PRS from every TRP, with the sites spread over `slots` slots of `comb` offsets.
fn prs_plan(layout: Layout, comb: usize, symbols: u8, slots: usize, keys: &str) -> Plan {
    let table = |number| {
        format!(
            "[[prs]]\nlengths = 'ericsson'\nboost = true\ncomb = {comb}\nsymbols = {symbols}\nre_offset = {}\nslot_offset = {}\n{keys}",
            number % comb,
            1 + number / comb
        )
    };
    layout.plan(comb * slots, table)
}

/// The outcome of each of `plans` at each of the same spots, and the spot.
fn outcomes<const N: usize>(
    layout: Layout,
    plans: &[Plan; N],
    trials: &Trials,
) -> Vec<([Outcome; N], Spot)> {
    let dropper = layout.dropper();
    let round_ms =
        plans.iter().map(|plan| plan.prs_round_tc() / SUBFRAME_TC).max().unwrap_or(0) as u32;
    trials.each(|random| {
        let spot = dropper(random);
        (
            plans.each_ref().map(|plan| {
                locate(plan, &mut spot.air(layout, plan, 0.0, random), spot.place_m, round_ms)
            }),
            spot,
        )
    })
}

fn percentile(
    quantity: &'static str,
    errors_m: impl IntoIterator<Item = f64>,
    share: f64,
) -> Figure {
    Figure::new(quantity, "m", Estimate::quantile(errors_m, share))
}

/// The first of each pair over the second, at their 80th percentiles.
fn ratio_at_80(quantity: &'static str, pairs_m: &[[f64; 2]]) -> Figure {
    Figure::new(quantity, "", Estimate::ratio(pairs_m, |all| Estimate::quantile(all, 0.8).value))
}

fn distribution(errors_m: impl Iterator<Item = f64> + Clone) -> impl Iterator<Item = (f64, f64)> {
    (1..20).map(move |step| {
        (
            Estimate::quantile(errors_m.clone(), 0.05 * f64::from(step)).value.log10(),
            5.0 * f64::from(step),
        )
    })
}

pub(super) fn rows() -> Vec<Row> {
    let mut rows = vec![Row::new("six TRPs with stronger echoes".into(), six_trps)];
    let layouts = [IOO, EXTENDED_IOO, UMI, UMA];
    rows.extend(layouts.map(|layout| {
        Row::new(format!("{}, comb 12 and comb 6", layout.name), move |trials| {
            combs(layout, trials)
        })
    }));
    rows.push(Row::new("IOO, 1 symbol and 12".into(), |trials| {
        let plans = [1, 12].map(|symbols| prs_plan(IOO, 12, symbols, 1, ""));
        let pairs_m = Vec::from_iter(
            outcomes(IOO, &plans, &trials.times(0.2))
                .into_iter()
                .map(|(both, _)| both.map(|it| it.error_m)),
        );
        Findings::new([
            percentile("1 symbol, 80%", pairs_m.iter().map(|pair| pair[0]), 0.8),
            percentile("12 symbols, 80%", pairs_m.iter().map(|pair| pair[1]), 0.8),
            ratio_at_80("1 over 12", &pairs_m)
                .claimed("no gain from more symbols", Goal::AtMost(1.25)),
        ])
    }));
    rows.extend([(IOO, 2), (UMI, 4)].map(|(layout, comb)| {
        Row::new(format!("{}, muting of comb {comb}", layout.name), move |trials| {
            muting(layout, comb, trials)
        })
    }));
    rows.extend([IOO, UMI, UMA].map(|layout| {
        Row::new(format!("{}, serving cell", layout.name), move |trials| {
            serving::measure(layout, trials)
        })
    }));
    rows
}

/// On a circle of 100 m, with the loss of free space and 0 dB at its middle.
fn six_trps(trials: &Trials) -> Findings {
    let site_m = |trp: u8| {
        (glam::DVec2::from_angle(f64::from(trp) * 60_f64.to_radians()) * 100.0).extend(10.0)
    };
    let table = |trp| {
        format!(
            "[[prs]]\ntrp = {trp}\ncomb = 12\nre_offset = {trp}\nslot_offset = 1\nposition_m = {:?}\n",
            site_m(trp).to_array()
        )
    };
    let plan = air::plan(&(String::from(CARRIER) + &String::from_iter((0..6).map(table))));
    let all = trials.times(0.5).each(|random: &mut Random| {
        let place_m = DVec3::new(
            random.random_range(-60.0..60.0),
            random.random_range(-60.0..60.0),
            HEIGHT_M,
        );
        let mut transmitters = Vec::from_iter((0..6).map(|trp| air::transmitter(&plan, Some(trp))));
        let mut air = Air::new(plan.sample_rate(), 1)
            .with_noise(transmitters[0].noise_power_for_snr(0.0), random);
        for (trp, transmitter) in (0..).zip(&mut transmitters) {
            let distance_m = site_m(trp).distance(place_m);
            let echo = Echo {
                delay_ns: random.random_range(15.0..80.0),
                gain_db: 2.0,
                phase_deg: random.random_range(0.0..360.0),
            };
            let channel = ChannelSettings {
                delay_ns: distance_m / METRES_PER_NS,
                echoes: vec![echo],
                ..Default::default()
            };
            air = air.with_transmitter(
                transmitter,
                air::gain(20.0 * (100.0 / distance_m).log10(), random),
                channel,
            );
        }
        locate(&plan, &mut air, place_m, 10)
    });
    Findings::new([
        percentile("50%", all.iter().map(|it| it.error_m), 0.5),
        percentile("worst", all.iter().map(|it| it.error_m), 1.0).goal(Goal::AtMost(0.2)),
        Figure::percent("in 95% ellipse", all.iter().filter_map(|it| it.is_in_ellipse))
            .goal(Goal::Between(92.0, 98.0)),
    ])
}

/// Both fill 12 symbols of one slot, so their overhead is the same.
fn combs(layout: Layout, trials: &Trials) -> Findings {
    let plans = [12, 6].map(|comb| prs_plan(layout, comb, 12, 1, ""));
    let all = outcomes(layout, &plans, &trials.times(0.1));
    let errors_m = |side: usize| all.iter().map(move |(both, _)| both[side].error_m);
    let pairs_m = Vec::from_iter(all.iter().map(|(both, _)| both.map(|it| it.error_m)));
    let is_indoors = layout.scenario == IOO.scenario;
    let mut figures = vec![
        percentile("50%", errors_m(0), 0.5),
        percentile("80%", errors_m(0), 0.8).goal(Goal::AtMost(if is_indoors { 3.0 } else { 10.0 })),
        percentile("90%", errors_m(0), 0.9)
            .goal((layout.name == IOO.name).then_some(Goal::AtMost(0.2))),
    ];
    if layout.name == IOO.name {
        let is_between = |spot: &Spot| {
            (10.0..110.0).contains(&spot.place_m.x) && (15.0..35.0).contains(&spot.place_m.y)
        };
        let between = all.iter().filter(|(_, spot)| is_between(spot));
        figures.push(percentile("among TRPs, 90%", between.map(|(both, _)| both[0].error_m), 0.9));
    }
    if is_indoors {
        figures.push(percentile("limit, 90%", all.iter().map(|(_, spot)| limit_m(spot)), 0.9));
    }
    figures.extend([
        Figure::percent("in 95% ellipse", all.iter().filter_map(|(both, _)| both[0].is_in_ellipse)),
        percentile("comb 6, 80%", errors_m(1), 0.8),
        ratio_at_80("comb 12 over 6", &pairs_m)
            .claimed("comb 12 is much better", Goal::AtMost(0.8)),
    ]);
    let plot = |findings: Findings, (side, comb)| {
        findings.plot(
            &ERRORS,
            &format!("{}, comb {comb}", layout.name),
            distribution(errors_m(side)),
        )
    };
    [(0, 12), (1, 6)].into_iter().fold(Findings::new(figures), plot)
}

/// The error with no noise, of a receiver that is told which links are direct and that separates all
/// taps but those within half of 1/B of the first. Those pull its time as they pull any peak.
fn limit_m(spot: &Spot) -> f64 {
    let distance = |site: &layout::Heard| {
        let near = site.link.taps.iter().filter(|(delay_ns, _)| *delay_ns < 5.0);
        let (sum, moment) = near.fold(
            Default::default(),
            |(sum, moment): (num_complex::Complex64, num_complex::Complex64), (ns, gain)| {
                (sum + gain, moment + gain * ns)
            },
        );
        let sigma_m = if site.link.has_direct_path { 0.05 } else { 0.5 };
        Distance {
            site_m: site.site_m,
            distance_m: (site.link.delay_ns + (moment / sum).re) * METRES_PER_NS,
            sigma_m,
            clutter: 1.0,
        }
    };
    let fix = solve(
        &Vec::from_iter(spot.sites.iter().map(distance)),
        Unknowns { has_clock: true, height_m: Some(HEIGHT_M) },
    );
    fix.map_or(f64::INFINITY, |fix| fix.position_m.distance(spot.place_m))
}

/// Four periods with each plan, on a comb so small that many TRPs share each offset.
fn muting(layout: Layout, comb: usize, trials: &Trials) -> Findings {
    let keys = ["", "muting_1 = 'orthogonal:4'", "muting_1 = 'strongest-interferer:4'"];
    let all = outcomes(
        layout,
        &keys.map(|keys| prs_plan(layout, comb, comb as u8, 1, keys)),
        &trials.times(0.04),
    );
    let of = |index: usize| all.iter().map(move |(three, _)| three[index]);
    let more_heard = |quantity, index: usize| {
        let pairs = Vec::from_iter(
            of(index)
                .zip(of(0))
                .map(|(muted, plain)| [muted, plain].map(|it| it.trps_heard as f64)),
        );
        Figure::new(quantity, "", Estimate::ratio(&pairs, |all| all.iter().sum()))
            .claimed("more TRPs are heard", Goal::AtLeast(1.02))
    };
    Findings::new([
        Figure::new(
            "heard, no muting",
            "",
            Estimate::quantile(of(0).map(|it| it.trps_heard as f64), 0.5),
        ),
        more_heard("× orthogonal", 1),
        more_heard("× interferer", 2),
        percentile("no muting, 80%", of(0).map(|it| it.error_m), 0.8),
        percentile("orthogonal, 80%", of(1).map(|it| it.error_m), 0.8),
        percentile("interferer, 80%", of(2).map(|it| it.error_m), 0.8),
    ])
}
