//! `nrping report`.

use std::fs::File;
use std::io::{self, stdin};
use std::path::{Path, PathBuf};

use super::outcome::{Failure, Outcome, Status};
use super::{Common, output_file, read_plan};
use crate::report::page::SavedPage;

/// Make one self-contained HTML file of a run's plots, statistics and settings
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nrping report times.jsonl -o run.html
  nrping report times.jsonl fixes.jsonl --plan plan.toml -o run.html")]
pub(super) struct Report {
    /// What loopback, rx, scan, range or locate wrote with --json; - is standard input
    #[arg(required = true)]
    measurements: Vec<PathBuf>,
    /// Write this file [default: standard output]
    #[arg(short, long, visible_alias = "to", value_name = "FILE")]
    output: Option<PathBuf>,
    /// Also draw the grid of this plan
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
}

impl Report {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let used = Vec::from_iter(self.measurements.iter().chain(&self.plan).map(PathBuf::as_path));
        let output = output_file::Output::new(
            ("--output", "run.html"),
            self.output.as_deref(),
            common.force,
            &used,
        )?;
        let (plan, mut page) =
            (self.plan.as_deref().map(read_plan).transpose()?, SavedPage::default());
        for path in &self.measurements {
            let name = if path == Path::new("-") {
                "standard input".into()
            } else {
                path.display().to_string()
            };
            let receiver =
                if self.measurements.len() > 1 { name.trim_end_matches(".jsonl") } else { "" };
            open(path).and_then(|file| page.read(&file, &name, receiver)).map_err(|error| {
                Failure::about(&name, format!("cannot read the measurements: {error}"))
            })?;
        }
        if page.good_lines == 0 {
            return Err(Failure::usage(
                "no line can be used: give JSON Lines as written by loopback, rx, scan, range or locate with --json",
            ));
        }
        let status = if page.has_measurements() { Status::Done } else { Status::FoundNothing };
        output.write(page.html(plan.as_ref())).map(|_| status)
    }
}

/// A log is read twice, so a pipe is first copied.
fn open(path: &Path) -> io::Result<File> {
    let mut source: Box<dyn io::Read> = match path {
        _ if path == Path::new("-") => Box::new(stdin()),
        _ if path.is_file() => return File::open(path),
        _ => Box::new(File::open(path)?),
    };
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut source, &mut copy).map(|_| copy)
}
