//! `nrping lpp`.

use std::fs::File;
use std::io::{self, Read, stdin};
use std::path::{Path, PathBuf};

use super::outcome::{Failure, Outcome, Status};
use super::output_file::Output;
use super::{Common, read_plan};
use crate::lpp;
use crate::plan::Plan;

/// Turn LPP assistance data (NR-DL-PRS-AssistanceData of TS 37.355, in UPER) into a plan, or back
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Lpp {
    #[command(subcommand)]
    direction: Direction,
    /// Write this file [default: standard output]
    #[arg(long, global = true, value_name = "FILE")]
    to: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Direction {
    /// Make a plan from assistance data
    #[command(after_help = "Example:\n  nrping lpp import assistance.uper --to plan.toml")]
    Import {
        /// The bytes, or the same in hexadecimal; - is standard input
        file: PathBuf,
    },
    /// Make assistance data from a plan: bytes in a file, hexadecimal on standard output
    #[command(after_help = "Example:\n  nrping lpp export plan.toml --to assistance.uper")]
    Export {
        /// The plan, a TOML file
        plan: PathBuf,
    },
}

const EXAMPLES: &str = "\
Examples:
  nrping lpp import assistance.uper --to plan.toml
  nrping lpp export examples/ioo.toml --to assistance.uper";

impl Lpp {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let (Direction::Import { file: input } | Direction::Export { plan: input }) =
            &self.direction;
        let output =
            Output::new(("--to", "converted"), self.to.as_deref(), common.force, &[input])?;
        let about = |problem: String| Failure::about(input.display(), problem);
        if let Direction::Export { .. } = self.direction {
            let bytes = lpp::export(&read_plan(input)?).map_err(about)?;
            output.write(if output.is_file() {
                bytes
            } else {
                (hex::encode(bytes) + "\n").into()
            })?;
        } else {
            let bytes = read(input).map_err(|error| about(format!("cannot read it: {error}")))?;
            let text = lpp::import(&bytes).map_err(about)?;
            output.write(&text)?;
            let plan = Plan::from_toml(&text).map_err(|error| {
                about(format!("the plan was written, but needs mending: {error}"))
            })?;
            plan.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        }
        Ok(Status::Done)
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if path == Path::new("-") { Box::new(stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    source.take(lpp::MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map(|_| bytes)
}
