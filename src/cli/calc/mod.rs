//! `nrping calc`.

mod harq;
mod timeline;
mod unlicensed;

use super::Common;
use super::outcome::{Failure, Outcome, print};
use crate::calc;
use crate::report::sheet;

/// Work out numbers for planning, and print them beside a paper's
#[derive(clap::Args)]
#[command(
    arg_required_else_help = true,
    after_help = "\
Examples:
  nrping calc ncs --length 571 --radius-m 400
  nrping calc coreset0 --frequency-hz 5184e6
  nrping calc timeline --scs-khz 960
  nrping calc grant --tdd DDDSU --slots 2-9"
)]
pub(super) struct Calc {
    #[command(subcommand)]
    name: Name,
}

#[derive(clap::Subcommand)]
enum Name {
    Ncs(unlicensed::Ncs),
    CellRadius(unlicensed::CellRadius),
    Rmsi(unlicensed::Rmsi),
    Coreset0(unlicensed::Coreset0),
    Monitoring(unlicensed::Monitoring),
    Timeline(timeline::Timeline),
    Offsets(timeline::Offsets),
    Grant(harq::Grant),
    Codebook(harq::Codebook),
    SidelinkTbs(timeline::SidelinkTbs),
    SidelinkTime(timeline::SidelinkTime),
}

impl Calc {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let (name, sheet) = match self.name {
            Name::Ncs(it) => ("ncs", it.sheet()),
            Name::CellRadius(it) => ("cell-radius", it.sheet()),
            Name::Rmsi(it) => ("rmsi", Ok(it.sheet())),
            Name::Coreset0(it) => ("coreset0", it.sheet()),
            Name::Monitoring(it) => ("monitoring", Ok(it.sheet())),
            Name::Timeline(it) => ("timeline", Ok(it.sheet())),
            Name::Offsets(it) => ("offsets", Ok(calc::timeline::offsets(it.scs_khz))),
            Name::Grant(it) => ("grant", it.sheet()),
            Name::Codebook(it) => ("codebook", it.sheet()),
            Name::SidelinkTbs(it) => ("sidelink-tbs", it.sheet()),
            Name::SidelinkTime(it) => ("sidelink-time", Ok(it.sheet())),
        };
        let lines = sheet::lines(name, &sheet.map_err(Failure::usage)?, common.json);
        print(lines.join("\n") + "\n")
    }
}
