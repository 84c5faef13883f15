//! A multi-slot grant, and the HARQ-ACK codebook that answers several.

use super::{Row, Sheet};
use crate::data::Link;
use crate::data::codebook::{Entry, Feedback};
use crate::data::grant::{Allocation, Fate, Setup};

pub(crate) fn grant(
    setup: &Setup,
    link: Link,
    allocations: &[Allocation],
    named: u8,
    processes: u8,
) -> Sheet {
    let fates = Vec::from_iter(allocations.iter().map(|it| setup.fate(link, it)));
    let all = allocations.iter().zip(&fates).zip(setup.processes(&fates, named, processes));
    Sheet::new(all.map(|((allocation, &fate), process)| {
        let reason = match fate {
            Fate::Valid => None,
            Fate::AgainstPattern => Some("against the TDD pattern"),
            Fate::Reserved => Some("reserved"),
            Fate::Cancelled => Some("cancelled by DCI 2_0"),
        };
        (Row::default().with("slot", allocation.slot))
            .with("symbols", format!("{}-{}", allocation.symbols.start, allocation.symbols.end - 1))
            .with("valid", fate == Fate::Valid)
            .with("harq_process", process)
            .with("reason", reason)
    }))
}

pub(crate) fn codebook(feedback: &Feedback, entries: &[Entry]) -> Sheet {
    let rows = entries.iter().enumerate().map(|(place, entry)| {
        let row = Row::default()
            .with("first_bit", place * feedback.blocks)
            .with("slot", entry.slot)
            .with("dci", entry.dci);
        let row = entry
            .counted
            .into_iter()
            .fold(row, |row, (book, dai)| row.with("sub_codebook", book).with("dai", dai));
        row.with("bits", feedback.bits(std::slice::from_ref(entry)))
    });
    let bits = feedback.bits(entries);
    Sheet::new(rows).note(format!("The codebook has {} bits, 1 for ACK: {bits}", bits.len()))
}
