//! The NR operating bands that have a downlink: TS 38.104 Tables 5.2-1 and 5.2-2, with the SSB
//! spacings of Tables 5.4.3.3-1 and 5.4.3.3-2.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::ssb::SUBCARRIERS;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Band {
    number: u16,
    lowest_mhz: f64,
    highest_mhz: f64,
    /// From the narrowest.
    pub(crate) ssb_scs_khz: &'static [u32],
}

const fn band(number: u16, lowest_mhz: f64, highest_mhz: f64, ssb_scs_khz: &'static [u32]) -> Band {
    Band { number, lowest_mhz, highest_mhz, ssb_scs_khz }
}

pub(crate) const BANDS: &[Band] = &[
    band(1, 2_110.0, 2_170.0, &[15]),
    band(2, 1_930.0, 1_990.0, &[15]),
    band(3, 1_805.0, 1_880.0, &[15]),
    band(5, 869.0, 894.0, &[15, 30]),
    band(7, 2_620.0, 2_690.0, &[15]),
    band(8, 925.0, 960.0, &[15]),
    band(12, 729.0, 746.0, &[15]),
    band(13, 746.0, 756.0, &[15]),
    band(14, 758.0, 768.0, &[15]),
    band(18, 860.0, 875.0, &[15]),
    band(20, 791.0, 821.0, &[15]),
    band(24, 1_525.0, 1_559.0, &[15, 30]),
    band(25, 1_930.0, 1_995.0, &[15]),
    band(26, 859.0, 894.0, &[15]),
    band(28, 758.0, 803.0, &[15]),
    band(29, 717.0, 728.0, &[15]),
    band(30, 2_350.0, 2_360.0, &[15]),
    band(34, 2_010.0, 2_025.0, &[15, 30]),
    band(38, 2_570.0, 2_620.0, &[15, 30]),
    band(39, 1_880.0, 1_920.0, &[15, 30]),
    band(40, 2_300.0, 2_400.0, &[30]),
    band(41, 2_496.0, 2_690.0, &[15, 30]),
    band(46, 5_150.0, 5_925.0, &[30]),
    band(48, 3_550.0, 3_700.0, &[30]),
    band(50, 1_432.0, 1_517.0, &[30]),
    band(51, 1_427.0, 1_432.0, &[15]),
    band(53, 2_483.5, 2_495.0, &[15]),
    band(65, 2_110.0, 2_200.0, &[15]),
    band(66, 2_110.0, 2_200.0, &[15, 30]),
    band(67, 738.0, 758.0, &[15]),
    band(70, 1_995.0, 2_020.0, &[15]),
    band(71, 617.0, 652.0, &[15]),
    band(74, 1_475.0, 1_518.0, &[15]),
    band(75, 1_432.0, 1_517.0, &[15]),
    band(76, 1_427.0, 1_432.0, &[15]),
    band(77, 3_300.0, 4_200.0, &[30]),
    band(78, 3_300.0, 3_800.0, &[30]),
    band(79, 4_400.0, 5_000.0, &[30]),
    band(85, 728.0, 746.0, &[15]),
    band(90, 2_496.0, 2_690.0, &[15, 30]),
    band(91, 1_427.0, 1_432.0, &[15]),
    band(92, 1_432.0, 1_517.0, &[15]),
    band(93, 1_427.0, 1_432.0, &[15]),
    band(94, 1_432.0, 1_517.0, &[15]),
    band(96, 5_925.0, 7_125.0, &[30]),
    band(100, 919.4, 925.0, &[15]),
    band(101, 1_900.0, 1_910.0, &[15, 30]),
    band(102, 5_925.0, 6_425.0, &[30]),
    band(104, 6_425.0, 7_125.0, &[30]),
    band(257, 26_500.0, 29_500.0, &[120, 240]),
    band(258, 24_250.0, 27_500.0, &[120, 240]),
    band(259, 39_500.0, 43_500.0, &[120, 240]),
    band(260, 37_000.0, 40_000.0, &[120, 240]),
    band(261, 27_500.0, 28_350.0, &[120, 240]),
    band(262, 47_200.0, 48_200.0, &[120, 240]),
    band(263, 57_000.0, 71_000.0, &[120, 480, 960]),
];

/// A name that is not in the table.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("use one of {}", BANDS.iter().map(Band::to_string).collect::<Vec<_>>().join(", "))]
pub(crate) struct UnknownBand;

impl Band {
    pub(crate) fn downlink_hz(self) -> RangeInclusive<f64> {
        self.lowest_mhz * 1e6..=self.highest_mhz * 1e6
    }

    /// Tunings that between them pass every SSB of the band whole, each passing `passband_hz`.
    /// There are none if that is narrower than a block of `scs_khz`.
    pub(crate) fn tunings_hz(self, passband_hz: f64, scs_khz: u32) -> Vec<f64> {
        let (low_hz, high_hz) = self.downlink_hz().into_inner();
        let block_hz = |scs_khz: u32| SUBCARRIERS as f64 * 1e3 * f64::from(scs_khz);
        // The centres of blocks that one tuning covers. A smaller step would take for ever.
        let reach_hz = passband_hz - block_hz(scs_khz);
        if reach_hz < 0.1 * block_hz(scs_khz) {
            return Vec::new();
        }
        let edge_hz = block_hz(scs_khz.min(self.ssb_scs_khz[0])) / 2.0;
        let span_hz = (high_hz - low_hz - 2.0 * edge_hz).max(1.0);
        let steps = (span_hz / reach_hz).ceil();
        let tuning = |step| low_hz + edge_hz + (f64::from(step) + 0.5) * span_hz / steps;
        (0..steps as u32).map(|step| tuning(step).round()).collect()
    }
}

impl FromStr for Band {
    type Err = UnknownBand;

    fn from_str(name: &str) -> Result<Self, UnknownBand> {
        let number = name.trim().trim_start_matches(['n', 'N']).parse().ok();
        BANDS.iter().copied().find(|band| Some(band.number) == number).ok_or(UnknownBand)
    }
}

impl fmt::Display for Band {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "n{}", self.number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nr::raster;

    #[test]
    fn the_tunings_pass_every_block_that_fits_a_band() {
        for (band, passband_hz) in BANDS.iter().flat_map(|band| [(band, 13e6), (band, 104e6)]) {
            for &scs_khz in band.ssb_scs_khz {
                let half_hz = 120e3 * f64::from(scs_khz);
                let tunings = band.tunings_hz(passband_hz, scs_khz);
                assert_eq!(tunings.is_empty(), passband_hz < 2.0 * half_hz, "{band}");
                let (low_hz, high_hz) = band.downlink_hz().into_inner();
                for point in raster::points_in(low_hz + half_hz..=high_hz - half_hz) {
                    let passes = |tuning: &f64| {
                        (point.frequency_hz - tuning).abs() + half_hz <= passband_hz / 2.0 + 1.0
                    };
                    assert!(tunings.is_empty() || tunings.iter().any(passes), "{band} {point:?}");
                }
            }
        }
    }

    #[test]
    fn bands_are_named_with_or_without_their_letter() {
        assert_eq!("N78".parse::<Band>().unwrap().downlink_hz(), 3.3e9..=3.8e9);
        assert_eq!("3".parse::<Band>().unwrap().to_string(), "n3");
        assert!("n80".parse::<Band>().is_err(), "n80 is uplink only");
    }
}
