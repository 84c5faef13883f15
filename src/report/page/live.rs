//! The page of a run that is going on.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use hyper::body::Bytes;

use super::digest::{Digest, Key};
use super::spectrum::Analyser;
use super::{facts, html, metrics};
use crate::dsp::SampleRate;
use crate::pipeline::{Levels, Scope};
use crate::plan::Plan;
use crate::report::{Counts, Settings};
use crate::rx::{Probed, Source};
use crate::web::{Resource, Site};

/// How often the samples are looked at, and the page is drawn for all who ask.
const INTERVAL: Duration = Duration::from_millis(500);
/// A page with many sources is drawn less often, so that drawing takes one part in this many.
const REST_PER_DRAWING: u32 = 100;

/// What a page knows of its run from the start.
pub(crate) struct Run {
    pub(crate) command: &'static str,
    pub(crate) heading: String,
    pub(crate) settings: Settings,
    pub(crate) plan: Option<Plan>,
    pub(crate) receiver: Option<String>,
    /// The rate that the samples stand for and their tuning, if there are any.
    pub(crate) samples: Option<(SampleRate, Option<f64>)>,
}

/// What the output thread tells.
#[derive(Default)]
struct Lines {
    digest: Digest,
    samples: i64,
    has_ended: bool,
}

/// What the scope has shown.
struct Sights {
    analyser: Option<Analyser>,
    levels: Option<Levels>,
    profiles: Vec<Probed>,
    /// The page, and until when it will do.
    drawn: Option<(Bytes, Instant)>,
}

pub(crate) struct LivePage {
    run: Run,
    scope: Option<Arc<Scope>>,
    lines: Mutex<Lines>,
    sights: Mutex<Sights>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl LivePage {
    /// Serves it until the program ends.
    pub(crate) fn start(site: Site, run: Run) -> io::Result<Arc<Self>> {
        let mut lines = Lines::default();
        lines.digest.rate_hz = run.samples.map(|(rate, _)| rate.hz());
        lines.digest.receiver = run.receiver.clone().unwrap_or_default();
        lines
            .digest
            .runs
            .push(serde_json::json!({ "command": run.command, "settings": run.settings }));
        let analyser = run.samples.map(|(rate, center_hz)| Analyser::new(rate, center_hz));
        let page = Arc::new(Self {
            scope: run.samples.map(|(rate, _)| Scope::new(rate, run.plan.as_ref()).into()),
            run,
            lines: lines.into(),
            sights: Sights { analyser, levels: None, profiles: Vec::new(), drawn: None }.into(),
        });
        let (looking, serving) = (page.clone(), page.clone());
        std::thread::Builder::new().name("scope".into()).spawn(move || {
            while !locked(&looking.lines).has_ended {
                std::thread::sleep(INTERVAL);
                looking.look(false);
            }
        })?;
        site.serve(move |path| serving.find(path))?;
        Ok(page)
    }

    pub(crate) fn scope(&self) -> Option<Arc<Scope>> {
        self.scope.clone()
    }

    pub(in crate::report) fn add(&self, json: &str) {
        let line = serde_json::from_str(json).unwrap_or_default();
        locked(&self.lines).digest.add(line);
    }

    /// `None` is a distance.
    pub(in crate::report) fn miss(&self, source: Option<Source>) {
        let digest = &mut locked(&self.lines).digest;
        match source {
            Some(source) => digest.miss(Key::of_source(source, &digest.receiver), 1),
            None => digest.miss_range(1),
        }
    }

    pub(in crate::report) fn update(&self, counts: Counts, reference_locked: Option<bool>) {
        let Lines { digest: Digest { health, .. }, samples, .. } = &mut *locked(&self.lines);
        [health.dropped_lines, health.late_bursts, health.underflows] =
            [counts.dropped_lines, counts.late_bursts, counts.underflows].map(|it| it as f64);
        (health.reference_locked, *samples) = (reference_locked, counts.samples);
    }

    /// Keeps the picture as it is now.
    pub(crate) fn finish(&self) {
        self.look(true);
        locked(&self.sights).drawn = None;
    }

    fn look(&self, is_last: bool) {
        let sights = &mut *locked(&self.sights);
        let had_ended = {
            let mut lines = locked(&self.lines);
            let had_ended = lines.has_ended;
            lines.has_ended |= is_last;
            had_ended
        };
        let Some((scope, analyser)) =
            self.scope.as_ref().zip(sights.analyser.as_mut()).filter(|_| !had_ended)
        else {
            return;
        };
        scope.take(is_last && analyser.is_empty()).iter().for_each(|trace| analyser.add(trace));
        let (levels, before) = (scope.levels(), sights.levels.unwrap_or_default());
        // A slow search may have taken no block since the last look.
        sights.levels =
            Some(if levels.checked_samples > before.checked_samples { levels } else { before });
        sights.profiles = scope.probe.take();
    }

    fn find(&self, path: &str) -> Option<Resource> {
        match path {
            "/" | "/index.html" => Some(("text/html; charset=utf-8", self.html())),
            "/page.js" => Some(("text/javascript; charset=utf-8", include_str!("page.js").into())),
            "/metrics" => {
                let levels = locked(&self.sights).levels;
                let lines = locked(&self.lines);
                let text =
                    metrics::text(&lines.digest, self.run.samples.map(|_| lines.samples), levels);
                Some(("text/plain; version=0.0.4; charset=utf-8", text.into()))
            }
            _ => None,
        }
    }

    fn html(&self) -> Bytes {
        let (mut sights, began) = (locked(&self.sights), Instant::now());
        if let Some((page, _)) = sights.drawn.as_ref().filter(|&&(_, until)| began < until) {
            return page.clone();
        }
        let spectrum = sights
            .analyser
            .as_ref()
            .map(|it| it.section(self.run.plan.as_ref()))
            .unwrap_or_default();
        let lines = locked(&self.lines);
        let mut first = vec![("run", if lines.has_ended { "ended" } else { "running" }.into())];
        first.extend(
            self.run
                .samples
                .map(|(rate, _)| ("time", format!("{:.2} s", lines.samples as f64 / rate.hz()))),
        );
        let sections = facts::health(&lines.digest, first, sights.levels)
            + &spectrum
            + &super::of_lines(&lines.digest, &sights.profiles);
        drop(lines);
        let page = Bytes::from(html::document(
            &format!("nrping {}", self.run.command),
            &self.run.heading,
            &sections,
            true,
        ));
        sights.drawn = Some((
            page.clone(),
            began + (began.elapsed() * REST_PER_DRAWING).clamp(INTERVAL, 10 * INTERVAL),
        ));
        page
    }
}
