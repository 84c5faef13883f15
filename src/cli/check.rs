//! `nrping check`.

use std::io::{ErrorKind, Write, stdout};
use std::path::PathBuf;

use super::outcome::{Outcome, Status};
use super::{Common, describe, read_plan};
use crate::pipeline::Fault;
use crate::report::occupancy;
use crate::text::printable;

/// Validate a plan and say what it occupies in time and frequency
#[derive(clap::Args)]
#[command(after_help = "Example:\n  nrping check examples/loopback.toml")]
pub(super) struct Check {
    /// The plan, a TOML file
    plan: PathBuf,
}

impl Check {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let plan = read_plan(&self.plan)?;
        let text = if common.json {
            occupancy::json(&plan)
        } else {
            let name = printable(&self.plan.display().to_string());
            format!("{name} is valid: {}\n{}", describe(&plan), occupancy::text(&plan))
        };
        match writeln!(stdout(), "{text}") {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Fault::Output(error).into()),
            _ => Ok(Status::Done),
        }
    }
}
