//! Positioning frequency layers: the `[[layer]]` table, and the layers that a plan implies without it.

use std::collections::BTreeMap;

use super::carrier::read_prefix;
use super::pilot::{PRS_CLAUSE, prs};
use super::section::{Located, Section, TableKind};
use super::{Band, Carrier, Pilot, Plan, PlanError, alternatives};
use crate::nr::pilot::{self, Comb, PilotKind};
use crate::nr::{FR2_START_HZ, Numerology, PRB_SUBCARRIERS, Spacing, raster};

pub(super) static TABLE: TableKind = TableKind {
    header: "[[layer]]",
    keys: &["point_a_hz", "point_a_arfcn", "scs_khz", "cyclic_prefix", "comb", "start_prb", "prbs"],
};

pub(crate) const MAX_LAYERS: usize = 4;
const MAX_TRPS: usize = 64;
const MAX_SETS_PER_TRP: usize = 2;

/// Subcarriers and symbols that pilots can share.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    pub(crate) numerology: Numerology,
    /// Subcarrier 0, from the carrier's centre.
    pub(crate) point_a_hz: f64,
}

impl Grid {
    pub(super) fn of(carrier: &Carrier) -> Self {
        Self { numerology: carrier.numerology, point_a_hz: carrier.subcarrier_hz(0) }
    }

    pub(crate) fn spacing_hz(self) -> u32 {
        self.numerology.spacing().hz()
    }

    pub(crate) fn subcarrier_hz(self, subcarrier: usize) -> f64 {
        self.point_a_hz + subcarrier as f64 * f64::from(self.spacing_hz())
    }

    pub(super) fn band(self, start_prb: u16, prbs: u16) -> Band {
        let [first, count] = [start_prb, prbs].map(|prbs| usize::from(prbs) * PRB_SUBCARRIERS);
        Band::of(self.subcarrier_hz(first), count, self.spacing_hz())
    }
}

/// What the PRS resource sets of one layer have in common.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Layer {
    pub(crate) grid: Grid,
    pub(crate) comb: Comb,
    pub(crate) start_prb: u16,
    pub(crate) prbs: u16,
}

impl Layer {
    pub(super) fn read(section: &Section, carrier: &Carrier) -> Result<Self, PlanError> {
        let allowed = [15, 30, 60, 120, 480, 960];
        let spacing = section.listed("scs_khz", &allowed, PRS_CLAUSE)?;
        let spacing = spacing.and_then(Spacing::from_khz).unwrap_or(carrier.spacing());
        if spacing == Spacing::Khz240 {
            return Err(
                section.refuse("scs_khz", format!("use {}{PRS_CLAUSE}", alternatives(allowed)))
            );
        }
        let numerology = match section.has("cyclic_prefix") || spacing != carrier.spacing() {
            true => read_prefix(section, spacing)?,
            false => carrier.numerology,
        };
        let stated_hz = section.frequency("point_a_hz")?;
        let arfcn = section.integer("point_a_arfcn", 0..=raster::MAX_ARFCN)?;
        if stated_hz.is_some() && arfcn.is_some() {
            return Err(
                section.refuse("point_a_arfcn", "point_a_hz says it already: give one of the two")
            );
        }
        let point_a_hz = stated_hz.or(arfcn.map(raster::arfcn_hz)).map(|hz| hz - carrier.center_hz);
        let grid = Grid { numerology, point_a_hz: point_a_hz.unwrap_or(carrier.subcarrier_hz(0)) };

        let start_prb =
            section.integer_because("start_prb", 0..=pilot::prs::MAX_START_PRB, PRS_CLAUSE)?;
        let start_prb = start_prb.unwrap_or(0);
        let (widths, words) = prs::widths_within(u16::MAX);
        let is_width = |prbs: f64| widths.iter().any(|&width| f64::from(width) == prbs);
        let given = section.number_where("prbs", is_width, format!("use {words}{PRS_CLAUSE}"))?;
        let widest =
            widths.iter().copied().rfind(|&prbs| carrier.holds(grid.band(start_prb, prbs)));
        let prbs = given.map(|prbs| prbs as u16).or(widest);
        let prbs = prbs.ok_or_else(|| section.missing("prbs", "272"))?;
        Ok(Self { grid, comb: prs::read_comb(section, true)?, start_prb, prbs })
    }

    pub(crate) fn band(&self) -> Band {
        self.grid.band(self.start_prb, self.prbs)
    }

    fn of(pilot: &Pilot) -> Self {
        let pilot::Mapping { comb, start_prb, prbs, .. } = pilot.mapping;
        Self { grid: pilot.grid(), comb, start_prb, prbs }
    }

    pub(crate) fn is_in_fr2(&self, center_hz: f64) -> bool {
        center_hz + self.grid.point_a_hz >= FR2_START_HZ
    }
}

/// Checks how many TRPs and sets each layer has, and gives the layers. Without `stated` ones, sets
/// that are alike make a layer.
pub(super) fn assign(
    stated: &[Located<Layer>],
    pilots: &mut [Located<Pilot>],
) -> Result<Vec<Layer>, PlanError> {
    let mut layers: Vec<_> = stated.iter().map(|layer| (layer.value, BTreeMap::new())).collect();
    let same_set = |a: &Located<Pilot>, b: &Located<Pilot>| {
        (a.value.kind(), a.value.trp, a.value.set) == (b.value.kind(), b.value.trp, b.value.set)
    };
    let is_nr_prs = |pilot: &Pilot| pilot.kind() == PilotKind::Prs && pilot.lte.is_none();
    for set in pilots.chunk_by_mut(same_set).filter(|set| is_nr_prs(&set[0].value)) {
        let (section, trp, layer) = (set[0].section, set[0].value.trp, Layer::of(&set[0].value));
        let is_full = |sets: &BTreeMap<u8, usize>| sets.get(&trp) == Some(&MAX_SETS_PER_TRP);
        let too_many_sets =
            format!("a TRP has at most {MAX_SETS_PER_TRP} sets in a layer{PRS_CLAUSE}");
        let mut index = set[0].value.layer;
        if stated.is_empty() {
            let alike = layers.iter().position(|(other, sets)| *other == layer && !is_full(sets));
            index = alike.unwrap_or(layers.len());
            if alike.is_none() {
                if layers.len() == MAX_LAYERS {
                    section.warn(|| section.error(format!(
                        "makes a fifth frequency layer, and assistance data has {MAX_LAYERS}: the sets of a layer \
                         share comb, start_prb and prbs{PRS_CLAUSE}"
                    )));
                } else if layers.iter().any(|(other, _)| *other == layer) {
                    section.warn(|| {
                        section.error(format!("starts another frequency layer, as {too_many_sets}"))
                    });
                }
                layers.push((layer, BTreeMap::new()));
            }
        }
        let sets = &mut layers[index].1;
        if is_full(sets) {
            return Err(section.refuse("trp", format!("{too_many_sets}; use another layer")));
        }
        *sets.entry(trp).or_default() += 1;
        if sets.len() > MAX_TRPS {
            let advice = format!(
                "a layer has at most {MAX_TRPS} TRPs{PRS_CLAUSE}; put this one in another [[layer]]"
            );
            return Err(section.refuse("trp", advice));
        }
        set.iter_mut().for_each(|resource| resource.value.layer = index);
    }
    match stated.iter().zip(&layers).position(|(_, (_, sets))| sets.is_empty()) {
        Some(index) => Err(stated[index].section.error(format!(
            "has no resource set{PRS_CLAUSE}: give a [[prs]] layer = {index}, or take this table out"
        ))),
        None => Ok(with_lte(layers.into_iter().map(|(layer, _)| layer).collect(), pilots)),
    }
}

/// Adds a layer for each centre, width and prefix that LTE PRS have.
fn with_lte(mut layers: Vec<Layer>, pilots: &mut [Located<Pilot>]) -> Vec<Layer> {
    let of_nr = layers.len();
    for pilot in pilots.iter_mut().map(|it| &mut it.value).filter(|it| it.lte.is_some()) {
        let layer = Layer {
            grid: Grid { point_a_hz: pilot.band.lowest_hz, ..pilot.grid() },
            ..Layer::of(pilot)
        };
        if !layers[of_nr..].contains(&layer) {
            layers.push(layer);
        }
        pilot.layer = layers.iter().rposition(|it| *it == layer).unwrap_or(0);
    }
    layers
}

impl Plan {
    /// The layers that do not lie on the carrier, and so need a tuning of their own.
    pub(crate) fn distant_layers(&self) -> Vec<usize> {
        (0..self.layers.len())
            .filter(|&index| !self.carrier.holds(self.layers[index].band()))
            .collect()
    }

    /// The plan of one layer and of the SSBs within it, on a carrier that is just that layer.
    pub(crate) fn tuned_to_layer(&self, index: usize) -> Option<Self> {
        let layer = self.layers.get(index)?;
        let shift_hz = -layer.band().lowest_hz
            - 6.0 * f64::from(layer.prbs) * f64::from(layer.grid.spacing_hz());
        let carrier =
            Carrier::around(self.center_hz() - shift_hz, layer.grid.numerology, layer.prbs);
        let (pilots, distant_pilots, prach) =
            (self.all_prs().cloned().collect(), Vec::new(), Vec::new());
        let mut plan =
            Self { carrier, pilots, distant_pilots, prach, data: Vec::new(), ..self.clone() };
        plan.pilots.retain(|pilot| pilot.layer == index);
        plan.pilots.iter_mut().for_each(|pilot| pilot.shift(shift_hz));
        plan.layers.iter_mut().for_each(|layer| layer.grid.point_a_hz += shift_hz);
        plan.lte.retain(|cell| {
            cell.center_hz == carrier.center_hz
                && cell.prbs <= layer.prbs
                && plan.pilots.iter().any(|it| it.trp == cell.trp && it.lte.is_some())
        });
        plan.ssb.append(&mut plan.distant_ssb);
        plan.ssb.iter_mut().for_each(|beam| beam.move_to(&carrier, shift_hz));
        plan.ssb.retain(|beam| carrier.holds(beam.band));
        Some(plan)
    }
}

/// `pilots`, parted by the grids that they lie on.
pub(crate) fn by_grid<'a>(pilots: impl IntoIterator<Item = &'a Pilot>) -> Vec<Vec<&'a Pilot>> {
    let mut groups = Vec::<Vec<&Pilot>>::new();
    for pilot in pilots {
        match groups.iter_mut().find(|group| group[0].grid() == pilot.grid()) {
            Some(group) => group.push(pilot),
            None => groups.push(vec![pilot]),
        }
    }
    groups
}
