//! The keys of a burst's PT-RS, and of what a receiver does with it.

use crate::data::Burst;
use crate::data::ptrs::{BLOCK_SIZES, GROUP_PATTERNS, Ptrs};
use crate::nr::PRB_SUBCARRIERS;
use crate::plan::section::{Section, names};
use crate::plan::{PlanError, alternatives};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tracking {
    None,
    /// One phase for each symbol, or with DFT-s-OFDM a line from each group to the next.
    CommonPhase,
    /// The filter across subcarriers that brings the PT-RS nearest to what was sent.
    LeastSquares,
    /// The paper's: each coefficient is a correlation with the base of the block.
    Correlation,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reception {
    pub(crate) tracking: Tracking,
    /// The coefficients that are estimated, the common phase among them.
    pub(crate) ici_order: usize,
    /// How much of the prefix the FFT window starts early by.
    pub(crate) advance: f64,
    /// The advance wraps the last group round to the symbol's start, so it may be left out.
    pub(crate) drops_tail_group: bool,
    pub(crate) decodes: bool,
}

/// The keys that only some kinds of PT-RS have.
const OWNERS: [(&str, &[&str]); 7] = [
    ("ptrs_frequency_density", &["distributed"]),
    ("ptrs_time_density", &["distributed", "groups"]),
    ("ptrs_block_size", &["block"]),
    ("ptrs_boost_db", &["distributed", "block"]),
    ("ptrs_groups", &["groups"]),
    ("ptrs_placement", &["groups"]),
    ("drop_tail_group", &["groups"]),
];

/// Gives `burst` its PT-RS.
pub(super) fn read(section: &Section, burst: &mut Burst) -> Result<Reception, PlanError> {
    let kinds: &[&str] =
        if burst.is_spread { &["groups", "none"] } else { &["distributed", "block", "none"] };
    let kind = section
        .choice("ptrs", &Vec::from_iter(kinds.iter().map(|&it| (names(&[it]), it))))?
        .unwrap_or(kinds[0]);
    if let Some((key, owners)) =
        OWNERS.iter().find(|(key, owners)| section.has(key) && !owners.contains(&kind))
    {
        return Err(section.refuse(
            key,
            format!(
                "it goes with ptrs = {}: leave it out",
                alternatives(owners.iter().map(|it| format!("{it:?}")))
            ),
        ));
    }
    let trackings = [
        (names(&["none"]), Tracking::None),
        (names(&["cpe"]), Tracking::CommonPhase),
        (names(&["least-squares"]), Tracking::LeastSquares),
        (names(&["correlation"]), Tracking::Correlation),
    ];
    let (possible, usual) = match kind {
        "none" => (1, Tracking::None),
        "groups" => (2, Tracking::CommonPhase),
        "distributed" => (3, Tracking::CommonPhase),
        _ => (4, Tracking::LeastSquares),
    };
    let tracking = section.choice("phase_tracking", &trackings)?.unwrap_or(usual);
    if tracking as usize >= possible {
        let names = trackings[..possible].iter().map(|(names, _)| format!("{:?}", names[0]));
        return Err(section.refuse(
            "phase_tracking",
            format!("use {} with ptrs = {kind:?}", alternatives(names)),
        ));
    }
    let removes_ici = matches!(tracking, Tracking::LeastSquares | Tracking::Correlation);
    if section.has("ici_order") && !removes_ici && kind != "block" {
        return Err(section.refuse(
            "ici_order",
            "it goes with phase_tracking = \"least-squares\" or ptrs = \"block\"",
        ));
    }
    let ici_order = section.listed("ici_order", &[3, 5, 7, 9, 11, 13], "")?.unwrap_or(3);
    burst.ptrs = match kind {
        "distributed" => {
            let density = section.number_where(
                "ptrs_frequency_density",
                |it| [0.5, 1.0, 2.0, 4.0].contains(&it),
                "use 0.5, 1, 2 or 4 resource blocks",
            )?;
            Ptrs::Distributed { step: (density.unwrap_or(2.0) * PRB_SUBCARRIERS as f64) as usize }
        }
        "block" => Ptrs::block(read_block_size(section, burst)?, ici_order),
        "groups" => read_groups(section, burst)?,
        _ => Ptrs::None,
    };
    burst.ptrs_step = section
        .listed("ptrs_time_density", if burst.is_spread { &[1, 2][..] } else { &[1, 2, 4] }, "")?
        .unwrap_or(1);
    burst.ptrs_boost_db = section.number("ptrs_boost_db", 0.0..=12.0)?.unwrap_or(0.0);
    let known = match burst.ptrs {
        Ptrs::Block { base, .. } if tracking == Tracking::Correlation => base,
        _ => burst.ptrs_places().len(),
    };
    if removes_ici && known <= ici_order {
        return Err(section.refuse("ici_order", format!("{known} elements of PT-RS cannot give {ici_order} coefficients: use a lower order, or more PT-RS")));
    }
    Ok(Reception {
        tracking,
        ici_order: if removes_ici { ici_order } else { 1 },
        advance: section.number("advance_percent", 0.0..=100.0)?.unwrap_or(25.0) / 100.0,
        drops_tail_group: section.boolean("drop_tail_group")?.unwrap_or(false),
        decodes: section.boolean("decode")?.unwrap_or(true),
    })
}

/// The default costs about as much as one element in every other resource block.
fn read_block_size(section: &Section, burst: &Burst) -> Result<usize, PlanError> {
    let usual = BLOCK_SIZES
        .into_iter()
        .filter(|size| size % 2 == 1)
        .min_by_key(|size| size.abs_diff(burst.prbs / 2));
    let size =
        section.listed("ptrs_block_size", &BLOCK_SIZES, "")?.or(usual).unwrap_or(BLOCK_SIZES[0]);
    if size >= burst.subcarriers() {
        return Err(section.refuse(
            "ptrs_block_size",
            format!(
                "a block of {size} leaves nothing of {} subcarriers: use more prbs",
                burst.subcarriers()
            ),
        ));
    }
    Ok(size)
}

fn read_groups(section: &Section, burst: &Burst) -> Result<Ptrs, PlanError> {
    // At least half of a symbol is left to data.
    let fitting = Vec::from_iter(
        GROUP_PATTERNS.into_iter().filter(|(count, size)| 2 * count * size <= burst.subcarriers()),
    );
    let advice = format!(
        "use {}: the groups, and the samples in each",
        alternatives(fitting.iter().map(|(count, size)| format!("[{count}, {size}]")))
    );
    let is_known =
        |given: &[f64]| fitting.iter().any(|&(count, size)| given == [count as f64, size as f64]);
    let (count, size) = section
        .numbers("ptrs_groups", is_known, &advice)?
        .map_or((8, 4), |it| (it[0] as usize, it[1] as usize));
    let placements = [(names(&["legacy"]), false), (names(&["mid-interval"]), true)];
    Ok(Ptrs::Groups {
        count,
        size,
        is_centred: section.choice("ptrs_placement", &placements)?.unwrap_or(false),
    })
}
