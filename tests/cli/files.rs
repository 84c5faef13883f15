//! `check`, `tx --to` and `rx` on files.

use std::fs::File;

use serde_json::json;

use crate::support::*;

#[test]
fn check_says_what_each_signal_occupies() {
    let scratch = Scratch::new();
    let text = scratch.run("check plan.toml").succeeds().stdout;
    assert!(text.contains("plan.toml is valid") && text.contains("3496.385 to 3503.585"), "{text}");
    let run = scratch.run("check plan.toml --json").succeeds();
    assert_eq!(run.numbers("signal", "slot"), [0.0, 4.0, 9.0, 19.0]);
    // 24 resource blocks of 12 subcarriers.
    let prs = &run.lines()[1];
    assert_eq!([&prs["lowest_hz"], &prs["highest_hz"]], [3_495_665e3, 3_504_305e3]);
    assert_eq!(run.summary()["period_frames"], 1);
}

#[test]
fn a_plans_warnings_go_to_standard_error() {
    let scratch = Scratch::new();
    scratch.write("plan.toml", PLAN.replace("3.5e9", "3500"));
    let run =
        scratch.run("check plan.toml --json").ends_with(0, &["warning: plan.toml", "center_hz"]);
    assert_eq!(run.summary()["warnings"].as_array().unwrap().len(), 1);
}

#[test]
fn tx_writes_one_period_and_describes_it() {
    let scratch = Scratch::new();
    scratch.write("plan.toml", PLAN.replace("period_ms = 10", "period_ms = 40"));
    let run = scratch.run("tx plan.toml --to out.sigmf-data --datatype ci16_le --json").succeeds();
    assert_eq!(run.summary()["samples"], 4 * FRAME_SAMPLES);
    assert_eq!(scratch.read("out.sigmf-data").len(), 4 * FRAME_SAMPLES * 4);
    let metadata = scratch.metadata("out");
    assert_eq!(metadata["global"]["core:sample_rate"], RATE_HZ);
    assert_eq!(metadata["global"]["core:datatype"], "ci16_le");
    assert_eq!(metadata["captures"][0]["core:frequency"], 3.5e9);
}

#[test]
fn only_force_replaces_a_file() {
    let scratch = Scratch::new();
    scratch.write("out.sigmf-meta", "precious");
    scratch.run("tx plan.toml --to out").ends_with(2, &["out.sigmf-meta", "--force"]);
    scratch.run("tx plan.toml --to out --force --trp 9").ends_with(2, &["9"]);
    assert_eq!(scratch.file_names(), ["out.sigmf-meta", "plan.toml"]);
    assert_eq!(scratch.read("out.sigmf-meta"), b"precious");
    scratch.run("tx plan.toml --to out --force").succeeds();
    assert_eq!(scratch.metadata("out")["global"]["core:datatype"], "cf32_le");
}

#[test]
fn rx_finds_what_tx_wrote_at_any_rate_and_in_any_type() {
    let scratch = Scratch::new();
    for format in ["", "--rate 19.5e6 --datatype ci16_be", "--datatype cu8"] {
        scratch.run(&format!("tx plan.toml --to sent --frames 3 --force {format}")).succeeds();
        let run = scratch.run("rx plan.toml sent --json").succeeds();
        // A preamble of 4 MHz in 8 bits is the least exact.
        for (kind, count, tolerance_ns) in [("ssb", 3, 0.5), ("prs", 6, 0.5), ("prach", 3, 2.0)] {
            assert_near(&run.numbers(kind, "delay_ns"), &vec![0.0; count], tolerance_ns);
        }
        assert_eq!(run.summary()["missed"], 0);
    }
}

#[test]
fn every_form_of_a_recording_gives_the_same_lines() {
    let scratch = Scratch::new();
    for datatype in ["cf32_le", "ci16_le"] {
        let tx = format!("tx plan.toml --frames 2 --datatype {datatype} --force --to");
        scratch.run(&format!("{tx} sent")).succeeds();
        let data = scratch.read("sent.sigmf-data");
        assert!(scratch.command(&format!("{tx} -")).output().unwrap().stdout == data);
        scratch.write("raw.bin", &data);
        let mut archive = tar::Builder::new(File::create(scratch.path("all.sigmf")).unwrap());
        for name in ["sent.sigmf-meta", "sent.sigmf-data"] {
            archive.append_path_with_name(scratch.path(name), format!("sent/{name}")).unwrap();
        }
        archive.finish().unwrap();

        let expected = scratch.run("rx plan.toml sent --json").succeeds();
        assert_eq!(expected.lines().len(), 2 * SIGNALS_PER_FRAME);
        let raw = RAW.replace("cf32_le", datatype);
        let (raw_file, piped) = (format!("raw.bin {raw}"), format!("- {raw}"));
        for input in
            ["sent.sigmf-meta", "sent.sigmf-data --threads 1", "all.sigmf", &raw_file, &piped]
        {
            let run = scratch.run_with_input(&format!("rx plan.toml {input} --json"), &data);
            assert_eq!(run.succeeds().stdout, expected.stdout, "{input}");
        }
    }
}

#[test]
fn a_trp_that_is_not_sent_has_no_line_and_counts_as_missed() {
    let scratch = Scratch::new();
    scratch.run("tx plan.toml --to sent --frames 2 --trp 1").succeeds();
    let run = scratch.run("rx plan.toml sent --json").succeeds();
    assert_eq!(run.numbers("prs", "trp"), [1.0, 1.0]);
    let summary = run.summary();
    let silent = summary["sources"].as_array().unwrap().iter().find(|source| source["trp"] == 0);
    assert_eq!([&silent.unwrap()["found"], &silent.unwrap()["missed"]], [0, 2]);
}

#[test]
fn silence_is_status_1_with_a_summary() {
    let silence = vec![0; 8 * FRAME_SAMPLES * 3 / 2];
    let run = Scratch::new().run_with_input(&format!("rx plan.toml - {RAW} --json"), &silence);
    let run = run.ends_with(1, &[]);
    assert!(run.lines().is_empty() && run.summary()["missed"].as_u64() >= Some(4));
}

#[test]
fn sync_ssb_finds_the_frames_of_a_recording_that_starts_anywhere() {
    let scratch = Scratch::with_recording(6);
    let cut = FRAME_SAMPLES + 54_321;
    let late = &scratch.read("sent.sigmf-data")[8 * cut..];
    let run = scratch.run_with_input(&format!("rx plan.toml - {RAW} --sync ssb --json"), late);
    let last = run.succeeds().of_type("prs").pop().unwrap();
    assert_eq!([&last["sfn"], &last["slot"]], [5, 9]);
    let sent_at = 5 * FRAME_SAMPLES + 9 * FRAME_SAMPLES / 20 + SSB_SAMPLE as usize;
    assert_near(&[last["sample"].as_f64().unwrap()], &[(sent_at - cut) as f64], 0.01);
}

#[test]
fn a_gap_drops_what_it_touches_and_shifts_nothing() {
    let scratch = Scratch::new();
    scratch.run("tx plan.toml --to sent --frames 3 --datatype ci16_le").succeeds();
    let (mut metadata, mut data) = (scratch.metadata("sent"), scratch.read("sent.sigmf-data"));
    let inside_second_ssb = FRAME_SAMPLES + 2000;
    data.drain(4 * inside_second_ssb..4 * (inside_second_ssb + 777));
    metadata["annotations"] = json!([]);
    let after = json!({ "core:sample_start": inside_second_ssb, "core:global_index": inside_second_ssb + 777 });
    metadata["captures"].as_array_mut().unwrap().push(after);
    scratch.write_pair("holed", &metadata, &data);
    let run = scratch.run("rx plan.toml holed --json").succeeds();
    assert_eq!(run.numbers("gap", "samples"), [777.0]);
    assert_near(&run.numbers("ssb", "sample"), &ssb_samples([0, 2], 0.0), 0.01);
    assert_near(&run.numbers("prs", "delay_ns"), &[0.0; 6], 0.1);
}

#[cfg(target_os = "linux")]
#[test]
fn soapysdr_is_linked_only_with_its_feature() {
    let libraries = std::process::Command::new("ldd").arg(env!("CARGO_BIN_EXE_nrping")).output();
    let libraries = String::from_utf8(libraries.unwrap().stdout).unwrap();
    assert!(libraries.contains("libc."), "{libraries}");
    assert_eq!(libraries.contains("SoapySDR"), cfg!(feature = "soapy"), "{libraries}");
}
