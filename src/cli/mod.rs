//! The command line: one file for each command.

mod address;
mod broker_flags;
mod cable_flags;
mod calc;
mod calibrate;
mod channel_flags;
mod check;
mod csv_flag;
mod examples;
mod field_flags;
mod flags;
mod init;
mod input_flags;
mod listen_flags;
mod locate;
mod logs;
mod loopback;
mod lpp;
mod manual;
mod measure;
mod outcome;
mod output_file;
mod prs_flags;
mod radio_flags;
mod radios;
mod range;
mod report;
mod rx;
mod scale_flag;
mod scan;
mod study;
mod tx;
mod web_flag;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{Write, stderr};
use std::path::Path;
use std::process::ExitCode;

use clap::{ArgAction, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::nr::pilot::PilotKind;
use crate::plan::Plan;
use crate::text::{megahertz, printable};
use crate::web::Site;
use outcome::{Failure, Outcome};

/// ping for 5G radio timing: sends NR SSB, PRS and PRACH and LTE PRS, finds them again, and says when they arrived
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
  nrping loopback --realtime --web     watch it in a browser
  nrping init -o plan.toml             start a plan of your own
  nrping tx plan.toml --to out         write a plan as a SigMF recording
  nrping rx plan.toml out              time its signals
  nrping scan --radio b210 --band n78  find cells

Exit status: 0 measured something or did the job, 1 found nothing, 2 bad usage or input,
3 the radio failed.";

#[derive(Subcommand)]
enum Command {
    Loopback(loopback::Loopback),
    Init(init::Init),
    Tx(tx::Tx),
    Rx(rx::Rx),
    Scan(scan::Scan),
    Check(check::Check),
    Radios(radios::Radios),
    Calibrate(calibrate::Calibrate),
    Range(range::Range),
    Locate(locate::Locate),
    Report(report::Report),
    Lpp(lpp::Lpp),
    Study(study::Study),
    Calc(calc::Calc),
    Examples(examples::Examples),
    Completions(manual::Completions),
    Man(manual::ManPage),
}

impl Command {
    fn run(self, common: &Common) -> Outcome {
        let web = match &self {
            Self::Loopback(command) => Some(&command.web),
            Self::Rx(command) => Some(&command.web),
            Self::Scan(command) => Some(&command.web),
            Self::Range(command) => Some(&command.web),
            Self::Locate(command) => Some(&command.web),
            _ => None,
        };
        common.site.replace(web.map_or(Ok(None), web_flag::WebFlag::bind)?);
        match self {
            Self::Loopback(command) => command.run(common),
            Self::Init(command) => command.run(common),
            Self::Tx(command) => command.run(common),
            Self::Rx(command) => command.run(common),
            Self::Scan(command) => command.run(common),
            Self::Check(command) => command.run(common),
            Self::Radios(command) => command.run(common),
            Self::Calibrate(command) => command.run(common),
            Self::Range(command) => command.run(common),
            Self::Locate(command) => command.run(common),
            Self::Report(command) => command.run(common),
            Self::Lpp(command) => command.run(common),
            Self::Study(command) => command.run(common),
            Self::Calc(command) => command.run(common),
            Self::Examples(command) => command.run(common),
            Self::Completions(command) => command.run(),
            Self::Man(command) => command.run(),
        }
    }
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
    /// Those that a summary records.
    #[arg(skip)]
    flags: BTreeMap<String, String>,
    /// The socket of `--web`, until the run takes it.
    #[arg(skip)]
    site: RefCell<Option<Site>>,
}

impl Common {
    fn threads(&self) -> usize {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        self.threads.map_or(cores, |most| cores.min(most as usize))
    }
}

fn parser() -> clap::Command {
    flags::allow_negative_values(Cli::command())
}

/// Runs the `nrping` command with the arguments of this process.
pub fn run_command_line() -> ExitCode {
    let mut parser = parser();
    let matches = parser.get_matches_mut();
    let Cli { command, mut common } =
        Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let flags =
        |(name, matches)| Some(measure::recorded_flags(parser.find_subcommand(name)?, matches));
    common.flags = matches.subcommand().and_then(flags).unwrap_or_default();
    logs::start(common.verbose);
    let status = command.run(&common).unwrap_or_else(|failure| {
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
    fn a_minus_sign_belongs_to_the_value_of_any_numeric_flag() {
        let parse = |typed: &str| parser().try_get_matches_from(typed.split(' '));
        parse("nrping tx plan.toml --radio b210 --lbt --busy-dbfs -5e1 --json").unwrap();
        for (typed, flag) in [
            ("nrping tx plan.toml --radio b210 --lbt --lbt-delay-us -50", "--lbt-delay-us"),
            ("nrping calc ncs --radius-m -50", "--radius-m"),
        ] {
            let error = parse(typed).unwrap_err().to_string();
            assert!(error.contains(&format!("invalid value '-50' for '{flag}")), "{error}");
        }
    }

    #[test]
    fn the_examples_in_each_help_are_valid_commands() {
        let all = parser();
        for command in all.get_subcommands().flat_map(|it| it.get_subcommands().chain([it])) {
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
