//! What each signal of a plan takes in time and frequency.

use super::timetable::Timetable;
use super::{Band, Pilot, Plan, PrachEntry, Qcl, Source, SsbBeam};
use crate::nr::pilot::prs::Initialiser;
use crate::nr::pilot::srs::Hopping;
use crate::nr::pilot::{Sequence, trs};
use crate::nr::prach::{Length, RestrictedSet};
use crate::nr::{self, raster, ssb, tc_to_seconds};

/// One signal, for people.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Occupancy {
    pub(crate) signal: Source,
    /// Its form in a few words, such as "comb 4, 4 symbols from 2, PRB 0-271, sequence 7".
    pub(crate) form: String,
    /// Its lowest and highest subcarrier, from the carrier's centre.
    pub(crate) band: Band,
    pub(crate) scs_hz: u32,
    pub(crate) power_db: f64,
    pub(crate) period_ms: f64,
    /// Its places in time within one period.
    pub(crate) occasions: usize,
    /// When the first starts after SFN 0, and in which frame and carrier slot.
    pub(crate) first_start_ms: f64,
    pub(crate) first_sfn: u16,
    pub(crate) first_slot: u16,
    /// How long the longest lasts.
    pub(crate) duration_us: f64,
    /// The share of all time that they take.
    pub(crate) duty_cycle: f64,
}

impl Plan {
    /// Every SSB beam, pilot, PRACH entry, data burst and LTE cell.
    pub(crate) fn occupancy(&self) -> Vec<Occupancy> {
        let ssb = self.all_ssb_beams().map(|beam| {
            let signal = Source::Ssb { pci: beam.pci, ssb_index: beam.index };
            let spectrum = (beam.whole_band(), beam.case.spacing().hz(), beam.power_db);
            self.occupancy_of(signal, ssb_form(beam, self.center_hz()), spectrum, &beam.timetable)
        });
        let pilots = self.pilots.iter().chain(&self.distant_pilots).map(|pilot| {
            let spectrum = (pilot.band, pilot.grid().spacing_hz(), pilot.power_db);
            self.occupancy_of(pilot.source(), pilot_form(pilot, self), spectrum, &pilot.timetable)
        });
        let prach = self.prach.iter().enumerate().map(|(entry, prach)| {
            let spectrum = (prach.band(), prach.waveform.scs_hz(), prach.power_db);
            self.occupancy_of(
                Source::Prach { entry },
                prach_form(prach),
                spectrum,
                &prach.timetable,
            )
        });
        let data = self.data.iter().enumerate().map(|(entry, data)| {
            let spectrum = (data.band, self.carrier.spacing().hz(), data.power_db);
            self.occupancy_of(Source::Data { entry }, data.form(), spectrum, &data.timetable)
        });
        let lte = self.lte.iter().map(|cell| {
            let spectrum = (cell.band(&self.carrier), crate::lte::SPACING_HZ, cell.power_db);
            self.occupancy_of(
                Source::Lte { pci: cell.cell.pci },
                cell.form(),
                spectrum,
                &cell.timetable,
            )
        });
        ssb.chain(lte).chain(pilots).chain(prach).chain(data).collect()
    }

    fn occupancy_of<T: Copy>(
        &self,
        signal: Source,
        form: String,
        (band, scs_hz, power_db): (Band, u32, f64),
        timetable: &Timetable<T>,
    ) -> Occupancy {
        let numerology = self.carrier.numerology;
        let first_tc = timetable.first_from(0).start_tc;
        let on_air_tc: i64 = timetable.turns.iter().map(|turn| turn.end_tc - turn.start_tc).sum();
        let ms = |tc: i64| tc as f64 / nr::SUBFRAME_TC as f64;
        Occupancy {
            signal,
            form,
            band,
            scs_hz,
            power_db,
            period_ms: ms(timetable.period_tc),
            occasions: timetable.turns.len(),
            first_start_ms: ms(first_tc),
            first_sfn: nr::sfn_at(first_tc),
            first_slot: numerology.slot_in_frame(numerology.slot_at(first_tc)),
            duration_us: tc_to_seconds(timetable.longest_turn_tc()) * 1e6,
            duty_cycle: on_air_tc as f64 / timetable.period_tc as f64,
        }
    }
}

fn ssb_form(beam: &SsbBeam, center_hz: f64) -> String {
    let frequency_hz = center_hz + beam.offset_hz();
    let nearest = raster::nearest(frequency_hz);
    let place = match (nearest.frequency_hz - frequency_hz, raster::arfcn(frequency_hz)) {
        (error_hz, _) if error_hz.abs() <= 1.0 => format!("GSCN {}", nearest.gscn),
        (_, Some(arfcn)) => format!("ARFCN {arfcn}, off the sync raster"),
        (_, None) => "off the sync raster".into(),
    };
    let candidate = beam.timetable.turns[0].detail;
    let first_symbol = beam.pattern().block_symbol(beam.case, candidate) % 14;
    let count = match beam.discovery {
        Some(it) => format!("candidate {candidate} of {}, Q {}", it.candidates, it.q),
        None => format!("L_max {}", beam.candidates),
    };
    let fill = beam.discovery.and_then(|it| it.fill).map(|fill| {
        let (layout, matching) =
            (fill.layout, if fill.layout.is_rate_matched { ", rate matched" } else { "" });
        let coreset = layout.coreset(candidate);
        format!(
            ", CORESET 0 of {} from {}, RMSI of {}{matching}",
            coreset.len(),
            coreset.start,
            layout.rmsi_symbols
        )
    });
    format!(
        "case {}, {count}, {} symbols from {first_symbol}, {place}{}",
        beam.case,
        ssb::SYMBOLS,
        fill.unwrap_or_default()
    )
}

fn pilot_form(pilot: &Pilot, plan: &Plan) -> String {
    let (mapping, position_m) = (&pilot.mapping, plan.sites.trps.get(&pilot.trp));
    let place =
        position_m.map(|xyz| format!(", at {:?} m", xyz.map(|m| (m * 1e3).round() / 1e3 + 0.0)));
    let place = place.unwrap_or_default();
    if let Some(prs) = &pilot.lte {
        return super::lte::prs::form(prs) + &place;
    }
    let first = mapping.first_symbol;
    let symbols = match (mapping.sequence, mapping.symbols) {
        (Sequence::Trs, _) => format!("symbols {first} and {}", first + trs::SYMBOL_STEP),
        (_, 1) => format!("1 symbol from {first}"),
        (_, count) => format!("{count} symbols from {first}"),
    };
    let variant = match mapping.sequence {
        Sequence::Srs { cyclic_shift, hopping } => {
            let hopping = match hopping {
                Hopping::Neither => "",
                Hopping::Group => ", group hopping",
                Hopping::Sequence => ", sequence hopping",
            };
            format!(" shift {cyclic_shift}{hopping}")
        }
        Sequence::Prs => prs_details(pilot, plan),
        Sequence::Trs => String::new(),
    };
    format!(
        "comb {} offset {}, {symbols}, PRB {}-{}, sequence {}{variant}{place}",
        mapping.comb.size(),
        mapping.re_offset,
        mapping.start_prb,
        mapping.start_prb + mapping.prbs - 1,
        mapping.sequence_id,
    )
}

/// What a PRS has beyond the plainest, each part after a comma.
fn prs_details(pilot: &Pilot, plan: &Plan) -> String {
    let (slots, variant) = (&pilot.slots, pilot.mapping.variant);
    let muting = |option: u8, bits: &[bool]| {
        let digits = String::from_iter(bits.iter().map(|&sent| if sent { '1' } else { '0' }));
        (!bits.is_empty()).then(|| format!("muting {option} \"{digits}\""))
    };
    let parts = [
        (variant.initialiser != Initialiser::Standard)
            .then(|| format!("{} initialiser", variant.initialiser.name())),
        variant.has_proposed_stagger.then(|| "ericsson stagger".into()),
        (plan.layers.len() > 1).then(|| format!("layer {}", pilot.layer)),
        (!plan.carrier.holds(pilot.band)).then(|| "off the carrier".into()),
        (slots.repetitions > 1)
            .then(|| format!("{} repetitions with gap {}", slots.repetitions, slots.time_gap)),
        muting(1, &slots.sent_instances),
        muting(2, &slots.sent_repetitions),
        pilot.coreset.as_ref().map(|_| "around a CORESET".into()),
        pilot.qcl.map(|qcl| match qcl {
            Qcl::Ssb { pci, ssb_index, kind } => {
                format!("QCL {} with pci {pci} index {ssb_index}", kind.name())
            }
            Qcl::Prs { set, resource } => format!("QCL D with set {set} resource {resource}"),
        }),
    ];
    parts.into_iter().flatten().map(|part| format!(", {part}")).collect()
}

fn prach_form(entry: &PrachEntry) -> String {
    let mut formats: Vec<_> = entry
        .timetable
        .turns
        .iter()
        .map(|turn| turn.detail.waveform.format().to_string())
        .collect();
    formats.sort_unstable();
    formats.dedup();
    let prbs = u16::from(entry.frequency_occasions) * entry.allocation.prbs;
    let mut parts = vec![
        format!("format {}", formats.join("/")),
        format!("PRB {}-{}", entry.first_prb, entry.first_prb + prbs - 1),
        format!(
            "N_CS {} on {} of {} roots",
            entry.set.n_cs,
            entry.set.roots.len(),
            entry.set.scheme.length.root_count()
        ),
    ];
    if !entry.waveform.format().is_long() && entry.set.scheme != Length::L139.into() {
        parts.insert(1, format!("length {}", entry.set.scheme));
    }
    match entry.set.restricted_set {
        RestrictedSet::Unrestricted => {}
        RestrictedSet::TypeA => parts.push("restricted set A".into()),
        RestrictedSet::TypeB => parts.push("restricted set B".into()),
    }
    if entry.frequency_occasions > 1 {
        parts.push(format!("{} occasions in frequency", entry.frequency_occasions));
    }
    if entry.preambles.is_empty() {
        parts.push("listen only".into());
    }
    parts.join(", ")
}
