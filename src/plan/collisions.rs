//! Finds signals that are on the same frequencies at the same time, in any period.
//!
//! One transmitter cannot send both, so that is an error. Between transmitters it is allowed, and
//! earns a warning where it is rarely meant.

use num_integer::gcd;

use super::section::{Located, Section};
use super::ssb::Burst;
use super::timetable::Timetable;
use super::{PlanError, PrachEntry, PrsResource};
use crate::nr::tc_to_seconds;

pub(super) fn check(
    cells: &[Located<Burst>],
    prs: &[Located<PrsResource>],
    prach: &[Located<PrachEntry>],
) -> Result<(), PlanError> {
    among_cells(cells)?;
    among_prs(prs)?;
    for cell in cells.iter().filter(|cell| !cell.section.has("trp")) {
        cell_of_no_trp_against_prs(cell, prs)?;
    }
    among_prach(prach)?;
    prach.iter().for_each(|entry| prach_against_downlink(entry, cells, prs));
    Ok(())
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

fn share_elements(a: &PrsResource, b: &PrsResource) -> bool {
    let (ours, theirs) = (&a.mapping, &b.mapping);
    // The bands have whole resource blocks in common, and every comb divides a block.
    let on_same_subcarriers = |symbol: u8| {
        let distance = ours.first_subcarrier(symbol).abs_diff(theirs.first_subcarrier(symbol));
        distance as i64 % gcd(ours.comb as i64, theirs.comb as i64) == 0
    };
    a.band.overlaps(b.band)
        && (a.slot_offset - b.slot_offset) % gcd(a.period_slots, b.period_slots) == 0
        && ours
            .symbol_range()
            .filter(|symbol| theirs.symbol_range().contains(symbol))
            .any(on_same_subcarriers)
}

fn among_prs(prs: &[Located<PrsResource>]) -> Result<(), PlanError> {
    for (resource, earlier) in pairs(prs) {
        let (ours, theirs) = (&resource.value, &earlier.value);
        let id = ours.mapping.sequence_id;
        if ours.trp == theirs.trp && share_elements(ours, theirs) {
            let when = format!(
                "at slot_offset = {} of period_slots = {}",
                ours.slot_offset, ours.period_slots
            );
            let advice = format!(
                "both put TRP {} on the same resource elements; change re_offset, first_symbol, slot_offset or trp",
                ours.trp
            );
            return Err(collision(&resource.section, &earlier.section, &when, &advice));
        }
        if id == theirs.mapping.sequence_id
            && ours.mapping.comb == theirs.mapping.comb
            && share_elements(ours, theirs)
        {
            resource.section.warn(|| {
                resource.section.error(format!(
                    "has the resource elements and the sequence_id = {id} of {}: only their delays tell them apart",
                    earlier.section.name()
                ))
            });
        }
    }
    Ok(())
}

/// A PRS gives way to an SSB only where the plan says that one TRP sends both.
fn cell_of_no_trp_against_prs(
    cell: &Located<Burst>,
    prs: &[Located<PrsResource>],
) -> Result<(), PlanError> {
    let burst = &cell.value;
    let mut overlapped = None;
    for resource in prs.iter().filter(|resource| resource.value.band.overlaps(burst.shared.band)) {
        let Some(when) = meeting(&resource.value.timetable, &burst.timetable) else { continue };
        let PrsResource { trp, slot_offset, .. } = resource.value;
        if burst.shared.trp == Some(trp) {
            let advice = format!(
                "change slot_offset = {slot_offset} or first_symbol, or give the SSB trp = {trp} so that the PRS \
                 leaves out those symbols, or another trp if another transmitter sends it"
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

fn prach_against_downlink(
    entry: &Located<PrachEntry>,
    cells: &[Located<Burst>],
    prs: &[Located<PrsResource>],
) {
    let (band, timetable) = (entry.value.band(), &entry.value.timetable);
    let with_cells = (cells.iter().filter(|cell| cell.value.shared.band.overlaps(band)))
        .filter_map(|cell| Some((cell.section, meeting(timetable, &cell.value.timetable)?)));
    let with_prs =
        (prs.iter().filter(|resource| resource.value.band.overlaps(band))).filter_map(|resource| {
            Some((resource.section, meeting(timetable, &resource.value.timetable)?))
        });
    if let Some((other, when)) = with_cells.chain(with_prs).next() {
        entry.section.warn(|| {
            entry
                .section
                .error(format!("overlaps {}, {when}: each disturbs the other", other.name()))
        });
    }
}
