//! The one scale of a plan's samples.
//!
//! Every signal with `power_db = 0` has the same power in a hertz, so one noise power gives them all
//! the same SNR per resource element. That density is set so that the loudest moment of the whole
//! plan stays within full scale. It depends on neither the rate nor the TRPs that a radio sends.

use std::collections::BTreeMap;

use crate::lte;
use crate::nr::{FRAME_TC, Numerology, ssb};
use crate::plan::{Plan, Timetable};

/// Peak over RMS allowed for OFDM, 14 dB: Gaussian noise passes it once in 7·10¹⁰ samples.
const OFDM_CREST: f64 = 5.0;
/// No Zadoff-Chu preamble has a higher peak over RMS between its samples.
pub(super) const PREAMBLE_CREST: f64 = 2.5;
/// A longer plan is folded onto this many frames, which can only make it look louder.
const MAX_FRAMES: u32 = 128;

#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    power_per_hz: f64,
}

/// Signals of one kin can carry the same values, so their amplitudes add and not their powers.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Kin {
    Pilot { family: (bool, u32) },
    Ssb { pss: u16 },
    Companions { pci: u16 },
    Lte { pss: u16 },
    Data,
    Prach,
}

/// One signal's RMS amplitude at a density of 1, and the symbols in which it is on the air.
struct Load {
    rms: f64,
    symbols: Vec<usize>,
}

/// The carrier's symbols in one period of the plan.
#[derive(Clone, Copy)]
struct Period {
    numerology: Numerology,
    duration_tc: i64,
}

impl Period {
    fn symbols(self) -> usize {
        self.numerology.symbol_at(self.duration_tc) as usize
    }

    fn load<T: Copy>(
        self,
        timetable: &Timetable<T>,
        elements: usize,
        scs_hz: u32,
        power_db: f64,
    ) -> Load {
        let (numerology, count) = (self.numerology, self.symbols());
        let symbols = timetable
            .turns_against(self.duration_tc)
            .flat_map(move |turn| {
                numerology.symbol_at(turn.start_tc)..=numerology.symbol_at(turn.end_tc - 1)
            })
            .map(move |symbol| symbol as usize % count);
        let element = Level { power_per_hz: 1.0 }.amplitude(scs_hz, power_db);
        Load { rms: element * (elements as f64).sqrt(), symbols: symbols.collect() }
    }
}

impl Level {
    pub(super) fn of(plan: &Plan) -> Self {
        let period = Period {
            numerology: plan.carrier().numerology,
            duration_tc: i64::from(plan.period_frames().min(MAX_FRAMES)) * FRAME_TC,
        };
        let mut loads = loads_by_kin(plan, period);
        let preambles = loads.remove(&Kin::Prach).unwrap_or_default();
        let preamble_rms = summed_rms(preambles);
        let mut ofdm_power = vec![0.0; period.symbols()];
        for (symbol, rms) in loads.into_values().flat_map(summed_rms) {
            ofdm_power[symbol] += rms * rms;
        }
        let peak_in = |(symbol, power): (usize, f64)| {
            OFDM_CREST * power.sqrt() + PREAMBLE_CREST * preamble_rms.get(&symbol).unwrap_or(&0.0)
        };
        let peak = ofdm_power.into_iter().enumerate().map(peak_in).fold(0.0, f64::max);
        Self { power_per_hz: peak.powi(-2) }
    }

    pub(super) fn power_per_hz(self) -> f64 {
        self.power_per_hz
    }

    /// The amplitude of one resource element.
    pub(super) fn amplitude(self, scs_hz: u32, power_db: f64) -> f64 {
        (self.power_per_hz * f64::from(scs_hz) * 10_f64.powf(power_db / 10.0)).sqrt()
    }
}

/// An entry that only listens counts too: the preambles of others belong on the same scale.
fn loads_by_kin(plan: &Plan, period: Period) -> BTreeMap<Kin, Vec<Load>> {
    let prs = plan.pilots().iter().map(|prs| {
        let (elements, scs_hz) = (prs.elements_per_symbol(), prs.grid().spacing_hz());
        let load = period.load(&prs.timetable, elements, scs_hz, prs.power_db);
        (Kin::Pilot { family: prs.mapping.family() }, load)
    });
    let ssb = plan.ssb_beams().iter().map(|beam| {
        let load =
            period.load(&beam.timetable, ssb::SUBCARRIERS, beam.case.spacing().hz(), beam.power_db);
        (Kin::Ssb { pss: beam.pci % 3 }, load)
    });
    let companions = plan.ssb_beams().iter().filter_map(|beam| {
        let (it, scs_hz) = (beam.companions()?, beam.case.spacing().hz());
        Some((
            Kin::Companions { pci: beam.pci },
            period.load(&it.timetable, it.subcarriers, scs_hz, beam.power_db),
        ))
    });
    let prach = plan.prach_entries().iter().map(|entry| {
        let one = period.load(
            &entry.timetable,
            entry.waveform.length().elements(),
            entry.waveform.scs_hz(),
            entry.power_db,
        );
        let sequences = entry.frequency_occasions * entry.set.scheme.copies;
        (Kin::Prach, Load { rms: one.rms * f64::from(sequences), ..one })
    });
    let data = plan.data_entries().iter().map(|entry| {
        let (elements, scs_hz) = (entry.burst.subcarriers(), entry.burst.numerology.spacing().hz());
        (Kin::Data, period.load(&entry.timetable, elements, scs_hz, entry.power_db))
    });
    let lte = plan.lte_cells().iter().map(|cell| {
        let elements = (2 * usize::from(cell.prbs) * cell.antennas.min(2)).max(lte::sync::LEN);
        (
            Kin::Lte { pss: cell.cell.pci % 3 },
            period.load(&cell.timetable, elements, lte::SPACING_HZ, cell.power_db),
        )
    });
    let mut loads = BTreeMap::<_, Vec<_>>::new();
    prs.chain(ssb)
        .chain(companions)
        .chain(prach)
        .chain(data)
        .chain(lte)
        .for_each(|(kin, load)| loads.entry(kin).or_default().push(load));
    loads
}

/// The sum of the amplitudes of `loads` in each symbol that has any.
fn summed_rms(loads: Vec<Load>) -> BTreeMap<usize, f64> {
    let mut sums = BTreeMap::new();
    for load in loads {
        let mut symbols = load.symbols;
        symbols.sort_unstable();
        symbols.dedup();
        symbols.into_iter().for_each(|symbol| *sums.entry(symbol).or_default() += load.rms);
    }
    sums
}
