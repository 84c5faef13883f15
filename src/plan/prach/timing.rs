//! The format and the times of PRACH occasions, from a configuration index or from explicit keys.

use num_integer::lcm;

use super::scheme;
use crate::nr::prach::{Configuration, Format, FrequencyAllocation, Table, Waveform};
use crate::nr::{FRAME_TC, Numerology, SFN_COUNT, Spacing, tc_to_seconds};
use crate::plan::error::alternatives;
use crate::plan::section::{Section, names};
use crate::plan::timetable::{Timetable, Turn};
use crate::plan::{Carrier, PlanError};

const MAX_PERIOD_SLOTS: i64 = 10_000_000;
const SLOT_SYMBOLS: u8 = 14;
const MIXED_FORMATS: [[Format; 2]; 3] =
    [[Format::A1, Format::B1], [Format::A2, Format::B2], [Format::A3, Format::B3]];

/// What sets one occasion of a PRACH slot apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TimeOccasion {
    pub(in crate::plan) waveform: Waveform,
    pub(super) index: u8,
}

pub(super) struct Timing {
    pub(super) waveform: Waveform,
    pub(super) allocation: FrequencyAllocation,
    pub(super) timetable: Timetable<TimeOccasion>,
}

/// The occasions of one PRACH slot.
struct SlotLayout<'a> {
    /// One format, or one for all occasions but the last and one for that.
    formats: &'a [Format],
    /// Of the first format.
    waveform: Waveform,
    first_symbol: u8,
    occasions: u8,
}

impl SlotLayout<'_> {
    fn turns(&self, slot_start_tc: i64) -> impl Iterator<Item = Turn<TimeOccasion>> {
        let symbols = Numerology::normal(self.waveform.symbol_spacing());
        let origin = symbols.first_symbol_from(slot_start_tc);
        (0..self.occasions).map(move |index| {
            let format =
                self.formats[if index + 1 == self.occasions { self.formats.len() - 1 } else { 0 }];
            let symbol = origin + i64::from(self.first_symbol + index * format.duration_symbols());
            let start_tc =
                slot_start_tc + symbols.symbol(symbol).start_tc - symbols.symbol(origin).start_tc;
            let waveform =
                Waveform::new(format, symbols.spacing()).with_scheme(self.waveform.scheme());
            let end_tc = waveform.time_from(start_tc).end_tc();
            Turn { start_tc, end_tc, detail: TimeOccasion { waveform, index } }
        })
    }
}

impl Timing {
    pub(super) fn read(section: &Section, carrier: &Carrier) -> Result<Self, PlanError> {
        let singles = Format::ALL.iter().map(std::slice::from_ref);
        let choices: Vec<_> = (singles.chain(MIXED_FORMATS.iter().map(|pair| &pair[..])))
            .map(|formats| {
                (vec![name_of(formats), format!("format {}", name_of(formats))], formats)
            })
            .collect();
        let given = section.choice("format", &choices)?;
        let row = read_configuration(section, carrier)?;
        let formats = match (row, given) {
            (Some((_, row)), Some(given)) if row.formats != given => {
                let advice = format!(
                    "leave it out, or use \"{}\" as config_index does",
                    name_of(row.formats)
                );
                return Err(section.refuse("format", advice));
            }
            (Some((_, row)), _) => row.formats,
            (None, Some(given)) => given,
            (None, None) => {
                return Err(section.missing("format", "\"B4\", or `config_index` and `table`"));
            }
        };
        let (waveform, allocation) =
            read_waveform(section, carrier, formats[0], row.map(|(table, _)| table))?;
        let timetable = match row {
            Some((table, row)) => tabulated(table, row, waveform),
            None => read_explicit(section, carrier, formats, waveform)?,
        };
        Ok(Self { waveform, allocation, timetable })
    }
}

fn name_of(formats: &[Format]) -> String {
    formats.iter().map(Format::to_string).collect::<Vec<_>>().join("/")
}

fn read_configuration(
    section: &Section,
    carrier: &Carrier,
) -> Result<Option<(Table, &'static Configuration)>, PlanError> {
    let tables = [
        (names(&["fr1_paired", "fr1_fdd"]), Table::Fr1Paired),
        (names(&["fr1_unpaired", "fr1_tdd"]), Table::Fr1Unpaired),
        (names(&["fr2_unpaired", "fr2_tdd", "fr2"]), Table::Fr2Unpaired),
    ];
    let table = section.choice("table", &tables)?;
    if !section.has("config_index") {
        return match table {
            Some(_) => Err(section.refuse("table", "add a config_index, or leave the table out")),
            None => Ok(None),
        };
    }
    let timing_keys = ["period_slots", "slot_offset", "first_symbol", "time_occasions"];
    if let Some(key) = timing_keys.into_iter().find(|key| section.has(key)) {
        return Err(section.refuse(key, "leave it out, as config_index gives the occasions"));
    }
    let table =
        table.or((carrier.spacing() >= Spacing::Khz120).then_some(Table::Fr2Unpaired)).ok_or_else(
            || section.missing("table", "\"fr1_paired\", \"fr1_unpaired\" or \"fr2_unpaired\""),
        )?;
    let index =
        section.integer_because("config_index", 0..=table.rows().len() - 1, " in this table")?;
    Ok(index.map(|index| (table, &table.rows()[index])))
}

/// The format at its spacing, which has to go with the carrier's (table 6.3.3.2-1).
fn read_waveform(
    section: &Section,
    carrier: &Carrier,
    format: Format,
    table: Option<Table>,
) -> Result<(Waveform, FrequencyAllocation), PlanError> {
    let scheme = scheme::read(section, format)?;
    let is_plain = scheme == Waveform::new(format, carrier.spacing()).scheme();
    let mut usable: Vec<_> = (Spacing::ALL.into_iter())
        .filter(|spacing| table.is_none_or(|table| table.spacings().contains(spacing)))
        .map(|spacing| Waveform::new(format, spacing).with_scheme(scheme))
        .filter_map(|waveform| Some((waveform, waveform.allocation(carrier.spacing())?)))
        .collect();
    usable.dedup();
    let khz = |(waveform, _): &(Waveform, _)| f64::from(waveform.scs_hz()) / 1e3;
    let nearest_to = |wanted_khz: f64| {
        usable
            .iter()
            .min_by(|a, b| (khz(a) - wanted_khz).abs().total_cmp(&(khz(b) - wanted_khz).abs()))
    };
    let what = if is_plain { format!("format {format}") } else { format!("length {scheme}") };
    let on_carrier = format!("{what} on a carrier of {}", carrier.spacing());
    let Some(default) = nearest_to(carrier.spacing().khz().into()) else {
        let advice = format!("the standard has no {on_carrier}");
        return Err(match table {
            _ if !is_plain => {
                section.refuse("length", format!("there is no {on_carrier}; {}", scheme::allowed()))
            }
            Some(_) => section.refuse("config_index", format!("{advice} in this table")),
            None => section.refuse(
                "format",
                format!("{advice}; formats 0 to 3 need 15 to 60 kHz, and none has 240"),
            ),
        });
    };
    let in_table = if table.is_some() { " in this table" } else { "" };
    let advice = format!(
        "use {} for {on_carrier}{in_table}, or leave it out",
        alternatives(usable.iter().map(khz))
    );
    let given_khz = section.number_where(
        "scs_khz",
        |given| usable.iter().any(|one| khz(one) == given),
        advice,
    )?;
    Ok(*given_khz.and_then(nearest_to).unwrap_or(default))
}

fn tabulated(table: Table, row: &Configuration, waveform: Waveform) -> Timetable<TimeOccasion> {
    let spacing = waveform.symbol_spacing();
    let layout = SlotLayout {
        formats: row.formats,
        waveform,
        first_symbol: row.first_symbol,
        occasions: row.time_occasions,
    };
    let starts_tc =
        row.slots(table, spacing).map(|slot| Numerology::normal(spacing).slot_start_tc(slot));
    Timetable {
        period_tc: i64::from(row.period_frames) * FRAME_TC,
        turns: starts_tc.flat_map(|start_tc| layout.turns(start_tc)).collect(),
    }
}

fn read_explicit(
    section: &Section,
    carrier: &Carrier,
    formats: &[Format],
    waveform: Waveform,
) -> Result<Timetable<TimeOccasion>, PlanError> {
    // Preambles keep to the symbols of the normal prefix on any carrier.
    let slots = Numerology::normal(carrier.spacing());
    let period_slots =
        section.integer("period_slots", 1..=MAX_PERIOD_SLOTS)?.unwrap_or(slots.slots_per_frame());
    let reason = format!(" with period_slots = {period_slots}");
    let slot_offset =
        section.integer_because("slot_offset", 0..=period_slots - 1, reason)?.unwrap_or(0);
    let layout = read_layout(section, carrier, formats, waveform)?;

    // Slots differ in length within a half subframe, so the times repeat only after whole ones.
    let exact_slots = lcm(period_slots, (slots.slots_per_subframe() / 2).max(1));
    let starts_tc = (slot_offset..exact_slots)
        .step_by(period_slots as usize)
        .map(|slot| slots.slot_start_tc(slot));
    let timetable = Timetable {
        period_tc: slots.slot_start_tc(exact_slots),
        turns: starts_tc.flat_map(|start_tc| layout.turns(start_tc)).collect(),
    };
    if timetable.overlaps_itself() {
        let span_tc =
            timetable.turns[usize::from(layout.occasions) - 1].end_tc - timetable.turns[0].start_tc;
        let slot_tc = FRAME_TC / slots.slots_per_frame();
        let least = ((span_tc + slot_tc - 1) / slot_tc).max(period_slots + 1);
        let advice = format!(
            "use {least} or more, as the preambles last {:.3} ms and would collide with the next",
            tc_to_seconds(span_tc) * 1e3
        );
        return Err(section.refuse("period_slots", advice));
    }
    if SFN_COUNT * slots.slots_per_frame() % period_slots != 0 {
        let advice = "this does not divide 1024 frames, so the SFN of an SSB does not tell where the occasions lie";
        section.warn(|| section.refuse("period_slots", advice));
    }
    Ok(timetable)
}

fn read_layout<'a>(
    section: &Section,
    carrier: &Carrier,
    formats: &'a [Format],
    waveform: Waveform,
) -> Result<SlotLayout<'a>, PlanError> {
    let (name, duration) = (name_of(formats), formats[0].duration_symbols());
    let spacing = waveform.symbol_spacing();
    let last_in_slot = SLOT_SYMBOLS - duration.max(1);
    // A slot of the carrier can hold up to eight PRACH slots.
    let prach_slots = (spacing.khz() / carrier.spacing().khz()).max(1) as u8;
    let firsts =
        (0..prach_slots).map(|slot| slot * SLOT_SYMBOLS).map(|first| first..=first + last_in_slot);
    let advice = format!(
        "use {}, so that format {name} keeps to a slot of {spacing}",
        alternatives(firsts.clone().map(|range| format!("{} to {}", range.start(), range.end())))
    );
    let is_allowed = |given: f64| firsts.flatten().any(|symbol| f64::from(symbol) == given);
    let first_symbol =
        section.number_where("first_symbol", is_allowed, advice)?.unwrap_or(0.0) as u8;
    let most = (SLOT_SYMBOLS - first_symbol % SLOT_SYMBOLS).checked_div(duration).unwrap_or(1);
    let reason = format!(" with format {name} from first_symbol = {first_symbol}");
    let occasions = section.integer_because("time_occasions", 1..=most, reason)?;
    let usual = if formats.len() > 1 { most } else { 1 };
    Ok(SlotLayout { formats, waveform, first_symbol, occasions: occasions.unwrap_or(usual) })
}
