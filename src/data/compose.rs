//! The elements of each symbol of a burst, for its sender and for a receiver to compare with.

use num_complex::Complex32;

use super::ptrs::{self, Ptrs};
use super::transport::Coding;
use super::{Burst, Role, qam};
use crate::dsp::fft::Fft;
use crate::dsp::vector::add_scaled;
use crate::nr::PRB_SUBCARRIERS;
use crate::nr::gold::{self, Gold};
use crate::nr::pilot::srs::{self, Hopping};

/// One slot's block. It is the same in every burst.
pub(crate) struct Block {
    pub(crate) coding: Coding,
    pub(crate) payload: Vec<u8>,
    /// Every symbol of the allocation, with zeros for the reference signals.
    grid: Vec<Complex32>,
    /// The same after the DFT of DFT-s-OFDM, which is linear: only the PT-RS need one in each slot.
    spread_grid: Vec<Complex32>,
}

/// Once made, it does not allocate.
pub(crate) struct Composer {
    pub(crate) burst: Burst,
    pub(crate) blocks: Vec<Block>,
    /// The sequence of 7.3.1.1, for the longest block.
    pub(crate) scrambling: Vec<u8>,
    pub(crate) ptrs_places: Vec<usize>,
    /// Those of the slot that was last prepared.
    pub(crate) ptrs: Vec<Complex32>,
    spread_ptrs: Vec<Complex32>,
    /// What a symbol with PT-RS leaves to data.
    data_places: Vec<usize>,
    all_places: Vec<usize>,
    /// Of data, in a symbol with PT-RS.
    shared_amplitude: f32,
    /// Which slot of the burst is prepared, and its number in the frame.
    slot: (usize, u16),
    sequence: Vec<Complex32>,
    dft: Option<Fft>,
}

fn pseudo_random_bits(c_init: u32) -> impl Iterator<Item = u8> {
    let mut gold = Gold::new(c_init, 0);
    std::iter::repeat_with(move || gold.next_word())
        .flat_map(|word| (0..32).map(move |bit| (word >> bit & 1) as u8))
}

/// The transform precoding of 6.3.1.4, of each symbol in `values`.
fn precode(dft: &mut Fft, values: &mut [Complex32]) {
    dft.in_place(values);
    let scale = (dft.len() as f32).sqrt().recip();
    values.iter_mut().for_each(|value| *value *= scale);
}

impl Composer {
    pub(crate) fn new(burst: &Burst) -> Self {
        let (width, ptrs_places) = (burst.subcarriers(), burst.ptrs_places());
        let boosted = ptrs_places.len() as f64 * (10_f64.powf(burst.ptrs_boost_db / 10.0) - 1.0);
        let c_init = u32::from(burst.rnti) << 15 | u32::from(burst.scrambling_id);
        let mut composer = Self {
            burst: burst.clone(),
            blocks: Vec::new(),
            scrambling: pseudo_random_bits(c_init)
                .take(width * burst.symbols.len() * burst.mcs.symbol_bits)
                .collect(),
            ptrs: vec![Complex32::ZERO; ptrs_places.len()],
            spread_ptrs: vec![Complex32::ZERO; width],
            data_places: (0..width)
                .filter(|place| ptrs_places.binary_search(place).is_err())
                .collect(),
            all_places: (0..width).collect(),
            ptrs_places,
            shared_amplitude: (width as f64 / (width as f64 + boosted)).sqrt() as f32,
            slot: (usize::MAX, 0),
            sequence: vec![
                Complex32::ZERO;
                width / PRB_SUBCARRIERS * burst.dmrs.kind.places().len()
            ],
            dft: burst.is_spread.then(|| Fft::forward(width)),
        };
        let mut payload = pseudo_random_bits(burst.payload_seed);
        composer.blocks = (0..burst.slots).map(|slot| composer.block(slot, &mut payload)).collect();
        composer
    }

    fn block(&mut self, slot: usize, bits: &mut impl Iterator<Item = u8>) -> Block {
        let (burst, coding) = (&self.burst, self.burst.coding(slot));
        let payload = Vec::from_iter(
            (0..coding.block_bits / 8).map(|_| bits.take(8).fold(0, |byte, bit| byte << 1 | bit)),
        );
        let mut coded = coding.encode(&payload);
        coded.iter_mut().zip(&self.scrambling).for_each(|(bit, mask)| *bit ^= mask);
        let mut values = coded.chunks(burst.mcs.symbol_bits).map(qam::modulate);
        let mut grid = vec![Complex32::ZERO; burst.symbols.len() * burst.subcarriers()];
        for (symbol, row) in burst.symbols.clone().zip(grid.chunks_mut(burst.subcarriers())) {
            let (places, amplitude) = self.data_in(burst.role(slot, symbol));
            places
                .iter()
                .zip(&mut values)
                .for_each(|(&place, value)| row[place] = value * amplitude);
        }
        let mut spread_grid = Vec::new();
        if let Some(dft) = &mut self.dft {
            spread_grid.clone_from(&grid);
            precode(dft, &mut spread_grid);
        }
        Block { coding, payload, grid, spread_grid }
    }

    /// Where a symbol has its data, and how strong.
    pub(crate) fn data_in(&self, role: Role) -> (&[usize], f32) {
        match role {
            Role::Dmrs => (&[], 0.0),
            Role::Data => (&self.all_places, 1.0),
            Role::DataWithPtrs => (&self.data_places, self.shared_amplitude),
        }
    }

    /// Makes [`fill`](Self::fill) give the symbols of the burst's slot `slot`.
    pub(crate) fn prepare(&mut self, slot: usize, slot_in_frame: u16) {
        if std::mem::replace(&mut self.slot, (slot, slot_in_frame)) == self.slot {
            return;
        }
        let mut amplitude =
            self.shared_amplitude * 10_f32.powf(self.burst.ptrs_boost_db as f32 / 20.0);
        match self.burst.ptrs {
            Ptrs::None => {}
            Ptrs::Distributed { .. } => {
                self.make_dmrs(self.burst.dmrs_symbols(slot).start);
                let dmrs = self.burst.dmrs.kind.places();
                for (value, place) in self.ptrs.iter_mut().zip(&self.ptrs_places) {
                    // Both types have the same pilots in either half of a resource block.
                    *value = self.sequence[place * dmrs.len() / PRB_SUBCARRIERS];
                }
            }
            Ptrs::Block { base, .. } => ptrs::fill_block(base, &mut self.ptrs),
            Ptrs::Groups { size, .. } => {
                let first = self
                    .burst
                    .symbols
                    .clone()
                    .find(|&it| self.burst.role(slot, it) == Role::DataWithPtrs);
                let c_init = self.c_init(first.unwrap_or(0));
                ptrs::fill_groups(c_init, self.burst.rnti, size, &self.ptrs_places, &mut self.ptrs);
                // The corner of the constellation (TS 38.214 table 6.2.3.2-2).
                let bits = self.burst.mcs.symbol_bits;
                amplitude =
                    ((1 << (bits / 2)) - 1) as f32 * qam::unit(bits) * std::f32::consts::SQRT_2;
            }
        }
        self.ptrs.iter_mut().for_each(|value| *value *= amplitude);
        if let Some(dft) = &mut self.dft {
            self.spread_ptrs.fill(Complex32::ZERO);
            for (&place, &value) in self.ptrs_places.iter().zip(&self.ptrs) {
                self.spread_ptrs[place] = value;
            }
            precode(dft, &mut self.spread_ptrs);
        }
    }

    /// Of 7.4.1.1.1, with n_SCID = 0.
    fn c_init(&self, symbol: u8) -> u32 {
        let (in_frame, id) =
            (14 * u32::from(self.slot.1) + u32::from(symbol), u32::from(self.burst.scrambling_id));
        (((in_frame + 1) * (2 * id + 1)) << 17 | (2 * id)) & (u32::MAX >> 1)
    }

    fn make_dmrs(&mut self, symbol: u8) {
        let burst = &self.burst;
        if burst.is_spread {
            srs::fill(burst.scrambling_id.into(), Hopping::Neither, 0, 0.0, &mut self.sequence);
        } else {
            gold::fill_qpsk(
                self.c_init(symbol),
                burst.start_prb * burst.dmrs.kind.places().len(),
                &mut self.sequence,
            );
        }
    }

    /// Writes a symbol of the prepared slot, as it is before any DFT.
    pub(crate) fn fill(&mut self, symbol: u8, values: &mut [Complex32]) -> Role {
        let (role, kind) = (self.burst.role(self.slot.0, symbol), self.burst.dmrs.kind);
        let row = usize::from(symbol - self.burst.symbols.start) * values.len();
        values.copy_from_slice(&self.blocks[self.slot.0].grid[row..][..values.len()]);
        match role {
            Role::Data => {}
            Role::DataWithPtrs => self
                .ptrs_places
                .iter()
                .zip(&self.ptrs)
                .for_each(|(&place, &value)| values[place] = value),
            Role::Dmrs => {
                self.make_dmrs(symbol);
                let amplitude = kind.amplitude();
                for (block, pilots) in values
                    .chunks_mut(PRB_SUBCARRIERS)
                    .zip(self.sequence.chunks(kind.places().len()))
                {
                    kind.places()
                        .iter()
                        .zip(pilots)
                        .for_each(|(&place, pilot)| block[place] = pilot * amplitude);
                }
            }
        }
        role
    }

    /// Writes a symbol of the prepared slot, as its subcarriers have it.
    pub(crate) fn fill_subcarriers(&mut self, symbol: u8, values: &mut [Complex32]) {
        let role = self.burst.role(self.slot.0, symbol);
        if self.dft.is_none() || role == Role::Dmrs {
            self.fill(symbol, values);
            return;
        }
        let row = usize::from(symbol - self.burst.symbols.start) * values.len();
        values.copy_from_slice(&self.blocks[self.slot.0].spread_grid[row..][..values.len()]);
        if role == Role::DataWithPtrs {
            add_scaled(Complex32::ONE, &self.spread_ptrs, values);
        }
    }
}
