//! The README and `docs`: their commands run, their links lead somewhere, and their layers hold.

use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::broker::Mosquitto;
use crate::support::*;

fn project(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap()
}

fn files_below(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| files_below(entry.unwrap().path())).collect(),
        Err(_) => vec![path],
    }
}

fn pages() -> Vec<PathBuf> {
    let docs = files_below(project("docs"))
        .into_iter()
        .filter(|path| path.extension().is_some_and(|it| it == "md"));
    docs.chain([project("README.md")]).collect()
}

fn commands(page: &str) -> impl Iterator<Item = &str> {
    let blocks = page.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    blocks.flat_map(str::lines).map(|line| line.split(" #").next().unwrap().trim())
}

fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// One command of a pipe as it can run here: briefly, on the file driver, and on this computer.
fn rehearsed(command: &str, [broker, peer]: [u16; 2]) -> String {
    let mut words = Vec::from_iter(command.split_whitespace().map(String::from));
    let has = |flag: &str| command.split_whitespace().any(|word| word == flag);
    let name = words.get(1).cloned().unwrap_or_default();
    for (flag, value) in [
        ("--web", "0".into()),
        ("--listen", peer.to_string()),
        ("--connect", peer.to_string()),
        ("--publish", format!("mqtt://127.0.0.1:{broker}")),
        ("--subscribe", format!("mqtt://127.0.0.1:{broker}")),
    ] {
        if let Some(at) = words.iter().position(|word| word == flag).map(|at| at + 1) {
            let given = words.get(at).is_some_and(|word| !word.starts_with(['-', '>']));
            words.splice(at..at + usize::from(given), [value]);
        }
    }
    if has("--radio") && !command.contains("--radio file") && name != "init" {
        words.insert(
            2,
            format!(
                "--radio-args driver=nrping_file{}",
                if name == "range" { ",air=air" } else { "" }
            ),
        );
    }
    match name.as_str() {
        "range" => words.insert(2, "--frames 50".into()),
        "study" if words.len() > 2 && !has("--trials") => words.insert(2, "--trials 2".into()),
        "tx" | "rx" | "scan" | "loopback"
            if (has("--radio") || has("--web")) && !has("--frames") =>
        {
            words.insert(2, "--frames 1".into())
        }
        "locate" if has("--web") || has("--subscribe") => {
            words.insert(0, "timeout --preserve-status -s INT 2".into())
        }
        _ => {}
    }
    words.join(" ")
}

fn run_commands(page: &Path, failures: &mut Vec<String>) -> usize {
    let (scratch, ports, text) = (Scratch::new(), [free_port(), free_port()], read(page));
    fs::remove_file(scratch.path("plan.toml")).unwrap();
    scratch.run("examples --to .").succeeds();
    let _broker = text
        .contains("mqtts://")
        .then(|| Mosquitto::start(&scratch, ports[0], "allow_anonymous true"));
    let folder = Path::new(env!("CARGO_BIN_EXE_nrping")).parent().unwrap();
    let path =
        format!("{}:{}:/usr/bin:/bin", folder.display(), project("target/python/bin").display());
    let (mut anchors, mut count) = (Vec::new(), 0);
    for line in commands(&text) {
        if ["tools/", "cargo ", "sudo apt", "SoapySDRUtil"]
            .iter()
            .any(|start| line.starts_with(start))
        {
            assert_run_by_ci(line);
            continue;
        }
        let script = Vec::from_iter(line.split(" | ").map(|it| rehearsed(it, ports))).join(" | ");
        let mut shell = Command::new("bash");
        shell
            .args(["-o", "pipefail", "-c", &script])
            .current_dir(scratch.path(""))
            .env("PATH", &path);
        shell
            .env("NRPING_CALIBRATIONS", scratch.path("calibrations"))
            .stdout(Stdio::null())
            .stderr(Stdio::piped());
        anchors.push((line, shell.spawn().unwrap()));
        for (line, child) in anchors.extract_if(.., |_| !line.contains("--listen")) {
            // The stand-in for a real radio hears no network, and a busy computer loses a live frame.
            let may_be_silent = ["--radio", "--realtime", "--subscribe", "field.jsonl"]
                .iter()
                .any(|it| line.contains(it));
            let run = Run::from(child.wait_with_output().unwrap());
            let passed = run.status == Some(0) || may_be_silent && run.status == Some(1);
            failures.extend((!passed).then(|| format!("{page:?}: {line}: {run:?}")));
            count += 1;
        }
    }
    count
}

/// Building and installing take minutes, so CI does those once, with more flags.
fn assert_run_by_ci(line: &str) {
    let scripts = [".ci/run", "tools/try-install"].map(|name| read(&project(name))).concat();
    let command = line
        .trim_start_matches("sudo ")
        .trim_end_matches(" --release")
        .split("target/deb/")
        .next()
        .unwrap()
        .trim_end_matches("./")
        .split("URL")
        .next()
        .unwrap();
    assert!(scripts.contains(command), "CI does not run {command}");
}

#[test]
fn every_command_in_the_manual_runs() {
    let mut failures = Vec::new();
    let count: usize = pages().iter().map(|page| run_commands(page, &mut failures)).sum();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(count > 60);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    for page in pages() {
        for target in read(&page)
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
            .filter(|it| !it.contains("://"))
        {
            let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
            let path = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let slug = |line: &str| {
                let title = line
                    .strip_prefix('#')?
                    .trim_start_matches('#')
                    .trim()
                    .to_lowercase()
                    .replace(' ', "-");
                Some(title.replace(|it: char| !it.is_alphanumeric() && it != '-', ""))
            };
            assert!(
                path.exists()
                    && (anchor.is_empty()
                        || read(&path).lines().filter_map(slug).any(|it| it == anchor)),
                "{page:?}: {target}"
            );
        }
    }
}

#[test]
fn each_layer_uses_only_those_above_it() {
    let page = read(&project("docs/architecture.md"));
    let table = page.split("## Layers").nth(1).unwrap().split("\n## ").next().unwrap();
    let layers = Vec::from_iter(
        table.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()),
    );
    let mut breaches = Vec::new();
    for path in files_below(project("src"))
        .iter()
        .filter(|path| path.extension().is_some_and(|it| it == "rs"))
    {
        let name = path.strip_prefix(project("src")).unwrap().to_str().unwrap();
        if name.contains("test")
            || ["lib.rs", "main.rs", "fuzz.rs", "nr/vectors.rs"].contains(&name)
        {
            continue;
        }
        let own = layers
            .iter()
            .position(|&layer| name.split(['/', '.']).next() == Some(layer))
            .expect(name);
        let text = read(path);
        let code = text
            .split("#[cfg(test)]\nmod tests {")
            .next()
            .unwrap()
            .lines()
            .filter(|line| !line.trim().starts_with("//"));
        for used in code.flat_map(|line| line.split("crate::").skip(1)) {
            let names = used.strip_prefix('{').map_or(vec![used], |all| all.split(", ").collect());
            let is_above = |it: &&str| {
                layers[..=own].contains(&it.split(|it: char| !it.is_alphanumeric()).next().unwrap())
            };
            breaches.extend((!names.iter().all(is_above)).then(|| format!("{name}: {used}")));
        }
    }
    assert_eq!(breaches, [""; 0]);
}
