//! The `[carrier]` table, and frequencies on that carrier.

use super::PlanError;
use super::section::{Section, TableKind, names};
use crate::dsp::SampleRate;
use crate::nr::{ChannelBandwidth, FR2_START_HZ, Numerology, PRB_SUBCARRIERS, Spacing};

pub(super) static TABLE: TableKind = TableKind {
    header: "[carrier]",
    keys: &["center_hz", "scs_khz", "prbs", "cyclic_prefix", "sample_rate"],
};

const MAX_PRBS: u16 = 275;
const FR1_END_HZ: f64 = 7.125e9;

/// The resource grid on which all signals lie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Carrier {
    /// The radio frequency of 0 Hz in the samples, and f0 of the phase compensation.
    pub(crate) center_hz: f64,
    pub(crate) numerology: Numerology,
    pub(crate) prbs: u16,
    pub(super) sample_rate: SampleRate,
}

impl Carrier {
    pub(super) fn read(section: &Section) -> Result<Self, PlanError> {
        let center_hz =
            section.frequency("center_hz")?.ok_or_else(|| section.missing("center_hz", "3.5e9"))?;
        let spacing = section
            .listed("scs_khz", &Spacing::ALL.map(Spacing::khz), "")?
            .and_then(Spacing::from_khz)
            .ok_or_else(|| section.missing("scs_khz", "30"))?;
        let prbs =
            section.integer("prbs", 1..=MAX_PRBS)?.ok_or_else(|| section.missing("prbs", "273"))?;
        let numerology = read_prefix(section, spacing)?;
        let rate_hz = section.rate_hz("sample_rate")?;
        let sample_rate =
            SampleRate::from_hz(rate_hz.unwrap_or_else(|| usual_rate_hz(spacing, prbs)))
                .map_err(|error| section.refuse("sample_rate", error))?;

        if center_hz > 0.0 && center_hz < 1e6 {
            section.warn(|| section.refuse("center_hz", "the unit is Hz, so 3.5 GHz is 3.5e9"));
        } else if center_hz > 0.0 && center_hz <= FR1_END_HZ && spacing > Spacing::Khz60 {
            section.warn(|| section.refuse("scs_khz", "networks use this only from 24.25 GHz up"));
        } else if center_hz >= FR2_START_HZ && spacing < Spacing::Khz60 {
            section.warn(|| section.refuse("scs_khz", "networks use this only up to 7.125 GHz"));
        }
        Ok(Self { center_hz, numerology, prbs, sample_rate })
    }

    /// The carrier of `prbs` resource blocks around `center_hz`, at its usual rate.
    pub(super) fn around(center_hz: f64, numerology: Numerology, prbs: u16) -> Self {
        let sample_rate = SampleRate::whole(usual_rate_hz(numerology.spacing(), prbs) as i64);
        Self { center_hz, numerology, prbs, sample_rate }
    }

    /// Whether `band` lies on its resource blocks.
    pub(super) fn holds(&self, band: Band) -> bool {
        // A hertz allows for rounding.
        band.lowest_hz > self.subcarrier_hz(0) - 1.0 && band.highest_hz < self.width_hz() / 2.0
    }

    pub(crate) fn spacing(&self) -> Spacing {
        self.numerology.spacing()
    }

    pub(crate) fn is_in_fr2(&self) -> bool {
        self.center_hz >= FR2_START_HZ
    }

    pub(crate) fn channel(&self) -> ChannelBandwidth {
        ChannelBandwidth::holding(self.spacing(), self.prbs, self.is_in_fr2())
    }

    /// The width of all its resource blocks.
    pub(crate) fn width_hz(&self) -> f64 {
        (usize::from(self.prbs) * PRB_SUBCARRIERS) as f64 * f64::from(self.spacing().hz())
    }

    /// Where the carrier's `subcarrier` lies from the centre. Subcarrier 0 is Point A.
    pub(crate) fn subcarrier_hz(&self, subcarrier: usize) -> f64 {
        subcarrier as f64 * f64::from(self.spacing().hz()) - self.width_hz() / 2.0
    }
}

/// `spacing` with the table's `cyclic_prefix`.
pub(super) fn read_prefix(section: &Section, spacing: Spacing) -> Result<Numerology, PlanError> {
    let prefixes = [
        (names(&["normal"]), Some(Numerology::normal(spacing))),
        (names(&["extended"]), Numerology::extended(spacing)),
    ];
    section.choice("cyclic_prefix", &prefixes)?.unwrap_or(prefixes[0].1).ok_or_else(|| {
        let advice = format!(
            "use \"normal\" at {spacing}; only 60 kHz has an extended prefix (TS 38.211 4.2)"
        );
        section.refuse("cyclic_prefix", advice)
    })
}

/// The rate of the smallest power-of-two FFT that the carrier fills to 85 % at most. From 128
/// points up, prefixes are whole samples.
fn usual_rate_hz(spacing: Spacing, prbs: u16) -> f64 {
    let points = (usize::from(prbs) * PRB_SUBCARRIERS * 100).div_ceil(85).next_power_of_two();
    points.max(128) as f64 * f64::from(spacing.hz())
}

/// The frequencies of the lowest and the highest subcarrier of something.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Band {
    pub(crate) lowest_hz: f64,
    pub(crate) highest_hz: f64,
}

/// A sample rate that would alias a signal.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error(
    "the signals lie from {} to {} MHz about the centre, which {rate} does not cover: \
     use a sample rate above {} MS/s",
    band.lowest_hz / 1e6,
    band.highest_hz / 1e6,
    2.0 * band.highest_hz.max(-band.lowest_hz) / 1e6
)]
pub(crate) struct RateTooLow {
    band: Band,
    rate: SampleRate,
}

impl Band {
    pub(super) fn of(lowest_hz: f64, subcarriers: usize, scs_hz: u32) -> Self {
        Self { lowest_hz, highest_hz: lowest_hz + (subcarriers - 1) as f64 * f64::from(scs_hz) }
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            lowest_hz: self.lowest_hz.min(other.lowest_hz),
            highest_hz: self.highest_hz.max(other.highest_hz),
        }
    }

    pub(crate) fn shifted(self, by_hz: f64) -> Self {
        Self { lowest_hz: self.lowest_hz + by_hz, highest_hz: self.highest_hz + by_hz }
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        self.lowest_hz <= other.highest_hz && other.lowest_hz <= self.highest_hz
    }

    /// Whether samples at `rate` hold the band.
    pub(crate) fn check_rate(self, rate: SampleRate) -> Result<(), RateTooLow> {
        let covered = -rate.hz() / 2.0..rate.hz() / 2.0;
        if covered.contains(&self.lowest_hz) && covered.contains(&self.highest_hz) {
            Ok(())
        } else {
            Err(RateTooLow { band: self, rate })
        }
    }
}
