//! `nrping check`.

use std::path::PathBuf;

use super::outcome::{Outcome, print};
use super::output_file::Output;
use super::{Common, describe, read_plan};
use crate::report::occupancy;
use crate::report::page::grid;
use crate::text::printable;
use crate::tx::Quality;

/// Validate a plan, and give its occupancy, peak-to-average ratio, cubic metric, ACLR and EVM
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  nrping check plan.toml\n  nrping check plan.toml --plot grid.svg"
)]
pub(super) struct Check {
    /// The plan, a TOML file
    plan: PathBuf,
    /// Also draw its resource grid, as SVG; - writes only that, to standard output
    #[arg(long, value_name = "FILE", value_parser = super::flags::svg_path())]
    plot: Option<PathBuf>,
}

impl Check {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let plan = read_plan(&self.plan)?;
        if self.plot.is_some() {
            let output = Output::new(
                ("--plot", "grid.svg"),
                self.plot.as_deref(),
                common.force,
                &[&self.plan],
            )?;
            let status = output.write(grid::svg(&plan))?;
            if !output.is_file() {
                return Ok(status);
            }
        }
        let quality = Quality::measure(&plan).unwrap_or_else(|error| {
            tracing::warn!("the spectrum was not measured: {error}");
            None
        });
        let text = if common.json {
            occupancy::json(&plan, quality.as_ref())
        } else {
            let name = printable(&self.plan.display().to_string());
            format!(
                "{name} is valid: {}\n{}",
                describe(&plan),
                occupancy::text(&plan, quality.as_ref())
            )
        };
        print(text + "\n")
    }
}
