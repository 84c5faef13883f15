//! A scratch folder with a plan in it, and what a run there gives.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Output, Stdio};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

pub const RATE_HZ: f64 = 15.36e6;
pub const FRAME_SAMPLES: usize = 153_600;
/// Describes a recording of [`PLAN`] that has lost its metadata.
pub const RAW: &str = "--rate 15.36e6 --datatype cf32_le --center 3.5e9";
/// Where the SSB starts in its frame: after two symbols, the first with a long prefix.
pub const SSB_SAMPLE: f64 = 556.0 + 548.0;

/// In each frame: an SSB, the PRS of two TRPs, and a preamble that ends with the frame.
pub const PLAN: &str = r#"
[carrier]
center_hz = 3.5e9
scs_khz = 30
prbs = 24
sample_rate = 15.36e6

[[ssb]]
pci = 321
case = "C"
positions = "10000000"
period_ms = 10

[[prs]]
trp = 0
sequence_id = 7
comb = 2
symbols = 4
first_symbol = 2
prbs = 24
period_slots = 20
slot_offset = 4

[[prs]]
trp = 1
sequence_id = 8
comb = 2
symbols = 4
first_symbol = 2
prbs = 24
period_slots = 20
slot_offset = 9

[[prach]]
format = "B4"
root_index = 1
zero_correlation_zone = 14
first_prb = 6
period_slots = 20
slot_offset = 19
first_symbol = 2
preambles = [17]
"#;
pub const SIGNALS_PER_FRAME: usize = 4;

/// Two real profiles on the file driver, which then imitates theirs. Arguments may follow a comma.
pub const UHD: &str = "--radio b210 --radio-args driver=nrping_file";
pub const LIME: &str = "--radio limesdr-usb --radio-args driver=nrping_file";
pub const RADIOS: [&str; 2] = [UHD, LIME];

pub struct Scratch(TempDir);

impl Scratch {
    /// A new folder that holds `plan.toml`.
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        scratch.write("plan.toml", PLAN);
        scratch
    }

    /// The same, with `frames` of the plan in the recording `sent`.
    pub fn with_recording(frames: usize) -> Self {
        let scratch = Self::new();
        scratch.run(&format!("tx plan.toml --to sent --frames {frames}")).succeeds();
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn metadata(&self, stem: &str) -> Value {
        serde_json::from_slice(&self.read(&format!("{stem}.sigmf-meta"))).unwrap()
    }

    /// I and Q of a `cf32_le` recording.
    pub fn samples(&self, stem: &str) -> Vec<[f32; 2]> {
        let data = self.read(&format!("{stem}.sigmf-data"));
        data.chunks(8).map(bytemuck::pod_read_unaligned).collect()
    }

    pub fn write_pair(&self, stem: &str, metadata: &Value, data: &[u8]) {
        self.write(&format!("{stem}.sigmf-meta"), metadata.to_string());
        self.write(&format!("{stem}.sigmf-data"), data);
    }

    pub fn file_names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The folder is also the place for temporary files, so that none can go unnoticed.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_nrping"));
        command
            .args(arguments.split_whitespace())
            .current_dir(&self.0)
            .env("TMPDIR", self.0.path())
            .env("NRPING_CALIBRATIONS", self.path("calibrations"))
            .env_remove("NRPING_TOKEN");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.run_with_input(arguments, &[])
    }

    /// Feeds `input` in pieces that split samples.
    pub fn run_with_input(&self, arguments: &str, input: &[u8]) -> Run {
        let mut child = self.command(arguments).spawn().unwrap();
        let (mut stdin, _watchdog) = (child.stdin.take().unwrap(), watch(&child));
        std::thread::scope(|scope| {
            scope.spawn(move || input.chunks(4099).try_for_each(|piece| stdin.write_all(piece)));
            child.wait_with_output().unwrap().into()
        })
    }

    pub fn start(&self, arguments: &str) -> Running {
        let mut child = self.command(arguments).spawn().unwrap();
        let stdout = Some(BufReader::new(child.stdout.take().unwrap()));
        Running { _watchdog: watch(&child), child, stdout, seen: String::new() }
    }
}

fn signal(name: &str, process: u32) {
    let command = format!("kill -{name} {process}");
    assert!(Command::new("sh").args(["-c", &command]).status().unwrap().success());
}

/// Kills a process that hangs, so that its test fails instead. Drop it when the process has ended.
fn watch(child: &Child) -> Sender<()> {
    let ((watchdog, dropped), process) = (channel(), child.id());
    std::thread::spawn(move || {
        if dropped.recv_timeout(Duration::from_secs(120)) == Err(RecvTimeoutError::Timeout) {
            signal("KILL", process);
        }
    });
    watchdog
}

/// A process that has not ended. It is killed if its test fails.
pub struct Running {
    pub child: Child,
    stdout: Option<BufReader<ChildStdout>>,
    seen: String,
    _watchdog: Sender<()>,
}

impl Running {
    /// Reads up to and including the next line that contains `text`.
    pub fn wait_for(&mut self, text: &str) -> String {
        loop {
            let mut line = String::new();
            let bytes = self.stdout.as_mut().unwrap().read_line(&mut line).unwrap();
            assert!(bytes > 0, "the output ended without {text}:\n{}", self.seen);
            self.seen += &line;
            if line.contains(text) {
                return line;
            }
        }
    }

    /// The same on standard error.
    pub fn wait_for_note(&mut self, text: &str) -> String {
        // A larger buffer would swallow what follows.
        let mut lines = BufReader::with_capacity(1, self.child.stderr.as_mut().unwrap())
            .lines()
            .map(Result::unwrap);
        lines.find(|line| line.contains(text)).expect(text)
    }

    pub fn signal(&self, name: &str) {
        signal(name, self.child.id());
    }

    pub fn close_output(&mut self) {
        self.stdout = None;
    }

    /// Waits for the end, with standard input still open.
    pub fn finish(mut self) -> Run {
        let (mut stdout, mut stderr) = (std::mem::take(&mut self.seen), String::new());
        if let Some(rest) = &mut self.stdout {
            rest.read_to_string(&mut stdout).unwrap();
        }
        self.child.stderr.take().unwrap().read_to_string(&mut stderr).unwrap();
        Run { status: self.child.wait().unwrap().code(), stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            status: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Run {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.ends_with(0, &[])
    }

    /// Checks the exit status, and that standard error has each of `parts`.
    #[track_caller]
    pub fn ends_with(self, status: i32, parts: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        for part in parts {
            assert!(self.stderr.contains(part), "no {part:?} in: {}", self.stderr);
        }
        self
    }

    /// The JSON lines before the summary, and the summary, which must be the last.
    #[track_caller]
    fn json(&self) -> (Vec<Value>, Value) {
        let parse = |line| serde_json::from_str(line).expect(line);
        let mut lines: Vec<Value> = self.stdout.lines().map(parse).collect();
        let summary = lines.pop().expect("a summary");
        assert_eq!(summary["type"], "summary");
        (lines, summary)
    }

    #[track_caller]
    pub fn lines(&self) -> Vec<Value> {
        self.json().0
    }

    #[track_caller]
    pub fn summary(&self) -> Value {
        self.json().1
    }

    #[track_caller]
    pub fn of_type(&self, kind: &str) -> Vec<Value> {
        self.lines().into_iter().filter(|line| line["type"] == kind).collect()
    }

    /// One number of each line of a type.
    #[track_caller]
    pub fn numbers(&self, kind: &str, field: &str) -> Vec<f64> {
        self.of_type(kind).iter().map(|line| line[field].as_f64().expect(field)).collect()
    }
}

#[track_caller]
pub fn assert_near(actual: &[f64], expected: &[f64], tolerance: f64) {
    let near = actual.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(near && actual.len() == expected.len(), "{actual:?} for {expected:?}");
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

/// Where the SSBs of these frames start, `shift` samples late.
pub fn ssb_samples(frames: impl IntoIterator<Item = usize>, shift: f64) -> Vec<f64> {
    frames.into_iter().map(|frame| (frame * FRAME_SAMPLES) as f64 + SSB_SAMPLE + shift).collect()
}
