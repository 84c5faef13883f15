//! The positioning reference signal (6.10.4), in the standard's pattern or a Costas one.

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::costas::Layout;
use super::{Cell, around_dc, crs};
use crate::dsp::Comb;
use crate::nr::Numerology;

pub(crate) const MAX_ID: u16 = 4095;
/// N_PRS.
pub(crate) const SUBFRAME_COUNTS: [i64; 4] = [1, 2, 4, 6];
pub(crate) const MAX_INDEX: i64 = 2554;
/// Each takes as many indices as it has offsets, in this order. Those under 160 are of Release 14.
const PERIODS_MS: [i64; 9] = [160, 320, 640, 1280, 5, 10, 20, 40, 80];
/// The subcarriers on each side of the centre that PSS, SSS and PBCH reserve.
const MIDDLE: usize = 36;

/// T_PRS and Δ_PRS for I_PRS (table 6.10.4.3-1).
pub(crate) fn period_and_offset(mut index: i64) -> Option<(i64, i64)> {
    PERIODS_MS.into_iter().find_map(|period| {
        index -= period;
        (index < 0).then_some((period, index + period))
    })
}

/// What one antenna of a cell sends.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Prs {
    pub(crate) cell: Cell,
    /// The radio frequency of the empty subcarrier.
    pub(crate) center_hz: f64,
    /// N_ID^PRS.
    pub(crate) id: u16,
    pub(crate) prbs: u16,
    /// Those that send CRS: 1, 2 or 4.
    pub(crate) cell_antennas: usize,
    /// The cell sends PSS and SSS, and would send a PBCH, so the PRS leaves their places alone.
    pub(crate) gives_way: bool,
    pub(crate) costas: Option<Layout>,
    pub(crate) antenna: usize,
}

impl Prs {
    pub(crate) fn is_mbsfn(&self) -> bool {
        self.costas.as_ref().is_some_and(|it| it.pattern.is_mbsfn())
    }

    /// MBSFN subframes have the extended prefix in any cell.
    pub(crate) fn numerology(&self) -> Numerology {
        Numerology::lte(self.cell.has_extended_cp || self.is_mbsfn())
    }

    pub(crate) fn stride(&self) -> usize {
        self.costas.as_ref().map_or(crs::STRIDE, |it| it.pattern.period())
    }

    /// No symbol has more.
    pub(crate) fn elements_per_symbol(&self) -> usize {
        (0..14).map(|symbol| self.offsets(symbol).len()).max().unwrap_or(0) * self.comb_len()
    }

    fn comb_len(&self) -> usize {
        (12 * usize::from(self.prbs)).div_ceil(self.stride())
    }

    /// The subcarriers below [`stride`](Self::stride) that it takes in `symbol`.
    pub(crate) fn offsets(&self, symbol: u8) -> ArrayVec<usize, 2> {
        if let Some(layout) = &self.costas {
            return layout.offsets(self.antenna, symbol);
        }
        let slot_symbols = self.cell.slot_symbols();
        let has_crs =
            (0..self.cell_antennas).any(|port| crs::offset(self.cell, port, symbol).is_some());
        let is_sent = (3..2 * slot_symbols).contains(&symbol) && !has_crs;
        let diagonal = usize::from(slot_symbols - 1 - symbol % slot_symbols);
        is_sent.then(|| (diagonal + usize::from(self.id)) % crs::STRIDE).into_iter().collect()
    }

    /// The elements of a symbol, each part with its place in what [`fill`](Self::fill) writes.
    pub(crate) fn parts(&self, subframe: i64, symbol: u8) -> impl Iterator<Item = (Comb, usize)> {
        let is_reserved =
            self.gives_way && !self.is_mbsfn() && self.cell.reserves_middle(subframe, symbol);
        let hole = if is_reserved { MIDDLE } else { 0 };
        self.offsets(symbol).into_iter().enumerate().flat_map(move |(array, offset)| {
            around_dc(self.prbs, offset, self.stride(), hole)
                .map(|(comb, start)| (comb, array * self.comb_len() + start))
        })
    }

    /// The paper names no sequence, so its patterns carry the standard's.
    pub(crate) fn fill(&self, subframe: i64, symbol: u8, values: &mut [Complex32]) {
        crs::fill(
            self.id,
            self.numerology().has_extended_cp(),
            (subframe, symbol),
            self.prbs,
            values,
        );
    }
}
