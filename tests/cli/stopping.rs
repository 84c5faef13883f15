//! Ctrl-C, SIGTERM, and outputs that go away.

use std::fs::File;
use std::io::Write;

use crate::support::*;

#[test]
fn a_signal_stops_an_endless_run_with_its_summary_and_valid_recordings() {
    for signal in ["INT", "TERM"] {
        let scratch = Scratch::new();
        let mut running = scratch.start("loopback plan.toml --frames 0 --keep kept --json");
        running.wait_for(r#""type":"prach""#);
        running.signal(signal);
        let run = running.finish().succeeds();
        assert_eq!(run.summary()["found"], run.lines().len());
        assert!(scratch.metadata("kept/rx")["annotations"][0].is_object(), "finished");
        scratch.run("rx plan.toml kept/rx").succeeds();
    }
}

#[test]
fn ctrl_c_stops_a_transmitter() {
    let scratch = Scratch::new();
    let mut running = scratch.start("tx plan.toml --radio file --radio-args pace=wall");
    running.wait_for("lowest gain");
    running.signal("INT");
    assert!(running.finish().succeeds().stdout.contains("--- tx statistics ---"));
}

#[test]
fn ctrl_c_works_while_waiting_for_standard_input() {
    let scratch = Scratch::with_recording(1);
    for command in ["rx plan.toml", "rx plan.toml --threads 1", "scan --scs-khz 30"] {
        let mut running = scratch.start(&format!("{command} - {RAW} --json"));
        running.child.stdin.as_mut().unwrap().write_all(&scratch.read("sent.sigmf-data")).unwrap();
        running.wait_for(r#""type":"ssb""#);
        running.signal("INT");
        assert!(running.finish().succeeds().summary()["found"].as_u64() >= Some(1));
    }
}

#[test]
fn a_closed_pipe_ends_a_run_quietly() {
    let scratch = Scratch::new();
    let mut running = scratch.start("loopback plan.toml --frames 0 --keep kept");
    running.wait_for("prs ");
    running.close_output();
    assert_eq!(running.finish().succeeds().stderr, "");
    assert!(scratch.metadata("kept/tx")["annotations"][0].is_object(), "the radio was closed");

    let mut running = scratch.start("tx plan.toml --to - --frames 0");
    running.close_output();
    assert!(!running.finish().succeeds().stderr.contains("error"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let scratch = Scratch::new();
    for arguments in ["loopback plan.toml --frames 0", "check plan.toml", "tx plan.toml --to -"] {
        let full = File::options().write(true).open("/dev/full").unwrap();
        let run = Run::from(scratch.command(arguments).stdout(full).output().unwrap());
        run.ends_with(2, &["No space left"]);
    }
}
