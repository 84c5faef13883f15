//! The `[[lte]]` table: one LTE cell, with its PRS.

pub(super) mod prs;

use super::section::{Located, Section, TableKind, names};
use super::timetable::{Timetable, Turn};
use super::{Band, Carrier, Grid, Pilot, PlanError, Trp, read_power_db, trp};
use crate::lte::{self, Cell, Duplex, SPACING_HZ};
use crate::nr::{FRAME_TC, Numerology, SUBFRAME_TC};

pub(super) static TABLE: TableKind = TableKind {
    header: "[[lte]]",
    keys: &[
        "pci",
        "trp",
        "center_hz",
        "prbs",
        "cyclic_prefix",
        "duplex",
        "tdd_config",
        "antennas",
        "cell_signals",
        "prs_index",
        "prs_subframes",
        "prs_prbs",
        "prs_id",
        "muting",
        "pattern",
        "array",
        "time_shift",
        "frequency_shift",
        "boost",
        "power_db",
        "expected_delay_ns",
        "uncertainty_ns",
        "position_m",
        "wgs84",
    ],
};

const MAX_TABLES: usize = 256;

#[derive(Clone, Debug)]
pub(crate) struct LteCell {
    pub(crate) trp: u8,
    pub(crate) cell: Cell,
    /// The radio frequency of its empty subcarrier.
    pub(crate) center_hz: f64,
    pub(crate) prbs: u16,
    pub(crate) antennas: usize,
    tdd_config: usize,
    /// Without PSS, SSS and CRS it sends only its PRS.
    pub(crate) has_signals: bool,
    pub(crate) power_db: f64,
    /// How long after the plan's SFN 0 its own comes.
    pub(crate) lag_subframes: i64,
    /// Each turn is a subframe, and says how many of its symbols are the cell's own.
    pub(crate) timetable: Timetable<u8>,
}

impl LteCell {
    fn read(section: &Section, carrier: &Carrier, trp: Trp) -> Result<Self, PlanError> {
        let pci = section.integer("pci", 0..=lte::PCI_COUNT - 1)?;
        let prefixes = [(names(&["normal"]), false), (names(&["extended"]), true)];
        let duplexes = [Duplex::Fdd, Duplex::Tdd].map(|it| (names(&[it.name()]), it));
        let usual_duplex = if section.has("tdd_config") { Duplex::Tdd } else { Duplex::Fdd };
        let cell = Cell {
            pci: pci.ok_or_else(|| section.missing("pci", "301"))?,
            duplex: section.choice("duplex", &duplexes)?.unwrap_or(usual_duplex),
            has_extended_cp: section.choice("cyclic_prefix", &prefixes)?.unwrap_or(false),
        };
        if cell.duplex == Duplex::Fdd && section.has("tdd_config") {
            return Err(section.refuse("tdd_config", "leave it out, or give duplex = \"tdd\""));
        }
        let center_hz = section.frequency("center_hz")?.unwrap_or(carrier.center_hz);
        let room_hz = carrier.width_hz() - 2.0 * (center_hz - carrier.center_hz).abs();
        let fits = |prbs: &u16| f64::from(12 * u32::from(*prbs) * SPACING_HZ) < room_hz + 1.0;
        let prbs = section.listed("prbs", &lte::PRBS, ", which are 1.4 to 20 MHz")?;
        let prbs = prbs.or(lte::PRBS.into_iter().rfind(fits)).filter(fits).ok_or_else(|| {
            let (key, room_mhz) = (if prbs.is_some() { "prbs" } else { "center_hz" }, room_hz.max(0.0) / 1e6);
            section.refuse(key, format!("the [carrier] has room for {room_mhz} MHz around the cell's centre: widen it, or move or narrow the cell"))
        })?;
        Ok(Self {
            trp: trp.id,
            cell,
            center_hz,
            prbs,
            antennas: section.listed("antennas", &[1, 2, 4], "")?.unwrap_or(1),
            tdd_config: section.integer("tdd_config", 0..=6)?.unwrap_or(1),
            has_signals: section.boolean("cell_signals")?.unwrap_or(true),
            power_db: read_power_db(section)?.unwrap_or(0.0),
            lag_subframes: trp.lag_subframes,
            timetable: Timetable { period_tc: FRAME_TC, turns: Vec::new() },
        })
    }

    fn downlink_symbols(&self, subframe: i64) -> u8 {
        self.cell.downlink_symbols(self.tdd_config, subframe)
    }

    /// Lists its subframes. One of MBSFN keeps only its first symbol, or two with four antennas.
    fn schedule(&mut self, prs: &Pilot) {
        let (numerology, slots) = (self.cell.numerology(), &prs.slots);
        let has_mbsfn = prs.lte.as_ref().is_some_and(|it| it.is_mbsfn());
        let period = if has_mbsfn { slots.period.max(lte::SUBFRAMES) } else { lte::SUBFRAMES };
        let turn = |own: i64| {
            let is_mbsfn =
                has_mbsfn && (own - slots.offset()).rem_euclid(slots.period) < slots.repetitions;
            let symbols = self.downlink_symbols(own).min(if is_mbsfn {
                self.antennas.div_ceil(2) as u8
            } else {
                u8::MAX
            });
            let (subframe, last) = (own + self.lag_subframes, symbols.checked_sub(1)?);
            let end_tc = numerology.symbol_in_slot(subframe, last).end_tc();
            Some(Turn { start_tc: subframe * SUBFRAME_TC, end_tc, detail: symbols })
        };
        self.timetable = Timetable {
            period_tc: period * SUBFRAME_TC,
            turns: (0..period).filter_map(turn).collect(),
        };
    }

    fn grid(&self, numerology: Numerology, carrier: &Carrier) -> Grid {
        let point_a_hz =
            self.center_hz - carrier.center_hz - lte::DC as f64 * f64::from(SPACING_HZ);
        Grid { numerology, point_a_hz }
    }

    /// Of `prbs` resource blocks around its centre.
    fn band_of(&self, prbs: u16, carrier: &Carrier) -> Band {
        let (grid, subcarriers) =
            (self.grid(self.cell.numerology(), carrier), lte::subcarriers(prbs));
        Band::of(grid.subcarrier_hz(subcarriers.start), subcarriers.len(), SPACING_HZ)
    }

    pub(crate) fn band(&self, carrier: &Carrier) -> Band {
        self.band_of(self.prbs, carrier)
    }

    /// For people.
    pub(super) fn form(&self) -> String {
        let duplex = match self.cell.duplex {
            Duplex::Fdd => "FDD".into(),
            Duplex::Tdd => format!("TDD configuration {}", self.tdd_config),
        };
        let prefix = if self.cell.has_extended_cp { "extended" } else { "normal" };
        let ports = ["port 0", "ports 0-1", "ports 0-3"][self.antennas / 2];
        format!("{duplex}, {prefix} prefix, {} PRB, PSS, SSS and CRS on {ports}", self.prbs)
    }
}

/// Adds the PRS of each table to `pilots`, and gives the cells that send more than that.
pub(super) fn read_all<'a>(
    root: &Section<'a>,
    carrier: &Carrier,
    trps: &[Trp],
    pilots: &mut Vec<Located<'a, Pilot>>,
) -> Result<Vec<Located<'a, LteCell>>, PlanError> {
    let sections = root.tables("lte", &TABLE, MAX_TABLES)?;
    let stated: Vec<_> =
        sections.iter().map(|it| it.integer("trp", 0..=u8::MAX)).collect::<Result<_, _>>()?;
    let mut cells = Vec::new();
    for (&section, &id) in sections.iter().zip(&stated) {
        let is_free =
            |id: &u8| !stated.contains(&Some(*id)) && pilots.iter().all(|it| it.value.trp != *id);
        let id = id.or((0..=u8::MAX).find(is_free)).ok_or_else(|| section.missing("trp", "0"))?;
        let mut value = LteCell::read(&section, carrier, trp::find(trps, id))?;
        let own = prs::read(&section, &value, carrier, pilots)?;
        value.schedule(&own[0]);
        pilots.extend(own.into_iter().map(|value| Located { value, section }));
        cells.extend(value.has_signals.then_some(Located { value, section }));
    }
    Ok(cells)
}
