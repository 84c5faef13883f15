//! The parsers of values that flags of several commands take.

use std::any::TypeId;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;

use clap::Command;
use clap::builder::{PathBufValueParser, TypedValueParser};

use crate::dsp::{MAX_ANTENNAS, SampleRate};
use crate::nr::discovery::Pattern;
use crate::nr::{Spacing, raster};
use crate::pipeline::{NEVER, frame_samples};
use crate::plan::alternatives;
use crate::text;

/// 115 days.
const MAX_FRAMES: i64 = 1_000_000_000;

/// Lets the value of every numeric flag start with a minus sign in any form, such as `-1.5e-3`.
pub(super) fn allow_negative_values(command: Command) -> Command {
    command.mut_subcommands(allow_negative_values).mut_args(|flag| {
        let kind = flag.get_value_parser().type_id();
        let unit = flag.get_value_names().and_then(|names| names.first());
        let numeric = kind == TypeId::of::<f64>()
            || kind == TypeId::of::<i64>()
            || unit.is_some_and(|unit| unit == "N" || unit == "HZ");
        if numeric { flag.allow_hyphen_values(true) } else { flag }
    })
}

fn within(
    allowed: RangeInclusive<f64>,
    parse: fn(&str) -> Option<f64>,
    forms: &'static str,
) -> impl Fn(&str) -> Result<f64, String> + Clone {
    let shown =
        |limit: &f64| if limit.abs() < 1e6 { limit.to_string() } else { format!("{limit:e}") };
    move |text| {
        parse(text).filter(|value| allowed.contains(value)).ok_or_else(|| {
            let (least, most) = (shown(allowed.start()), shown(allowed.end()));
            format!(
                "give a number from {least} to {most}{}{forms}",
                if forms.is_empty() { "" } else { ", " }
            )
        })
    }
}

pub(super) fn number(allowed: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    within(allowed, |text| text.trim().parse().ok(), "")
}

/// An offset or a width.
pub(super) fn hertz(allowed: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    within(allowed, text::hertz, "such as 1500 or 1.5kHz")
}

/// A radio frequency.
pub(super) fn frequency(
    allowed: RangeInclusive<f64>,
) -> impl Fn(&str) -> Result<f64, String> + Clone {
    within(allowed, raster::parse_frequency, raster::FREQUENCY_FORMS)
}

/// The name of a plot, unless it promises another format.
pub(super) fn svg_path() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| {
        let ends_in =
            |other: &str| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(other));
        match ["png", "jpg", "jpeg", "gif", "pdf", "eps"].into_iter().any(ends_in) {
            true => Err("plots are SVG: give a name that ends in .svg"),
            false => Ok(path),
        }
    })
}

/// Takes `30.0` and `1e3` too.
pub(super) fn whole(allowed: RangeInclusive<i64>) -> impl Fn(&str) -> Result<i64, String> + Clone {
    move |text| {
        let value = text.trim().parse().ok().filter(|value: &f64| value.fract() == 0.0);
        value.map(|value| value as i64).filter(|value| allowed.contains(value)).ok_or_else(|| {
            format!("give a whole number from {} to {}", allowed.start(), allowed.end())
        })
    }
}

pub(super) fn frames(text: &str) -> Result<i64, String> {
    whole(0..=MAX_FRAMES)(text)
}

pub(super) fn antennas(text: &str) -> Result<usize, String> {
    whole(1..=MAX_ANTENNAS as i64)(text).map(|count| count as usize)
}

pub(super) fn rate(text: &str) -> Result<SampleRate, String> {
    let hz = text::hertz(text).ok_or("give samples a second, such as 30.72e6 or 30.72MHz")?;
    SampleRate::from_hz(hz).map_err(|error| error.to_string())
}

/// The samples that `--frames` asks for. 0 frames never end.
pub(super) fn samples_of(frames: i64, rate: SampleRate) -> i64 {
    if frames == 0 { NEVER } else { frame_samples(rate, frames) }
}

pub(super) fn pattern(text: &str) -> Result<Pattern, &'static str> {
    let named = Pattern::ALL.into_iter().find(|it| it.name().eq_ignore_ascii_case(text.trim()));
    named.ok_or("use standard, alt1 or alt2")
}

/// Parses one of `allowed`.
pub(super) fn listed<T>(allowed: &'static [T]) -> impl Fn(&str) -> Result<T, String> + Clone
where
    T: Copy + Display + FromStr + PartialEq,
{
    move |text| {
        let given = text.trim().parse().ok().filter(|value| allowed.contains(value));
        given.ok_or_else(|| format!("use {}", alternatives(allowed)))
    }
}

/// Parses one of `allowed`, in kHz.
pub(super) fn spacing(
    allowed: &'static [Spacing],
) -> impl Fn(&str) -> Result<Spacing, String> + Clone {
    move |text| {
        let given =
            text.trim().parse().ok().and_then(Spacing::from_khz).filter(|it| allowed.contains(it));
        given.ok_or_else(|| format!("use {}", alternatives(allowed.iter().map(|it| it.khz()))))
    }
}
