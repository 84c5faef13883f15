//! Reading plans: what is accepted, and what a refusal says.

use std::collections::BTreeSet;
use std::fs;

use proptest::prelude::*;

use super::section::TABLE_KINDS;
use super::*;

mod collisions;
mod prs;
mod schedule;
mod unlicensed;

const CARRIER: &str = "[carrier]\ncenter_hz = 3.5e9\nscs_khz = 30\nprbs = 273\n";
const MANUAL: &str = include_str!("../../docs/plan.md");

const EVERY_SIGNAL: &str = r#"
[[ssb]]
pci = 500
case = "C"
positions = "1000"
period_ms = 20
first_subcarrier = 1518

[[prs]]
trp = 0
sequence_id = 7
comb = 4
re_offset = 0
symbols = 4
first_symbol = 2
start_prb = 0
prbs = 272
period_slots = 20
slot_offset = 4
expected_delay_ns = 0
uncertainty_ns = 2000
position_m = [0, 0, 3]

[[prach]]
format = "B4"
length = 139
scs_khz = 30
root_index = 1
zero_correlation_zone = 12
first_prb = 0
period_slots = 20
slot_offset = 19
first_symbol = 0
preambles = [17]
"#;

/// `tables` on 100 MHz at 30 kHz, unless they bring their own carrier. `;` ends a line.
fn parse(tables: &str) -> Result<Plan, PlanError> {
    let carrier = if tables.contains("[carrier]") { "" } else { CARRIER };
    Plan::from_toml(&format!("{carrier}{}", tables.replace(';', "\n")))
}

#[track_caller]
fn plan(tables: &str) -> Plan {
    parse(tables).unwrap_or_else(|error| panic!("{tables}: {error}"))
}

#[track_caller]
fn assert_refused(tables: &str, expected: &str) {
    let message = parse(tables).expect_err(tables).to_string();
    assert!(message.contains(expected), "{tables}: {message}");
}

fn read_bytes(bytes: &[u8]) -> Result<Plan, PlanError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    Plan::read(file.path())
}

#[test]
fn examples_pass_without_a_warning_and_are_in_the_manual() {
    let in_manual = MANUAL.split("```").nth(1).unwrap().strip_prefix("toml").unwrap();
    let mut plans = vec![Plan::built_in(), plan(EVERY_SIGNAL), plan(in_manual)];
    let folder =
        |name| fs::read_dir(format!("{}/examples/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    for entry in folder("").chain(folder("nru")).chain(folder("fr2-2")).chain(folder("lte")) {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "toml") {
            assert!(MANUAL.contains(path.file_name().unwrap().to_str().unwrap()), "{path:?}");
            plans.push(Plan::read(&path).unwrap());
        }
    }
    assert!(plans.len() >= 8);
    plans.iter().for_each(|plan| assert_eq!(plan.warnings(), [""; 0]));
}

#[test]
fn the_manual_and_the_parser_know_the_same_keys() {
    for kind in TABLE_KINDS {
        let start = format!("`{}`\n", kind.header);
        let chapter = MANUAL.split("\n## ").find(|chapter| chapter.starts_with(&start)).unwrap();
        let keys = chapter.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next());
        assert_eq!(keys.collect::<BTreeSet<_>>(), kind.keys.iter().copied().collect());
    }
}

#[test]
fn defaults_are_those_of_the_manual() {
    let pairs = [
        (
            "[[ssb]];pci=3",
            "case='C';positions='10000000';period_ms=20;first_subcarrier=1518;k_ssb=12;scs_common_khz=30",
        ),
        (
            "[[prs]];trp=9",
            "set=0;sequence_id=9;comb=4;symbols=4;first_symbol=0;prbs=272;period_slots=20;slot_offset=0",
        ),
        (
            "[[prach]];format='A2/B2'",
            "length=139;scs_khz=30;time_occasions=3;period_slots=20;preambles=[0]",
        ),
        (
            "[[trs]];trp=9",
            "sequence_id=9;re_offset=0;first_symbol=4;slots=2;prbs=273;period_slots=20",
        ),
        (
            "[[srs]];trp=9",
            "sequence_id=9;comb=4;symbols=4;first_symbol=10;prbs=272;hopping='neither'",
        ),
        ("[[prach]];format=3", "length=839;scs_khz=5;restricted_set='unrestricted';power_db=0"),
    ];
    for (least, more) in pairs {
        assert_eq!(format!("{:?}", plan(least)), format!("{:?}", plan(&format!("{least};{more}"))));
    }
    for (khz, prbs, rate_hz) in [
        (15, 25, 7.68e6),
        (15, 106, 30.72e6),
        (30, 51, 30.72e6),
        (30, 275, 122.88e6),
        (120, 66, 122.88e6),
    ] {
        let text = format!("[carrier];center_hz=1e9;scs_khz={khz};prbs={prbs};[[prs]]");
        assert_eq!(plan(&text).sample_rate().hz(), rate_hz);
    }
}

#[test]
fn a_plan_reads_the_same_however_it_was_typed_or_saved() {
    let clean = format!("# 5 µs\n{CARRIER}{EVERY_SIGNAL}");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let marked = format!("\u{FEFF}{}", clean.replace('\n', "\r\n"));
    let retyped = [
        ("\"B4\"", "'b4'"),
        ("\"C\"", "'case c'"),
        ("= 30\n", "= 30.0\n"),
        ("= 273", "= '273'"),
        ("= 500", "= 0x1F4"),
        ("\"1000\"", "1000"),
        ("[17]", "17"),
        ("[[ssb]]", "[ssb]"),
        ("\n", "\r"),
        (" = ", "\u{A0}=\t"),
    ];
    let saved = [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&clean, u16::to_le_bytes),
        clean.chars().map(|latin1| latin1 as u8).chain([0x1A]).collect(),
    ];
    for bytes in
        retyped.map(|(from, to)| clean.replace(from, to).into_bytes()).into_iter().chain(saved)
    {
        assert_eq!(format!("{:?}", read_bytes(&bytes).unwrap()), format!("{:?}", plan(&clean)));
    }
}

#[test]
fn a_refusal_names_the_line_the_key_the_value_and_what_is_allowed() {
    let cases = [
        ("[[prs]];comb = 5", "line 6: [[prs]] comb = 5: use 2, 4, 6 or 12"),
        (
            "[[prs]];comb = 4;symbols = 8",
            "line 7: [[prs]] symbols = 8: use 1, 4 or 12 with comb = 4",
        ),
        ("[[prs]];re_offset = 4", "re_offset = 4: use a whole number from 0 to 3 with comb = 4"),
        ("[[prs]];first_symbol = 11", "from 0 to 10, so that symbols = 4 fit in the slot's 14"),
        ("[[prs]];prbs = 30", "prbs = 30: use a multiple of 4 from 24 to 272"),
        ("[[prs]];start_prb = 2;prbs = 272", "from 24 to 268"),
        ("[[prs]];period_slots = 5", "period_slots = 5: use 8, 10, 16, 20"),
        ("[[prs]];slot_offset = 20", "from 0 to 19 with period_slots = 20"),
        ("[[prs]];sequence_id = 1e30", "sequence_id = 1e30: use a whole number from 0 to 4095"),
        ("[[prs]];trp = 1.5", "trp = 1.5"),
        ("[[prs]];uncertainty_ns = nan", "uncertainty_ns = nan: use a number from 0 to 1000000"),
        ("[[prs]];position_m = [1, 2]", "position_m = [1, 2]: use [x, y, z]"),
        (
            "[[prs]];set = 1;[[prs]];set = 1",
            "line 8: [[prs]] set = 1: the [[prs]] of line 5 is already",
        ),
        (
            "[[prs]];[[prs.resource]];comb = 2",
            "[[prs.resource]] has no key `comb`: it belongs in [[prs]]",
        ),
        (
            "[[prs]];sequnce_id = 1",
            "line 6: [[prs]] has no key `sequnce_id`: did you mean `sequence_id`?",
        ),
        ("[[psr]]", "did you mean `prs`?"),
        ("[[ssb]];PCI = 1", "did you mean `pci`?"),
        ("[[ssb]]", "line 5: [[ssb]] needs `pci`"),
        ("[[ssb]];pci = 1008", "pci = 1008: use a whole number from 0 to 1007"),
        (
            "[[ssb]];pci = 1;positions = '100'",
            "positions = '100': case C takes a string of 4 or 8 digits",
        ),
        ("[[ssb]];pci = 1;positions = '0000'", "at least one 1"),
        ("[[ssb]];pci = 1;first_subcarrier = 3036.5", "use 0 to 3036 in steps of 0.5"),
        ("[[ssb]];pci = 1;period_ms = 5;half_frame = 1", "use 0 with period_ms = 5"),
        ("[[prach]]", "needs `format`"),
        ("[[prach]];format = 'B5'", "format = 'B5': use \"0\", \"1\""),
        ("[[prach]];format = 0;scs_khz = 30", "scs_khz = 30: use 1.25 for format 0"),
        ("[[prach]];format = 'B4';length = 839", "use 139, 283, 571 or 1151 with format B4"),
        ("[[prach]];format = 'B4';root_index = 138", "from 0 to 137"),
        ("[[prach]];format = 'B4';first_symbol = 3", "first_symbol = 3: use 0 to 2"),
        ("[[prach]];format = 'A2';time_occasions = 4", "from 1 to 3"),
        ("[[prach]];format = 'B4';first_prb = 262", "from 0 to 261"),
        ("[[prach]];format = 'B4';restricted_set = 'A'", "only formats 0 to 3"),
        ("[[prach]];format = 0;restricted_set = 'B';zero_correlation_zone = 13", "from 0 to 12"),
        ("[[prach]];format = 0;preambles = [64]", "preambles = [64]"),
        ("[[prach]];format = 1;period_slots = 4", "period_slots = 4: use 5 or more"),
        ("[[prach]];config_index = 1", "needs `table`"),
        ("[[prach]];config_index = 256;table = 'fr1_paired'", "from 0 to 255"),
        (
            "[[prach]];config_index = 1;table = 'fr2_unpaired'",
            "no format A1 on a carrier of 30 kHz",
        ),
        ("[[prach]];config_index = 1;table = 'fr1_paired';format = 'A1'", "use \"0\""),
        ("[[prach]];config_index = 1;table = 'fr1_paired';slot_offset = 1", "leave it out"),
        (
            "sample_rate = 61.44e6;[[prs]]",
            "line 5: [carrier] sample_rate = 61.44e6: the signals lie",
        ),
        ("sample_rate = 122.88;[[prs]]", "such as 30.72e6"),
        ("cyclic_prefix = 'extended';[[prs]]", "only 60 kHz"),
        ("[carrier];center_hz = 1e9;scs_khz = 15;prbs = 39;[[ssb]];pci = 1;case = 'B'", "is 40 of"),
        ("[carrier];center_hz = 1e9;scs_khz = 15;prbs = 23;[[prs]]", "at least 24"),
        ("[carrier];center_hz = 3e10;scs_khz = 240;prbs = 32;[[prs]]", "not 240"),
        ("[carrier];center_hz = 3e10;scs_khz = 120;prbs = 32;[[prach]];format = 0", "no format 0"),
        (
            "ssb = 1;[carrier];center_hz = 1e9;scs_khz = 15;prbs = 24",
            "line 1: ssb = 1: use a table",
        ),
        ("", "has no signal"),
        ("[[prach]];format = B4", "line 6: `format = B4` is not valid TOML"),
    ];
    cases.into_iter().for_each(|(tables, expected)| assert_refused(tables, expected));
    let missing = Plan::read(Path::new("no/such.toml")).unwrap_err().to_string();
    assert!(missing.starts_with("no/such.toml: cannot read"), "{missing}");
}

#[test]
fn messages_are_short_and_cannot_steer_a_terminal() {
    let long = "x".repeat(100_000);
    for tables in [
        "\"\\u001b[2J\" = 1".into(),
        "a = \x1b[2J".into(),
        format!("{long} = 1"),
        format!("[[prs]];trp = '{long}'"),
    ] {
        let message = parse(&tables).unwrap_err().to_string();
        assert!(message.len() < 400 && !message.contains(char::is_control), "{message:?}");
    }
}

#[test]
fn limits_hold() {
    assert_refused(&"[[ssb]];".repeat(257), "use at most 256");
    assert_refused(&format!("[[prs]];{}", "[[prs.resource]];".repeat(64)), "use at most 63");
    assert_refused(&"[[prs]];".repeat(9), "all its 8 sets");
    assert_refused(&format!("a = {}", "[".repeat(100_000)), "not valid TOML");
    assert!(
        read_bytes(&vec![b' '; text::MAX_BYTES + 1]).unwrap_err().to_string().contains("4 MiB")
    );
    assert!(read_bytes(&[0x80, 1, 0, 0, 3]).unwrap_err().to_string().contains("not text"));
}

fn any_table(
    kind: &'static section::TableKind,
    first: &'static str,
) -> impl Strategy<Value = String> {
    let words = "'A1/B1' 'E' 'A' 'fr1_paired' 'fr2' '1011' [] [1,2,3] true -1 0.5 1e7 -1e7 1e99 inf {} 60 255 9999999";
    let value = prop_oneof![
        4 => (0..14_u8).prop_map(|small| small.to_string()),
        1 => prop::sample::select(words.split(' ').map(String::from).collect::<Vec<_>>()),
    ];
    prop::collection::btree_map(prop::sample::select(&kind.keys[1..]), value, 0..3).prop_map(
        move |keys| {
            let lines: String =
                keys.iter().map(|(key, value)| format!("{key} = {value};")).collect();
            format!("{};{first};{lines}", kind.header)
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(1500))]
    #[test]
    fn any_keys_give_an_error_or_a_plan_that_fits_its_carrier(
        khz in prop::sample::select(vec![15, 30, 60, 120, 240]),
        prbs in 1..=275,
        tables in prop::collection::vec(prop_oneof![
            any_table(&ssb::TABLE, "pci = 1"),
            any_table(&pilot::prs::TABLE, ""),
            any_table(&pilot::prs::TABLE, "").prop_flat_map(|prs| prop_oneof![
                any_table(&layer::TABLE, ""),
                any_table(&trp::TABLE, "id = 0"),
                any_table(&coreset::TABLE, ""),
                any_table(&measure::TABLE, ""),
            ].prop_map(move |other| other + &prs)),
            any_table(&pilot::trs::TABLE, ""),
            any_table(&pilot::srs::TABLE, ""),
            any_table(&prach::TABLE, "format = 'A1/B1'"),
            any_table(&prach::TABLE, "format = 2"),
        ], 1..3),
    ) {
        if let Ok(plan) = parse(&format!("[carrier];center_hz=4e9;scs_khz={khz};prbs={prbs};{}", tables.concat())) {
            let edge_hz = plan.carrier().width_hz() / 2.0;
            prop_assert!((1..=1024).contains(&plan.period_frames()));
            prop_assert!(-edge_hz - 1.0 <= plan.band().lowest_hz && plan.band().highest_hz < edge_hz);
            for signal in plan.occupancy() {
                prop_assert!(signal.duty_cycle > 0.0 && signal.duty_cycle <= 1.0);
            }
            let settings = crate::TransmitterSettings::new(plan.sample_rate());
            let mut transmitter = crate::Transmitter::new(&plan, &settings).unwrap();
            if let Some(burst) = transmitter.next_burst(-1) {
                let mut samples = [crate::Complex32::ZERO; 64];
                transmitter.render(burst.start, &mut samples);
                let peak = samples.iter().map(|sample| sample.norm()).fold(0.0, f32::max);
                prop_assert!(peak > 0.0 && peak <= 1.0);
            }
        }
    }

    #[test]
    fn a_damaged_plan_never_panics(place: prop::sample::Index, cut in 0..9_usize, insert in "(?s).{0,3}") {
        let text = format!("{CARRIER}{EVERY_SIGNAL}");
        let (before, after) = text.split_at(place.index(text.len()));
        if let Err(error) = Plan::from_toml(&format!("{before}{insert}{}", &after[cut.min(after.len())..])) {
            prop_assert!(!error.to_string().contains(char::is_control));
        }
    }
}
