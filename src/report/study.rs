//! A study's figures as a table or JSON Lines, each row as soon as it is measured.

use std::io::{self, Write};

use super::json::Object;
use super::progress::Progress;
use crate::study::{Curve, Estimate, Figure, Row, STUDIES, Settings, Study};
use crate::text::counted;

/// The studies that there are.
pub(crate) fn list(json: bool) -> String {
    let width = STUDIES.iter().map(|study| study.name.len()).max().unwrap_or(0);
    let line = |Study { name, about, .. }: &Study| match json {
        true => Object::line("study").with("name", name).with("about", about).text(),
        false => format!("  {name:width$}  {about}"),
    };
    let mut lines: Vec<_> = STUDIES.iter().map(line).collect();
    if json {
        lines.push(Object::line("summary").with("command", "study").text());
    } else {
        lines.insert(0, "Studies:".into());
    }
    lines.join("\n")
}

/// Runs `rows` and writes their figures. Returns what there is to plot.
pub(crate) fn write(
    study: &Study,
    rows: &[Row],
    settings: Settings,
    json: bool,
    mut out: impl Write,
) -> io::Result<Vec<Curve>> {
    let Settings { seed, trials, .. } = settings;
    let name_width = rows.iter().map(|row| row.name.len()).max().unwrap_or(0);
    if !json {
        let titles =
            ["row", "figure", "measured", "95% interval", "trials", "goal", "met", "beside"];
        writeln!(out, "study {}: {} (seed {seed})", study.name, study.about)?;
        writeln!(out, "{}", columns(name_width, titles))?;
    }
    let progress = Progress::new(Some(rows.len() as i64));
    let (mut curves, mut goals, mut met) = (Vec::new(), 0, 0);
    let (mut claims, mut agreed) = (0, 0);
    for (done, row) in (1..).zip(rows) {
        let findings = row.run(settings);
        for figure in &findings.figures {
            goals += usize::from(figure.goal.is_some());
            met += usize::from(figure.is_met() == Some(true));
            claims += usize::from(figure.claim.is_some());
            agreed += usize::from(figure.agrees() == Some(true));
            let line = match json {
                true => json_line(study, row, figure),
                false => text_line(name_width, row, figure),
            };
            progress.beside(|| writeln!(out, "{line}"))?;
        }
        for line in
            findings.curves.iter().filter(|_| json).flat_map(|curve| point_lines(study, row, curve))
        {
            progress.beside(|| writeln!(out, "{line}"))?;
        }
        curves.extend(findings.curves);
        progress.show(done);
    }
    drop(progress);
    let summary = if json {
        let line = Object::line("summary").with("command", "study").with("study", study.name);
        let line = line.with("seed", seed).with("trials", trials).with("rows", rows.len());
        line.with("goals", goals)
            .with("goals_met", met)
            .with("claims", claims)
            .with("claims_agreed", agreed)
            .text()
    } else {
        let goals = (goals > 0 || claims == 0)
            .then(|| format!(", {met} of {} met", counted(goals, "goal")));
        let claims = (claims > 0)
            .then(|| format!(", {agreed} of the paper's {} borne out", counted(claims, "claim")));
        format!(
            "--- {}{}{}",
            counted(rows.len(), "row"),
            goals.unwrap_or_default(),
            claims.unwrap_or_default()
        )
    };
    writeln!(out, "{summary}")?;
    Ok(curves)
}

/// The widths are fixed, as rows are written before the later ones are known.
fn columns(name_width: usize, cells: [&str; 8]) -> String {
    let [row, figure, measured, interval, trials, goal, met, beside] = cells;
    let line = format!(
        "{row:name_width$}  {figure:22} {measured:>12}  {interval:>18} {trials:>6}  {goal:12}  \
         {met:4} {beside}"
    );
    line.trim_end().into()
}

fn text_line(name_width: usize, row: &Row, figure: &Figure) -> String {
    let Estimate { value, interval, trials, .. } = figure.estimate;
    let is_open = value.is_finite() && !interval.iter().all(|end| end.is_finite());
    let met = match (figure.is_met(), figure.goal) {
        (Some(true), _) if is_open => "yes?",
        (Some(true), _) => "yes",
        (_, Some(goal)) if goal.admits(interval) => "no?",
        (_, Some(_)) => "NO",
        (_, None) => "",
    };
    let beside =
        figure.references.iter().map(|&(source, value)| format!("{source}: {}", number(value)));
    let claim = figure.claim.as_ref().map(|(words, _)| {
        let verdict = match figure.agrees() {
            Some(true) if is_open => "may agree with",
            Some(true) => "agrees with",
            Some(false) => "DISAGREES with",
            None => "may disagree with",
        };
        format!("{verdict} the paper: {words}")
    });
    columns(
        name_width,
        [
            &row.name,
            &figure.quantity,
            format!("{} {}", number(value), figure.unit).trim_end(),
            &interval.map(number).join(" to "),
            &trials.to_string(),
            &figure.goal.map(|goal| goal.to_string()).unwrap_or_default(),
            met,
            &beside.chain(claim).collect::<Vec<_>>().join(", "),
        ],
    )
}

/// Three digits, or four from 10 up, without trailing zeros.
fn number(value: f64) -> String {
    if value.is_nan() {
        return "-".into();
    }
    let scale = 10_f64.powf((2.0 - value.abs().log10().floor()).clamp(2.0, 6.0));
    ((value * scale).round() / scale + 0.0).to_string()
}

fn json_line(study: &Study, row: &Row, figure: &Figure) -> String {
    let Estimate { value, interval: [low, high], trials, .. } = figure.estimate;
    let reference = |&(source, value): &(&str, f64)| {
        Object::default().with("source", source).with_rounded("value", value)
    };
    let limits = figure.goal.map(|goal| goal.limits());
    Object::line("figure")
        .with("study", study.name)
        .with("row", &row.name)
        .with("figure", &figure.quantity)
        .with("unit", figure.unit)
        .with_rounded("value", value)
        .with_rounded("low", low)
        .with_rounded("high", high)
        .with("trials", trials)
        .with_rounded("goal_min", limits.map(|[least, _]| least))
        .with_rounded("goal_max", limits.map(|[_, most]| most))
        .with("met", figure.is_met())
        .with("claim", figure.claim.as_ref().map(|(words, _)| words))
        .with("agrees", figure.agrees())
        .with("references", figure.references.iter().map(reference).collect::<Vec<_>>())
        .text()
}

/// The points of a curve that has intervals.
fn point_lines(study: &Study, row: &Row, curve: &Curve) -> impl Iterator<Item = String> {
    curve.points.iter().zip(&curve.intervals).map(|(&(x, y), &(_, [low, high]))| {
        (Object::line("point")
            .with("study", study.name)
            .with("row", &row.name)
            .with("curve", &curve.name))
        .with("x_label", curve.chart.x_label)
        .with("y_label", curve.chart.y_label)
        .with_rounded("x", x)
        .with_rounded("y", y)
        .with_rounded("low", low)
        .with_rounded("high", high)
        .text()
    })
}
