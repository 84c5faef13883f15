//! The `[[prs]]` and `[[prs.resource]]` tables, and the schedule of each resource.

use num_integer::lcm;

use super::section::{Located, Section, TableKind};
use super::ssb::Burst;
use super::timetable::{Timetable, Turn};
use super::{Band, Carrier, PlanError, Search, read_power_db};
use crate::nr::prs::{self, Comb, Mapping};
use crate::nr::{self, Spacing};

pub(super) static TABLE: TableKind = TableKind {
    header: "[[prs]]",
    keys: &[
        "trp",
        "set",
        "sequence_id",
        "comb",
        "re_offset",
        "symbols",
        "first_symbol",
        "start_prb",
        "prbs",
        "period_slots",
        "slot_offset",
        "power_db",
        "expected_delay_ns",
        "uncertainty_ns",
        "position_m",
        "resource",
    ],
};

pub(super) static RESOURCE_TABLE: TableKind = TableKind {
    header: "[[prs.resource]]",
    keys: &[
        "sequence_id",
        "re_offset",
        "first_symbol",
        "slot_offset",
        "power_db",
        "expected_delay_ns",
        "uncertainty_ns",
    ],
};

const MAX_SETS_PER_TRP: u8 = 8;
const MAX_RESOURCES_PER_SET: usize = 64;
const MAX_RESOURCES: usize = 4096;
const MAX_COORDINATE_M: f64 = 1e9;

/// One PRS resource of one TRP.
#[derive(Clone, Debug)]
pub(crate) struct PrsResource {
    pub(crate) trp: u8,
    pub(crate) set: u8,
    pub(crate) resource: u8,
    pub(crate) mapping: Mapping,
    /// From the first to the last subcarrier of its resource blocks.
    pub(crate) band: Band,
    pub(crate) power_db: f64,
    pub(crate) search: Search,
    pub(crate) position_m: Option<[f64; 3]>,
    pub(super) period_slots: i64,
    pub(super) slot_offset: i64,
    /// Each turn has a bit for each symbol of the slot that is sent.
    pub(crate) timetable: Timetable<u16>,
}

/// One resource in one slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PrsOccasion {
    /// The start of the first symbol that is sent.
    pub(crate) start_tc: i64,
    /// The end of the last.
    pub(crate) end_tc: i64,
    pub(crate) sfn: u16,
    /// The slot within the frame.
    pub(crate) slot: u16,
    /// The slot counted from SFN 0, for [`nr::Numerology::symbol_in_slot`] and [`Mapping::fill`].
    pub(crate) absolute_slot: i64,
    /// Bit l is set if symbol l of the slot is sent. At least one is.
    pub(crate) symbol_mask: u16,
}

impl PrsOccasion {
    /// The symbols of the slot that are sent, in order.
    pub(crate) fn symbols(&self) -> impl Iterator<Item = u8> + Clone + use<> {
        let mask = self.symbol_mask;
        (0..14).filter(move |symbol| mask >> symbol & 1 == 1)
    }
}

impl PrsResource {
    /// The time after which its occasions repeat.
    pub(crate) fn period_tc(&self) -> i64 {
        self.timetable.period_tc
    }

    /// The first occasion that starts at or after `time_tc`.
    pub(crate) fn occasion_from(&self, time_tc: i64) -> PrsOccasion {
        let Turn { start_tc, end_tc, detail: symbol_mask } = self.timetable.first_from(time_tc);
        let absolute_slot = self.mapping.numerology.slot_at(start_tc);
        let slot = self.mapping.numerology.slot_in_frame(absolute_slot);
        PrsOccasion {
            start_tc,
            end_tc,
            sfn: nr::sfn_at(start_tc),
            slot,
            absolute_slot,
            symbol_mask,
        }
    }

    /// Resource 0 of a `[[prs]]` table, with the defaults of the keys that a resource has.
    fn read_set(
        section: &Section,
        carrier: &Carrier,
        earlier: &[Located<Self>],
    ) -> Result<Self, PlanError> {
        let numerology = carrier.numerology;
        if carrier.spacing() > Spacing::Khz120 {
            let advice = format!(
                "needs scs_khz = 15, 30, 60 or 120 in [carrier], not {}",
                carrier.spacing().khz()
            );
            return Err(section.error(advice));
        }
        let trp = section.integer("trp", 0..=u8::MAX)?.unwrap_or(0);
        let comb_size = section.listed("comb", &Comb::ALL.map(Comb::size), "")?.unwrap_or(4);
        let comb =
            Comb::ALL.into_iter().find(|comb| comb.size() == comb_size).unwrap_or(Comb::Four);
        let symbols =
            section.listed("symbols", comb.symbol_counts(), format!(" with comb = {comb_size}"))?;
        let (start_prb, prbs) = read_prbs(section, carrier)?;
        let mapping = Mapping {
            numerology,
            sequence_id: trp.into(),
            comb,
            re_offset: 0,
            first_symbol: 0,
            symbols: symbols.unwrap_or(comb_size as u8),
            start_prb,
            prbs,
        };
        let subcarriers = mapping.subcarriers();
        let periods = prs::PERIODS_MS.map(|ms| i64::from(ms) * numerology.slots_per_subframe());
        let period_slots =
            section.listed("period_slots", &periods, format!(" at {}", carrier.spacing()))?;
        Ok(Self {
            trp,
            set: read_set_id(section, trp, earlier)?,
            resource: 0,
            mapping,
            band: Band::of(
                carrier.subcarrier_hz(subcarriers.start),
                subcarriers.len(),
                carrier.spacing().hz(),
            ),
            power_db: 0.0,
            search: Search::default(),
            position_m: read_position_m(section, trp, earlier)?,
            period_slots: period_slots.unwrap_or(numerology.slots_per_frame()),
            slot_offset: 0,
            timetable: Timetable { period_tc: 0, turns: Vec::new() },
        })
    }

    /// Resource `resource` of this one's set: like this one, but for what `section` gives.
    fn read_resource(
        &self,
        section: &Section,
        resource: u8,
        cells: &[Located<Burst>],
    ) -> Result<Self, PlanError> {
        let Mapping { numerology, comb, symbols, .. } = self.mapping;
        let slot_symbols = numerology.symbols_per_slot() as u8;
        let sequence_id = section.integer("sequence_id", 0..=prs::MAX_SEQUENCE_ID)?;
        let re_offset = section.integer_because(
            "re_offset",
            0..=comb.size() as u8 - 1,
            format_args!(" with comb = {}", comb.size()),
        )?;
        let first_symbol = section.integer_because(
            "first_symbol",
            0..=slot_symbols - symbols,
            format_args!(", so that symbols = {symbols} fit in the slot's {slot_symbols}"),
        )?;
        let slot_offset = section.integer_because(
            "slot_offset",
            0..=self.period_slots - 1,
            format_args!(" with period_slots = {}", self.period_slots),
        )?;
        let mut new = Self {
            resource,
            mapping: Mapping {
                sequence_id: sequence_id.unwrap_or(self.mapping.sequence_id),
                re_offset: re_offset.unwrap_or(self.mapping.re_offset),
                first_symbol: first_symbol.unwrap_or(self.mapping.first_symbol),
                ..self.mapping
            },
            power_db: read_power_db(section)?.unwrap_or(self.power_db),
            search: Search::read(section, self.search)?,
            slot_offset: slot_offset.unwrap_or(self.slot_offset),
            ..self.clone()
        };
        new.timetable = new.timetable_around(cells);
        if new.timetable.turns.is_empty() {
            let advice = format!(
                "it is never sent, as the SSB of TRP {} takes all its symbols; use another slot_offset or first_symbol",
                self.trp
            );
            return Err(section.refuse("slot_offset", advice));
        }
        Ok(new)
    }

    /// Its occasions, without the symbols that an SSB of the same TRP takes (7.4.1.7.3).
    fn timetable_around(&self, cells: &[Located<Burst>]) -> Timetable<u16> {
        let numerology = self.mapping.numerology;
        let turn = |slot: i64, blocks: &[&Timetable<u8>]| {
            let time = |symbol: u8| numerology.symbol_in_slot(slot, symbol);
            let is_free = |&symbol: &u8| {
                !blocks
                    .iter()
                    .any(|blocks| blocks.takes(time(symbol).start_tc..time(symbol).end_tc()))
            };
            let mask: u16 =
                self.mapping.symbol_range().filter(is_free).map(|symbol| 1 << symbol).sum();
            let end_tc = time(mask.checked_ilog2()? as u8).end_tc();
            Some(Turn {
                start_tc: time(mask.trailing_zeros() as u8).start_tc,
                end_tc,
                detail: mask,
            })
        };
        let period_tc = numerology.slot_start_tc(self.period_slots);
        let whole =
            Timetable { period_tc, turns: turn(self.slot_offset, &[]).into_iter().collect() };
        let blocks: Vec<_> = (cells.iter().map(|cell| &cell.value))
            .filter(|burst| {
                burst.shared.trp == Some(self.trp) && whole.meeting(&burst.timetable).is_some()
            })
            .map(|burst| &burst.timetable)
            .collect();
        let common_tc = blocks.iter().map(|blocks| blocks.period_tc).fold(period_tc, lcm);
        let slots =
            (0..common_tc / period_tc).map(|count| self.slot_offset + count * self.period_slots);
        Timetable {
            period_tc: common_tc,
            turns: slots.filter_map(|slot| turn(slot, &blocks)).collect(),
        }
    }
}

pub(super) fn read_all<'a>(
    root: &Section<'a>,
    carrier: &Carrier,
    cells: &[Located<Burst>],
) -> Result<Vec<Located<'a, PrsResource>>, PlanError> {
    let mut resources = Vec::new();
    for section in root.tables("prs", &TABLE, MAX_RESOURCES)? {
        let first = PrsResource::read_set(&section, carrier, &resources)?
            .read_resource(&section, 0, cells)?;
        resources.push(Located { value: first.clone(), section });
        for (id, section) in
            (1..).zip(section.tables("resource", &RESOURCE_TABLE, MAX_RESOURCES_PER_SET - 1)?)
        {
            resources.push(Located { value: first.read_resource(&section, id, cells)?, section });
        }
        if resources.len() > MAX_RESOURCES {
            return Err(section
                .error(format!("takes the plan past its limit of {MAX_RESOURCES} PRS resources")));
        }
    }
    Ok(resources)
}

/// `start_prb` and `prbs`.
fn read_prbs(section: &Section, carrier: &Carrier) -> Result<(u16, u16), PlanError> {
    let (narrowest, widest) = prs::PRBS.into_inner();
    let Some(last_start) = carrier.prbs.checked_sub(narrowest) else {
        let advice = format!(
            "a PRS is at least {narrowest} resource blocks wide, and the carrier has prbs = {}",
            carrier.prbs
        );
        return Err(section.refuse("prbs", advice));
    };
    let reason = format!(", to fit in the carrier's {} resource blocks", carrier.prbs);
    let start_prb = section.integer_because("start_prb", 0..=last_start, &reason)?.unwrap_or(0);
    let room = (carrier.prbs - start_prb).min(widest) / prs::PRB_STEP * prs::PRB_STEP;
    let is_allowed = |prbs: f64| {
        (f64::from(narrowest)..=f64::from(room)).contains(&prbs)
            && prbs % f64::from(prs::PRB_STEP) == 0.0
    };
    let advice = format!(
        "use a multiple of {} from {narrowest} to {room}{reason} from start_prb = {start_prb}",
        prs::PRB_STEP
    );
    Ok((
        start_prb,
        section.number_where("prbs", is_allowed, advice)?.map_or(room, |prbs| prbs as u16),
    ))
}

fn read_set_id(
    section: &Section,
    trp: u8,
    earlier: &[Located<PrsResource>],
) -> Result<u8, PlanError> {
    let user_of =
        |set: u8| earlier.iter().find(|other| (other.value.trp, other.value.set) == (trp, set));
    let set = section
        .integer("set", 0..=MAX_SETS_PER_TRP - 1)?
        .or_else(|| (0..MAX_SETS_PER_TRP).find(|&set| user_of(set).is_none()))
        .ok_or_else(|| {
            let advice = format!("TRP {trp} has all its {MAX_SETS_PER_TRP} sets; use another trp, or [[prs.resource]] tables");
            section.refuse("trp", advice)
        })?;
    match user_of(set) {
        Some(other) => {
            let advice = format!(
                "{} is already set {set} of TRP {trp}; use another set or trp",
                other.section.name()
            );
            Err(section.refuse("set", advice))
        }
        None => Ok(set),
    }
}

/// A set that gives no position has that of its TRP's earlier set.
fn read_position_m(
    section: &Section,
    trp: u8,
    earlier: &[Located<PrsResource>],
) -> Result<Option<[f64; 3]>, PlanError> {
    let is_allowed =
        |xyz: &[f64]| xyz.len() == 3 && xyz.iter().all(|m| m.abs() <= MAX_COORDINATE_M);
    let advice = "use [x, y, z] in metres, each within ±1e9, such as [0, 0, 3]";
    let given =
        section.numbers("position_m", is_allowed, advice)?.and_then(|xyz| xyz.try_into().ok());
    let same_trp = earlier.iter().filter(|other| other.value.trp == trp);
    Ok(given.or_else(|| same_trp.rev().find_map(|other| other.value.position_m)))
}
