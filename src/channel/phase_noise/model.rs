//! Spectra of phase noise.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Model {
    /// The poles and zeros of TR 38.803 6.1.10.
    Tr38803,
    /// Set B of R1-163984.
    SetB,
    /// The two of TR 38.803 6.1.11, each a sum of its oscillator's parts.
    BaseStation,
    Handset,
}

/// A frequency in Hz, and the exponent of its slope.
type Corner = (f64, f64);
/// The figure of merit in dB, the zero in Hz, the power in mW, and the exponent.
type Part = (f64, f64, f64, f64);

const NO_ZERO: f64 = f64::INFINITY;

impl Model {
    pub(super) const ALL: [Self; 4] = [Self::Tr38803, Self::SetB, Self::BaseStation, Self::Handset];

    pub(super) fn name(self) -> &'static str {
        ["38.803", "set-b", "bs", "ue"][self as usize]
    }

    /// The power in one hertz at `offset_hz` to one side of a carrier, over the carrier's.
    pub(super) fn density(self, carrier_hz: f64, offset_hz: f64) -> f64 {
        let rise = |&(corner_hz, exponent): &Corner| 1.0 + (offset_hz / corner_hz).powf(exponent);
        let corners = |level_db: f64, base_hz: f64, zeros: [Corner; 3], poles: [Corner; 3]| {
            let [up, down] = [zeros, poles].map(|all| all.iter().map(rise).product::<f64>());
            10_f64.powf(level_db / 10.0) * (carrier_hz / base_hz).powi(2) * up / down
        };
        let part = |(merit_db, zero_hz, power_mw, exponent): Part| {
            10_f64.powf(merit_db / 10.0) * carrier_hz.powi(2) / power_mw
                * rise(&(zero_hz, exponent))
                / rise(&(1.0, exponent))
        };
        let parts = |loop_hz: f64, within: [Part; 2], beyond: [Part; 2]| {
            (if offset_hz <= loop_hz { within } else { beyond }).into_iter().map(part).sum()
        };
        match self {
            Self::Tr38803 => corners(
                32.0,
                29.55e9,
                [(3e3, 2.37), (550e3, 2.7), (280e6, 2.53)],
                [(1.0, 3.3), (1.6e6, 3.3), (30e6, 1.0)],
            ),
            Self::SetB => corners(
                -70.0,
                60e9,
                [(20e3, 2.0), (6e6, 2.0), (10e6, 2.0)],
                [(5e3, 2.0), (400e3, 2.0), (600e3, 2.0)],
            ),
            Self::BaseStation => parts(
                112e3,
                [(-240.0, NO_ZERO, 10.0, 2.0), (-245.0, 10e3, 20.0, 1.0)],
                [(-187.0, 8e6, 50.0, 2.0), (-130.0, NO_ZERO, 50.0, 3.0)],
            ),
            Self::Handset => parts(
                187e3,
                [(-215.0, NO_ZERO, 10.0, 2.0), (-240.0, 10e3, 20.0, 1.0)],
                [(-175.0, 50.3e6, 20.0, 2.0), (-130.0, NO_ZERO, 20.0, 3.0)],
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spectra_pass_through_points_worked_out_apart() {
        for (model, carrier_hz, offset_hz, expected_db) in [
            (Model::Handset, 60e9, 1e5, -77.0),
            (Model::Handset, 60e9, 1e6, -92.3),
            (Model::Handset, 60e9, 1e7, -112.3),
            (Model::Handset, 30e9, 1e7, -118.3),
            (Model::BaseStation, 60e9, 1e6, -106.6),
            (Model::SetB, 60e9, 1e5, -82.25),
            (Model::Tr38803, 29.55e9, 1e3, -66.7),
        ] {
            let db = 10.0 * model.density(carrier_hz, offset_hz).log10();
            assert!((db - expected_db).abs() < 0.06, "{model:?} at {offset_hz} Hz: {db}");
        }
    }
}
