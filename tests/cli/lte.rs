//! LTE cells, their PRS and its Costas patterns, and `scan --lte`.

use serde_json::{Value, json};

use crate::python::python;
use crate::support::*;

fn with_plan(prbs: u16, tables: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write(
        "plan.toml",
        format!("carrier = {{ center_hz = 1.8e9, scs_khz = 15, prbs = {prbs} }}\nlte = [{tables}]"),
    );
    scratch
}

fn example(name: &str) -> String {
    format!("{}/examples/lte/{name}", env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn every_example_is_timed_through_the_driver() {
    for entry in std::fs::read_dir(example("")).unwrap() {
        let path = entry.unwrap().path();
        let run = Scratch::new()
            .run(&format!(
                "loopback {} --frames 2 --delay-ns 321 --cfo-hz 900 --json",
                path.display()
            ))
            .succeeds();
        assert_eq!(run.summary()["missed"], 0, "{path:?}");
        for line in run.of_type("prs") {
            assert!(
                number(&line["error_ns"]).abs() < 5.0 * number(&line["sigma_ns"]),
                "{path:?} {line}"
            );
        }
    }
}

#[test]
fn the_prs_is_that_of_the_standards_formulas() {
    for (normal, id, prs_prbs, subframe, offset_hz) in
        [(1, 301, 25, 3, 0), (0, 4000, 6, 8, -5_123_450), (1, 515, 15, 12, 300_000)]
    {
        let (prefix, center_hz) = (["extended", "normal"][normal], 1_800_000_000 + offset_hz);
        let scratch = with_plan(
            100,
            &format!(
                "{{ pci = 7, prbs = 25, cell_signals = false, prs_id = {id}, prs_prbs = {prs_prbs}, prs_index = {subframe}, cyclic_prefix = '{prefix}', center_hz = {center_hz} }}"
            ),
        );
        scratch.run("tx plan.toml --to sent --frames 2").succeeds();
        let case = json!({ "normal": normal, "id": id, "prbs": 25, "prs_prbs": prs_prbs, "subframe": subframe, "offset_hz": offset_hz });
        let error: f64 = python(&scratch, "lte_grid.py", &["sent.sigmf-data", &case.to_string()])
            .trim()
            .parse()
            .unwrap();
        assert!(error < 1e-3, "{case}: {error}");
    }
}

#[test]
fn occasions_follow_the_index_the_muting_and_the_downlink_subframes() {
    let scratch = with_plan(
        6,
        "{ pci = 1, tdd_config = 1, prs_index = 2419, prs_subframes = 4, muting = '1001' }",
    );
    let run = scratch.run("loopback plan.toml --frames 10 --each-repetition --json").succeeds();
    let subframes = Vec::from_iter(
        run.of_type("prs").iter().map(|it| 10.0 * number(&it["sfn"]) + number(&it["slot"])),
    );
    assert_eq!(subframes, [4, 5, 9, 10, 64, 65, 69, 70, 84, 85, 89, 90].map(f64::from));
}

#[test]
fn scan_finds_each_kind_of_cell_that_is_sent() {
    for (keys, prbs, duplex, prefix, cfo_hz) in [
        ("antennas = 2", 25, "fdd", "normal", -104e3),
        ("cyclic_prefix = 'extended'", 6, "fdd", "extended", 2340.0),
        ("tdd_config = 0, antennas = 4", 15, "tdd", "normal", 99.6e3),
        ("tdd_config = 2, cyclic_prefix = 'extended'", 25, "tdd", "extended", -7000.0),
        ("pattern = 'mbsfn-10x10', prs_index = 2401", 25, "fdd", "normal", 0.0),
    ] {
        let scratch = with_plan(25, &format!("{{ pci = 422, prbs = {prbs}, {keys} }}"));
        scratch.run(&format!("loopback plan.toml --frames 3 --delay-ns 1234567 --cfo-hz {cfo_hz} --snr-db 3 --clock-ppm 30 --keep kept"));
        let frames = scratch.run("scan --lte kept/rx --frames 3 --json").succeeds().of_type("lte");
        assert_eq!(frames.len(), 3, "{keys}");
        for (frame, start_ns) in frames.iter().zip([1_234_567.0, 11_234_567.0, 21_234_567.0]) {
            let said = ["pci", "duplex", "cyclic_prefix", "prbs"].map(|field| frame[field].clone());
            assert_eq!(json!(said), json!([422, duplex, prefix, prbs]), "{keys}");
            let error_ns = number(&frame["sample"]) / 7.68e-3 - start_ns * (1.0 + 30e-6);
            assert!(
                error_ns.abs() < 5.0 * number(&frame["sigma_ns"]) && error_ns.abs() < 100.0,
                "{error_ns} {frame}"
            );
            assert_near(&[number(&frame["cfo_hz"])], &[cfo_hz], 20.0);
            assert_near(&[number(&frame["snr_db"])], &[3.0], 1.5);
        }
    }
}

#[test]
fn scan_hears_weak_cells_under_a_strong_one_and_none_in_nr() {
    let scratch =
        with_plan(6, "{ pci = 30 }, { pci = 31, power_db = -14 }, { pci = 99, power_db = -8 }");
    scratch.run("loopback plan.toml --frames 4 --snr-db 20 --keep kept").succeeds();
    let summary = scratch.run("scan --lte kept/rx --frames 4 --json").succeeds().summary();
    let mut cells = Vec::from_iter(
        summary["cells"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| [&it["pci"], &it["found"]].map(number)),
    );
    cells.sort_by(|a, b| a[0].total_cmp(&b[0]));
    assert_eq!(cells, [[30.0, 4.0], [31.0, 4.0], [99.0, 4.0]]);

    scratch.run("loopback --frames 2 --keep nr").succeeds();
    scratch.run("scan --lte nr/rx").ends_with(1, &[]);
    scratch.run("scan --lte kept/rx --offset-hz 1e6").ends_with(2, &["does not fit"]);
}

#[test]
fn frames_are_timed_against_gps() {
    let scratch = with_plan(25, "{ pci = 5, duplex = 'tdd' }");
    scratch.run("tx plan.toml --to sent --frames 3").succeeds();
    let mut metadata = scratch.metadata("sent");
    metadata["captures"][0]["core:datetime"] = json!("2024-05-01T12:00:00.000002000Z");
    scratch.write("sent.sigmf-meta", metadata.to_string());
    let run = scratch.run("scan --lte sent --sync pps --distance-m 299.792458 --json").succeeds();
    assert_near(&run.numbers("lte", "frame_offset_ns"), &[1000.0; 3], 0.5);
    assert_eq!(run.summary()["cells"][0]["within_tdd_limit"], true);
}

#[test]
fn a_first_path_anywhere_in_the_prefix_is_the_one_that_scan_times() {
    for (prefix, echo_ns) in [("normal", 3500.0), ("normal", 4600.0), ("extended", 8000.0)] {
        let scratch = with_plan(25, &format!("{{ pci = 7, cyclic_prefix = '{prefix}' }}"));
        scratch.run("tx plan.toml --to sent --frames 3").succeeds();
        let radio = format!(
            "--radio b210 --radio-args driver=nrping_file,replay=sent,echoes={echo_ns}:3,noise_power=1e-5"
        );
        let run = scratch
            .run(&format!("scan --lte {radio} --center 1.8GHz --rate 7.68e6 --frames 2 --json"));
        assert_near(&run.succeeds().numbers("lte", "first_path_ns"), &[-echo_ns; 2], 10.0);
    }
}

#[test]
fn rx_on_a_radio_finds_the_frames_of_an_lte_cell() {
    let scratch = with_plan(25, "{ pci = 7, prs_index = 2417 }");
    scratch.run("tx plan.toml --to sent --frames 8").succeeds();
    let listen = "rx plan.toml --frames 8 --radio b210 --radio-args driver=nrping_file,replay=sent,delay_ns=2600000,noise_power=1e-5";
    let run = scratch.run(&format!("{listen} --json")).succeeds();
    assert_near(&run.numbers("prs", "delay_ns"), &[0.0; 4], 5.0);
    scratch.run(&format!("{listen} --sync start")).ends_with(1, &["--sync ssb finds"]);
}

#[test]
fn two_antennas_go_out_on_two_channels() {
    let scratch = with_plan(25, "{ pci = 8, pattern = 'welch-9x9', antennas = 2, prs_index = 1 }");
    scratch.run("tx plan.toml --to file --frames 1 --shape").succeeds();
    assert_eq!(scratch.metadata("file")["global"]["core:num_channels"], 2);
    let file = scratch.samples("file");
    for radio in ["b210", "limesdr-usb"] {
        scratch.run(&format!("tx plan.toml --radio {radio} --radio-args driver=nrping_file,tx_file=air --frames 1 --force")).succeeds();
        assert!(scratch.samples("air")[..file.len()] == file, "{radio}");
    }
    // Each channel alone holds one of the two resources.
    for channel in 0..2 {
        let bytes =
            file.iter().skip(channel).step_by(2).flatten().flat_map(|part| part.to_le_bytes());
        scratch.write("one.cf32_le", Vec::from_iter(bytes));
        let run = scratch.run("rx plan.toml one.cf32_le --rate 7.68e6 --json").succeeds();
        assert_eq!(run.numbers("prs", "resource"), [channel as f64]);
    }
    assert_near(
        &scratch.run("rx plan.toml file --json").succeeds().numbers("prs", "delay_ns"),
        &[0.0; 2],
        0.05,
    );
    scratch
        .run("tx plan.toml --radio b200 --radio-args driver=nrping_file --frames 1")
        .ends_with(2, &["1 channel", "2 antennas"]);
}

#[test]
fn lte_and_nr_trps_give_an_rstd_and_a_position() {
    let (scratch, plan) = (Scratch::new(), example("lte-and-nr.toml"));
    let sites_m = [[0.0, 0.0], [300.0, 0.0], [0.0, 300.0], [300.0, 300.0_f64]];
    let delays_ns = sites_m.map(|[x, y]| (x - 100.0).hypot(y - 60.0) / 0.299_792_458);
    let mut sum = Vec::<[f32; 2]>::new();
    for (trp, delay_ns) in delays_ns.iter().enumerate() {
        scratch.run(&format!("tx {plan} --trp {trp} --to sent --frames 2 --force")).succeeds();
        scratch.run(&format!("rx {plan} --radio file --radio-args replay=sent,delay_ns={delay_ns},noise_power=1e-6,seed={trp} --sync start --record heard --force"));
        let heard = scratch.samples("heard");
        sum.resize(heard.len(), [0.0; 2]);
        sum.iter_mut().zip(heard).for_each(|(sum, [re, im])| *sum = [sum[0] + re, sum[1] + im]);
    }
    scratch.write(
        "sum.cf32_le",
        Vec::from_iter(sum.iter().flatten().flat_map(|part| part.to_le_bytes())),
    );
    let run =
        scratch.run(&format!("rx {plan} sum.cf32_le --rate 30.72e6 --report --json")).succeeds();
    let report = &run.of_type("report")[0];
    let of_lte =
        report["trps"].as_array().unwrap().iter().find(|it: &&Value| it["trp"] == 3).unwrap();
    assert_near(&[number(&of_lte["rstd"][0]["value_ns"])], &[delays_ns[3] - delays_ns[0]], 0.5);
    scratch.write("lines.jsonl", &run.stdout);
    let fix = &scratch
        .run(&format!("locate {plan} lines.jsonl --height-m 0 --json"))
        .succeeds()
        .of_type("position")[0];
    assert_near(&[0, 1].map(|axis| number(&fix["position_m"][axis])), &[100.0, 60.0], 0.2);
    scratch.run(&format!("lpp export {plan} --to out.uper")).ends_with(2, &["[[lte]]"]);
}

#[test]
fn what_lte_does_not_allow_is_refused_with_the_way_out() {
    for (keys, reason) in [
        ("prbs = 52", "6, 15, 25, 50, 75 or 100"),
        ("prbs = 50", "room for 4.5 MHz"),
        ("center_hz = 1.9e9", "room for 0 MHz"),
        ("array = [0, 1, 2]", "from 0 to 1 as it does from 1 to 2"),
        ("array = [0, 2, 6, 3, 8, 7, 5, 2, 4]", "lacks 1"),
        ("array = [0, 1, 3, 7, 4, 9, 8, 6, 2, 5]", "3 to 9"),
        ("pattern = '9x9', cyclic_prefix = 'extended'", "7 symbols"),
        ("pattern = '9x9', antennas = 4", "four antennas"),
        ("pattern = '9x9', time_shift = 9", "0 to 8"),
        ("time_shift = 1", "Costas"),
        ("pattern = 'mbsfn-10x10', prs_index = 4", "1, 2, 3, 6, 7 or 8"),
        ("pattern = 'mbsfn-10x10', prs_subframes = 4", "MBSFN subframes in a row"),
        ("duplex = 'tdd', prs_index = 2", "0, 4, 5 or 9"),
        ("prs_index = 2400, prs_subframes = 6", "above 5 ms"),
        ("muting = '101'", "2, 4, 8"),
        ("trp = 1 }, { pci = 6, trp = 1", "collides"),
    ] {
        with_plan(25, &format!("{{ pci = 0, {keys} }}"))
            .run("check plan.toml")
            .ends_with(2, &[reason]);
    }
}

#[test]
fn cells_of_one_port_that_arrive_together_keep_their_frequency() {
    for (power_db, cfo_hz) in [(-6, 31_869.0), (-12, -2000.0), (-12, 14_000.0)] {
        let cells = format!(
            "{{ pci = 30, duplex = 'tdd' }}, {{ pci = 31, duplex = 'tdd', power_db = {power_db} }}"
        );
        let scratch = with_plan(6, &cells);
        scratch
            .run(&format!("loopback plan.toml --cfo-hz {cfo_hz} --frames 2 --keep kept"))
            .succeeds();
        let run = scratch.run("scan --lte kept/rx --frames 2 --json").succeeds();
        assert_near(&run.numbers("lte", "cfo_hz"), &[cfo_hz; 4], 50.0);
    }
}
