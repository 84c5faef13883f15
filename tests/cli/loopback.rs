//! `loopback`.

use crate::support::*;

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

#[test]
fn with_no_argument_it_reads_like_ping() {
    let run = Scratch::new().run("loopback").succeeds();
    let lines: Vec<_> = run.stdout.lines().collect();
    assert!(lines[0].starts_with("NRPING 1 SSB + 3 PRS + 1 PRACH"), "{}", lines[0]);
    assert_eq!(lines[0].contains("SoapySDR"), cfg!(feature = "soapy"));
    assert!(lines[1].contains("delay 250 ns, SNR 20 dB"), "{}", lines[1]);
    for (start, count) in [("ssb ", 10), ("prs ", 30), ("prach ", 10)] {
        let timed = lines.iter().filter(|line| line.starts_with(start) && line.contains("error="));
        assert_eq!(timed.count(), count, "{}", run.stdout);
    }
    assert!(run.stdout.contains("--- loopback statistics ---\n"));
    assert!(run.stdout.contains("50 found, 0 missed\n"), "{}", run.stdout);
    assert_eq!(run.stderr, "");
}

#[test]
fn median_errors_at_10_db_are_within_the_promise() {
    let run =
        Scratch::new().run("loopback --delay-ns 123.4 --snr-db 10 --frames 40 --json").succeeds();
    for (kind, limit_ns) in [("prs", 1.0), ("ssb", 10.0), ("prach", 30.0)] {
        let errors: Vec<_> = run.numbers(kind, "delay_ns").iter().map(|ns| ns - 123.4).collect();
        assert_near(&run.numbers(kind, "error_ns"), &errors, 2e-6);
        let median_ns = median(errors.into_iter().map(f64::abs).collect());
        assert!(median_ns < limit_ns, "{kind}: {median_ns} ns");
        assert_near(&[median(run.numbers(kind, "snr_db"))], &[10.0], 1.0);
    }
    assert_eq!([&run.summary()["found"], &run.summary()["missed"]], [100, 0]);
}

#[test]
fn lines_have_the_fields_that_scripts_rely_on() {
    let run = Scratch::new().run("loopback plan.toml --frames 1 --json").succeeds();
    let fields = [
        ("ssb", "pci ssb_index scs_khz offset_hz cfo_hz"),
        ("prs", "trp set resource sfn slot sigma_ns rsrp_dbfs"),
        ("prach", "preamble sfn slot sigma_ns"),
    ];
    for (kind, own) in fields {
        for field in
            own.split(' ').chain(["sample", "delay_ns", "snr_db", "true_delay_ns", "error_ns"])
        {
            assert!(run.of_type(kind)[0][field].is_number(), "{kind} {field}");
        }
    }
    let (mib, prs) = (&run.of_type("ssb")[0]["mib"], &run.of_type("prs")[0]);
    for field in
        "sfn half_frame k_ssb scs_common_khz dmrs_type_a_position pdcch_config_sib1".split(' ')
    {
        assert!(mib[field].is_u64(), "{field}");
    }
    assert!(mib["cell_barred"].is_boolean());
    assert_eq!(prs["paths"][0]["delay_ns"], prs["delay_ns"]);
}

#[test]
fn frames_give_exactly_their_occasions_however_late_they_arrive() {
    let scratch = Scratch::new();
    for delay_ns in [0.0, 900.0, 3e6] {
        let expecting = |table: &str| format!("{table}\nexpected_delay_ns = {delay_ns}");
        let tables = ["[[ssb]]", "[[prs]]", "[[prach]]"];
        let plan = tables
            .iter()
            .fold(PLAN.to_owned(), |plan, table| plan.replace(table, &expecting(table)));
        scratch.write("plan.toml", plan);
        let run =
            scratch.run(&format!("loopback plan.toml --frames 3 --delay-ns {delay_ns} --json"));
        let run = run.succeeds();
        assert_eq!(run.numbers("prach", "sfn"), [0.0, 1.0, 2.0], "{delay_ns}");
        assert_eq!([&run.summary()["found"], &run.summary()["missed"]], [3 * SIGNALS_PER_FRAME, 0]);
    }
}

#[test]
fn the_channel_flags_reach_the_signals() {
    let scratch = Scratch::new();
    let flags = "--delay-ns -2.5e2 --cfo-hz -700 --clock-ppm 5 --snr-db 40 --antennas 2";
    let run = scratch.run(&format!("loopback plan.toml --frames 6 --json {flags}")).succeeds();
    assert_near(&run.numbers("ssb", "cfo_hz"), &[-700.0; 6], 10.0);
    // The clock gains 50 ns a frame, and 0.36 ns before the first block.
    let truth: Vec<_> = (0..6).map(|frame| -249.64 + 50.0 * f64::from(frame)).collect();
    assert_near(&run.numbers("ssb", "true_delay_ns"), &truth, 0.01);
    assert_near(&run.numbers("ssb", "delay_ns"), &truth, 1.0);

    let run =
        scratch.run("loopback plan.toml --frames 8 --json --fading TDL-C:100 --doppler-hz 100");
    let powers = run.succeeds().numbers("prs", "rsrp_dbfs");
    assert!(powers.iter().any(|db| (db - powers[0]).abs() > 2.0), "{powers:?}");
}

#[test]
fn a_delay_beyond_the_search_earns_a_hint() {
    let run = Scratch::new().run("loopback plan.toml --frames 1 --delay-ns 50000");
    assert!(run.stderr.contains("uncertainty_ns"), "{run:?}");
}

#[test]
fn a_seed_gives_the_same_run_again() {
    let scratch = Scratch::new();
    let run =
        |seed| scratch.run(&format!("loopback plan.toml --frames 4 --json --seed {seed}")).stdout;
    assert_eq!(run(7), run(7));
    assert_ne!(run(7), run(8));
}

#[test]
fn kept_recordings_give_the_same_times_and_are_not_replaced() {
    let scratch = Scratch::new();
    let command = "loopback plan.toml --frames 3 --delay-ns 77.7 --antennas 2 --keep kept --json";
    let live = scratch.run(command).succeeds();
    let replay = scratch.run("rx plan.toml kept/rx --json").succeeds();
    for kind in ["ssb", "prs", "prach"] {
        assert_eq!(replay.numbers(kind, "sample"), live.numbers(kind, "sample"));
    }
    let sent = scratch.run("rx plan.toml kept/tx --json").succeeds();
    assert_near(&sent.numbers("prs", "delay_ns"), &[0.0; 6], 0.01);

    let kept = scratch.read("kept/rx.sigmf-data");
    scratch.run(&format!("{command} --seed 2")).ends_with(2, &["kept/tx.sigmf-data", "--force"]);
    assert!(scratch.read("kept/rx.sigmf-data") == kept);
    scratch.run(&format!("{command} --seed 2 --force")).succeeds();
    assert!(scratch.read("kept/rx.sigmf-data") != kept);
}

#[test]
fn a_long_run_counts_on_past_sfn_1023_and_makes_no_file() {
    let scratch = Scratch::new();
    let mut running = scratch.start("loopback plan.toml --frames 1026 --json");
    running.wait_for(r#""sfn":500"#);
    assert_eq!(scratch.file_names(), ["plan.toml"]);
    let run = running.finish().succeeds();
    assert_eq!(scratch.file_names(), ["plan.toml"]);
    assert_eq!(run.numbers("ssb", "sfn")[1022..], [1022.0, 1023.0, 0.0, 1.0]);
    assert_eq!((run.of_type("prs").len(), &run.summary()["missed"]), (2 * 1026, &0.into()));
}
