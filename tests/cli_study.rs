//! `nrping study`, through the real binary.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

const STUDIES: [&str; 13] = [
    "toa",
    "multipath",
    "prach",
    "ssb",
    "prs-range",
    "prs-sequences",
    "prs-boost",
    "positioning",
    "nru-prach",
    "block-ptrs",
    "dfts-ptrs",
    "dmrs-bundling",
    "costas",
];
const QUICK: &str = "toa --only a1 --trials 20";

/// The exit status, standard output and standard error.
fn study(folder: &Path, arguments: &str) -> (Option<i32>, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nrping"));
    command.current_dir(folder).arg("study").args(arguments.split_whitespace());
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code(), text(output.stdout), text(output.stderr))
}

fn printed(arguments: &str) -> String {
    let (status, output, errors) = study(tempfile::tempdir().unwrap().path(), arguments);
    assert_eq!((status, errors.as_str()), (Some(0), ""), "{arguments}");
    output
}

#[test]
fn no_name_or_an_unknown_one_lists_the_studies() {
    let (status, _, errors) = study(Path::new("."), "tao");
    assert_eq!(status, Some(2));
    for list in [errors, printed(""), printed("--json")] {
        assert!(STUDIES.iter().all(|name| list.contains(name)), "{list}");
    }
}

#[test]
fn every_row_runs_and_the_summary_counts_its_figures() {
    for name in STUDIES {
        let output = printed(&format!("{name} --trials 1 --json --plot plot.svg"));
        let mut lines: Vec<Value> =
            output.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let summary = lines.pop().unwrap();
        assert_eq!(summary["type"], "summary");
        assert!(lines.iter().all(|line| line["study"] == name));
        let points = lines.extract_if(.., |line| line["type"] == "point").count();
        assert_eq!(points > 0, ["block-ptrs", "dfts-ptrs", "dmrs-bundling"].contains(&name));
        assert!(lines.iter().all(|line| line["type"] == "figure"));
        let count = |met: bool| lines.iter().filter(|line| line["met"] == met).count();
        assert_eq!(summary["goals_met"], count(true));
        assert_eq!(summary["goals"], count(true) + count(false));
        assert_eq!(summary["rows"], lines.chunk_by(|a, b| a["row"] == b["row"]).count());
    }
}

#[test]
fn figures_depend_on_the_seed_but_not_on_threads_or_other_rows() {
    let figures = |flags: &str| -> Vec<String> {
        let output = printed(&format!("toa --trials 40 --json {flags}"));
        output.lines().filter(|line| line.contains("A1")).map(String::from).collect()
    };
    let alone = figures("--only A1 --threads 1");
    assert!(!alone.is_empty());
    assert_eq!(alone, figures("--only prach --threads 2"));
    assert_ne!(alone, figures("--only A1 --seed 1"));
}

#[test]
fn the_table_has_only_the_rows_asked_for() {
    let table = printed(QUICK);
    let lines: Vec<_> = table.lines().collect();
    let [_, titles, figures @ .., summary] = &lines[..] else { panic!("{table}") };
    assert!(titles.contains("95% interval") && summary.ends_with("goals met"), "{table}");
    assert!(figures.iter().all(|line| line.starts_with("PRACH A1")), "{table}");
    assert!(figures.iter().any(|line| line.contains("<= 1.1")), "{table}");
}

#[test]
fn a_plot_replaces_a_file_only_with_force() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plot.svg");
    fs::write(&path, "mine").unwrap();
    let (status, output, errors) = study(folder.path(), &format!("{QUICK} --plot plot.svg"));
    assert_eq!((status, output.as_str()), (Some(2), ""));
    assert!(errors.contains("--force"), "{errors}");
    assert_eq!(fs::read_to_string(&path).unwrap(), "mine");

    assert_eq!(study(folder.path(), &format!("{QUICK} --plot plot.svg --force")).0, Some(0));
    let image = fs::read_to_string(&path).unwrap();
    assert!(image.starts_with("<svg") && image.contains("PRACH A1 30 kHz"), "{image}");
}

#[test]
fn bad_usage_is_refused_before_any_trial() {
    let folder = tempfile::tempdir().unwrap();
    for (arguments, complaint) in [
        ("toa --only nothing --plot plot.svg", "no row"),
        ("toa --trials 0", "from 1 to"),
        ("toa --plot missing/plot.svg", "missing/plot.svg"),
        ("toa --plot . --force", "directory"),
    ] {
        let (status, output, errors) = study(folder.path(), arguments);
        assert_eq!((status, output.as_str()), (Some(2), ""), "{arguments}");
        assert!(errors.contains(complaint), "{errors}");
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}
