//! The synchronisation raster (TS 38.104 5.4.3.1) and channel numbers (5.4.2.1).

use std::ops::{Range, RangeInclusive};

pub(crate) const GSCNS: RangeInclusive<u32> = 2..=26_639;

pub(crate) const N46_HZ: RangeInclusive<f64> = 5150e6..=5925e6;
/// Band n46 has one place in each channel of 20 MHz (5.4.3.3).
const N46_GSCNS: [u32; 32] = [
    8996, 9010, 9024, 9038, 9051, 9065, 9079, 9093, 9107, 9121, 9218, 9232, 9246, 9260, 9274, 9288,
    9301, 9315, 9329, 9343, 9357, 9371, 9385, 9402, 9416, 9430, 9444, 9458, 9472, 9485, 9499, 9513,
];

/// A place for subcarrier 120 of an SS/PBCH block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RasterPoint {
    pub(crate) gscn: u32,
    pub(crate) frequency_hz: f64,
}

fn point(gscn: u32) -> RasterPoint {
    let khz = match gscn {
        // GSCN = 3N + (M − 3)/2 lies at N·1200 kHz + M·50 kHz, for M of 1, 3 and 5.
        ..7499 => (gscn + 1) / 3 * 1200 + (2 * ((gscn + 1) % 3) + 1) * 50,
        7499..22_256 => 3_000_000 + (gscn - 7499) * 1440,
        _ => 24_250_080 + (gscn - 22_256) * 17_280,
    };
    RasterPoint { gscn, frequency_hz: f64::from(khz) * 1e3 }
}

/// The point of `gscn`, if the raster has it.
pub(crate) fn of_gscn(gscn: u32) -> Option<RasterPoint> {
    let point = GSCNS.contains(&gscn).then(|| point(gscn))?;
    (!N46_HZ.contains(&point.frequency_hz) || N46_GSCNS.contains(&gscn)).then_some(point)
}

/// The lowest GSCN at or above `frequency_hz`, or one past the last.
fn first_gscn_from(frequency_hz: f64) -> u32 {
    let (mut low, mut high) = (*GSCNS.start(), GSCNS.end() + 1);
    while low < high {
        let middle = low.midpoint(high);
        if point(middle).frequency_hz < frequency_hz { low = middle + 1 } else { high = middle }
    }
    low
}

/// The raster point that is nearest to `frequency_hz`.
pub(crate) fn nearest(frequency_hz: f64) -> RasterPoint {
    if N46_HZ.contains(&frequency_hz) {
        let apart_hz = |point: &RasterPoint| (point.frequency_hz - frequency_hz).abs() as u64;
        return N46_GSCNS
            .map(point)
            .into_iter()
            .min_by_key(apart_hz)
            .unwrap_or(point(N46_GSCNS[0]));
    }
    let above = first_gscn_from(frequency_hz);
    let [below, above] =
        [above - 1, above].map(|gscn| point(gscn.clamp(*GSCNS.start(), *GSCNS.end())));
    if frequency_hz - below.frequency_hz <= above.frequency_hz - frequency_hz {
        below
    } else {
        above
    }
}

/// The raster points in `band_hz`, from the lowest.
pub(crate) fn points_in(band_hz: RangeInclusive<f64>) -> impl Iterator<Item = RasterPoint> {
    (first_gscn_from(*band_hz.start())..=*GSCNS.end())
        .filter_map(of_gscn)
        .take_while(move |point| band_hz.contains(&point.frequency_hz))
}

pub(crate) const MAX_ARFCN: u32 = 3_279_165;
/// The numbers of each range of table 5.4.2.1-1, its first frequency and its step.
const ARFCN_RANGES: [(Range<u32>, f64, f64); 3] = [
    (0..600_000, 0.0, 5e3),
    (600_000..2_016_667, 3e9, 15e3),
    (2_016_667..MAX_ARFCN + 1, 24_250.08e6, 60e3),
];

pub(crate) fn arfcn_hz(arfcn: u32) -> f64 {
    let index = ARFCN_RANGES.partition_point(|(numbers, ..)| numbers.start <= arfcn);
    let (numbers, first_hz, step_hz) = &ARFCN_RANGES[index - 1];
    first_hz + f64::from(arfcn - numbers.start) * step_hz
}

/// The NR-ARFCN that lies nearest to `frequency_hz`.
pub(crate) fn nearest_arfcn(frequency_hz: f64) -> u32 {
    let index = ARFCN_RANGES.partition_point(|&(_, first_hz, _)| first_hz <= frequency_hz);
    let (numbers, first_hz, step_hz) = &ARFCN_RANGES[index.max(1) - 1];
    let steps = ((frequency_hz - first_hz) / step_hz).round() as u32;
    numbers.start.saturating_add(steps).min(MAX_ARFCN)
}

/// The NR-ARFCN of `frequency_hz`, if it lies on the global raster to within 1 Hz.
pub(crate) fn arfcn(frequency_hz: f64) -> Option<u32> {
    Some(nearest_arfcn(frequency_hz)).filter(|&arfcn| (arfcn_hz(arfcn) - frequency_hz).abs() <= 1.0)
}

pub(crate) const FREQUENCY_FORMS: &str = "such as 3.5e9, 3.5GHz, arfcn:636654 or gscn:7853";

/// Reads a radio frequency in any of the [`FREQUENCY_FORMS`].
pub(crate) fn parse_frequency(text: &str) -> Option<f64> {
    let lower = text.trim().to_ascii_lowercase();
    let number = |name: &str| {
        let digits = lower.trim_start_matches("nr-").strip_prefix(name)?;
        digits.trim_start_matches([':', '=', ' ']).parse::<u32>().ok()
    };
    match (number("arfcn"), number("gscn")) {
        (Some(arfcn), _) => (arfcn <= MAX_ARFCN).then(|| arfcn_hz(arfcn)),
        (_, Some(gscn)) => GSCNS.contains(&gscn).then(|| point(gscn).frequency_hz),
        _ => crate::text::hertz(text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frequency_may_be_typed_as_a_channel_number() {
        for text in ["3548.64MHz", "gscn:7880", "GSCN 7880", "arfcn=636576", "NR-ARFCN636576"] {
            assert_eq!(parse_frequency(text), Some(3548.64e6), "{text}");
        }
        for text in ["gscn:1", "gscn:26640", "arfcn:3279166", "arfcn:-1", "arfcn"] {
            assert_eq!(parse_frequency(text), None, "{text}");
        }
    }

    #[test]
    fn known_cells_lie_on_their_gscn() {
        let known =
            [(2, 1.25e6), (4605, 1842.15e6), (7499, 3e9), (7880, 3548.64e6), (22_256, 24_250.08e6)];
        for (gscn, frequency_hz) in known {
            for error_hz in [-40e3, 0.0, 40e3] {
                assert_eq!(nearest(frequency_hz + error_hz), RasterPoint { gscn, frequency_hz });
            }
        }
        assert_eq!([-1.0, 1e12].map(|hz| nearest(hz).gscn), [2, 26_639]);
    }

    #[test]
    fn a_band_lists_its_points_across_a_change_of_step() {
        let points: Vec<_> = points_in(2998.95e6..=3001.44e6).map(|point| point.gscn).collect();
        assert_eq!(points, [7497, 7498, 7499, 7500]);
    }

    #[test]
    fn channel_numbers_follow_the_three_ranges() {
        assert_eq!(arfcn(1842.5e6), Some(368_500));
        assert_eq!(arfcn(3549.81e6), Some(636_654));
        assert_eq!(arfcn(27_999.96e6), Some(2_079_165));
        assert_eq!([368_500, 600_000, 2_079_165].map(arfcn_hz), [1842.5e6, 3e9, 27_999.96e6]);
        assert_eq!([3.5e9, -5e3, 2e11].map(arfcn), [None; 3]);
    }
}
