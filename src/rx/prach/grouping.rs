//! From the paths on one root to the preambles that they belong to.

use arrayvec::ArrayVec;

use super::zones::{RootZones, wrap};
use crate::rx::MAX_PATHS;
use crate::rx::delay::{Fit, FittedPath};

/// A preamble this far below another of its root (−26 dB) may be that one's distortion.
pub(super) const DYNAMIC_RANGE: f64 = 2.5e-3;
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
    /// Where it lies on the root.
    pub(super) root_cycles: f64,
    /// Of all its paths, as a share of the root's.
    pub(super) share: f64,
    /// The frequency offset, in whole subcarriers, of its strongest path's zone.
    pub(super) offset: i32,
    pub(super) strongest: FittedPath,
}

/// The preambles of `fit`, strongest first. They are known to be `shift` whole subcarriers off, and
/// `unfitted_power` gives the power that one more path at any delay would have.
pub(super) fn group(
    root: &RootZones,
    fit: &Fit,
    shift: i32,
    unfitted_power: impl Fn(f64) -> f64,
) -> ArrayVec<Preamble, MAX_PATHS> {
    let cell = (root.sequence.len() as f64).recip();
    let apart = |a: f64, b: f64| wrap(a - b, -0.5);
    let mut paths: ArrayVec<_, MAX_PATHS> = fit.arrivals().iter().collect();
    paths.sort_unstable_by(|a, b| b.power().total_cmp(&a.power()));
    let total: f64 = paths.iter().map(|path| path.power()).sum();

    let power_at = |cycles: f64| {
        let fitted = paths.iter().find(|path| apart(path.cycles, cycles).abs() < 0.6 * cell);
        fitted.map_or_else(|| unfitted_power(cycles), |path| path.power())
    };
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
                owner.root_cycles = path.cycles;
            }
            continue;
        }
        let leaks_from = |parent: &&FittedPath| is_side_peak(root, fit, parent, path, power_at);
        if let Some((zone, delay_cycles)) = zone
            && path.power() >= DYNAMIC_RANGE * paths[0].power()
            && !paths[..rank].iter().any(leaks_from)
        {
            preambles.push(Preamble {
                index: zone.preamble,
                delay_cycles,
                sigma_cycles: path.sigma_cycles,
                root_cycles: path.cycles,
                share: path.power() / total,
                offset: zone.offset,
                strongest: *path,
            });
        }
    }
    preambles
}

/// Whether `path` is leakage of `parent`. An offset of ε subcarriers puts a peak of relative
/// amplitude |ε/(ε − m)| at m times the root's d_u, for every m, so the others must be there too.
fn is_side_peak(
    root: &RootZones,
    fit: &Fit,
    parent: &FittedPath,
    path: &FittedPath,
    power_at: impl Fn(f64) -> f64,
) -> bool {
    let len = root.sequence.len() as f64;
    let side = |m: f64| parent.cycles + m * root.offset_cycles;
    let ratio = (path.power() / parent.power()).sqrt();
    let noise = (fit.noise_power() / len / parent.power()).sqrt();
    let agrees = |offset: f64, m: f64| {
        let expected = (offset / (offset - m)).abs();
        ((power_at(side(m)) / parent.power()).sqrt() - expected).abs()
            < 0.3 * expected + 2.5 * noise
    };
    let orders = (-SIDE_PEAKS..=SIDE_PEAKS).filter(|&m| m != 0).map(f64::from);
    orders.filter(|&m| wrap(path.cycles - side(m), -0.5).abs() < 0.6 / len).any(|m| {
        let offsets = [m * ratio / (ratio + 1.0), m * ratio / (ratio - 1.0)];
        offsets.into_iter().any(|offset| {
            offset.abs() < 0.6 && [-m, 1.0, -1.0].into_iter().all(|m| agrees(offset, m))
        })
    })
}
