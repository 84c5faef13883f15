//! `nrping init`.

use std::path::PathBuf;

use super::outcome::{Failure, Outcome};
use super::output_file::Output;
use super::scale_flag::Scale;
use super::{Common, flags};
use crate::nr::Spacing;
use crate::nr::bands::{BANDS, Band};
use crate::plan::{Plan, Starter};
use crate::radio::Profile;
use crate::text::hertz;

/// Write a commented plan to start from, for a band, a bandwidth and a radio
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nrping init -o plan.toml
  nrping init --band n78 --bandwidth 40MHz --radio b210 -o plan.toml
  nrping init --center 2.35GHz --band n40 --radio limesdr-mini")]
pub(super) struct Init {
    /// The NR band, whose downlink is used [default: n78, or else one that holds --center]
    #[arg(long)]
    band: Option<Band>,
    /// The channel's width, such as 20MHz or 20 [default: 20 MHz; 50 MHz from 24 GHz up]
    #[arg(long, value_name = "MHZ", value_parser = width_mhz)]
    bandwidth: Option<u32>,
    /// Keep to what this radio can do: the name of a hardware profile, or the path of one
    #[arg(long, value_name = "PROFILE")]
    radio: Option<PathBuf>,
    /// The carrier's centre, such as 3.5GHz, arfcn:636654 or gscn:7853 [default: the band's middle]
    #[arg(long, value_name = "HZ", value_parser = flags::frequency(0.0..=1e12))]
    center: Option<f64>,
    /// Subcarrier spacing [default: that of the band's SSB]
    #[arg(long, value_name = "N", value_parser = flags::spacing(&Spacing::ALL))]
    scs_khz: Option<Spacing>,
    /// Write this file [default: standard output]
    #[arg(short, long, visible_alias = "to", value_name = "FILE")]
    output: Option<PathBuf>,
}

fn width_mhz(text: &str) -> Result<u32, &'static str> {
    let mhz = hertz(text).map(|hz| if hz < 1e4 { hz } else { hz / 1e6 });
    mhz.filter(|mhz| mhz.fract() == 0.0 && *mhz > 0.0)
        .map(|mhz| mhz as u32)
        .ok_or("give whole megahertz, such as 20MHz")
}

impl Init {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let output = Output::new(
            ("--output", "plan.toml"),
            self.output.as_deref(),
            common.force,
            self.radio.as_deref().as_slice(),
        )?;
        let profile = self.radio.as_ref().map(Profile::find).transpose()?;
        let starter = |band| Starter {
            band,
            bandwidth_mhz: self.bandwidth,
            spacing: self.scs_khz,
            center_hz: self.center,
            reach_hz: profile.as_ref().map_or([0.0, f64::MAX], Profile::reach_hz),
        };
        // A path may hold what a shell or a comment would act on.
        let is_plain =
            |name: &&str| name.chars().all(|it| it.is_alphanumeric() || "-_./".contains(it));
        let radio = profile.as_ref().map(Profile::name).filter(is_plain).unwrap_or("PROFILE");
        let text_in = |band| starter(band).text(radio);
        let holds_center = |band: &&Band| {
            self.band.is_none() && self.center.is_some_and(|hz| band.downlink_hz().contains(&hz))
        };
        let band = self.band.map_or_else(|| "n78".parse(), Ok).map_err(Failure::usage)?;
        let text = text_in(band)
            .or_else(|refusal| {
                let mut others = BANDS.iter().filter(holds_center);
                others.find_map(|&band| text_in(band).ok()).ok_or(refusal)
            })
            .map_err(Failure::usage)?;
        let plan = Plan::from_toml(&text)
            .map_err(|error| Failure::usage(format!("these make no plan: {error}")))?;
        if let Some(profile) = &profile {
            Scale::NONE
                .radio_rate(&plan, profile, plan.center_hz(), 1)
                .map_err(|error| Failure::usage(format!("give a narrower --bandwidth: {error}")))?;
        }
        output.write(text)
    }
}
