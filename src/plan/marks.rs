//! Where a plan's signals lie in time and frequency, for pictures.

use std::collections::BTreeSet;
use std::ops::Range;

use super::{Band, Plan, Source, Timetable};
use crate::nr::{FRAME_TC, SUBFRAME_TC};

/// One occasion.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mark {
    pub(crate) source: Source,
    pub(crate) band: Band,
    pub(crate) times_tc: Range<i64>,
}

impl Plan {
    /// For each signal, the occasions that touch `times_tc`, or else the next one.
    fn occasions(&self, times_tc: &Range<i64>) -> Vec<Mark> {
        fn of<T: Copy>(
            source: Source,
            band: Band,
            timetable: &Timetable<T>,
            times_tc: &Range<i64>,
        ) -> Vec<Mark> {
            let next = |last: &super::Turn<T>| {
                Some(timetable.first_from(last.start_tc + 1))
                    .filter(|it| it.start_tc < times_tc.end)
            };
            let turns =
                std::iter::successors(Some(timetable.first_ending_after(times_tc.start)), next);
            turns.map(|turn| Mark { source, band, times_tc: turn.start_tc..turn.end_tc }).collect()
        }
        let lte = self.lte.iter().flat_map(|it| {
            of(Source::Lte { pci: it.cell.pci }, it.band(&self.carrier), &it.timetable, times_tc)
        });
        let ssb = self.ssb.iter().flat_map(|it| {
            of(
                Source::Ssb { pci: it.pci, ssb_index: it.index },
                it.whole_band(),
                &it.timetable,
                times_tc,
            )
        });
        let pilots =
            self.pilots.iter().flat_map(|it| of(it.source(), it.band, &it.timetable, times_tc));
        let prach = self.prach.iter().enumerate().flat_map(|(entry, it)| {
            of(Source::Prach { entry }, it.band(), &it.timetable, times_tc)
        });
        let data =
            self.data.iter().enumerate().flat_map(|(entry, it)| {
                of(Source::Data { entry }, it.band, &it.timetable, times_tc)
            });
        lte.chain(pilots).chain(data).chain(ssb).chain(prach).collect()
    }

    /// The occasions that touch `times_tc`.
    pub(crate) fn marks(&self, times_tc: &Range<i64>) -> Vec<Mark> {
        self.occasions(times_tc).into_iter().filter(|it| it.times_tc.start < times_tc.end).collect()
    }

    /// The busy subframes of each frame in which some signal is first sent. There is at least one.
    pub(crate) fn first_stretches_tc(&self) -> Vec<Range<i64>> {
        let frames =
            self.occasions(&(0..0)).into_iter().map(|it| it.times_tc.start.max(0) / FRAME_TC);
        let busy = |frame: i64| {
            let (start_tc, end_tc) = (frame * FRAME_TC, (frame + 1) * FRAME_TC);
            let marks = self.marks(&(start_tc..end_tc));
            let first_tc = marks.iter().map(|it| it.times_tc.start).min()?.max(start_tc);
            let last_tc = marks.iter().map(|it| it.times_tc.end).max()? - 1;
            Some(first_tc / SUBFRAME_TC * SUBFRAME_TC..(last_tc / SUBFRAME_TC + 1) * SUBFRAME_TC)
        };
        BTreeSet::from_iter(frames).into_iter().filter_map(busy).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_signal_is_in_a_stretch_however_late_it_is_first_sent() {
        let plan = Plan::from_toml(
            "carrier = { center_hz = 3.5e9, scs_khz = 30, prbs = 51 }
             ssb = [{ pci = 1 }]
             prs = [{ slot_offset = 5, period_slots = 320 }, { trp = 1, slot_offset = 67, period_slots = 320 }]",
        )
        .unwrap();
        let stretches_tc = plan.first_stretches_tc();
        assert_eq!(stretches_tc, [0..3 * SUBFRAME_TC, 33 * SUBFRAME_TC..34 * SUBFRAME_TC]);
        let [only] = &plan.marks(&stretches_tc[1])[..] else { panic!() };
        assert_eq!(
            (only.source.to_string(), only.times_tc.start),
            ("prs trp 1 set 0 resource 0".into(), 67 * SUBFRAME_TC / 2)
        );
    }
}
