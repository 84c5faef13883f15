//! The `[[data]]` table: a burst of PDSCH or PUSCH slots.

mod grant;
mod tracking;

pub(crate) use tracking::{Reception, Tracking};

use super::layer::Grid;
use super::section::{Section, TableKind, names};
use super::timetable::Timetable;
use super::{Band, Carrier, PlanError, Search, read_power_db};
use crate::data::mcs::Table;
use crate::data::ptrs::Ptrs;
use crate::data::{Burst, Dmrs, DmrsType, Link, SLOT_SYMBOLS, timeline};

pub(super) static TABLE: TableKind = TableKind {
    header: "[[data]]",
    keys: &[
        "channel",
        "waveform",
        "start_prb",
        "prbs",
        "first_symbol",
        "symbols",
        "slots",
        "period_slots",
        "slot_offset",
        "mcs",
        "mcs_table",
        "x_overhead",
        "rnti",
        "scrambling_id",
        "payload_seed",
        "dmrs_type",
        "dmrs_bundling",
        "fd_occ",
        "ptrs",
        "ptrs_frequency_density",
        "ptrs_time_density",
        "ptrs_block_size",
        "ptrs_boost_db",
        "ptrs_groups",
        "ptrs_placement",
        "phase_tracking",
        "ici_order",
        "advance_percent",
        "drop_tail_group",
        "decode",
        "tdd",
        "k0",
        "k1",
        "k2",
        "power_db",
        "expected_delay_ns",
        "uncertainty_ns",
    ],
};

/// A shorter DM-RS with transform precoding is no Zadoff-Chu sequence (TS 38.211 5.2.2).
const LEAST_SPREAD_PRBS: u16 = 6;
/// In a symbol. With fewer, noise may look like a path however strong the signal is.
const LEAST_FOUND_DMRS: usize = 12;
/// Above this a handset need not decode (TS 38.214 5.1.3).
const HIGHEST_DECODED_RATE: f64 = 0.95;

#[derive(Clone, Debug)]
pub(crate) struct DataEntry {
    pub(crate) burst: Burst,
    pub(crate) reception: Reception,
    pub(crate) band: Band,
    pub(crate) power_db: f64,
    pub(crate) search: Search,
    /// Each turn is a slot, with its place among those that the burst sends.
    pub(crate) timetable: Timetable<u8>,
}

impl DataEntry {
    pub(super) fn read(section: &Section, carrier: &Carrier) -> Result<Self, PlanError> {
        let numerology = carrier.numerology;
        if !timeline::SPACINGS.contains(&carrier.spacing()) || numerology.has_extended_cp() {
            return Err(
                section.error("needs a [carrier] with the normal prefix, and any scs_khz but 240")
            );
        }
        let waveforms = [(names(&["cp-ofdm"]), false), (names(&["dft-s-ofdm"]), true)];
        let is_spread = section.choice("waveform", &waveforms)?.unwrap_or(false);
        let links = [Link::Down, Link::Up].map(|link| (names(&[link.channel_name()]), link));
        let link = section.choice("channel", &links)?.unwrap_or(if is_spread {
            Link::Up
        } else {
            Link::Down
        });
        if is_spread && link == Link::Down {
            return Err(section.refuse(
                "waveform",
                "only a PUSCH has it: use channel = \"pusch\", or \"cp-ofdm\"",
            ));
        }
        let (start_prb, prbs) = read_prbs(section, carrier, is_spread)?;
        let first_symbol = section.integer("first_symbol", 0..=SLOT_SYMBOLS - 2)?.unwrap_or(2);
        let most = SLOT_SYMBOLS - first_symbol;
        let symbols = section.integer_because(
            "symbols",
            2..=most,
            format!(" from first_symbol = {first_symbol}"),
        )?;
        let symbols = first_symbol..first_symbol + symbols.unwrap_or(most);
        let (timetable, slots) = grant::read_timetable(section, numerology, link, &symbols)?;
        let table = section.choice("mcs_table", &Table::ALL.map(|it| (names(&[it.name()]), it)))?;
        let rows = table.unwrap_or(Table::Qam64).rows(is_spread);
        let mut burst = Burst {
            link,
            numerology,
            start_prb: start_prb.into(),
            prbs: prbs.into(),
            symbols,
            slots,
            mcs: rows[section
                .integer_because("mcs", 0..=rows.len() - 1, " in this table")?
                .unwrap_or(16)],
            overhead: 0,
            rnti: section.integer("rnti", 0..=u16::MAX)?.unwrap_or(1),
            scrambling_id: section.integer("scrambling_id", 0..=1007)?.unwrap_or(0),
            payload_seed: section.integer("payload_seed", 0..=u32::MAX >> 1)?.unwrap_or(1),
            is_spread,
            dmrs: read_dmrs(section, is_spread)?,
            ptrs: Ptrs::None,
            ptrs_step: 1,
            ptrs_boost_db: 0.0,
        };
        let reception = tracking::read(section, &mut burst)?;
        check_room(section, &burst)?;
        let least_prbs = LEAST_FOUND_DMRS.div_ceil(burst.dmrs.kind.places().len());
        if burst.prbs < least_prbs {
            let advice =
                format!("it has too few DM-RS for rx to find it: use {least_prbs} or more");
            section.warn(|| section.refuse("prbs", advice));
        }
        let ptrs_per_prb = (burst.ptrs_places().len() * (burst.symbols.len() - 1)) as f64
            / (burst.prbs * usize::from(burst.ptrs_step)) as f64;
        let nearest = ((ptrs_per_prb / 6.0).round() as usize * 6).min(18);
        burst.overhead = section.listed("x_overhead", &[0, 6, 12, 18], "")?.unwrap_or(nearest);
        check_code_rate(section, &burst)?;
        grant::check_timeline(section, &burst, &timetable)?;
        Ok(Self {
            burst,
            reception,
            band: Grid::of(carrier).band(start_prb, prbs),
            power_db: read_power_db(section)?.unwrap_or(0.0),
            search: Search::read(section, Search::default())?,
            timetable,
        })
    }

    /// In a few words.
    pub(super) fn form(&self) -> String {
        let burst = &self.burst;
        let ptrs = match burst.ptrs {
            Ptrs::None => "no PT-RS".into(),
            Ptrs::Distributed { step } => format!("PT-RS every {step} subcarriers"),
            Ptrs::Block { size, base } => format!("block PT-RS of {size} on a base of {base}"),
            Ptrs::Groups { count, size, is_centred } => format!(
                "PT-RS groups ({count}, {size}){}",
                if is_centred { " mid-interval" } else { "" }
            ),
        };
        let mut block_bits =
            Vec::from_iter((0..burst.slots).map(|slot| burst.coding(slot).block_bits.to_string()));
        block_bits.dedup();
        format!(
            "{}{}, PRB {}-{}, {} symbols from {}, MCS {} ({}, rate {:.3}), blocks of {} bits, {}DM-RS type {}, {ptrs}",
            burst.link.channel_name().to_uppercase(),
            if burst.is_spread { " with DFT-s-OFDM" } else { "" },
            burst.start_prb,
            burst.start_prb + burst.prbs - 1,
            burst.symbols.len(),
            burst.symbols.start,
            burst.mcs.index,
            burst.mcs.modulation_name(),
            burst.mcs.rate,
            block_bits.join(" then "),
            if burst.dmrs.is_bundled { "bundled " } else { "" },
            burst.dmrs.kind as u8 + 1,
        )
    }
}

fn read_prbs(
    section: &Section,
    carrier: &Carrier,
    is_spread: bool,
) -> Result<(u16, u16), PlanError> {
    let fitting = format!(", to fit in the carrier's {} resource blocks", carrier.prbs);
    let start_prb =
        section.integer_because("start_prb", 0..=carrier.prbs - 1, &fitting)?.unwrap_or(0);
    let room = carrier.prbs - start_prb;
    let fitting = format!("{fitting} from start_prb = {start_prb}");
    if !is_spread {
        return Ok((
            start_prb,
            section.integer_because("prbs", 1..=room, fitting)?.unwrap_or(room),
        ));
    }
    // 2⁸·3⁵·5³ is a multiple of every product of those primes up to 275 (TS 38.211 6.3.1.4).
    let widths =
        Vec::from_iter((LEAST_SPREAD_PRBS..=room).filter(|&prbs| 7_776_000 % u32::from(prbs) == 0));
    let widest = widths.last().ok_or_else(|| {
        section.refuse(
            "waveform",
            format!("it needs {LEAST_SPREAD_PRBS} resource blocks, and there is room for {room}"),
        )
    })?;
    Ok((
        start_prb,
        section.listed("prbs", &widths, format!(" with DFT-s-OFDM{fitting}"))?.unwrap_or(*widest),
    ))
}

fn read_dmrs(section: &Section, is_spread: bool) -> Result<Dmrs, PlanError> {
    let (types, reason): (&[u8], _) =
        if is_spread { (&[1], " with DFT-s-OFDM") } else { (&[1, 2], "") };
    Ok(Dmrs {
        kind: if section.listed("dmrs_type", types, reason)? == Some(2) {
            DmrsType::Two
        } else {
            DmrsType::One
        },
        is_bundled: section.boolean("dmrs_bundling")?.unwrap_or(false),
        has_fd_occ: section.boolean("fd_occ")?.unwrap_or(true),
    })
}

fn check_room(section: &Section, burst: &Burst) -> Result<(), PlanError> {
    let dmrs = burst.dmrs_symbols(0);
    if dmrs.end > burst.symbols.end || dmrs.len() == burst.symbols.len() {
        let advice = format!(
            "the DM-RS takes {} from symbol {}, and data needs one more: use more symbols, or bundle fewer slots",
            dmrs.len(),
            dmrs.start
        );
        return Err(section.refuse("symbols", advice));
    }
    Ok(())
}

fn check_code_rate(section: &Section, burst: &Burst) -> Result<(), PlanError> {
    if burst.counted_elements(0) == 0 {
        return Err(section
            .refuse("x_overhead", "it leaves no element for data: use less, or more symbols"));
    }
    let rate = (0..burst.slots).map(|slot| burst.coding(slot).effective_rate()).fold(0.0, f64::max);
    let fault = |verdict| {
        section.refuse("mcs", format!("with the CRCs and the PT-RS the code rate is {rate:.3}, {verdict}: use a lower mcs, a larger x_overhead, or more prbs"))
    };
    if rate >= 1.0 {
        return Err(fault("which nothing can decode"));
    } else if rate > HIGHEST_DECODED_RATE {
        section.warn(|| fault("and a handset need not decode above 0.95"));
    }
    Ok(())
}
