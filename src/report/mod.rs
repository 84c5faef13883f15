//! Measurements as text or JSON Lines, and their summary.

mod csv;
mod data;
mod fixes;
mod geojson;
mod json;
mod lte;
mod notices;
pub(crate) mod occupancy;
pub(crate) mod page;
pub(crate) mod plot;
mod progress;
mod prs_report;
mod settings;
pub(crate) mod sheet;
mod statistics;
mod steadiness;
pub(crate) mod study;
mod summary;
#[cfg(test)]
mod tests;
mod text;
mod timing;

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) use self::csv::CsvFile;
use crate::broker::Publisher;
use crate::dsp::{SamplePosition, SampleRate};
use crate::pipeline::{Inbox, Message, Totals};
use crate::position::{PrsReport, PrsReporter};
use crate::rx::{Event, PlannedArrival};
pub(crate) use fixes::FixReport;
pub(crate) use geojson::GeoJsonFile;
use page::LivePage;
use progress::Progress;
pub(crate) use settings::Settings;
use summary::Summary;
use timing::Clocks;
pub(crate) use timing::Timing;

/// What a run is, as its report needs to know.
pub(crate) struct Report {
    pub(crate) json: bool,
    pub(crate) command: &'static str,
    /// What is sent or sought, and through what. Further lines give details.
    pub(crate) heading: String,
    /// That the samples stand for, if they are played slower.
    pub(crate) rate: SampleRate,
    /// The tuning of the samples, if it is known.
    pub(crate) center_hz: Option<f64>,
    pub(crate) seeks_lte: bool,
    pub(crate) truth: Option<Truth>,
    /// The length of a job that deserves a progress bar.
    pub(crate) total_samples: Option<i64>,
    pub(crate) timing: Timing,
    pub(crate) csv: Option<CsvFile>,
    pub(crate) prs_reporter: Option<PrsReporter>,
    /// The name that each JSON line gives its receiver.
    pub(crate) receiver: Option<String>,
    pub(crate) publisher: Option<Publisher>,
    pub(crate) settings: Option<Settings>,
    pub(crate) page: Option<Arc<LivePage>>,
}

/// What a simulated channel does to the first path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Truth {
    pub(crate) delay_ns: f64,
    /// How fast the receiver's clock runs. The clocks agree at sample 0.
    pub(crate) clock_ppm: f64,
}

impl Truth {
    /// The true delay, on the receiver's clock, of a signal that was measured like this.
    fn delay_ns(self, sample: SamplePosition, planned: PlannedArrival, rate: SampleRate) -> f64 {
        let sent_ns = sample.since(0) / rate.hz() * 1e9 - planned.delay_ns;
        self.delay_ns + (sent_ns + self.delay_ns) * self.clock_ppm * 1e-6
    }
}

/// [`Totals`] at the end of a run.
#[derive(Clone, Copy, Debug, Default)]
struct Counts {
    samples: i64,
    dropped_lines: u64,
    late_bursts: u64,
    underflows: u64,
}

impl From<&Totals> for Counts {
    fn from(totals: &Totals) -> Self {
        Self {
            samples: totals.samples.load(Relaxed),
            dropped_lines: totals.dropped_messages.load(Relaxed),
            late_bursts: totals.late_bursts.load(Relaxed),
            underflows: totals.underflows.load(Relaxed),
        }
    }
}

impl Report {
    pub(crate) fn new(
        command: &'static str,
        heading: String,
        rate: SampleRate,
        json: bool,
    ) -> Self {
        let (center_hz, truth, total_samples, timing, csv) = Default::default();
        let (prs_reporter, receiver, publisher) = Default::default();
        Self {
            json,
            command,
            heading,
            rate,
            center_hz,
            seeks_lte: false,
            truth,
            total_samples,
            timing,
            csv,
            prs_reporter,
            receiver,
            publisher,
            settings: None,
            page: None,
        }
    }

    fn played_rate(&self) -> SampleRate {
        self.rate.over(self.timing.time_scale.unwrap_or(1))
    }

    /// Writes each message of a run as it comes, then the summary. Returns how many measurements
    /// there were.
    pub(crate) fn write(mut self, inbox: &Inbox, mut out: impl Write) -> io::Result<u64> {
        let progress = Progress::new(self.total_samples);
        let mut summary = Summary::new(Clocks::new(self.timing.clone()));
        let mut lines = if self.json { Vec::new() } else { vec![text::heading(&self)] };
        let mut write_out = |lines: &mut Vec<String>| {
            lines.push(String::new());
            let text = std::mem::take(lines).join("\n");
            out.write_all(text.as_bytes()).and_then(|()| out.flush())
        };
        let mut is_running = true;
        while is_running {
            if !lines.is_empty() {
                progress.beside(|| write_out(&mut lines))?;
            }
            is_running = inbox.poll(|message| {
                if let Message::Event(Event::Prs(prs)) = &message {
                    lines.extend(self.prs_report(|reporter| reporter.add(prs)));
                }
                lines.extend(self.line(&message, &mut summary));
            });
            // First, so that a line that has been seen is in the file too.
            self.csv.as_mut().map_or(Ok(()), CsvFile::flush)?;
            self.page.iter().for_each(|page| {
                page.update(inbox.totals().into(), summary.clocks.timing.reference_locked)
            });
            progress.show(inbox.totals().samples.load(Relaxed));
        }
        drop(progress);
        lines.extend(self.prs_report(PrsReporter::finish));
        // The page has counted all that the summary would tell it.
        self.page = None;
        lines.push(self.summary(&summary, inbox.totals().into()));
        write_out(&mut lines)?;
        self.publisher.map_or(Ok(()), Publisher::finish).map_err(io::Error::other)?;
        Ok(summary.found)
    }

    /// Adds `message` to the summary, and gives its line if it has one.
    fn line(&mut self, message: &Message, summary: &mut Summary) -> Option<String> {
        match message {
            Message::Event(Event::Miss(miss)) => {
                summary.add_miss(miss.source);
                self.page.iter().for_each(|page| page.miss(Some(miss.source)));
            }
            Message::Event(event) => {
                let mut reading = summary.clocks.read(event, self.rate, self.center_hz)?;
                reading.true_delay_ns = (self.truth.zip(reading.planned))
                    .map(|(truth, planned)| truth.delay_ns(reading.sample, planned, self.rate));
                summary.add(&reading);
                let clocks = &summary.clocks;
                return self
                    .row(|| json::event(&reading, clocks), || text::event(&reading, clocks));
            }
            &Message::Gap(gap) => {
                summary.add_gap(gap);
                let rate = self.rate;
                return self.row(|| json::gap(gap), || text::gap(gap, rate));
            }
            Message::Range(ranged) => {
                summary.add_range(ranged);
                return self.row(|| notices::range_json(ranged), || notices::range_text(ranged));
            }
            Message::Reference(state) => {
                let was_locked = summary.clocks.timing.reference_locked;
                summary.clocks.set_locked(state.locked);
                if [was_locked, state.locked].contains(&Some(false)) {
                    return self.row(
                        || notices::reference(state, true),
                        || notices::reference(state, false),
                    );
                }
            }
            Message::Peer(state) => return Some(notices::peer(state, self.json)),
            Message::Calibrated(result) => return Some(notices::calibration(result, self.json)),
            Message::Listened(it) => {
                summary.windows[usize::from(it.candidate.is_none())] += 1;
                return Some(
                    self.shown(|| notices::listened_json(it), || notices::listened_text(it)),
                );
            }
            Message::RangeMissed => {
                summary.missed += 1;
                self.page.iter().for_each(|page| page.miss(None));
            }
            Message::Located(_) => {}
            &Message::Tuned { center_hz } => self.center_hz = Some(center_hz),
            &Message::Timed(timebase) => summary.clocks.set_timebase(timebase),
        }
        None
    }

    /// The line of something that the spreadsheet has a row for too.
    fn row(&mut self, json: impl Fn() -> String, text: impl Fn() -> String) -> Option<String> {
        self.csv.iter_mut().for_each(|csv| csv.add(&json()));
        Some(self.shown(json, text))
    }

    fn summary(&self, summary: &Summary, counts: Counts) -> String {
        self.shown(|| json::summary(self, summary, counts), || text::summary(self, summary, counts))
    }

    /// Publishes a line, and gives it in the form that the user asked for.
    fn shown(&self, json: impl Fn() -> String, text: impl Fn() -> String) -> String {
        if !self.json && self.publisher.is_none() && self.page.is_none() {
            return text();
        }
        let named =
            json::Object::reopened(json()).with_known("receiver", self.receiver.as_ref()).text();
        self.publisher.iter().for_each(|publisher| publisher.send(named.clone()));
        self.page.iter().for_each(|page| page.add(&named));
        if self.json { named } else { text() }
    }

    fn prs_report(
        &mut self,
        take: impl FnOnce(&mut PrsReporter) -> Option<PrsReport>,
    ) -> Option<String> {
        let (report, reporter) = (take(self.prs_reporter.as_mut()?)?, self.prs_reporter.as_ref()?);
        Some(
            self.shown(
                || prs_report::json(&report, reporter),
                || prs_report::text(&report, reporter),
            ),
        )
    }
}
