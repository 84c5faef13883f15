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

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::plan::Plan;
    use crate::rx::{Receiver, ReceiverSettings};
    use crate::tx::{Transmitter, TransmitterSettings};

    #[test]
    fn every_kind_of_signal_shows_its_first_path_and_a_stronger_echo_where_they_are() {
        const ECHO_SAMPLES: usize = 30;
        let plan = Plan::from_toml(
            "carrier = { center_hz = 3.5e9, scs_khz = 30, prbs = 51 }
             ssb = [{ pci = 5 }]
             prs = [{ slot_offset = 2 }]
             prach = [{ format = 'B4', slot_offset = 4, zero_correlation_zone = 14, preambles = [9] }]
             data = [{ slot_offset = 6, mcs = 0, decode = false }]",
        )
        .unwrap();
        let (rate, mut sent) = (plan.sample_rate(), vec![Complex32::ZERO; 120_000]);
        Transmitter::new(&plan, &TransmitterSettings::new(rate))
            .unwrap()
            .render(-(ECHO_SAMPLES as i64) - 2, &mut sent);
        let received = Vec::from_iter(
            sent[ECHO_SAMPLES..].iter().zip(&sent).map(|(direct, echo)| 0.5 * direct + echo),
        );
        let (mut receiver, probe) =
            (Receiver::new(&plan, &ReceiverSettings::new(rate)).unwrap(), Probe::new());
        receiver.attach(probe.clone());
        receiver.push(0, &[&received], &mut drop);

        assert_eq!(probe.take().len(), 4);
        for Probed { source, profile: DelayProfile { step_ns, powers }, .. } in probe.take() {
            let (top, echo) = crate::dsp::vector::peak(&powers);
            let echo_ns = (top as f64 - DelayProfile::LEAD as f64) * step_ns;
            assert!(
                (echo_ns - ECHO_SAMPLES as f64 / rate.hz() * 1e9).abs() < step_ns,
                "{source}: {echo_ns}"
            );
            // Each lies on the other's sidelobes.
            assert!((0.15..0.4).contains(&(powers[DelayProfile::LEAD] / echo)), "{source}");
        }
    }
}
