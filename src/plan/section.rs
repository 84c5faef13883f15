//! Typed reading of one TOML table, with errors that name the line, the key and its value.

use std::cell::RefCell;
use std::fmt::Display;
use std::ops::RangeInclusive;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::PlanError;
use super::error::{alternatives, excerpt};
use crate::nr::raster::parse_frequency;
use crate::text::hertz;

/// Further warnings would bury the first ones.
const MAX_WARNINGS: usize = 20;

/// A kind of table.
pub(super) struct TableKind {
    pub(super) header: &'static str,
    pub(super) keys: &'static [&'static str],
}

static ROOT: TableKind = TableKind { header: "the plan", keys: super::KEYS };

pub(super) static TABLE_KINDS: [&TableKind; 16] = [
    &super::carrier::TABLE,
    &super::trp::TABLE,
    &super::site::ORIGIN_TABLE,
    &super::site::RECEIVER_TABLE,
    &super::coreset::TABLE,
    &super::measure::TABLE,
    &super::pilot::qcl::TABLE,
    &super::ssb::TABLE,
    &super::pilot::prs::TABLE,
    &super::pilot::prs::RESOURCE_TABLE,
    &super::pilot::trs::TABLE,
    &super::pilot::srs::TABLE,
    &super::prach::TABLE,
    &super::layer::TABLE,
    &super::data::TABLE,
    &super::lte::TABLE,
];

/// A parsed file, and the warnings about it.
pub(super) struct Document<'a> {
    file: Option<&'a str>,
    text: &'a str,
    root: DeTable<'a>,
    warnings: RefCell<Vec<String>>,
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

impl<'a> Document<'a> {
    pub(super) fn parse(file: Option<&'a str>, text: &'a str) -> Result<Self, PlanError> {
        let root = DeTable::parse(text).map_err(|error| {
            let line = error.span().map(|span| line_at(text, span.start));
            let shown = line.and_then(|line| text.lines().nth(line - 1));
            let value = shown.and_then(|it| Some(it.split('#').next()?.split_once('=')?.1));
            let has_unit = value.is_some_and(|it| {
                it.trim().parse::<f64>().is_err() && parse_frequency(it).is_some()
            });
            let problem = if has_unit {
                "put a frequency that has a unit in quotes"
            } else {
                error.message()
            };
            let shown = shown.map(|shown| format!("`{}` is ", excerpt(shown))).unwrap_or_default();
            PlanError::new(file, line, &format!("{shown}not valid TOML: {problem}"))
        })?;
        Ok(Self { file, text, root: root.into_inner(), warnings: RefCell::default() })
    }

    pub(super) fn root(&'a self) -> Result<Section<'a>, PlanError> {
        Section { document: self, kind: &ROOT, table: &self.root, offset: None }.with_known_keys()
    }

    pub(super) fn take_warnings(&self) -> Vec<String> {
        self.warnings.take()
    }

    fn error_at(&self, offset: Option<usize>, message: &str) -> PlanError {
        PlanError::new(self.file, offset.map(|offset| line_at(self.text, offset)), message)
    }
}

/// A value and the table that it was read from.
pub(super) struct Located<'a, T> {
    pub(super) value: T,
    pub(super) section: Section<'a>,
}

/// One table whose keys are all known. Each getter gives `None` for a key that was left out.
#[derive(Clone, Copy)]
pub(super) struct Section<'a> {
    document: &'a Document<'a>,
    kind: &'static TableKind,
    table: &'a DeTable<'a>,
    offset: Option<usize>,
}

type Read<T> = Result<Option<T>, PlanError>;

impl<'a> Section<'a> {
    fn with_known_keys(self) -> Result<Self, PlanError> {
        let unknown =
            self.table.keys().filter(|key| !self.kind.keys.contains(&key.get_ref().as_ref()));
        let Some(key) = unknown.min_by_key(|key| key.span().start) else { return Ok(self) };
        let name = excerpt(key.get_ref());
        let message =
            format!("{} has no key `{name}`: {}", self.kind.header, self.advice_on(&name));
        Err(self.document.error_at(Some(key.span().start), &message))
    }

    fn advice_on(&self, unknown: &str) -> String {
        let lower = unknown.to_lowercase();
        let likeness = |key: &str| {
            strsim::jaro_winkler(&lower, key) + strsim::normalized_damerau_levenshtein(&lower, key)
        };
        let keys = self.kind.keys;
        let nearest = keys.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        let homes = TABLE_KINDS.iter().filter(|kind| kind.keys.contains(&unknown));
        let homes = alternatives(homes.map(|kind| kind.header));
        match nearest {
            _ if !homes.is_empty() => format!("it belongs in {homes}"),
            Some(key) if likeness(key) > 1.2 => format!("did you mean `{key}`?"),
            Some(key) => format!("the nearest is `{key}`; use {}", alternatives(keys)),
            None => String::new(),
        }
    }

    fn get(&self, key: &str) -> Option<&'a Spanned<DeValue<'a>>> {
        assert!(!cfg!(test) || self.kind.keys.contains(&key), "{key} is not listed");
        self.table.get(key)
    }

    /// Whether tables of its kind have such a key.
    pub(super) fn takes(&self, key: &str) -> bool {
        self.kind.keys.contains(&key)
    }

    pub(super) fn has(&self, key: &str) -> bool {
        self.get(key).is_some()
    }

    /// The items of a list. A single value counts as a list of one.
    fn items(&self, key: &str) -> Option<&'a [Spanned<DeValue<'a>>]> {
        self.get(key).map(|value| match value.get_ref() {
            DeValue::Array(items) => &items[..],
            _ => std::slice::from_ref(value),
        })
    }

    /// The tables under `key`, with single or double brackets.
    pub(super) fn tables(
        &self,
        key: &str,
        kind: &'static TableKind,
        max_count: usize,
    ) -> Result<Vec<Self>, PlanError> {
        let items = self.items(key).unwrap_or_default();
        if let Some(extra) = items.get(max_count) {
            let message =
                format!("{} {} tables: use at most {max_count}", items.len(), kind.header);
            return Err(self.document.error_at(Some(extra.span().start), &message));
        }
        let section = |item: &'a Spanned<DeValue<'a>>| match item.get_ref() {
            DeValue::Table(table) => {
                Self { kind, table, offset: Some(item.span().start), ..*self }.with_known_keys()
            }
            _ => Err(self.refuse(key, format!("use a table that starts with {}", kind.header))),
        };
        items.iter().map(section).collect()
    }

    pub(super) fn read_each<T>(
        &self,
        key: &str,
        kind: &'static TableKind,
        max_count: usize,
        read: impl Fn(&Self) -> Result<T, PlanError>,
    ) -> Result<Vec<Located<'a, T>>, PlanError> {
        let sections = self.tables(key, kind, max_count)?.into_iter();
        sections.map(|section| Ok(Located { value: read(&section)?, section })).collect()
    }

    /// The value of `key` as `convert` reads it, or an error that gives `advice`.
    fn converted<T>(
        &self,
        key: &str,
        convert: impl FnOnce(&'a DeValue<'a>) -> Option<T>,
        advice: impl FnOnce() -> String,
    ) -> Read<T> {
        let Some(value) = self.get(key) else { return Ok(None) };
        convert(value.get_ref()).map(Some).ok_or_else(|| self.refuse(key, advice()))
    }

    /// A number for which `is_allowed` holds.
    pub(super) fn number_where(
        &self,
        key: &str,
        is_allowed: impl FnOnce(f64) -> bool,
        advice: impl Display,
    ) -> Read<f64> {
        self.converted(
            key,
            |value| as_number(value).filter(|&n| is_allowed(n)),
            || advice.to_string(),
        )
    }

    pub(super) fn number(&self, key: &str, range: RangeInclusive<f64>) -> Read<f64> {
        let advice = format_args!("use a number from {} to {}", range.start(), range.end());
        self.number_where(key, |number| range.contains(&number), advice)
    }

    /// A radio frequency.
    pub(super) fn frequency(&self, key: &str) -> Read<f64> {
        let hz = |value: &DeValue| as_number(value).or_else(|| parse_frequency(value.as_str()?));
        let advice = "use a frequency in Hz from 0 to 1e12, such as 3.5e9, \"3.5GHz\", \"arfcn:636654\" or \"gscn:7853\"";
        self.converted(
            key,
            |value| hz(value).filter(|hz| (0.0..=1e12).contains(hz)),
            || advice.into(),
        )
    }

    pub(super) fn rate_hz(&self, key: &str) -> Read<f64> {
        let hz = |value: &DeValue| as_number(value).or_else(|| hertz(value.as_str()?));
        self.converted(key, hz, || "use a rate in Hz, such as 30.72e6 or \"30.72MHz\"".into())
    }

    pub(super) fn integer<T: Integer>(&self, key: &str, range: RangeInclusive<T>) -> Read<T> {
        self.integer_because(key, range, "")
    }

    /// `reason` says what the range depends on, and starts with a space or a comma.
    pub(super) fn integer_because<T: Integer>(
        &self,
        key: &str,
        range: RangeInclusive<T>,
        reason: impl Display,
    ) -> Read<T> {
        let advice = || match (range.start(), range.end()) {
            (only, last) if only == last => format!("use {only}{reason}"),
            (first, last) => format!("use a whole number from {first} to {last}{reason}"),
        };
        self.converted(key, |value| as_integer(value).filter(|n| range.contains(n)), advice)
    }

    /// One of the numbers `allowed`; `reason` is as for [`Self::integer_because`].
    pub(super) fn listed<T: Integer>(
        &self,
        key: &str,
        allowed: &[T],
        reason: impl Display,
    ) -> Read<T> {
        let advice = || format!("use {}{reason}", alternatives(allowed));
        self.converted(key, |value| as_integer(value).filter(|n| allowed.contains(n)), advice)
    }

    /// The choice that the value names, whatever its case and punctuation. The first name of each
    /// choice is the one that messages show.
    pub(super) fn choice<T: Clone>(&self, key: &str, choices: &[(Vec<String>, T)]) -> Read<T> {
        let plain = |text: &str| text.replace([' ', '_', '-', '/'], "").to_ascii_lowercase();
        let find = |value: &DeValue| {
            let number = as_integer::<u32>(value).map(|number| number.to_string());
            let given = number.or_else(|| value.as_str().map(plain))?;
            let choice =
                choices.iter().find(|(names, _)| names.iter().any(|name| plain(name) == given));
            choice.map(|(_, choice)| choice.clone())
        };
        let names = choices.iter().map(|(names, _)| format!("\"{}\"", names[0]));
        self.converted(key, find, || format!("use {}", alternatives(names)))
    }

    pub(super) fn boolean(&self, key: &str) -> Read<bool> {
        self.converted(key, DeValue::as_bool, || "use true or false".into())
    }

    /// What `parse` makes of a string.
    pub(super) fn text<T>(
        &self,
        key: &str,
        parse: impl FnOnce(&str) -> Option<T>,
        advice: &str,
    ) -> Read<T> {
        self.converted(key, |value| parse(value.as_str()?.trim()), || advice.into())
    }

    /// A list of different whole numbers up to `most`, with at least one.
    pub(super) fn identities(&self, key: &str, most: u8) -> Read<Vec<u8>> {
        let is_allowed = |all: &[f64]| {
            let is_new = |(index, id): (usize, &f64)| {
                id.fract() == 0.0 && (0.0..=most.into()).contains(id) && !all[..index].contains(id)
            };
            !all.is_empty() && all.iter().enumerate().all(is_new)
        };
        let advice = format!("use a list of different whole numbers from 0 to {most}");
        let all = self.numbers(key, is_allowed, &advice)?;
        Ok(all.map(|all| all.into_iter().map(|id| id as u8).collect()))
    }

    /// A string of 0 and 1, which spaces and underscores may group, if `is_allowed` holds.
    pub(super) fn bits(
        &self,
        key: &str,
        is_allowed: impl FnOnce(&[bool]) -> bool,
        advice: &str,
    ) -> Read<Vec<bool>> {
        let bits = |value: &DeValue| {
            let binary_digits = value.as_integer().filter(|n| matches!(n.radix(), 2 | 10));
            let digits = value.as_str().or(binary_digits.map(|n| n.as_str()))?.chars();
            let digits = digits.filter(|digit| !matches!(digit, ' ' | '_'));
            let bits: Option<Vec<_>> = digits.map(|digit| Some(digit.to_digit(2)? == 1)).collect();
            bits.filter(|bits| is_allowed(bits))
        };
        self.converted(key, bits, || advice.into())
    }

    /// A list of numbers for which `is_allowed` holds.
    pub(super) fn numbers(
        &self,
        key: &str,
        is_allowed: impl FnOnce(&[f64]) -> bool,
        advice: &str,
    ) -> Read<Vec<f64>> {
        let numbers = |_| {
            let numbers = self.items(key)?.iter().map(|item| as_number(item.get_ref()));
            numbers.collect::<Option<Vec<_>>>().filter(|numbers| is_allowed(numbers))
        };
        self.converted(key, numbers, || advice.into())
    }

    /// "the [[prs]] of line 12".
    pub(super) fn name(&self) -> String {
        let line = line_at(self.document.text, self.offset.unwrap_or(0));
        format!("the {} of line {line}", self.kind.header)
    }

    /// An error about the table as a whole.
    pub(super) fn error(&self, message: impl Display) -> PlanError {
        match self.offset {
            Some(_) => {
                self.document.error_at(self.offset, &format!("{} {message}", self.kind.header))
            }
            None => self.document.error_at(None, &message.to_string()),
        }
    }

    pub(super) fn missing(&self, key: &str, example: &str) -> PlanError {
        self.error(format!("needs `{key}`, such as {key} = {example}"))
    }

    /// An error about the value of `key`, or about its default.
    pub(super) fn refuse(&self, key: &str, advice: impl Display) -> PlanError {
        let Some(value) = self.get(key) else {
            return self.error(format!("with the default `{key}`: {advice}"));
        };
        let shown = excerpt(self.document.text.get(value.span()).unwrap_or_default());
        let header = if self.offset.is_some() { self.kind.header } else { "" };
        let message = format!("{header} {key} = {shown}: {advice}");
        self.document.error_at(Some(value.span().start), message.trim_start())
    }

    /// Notes what `warning` returns, and lets the plan pass.
    pub(super) fn warn(&self, warning: impl FnOnce() -> PlanError) {
        let mut warnings = self.document.warnings.borrow_mut();
        if warnings.len() < MAX_WARNINGS {
            warnings.push(warning().to_string());
        }
    }
}

pub(super) trait Integer: TryFrom<i64> + PartialOrd + Display {}
impl<T: TryFrom<i64> + PartialOrd + Display> Integer for T {}

/// The first argument of [`Section::choice`] for one choice.
pub(super) fn names(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.into()).collect()
}

/// A finite number, whether it is written as an integer, as a float or in quotes.
fn as_number(value: &DeValue) -> Option<f64> {
    let number = match value {
        DeValue::Integer(n) => i64::from_str_radix(n.as_str(), n.radix()).ok().map(|n| n as f64),
        DeValue::Float(number) => number.as_str().parse().ok(),
        DeValue::String(text) => text.trim().parse().ok(),
        _ => None,
    };
    number.filter(|number| number.is_finite())
}

fn as_integer<T: Integer>(value: &DeValue) -> Option<T> {
    T::try_from(as_number(value).filter(|number| number.fract() == 0.0)? as i64).ok()
}
