//! HARQ-ACK codebooks for grants of several PDSCHs (TS 38.213 9.1.2 and 9.1.3, and the paper's
//! proposals 7, 9, 21 and 22), on one cell.

use super::Link;
use super::grant::{Allocation, Fate, Setup};

/// What a handset is configured with.
#[derive(Clone, Debug, Default)]
pub(crate) struct Feedback {
    pub(crate) setup: Setup,
    /// The time-domain table. Each row has its PDSCHs in order, with k0 for their slots.
    pub(crate) rows: Vec<Vec<Allocation>>,
    pub(crate) k1_set: Vec<i64>,
    pub(crate) ack_slot: i64,
    /// Transport blocks in a PDSCH: 1 or 2.
    pub(crate) blocks: usize,
    /// One bit stands for all the PDSCHs of a DCI.
    pub(crate) is_bundled: bool,
    /// It can take more than one PDSCH in a slot.
    pub(crate) takes_several: bool,
}

/// One grant that points to the slot of the codebook.
#[derive(Clone, Debug)]
pub(crate) struct Dci {
    pub(crate) row: usize,
    pub(crate) k1: i64,
    /// For each transport block, whether each PDSCH was decoded. `None` if the DCI was missed.
    pub(crate) decoded: Option<Vec<Vec<bool>>>,
}

/// One place in a codebook, with a bit for each transport block.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Entry {
    pub(crate) slot: Option<i64>,
    /// Which DCI it answers, if the handset knows of one.
    pub(crate) dci: Option<usize>,
    /// The sub-codebook of type 2, from 1, and the counter DAI, from 1 to 4.
    pub(crate) counted: Option<(usize, usize)>,
    pub(crate) acks: [bool; 2],
}

impl Feedback {
    /// k1 counts from the last PDSCH, whether that is valid or not.
    pub(crate) fn placed(&self, row: usize, k1: i64) -> Vec<Allocation> {
        let shift = self.ack_slot - k1 - self.rows[row].last().map_or(0, |last| last.slot);
        self.rows[row].iter().map(|it| Allocation { slot: it.slot + shift, ..it.clone() }).collect()
    }

    /// What a DCI asks to be answered, and the answers. What was not sent gets a NACK.
    fn answers(&self, dci: &Dci) -> Option<Vec<(Allocation, [bool; 2])>> {
        let (decoded, placed) = (dci.decoded.as_ref()?, self.placed(dci.row, dci.k1));
        let valid = Vec::from_iter(
            (0..placed.len()).filter(|&it| self.setup.fate(Link::Down, &placed[it]) == Fate::Valid),
        );
        let acks = |pdschs: &[usize]| {
            [0, 1].map(|block| {
                decoded.get(block).is_some_and(|all| {
                    !pdschs.is_empty() && pdschs.iter().all(|it| valid.contains(it) && all[*it])
                })
            })
        };
        Some(match self.is_bundled {
            true => vec![(placed.last()?.clone(), acks(&valid))],
            false => {
                placed.into_iter().enumerate().map(|(index, it)| (it, acks(&[index]))).collect()
            }
        })
    }

    /// Says which two DCIs cannot both have been followed, if any.
    pub(crate) fn check(&self, dcis: &[Dci]) -> Result<(), String> {
        let mut taken = Vec::<(usize, Allocation)>::new();
        for (index, dci) in dcis.iter().enumerate().filter(|(_, dci)| dci.decoded.is_some()) {
            let mut placed = self.placed(dci.row, dci.k1);
            placed.retain(|it| self.setup.fate(Link::Down, it) == Fate::Valid);
            let meets = |a: &Allocation, b: &Allocation| {
                let overlaps = a.symbols.start < b.symbols.end && b.symbols.start < a.symbols.end;
                a.slot == b.slot && (overlaps || !self.takes_several)
            };
            if let Some((other, at)) =
                taken.iter().find(|it| placed.iter().any(|new| meets(&it.1, new)))
            {
                return Err(format!(
                    "DCIs {other} and {index} both have a PDSCH in slot {}: move one",
                    at.slot
                ));
            }
            taken.extend(placed.into_iter().map(|it| (index, it)));
        }
        Ok(())
    }

    /// The candidate occasions, in order, each with the allocations that share it.
    fn occasions(&self) -> Vec<Vec<Allocation>> {
        let mut candidates = Vec::new();
        for (row, &k1) in
            (0..self.rows.len()).flat_map(|row| self.k1_set.iter().map(move |k1| (row, k1)))
        {
            let mut placed = self.placed(row, k1);
            if self.is_bundled {
                // The last stands for all, so it stays even where the uplink has its symbols.
                candidates.extend(placed.pop());
            } else {
                candidates.extend(
                    placed
                        .into_iter()
                        .filter(|it| !self.setup.pattern.forbids(Link::Down, it.slot, &it.symbols)),
                );
            }
        }
        candidates.sort_by_key(|it| (it.slot, it.symbols.end));
        let mut occasions = Vec::new();
        while let Some(first) = candidates.first().cloned() {
            let is_shared = |it: &mut Allocation| {
                it.slot == first.slot
                    && (!self.takes_several || it.symbols.start < first.symbols.end)
            };
            occasions.push(candidates.extract_if(.., is_shared).collect());
        }
        occasions
    }

    /// Its size follows from the configuration alone.
    pub(crate) fn type_1(&self, dcis: &[Dci]) -> Result<Vec<Entry>, String> {
        let occasions = self.occasions();
        let mut entries = Vec::from_iter(
            occasions.iter().map(|it| Entry { slot: Some(it[0].slot), ..Entry::default() }),
        );
        for (index, dci) in dcis.iter().enumerate() {
            for (allocation, acks) in self.answers(dci).unwrap_or_default() {
                let Some(place) = occasions.iter().position(|it| it.contains(&allocation)) else {
                    continue;
                };
                if let Some(other) = entries[place].dci.replace(index) {
                    return Err(format!(
                        "DCIs {other} and {index} both need the one occasion in slot {}: move one",
                        allocation.slot
                    ));
                }
                entries[place].acks = acks;
            }
        }
        Ok(entries)
    }

    /// As the handset builds it from `dcis`, which are in the order of their sending. The DAI counts
    /// DCIs, apart for those of one PDSCH and those of several. It shows a missed one only if
    /// another follows, and fewer than four are missed in a row.
    pub(crate) fn type_2(&self, dcis: &[Dci]) -> Vec<Entry> {
        let most = self.rows.iter().map(Vec::len).max().unwrap_or(1);
        let book_of =
            |dci: &Dci| if self.is_bundled || self.rows[dci.row].len() == 1 { 1 } else { 2 };
        let mut entries = Vec::new();
        for (book, places) in [(1, 1), (2, most)] {
            let mut last_dai = 0;
            for (count, (index, dci)) in
                dcis.iter().enumerate().filter(|(_, dci)| book_of(dci) == book).enumerate()
            {
                let Some(answers) = self.answers(dci) else { continue };
                let blank = |dai: usize| Entry { counted: Some((book, dai)), ..Entry::default() };
                loop {
                    last_dai = last_dai % 4 + 1;
                    if last_dai == count % 4 + 1 {
                        break;
                    }
                    entries.extend(vec![blank(last_dai); places]);
                }
                let answered = |(it, acks): (Allocation, _)| Entry {
                    slot: Some(it.slot),
                    dci: Some(index),
                    acks,
                    ..blank(last_dai)
                };
                entries.extend(
                    answers
                        .into_iter()
                        .map(answered)
                        .chain(std::iter::repeat(blank(last_dai)))
                        .take(places),
                );
            }
        }
        entries
    }

    /// 1 for ACK, the first bit first.
    pub(crate) fn bits(&self, entries: &[Entry]) -> String {
        entries
            .iter()
            .flat_map(|it| &it.acks[..self.blocks])
            .map(|&ack| if ack { '1' } else { '0' })
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Slots 0 to 2 and 5 to 7 are downlink, and the codebook goes in slot 9. Row 0 has four slots
    /// and row 1 one.
    fn feedback(k1_set: &[i64]) -> Feedback {
        let row =
            |slots: i64| Vec::from_iter((0..slots).map(|slot| Allocation { slot, symbols: 2..14 }));
        let setup = Setup { pattern: "DDDSU".parse().unwrap(), ..Setup::default() };
        Feedback {
            setup,
            rows: vec![row(4), row(1)],
            k1_set: k1_set.into(),
            ack_slot: 9,
            blocks: 1,
            ..Feedback::default()
        }
    }

    fn dci(row: usize, k1: i64, decoded: &str) -> Dci {
        let blocks = decoded.split('/').map(|block| block.chars().map(|it| it == 'A').collect());
        Dci { row, k1, decoded: (decoded != "missed").then(|| blocks.collect()) }
    }

    fn slots(entries: &[Entry]) -> Vec<i64> {
        entries.iter().filter_map(|it| it.slot).collect()
    }

    #[test]
    fn type_1_has_every_slot_that_any_row_reaches_less_the_uplink() {
        let feedback = feedback(&[2, 5]);
        // k1 = 5 reaches slots 1 to 4, and k1 = 2 slots 4 to 7.
        let entries = feedback.type_1(&[dci(0, 5, "ANAA"), dci(1, 2, "A")]).unwrap();
        assert_eq!(
            (slots(&entries), feedback.bits(&entries)),
            (vec![1, 2, 5, 6, 7], "10001".into())
        );
        assert!(feedback.type_1(&[dci(0, 2, "AAAA"), dci(1, 2, "A")]).is_err());
    }

    #[test]
    fn bundling_keeps_a_last_slot_in_the_uplink_and_ands_the_valid_ones() {
        let feedback = Feedback { is_bundled: true, blocks: 2, ..feedback(&[2, 5]) };
        let entries = feedback.type_1(&[dci(0, 5, "AANN/ANAA"), dci(0, 2, "NAAN/NAAA")]).unwrap();
        assert_eq!((slots(&entries), feedback.bits(&entries)), (vec![4, 7], "1001".into()));
    }

    #[test]
    fn allocations_that_do_not_overlap_get_occasions_of_their_own_if_both_can_be_taken() {
        let rows =
            Vec::from([2..7, 7..14, 2..14].map(|symbols| vec![Allocation { slot: 0, symbols }]));
        for (takes_several, bits) in [(true, "01"), (false, "1")] {
            let feedback = Feedback { rows: rows.clone(), takes_several, ..feedback(&[2]) };
            assert_eq!(feedback.bits(&feedback.type_1(&[dci(1, 2, "A")]).unwrap()), bits);
        }
    }

    #[test]
    fn type_2_counts_dcis_in_two_books_and_fills_in_for_a_missed_one() {
        let feedback = feedback(&[]);
        let dcis = [dci(0, 11, "missed"), dci(1, 9, "A"), dci(0, 5, "AAAA"), dci(1, 2, "missed")];
        // The last miss goes unnoticed. Slots 3 and 4 of the third DCI are not sent.
        assert_eq!(feedback.bits(&feedback.type_2(&dcis)), ["1", "0000", "1100"].concat());
        let two = Feedback { blocks: 2, ..feedback };
        assert_eq!(two.bits(&two.type_2(&[dci(0, 2, "AAAN/ANAA")])), "00101101");
    }

    #[test]
    fn two_grants_cannot_share_a_slot_that_is_sent() {
        let check = |k1| feedback(&[]).check(&[dci(0, 2, "AAAA"), dci(0, k1, "AAAA")]);
        // They share slot 4, which is uplink, or slot 5 too.
        assert_eq!(check(5), Ok(()));
        assert!(check(4).unwrap_err().contains("slot 5"));
    }

    #[test]
    fn four_misses_in_a_row_wrap_the_counter() {
        let feedback = feedback(&[]);
        let bits = |missed| {
            feedback.bits(
                &feedback
                    .type_2(&[vec![dci(1, 2, "missed"); missed], vec![dci(1, 2, "A")]].concat()),
            )
        };
        assert_eq!([3, 4, 5].map(bits), ["0001", "1", "01"]);
    }
}
