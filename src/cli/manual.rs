//! `nrping completions` and `nrping man`, both made from the help.

use std::io;

use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use super::outcome::{Failure, Outcome, print};
use super::parser;

/// Print a script that completes nrping's commands and flags in a shell
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  nrping completions bash

To use it at once: source <(nrping completions bash)")]
pub(super) struct Completions {
    /// Which shell
    #[arg(ignore_case = true)]
    shell: Shell,
}

impl Completions {
    pub(super) fn run(self) -> Outcome {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut parser(), "nrping", &mut script);
        print(script)
    }
}

/// Print the manual page
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  nrping man

To read it: nrping man | man -l -")]
pub(super) struct ManPage {}

impl ManPage {
    pub(super) fn run(self) -> Outcome {
        print(page().map_err(Failure::usage)?)
    }
}

fn page() -> io::Result<String> {
    let mut command = parser().disable_help_subcommand(true);
    command.build();
    let (man, mut page) = (Man::new(command.clone()).manual("User Commands"), Vec::new());
    for render in [
        Man::render_title,
        Man::render_name_section,
        Man::render_synopsis_section,
        Man::render_options_section,
    ] {
        render(&man, &mut page)?;
    }
    let mut page =
        String::from_utf8_lossy(&page).into_owned() + ".SH EXAMPLES\n" + &examples(&command);
    command.get_subcommands().try_for_each(|command| add_chapter(command, &mut page)).map(|()| page)
}

fn examples(command: &clap::Command) -> String {
    let text = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    Roff::new().control("PP", []).control("nf", []).text([roman(text)]).control("fi", []).to_roff()
}

fn add_chapter(command: &clap::Command, page: &mut String) -> io::Result<()> {
    // The flags of every command stand once, at the top.
    let is_general =
        |flag: &clap::Arg| flag.get_help_heading() == Some("General") || flag.get_id() == "help";
    let (man, mut body) = (
        Man::new(
            command.clone().mut_args(|flag| if is_general(&flag) { flag.hide(true) } else { flag }),
        ),
        Vec::new(),
    );
    for render in
        [Man::render_description_section, Man::render_synopsis_section, Man::render_options_section]
    {
        render(&man, &mut body)?;
    }
    let name = command.get_bin_name().unwrap_or_default().to_uppercase();
    let body = String::from_utf8_lossy(&body)
        .replace(".SH DESCRIPTION\n", "")
        .replace(".SH SYNOPSIS", ".PP")
        .replace(".SH ", ".SS ");
    *page += &format!(".SH \"{name}\"\n{body}{}", examples(command));
    command.get_subcommands().try_for_each(|command| add_chapter(command, page))
}
