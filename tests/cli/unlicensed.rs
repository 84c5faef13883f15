//! The discovery burst, listen before talk, and their calculations.

use std::f64::consts::TAU;

use serde_json::Value;

use crate::support::{RADIOS, Scratch, number};

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/nru");

fn with_burst(scs_khz: u32, keys: &str) -> Scratch {
    let (scratch, prbs) = (Scratch::new(), if scs_khz == 15 { 106 } else { 51 });
    let carrier = format!("[carrier]\ncenter_hz = 5179.98e6\nscs_khz = {scs_khz}\nprbs = {prbs}\n");
    scratch.write(
        "plan.toml",
        format!("{carrier}[[ssb]]\npci = 77\ngscn = 9010\n{}", keys.replace(';', "\n")),
    );
    scratch
}

fn column(lines: &[Value], name: &str) -> Vec<Option<u64>> {
    lines.iter().map(|line| line[name].as_u64()).collect()
}

#[test]
fn every_example_is_found_in_a_loopback() {
    for entry in std::fs::read_dir(EXAMPLES).unwrap() {
        let scratch = Scratch::new();
        scratch.write("plan.toml", std::fs::read(entry.as_ref().unwrap().path()).unwrap());
        let run = scratch.run("loopback plan.toml --frames 4 --json").succeeds();
        let lines = [run.of_type("ssb"), run.of_type("prach")].concat();
        assert!(lines.len() >= 4 && run.summary()["missed"] == 0, "{entry:?}");
        assert!(
            lines.iter().all(|it| it["error_ns"].as_f64().unwrap().abs()
                < 5.0 * it["sigma_ns"].as_f64().unwrap()),
            "{entry:?}"
        );
    }
}

#[test]
fn a_scan_gives_the_candidate_and_the_frame_wherever_the_burst_began() {
    for (scs_khz, q, first, pattern) in
        [(30, 1, 19, "standard"), (30, 8, 11, "alt2"), (30, 4, 6, "alt1"), (15, 2, 7, "standard")]
    {
        let keys = format!(
            "q = {q};positions = '{}';first_candidate = {first};pattern = '{pattern}';rmsi_symbols = 4;half_frame = 1;frame_offset = 1",
            "1".repeat(q)
        );
        let scratch = with_burst(scs_khz, &keys);
        scratch.run("tx plan.toml --to sent").succeeds();
        let scan =
            format!("scan sent --json --raster-only --scs-khz {scs_khz} --ssb-pattern {pattern}");
        for command in [scan.as_str(), "rx plan.toml sent --json --sync ssb"] {
            let blocks = scratch.run(command).succeeds().of_type("ssb");
            assert_eq!(blocks.len(), q, "{command} {keys}");
            for (candidate, block) in (first..).zip(blocks) {
                let numbers = [
                    &block["candidate"],
                    &block["ssb_index"],
                    &block["q"],
                    &block["gscn"],
                    &block["mib"]["sfn"],
                    &block["mib"]["scs_common_khz"],
                ];
                assert_eq!(
                    numbers.map(|it| it.as_u64().unwrap() as usize),
                    [candidate, candidate % q, q, 9010, 1, scs_khz as usize]
                );
                assert!(
                    (block["frame_sample"].as_f64().unwrap() - 307_200.0).abs() < 0.01,
                    "{block}"
                );
            }
        }
    }
}

/// For each symbol of slot 0 at 30.72 MS/s, the resource blocks of 51 that a plain DFT finds full.
fn full_prbs(samples: &[[f32; 2]]) -> Vec<usize> {
    let of_symbol = |symbol: usize| {
        let body = &samples[88 + symbol * 1096..][..1024];
        let has = |subcarrier: usize| {
            let turns = (subcarrier as f64 - 306.0) / 1024.0;
            let (re, im) = (0..).zip(body).fold((0.0, 0.0), |(re, im), (n, &[i, q])| {
                let (sin, cos) = (TAU * turns * f64::from(n)).sin_cos();
                (
                    re + f64::from(i) * cos + f64::from(q) * sin,
                    im + f64::from(q) * cos - f64::from(i) * sin,
                )
            });
            f64::hypot(re, im) > 0.1
        };
        (0..51).filter(|prb| has(12 * prb) && has(12 * prb + 11)).count()
    };
    (0..14).map(of_symbol).collect()
}

#[test]
fn the_burst_has_the_shape_of_its_pattern() {
    // Beside 28 blocks of RMSI, the PSS fills 10 blocks, and the SSS with the PBCH 18.
    for (keys, expected) in [
        ("positions = '11';rmsi_symbols = 4", [48, 48, 38, 48, 46, 48, 0, 0, 38, 48, 46, 48, 0, 0]),
        (
            "positions = '11';pattern = 'alt1';coreset0_symbols = 2",
            [48, 48, 38, 48, 46, 48, 48, 48, 38, 48, 46, 48, 0, 0],
        ),
        (
            "positions = '11';pattern = 'alt2';coreset0_symbols = 2",
            [48, 48, 38, 48, 46, 48, 0, 48, 48, 38, 48, 46, 48, 0],
        ),
        ("rmsi_symbols = 12", [48, 0, 38, 48, 46, 48, 28, 28, 28, 28, 28, 28, 28, 28]),
        (
            "rmsi_symbols = 13;rate_matching = true",
            [48, 48, 38, 48, 46, 48, 48, 48, 48, 48, 48, 48, 48, 48],
        ),
    ] {
        let scratch = with_burst(30, keys);
        scratch.run("tx plan.toml --to sent").succeeds();
        assert_eq!(full_prbs(&scratch.samples("sent")), expected, "{keys}");
    }
}

#[test]
fn a_burst_waits_for_the_interferer_and_is_still_timed() {
    // Candidate 5 starts at symbol 1 of slot 2, 1.04 ms into the window, and candidate 6 at 1.5 ms.
    for (busy_ms, candidate) in
        [(0.0, Some(0)), (1.05, Some(4)), (1.11, Some(5)), (1.5, Some(6)), (6.0, None)]
    {
        let scratch = with_burst(30, "q = 2;positions = '11';rmsi_symbols = 4");
        let run = scratch.run(&format!("loopback plan.toml --lbt --frames 6 --json --lbt-delay-us 7000 --interferer 12.9:{busy_ms}:20:10"));
        let (windows, blocks) = (run.of_type("lbt"), run.of_type("ssb"));
        assert_eq!(column(&windows, "candidate"), [candidate; 3], "{busy_ms}");
        assert_eq!(column(&windows, "busy_candidates"), [candidate.or(Some(20)); 3]);
        let expected = Vec::from_iter(
            candidate.into_iter().flat_map(|first| [Some(first), Some(first + 1)].repeat(3)),
        );
        assert_eq!(column(&blocks, "candidate"), expected);
        assert!(blocks.iter().all(|it| it["error_ns"].as_f64().unwrap().abs() < 2.0));
        assert_eq!(run.summary()["missed"], 6 - blocks.len());
        assert!(candidate.is_none() || windows[0]["listen_to_send_us"] == 7000.0);
    }
}

#[test]
fn both_radios_send_nothing_while_the_channel_is_busy() {
    for radio in RADIOS {
        let scratch = Scratch::new();
        // A LimeSDR does not reach band n46.
        scratch.write(
            "plan.toml",
            "carrier = { center_hz = 2.44e9, scs_khz = 30, prbs = 51 }\nssb = [{ pci = 1, q = 1 }]",
        );
        for (interferer, sent) in [("0:0:1", 2), ("0:1:1", 0)] {
            let command = format!(
                "tx plan.toml --lbt --frames 4 --json --force {radio},pace=lockstep,tx_file=out,interferer={interferer}"
            );
            let summary = scratch.run(&command).succeeds().summary();
            assert_eq!(
                [&summary["bursts_sent"], &summary["bursts_withheld"]],
                [sent, 2 - sent],
                "{radio}"
            );
            assert_eq!(scratch.samples("out").iter().any(|&sample| sample != [0.0; 2]), sent > 0);
        }
    }
}

#[test]
fn listening_needs_a_burst_of_its_own() {
    Scratch::new().run("loopback plan.toml --lbt").ends_with(2, &["no discovery burst"]);
    for other in ["[[prs]];slot_offset = 15", "[[data]];slot_offset = 15"] {
        with_burst(30, other).run("loopback plan.toml --lbt").ends_with(2, &["hear itself"]);
    }
}

#[test]
fn what_is_left_of_a_strong_repeated_preamble_is_no_other_one() {
    let plan = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/nru/prach-139x8-cyclic-shift.toml");
    for channel in ["--snr-db inf", "--snr-db 50 --fading TDL-C:100 --doppler-hz 14"] {
        let run = Scratch::new().run(&format!("loopback {plan} --frames 8 {channel} --json"));
        assert_eq!(run.succeeds().of_type("prach").len(), 8, "{channel}");
    }
}

#[test]
fn coreset_0_lies_where_the_mib_can_point_or_has_a_warning() {
    let (scratch, carrier) =
        (Scratch::new(), "[carrier]\ncenter_hz = 5179.98e6\nscs_khz = 15\nprbs = 106");
    scratch
        .write("plan.toml", format!("{carrier}\n[[ssb]]\npci = 1\ngscn = 9010\nrmsi_symbols = 4"));
    let run = scratch.run("loopback plan.toml --frames 1 --json").succeeds();
    // Offsets of 14 and 16 blocks are entries 2 and 3 of TS 38.213 table 13-1A.
    let entry = number(&run.of_type("ssb")[0]["mib"]["pdcch_config_sib1"]) as u8 / 16;
    assert!([2, 3].contains(&entry), "{run:?}");
    scratch.write(
        "plan.toml",
        format!("{carrier}\n[[ssb]]\npci = 1\ngscn = 9010\ncoreset0_first_prb = 5"),
    );
    scratch.run("check plan.toml").ends_with(0, &["no MIB can point"]);
}

#[test]
fn calculations_stand_beside_the_paper() {
    let scratch = Scratch::new();
    for (name, compared, agreed) in [
        ("ncs", 120, 120),
        ("cell-radius", 36, 36),
        ("rmsi", 6, 6),
        ("coreset0", 32, 29),
        ("monitoring", 20, 20),
    ] {
        let summary = scratch.run(&format!("calc {name} --json")).succeeds().summary();
        assert_eq!([&summary["claims"], &summary["claims_agreed"]], [compared, agreed], "{name}");
    }
    scratch.run("calc coreset0 --gscn 9037").ends_with(2, &["no GSCN 9037"]);
    scratch.run("calc ncs --length 1151 --scs-khz 30").ends_with(2, &["leave a flag out"]);
}
