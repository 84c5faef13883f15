//! 480 and 960 kHz, converters, slowed samples, data bursts and their calculations.

use serde_json::json;

use crate::python::python;
use crate::support::*;

fn with_example(name: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write(
        "plan.toml",
        std::fs::read(format!("{}/examples/fr2-2/{name}.toml", env!("CARGO_MANIFEST_DIR")))
            .unwrap(),
    );
    scratch
}

#[test]
fn every_signal_is_timed_at_480_and_960_khz_and_scan_finds_the_cell() {
    for khz in [480, 960] {
        let scratch = with_example(&format!("timing-{khz}khz"));
        let run = scratch
            .run("loopback plan.toml --frames 1 --delay-ns 21.3 --cfo-hz 9e3 --keep kept --json")
            .succeeds();
        assert_eq!(run.summary()["missed"], 0);
        for kind in ["ssb", "prs", "prach"] {
            assert_near(&run.numbers(kind, "delay_ns")[..1], &[21.3], 0.2);
        }
        let scan =
            scratch.run(&format!("scan kept/rx --scs-khz {khz} --offset-hz 0 --json")).succeeds();
        let block = &scan.of_type("ssb")[0];
        assert_eq!((&block["pci"], &block["mib"]["scs_common_khz"]), (&json!(263), &json!(khz)));
        assert_near(&[number(&block["frame_sample"])], &[21.3 * 0.491_52], 0.1);
    }
}

#[test]
fn slowed_samples_are_the_same_and_give_times_in_both_scales() {
    let scratch = with_example("block-ptrs");
    scratch.run("tx plan.toml --to fast").succeeds();
    scratch.run("tx plan.toml --to slow --time-scale 8").succeeds();
    assert!(scratch.read("fast.sigmf-data") == scratch.read("slow.sigmf-data"));
    assert_eq!(scratch.metadata("slow")["global"]["core:sample_rate"], 15.36e6);
    assert_eq!(scratch.run("rx plan.toml slow --json").succeeds().summary()["found"], 2);

    let run = scratch.run("loopback plan.toml --frames 1 --time-scale 8 --delay-ns 100 --cfo-hz 800 --snr-db 40 --keep kept --json").succeeds();
    let replay = scratch.run("rx plan.toml kept/rx --json").succeeds();
    for (field, value, tolerance) in
        [("delay_ns", 100.0, 0.01), ("played_delay_ns", 800.0, 0.1), ("played_cfo_hz", 100.0, 1.0)]
    {
        assert_near(&run.numbers("data", field), &[value; 2], tolerance);
        assert_near(&replay.numbers("data", field)[..2], &[value; 2], tolerance);
    }
    scratch.run("rx plan.toml slow --sync pps").ends_with(2, &["time scale of 8"]);
}

#[test]
fn a_slow_radio_reaches_60_ghz_through_a_converter_on_either_sideband() {
    let scratch = with_example("block-ptrs");
    let b210 =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/hw-profiles/b210.toml"))
            .unwrap();
    let through = |lo_hz: f64, more: &str| {
        scratch.write(
            "radio.toml",
            format!("{b210}\n[converter]\nlo_hz = {lo_hz}\nfrequency_hz = [59e9, 62e9]\n"),
        );
        scratch.run(&format!("loopback plan.toml --radio radio.toml --radio-args driver=nrping_file,tx_file=sent,delay_ns=400 --frames 1 --force --json {more}"))
    };
    scratch.run(&format!("loopback plan.toml {UHD} --time-scale 4")).ends_with(2, &["[converter]"]);
    through(58e9, "").ends_with(2, &["--time-scale 2"]);
    through(60e9, "").ends_with(2, &["both sides"]);
    let sent = [58e9, 62.96e9].map(|lo_hz| {
        let run = through(lo_hz, "--time-scale 4").succeeds();
        assert_near(&run.numbers("data", "played_delay_ns"), &[400.0; 2], 0.1);
        assert_eq!(scratch.metadata("sent")["captures"][0]["core:frequency"], 2.48e9);
        scratch.samples("sent")
    });
    assert!(sent[0].iter().zip(&sent[1]).all(|(&[re, im], mirrored)| [re, -im] == *mirrored));
}

#[test]
fn phase_noise_shows_and_the_examples_decode() {
    for (name, slots) in [("block-ptrs", 2), ("dft-s-ofdm", 2), ("multi-slot", 6)] {
        let run = with_example(name)
            .run("loopback plan.toml --frames 1 --phase-noise bs/ue --snr-db 30 --json")
            .succeeds();
        assert_eq!(run.of_type("data").len(), slots);
        for line in run.of_type("data") {
            assert!(
                line["block_error"] == false
                    && (2.0..20.0).contains(&number(&line["cpe_deg"]))
                    && (-40.0..-18.0).contains(&number(&line["ici_db"])),
                "{line}"
            );
        }
    }
}

#[test]
fn a_burst_that_does_not_fit_or_breaks_a_timeline_is_refused_with_the_reason() {
    let scratch = Scratch::new();
    for (keys, reason) in [
        ("prbs = 67", "carrier's 66 resource blocks"),
        ("slots = 9", "one DCI"),
        ("k1 = 5", "N1 = 80 symbols"),
        ("k1 = 64", "0 to 63"),
        ("k0 = 129", "0 to 128"),
        ("channel = 'pusch', k2 = 10", "N2 = 144 symbols"),
        ("k2 = 20", "a PUSCH has k2"),
        ("tdd = 'DDDSU', k1 = 6", "no uplink"),
        ("tdd = 'DDDSU', k0 = 1", "no downlink"),
        ("tdd = 'DDDSU', slot_offset = 3, slots = 2", "other way"),
        ("slots = 8, symbols = 8, dmrs_bundling = true", "DM-RS takes 8"),
        ("waveform = 'dft-s-ofdm', prbs = 66", "60 or 64"),
        ("ptrs = 'block', prbs = 1", "more prbs"),
        ("phase_tracking = 'correlation'", "least-squares"),
        ("mcs = 28, ptrs_frequency_density = 0.5, x_overhead = 0", "nothing can decode"),
        ("prbs = 9 }, { start_prb = 8", "collides"),
    ] {
        scratch.write(
            "plan.toml",
            format!(
                "carrier = {{ center_hz = 60e9, scs_khz = 480, prbs = 66 }}\ndata = [{{ {keys} }}]"
            ),
        );
        scratch.run("check plan.toml").ends_with(2, &[reason]);
    }
}

#[test]
fn slots_are_those_that_py3gpp_makes() {
    let scratch = Scratch::new();
    let mut plan = "carrier = { center_hz = 0, scs_khz = 15, prbs = 106 }\n".to_owned();
    // Both graphs, both CRCs, repetition, and blocks of unequal length.
    let kinds = [
        (0, 2, 1, false, false),
        (2, 106, 1, true, false),
        (9, 9, 2, false, false),
        (16, 25, 1, true, false),
        (22, 51, 1, true, false),
        (27, 106, 2, false, false),
        (18, 24, 1, false, true),
    ];
    let mut cases = Vec::from_iter(kinds.into_iter().enumerate().map(|(slot, (mcs, prbs, dmrs_type, ptrs, spread))| {
        let (rnti, id, seed) = (4600 + 2 * slot, 100 * slot, 7 + slot);
        plan += &format!(
            "[[data]]\nslot_offset = {slot}\nmcs = {mcs}\nprbs = {prbs}\ndmrs_type = {dmrs_type}\nrnti = {rnti}\nscrambling_id = {id}\npayload_seed = {seed}\nptrs = '{}'\nwaveform = '{}'\n",
            if ptrs { "distributed" } else { "none" },
            if spread { "dft-s-ofdm" } else { "cp-ofdm" }
        );
        json!({ "slot": slot, "mcs": mcs, "prbs": prbs, "dmrs_type": dmrs_type, "ptrs": ptrs, "spread": spread, "rnti": rnti, "id": id, "seed": seed })
    }));
    scratch.write("plan.toml", plan);
    scratch.run("tx plan.toml --to sent").succeeds();
    let lines = scratch.run("rx plan.toml sent --json").succeeds().of_type("data");
    cases
        .iter_mut()
        .zip(&lines)
        .for_each(|(case, line)| case["block_bits"] = line["block_bits"].clone());
    scratch.write("cases.json", json!(cases).to_string());
    let answers = python(&scratch, "data_burst.py", &["sent.sigmf-data", "cases.json"]);
    assert_eq!(answers.lines().count(), kinds.len());
    for (answer, case) in answers.lines().zip(cases) {
        let answer: serde_json::Value = serde_json::from_str(answer).unwrap();
        assert_eq!(answer["block_bits"], case["block_bits"], "{case}");
        let errors = ["data", "dmrs", "ptrs"].into_iter().filter_map(|part| answer[part].as_f64());
        assert!(errors.reduce(f64::max).unwrap() < 1e-3, "{case}: {answer}");
    }
}

#[test]
fn calc_gives_timelines_grants_codebooks_and_sidelink_sizes() {
    let scratch = Scratch::new();
    let column = |arguments: &str, name| {
        scratch.run(&format!("calc {arguments} --json")).succeeds().numbers("calc", name)
    };
    assert_eq!(column("timeline --scs-khz 960", "symbols")[..4], [160.0, 192.0, 288.0, 160.0]);
    assert_eq!(
        column("offsets --scs-khz 480", "most_us"),
        [4000.0, 1000.0, 1968.75, 1968.75, 4000.0]
    );
    assert_eq!(
        column("grant --slots 0-2,5 --harq-process 15 --reserved-processes 0", "harq_process"),
        [15.0, 1.0, 2.0, 3.0]
    );
    assert_eq!(
        column(
            "sidelink-tbs --mcs 4 --psfch-period 1 --dmrs-symbols 2,3 --pscch-symbols 3",
            "block_bits"
        ),
        [808.0]
    );
    assert_eq!(column("sidelink-time --downlink-khz 15 --sidelink-khz 120", "t_proc_us"), [784.9]);
    assert!(
        scratch
            .run("calc codebook --row 0-3 --row 0 --k1 2,5 --dci 0:5:ANAA --dci 1:2:a")
            .succeeds()
            .stdout
            .contains("ACK: 10001")
    );
    for (arguments, reason) in [
        ("codebook --cbg", "proposal 22"),
        ("codebook --dci 0:2:AA", "4 results"),
        ("codebook --ack-slot 5", "no uplink"),
        ("grant --slots 0-8", "up to 8"),
    ] {
        scratch.run(&format!("calc {arguments}")).ends_with(2, &[reason]);
    }
}

#[test]
fn a_band_whose_widest_ssb_is_too_wide_for_the_radio_names_the_narrowest() {
    Scratch::new().run(&format!("scan --band n263 {UHD}")).ends_with(2, &["--scs-khz 120"]);
}
