//! Other programs load the file radio as a SoapySDR module.
//!
//! Needs `soapysdr-tools` and `python3-soapysdr`.

#![cfg(feature = "soapy")]

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// `cargo test` builds the module too, but not when it is asked for one test file.
static MODULE: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut cargo = Command::new(env!("CARGO"));
    // ring's build script watches what Cargo sets for a test, and would have everything built again.
    for (name, _) in std::env::vars_os() {
        let starts_with = |start| name.to_string_lossy().starts_with(start);
        if ["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"].into_iter().any(starts_with) {
            cargo.env_remove(name);
        }
    }
    cargo.args(["build", "--offline", "--example", "nrping_file", "--message-format=json"]);
    let (messages, _) = run(cargo.current_dir(env!("CARGO_MANIFEST_DIR")));
    let messages = messages.lines().map(|line| serde_json::from_str(line).unwrap());
    let mut built = messages.filter(|it: &serde_json::Value| it["target"]["name"] == "nrping_file");
    built.find_map(|message| message["filenames"][0].as_str().map(PathBuf::from)).unwrap()
});

/// Standard output and standard error of a command that must succeed.
#[track_caller]
fn run(command: &mut Command) -> (String, String) {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert!(output.status.success(), "{command:?}: {}\n{out}\n{err}", output.status);
    (out, err)
}

fn with_module(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env("SOAPY_SDR_PLUGIN_PATH", &*MODULE);
    command
}

#[test]
fn soapysdrutil_probes_it() {
    let (out, err) = run(with_module("SoapySDRUtil").arg("--probe=driver=nrping_file,antennas=2"));
    for expected in ["driver=nrping_file", "Channels: 2 Rx, 4 Tx", "Timestamps: YES", "CF32, CS16"]
    {
        assert!(out.contains(expected), "no {expected:?} in {out}");
    }
    assert_eq!(err, "");
}

#[test]
fn python_streams_through_it() {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/soapy_module.py");
    let folder = tempfile::tempdir().unwrap();
    // The system's packages belong to the system's interpreter.
    let (out, err) = run(with_module("/usr/bin/python3").arg(script).arg(folder.path()));
    assert_eq!((out.as_str(), err.as_str()), ("streamed\n", ""));
}

#[test]
fn a_second_copy_of_the_driver_stays_quiet() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["first.so", "second.so"] {
        std::fs::copy(&*MODULE, folder.path().join(name)).unwrap();
    }
    let mut probe = Command::new("SoapySDRUtil");
    probe.env("SOAPY_SDR_PLUGIN_PATH", folder.path()).arg("--probe=driver=nrping_file");
    let (out, err) = run(&mut probe);
    assert!(out.contains("Channels: 4 Rx, 4 Tx"), "{out}");
    assert_eq!(err, "");
}
