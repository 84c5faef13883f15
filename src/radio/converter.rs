//! An up- and down-converter between the radio and the antenna, with a fixed oscillator.

use serde::Deserialize;

use super::Profile;
use super::device::Result;
use super::error::refuse;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Converter {
    /// At the mixer, after any multiplier.
    pub(super) lo_hz: f64,
    /// What it passes at the antenna.
    pub(super) frequency_hz: [f64; 2],
}

impl Profile {
    /// The frequencies at the antenna that it can tune to.
    pub(crate) fn reach_hz(&self) -> [f64; 2] {
        let Some(Converter { lo_hz, frequency_hz: [least, most] }) = self.converter else {
            return self.frequency_hz;
        };
        let [low, high] = self.frequency_hz;
        let [low, high] = if self.is_mirrored() {
            [lo_hz - high, lo_hz - low]
        } else {
            [lo_hz + low, lo_hz + high]
        };
        [low.max(least), high.min(most)]
    }

    /// Whether a converter keeps the lower sideband, which turns the spectrum round.
    pub(super) fn is_mirrored(&self) -> bool {
        self.converter.is_some_and(|it| it.lo_hz > it.frequency_hz[0])
    }

    /// What the radio itself tunes to, for `center_hz` at the antenna.
    pub(super) fn tuning_hz(&self, center_hz: f64) -> Result<f64> {
        let [low_hz, high_hz] = self.reach_hz();
        if !(low_hz..=high_hz).contains(&center_hz) {
            let [wanted, low, high] = [center_hz, low_hz, high_hz].map(|hz| hz / 1e6);
            let how = match self.converter {
                Some(_) => " through its converter",
                None if center_hz > high_hz => "; a profile's [converter] table reaches higher",
                None => "",
            };
            refuse!(
                "{} cannot tune to {wanted} MHz: it covers {low} to {high} MHz{how}",
                self.name()
            );
        }
        Ok(self.converter.map_or(center_hz, |it| (center_hz - it.lo_hz).abs()))
    }
}
