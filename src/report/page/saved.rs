//! The report of logs, as one file.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek};

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::digest::Digest;
use super::{facts, grid, html};
use crate::dsp::SampleRate;
use crate::plan::Plan;
use crate::report::Settings;
use crate::text::{Decoded, Splitter, counted};

/// Further ones are only counted.
const MAX_WARNINGS: u64 = 3;

#[derive(Default)]
pub(crate) struct SavedPage {
    digest: Digest,
    names: Vec<String>,
    notes: Vec<String>,
    pub(crate) good_lines: u64,
    pub(crate) bad_lines: u64,
}

/// Only a summary has them, and that comes last.
#[derive(Deserialize)]
struct Rate {
    #[serde(rename = "type")]
    kind: String,
    sample_rate: Option<f64>,
    time_scale: Option<f64>,
}

fn each_object<T: DeserializeOwned>(
    mut file: &File,
    mut found: impl FnMut(u64, Result<T, String>),
) -> io::Result<()> {
    file.rewind()?;
    let (mut text, mut splitter, mut bytes) =
        (Decoded::new(file.try_clone()?), Splitter::default(), vec![0; 1 << 16]);
    loop {
        match text.read(&mut bytes)? {
            0 => break,
            len => splitter.push(&bytes[..len], &mut found),
        }
    }
    splitter.finish(&mut found);
    Ok(())
}

impl SavedPage {
    /// Adds the log called `name`. `receiver` is for the lines that name none.
    pub(crate) fn read(&mut self, file: &File, name: &str, receiver: &str) -> io::Result<()> {
        let mut rates_hz = VecDeque::new();
        each_object(file, |_, line: Result<Rate, _>| {
            let nominal_hz = |it: Rate| {
                SampleRate::from_hz(it.sample_rate? * it.time_scale.unwrap_or(1.0))
                    .ok()
                    .map(SampleRate::hz)
            };
            rates_hz.extend(line.ok().filter(|it| it.kind == "summary").map(nominal_hz));
        })?;
        if rates_hz.is_empty() {
            self.notes.push(format!("{name} has no summary, as when its run was killed, so its settings and its misses are unknown."));
        }
        self.names.push(name.into());
        (self.digest.receiver, self.digest.rate_hz) =
            (receiver.into(), rates_hz.pop_front().flatten());
        each_object(file, |number, line| {
            let added = line.and_then(|line| self.add(line, &mut rates_hz));
            *if added.is_ok() { &mut self.good_lines } else { &mut self.bad_lines } += 1;
            if let Some(problem) = added.err().filter(|_| self.bad_lines <= MAX_WARNINGS) {
                tracing::warn!("{name}, line {number} is skipped: {problem}");
            }
        })
    }

    fn add(&mut self, line: Value, rates_hz: &mut VecDeque<Option<f64>>) -> Result<(), String> {
        let ends_run = line["type"] == "summary";
        self.digest.add(line).then_some(()).ok_or("its type is not that of a measurement")?;
        if ends_run {
            self.digest.rate_hz = rates_hz.pop_front().unwrap_or(self.digest.rate_hz);
        }
        Ok(())
    }

    pub(crate) fn has_measurements(&self) -> bool {
        self.digest.tracks.values().any(|track| track.found > 0)
    }

    pub(crate) fn html(mut self, plan: Option<&Plan>) -> String {
        if plan.is_some() && self.digest.runs.iter().all(|run| run["settings"].is_null()) {
            self.digest.runs.push(
                serde_json::json!({ "settings": Settings::new(Default::default(), plan, None) }),
            );
        }
        self.notes.extend(
            (self.bad_lines > 0)
                .then(|| format!("{} could not be read.", counted(self.bad_lines, "line"))),
        );
        self.notes.extend((!self.has_measurements()).then(|| "Nothing was found.".into()));
        let panels = plan
            .into_iter()
            .flat_map(grid::panels)
            .map(|(caption, svg)| html::figure(&caption, &svg));
        let sections = facts::health(&self.digest, Vec::new(), None)
            + &super::of_lines(&self.digest, &[])
            + &html::section("Grid", &html::figures(panels));
        self.notes.insert(
            0,
            format!("{} of {}", counted(self.good_lines, "line"), self.names.join(", ")),
        );
        html::document("nrping report", &self.notes.join("\n"), &sections, false)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    fn any_value() -> impl Strategy<Value = Value> {
        let numbers =
            [0.0, -1.0, 1e-300, 250.0, 250.000_000_001, 9e17, -9e17, 1e300].map(Value::from);
        let others = [
            json!("<script>"),
            json!(null),
            json!([9e17, -9e17, 0]),
            json!([1, 1, 1]),
            json!([{ "delay_ns": 9e17, "power_db": 9 }]),
            json!({ "semi_major_m": 9e17, "semi_minor_m": -1, "angle_deg": 9e17 }),
        ];
        prop::sample::select([&numbers[..], &others].concat())
    }

    fn any_line() -> impl Strategy<Value = Value> {
        let kinds = prop::sample::select(
            &["ssb", "prs", "lte", "range", "position", "no_fix", "gap", "summary"][..],
        );
        let fields = [
            "sample",
            "sfn",
            "delay_ns",
            "sigma_ns",
            "distance_m",
            "offset_hz",
            "position_m",
            "ellipse_95",
            "paths",
            "receiver",
            "method",
            "sources",
            "settings",
            "command",
        ];
        (kinds, prop::collection::vec((prop::sample::select(fields.to_vec()), any_value()), 0..12))
            .prop_map(|(kind, fields)| {
                Value::from_iter(fields.into_iter().chain([("type", kind.into())]))
            })
    }

    proptest! {
        #[test]
        fn any_lines_give_a_page_in_which_their_text_is_text(lines in prop::collection::vec(any_line(), 0..12), rate_hz in prop::option::of(1e3..1e10)) {
            let mut page = SavedPage::default();
            page.digest.rate_hz = rate_hz;
            lines.into_iter().for_each(|line| page.add(line, &mut VecDeque::new()).unwrap());
            let html = page.html(None);
            prop_assert!(!html.contains("<script") && !html.contains("NaN") && html.len() < 1 << 20);
        }
    }
}
