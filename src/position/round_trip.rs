//! The round-trip time between two radios that share no clock (TS 38.215 5.1.30 and 5.2.3).
//!
//! The *anchor* sends its plan by its own clock. The *rover* sends each burst of its own part when
//! the same instant of the anchor's plan arrives, to the nearest sample. Each end's Rx-Tx
//! difference is when an instant of the plan arrived there, less when it sent that instant. The
//! clocks' offset cancels in their sum, and their drift does as both speak of the same instant.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::METRES_PER_NS;
use super::clock_fit::{ClockFit, Lock};
use crate::dsp::{SamplePosition, SampleRate};
use crate::nr::{SFN_CYCLE_TC, TC_HZ, tc_to_seconds};
use crate::rx::Middle;

/// Occasions this close, such as the two slots of a TRS, are one measurement.
const SAME_BURST_S: f64 = 1.1e-3;
/// A downlink further from the uplink than this would add more of the crystals' wander than noise.
const MAX_APART_S: f64 = 0.2;
/// A change of the round trip by more than this (75 m), and what 450 m/s add, is a leap.
const LEAP_NS: f64 = 500.0;
const LEAP_NS_PER_S: f64 = 3000.0;
const KEPT_BURSTS: usize = 1024;
const KEPT_UPLINKS: usize = 256;

/// One occasion of the anchor's signal, as the rover measured it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Downlink {
    pub(crate) middle: Middle,
    pub(crate) cfo_hz: f64,
    pub(crate) snr_db: f64,
}

impl Downlink {
    /// The inverse of its variance, in seconds.
    pub(super) fn weight(&self) -> f64 {
        (self.middle.sigma_ns.max(1e-6) * 1e-9).powi(-2)
    }
}

/// The rover sent the plan's `samples`, each `shift` samples later by its own count.
#[derive(Clone, Debug)]
pub(crate) struct SentBurst {
    pub(crate) samples: Range<i64>,
    pub(crate) shift: i64,
}

/// One occasion of the rover's signal, as the anchor measured it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Uplink {
    /// The occasion's start, from the last SFN 0.
    pub(crate) start_tc: u64,
    /// The instant that was timed, from that start.
    pub(crate) after_ns: f64,
    pub(crate) rx_tx_ns: f64,
    pub(crate) sigma_ns: f64,
    pub(crate) snr_db: f64,
    /// Whether the radio's own delay has been taken off.
    pub(crate) calibrated: bool,
}

/// The rover's Rx-Tx difference for the instant of an [`Uplink`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reply {
    pub(crate) start_tc: u64,
    pub(crate) rx_tx_ns: f64,
    pub(crate) sigma_ns: f64,
    pub(crate) snr_db: f64,
    pub(crate) calibrated: bool,
    /// How fast the rover's clock runs against the anchor's.
    pub(crate) clock_ppm: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct RoundTrip {
    pub(crate) anchor: Uplink,
    pub(crate) rover: Reply,
}

impl Uplink {
    /// For an anchor whose sample 0 is the plan's, and whose own delay may be known.
    pub(crate) fn new(middle: Middle, snr_db: f64, rate: SampleRate, own_ns: Option<f64>) -> Self {
        let sent = rate.position_of(middle.start_tc, TC_HZ);
        Self {
            start_tc: middle.start_tc.rem_euclid(SFN_CYCLE_TC) as u64,
            after_ns: middle.after_s * 1e9,
            rx_tx_ns: (middle.sample.since(sent) / rate.hz() - middle.after_s) * 1e9
                - own_ns.unwrap_or(0.0),
            sigma_ns: middle.sigma_ns,
            snr_db,
            calibrated: own_ns.is_some(),
        }
    }

    /// Its start in the count of `lock`, to the nearest cycle of frame numbers.
    fn start_near(&self, lock: &Lock) -> i64 {
        let near_tc = lock.from.middle.start_tc - SFN_CYCLE_TC / 2;
        near_tc + ((self.start_tc % SFN_CYCLE_TC as u64) as i64 - near_tc).rem_euclid(SFN_CYCLE_TC)
    }
}

impl RoundTrip {
    pub(crate) fn time_ns(&self) -> f64 {
        self.anchor.rx_tx_ns + self.rover.rx_tx_ns
    }

    pub(crate) fn distance_m(&self) -> f64 {
        self.time_ns() / 2.0 * METRES_PER_NS
    }

    pub(crate) fn sigma_m(&self) -> f64 {
        self.anchor.sigma_ns.hypot(self.rover.sigma_ns) / 2.0 * METRES_PER_NS
    }

    pub(crate) fn is_calibrated(&self) -> bool {
        self.anchor.calibrated && self.rover.calibrated
    }

    fn since_s(&self, earlier: &Self) -> f64 {
        tc_to_seconds(
            (self.anchor.start_tc.wrapping_sub(earlier.anchor.start_tc) as i64)
                .rem_euclid(SFN_CYCLE_TC),
        )
    }

    fn leaps_from(&self, earlier: &Self) -> bool {
        let noise_ns = 12.0 * self.sigma_m().hypot(earlier.sigma_m()) / METRES_PER_NS;
        (self.time_ns() - earlier.time_ns()).abs()
            > LEAP_NS + LEAP_NS_PER_S * self.since_s(earlier) + noise_ns
    }
}

/// The rover's books: what it heard, what it sent, and what the anchor says that it heard of that.
pub(crate) struct Rover {
    rate: SampleRate,
    own_delay_ns: Option<f64>,
    fit: ClockFit,
    sent: VecDeque<SentBurst>,
    unanswered: VecDeque<Uplink>,
    believed: Option<RoundTrip>,
    doubted: Option<RoundTrip>,
}

impl Rover {
    pub(crate) fn new(rate: SampleRate, own_delay_ns: Option<f64>) -> Self {
        let (sent, unanswered, believed, doubted) = Default::default();
        Self { rate, own_delay_ns, fit: ClockFit::new(rate), sent, unanswered, believed, doubted }
    }

    pub(crate) fn lock(&self) -> Option<Lock> {
        self.fit.lock()
    }

    pub(crate) fn heard(&mut self, downlink: Downlink) {
        if !self.fit.add(downlink) {
            self.sent.clear();
            self.unanswered.clear();
            (self.believed, self.doubted) = (None, None);
        }
    }

    pub(crate) fn sent(&mut self, burst: SentBurst) {
        push_bounded(&mut self.sent, burst, KEPT_BURSTS);
    }

    pub(crate) fn was_heard(&mut self, uplink: Uplink) {
        // It comes from the network, and no occasion lasts that long.
        if (0.0..1e8).contains(&uplink.after_ns) {
            push_bounded(&mut self.unanswered, uplink, KEPT_UPLINKS);
        }
    }

    /// The next uplink that can be answered. One waits until a downlink has come after it, as only
    /// then is it known which lies nearest.
    pub(crate) fn next_round_trip(&mut self) -> Option<RoundTrip> {
        let lock = self.lock()?;
        let can_wait = |uplink: &Uplink| {
            let ahead_s = lock.apart_s(uplink.start_near(&lock), 0.0);
            (-SAME_BURST_S..2.0).contains(&ahead_s)
        };
        while let Some(anchor) = self.unanswered.pop_front_if(|uplink| !can_wait(uplink)) {
            let trip = self.reply(&anchor, lock).map(|rover| RoundTrip { anchor, rover });
            if trip.is_some_and(|trip| self.believes(trip)) {
                return trip;
            }
        }
        None
    }

    /// A radio may send the rest of a late burst at once, microseconds off, and say so only later.
    /// So a leap counts only when another burst confirms it.
    fn believes(&mut self, trip: RoundTrip) -> bool {
        let confirms = |doubted: RoundTrip| {
            trip.since_s(&doubted) > SAME_BURST_S && !trip.leaps_from(&doubted)
        };
        let is_sound = self.believed.is_none_or(|last| !trip.leaps_from(&last))
            || self.doubted.is_some_and(confirms);
        (self.believed, self.doubted) =
            if is_sound { (Some(trip), None) } else { (self.believed, Some(trip)) };
        is_sound
    }

    fn reply(&self, uplink: &Uplink, mut lock: Lock) -> Option<Reply> {
        let (start_tc, after_s) = (uplink.start_near(&lock), uplink.after_ns * 1e-9);
        let planned = self.rate.position_of(start_tc, TC_HZ).plus(after_s * self.rate.hz());
        let burst = self.sent.iter().rfind(|burst| burst.samples.contains(&planned.whole()))?;

        let uplink_s = lock.apart_s(start_tc, after_s);
        let distance_s = |downlink: &&Downlink| (lock.excess_s(downlink).1 - uplink_s).abs();
        let nearest = self.fit.arrivals().min_by(|a, b| distance_s(a).total_cmp(&distance_s(b)))?;
        lock.from = *nearest;
        let (mut weight, mut excess_s, mut middle_s) = (0.0, 0.0, 0.0);
        for downlink in self.fit.arrivals() {
            let (off_s, at_s) = lock.excess_s(downlink);
            if at_s.abs() < SAME_BURST_S {
                weight += downlink.weight();
                excess_s += downlink.weight() * off_s;
                middle_s += downlink.weight() * at_s;
            }
        }
        let apart_s = lock.apart_s(start_tc, after_s) - middle_s / weight;
        let left = SamplePosition::new(planned.whole() + burst.shift, planned.fraction());
        let later = lock.arrival(start_tc, after_s).since(left);
        let rx_tx_s = (later / self.rate.hz() + excess_s / weight) / (1.0 + lock.drift);
        (apart_s.abs() <= MAX_APART_S).then(|| Reply {
            start_tc: uplink.start_tc,
            rx_tx_ns: rx_tx_s * 1e9 - self.own_delay_ns.unwrap_or(0.0),
            sigma_ns: weight.sqrt().recip().hypot(lock.drift_sigma * apart_s) * 1e9,
            snr_db: nearest.snr_db,
            calibrated: self.own_delay_ns.is_some(),
            clock_ppm: lock.drift * 1e6,
        })
    }
}

fn push_bounded<T>(queue: &mut VecDeque<T>, item: T, most: usize) {
    if queue.len() == most {
        queue.pop_front();
    }
    queue.push_back(item);
}

#[cfg(test)]
#[path = "round_trip_tests.rs"]
mod tests;
