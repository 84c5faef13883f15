//! Filing each line under what it helps to locate.

use std::time::Instant;

use super::line::{Line, number, whole};
use super::ranges::Range;
use super::rounds::Subject;
use super::sightings::Sighting;
use super::{Locator, Stamp};
use crate::nr::{Numerology, SFN_COUNT};
use crate::plan::Pilot;

const MAX_RECEIVERS: usize = 4096;

impl Line {
    fn stamp(&self) -> Result<Stamp, String> {
        let sfn = whole(self.sfn, "sfn", SFN_COUNT as u16 - 1)?;
        Ok(Stamp {
            sfn,
            slot: whole(self.slot, "slot", 639)?,
            unix_ns: self.time_ns.as_ref().and_then(|it| it.as_i64()),
        })
    }

    fn trp(&self) -> Result<u8, String> {
        Ok(whole(self.trp, "trp", u8::MAX.into())? as u8)
    }

    /// Its set and its resource.
    fn signal(&self) -> Result<(u8, u8), String> {
        let part = |value: Option<f64>, name| {
            whole(value.or(Some(0.0)), name, u8::MAX.into()).map(|it| it as u8)
        };
        Ok((part(self.set, "set")?, part(self.resource, "resource")?))
    }

    /// By the receiver's own clock.
    fn timing_ns(&self) -> Result<(f64, f64), String> {
        let shift_ns = number(self.ssb_shift_ns.or(Some(0.0)), "ssb_shift_ns", -1e12)?;
        Ok((
            number(self.delay_ns, "delay_ns", -1e12)? + shift_ns,
            number(self.sigma_ns, "sigma_ns", 0.0)?,
        ))
    }
}

impl Stamp {
    fn time_tc(self, numerology: Numerology, symbol: u8) -> i64 {
        numerology
            .symbol_in_slot(
                i64::from(self.sfn) * numerology.slots_per_frame() + i64::from(self.slot),
                symbol,
            )
            .start_tc
    }
}

impl Locator {
    /// Takes one line of `receiver`. Gives its time if it has one, or what is wrong with it.
    pub(crate) fn add(
        &mut self,
        receiver: &str,
        line: &Line,
        now: Instant,
    ) -> Result<Option<i64>, String> {
        if self.clocks.all.len() >= MAX_RECEIVERS && self.clocks.of(receiver).is_none() {
            return Err(format!("there are more than {MAX_RECEIVERS} receivers"));
        }
        match line.kind.to_ascii_lowercase().as_str() {
            "prs" => return self.add_downlink(receiver, line, now),
            "srs" | "prach" if line.ambiguous != Some(true) => {
                return self.add_uplink(receiver, line, now);
            }
            "range" => self.add_range(line, now)?,
            "summary" => self.end(receiver),
            _ => {}
        }
        Ok(None)
    }

    /// `receiver` will say no more, unless it starts a new run.
    pub(crate) fn end(&mut self, receiver: &str) {
        if let Some(index) = self.clocks.index_of(receiver) {
            self.clocks.all[index].has_ended = true;
            self.solve_all_ready(None);
        }
    }

    fn is_awaited(&self) -> bool {
        !self.reference_rounds.open.is_empty()
            || self.queues.values().any(|queue| !queue.open.is_empty())
    }

    fn add_downlink(
        &mut self,
        receiver: &str,
        line: &Line,
        now: Instant,
    ) -> Result<Option<i64>, String> {
        let (trp, signal, stamp, (delay_ns, sigma_ns)) =
            (line.trp()?, line.signal()?, line.stamp()?, line.timing_ns()?);
        if !self.sites.trps.contains_key(&trp) {
            self.unplaced.insert(trp);
            return Ok(None);
        }
        let (numerology, symbol) =
            self.starts.get(&(trp, signal)).copied().unwrap_or((self.numerology, 0));
        let key = ("prs", [trp.into(), signal.0.into(), signal.1.into(), 0]);
        let is_awaited = self.clocks.of(receiver).is_none() && self.is_awaited();
        let timed = (stamp.time_tc(numerology, symbol), delay_ns);
        let Some((index, sent_tc)) =
            self.clocks.place(receiver, key, timed, stamp.unix_ns, is_awaited)
        else {
            return Ok(None);
        };
        let sighting = Sighting {
            site: trp.into(),
            signal,
            sent_tc,
            delay_ns,
            sigma_ns,
            clutter: line.clutter(),
        };
        let start_tc = sent_tc.div_euclid(self.round_tc) * self.round_tc;
        if self.reference().is_some_and(|reference| reference.name == receiver) {
            self.reference_rounds.add(start_tc, stamp, sighting, now);
            self.reference_rounds.take_if(|_, _| false);
            self.solve_all_ready(None);
        } else {
            self.file(Subject::Receiver(index), start_tc, stamp, sighting, now);
        }
        Ok(Some(sent_tc))
    }

    fn add_uplink(
        &mut self,
        receiver: &str,
        line: &Line,
        now: Instant,
    ) -> Result<Option<i64>, String> {
        let Some(site) = self.sites.receivers.iter().position(|it| it.name == receiver) else {
            self.has_unplaced_uplinks = true;
            return Ok(None);
        };
        let (stamp, (delay_ns, sigma_ns)) = (line.stamp()?, line.timing_ns()?);
        let small = |value: Option<f64>, name| whole(value.or(Some(0.0)), name, 63);
        let (subject, key, order) = if line.kind.eq_ignore_ascii_case("srs") {
            let (trp, resource) = (line.trp()?, line.signal()?.1.into());
            (Subject::Srs { trp }, ("srs", [trp.into(), resource, 0, 0]), resource)
        } else {
            let (entry, preamble) =
                (small(line.entry, "entry")?, whole(line.preamble, "preamble", 63)?);
            let (time, place) = (
                small(line.time_occasion, "time_occasion")?,
                small(line.frequency_occasion, "frequency_occasion")?,
            );
            (
                Subject::Prach { entry, preamble: preamble as u8 },
                ("prach", [entry, preamble, time, place]),
                64 * time + place,
            )
        };
        // Each occasion is a round of its own, so those of one slot are set a tick apart.
        let timed = (stamp.time_tc(self.numerology, 0) + i64::from(order), delay_ns);
        let is_awaited = self.clocks.of(receiver).is_none() && self.is_awaited();
        let Some((_, sent_tc)) = self.clocks.place(receiver, key, timed, stamp.unix_ns, is_awaited)
        else {
            return Ok(None);
        };
        self.file(
            subject,
            sent_tc,
            stamp,
            Sighting { site, signal: (0, 0), sent_tc, delay_ns, sigma_ns, clutter: line.clutter() },
            now,
        );
        self.solve_all_ready(None);
        Ok(Some(sent_tc))
    }

    fn file(
        &mut self,
        subject: Subject,
        start_tc: i64,
        stamp: Stamp,
        sighting: Sighting,
        now: Instant,
    ) {
        self.late_lines +=
            u64::from(!self.queues.entry(subject).or_default().add(start_tc, stamp, sighting, now));
        self.solve_ready(subject, None);
    }

    fn add_range(&mut self, line: &Line, now: Instant) -> Result<(), String> {
        let (anchor, stamp) = (line.trp()?, line.stamp()?);
        let rover = line
            .rover_trp
            .map(|it| whole(Some(it), "rover_trp", u8::MAX.into()))
            .transpose()?
            .map(|it| it as u8);
        let metres = |value: &Option<serde_json::Value>, name, least| {
            number(value.as_ref().and_then(|it| it.as_f64()), name, least)
        };
        let (distance_m, sigma_m) =
            (metres(&line.distance_m, "distance_m", -1e3)?, metres(&line.sigma_m, "sigma_m", 0.0)?);
        if !self.sites.trps.contains_key(&anchor) {
            self.unplaced.insert(anchor);
            return Ok(());
        }
        let period_tc =
            rover.and_then(|trp| self.periods_tc.get(&trp)).copied().unwrap_or(self.round_tc);
        let round = stamp.time_tc(self.numerology, 0) / period_tc;
        self.ranges.entry(rover).or_default().add(
            anchor,
            Range { sfn: stamp.sfn, slot: stamp.slot, round, distance_m, sigma_m },
            now,
        );
        self.solve_ranges(
            rover,
            self.sites.trps.keys().filter(|&&trp| Some(trp) != rover).count(),
            None,
        );
        Ok(())
    }
}

/// Where in a slot each PRS resource starts.
pub(super) fn start_of(pilot: &Pilot) -> ((u8, (u8, u8)), (Numerology, u8)) {
    (
        (pilot.trp, (pilot.set, pilot.resource)),
        (pilot.mapping.numerology, pilot.symbols().next().unwrap_or(0)),
    )
}
