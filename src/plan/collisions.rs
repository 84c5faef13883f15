//! Finds signals that are on the same frequencies at the same time, in any period.
//!
//! One transmitter cannot send both, so that is an error. Between transmitters it is allowed, and
//! earns a warning where it is rarely meant.

use super::section::{Located, Section};
use super::ssb::Burst;
use super::timetable::Timetable;
use super::{Band, Carrier, DataEntry, LteCell, Pilot, PlanError, PrachEntry};
use crate::nr::pilot::PilotKind;
use crate::nr::tc_to_seconds;

pub(super) fn check(
    cells: &[Located<Burst>],
    pilots: &[Located<Pilot>],
    prach: &[Located<PrachEntry>],
    data: &[Located<DataEntry>],
) -> Result<(), PlanError> {
    among_cells(cells)?;
    among_pilots(pilots)?;
    for cell in cells {
        cell_against_pilots(cell, pilots)?;
        companions_against_others(cell, pilots, prach);
    }
    among_prach(prach)?;
    prach.iter().for_each(|entry| prach_against_others(entry, cells, pilots));
    (0..data.len()).try_for_each(|index| {
        data_against_others(&data[index], &data[..index], cells, pilots, prach)
    })
}

/// Each item with each earlier one.
fn pairs<T>(items: &[T]) -> impl Iterator<Item = (&T, &T)> {
    (items.iter().enumerate())
        .flat_map(|(index, item)| items[..index].iter().map(move |earlier| (item, earlier)))
}

/// Where in its period `ours` meets `theirs`, in words.
fn meeting<T: Copy, U>(ours: &Timetable<T>, theirs: &Timetable<U>) -> Option<String> {
    let turn = ours.meeting(theirs)?;
    Some(format!("{:.3} ms into its period", tc_to_seconds(turn.start_tc) * 1e3))
}

fn collision(ours: &Section, theirs: &Section, when: &str, advice: &str) -> PlanError {
    ours.error(format!("collides with {}, {when}: {advice}", theirs.name()))
}

fn among_cells(cells: &[Located<Burst>]) -> Result<(), PlanError> {
    for (cell, earlier) in pairs(cells) {
        let (ours, theirs) = (&cell.value.shared, &earlier.value.shared);
        let sender = match ours.trp {
            _ if ours.pci == theirs.pci => format!("pci = {}", ours.pci),
            Some(trp) if ours.trp == theirs.trp => format!("trp = {trp}"),
            _ => continue,
        };
        if ours.band.overlaps(theirs.band)
            && let Some(when) = meeting(&cell.value.timetable, &earlier.value.timetable)
        {
            let advice = format!(
                "both have {sender}; change positions, half_frame, frame_offset or first_subcarrier"
            );
            return Err(collision(&cell.section, &earlier.section, &when, &advice));
        }
    }
    Ok(())
}

fn share_elements(a: &Pilot, b: &Pilot) -> bool {
    let is_plain =
        a.grid() == b.grid() && !a.slots.is_muted_at_times() && !b.slots.is_muted_at_times();
    a.can_share_elements(b) && (is_plain || a.timetable.meeting(&b.timetable).is_some())
}

fn among_pilots(pilots: &[Located<Pilot>]) -> Result<(), PlanError> {
    for (resource, earlier) in pairs(pilots) {
        let (ours, theirs) = (&resource.value, &earlier.value);
        let id = ours.mapping.sequence_id;
        if ours.trp == theirs.trp && share_elements(ours, theirs) {
            if ours.lte.is_some() {
                let advice = "change prs_index, or give the cell a trp of its own";
                return Err(collision(&resource.section, &earlier.section, "with its PRS", advice));
            }
            let when = format!(
                "at slot_offset = {} of period_slots = {}",
                ours.slots.offset(),
                ours.slots.period
            );
            let advice = format!(
                "both put TRP {} on the same resource elements; change re_offset, first_symbol, slot_offset or trp",
                ours.trp
            );
            return Err(collision(&resource.section, &earlier.section, &when, &advice));
        }
        if ours.mapping.family() == theirs.mapping.family()
            && (ours.stride(), ours.lte.is_some()) == (theirs.stride(), theirs.lte.is_some())
            && share_elements(ours, theirs)
        {
            let modulo = if ours.kind() == PilotKind::Srs { ", modulo 30," } else { "" };
            resource.section.warn(|| {
                resource.section.error(format!(
                    "has the resource elements and the sequence_id = {id}{modulo} of {}: only their delays tell them apart",
                    earlier.section.name()
                ))
            });
        }
    }
    Ok(())
}

/// A PRS gives way to an SSB only where the plan says that one TRP sends both. A TRS or an SRS
/// never does.
fn cell_against_pilots(cell: &Located<Burst>, pilots: &[Located<Pilot>]) -> Result<(), PlanError> {
    let burst = &cell.value;
    let mut overlapped = None;
    let is_near = |pilot: &Pilot| pilot.lte.is_none() && pilot.band.overlaps(burst.shared.band);
    for resource in pilots.iter().filter(|resource| is_near(&resource.value)) {
        let (trp, slot_offset) = (resource.value.trp, resource.value.slots.set_offset);
        let (is_prs, same_trp) =
            (resource.value.kind() == PilotKind::Prs, burst.shared.trp == Some(trp));
        if burst.is_assigned && (is_prs || !same_trp) {
            continue;
        }
        let Some(when) = meeting(&resource.value.timetable, &burst.timetable) else { continue };
        if same_trp {
            let giving_way = is_prs
                .then(|| format!("trp = {trp} so that the PRS leaves out those symbols, or "));
            let advice = format!(
                "change slot_offset = {slot_offset} or first_symbol, or give the SSB {}another trp if \
                 another transmitter sends it",
                giving_way.unwrap_or_default()
            );
            return Err(collision(&resource.section, &cell.section, &when, &advice));
        }
        overlapped.get_or_insert((resource, when));
    }
    if let Some((resource, when)) = overlapped {
        resource.section.warn(|| {
            let other = cell.section.name();
            resource
                .section
                .error(format!("overlaps {other}, {when}: give the SSB a trp to say who sends it"))
        });
    }
    Ok(())
}

fn companions_against_others(
    cell: &Located<Burst>,
    pilots: &[Located<Pilot>],
    prach: &[Located<PrachEntry>],
) {
    let overlapped = cell.value.beams().filter_map(|beam| beam.companions()).find_map(|ours| {
        let with_pilots = (pilots.iter().filter(|it| it.value.band.overlaps(ours.band)))
            .filter_map(|it| Some((it.section, meeting(&ours.timetable, &it.value.timetable)?)));
        let with_prach = (prach.iter().filter(|it| it.value.band().overlaps(ours.band)))
            .filter_map(|it| Some((it.section, meeting(&ours.timetable, &it.value.timetable)?)));
        with_pilots.chain(with_prach).next()
    });
    if let Some((other, when)) = overlapped {
        let problem = format!(
            "has its CORESET 0 or RMSI on {}, {when}: each disturbs the other",
            other.name()
        );
        cell.section.warn(|| cell.section.error(problem));
    }
}

fn among_prach(prach: &[Located<PrachEntry>]) -> Result<(), PlanError> {
    for (entry, earlier) in pairs(prach) {
        let (ours, theirs) = (&entry.value, &earlier.value);
        if !(ours.preambles.is_empty() || theirs.preambles.is_empty())
            && ours.band().overlaps(theirs.band())
            && let Some(when) = meeting(&ours.timetable, &theirs.timetable)
        {
            let advice = "change first_prb, slot_offset or first_symbol, or let one only listen with preambles = []";
            return Err(collision(&entry.section, &earlier.section, &when, advice));
        }
    }
    Ok(())
}

fn prach_against_others(
    entry: &Located<PrachEntry>,
    cells: &[Located<Burst>],
    pilots: &[Located<Pilot>],
) {
    let (band, timetable) = (entry.value.band(), &entry.value.timetable);
    let with_cells = (cells.iter().filter(|cell| cell.value.shared.band.overlaps(band)))
        .filter_map(|cell| Some((cell.section, meeting(timetable, &cell.value.timetable)?)));
    let with_pilots = (pilots.iter().filter(|resource| resource.value.band.overlaps(band)))
        .filter_map(|resource| {
            Some((resource.section, meeting(timetable, &resource.value.timetable)?))
        });
    if let Some((other, when)) = with_cells.chain(with_pilots).next() {
        entry.section.warn(|| {
            entry
                .section
                .error(format!("overlaps {}, {when}: each disturbs the other", other.name()))
        });
    }
}

/// Data is not rate-matched around anything, so it needs its resource blocks to itself.
fn data_against_others(
    entry: &Located<DataEntry>,
    earlier: &[Located<DataEntry>],
    cells: &[Located<Burst>],
    pilots: &[Located<Pilot>],
    prach: &[Located<PrachEntry>],
) -> Result<(), PlanError> {
    fn check<T>(
        entry: &Located<DataEntry>,
        other: &Section,
        band: Band,
        timetable: &Timetable<T>,
    ) -> Result<(), PlanError> {
        match band
            .overlaps(entry.value.band)
            .then(|| meeting(&entry.value.timetable, timetable))
            .flatten()
        {
            Some(when) => Err(collision(
                &entry.section,
                other,
                &when,
                "change slot_offset, its symbols or its resource blocks",
            )),
            None => Ok(()),
        }
    }
    earlier
        .iter()
        .try_for_each(|it| check(entry, &it.section, it.value.band, &it.value.timetable))?;
    pilots
        .iter()
        .try_for_each(|it| check(entry, &it.section, it.value.band, &it.value.timetable))?;
    prach
        .iter()
        .try_for_each(|it| check(entry, &it.section, it.value.band(), &it.value.timetable))?;
    cells.iter().try_for_each(|cell| {
        check(entry, &cell.section, cell.value.shared.band, &cell.value.timetable)?;
        cell.value
            .beams()
            .filter_map(|beam| beam.companions())
            .try_for_each(|it| check(entry, &cell.section, it.band, &it.timetable))
    })
}

type Others<'a> = (
    &'a [Located<'a, Burst>],
    &'a [Located<'a, Pilot>],
    &'a [Located<'a, PrachEntry>],
    &'a [Located<'a, DataEntry>],
);

/// NR may share an LTE cell's band, but nothing is rate-matched around its signals.
pub(super) fn lte_against_others(
    cell: &Located<LteCell>,
    carrier: &Carrier,
    (cells, pilots, prach, data): Others,
) -> Result<(), PlanError> {
    let (band, ours) = (cell.value.band(carrier), &cell.value.timetable);
    for entry in data.iter().filter(|it| it.value.band.overlaps(band)) {
        if let Some(when) = meeting(&entry.value.timetable, ours) {
            return Err(collision(
                &entry.section,
                &cell.section,
                &when,
                "change its resource blocks",
            ));
        }
    }
    let with_cells = (cells.iter().filter(|it| it.value.shared.band.overlaps(band)))
        .filter_map(|it| Some((it.section, meeting(&it.value.timetable, ours)?)));
    let with_pilots =
        (pilots.iter().filter(|it| it.value.lte.is_none() && it.value.band.overlaps(band)))
            .filter_map(|it| Some((it.section, meeting(&it.value.timetable, ours)?)));
    let with_prach = (prach.iter().filter(|it| it.value.band().overlaps(band)))
        .filter_map(|it| Some((it.section, meeting(&it.value.timetable, ours)?)));
    if let Some((other, when)) = with_cells.chain(with_pilots).chain(with_prach).next() {
        let problem = format!(
            "lies in the band of {}, {when}: that cell's PSS, SSS and CRS may disturb it",
            cell.section.name()
        );
        other.warn(|| other.error(problem));
    }
    Ok(())
}
