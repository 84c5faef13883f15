//! The plan: what is on the air, read from TOML and checked once, and the schedule of it.
//!
//! Transmitter and receiver ask the same questions of the same plan. Times are counts of Tc from
//! SFN 0, slot 0, which never wrap; frequencies are relative to the carrier's centre.

mod beacon;
mod carrier;
mod collisions;
mod coreset;
mod data;
mod error;
mod layer;
mod lte;
mod marks;
mod measure;
mod occupancy;
mod pilot;
mod prach;
mod search;
mod section;
mod selection;
mod site;
mod source;
mod ssb;
mod starter;
#[cfg(test)]
mod tests;
mod text;
mod timetable;
mod trp;

use std::ops::Range;
use std::path::Path;

use num_integer::gcd;

pub(crate) use carrier::{Band, Carrier, RateTooLow};
pub(crate) use data::{DataEntry, Reception, Tracking};
pub use error::PlanError;
pub(crate) use error::alternatives;
pub(crate) use layer::{Grid, Layer, MAX_LAYERS, by_grid};
pub(crate) use lte::LteCell;
pub(crate) use marks::Mark;
pub(crate) use measure::Measure;
pub(crate) use occupancy::Occupancy;
pub(crate) use pilot::{Part, Pilot, PilotOccasion, Qcl, QclType};
pub(crate) use prach::{PrachEntry, PrachOccasion};
pub(crate) use search::{ExpectedRstd, Search};
pub(crate) use selection::Buffering;
pub(crate) use site::{Geodetic, RECEIVER_NAME_ADVICE, Sites, SurveyedReceiver, is_receiver_name};
pub use source::Source;
pub(crate) use ssb::{BurstStart, Companions, SsbBeam, SsbOccasion};
pub(crate) use starter::Starter;
pub(crate) use timetable::{Timetable, Turn};
pub(crate) use trp::{GlobalCell, Trp};

use crate::dsp::SampleRate;
use crate::nr::pilot::PilotKind;
use crate::nr::{FRAME_TC, SFN_COUNT, Spacing};
use section::{Document, Section};

const KEYS: &[&str] = &[
    "carrier", "ssb", "prs", "trs", "srs", "prach", "layer", "trp", "coreset", "measure", "origin",
    "receiver", "data", "lte",
];
const MAX_SSB_TABLES: usize = 256;
const MAX_PRACH_TABLES: usize = 64;
const MAX_DATA_TABLES: usize = 16;

/// What is on the air: one carrier and its SSB, PRS, TRS, SRS, PRACH, data and LTE cells. A plan
/// that exists is valid.
///
/// ```
/// let plan = nrping::Plan::from_toml(
///     "carrier = { center_hz = 3.5e9, scs_khz = 30, prbs = 51 }
///      ssb = [{ pci = 500 }]",
/// )?;
/// assert_eq!(plan.sample_rate().hz(), 30.72e6);
/// assert_eq!(plan.period_frames(), 2);
/// # Ok::<(), nrping::PlanError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Plan {
    carrier: Carrier,
    ssb: Vec<SsbBeam>,
    pilots: Vec<Pilot>,
    prach: Vec<PrachEntry>,
    data: Vec<DataEntry>,
    /// Those that send PSS, SSS and CRS. Their PRS are among the pilots.
    lte: Vec<LteCell>,
    /// What lies off the carrier.
    distant_ssb: Vec<SsbBeam>,
    distant_pilots: Vec<Pilot>,
    layers: Vec<Layer>,
    trp_tables: Vec<Trp>,
    sites: Sites,
    measure: Measure,
    warnings: Vec<String>,
}

impl Plan {
    /// Reads and checks the plan in the file at `path`.
    pub fn read(path: &Path) -> Result<Self, PlanError> {
        let name = path.display().to_string();
        let text =
            text::read(path).map_err(|message| PlanError::new(Some(&name), None, &message))?;
        Self::parse(Some(&name), &text)
    }

    /// Checks the plan that `text` holds.
    pub fn from_toml(text: &str) -> Result<Self, PlanError> {
        Self::parse(None, text)
    }

    /// The plan that `nrping loopback` runs when it is given none.
    pub(crate) fn built_in() -> Self {
        Self::from_toml(include_str!("../../examples/loopback.toml"))
            .expect("a test loads every example")
    }

    fn parse(file: Option<&str>, text: &str) -> Result<Self, PlanError> {
        let text = text::tidy(text).map_err(|message| PlanError::new(file, None, &message))?;
        let document = Document::parse(file, &text)?;
        let root = document.root()?;
        let Some(carrier_section) = root.tables("carrier", &carrier::TABLE, 1)?.pop() else {
            return Err(
                root.error("the plan needs a [carrier] table with center_hz, scs_khz and prbs")
            );
        };
        let carrier = Carrier::read(&carrier_section)?;

        let layers = root.read_each("layer", &layer::TABLE, MAX_LAYERS, |section| {
            Layer::read(section, &carrier)
        })?;
        let trp_tables = trp::read_all(&root)?;
        let trps = Vec::from_iter(trp_tables.iter().map(|trp| trp.value.clone()));
        let coresets = coreset::read_all(&root, &carrier)?;

        let mut cells = root.read_each("ssb", &ssb::TABLE, MAX_SSB_TABLES, |section| {
            ssb::Burst::read(section, &carrier, &trps)
        })?;
        let around = pilot::Surroundings {
            carrier: &carrier,
            layers: &layers,
            trps: &trps,
            cells: &cells,
            coresets: &coresets,
        };
        let mut pilots = pilot::read_all(&root, &around)?;
        let lte = lte::read_all(&root, &carrier, &trps, &mut pilots)?;
        let prach = root.read_each("prach", &prach::TABLE, MAX_PRACH_TABLES, |section| {
            PrachEntry::read(section, &carrier)
        })?;
        let data = root.read_each("data", &data::TABLE, MAX_DATA_TABLES, |section| {
            DataEntry::read(section, &carrier)
        })?;
        if cells.is_empty() && pilots.is_empty() && prach.is_empty() && data.is_empty() {
            return Err(
                root.error("the plan has no signal: add an [[ssb]], [[prs]], [[trs]], [[srs]], [[prach]], [[data]] or [[lte]] table")
            );
        }
        ssb::adopt_lone_cell(&mut cells, &pilots);
        collisions::check(&cells, &pilots, &prach, &data)?;
        lte.iter().try_for_each(|it| {
            collisions::lte_against_others(it, &carrier, (&cells, &pilots, &prach, &data))
        })?;

        let placing = (trp_tables.iter().map(|trp| (trp.value.id, trp.section))).chain(
            pilots
                .iter()
                .map(|pilot| (pilot.value.trp, pilot.section))
                .filter(|(_, section)| section.takes("position_m")),
        );
        let sites = Sites::read(&root, placing)?;
        let layers = layer::assign(&layers, &mut pilots)?;
        let pilots = Vec::from_iter(pilots.into_iter().map(|resource| resource.value));
        let measure_section = root.tables("measure", &measure::TABLE, 1)?.pop();

        let mut plan = Self {
            carrier,
            ssb: cells.iter().flat_map(|cell| cell.value.beams()).collect(),
            measure: Measure::read(measure_section.as_ref(), &pilots)?,
            pilots,
            prach: prach.into_iter().map(|entry| entry.value).collect(),
            data: data.into_iter().map(|entry| entry.value).collect(),
            lte: lte.into_iter().map(|cell| cell.value).collect(),
            distant_ssb: Vec::new(),
            distant_pilots: Vec::new(),
            layers,
            trp_tables: trps,
            sites,
            warnings: Vec::new(),
        };
        plan.follow_expected_rstds();
        plan.distant_ssb = plan.ssb.extract_if(.., |beam| !carrier.holds(beam.band)).collect();
        plan.distant_pilots = plan
            .pilots
            .extract_if(.., |pilot| pilot.lte.is_none() && !carrier.holds(pilot.band))
            .collect();
        if plan.bands().next().is_none() {
            return Err(carrier_section
                .error("holds none of the signals: move its center_hz, or raise its prbs"));
        }
        measure_section.map_or(Ok(()), |section| plan.check_selection(&section))?;
        plan.warnings = document.take_warnings();
        plan.check_rate(plan.sample_rate())
            .map_err(|error| carrier_section.refuse("sample_rate", error))?;
        Ok(plan)
    }

    /// Puts the search for each TRP that has an expected RSTD around that for the reference.
    fn follow_expected_rstds(&mut self) {
        let reference =
            self.pilots.iter().find(|pilot| self.measure.reference.includes_pilot(pilot));
        let Some(&Pilot { search: reference, trp: reference_trp, .. }) = reference else { return };
        let of_cells = self.ssb.iter_mut().map(|beam| (beam.trp, &mut beam.search));
        let prs = self.pilots.iter_mut().filter(|pilot| pilot.kind() == PilotKind::Prs);
        for (id, search) in of_cells.chain(prs.map(|pilot| (Some(pilot.trp), &mut pilot.search))) {
            let trp =
                self.trp_tables.iter().find(|trp| Some(trp.id) == id && trp.id != reference_trp);
            trp.and_then(|trp| trp.rstd)
                .into_iter()
                .for_each(|rstd| search.follow(reference, rstd));
        }
    }

    /// What is allowed but probably not meant, each with its place in the file.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The radio frequency of 0 Hz in the samples.
    pub fn center_hz(&self) -> f64 {
        self.carrier.center_hz
    }

    /// The plan's `sample_rate`, or else the usual rate of its carrier.
    pub fn sample_rate(&self) -> SampleRate {
        self.carrier.sample_rate
    }

    /// The 10 ms frames after which the schedule repeats, preambles included, or 1024 if that is
    /// fewer. The MIB goes on counting frames.
    pub fn period_frames(&self) -> u32 {
        let periods_tc = (self.ssb.iter().map(SsbBeam::period_tc))
            .chain(self.pilots.iter().map(Pilot::period_tc))
            .chain(self.prach.iter().map(PrachEntry::preamble_cycle_tc))
            .chain(self.data.iter().map(|entry| entry.timetable.period_tc));
        let frames = periods_tc
            .map(|period_tc| period_tc / gcd(period_tc, FRAME_TC))
            .try_fold(1, |all, one| {
                Some(all / gcd(all, one) * one).filter(|&all| all <= SFN_COUNT)
            });
        frames.unwrap_or(SFN_COUNT) as u32
    }

    pub(crate) fn carrier(&self) -> &Carrier {
        &self.carrier
    }

    /// Every beam of every `[[ssb]]` table on the carrier.
    pub(crate) fn ssb_beams(&self) -> &[SsbBeam] {
        &self.ssb
    }

    /// Every NR PRS resource on the carrier, then every TRS, every SRS and every LTE PRS.
    pub(crate) fn pilots(&self) -> &[Pilot] {
        &self.pilots
    }

    /// Every PRS resource, on the carrier or off it.
    pub(crate) fn all_prs(&self) -> impl Iterator<Item = &Pilot> + Clone {
        self.pilots
            .iter()
            .chain(&self.distant_pilots)
            .filter(|pilot| pilot.kind() == PilotKind::Prs)
    }

    /// Every SSB beam, on the carrier or off it.
    pub(crate) fn all_ssb_beams(&self) -> impl Iterator<Item = &SsbBeam> + Clone {
        self.ssb.iter().chain(&self.distant_ssb)
    }

    pub(crate) fn layers(&self) -> &[Layer] {
        &self.layers
    }

    /// What the plan says of TRP `id`, which may be nothing.
    pub(crate) fn trp(&self, id: u8) -> Trp {
        trp::find(&self.trp_tables, id)
    }

    pub(crate) fn sites(&self) -> &Sites {
        &self.sites
    }

    pub(crate) fn measure(&self) -> &Measure {
        &self.measure
    }

    /// The `[[prach]]` tables, in order.
    pub(crate) fn prach_entries(&self) -> &[PrachEntry] {
        &self.prach
    }

    /// The `[[data]]` tables, in order.
    pub(crate) fn data_entries(&self) -> &[DataEntry] {
        &self.data
    }

    /// Whether it has a cell that a receiver can find its frames by.
    pub(crate) fn has_cell(&self) -> bool {
        !self.ssb.is_empty() || self.first_lte_cell().is_some()
    }

    /// With its PRS.
    pub(crate) fn first_lte_cell(&self) -> Option<(&LteCell, &Pilot)> {
        let cell = self.lte_cells().first()?;
        let is_own = |pilot: &&Pilot| {
            let of_cell = |prs: &crate::lte::prs::Prs| {
                (pilot.trp, prs.cell, prs.center_hz) == (cell.trp, cell.cell, cell.center_hz)
            };
            pilot.lte.as_ref().is_some_and(of_cell)
        };
        Some((cell, self.pilots.iter().find(is_own)?))
    }

    pub(crate) fn lte_cells(&self) -> &[LteCell] {
        &self.lte
    }

    /// The most that any TRP sends on.
    pub(crate) fn antennas(&self) -> usize {
        let of_prs = self.pilots.iter().filter_map(|pilot| Some(pilot.lte.as_ref()?.antenna + 1));
        self.lte.iter().map(|cell| cell.antennas).chain(of_prs).max().unwrap_or(1)
    }

    /// The TRPs that the plan names, in ascending order.
    pub(crate) fn trps(&self) -> Vec<u8> {
        let of_cells = self.ssb.iter().filter_map(|beam| beam.trp);
        let mut trps: Vec<_> =
            self.pilots.iter().map(|resource| resource.trp).chain(of_cells).collect();
        trps.sort_unstable();
        trps.dedup();
        trps
    }

    /// The plan with the signals of `trp` alone, if it has any. PRACH and data belong to no TRP.
    pub(crate) fn only_trp(&self, trp: u8) -> Option<Self> {
        let measure = Measure { priority: vec![trp], ..Measure::default() };
        let mut plan = Self { prach: Vec::new(), data: Vec::new(), measure, ..self.clone() };
        plan.ssb.retain(|beam| beam.trp == Some(trp));
        plan.pilots.retain(|pilot| pilot.trp == trp);
        plan.lte.retain(|cell| cell.trp == trp);
        (!plan.trps().is_empty()).then_some(plan)
    }

    /// Searches `delays_ns` around the expected delay of every SSB and pilot that states no
    /// `uncertainty_ns`.
    #[must_use]
    pub(crate) fn with_default_search(mut self, delays_ns: Range<f64>) -> Self {
        let of_cells = self.ssb.iter_mut().map(|beam| &mut beam.search);
        let searches = of_cells
            .chain(self.pilots.iter_mut().map(|pilot| &mut pilot.search))
            .chain(self.data.iter_mut().map(|entry| &mut entry.search));
        searches.for_each(|search| search.default_to(&delays_ns));
        self
    }

    fn bands(&self) -> impl Iterator<Item = Band> {
        (self.ssb.iter().map(SsbBeam::whole_band))
            .chain(self.pilots.iter().map(|resource| resource.band))
            .chain(self.prach.iter().map(PrachEntry::band))
            .chain(self.data.iter().map(|entry| entry.band))
            .chain(self.lte.iter().map(|cell| cell.band(&self.carrier)))
    }

    /// From the lowest to the highest subcarrier of all the signals.
    pub(crate) fn band(&self) -> Band {
        self.bands().reduce(Band::union).unwrap_or_default()
    }

    /// The width of a band around `tuning_hz` that holds all the signals.
    pub(crate) fn span_around_hz(&self, tuning_hz: f64) -> f64 {
        let (band, shift_hz) = (self.band(), self.center_hz() - tuning_hz);
        2.0 * (band.highest_hz + shift_hz).max(-band.lowest_hz - shift_hz)
    }

    /// The spacing of the signal whose symbols, and so whose prefixes, are shortest.
    pub(crate) fn widest_spacing(&self) -> Spacing {
        (self.ssb.iter().map(|beam| beam.case.spacing()))
            .chain(self.pilots.iter().map(|pilot| pilot.mapping.numerology.spacing()))
            .chain(self.prach.iter().map(|entry| entry.waveform.symbol_spacing()))
            .fold(self.carrier.spacing(), Spacing::max)
    }

    /// Whether samples at `rate`, tuned to the carrier's centre, hold all the signals.
    pub(crate) fn check_rate(&self, rate: SampleRate) -> Result<(), RateTooLow> {
        self.band().check_rate(rate)
    }
}

/// `power_db`: the density of a signal's power against that of the others.
fn read_power_db(section: &Section) -> Result<Option<f64>, PlanError> {
    section.number("power_db", -100.0..=100.0)
}
