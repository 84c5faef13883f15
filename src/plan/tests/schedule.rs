//! When and where the signals of a plan are.

use std::iter::successors;

use super::*;
use crate::nr::prach::{Format, Table};
use crate::nr::vectors::{json_files, number};
use crate::nr::{KAPPA_TC, Numerology, SUBFRAME_TC, Spacing};

fn prach_occasions(entry: &PrachEntry) -> impl Iterator<Item = PrachOccasion> {
    successors(Some(entry.occasion_from(0)), |last| Some(entry.occasion_from(last.start_tc + 1)))
}

#[test]
fn blocks_lie_where_the_outside_vectors_put_them() {
    let Some(vectors) = json_files("vectors/ssb", "parameters") else { return };
    for (name, vector) in vectors {
        let given = &vector["parameters"];
        let (sfn, khz): (i64, u32) =
            (number(&given["SFN"]), number(&given["ssbSubcarrierSpacing_kHz"]));
        let positions: String = (0..number(&given["L_max"]))
            .map(|index: u8| if given["ssb_index"] == index { '1' } else { '0' })
            .collect();
        let common_khz = (if khz < 60 { 15 } else { 60 })
            << u32::from(given["MIB"]["subCarrierSpacingCommon"] == "scs30or120");
        let plan = plan(&format!(
            "[carrier];center_hz=1e10;scs_khz={khz};prbs=200;[[ssb]];pci=1;case={};positions='{positions}';period_ms=160;\
             frame_offset={};half_frame={};first_subcarrier={};scs_common_khz={common_khz}",
            given["case"],
            sfn % 16,
            given["half_frame"],
            vector["k_first"],
        ));
        let beam = &plan.ssb_beams()[0];
        // One round of frame numbers before SFN 0.
        let occasion = beam.occasion_from((sfn - 1024 - 15) * FRAME_TC);
        let mib = occasion.block.mib;
        assert_eq!([occasion.sfn, mib.sfn], [sfn as u16; 2], "{name}");
        assert_eq!(given["half_frame"], mib.half_frame, "{name}");
        assert_eq!(given["k_SSB"], mib.k_ssb, "{name}");
        assert_eq!(vector["slot_in_frame"], occasion.slot, "{name}");
        assert_eq!(
            vector["l_first"],
            beam.numerology().symbol_at(occasion.start_tc).rem_euclid(14),
            "{name}"
        );
    }
}

#[test]
fn frequencies_are_exact_with_odd_widths_and_mixed_spacings() {
    let plan = plan(
        "[carrier];center_hz=1e9;scs_khz=15;prbs=79;[[ssb]];pci=1;case='B';[[ssb]];pci=2;case='B';first_subcarrier=3.5;\
         [[prach]];format=0;first_prb=2;frequency_occasions=2;slot_offset=5",
    );
    let point_a_hz = -79.0 * 6.0 * 15e3;
    assert_eq!(plan.ssb_beams()[0].offset_hz(), 0.0);
    assert_eq!(plan.ssb_beams()[1].offset_hz(), point_a_hz + 123.5 * 30e3);
    assert_eq!(
        plan.prach_entries()[0].first_element_hz(1),
        point_a_hz + 8.0 * 180e3 + 7.0 * 1250.0
    );
    assert_eq!(plan.band(), Band { lowest_hz: point_a_hz + 105e3, highest_hz: 119.0 * 30e3 });
}

#[test]
fn a_prs_leaves_out_the_symbols_of_its_own_ssb() {
    let symbols = |ssb: &str, prs: &str| -> Vec<(u16, Vec<u8>)> {
        let plan = plan(&format!("[[ssb]];pci=1;{ssb};[[prs]];prbs=24;{prs}"));
        let resource = &plan.pilots()[0];
        let occasions = successors(Some(resource.occasion_from(0)), |last| {
            Some(resource.occasion_from(last.end_tc))
        });
        occasions.take(2).map(|occasion| (occasion.sfn, occasion.symbols().collect())).collect()
    };
    assert_eq!(
        symbols("trp=0", "comb=6;first_symbol=1"),
        [(0, vec![1, 6]), (1, vec![1, 2, 3, 4, 5, 6])]
    );
    assert_eq!(symbols("trp=0;case='A'", "comb=12")[0], (0, vec![0, 1, 2, 3]));
    assert_eq!(symbols("trp=0", "first_symbol=2"), [1, 3].map(|sfn| (sfn, vec![2, 3, 4, 5])));
    assert_eq!(symbols("trp=1", "first_symbol=2"), [0, 1].map(|sfn| (sfn, vec![2, 3, 4, 5])));
}

#[test]
fn resources_inherit_from_their_set() {
    let plan = plan(
        "[[prs]];trp=3;re_offset=1;slot_offset=4;uncertainty_ns=1e6;position_m=[1,2,3];\
         [[prs.resource]];slot_offset=6;expected_delay_ns=50;[[prs]];trp=3;slot_offset=9",
    );
    let [first, second, other] = plan.pilots() else { panic!() };
    assert_eq!((second.set, second.resource, second.mapping), (0, 1, first.mapping));
    assert_eq!(second.occasion_from(0).slot, 6);
    assert_eq!(second.search.delays_ns(second.mapping.numerology), -999_950.0..=1_000_050.0);
    assert_eq!((other.set, plan.sites().trps[&3]), (1, [1.0, 2.0, 3.0]));
    let (early_ns, late_ns) = other.search.delays_ns(other.mapping.numerology).into_inner();
    assert!((early_ns + 1171.875).abs() < 1e-9 && (late_ns - 2343.75).abs() < 1e-9);
}

#[test]
fn a_mixed_format_ends_with_its_b_and_preambles_take_turns() {
    let plan =
        plan("[[prach]];format='A2/B2';slot_offset=3;frequency_occasions=2;preambles=[5,6,7,8]");
    let entry = &plan.prach_entries()[0];
    let summary = |occasion: PrachOccasion| {
        let sent = [0, 1].map(|place| entry.preamble_sent(&occasion, place).unwrap());
        (
            occasion.sfn,
            occasion.time_occasion,
            occasion.waveform.format(),
            occasion.time.cp_tc / KAPPA_TC,
            sent,
        )
    };
    let expected = [
        (0, 0, Format::A2, 288 + 16, [5, 6]),
        (0, 1, Format::A2, 288, [7, 8]),
        (0, 2, Format::B2, 180, [5, 6]),
        (1, 0, Format::A2, 288 + 16, [7, 8]),
    ];
    assert_eq!(prach_occasions(entry).take(4).map(summary).collect::<Vec<_>>(), expected);
    assert_eq!(plan.period_frames(), 2);
}

#[test]
fn any_prach_period_follows_slots_of_unequal_length() {
    let plan = plan(
        "[carrier];center_hz=3e10;scs_khz=120;prbs=32;[[prach]];format='A1';period_slots=7;slot_offset=2",
    );
    let slots = Numerology::normal(Spacing::Khz120);
    for (slot, occasion) in (2..).step_by(7).zip(prach_occasions(&plan.prach_entries()[0]).take(50))
    {
        assert_eq!(
            (occasion.start_tc, occasion.end_tc),
            (slots.slot_start_tc(slot), slots.symbol_in_slot(slot, 2).start_tc)
        );
    }
    assert_eq!((plan.period_frames(), plan.warnings().len()), (7, 1));
}

#[test]
fn every_configuration_gives_occasions_that_do_not_overlap() {
    let tables = [
        ("fr1_paired", Table::Fr1Paired),
        ("fr1_unpaired", Table::Fr1Unpaired),
        ("fr2_unpaired", Table::Fr2Unpaired),
    ];
    for (name, table) in tables {
        for (index, spacing) in (0..table.rows().len())
            .flat_map(|index| table.spacings().iter().map(move |&spacing| (index, spacing)))
        {
            let plan = plan(&format!(
                "[carrier];center_hz=1e10;scs_khz={};prbs=24;[[prach]];table='{name}';config_index={index};zero_correlation_zone=1",
                spacing.khz()
            ));
            assert!(!plan.prach_entries()[0].timetable.overlaps_itself(), "{name} {index}");
            assert_eq!(plan.period_frames(), u32::from(table.rows()[index].period_frames));
        }
    }
}

#[test]
fn fr2_configurations_count_slots_of_60_khz() {
    let slots = |khz: u32, index: u8| -> Vec<_> {
        let plan = plan(&format!(
            "[carrier];center_hz=3e10;scs_khz={khz};prbs=24;[[prach]];table='fr2';config_index={index}"
        ));
        let firsts = prach_occasions(&plan.prach_entries()[0])
            .filter(|occasion| occasion.time_occasion == 0);
        firsts.map(|occasion| (occasion.sfn, occasion.slot)).take(5).collect()
    };
    assert_eq!(slots(60, 2), [(1, 9), (1, 19), (1, 29), (1, 39), (2, 9)]);
    assert_eq!(slots(120, 2), [(1, 18), (1, 19), (1, 38), (1, 39), (1, 58)]);
    assert_eq!(slots(120, 1), [(1, 7), (1, 15), (1, 23), (1, 31), (1, 39)]);
}

#[test]
fn occupancy_describes_each_signal() {
    let occupancy = Plan::built_in().occupancy();
    assert!(occupancy[0].form.ends_with("GSCN 7853"), "{}", occupancy[0].form);
    let prs = &occupancy[1];
    assert_eq!(prs.signal.to_string(), "prs trp 0 set 0 resource 0");
    assert_eq!((prs.period_ms, prs.occasions, prs.first_sfn, prs.first_slot), (20.0, 1, 0, 4));
    assert_eq!(prs.band, Band { lowest_hz: -49.14e6, highest_hz: 48.75e6 });
    let symbol_ms = (1096 * KAPPA_TC) as f64 / SUBFRAME_TC as f64;
    assert!((prs.duty_cycle - 4.0 * symbol_ms / 20.0).abs() < 1e-12);
}

#[test]
fn an_srs_keeps_to_its_symbols_in_slots_of_unequal_length() {
    let plan =
        plan("[carrier];center_hz=28e9;scs_khz=120;prbs=66;[[srs]];period_slots=5;slot_offset=2");
    let (mut time_tc, numerology) = (0, plan.carrier().numerology);
    for slot in (2..200).step_by(5) {
        let occasion = plan.pilots()[0].occasion_from(time_tc);
        assert_eq!(occasion.start_tc, numerology.symbol_in_slot(slot, 10).start_tc);
        time_tc = occasion.end_tc;
    }
}

#[test]
fn one_trp_can_be_taken_alone_and_searched_for_more_widely() {
    let all = plan(
        "[[ssb]];pci=1;[[trs]];slot_offset=2;uncertainty_ns=5;[[srs]];trp=1;[[prach]];format=0;slot_offset=8",
    );
    let [down, up] = [0, 1].map(|trp| all.only_trp(trp).unwrap().with_default_search(-70.0..70.0));
    assert_eq!((down.occupancy().len(), up.occupancy().len()), (2, 1));
    assert!(all.only_trp(2).is_none());
    let searches = [down.ssb_beams()[0].search, down.pilots()[0].search, up.pilots()[0].search];
    assert_eq!(searches.map(|search| search.uncertainty_ns), [70.0, 5.0, 70.0].map(Some));
}
