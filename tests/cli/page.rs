//! `--web`, `/metrics`, `report` and `check --plot`. Pages are read by a headless Chromium.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde_json::{Value, json};

use crate::python::python;
use crate::support::*;

/// Markup, an entity, and what ends an attribute or a label.
const NAME: &str = r#"<img>&lt;"'\n"#;

/// A run with a page, and that page's address.
fn serve(scratch: &Scratch, arguments: &str) -> (Running, String) {
    let mut run = scratch.start(&format!("{arguments} --web 0"));
    let line = run.wait_for_note("live page: http://127.0.0.1:");
    (run, line.trim().trim_start_matches("live page: http://").trim_end_matches('/').into())
}

fn ask(address: &str, request: &str) -> String {
    let (mut stream, mut answer) = (TcpStream::connect(address).unwrap(), String::new());
    write!(stream, "{request}\r\n\r\n").unwrap();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

fn get(address: &str, path: &str) -> String {
    let answer = ask(address, &format!("GET {path} HTTP/1.1\r\nHost: {address}"));
    assert!(answer.starts_with("HTTP/1.1 200"), "{answer}");
    answer.split_once("\r\n\r\n").unwrap().1.into()
}

/// What Chromium shows, which must fit a phone, fetch nothing from elsewhere, and have no name
/// turned into markup.
#[track_caller]
fn browse(scratch: &Scratch, url: &str, texts: &[&str]) -> Value {
    let seen: Value = serde_json::from_str(&python(scratch, "browse.py", &[url])).unwrap();
    assert_eq!((&seen["phone_width"], &seen["complaints"]), (&json!(360), &json!([])));
    assert!(
        seen["fetched"].as_array().unwrap().iter().all(|it| it.as_str().unwrap().starts_with(url)),
        "{seen}"
    );
    assert!(!seen["tags"].as_array().unwrap().contains(&json!("img")));
    for text in texts {
        assert!(seen["text"].as_str().unwrap().contains(text), "no {text} in {}", seen["text"]);
    }
    seen
}

fn charts(seen: &Value, part: &str) -> usize {
    seen["charts"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|it| it.as_str().unwrap().contains(part))
        .count()
}

/// The samples of `/metrics`, as Prometheus's client reads them.
fn metrics(scratch: &Scratch, address: &str) -> impl Fn(&str) -> Vec<Value> + use<> {
    scratch.write("metrics", get(address, "/metrics"));
    let all: Vec<Value> =
        serde_json::from_str(&python(scratch, "read_metrics.py", &["metrics"])).unwrap();
    move |name| all.iter().filter(|it| it["name"] == format!("nrping_{name}")).cloned().collect()
}

fn stop(run: Running) -> Run {
    run.signal("INT");
    run.finish().succeeds()
}

#[test]
fn a_live_page_has_every_picture_and_keeps_itself_up_to_date() {
    let scratch = Scratch::new();
    scratch.write("plan.toml", PLAN.replace("period_slots = 20", "period_slots = 40"));
    let (run, address) = serve(&scratch, "loopback plan.toml --realtime");
    while get(&address, "/").matches("delay profile").count() < SIGNALS_PER_FRAME
        || !get(&address, "/").contains("Waterfall")
    {
        std::thread::sleep(std::time::Duration::from_millis(100));
    }
    let seen = browse(
        &scratch,
        &format!("http://{address}/"),
        &["running", "ring fill", "clipping", "late bursts", "321", "first path", "PRACH"],
    );
    assert_eq!(
        ["Spectrum", "Waterfall", "signals marked", "over time", "delay profile"]
            .map(|it| charts(&seen, it)),
        [1, 1, 1, 4, 4]
    );
    assert_eq!(metrics(&scratch, &address)("ring_fill_ratio").len(), 1);
    stop(run);
}

#[test]
fn the_page_of_a_recording_stays_and_its_metrics_are_those_of_the_lines() {
    let scratch = Scratch::new();
    scratch.run("loopback plan.toml --frames 3 --keep kept").succeeds();
    let arguments = format!("rx plan.toml kept/rx --json --name {NAME}");
    let (mut run, address) = serve(&scratch, &arguments);
    run.wait_for_note("until Ctrl-C");
    let of = metrics(&scratch, &address);
    let run = stop(run);
    assert_eq!(run.stdout, scratch.run(&arguments).stdout);
    let of_trp_1 = |name: &str| of(name).into_iter().find(|it| it["trp"] == "1").unwrap();
    assert_near(
        &[number(&of_trp_1("delay_seconds")["value"]) * 1e9],
        &run.numbers("prs", "delay_ns")[5..],
        1e-9,
    );
    let found = of_trp_1("found_total");
    assert_eq!(
        [&found["value"], &found["type"], &found["receiver"]],
        [&json!(3), &json!("counter"), &json!(NAME)]
    );
    let sum = |name| of(name).iter().map(|it| number(&it["value"])).sum::<f64>();
    assert_eq!(
        [sum("missed_total"), sum("clipped_samples_total")],
        [number(&run.summary()["missed"]), 0.0]
    );
}

#[test]
fn the_health_shows_clipping_a_gap_and_a_lost_reference() {
    let scratch = Scratch::with_recording(4);
    let loud = Vec::from_iter(
        scratch.samples("sent").into_iter().map(|it| it.map(|part| (4.0 * part).clamp(-1.0, 1.0))),
    );
    scratch.write_pair("loud", &scratch.metadata("sent"), bytemuck::cast_slice(&loud));
    let radio = format!(
        "{UHD},replay=loud,faults=lose@0.015:99/unlock@0.02 --rate 15.36e6 --clock-source external"
    );
    let (mut run, address) = serve(&scratch, &format!("rx plan.toml {radio}"));
    run.wait_for_note("until Ctrl-C");
    let of = metrics(&scratch, &address);
    let value = |name| number(&of(name)[0]["value"]);
    assert_eq!(
        ["gaps_total", "lost_samples_total", "reference_locked", "peak_ratio"].map(value),
        [1.0, 99.0, 0.0, 1.0]
    );
    assert!(value("clipped_samples_total") > 100.0);
    let page = get(&address, "/");
    for name in ["gaps", "reference", "clipping"] {
        assert!(page.contains(&format!("\"bad\"><dt>{name}")), "{name}");
    }
}

#[test]
fn a_scan_shows_its_cells_and_a_range_its_distance() {
    let scratch = Scratch::with_recording(2);
    let (mut scan, address) = serve(&scratch, "scan sent --scs-khz 30 --offset-hz 0");
    scan.wait_for_note("until Ctrl-C");
    let page = get(&address, "/");
    assert!(
        page.contains("<td>321</td><td>NR, 30 kHz</td><td>3500 MHz</td>")
            && page.contains("at 3500 MHz: delay profile")
    );

    let range = "range --radio file --radio-args air=air,delay_ns=100,noise_power=1e-4 --json";
    let (mut anchor, address) = serve(&scratch, &format!("{range} --listen 0"));
    let listening: Value = serde_json::from_str(&anchor.wait_for("listening")).unwrap();
    let _rover =
        scratch.start(&format!("{range} --connect {}", listening["address"].as_str().unwrap()));
    anchor.wait_for("distance_m");
    assert!(get(&address, "/").contains("range trp 0 rover_trp 1: over time"));
    assert_near(
        &[number(&metrics(&scratch, &address)("distance_meters")[0]["value"])],
        &[29.98],
        0.2,
    );
}

#[test]
fn locate_and_its_report_show_the_map_with_names_as_text() {
    let scratch = Scratch::new();
    scratch.write(
        "plan.toml",
        crate::locate::plan(
            24,
            &format!("[[receiver]]\nname = '''{NAME}'''\nposition_m = [9, 9, 0]"),
        ),
    );
    scratch.run("loopback plan.toml --frames 5 --keep kept").succeeds();
    scratch.write(
        "times.jsonl",
        scratch.run(&format!("rx plan.toml kept/rx --json --name x{NAME}")).stdout,
    );
    let (mut run, address) = serve(&scratch, "locate plan.toml times.jsonl --height-m 1.5 --json");
    run.wait_for_note("until Ctrl-C");
    let seen = browse(
        &scratch,
        &format!("http://{address}/"),
        &[&format!("\n{NAME}\n"), &format!("x{NAME}: position"), "TRP 5"],
    );
    assert_eq!(["Sites and fixes", "95% ellipse"].map(|it| charts(&seen, it)), [1, 1]);
    scratch.write("fixes.jsonl", stop(run).stdout);

    scratch.run("report times.jsonl fixes.jsonl --plan plan.toml -o run.html").succeeds();
    let url = format!("file://{}", scratch.path("run.html").display());
    let seen =
        browse(&scratch, &url, &[&format!("x{NAME}: prs trp 3"), "--height-m", "comb 12 offset 5"]);
    assert_eq!(
        ["95% ellipse", "over time", "lowest elements"].map(|it| charts(&seen, it)),
        [1, 6, 1]
    );
    assert_eq!(seen["fetched"], json!([]));
}

#[test]
fn the_server_only_reads_and_only_under_its_own_name() {
    let scratch = Scratch::with_recording(1);
    let (_run, address) = serve(&scratch, "rx plan.toml sent");
    for (request, status) in [
        ("GET / HTTP/1.1\r\nHost: localhost:1", "200"),
        ("HEAD /metrics HTTP/1.1\r\nHost: 127.0.0.1", "200"),
        ("GET / HTTP/1.1\r\nHost: other.example", "403"),
        ("GET /metrics HTTP/1.1\r\nHost: 127.0.0.1.example", "403"),
        ("GET / HTTP/1.0", "403"),
        ("POST / HTTP/1.1\r\nHost: localhost", "405"),
        ("GET /plan.toml HTTP/1.1\r\nHost: localhost", "404"),
        ("nonsense", "400"),
    ] {
        assert_eq!(ask(&address, request).split(' ').nth(1), Some(status), "{request}");
    }
}

#[test]
fn an_address_that_cannot_be_used_is_refused_before_anything_is_written() {
    let (scratch, taken) = (Scratch::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    scratch
        .run(&format!("loopback --csv a.csv --web {}", taken.local_addr().unwrap()))
        .ends_with(2, &["--web", "another port"]);
    scratch.run("loopback --web 70000").ends_with(2, &["65535"]);
    scratch.run("loopback --web plan.toml").ends_with(2, &["after the files"]);
    assert_eq!(scratch.file_names(), ["plan.toml"]);
}

#[test]
fn fifty_clients_of_which_one_stalls_change_no_result() {
    let scratch = Scratch::with_recording(10);
    let (samples, arguments) =
        (scratch.read("sent.sigmf-data"), format!("rx plan.toml - {RAW} --frames 10 --json"));
    let (mut run, address) = serve(&scratch, &arguments);
    let mut stalled = TcpStream::connect(&address).unwrap();
    write!(stalled, "GET / HTTP/1.1\r\nHo").unwrap();
    let (mut input, is_fed) = (run.child.stdin.take().unwrap(), AtomicBool::new(false));
    let (most, last) = samples.split_at(samples.len() - 8);
    std::thread::scope(|scope| {
        for path in ["/", "/metrics"].into_iter().cycle().take(49) {
            let (address, is_fed) = (&address, &is_fed);
            scope.spawn(
                move || while get(address, path).contains("nrping") && !is_fed.load(Relaxed) {},
            );
        }
        let fed = input.write_all(most);
        is_fed.store(true, Relaxed);
        fed.unwrap();
    });
    input.write_all(last).unwrap();
    let run = run.finish().succeeds();
    assert_eq!(run.summary()["found"], 10 * SIGNALS_PER_FRAME);
    assert_eq!(run.lines(), scratch.run_with_input(&arguments, &samples).lines());
}

#[test]
fn a_report_has_the_summarys_figures_however_the_log_was_saved() {
    let scratch = Scratch::new();
    let run =
        scratch.run("loopback plan.toml --frames 9 --delay-ns 123.4 --snr-db 3 --json").succeeds();
    let report = |log: &[u8]| scratch.run_with_input("report -", log);
    let page = report(run.stdout.as_bytes()).succeeds().stdout;
    let [median, scatter] =
        ["median", "std_dev"].map(|name| number(&run.summary()["sources"][1]["delay_ns"][name]));
    let row = format!(
        "resource 0</td><td>9</td><td>0</td><td>delay (ns)</td><td>{median:.3}</td><td>{scatter:.3}</td>"
    );
    assert!(page.contains(&row) && page.contains("<dt>--delay-ns</dt><dd>123.4</dd>"), "{row}");

    let utf16 = Vec::from_iter(
        format!("\u{feff}{}", run.stdout.replace('\n', "\r\n"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes),
    );
    assert_eq!(report(&utf16).succeeds().stdout, page);
    let killed = report(&run.stdout.as_bytes()[..run.stdout.len() - 99])
        .ends_with(0, &["line 37", "cut off"]);
    assert!(killed.stdout.contains(&row) && killed.stdout.contains("has no summary"));
    report(b"ssb pci=1").ends_with(2, &["--json"]);
    scratch.write("times.jsonl", &run.stdout);
    scratch.run("report times.jsonl -o times.jsonl --force").ends_with(2, &["another"]);
    scratch.run("report times.jsonl -o plan.toml").ends_with(2, &["--force"]);
}

#[test]
fn a_plot_has_each_element_of_a_comb_and_each_kind_of_signal() {
    let scratch = Scratch::new();
    scratch.run("check plan.toml --plot grid.svg").succeeds();
    let image = String::from_utf8(scratch.read("grid.svg")).unwrap();
    let panels = Vec::from_iter(image.split("<g transform").skip(1));
    assert!(["SSB", "PRS", "PRACH"].iter().all(|kind| panels[0].contains(kind)));
    // Comb 2 in 4 symbols of 24 subcarriers, and the key.
    assert_eq!(Vec::from_iter(panels[1..].iter().map(|it| it.matches("<rect").count())), [49, 49]);
    scratch.run("check plan.toml --plot grid.svg").ends_with(2, &["--force"]);
}
