//! Measurement lines to positions: DL-TDOA, UL-TDOA and multi-RTT.

mod clocks;
mod intake;
mod line;
mod ranges;
mod rounds;
mod sightings;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Instant;

use glam::DVec3;

use super::solve::{Distance, Fix, NoFix, Unknowns, solve};
use crate::nr::{FRAME_TC, Numerology};
use crate::plan::{Pilot, Plan, Sites, SurveyedReceiver};
use clocks::Clocks;
pub(crate) use line::Line;
use ranges::RangeQueues;
use rounds::{Queue, Round, Subject, all_have_spoken, has_passed};
use sightings::Sighting;

/// When a round was measured.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stamp {
    pub(crate) sfn: u16,
    pub(crate) slot: u16,
    pub(crate) unix_ns: Option<i64>,
}

/// Who was located, and so by which method.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Target {
    /// Its name may be empty.
    Receiver(String),
    Srs {
        trp: u8,
    },
    Prach {
        entry: u16,
        preamble: u8,
    },
    Rover {
        trp: Option<u8>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Site {
    pub(crate) trp: Option<u8>,
    pub(crate) receiver: Option<String>,
    /// Its measurement was set aside.
    pub(crate) is_blocked: bool,
}

/// The outcome of one round.
#[derive(Clone, Debug)]
pub(crate) struct Located {
    pub(crate) target: Target,
    pub(crate) stamp: Stamp,
    pub(crate) sites: Vec<Site>,
    pub(crate) fix: Result<Fix, NoFix>,
}

impl Located {
    /// `places` has the sites behind each distance, and `name` gives a site's TRP and receiver.
    fn new(
        target: Target,
        stamp: Stamp,
        fix: Result<Fix, NoFix>,
        places: &[Vec<usize>],
        name: impl Fn(usize) -> (Option<u8>, Option<String>),
    ) -> Self {
        let mut sites = Vec::new();
        for (index, place) in places.iter().enumerate() {
            let is_blocked = fix.as_ref().is_ok_and(|fix| fix.is_blocked[index]);
            sites.extend(place.iter().map(|&site| name(site)).map(|(trp, receiver)| Site {
                trp,
                receiver,
                is_blocked,
            }));
        }
        sites.sort();
        Self { target, stamp, sites, fix }
    }
}

pub(crate) struct Locator {
    sites: Sites,
    height_m: Option<f64>,
    numerology: Numerology,
    round_tc: i64,
    /// How long after its first slot a resource's line may come, its repetitions being combined.
    lateness_tc: i64,
    /// How many lines a round has if all is heard, unless repetitions may come one by one.
    lines_per_round: Option<usize>,
    starts: HashMap<(u8, (u8, u8)), (Numerology, u8)>,
    periods_tc: HashMap<u8, i64>,
    clocks: Clocks,
    queues: BTreeMap<Subject, Queue>,
    reference_rounds: Queue,
    ranges: BTreeMap<Option<u8>, RangeQueues>,
    /// What has been solved and not yet taken.
    pub(crate) located: Vec<Located>,
    /// TRPs that lines name and the plan does not place.
    pub(crate) unplaced: BTreeSet<u8>,
    pub(crate) has_unplaced_uplinks: bool,
    /// Lines that came after their round was solved.
    pub(crate) late_lines: u64,
    /// Fixes that needed the receiver's drift before it was known.
    pub(crate) fixes_with_drift: u64,
}

impl Locator {
    /// `round_tc` overrides the time that one DL-TDOA fix gathers.
    pub(crate) fn new(plan: &Plan, height_m: Option<f64>, round_tc: Option<i64>) -> Self {
        let (sites, round_tc) = (plan.sites().clone(), round_tc.unwrap_or(plan.prs_round_tc()));
        let placed = plan.all_prs().filter(|pilot| {
            sites.trps.contains_key(&pilot.trp) && plan.measure().priority.contains(&pilot.trp)
        });
        let span_tc = |it: &Pilot| {
            it.mapping.numerology.slot_start_tc((it.slots.repetitions - 1) * it.slots.time_gap)
        };
        let lateness_tc = placed.clone().map(span_tc).max().unwrap_or(0);
        let lines =
            |it: &Pilot| (round_tc as usize).div_ceil(it.period_tc() as usize) * it.timetable.len();
        let is_even = placed.clone().all(|it| round_tc % it.period_tc() == 0);
        Self {
            height_m,
            numerology: plan.carrier().numerology,
            round_tc,
            lateness_tc,
            lines_per_round: (is_even && lateness_tc == 0)
                .then(|| placed.map(lines).sum())
                .filter(|&lines| lines > 0),
            starts: plan.all_prs().map(intake::start_of).collect(),
            periods_tc: plan.pilots().iter().map(|pilot| (pilot.trp, pilot.period_tc())).collect(),
            clocks: Clocks::new(round_tc),
            sites,
            queues: BTreeMap::new(),
            reference_rounds: Queue::default(),
            ranges: BTreeMap::new(),
            located: Vec::new(),
            unplaced: BTreeSet::new(),
            has_unplaced_uplinks: false,
            late_lines: 0,
            fixes_with_drift: 0,
        }
    }

    pub(crate) fn round_tc(&self) -> i64 {
        self.round_tc
    }

    /// Solves what has had no line since `time`, with whatever it has.
    pub(crate) fn stop_waiting(&mut self, time: Instant) {
        self.solve_all_ready(Some(time));
        for rover in Vec::from_iter(self.ranges.keys().copied()) {
            self.solve_ranges(rover, self.unknowns(false).least_sites(), Some(time));
        }
    }

    /// Solves all that is left.
    pub(crate) fn finish(&mut self) {
        self.stop_waiting(Instant::now());
        let unsolved = self.ranges.iter_mut().filter(|(_, queues)| !queues.has_given);
        for (rover, group) in Vec::from_iter(
            unsolved.filter_map(|(&rover, queues)| Some((rover, queues.take(1, None)?))),
        ) {
            self.solve_range_group(rover, &group);
        }
    }

    fn reference(&self) -> Option<&SurveyedReceiver> {
        self.sites.receivers.iter().find(|receiver| receiver.is_reference)
    }

    fn unknowns(&self, has_clock: bool) -> Unknowns {
        Unknowns { has_clock, height_m: self.height_m }
    }

    fn trp_m(&self, trp: usize) -> DVec3 {
        self.sites.trps[&(trp as u8)].into()
    }

    fn solve_all_ready(&mut self, idle_since: Option<Instant>) {
        let waiting = self.queues.iter().filter(|(_, queue)| !queue.open.is_empty());
        for subject in Vec::from_iter(waiting.map(|(&subject, _)| subject)) {
            self.solve_ready(subject, idle_since);
        }
    }

    fn solve_ready(&mut self, subject: Subject, idle_since: Option<Instant>) {
        let Some(mut queue) = self.queues.remove(&subject) else { return };
        let is_stale = |round: &Round| idle_since.is_some_and(|time| round.touched <= time);
        while let Some(round) =
            queue.take_if(|queue, round| is_stale(round) || self.is_ready(subject, queue, round))
        {
            let located = match subject {
                Subject::Receiver(index) => self.solve_downlink(index, &mut queue, &round),
                Subject::Srs { trp } => self.solve_uplink(Target::Srs { trp }, &round),
                Subject::Prach { entry, preamble } => {
                    self.solve_uplink(Target::Prach { entry, preamble }, &round)
                }
            };
            self.located.push(located);
        }
        self.queues.insert(subject, queue);
    }

    fn is_ready(&self, subject: Subject, queue: &Queue, round: &Round) -> bool {
        let Subject::Receiver(index) = subject else {
            let names = self.sites.receivers.iter().map(|receiver| receiver.name.as_str());
            // A receiver's lines are in order to within a frame.
            return all_have_spoken(names, &self.clocks, round, round.start_tc + 2 * FRAME_TC);
        };
        // Where its signals come at different times, the first rounds wait until the clock's rate shows.
        let later_rounds = if round.is_spread() { 2 - queue.solved.len() as i64 } else { 0 };
        let last_tc = round.start_tc + later_rounds * self.round_tc;
        let is_over = |queue: &Queue, clock| {
            has_passed(clock, last_tc + self.round_tc + self.lateness_tc)
                || queue
                    .open
                    .get(&last_tc)
                    .is_some_and(|last| Some(last.sightings.len()) == self.lines_per_round)
        };
        is_over(queue, self.clocks.all.get(index))
            && self.reference().is_none_or(|reference| {
                is_over(&self.reference_rounds, self.clocks.of(&reference.name))
            })
    }

    /// With the TRPs' clocks taken off, if the plan has a reference.
    fn corrected(&self, round: &Round) -> Option<Vec<Sighting>> {
        let Some(reference) = self.reference() else { return Some(round.sightings.clone()) };
        let theirs = &self.reference_rounds.open.get(&round.start_tc)?.sightings;
        Some(sightings::against_reference(
            &round.sightings,
            theirs,
            reference.position_m.into(),
            |trp| self.trp_m(trp),
        ))
    }

    fn solve_downlink(&mut self, receiver: usize, queue: &mut Queue, round: &Round) -> Located {
        let (target, stamp) =
            (Target::Receiver(self.clocks.all[receiver].name.clone()), round.stamp);
        let Some(own) = self.corrected(round) else {
            return Located { target, stamp, sites: Vec::new(), fix: Err(NoFix::NoReference) };
        };
        let later = queue.open.values().take(2 - queue.solved.len());
        let later = Vec::from_iter(later.filter_map(|round| self.corrected(round)));
        let around =
            Vec::from_iter(queue.solved.iter().chain([&own]).chain(&later).map(Vec::as_slice));
        around
            .try_into()
            .ok()
            .and_then(sightings::drift)
            .into_iter()
            .for_each(|it| queue.drift.note(it));
        let drift = queue.drift.ns_per_s;
        let (trps, distances) =
            sightings::distances(&own, drift.unwrap_or(0.0), |trp| self.trp_m(trp));
        let fix = self.fix(&distances, true);
        self.fixes_with_drift += u64::from(fix.is_ok() && drift.is_none() && round.is_spread());
        queue.solved.push_back(own);
        queue.solved.drain(..queue.solved.len().saturating_sub(2));
        Located::new(target, stamp, fix, &trps, |trp| (Some(trp as u8), None))
    }

    fn solve_uplink(&self, target: Target, round: &Round) -> Located {
        let receivers = &self.sites.receivers;
        let (heard, distances) =
            sightings::distances(&round.sightings, 0.0, |site| receivers[site].position_m.into());
        let site = |index: usize| (receivers[index].trp, Some(receivers[index].name.clone()));
        Located::new(target, round.stamp, self.fix(&distances, true), &heard, site)
    }

    fn solve_ranges(&mut self, rover: Option<u8>, least: usize, came_by: Option<Instant>) {
        while let Some(group) =
            self.ranges.get_mut(&rover).and_then(|queues| queues.take(least, came_by))
        {
            self.solve_range_group(rover, &group);
        }
    }

    fn solve_range_group(&mut self, rover: Option<u8>, group: &[(u8, ranges::Range)]) {
        let distance = |&(trp, it): &(u8, ranges::Range)| Distance {
            site_m: self.trp_m(trp.into()),
            distance_m: it.distance_m,
            sigma_m: it.sigma_m,
            clutter: 1.0,
        };
        let fix = self.fix(&Vec::from_iter(group.iter().map(distance)), false);
        let trps = Vec::from_iter(group.iter().map(|&(trp, _)| vec![trp.into()]));
        let stamp = Stamp { sfn: group[0].1.sfn, slot: group[0].1.slot, unix_ns: None };
        self.located.push(Located::new(Target::Rover { trp: rover }, stamp, fix, &trps, |trp| {
            (Some(trp as u8), None)
        }));
    }

    fn fix(&self, distances: &[Distance], has_clock: bool) -> Result<Fix, NoFix> {
        let unknowns = self.unknowns(has_clock);
        let Some((origin, height_m)) =
            self.sites.origin.filter(|_| self.sites.is_geodetic).zip(self.height_m)
        else {
            return solve(distances, unknowns);
        };
        // The ellipsoid falls away from the origin's plane, so z depends on the place.
        let at_height_near = |place_m: DVec3| {
            let z_m = place_m.z + height_m - origin.moved(place_m.into()).height_m;
            solve(distances, Unknowns { height_m: Some(z_m), ..unknowns })
        };
        at_height_near(
            at_height_near(distances.first().map_or(DVec3::ZERO, |it| it.site_m))?.position_m,
        )
    }
}
