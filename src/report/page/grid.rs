//! A plan's resource grid: its frames from afar, and one slot's elements from close by.

use std::collections::BTreeSet;
use std::ops::Range;

use plotters::prelude::*;

use super::chart::{self, Axis, COLOURS, Extras, PIXELS, Picture};
use super::html::escaped;
use crate::nr::{FRAME_TC, SUBFRAME_TC, sfn_at};
use crate::plan::{Mark, Pilot, Plan};

const KINDS: [&str; 7] = ["prs", "ssb", "trs", "prach", "srs", "data", "lte"];
const MAX_STRETCHES: usize = 8;
const MAX_SLOTS: usize = 4;
const CLOSE_SUBCARRIERS: usize = 24;
const CAPTION_PIXELS: u32 = 44;

/// The occasions in `times_tc`: filled, or as frames on a picture of what was received.
pub(super) fn stretch(
    plan: &Plan,
    times_tc: &Range<i64>,
    received: Option<(&Axis, &Picture)>,
) -> String {
    let (marks, frame_tc) = (
        plan.marks(times_tc),
        (times_tc.start + SUBFRAME_TC / 1000).div_euclid(FRAME_TC) * FRAME_TC,
    );
    let ms =
        |tc: i64| (tc.clamp(times_tc.start, times_tc.end) - frame_tc) as f64 / SUBFRAME_TC as f64;
    let mhz = |hz: f64| (plan.center_hz() + hz) / 1e6;
    let half_hz = plan.carrier().width_hz().max(plan.span_around_hz(plan.center_hz())) / 2.0;
    let frequencies = received
        .map_or(Axis::around("MHz", [-half_hz, half_hz].map(mhz)), |(axis, _)| axis.clone());
    let times = Axis::new(
        format!("ms after the start of frame {}", sfn_at(frame_tc)),
        ms(times_tc.start)..ms(times_tc.end),
    );
    let kind =
        |mark: &Mark| KINDS.iter().position(|&kind| kind == mark.source.identity().0).unwrap_or(0);
    let kinds = BTreeSet::from_iter(marks.iter().map(kind));
    let legend =
        Vec::from_iter(kinds.into_iter().map(|kind| (KINDS[kind].to_uppercase(), COLOURS[kind])));
    let mut drawn = BTreeSet::new();
    chart::svg(
        [&times, &frequencies],
        Extras { legend: &legend, backdrop: received.map(|it| it.1) },
        |plot| {
            for mark in &marks {
                let corners = [
                    (ms(mark.times_tc.start), mhz(mark.band.highest_hz)),
                    (ms(mark.times_tc.end), mhz(mark.band.lowest_hz)),
                ];
                if drawn.insert((kind(mark), corners.map(|corner| plot.backend_coord(&corner)))) {
                    let colour = COLOURS[kind(mark)];
                    plot.draw_series(
                        received
                            .is_none()
                            .then(|| Rectangle::new(corners, colour.mix(0.5).filled())),
                    )?;
                    let [(left, top), (right, bottom)] = corners;
                    let frame =
                        [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)];
                    plot.draw_series([PathElement::new(frame, colour.stroke_width(3))])?;
                }
            }
            Ok(())
        },
    )
}

/// The lowest elements of `pilots`, which share a grid and a slot. Those that share an element
/// divide it.
fn elements(plan: &Plan, pilots: &[&Pilot], slot: i64) -> (String, String) {
    let (numerology, lowest) = (pilots[0].grid().numerology, pilots[0].subcarriers().start);
    let (trps, all) = (BTreeSet::from_iter(pilots.iter().map(|it| it.trp)), plan.trps());
    let colour = |trp: u8| COLOURS[all.partition_point(|&other| other < trp) % COLOURS.len()];
    let legend =
        Vec::from_iter(trps.iter().take(COLOURS.len()).map(|&trp| (trp.to_string(), colour(trp))));
    let axes = [
        &Axis::new("symbol", -0.5..numerology.symbols_per_slot() as f64 - 0.5),
        &Axis::new("subcarrier", -0.5..CLOSE_SUBCARRIERS as f64 - 0.5),
    ];
    let svg = chart::svg(axes, Extras { legend: &legend, ..Extras::default() }, |plot| {
        for (symbol, row) in
            (0..14).flat_map(|symbol| (0..CLOSE_SUBCARRIERS).map(move |row| (symbol, row)))
        {
            let takes = |pilot: &&&Pilot| {
                let holds = |part: &crate::plan::Part| {
                    part.comb
                        .subcarriers()
                        .take_while(|&k| k <= lowest + row)
                        .any(|k| k == lowest + row)
                };
                pilot.occasion_from(numerology.slot_start_tc(slot)).symbols().any(|it| it == symbol)
                    && pilot.parts(slot, symbol).iter().any(holds)
            };
            let senders = Vec::from_iter(pilots.iter().filter(takes).take(4));
            let edge = |share: usize| {
                f64::from(symbol) - 0.46 + 0.92 * share as f64 / senders.len() as f64
            };
            let cell = |(index, pilot): (usize, &&&Pilot)| {
                Rectangle::new(
                    [(edge(index), row as f64 + 0.44), (edge(index + 1), row as f64 - 0.44)],
                    colour(pilot.trp).filled(),
                )
            };
            plot.draw_series(senders.iter().enumerate().map(cell))?;
        }
        Ok(())
    });
    let place = format!(
        "frame {}, slot {}",
        sfn_at(numerology.slot_start_tc(slot)),
        numerology.slot_in_frame(slot)
    );
    (format!("The lowest elements in {place}, by TRP"), svg)
}

/// Charts with their captions.
pub(super) fn panels(plan: &Plan) -> Vec<(String, String)> {
    let stretches = plan.first_stretches_tc().into_iter().take(MAX_STRETCHES);
    let mut panels = Vec::from_iter(
        stretches.map(|it| (format!("Frame {}", sfn_at(it.start)), stretch(plan, &it, None))),
    );
    let mut slots: Vec<(i64, Vec<&Pilot>)> = Vec::new();
    for pilot in plan.pilots() {
        let slot = pilot.occasion_from(0).absolute_slot;
        match slots.iter_mut().find(|(known, all)| {
            *known == slot
                && all[0].grid() == pilot.grid()
                && all[0].subcarriers().start == pilot.subcarriers().start
        }) {
            Some((_, all)) => all.push(pilot),
            None => slots.push((slot, vec![pilot])),
        }
    }
    panels.extend(slots.iter().take(MAX_SLOTS).map(|(slot, pilots)| elements(plan, pilots, *slot)));
    panels
}

/// All panels as one image.
pub(crate) fn svg(plan: &Plan) -> String {
    let (panels, (width, height)) = (panels(plan), (PIXELS.0, PIXELS.1 + CAPTION_PIXELS));
    let placed = (0..).zip(&panels).map(|(index, (caption, svg))| {
        let (x, y, caption) = (index % 2 * width, index / 2 * height + CAPTION_PIXELS, escaped(caption));
        format!(r#"<g transform="translate({x} {y})"><text x="24" y="-8" font-family="sans-serif" font-size="24">{caption}</text>{svg}</g>"#)
    });
    let (all_width, all_height) =
        (width * panels.len().min(2) as u32, height * panels.len().div_ceil(2) as u32 + 12);
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {all_width} {all_height}"><rect width="100%" height="100%" fill="white"/>{}</svg>"#,
        String::from_iter(placed)
    )
}
