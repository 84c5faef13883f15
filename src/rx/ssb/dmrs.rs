//! Which of the eight DM-RS a block has, and how its phase turns from symbol to symbol.

use std::array;

use num_complex::{Complex32, Complex64};

use crate::dsp::MAX_ANTENNAS;
use crate::dsp::mix::{phasor, to_f64};
use crate::dsp::vector::inner_product;
use crate::nr::ssb::{self, Grid, SYMBOLS, SYNC_FIRST_SUBCARRIER, SYNC_LEN};

/// Phase steps from symbol to symbol that are tried with each DM-RS.
pub(super) const PHASE_STEPS: usize = 16;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct DmrsChoice {
    pub(super) dmrs_index: u8,
    pub(super) step_cycles: f64,
    /// The DM-RS's amplitude over the SSS's.
    pub(super) dmrs_share: f64,
}

/// The DM-RS and the phase step that agree best with the SSS in each antenna's grid.
pub(super) fn choose_dmrs(grids: &[Grid], pci: u16) -> DmrsChoice {
    let sss = ssb::sss(pci).map(Complex32::from);
    let mut sss_sums = [Complex64::ZERO; MAX_ANTENNAS];
    for (sum, grid) in sss_sums.iter_mut().zip(grids) {
        *sum = inner_product(&grid[2][SYNC_FIRST_SUBCARRIER..][..SYNC_LEN], &sss);
    }
    let turns: [_; PHASE_STEPS] = array::from_fn(|step| phasor(step as f64 / PHASE_STEPS as f64));
    let mut best = (0.0, DmrsChoice::default());
    for dmrs_index in 0..8 {
        let mut sums = [[Complex32::ZERO; SYMBOLS]; MAX_ANTENNAS];
        for ((symbol, k), sent) in ssb::dmrs_positions(pci).zip(ssb::dmrs(pci, dmrs_index)) {
            sums.iter_mut()
                .zip(grids)
                .for_each(|(sums, grid)| sums[symbol] += grid[symbol][k] * sent.conj());
        }
        for (step, turn) in turns.iter().enumerate() {
            let (mut power, mut along, mut sss_power) = (0.0, 0.0, 0.0);
            for (sums, sss) in sums[..grids.len()].iter().zip(sss_sums) {
                let dmrs = to_f64(sums[1]) * turn + to_f64(sums[2]) + to_f64(sums[3]) * turn.conj();
                power += (dmrs + sss).norm_sqr();
                along += (dmrs * sss.conj()).re / ssb::DMRS_LEN as f64;
                sss_power += sss.norm_sqr() / SYNC_LEN as f64;
            }
            if power > best.0 {
                let step_cycles = step as f64 / PHASE_STEPS as f64;
                best =
                    (power, DmrsChoice { dmrs_index, step_cycles, dmrs_share: along / sss_power });
            }
        }
    }
    best.1
}
