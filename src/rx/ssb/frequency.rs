//! Splitting a block's measured frequency into where it belongs and how far off it is.

use super::reader::Reading;
use super::snippet::{BODY, SYMBOL};
use crate::nr::{Spacing, raster};

/// The errors that real radios show within a symbol, beyond what noise explains.
const METER_TOLERANCE_SUBCARRIERS: f64 = 0.008;

/// The frequency of one block, seen in two ways.
#[derive(Clone, Copy, Debug)]
pub(super) struct MeasuredFrequency {
    spacing: Spacing,
    /// Of subcarrier 120, from within the symbols.
    total_hz: f64,
    tolerance_hz: f64,
    /// The frequency error, to within whole turns a symbol. Phase compensation (TS 38.211 5.4) turns
    /// each symbol by the receiver's carrier frequency, so that must be known.
    error_alias_hz: Option<f64>,
}

impl MeasuredFrequency {
    pub(super) fn new(reading: &Reading, spacing: Spacing, center_hz: Option<f64>) -> Self {
        let spacing_hz = f64::from(spacing.hz());
        Self {
            spacing,
            total_hz: reading.place.frequency * spacing_hz,
            tolerance_hz: 3.5 * reading.frequency_sigma_hz
                + METER_TOLERANCE_SUBCARRIERS * spacing_hz,
            error_alias_hz: center_hz.map(|center_hz| reading.step_hz.value + center_hz),
        }
    }

    /// The error that the phase step gives for a block that belongs at `offset_hz`, if the two agree.
    /// They do not when the stated carrier is wrong or the transmitter does not compensate.
    fn precise_cfo_hz(&self, offset_hz: f64) -> Option<f64> {
        let symbols_hz = f64::from(self.spacing.hz()) * BODY as f64 / SYMBOL as f64;
        let rough_hz = self.total_hz - offset_hz;
        let turns = (self.error_alias_hz? - rough_hz) / symbols_hz;
        let correction_hz = (turns - turns.round()) * symbols_hz;
        (correction_hz.abs() < self.tolerance_hz).then_some(rough_hz + correction_hz)
    }

    /// The frequency error of a block that belongs at `offset_hz`.
    pub(super) fn cfo_hz(&self, offset_hz: f64) -> f64 {
        self.precise_cfo_hz(offset_hz).unwrap_or(self.total_hz - offset_hz)
    }

    /// Where the block most likely belongs, for an error of at most `max_cfo_hz`: on the
    /// synchronisation raster, on the channel raster, or on the subcarrier grid of a centred carrier.
    pub(super) fn likeliest_offset_hz(
        &self,
        center_hz: Option<f64>,
        max_cfo_hz: f64,
        raster_only: bool,
    ) -> f64 {
        let grid_hz = if self.spacing <= Spacing::Khz30 { 15e3 } else { 60e3 };
        let nearest_hz = (self.total_hz / grid_hz).round() * grid_hz;
        let Some(center_hz) = center_hz else { return nearest_hz };

        let reach_hz = max_cfo_hz + self.tolerance_hz;
        let (radio_hz, steps) = (center_hz + self.total_hz, (reach_hz / 5e3).ceil() as i32 + 1);
        let on_raster = raster::points_in(radio_hz - reach_hz..=radio_hz + reach_hz);
        let on_channels =
            (-steps..=steps).map(|step| ((radio_hz / 5e3).round() + f64::from(step)) * 5e3);
        let on_channels =
            on_channels.filter(|&hz| raster::arfcn(hz).is_some()).map(|hz| hz - center_hz);
        let on_grid = (-steps..=steps).map(|step| nearest_hz + f64::from(step) * grid_hz);
        let others = on_grid.map(|hz| (hz, 3.0)).chain(on_channels.map(|hz| (hz, 3.5)));

        // Costs are log odds: small errors are likelier than large ones, the raster is likelier than
        // any other place, and a phase step seldom agrees by chance.
        let cost = |&(offset_hz, rarity): &(f64, f64)| {
            let disagreement = if self.precise_cfo_hz(offset_hz).is_some() { 0.0 } else { 4.0 };
            rarity + disagreement + ((self.total_hz - offset_hz).abs() / 500.0).ln_1p()
        };
        let places = on_raster
            .map(|point| (point.frequency_hz - center_hz, 0.0))
            .chain(others.filter(|_| !raster_only));
        let places = places.filter(|(offset_hz, _)| (self.total_hz - offset_hz).abs() <= reach_hz);
        places
            .min_by(|a, b| cost(a).total_cmp(&cost(b)))
            .map_or(nearest_hz, |(offset_hz, _)| offset_hz)
    }
}
