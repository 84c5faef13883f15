//! The keys of `[[lte]]` that describe its PRS.

use super::LteCell;
use crate::lte::costas::{self, Layout, Pattern};
use crate::lte::prs::{self, Prs};
use crate::lte::{Duplex, SUBFRAMES, crs};
use crate::nr::SFN_COUNT;
use crate::plan::pilot::Slots;
use crate::plan::section::{Located, Section, names};
use crate::plan::{Carrier, Pilot, PlanError, Search, alternatives};

/// The paper's boosts, for two elements in a resource block and for one.
const BOOSTS_DB: [f64; 2] = [6.0, 9.0];
const MAX_SETS_PER_TRP: usize = 8;

/// One pilot for each antenna that sends a PRS.
pub(super) fn read(
    section: &Section,
    cell: &LteCell,
    carrier: &Carrier,
    earlier: &[Located<Pilot>],
) -> Result<Vec<Pilot>, PlanError> {
    let id = section.integer("prs_id", 0..=prs::MAX_ID)?.unwrap_or(cell.cell.pci);
    let widths = Vec::from_iter(crate::lte::PRBS.into_iter().filter(|&prbs| prbs <= cell.prbs));
    let first = Prs {
        cell: cell.cell,
        center_hz: cell.center_hz,
        id,
        prbs: section.listed("prs_prbs", &widths, ", to fit in the cell")?.unwrap_or(cell.prbs),
        cell_antennas: cell.antennas,
        gives_way: cell.has_signals,
        costas: read_layout(section, cell, id)?,
        antenna: 0,
    };
    let is_sparse = first.costas.as_ref().is_some_and(|it| it.antennas > 1 || !it.has_two_arrays());
    let boost_db = if section.boolean("boost")? == Some(true) {
        BOOSTS_DB[usize::from(is_sparse)]
    } else {
        0.0
    };
    let is_free =
        |set: &u8| earlier.iter().all(|it| (it.value.trp, it.value.set) != (cell.trp, *set));
    let set = (0..MAX_SETS_PER_TRP as u8).find(is_free).ok_or_else(|| {
        section.refuse(
            "trp",
            format!("TRP {} has all its {MAX_SETS_PER_TRP} sets of PRS: use another", cell.trp),
        )
    })?;
    let (slots, search) =
        (read_slots(section, cell, first.is_mbsfn())?, Search::read(section, Search::default())?);
    let (grid, band) = (cell.grid(first.numerology(), carrier), cell.band_of(first.prbs, carrier));
    let pilot = |antenna: usize| {
        let mut pilot = Pilot::of_lte(
            Prs { antenna, ..first.clone() },
            (grid, band),
            slots.clone(),
            cell.lag_subframes,
        );
        (pilot.trp, pilot.set, pilot.power_db, pilot.search) =
            (cell.trp, set, cell.power_db + boost_db, search);
        match pilot.timetable.turns.is_empty() {
            true => Err(section.refuse(
                "prs_index",
                "PSS, SSS and PBCH would take all of the PRS: use another subframe",
            )),
            false => Ok(pilot),
        }
    };
    (0..first.costas.as_ref().map_or(1, |it| it.antennas)).map(pilot).collect()
}

/// `None` for the standard's pattern.
fn read_layout(section: &Section, cell: &LteCell, id: u16) -> Result<Option<Layout>, PlanError> {
    let mut choices = vec![(names(&["standard"]), None)];
    choices.extend(
        Pattern::OF_THE_PAPER
            .map(|it| (names(&[it.name(), &it.name().replace('x', "×")]), Some(it))),
    );
    let Some(pattern) = section
        .choice("pattern", &choices)?
        .unwrap_or(section.has("array").then_some(Pattern::Own))
    else {
        return match ["array", "time_shift", "frequency_shift"]
            .into_iter()
            .find(|key| section.has(key))
        {
            Some(key) => {
                Err(section
                    .refuse(key, "it belongs to a Costas pattern; prs_id shifts the standard's"))
            }
            None => Ok(None),
        };
    };
    let symbols = pattern.symbols(cell.cell.has_extended_cp).ok_or_else(|| {
        section.refuse(
            "pattern",
            "the extended prefix leaves 7 symbols free: use a 6x6 or an MBSFN pattern",
        )
    })?;
    let has_crs = |&symbol: &u8| {
        (0..cell.antennas).any(|port| crs::offset(cell.cell, port, symbol).is_some())
    };
    if !pattern.is_mbsfn() && symbols.iter().any(has_crs) {
        return Err(section.refuse(
            "antennas",
            "the CRS of four antennas takes a symbol of this pattern: use 1 or 2",
        ));
    }
    let mut layout = Layout {
        pattern,
        array: read_array(section, pattern, pattern.max_order().min(symbols.len()))?,
        symbols,
        antennas: cell.antennas.min(2),
        time_shift: 0,
        frequency_shift: 0,
    };
    let (time_shift, frequency_shift) = layout.shifts_of(id);
    layout.time_shift = section.integer("time_shift", 0..=symbols.len() - 1)?.unwrap_or(time_shift);
    layout.frequency_shift = section
        .integer("frequency_shift", 0..=layout.subcarrier_count() - 1)?
        .unwrap_or(frequency_shift);
    if layout.has_two_arrays() && layout.frequency_shift % 2 == 1 {
        section.warn(|| section.refuse("frequency_shift", "an odd one swaps the two arrays' subcarriers, and may share six elements with another cell"));
    }
    Ok(Some(layout))
}

fn read_array(section: &Section, pattern: Pattern, most: usize) -> Result<costas::List, PlanError> {
    let is_allowed = |all: &[f64]| {
        (3..=most).contains(&all.len())
            && all.iter().all(|it| it.fract() == 0.0 && (0.0..256.0).contains(it))
    };
    let advice = format!(
        "use a list of 3 to {most} whole numbers from 0, such as [0, 2, 3, 1]; the MBSFN patterns hold 10"
    );
    let Some(given) = section.numbers("array", is_allowed, &advice)? else {
        return Ok(pattern.array().iter().copied().collect());
    };
    let array: costas::List = given.into_iter().map(|it| it as u8).collect();
    costas::check(&array).map_err(|reason| section.refuse("array", reason))?;
    Ok(array)
}

/// An occasion is N_PRS downlink subframes in a row (6.10.4.3), so in TDD it steps over the others.
fn read_slots(section: &Section, cell: &LteCell, is_mbsfn: bool) -> Result<Slots, PlanError> {
    let count = section.listed("prs_subframes", &prs::SUBFRAME_COUNTS, "")?.unwrap_or(1);
    let is_downlink =
        |subframe: i64| cell.downlink_symbols(subframe) == 2 * cell.cell.slot_symbols();
    let taken =
        |offset: i64| (offset..).filter(|&subframe| is_downlink(subframe)).take(count as usize);
    let suits = |offset: &i64| {
        is_downlink(*offset) && (!is_mbsfn || taken(*offset).all(|it| cell.cell.allows_mbsfn(it)))
    };
    let good = Vec::from_iter((0..SUBFRAMES).filter(suits));
    // Subframes 0 and 5 lose their middle to PSS and SSS.
    let usual = good.iter().find(|&offset| offset % 5 != 0).or(good.first());
    let usual = *usual.ok_or_else(|| {
        let (key, advice) = match count {
            1 => ("tdd_config", "it has no MBSFN subframe: use another, or another pattern"),
            _ => ("prs_subframes", "the cell never has that many MBSFN subframes in a row: use fewer, or another pattern"),
        };
        section.refuse(key, advice)
    })?;
    let index = section.integer("prs_index", 0..=prs::MAX_INDEX)?.unwrap_or(usual);
    let (period, offset) = prs::period_and_offset(index).unwrap_or((160, usual));
    if !(offset..offset + SUBFRAMES).step_by(period as usize).all(|it| suits(&it)) {
        let kind = if is_mbsfn { "an MBSFN" } else { "a downlink" };
        let advice = format!(
            "each subframe of an occasion must be {kind} one: start it in subframe {}",
            alternatives(good)
        );
        return Err(section.refuse("prs_index", advice));
    }
    let span = taken(offset).last().map_or(1, |last| last + 1 - offset);
    if span > period || period < SUBFRAMES && cell.cell.duplex == Duplex::Tdd && count > 1 {
        return Err(section.refuse(
            "prs_subframes",
            format!("use fewer, or a prs_index with a period above {period} ms"),
        ));
    }
    let most = SFN_COUNT * SUBFRAMES / period;
    let is_allowed = |bits: &[bool]| {
        bits.len() > 1
            && bits.len().is_power_of_two()
            && bits.len() as i64 <= most
            && bits.contains(&true)
    };
    let advice = format!(
        "use a digit for each occasion, 1 for sent and 0 for muted: 2, 4, 8 and so on up to {most}, with at least one 1"
    );
    let sent_repetitions = Vec::from_iter((offset..offset + span).map(is_downlink));
    Ok(Slots {
        set_offset: offset,
        sent_instances: section.bits("muting", is_allowed, &advice)?.unwrap_or_default(),
        sent_repetitions: if span == count { Vec::new() } else { sent_repetitions },
        ..Slots::plain(period, span)
    })
}

/// For people.
pub(in crate::plan) fn form(prs: &Prs) -> String {
    let pattern = prs.costas.as_ref().map_or("standard pattern".into(), |it| {
        let (name, antenna) = (it.pattern.name(), prs.antenna);
        format!(
            "pattern {name} shifted by {} in time and {} in frequency, antenna {antenna}",
            it.time_shift, it.frequency_shift
        )
    });
    format!("LTE cell {}, {pattern}, {} PRB, sequence {}", prs.cell.pci, prs.prbs, prs.id)
}
