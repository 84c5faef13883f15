//! The whole program at 122.88 MS/s: speed against real time, memory and latency.
//!
//! `cargo bench --bench program -- soak` adds ten minutes at the wall clock's pace.

mod common;

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use wait4::Wait4;

const RATE_HZ: f64 = 122.88e6;
const TWELVE_TRPS: &str = include_str!("../examples/twelve-trps.toml");
const PRACH_IN_EVERY_SLOT: &str = "carrier = { center_hz = 3.5e9, scs_khz = 30, prbs = 273 }
    prach = [{ format = 'B4', root_index = 1, zero_correlation_zone = 14, period_slots = 1, preambles = [17] }]";
const CHANNEL: &str = "--delay-ns 123.4 --snr-db 10";

/// What one run of the program took and printed.
struct Run {
    wall_s: f64,
    user_s: f64,
    memory_mb: f64,
    lines: Vec<(Instant, Value)>,
}

impl Run {
    fn count(&self, kind: &str) -> usize {
        self.lines.iter().filter(|(_, line)| line["type"] == kind).count()
    }

    /// For each measurement: when it was printed after `start`, less the time of its last sample.
    fn latencies_ms(&self, start: Instant) -> Vec<f64> {
        let latency_ms = |(printed, line): &(Instant, Value)| {
            let symbols = if line["type"] == "ssb" { 4.0 } else { 12.0 };
            let end_s = (line["sample"].as_f64()? + symbols * 4096.0) / RATE_HZ;
            Some((printed.duration_since(start).as_secs_f64() - end_s) * 1e3)
        };
        let mut latencies: Vec<_> = self.lines.iter().filter_map(latency_ms).collect();
        latencies.sort_by(f64::total_cmp);
        latencies
    }
}

fn start(folder: &Path, arguments: &str) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nrping"));
    command.current_dir(folder).args(arguments.split_whitespace()).arg("--json");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap()
}

/// What `wait4` gives would include the memory of this process.
fn peak_memory_mb(child: &Child) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{}/status", child.id())).ok()?;
    let kib: f64 = status.split("VmHWM:").nth(1)?.split_whitespace().next()?.parse().ok()?;
    Some(kib * 1024.0 / 1e6)
}

fn finish(mut child: Child) -> Run {
    let began = Instant::now();
    let output = BufReader::new(child.stdout.take().unwrap());
    let (mut lines, mut memory_mb) = (Vec::new(), 0.0);
    for line in output.lines() {
        lines.push((Instant::now(), line.unwrap()));
        if lines.len() % 100 == 0 {
            memory_mb = peak_memory_mb(&child).unwrap_or(memory_mb);
        }
    }
    let used = child.wait4().unwrap();
    assert!(used.status.success());
    Run {
        wall_s: began.elapsed().as_secs_f64(),
        user_s: used.rusage.utime.as_secs_f64(),
        memory_mb,
        lines: lines
            .into_iter()
            .map(|(printed, line)| (printed, serde_json::from_str(&line).unwrap()))
            .collect(),
    }
}

/// Writes `seconds` of `plan` in noise as 16-bit samples, and gives the flags that read them.
fn record(folder: &Path, plan: &str, name: &str, seconds: f64) -> String {
    let plan = nrping::Plan::from_toml(plan).unwrap();
    let mut transmitter =
        nrping::Transmitter::new(&plan, &nrping::TransmitterSettings::new(plan.sample_rate()))
            .unwrap();
    let mut piece = vec![nrping::Complex32::ZERO; (RATE_HZ / 1000.0) as usize];
    let noise = common::noise(3 * piece.len(), transmitter.noise_power_for_snr(10.0));
    let mut file = fs::File::create(folder.join(name)).unwrap();
    for index in 0..(seconds * 1000.0) as usize {
        transmitter.render((index * piece.len()) as i64 - 15, &mut piece);
        let noisy =
            piece.iter().zip(&noise[index * 97..]).map(|(sample, noise)| (sample + noise) * 8192.0);
        let parts: Vec<_> =
            noisy.flat_map(|sample| [sample.re as i16, sample.im as i16].map(i16::to_le)).collect();
        file.write_all(bytemuck::cast_slice(&parts)).unwrap();
    }
    // Writing it out later would compete with the run that is timed.
    file.sync_all().unwrap();
    format!("--rate {RATE_HZ} --datatype ci16_le")
}

fn report(name: &str, value: f64, unit: &str, goal: &str) {
    println!("{name:<62} {value:>8.2} {unit:<12} goal {goal}");
}

fn percentile_99(sorted: &[f64]) -> f64 {
    sorted[sorted.len() * 99 / 100]
}

fn main() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    let run = |arguments: &str| finish(start(folder, arguments));
    // The first of several runs also fills the file cache.
    let fastest = |arguments: &str| {
        (0..3).map(|_| run(arguments)).min_by(|a, b| a.wall_s.total_cmp(&b.wall_s)).unwrap()
    };
    fs::write(folder.join("twelve.toml"), TWELVE_TRPS).unwrap();
    fs::write(folder.join("prach.toml"), PRACH_IN_EVERY_SLOT).unwrap();

    let loopback = fastest(&format!("loopback twelve.toml --frames 300 {CHANNEL}"));
    assert_eq!(loopback.count("prs"), 12 * 300);
    report("loopback: SSB, 12 TRPs and PRACH", 3.0 / loopback.wall_s, "× real time", "above 1");
    report("  memory", loopback.memory_mb, "MB", "under 200");

    let seconds = if std::env::args().any(|argument| argument == "soak") { 600 } else { 10 };
    let began = Instant::now();
    let paced =
        run(&format!("loopback twelve.toml --realtime --frames {} {CHANNEL}", 100 * seconds));
    report(
        &format!("  gaps in {seconds} s at the wall clock's pace"),
        paced.count("gap") as f64,
        "",
        "0",
    );
    report("  PRS that were lost", (1200 * seconds - paced.count("prs")) as f64, "", "0");
    report("  memory", paced.memory_mb, "MB", "under 200");
    let latencies = paced.latencies_ms(began);
    report(
        "  latency beyond the quickest line's, 99th percentile",
        percentile_99(&latencies) - latencies[0],
        "ms",
        "under 5",
    );

    let raw = record(folder, TWELVE_TRPS, "long", 2.0);
    record(folder, TWELVE_TRPS, "short", 0.2);
    let [short, long] =
        ["short", "long"].map(|name| fastest(&format!("rx twelve.toml {name} {raw} --threads 1")));
    assert_eq!(long.count("prs"), 12 * 200);
    report(
        "rx of that plan from a ci16_le file, one thread",
        2.0 / long.wall_s,
        "× real time",
        "4 or more",
    );
    report("  memory", long.memory_mb, "MB", "under 200");
    report("  over that for a tenth of the length", long.memory_mb / short.memory_mb, "×", "1");
    let latencies = paced_pipe(
        folder,
        &format!("rx twelve.toml - {raw}"),
        &fs::read(folder.join("long")).unwrap(),
    );
    report(
        "  latency from a pipe at the wall clock's pace, 99th percentile",
        percentile_99(&latencies),
        "ms",
        "under 5",
    );

    record(folder, PRACH_IN_EVERY_SLOT, "long", 2.0);
    let prach = (0..5).map(|_| run(&format!("rx prach.toml long {raw} --threads 1")));
    let prach = prach.min_by(|a, b| a.user_s.total_cmp(&b.user_s)).unwrap();
    assert_eq!(prach.count("prach"), 4000);
    let (_, unit_us) = common::least_times_us(|| ());
    report(
        "rx of B4 PRACH in every slot: user time of an occasion",
        prach.user_s * 1e6 / 4000.0 / unit_us,
        "units",
        "10 or less",
    );

    if let Some(data) = std::env::var_os("NRPING_TEST_DATA") {
        let captures = fs::canonicalize(data).unwrap().join("captures");
        let scans = (0..3).map(|_| finish(start(&captures, "scan nr-ssb-n78-46m08")).wall_s);
        report(
            "blind scan of a 10 ms radio capture at 46.08 MS/s",
            scans.fold(f64::MAX, f64::min),
            "s",
            "under 1",
        );
    }
}

/// The latencies of a run that is fed `samples` as a radio would give them.
fn paced_pipe(folder: &Path, arguments: &str, samples: &[u8]) -> Vec<f64> {
    const PIECE_SAMPLES: usize = 16_384;
    let mut child = start(folder, arguments);
    let mut input = child.stdin.take().unwrap();
    // Time for the program to make its plans.
    let began = Instant::now() + Duration::from_millis(500);
    std::thread::scope(|scope| {
        scope.spawn(move || {
            for (index, piece) in samples.chunks(4 * PIECE_SAMPLES).enumerate() {
                let due =
                    began + Duration::from_secs_f64(((index + 1) * PIECE_SAMPLES) as f64 / RATE_HZ);
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
                input.write_all(piece).unwrap();
            }
        });
        finish(child).latencies_ms(began)
    })
}
