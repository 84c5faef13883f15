//! `scan` on recordings.

use serde_json::json;

use crate::support::*;

#[test]
fn every_block_comes_once_and_in_order_with_any_number_of_workers() {
    let scratch = Scratch::with_recording(5);
    let run = scratch.run("scan sent --json").succeeds();
    assert_near(&run.numbers("ssb", "sample"), &ssb_samples(0..5, 0.0), 0.01);
    for (sfn, line) in run.lines().iter().enumerate() {
        assert_eq!([&line["pci"], &line["ssb_index"], &line["scs_khz"]], [321, 0, 30]);
        assert_eq!(line["mib"]["sfn"], sfn);
    }
    let cells = &run.summary()["cells"];
    assert_eq!((cells.as_array().unwrap().len(), &cells[0]["found"]), (1, &json!(5)));
    assert_eq!(scratch.run("scan sent --json --threads 1").stdout, run.stdout);
    assert_eq!(scratch.run("scan sent --json --frames 2").lines().len(), 2);
}

#[test]
fn a_block_near_the_border_of_two_pieces_comes_once() {
    let scratch = Scratch::with_recording(1);
    let sent = scratch.read("sent.sigmf-data");
    let border = FRAME_SAMPLES / 2;
    for start in [border - 1500, border - 1, border, border + 1, border + 30] {
        let mut samples = vec![0; 8 * (start - SSB_SAMPLE as usize)];
        samples.extend(&sent[..8 * 20_000]);
        let run = scratch.run_with_input(&format!("scan - {RAW} --scs-khz 30 --json"), &samples);
        assert_near(&run.numbers("ssb", "sample"), &[start as f64], 0.01);
    }
}

#[test]
fn a_gap_is_reported_in_its_place_and_shifts_nothing() {
    let scratch = Scratch::with_recording(3);
    let (mut metadata, mut data) = (scratch.metadata("sent"), scratch.read("sent.sigmf-data"));
    data.drain(8 * 100_000..8 * 200_001);
    metadata["annotations"] = json!([]);
    metadata["captures"] = json!([
        { "core:sample_start": 0, "core:global_index": 40, "core:frequency": 3.5e9 },
        { "core:sample_start": 100_000, "core:global_index": 200_041 },
    ]);
    scratch.write_pair("holed", &metadata, &data);
    let run = scratch.run("scan holed --json").succeeds();
    assert_near(&run.numbers("ssb", "sample"), &ssb_samples([0, 2], 0.0), 0.01);
    let gap = json!({ "type": "gap", "sample": 100_000, "samples": 100_001, "cause": "recording" });
    assert_eq!(run.lines()[1], gap);
}

#[test]
fn finding_nothing_is_status_1_with_a_summary() {
    let scratch = Scratch::with_recording(1);
    let narrowed = scratch.run("scan sent --json --scs-khz 30 --offset-hz -3.3e6");
    assert_eq!(narrowed.ends_with(1, &[]).summary()["found"], 0);
    let slow =
        scratch.run("scan sent --json --rate 640e3").ends_with(1, &["too slow", "0.64 MS/s"]);
    assert_eq!(slow.summary()["found"], 0);
}

#[test]
fn text_names_the_cell_and_its_mib() {
    let text = Scratch::with_recording(1).run("scan sent").succeeds().stdout;
    for part in [
        "NRPING scan of sent.sigmf-data",
        "pci=321",
        "1104.00",
        "--- scan statistics ---",
        "k_ssb=",
    ] {
        assert!(text.contains(part), "{text}");
    }
}
