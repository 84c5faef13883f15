//! The JSON lines that `locate` reads.

use serde::Deserialize;

use crate::rx::PilotMeasurement;

/// The fields of all lines that matter here. Whole numbers may be written `3.0`.
#[derive(Debug, Default, Deserialize)]
pub(crate) struct Line {
    #[serde(rename = "type")]
    pub(super) kind: String,
    pub(crate) receiver: Option<String>,
    pub(super) trp: Option<f64>,
    pub(super) rover_trp: Option<f64>,
    pub(super) set: Option<f64>,
    pub(super) resource: Option<f64>,
    pub(super) preamble: Option<f64>,
    pub(super) entry: Option<f64>,
    pub(super) time_occasion: Option<f64>,
    pub(super) frequency_occasion: Option<f64>,
    pub(super) ambiguous: Option<bool>,
    pub(super) sfn: Option<f64>,
    pub(super) slot: Option<f64>,
    pub(super) time_ns: Option<serde_json::Number>,
    pub(super) delay_ns: Option<f64>,
    pub(super) ssb_shift_ns: Option<f64>,
    pub(super) sigma_ns: Option<f64>,
    pub(super) paths: Option<Vec<PathPower>>,
    // A summary has statistics under these names.
    pub(super) distance_m: Option<serde_json::Value>,
    pub(super) sigma_m: Option<serde_json::Value>,
}

#[derive(Debug, Deserialize)]
pub(super) struct PathPower {
    power_db: Option<f64>,
}

impl Line {
    /// [`Distance::clutter`](crate::position::Distance::clutter). A first path that does not stand
    /// well above the later ones is seldom a direct one, and has more of them too near to tell apart.
    pub(super) fn clutter(&self) -> f64 {
        const DOMINANT_DB: f64 = 7.0;
        const MOST: f64 = 6.0;
        let mut powers_db = self.paths.iter().flatten().filter_map(|path| path.power_db);
        let first_db = powers_db.next().unwrap_or(0.0);
        let later: f64 =
            powers_db.map(|db| 10_f64.powf((db - first_db + DOMINANT_DB) / 10.0)).sum();
        later.clamp(1.0, MOST)
    }

    /// What `rx` would write of `prs`.
    pub(crate) fn of_prs(prs: &PilotMeasurement) -> Self {
        Self {
            kind: "prs".into(),
            trp: Some(prs.trp.into()),
            set: Some(prs.set.into()),
            resource: Some(prs.resource.into()),
            sfn: Some(prs.planned.sfn.into()),
            slot: Some(prs.planned.slot.into()),
            delay_ns: Some(prs.planned.delay_ns),
            ssb_shift_ns: Some(prs.ssb_shift_ns),
            sigma_ns: Some(prs.sigma_ns),
            paths: Some(
                prs.paths()
                    .iter()
                    .map(|path| PathPower { power_db: Some(path.power_db) })
                    .collect(),
            ),
            ..Self::default()
        }
    }
}

/// The field `name`, which must be a whole number from 0 to `most`.
pub(super) fn whole(value: Option<f64>, name: &str, most: u16) -> Result<u16, String> {
    let is_allowed = |value: &f64| value.fract() == 0.0 && (0.0..=most.into()).contains(value);
    value
        .filter(is_allowed)
        .map(|value| value as u16)
        .ok_or_else(|| format!("`{name}` must be a whole number from 0 to {most}"))
}

/// The field `name`, which must lie from `least` to 1e12.
pub(super) fn number(value: Option<f64>, name: &str, least: f64) -> Result<f64, String> {
    value
        .filter(|value| (least..=1e12).contains(value))
        .ok_or_else(|| format!("`{name}` must be a number from {least:e} to 1e12"))
}
