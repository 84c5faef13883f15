//! From the paths on one root to the preambles that they belong to.

use arrayvec::ArrayVec;

use super::zones::{RootZones, wrap};
use crate::rx::MAX_PATHS;
use crate::rx::delay::{Fit, FittedPath};

/// A preamble this far below another of its root (−26 dB) may be that one's distortion.
const DYNAMIC_RANGE: f64 = 2.5e-3;
/// A path this many cells from one with four times its power is part of the same arrival, even
/// across the border of a zone.
const SAME_ARRIVAL_CELLS: f64 = 1.5;
/// The furthest side peak, in subcarriers of leakage, that lies within the dynamic range.
const SIDE_PEAKS: i32 = 12;

/// One preamble's first path.
#[derive(Clone, Copy, Debug)]
pub(super) struct Preamble {
    pub(super) index: u8,
    pub(super) delay_cycles: f64,
    pub(super) sigma_cycles: f64,
    /// Of all its paths, as a share of the root's.
    pub(super) share: f64,
    /// The frequency offset, in whole subcarriers, of its strongest path's zone.
    pub(super) offset: i32,
    pub(super) strongest: FittedPath,
}

/// The preambles of `fit`, strongest first. They are known to be `shift` whole subcarriers off, and
/// `power_at` gives the power that a path at any delay would have.
pub(super) fn group(
    root: &RootZones,
    fit: &Fit,
    shift: i32,
    power_at: impl Fn(f64) -> f64,
) -> ArrayVec<Preamble, MAX_PATHS> {
    let cell = (root.sequence.len() as f64).recip();
    let apart = |a: f64, b: f64| wrap(a - b, -0.5);
    let mut paths: ArrayVec<_, MAX_PATHS> = fit.paths().iter().collect();
    paths.sort_unstable_by(|a, b| b.power().total_cmp(&a.power()));
    let total: f64 = paths.iter().map(|path| path.power()).sum();

    let zone_of =
        |path: &FittedPath| root.zone_of(path.cycles - f64::from(shift) * root.offset_cycles);

    let mut preambles = ArrayVec::<Preamble, MAX_PATHS>::new();
    for (rank, &path) in paths.iter().enumerate() {
        let zone = zone_of(path);
        let owner = preambles.iter_mut().find(|owner| {
            let beside =
                apart(path.cycles, owner.strongest.cycles).abs() < SAME_ARRIVAL_CELLS * cell;
            beside && 4.0 * path.power() < owner.strongest.power()
                || zone.is_some_and(|(zone, _)| zone.preamble == owner.index)
        });
        if let Some(owner) = owner {
            owner.share += path.power() / total;
            // In another of a restricted preamble's zones, a path is a side peak and no echo.
            let same_zone = zone.is_none_or(|(zone, _)| {
                zone.preamble != owner.index || zone.offset == owner.offset
            });
            let lead = apart(owner.strongest.cycles, path.cycles);
            let delay_cycles =
                zone_of(&owner.strongest).map_or(f64::MAX, |(_, delay)| delay - lead);
            if same_zone
                && path.can_be_timed_beside(&owner.strongest)
                && delay_cycles < owner.delay_cycles
            {
                (owner.delay_cycles, owner.sigma_cycles) = (delay_cycles, path.sigma_cycles);
            }
            continue;
        }
        // Leakage between subcarriers puts a pair of side peaks around each path.
        let leaks_from = |parent: &&FittedPath| {
            (-SIDE_PEAKS..=SIDE_PEAKS)
                .filter(|&m| m != 0)
                .map(|m| f64::from(m) * root.offset_cycles)
                .any(|side| {
                    apart(path.cycles, parent.cycles + side).abs() < 0.6 * cell
                        && power_at(parent.cycles - side) > 0.08 * path.power()
                })
        };
        if let Some((zone, delay_cycles)) = zone
            && path.power() >= DYNAMIC_RANGE * paths[0].power()
            && !paths[..rank]
                .iter()
                .filter(|parent| parent.power() > 1.2 * path.power())
                .any(leaks_from)
        {
            preambles.push(Preamble {
                index: zone.preamble,
                delay_cycles,
                sigma_cycles: path.sigma_cycles,
                share: path.power() / total,
                offset: zone.offset,
                strongest: *path,
            });
        }
    }
    preambles
}
