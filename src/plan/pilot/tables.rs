//! Reading what the tables of PRS, TRS and SRS share.

use std::ops::Range;

use super::{PRS_CLAUSE, Pilot, Slots, muting, prs, qcl, srs, trs};
use crate::nr::pilot::{self, Comb, Mapping, PilotKind};
use crate::nr::{FRAME_TC, SUBFRAME_TC, Spacing};
use crate::plan::coreset::Coreset;
use crate::plan::layer::{Grid, Layer};
use crate::plan::section::{Located, Section};
use crate::plan::ssb::Burst;
use crate::plan::timetable::Timetable;
use crate::plan::{Carrier, PlanError, Search, Trp, read_power_db, trp};

const MAX_RESOURCES_PER_SET: usize = 64;
const MAX_RESOURCES: usize = 4096;
const MAX_TRS_OR_SRS_TABLES: usize = 256;
/// Bounds memory and work. Each resource counts its period, or 1.28 s if that is longer.
const MAX_OCCASIONS: i64 = 1 << 21;

/// The tables that a pilot's own depends on.
pub(in crate::plan) struct Surroundings<'a> {
    pub(in crate::plan) carrier: &'a Carrier,
    pub(in crate::plan) layers: &'a [Located<'a, Layer>],
    pub(in crate::plan) trps: &'a [Trp],
    pub(in crate::plan) cells: &'a [Located<'a, Burst>],
    pub(in crate::plan) coresets: &'a [Coreset],
}

/// What the keys that are particular to one kind of table come to.
pub(super) struct Table {
    /// With the defaults of the keys that a resource has.
    pub(super) mapping: Mapping,
    pub(super) point_a_hz: f64,
    pub(super) periods_slots: Vec<i64>,
    /// How many slots in a row it takes.
    pub(super) slots: i64,
    pub(super) set: u8,
    pub(super) layer: usize,
    pub(super) boost_db: f64,
}

impl Table {
    pub(super) fn on(carrier: &Carrier, mapping: Mapping, periods_slots: Vec<i64>) -> Self {
        let point_a_hz = carrier.subcarrier_hz(0);
        Self { mapping, point_a_hz, periods_slots, slots: 1, set: 0, layer: 0, boost_db: 0.0 }
    }
}

pub(in crate::plan) fn read_all<'a>(
    root: &Section<'a>,
    around: &Surroundings,
) -> Result<Vec<Located<'a, Pilot>>, PlanError> {
    let (mut pilots, mut occasions) = (Vec::new(), 0);
    let mut add = |pilots: &mut Vec<_>, mut value: Pilot, section: Section<'a>| {
        schedule(&mut value, &section, around)?;
        occasions +=
            value.timetable.turns.len() as i64 * (128 * FRAME_TC / value.period_tc()).max(1);
        if occasions > MAX_OCCASIONS {
            return Err(section.error(format!("takes the plan past its limit of {MAX_OCCASIONS} occasions: use longer periods or fewer repetitions")));
        }
        pilots.push(Located { value, section });
        Ok(())
    };
    for section in root.tables("prs", &prs::TABLE, MAX_RESOURCES)? {
        let (mut first, boost_db) = read(&section, PilotKind::Prs, around, &pilots)?;
        prs::read_resource(&section, &mut first, &[])?;
        muting::read(&section, &mut first, &pilots)?;
        let start = pilots.len();
        add(&mut pilots, first.clone(), section)?;
        for section in
            section.tables("resource", &prs::RESOURCE_TABLE, MAX_RESOURCES_PER_SET - 1)?
        {
            let mut resource = read_like(&first, &section, boost_db)?;
            prs::read_resource(&section, &mut resource, &pilots[start..])?;
            add(&mut pilots, resource, section)?;
        }
        if pilots.len() > MAX_RESOURCES {
            return Err(section
                .error(format!("takes the plan past its limit of {MAX_RESOURCES} PRS resources")));
        }
    }
    for (kind, table) in [(PilotKind::Trs, &trs::TABLE), (PilotKind::Srs, &srs::TABLE)] {
        for section in root.tables(kind.name(), table, MAX_TRS_OR_SRS_TABLES)? {
            let (value, _) = read(&section, kind, around, &pilots)?;
            add(&mut pilots, value, section)?;
        }
    }
    qcl::check(&pilots, around.cells)?;
    Ok(pilots)
}

/// The pilot of one table, or the first resource of a `[[prs]]`, and its boost in dB.
fn read(
    section: &Section,
    kind: PilotKind,
    around: &Surroundings,
    earlier: &[Located<Pilot>],
) -> Result<(Pilot, f64), PlanError> {
    let carrier = around.carrier;
    if carrier.spacing() == Spacing::Khz240 && (kind != PilotKind::Prs || around.layers.is_empty())
    {
        let advice = format!(
            "needs scs_khz = 15, 30, 60, 120, 480 or 960 in [carrier], not {}{}",
            carrier.spacing().khz(),
            clause(kind)
        );
        return Err(section.error(advice));
    }
    let trp = section.integer("trp", 0..=u8::MAX)?.unwrap_or(0);
    let table = match kind {
        PilotKind::Prs => prs::read(section, around, trp, earlier)?,
        PilotKind::Trs => trs::read(section, carrier)?,
        PilotKind::Srs => srs::read(section, carrier)?,
    };
    let Table { mapping, point_a_hz, set, layer, boost_db, .. } = table;
    let numerology = mapping.numerology;
    let reason = format!(" at {}{}", numerology.spacing(), clause(kind));
    let period = section.listed("period_slots", &table.periods_slots, reason)?;
    let mut slots = Slots::plain(period.unwrap_or(numerology.slots_per_frame()), table.slots);
    slots.set_offset = read_slot_offset(section, slots.period)?.unwrap_or(0);
    let lag_slots = trp::find(around.trps, trp).lag_subframes * numerology.slots_per_subframe();
    let siblings =
        earlier.iter().filter(|other| (other.value.kind(), other.value.trp) == (kind, trp));
    let defaults = Pilot {
        trp,
        set,
        resource: siblings.count() as u8,
        layer,
        mapping: Mapping { sequence_id: trp.into(), lag_slots, ..mapping },
        lte: None,
        point_a_hz,
        band: Grid { numerology, point_a_hz }.band(mapping.start_prb, mapping.prbs),
        power_db: boost_db,
        search: Search::default(),
        slots,
        qcl: None,
        coreset: None,
        timetable: Timetable { period_tc: 0, turns: Vec::new() },
    };
    Ok((read_like(&defaults, section, boost_db)?, boost_db))
}

fn clause(kind: PilotKind) -> &'static str {
    if kind == PilotKind::Prs { PRS_CLAUSE } else { "" }
}

pub(super) fn read_slot_offset(section: &Section, period: i64) -> Result<Option<i64>, PlanError> {
    section.integer_because(
        "slot_offset",
        0..=period - 1,
        format_args!(" with period_slots = {period}"),
    )
}

/// A pilot like `model`, but for what `section` gives.
fn read_like(model: &Pilot, section: &Section, boost_db: f64) -> Result<Pilot, PlanError> {
    let Mapping { numerology, comb, symbols, variant, .. } = model.mapping;
    let (slot_symbols, clause) = (numerology.symbols_per_slot() as u8, clause(model.kind()));
    let (last_id, stretch) = match model.kind() {
        PilotKind::Prs => (variant.initialiser.max_sequence_id(), symbols),
        PilotKind::Trs => (pilot::trs::MAX_SEQUENCE_ID, pilot::trs::SYMBOL_STEP + 1),
        PilotKind::Srs => (u16::MAX.into(), symbols),
    };
    let sequence_id = section.integer_because("sequence_id", 0..=last_id, clause)?;
    let re_offset = section.integer_because(
        "re_offset",
        0..=comb.size() as u8 - 1,
        format_args!(" with comb = {}{clause}", comb.size()),
    )?;
    let reason = match model.kind() {
        PilotKind::Trs => {
            format!(", so that the second symbol is one of the slot's {slot_symbols}")
        }
        _ => format!(", so that symbols = {symbols} fit in the slot's {slot_symbols}{clause}"),
    };
    let first_symbol =
        section.integer_because("first_symbol", 0..=slot_symbols - stretch, reason)?;
    Ok(Pilot {
        mapping: Mapping {
            sequence_id: sequence_id.unwrap_or(model.mapping.sequence_id),
            re_offset: re_offset.unwrap_or(model.mapping.re_offset),
            first_symbol: first_symbol.unwrap_or(model.mapping.first_symbol),
            ..model.mapping
        },
        power_db: read_power_db(section)?.map_or(model.power_db, |db| db + boost_db),
        search: Search::read(section, model.search)?,
        ..model.clone()
    })
}

/// Works out the occasions. Only a PRS gives way to the SSB and the CORESET of its cell.
fn schedule(pilot: &mut Pilot, section: &Section, around: &Surroundings) -> Result<(), PlanError> {
    let mut bursts = Vec::new();
    if pilot.kind() == PilotKind::Prs {
        let trp = trp::find(around.trps, pilot.trp);
        // An SSB on a carrier far away takes nothing from this one.
        let reach_hz = around.carrier.width_hz();
        let is_own = |burst: &&Burst| {
            (burst.shared.trp == Some(trp.id) || trp.pci == Some(burst.shared.pci))
                && (burst.shared.band.lowest_hz - pilot.band.lowest_hz).abs()
                    < reach_hz.max(pilot.band.highest_hz - pilot.band.lowest_hz)
        };
        bursts.extend(
            around
                .cells
                .iter()
                .map(|cell| &cell.value)
                .filter(is_own)
                .map(|burst| &burst.timetable),
        );
        let of = |trp: Option<u8>| around.coresets.iter().find(|coreset| coreset.trp == trp);
        let coreset =
            of(Some(trp.id)).or(of(None)).filter(|coreset| coreset.band.overlaps(pilot.band));
        pilot.coreset = coreset.cloned().map(|it| Coreset {
            timetable: it.timetable.delayed(trp.lag_subframes * SUBFRAME_TC),
            ..it
        });
    }
    pilot.timetable = pilot.timetable_around(&bursts);
    if pilot.timetable.turns.is_empty() {
        let advice = format!(
            "it is never sent, as the SSB or the CORESET of TRP {} takes all its symbols; use another slot_offset or first_symbol",
            pilot.trp
        );
        return Err(section.refuse("slot_offset", advice));
    }
    Ok(())
}

pub(super) fn periods_slots(periods_ms: &[u32], spacing: Spacing) -> Vec<i64> {
    periods_ms.iter().map(|&ms| i64::from(ms) << spacing.mu()).collect()
}

pub(super) fn read_comb(
    section: &Section,
    allowed: &[Comb],
    reason: &str,
) -> Result<Comb, PlanError> {
    let sizes: Vec<_> = allowed.iter().map(|comb| comb.size()).collect();
    let size = section.listed("comb", &sizes, reason)?;
    Ok(allowed.iter().copied().find(|comb| Some(comb.size()) == size).unwrap_or(Comb::Four))
}

/// The resource blocks that a kind of pilot may take.
pub(super) struct Widths<'a, F> {
    /// Its name in a message.
    pub(super) what: &'a str,
    pub(super) narrowest: u16,
    /// Lists those that fit in so many blocks, from the narrowest up, and says the same in words.
    pub(super) within: F,
    /// The blocks that stay empty at each edge of the carrier.
    pub(super) edge_prbs: u16,
    /// Ends each message.
    pub(super) reason: &'a str,
}

/// `start_prb` and `prbs`.
pub(super) fn read_prbs(
    section: &Section,
    carrier: &Carrier,
    widths: Widths<impl FnOnce(u16) -> (Vec<u16>, String)>,
) -> Result<Range<u16>, PlanError> {
    let Widths { what, narrowest, within, edge_prbs, reason } = widths;
    let Some(spare) = carrier.prbs.checked_sub(narrowest + 2 * edge_prbs) else {
        let advice = format!(
            "{what} is at least {narrowest} resource blocks wide, and the carrier has prbs = {}{reason}",
            carrier.prbs
        );
        return Err(section.refuse("prbs", advice));
    };
    let fitting = format!(", to fit in the carrier's {} resource blocks", carrier.prbs);
    let start_prb = section.integer_because(
        "start_prb",
        edge_prbs..=edge_prbs + spare,
        format_args!("{fitting}{reason}"),
    )?;
    // Widths go in fours, so two blocks at each edge cost no more than one.
    let start_prb = start_prb.unwrap_or(edge_prbs + edge_prbs.min(spare));
    let (widths, words) = within(carrier.prbs - edge_prbs - start_prb);
    let is_allowed = |prbs: f64| widths.iter().any(|&width| f64::from(width) == prbs);
    let advice = format!("use {words}{fitting} from start_prb = {start_prb}{reason}");
    let given = section.number_where("prbs", is_allowed, advice)?.map(|prbs| prbs as u16);
    Ok(start_prb..start_prb + given.or(widths.last().copied()).unwrap_or(narrowest))
}
