//! Runs a job that measures, with its report on standard output and its page if one is asked for.

use std::collections::BTreeMap;
use std::io::{self, stdout};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use clap::ArgMatches;

use super::Common;
use super::outcome::{Outcome, Status};
use super::web_flag::tell;
use crate::pipeline::{self, Fault, Inbox, Session};
use crate::plan::Plan;
use crate::report::page::{LivePage, Run};
use crate::report::{Report, Settings};

/// Flags that may hold a secret, that change no result, or that only describe the samples.
const UNRECORDED: &str = "token publish subscribe ca-file \
    web json threads force verbose csv record record-datatype keep geojson help \
    rate datatype center";

/// The flags of `command` that were given or have a default, as they were typed.
pub(super) fn recorded_flags(
    command: &clap::Command,
    matches: &ArgMatches,
) -> BTreeMap<String, String> {
    let recorded = |flag: &clap::Arg| {
        let name =
            flag.get_long().filter(|name| UNRECORDED.split(' ').all(|other| other != *name))?;
        let value =
            Vec::from_iter(matches.get_raw(flag.get_id().as_str())?.map(|it| it.to_string_lossy()))
                .join(",");
        (flag.get_action().takes_values() || value != "false").then(|| (name.to_owned(), value))
    };
    command.get_arguments().filter_map(recorded).collect()
}

impl Common {
    pub(super) fn has_page(&self) -> bool {
        self.site.borrow().is_some()
    }

    pub(super) fn measure(
        &self,
        plan: Option<&Plan>,
        report: Report,
        job: impl FnOnce(&Arc<Session>) -> Result<(), Fault> + Send + 'static,
    ) -> Outcome {
        let tuning_hz = report.center_hz.or(plan.map(Plan::center_hz));
        let mut flags = self.flags.clone();
        if let Some(truth) =
            report.truth.filter(|_| report.command == "loopback" && !flags.contains_key("radio"))
        {
            flags.entry("delay-ns".into()).or_insert(truth.delay_ns.to_string());
        }
        let settings = Settings::new(flags, plan, tuning_hz);
        let run = Run {
            command: report.command,
            heading: report.heading.clone(),
            settings: settings.clone(),
            plan: plan.filter(|_| self.has_page()).cloned(),
            receiver: report.receiver.clone(),
            samples: Some((report.rate, tuning_hz)),
        };
        self.watch(run, job, move |page, inbox| {
            Report { settings: Some(settings), page, ..report }.write(inbox, stdout())
        })
    }

    /// `write` gives the number of measurements.
    pub(super) fn watch(
        &self,
        run: Run,
        job: impl FnOnce(&Arc<Session>) -> Result<(), Fault> + Send + 'static,
        write: impl FnOnce(Option<Arc<LivePage>>, &Inbox) -> io::Result<u64> + Send + 'static,
    ) -> Outcome {
        let start = |site: crate::web::Site| Ok((site.url()?, LivePage::start(site, run)?));
        let (url, page) = self.site.take().map(start).transpose().map_err(Fault::Start)?.unzip();
        let (scope, shown, first_url) =
            (page.as_ref().and_then(|page| page.scope()), page.clone(), url.clone());
        let job = move |session: &Arc<Session>| {
            first_url.into_iter().for_each(|url| tell(&format!("live page: {url}")));
            scope.into_iter().for_each(|scope| session.attach(scope));
            job(session)
        };
        let ended = pipeline::run(job, |inbox| {
            Ok((write(shown, inbox)?, inbox.totals().was_signalled.load(Relaxed)))
        })?;
        let is_limited = self.flags.get("frames").is_some_and(|frames| frames.parse() != Ok(0.0));
        if let (Some(page), Some(url), Some((_, false)), false) = (page, url, ended, is_limited) {
            page.finish();
            pipeline::wait_for_signal(move || {
                tell(&format!("the run has ended; its page stays at {url} until Ctrl-C"))
            })?;
        }
        Ok(if matches!(ended, Some((0, _))) { Status::FoundNothing } else { Status::Done })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_summary_records_no_secret() {
        let mut parser = crate::cli::parser();
        let arguments = "nrping range --radio b210 --listen --token SECRET --publish mqtt://user:SECRET@localhost";
        let matches = parser.try_get_matches_from_mut(arguments.split(' ')).unwrap();
        let flags = recorded_flags(
            parser.find_subcommand("range").unwrap(),
            matches.subcommand().unwrap().1,
        );
        assert!(flags["radio"] == "b210" && !format!("{flags:?}").contains("SECRET"), "{flags:?}");
    }
}
