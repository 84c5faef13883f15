//! The keys of an `[[ssb]]` table in shared spectrum, and what goes with its blocks there.

use std::ops::Range;

use super::SsbBeam;
use crate::nr::discovery::{self, Layout, Pattern, SHARED_HZ, coreset_prbs, offset_from_coreset};
use crate::nr::ssb::{self, Case};
use crate::nr::{HALF_FRAME_TC, PRB_SUBCARRIERS, raster};
use crate::plan::section::{Section, names};
use crate::plan::timetable::{Timetable, Turn};
use crate::plan::{Band, Carrier, Plan, PlanError};

const KEYS: [&str; 3] = ["q", "first_candidate", "pattern"];
const FILL_KEYS: [&str; 4] =
    ["rmsi_symbols", "coreset0_symbols", "coreset0_first_prb", "rate_matching"];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Discovery {
    pub(crate) candidates: u8,
    pub(crate) q: u8,
    pub(crate) pattern: Pattern,
    pub(crate) fill: Option<Fill>,
}

/// The CORESET 0 and the RMSI of each block.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fill {
    pub(crate) layout: Layout,
    /// From their first subcarrier to the block's.
    below_block_hz: f64,
    /// controlResourceSetZero, if the standard has an entry for it.
    coreset_index: Option<u8>,
}

impl Discovery {
    /// `None` in licensed spectrum. Otherwise also the candidates that are sent, in order.
    pub(super) fn read(
        section: &Section,
        carrier: &Carrier,
        case: Case,
        block: Band,
    ) -> Result<Option<(Self, Vec<u8>)>, PlanError> {
        let (count, key) = (
            discovery::candidate_count(case),
            KEYS.into_iter().chain(FILL_KEYS).find(|key| section.has(key)),
        );
        let is_in_band = SHARED_HZ.contains(&(carrier.center_hz + block.lowest_hz));
        let names_candidates = section
            .bits("positions", |_| true, "")
            .is_ok_and(|it| it.is_some_and(|it| Some(it.len() as u8) == count));
        let is_shared = section
            .boolean("shared_spectrum")?
            .unwrap_or(key.is_some() || names_candidates || is_in_band && count.is_some());
        if is_shared != is_in_band && count.is_some() {
            let advice = format!(
                "scan takes only 5150 to 6425 MHz to be shared, so it will need --shared-spectrum {is_shared}"
            );
            section.warn(|| section.refuse("shared_spectrum", advice));
        }
        if !is_shared {
            return key.map_or(Ok(None), |key| {
                Err(section.refuse(key, "leave it out, or set shared_spectrum = true"))
            });
        }
        let candidates = count.ok_or_else(|| {
            section.refuse(
                "case",
                "shared spectrum has case A, with 10 candidates, and case C, with 20",
            )
        })?;
        if section.has("scs_common_khz") {
            return Err(section.refuse("scs_common_khz", "in shared spectrum its bit carries q: leave it out, or set shared_spectrum = false"));
        }
        let q = section.listed("q", &[1, 2, 4, 8], "")?.unwrap_or(8);
        let patterns = Pattern::ALL.map(|pattern| (names(&[pattern.name()]), pattern));
        let pattern = section.choice("pattern", &patterns)?.unwrap_or_default();
        let mut new = Self { candidates, q, pattern, fill: None };
        let sent = new.read_sent(section)?;
        new.fill = new.read_fill(section, carrier, case, block, &sent)?;
        Ok(Some((new, sent)))
    }

    fn read_sent(self, section: &Section) -> Result<Vec<u8>, PlanError> {
        let Self { candidates, q, .. } = self;
        let ones = |bits: &[bool]| {
            Vec::from_iter((0..bits.len() as u8).filter(|&at| bits[usize::from(at)]))
        };
        let is_allowed = |bits: &[bool]| {
            let (ones, len) = (ones(bits), bits.len());
            let is_new =
                |(at, one): (usize, &u8)| ones[..at].iter().all(|other| other % q != one % q);
            ones.last().is_some_and(|&last| len == usize::from(candidates) || len <= 8 && last < q)
                && ones.iter().enumerate().all(is_new)
        };
        let advice = format!(
            "with q = {q}, give up to 8 digits, with a 1 for each SSB index below {q} that is sent; or {candidates} \
             digits, with a 1 for each candidate that is sent, no two of them equal modulo {q}"
        );
        let bits = section.bits("positions", is_allowed, &advice)?.unwrap_or(vec![true]);
        if bits.len() > 8 {
            let advice = "leave it out, as positions names the candidates";
            return if section.has("first_candidate") {
                Err(section.refuse("first_candidate", advice))
            } else {
                Ok(ones(&bits))
            };
        }
        let first = section.integer("first_candidate", 0..=candidates - 1)?.unwrap_or(0);
        let is_sent = |candidate: &u8| bits.get(usize::from(candidate % q)) == Some(&true);
        let sent = Vec::from_iter((first..first + q).filter(is_sent));
        if sent.iter().any(|&candidate| candidate >= candidates) {
            return Err(section.refuse(
                "first_candidate",
                format!(
                    "start earlier: the blocks would be candidates {sent:?}, and the last is {}",
                    candidates - 1
                ),
            ));
        }
        Ok(sent)
    }

    fn read_fill(
        self,
        section: &Section,
        carrier: &Carrier,
        case: Case,
        block: Band,
        sent: &[u8],
    ) -> Result<Option<Fill>, PlanError> {
        let Some(key) = FILL_KEYS.into_iter().find(|key| section.has(key)) else { return Ok(None) };
        let layout = Layout {
            pattern: self.pattern,
            coreset_symbols: section.listed("coreset0_symbols", &[1, 2], "")?.unwrap_or(1),
            rmsi_symbols: section.listed("rmsi_symbols", &Layout::RMSI_LENGTHS, "")?.unwrap_or(4),
            is_rate_matched: section.boolean("rate_matching")?.unwrap_or(false),
        };
        // Wherever the burst starts, these two indices may come in one slot.
        let shares_slot = self.q > 1
            && sent.iter().any(|a| a % 2 == 0 && sent.iter().any(|b| b % self.q == a % self.q + 1));
        if layout.coreset_symbols + layout.rmsi_symbols > 14 {
            return Err(section.refuse("rmsi_symbols", "use 4 or 12 after a CORESET of 2 symbols"));
        } else if shares_slot && layout.blocks_per_slot() == 1 {
            return Err(section.refuse(
                "rmsi_symbols",
                "use 4 where two blocks share a slot, or send only one of each two positions",
            ));
        } else if shares_slot && self.pattern == Pattern::Standard && layout.coreset_symbols == 2 {
            return Err(section.refuse("coreset0_symbols", "the second block's CORESET would lie on the first block: use 1, or pattern \"alt1\" or \"alt2\""));
        }

        let (spacing, prbs) = (case.spacing(), coreset_prbs(case.spacing()));
        let first_subcarrier =
            (block.lowest_hz - carrier.subcarrier_hz(0)) / f64::from(spacing.hz());
        let is_on_grid = (first_subcarrier - first_subcarrier.round()).abs() < 1e-3;
        if spacing != carrier.spacing()
            || carrier.prbs < prbs
            || !carrier.holds(block)
            || !is_on_grid
        {
            return Err(section.refuse(key, format!("CORESET 0 needs a carrier of {spacing} with prbs = {prbs} or more, and the block on its subcarriers")));
        }
        let taken = block_prbs(first_subcarrier.round() as usize);
        let firsts =
            (taken.end as u16).saturating_sub(prbs)..=(taken.start as u16).min(carrier.prbs - prbs);
        let centred = ((carrier.prbs - prbs) / 2).clamp(*firsts.start(), *firsts.end());
        let lowest_hz = |prb: u16| carrier.subcarrier_hz(usize::from(prb) * PRB_SUBCARRIERS);
        let own_hz = carrier.center_hz
            + block.lowest_hz
            + ssb::CENTER_SUBCARRIER as f64 * f64::from(spacing.hz());
        let index_at = |prb: u16| {
            // Off the raster, the MIB gives the offset of the channel's raster point (TS 38.213 13).
            let (coreset_hz, width_hz) = (carrier.center_hz + lowest_hz(prb), 17.28e6);
            let point = raster::points_in(coreset_hz..=coreset_hz + width_hz)
                .next()
                .filter(|_| raster::N46_HZ.contains(&own_hz));
            let block_hz = point.map_or(own_hz, |it| it.frequency_hz);
            let (offset_prbs, _) = offset_from_coreset(spacing, coreset_hz, block_hz);
            discovery::coreset_index(spacing, layout.coreset_symbols, offset_prbs)
        };
        let named = firsts.clone().filter(|&prb| index_at(prb).is_some());
        let usual = named.min_by_key(|prb| prb.abs_diff(centred));
        let first_prb = section
            .integer_because("coreset0_first_prb", firsts, ", so that it holds the block")?
            .or(usual)
            .unwrap_or(centred);
        let (lowest_hz, coreset_index) = (lowest_hz(first_prb), index_at(first_prb));
        if coreset_index.is_none() && !section.has("pdcch_config_sib1") {
            let (key, way_out) = match usual {
                Some(prb) => ("coreset0_first_prb", format!("use {prb}")),
                None => (key, "move the block".into()),
            };
            let advice = format!(
                "no MIB can point to CORESET 0 at this offset from the block: {way_out}, or give pdcch_config_sib1"
            );
            section.warn(|| section.refuse(key, advice));
        }
        Ok(Some(Fill { layout, below_block_hz: block.lowest_hz - lowest_hz, coreset_index }))
    }

    /// pdcch-ConfigSIB1 for a burst in `half_frame`. Entries 1 and 5 of TS 38.213 table 13-11 look
    /// in the block's own slot.
    pub(super) fn pdcch_config_sib1(self, half_frame: u8) -> Option<u8> {
        Some(16 * self.fill?.coreset_index? + 1 + 4 * half_frame)
    }
}

/// The resource blocks that a block touches.
fn block_prbs(first_subcarrier: usize) -> Range<usize> {
    first_subcarrier / PRB_SUBCARRIERS
        ..(first_subcarrier + ssb::SUBCARRIERS).div_ceil(PRB_SUBCARRIERS)
}

/// The symbols that one beam fills besides its block.
#[derive(Clone, Debug)]
pub(crate) struct Companions {
    pub(crate) band: Band,
    pub(crate) subcarriers: usize,
    /// Those that the RMSI leaves to the block.
    pub(crate) hole: Range<usize>,
    /// A turn for each symbol, which says whether it has the hole.
    pub(crate) timetable: Timetable<bool>,
}

impl SsbBeam {
    pub(crate) fn companions(&self) -> Option<Companions> {
        let (Fill { layout, below_block_hz, .. }, spacing) =
            (self.discovery?.fill?, self.case.spacing());
        let (block, numerology) = (self.timetable.turns[0], self.numerology());
        let turn = |(symbol, detail): (u8, bool)| {
            let time = numerology.symbol_in_slot(numerology.slot_at(block.start_tc), symbol);
            Turn { start_tc: time.start_tc, end_tc: time.end_tc(), detail }
        };
        let symbols = layout
            .coreset(block.detail)
            .map(|symbol| (symbol, false))
            .chain(layout.rmsi(block.detail));
        let subcarriers = usize::from(coreset_prbs(spacing)) * PRB_SUBCARRIERS;
        let hole = block_prbs((below_block_hz / f64::from(spacing.hz())).round() as usize);
        Some(Companions {
            band: Band::of(self.band.lowest_hz - below_block_hz, subcarriers, spacing.hz()),
            subcarriers,
            hole: hole.start * PRB_SUBCARRIERS..hole.end * PRB_SUBCARRIERS,
            timetable: Timetable {
                period_tc: self.period_tc(),
                turns: symbols.map(turn).collect(),
            },
        })
    }

    /// With its CORESET 0 and RMSI.
    pub(crate) fn whole_band(&self) -> Band {
        self.companions().map_or(self.band, |companions| companions.band)
    }
}

/// One way to send the discovery burst of a plan.
pub(crate) struct BurstStart {
    pub(crate) candidate: u8,
    /// From its first symbol to the end of its last, in the period that starts at SFN 0.
    pub(crate) times_tc: Range<i64>,
    pub(crate) plan: Plan,
}

impl Plan {
    /// The burst from each candidate at which it can start, from the plan's own on, or why the plan
    /// cannot wait for a clear channel. Blocks that no longer fit in the window are left out.
    pub(crate) fn burst_starts(&self) -> Result<Vec<BurstStart>, &'static str> {
        let Some((first, discovery)) =
            self.ssb.first().and_then(|beam| Some((beam, beam.discovery?)))
        else {
            return Err("it has no discovery burst: give its [[ssb]] shared_spectrum = true");
        };
        let window = |beam: &SsbBeam| {
            (beam.pci, beam.band, beam.period_tc(), beam.places.turns[0].start_tc / HALF_FRAME_TC)
        };
        // Each LTE cell has a pilot.
        let is_alone = self.ssb.iter().all(|beam| window(beam) == window(first))
            && self.pilots.is_empty()
            && self.data_entries().is_empty();
        if !is_alone || self.prach.iter().any(|entry| !entry.preambles.is_empty()) {
            return Err(
                "it sends more than one [[ssb]] table, and nrping would hear itself: leave the rest out",
            );
        }
        let start = |candidate: u8| {
            let moved = |beam: &SsbBeam| {
                let turn = *beam.places.turns.iter().find(|turn| turn.detail >= candidate)?;
                Some(SsbBeam {
                    timetable: Timetable { period_tc: beam.period_tc(), turns: vec![turn] },
                    ..beam.clone()
                })
            };
            let ssb = Vec::from_iter(self.ssb.iter().filter_map(moved));
            ssb.iter().find(|beam| beam.timetable.turns[0].detail == candidate)?;
            let span = |beam: &SsbBeam| match beam.companions() {
                Some(it) => {
                    it.timetable.turns[0].start_tc
                        ..it.timetable.turns[it.timetable.len() - 1].end_tc
                }
                None => beam.timetable.turns[0].start_tc..beam.timetable.turns[0].end_tc,
            };
            let times_tc =
                ssb.iter().map(span).reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))?;
            Some(BurstStart { candidate, times_tc, plan: Self { ssb, ..self.clone() } })
        };
        Ok((first.timetable.turns[0].detail..discovery.candidates).filter_map(start).collect())
    }
}
