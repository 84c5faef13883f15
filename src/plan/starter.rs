//! A commented plan to start from.

use super::alternatives;
use crate::nr::bands::Band;
use crate::nr::ssb::Case;
use crate::nr::{ChannelBandwidth, FR2_START_HZ, Spacing, raster};
use crate::text::megahertz;

/// The narrowest PRS.
const LEAST_PRBS: u16 = 24;

/// What the plan is for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Starter {
    pub(crate) band: Band,
    pub(crate) bandwidth_mhz: Option<u32>,
    pub(crate) spacing: Option<Spacing>,
    pub(crate) center_hz: Option<f64>,
    /// The frequencies that the radio tunes to.
    pub(crate) reach_hz: [f64; 2],
}

impl Starter {
    /// The spacing, the width in MHz and the resource blocks.
    fn channel(self) -> Result<(Spacing, u32, u16), String> {
        let (low_hz, high_hz) = self.band.downlink_hz().into_inner();
        let in_fr2 = low_hz >= FR2_START_HZ;
        let usual = self.band.ssb_scs_khz.iter().filter_map(|&khz| Spacing::from_khz(khz));
        let spacings = self
            .spacing
            .map_or_else(|| usual.filter(|&it| it != Spacing::Khz240).collect(), |it| vec![it]);
        let of_spacing = |spacing| {
            ChannelBandwidth::all(spacing, in_fr2)
                .into_iter()
                .map(move |(mhz, prbs)| (spacing, mhz, prbs))
        };
        let fits = |&(_, mhz, prbs): &(_, u32, u16)| {
            prbs >= LEAST_PRBS && f64::from(mhz) * 1e6 <= high_hz - low_hz
        };
        let all = Vec::from_iter(spacings.into_iter().flat_map(of_spacing).filter(fits));
        let usual_mhz: u32 = if in_fr2 { 50 } else { 20 };
        let chosen = match self.bandwidth_mhz {
            Some(wanted) => all.iter().find(|(_, mhz, _)| *mhz == wanted),
            None => all.iter().min_by_key(|(_, mhz, _)| mhz.abs_diff(usual_mhz)),
        };
        chosen.copied().ok_or_else(|| {
            let widths = std::collections::BTreeSet::from_iter(all.iter().map(|(_, mhz, _)| mhz));
            match widths.is_empty() {
                true => format!(
                    "band {} has no channel at that spacing that holds a PRS: leave --scs-khz out",
                    self.band
                ),
                false => format!(
                    "band {} has no such channel that holds a PRS: give a --bandwidth of {} MHz",
                    self.band,
                    alternatives(widths)
                ),
            }
        })
    }

    /// On the synchronisation raster, where the band has room for that.
    fn center_hz(self, width_mhz: u32) -> Result<f64, String> {
        let ((low_hz, high_hz), half_hz) =
            (self.band.downlink_hz().into_inner(), f64::from(width_mhz) * 0.5e6);
        let allowed =
            (low_hz + half_hz).max(self.reach_hz[0])..=(high_hz - half_hz).min(self.reach_hz[1]);
        let span = |[low, high]: [f64; 2]| format!("{} to {}", megahertz(low), megahertz(high));
        if allowed.is_empty() {
            return Err(format!(
                "band {} lies from {}, and the radio tunes from {}: choose another band, or describe a converter in its profile",
                self.band,
                span([low_hz, high_hz]),
                span(self.reach_hz)
            ));
        }
        let middle_hz = allowed.start().midpoint(*allowed.end());
        match self.center_hz {
            Some(hz) if allowed.contains(&hz) => Ok(hz),
            Some(_) => Err(format!(
                "give a --center from {}, or the --band that it lies in",
                span(allowed.into_inner().into())
            )),
            None => Ok(Some(raster::nearest(middle_hz).frequency_hz)
                .filter(|hz| allowed.contains(hz))
                .unwrap_or(middle_hz)),
        }
    }

    /// `radio` is what follows `--radio` in the commands that the plan suggests.
    pub(crate) fn text(self, radio: &str) -> Result<String, String> {
        let (spacing, width_mhz, prbs) = self.channel()?;
        let (center_hz, band) = (self.center_hz(width_mhz)?, self.band);
        let nearest = raster::nearest(center_hz);
        let place = match nearest.frequency_hz == center_hz {
            true => format!("in the middle of the carrier, which is GSCN {}", nearest.gscn),
            false => "in the middle of the carrier, which is off the synchronisation raster".into(),
        };
        // No SSB has 60 kHz, and those of 120 kHz belong to FR2.
        let is_narrowed = spacing == Spacing::Khz60 && center_hz < FR2_START_HZ;
        let of_ssb = if is_narrowed { Spacing::Khz30 } else { spacing };
        let (center, case, khz) =
            (megahertz(center_hz), Case::of_band(of_ssb, center_hz), spacing.khz());
        let frame_slots = 10 << spacing.mu();
        Ok(format!(
            r#"# {width_mhz} MHz in band {band}. Saved as plan.toml, it runs with:
#
#   nrping check plan.toml --plot grid.svg
#   nrping loopback plan.toml
#   nrping tx plan.toml --radio {radio}
#   nrping rx plan.toml --radio {radio} --web
#
# Transmitting takes a licence, or a cable and an attenuator.

[carrier]
center_hz = "{center}"    # or 3.5e9, "arfcn:636654", "gscn:7853"
scs_khz = {khz}
prbs = {prbs}

# A cell, by which a receiver finds the frames. Its block lies
# {place}.
[[ssb]]
pci = 1
case = "{case}"
period_ms = 20

# What is timed: as wide as the carrier, once in each frame.
[[prs]]
trp = 0
comb = 4
symbols = 4
first_symbol = 2
period_slots = {frame_slots}
slot_offset = 4
#uncertainty_ns = 5000      # search further than one cyclic prefix
#position_m = [0, 0, 3]     # for nrping locate

# A second TRP, on other subcarriers of the same symbols. tx --trp 1 sends it alone.
#[[prs]]
#trp = 1
#re_offset = 1
#first_symbol = 2
#slot_offset = 4

# A random access preamble, as a handset sends it.
#[[prach]]
#format = "B4"
#slot_offset = 8
#preambles = [17]
"#
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nr::bands::BANDS;
    use crate::plan::Plan;

    #[test]
    fn a_carrier_of_60_khz_gets_an_ssb_of_its_frequency_range() {
        for (band, case) in [("n78", Case::C), ("n257", Case::D)] {
            let (band, spacing) = (band.parse().unwrap(), Some(Spacing::Khz60));
            let starter = Starter {
                band,
                bandwidth_mhz: None,
                spacing,
                center_hz: None,
                reach_hz: [0.0, 1e12],
            };
            let plan = Plan::from_toml(&starter.text("file").unwrap()).unwrap();
            assert_eq!(plan.ssb_beams()[0].case, case);
        }
    }

    #[test]
    fn every_channel_of_every_band_gives_a_plan_inside_it_with_no_warning() {
        let widths = [5, 10, 40, 100, 400, 2000].map(Some).into_iter().chain([None]);
        for (&band, bandwidth_mhz) in
            BANDS.iter().flat_map(|band| widths.clone().map(move |it| (band, it)))
        {
            let starter = Starter {
                band,
                bandwidth_mhz,
                spacing: None,
                center_hz: None,
                reach_hz: [0.0, 1e12],
            };
            let text = match starter.text("file") {
                Err(refusal)
                    if bandwidth_mhz.is_some() && refusal.contains("give a --bandwidth of") =>
                {
                    continue;
                }
                outcome => outcome.unwrap(),
            };
            let with_all =
                text.replace("\n# ", "\n## ").replace("\n#\n", "\n").replace("\n#", "\n");
            for (text, signals) in [(text, 2), (with_all, 4)] {
                let plan = Plan::from_toml(&text).unwrap_or_else(|error| panic!("{band}: {error}"));
                let half_hz = plan.carrier().channel().width_hz / 2.0;
                assert!(
                    [-half_hz, half_hz]
                        .iter()
                        .all(|hz| band.downlink_hz().contains(&(plan.center_hz() + hz))),
                    "{text}"
                );
                assert!(
                    bandwidth_mhz.is_none_or(|mhz| f64::from(mhz) * 0.5e6 == half_hz),
                    "{text}"
                );
                assert_eq!((plan.occupancy().len(), plan.warnings()), (signals, &[][..]), "{text}");
            }
        }
    }
}
