//! One PRS resource, TRS or SRS, and its occasions.

mod elements;
mod muting;
pub(super) mod prs;
pub(super) mod qcl;
mod slots;
pub(super) mod srs;
mod tables;
pub(super) mod trs;

use num_integer::{gcd, lcm};

pub(crate) use elements::Part;
pub(crate) use qcl::{Qcl, QclType};
pub(crate) use slots::Slots;
pub(super) use tables::{Surroundings, read_all};

use super::coreset::Coreset;
use super::layer::Grid;
use super::timetable::{Timetable, Turn};
use super::{Band, Search};
use crate::nr::pilot::{Comb, Mapping, PilotKind, Sequence};
use crate::{lte, nr};

/// Ends a message about a rule for PRS.
pub(super) const PRS_CLAUSE: &str = " (TS 38.214 5.1.6.5)";

/// One PRS resource, TRS or SRS of one TRP.
#[derive(Clone, Debug)]
pub(crate) struct Pilot {
    pub(crate) trp: u8,
    /// Zero unless it is a PRS.
    pub(crate) set: u8,
    /// Within the set of a PRS; else among the TRP's tables of its kind.
    pub(crate) resource: u8,
    /// The frequency layer of a PRS.
    pub(crate) layer: usize,
    pub(crate) mapping: Mapping,
    /// An LTE PRS lays out its own elements, and `mapping` then gives only its kind and its frames.
    pub(crate) lte: Option<lte::prs::Prs>,
    point_a_hz: f64,
    /// From the first to the last subcarrier of its resource blocks.
    pub(crate) band: Band,
    pub(crate) power_db: f64,
    pub(crate) search: Search,
    pub(crate) slots: Slots,
    pub(crate) qcl: Option<Qcl>,
    /// What punctures it, by the plan's frames.
    pub(crate) coreset: Option<Coreset>,
    /// Each turn is a slot, and has a bit for each symbol that is sent.
    pub(crate) timetable: Timetable<u16>,
}

/// One resource in one slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PilotOccasion {
    /// The start of the first symbol that is sent.
    pub(crate) start_tc: i64,
    /// The end of the last.
    pub(crate) end_tc: i64,
    pub(crate) sfn: u16,
    /// The slot within the frame.
    pub(crate) slot: u16,
    /// The slot counted from SFN 0, for [`nr::Numerology::symbol_in_slot`] and [`Mapping::fill`].
    pub(crate) absolute_slot: i64,
    /// Bit l is set if symbol l of the slot is sent. At least one is.
    pub(crate) symbol_mask: u16,
}

impl PilotOccasion {
    /// The symbols of the slot that are sent, in order.
    pub(crate) fn symbols(&self) -> impl Iterator<Item = u8> + Clone + use<> {
        let mask = self.symbol_mask;
        (0..14).filter(move |symbol| mask >> symbol & 1 == 1)
    }
}

impl Pilot {
    /// The PRS of one antenna of an LTE cell, as set 0 of TRP 0.
    pub(super) fn of_lte(
        prs: lte::prs::Prs,
        (grid, band): (Grid, Band),
        slots: Slots,
        lag_slots: i64,
    ) -> Self {
        let mapping = Mapping::new(grid.numerology, Sequence::Prs, Comb::Six, 0..prs.prbs);
        let mut pilot = Self {
            trp: 0,
            set: 0,
            resource: prs.antenna as u8,
            layer: 0,
            mapping: Mapping { sequence_id: prs.id.into(), lag_slots, ..mapping },
            lte: Some(prs),
            point_a_hz: grid.point_a_hz,
            band,
            power_db: 0.0,
            search: Search::default(),
            slots,
            qcl: None,
            coreset: None,
            timetable: Timetable { period_tc: 0, turns: Vec::new() },
        };
        pilot.timetable = pilot.timetable_around(&[]);
        pilot
    }

    pub(crate) fn kind(&self) -> PilotKind {
        self.mapping.kind()
    }

    /// The time after which its occasions repeat.
    pub(crate) fn period_tc(&self) -> i64 {
        self.timetable.period_tc
    }

    /// The first occasion that starts at or after `time_tc`.
    pub(crate) fn occasion_from(&self, time_tc: i64) -> PilotOccasion {
        let Turn { start_tc, end_tc, detail: symbol_mask } = self.timetable.first_from(time_tc);
        let absolute_slot = self.mapping.numerology.slot_at(start_tc);
        let slot = self.mapping.numerology.slot_in_frame(absolute_slot);
        PilotOccasion {
            start_tc,
            end_tc,
            sfn: nr::sfn_at(start_tc),
            slot,
            absolute_slot,
            symbol_mask,
        }
    }

    /// Its first slot, as if that were sent in every frame.
    pub(crate) fn in_every_frame(&self) -> Self {
        let timetable = Timetable { period_tc: nr::FRAME_TC, turns: vec![self.timetable.turn(0)] };
        let slots = Slots::plain(self.mapping.numerology.slot_at(nr::FRAME_TC), 1);
        Self { timetable, slots, ..self.clone() }
    }

    pub(crate) fn grid(&self) -> Grid {
        Grid { numerology: self.mapping.numerology, point_a_hz: self.point_a_hz }
    }

    /// Which period `slot` belongs to. The repetitions of one instance share it.
    pub(crate) fn instance_at(&self, slot: i64) -> i64 {
        (slot - self.mapping.lag_slots - self.slots.offset()).div_euclid(self.slots.period)
    }

    /// Whether the two use the same resource elements in some slot, if neither is muted. On
    /// different grids, any overlap in frequency counts.
    pub(super) fn can_share_elements(&self, other: &Self) -> bool {
        if self.lte.is_some() || other.lte.is_some() {
            let slot = self.occasion_from(0).absolute_slot;
            let meet =
                |symbol| other.symbols().any(|it| it == symbol) && self.meets(other, slot, symbol);
            return self.band.overlaps(other.band)
                && (self.grid() != other.grid() || self.symbols().any(meet))
                && self.timetable.meeting(&other.timetable).is_some();
        }
        let (ours, theirs) = (&self.mapping, &other.mapping);
        // Two combs meet if they do so modulo their common divisor.
        let on_same_subcarriers = |symbol: u8| {
            let distance = ours.first_subcarrier(symbol).abs_diff(theirs.first_subcarrier(symbol));
            distance.is_multiple_of(gcd(ours.comb.size(), theirs.comb.size()))
        };
        let mut common = ours
            .symbol_indices()
            .filter(|&symbol| theirs.symbol_indices().any(|other| other == symbol));
        self.band.overlaps(other.band)
            && (self.grid() != other.grid()
                || common.any(on_same_subcarriers)
                    && self.slots.can_meet(&other.slots, theirs.lag_slots - ours.lag_slots))
    }

    pub(super) fn with_timetable(&self, timetable: Timetable<u16>) -> Self {
        Self { timetable, ..self.clone() }
    }

    /// Moves it in frequency, as when the carrier's centre is `by_hz` lower.
    pub(super) fn shift(&mut self, by_hz: f64) {
        self.point_a_hz += by_hz;
        self.band = self.band.shifted(by_hz);
        self.coreset.iter_mut().for_each(|coreset| coreset.band = coreset.band.shifted(by_hz));
    }

    /// Its occasions, less the symbols that any of the SSB `bursts` takes (7.4.1.7.3) and those of
    /// which a CORESET or an LTE cell's own signals leave nothing.
    fn timetable_around(&self, bursts: &[&Timetable<u8>]) -> Timetable<u16> {
        let numerology = self.mapping.numerology;
        let whole = self.timetable_over(self.slots.cycle(numerology), |_, _| true);
        let bursts = Vec::from_iter(bursts.iter().filter(|burst| whole.meeting(burst).is_some()));
        let periods_tc = bursts
            .iter()
            .map(|burst| burst.period_tc)
            .chain(self.coreset.iter().map(|it| it.timetable.period_tc))
            .chain(self.lte.iter().map(|_| nr::FRAME_TC));
        if periods_tc.clone().next().is_none() {
            return whole;
        }
        self.timetable_over(
            numerology.slot_at(periods_tc.fold(whole.period_tc, lcm)),
            |slot, symbol| {
                let time = numerology.symbol_in_slot(slot, symbol);
                !self.parts(slot, symbol).is_empty()
                    && !bursts.iter().any(|burst| burst.takes(time.start_tc..time.end_tc()))
            },
        )
    }

    fn timetable_over(
        &self,
        cycle_slots: i64,
        is_sent: impl Fn(i64, u8) -> bool,
    ) -> Timetable<u16> {
        let numerology = self.mapping.numerology;
        let all = Vec::from_iter(self.symbols());
        let turn = |own_slot: i64| {
            let slot = own_slot + self.mapping.lag_slots;
            let symbols = all.iter().filter(|&&symbol| is_sent(slot, symbol));
            let mask: u16 = symbols.map(|symbol| 1 << symbol).sum();
            let end_tc = numerology.symbol_in_slot(slot, mask.checked_ilog2()? as u8).end_tc();
            let start_tc = numerology.symbol_in_slot(slot, mask.trailing_zeros() as u8).start_tc;
            Some(Turn { start_tc, end_tc, detail: mask })
        };
        let turns = self.slots.sent(cycle_slots, numerology).filter_map(turn).collect();
        Timetable { period_tc: numerology.slot_start_tc(cycle_slots), turns }
    }
}
