//! Layers, repetition, muting and what a receiver takes of them.

use std::iter::successors;

use super::*;
use crate::nr::SUBFRAME_TC;

/// The slots from the plan's SFN 0 in which `pilot` is sent, within `slots`.
fn slots_of(pilot: &Pilot, slots: Range<i64>) -> Vec<i64> {
    let first = pilot.occasion_from(pilot.mapping.numerology.slot_start_tc(slots.start));
    let occasions = successors(Some(first), |last| Some(pilot.occasion_from(last.end_tc)));
    occasions.map(|it| it.absolute_slot).take_while(|slot| slots.contains(slot)).collect()
}

fn digits(bits: &[bool]) -> String {
    bits.iter().map(|&bit| if bit { '1' } else { '0' }).collect()
}

proptest! {
    /// The condition of TS 38.211 7.4.1.7.4, slot by slot, around the wrap of the TRP's own SFN.
    #[test]
    fn slots_are_those_of_the_standards_formula(
        period in prop::sample::select(vec![32_i64, 40, 160]), offset in 0..32_i64, added in 0..70_i64,
        repetitions in prop::sample::select(vec![2_usize, 4, 6]), gap in prop::sample::select(vec![1_i64, 2, 4]),
        length in prop::sample::select(vec![2_usize, 4, 6, 16]), factor in prop::sample::select(vec![1_i64, 2, 8]),
        bits in prop::collection::vec(any::<bool>(), 22), lag_ms in 0..10_240_i64,
    ) {
        let (option_1, option_2) = (&bits[..length], &bits[16..][..repetitions]);
        prop_assume!(option_1.contains(&true) && option_2.contains(&true));
        let plan = plan(&format!(
            "[[trp]];id=0;sfn_offset={};subframe_offset={};[[prs]];period_slots={period};slot_offset={offset};resource_slot_offset={added};\
             repetitions={repetitions};time_gap_slots={gap};muting_1='{}';muting_1_factor={factor};muting_2='{}'",
            lag_ms / 10, lag_ms % 10, digits(option_1), digits(option_2),
        ));
        let is_sent = |&slot: &i64| {
            let s = (slot - 2 * lag_ms).rem_euclid(20_480) - offset - added;
            (0..repetitions as i64).any(|index| s.rem_euclid(period) == index * gap)
                && option_1[s.div_euclid(factor * period).rem_euclid(length as i64) as usize]
                && option_2[(s.rem_euclid(period) / gap) as usize % repetitions]
        };
        let slots = 2 * lag_ms - 3000..2 * lag_ms + 3000;
        prop_assert_eq!(slots_of(&plan.pilots()[0], slots.clone()), Vec::from_iter(slots.filter(is_sent)));
    }
}

#[test]
fn a_broken_rule_is_refused_with_its_clause() {
    let three_sets = "[[layer]];[[prs]];[[prs]];slot_offset=1;[[prs]];slot_offset=2";
    let many_trps = String::from_iter((0..65).map(|trp| format!("[[prs]];trp={trp};")));
    for (tables, expected) in [
        ("[[layer]];scs_khz=240;[[prs]]", "use 15, 30, 60, 120, 480 or 960"),
        ("[[layer]];prbs=26;[[prs]]", "a multiple of 4 from 24 to 272"),
        ("[[layer]];start_prb=2177;[[prs]]", "from 0 to 2176"),
        (
            "[[layer]];comb=2;[[prs]];comb=4",
            "use 2, which all sets of the [[layer]] of line 5 share",
        ),
        ("[[layer]];prbs=48;[[prs]];prbs=52", "use 48"),
        ("[[layer]];[[prs]];start_prb=1", "use 0"),
        ("[[layer]];[[layer]];[[prs]]", "has no resource set"),
        (three_sets, "at most 2 sets in a layer"),
        (&many_trps, "at most 64 TRPs"),
        ("[[prs]];period_slots=30", "use 8, 10"),
        (
            "[[prs]];period_slots=1280;muting_1='10000000';muting_1_factor=4",
            "is 40960, and may be at most 20480",
        ),
        ("[[prs]];repetitions=3", "use 1, 2, 4, 6, 8, 16 or 32"),
        ("[[prs]];time_gap_slots=2", "give repetitions above 1"),
        ("[[prs]];repetitions=6;time_gap_slots=4", "would span 21 slots"),
        ("[[prs]];repetitions=4;[[prs.resource]];resource_slot_offset=17", "would span 21 slots"),
        ("[[prs]];muting_1='101'", "use 2, 4, 6, 8, 16 or 32 digits"),
        ("[[prs]];repetitions=4;muting_2='10'", "use 4 digits"),
        ("[[prs]];muting_2='10'", "give repetitions above 1"),
        ("[[prs]];muting_1_factor=2", "give that too"),
        ("[[prs]];resource_id=3;[[prs.resource]];resource_id=3", "unique in its set"),
        ("[[prs]];set=1;[[prs]];set=1", "already set 1"),
        (
            "[[prs]];qcl={set=0,resource_id=1};[[prs]];trp=1;[[prs.resource]];re_offset=1",
            "another resource of TRP 0",
        ),
        ("[[prs]];qcl={set=0}", "both set and resource_id"),
        ("[[prs]];qcl={set=0,resource_id=1,type='C'}", "use \"D\""),
        ("[[ssb]];pci=5;trp=0;[[prs]];qcl={pci=5,ssb_index=2}", "that cell 5 sends"),
        ("[[trp]];id=1;subframe_offset=10;[[prs]]", "from 0 to 9"),
        ("[[trp]];id=1;expected_rstd_ns=5;[[prs]]", "give rstd_uncertainty_ns too"),
        ("[measure];reference_trp=4;[[prs]]", "a TRP that has a [[prs]]"),
        ("[measure];reference_resources=[1];[[prs]]", "resources of the reference set"),
        (
            "[measure];gap_period_ms=20;gap_offset_ms=1;[[prs]]",
            "leaves the reference, TRP 0, outside the gaps",
        ),
    ] {
        assert_refused(tables, expected);
        assert_refused(tables, "(TS 38.214 5.1.6.5)");
    }
}

#[test]
fn the_papers_options_must_be_named() {
    assert_refused("[[prs]];comb=1", "or 1 with lengths = \"ericsson\"");
    assert_refused("[[prs]];comb=12;symbols=4", "lengths = \"ericsson\"");
    assert_refused("[[prs]];lengths='ericsson';comb=12;symbols=6", "use 1, 2, 4 or 12");
    assert_refused("[[prs]];sequence_id=4096", "from 0 to 4095");
    assert_refused("[[prs]];boost=true;start_prb=0", "that a boost leaves empty");
    let plan = plan(
        "[[prs]];comb=12;stagger='ericsson';boost=true;initialiser='ericsson';sequence_id=262143",
    );
    let Pilot { mapping, power_db, .. } = plan.pilots()[0];
    assert!((power_db - 10.8).abs() < 0.01 && (mapping.start_prb, mapping.prbs) == (2, 268));
    let offsets = Vec::from_iter(
        mapping.symbol_indices().map(|symbol| mapping.first_subcarrier(symbol) - 24),
    );
    assert_eq!(offsets, [0, 6, 3, 9, 11, 5, 2, 8, 10, 4, 1, 7]);
}

#[test]
fn muting_plans_give_the_papers_table_and_part_those_that_share_a_comb() {
    let patterns = |count: u8, keys: &dyn Fn(u8) -> String| {
        let plan = plan(&String::from_iter(
            (0..count).map(|trp| format!("[[prs]];trp={trp};{};", keys(trp))),
        ));
        let both =
            |it: &Pilot| digits(&it.slots.sent_repetitions) + &digits(&it.slots.sent_instances);
        Vec::from_iter(plan.pilots().iter().map(both)).join(" ")
    };
    assert_eq!(patterns(4, &|_| "muting_1='orthogonal:4'".into()), "1000 0100 0010 0001");
    assert_eq!(
        patterns(4, &|trp| format!("re_offset={trp};muting_1='strongest-interferer:4'")),
        "0111 1011 1101 1110"
    );
    assert_eq!(
        patterns(4, &|trp| format!("comb=2;re_offset={};muting_1='orthogonal:2'", trp % 2)),
        "10 01 01 10"
    );
    assert_eq!(patterns(3, &|_| "muting_1='orthogonal:3'".into()), "100100 010010 001001");
    assert_eq!(
        patterns(4, &|_| "repetitions=2;muting_2='orthogonal:2';muting_1='orthogonal:2'".into()),
        "1010 0101 1001 0110"
    );
    // Muting also lets two sets of one TRP take turns.
    plan("[[prs]];muting_1='10';[[prs]];muting_1='01'");
    assert_refused("[[prs]];muting_1='1001';[[prs]];muting_1='01'", "collides");
}

#[test]
fn an_offset_moves_a_cell_with_its_frame_numbers_and_the_prs_still_avoids_it() {
    let plan = plan(
        "[[trp]];id=2;pci=7;sfn_offset=3;subframe_offset=4;[[ssb]];pci=7;[[prs]];trp=2;comb=6;period_slots=40",
    );
    let (block, prs) = (
        plan.ssb_beams()[0].occasion_from(30 * SUBFRAME_TC),
        plan.pilots()[0].occasion_from(30 * SUBFRAME_TC),
    );
    assert_eq!((block.sfn, block.slot, block.block.mib.sfn), (3, 8, 0));
    assert_eq!((prs.sfn, prs.slot, Vec::from_iter(prs.symbols())), (3, 8, vec![0, 1]));
}

#[test]
fn gaps_priorities_and_buffers_choose_what_is_measured() {
    let with = |measure: &str| {
        let prs = String::from_iter(
            (0..4).map(|trp| format!("[[prs]];trp={trp};first_symbol=2;slot_offset={};", 2 * trp)),
        );
        plan(&format!(
            "[[trp]];id=3;expected_rstd_ns=30e3;rstd_uncertainty_ns=10e3;{prs}[measure];{measure}"
        ))
    };
    let trps =
        |measure| Vec::from_iter(with(measure).measured_pilots().iter().map(|pilot| pilot.trp));
    assert_eq!(trps("reference_trp=2;priority=[3,0,2]"), [2, 3, 0]);
    assert_eq!(trps("priority=[1,3,2,0];max_trps=2"), [1, 3]);
    assert_eq!(trps("buffer_type=2;buffer_ms=1.5"), [0, 1, 2]);
    assert_eq!(trps("buffer_ms=0.3"), [0, 1]);
    assert_eq!(trps("gap_period_ms=40;gap_length_ms=1.5"), [0, 1]);
    assert!(with("max_trps=3").warnings()[0].contains("leaves TRPs [3]"));
    assert_eq!(
        slots_of(&with("gap_period_ms=40;gap_offset_ms=10").measured_pilots()[1], 0..200),
        [22, 102, 182]
    );
    // Four symbols each. The window of TRP 3 reaches into two more, and is 10 ms long.
    let [it] = with("").buffering()[..] else { panic!() };
    assert!(
        (it.type_1_ms - 18.0 * 1096.0 / 30_720.0).abs() < 1e-9
            && (it.type_2_ms, it.window_ms) == (2.0, 10),
        "{it:?}"
    );
    assert_eq!(with("window_ms=2").buffering()[0].type_2_ms, 1.0);
    assert_eq!(with("window_ms=25").buffering()[0].type_2_ms, 6.0);
}

/// A second of arc is 30.715 m along the meridian at the equator, and 30.922 m along the equator.
#[test]
fn sites_in_wgs84_become_metres_and_come_back() {
    let arc = 1.0 / 3600.0;
    let plan =
        plan(&format!("[[prs]];wgs84=[0,10,5];[[prs]];trp=1;wgs84=[{arc},{},8]", 10.0 + arc));
    let [east_m, north_m, up_m] = plan.sites().trps[&1];
    assert!(
        (east_m - 30.922).abs() < 1e-3
            && (north_m - 30.715).abs() < 1e-3
            && (up_m - 8.0).abs() < 1e-3
    );
    let origin = Geodetic { latitude_deg: -59.3, longitude_deg: 179.999, height_m: 40.0 };
    let back_m = origin.offset_m(origin.moved([9e3, -4e3, 12.0]));
    assert!((back_m[0] - 9e3).hypot(back_m[1] + 4e3).hypot(back_m[2] - 12.0) < 1e-4);
    assert_refused("[[prs]];wgs84=[0,10,5];[[prs]];trp=1;position_m=[0,0,0]", "add an [origin]");
    assert_refused(
        "[[prs]];position_m=[0,0,1];[[prs]];slot_offset=1;position_m=[0,0,0]",
        "one position",
    );
}
