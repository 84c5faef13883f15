//! `nrping study`.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write, stdout};
use std::path::{Path, PathBuf};

use super::outcome::{Failure, Outcome, Status, written};
use super::{Common, flags};
use crate::report::{plot, study as report};
use crate::study::{STUDIES, Settings};

/// Measure accuracy or sensitivity in a simulated channel, and print it beside its goal
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nrping study
  nrping study toa --plot toa.svg
  nrping study prach --only fading --trials 5000")]
pub(super) struct Study {
    /// Which study; without it they are listed
    name: Option<String>,
    /// Trials of an ordinary row; rare events take a multiple, and costly rows a share
    #[arg(long, value_name = "N", default_value = "1000", value_parser = flags::whole(1..=1_000_000))]
    trials: i64,
    /// Run only the rows whose name holds TEXT, in any case
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, requires = "name")]
    only: Option<String>,
    /// Seed of all that is random
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write a plot as SVG
    #[arg(long, value_name = "FILE", requires = "name", value_parser = super::flags::svg_path())]
    plot: Option<PathBuf>,
}

impl Study {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let Some(name) = &self.name else {
            return written(writeln!(stdout(), "{}", report::list(common.json)))
                .map(|_| Status::Done);
        };
        let Some(study) = STUDIES.iter().find(|study| study.name.eq_ignore_ascii_case(name)) else {
            let names: Vec<_> = STUDIES.iter().map(|study| study.name).collect();
            return Err(Failure::usage(format!(
                "there is no study {name:?}: use {}",
                names.join(", ")
            )));
        };
        let mut rows = (study.rows)();
        if let Some(only) = &self.only {
            let example = rows[0].name.clone();
            rows.retain(|row| row.name.to_lowercase().contains(&only.to_lowercase()));
            if rows.is_empty() {
                return Err(Failure::usage(format!(
                    "no row of {name} has {only:?} in its name: give part of one, such as {example:?}"
                )));
            }
        }
        if let Some(path) = &self.plot {
            check_output(path, common.force)?;
        }
        let settings =
            Settings { seed: self.seed, trials: self.trials as usize, threads: common.threads() };
        let curves = written(report::write(study, &rows, settings, common.json, stdout()))?;
        if let Some((path, curves)) = self.plot.zip(curves) {
            let title = format!("nrping study {}: {}", study.name, study.about);
            plot::svg(&title, curves)
                .and_then(|image| {
                    let mut options = File::options();
                    options.write(true).create(true).truncate(true).create_new(!common.force);
                    options.open(&path)?.write_all(image.as_bytes())
                })
                .map_err(|error| Failure::about(path.display(), error))?;
        }
        Ok(Status::Done)
    }
}

/// Finds out before a long run whether its plot can be written, and changes nothing.
fn check_output(path: &Path, force: bool) -> Result<(), Failure> {
    let checked = match File::create_new(path) {
        Ok(_) => fs::remove_file(path),
        Err(_) if path.is_dir() => Err(ErrorKind::IsADirectory.into()),
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        Err(_) if !force => Err(io::Error::other("it exists: give --force to replace it")),
        Err(_) if path.is_file() => File::options().write(true).open(path).map(drop),
        Err(_) => Ok(()),
    };
    checked.map_err(|error| Failure::about(path.display(), error))
}
