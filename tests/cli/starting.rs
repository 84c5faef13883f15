//! What a new user meets: `init`, `examples`, units, completions and the man page.

use std::process::Command;

use crate::support::*;

#[test]
fn a_starting_plan_runs_on_its_radio() {
    for (flags, radio, center_hz, prbs) in [
        ("--band n3 --bandwidth 10", UHD, 1842.5e6, 52),
        ("--band 78 --bandwidth 20MHz --center gscn:7853", LIME, 3509.76e6, 51),
    ] {
        let (scratch, profile) = (Scratch::new(), radio.split(' ').nth(1).unwrap());
        scratch.run(&format!("init {flags} --radio {profile} -o new.toml")).succeeds();
        let checked = scratch.run("check new.toml --json").succeeds().summary();
        assert_near(&[number(&checked["center_hz"])], &[center_hz], 0.6e6);
        assert_eq!(checked["prbs"], prbs);
        let run = scratch.run(&format!("loopback new.toml {radio} --frames 2 --json")).succeeds();
        assert!(
            run.summary()["found"] == 3 && run.of_type("ssb")[0]["gscn"].is_number(),
            "{}",
            run.stdout
        );
    }
}

#[test]
fn what_a_band_or_a_radio_cannot_do_is_refused_with_the_way_out() {
    let scratch = Scratch::new();
    for (flags, advice) in [
        ("--band n78 --bandwidth 100 --radio b210", "narrower --bandwidth"),
        ("--band n258 --radio b210", "converter"),
        ("--band n8 --bandwidth 50", "30 or 35 MHz"),
        ("--center 2GHz", "3310 MHz to 3790 MHz"),
        ("--band n999", "n78"),
        ("-o plan.toml", "--force"),
    ] {
        scratch.run(&format!("init {flags}")).ends_with(2, &[advice]);
    }
    assert_eq!(scratch.read("plan.toml"), PLAN.as_bytes());
}

#[test]
fn frequencies_take_units_and_channel_numbers_in_flags_and_plans() {
    let scratch = Scratch::new();
    scratch.write(
        "plan.toml",
        PLAN.replace("3.5e9", "'arfcn:633984'").replace("15.36e6", "'15.36 MS/s'"),
    );
    scratch.run("tx plan.toml --to sent").succeeds();
    for center in ["3.50976GHz", "3509.76M", "gscn:7853", "ARFCN=633984"] {
        let raw = format!("sent.sigmf-data --rate 15.36MHz --center {center}");
        let run = scratch.run(&format!("scan {raw} --offset-hz -0kHz --json")).succeeds();
        assert_eq!(run.numbers("ssb", "frequency_hz"), [3509.76e6]);
    }
    scratch.run("scan sent --center 3,5GHz").ends_with(2, &["3.5GHz", "gscn:"]);
    scratch.write("plan.toml", PLAN.replace("3.5e9", "3.5GHz"));
    scratch.run("check plan.toml").ends_with(2, &["in quotes"]);
}

#[test]
fn the_built_in_examples_are_written_out_but_never_over_a_changed_one() {
    let scratch = Scratch::new();
    assert_eq!(
        scratch.run("examples lte/standard").succeeds().stdout,
        include_str!("../../examples/lte/standard.toml")
    );
    (0..2).for_each(|_| drop(scratch.run("examples --to .").succeeds()));
    assert!(scratch.run("examples").stdout.lines().all(|name| scratch.path(name).is_file()));
    scratch.write("hw-profiles/b210.toml", "mine");
    scratch.run("examples --to .").ends_with(2, &["b210.toml", "--force"]);
    assert_eq!(scratch.read("hw-profiles/b210.toml"), b"mine");
    scratch.run("examples nothing").ends_with(2, &["lists them"]);
}

#[test]
fn bash_completes_a_flag_and_man_shows_every_command() {
    let scratch = Scratch::new();
    let shell = |script: &str| {
        Run::from(
            Command::new("bash")
                .args(["-c", script])
                .current_dir(scratch.path(""))
                .output()
                .unwrap(),
        )
        .succeeds()
    };
    scratch.write("complete", scratch.run("completions bash").succeeds().stdout);
    let completed = shell(
        "source ./complete; COMP_WORDS=(nrping rx --we) COMP_CWORD=2; _nrping nrping --we rx; echo $COMPREPLY",
    );
    assert_eq!(completed.stdout, "--web\n");

    scratch.write("nrping.1", scratch.run("man").succeeds().stdout);
    let page = shell("man --warnings -l nrping.1");
    assert_eq!(page.stderr, "");
    for text in [
        "NRPING RANGE",
        "NRPING CALC CODEBOOK",
        "nrping report times.jsonl -o run.html",
        "Exit status",
    ] {
        assert!(page.stdout.contains(text), "{text}");
    }
}

#[test]
fn the_python_example_reads_the_lines_and_the_recording() {
    let scratch = Scratch::new();
    scratch.write(
        "times.jsonl",
        scratch.run("loopback plan.toml --frames 2 --snr-db inf --keep kept --json").stdout,
    );
    let printed = crate::python::python(
        &scratch,
        "../../examples/read_results.py",
        &["times.jsonl", "kept/rx"],
    );
    let lines =
        Vec::from_iter(printed.lines().map(|line| {
            Vec::from_iter(line.split(' ').filter_map(|word| word.parse::<f64>().ok()))
        }));
    // The loudest signal has 14 dB of room, and a comb 2 is a little below the SSB.
    assert_eq!(lines.len(), 2, "{printed}");
    assert!(
        lines.iter().all(|it| (it[0] - 250.0).abs() < 0.05 && (-20.0..-13.0).contains(&it[2])),
        "{printed}"
    );
}

#[test]
fn a_centre_alone_chooses_its_band_and_a_plot_is_never_misnamed() {
    let scratch = Scratch::new();
    let plan = scratch.run("init --center 2.14GHz").succeeds().stdout;
    assert!(plan.contains("in band n1.") && plan.contains("2140 MHz"), "{plan}");
    scratch.run("init --center 2.14GHz --band n78").ends_with(2, &["give a --center from"]);
    for command in ["check plan.toml", "study toa"] {
        scratch.run(&format!("{command} --plot grid.PNG")).ends_with(2, &["ends in .svg"]);
    }
}
