//! Each source's statistics, its delay over time, and its delay profile.

use plotters::prelude::*;

use super::chart::{self, Axis, BLUE, Extras, ORANGE, Plot};
use super::digest::{Digest, Key, Quantity, Track, list, number};
use super::html::{self, fixed};
use crate::rx::{DelayProfile, Probed};

/// More would make a page of megabytes. The table has them all.
const MAX_CHARTED: usize = 128;
const PROFILE_FLOOR_DB: f64 = -45.0;

impl Quantity {
    fn label(self) -> &'static str {
        match self {
            Self::Delay => "delay (ns)",
            Self::FrameOffset => "offset from GPS (ns)",
            Self::Wander => "delay gained (ns)",
            Self::Distance => "distance (m)",
        }
    }
}

pub(super) fn section(digest: &Digest, profiles: &[Probed]) -> String {
    let tracks = Vec::from_iter(digest.tracks.iter().filter(|(key, _)| key.kind() != "position"));
    let head = [
        "source",
        "found",
        "missed",
        "measures",
        "median",
        "scatter",
        "min",
        "max",
        "last σ",
        "mean error (ns)",
        "median SNR (dB)",
    ];
    let table = html::table(head, tracks.iter().map(|&(key, track)| row(key, track)));
    let key_of = |probed: &Probed| Key::of_source(probed.source, &digest.receiver);
    let charts = tracks.iter().take(MAX_CHARTED).flat_map(|&(key, track)| {
        let probed = profiles.iter().find(|it| track.found > 0 && key.is(it.source, it.at_hz));
        [
            history(key, track),
            probed.map(|it| profile(key, &it.profile)).or_else(|| paths(key, track)),
        ]
    });
    // A distance has no line for the signals that it is measured by.
    let is_ranging = tracks.iter().any(|(key, _)| key.kind() == "range");
    let unlisted =
        profiles.iter().filter(|_| is_ranging).map(|it| profile(&key_of(it), &it.profile));
    let mut all = table + &html::figures(charts.flatten().chain(unlisted));
    if tracks.len() > MAX_CHARTED {
        all += &html::note(&format!("Only the first {MAX_CHARTED} sources are drawn."));
    }
    if digest.left_out > 0 {
        all += &html::note(&format!("{} lines of further sources are left out.", digest.left_out));
    }
    html::section("Signals", &all)
}

fn row(key: &Key, track: &Track) -> [String; 11] {
    let values = track.values.statistics();
    [
        key.to_string(),
        track.found.to_string(),
        track.missed.to_string(),
        values.map_or("", |_| track.quantity.label()).into(),
        fixed(values.map(|it| it.median), 3),
        fixed(values.and_then(|it| it.std_dev), 3),
        fixed(values.map(|it| it.min), 3),
        fixed(values.map(|it| it.max), 3),
        fixed(number(&track.last["sigma_ns"]).or(number(&track.last["sigma_m"])), 3),
        fixed(track.error_ns.statistics().map(|it| it.mean), 3),
        fixed(track.snr_db.statistics().map(|it| it.median), 1),
    ]
}

fn history(key: &Key, track: &Track) -> Option<String> {
    let steps = Some(&track.history.steps).filter(|steps| !steps.is_empty())?;
    let (time_label, scale) =
        if track.counts_samples { ("millions of samples", 1e-6) } else { ("time (s)", 1.0) };
    let edge = |sigmas: f64| {
        steps.iter().map(move |it| (it.time * scale, it.mean + sigmas * it.variance.sqrt()))
    };
    let extremes = steps
        .iter()
        .flat_map(|it| [it.min, it.max])
        .chain(edge(1.0).chain(edge(-1.0)).map(|it| it.1));
    let axes = [
        &Axis::around(time_label, edge(0.0).map(|it| it.0)),
        &Axis::around(track.quantity.label(), extremes),
    ];
    let each = track.history.values_per_step();
    let mut legend = vec![
        ("± σ".into(), ORANGE),
        (if each > 1.0 { format!("mean of {each}") } else { "measured".into() }, BLUE),
    ];
    legend.extend((each > 1.0).then(|| ("extremes".into(), RGBColor(150, 150, 150))));
    let svg = chart::svg(axes, Extras { legend: &legend, ..Extras::default() }, |plot| {
        if let Some((_, grey)) = legend.get(2) {
            let outline = steps
                .iter()
                .map(|it| (it.time * scale, it.max))
                .chain(steps.iter().rev().map(|it| (it.time * scale, it.min)));
            plot.draw_series([Polygon::new(Vec::from_iter(outline), grey.mix(0.25))])?;
        }
        let band = Vec::from_iter(edge(1.0).chain(edge(-1.0).rev()));
        plot.draw_series([Polygon::new(band.clone(), ORANGE.mix(0.4))])?;
        plot.draw_series(
            (steps.len() == 1).then(|| PathElement::new(band, ORANGE.stroke_width(8))),
        )?;
        let line = LineSeries::new(edge(0.0), BLUE.filled().stroke_width(3));
        plot.draw_series(line.point_size(if steps.len() <= 40 { 4 } else { 0 })).map(drop)
    });
    Some(html::figure(&format!("{key}: over time"), &svg))
}

fn profile_figure(
    key: &Key,
    what: &str,
    delays_ns: Axis,
    paint: impl FnOnce(&mut Plot) -> chart::Drawn,
) -> String {
    let axes = [&delays_ns, &Axis::new("power (dB)", PROFILE_FLOOR_DB..3.0)];
    let legend = [("first path".into(), ORANGE), (what.into(), BLUE)];
    let svg = chart::svg(axes, Extras { legend: &legend, ..Extras::default() }, |plot| {
        paint(plot)?;
        plot.draw_series([PathElement::new(
            [(0.0, PROFILE_FLOOR_DB), (0.0, 3.0)],
            ORANGE.stroke_width(3),
        )])
        .map(drop)
    });
    html::figure(&format!("{key}: delay profile"), &svg)
}

fn profile(key: &Key, profile: &DelayProfile) -> String {
    let top = profile.powers.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
    let point = |(index, power): (usize, &f32)| {
        let db = 10.0 * f64::from(power / top).log10();
        ((index as f64 - DelayProfile::LEAD as f64) * profile.step_ns, db.max(PROFILE_FLOOR_DB))
    };
    let points = profile.powers.iter().enumerate().map(point);
    let delays_ns =
        Axis::new("after the first path (ns)", chart::extent(points.clone().map(|it| it.0)));
    profile_figure(key, "measured", delays_ns, |plot| {
        plot.draw_series(LineSeries::new(points, BLUE.stroke_width(3))).map(drop)
    })
}

/// A log has no samples, but its lines list the paths that were fitted. One alone is no picture.
fn paths(key: &Key, track: &Track) -> Option<String> {
    let first_ns = number(&track.last["delay_ns"])?;
    let path = |it: &serde_json::Value| {
        Some((
            number(&it["delay_ns"])? - first_ns,
            number(&it["power_db"])?.clamp(PROFILE_FLOOR_DB, 0.0),
        ))
    };
    let paths = Some(Vec::from_iter(list(&track.last["paths"]).iter().filter_map(path).take(64)))
        .filter(|all| all.len() > 1)?;
    let delays_ns =
        Axis::around("after the first path (ns)", paths.iter().map(|it| it.0).chain([-10.0, 50.0]));
    Some(profile_figure(key, "last line's paths", delays_ns, |plot| {
        plot.draw_series(paths.iter().map(|&(ns, db)| {
            PathElement::new([(ns, PROFILE_FLOOR_DB), (ns, db)], BLUE.stroke_width(3))
        }))?;
        plot.draw_series(paths.iter().map(|&path| Circle::new(path, 8, BLUE.filled()))).map(drop)
    }))
}
