//! The pseudo-random sequence c(n) of 5.2.1, 32 bits at a time.

use std::f32::consts::FRAC_1_SQRT_2;

use num_complex::Complex32;

/// N_C: the steps that come before c(0).
const DISCARDED_STEPS: usize = 1600;
const X1_TAPS: u32 = 0b1001;
const X2_TAPS: u32 = 0b1111;

/// The 64 values of an m-sequence that follow the discarded steps, the earliest in bit 0.
const fn first_window(mut state: u32, taps: u32) -> u64 {
    let mut window = 0;
    let mut step = 0;
    while step < DISCARDED_STEPS + 64 {
        window = window >> 1 | (state as u64 & 1) << 63;
        state = state >> 1 | ((state & taps).count_ones() & 1) << 30;
        step += 1;
    }
    window
}

const X1_WINDOW: u64 = first_window(1, X1_TAPS);

/// x2 is linear in c_init, so its first window is a sum of these, one for each bit that is set.
const X2_WINDOWS: [u64; 31] = {
    let mut windows = [0; 31];
    let mut bit = 0;
    while bit < 31 {
        windows[bit] = first_window(1 << bit, X2_TAPS);
        bit += 1;
    }
    windows
};

/// The two QPSK values of each group of four bits.
const QPSK_PAIRS: [[Complex32; 2]; 16] = {
    let mut pairs = [[Complex32::ZERO; 2]; 16];
    let mut bits = 0;
    while bits < 16 {
        pairs[bits] = [qpsk(bits as u32), qpsk(bits as u32 >> 2)];
        bits += 1;
    }
    pairs
};

/// The value of the two lowest bits; bit 0 comes first and gives the real part (5.1.3).
pub(crate) const fn qpsk(bits: u32) -> Complex32 {
    const LEVELS: [f32; 2] = [FRAC_1_SQRT_2, -FRAC_1_SQRT_2];
    Complex32::new(LEVELS[bits as usize & 1], LEVELS[bits as usize >> 1 & 1])
}

/// A place in one Gold sequence.
pub(crate) struct Gold {
    x1: u64,
    x2: u64,
}

impl Gold {
    /// The sequence of `c_init`, from c(`first_bit`).
    pub(crate) fn new(c_init: u32, first_bit: usize) -> Self {
        let term = |bit: usize| X2_WINDOWS[bit] & u64::from(c_init >> bit & 1).wrapping_neg();
        let mut gold = Self { x1: X1_WINDOW, x2: (0..31).map(term).fold(0, |sum, x| sum ^ x) };
        (0..first_bit / 32).for_each(|_| gold.advance(32));
        if !first_bit.is_multiple_of(32) {
            gold.advance(first_bit as u32 % 32);
        }
        gold
    }

    /// Moves on by 1 to 32 bits. The squares of the generator polynomials give x(n + 62) from
    /// x(n) to x(n + 6), so all the new bits follow from the window at once.
    #[inline]
    fn advance(&mut self, bits: u32) {
        let (x1, x2) = (self.x1, self.x2);
        self.x1 = x1 >> bits | (x1 >> 2 ^ x1 >> 8) << (64 - bits);
        self.x2 = x2 >> bits | (x2 >> 2 ^ x2 >> 4 ^ x2 >> 6 ^ x2 >> 8) << (64 - bits);
    }

    /// The next 32 values, the earliest in bit 0.
    #[inline]
    pub(crate) fn next_word(&mut self) -> u32 {
        let word = (self.x1 ^ self.x2) as u32;
        self.advance(32);
        word
    }
}

/// Writes r(m) = ((1 − 2c(2m)) + j(1 − 2c(2m + 1)))/√2, from m = `first`.
pub(crate) fn fill_qpsk(c_init: u32, first: usize, values: &mut [Complex32]) {
    let mut gold = Gold::new(c_init, 2 * first);
    let (words, rest) = values.as_chunks_mut::<16>();
    for values in words {
        let word = gold.next_word() as usize;
        for (index, pair) in values.as_chunks_mut().0.iter_mut().enumerate() {
            *pair = QPSK_PAIRS[word >> (4 * index) & 15];
        }
    }
    let word = gold.next_word();
    rest.iter_mut().enumerate().for_each(|(index, value)| *value = qpsk(word >> (2 * index)));
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn bit_by_bit(c_init: u32, len: usize) -> Vec<u32> {
        let bits = |value: u32| (0..31).map(|bit| value >> bit & 1).collect::<Vec<_>>();
        let (mut x1, mut x2) = (bits(1), bits(c_init));
        for n in 0..1600 + len {
            x1.push(x1[n + 3] ^ x1[n]);
            x2.push(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n]);
        }
        (1600..1600 + len).map(|n| x1[n] ^ x2[n]).collect()
    }

    proptest! {
        #[test]
        fn words_match_the_recursion(c_init in 0..1_u32 << 31, first in 0..3000_usize, len in 0..200_usize) {
            let c = bit_by_bit(c_init, 2 * (first + len));
            let mut values = vec![Complex32::ZERO; len];
            fill_qpsk(c_init, first, &mut values);
            let level = |n: usize| (1.0 - 2.0 * c[n] as f32) * FRAC_1_SQRT_2;
            for (m, value) in (first..).zip(values) {
                prop_assert_eq!(value, Complex32::new(level(2 * m), level(2 * m + 1)));
            }
        }
    }
}
