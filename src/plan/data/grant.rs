//! When a burst is sent, and whether a grant could schedule it.

use std::ops::Range;

use num_integer::lcm;

use crate::data::grant::{Allocation, Fate, Setup};
use crate::data::tdd::Pattern;
use crate::data::timeline::Timeline;
use crate::data::{Burst, Link, MAX_SLOTS, SLOT_SYMBOLS};
use crate::nr::{Numerology, SFN_COUNT};
use crate::plan::PlanError;
use crate::plan::section::Section;
use crate::plan::timetable::{Timetable, Turn};

fn read_pattern(section: &Section) -> Result<Pattern, PlanError> {
    Ok(section.text("tdd", |text| text.parse().ok(), Pattern::ADVICE)?.unwrap_or_default())
}

/// The slots that the TDD pattern lets through, and how many those are in one burst.
pub(super) fn read_timetable(
    section: &Section,
    numerology: Numerology,
    link: Link,
    symbols: &Range<u8>,
) -> Result<(Timetable<u8>, usize), PlanError> {
    let granted = section
        .integer_because("slots", 1..=MAX_SLOTS as i64, ", which is what one DCI can schedule")?
        .unwrap_or(1);
    let setup = Setup { pattern: read_pattern(section)?, ..Setup::default() };
    let (pattern_slots, cycle) =
        (setup.pattern.period_slots(), SFN_COUNT * numerology.slots_per_frame());
    let period = section.integer_because(
        "period_slots",
        granted..=cycle,
        format!(" with slots = {granted}"),
    )?;
    let period = period.unwrap_or(lcm(numerology.slots_per_frame(), pattern_slots));
    if period % pattern_slots != 0 {
        return Err(section.refuse(
            "period_slots",
            format!("use a multiple of the {pattern_slots} slots of tdd"),
        ));
    } else if cycle % period != 0 {
        section.warn(|| section.refuse("period_slots", "this does not divide 1024 frames, so the SFN of an SSB does not tell where the bursts lie"));
    }
    let offset = section
        .integer_because("slot_offset", 0..=period - 1, format!(" with period_slots = {period}"))?
        .unwrap_or(0);
    let is_valid = |&slot: &i64| {
        setup.fate(link, &Allocation { slot, symbols: symbols.clone() }) == Fate::Valid
    };
    let sent = Vec::from_iter((offset..offset + granted).filter(is_valid));
    if sent.is_empty() {
        return Err(section.refuse("tdd", "in every slot of the burst it has some symbols going the other way: change slot_offset, first_symbol or symbols"));
    }
    // Slots differ in length within a half subframe, so the times repeat only after whole ones.
    let exact_slots = lcm(period, numerology.slots_per_subframe());
    let turn = |slot: i64, detail| {
        let [start_tc, end_tc] =
            [symbols.start, symbols.end].map(|it| numerology.symbol_in_slot(slot, it).start_tc);
        Turn { start_tc, end_tc, detail }
    };
    let bursts = (0..exact_slots).step_by(period as usize);
    let turns = bursts
        .flat_map(|start| sent.iter().zip(0..).map(move |(slot, index)| turn(start + slot, index)));
    Ok((
        Timetable { period_tc: numerology.slot_start_tc(exact_slots), turns: turns.collect() },
        sent.len(),
    ))
}

/// Checks the offsets that the table gives. Each gets the benefit of the doubt: the DCI is in the
/// first symbol of its slot, and the HARQ-ACK in the last.
pub(super) fn check_timeline(
    section: &Section,
    burst: &Burst,
    timetable: &Timetable<u8>,
) -> Result<(), PlanError> {
    let (spacing, pattern) = (burst.numerology.spacing(), read_pattern(section)?);
    let (timeline, at) = (Timeline(spacing), format!(" at {spacing}"));
    let (grant_key, foreign): (_, &[_]) =
        if burst.link == Link::Down { ("k0", &["k2"]) } else { ("k2", &["k0", "k1"]) };
    if let Some(key) = foreign.iter().find(|key| section.has(key)) {
        return Err(section.refuse(key, "a PDSCH has k0 and k1, and a PUSCH has k2: leave it out"));
    }
    let period = burst.numerology.slot_at(timetable.period_tc);
    let first_slot = section.integer("slot_offset", 0..=period)?.unwrap_or(0);
    let last_slot = first_slot + section.integer("slots", 1..=MAX_SLOTS as i64)?.unwrap_or(1) - 1;
    let too_soon = |key, name, symbols: u16, least: u16| {
        section.refuse(
            key,
            format!(
                "a handset needs {name} = {symbols} symbols ({:.1} us){at}: use {least} or more",
                timeline.symbols_us(symbols)
            ),
        )
    };
    if let Some(offset) = section.integer_because(grant_key, timeline.grant_offsets(), &at)? {
        let least = timeline
            .least_k2(burst.symbols.start, burst.dmrs_symbols(0).start == burst.symbols.start);
        let slot = first_slot - i64::from(offset);
        if burst.link == Link::Up && offset < least {
            return Err(too_soon("k2", "N2", timeline.n2(), least));
        } else if pattern.forbids(Link::Down, slot, &(0..1)) {
            return Err(section.refuse(
                grant_key,
                format!(
                    "that puts the DCI in slot {} of tdd, which has no downlink: use another",
                    slot.rem_euclid(pattern.period_slots())
                ),
            ));
        }
    }
    if let Some(k1) = section.integer_because("k1", timeline.ack_offsets(), &at)? {
        let (least, slot) = (timeline.least_k1(burst.symbols.end), last_slot + i64::from(k1));
        if k1 < least {
            return Err(too_soon("k1", "N1", timeline.n1(false), least));
        } else if pattern.forbids(Link::Up, slot, &(SLOT_SYMBOLS - 1..SLOT_SYMBOLS)) {
            return Err(section.refuse(
                "k1",
                format!(
                    "that puts the HARQ-ACK in slot {} of tdd, which has no uplink: use another",
                    slot % pattern.period_slots()
                ),
            ));
        }
    }
    Ok(())
}
