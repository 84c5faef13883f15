//! The Costas patterns of Ericsson's paper: what their shifts share, and how a network is heard.

use std::collections::BTreeSet;

use num_complex::Complex32;

use super::air::{self, Listener};
use super::positioning::layout::{LTE_UMA, Spot};
use super::{Chart, Estimate, Figure, Findings, Row, Trials};
use crate::dsp::demodulate::{Demodulator, SymbolWindow};
use crate::lte::{self, SPACING_HZ};
use crate::nr::{SUBFRAME_TC, tc_to_seconds};
use crate::plan::Plan;
use crate::position::METRES_PER_NS;

/// Holds a whole number of periods of 10 and of 12 subcarriers.
const COUNTED_PRBS: u16 = 15;
/// Subframe 1 of every frame.
const EVERY_FRAME: &str = "cell_signals = false\nprs_index = 2406";
/// A time further off is not that of the cell.
const HEARD_WITHIN_NS: f64 = 1000.0;

static HEARD: Chart = Chart {
    title: "Sites heard",
    x_label: "at least this many sites",
    y_label: "share of receivers, %",
    goal: None,
};

#[derive(Clone, Copy)]
struct Case {
    name: &'static str,
    pattern: &'static str,
    antennas: usize,
    /// The paper's numbers of shifts, and of elements that two may share.
    shifts: u16,
    shared: u8,
}

const fn case(
    name: &'static str,
    pattern: &'static str,
    antennas: usize,
    shifts: u16,
    shared: u8,
) -> Case {
    Case { name, pattern, antennas, shifts, shared }
}

const CASES: [Case; 9] = [
    case("two 6x6 in 7 symbols", "two-6x6", 1, 42, 2),
    case("two 6x6 in 6 symbols", "two-6x6-short", 1, 36, 4),
    // 42 on each set of subcarriers.
    case("one 6x6", "6x6", 1, 84, 1),
    case("one 6x6 on each antenna", "6x6", 2, 42, 1),
    case("9x9", "9x9", 1, 81, 3),
    case("Welch 9x9", "welch-9x9", 1, 99, 2),
    case("Welch 9x9, two antennas", "welch-9x9", 2, 45, 2),
    case("MBSFN 10x10", "mbsfn-10x10", 1, 110, 1),
    case("MBSFN 10x10, unaligned", "mbsfn-10x10-unaligned", 1, 100, 2),
];
const STANDARD: Case = case("standard", "standard", 1, 6, 0);

impl Case {
    fn table(self, pci: u16) -> String {
        let Self { pattern, antennas, .. } = self;
        format!(
            "[[lte]]\npci = {pci}\npattern = '{pattern}'\nantennas = {antennas}\n{EVERY_FRAME}\n"
        )
    }
}

/// Symbols and subcarriers.
type Elements = BTreeSet<(u8, usize)>;

/// What each antenna fills, read back from its samples, and how many periods that is.
fn filled(table: &str) -> (Vec<Elements>, f64) {
    let plan = air::plan(&format!(
        "carrier = {{ center_hz = 2e9, scs_khz = 15, prbs = {COUNTED_PRBS} }}\n{table}"
    ));
    let (mut transmitter, rate, pilot) =
        (air::transmitter(&plan, None), plan.sample_rate(), &plan.pilots()[0]);
    let mut antennas =
        vec![
            vec![Complex32::ZERO; (tc_to_seconds(2 * SUBFRAME_TC) * rate.hz()) as usize];
            transmitter.antennas()
        ];
    transmitter.render_antennas(0, &mut Vec::from_iter(antennas.iter_mut().map(Vec::as_mut_slice)));
    let (numerology, len) = (pilot.grid().numerology, lte::subcarriers(COUNTED_PRBS).len());
    let (mut demodulator, mut values) =
        (Demodulator::new(rate, SPACING_HZ, len), vec![Complex32::ZERO; len]);
    let mut read = |samples: &Vec<Complex32>| {
        let mut elements = Elements::new();
        for symbol in 0..numerology.symbols_per_slot() as u8 {
            let body =
                tc_to_seconds(numerology.symbol_in_slot(1, symbol).body_start_tc()) * rate.hz();
            demodulator.read(
                samples,
                SymbolWindow::new(body, body, pilot.band.lowest_hz),
                &mut values,
            );
            elements.extend((0..len).filter(|&k| values[k].norm() > 1e-3).map(|k| (symbol, k)));
        }
        elements
    };
    (antennas.iter().map(&mut read).collect(), (len - 1) as f64 / pilot.stride() as f64)
}

/// The most that an antenna of one cell shares with one of another, in a period.
fn shared((ours, periods): &(Vec<Elements>, f64), (theirs, _): &(Vec<Elements>, f64)) -> f64 {
    let counts =
        ours.iter().flat_map(|ours| theirs.iter().map(|theirs| ours.intersection(theirs).count()));
    counts.max().unwrap_or(0) as f64 / periods
}

fn all_pairs(cells: &[(Vec<Elements>, f64)]) -> Vec<f64> {
    (0..cells.len())
        .flat_map(|later| (0..later).map(move |earlier| shared(&cells[later], &cells[earlier])))
        .collect()
}

fn most_shared(quantity: &str, pairs: &[f64], paper: u8) -> Figure {
    Figure::new(quantity, "", Estimate::exact(pairs.iter().copied().fold(0.0, f64::max)))
        .claimed_as(paper.into(), 0.01)
}

fn overlaps(case: Case) -> Findings {
    // Identities go on until a pattern comes again.
    let mut cells = Vec::new();
    for cell in (0..lte::PCI_COUNT).map(|pci| filled(&case.table(pci))) {
        if cells.contains(&cell) {
            break;
        }
        cells.push(cell);
    }
    let pairs = all_pairs(&cells);
    let apart = (1..=cells.len())
        .take_while(|&count| all_pairs(&cells[..count]).iter().all(|&it| it == 0.0))
        .count();
    let apart = Figure::new("first ones that share none", "", Estimate::exact(apart as f64));
    let mut figures = vec![
        Figure::new("shifts", "", Estimate::exact(cells.len() as f64))
            .claimed_as(case.shifts.into(), 1.0),
        most_shared("most elements shared", &pairs, case.shared),
        Figure::new(
            "mean shared",
            "",
            Estimate::exact(pairs.iter().sum::<f64>() / pairs.len() as f64),
        ),
        if case.name == "one 6x6" { apart.claimed_as(14.0, 1.0) } else { apart },
    ];
    if case.pattern == "two-6x6-short" {
        let odd = (0..6).flat_map(|x| {
            (1..12).step_by(2).map(move |y| format!("time_shift = {x}\nfrequency_shift = {y}"))
        });
        let pairs =
            Vec::from_iter(odd.map(|keys| shared(&cells[0], &filled(&(case.table(0) + &keys)))));
        figures.push(most_shared("most with odd shifts", &pairs, 6));
    }
    Findings::new(figures)
}

/// Every sector is a cell, and its identity gives its shifts.
fn network(case: Case) -> Plan {
    let sectors = LTE_UMA.sites().into_iter().flat_map(|(_, trps)| trps);
    let table = |trp: u8| {
        case.table(trp.into())
            + &format!(
                "trp = {trp}\nboost = true\nexpected_delay_ns = 2500\nuncertainty_ns = 3000\n"
            )
    };
    air::plan(&format!(
        "carrier = {{ center_hz = 2e9, scs_khz = 15, prbs = 50 }}\n{}",
        String::from_iter(sectors.map(table))
    ))
}

/// For each site, the error of each of its cells that was heard.
fn errors_ns(plan: &Plan, spot: &Spot, air: &mut air::Air) -> Vec<Vec<f64>> {
    let events = Listener::new(plan, 1, 3).hear_next(air);
    let of_site = |site: &super::positioning::layout::Heard| {
        let true_ns = site.site_m.distance(spot.place_m) / METRES_PER_NS;
        let of_cell = |&(trp, _): &(u8, f64)| {
            let lines =
                events.iter().filter_map(|event| event.pilot()).filter(|(_, it)| it.trp == trp);
            let (_, best) = lines.min_by(|a, b| a.1.sigma_ns.total_cmp(&b.1.sigma_ns))?;
            Some((best.planned.delay_ns - true_ns).abs()).filter(|&ns| ns < HEARD_WITHIN_NS)
        };
        site.sectors.iter().filter_map(of_cell).collect()
    };
    spot.sites.iter().map(of_site).collect()
}

/// Each pattern is heard at the same spots, through the same links, as the standard's is.
fn hearing(trials: &Trials) -> Findings {
    let cases = Vec::from_iter([STANDARD].into_iter().chain(CASES));
    let (plans, dropper) = (Vec::from_iter(cases.iter().copied().map(network)), LTE_UMA.dropper());
    let drops = trials.times(0.06).each(|random| {
        let spot = dropper(random);
        Vec::from_iter(
            plans
                .iter()
                .map(|plan| errors_ns(plan, &spot, &mut spot.air(LTE_UMA, plan, 0.0, random))),
        )
    });
    let sites =
        |errors_ns: &Vec<Vec<f64>>| errors_ns.iter().filter(|site| !site.is_empty()).count() as f64;
    let mut findings = Findings::new([]);
    for (index, Case { name, .. }) in cases.iter().enumerate() {
        let own = || drops.iter().map(move |drop| &drop[index]);
        let error = |share| Estimate::quantile(own().flatten().flatten().copied(), share);
        findings.figures.extend([
            Figure::new(
                format!("{name}: cells"),
                "",
                Estimate::mean(own().map(|it| it.concat().len() as f64)),
            ),
            Figure::new(format!("{name}: sites"), "", Estimate::mean(own().map(sites))),
            Figure::new(format!("{name}: error, 50%"), "ns", error(0.5)),
            Figure::new(format!("{name}: error, 90%"), "ns", error(0.9)),
        ]);
        if index > 0 {
            let more =
                Estimate::mean(drops.iter().map(|drop| sites(&drop[index]) - sites(&drop[0])));
            findings.figures.push(Figure::new(format!("{name}: more sites"), "", more));
        }
        let share =
            |least: f64| (least, Estimate::percent(own().map(|it| sites(it) >= least)).value);
        findings = findings.plot(&HEARD, name, (1..=19).map(f64::from).map(share));
    }
    findings
}

pub(super) fn rows() -> Vec<Row> {
    let counted =
        CASES.map(|case| Row::new(format!("overlaps, {}", case.name), move |_| overlaps(case)));
    counted.into_iter().chain([Row::new("heard in 19 sites".into(), hearing)]).collect()
}
