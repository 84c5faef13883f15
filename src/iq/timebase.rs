//! When and how samples were taken: what a recording keeps beyond its format.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

use crate::dsp::SampleRate;

const NS_HZ: i64 = 1_000_000_000;
/// The start of the year 2000. No radio has counted for this long.
const FIRST_UNIX_NS: i64 = 946_684_800 * NS_HZ;
/// The year 2116, which leaves an `i64` room for any run.
pub(super) const MAX_TIME_NS: i64 = 1 << 62;

/// Ties sample indices to a clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timebase {
    /// The time of sample 0: Unix time if that is after the year 2000, else a radio's own count.
    pub(crate) start_ns: i64,
    /// The clock's whole seconds are those of GPS.
    pub(crate) on_pps: bool,
}

impl Timebase {
    /// The clock that reads `time_ns` at `sample`.
    pub(crate) fn through(sample: i64, time_ns: i64, rate: SampleRate, on_pps: bool) -> Self {
        Self { start_ns: time_ns.saturating_sub(rate.nearest_tick(sample, NS_HZ)), on_pps }
    }

    pub(crate) fn is_unix(self) -> bool {
        self.start_ns >= FIRST_UNIX_NS
    }

    pub(crate) fn time_ns_of(self, sample: i64, rate: SampleRate) -> i64 {
        self.start_ns.saturating_add(rate.nearest_tick(sample, NS_HZ))
    }

    /// The sample that is nearest to `time_ns`.
    pub(crate) fn sample_at(self, time_ns: i64, rate: SampleRate) -> i64 {
        rate.position_of(time_ns.saturating_sub(self.start_ns), NS_HZ).plus(0.5).whole()
    }
}

/// The tuning and the clock that hold from one sample on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stretch {
    pub(crate) first_sample: i64,
    pub(crate) center_hz: Option<f64>,
    pub(crate) timebase: Option<Timebase>,
}

/// What a measuring run keeps with its samples, so that a replay can do as it did. Each field is a
/// global key of the `nrping` extension.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Facts {
    /// The value of `rx --sync`.
    #[serde(rename = "nrping:sync", skip_serializing_if = "Option::is_none")]
    pub(crate) sync: Option<String>,
    /// The samples come straight from a radio, whose own delay matters.
    #[serde(rename = "nrping:from_radio", skip_serializing_if = "Option::is_none")]
    pub(crate) from_radio: Option<bool>,
    /// The radio's own delay, which is still in the samples.
    #[serde(rename = "nrping:delay_correction_ns", skip_serializing_if = "Option::is_none")]
    pub(crate) delay_correction_ns: Option<f64>,
    /// The value of `--distance-m`.
    #[serde(rename = "nrping:distance_m", skip_serializing_if = "Option::is_none")]
    pub(crate) distance_m: Option<f64>,
    /// The value of `--time-scale`.
    #[serde(rename = "nrping:time_scale", skip_serializing_if = "Option::is_none")]
    pub(crate) time_scale: Option<u32>,
    /// Whether the radio's reference was locked all the time.
    #[serde(rename = "nrping:reference_locked", skip_serializing_if = "Option::is_none")]
    pub(crate) reference_locked: Option<bool>,
}

/// Unix time as `core:datetime`, with all nine decimals.
pub(crate) fn format_datetime(unix_ns: i64) -> Option<String> {
    Timestamp::from_nanosecond(unix_ns.into()).ok().map(|time| format!("{time:.9}"))
}

/// `core:datetime` as Unix time. SigMF allows only UTC, so a time with no offset is taken as that.
pub(super) fn parse_datetime(text: &str) -> Option<i64> {
    let mut text = text.trim().to_owned();
    // SigMF allows any number of decimals.
    if let Some(first) = text.find(['.', ',']).map(|point| point + 1) {
        let decimals = text[first..].bytes().take_while(u8::is_ascii_digit).count();
        text.drain(first + decimals.min(9)..first + decimals);
    }
    let in_utc = || Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok();
    let unix_ns = text.parse::<Timestamp>().ok().or_else(in_utc)?.as_nanosecond();
    (unix_ns.abs() <= MAX_TIME_NS.into()).then_some(unix_ns as i64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn datetimes_are_read_to_the_nanosecond() {
        let unix_ns = 1_574_265_869_941_176_882;
        assert_eq!(format_datetime(unix_ns).unwrap(), "2019-11-20T16:04:29.941176882Z");
        for text in [
            "2019-11-20T16:04:29.941176882Z",
            "2019-11-20T16:04:29.941176882123Z",
            "2019-11-20T17:04:29.941176882+01:00",
            "2019-11-20 16:04:29.941176882",
        ] {
            assert_eq!(parse_datetime(text), Some(unix_ns), "{text}");
        }
        for text in ["", "yesterday", "2019-13-20T16:04:29Z", "9999-01-01T00:00:00Z", "1.µ"] {
            assert_eq!(parse_datetime(text), None, "{text}");
        }
    }

    proptest! {
        #[test]
        fn a_timebase_survives_the_datetime_of_any_sample(
            start_ns in FIRST_UNIX_NS..2 * FIRST_UNIX_NS,
            sample in 0..1_i64 << 45,
            rate_hz in 1e6..5e8,
        ) {
            let (timebase, rate) = (Timebase { start_ns, on_pps: true }, SampleRate::from_hz(rate_hz)?);
            let text = format_datetime(timebase.time_ns_of(sample, rate)).unwrap();
            let time_ns = parse_datetime(&text).unwrap();
            prop_assert_eq!(Timebase::through(sample, time_ns, rate, true), timebase);
            prop_assert_eq!(timebase.sample_at(time_ns, rate), sample);
        }
    }
}
