//! Which slots of a multi-slot grant are sent, and their HARQ processes (proposals 7 and 8).

use std::ops::Range;

use super::Link;
use super::tdd::Pattern;

/// One PDSCH or PUSCH.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Allocation {
    pub(crate) slot: i64,
    pub(crate) symbols: Range<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    Valid,
    /// The pattern has one of its symbols going the other way.
    AgainstPattern,
    /// SPS or a configured grant has the slot.
    Reserved,
    /// A DCI 2_0 has turned its flexible symbols round, which the handset may not have heard.
    Cancelled,
}

/// What else is set up for a handset.
#[derive(Clone, Debug, Default)]
pub(crate) struct Setup {
    pub(crate) pattern: Pattern,
    pub(crate) reserved_slots: Vec<i64>,
    /// Those of SPS or a configured grant.
    pub(crate) reserved_processes: Vec<u8>,
    pub(crate) cancelled_slots: Vec<i64>,
}

impl Setup {
    pub(crate) fn fate(&self, link: Link, Allocation { slot, symbols }: &Allocation) -> Fate {
        if self.pattern.forbids(link, *slot, symbols) {
            Fate::AgainstPattern
        } else if self.reserved_slots.contains(slot) {
            Fate::Reserved
        } else if self.cancelled_slots.contains(slot) && self.pattern.has_flexible(*slot, symbols) {
            Fate::Cancelled
        } else {
            Fate::Valid
        }
    }

    /// The process that each of a grant's `fates` uses up, from the one that its DCI names.
    pub(crate) fn processes(&self, fates: &[Fate], named: u8, count: u8) -> Vec<Option<u8>> {
        let all = (named..count).chain(0..named);
        let mut free = all.filter(|process| !self.reserved_processes.contains(process));
        let process = |(index, fate): (usize, &Fate)| match fate {
            Fate::Valid | Fate::Cancelled => free.next(),
            // The named one is the first's, valid or not.
            _ if index == 0 => {
                Some(if self.reserved_processes.contains(&named) { named } else { free.next()? })
            }
            _ => None,
        };
        fates.iter().enumerate().map(process).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each slot's process, or −1.
    fn processes(setup: &Setup, link: Link, slots: Range<i64>, named: u8) -> Vec<i32> {
        let fates = Vec::from_iter(
            slots.map(|slot| setup.fate(link, &Allocation { slot, symbols: 2..14 })),
        );
        setup.processes(&fates, named, 16).into_iter().map(|it| it.map_or(-1, i32::from)).collect()
    }

    fn on(pattern: &str) -> Setup {
        Setup { pattern: pattern.parse().unwrap(), ..Setup::default() }
    }

    #[test]
    fn what_both_ends_know_to_be_invalid_is_skipped() {
        assert_eq!(processes(&on("DDDSU"), Link::Down, 0..8, 14), [14, 15, 0, -1, -1, 1, 2, 3]);
        assert_eq!(processes(&on("DDDSU"), Link::Up, 4..10, 0), [0, -1, -1, -1, -1, 1]);
        assert_eq!(
            processes(&Setup { reserved_slots: vec![1], ..on("D") }, Link::Down, 0..3, 5),
            [5, -1, 6]
        );
    }

    #[test]
    fn a_process_of_sps_is_stepped_over() {
        assert_eq!(
            processes(&Setup { reserved_processes: vec![6, 7], ..on("D") }, Link::Down, 0..3, 5),
            [5, 8, 9]
        );
    }

    #[test]
    fn a_slot_that_only_dci_2_0_cancels_still_counts() {
        let setup = Setup { cancelled_slots: vec![0, 1], ..on("DFD") };
        let fates = [0, 1].map(|slot| setup.fate(Link::Down, &Allocation { slot, symbols: 0..14 }));
        assert_eq!(fates, [Fate::Valid, Fate::Cancelled]);
        assert_eq!(processes(&setup, Link::Down, 0..3, 0), [0, 1, 2]);
    }

    #[test]
    fn the_named_process_is_the_first_slots_even_if_that_is_invalid() {
        assert_eq!(processes(&on("DDDSU"), Link::Down, 3..7, 3), [3, -1, 4, 5]);
    }
}
