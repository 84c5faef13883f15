use std::time::Duration;

use serde_json::{Value, json};

use super::*;
use crate::position::METRES_PER_NS;

const SITES: [[f64; 3]; 5] =
    [[0., 0., 3.], [100., 0., 3.], [100., 80., 3.], [0., 80., 3.], [50., -30., 9.]];
const PLACE: DVec3 = DVec3::new(30.0, 20.0, 1.5);

/// Five TRPs, a slot apart, every 160 ms.
fn locator(tables: &str) -> Locator {
    let prs = |(trp, site)| {
        format!("[[prs]]\ntrp={trp}\nslot_offset={trp}\nperiod_slots=320\nposition_m={site:?}\n")
    };
    let prs = String::from_iter(SITES.iter().enumerate().map(prs));
    let plan =
        Plan::from_toml(&format!("[carrier]\ncenter_hz=3.5e9\nscs_khz=30\nprbs=51\n{prs}{tables}"));
    Locator::new(&plan.unwrap(), Some(PLACE.z), None)
}

fn flight_ns(site: usize, place: DVec3) -> f64 {
    place.distance(SITES[site].into()) / METRES_PER_NS
}

/// `late_ns` is given the TRP and the time in seconds.
fn round(
    number: usize,
    place: DVec3,
    late_ns: impl Fn(usize, f64) -> f64,
) -> impl Iterator<Item = Value> {
    (0..5).map(move |trp| {
        let delay_ns = flight_ns(trp, place) + late_ns(trp, 0.16 * number as f64 + 5e-4 * trp as f64);
        json!({"type": "prs", "trp": trp, "sfn": 16 * number % 1024, "slot": trp, "delay_ns": delay_ns, "sigma_ns": 0.1})
    })
}

fn feed(locator: &mut Locator, receiver: &str, lines: impl IntoIterator<Item = Value>) {
    for line in lines {
        locator
            .add(
                receiver,
                &crate::text::parse_object(line.to_string().as_bytes()).unwrap(),
                Instant::now(),
            )
            .unwrap();
    }
}

#[track_caller]
fn assert_fixes(locator: &mut Locator, expected: impl IntoIterator<Item = DVec3>) {
    let (located, expected) = (std::mem::take(&mut locator.located), Vec::from_iter(expected));
    assert_eq!(located.len(), expected.len());
    for (it, place) in located.iter().zip(expected) {
        assert!(
            it.fix.as_ref().is_ok_and(|fix| fix.position_m.distance(place) < 5e-3),
            "{place} {it:?}"
        );
    }
}

#[test]
fn a_drifting_clock_is_taken_off_from_the_first_round_and_across_the_wrap() {
    let mut locator = locator("");
    feed(
        &mut locator,
        "",
        (0..150).flat_map(|number| round(number, PLACE, |_, time_s| 20e3 * time_s)),
    );
    assert_fixes(&mut locator, [PLACE; 150]);
}

#[test]
fn the_drift_is_kept_through_lost_lines_and_a_step_of_the_clock() {
    let mut locator = locator("");
    for number in 0..12 {
        let lines =
            round(number, PLACE, |_, time_s| 20e3 * time_s + if number > 8 { 700.0 } else { 0.0 });
        feed(
            &mut locator,
            "",
            lines.filter(|line| !(4..6).contains(&number) || line["trp"] == number - 4),
        );
    }
    locator.located.retain(|it| !matches!(it.fix, Err(NoFix::TooFew { .. })));
    assert_fixes(&mut locator, [PLACE; 10]);
    assert_eq!(locator.fixes_with_drift, 0);
}

#[test]
fn a_log_too_short_to_show_the_drift_is_noted() {
    let mut locator = locator("");
    feed(&mut locator, "", (0..2).flat_map(|number| round(number, PLACE, |_, _| 0.0)));
    locator.finish();
    assert_eq!(locator.fixes_with_drift, 2);
}

#[test]
fn a_clock_that_jumps_between_rounds_is_no_drift_and_a_repeated_line_is_no_round() {
    let mut locator = locator("");
    let places = (0..9).map(|step| PLACE + DVec3::X * f64::from(step));
    for (number, place) in places.clone().enumerate() {
        feed(
            &mut locator,
            "",
            round(number, place, |_, _| (number * number * 7919 % 1000) as f64)
                .flat_map(|it| [it.clone(), it]),
        );
    }
    assert_fixes(&mut locator, places);
}

#[test]
fn a_reference_receiver_removes_the_trps_clocks_in_whatever_order_the_logs_come() {
    let reference = DVec3::new(60.0, 50.0, 2.0);
    let trp_clock_ns =
        |trp: usize, time_s: f64| 300.0 * (trp * trp) as f64 + 900.0 * trp as f64 * time_s;
    let logs = [("roof", reference, 4e3), ("van", PLACE, -7e3)].map(|(name, place, drift)| {
        let lines = (0..100).flat_map(|number| {
            round(number, place, |trp, time_s| trp_clock_ns(trp, time_s) + drift * time_s)
        });
        (name, Vec::from_iter(lines.chain([json!({"type": "summary"})])))
    });
    // A piece of 500 leaves out the summary, as a run that was killed does.
    for (order, piece) in [([0, 1], 501), ([1, 0], 501), ([1, 0], 7), ([0, 1], 500)] {
        let mut locator =
            locator("[[receiver]]\nname='roof'\nreference=true\nposition_m=[60,50,2]");
        for start in (0..501).step_by(piece) {
            order.into_iter().for_each(|index| {
                feed(
                    &mut locator,
                    logs[index].0,
                    logs[index].1.iter().skip(start).take(piece).cloned(),
                )
            });
        }
        assert_fixes(&mut locator, [PLACE; 100]);
    }
}

#[test]
fn an_uplink_waits_for_every_receiver_but_not_for_ever() {
    let mut locator = locator(&String::from_iter(
        (0..5).map(|trp| format!("[[receiver]]\nname='r{trp}'\ntrp={trp}\n")),
    ));
    let other = DVec3::new(70.0, 60.0, 1.5);
    for (sfn, receivers) in [(1023, 0..5), (1, 0..4)] {
        for site in receivers {
            let line = |kind, place| json!({"type": kind, "trp": 9, "preamble": 17, "sfn": sfn, "slot": 19, "delay_ns": flight_ns(site, place) + 555.0, "sigma_ns": 0.1});
            feed(&mut locator, &format!("r{site}"), [line("srs", PLACE), line("prach", other)]);
        }
    }
    assert_eq!(locator.located[1].target, Target::Prach { entry: 0, preamble: 17 });
    locator.stop_waiting(Instant::now() - Duration::from_secs(60));
    assert_fixes(&mut locator, [PLACE, other]);
    locator.stop_waiting(Instant::now());
    assert_fixes(&mut locator, [PLACE, other]);
}

#[test]
fn distances_are_grouped_by_frame_where_the_anchors_share_one_and_else_in_order() {
    let range = |trp: usize, sfn: usize, place: DVec3| json!({"type": "range", "trp": trp, "rover_trp": 9, "sfn": sfn, "slot": 9, "distance_m": flight_ns(trp, place) * METRES_PER_NS, "sigma_m": 0.05});
    let (mut together, place) = (locator(""), |step: usize| PLACE + DVec3::Y * step as f64);
    let all = (0..4).flat_map(|step| (0..5).map(move |trp| (step, trp)));
    feed(
        &mut together,
        "",
        all.filter(|&it| it != (1, 3)).map(|(step, trp)| range(trp, 16 * step, place(step))),
    );
    assert_fixes(&mut together, [0, 1, 2, 3].map(place));

    let mut in_turn = locator("");
    feed(
        &mut in_turn,
        "",
        (0..3).flat_map(|trp| (0..6).map(move |step| range(trp, 300 * trp + 16 * step, PLACE))),
    );
    in_turn.finish();
    assert_fixes(&mut in_turn, [PLACE; 6]);
}
