//! The size of a sidelink transport block, and the time to prepare one (TS 38.214 8.1.3.2 and 8.6).

use super::mcs::Mcs;
use super::timeline::Timeline;
use crate::nr::{PRB_SUBCARRIERS, Spacing};

/// One PSSCH with its control information.
#[derive(Clone, Debug)]
pub(crate) struct Pssch {
    pub(crate) prbs: usize,
    pub(crate) layers: usize,
    pub(crate) mcs: Mcs,
    /// sl-LengthSymbols.
    pub(crate) symbols: usize,
    /// Three symbols are set aside for the PSFCH.
    pub(crate) has_feedback: bool,
    /// sl-X-Overhead.
    pub(crate) overhead: usize,
    /// sl-PSSCH-DMRS-TimePatternList.
    pub(crate) dmrs_symbols: Vec<usize>,
    pub(crate) pscch_prbs: usize,
    pub(crate) pscch_symbols: usize,
    /// The second-stage SCI, without its CRC.
    pub(crate) sci_bits: usize,
    pub(crate) beta_offset: f64,
    /// α.
    pub(crate) scaling: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Size {
    pub(crate) dmrs_elements: usize,
    pub(crate) pscch_elements: usize,
    pub(crate) sci_elements: usize,
    /// N_RE.
    pub(crate) elements: usize,
    pub(crate) block_bits: usize,
}

impl Pssch {
    /// `None` if nothing is left for data.
    pub(crate) fn size(&self) -> Option<Size> {
        // One symbol settles the gain, and one is a guard.
        let per_prb =
            PRB_SUBCARRIERS * self.symbols.checked_sub(if self.has_feedback { 5 } else { 2 })?;
        // Table 8.1.3.2-1 is the mean over the patterns.
        let dmrs_elements =
            (6 * self.dmrs_symbols.iter().sum::<usize>()).checked_div(self.dmrs_symbols.len())?;
        let pscch_elements = PRB_SUBCARRIERS * self.pscch_prbs * self.pscch_symbols;
        // TS 38.212 8.4.4, with γ = 0.
        let wanted = (self.sci_bits + 24) as f64 * self.beta_offset / (2.0 * self.mcs.rate);
        let room = self.scaling * (per_prb * self.prbs).checked_sub(pscch_elements)? as f64;
        let sci_elements = wanted.min(room).ceil() as usize;
        let all = per_prb.checked_sub(self.overhead + dmrs_elements)? * self.prbs;
        let elements = all.checked_sub(pscch_elements + sci_elements).filter(|&left| left > 0)?;
        Some(Size {
            dmrs_elements,
            pscch_elements,
            sci_elements,
            elements,
            block_bits: self.mcs.block_bits(elements * self.layers),
        })
    }
}

/// The spacing that decides, its N2, and T_proc in microseconds. d_2,1 is 1.
pub(crate) fn preparation(downlink: Spacing, sidelink: Spacing) -> (Spacing, u16, f64) {
    let [first, second] =
        [downlink, sidelink].map(Timeline).map(|it| (it.0, it.n2(), it.symbols_us(it.n2() + 1)));
    if first.2 > second.2 { first } else { second }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::mcs::Table;

    fn pssch() -> Pssch {
        Pssch {
            prbs: 20,
            layers: 1,
            mcs: Table::Qam64.rows(false)[4],
            symbols: 14,
            has_feedback: true,
            overhead: 0,
            dmrs_symbols: vec![2, 3],
            pscch_prbs: 10,
            pscch_symbols: 3,
            sci_bits: 35,
            beta_offset: 2.0,
            scaling: 1.0,
        }
    }

    /// (108 − 15)·20 − 360 − ⌈59·2/(2·308/1024)⌉ = 1303 elements, 783.8 bits, 776 rounded down.
    #[test]
    fn a_block_worked_out_from_the_clause() {
        assert_eq!(
            pssch().size(),
            Some(Size {
                dmrs_elements: 15,
                pscch_elements: 360,
                sci_elements: 197,
                elements: 1303,
                block_bits: 808
            })
        );
        assert_eq!(Pssch { symbols: 7, ..pssch() }.size(), None);
    }

    #[test]
    fn the_dmrs_overhead_is_that_of_the_table() {
        let lists: [&[usize]; 7] = [&[2], &[3], &[4], &[2, 3], &[2, 4], &[3, 4], &[2, 3, 4]];
        let overhead = |list: &[usize]| {
            Pssch { dmrs_symbols: list.into(), ..pssch() }.size().unwrap().dmrs_elements
        };
        assert_eq!(lists.map(overhead), [12, 18, 24, 15, 18, 21, 18]);
    }

    #[test]
    fn the_slower_of_the_two_links_decides() {
        let (spacing, n2, us) = preparation(Spacing::Khz120, Spacing::Khz30);
        assert_eq!((spacing, n2), (Spacing::Khz30, 12));
        assert!((us - 13.0 * 2192.0 / 61.44).abs() < 1e-9);
    }
}
