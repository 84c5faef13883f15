//! What the live page costs the pipeline at 122.88 MS/s.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use serde_json::Value;
use wait4::Wait4;

const PLAN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/twelve-trps.toml");
const ROUNDS: usize = 9;

struct Run {
    wall_s: f64,
    processor_s: f64,
    pages: usize,
    summary: Value,
}

/// Asks as a browser does, until told to stop.
fn watch(address: &str, has_ended: &AtomicBool, pages: &AtomicUsize) {
    while let (false, Ok(mut stream)) = (has_ended.load(Relaxed), TcpStream::connect(address)) {
        let asked = write!(stream, "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n");
        pages.fetch_add(
            asked.and_then(|()| std::io::copy(&mut stream, &mut std::io::sink())).is_ok().into(),
            Relaxed,
        );
        sleep(Duration::from_millis(500));
    }
}

/// With more than one client, one of them asks and never reads.
fn run(flags: &str, clients: usize) -> Run {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nrping"));
    command
        .args(["loopback", PLAN, "--json"])
        .args(flags.split(' '))
        .args(["--web", "0"].iter().filter(|_| clients > 0));
    let (began, mut note, mut lines) = (Instant::now(), String::new(), String::new());
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    if clients > 0 {
        BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut note).unwrap();
    }
    let address = note.split('/').nth(2).unwrap_or_default();
    let mut stalled = (clients > 1).then(|| TcpStream::connect(address).unwrap());
    stalled
        .iter_mut()
        .for_each(|stream| write!(stream, "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap());
    let (has_ended, pages) = (AtomicBool::new(false), AtomicUsize::new(0));
    let wall_s = scope(|scope| {
        (stalled.iter().len()..clients)
            .for_each(|_| drop(scope.spawn(|| watch(address, &has_ended, &pages))));
        child.stdout.take().unwrap().read_to_string(&mut lines).unwrap();
        has_ended.store(true, Relaxed);
        began.elapsed().as_secs_f64()
    });
    let used = child.wait4().unwrap().rusage;
    let summary = serde_json::from_str(lines.lines().last().unwrap()).unwrap();
    Run {
        wall_s,
        processor_s: (used.utime + used.stime).as_secs_f64(),
        pages: pages.into_inner(),
        summary,
    }
}

fn main() {
    println!(
        "12 TRPs, an SSB and a preamble at 122.88 MS/s. Medians of {ROUNDS} runs, each beside one with no page."
    );
    let rounds =
        Vec::from_iter((0..ROUNDS).map(|_| [1, 0, 50].map(|clients| run("--frames 500", clients))));
    for (index, name) in [(0, "one client"), (2, "50 clients")] {
        let more_percent = |of: fn(&Run) -> f64| {
            let mut ratios =
                Vec::from_iter(rounds.iter().map(|runs| of(&runs[index]) / of(&runs[1])));
            ratios.sort_by(f64::total_cmp);
            100.0 * (ratios[ROUNDS / 2] - 1.0)
        };
        println!(
            "{name}: {:+.1}% time at full speed, {:+.1}% processor time; the goal is under 5%",
            more_percent(|it| it.wall_s),
            more_percent(|it| it.processor_s)
        );
    }
    // Making the noise takes most of a core, which a real radio would leave free.
    for snr_db in ["20", "inf"] {
        let flags = format!("--frames 2000 --realtime --snr-db {snr_db}");
        let rounds = Vec::from_iter((0..3).map(|_| [0, 50].map(|clients| run(&flags, clients))));
        let [alone, watched] = [0, 1].map(|index| {
            rounds.iter().filter_map(|runs| runs[index].summary["gaps"].as_u64()).sum::<u64>()
        });
        let pages: usize = rounds.iter().map(|runs| runs[1].pages).sum();
        println!(
            "60 s at the wall clock's pace, SNR {snr_db}: {alone} gaps with no page, {watched} with 50 clients, one stalled ({pages} pages)"
        );
    }
}
