//! The slots that a pilot takes: period, repetition and muting (TS 38.211 7.4.1.7.4).

use num_integer::{gcd, lcm};

use crate::nr::{Numerology, SFN_COUNT};

/// All in slots of the pilot's own numerology, counted from the SFN 0 of its TRP.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Slots {
    pub(crate) period: i64,
    pub(crate) set_offset: i64,
    pub(crate) resource_offset: i64,
    pub(crate) repetitions: i64,
    pub(crate) time_gap: i64,
    /// Option 1: whether each run of `instances_per_bit` periods is sent. Empty means all are.
    pub(crate) sent_instances: Vec<bool>,
    pub(crate) instances_per_bit: i64,
    /// Option 2: whether each repetition is sent. Empty means all are.
    pub(crate) sent_repetitions: Vec<bool>,
}

impl Slots {
    /// `repetitions` slots in a row in each period.
    pub(in crate::plan) fn plain(period: i64, repetitions: i64) -> Self {
        let (set_offset, resource_offset, sent_instances, sent_repetitions) = Default::default();
        Self {
            period,
            set_offset,
            resource_offset,
            repetitions,
            time_gap: 1,
            sent_instances,
            instances_per_bit: 1,
            sent_repetitions,
        }
    }

    pub(crate) fn offset(&self) -> i64 {
        self.set_offset + self.resource_offset
    }

    /// The period of the muting pattern, which starts afresh at each SFN 0.
    pub(crate) fn muting_period(&self) -> i64 {
        self.period * self.instances_per_bit * self.sent_instances.len().max(1) as i64
    }

    pub(in crate::plan) fn is_muted_at_times(&self) -> bool {
        self.sent_instances.contains(&false) || self.sent_repetitions.contains(&false)
    }

    /// After this many, both the pattern and the lengths of the slots repeat.
    pub(super) fn cycle(&self, numerology: Numerology) -> i64 {
        let pattern = lcm(self.muting_period(), numerology.slots_per_subframe());
        if frame_cycle(numerology) % pattern == 0 { pattern } else { frame_cycle(numerology) }
    }

    /// Those that are sent in the instances of the first `cycle` slots, in order.
    pub(super) fn sent(&self, cycle: i64, numerology: Numerology) -> impl Iterator<Item = i64> {
        let allows = |bits: &[bool], index: i64| {
            bits.is_empty() || bits[index.rem_euclid(bits.len() as i64) as usize]
        };
        let repetitions =
            (0..self.repetitions).filter(move |&index| allows(&self.sent_repetitions, index));
        (0..cycle / self.period)
            .flat_map(move |instance| {
                repetitions.clone().map(move |index| {
                    self.offset() + instance * self.period + index * self.time_gap
                })
            })
            .filter(move |slot| {
                let since = slot % frame_cycle(numerology) - self.offset();
                allows(&self.sent_instances, since.div_euclid(self.period * self.instances_per_bit))
            })
    }

    /// Whether, muting aside, one falls on one of `other`, whose frames lag by `lag` more.
    pub(in crate::plan) fn can_meet(&self, other: &Self, lag: i64) -> bool {
        let (step, apart) = (gcd(self.period, other.period), self.offset() - other.offset() - lag);
        let meets = |ours: i64| {
            (0..other.repetitions)
                .any(|theirs| (apart + ours * self.time_gap - theirs * other.time_gap) % step == 0)
        };
        (0..self.repetitions).any(meets)
    }
}

fn frame_cycle(numerology: Numerology) -> i64 {
    SFN_COUNT * numerology.slots_per_frame()
}
