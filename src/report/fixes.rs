//! The positions of `locate`, and their summary.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::json::{Object, statistics};
use super::page::LivePage;
use super::statistics::Series;
use super::text::{median, table};
use super::{GeoJsonFile, Settings};
use crate::pipeline::{Inbox, Message};
use crate::plan::Geodetic;
use crate::position::{Fix, Located, Site, Target};
use crate::text::{counted, printable};

pub(crate) struct FixReport {
    pub(crate) json: bool,
    pub(crate) heading: String,
    pub(crate) origin: Option<Geodetic>,
    pub(crate) geojson: Option<GeoJsonFile>,
    pub(crate) settings: Settings,
    pub(crate) page: Option<Arc<LivePage>>,
}

#[derive(Default)]
struct Tally {
    fixes: u64,
    refused: u64,
    position_m: [Series; 3],
    sigma_m: Series,
}

impl FixReport {
    /// Writes each fix as it comes, then the summary. Returns how many there were.
    pub(crate) fn write(mut self, inbox: &Inbox, mut out: impl Write) -> io::Result<u64> {
        let (mut tallies, mut told) = (BTreeMap::<Target, Tally>::new(), Vec::new());
        if !self.json {
            writeln!(out, "NRPING {}", printable(&self.heading))?;
        }
        let (mut is_running, mut all) = (true, Vec::new());
        while is_running {
            is_running = inbox.poll(|message| {
                all.extend(if let Message::Located(it) = message { Some(it) } else { None })
            });
            let mut text = String::new();
            for located in all.drain(..) {
                let tally = tallies.entry(located.target.clone()).or_default();
                match &located.fix {
                    Ok(fix) => {
                        tally.add(fix);
                        self.geojson
                            .iter_mut()
                            .for_each(|file| file.add(fix, || json(&located, None)));
                    }
                    Err(reason) => {
                        tally.refused += 1;
                        if self.json && !told.contains(&reason.name()) {
                            told.push(reason.name());
                            tracing::warn!("no fix at sfn {}: {reason}", located.stamp.sfn);
                        }
                    }
                }
                self.page.iter().for_each(|page| page.add(&json(&located, self.origin).text()));
                text += &if self.json {
                    json(&located, self.origin).text()
                } else {
                    line(&located, self.origin)
                };
                text.push('\n');
            }
            self.page.iter().for_each(|page| page.update(inbox.totals().into(), None));
            self.geojson.as_mut().map_or(Ok(()), GeoJsonFile::flush)?;
            out.write_all(text.as_bytes()).and_then(|()| out.flush())?;
        }
        let skipped_lines = inbox.totals().dropped_messages.load(Relaxed);
        let summary = match self.json {
            true => summary_json(&tallies, skipped_lines).with("settings", &self.settings).text(),
            false => summary_text(&tallies, skipped_lines),
        };
        writeln!(out, "{summary}")?;
        Ok(totals(&tallies).0)
    }
}

impl Tally {
    fn add(&mut self, fix: &Fix) {
        self.fixes += 1;
        self.position_m
            .iter_mut()
            .zip(fix.position_m.to_array())
            .for_each(|(series, m)| series.add(m));
        self.sigma_m.add(fix.sigma_m());
    }
}

pub(super) fn rounded(value: f64, digits: i32) -> f64 {
    (value * 10_f64.powi(digits)).round() / 10_f64.powi(digits) + 0.0
}

fn with_target(object: Object, target: &Target) -> Object {
    match target {
        Target::Receiver(name) => object
            .with("method", "dl-tdoa")
            .with_known("receiver", Some(name).filter(|name| !name.is_empty())),
        Target::Srs { trp } => object.with("method", "ul-tdoa").with("srs_trp", trp),
        Target::Prach { entry, preamble } => {
            object.with("method", "ul-tdoa").with("entry", entry).with("preamble", preamble)
        }
        Target::Rover { trp } => object.with("method", "multi-rtt").with_known("rover_trp", *trp),
    }
}

fn name(target: &Target) -> String {
    match target {
        Target::Receiver(name) => format!("dl-tdoa {}", printable(name)).trim_end().into(),
        Target::Srs { trp } => format!("ul-tdoa srs trp={trp}"),
        Target::Prach { entry: 0, preamble } => format!("ul-tdoa preamble={preamble}"),
        Target::Prach { entry, preamble } => format!("ul-tdoa preamble={preamble} entry={entry}"),
        Target::Rover { trp: Some(trp) } => format!("multi-rtt trp={trp}"),
        Target::Rover { trp: None } => "multi-rtt".into(),
    }
}

/// The sites that were set aside, or the others.
fn sites(located: &Located, blocked: bool) -> impl Iterator<Item = &Site> {
    located.sites.iter().filter(move |site| site.is_blocked == blocked)
}

fn json(located: &Located, origin: Option<Geodetic>) -> Object {
    let mut object = match &located.fix {
        Ok(fix) => {
            let ellipse = fix.ellipse();
            let ellipse = (Object::default().with_rounded("semi_major_m", ellipse.semi_major_m))
                .with_rounded("semi_minor_m", ellipse.semi_minor_m)
                .with_rounded("angle_deg", ellipse.angle_deg);
            let place = origin.map(|origin| origin.moved(fix.position_m.into()));
            Object::line("position")
                .with("position_m", fix.position_m.to_array().map(|m| rounded(m, 6)))
                .with_known(
                    "wgs84",
                    place.map(|it| {
                        [
                            rounded(it.latitude_deg, 10),
                            rounded(it.longitude_deg, 10),
                            rounded(it.height_m, 4),
                        ]
                    }),
                )
                .with_rounded("sigma_m", fix.sigma_m())
                .with("ellipse_95", ellipse)
                .with(
                    "covariance_m2",
                    fix.covariance_m2.to_cols_array_2d().map(|row| row.map(|m2| m2 as f32 + 0.0)),
                )
                .with_rounded("hdop", fix.horizontal_dop)
        }
        Err(reason) => {
            Object::line("no_fix").with("reason", reason.name()).with("message", reason.to_string())
        }
    };
    object = with_target(object, &located.target)
        .with("sfn", located.stamp.sfn)
        .with("slot", located.stamp.slot)
        .with_known("time_ns", located.stamp.unix_ns);
    for (blocked, trps, receivers) in
        [(false, "trps", "receivers"), (true, "blocked_trps", "blocked_receivers")]
    {
        object =
            object.with(trps, Vec::from_iter(sites(located, blocked).filter_map(|site| site.trp)));
        if located.sites.iter().any(|site| site.receiver.is_some()) {
            object = object.with(
                receivers,
                Vec::from_iter(sites(located, blocked).filter_map(|site| site.receiver.as_ref())),
            );
        }
    }
    object
}

fn line(located: &Located, origin: Option<Geodetic>) -> String {
    let start = format!(
        "{}  sfn={:<4} slot={:<2}",
        name(&located.target),
        located.stamp.sfn,
        located.stamp.slot
    );
    let fix = match &located.fix {
        Ok(fix) => fix,
        Err(reason) => return format!("{start} no fix: {reason}"),
    };
    let ([x, y, z], ellipse) = (fix.position_m.to_array(), fix.ellipse());
    let place = origin.map(|origin| origin.moved([x, y, z]));
    let place = place.map(|it| {
        format!(
            "  lat={:.8} lon={:.8} height={:.2} m",
            it.latitude_deg, it.longitude_deg, it.height_m
        )
    });
    let label = |site: &Site| {
        site.receiver.as_deref().map(printable).or(site.trp.map(|trp| trp.to_string()))
    };
    let blocked = Vec::from_iter(sites(located, true).filter_map(label)).join(",");
    format!(
        "{start} x={x:.3} y={y:.3} z={z:.3} ±{:.3} m{}  95%={:.3}×{:.3} m  sites={}{}{blocked}",
        fix.sigma_m(),
        place.unwrap_or_default(),
        ellipse.semi_major_m,
        ellipse.semi_minor_m,
        sites(located, false).count(),
        if blocked.is_empty() { "" } else { "  blocked=" },
    )
}

fn totals(tallies: &BTreeMap<Target, Tally>) -> (u64, u64) {
    tallies.values().fold((0, 0), |(fixes, refused), it| (fixes + it.fixes, refused + it.refused))
}

fn summary_json(tallies: &BTreeMap<Target, Tally>, skipped_lines: u64) -> Object {
    let target = |(target, tally): (&Target, &Tally)| {
        (with_target(Object::default(), target)
            .with("found", tally.fixes)
            .with("missed", tally.refused))
        .with("position_m", tally.position_m.each_ref().map(statistics))
        .with("sigma_m", statistics(&tally.sigma_m))
    };
    let (found, missed) = totals(tallies);
    (Object::line("summary").with("command", "locate").with("found", found).with("missed", missed))
        .with("skipped_lines", skipped_lines)
        .with("targets", Vec::from_iter(tallies.iter().map(target)))
}

fn summary_text(tallies: &BTreeMap<Target, Tally>, skipped_lines: u64) -> String {
    let row = |(target, tally): (&Target, &Tally)| {
        let metres = |m: f64| format!("{m:.3}");
        let scatter = |series: &Series| {
            series.statistics().and_then(|it| it.std_dev).map_or("-".into(), metres)
        };
        vec![
            name(target),
            format!("{}/{}", tally.fixes, tally.fixes + tally.refused),
            tally.position_m.each_ref().map(|series| median(series, metres)).join("/"),
            tally.position_m.each_ref().map(scatter).join("/"),
            median(&tally.sigma_m, metres),
        ]
    };
    let (found, missed) = totals(tallies);
    let skipped = if skipped_lines > 0 {
        format!(", {} skipped", counted(skipped_lines, "line"))
    } else {
        String::new()
    };
    let mut lines =
        vec![format!("\n--- locate statistics ---\n{found} found, {missed} missed{skipped}")];
    if !tallies.is_empty() {
        let head =
            ["", "found", "median x/y/z (m)", "sd x/y/z (m)", "median sigma (m)"].map(String::from);
        lines.extend(table([head.into()].into_iter().chain(tallies.iter().map(row)).collect(), 1));
    }
    lines.join("\n")
}
