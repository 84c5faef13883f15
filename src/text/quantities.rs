//! Numbers with their units, as people write and read them.

/// A frequency in MHz, to the Hz and without trailing zeros.
pub(crate) fn megahertz(hz: f64) -> String {
    format!("{} MHz", hz.round() / 1e6 + 0.0)
}

/// A count and its noun, as in "1 gap" and "2 gaps".
pub(crate) fn counted(count: impl TryInto<u8> + ToString + Copy, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        count.to_string(),
        if matches!(count.try_into(), Ok(1)) { "" } else { "s" }
    )
}

/// Reads `3.5e9`, `3.5GHz`, `3500 M` or `30.72 MS/s`, in any case.
pub(crate) fn hertz(text: &str) -> Option<f64> {
    let text = text.trim().to_ascii_lowercase().replace('_', "");
    let units = ["hz", "s/s", "sps"].into_iter();
    let text = units.filter_map(|unit| text.strip_suffix(unit)).next().unwrap_or(&text);
    let prefixed = |(prefix, power)| Some((text.strip_suffix(prefix)?, power));
    let (number, power) =
        [('k', 3), ('m', 6), ('g', 9)].into_iter().find_map(prefixed).unwrap_or((text, 0));
    let (digits, exponent) = number.trim().split_once('e').unwrap_or((number.trim(), "0"));
    // A product would not be the number that the same frequency in Hz is read as.
    let hz: f64 =
        format!("{digits}e{}", i32::from(exponent.parse::<i16>().ok()?) + power).parse().ok()?;
    hz.is_finite().then_some(hz)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn every_unit_gives_the_very_same_number(khz in 0..100_000_000_u64) {
            let (mhz, ghz) = (format!("{}.{:03}", khz / 1000, khz % 1000), format!("{}.{:06}", khz / 1_000_000, khz % 1_000_000));
            for text in [format!("{khz}e3"), format!("{khz}k"), format!("{mhz} MHz"), format!("{mhz}MS/s"), format!(" {ghz}ghz"), format!("{khz}000Hz")] {
                prop_assert_eq!(hertz(&text), Some(khz as f64 * 1e3), "{}", text);
            }
        }
    }

    #[test]
    fn what_is_no_frequency_is_not_guessed_at() {
        for text in ["", "GHz", "3,5GHz", "3.5 THz", "nan", "inf", "1e999", "3.5GHzHz", "3e"] {
            assert_eq!(hertz(text), None, "{text}");
        }
    }
}
