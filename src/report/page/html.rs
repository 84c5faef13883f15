//! The parts of a page. Every `&str` that is not called `html` is shown as text.

use crate::text::printable;

pub(super) fn escaped(text: &str) -> String {
    let text = printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    text.replace('"', "&quot;").replace('\'', "&#39;")
}

/// With `is_live` it keeps itself up to date.
pub(super) fn document(title: &str, about: &str, sections_html: &str, is_live: bool) -> String {
    let (title, about) = (escaped(title), escaped(about));
    let (head, controls) = match is_live {
        true => (
            r#"<script src="page.js" defer></script>"#,
            r#"<span id="link" role="status"></span><button id="pause" type="button">Pause</button>"#,
        ),
        false => (
            r#"<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">"#,
            "",
        ),
    };
    format!(
        r#"<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
{head}<title>{title}</title><link rel="icon" href="data:,"><style>{}</style></head>
<body><header><h1>{title}</h1>{controls}<p>{about}</p></header>
<main>{sections_html}</main></body></html>
"#,
        include_str!("page.css")
    )
}

/// Nothing, if there is nothing in it.
pub(super) fn section(title: &'static str, html: &str) -> String {
    match html.is_empty() {
        true => String::new(),
        false => format!(
            "<section id=\"{}\"><h2>{title}</h2>{html}</section>\n",
            title.to_lowercase().replace(' ', "-")
        ),
    }
}

pub(super) fn note(text: &str) -> String {
    format!("<p>{}</p>", escaped(text))
}

pub(super) fn figure(caption: &str, svg_html: &str) -> String {
    format!("<figure><figcaption>{}</figcaption>{svg_html}</figure>\n", escaped(caption))
}

pub(super) fn figures(all_html: impl IntoIterator<Item = String>) -> String {
    let all = String::from_iter(all_html);
    if all.is_empty() { all } else { format!("<div class=\"figures\">{all}</div>") }
}

/// Leaves out columns that are empty, and is nothing without a row.
pub(super) fn table<const N: usize>(
    head: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let rows = Vec::from_iter(rows);
    let used =
        Vec::from_iter((0..N).filter(|&column| rows.iter().any(|row| !row[column].is_empty())));
    let row = |tag: &str, texts: [&str; N]| {
        let cells = used.iter().map(|&column| format!("<{tag}>{}</{tag}>", escaped(texts[column])));
        format!("<tr>{}</tr>\n", String::from_iter(cells))
    };
    let body =
        String::from_iter(rows.iter().map(|texts| row("td", texts.each_ref().map(String::as_str))));
    if used.is_empty() {
        String::new()
    } else {
        format!("<div class=\"table\"><table>{}{body}</table></div>", row("th", head))
    }
}

pub(super) fn fixed(value: Option<f64>, digits: usize) -> String {
    value
        .map(|value| format!("{:.digits$}", crate::report::fixes::rounded(value, digits as i32)))
        .unwrap_or_default()
}

/// Names with their values, and whether those are bad news.
pub(super) fn tiles(all: impl IntoIterator<Item = (impl AsRef<str>, String, bool)>) -> String {
    let tiles = all.into_iter().map(|(name, value, is_bad)| {
        let class = if is_bad { " class=\"bad\"" } else { "" };
        format!("<div{class}><dt>{}</dt><dd>{}</dd></div>", escaped(name.as_ref()), escaped(&value))
    });
    format!("<dl>{}</dl>", String::from_iter(tiles))
}
