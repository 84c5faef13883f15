//! The search for one SS/PBCH block in 20 ms, on one antenna.

mod sync;

use rand::RngExt;

use super::air::{self, Air};
use super::signal::{self, CENTER_HZ};
use super::trials::Random;
use super::{Chart, Figure, Findings, Goal, Row};
use crate::channel::ChannelSettings;
use crate::dsp::SampleRate;
use crate::nr::{FRAME_TC, TC_HZ};
use crate::rx::{ScanSettings, Scanner, SsbMeasurement};

/// The SNRs at which nine searches in ten are to give the PCI, and the MIB.
pub(super) const PCI_GOAL_DB: f64 = -7.0;
const MIB_GOAL_DB: f64 = -5.0;
const LEAST_PERCENT: f64 = 90.0;
const SEARCH_S: f64 = 20e-3;
/// A block further than this from the one sent is another.
const SAME_BLOCK_S: f64 = 1e-6;
/// Searches that share one scanner.
const RUN_SEARCHES: usize = 5;

const fn chart(title: &'static str) -> Chart {
    let x_label = "SNR per resource element, dB";
    Chart { title, x_label, y_label: "searches, %", goal: Some(LEAST_PERCENT) }
}

static PCI: Chart = chart("PCI right");
static MIB: Chart = chart("MIB right");

#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// The scanner is told spacing and frequency.
    Known,
    /// It is told the spacing, and tries every raster point.
    Raster,
    /// It is told nothing, and the block is at any subcarrier.
    Anywhere,
}

#[derive(Clone, Copy)]
struct Search {
    name: &'static str,
    place: Place,
    prbs: u16,
    rate_hz: i64,
    /// The error of carrier and sample clock, of either sign. The scanner is told its size.
    ppm: f64,
    /// Its share of the trials.
    share: f64,
}

const KNOWN: Search = Search {
    name: "known",
    place: Place::Known,
    prbs: 20,
    rate_hz: 11_520_000,
    ppm: 0.0,
    share: 0.5,
};
const SEARCHES: [Search; 4] = [
    KNOWN,
    Search { name: "known to 20 ppm", ppm: 20.0, share: 0.3, ..KNOWN },
    Search {
        name: "raster, 2 ppm",
        place: Place::Raster,
        prbs: 106,
        rate_hz: 46_080_000,
        ppm: 2.0,
        share: 0.1,
    },
    Search {
        name: "blind, 20 ppm",
        place: Place::Anywhere,
        prbs: 24,
        ppm: 20.0,
        share: 0.05,
        ..KNOWN
    },
];

pub(super) fn rows() -> Vec<Row> {
    let mut rows = Vec::new();
    for search in SEARCHES {
        let snrs_db: &[f64] = match search.place {
            Place::Known => &[-10.0, -9.0, -8.0, -7.0, -6.0, -5.0, -3.0],
            _ => &[-9.0, -7.0, -5.0],
        };
        rows.extend(snrs_db.iter().map(|&snr_db| sensitivity(search, snr_db)));
        rows.push(false_alarms(search));
    }
    rows.extend(sync::rows());
    rows
}

fn sensitivity(search: Search, snr_db: f64) -> Row {
    Row::new(format!("{}, {snr_db:+} dB", search.name), move |trials| {
        let outcomes = trials.times(search.share).in_runs(RUN_SEARCHES, |count, random| {
            let mut scanner = search.scanner();
            (0..count).map(|_| search.trial(&mut scanner, snr_db, random)).collect()
        });
        // srsRAN 4G 1fab3df86, told spacing and frequency, reaches 90 % at these SNRs.
        let figure = |index: usize, quantity, goal_db: f64, srsran_db| {
            let compared = search.ppm == 0.0 && snr_db == goal_db;
            Figure::percent(quantity, outcomes.iter().map(|right: &[bool; 2]| right[index]))
                .goal((snr_db >= goal_db).then_some(Goal::AtLeast(LEAST_PERCENT)))
                .beside(srsran_db, compared.then_some(LEAST_PERCENT))
        };
        let pci = figure(0, "PCI right", PCI_GOAL_DB, "srsRAN at -6.2 dB");
        let mib = figure(1, "MIB right", MIB_GOAL_DB, "srsRAN at +4.9 dB");
        let [pci_point, mib_point] = [&pci, &mib].map(|figure| [(snr_db, figure.estimate.value)]);
        Findings::new([pci, mib]).plot(&PCI, search.name, pci_point).plot(
            &MIB,
            search.name,
            mib_point,
        )
    })
}

fn false_alarms(search: Search) -> Row {
    Row::new(format!("{}, noise alone", search.name), move |trials| {
        let alarms = trials.times(search.share).in_runs(RUN_SEARCHES, |count, random| {
            let mut scanner = search.scanner();
            let trial = |_| {
                let mut air = Air::new(search.rate(), 1).with_noise(0.01, random);
                !search.scan(&mut scanner, &mut air, 0).is_empty()
            };
            (0..count).map(trial).collect()
        });
        Findings::new([Figure::percent("false alarms", alarms).goal(Goal::AtMost(1.0))])
    })
}

/// One oscillator drives tuner and converter. If it runs fast, signals seem lower and slower.
fn oscillator(clock_ppm: f64) -> ChannelSettings {
    ChannelSettings { clock_ppm, cfo_hz: -clock_ppm * 1e-6 * CENTER_HZ, ..Default::default() }
}

impl Search {
    fn rate(self) -> SampleRate {
        SampleRate::whole(self.rate_hz)
    }

    fn scanner(self) -> Scanner {
        let settings = ScanSettings {
            center_hz: Some(CENTER_HZ),
            scs_khz: (self.place != Place::Anywhere).then_some(30),
            offset_hz: (self.place == Place::Known).then_some(0.0),
            raster_only: self.place == Place::Raster,
            max_ppm: Some(self.ppm),
            ..ScanSettings::new(self.rate())
        };
        Scanner::new(&settings).expect("a study's search is valid")
    }

    /// The blocks in 20 ms from `first` on, scanned in pieces as a recording is.
    fn scan(self, scanner: &mut Scanner, air: &mut Air, first: i64) -> Vec<SsbMeasurement> {
        let len = (SEARCH_S * self.rate().hz()) as usize;
        let samples = air.receive(first..first + len as i64)[0];
        let (piece, margin) = (scanner.piece_samples(), scanner.margin_samples());
        let blocks_from = |start: usize| {
            let (from, end) = (start.saturating_sub(margin), len.min(start + piece));
            let held = &samples[from..len.min(end + margin)];
            scanner.scan(first + from as i64, &[held], first + start as i64..first + end as i64)
        };
        (0..len).step_by(piece).flat_map(blocks_from).collect()
    }

    /// Whether the PCI, and the MIB, of a random cell come out right.
    fn trial(self, scanner: &mut Scanner, snr_db: f64, random: &mut Random) -> [bool; 2] {
        let centred = 6 * i32::from(self.prbs) - 120;
        // Raster points are 1.44 MHz apart.
        let step = if self.place == Place::Raster { 48 } else { 1 };
        let first_subcarrier =
            centred + step * random.random_range(-centred / step..=centred / step);
        let (pci, index, sib1): (u16, u8, u8) =
            (random.random_range(0..1008), random.random_range(0..8), random.random());
        let half_frame = random.random_range(0..2);
        let plan = air::plan(&format!(
            "{}[[ssb]]\npci = {pci}\npositions = \"{:08b}\"\nhalf_frame = {half_frame}\n\
             first_subcarrier = {first_subcarrier}\npdcch_config_sib1 = {sib1}",
            signal::carrier(30, self.prbs, self.rate().hz()),
            0x80 >> index,
        ));
        let sent = plan.ssb_beams()[0].occasion_from(random.random_range(0..1023) * FRAME_TC);
        let mut transmitter = air::transmitter(&plan, None);
        let channel = ChannelSettings {
            delay_ns: random.random_range(0.0..1000.0),
            noise_power: transmitter.noise_power_for_snr(snr_db),
            seed: random.random(),
            ..oscillator(air::sign(random) * self.ppm)
        };
        let [start_s, end_s] = [sent.start_tc, sent.end_tc].map(|time_tc| {
            (time_tc as f64 / TC_HZ as f64 + channel.delay_ns * 1e-9)
                * (1.0 + channel.clock_ppm * 1e-6)
        });
        let first = (random.random_range(end_s - SEARCH_S..start_s) * self.rate().hz()) as i64;
        let gain = air::gain(0.0, random);
        let mut air = Air::new(self.rate(), 1).with_transmitter(&mut transmitter, gain, channel);
        let block = self.scan(scanner, &mut air, first).into_iter().find(|block| {
            let error_s = block.sample.since(0) / self.rate().hz() - start_s;
            block.pci == pci && error_s.abs() < SAME_BLOCK_S
        });
        let read = block.as_ref().and_then(|block| {
            block.mib.map(|mib| (block.ssb_index, mib.sfn, mib.half_frame, mib.pdcch_config_sib1))
        });
        [block.is_some(), read == Some((index, sent.sfn, half_frame, sib1))]
    }
}
