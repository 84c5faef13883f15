//! Experiments that measure the product against its goals.
//!
//! A [`Study`] is a list of [`Row`]s. A row is one condition: it repeats [`Trials`] of the real
//! transmitter, channel and receiver, and gives [`Figure`]s and points for the plot.

mod air;
mod costas;
mod data;
mod estimate;
mod multipath;
mod positioning;
mod prach;
mod prs;
mod signal;
mod ssb;
#[cfg(test)]
mod tests;
mod toa;
mod trials;
mod unlicensed;

use std::fmt;

pub(crate) use estimate::Estimate;
pub(crate) use trials::Settings;
use trials::Trials;

pub(crate) struct Study {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    pub(crate) rows: fn() -> Vec<Row>,
}

pub(crate) static STUDIES: &[Study] = &[
    Study { name: "toa", about: "timing error against the Cramér-Rao bound", rows: toa::rows },
    Study {
        name: "multipath",
        about: "the first path among echoes, and TRPs near and far",
        rows: multipath::rows,
    },
    Study {
        name: "prach",
        about: "PRACH misses and false alarms against TS 38.104",
        rows: prach::rows,
    },
    Study { name: "ssb", about: "finding a cell, and staying locked to it", rows: ssb::rows },
    Study {
        name: "prs-range",
        about: "how far a short PRS tells delays apart, and the halls that fit",
        rows: prs::range::rows,
    },
    Study {
        name: "prs-sequences",
        about: "cross-correlation of each PRS initialiser",
        rows: prs::sequences::rows,
    },
    Study {
        name: "prs-boost",
        about: "emission and EVM of a boosted comb 12",
        rows: prs::boost::rows,
    },
    Study {
        name: "positioning",
        about: "errors of position and distance in offices and cities",
        rows: positioning::rows,
    },
    Study {
        name: "nru-prach",
        about: "wide PRACH for unlicensed bands, with TDL-C for the paper's CDL-C and two antennas",
        rows: unlicensed::rows,
    },
    Study {
        name: "block-ptrs",
        about: "block against distributed PT-RS at 60 GHz, in TDL-A of 10 ns with two antennas",
        rows: data::block::rows,
    },
    Study {
        name: "dfts-ptrs",
        about: "PT-RS groups of DFT-s-OFDM at 60 GHz, in TDL-A of 10 ns with two antennas",
        rows: data::spread::rows,
    },
    Study {
        name: "dmrs-bundling",
        about: "bundled DM-RS, and FD-OCC off, at 60 GHz in TDL-A with two antennas",
        rows: data::dmrs::rows,
    },
    Study {
        name: "costas",
        about: "Costas-array PRS for LTE: what shifts share, and how 19 sites are heard",
        rows: costas::rows,
    },
];

/// One condition of a study.
pub(crate) struct Row {
    pub(crate) name: String,
    measure: Box<dyn Fn(&Trials) -> Findings>,
}

impl Row {
    fn new(name: String, measure: impl Fn(&Trials) -> Findings + 'static) -> Self {
        Self { name, measure: Box::new(measure) }
    }

    /// The result depends on neither the number of threads nor the other rows.
    pub(crate) fn run(&self, settings: Settings) -> Findings {
        (self.measure)(&Trials::new(settings, &self.name))
    }
}

/// What a row measured.
#[derive(Debug, PartialEq)]
pub(crate) struct Findings {
    pub(crate) figures: Vec<Figure>,
    pub(crate) curves: Vec<Curve>,
}

impl Findings {
    fn new(figures: impl IntoIterator<Item = Figure>) -> Self {
        Self { figures: figures.into_iter().collect(), curves: Vec::new() }
    }

    #[must_use]
    fn plot(
        mut self,
        chart: &'static Chart,
        name: &str,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.curves.push(Curve {
            chart,
            name: name.into(),
            points: points.into_iter().collect(),
            panel: String::new(),
            intervals: Vec::new(),
        });
        self
    }
}

/// One measured number, and what it is held against.
#[derive(Debug, PartialEq)]
pub(crate) struct Figure {
    pub(crate) quantity: String,
    /// Empty for a ratio.
    pub(crate) unit: &'static str,
    pub(crate) estimate: Estimate,
    pub(crate) goal: Option<Goal>,
    /// Who else gives this figure, and theirs.
    pub(crate) references: Vec<(&'static str, f64)>,
    /// What a paper says of it, and the values that we take to agree with that.
    pub(crate) claim: Option<(String, Goal)>,
}

impl Figure {
    fn new(quantity: impl Into<String>, unit: &'static str, estimate: Estimate) -> Self {
        Self {
            quantity: quantity.into(),
            unit,
            estimate,
            goal: None,
            references: Vec::new(),
            claim: None,
        }
    }

    /// How many of `outcomes` are true.
    fn percent(quantity: impl Into<String>, outcomes: impl IntoIterator<Item = bool>) -> Self {
        Self::new(quantity, "%", Estimate::percent(outcomes))
    }

    #[must_use]
    fn goal(self, goal: impl Into<Option<Goal>>) -> Self {
        Self { goal: goal.into(), ..self }
    }

    #[must_use]
    fn beside(mut self, source: &'static str, value: impl Into<Option<f64>>) -> Self {
        self.references.extend(value.into().map(|value| (source, value)));
        self
    }

    #[must_use]
    fn claimed(self, words: impl Into<String>, agreeing: Goal) -> Self {
        Self { claim: Some((words.into(), agreeing)), ..self }
    }

    /// The paper gives `value`, rounded to a multiple of `step`.
    #[must_use]
    fn claimed_as(self, value: f64, step: f64) -> Self {
        self.claimed(
            ((value * 100.0).round() / 100.0).to_string(),
            Goal::Between(value - step / 2.0, value + step / 2.0),
        )
    }

    /// Whether it agrees with its claim. `None` if the value does not but more trials might.
    pub(crate) fn agrees(&self) -> Option<bool> {
        let (_, agreeing) = self.claim.as_ref()?;
        let does = agreeing.admits([self.estimate.value; 2]);
        Some(does).filter(|_| does || !agreeing.admits(self.estimate.interval))
    }

    pub(crate) fn is_met(&self) -> Option<bool> {
        self.goal.map(|goal| goal.admits([self.estimate.value; 2]))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Goal {
    AtMost(f64),
    AtLeast(f64),
    Between(f64, f64),
}

impl Goal {
    pub(crate) fn limits(self) -> [f64; 2] {
        match self {
            Self::AtMost(most) => [f64::NEG_INFINITY, most],
            Self::AtLeast(least) => [least, f64::INFINITY],
            Self::Between(least, most) => [least, most],
        }
    }

    /// Whether any value of the interval meets the goal.
    pub(crate) fn admits(self, [low, high]: [f64; 2]) -> bool {
        let [least, most] = self.limits();
        high >= least && low <= most
    }
}

impl fmt::Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let short = |value: f64| (value * 1e3).round() / 1e3;
        match *self {
            Self::AtMost(most) => write!(f, "<= {}", short(most)),
            Self::AtLeast(least) => write!(f, ">= {}", short(least)),
            Self::Between(least, most) => write!(f, "{} to {}", short(least), short(most)),
        }
    }
}

/// One panel of a study's plot.
#[derive(Debug, PartialEq)]
pub(crate) struct Chart {
    pub(crate) title: &'static str,
    pub(crate) x_label: &'static str,
    pub(crate) y_label: &'static str,
    /// Drawn as a level line.
    pub(crate) goal: Option<f64>,
}

/// Points on a chart. Those that several rows give under one name are joined.
#[derive(Debug, PartialEq)]
pub(crate) struct Curve {
    pub(crate) chart: &'static Chart,
    pub(crate) name: String,
    pub(crate) points: Vec<(f64, f64)>,
    /// Tells apart several panels of one chart.
    pub(crate) panel: String,
    /// The 95 % interval of each point with its x, if it has one.
    pub(crate) intervals: Vec<(f64, [f64; 2])>,
}
