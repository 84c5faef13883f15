//! SigMF metadata, checked and turned into a format and a layout.

use std::io::Read;
use std::path::Path;

use serde::Deserialize;
use serde_json::Value;

use super::error::Fault;
use super::{Format, Overrides};
use crate::dsp::{MAX_ANTENNAS, SampleRate};
use crate::text;

const MAX_METADATA_BYTES: u64 = 32 << 20;
/// Bound on indices and sizes. Sums of a few of them still fit an `i64`.
const MAX_COUNT: u64 = 1 << 60;
/// Recorders that read the tuning back from the radio differ in the last digits.
const SAME_TUNING_HZ: f64 = 0.01;

/// The keys that nrping uses. Values stay untyped here so that an error can name its key.
#[derive(Deserialize)]
#[serde(expecting = "an object with the keys global, captures and annotations")]
pub(super) struct Metadata {
    global: Global,
    captures: Option<Vec<Capture>>,
    annotations: Option<Vec<Annotation>>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object for global")]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: Option<Value>,
    #[serde(rename = "core:sample_rate")]
    sample_rate: Option<Value>,
    #[serde(rename = "core:num_channels")]
    num_channels: Option<Value>,
    #[serde(rename = "core:offset")]
    offset: Option<Value>,
    #[serde(rename = "core:dataset")]
    dataset: Option<Value>,
    #[serde(rename = "core:trailing_bytes")]
    trailing_bytes: Option<Value>,
    #[serde(rename = "core:sha512")]
    sha512: Option<Value>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object for each capture")]
struct Capture {
    #[serde(rename = "core:sample_start")]
    sample_start: Option<Value>,
    #[serde(rename = "core:global_index")]
    global_index: Option<Value>,
    #[serde(rename = "core:header_bytes")]
    header_bytes: Option<Value>,
    #[serde(rename = "core:frequency")]
    frequency: Option<Value>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object for each annotation")]
struct Annotation {
    #[serde(rename = "core:sample_start")]
    sample_start: Option<Value>,
    #[serde(rename = "core:sample_count")]
    sample_count: Option<Value>,
}

/// Where the samples lie among the bytes of a dataset, and in time.
#[derive(Debug, Default)]
pub(super) struct Layout {
    /// The places where header bytes or lost samples interrupt the samples, in order.
    pub(super) breaks: Vec<Break>,
    pub(super) trailing_bytes: u64,
    /// How many samples the metadata speaks of, and the key that says so.
    pub(super) promised: Option<(u64, String)>,
    pub(super) sha512: Option<String>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Break {
    /// Samples in the file before this place.
    pub(super) after_samples: u64,
    pub(super) header_bytes: u64,
    pub(super) lost_samples: u64,
}

impl Metadata {
    pub(super) fn read(source: impl Read) -> Result<Self, Fault> {
        Ok(serde_json::from_str(&text::read(source, MAX_METADATA_BYTES)?)?)
    }

    /// The name of the data file, if it is not the usual one.
    pub(super) fn dataset(&self) -> Result<Option<&str>, Fault> {
        let Some(value) = &self.global.dataset else { return Ok(None) };
        let name =
            value.as_str().filter(|&name| Path::new(name).file_name() == Some(name.as_ref()));
        let rule = "it must be the name of a file in the same folder";
        name.map(Some).ok_or_else(|| bad("core:dataset", value, rule))
    }

    pub(super) fn format(&self, overrides: &Overrides) -> Result<Format, Fault> {
        let global = &self.global;
        let datatype = match (overrides.datatype, &global.datatype) {
            (Some(datatype), _) => datatype,
            (None, Some(value)) => {
                let name = value.as_str().unwrap_or_default();
                name.parse().map_err(|error| bad("core:datatype", value, error))?
            }
            (None, None) => {
                return Err(Fault::MissingKey { key: "core:datatype", flag: "--datatype" });
            }
        };
        let rate = match (overrides.rate, &global.sample_rate) {
            (Some(rate), _) => rate,
            (None, Some(value)) => {
                let rule = "it must be a number of samples a second from 1e3 to 1e10";
                let rate = number(value).and_then(|hz| SampleRate::from_hz(hz).ok());
                rate.ok_or_else(|| bad("core:sample_rate", value, rule))?
            }
            (None, None) => {
                return Err(Fault::MissingKey { key: "core:sample_rate", flag: "--rate" });
            }
        };
        let antennas = match (overrides.antennas, &global.num_channels) {
            (Some(antennas), _) => antennas,
            (None, Some(value)) => {
                let rule = format!("nrping reads 1 to {MAX_ANTENNAS} channels");
                let channels = (1..=MAX_ANTENNAS).find(|&n| number(value) == Some(n as f64));
                channels.ok_or_else(|| bad("core:num_channels", value, rule))?
            }
            (None, None) => 1,
        };
        let center_hz = match overrides.center_hz {
            Some(center_hz) => Some(center_hz),
            None => self.center_hz()?,
        };
        Ok(Format { rate, datatype, center_hz, antennas })
    }

    fn center_hz(&self) -> Result<Option<f64>, Fault> {
        let mut first_hz = None;
        for (capture, keys) in self.captures.iter().flatten().enumerate() {
            let Some(value) = &keys.frequency else { continue };
            let to_hz = number(value).filter(|hz| hz.abs() <= 1e12).ok_or_else(|| {
                let key = format!("captures[{capture}] core:frequency");
                bad(&key, value, "it must be a number of Hz, at most 1e12")
            })?;
            let from_hz = *first_hz.get_or_insert(to_hz);
            if (to_hz - from_hz).abs() > SAME_TUNING_HZ {
                let sample = keys.sample_start.as_ref().and_then(Value::as_u64).unwrap_or(0);
                return Err(Fault::Retuned { capture, sample, from_hz, to_hz });
            }
        }
        // Recorders write 0 when they do not know the tuning.
        Ok(first_hz.filter(|&hz| hz > 0.0))
    }

    pub(super) fn layout(&self) -> Result<Layout, Fault> {
        let global = &self.global;
        let mut layout = Layout {
            trailing_bytes: count("core:trailing_bytes", &global.trailing_bytes)?.unwrap_or(0),
            sha512: global.sha512.as_ref().and_then(Value::as_str).map(str::to_ascii_lowercase),
            ..Layout::default()
        };
        layout.sha512.take_if(|digits| digits.is_empty());
        let origin = self.index_origin()?;
        self.add_captures(origin, &mut layout)?;
        for (index, keys) in self.annotations.iter().flatten().enumerate() {
            let place = format!("annotations[{index}]");
            let start = count(&format!("{place} core:sample_start"), &keys.sample_start)?;
            let samples = count(&format!("{place} core:sample_count"), &keys.sample_count)?;
            let end = start.unwrap_or(0) + samples.unwrap_or(0);
            layout.promise(end.saturating_sub(origin), place);
        }
        Ok(layout)
    }

    /// The index that the metadata gives the file's first sample. SigMF says `core:offset`, but
    /// some writers count from 0 all the same, which shows in a first capture below the offset.
    fn index_origin(&self) -> Result<u64, Fault> {
        let offset = count("core:offset", &self.global.offset)?.unwrap_or(0);
        let first = self.captures.iter().flatten().next().map(|keys| &keys.sample_start);
        let start = count("captures[0] core:sample_start", first.unwrap_or(&None))?;
        Ok(if start.is_some_and(|start| start < offset) { 0 } else { offset })
    }

    fn add_captures(&self, origin: u64, layout: &mut Layout) -> Result<(), Fault> {
        let mut previous_start = origin;
        // The recorder's own index minus the file's. It grows by what the recorder loses.
        let mut lead = None;
        for (index, keys) in self.captures.iter().flatten().enumerate() {
            let key = |name: &str| format!("captures[{index}] core:{name}");
            let start = count(&key("sample_start"), &keys.sample_start)?.unwrap_or(origin);
            if start < previous_start {
                let rule =
                    format!("captures must be in order, so it must be {previous_start} or more");
                return Err(bad(&key("sample_start"), &start.into(), rule));
            }
            previous_start = start;

            let mut lost_samples = 0;
            if let Some(global) = count(&key("global_index"), &keys.global_index)? {
                let new_lead = global as i64 - start as i64;
                // A first capture without the key has its `core:sample_start` as its global index.
                let old_lead = lead.unwrap_or(if index == 0 { new_lead } else { 0 });
                lost_samples = u64::try_from(new_lead - old_lead).map_err(|_| {
                    let least = start as i64 + old_lead;
                    let rule = format!("time cannot run backwards, so it must be {least} or more");
                    bad(&key("global_index"), &global.into(), rule)
                })?;
                lead = Some(new_lead);
            }
            let header_bytes = count(&key("header_bytes"), &keys.header_bytes)?.unwrap_or(0);
            let after_samples = start - origin;
            if header_bytes > 0 || lost_samples > 0 {
                layout.breaks.push(Break { after_samples, header_bytes, lost_samples });
            }
            layout.promise(after_samples, format!("captures[{index}]"));
        }
        Ok(())
    }
}

impl Layout {
    fn promise(&mut self, samples: u64, witness: String) {
        if samples > self.promised.as_ref().map_or(0, |(most, _)| *most) {
            self.promised = Some((samples, witness));
        }
    }
}

/// A number, which some recorders put in quotes.
fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok())
}

fn count(key: &str, value: &Option<Value>) -> Result<Option<u64>, Fault> {
    let Some(value) = value else { return Ok(None) };
    let from_float = || number(value).filter(|n| *n >= 0.0 && n.fract() == 0.0).map(|n| n as u64);
    let whole = value.as_u64().or_else(from_float).filter(|&whole| whole <= MAX_COUNT);
    whole.map(Some).ok_or_else(|| bad(key, value, "it must be a whole number from 0 to 2^60"))
}

fn bad(key: &str, value: &Value, rule: impl ToString) -> Fault {
    let value = format!("{:.80}", value.to_string());
    Fault::BadValue { key: key.to_owned(), value, rule: rule.to_string() }
}
