//! What a summary says of how its run was set up.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::plan::Plan;

/// With [`MAX_SITES`], this keeps a summary well within what `locate` and a broker take.
const MAX_SIGNALS: usize = 256;
const MAX_SITES: usize = 512;

/// It holds no secret, and is the same however the plan was spelled or named.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Settings {
    version: &'static str,
    flags: BTreeMap<String, String>,
    tuning_hz: Option<f64>,
    carrier: Option<Carrier>,
    signals: Vec<Signal>,
    sites: Vec<Site>,
}

#[derive(Clone, Debug, Serialize)]
struct Carrier {
    center_hz: f64,
    scs_khz: u32,
    prbs: u16,
}

#[derive(Clone, Debug, Serialize)]
struct Signal {
    name: String,
    description: String,
    period_ms: f64,
    power_db: f64,
}

#[derive(Clone, Debug, Serialize)]
struct Site {
    name: String,
    position_m: [f64; 3],
}

impl Settings {
    pub(crate) fn new(
        flags: BTreeMap<String, String>,
        plan: Option<&Plan>,
        tuning_hz: Option<f64>,
    ) -> Self {
        let carrier = plan.map(Plan::carrier).map(|it| Carrier {
            center_hz: it.center_hz,
            scs_khz: it.spacing().khz(),
            prbs: it.prbs,
        });
        let signals = plan.into_iter().flat_map(Plan::occupancy).map(|it| Signal {
            name: it.signal.to_string(),
            description: it.form,
            period_ms: it.period_ms,
            power_db: it.power_db,
        });
        let sites = plan.into_iter().map(Plan::sites).flat_map(|sites| {
            let trps = sites
                .trps
                .iter()
                .map(|(trp, &position_m)| Site { name: format!("TRP {trp}"), position_m });
            trps.chain(
                sites
                    .receivers
                    .iter()
                    .map(|it| Site { name: it.name.clone(), position_m: it.position_m }),
            )
        });
        Self {
            version: env!("CARGO_PKG_VERSION"),
            flags,
            tuning_hz,
            carrier,
            signals: signals.take(MAX_SIGNALS).collect(),
            sites: sites.take(MAX_SITES).collect(),
        }
    }
}
