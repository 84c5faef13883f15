//! The quick test of a candidate: does its PSS hold, and which SSS follows it?

use std::array;

use num_complex::Complex32;

use crate::dsp::fft::Fft;
use crate::dsp::mix::{Tone, mix};
use crate::dsp::vector::{energy, multiply_conj, peak, powers};
use crate::nr::ssb::{
    Grid, PCI_COUNT, SSS_X0, SSS_X1, SYNC_FIRST_SUBCARRIER, SYNC_LEN, pss, sss_shifts,
};
use crate::rx::delay::circular_peak;
use crate::rx::threshold::threshold;

/// Long enough that a correlation of 127 values at 112 shifts does not wrap.
const LEN: usize = 256;
/// The delays tried around a candidate: it may come from a third of the PSS.
const REACH_CYCLES: f64 = 3.0 / SYNC_LEN as f64;
/// The share of noise candidates that pass each test. The DM-RS rejects the rest.
const PSS_PASSES: f64 = 0.01;
const SSS_PASSES: f64 = 0.08;

#[derive(Clone)]
pub(super) struct CellIdentifier {
    fft: Fft,
    ifft: Fft,
    sequences: [[Complex32; SYNC_LEN]; 3],
    x1_spectrum: [Complex32; LEN],
    pss_share: f64,
    sss_share: f64,
    expected_sss_share: f64,
}

fn sync_elements(grid: &Grid, symbol: usize) -> &[Complex32] {
    &grid[symbol][SYNC_FIRST_SUBCARRIER..][..SYNC_LEN]
}

impl CellIdentifier {
    pub(super) fn new(antennas: usize) -> Self {
        let mut fft = Fft::forward(LEN);
        let mut x1_spectrum =
            array::from_fn(|n| Complex32::from(SSS_X1[n % SYNC_LEN] / LEN as f32));
        fft.in_place(&mut x1_spectrum);
        // The share of a symbol's energy that the sequence must explain.
        let share = |passes, searches, cells| {
            1.0 - (-threshold(passes, searches, cells, antennas)
                / (antennas * (SYNC_LEN - 1)) as f64)
                .exp()
        };
        Self {
            fft,
            ifft: Fft::inverse(LEN),
            sequences: [0, 1, 2].map(|sector| pss(sector).map(Complex32::from)),
            x1_spectrum,
            pss_share: share(PSS_PASSES, 1.0, 2.0 * REACH_CYCLES * SYNC_LEN as f64),
            sss_share: share(SSS_PASSES, f64::from(PCI_COUNT / 3), 0.0),
            expected_sss_share: share(SSS_PASSES, 1.0, 0.0),
        }
    }

    /// The delay, in cycles, of the PSS in symbol 0 of each antenna's grid.
    pub(super) fn pss_delay(&mut self, grids: &[Grid], sector: u8) -> Option<f64> {
        let mut profile = [0.0; LEN];
        for grid in grids {
            let mut values = [Complex32::ZERO; LEN];
            multiply_conj(
                sync_elements(grid, 0),
                &self.sequences[usize::from(sector)],
                &mut values[..SYNC_LEN],
            );
            self.ifft.in_place(&mut values);
            powers(&values, true, &mut profile);
        }
        let (cycles, power) = circular_peak(&profile, &(-REACH_CYCLES..REACH_CYCLES));
        (power > self.pss_share * most_power(grids, 0)).then_some(cycles)
    }

    /// The cell whose SSS is in symbol 2 at a delay of `cycles`. An `expected` one needs less proof.
    pub(super) fn pci(
        &mut self,
        grids: &[Grid],
        sector: u8,
        cycles: f64,
        expected: Option<u16>,
    ) -> Option<u16> {
        const SHIFTS: usize = 112;
        let mut scores = [[0.0; SHIFTS]; 3];
        for grid in grids {
            let mut aligned = [Complex32::ZERO; SYNC_LEN];
            mix(Tone::new(0.0, cycles), sync_elements(grid, 2), &mut aligned);
            for (group, scores) in (0..).zip(&mut scores) {
                let (m0, _) = sss_shifts(3 * SHIFTS as u16 * group + u16::from(sector));
                let (mut values, mut product) = ([Complex32::ZERO; LEN], [Complex32::ZERO; LEN]);
                let x0 = SSS_X0[m0..].iter().chain(&SSS_X0[..m0]);
                values
                    .iter_mut()
                    .zip(aligned.iter().zip(x0))
                    .for_each(|(value, (y, x0))| *value = y * x0);
                self.fft.in_place(&mut values);
                multiply_conj(&self.x1_spectrum, &values, &mut product);
                self.ifft.in_place(&mut product);
                powers(&product, true, scores);
            }
        }
        let (scores, most) = (scores.as_flattened(), most_power(grids, 2));
        let (group, best) = peak(scores);
        let expected = expected.filter(|pci| pci % 3 == u16::from(sector)).filter(|pci| {
            let score = scores[usize::from(pci / 3)];
            f64::from(score) > self.expected_sss_share * most && 3.0 * score > best
        });
        expected.or((f64::from(best) > self.sss_share * most)
            .then_some(3 * group as u16 + u16::from(sector)))
    }
}

/// The power of a correlation that explains the whole symbol.
fn most_power(grids: &[Grid], symbol: usize) -> f64 {
    SYNC_LEN as f64 * grids.iter().map(|grid| energy(sync_elements(grid, symbol))).sum::<f64>()
}
