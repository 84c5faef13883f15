//! The command line: one file for each command.

mod broker_flags;
mod cable_flags;
mod calc;
mod calibrate;
mod channel_flags;
mod check;
mod csv_flag;
mod field_flags;
mod flags;
mod input_flags;
mod listen_flags;
mod locate;
mod logs;
mod loopback;
mod lpp;
mod outcome;
mod output_file;
mod prs_flags;
mod radio_flags;
mod radios;
mod range;
mod rx;
mod scale_flag;
mod scan;
mod study;
mod tx;

use std::io::{Write, stderr};
use std::path::Path;
use std::process::ExitCode;

use clap::{ArgAction, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::nr::pilot::PilotKind;
use crate::plan::Plan;
use crate::report::megahertz;
use crate::text::printable;
use outcome::Failure;

/// ping for 5G radio timing: sends NR SSB, PRS and PRACH, finds them again, and says when they arrived
#[derive(Parser)]
#[command(name = "nrping", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

const EXAMPLES: &str = "\
Examples:
  nrping loopback                      try it with no radio
  nrping tx plan.toml --to out         write a plan as a SigMF recording
  nrping rx plan.toml out              time its signals
  nrping scan --radio b210 --band n78  find cells

Exit status: 0 measured something or did the job, 1 found nothing, 2 bad usage or input,
3 the radio failed.";

#[derive(Subcommand)]
enum Command {
    Loopback(loopback::Loopback),
    Tx(tx::Tx),
    Rx(rx::Rx),
    Scan(scan::Scan),
    Check(check::Check),
    Radios(radios::Radios),
    Calibrate(calibrate::Calibrate),
    Range(range::Range),
    Locate(locate::Locate),
    Lpp(lpp::Lpp),
    Study(study::Study),
    Calc(calc::Calc),
}

#[derive(clap::Args)]
#[command(next_help_heading = "General", next_display_order = 100)]
struct Common {
    /// Print JSON Lines
    #[arg(long, global = true)]
    json: bool,
    /// Use at most N workers [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = flags::whole(1..=65_536))]
    threads: Option<i64>,
    /// Let an output replace a file
    #[arg(long, global = true)]
    force: bool,
    /// Log more on standard error; twice for still more
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
}

impl Common {
    fn threads(&self) -> usize {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        self.threads.map_or(cores, |most| cores.min(most as usize))
    }
}

fn parser() -> clap::Command {
    flags::allow_negative_values(Cli::command()).mut_subcommands(flags::allow_negative_values)
}

/// Runs the `nrping` command with the arguments of this process.
pub fn run_command_line() -> ExitCode {
    let parsed = Cli::from_arg_matches(&parser().get_matches());
    let Cli { command, common } = parsed.unwrap_or_else(|error| error.exit());
    logs::start(common.verbose);
    let outcome = match command {
        Command::Loopback(command) => command.run(&common),
        Command::Tx(command) => command.run(&common),
        Command::Rx(command) => command.run(&common),
        Command::Scan(command) => command.run(&common),
        Command::Check(command) => command.run(&common),
        Command::Radios(command) => command.run(&common),
        Command::Calibrate(command) => command.run(&common),
        Command::Range(command) => command.run(&common),
        Command::Locate(command) => command.run(&common),
        Command::Lpp(command) => command.run(&common),
        Command::Study(command) => command.run(&common),
        Command::Calc(command) => command.run(&common),
    };
    let status = outcome.unwrap_or_else(|failure| {
        // With standard error closed, the status is all that can be said.
        let _ = writeln!(stderr(), "error: {}", printable(&failure.message));
        failure.status
    });
    ExitCode::from(status as u8)
}

/// Reads a plan, and shows its warnings.
fn read_plan(path: &Path) -> Result<Plan, Failure> {
    let plan = Plan::read(path).map_err(Failure::usage)?;
    plan.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    Ok(plan)
}

/// A plan in a few words, such as "1 SSB + 3 PRS at 3500 MHz".
fn describe(plan: &Plan) -> String {
    let pilots = |kind| plan.pilots().iter().filter(|pilot| pilot.kind() == kind).count();
    let counts = [
        (plan.ssb_beams().len(), "SSB"),
        (pilots(PilotKind::Prs), "PRS"),
        (pilots(PilotKind::Trs), "TRS"),
        (pilots(PilotKind::Srs), "SRS"),
        (plan.prach_entries().len(), "PRACH"),
        (plan.data_entries().len(), "data"),
        (plan.lte_cells().len(), "LTE"),
    ];
    let present = counts.into_iter().filter(|&(count, _)| count > 0);
    let parts: Vec<_> = present.map(|(count, signal)| format!("{count} {signal}")).collect();
    format!("{} at {}", parts.join(" + "), megahertz(plan.center_hz()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_examples_in_each_help_are_valid_commands() {
        for command in parser().get_subcommands() {
            let help = command.get_after_help().unwrap().to_string();
            let examples: Vec<_> =
                help.lines().filter(|line| line.starts_with("  nrping ")).collect();
            assert!(!examples.is_empty(), "{}", command.get_name());
            for example in examples {
                parser().try_get_matches_from(example.split_whitespace()).expect(example);
            }
        }
    }
}
