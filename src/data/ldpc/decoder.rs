//! Layered min-sum decoding, with a whole circulant in vector registers.

use super::{CORE_ROWS, Code, MAX_LIFTING};
use crate::dsp::simd::kernel;

const LANES: usize = 32;
const MAX_ROW_EDGES: usize = 19;
const MAX_EDGES: usize = 316;
const MAX_ITERATIONS: usize = 20;
/// Thirty messages of this size, which one column can get, still fit 16 bits.
const MAX_MESSAGE: i16 = 800;
/// The soft value of a bit that is known to be 0.
pub(in crate::data) const CERTAIN: i16 = 8000;

type Circulant = [[i16; LANES]; MAX_LIFTING / LANES];
const EMPTY: Circulant = [[0; LANES]; _];

pub(in crate::data) struct Decoder {
    /// From each check to each of its bits.
    messages: Vec<Circulant>,
    /// The bits of the row in hand, shifted into line.
    aligned: Vec<Circulant>,
}

impl Decoder {
    pub(in crate::data) fn new() -> Self {
        Self { messages: vec![EMPTY; MAX_EDGES], aligned: vec![EMPTY; MAX_ROW_EDGES] }
    }

    /// Improves `soft`, a word whose values are positive for 0 and of which nothing was received
    /// from bit `received_to` on, until the checks hold and `is_right` agrees.
    pub(in crate::data) fn decode(
        &mut self,
        code: &Code,
        soft: &mut [i16],
        received_to: usize,
        mut is_right: impl FnMut(&[i16]) -> bool,
    ) -> bool {
        let size = code.lifting;
        let rows = &code.rows
            [..received_to.div_ceil(size).saturating_sub(code.message_columns).max(CORE_ROWS)];
        self.messages[..rows.iter().map(Vec::len).sum()].fill(EMPTY);
        self.aligned.fill(EMPTY);
        for iteration in 1..=MAX_ITERATIONS {
            let (mut messages, mut all_hold) = (&mut self.messages[..], true);
            for (index, row) in rows.iter().enumerate() {
                let own;
                (own, messages) = messages.split_at_mut(row.len());
                let holds = update_row(row, size, soft, own, &mut self.aligned);
                // The core rows cover the whole message.
                all_hold &= holds || index >= CORE_ROWS;
            }
            if (all_hold || iteration == MAX_ITERATIONS) && is_right(soft) {
                return true;
            }
        }
        false
    }
}

kernel! {
    /// Returns whether the row's checks held before.
    fn update_row(simd, row: &[(usize, usize)], size: usize, soft: &mut [i16], messages: &mut [Circulant], aligned: &mut [Circulant]) -> bool {
        for (&(column, shift), aligned) in row.iter().zip(&mut *aligned) {
            let (head, tail) = soft[column * size..][..size].split_at(shift);
            aligned.as_flattened_mut()[..tail.len()].copy_from_slice(tail);
            aligned.as_flattened_mut()[tail.len()..size].copy_from_slice(head);
        }
        let mut failed = [0_i16; LANES];
        for part in 0..size.div_ceil(LANES) {
            let (mut least, mut second) = ([i16::MAX; LANES], [i16::MAX; LANES]);
            let (mut signs, mut parity) = ([0_i16; LANES], [0_i16; LANES]);
            for (aligned, message) in aligned.iter().zip(&*messages) {
                let (bits, message) = (aligned[part], message[part]);
                for lane in 0..LANES {
                    let others = bits[lane].wrapping_sub(message[lane]);
                    second[lane] = second[lane].min(least[lane].max(others.wrapping_abs()));
                    least[lane] = least[lane].min(others.wrapping_abs());
                    signs[lane] ^= others;
                    parity[lane] ^= bits[lane];
                }
            }
            for (aligned, message) in aligned.iter_mut().zip(&mut *messages) {
                let (mut bits, mut new) = (aligned[part], message[part]);
                for lane in 0..LANES {
                    let others = bits[lane].wrapping_sub(new[lane]);
                    let magnitude = if others.wrapping_abs() == least[lane] { second[lane] } else { least[lane] };
                    // The minimum overstates the evidence.
                    let magnitude = magnitude.wrapping_sub(magnitude >> 2).min(MAX_MESSAGE);
                    new[lane] = if signs[lane] ^ others < 0 { magnitude.wrapping_neg() } else { magnitude };
                    bits[lane] = others.wrapping_add(new[lane]);
                }
                (aligned[part], message[part]) = (bits, new);
            }
            (0..LANES).for_each(|lane| failed[lane] |= parity[lane]);
        }
        for (&(column, shift), aligned) in row.iter().zip(&*aligned) {
            let (head, tail) = soft[column * size..][..size].split_at_mut(shift);
            let (early, late) = aligned.as_flattened()[..size].split_at(tail.len());
            tail.copy_from_slice(early);
            head.copy_from_slice(late);
        }
        failed.iter().fold(0, |all, lane| all | lane) >= 0
    }
}
