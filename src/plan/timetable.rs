//! Stretches of time that repeat for ever, before SFN 0 too.

use std::ops::Range;

use num_integer::gcd;

/// One stretch, and what is particular to it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Turn<T> {
    pub(crate) start_tc: i64,
    pub(crate) end_tc: i64,
    pub(crate) detail: T,
}

/// The turns of one period, at least one, in order and within a period of the first. Symbols keep
/// their lengths from one period to the next if it is a whole number of half subframes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Timetable<T> {
    pub(super) period_tc: i64,
    pub(super) turns: Vec<Turn<T>>,
}

impl<T: Copy> Timetable<T> {
    /// The turn that is `count` turns after the first of the period that starts at SFN 0.
    pub(super) fn turn(&self, count: i64) -> Turn<T> {
        let len = self.turns.len() as i64;
        let turn = self.turns[count.rem_euclid(len) as usize];
        let shift_tc = count.div_euclid(len) * self.period_tc;
        Turn { start_tc: turn.start_tc + shift_tc, end_tc: turn.end_tc + shift_tc, ..turn }
    }

    /// The count of the first turn that starts at or after `time_tc`.
    pub(super) fn count_from(&self, time_tc: i64) -> i64 {
        let periods = (time_tc - self.turns[0].start_tc).div_euclid(self.period_tc);
        let within_tc = time_tc - periods * self.period_tc;
        let index = self.turns.partition_point(|turn| turn.start_tc < within_tc);
        periods * self.turns.len() as i64 + index as i64
    }

    /// The turns in one period.
    pub(crate) fn len(&self) -> usize {
        self.turns.len()
    }

    pub(crate) fn first_from(&self, time_tc: i64) -> Turn<T> {
        self.turn(self.count_from(time_tc))
    }

    /// The turn that is on at `time_tc`, or else the next.
    pub(crate) fn first_ending_after(&self, time_tc: i64) -> Turn<T> {
        let next = self.count_from(time_tc);
        Some(self.turn(next - 1))
            .filter(|last| last.end_tc > time_tc)
            .unwrap_or_else(|| self.turn(next))
    }

    /// The turns from SFN 0 until they repeat together with something of period `other_tc`.
    pub(crate) fn turns_against(&self, other_tc: i64) -> impl Iterator<Item = Turn<T>> {
        let periods = other_tc / gcd(self.period_tc, other_tc);
        (0..periods * self.turns.len() as i64).map(|count| self.turn(count))
    }

    /// Whether a turn takes any of `times_tc`.
    pub(super) fn takes(&self, times_tc: Range<i64>) -> bool {
        self.first_ending_after(times_tc.start).start_tc < times_tc.end
    }

    pub(super) fn overlaps_itself(&self) -> bool {
        (0..).zip(&self.turns).any(|(count, turn)| turn.end_tc > self.turn(count + 1).start_tc)
    }

    /// A turn of this timetable that, in some period, is on the air with one of `other`.
    pub(super) fn meeting<U>(&self, other: &Timetable<U>) -> Option<Turn<T>> {
        // Over all periods, one timetable moves against the other by every multiple of this.
        let step_tc = gcd(self.period_tc, other.period_tc);
        let fold = |start_tc: i64, end_tc: i64| {
            (start_tc.rem_euclid(step_tc), start_tc.rem_euclid(step_tc) + end_tc - start_tc)
        };
        let mut theirs = Vec::from_iter(other.turns.iter().map(|it| fold(it.start_tc, it.end_tc)));
        theirs.sort_unstable();
        // Each end becomes the latest so far.
        (1..theirs.len())
            .for_each(|index| theirs[index].1 = theirs[index].1.max(theirs[index - 1].1));
        let meets = |ours: &&Turn<T>| {
            let (start_tc, end_tc) = fold(ours.start_tc, ours.end_tc);
            [-step_tc, 0, step_tc].into_iter().any(|shift_tc| {
                let begun = theirs.partition_point(|turn| turn.0 < end_tc + shift_tc);
                theirs[..begun].last().is_some_and(|turn| turn.1 > start_tc + shift_tc)
            })
        };
        self.turns.iter().find(meets).copied()
    }

    #[must_use]
    pub(super) fn delayed(mut self, by_tc: i64) -> Self {
        for turn in &mut self.turns {
            (turn.start_tc, turn.end_tc) = (turn.start_tc + by_tc, turn.end_tc + by_tc);
        }
        self
    }

    pub(crate) fn longest_turn_tc(&self) -> i64 {
        self.turns.iter().map(|turn| turn.end_tc - turn.start_tc).max().unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    /// Periods up to 24 ticks, with a turn of one or two ticks at some multiples of two.
    fn timetables() -> impl Strategy<Value = Timetable<()>> {
        (prop::collection::vec(0..9_i64, 1..12), 0..30_i64).prop_map(|(draws, first_tc)| {
            let turn =
                |(start_tc, len_tc)| Turn { start_tc, end_tc: start_tc + len_tc, detail: () };
            let lengths = draws.iter().copied().chain([1]);
            let turns =
                (first_tc..).step_by(2).zip(lengths).filter(|(_, len)| (1..=2).contains(len));
            Timetable { period_tc: 2 * draws.len() as i64 + 2, turns: turns.map(turn).collect() }
        })
    }

    fn is_on(table: &Timetable<()>, time_tc: i64) -> bool {
        let holds = |turn: &Turn<()>| {
            (time_tc - turn.start_tc).rem_euclid(table.period_tc) < turn.end_tc - turn.start_tc
        };
        table.turns.iter().any(holds)
    }

    proptest! {
        #[test]
        fn answers_match_a_walk_through_time(a in timetables(), b in timetables(), time_tc in -99..99_i64) {
            let ever_together = (0..a.period_tc * b.period_tc).any(|t| is_on(&a, t) && is_on(&b, t));
            prop_assert_eq!(a.meeting(&b).is_some(), ever_together);
            prop_assert_eq!(a.takes(time_tc..time_tc + 3), (time_tc..time_tc + 3).any(|t| is_on(&a, t)));
            let count = a.count_from(time_tc);
            prop_assert!(a.turn(count - 1).start_tc < time_tc && time_tc <= a.turn(count).start_tc);
        }
    }
}
