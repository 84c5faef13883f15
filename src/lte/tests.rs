use std::collections::BTreeSet;

use proptest::prelude::*;

use super::costas::{self, Pattern};
use super::*;

const CELL: Cell = Cell { pci: 0, duplex: Duplex::Fdd, has_extended_cp: false };

#[test]
fn the_standard_prs_is_that_of_the_figures() {
    // Figures 6.10.4.2-1 and -2, for cell 0: each symbol's lowest subcarrier.
    let drawn = |has_extended_cp, cell_antennas| {
        let cell = Cell { has_extended_cp, ..CELL };
        let prs = prs::Prs {
            cell,
            center_hz: 0.0,
            id: 0,
            prbs: 6,
            cell_antennas,
            gives_way: true,
            costas: None,
            antenna: 0,
        };
        let mark = |symbol| prs.offsets(symbol).first().map_or(".".into(), usize::to_string);
        String::from_iter((0..2 * cell.slot_symbols()).map(mark))
    };
    assert_eq!([drawn(false, 2), drawn(false, 4)], ["...3.10.543.10", "...3.10..43.10"]);
    assert_eq!([drawn(true, 1), drawn(true, 4)], ["....10.43.10", "....10..3.10"]);
}

#[test]
fn the_configuration_index_gives_period_and_offset() {
    let ends =
        [0, 159, 160, 479, 480, 1120, 2399, 2400, 2405, 2554, 2555].map(prs::period_and_offset);
    let wanted = [
        (160, 0),
        (160, 159),
        (320, 0),
        (320, 319),
        (640, 0),
        (1280, 0),
        (1280, 1279),
        (5, 0),
        (10, 0),
        (80, 79),
    ];
    assert_eq!((&ends[..10], ends[10]), (&wanted.map(Some)[..], None));
}

#[test]
fn every_cell_and_half_frame_has_its_own_sss() {
    let all = (0..PCI_COUNT)
        .flat_map(|pci| [false, true].map(|half| sync::sss(pci, half).map(|it| it > 0.0)));
    assert_eq!(BTreeSet::from_iter(all).len(), 2 * 504);
}

#[test]
fn the_papers_arrays_are_costas_arrays_but_for_its_misprint() {
    assert!(Pattern::OF_THE_PAPER.iter().all(|it| costas::check(it.array()).is_ok()));
    assert!(costas::check(&[0, 2, 6, 3, 8, 7, 5, 2, 4]).unwrap_err().contains("lacks 1"));
}

#[test]
fn neighbouring_identities_with_two_antennas_share_no_element() {
    for (pattern, cells) in [(Pattern::Welch, 5), (Pattern::Nine, 4), (Pattern::Mbsfn, 5)] {
        let symbols = pattern.symbols(false).unwrap();
        let array = pattern.array().iter().copied().collect();
        let mut layout = costas::Layout {
            pattern,
            array,
            symbols,
            antennas: 2,
            time_shift: 0,
            frequency_shift: 0,
        };
        let mut taken = BTreeSet::new();
        for id in 0..cells {
            (layout.time_shift, layout.frequency_shift) = layout.shifts_of(id);
            for &symbol in symbols {
                let offsets = (0..2).flat_map(|antenna| layout.offsets(antenna, symbol));
                taken.extend(offsets.map(|offset| (symbol, offset)));
            }
        }
        assert_eq!(taken.len(), usize::from(cells) * 2 * symbols.len(), "{pattern:?}");
    }
}

#[test]
fn the_known_numbers_of_costas_arrays_pass() {
    let count = |order: u32| {
        let digits = |code: u32| {
            Vec::from_iter((0..order).map(|place| (code / order.pow(place) % order) as u8))
        };
        (0..order.pow(order)).filter(|&code| costas::check(&digits(code)).is_ok()).count()
    };
    assert_eq!([3, 4, 5, 6].map(count), [4, 12, 40, 116]);
}

proptest! {
    #[test]
    fn a_comb_steps_over_the_centre(prbs in prop::sample::select(&PRBS), stride in 6..13_usize, offset in 0..6_usize, hole in prop::sample::select(&[0, 36])) {
        let half = 6 * i64::from(prbs);
        let plain = (offset as i64..2 * half).step_by(stride).enumerate().map(|(index, k)| (index, k - half + i64::from(k >= half)));
        let parts = around_dc(prbs, offset, stride, hole).into_iter();
        let laid = parts.flat_map(|(comb, start)| (start..).zip(comb.subcarriers().map(|k| k as i64 - DC as i64)));
        prop_assert!(laid.eq(plain.filter(|(_, k)| k.abs() > hole as i64)));
    }
}
