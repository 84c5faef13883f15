//! Processing times and scheduling offsets, and the sidelink's block size and preparation time.

use super::{Row, Sheet};
use crate::data::sidelink::{self, Pssch};
use crate::data::timeline::{SPACINGS, Timeline};
use crate::nr::Spacing;

/// At 120, 480 and 960 kHz, in the paper on 52.6 to 71 GHz.
const PAPER: [(&str, [u16; 3]); 9] = [
    ("N1", [20, 80, 160]),
    ("N1, additional DM-RS", [24, 96, 192]),
    ("N2", [36, 144, 288]),
    ("N3", [20, 80, 160]),
    ("Z1", [97, 388, 776]),
    ("Z'1", [85, 340, 680]),
    ("Z2", [152, 608, 1216]),
    ("Z'2", [140, 560, 1120]),
    ("Z3", [97, 388, 776]),
];

fn timelines(only: Option<Spacing>) -> impl Iterator<Item = (Timeline, Option<usize>)> {
    let all =
        SPACINGS.into_iter().enumerate().map(|(index, it)| (Timeline(it), index.checked_sub(3)));
    all.filter(move |(timeline, column)| only.map_or(column.is_some(), |only| only == timeline.0))
}

pub(crate) fn processing(only: Option<Spacing>, beam_symbols: Option<[u16; 2]>) -> Sheet {
    let rows = timelines(only).flat_map(|(it, column)| {
        let known =
            [it.n1(false), it.n1(true), it.n2(), it.n3()].into_iter().chain(it.z1()).chain(it.z2());
        let all = known.chain(it.z3(beam_symbols).into_iter().flatten());
        all.enumerate().map(move |(index, symbols)| {
            let paper = PAPER
                .get(index)
                .zip(column)
                .filter(|_| index < 8 || beam_symbols.is_none())
                .map(|((_, all), column)| all[column]);
            (Row::default()
                .with("time", PAPER.get(index).map_or("Z'3", |it| it.0))
                .with("scs_khz", it.0.khz()))
            .with("symbols", symbols)
            .with_rounded("us", it.symbols_us(symbols), 2)
            .agreeing(paper.map(|paper| paper == symbols))
        })
    });
    let sheet = Sheet::new(rows).note("For processing capability 1 and CSI delay requirement 2.");
    match beam_symbols {
        Some(_) => sheet,
        None => sheet.note(
            "Z3 is at its most. It and Z'3 depend on the handset: give --beam-report-symbols.",
        ),
    }
}

pub(crate) fn offsets(only: Option<Spacing>) -> Sheet {
    let rows = timelines(only).flat_map(|(it, column)| {
        let (grant, ack) = (*it.grant_offsets().end(), *it.ack_offsets().end());
        let [step, .., fallback] = it.fallback_ack_offsets();
        let all = [
            ("k0", 0, 1, grant, 0, [32, 128, 256]),
            (
                "k1, DCI 1_0",
                step.into(),
                step,
                fallback,
                it.least_k1(14).next_multiple_of(step),
                [8, 32, 64],
            ),
            ("k1, DCI 1_1", -1, 1, ack, it.least_k1(14), [15, 63, 127]),
            ("k1, DCI 1_2", 0, 1, ack, it.least_k1(14), [15, 63, 127]),
            ("k2", 0, 1, grant, it.least_k2(0, true), [32, 128, 256]),
        ];
        all.map(|(name, least, step, most, usable, paper): (_, i32, _, _, _, _)| {
            (Row::default().with("offset", name).with("scs_khz", it.0.khz()))
                .with("least_slots", least)
                .with("most_slots", most)
                .with("step_slots", step)
                .with("most_symbols", 14 * most)
                .with("most_us", it.slots_us(most))
                .with("usable_from_slots", usable)
                .agreeing(column.map(|column| paper[column] == most))
        })
    });
    Sheet::new(rows).note("usable_from_slots leaves N1 or N2 for a whole slot of data. A k1 of -1 means \"not yet said\".")
}

pub(crate) fn sidelink_block(pssch: &Pssch) -> Option<Sheet> {
    let size = pssch.size()?;
    let row = (Row::default().with("modulation", pssch.mcs.modulation_name()).with_rounded(
        "code_rate",
        pssch.mcs.rate,
        4,
    ))
    .with("dmrs_per_prb", size.dmrs_elements)
    .with("pscch_elements", size.pscch_elements)
    .with("sci2_elements", size.sci_elements)
    .with("data_elements", size.elements)
    .with("block_bits", size.block_bits);
    Some(Sheet::new([row]))
}

pub(crate) fn sidelink_preparation(is_wanted: impl Fn(Spacing, Spacing) -> bool) -> Sheet {
    let pairs =
        SPACINGS[..4].iter().flat_map(|&down| SPACINGS[..4].iter().map(move |&side| (down, side)));
    Sheet::new(pairs.filter(|&(down, side)| is_wanted(down, side)).map(|(down, side)| {
        let (deciding, n2, us) = sidelink::preparation(down, side);
        (Row::default().with("downlink_khz", down.khz()).with("sidelink_khz", side.khz()))
            .with("deciding_khz", deciding.khz())
            .with("n2_symbols", n2)
            .with_rounded("t_proc_us", us, 2)
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_time_is_the_papers_and_as_long_as_at_120_khz() {
        let sheet = processing(None, None);
        assert_eq!(sheet.verdicts(), [27, 0]);
        let us = sheet.column("us");
        assert_eq!(us[0], 178.39);
        assert!(us[..9] == us[9..18] && us[..9] == us[18..]);
        assert_eq!(offsets(None).verdicts(), [15, 0]);
    }
}
