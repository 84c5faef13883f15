//! Quick versions of the studies. A goal fails if it lies outside what the trials allow.

use super::*;

/// Runs the rows whose name holds one of `only` and none of `unmet`, the rows whose goals the
/// receiver is known to miss.
fn assert_goals(rows: Vec<Row>, trials: usize, only: &[&str], unmet: &[&str]) {
    for part in only.iter().chain(unmet) {
        assert!(rows.iter().any(|row| row.name.contains(part)), "no row has {part:?}");
    }
    let mut failures = Vec::new();
    for row in rows {
        let holds_any = |parts: &[&str]| parts.iter().any(|part| row.name.contains(part));
        if !holds_any(only) || holds_any(unmet) {
            continue;
        }
        for figure in row.run(Settings { seed: 1, trials, threads: 2 }).figures {
            if figure.goal.is_some_and(|goal| !goal.admits(figure.estimate.wide_interval)) {
                failures.push(format!("{}: {figure:?}", row.name));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn timing_reaches_the_bound() {
    let lowest = ["-13.0 dB", "-4.0 dB", "-13.5 dB", "-8.1 dB", "-7.0 dB", "-15.5 dB"];
    let others = ["noise, +30", "fraction 0.25", "offset", "clock"];
    assert_goals(toa::rows(), 200, &[&lowest[..], &others].concat(), &[]);
}

#[test]
fn the_first_path_is_timed_among_echoes() {
    let only = ["after 1.00", "after 1.25", "lone path", "100 ns"];
    assert_goals(multipath::rows(), 300, &only, &["84 PRB comb 4, echo after 1.00"]);
}

#[test]
fn trps_are_timed_near_and_far_and_silent_ones_are_not() {
    assert_goals(multipath::rows(), 100, &["TRP"], &[]);
}

#[test]
fn prach_is_more_sensitive_than_the_standard_asks() {
    assert_goals(prach::rows(), 100, &["white noise", "fading"], &[]);
}

#[test]
fn prach_false_alarms_are_rare() {
    assert_goals(prach::rows(), 100, &["no preamble"], &[]);
}

#[test]
fn preambles_keep_their_index() {
    let unmet = ["A1 30 kHz, N_CS 46, +40 dB, no guard, late"];
    assert_goals(prach::rows(), 200, &["N_CS", "eight preambles", "offset"], &unmet);
}

#[test]
fn a_weak_cell_is_found_and_followed() {
    let only = ["-7 dB", "-5 dB", "known, noise alone", "sync"];
    assert_goals(ssb::rows(), 50, &only, &["blind, 20 ppm, -7"]);
}

#[test]
fn rows_have_names_of_their_own() {
    for study in STUDIES {
        let mut names: Vec<_> = (study.rows)().into_iter().map(|row| row.name).collect();
        names.sort();
        assert!(names.windows(2).all(|pair| pair[0] != pair[1]), "{}", study.name);
    }
}

#[test]
fn a_figure_meets_its_goal_only_if_its_value_does() {
    let quarter = || Figure::percent("share", [true, false, false, false]);
    assert_eq!(quarter().is_met(), None);
    assert_eq!(quarter().goal(Goal::AtMost(25.0)).is_met(), Some(true));
    assert_eq!(quarter().goal(Goal::AtLeast(26.0)).is_met(), Some(false));
    assert_eq!(quarter().goal(Goal::Between(10.0, 24.0)).is_met(), Some(false));
    assert_eq!(Figure::percent("none", []).goal(Goal::AtMost(1.0)).is_met(), Some(false));
}

#[test]
fn a_short_prs_has_the_papers_range_and_is_timed_across_it() {
    assert_goals(prs::range::rows(), 25, &["at 15 kHz", "at 120 kHz"], &[]);
    for row in prs::range::rows().iter().filter(|row| row.name.contains(" kHz")) {
        let figures = row.run(Settings { seed: 1, trials: 1, threads: 1 }).figures;
        assert_eq!(figures[0].agrees(), Some(true), "{}", row.name);
    }
}

#[test]
fn positions_meet_the_release_16_target_and_six_trps_give_20_cm() {
    let only = ["six TRPs", "extended IOO, comb 12"];
    assert_goals(positioning::rows(), 80, &only, &[]);
}

#[test]
fn wide_preambles_meet_their_goals_and_have_the_papers_capacity() {
    assert_goals(
        unlicensed::rows(),
        100,
        &["white noise", "571 A1 30 kHz, TDL", "1151 A1 15 kHz, TDL", "139 A1 30 kHz, TDL"],
        &[],
    );
    for row in unlicensed::rows().iter().filter(|row| row.name.contains("capacity")) {
        let figures = row.run(Settings { seed: 1, trials: 1, threads: 1 }).figures;
        assert!(figures.iter().all(|figure| figure.agrees() != Some(false)), "{}", row.name);
    }
}

#[test]
fn a_claim_is_borne_out_refuted_or_left_open() {
    let half = |agreeing| Figure::percent("share", [true, false]).claimed("", agreeing).agrees();
    assert_eq!([50.0, 60.0, 99.0].map(Goal::AtLeast).map(half), [Some(true), None, Some(false)]);
}

/// Two antennas give 3 dB, and 16QAM at 2.57 bits needs 6.9 dB by Shannon, so no scheme beats 3.9 dB.
#[test]
fn bundled_dmrs_is_no_worse_and_no_block_beats_shannon() {
    let rows = data::dmrs::rows();
    let row = rows.iter().find(|row| row.name == "8 slots, 960 kHz, MCS 16, 3 km/h").unwrap();
    let findings = row.run(Settings { seed: 1, trials: 50, threads: 2 });
    let [apart, bundled, gain] = [0, 1, 2].map(|index| findings.figures[index].estimate.value);
    assert!(
        (3.9..14.0).contains(&bundled) && gain > 0.0 && (apart - bundled - gain).abs() < 1e-9,
        "{findings:?}"
    );
    assert!(findings.curves[0].points.is_sorted_by(|a, b| a.1 >= b.1));
}

#[test]
fn the_costas_patterns_that_are_sent_have_the_papers_overlaps() {
    for row in costas::rows().iter().filter(|row| row.name.starts_with("overlaps")) {
        let figures = row.run(Settings { seed: 1, trials: 1, threads: 1 }).figures;
        assert!(
            figures.iter().all(|it| it.claim.is_none() || it.agrees() == Some(true)),
            "{}: {figures:?}",
            row.name
        );
    }
}
