//! The `[[ssb]]` table, and the schedule of its beams.

mod discovery;

pub(crate) use discovery::{BurstStart, Companions, Discovery};

use super::error::alternatives;
use super::section::{Located, Section, TableKind};
use super::timetable::{Timetable, Turn};
use super::{Band, Carrier, Pilot, PlanError, Search, Trp, read_power_db, trp};
use crate::nr::discovery::Pattern;
use crate::nr::pilot::PilotKind;
use crate::nr::ssb::{self, Block, Case, Mib};
use crate::nr::{
    self, FRAME_TC, HALF_FRAME_TC, Numerology, SUBFRAME_TC, Spacing, SymbolTime, raster,
};

pub(super) static TABLE: TableKind = TableKind {
    header: "[[ssb]]",
    keys: &[
        "pci",
        "case",
        "positions",
        "period_ms",
        "frame_offset",
        "half_frame",
        "first_subcarrier",
        "arfcn",
        "gscn",
        "trp",
        "power_db",
        "expected_delay_ns",
        "uncertainty_ns",
        "k_ssb",
        "scs_common_khz",
        "dmrs_type_a_position",
        "pdcch_config_sib1",
        "cell_barred",
        "intra_freq_reselection_allowed",
        "shared_spectrum",
        "q",
        "first_candidate",
        "pattern",
        "rmsi_symbols",
        "coreset0_symbols",
        "coreset0_first_prb",
        "rate_matching",
    ],
};

/// One SSB index of one cell.
#[derive(Clone, Debug)]
pub(crate) struct SsbBeam {
    pub(crate) pci: u16,
    pub(crate) case: Case,
    /// The places in a half frame: L_max, or in shared spectrum 10 or 20.
    pub(crate) candidates: u8,
    pub(crate) index: u8,
    /// Only in shared spectrum.
    pub(crate) discovery: Option<Discovery>,
    /// The TRP that sends it, if the plan says so or leaves no doubt.
    pub(crate) trp: Option<u8>,
    /// From subcarrier 0 to subcarrier 239.
    pub(crate) band: Band,
    pub(crate) power_db: f64,
    pub(crate) search: Search,
    /// How long after the plan's SFN 0 that of its cell comes.
    pub(crate) lag_tc: i64,
    mib: Mib,
    carrier_numerology: Numerology,
    /// When it is sent, and as which candidate.
    pub(crate) timetable: Timetable<u8>,
    /// Every candidate that has its index. In shared spectrum it may come as any one of them.
    places: Timetable<u8>,
}

/// One block on the air.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SsbOccasion {
    pub(crate) start_tc: i64,
    pub(crate) end_tc: i64,
    pub(crate) sfn: u16,
    /// The carrier's slot, within the frame, in which it starts.
    pub(crate) slot: u16,
    pub(crate) symbols: [SymbolTime; ssb::SYMBOLS],
    /// What it carries.
    pub(crate) block: Block,
}

impl SsbBeam {
    pub(crate) fn numerology(&self) -> Numerology {
        Numerology::normal(self.case.spacing())
    }

    /// Where its subcarrier 120 lies from the carrier's centre.
    pub(crate) fn offset_hz(&self) -> f64 {
        self.band.lowest_hz + ssb::CENTER_SUBCARRIER as f64 * f64::from(self.case.spacing().hz())
    }

    pub(crate) fn period_tc(&self) -> i64 {
        self.timetable.period_tc
    }

    /// Puts it on `carrier`, whose centre lies `shift_hz` below that of its last.
    pub(super) fn move_to(&mut self, carrier: &Carrier, shift_hz: f64) {
        (self.band, self.carrier_numerology) = (self.band.shifted(shift_hz), carrier.numerology);
    }

    /// The SSB indices: Q in shared spectrum, and else as many as there are candidates.
    pub(crate) fn index_count(&self) -> u8 {
        self.discovery.map_or(self.candidates, |discovery| discovery.q)
    }

    pub(crate) fn pattern(&self) -> Pattern {
        self.discovery.map_or(Pattern::Standard, |discovery| discovery.pattern)
    }

    /// The first block that starts at or after `time_tc`.
    pub(crate) fn occasion_from(&self, time_tc: i64) -> SsbOccasion {
        self.occasion(self.timetable.first_from(time_tc))
    }

    /// The first place from `time_tc` on at which a receiver must look for it.
    pub(crate) fn place_from(&self, time_tc: i64) -> SsbOccasion {
        self.occasion(self.places.first_from(time_tc))
    }

    fn occasion(&self, Turn { start_tc, end_tc, detail: index }: Turn<u8>) -> SsbOccasion {
        let (numerology, carrier) = (self.numerology(), self.carrier_numerology);
        let first_symbol = numerology.symbol_at(start_tc);
        let own_tc = start_tc - self.lag_tc;
        let half_frame = (own_tc.rem_euclid(FRAME_TC) / HALF_FRAME_TC) as u8;
        let mib = Mib { sfn: nr::sfn_at(own_tc), half_frame, ..self.mib };
        SsbOccasion {
            start_tc,
            end_tc,
            sfn: nr::sfn_at(start_tc),
            slot: carrier.slot_in_frame(carrier.slot_at(start_tc)),
            symbols: std::array::from_fn(|symbol| numerology.symbol(first_symbol + symbol as i64)),
            block: Block { pci: self.pci, candidates: self.candidates, index, mib },
        }
    }
}

/// All the beams of one table.
pub(super) struct Burst {
    /// What the beams share, which is all but their index and their times.
    pub(super) shared: SsbBeam,
    /// Every block that is sent, with its candidate.
    pub(super) timetable: Timetable<u8>,
    candidates: Timetable<u8>,
    /// The plan says which TRP sends it.
    pub(super) is_assigned: bool,
}

impl Burst {
    pub(super) fn read(
        section: &Section,
        carrier: &Carrier,
        trps: &[Trp],
    ) -> Result<Self, PlanError> {
        let pci = section.integer("pci", 0..=ssb::PCI_COUNT - 1)?;
        let pci = pci.ok_or_else(|| section.missing("pci", "500"))?;
        let cases = Case::ALL.map(|case| (vec![case.to_string(), format!("case {case}")], case));
        let case = section.choice("case", &cases)?.unwrap_or_else(|| usual_case(carrier));
        let by_pci = trps.iter().find(|trp| trp.pci == Some(pci)).map(|trp| trp.id);
        let trp = section.integer("trp", 0..=u8::MAX)?.or(by_pci);
        let lag_tc = trp.map_or(0, |id| trp::find(trps, id).lag_subframes * SUBFRAME_TC);
        let above_point_a_hz = read_above_point_a_hz(section, carrier, case)?;
        let band = Band::of(
            carrier.subcarrier_hz(0) + above_point_a_hz,
            ssb::SUBCARRIERS,
            case.spacing().hz(),
        );
        let (discovery, count, sent) = match Discovery::read(section, carrier, case, band)? {
            Some((discovery, sent)) => (Some(discovery), discovery.candidates, sent),
            None => {
                let bits = read_positions(section, carrier, case)?;
                let count = bits.len() as u8;
                (None, count, Vec::from_iter((0..count).filter(|&index| bits[usize::from(index)])))
            }
        };
        let pattern = discovery.map_or(Pattern::Standard, |it| it.pattern);
        let candidates = read_timetable(section, case, pattern, count)?;
        let half_frame = (candidates.turns[0].start_tc % FRAME_TC / HALF_FRAME_TC) as u8;
        let candidates = candidates.delayed(lag_tc);
        let timetable = only(&candidates, |candidate| sent.contains(&candidate));
        let usual_sib1 = discovery.and_then(|it| it.pdcch_config_sib1(half_frame));
        let mib = read_mib(section, carrier, case, above_point_a_hz, usual_sib1.unwrap_or(0))?;
        if discovery.is_some() && section.has("k_ssb") && mib.k_ssb % 2 == 1 {
            return Err(section
                .refuse("k_ssb", "in shared spectrum its lowest bit carries q: use an even one"));
        }
        let shared = SsbBeam {
            pci,
            case,
            candidates: count,
            index: 0,
            discovery,
            trp,
            lag_tc,
            band,
            power_db: read_power_db(section)?.unwrap_or(0.0),
            search: Search::read(section, Search::default())?,
            mib: discovery.map_or(mib, |it| mib.with_q(it.q)),
            carrier_numerology: carrier.numerology,
            timetable: timetable.clone(),
            places: timetable.clone(),
        };
        Ok(Self { shared, timetable, candidates, is_assigned: trp.is_some() })
    }

    pub(super) fn beams(&self) -> impl Iterator<Item = SsbBeam> {
        let indices = self.shared.index_count();
        self.timetable.turns.iter().map(move |&Turn { detail: sent, .. }| SsbBeam {
            index: sent % indices,
            timetable: only(&self.timetable, |candidate| candidate == sent),
            places: only(&self.candidates, |candidate| candidate % indices == sent % indices),
            ..self.shared
        })
    }
}

fn only(all: &Timetable<u8>, is_kept: impl Fn(u8) -> bool) -> Timetable<u8> {
    let turns = all.turns.iter().filter(|turn| is_kept(turn.detail));
    Timetable { period_tc: all.period_tc, turns: turns.copied().collect() }
}

/// A plan's only cell, unless it names a TRP, belongs to the only TRP that sends PRS or TRS, or
/// else to TRP 0.
pub(super) fn adopt_lone_cell(bursts: &mut [Located<Burst>], pilots: &[Located<Pilot>]) {
    let downlink = pilots
        .iter()
        .filter(|pilot| pilot.value.kind() != PilotKind::Srs && pilot.value.lte.is_none());
    let trps = || downlink.clone().map(|pilot| pilot.value.trp);
    let owner = trps().min().filter(|&lowest| lowest == 0 || trps().all(|trp| trp == lowest));
    // Its blocks were timed for the plan's own frames.
    let lags =
        |trp| downlink.clone().any(|it| it.value.trp == trp && it.value.mapping.lag_slots != 0);
    let owner = owner.filter(|&trp| !lags(trp));
    if bursts.windows(2).all(|pair| pair[0].value.shared.pci == pair[1].value.shared.pci) {
        for burst in bursts {
            burst.value.shared.trp = burst.value.shared.trp.or(owner);
        }
    }
}

fn usual_case(carrier: &Carrier) -> Case {
    match carrier.spacing() {
        Spacing::Khz15 => Case::A,
        Spacing::Khz60 if carrier.is_in_fr2() => Case::D,
        Spacing::Khz30 | Spacing::Khz60 => Case::C,
        Spacing::Khz120 => Case::D,
        Spacing::Khz240 => Case::E,
        Spacing::Khz480 => Case::F,
        Spacing::Khz960 => Case::G,
    }
}

fn read_positions(
    section: &Section,
    carrier: &Carrier,
    case: Case,
) -> Result<Vec<bool>, PlanError> {
    let counts = case.candidate_counts();
    let is_allowed = |bits: &[bool]| {
        counts.iter().any(|&count| usize::from(count) == bits.len()) && bits.contains(&true)
    };
    let advice = format!(
        "case {case} takes a string of {} digits, 1 for a block that is sent and 0 for one that is \
         not, with at least one 1",
        alternatives(counts)
    );
    let usual_count = counts[if carrier.center_hz <= 3e9 { 0 } else { counts.len() - 1 }];
    let first_alone = || (0..usual_count).map(|index| index == 0).collect();
    Ok(section.bits("positions", is_allowed, &advice)?.unwrap_or_else(first_alone))
}

/// Every candidate, sent or not.
fn read_timetable(
    section: &Section,
    case: Case,
    pattern: Pattern,
    count: u8,
) -> Result<Timetable<u8>, PlanError> {
    let period_ms: i64 = section.listed("period_ms", &[5, 10, 20, 40, 80, 160], "")?.unwrap_or(20);
    let reason = format!(" with period_ms = {period_ms}");
    let frame = section.integer_because("frame_offset", 0..=(period_ms - 1) / 10, &reason)?;
    let half_frame =
        section.integer_because("half_frame", 0..=i64::from(period_ms > 5), &reason)?;
    let numerology = Numerology::normal(case.spacing());
    let burst_tc = frame.unwrap_or(0) * FRAME_TC + half_frame.unwrap_or(0) * HALF_FRAME_TC;
    let turn = |index: u8| {
        let first = numerology.symbol_at(burst_tc) + pattern.block_symbol(case, index);
        let [start_tc, end_tc] =
            [first, first + ssb::SYMBOLS as i64].map(|l| numerology.symbol(l).start_tc);
        Turn { start_tc, end_tc, detail: index }
    };
    Ok(Timetable { period_tc: period_ms * SUBFRAME_TC, turns: (0..count).map(turn).collect() })
}

/// How far the block's subcarrier 0 lies above Point A.
fn read_above_point_a_hz(
    section: &Section,
    carrier: &Carrier,
    case: Case,
) -> Result<f64, PlanError> {
    let scs_hz = f64::from(case.spacing().hz());
    if let [first, second, ..] = Vec::from_iter(
        ["first_subcarrier", "arfcn", "gscn"].into_iter().filter(|key| section.has(key)),
    )[..]
    {
        return Err(section.refuse(second, format!("{first} says it already: give one of the two")));
    }
    let on_raster = |gscn| {
        let advice = format!(
            "band n46 has no such place: use {}",
            alternatives(raster::points_in(raster::N46_HZ).map(|it| it.gscn))
        );
        raster::of_gscn(gscn)
            .map(|point| point.frequency_hz)
            .ok_or_else(|| section.refuse("gscn", advice))
    };
    let by_gscn = section.integer("gscn", raster::GSCNS)?.map(on_raster).transpose()?;
    if let Some(middle_hz) =
        section.integer("arfcn", 0..=raster::MAX_ARFCN)?.map(raster::arfcn_hz).or(by_gscn)
    {
        let lowest_hz = middle_hz - ssb::CENTER_SUBCARRIER as f64 * scs_hz;
        return Ok(lowest_hz - carrier.center_hz - carrier.subcarrier_hz(0));
    }
    let spare = carrier.width_hz() / scs_hz - ssb::SUBCARRIERS as f64;
    if spare < 0.0 {
        let needed = (20 * case.spacing().khz()).div_ceil(carrier.spacing().khz());
        let advice = format!(
            "a block of case {case} is {needed} of the carrier's resource blocks wide, and the \
             carrier has prbs = {}",
            carrier.prbs
        );
        return Err(section.refuse("case", advice));
    }
    // k_SSB counts in steps as fine as 15 kHz in FR1 and 60 kHz in FR2.
    let step = match case {
        Case::E => 0.25,
        Case::F | Case::G => 1.0,
        _ => 0.5,
    };
    let is_allowed = |first: f64| (0.0..=spare).contains(&first) && first % step == 0.0;
    let advice = format!(
        "use 0 to {spare} in steps of {step}, so that the 240 subcarriers of {} lie on the carrier",
        case.spacing()
    );
    Ok(section.number_where("first_subcarrier", is_allowed, advice)?.unwrap_or(spare / 2.0)
        * scs_hz)
}

fn read_mib(
    section: &Section,
    carrier: &Carrier,
    case: Case,
    above_point_a_hz: f64,
    usual_sib1: u8,
) -> Result<Mib, PlanError> {
    let allowed_khz: &[u32] = match case {
        Case::A | Case::B | Case::C => &[15, 30],
        Case::D | Case::E => &[60, 120],
        Case::F => &[480],
        Case::G => &[960],
    };
    let (narrow_khz, wide_khz) = (allowed_khz[0], allowed_khz[allowed_khz.len() - 1]);
    let reason = format!(" with case {case}");
    let common_khz = section
        .listed("scs_common_khz", allowed_khz, &reason)?
        .unwrap_or(carrier.spacing().khz().clamp(narrow_khz, wide_khz));
    // From the start of the common resource block that holds subcarrier 0 (TS 38.211 7.4.3.1).
    let k_ssb_unit_khz = if case.is_fr2() { common_khz } else { 15 };
    let geometric_k_ssb = (above_point_a_hz / 1e3) as u32 % (12 * common_khz) / k_ssb_unit_khz;
    let k_ssb =
        section.integer_because("k_ssb", 0..=if case.is_fr2() { 15 } else { 31 }, &reason)?;
    Ok(Mib {
        sfn: 0,
        half_frame: 0,
        k_ssb: k_ssb.unwrap_or(geometric_k_ssb as u8),
        wide_common_spacing: common_khz == wide_khz,
        dmrs_type_a_position: section.listed("dmrs_type_a_position", &[2, 3], "")?.unwrap_or(2),
        pdcch_config_sib1: section.integer("pdcch_config_sib1", 0..=u8::MAX)?.unwrap_or(usual_sib1),
        cell_barred: section.boolean("cell_barred")?.unwrap_or(false),
        intra_freq_reselection_allowed: section
            .boolean("intra_freq_reselection_allowed")?
            .unwrap_or(true),
    })
}
