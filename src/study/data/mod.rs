//! Studies of the data burst, beside Huawei's paper on 52.6 to 71 GHz. `docs/data.md` lists what
//! they assume where the paper is silent.

pub(super) mod block;
pub(super) mod dmrs;
mod link;
pub(super) mod spread;

use link::{Conditions, Scheme, TOP_SNR_DB};

use super::trials::Trials;
use super::{Chart, Curve, Estimate, Figure, Findings, Goal};

/// The block error rate at which SNRs are compared.
const TARGET: f64 = 0.1;
/// A gain agrees with one of the paper's if it is this near.
const AGREEING_DB: f64 = 0.15;
/// The least gain that counts as one.
const NOTICEABLE_DB: f64 = 0.05;

static ERRORS: Chart = Chart {
    title: "Block errors,",
    x_label: "SNR (dB)",
    y_label: "log10 of the block error rate",
    goal: None,
};
static EFFICIENCY: Chart =
    Chart { title: "Spectral efficiency,", x_label: "SNR (dB)", y_label: "bit/s/Hz", goal: None };

fn scheme(name: impl Into<String>, keys: impl Into<String>) -> Scheme {
    Scheme { name: name.into(), keys: keys.into() }
}

/// What one scheme's blocks needed.
struct Outcome {
    name: String,
    thresholds_db: Vec<f64>,
    efficiency: f64,
}

fn outcomes(conditions: &Conditions, trials: &Trials, schemes: &[Scheme]) -> Vec<Outcome> {
    let all = conditions.thresholds_db(trials, schemes);
    let outcome = |(index, scheme): (usize, &Scheme)| Outcome {
        name: scheme.name.clone(),
        thresholds_db: all.iter().map(|trial| trial[index]).collect(),
        efficiency: conditions.efficiency(scheme),
    };
    schemes.iter().enumerate().map(outcome).collect()
}

/// The one that needs the least SNR, or else fails least.
fn best(outcomes: &[Outcome]) -> &Outcome {
    let cost =
        |it: &Outcome| it.needed_db().value.min(TOP_SNR_DB + it.errors_percent(TOP_SNR_DB).value);
    outcomes.iter().min_by(|a, b| cost(a).total_cmp(&cost(b))).expect("a row has schemes")
}

impl Outcome {
    fn needed_db(&self) -> Estimate {
        Estimate::quantile(self.thresholds_db.iter().copied(), 1.0 - TARGET)
    }

    fn errors_percent(&self, snr_db: f64) -> Estimate {
        Estimate::percent(self.thresholds_db.iter().map(|&needed_db| needed_db > snr_db))
    }

    fn efficiency_at(&self, snr_db: f64) -> Estimate {
        self.errors_percent(snr_db).falling(|percent| self.efficiency * (1.0 - percent / 100.0))
    }

    /// The SNR for the target, or where there is none the rate that remains.
    fn figure(&self) -> Figure {
        match self.needed_db() {
            needed if needed.value.is_finite() => {
                Figure::new(format!("SNR, {}", self.name), "dB", needed)
            }
            _ => Figure::new(format!("floor, {}", self.name), "%", self.errors_percent(TOP_SNR_DB)),
        }
    }

    /// How much less SNR it needs than `other`. If neither meets the target, by how many
    /// percentage points it fails less often at the highest SNR.
    fn gain_over(&self, name: &str, other: &Self) -> Figure {
        let pairs = self.thresholds_db.iter().zip(&other.thresholds_db);
        if [self, other].iter().all(|it| it.needed_db().value.is_infinite()) {
            let percent = |db: &f64| 100.0 * f64::from(db.is_infinite());
            let fewer = pairs.map(|(ours, theirs)| percent(theirs) - percent(ours));
            return Figure::new(format!("{name}, in the floor"), "%", Estimate::mean(fewer));
        }
        let pairs = Vec::from_iter(
            pairs.map(|(ours, theirs)| [ours, theirs].map(|db| 10_f64.powf(db / 10.0))),
        );
        let needed = |all: Vec<f64>| Estimate::quantile(all, 1.0 - TARGET).value;
        Figure::new(
            name,
            "dB",
            Estimate::ratio(&pairs, needed).falling(|ratio| -10.0 * ratio.log10()),
        )
    }

    fn curves(&self, panel: &str) -> [Curve; 2] {
        let lowest_db = Estimate::quantile(self.thresholds_db.iter().copied(), 0.05)
            .value
            .min(TOP_SNR_DB - 12.0)
            .floor();
        let snrs_db = (0..=12).map(|step| lowest_db + f64::from(step));
        let curve = |chart, of: &dyn Fn(f64) -> Estimate| Curve {
            chart,
            name: self.name.clone(),
            panel: panel.into(),
            points: snrs_db.clone().map(|snr_db| (snr_db, of(snr_db).value)).collect(),
            intervals: snrs_db.clone().map(|snr_db| (snr_db, of(snr_db).interval)).collect(),
        };
        let log_errors = |snr_db| {
            self.errors_percent(snr_db).falling(|percent| 2.0 - percent.log10()).falling(|it| -it)
        };
        [curve(&ERRORS, &log_errors), curve(&EFFICIENCY, &|snr_db| self.efficiency_at(snr_db))]
    }
}

/// The SNR and the curves of each outcome, and then `comparisons`.
fn findings(
    panel: &str,
    outcomes: &[Outcome],
    comparisons: impl IntoIterator<Item = Figure>,
) -> Findings {
    Findings {
        figures: outcomes.iter().map(Outcome::figure).chain(comparisons).collect(),
        curves: outcomes.iter().flat_map(|it| it.curves(panel)).collect(),
    }
}

fn better() -> Goal {
    Goal::AtLeast(NOTICEABLE_DB)
}
