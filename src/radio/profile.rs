//! Hardware profiles: what a kind of radio can do, from a TOML file.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use serde::Deserialize;

use super::RadioError;
use super::device::Result;
use super::error::refuse;
use crate::text;

const MAX_FILE_BYTES: u64 = 1 << 20;

macro_rules! built_in {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../hw-profiles/", $name, ".toml")))),*]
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
    pub(super) args: BTreeMap<String, String>,
    pub(super) frequency_hz: [f64; 2],
    #[serde(default)]
    pub(super) min_rate_hz: f64,
    /// With one channel, with two, and so on. The last holds for any more.
    pub(super) max_rate_hz: Vec<f64>,
    /// The favourite comes first.
    #[serde(default)]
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
        let file = File::open(path).map_err(text::TextError::from);
        match file.and_then(|file| text::read(file, MAX_FILE_BYTES)) {
            Ok(toml) => Self::from_toml(&name, &toml),
            Err(error) => refuse!("{name}: {error}"),
        }
    }

    /// All the profiles that are built in.
    #[cfg(test)]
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

    pub(super) fn from_toml(name: &str, toml: &str) -> Result<Self> {
        let bad = |fault: &str| RadioError::Usage(text::printable(&format!("{name}: {fault}")));
        let profile: Self =
            toml::from_str(toml).map_err(|error| bad(error.to_string().trim_end()))?;
        profile.check().map_err(|fault| bad(&fault))?;
        Ok(Self { name: name.to_owned(), ..profile })
    }

    fn check(&self) -> std::result::Result<(), String> {
        let range = |key: &str, [low, high]: [f64; 2]| {
            let good = low.is_finite() && high.is_finite() && low <= high;
            good.then_some(()).ok_or(format!("{key} is [{low}, {high}]: give [lowest, highest]"))
        };
        let positive = |key: &str, values: &[f64]| {
            let bad = values.iter().find(|value| !(value.is_finite() && **value > 0.0));
            bad.map_or(Ok(()), |value| Err(format!("{key} has {value}: give a number above 0")))
        };
        if !self.args.contains_key("driver") {
            return Err("args has no driver: name the SoapySDR one, as in driver = \"uhd\"".into());
        }
        range("frequency_hz", self.frequency_hz)?;
        let Some(&top_rate_hz) = self.max_rate_hz.first() else {
            return Err("max_rate_hz is empty: give the highest rate with one channel".into());
        };
        positive("max_rate_hz", &self.max_rate_hz)?;
        range("min_rate_hz to max_rate_hz", [self.min_rate_hz, top_rate_hz])?;
        positive("master_clocks_hz", &self.master_clocks_hz)?;
        positive("tunable_master_clock_hz", self.tunable_master_clock_hz.as_slice())?;
        if self.tunable_master_clock_hz.is_some() && !self.master_clocks_hz.is_empty() {
            return Err("give master_clocks_hz or tunable_master_clock_hz, not both".into());
        }
        let mut names = Vec::from_iter(self.clock_sources.iter().chain(&self.time_sources));
        names.extend(&self.lock_sensor);
        for (table, frontend) in [("rx", Some(&self.rx)), ("tx", self.tx.as_ref())] {
            let Some(frontend) = frontend else { continue };
            positive(&format!("{table}.channels"), &[frontend.channels as f64])?;
            range(&format!("{table}.gain_db"), frontend.gain_db)?;
            let filters_key = format!("{table}.filters_hz");
            frontend.filters_hz.iter().try_for_each(|&filter| range(&filters_key, filter))?;
            for antenna in &frontend.antennas {
                positive(&format!("{table}.antennas.below_hz"), antenna.below_hz.as_slice())?;
                names.push(&antenna.name);
            }
        }
        match names.iter().find(|name| name.contains(char::is_control)) {
            Some(name) => Err(format!("the name {name:?} holds a control character: remove it")),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
#[path = "profile_tests.rs"]
mod tests;
