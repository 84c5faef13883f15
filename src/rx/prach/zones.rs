//! Which preamble a peak of a root's delay profile belongs to.
//!
//! A profile is one cycle long. A preamble of cyclic shift C, delayed by d cycles and off by m whole
//! subcarriers, peaks at d + (q·m − C)/L, where q is the inverse of the root.

use std::ops::Range;

use crate::dsp::simd::{Aligned, zeroed};
use crate::nr::prach::{PreambleSet, RestrictedSet, Root};

/// The part of a profile in which one preamble may peak.
#[derive(Clone, Debug)]
pub(super) struct Zone {
    pub(super) preamble: u8,
    /// Where it peaks with no delay.
    pub(super) origin_cycles: f64,
    /// The frequency offset, in whole subcarriers, that puts it here.
    pub(super) offset: i32,
}

pub(super) struct RootZones {
    /// The root's sequence without a shift.
    pub(super) sequence: Aligned,
    /// How far one subcarrier of frequency offset moves a peak.
    pub(super) offset_cycles: f64,
    /// d_u: the same in cells of 1/L, the short way round.
    pub(super) offset_cells: u16,
    /// For each sample of a profile, 1 in or beside a zone and 0 elsewhere.
    pub(super) mask: Aligned<f32>,
    zones: Vec<Zone>,
    delays_cycles: Range<f64>,
}

/// `cycles` brought into the cycle that starts at `start`.
pub(super) fn wrap(cycles: f64, start: f64) -> f64 {
    start + (cycles - start).rem_euclid(1.0)
}

/// The whole subcarriers of offset up to which a set keeps its preambles apart (TS 38.211 6.3.3.1).
pub(super) fn offset_reach(set: &PreambleSet) -> i32 {
    match set.restricted_set {
        RestrictedSet::Unrestricted => 0,
        RestrictedSet::TypeA => 1,
        RestrictedSet::TypeB => 2,
    }
}

impl RootZones {
    /// Each zone holds the `delays_cycles`. Profiles have `profile_len` samples.
    pub(super) fn new(
        set: &PreambleSet,
        root: &Root,
        delays_cycles: Range<f64>,
        profile_len: usize,
    ) -> Self {
        let len = set.length.elements();
        let mut sequence = zeroed(len);
        root.fill(0, &mut sequence);
        let reach = offset_reach(set);
        let offset_cycles = f64::from(root.inverse) / len as f64;
        let zones_of = |(preamble, &shift): (u8, &u16)| {
            (-reach..=reach).map(move |offset| {
                let origin_cycles = (f64::from(offset) * offset_cycles
                    - f64::from(shift) / len as f64)
                    .rem_euclid(1.0);
                Zone { preamble, origin_cycles, offset }
            })
        };
        let zones: Vec<_> = (root.first_preamble..).zip(&root.shifts).flat_map(zones_of).collect();

        let mut mask = zeroed(profile_len);
        for zone in &zones {
            let sample =
                |cycles: f64| ((zone.origin_cycles + cycles) * profile_len as f64).round() as i64;
            for index in
                sample(delays_cycles.start)..=sample(delays_cycles.end - delays_cycles.start)
            {
                mask[index.rem_euclid(profile_len as i64) as usize] = 1.0;
            }
        }
        Self { sequence, offset_cycles, offset_cells: root.d_u, mask, zones, delays_cycles }
    }

    /// The cells of 1/L that the zones cover, and the number of separate stretches that they form.
    pub(super) fn extent(&self) -> (f64, usize) {
        let share = f64::from(self.mask.iter().sum::<f32>()) / self.mask.len() as f64;
        (
            share * self.sequence.len() as f64,
            self.mask.windows(2).filter(|pair| pair[0] < pair[1]).count(),
        )
    }

    /// The zone of a peak at `cycles`, and the peak's delay. Where no other zone adjoins, a zone keeps
    /// the end that the guard would take, and the half cell by which noise may move a peak.
    pub(super) fn zone_of(&self, cycles: f64) -> Option<(&Zone, f64)> {
        let (Range { start, end }, slack) =
            (self.delays_cycles.clone(), 0.5 / self.sequence.len() as f64);
        [start..end, start - slack..end - start + slack].into_iter().find_map(|delays| {
            let mut zones = self
                .zones
                .iter()
                .map(|zone| (zone, wrap(cycles - zone.origin_cycles, delays.start)));
            zones.find(|&(_, delay)| delay < delays.end)
        })
    }
}
