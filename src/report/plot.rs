//! A study's curves as one SVG image, with a panel for each chart.

use std::io;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use crate::study::{Chart, Curve};

const PANEL_PIXELS: (u32, u32) = (760, 380);
const LEGEND_PIXELS: u32 = 220;
const FONT: &str = "sans-serif";
/// Paul Tol's muted scheme, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 9] = [
    RGBColor(0x33, 0x22, 0x88),
    RGBColor(0xcc, 0x66, 0x77),
    RGBColor(0x11, 0x77, 0x33),
    RGBColor(0x88, 0xcc, 0xee),
    RGBColor(0x99, 0x99, 0x33),
    RGBColor(0xaa, 0x44, 0x99),
    RGBColor(0x44, 0xaa, 0x99),
    RGBColor(0x88, 0x22, 0x55),
    RGBColor(0xdd, 0xcc, 0x77),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;

pub(crate) fn svg(title: &str, curves: Vec<Curve>) -> io::Result<String> {
    let mut image = String::new();
    draw(&mut image, title, &panels(curves)).map_err(io::Error::other)?;
    Ok(image)
}

/// The curves of each chart, with the points of one name joined and those that are not finite left out.
fn panels(curves: Vec<Curve>) -> Vec<Vec<Curve>> {
    let mut panels: Vec<Vec<Curve>> = Vec::new();
    for mut curve in curves {
        curve.points.retain(|(x, y)| x.is_finite() && y.is_finite());
        if curve.points.is_empty() {
            continue;
        }
        match panels
            .iter_mut()
            .find(|panel| (panel[0].chart, &panel[0].panel) == (curve.chart, &curve.panel))
        {
            Some(panel) => match panel.iter_mut().find(|known| known.name == curve.name) {
                Some(known) => known.points.extend(curve.points),
                None => panel.push(curve),
            },
            None => panels.push(vec![curve]),
        }
    }
    panels.iter_mut().flatten().for_each(|curve| curve.points.sort_by(|a, b| a.0.total_cmp(&b.0)));
    panels
}

fn draw(image: &mut String, title: &str, panels: &[Vec<Curve>]) -> Drawn {
    let columns = panels.len().clamp(1, 2);
    let rows = panels.len().div_ceil(columns).max(1);
    let size = (PANEL_PIXELS.0 * columns as u32, PANEL_PIXELS.1 * rows as u32 + 40);
    let page = SVGBackend::with_string(image, size).into_drawing_area();
    page.fill(&WHITE)?;
    let body = page.margin(10, 0, 0, 0).titled(title, (FONT, 24))?;
    if panels.is_empty() {
        body.titled("These rows have nothing to plot.", (FONT, 18))?;
    }
    for (area, curves) in body.split_evenly((rows, columns)).iter().zip(panels) {
        draw_panel(area, curves)?;
    }
    page.present()
}

fn draw_panel(area: &Area, curves: &[Curve]) -> Drawn {
    let &Chart { title, x_label, y_label, goal } = curves[0].chart;
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let xs = padded(points().map(|point| point.0));
    let ys = padded(points().map(|point| point.1).chain(goal).chain([0.0]));
    let (area, legend) = area.split_horizontally(PANEL_PIXELS.0 - LEGEND_PIXELS);
    let mut chart = ChartBuilder::on(&area)
        .caption([title, &curves[0].panel].join(" ").trim_end(), (FONT, 19))
        .margin(12)
        .x_label_area_size(42)
        .y_label_area_size(60)
        .build_cartesian_2d(xs.clone(), ys.clone())?;
    let tick = |value: &f64| ((value * 1e6).round() / 1e6 + 0.0).to_string();
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .label_style((FONT, 15))
        .x_label_formatter(&tick)
        .y_label_formatter(&tick)
        .x_desc(x_label)
        .y_desc(y_label)
        .draw()?;
    let key = |place: usize, name: &str, dash: u32, style: ShapeStyle| {
        let y = 50 + 20 * place as i32;
        legend.draw(&DashedPathElement::new([(0, y), (20, y)], dash, 3, style))?;
        legend.draw(&Text::new(name, (26, y - 6), (FONT, 15)))
    };
    if let Some(goal) = goal {
        let style = BLACK.stroke_width(1);
        chart.draw_series(DashedLineSeries::new(
            [(xs.start, goal), (xs.end, goal)],
            6,
            4,
            style,
        ))?;
        key(curves.len(), "goal", 5, style)?;
    }
    for (place, (curve, colour)) in curves.iter().zip(COLOURS.iter().cycle()).enumerate() {
        let style = colour.filled().stroke_width(2);
        chart.draw_series(LineSeries::new(curve.points.iter().copied(), style).point_size(3))?;
        let bars = curve.intervals.iter().map(|&(x, ends)| {
            PathElement::new(ends.map(|y| (x, y.clamp(ys.start, ys.end))), colour.mix(0.5))
        });
        chart.draw_series(bars)?;
        key(place, &curve.name, 20, style)?;
    }
    Ok(())
}

/// A range that holds all `values`, with room around them.
fn padded(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    let room = if high > low { 0.05 * (high - low) } else { 1.0 };
    low - room..high + room
}
