//! PT-RS groups of DFT-s-OFDM (the paper's figures 14 to 16 and 20 to 22, and its tables 2 to 4).

use super::{AGREEING_DB, Conditions, Scheme, TOP_SNR_DB, better, findings, outcomes, scheme};
use crate::study::{Figure, Findings, Goal, Row};

/// All patterns carry the same blocks.
const SPREAD: &str = "waveform = 'dft-s-ofdm'\nx_overhead = 0";
/// The block error rate that the paper asks for, in percent.
const REQUIRED_PERCENT: f64 = 1.0;

/// With hardly any advance, so that the tail group stays where it is.
fn groups(count: usize, size: usize) -> Scheme {
    scheme(
        format!("({count}, {size})"),
        format!("ptrs_groups = [{count}, {size}]\nadvance_percent = 0"),
    )
}

fn pattern_row(scs_khz: u32, prbs: u16, mcs: u8) -> Row {
    let conditions = Conditions::new(scs_khz, prbs, mcs, SPREAD);
    let schemes =
        [groups(8, 4), groups(16, 2), if scs_khz == 960 { groups(4, 4) } else { groups(16, 4) }];
    Row::new(conditions.name(), move |trials| {
        let all = outcomes(&conditions, &trials.times(0.15), &schemes);
        let gain = all[1].gain_over("(16, 2) gains", &all[0]);
        let floor = |index: usize| {
            Figure::new(
                format!("errors left, {}", all[index].name),
                "%",
                all[index].errors_percent(TOP_SNR_DB),
            )
        };
        let comparisons = match mcs {
            16 => vec![gain.claimed("almost the same", Goal::Between(-AGREEING_DB, AGREEING_DB))],
            22 => vec![gain.claimed("significantly", Goal::AtLeast(2.0 * AGREEING_DB))],
            _ => vec![
                gain,
                floor(0).claimed("over 1%", Goal::AtLeast(REQUIRED_PERCENT)),
                floor(1).claimed("under 1%", Goal::AtMost(REQUIRED_PERCENT)),
            ],
        };
        findings(&conditions.name(), &all, comparisons)
    })
}

/// The text has lost the MCS of each row of its tables, and names only the last.
fn failure_row(scs_khz: u32, prbs: u16) -> Row {
    Row::new(format!("(8, 4) at 40 dB, {scs_khz} kHz, {prbs} PRB"), move |trials| {
        Findings::new([22, 24, 26].map(|mcs| {
            let failures = Conditions::new(scs_khz, prbs, mcs, SPREAD)
                .failures(&trials.times(0.2), groups(8, 4));
            let figure = Figure::percent(format!("errors, MCS {mcs}"), failures);
            match (mcs, prbs) {
                (26, 128..) => figure.claimed("it fails", Goal::AtLeast(REQUIRED_PERCENT)),
                (26, _) => figure.claimed("it works", Goal::AtMost(REQUIRED_PERCENT)),
                _ => figure,
            }
        }))
    })
}

fn placement_row(center_ghz: u8, scs_khz: u32, count: usize) -> Row {
    let conditions = Conditions {
        center_hz: 1e9 * f64::from(center_ghz),
        ..Conditions::new(scs_khz, 64, 24, SPREAD)
    };
    let name = format!("placement, {center_ghz} GHz, {scs_khz} kHz, ({count}, 4)");
    let placed = |name: &str, percent: u8, keys: &str| {
        scheme(
            format!("{name} {percent}%"),
            format!("ptrs_groups = [{count}, 4]\nadvance_percent = {percent}\n{keys}"),
        )
    };
    let centred = "ptrs_placement = 'mid-interval'";
    let schemes = [
        placed("legacy", 0, ""),
        placed("legacy", 10, ""),
        placed("legacy", 30, ""),
        placed("no tail", 30, "drop_tail_group = true"),
        placed("middle", 10, centred),
        placed("middle", 30, centred),
    ];
    Row::new(name.clone(), move |trials| {
        let all = outcomes(&conditions, &trials.times(0.2), &schemes);
        let (loss, gain) = (
            all[0].gain_over("30% costs legacy", &all[2]),
            all[5].gain_over("middle gains at 30%", &all[2]),
        );
        let at_10 = all[4].gain_over("middle gains at 10%", &all[1]);
        let comparisons = match center_ghz {
            60 => [
                loss.claimed("it matters", Goal::AtLeast(AGREEING_DB)),
                at_10.claimed("it does", better()),
                gain.claimed("it does", better()),
            ],
            _ => [loss.claimed("it can be ignored", Goal::AtMost(AGREEING_DB)), at_10, gain],
        };
        findings(&name, &all, comparisons)
    })
}

pub(in crate::study) fn rows() -> Vec<Row> {
    let patterns = [(120, 256), (480, 256), (960, 160)]
        .into_iter()
        .flat_map(|(scs_khz, prbs)| [16, 22, 26].map(|mcs| pattern_row(scs_khz, prbs, mcs)));
    let widths =
        [(120, [64, 128, 192, 256]), (480, [64, 128, 192, 256]), (960, [64, 96, 128, 160])];
    let failures =
        widths.into_iter().flat_map(|(scs_khz, all)| all.map(|prbs| failure_row(scs_khz, prbs)));
    let placements = [(28, 120, 4), (60, 120, 4), (60, 120, 8), (60, 480, 4), (60, 960, 4)];
    patterns
        .chain(failures)
        .chain(placements.map(|(ghz, scs_khz, count)| placement_row(ghz, scs_khz, count)))
        .collect()
}
