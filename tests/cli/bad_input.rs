//! Bad input gives status 2 and says where, what, and what is allowed.

use std::fs;

use crate::support::*;

const READERS: [&str; 3] = ["rx plan.toml", "rx plan.toml --threads 1", "scan --scs-khz 30"];

#[test]
fn a_bad_plan_is_refused_by_each_command_before_it_writes_anything() {
    let scratch = Scratch::with_recording(1);
    let cases: [(&str, &str, &[&str]); 5] = [
        ("comb = 2", "comb = 5", &["comb", "5", "12"]),
        ("pci = 321", "pci = 1008", &["pci", "1008", "1007"]),
        ("sequence_id = 7", "sequense_id = 7", &["sequense_id", "sequence_id"]),
        ("trp = 1", "trp = 0\nslot_offset = 1", &["slot_offset"]),
        ("[carrier]", "[carrier", &["2"]),
    ];
    for (good, bad, parts) in cases {
        scratch.write("bad.toml", PLAN.replacen(good, bad, 1));
        for command in [
            "check bad.toml",
            "tx bad.toml --to out",
            "rx bad.toml sent",
            "loopback bad.toml --keep out",
        ] {
            let run = scratch.run(command).ends_with(2, parts).ends_with(2, &["bad.toml"]);
            assert_eq!(run.stdout, "");
        }
    }
    scratch.run("check nowhere.toml").ends_with(2, &["nowhere.toml"]);
    assert_eq!(
        scratch.file_names(),
        ["bad.toml", "plan.toml", "sent.sigmf-data", "sent.sigmf-meta"]
    );
}

#[test]
fn signals_of_one_transmitter_may_not_collide() {
    let scratch = Scratch::new();
    scratch
        .write("plan.toml", PLAN.replace("trp = 1", "trp = 0").replace("offset = 9", "offset = 4"));
    scratch
        .run("check plan.toml")
        .ends_with(2, &["plan.toml", "collides", "line 14", "slot_offset = 4"]);
}

#[test]
fn a_missing_or_cut_off_recording_is_refused() {
    let scratch = Scratch::with_recording(1);
    let (metadata, data) = (scratch.metadata("sent"), scratch.read("sent.sigmf-data"));
    scratch.write_pair("empty", &metadata, &[]);
    scratch.write_pair("partial", &metadata, &data[..80_003]);
    scratch.write_pair("short", &metadata, &data[..81_920]);
    scratch.write_pair("lonely", &metadata, &[]);
    fs::remove_file(scratch.path("lonely.sigmf-data")).unwrap();
    scratch.write("raw.bin", &data);
    let cases: [(&str, &[&str]); 7] = [
        ("nowhere", &["nowhere", "no such file"]),
        ("empty", &["empty.sigmf-data", "at least one sample"]),
        ("partial", &["partial.sigmf-data", "cut off in sample 10000", "3 of its 8 bytes"]),
        ("short", &["short.sigmf-data", "10240 samples", "153600"]),
        ("lonely", &["lonely.sigmf-data", "missing"]),
        ("raw.bin --rate 1e7", &["raw.bin", "--datatype"]),
        ("-", &["standard input", "--rate and --datatype"]),
    ];
    for command in READERS {
        for (input, parts) in cases {
            assert_eq!(scratch.run(&format!("{command} {input}")).ends_with(2, parts).stdout, "");
        }
        let piped = scratch.run_with_input(&format!("{command} - {RAW}"), &data[..80_003]);
        piped.ends_with(2, &["standard input", "cut off in sample 10000"]);
    }
}

#[test]
fn a_nan_is_named_even_where_the_plan_has_no_signal() {
    let scratch = Scratch::with_recording(1);
    let mut data = scratch.read("sent.sigmf-data");
    data[8 * 120_000..][..4].copy_from_slice(&f32::NAN.to_le_bytes());
    scratch.write("sent.sigmf-data", data);
    for command in READERS {
        let run = scratch.run(&format!("{command} sent --json"));
        let run = run.ends_with(2, &["sent.sigmf-data", "sample 120000 is NaN", "finite"]);
        assert_eq!(run.of_type("ssb").len(), 1, "what came before is kept");
    }
}

#[test]
fn a_recording_that_does_not_match_its_checksum_is_refused() {
    let scratch = Scratch::new();
    scratch.run("tx plan.toml --to sent --datatype ci16_le").succeeds();
    let mut metadata = scratch.metadata("sent");
    metadata["global"]["core:sha512"] = "0123".repeat(32).into();
    scratch.write("sent.sigmf-meta", metadata.to_string());
    for command in READERS {
        scratch.run(&format!("{command} sent")).ends_with(2, &["core:sha512", "01230123"]);
    }
}

#[test]
fn a_bad_flag_is_named_with_what_it_allows() {
    let scratch = Scratch::with_recording(1);
    let cases: [(&str, &[&str]); 15] = [
        ("loopback --delay-ns nan", &["--delay-ns", "nan", "from"]),
        ("loopback --frames -1", &["--frames", "from 0"]),
        ("loopback --fading TDL-X:5", &["TDL-X:5", "TDL-C:100"]),
        ("loopback --antennas 5", &["--antennas", "1 to 4"]),
        ("loopback plan.toml --cfo-hz 1e8", &["frequency offset", "7680000"]),
        ("scan sent --threads 0", &["--threads", "from 1"]),
        ("scan sent --scs-khz 60", &["60", "15, 30, 120, 240, 480 or 960"]),
        ("scan sent --datatype rf32_le", &["rf32_le", "real-valued"]),
        ("scan sent --rate 30.72", &["30.72 Hz", "30.72e6"]),
        ("scan sent --radio file", &["--radio"]),
        ("rx plan.toml", &["FILE"]),
        ("rx plan.toml sent --sync pps", &["--sync pps", "radio"]),
        ("rx plan.toml sent --rate 1.92e6", &["plan.toml", "sent.sigmf-data", "1.92 MS/s"]),
        ("tx plan.toml", &["--to"]),
        ("tx plan.toml --to nowhere/out", &["nowhere/out.sigmf-data"]),
    ];
    for (command, parts) in cases {
        assert_eq!(scratch.run(command).ends_with(2, parts).stdout, "", "{command}");
    }
}

#[test]
fn a_file_name_cannot_steer_the_terminal() {
    let scratch = Scratch::new();
    let wrote = scratch.run("tx plan.toml --to a\x1b[2J").succeeds();
    let refused = scratch.run("tx plan.toml --to a\x1b[2J").ends_with(2, &["a\\u{1b}[2J"]);
    assert!(!(wrote.stdout + &refused.stderr).contains('\x1b'));
}
