//! Sites, fixes and their ellipses, from above.

use std::collections::BTreeMap;

use glam::DVec2;
use plotters::prelude::*;
use serde_json::Value;

use super::chart::{self, Axis, COLOURS, Drawn, Extras, FONT, Plot};
use super::digest::{Digest, Key, Track, list, number};
use super::html::{self, fixed};
use crate::report::geojson::ellipse_outline_m;

const MAX_DRAWN: usize = 32;
/// More names would cover each other.
const MAX_NAMED: usize = 24;

fn place_m(line: &Value) -> Option<DVec2> {
    Some(DVec2::new(number(&line["position_m"][0])?, number(&line["position_m"][1])?))
}

/// The outline of the last fix's ellipse.
fn ellipse_m(track: &Track) -> Option<Vec<(f64, f64)>> {
    let [major_m, minor_m, angle_deg] = ["semi_major_m", "semi_minor_m", "angle_deg"]
        .map(|name| number(&track.last["ellipse_95"][name]));
    let middle_m = place_m(&track.last)?;
    Some(
        ellipse_outline_m(DVec2::new(major_m?, minor_m?), angle_deg?)
            .map(|it| (middle_m + it).into())
            .collect(),
    )
}

fn points_m(track: &Track) -> impl Iterator<Item = (f64, f64)> {
    track.fixes_m.iter().map(|&place| place.into()).chain(ellipse_m(track).into_iter().flatten())
}

/// A metre is as long to the east as to the north.
fn draw(points_m: Vec<(f64, f64)>, paint: impl FnOnce(&mut Plot) -> Drawn) -> String {
    let [east, north] = [
        chart::extent(points_m.iter().map(|it| it.0)),
        chart::extent(points_m.iter().map(|it| it.1)),
    ];
    let half_m =
        0.62 * (north.end - north.start).max((east.end - east.start) / chart::aspect()).max(1e-3);
    let axis = |label, range: std::ops::Range<f64>, half_m: f64| {
        let middle_m = range.start.midpoint(range.end);
        Axis::new(label, middle_m - half_m..middle_m + half_m)
    };
    chart::svg(
        [&axis("east (m)", east, half_m * chart::aspect()), &axis("north (m)", north, half_m)],
        Extras::default(),
        paint,
    )
}

fn draw_track(plot: &mut Plot, track: &Track, colour: RGBColor) -> Drawn {
    plot.draw_series(
        track.fixes_m.iter().map(|&place| Circle::new(place.into(), 3, colour.mix(0.45).filled())),
    )?;
    plot.draw_series(
        ellipse_m(track).map(|outline| PathElement::new(outline, colour.stroke_width(3))),
    )?;
    plot.draw_series(
        place_m(&track.last).map(|place| Cross::new(place.into(), 9, colour.stroke_width(4))),
    )
    .map(drop)
}

pub(super) fn section(digest: &Digest) -> String {
    let targets = Vec::from_iter(digest.tracks.iter().filter(|(key, _)| key.kind() == "position"));
    let drawn = || {
        targets
            .iter()
            .filter(|(_, track)| track.found > 0)
            .take(MAX_DRAWN)
            .zip(COLOURS.into_iter().cycle())
    };
    // The sectors of a site share a point, which the first of them names.
    let mut sites = BTreeMap::new();
    for site in digest.runs.iter().flat_map(|run| list(&run["settings"]["sites"])) {
        if let Some((place_m, name)) = place_m(site).zip(site["name"].as_str()) {
            sites
                .entry(place_m.to_array().map(f64::to_bits))
                .or_insert((<(f64, f64)>::from(place_m), name));
        }
    }
    let all_m = Vec::from_iter(
        sites.values().map(|it| it.0).chain(drawn().flat_map(|((_, track), _)| points_m(track))),
    );
    let whole = (sites.len() > 1 || drawn().next().is_some()).then(|| {
        draw(all_m, |plot| {
            for &(place_m, name) in sites.values() {
                let name = if sites.len() <= MAX_NAMED {
                    crate::text::printable(name)
                } else {
                    String::new()
                };
                plot.draw_series([EmptyElement::at(place_m)
                    + TriangleMarker::new((0, 0), 9, BLACK.filled())
                    + Text::new(name, (10, -20), (FONT.0, 22))])?;
            }
            drawn().try_for_each(|((_, track), colour)| draw_track(plot, track, colour))
        })
    });
    let close = drawn().map(|((key, track), colour)| {
        let svg = draw(points_m(track).collect(), |plot| draw_track(plot, track, colour));
        html::figure(&format!("{key}: the fixes, and the last with its 95% ellipse"), &svg)
    });
    let figures = html::figures(
        whole
            .map(|svg| {
                html::figure(if targets.is_empty() { "Sites" } else { "Sites and fixes" }, &svg)
            })
            .into_iter()
            .chain(close),
    );
    let head = [
        "target",
        "method",
        "fixes",
        "no fix",
        "median x, y, z (m)",
        "scatter (m)",
        "last σ (m)",
        "last latitude, longitude",
    ];
    html::section(
        "Map",
        &(html::table(head, targets.iter().map(|&(key, track)| row(key, track))) + &figures),
    )
}

fn row(key: &Key, track: &Track) -> [String; 8] {
    let axes = track.position_m.each_ref().map(|series| series.statistics());
    let joined = |all: &[Option<f64>], digits| {
        Vec::from_iter(all.iter().flatten().map(|&it| fixed(Some(it), digits))).join(", ")
    };
    [
        key.to_string(),
        track.last["method"].as_str().unwrap_or_default().into(),
        track.found.to_string(),
        track.missed.to_string(),
        joined(&axes.map(|it| Some(it?.median)), 3),
        joined(&axes.map(|it| it?.std_dev), 3),
        fixed(number(&track.last["sigma_m"]), 3),
        joined(&[0, 1].map(|axis| number(&track.last["wgs84"][axis])), 7),
    ]
}
