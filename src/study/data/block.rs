//! Block against distributed PT-RS (the paper's figures 8 to 11).

use super::{
    AGREEING_DB, Conditions, Outcome, Scheme, TARGET, TOP_SNR_DB, best, better, findings, outcomes,
    scheme,
};
use crate::study::{Figure, Goal, Row};

/// The paper boosts, and does not say by how much.
const BOOST_DB: u8 = 3;
const WINDOW: &str = "advance_percent = 10";

fn distributed(density: f64, order: usize) -> Scheme {
    let tracking = if order > 1 {
        format!("phase_tracking = 'least-squares'\nici_order = {order}")
    } else {
        String::new()
    };
    scheme(
        format!("K {density}, order {order}"),
        format!("ptrs_frequency_density = {density}\n{tracking}"),
    )
}

fn block(size: usize, order: usize, boost_db: u8) -> Scheme {
    let boost = if boost_db == BOOST_DB { String::new() } else { format!(", {boost_db} dB") };
    scheme(
        format!("block, order {order}{boost}"),
        format!(
            "ptrs = 'block'\nptrs_block_size = {size}\nici_order = {order}\nptrs_boost_db = {boost_db}"
        ),
    )
}

fn row(
    name: String,
    conditions: Conditions,
    share: f64,
    schemes: Vec<Scheme>,
    compare: impl Fn(&[Outcome]) -> Vec<Figure> + 'static,
) -> Row {
    Row::new(name.clone(), move |trials| {
        let all = outcomes(&conditions, &trials.times(share), &schemes);
        findings(&name, &all, compare(&all))
    })
}

pub(in crate::study) fn rows() -> Vec<Row> {
    let mut rows = Vec::new();
    // Both patterns carry the same blocks.
    let alike = format!("{WINDOW}\nx_overhead = 6");
    for (scs_khz, mcs, claim_db) in
        [(120, 22, 0.2), (120, 26, 0.5), (120, 28, 0.8), (480, 28, 0.9), (960, 28, 0.55)]
    {
        let conditions = Conditions::new(scs_khz, 64, mcs, &alike);
        let schemes = [1, 3, 5]
            .map(|order| distributed(2.0, order))
            .into_iter()
            .chain([3, 5].map(|order| block(33, order, BOOST_DB)));
        rows.push(row(conditions.name(), conditions, 0.6, schemes.collect(), move |all| {
            let gain = best(&all[3..]).gain_over("best block gains", best(&all[..3]));
            if gain.unit != "dB" {
                let left = best(&all[3..]).errors_percent(TOP_SNR_DB);
                let left = Figure::new("errors left, best block", "%", left);
                let words = format!("under 10%, and {claim_db} dB ahead");
                return vec![gain, left.claimed(words, Goal::AtMost(100.0 * TARGET))];
            }
            vec![gain.claimed(
                format!("{claim_db} dB"),
                Goal::Between(claim_db - AGREEING_DB, claim_db + AGREEING_DB),
            )]
        }));
    }

    let correlating = Scheme {
        name: "block, no inverse".into(),
        keys: block(33, 5, BOOST_DB).keys + "\nphase_tracking = 'correlation'",
    };
    let schemes = vec![block(33, 5, 0), block(33, 5, BOOST_DB), block(33, 5, 6), correlating];
    rows.push(row(
        "boost and estimator, MCS 26".into(),
        Conditions::new(120, 64, 26, &alike),
        0.4,
        schemes,
        |all| {
            vec![
                all[1].gain_over("3 dB boost gains", &all[0]).claimed("it helps", better()),
                all[3].gain_over("no inverse gains", &all[1]),
            ]
        },
    ));

    for (prbs, size, orders, is_enough) in [
        (32, 17, &[3, 5][..], false),
        (64, 33, &[3, 5, 7, 9, 11, 13], false),
        (128, 65, &[5, 7], true),
    ] {
        let schemes = orders.iter().map(|&order| block(size, order, BOOST_DB)).collect();
        rows.push(row(
            format!("ICI order, {prbs} PRB, MCS 26"),
            Conditions::new(120, prbs, 26, &alike),
            0.3,
            schemes,
            move |all| {
                let (highest, lower) = all.split_last().expect("there are orders");
                let gain = highest.gain_over("highest order gains", best(lower));
                vec![if is_enough {
                    gain.claimed("with enough PT-RS it does", better())
                } else {
                    gain.claimed("not with few PT-RS", Goal::AtMost(super::NOTICEABLE_DB))
                }]
            },
        ));
    }

    // Here each density pays for its PT-RS with a smaller block.
    for (prbs, paper_db) in [(8, 17.7), (16, 16.9), (32, 17.0)] {
        let densities = [2.0, 1.0, 0.5]
            .into_iter()
            .flat_map(|density| [1, 3].map(|order| distributed(density, order)));
        let schemes = densities.chain((prbs == 32).then(|| block(17, 3, BOOST_DB))).collect();
        rows.push(row(
            format!("density, {prbs} PRB, MCS 22"),
            Conditions::new(120, prbs, 22, WINDOW),
            0.6,
            schemes,
            move |all| {
                let bests = Vec::from_iter(all.chunks(2).map(best));
                let (snr_db, usual) =
                    (bests[0].needed_db(), bests[0].efficiency_at(bests[0].needed_db().value));
                let mut figures = vec![
                    Figure::new("best SNR at K 2", "dB", snr_db).beside("paper", paper_db),
                    bests[2].gain_over("K 0.5 gains", bests[0]).claimed("fewer errors", better()),
                    Figure::new("bit/s/Hz there, K 2", "", usual),
                ];
                figures.extend(bests[1..].iter().zip(["K 1", "K 0.5", "block"]).map(
                    |(outcome, name)| {
                        let figure = Figure::new(
                            format!("bit/s/Hz there, {name}"),
                            "",
                            outcome.efficiency_at(snr_db.value),
                        );
                        if name == "block" {
                            figure.claimed("more than K 2", Goal::AtLeast(usual.value))
                        } else {
                            figure.claimed("no more than K 2", Goal::AtMost(usual.value))
                        }
                    },
                ));
                figures
            },
        ));
    }
    rows
}
