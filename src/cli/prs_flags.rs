//! The flags that choose a PRS layer, and what is reported of it.

use clap::Args;

use super::flags;
use super::outcome::Failure;
use crate::plan::Plan;
use crate::position::PrsReporter;

#[derive(Args)]
#[command(next_help_heading = "PRS")]
pub(super) struct LayerFlag {
    /// Tune to this frequency layer, counted from 0, and use it alone [default: all that lies on the carrier]
    #[arg(long, value_name = "N", value_parser = flags::whole(0..=4095))]
    layer: Option<i64>,
}

impl LayerFlag {
    pub(super) fn apply(&self, plan: Plan) -> Result<Plan, Failure> {
        let Some(layer) = self.layer else {
            for layer in plan.distant_layers() {
                tracing::warn!(
                    "layer {layer} lies off the carrier and is left out: --layer {layer} tunes to it"
                );
            }
            return Ok(plan);
        };
        let count = crate::text::counted(plan.layers().len(), "layer");
        plan.tuned_to_layer(layer as usize).ok_or_else(|| {
            Failure::usage(format!("--layer {layer}: the plan has {count}, counted from 0"))
        })
    }
}

#[derive(Args)]
#[command(next_help_heading = "PRS")]
pub(super) struct PrsFlags {
    #[command(flatten)]
    pub(super) layer: LayerFlag,
    /// Also give a UE's report for each period: RSTD, RSRP and Rx-Tx, plain and coded
    #[arg(long)]
    report: bool,
    /// Give a line for each repetition of a resource, instead of one for all
    #[arg(long)]
    pub(super) each_repetition: bool,
}

impl PrsFlags {
    pub(super) fn reporter(&self, plan: &Plan) -> Option<PrsReporter> {
        self.report.then(|| PrsReporter::new(plan))
    }
}
