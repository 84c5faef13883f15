//! DM-RS bundled into a burst's first slot (the paper's figure 5), and FD-OCC off (its proposal 14).

use super::{Conditions, better, findings, outcomes, scheme};
use crate::study::{Goal, Row};

const WINDOW: &str = "advance_percent = 10";

/// A burst lasts as long as one slot of 120 kHz.
fn bundling_row(scs_khz: u32, mcs: u8, speed_km_per_h: f64) -> Row {
    let slots = scs_khz / 120;
    let keys = format!("{WINDOW}\nslots = {slots}\nx_overhead = 6");
    let conditions = Conditions { speed_km_per_h, ..Conditions::new(scs_khz, 64, mcs, &keys) };
    let name = format!("{slots} slots, {scs_khz} kHz, MCS {mcs}, {speed_km_per_h} km/h");
    Row::new(name.clone(), move |trials| {
        let all = outcomes(
            &conditions,
            trials,
            &[scheme("in each slot", ""), scheme("bundled", "dmrs_bundling = true")],
        );
        findings(
            &name,
            &all,
            [all[1]
                .gain_over("bundling gains", &all[0])
                .claimed("0.2 to 0.6 dB", Goal::Between(0.2, 0.6))],
        )
    })
}

fn cover_row(scs_khz: u32, kind: u8, spread_ns: f64) -> Row {
    let conditions = Conditions {
        spread_ns,
        ..Conditions::new(scs_khz, 64, 22, &format!("{WINDOW}\ndmrs_type = {kind}"))
    };
    let name = format!("FD-OCC, type {kind}, {scs_khz} kHz, {spread_ns} ns");
    Row::new(name.clone(), move |trials| {
        let all = outcomes(
            &conditions,
            &trials.times(0.6),
            &[scheme("on", ""), scheme("off", "fd_occ = false")],
        );
        let gain = all[1].gain_over("off gains", &all[0]);
        // The paper leaves type 2 at 480 kHz open.
        findings(
            &name,
            &all,
            [if (kind, scs_khz) == (2, 480) { gain } else { gain.claimed("it does", better()) }],
        )
    })
}

pub(in crate::study) fn rows() -> Vec<Row> {
    let bundling = [480, 960].into_iter().flat_map(|scs_khz| {
        [(7, 3.0), (16, 3.0), (22, 3.0), (22, 0.0)]
            .map(|(mcs, speed)| bundling_row(scs_khz, mcs, speed))
    });
    let covers = [(480, 1), (480, 2), (960, 1), (960, 2)]
        .into_iter()
        .flat_map(|(scs_khz, kind)| [10.0, 20.0].map(|ns| cover_row(scs_khz, kind, ns)));
    bundling.chain(covers).collect()
}
