//! A look at the delay profiles behind the measurements.

use std::sync::{Arc, Mutex, PoisonError};

use super::Source;

const MAX_SOURCES: usize = 256;

/// The power against delay that one occasion showed, before any path was fitted.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DelayProfile {
    pub(crate) step_ns: f64,
    /// The first path lies at [`LEAD`](Self::LEAD).
    pub(crate) powers: [f32; 128],
}

impl DelayProfile {
    pub(crate) const LEAD: usize = 24;
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Probed {
    pub(crate) source: Source,
    /// Where a scan found it: the radio frequency, or the offset if the tuning is unknown.
    pub(crate) at_hz: Option<f64>,
    pub(crate) profile: DelayProfile,
    /// The occasion that it is of, until a newer one is wanted.
    occasion: Option<i64>,
}

/// Keeps one profile of each source. The default keeps none and costs nothing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Probe(Option<Arc<Mutex<Vec<Probed>>>>);

impl Probe {
    /// Sightings of one cell lie within this, and two cells of one PCI do not.
    pub(crate) const SAME_CELL_HZ: f64 = 360e3;

    pub(crate) fn new() -> Self {
        Self(Some(Arc::new(Mutex::new(Vec::with_capacity(MAX_SOURCES)))))
    }

    /// Calls `profile` if one is wanted, or if it is a better look at the same `occasion`. It never
    /// waits or allocates.
    pub(super) fn offer(
        &self,
        (source, at_hz): (Source, Option<f64>),
        occasion: i64,
        profile: impl FnOnce() -> DelayProfile,
    ) {
        let Some(mut all) = self.0.as_ref().and_then(|all| all.try_lock().ok()) else { return };
        let is_its = |it: &Probed| {
            it.source == source
                && (it.at_hz.unwrap_or(0.0) - at_hz.unwrap_or(0.0)).abs() < Self::SAME_CELL_HZ
        };
        let probed = || Probed { source, at_hz, profile: profile(), occasion: Some(occasion) };
        match all.iter().position(is_its) {
            Some(index) if all[index].occasion.is_none_or(|kept| kept == occasion) => {
                all[index] = probed()
            }
            None if all.len() < MAX_SOURCES => all.push(probed()),
            _ => {}
        }
    }

    /// The latest profiles. Each source's next occasion then replaces its own.
    pub(crate) fn take(&self) -> Vec<Probed> {
        let Some(all) = &self.0 else { return Vec::new() };
        let mut all = all.lock().unwrap_or_else(PoisonError::into_inner);
        all.iter_mut().for_each(|it| it.occasion = None);
        all.clone()
    }
}
