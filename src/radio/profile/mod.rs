//! Hardware profiles: what a kind of radio can do, from a TOML file.

mod spelling;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde::Deserialize;

use super::converter::Converter;
use super::device::Result;
use super::error::refuse;
use super::{DeviceArgs, RadioError};
use crate::text;

const MAX_FILE_BYTES: usize = 64 << 10;
const MAX_LIST_ENTRIES: usize = 256;
const MAX_NAME_CHARS: usize = 200;
/// Far above any radio's tuning.
const MAX_HZ: f64 = 1e12;
const MAX_GAIN_DB: f64 = 1000.0;

macro_rules! built_in {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../../hw-profiles/", $name, ".toml")))),*]
    };
}

const BUILT_IN: [(&str, &str); 10] = built_in!(
    "b200",
    "b210",
    "b205mini",
    "n310",
    "n320",
    "x310",
    "x410",
    "limesdr-usb",
    "limesdr-mini",
    "file"
);

/// A checked profile. `docs/radios.md` describes the keys.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Profile {
    #[serde(skip)]
    name: String,
    #[serde(default)]
    description: String,
    #[serde(deserialize_with = "spelling::args")]
    pub(super) args: DeviceArgs,
    pub(super) frequency_hz: [f64; 2],
    pub(super) converter: Option<Converter>,
    #[serde(default)]
    pub(super) min_rate_hz: f64,
    /// With one channel, with two, and so on. The last holds for any more.
    #[serde(deserialize_with = "spelling::numbers")]
    pub(super) max_rate_hz: Vec<f64>,
    /// The favourite comes first.
    #[serde(default, deserialize_with = "spelling::numbers")]
    pub(super) master_clocks_hz: Vec<f64>,
    /// The highest advisable master clock, for a radio that can make any.
    pub(super) tunable_master_clock_hz: Option<f64>,
    #[serde(default)]
    pub(super) clock_sources: Vec<String>,
    #[serde(default)]
    pub(super) time_sources: Vec<String>,
    #[serde(default)]
    pub(super) refused_sources: Vec<SourcePair>,
    pub(super) lock_sensor: Option<String>,
    /// Whether several receive channels are aligned only by a timed start.
    #[serde(default)]
    pub(super) timed_rx_start: bool,
    pub(super) rx: Frontend,
    pub(super) tx: Option<Frontend>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SourcePair {
    pub(super) clock: String,
    pub(super) time: String,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Frontend {
    #[serde(deserialize_with = "spelling::count")]
    pub(super) channels: usize,
    pub(super) gain_db: [f64; 2],
    /// Rising ranges of the analogue filter's width. Without any, the filter is left alone.
    #[serde(default)]
    pub(super) filters_hz: Vec<[f64; 2]>,
    /// The first that suits the frequency is used.
    #[serde(default)]
    pub(super) antennas: Vec<Antenna>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Antenna {
    pub(super) name: String,
    pub(super) below_hz: Option<f64>,
}

impl Profile {
    /// The built-in profile of this name, or else the one in the file of this path.
    pub(crate) fn find(name_or_path: impl AsRef<Path>) -> Result<Self> {
        let path = name_or_path.as_ref();
        let named = |(name, _): &&(&str, &str)| path.as_os_str().eq_ignore_ascii_case(name);
        if let Some((name, toml)) = BUILT_IN.iter().find(named) {
            return Self::from_toml(name, toml);
        }
        let name = path.display().to_string();
        if !path.exists() {
            refuse!(
                "{name:?} is neither a radio profile nor a file: use one of {}, or the path of a \
                 TOML file",
                BUILT_IN.map(|(name, _)| name).join(", ")
            );
        }
        let mut bytes = Vec::new();
        let read = |file: File| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes);
        match File::open(path).and_then(read) {
            Ok(..=MAX_FILE_BYTES) => Self::from_bytes(&name, &bytes),
            Ok(_) => refuse!(
                "{name}: a profile is a TOML text of at most {} KiB, and this is larger",
                MAX_FILE_BYTES >> 10
            ),
            Err(error) => refuse!("{name}: cannot read the profile: {error}"),
        }
    }

    /// All the profiles that are built in.
    pub(crate) fn built_in() -> Vec<Self> {
        let parse = |(name, toml)| Self::from_toml(name, toml).expect("a test reads each of them");
        BUILT_IN.map(parse).into()
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn description(&self) -> &str {
        &self.description
    }

    /// The name of its SoapySDR driver.
    pub(crate) fn driver(&self) -> String {
        self.args.get("driver").unwrap_or_default().to_string_lossy().into_owned()
    }

    /// How many transmit, and how many receive.
    pub(crate) fn channels(&self) -> (usize, usize) {
        (self.tx.as_ref().map_or(0, |tx| tx.channels), self.rx.channels)
    }

    fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self> {
        // All that a driver is told is ASCII, so a legacy code page garbles only words for people.
        let saved = text::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into());
        Self::from_toml(name, &text::tidy(&saved))
    }

    pub(super) fn from_toml(name: &str, toml: &str) -> Result<Self> {
        let bad = |fault: &str| RadioError::Usage(text::printable(&format!("{name}: {fault}")));
        let profile: Self = toml::from_str(toml).map_err(|error| bad(&locate(toml, &error)))?;
        profile.check().map_err(|fault| bad(&fault))?;
        Self { name: name.to_owned(), ..profile }
            .with_args(&DeviceArgs::default())
            .map_err(|error| bad(&error.to_string()))
    }

    fn check(&self) -> Checked {
        if self.driver().is_empty() {
            return Err("args has no driver: name the SoapySDR one, as in driver = \"uhd\"".into());
        }
        check_range("frequency_hz", self.frequency_hz, 0.0, MAX_HZ)?;
        let Some(&top_rate_hz) = self.max_rate_hz.first() else {
            return Err("max_rate_hz is empty: give the highest rate with one channel".into());
        };
        check_hz("max_rate_hz", &self.max_rate_hz)?;
        check_range("min_rate_hz to max_rate_hz", [self.min_rate_hz, top_rate_hz], 0.0, MAX_HZ)?;
        check_hz("frequency_hz", &self.frequency_hz[1..])?;
        check_hz("master_clocks_hz", &self.master_clocks_hz)?;
        check_hz("tunable_master_clock_hz", self.tunable_master_clock_hz.as_slice())?;
        if self.tunable_master_clock_hz.is_some() && !self.master_clocks_hz.is_empty() {
            return Err("give master_clocks_hz or tunable_master_clock_hz, not both".into());
        }
        check_names("args.driver", &[self.driver()])?;
        check_names("clock_sources", &self.clock_sources)?;
        check_names("time_sources", &self.time_sources)?;
        check_names("lock_sensor", self.lock_sensor.as_slice())?;
        for SourcePair { clock, time } in &self.refused_sources {
            if !self.clock_sources.contains(clock) || !self.time_sources.contains(time) {
                return Err("refused_sources has a name that is not among the sources".into());
            }
        }
        if let Some(Converter { lo_hz, frequency_hz: [low, high] }) = self.converter {
            check_hz("converter.lo_hz", &[lo_hz])?;
            check_hz("converter.frequency_hz", &[low, high])?;
            check_range("converter.frequency_hz", [low, high], 0.0, MAX_HZ)?;
            if lo_hz > low && lo_hz < high {
                return Err("converter.frequency_hz lies on both sides of lo_hz: give the one sideband that is used".into());
            }
            if !self.reach_hz().is_sorted() {
                return Err("converter.frequency_hz less lo_hz is nowhere within the radio's frequency_hz: correct one".into());
            }
        }
        self.rx.check("rx")?;
        self.tx.as_ref().map_or(Ok(()), |tx| tx.check("tx"))
    }
}

impl Frontend {
    fn check(&self, table: &str) -> Checked {
        let key = |key| format!("{table}.{key}");
        if !(1..=MAX_LIST_ENTRIES).contains(&self.channels) {
            let (key, count) = (key("channels"), self.channels);
            return Err(format!("{key} is {count}: give 1 to {MAX_LIST_ENTRIES}"));
        }
        check_range(&key("gain_db"), self.gain_db, -MAX_GAIN_DB, MAX_GAIN_DB)?;
        for &filter in &self.filters_hz {
            check_range(&key("filters_hz"), filter, 0.0, MAX_HZ)?;
        }
        check_hz(&key("filters_hz"), &Vec::from_iter(self.filters_hz.iter().map(|it| it[1])))?;
        let antennas = || self.antennas.iter();
        let limits_hz = Vec::from_iter(antennas().filter_map(|antenna| antenna.below_hz));
        check_hz(&key("antennas.below_hz"), &limits_hz)?;
        check_names(&key("antennas"), &Vec::from_iter(antennas().map(|it| it.name.clone())))
    }
}

type Checked = std::result::Result<(), String>;

/// A parser's complaint with its line, cut short: a line may be the whole file.
fn locate(toml: &str, error: &toml::de::Error) -> String {
    let short = |text: &str, most| String::from_iter(text.trim().chars().take(most));
    let message = short(error.message(), 2 * MAX_NAME_CHARS);
    let Some(span) = error.span().filter(|span| span.end > 0) else { return message };
    let index = toml.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
    let line = short(toml.lines().nth(index).unwrap_or_default(), 60);
    format!("line {}, `{line}`: {message}", index + 1)
}

fn check_range(key: &str, [low, high]: [f64; 2], least: f64, most: f64) -> Checked {
    if least <= low && low <= high && high <= most {
        return Ok(());
    }
    Err(format!("{key} is [{low:?}, {high:?}]: give [lowest, highest], from {least} to {most}"))
}

/// A value below 1 kHz was meant in MHz or GHz.
fn check_hz(key: &str, values: &[f64]) -> Checked {
    check_length(key, values.len())?;
    match values.iter().find(|value| !(1e3..=MAX_HZ).contains(*value)) {
        Some(value) => Err(format!("{key} has {value:?}: give it in Hz, from 1e3 to {MAX_HZ:e}")),
        None => Ok(()),
    }
}

fn check_names(key: &str, names: &[String]) -> Checked {
    check_length(key, names.len())?;
    if names.iter().any(|name| name.chars().count() > MAX_NAME_CHARS) {
        return Err(format!("{key} has a name of more than {MAX_NAME_CHARS} characters"));
    }
    match names.iter().find(|name| name.contains(char::is_control)) {
        Some(name) => Err(format!("the name {name:?} holds a control character: remove it")),
        None => Ok(()),
    }
}

fn check_length(key: &str, len: usize) -> Checked {
    if len > MAX_LIST_ENTRIES {
        return Err(format!("{key} has {len} entries, and the limit is {MAX_LIST_ENTRIES}"));
    }
    Ok(())
}
