//! Recordings that others made, against their truth files.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::outside_data::outside_data;
use crate::support::{Run, Scratch, assert_near};

/// The truth of each recording in `folder` whose name starts with `prefix`, and a scratch folder
/// that has the recording as `in`.
fn recordings(folder: &str, prefix: &str, count: usize) -> Vec<(Value, Scratch)> {
    let Some(folder) = outside_data(folder) else { return Vec::new() };
    let stem =
        |path: PathBuf| Some(path.file_name()?.to_str()?.strip_suffix(".truth.json")?.to_owned());
    let stems = fs::read_dir(&folder).unwrap().filter_map(|entry| stem(entry.unwrap().path()));
    let found: Vec<_> =
        stems.filter(|stem| stem.starts_with(prefix)).map(|stem| open(&folder, &stem)).collect();
    assert!(found.len() >= count, "{} has only {} of {prefix}*", folder.display(), found.len());
    found
}

fn open(folder: &Path, stem: &str) -> (Value, Scratch) {
    let scratch = Scratch::new();
    for part in ["sigmf-meta", "sigmf-data"] {
        fs::copy(folder.join(format!("{stem}.{part}")), scratch.path(&format!("in.{part}")))
            .unwrap();
    }
    (
        serde_json::from_slice(&fs::read(folder.join(format!("{stem}.truth.json"))).unwrap())
            .unwrap(),
        scratch,
    )
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// Times may be `tolerance_s` off, and the frequency error 200 Hz.
#[track_caller]
fn assert_blocks(run: Run, truth: &Value, rate_hz: f64, tolerance_s: f64) {
    let expected = truth["ssbs"].as_array().unwrap();
    let blocks = run.ends_with(expected.is_empty().into(), &[]).of_type("ssb");
    assert_eq!(blocks.len(), expected.len(), "{}", truth["description"]);
    for (block, expected) in blocks.iter().zip(expected) {
        assert_eq!(
            (&block["pci"], &block["ssb_index"]),
            (&expected["pci"], &expected["ssb_index"])
        );
        assert_eq!(number(&block["scs_khz"]) * 1e3, number(&truth["scs_hz"]));
        assert_eq!(number(&block["offset_hz"]), number(&truth["ssb_offset_hz"]));
        assert_near(
            &[number(&block["sample"])],
            &[number(&expected["start_sample"])],
            tolerance_s * rate_hz,
        );
        assert_near(&[number(&block["cfo_hz"])], &[number(&expected["cfo_hz"])], 200.0);
        for (field, value) in
            expected["mib"].as_object().unwrap().iter().filter(|(field, _)| *field != "mib_bits")
        {
            assert_eq!(&block["mib"][field], value, "{field} of {block}");
        }
    }
}

#[test]
fn a_blind_scan_gives_each_truth_with_and_without_the_carrier_frequency() {
    for (file, scratch) in recordings("captures", "nr-", 6) {
        let (truth, rate_hz) = (&file["truth"], number(&file["sample_rate"]));
        let tolerance_s = if truth["noise_free"] == true { 0.01e-9 } else { 5e-9 };
        assert_blocks(scratch.run("scan in --json"), truth, rate_hz, tolerance_s);
        let raw = format!("scan - --json --rate {rate_hz} --datatype cf32_le");
        assert_blocks(
            scratch.run_with_input(&raw, &scratch.read("in.sigmf-data")),
            truth,
            rate_hz,
            tolerance_s,
        );
    }
}

#[test]
fn lte_and_nb_iot_recordings_hold_no_ssb() {
    for (_, scratch) in [("lte-", 4), ("sigmf-nbiot", 1), ("prach-lte", 2)]
        .into_iter()
        .flat_map(|(prefix, count)| recordings("captures", prefix, count))
    {
        assert!(scratch.run("scan in --json").ends_with(1, &[]).lines().is_empty());
    }
}

#[test]
fn srsran_bursts_are_scanned() {
    for (truth, scratch) in recordings("vectors/ssb", "ssb_case", 2) {
        let run = scratch.run("scan in --json").succeeds();
        let expected = |field: &str| {
            truth["blocks"]
                .as_array()
                .unwrap()
                .iter()
                .map(|block| number(&block[field]))
                .collect::<Vec<_>>()
        };
        assert_near(&run.numbers("ssb", "sample"), &expected("start_sample"), 1e-3);
        assert_eq!(run.numbers("ssb", "ssb_index"), expected("ssb_index"));
        for block in run.of_type("ssb") {
            let cell = &truth["ssb"];
            let (mib, offset_hz) = (
                &block["mib"],
                number(&truth["ssb_centre_frequency_hz"]) - number(&truth["centre_frequency_hz"]),
            );
            assert_eq!(
                [&block["pci"], &mib["sfn"], &mib["half_frame"], &mib["k_ssb"]],
                [&cell["physCellId"], &cell["SFN"], &cell["half_frame"], &cell["k_SSB"]]
            );
            assert_eq!(number(&block["offset_hz"]), offset_hz);
        }
    }
}

#[test]
fn the_radio_capture_is_received_with_a_plan() {
    for (file, scratch) in recordings("captures", "nr-ssb-n78", 1) {
        scratch.write(
            "cell.toml",
            "carrier = { center_hz = 3512.64e6, scs_khz = 30, prbs = 24 }\nssb = [{ pci = 500 }]",
        );
        let run = scratch.run("rx cell.toml in --sync ssb --json");
        assert_blocks(run, &file["truth"], 46.08e6, 5e-9);
    }
}

#[test]
fn srsran_prs_slots_are_timed() {
    for (truth, scratch) in recordings("vectors/prs", "prs_", 2) {
        let (prs, slot) = (&truth["prs"], number(&truth["first_slot_in_frame"]) as usize);
        let keys = [
            ("sequence_id", "SequenceID"),
            ("comb", "CombSizeN"),
            ("re_offset", "ReOffset"),
            ("symbols", "NumSymbols"),
            ("first_symbol", "ResourceSymbolOffset"),
            ("start_prb", "StartPRB"),
            ("prbs", "ResourceBandwidth_PRB"),
        ];
        let keys: String = keys
            .map(|(ours, theirs)| format!("{ours} = {}\n", prs[format!("dl-PRS-{theirs}")]))
            .concat();
        let (center_hz, scs_khz) =
            (&truth["centre_frequency_hz"], &prs["dl-PRS-SubcarrierSpacing_kHz"]);
        let prbs = number(&truth["subcarrier_at_0_hz"]) / 6.0;
        scratch.write("prs.toml", format!("[carrier]\ncenter_hz = {center_hz}\nscs_khz = {scs_khz}\nprbs = {prbs}\n[[prs]]\nslot_offset = {slot}\n{keys}"));
        // The recording is of one slot. Silence stands for those before it.
        let slot_bytes = scratch.read("in.sigmf-data");
        scratch.write("frame.cf32", [vec![0; slot * slot_bytes.len()], slot_bytes].concat());
        let run = scratch
            .run(&format!(
                "rx prs.toml frame.cf32 --rate {} --datatype cf32_le --json",
                truth["sample_rate_hz"]
            ))
            .succeeds();
        let start =
            &truth["symbol_start_samples"][number(&prs["dl-PRS-ResourceSymbolOffset"]) as usize];
        assert_near(
            &run.numbers("prs", "sample"),
            &[slot as f64 * number(&truth["n_samples"]) + number(start)],
            1e-3,
        );
        assert_near(&run.numbers("prs", "cfo_hz"), &[0.0], 1.0);
        assert_near(
            &run.numbers("prs", "rsrp_dbfs"),
            &[20.0 * number(&truth["scale"]).log10()],
            0.02,
        );
    }
}

/// A plan with one occasion in each subframe, `symbol` symbols into it.
fn prach_plan(
    carrier: (f64, f64, &Value),
    format: &Value,
    scs_hz: f64,
    symbol: f64,
    keys: &str,
) -> String {
    let (center_hz, scs_khz, prbs) = (carrier.0, carrier.1 / 1e3, carrier.2);
    let slot_symbols = 14.0 * scs_hz.max(15e3) / carrier.1;
    let (slot, symbol) = ((symbol / slot_symbols).floor(), symbol % slot_symbols);
    format!(
        "[carrier]\ncenter_hz = {center_hz}\nscs_khz = {scs_khz}\nprbs = {prbs}\n[[prach]]\nformat = {format}\nscs_khz = {}\n\
         period_slots = {}\nslot_offset = {slot}\nfirst_symbol = {symbol}\n{keys}",
        scs_hz / 1e3,
        scs_khz / 15.0,
    )
}

#[test]
fn matlab_and_lte_preambles_give_their_index_and_delay() {
    for (file, scratch) in recordings("captures", "prach-", 9) {
        let (truth, rate_hz) = (&file["truth"], number(&file["sample_rate"]));
        let (expected, scs_hz) = (&truth["preambles"][0], number(&truth["scs_hz"]));
        let symbol =
            (number(&truth["occasion_start_sample"]) / rate_hz * 14.0 * scs_hz / 15.0).round();
        let keys = format!(
            "root_index = {}\nzero_correlation_zone = {}\nfirst_prb = {}\n",
            truth["root_sequence_index"], truth["zero_correlation_zone"], truth["prach_rb_offset"]
        );
        let from_radio = truth["standard"] == "LTE";
        let carrier = (1e9, truth["carrier_scs_hz"].as_f64().unwrap_or(15e3), &truth["carrier_rb"]);
        scratch.write("prach.toml", prach_plan(carrier, &truth["format"], scs_hz, symbol, &keys));
        // LTE's uplink lies half a subcarrier above NR's (TS 36.211 5.7.3).
        let offset_hz = number(&expected["cfo_hz"]) + if from_radio { 7500.0 } else { 0.0 };
        for stated in [String::new(), format!("--cfo-hz {offset_hz}")] {
            let run = scratch.run(&format!("rx prach.toml in --json {stated}")).succeeds();
            assert_eq!(
                run.numbers("prach", "preamble"),
                [number(&expected["preamble_index"])],
                "{}",
                truth["description"]
            );
            let tolerance_s = if from_radio { 20e-9 } else { 0.01e-9 };
            assert_near(
                &run.numbers("prach", "sample"),
                &[number(&expected["start_sample"])],
                tolerance_s * rate_hz,
            );
        }
    }
}

#[test]
fn noisy_reference_preambles_are_timed_within_their_sigma() {
    for (truth, scratch) in recordings("vectors/prach", "prach_format", 4) {
        let given = &truth["parameters"];
        let keys = format!(
            "root_index = {}\nzero_correlation_zone = {}\nfirst_prb = {}",
            given["prach-RootSequenceIndex"],
            given["zeroCorrelationZoneConfig"],
            given["msg1-FrequencyStart"]
        );
        let carrier =
            (number(&truth["centre_frequency_hz"]), number(&truth["scs_hz"]), &truth["grid_n_prb"]);
        let symbol = number(&truth["derived"]["symbol_in_subframe"]);
        scratch.write(
            "prach.toml",
            prach_plan(carrier, &given["format"], number(&given["scs_ra_hz"]), symbol, &keys),
        );
        let run = scratch.run("rx prach.toml in --json").succeeds();
        assert_eq!(run.numbers("prach", "preamble"), [number(&truth["preamble_index"])]);
        assert_near(
            &run.numbers("prach", "delay_ns"),
            &[number(&truth["delay_s"]) * 1e9],
            3.0 * run.numbers("prach", "sigma_ns")[0],
        );
        assert_near(
            &run.numbers("prach", "snr_db"),
            &[number(&truth["noise"]["snr_per_subcarrier_db"])],
            1.0,
        );
    }
}

#[test]
fn every_lte_cell_is_found_within_a_microsecond_and_500_hz() {
    for (file, scratch) in recordings("captures", "lte-", 4) {
        let lines = scratch.run("scan --lte in --json").succeeds().of_type("lte");
        // Weaker cells, which the truth leaves out, are on the same carrier.
        let cfos_hz = Vec::from_iter(lines.iter().map(|line| number(&line["cfo_hz"])));
        assert_near(
            &cfos_hz,
            &vec![number(&file["truth"]["cells"][0]["cfo_hz"]); lines.len()],
            500.0,
        );
        for cell in file["truth"]["cells"].as_array().unwrap() {
            let own = Vec::from_iter(lines.iter().filter(|line| line["pci"] == cell["pci"]));
            let frames = cell["frames"].as_array().unwrap();
            assert!(own.len() >= frames.len(), "{cell}");
            for (line, frame) in own.into_iter().zip(frames) {
                assert_eq!(line["duplex"].as_str().unwrap().to_uppercase(), cell["duplex"]);
                assert_eq!(line["cyclic_prefix"], cell["cp"]);
                let tolerance = 1e-6 * number(&file["sample_rate"]);
                assert_near(
                    &[number(&line["sample"])],
                    &[number(&frame["start_sample"])],
                    tolerance,
                );
                assert_near(&[number(&line["cfo_hz"])], &[number(&cell["cfo_hz"])], 500.0);
            }
        }
    }
}
