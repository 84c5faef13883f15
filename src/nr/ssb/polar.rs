//! The (512, 56) polar code of the broadcast channel (TS 38.212 5.3.1.2).

use std::array;

/// N.
pub(super) const CODE_BITS: usize = 512;
/// K.
pub(super) const MESSAGE_BITS: usize = 56;
const LONGEST_LIST: usize = 8;

/// The 56 most reliable places below 512 (TS 38.212 table 5.3.1.2-1). The others are frozen at 0.
pub(super) const MESSAGE_PLACES: [u16; MESSAGE_BITS] = [
    247, 253, 254, 255, 367, 375, 379, 381, 382, 383, 415, 431, 439, 441, 443, 444, 445, 446, 447,
    463, 469, 470, 471, 473, 474, 475, 476, 477, 478, 479, 483, 485, 486, 487, 489, 490, 491, 492,
    493, 494, 495, 497, 498, 499, 500, 501, 502, 503, 504, 505, 506, 507, 508, 509, 510, 511,
];

/// Multiplies by G_N, which is its own inverse. Each bit plane of the bytes is a word of its own.
fn transform(bits: &mut [u8; CODE_BITS]) {
    for half in (0..CODE_BITS.ilog2()).map(|stage| 1 << stage) {
        for pair in bits.chunks_exact_mut(2 * half) {
            let (first, second) = pair.split_at_mut(half);
            first.iter_mut().zip(second).for_each(|(first, second)| *first ^= *second);
        }
    }
}

pub(super) fn encode(message: &[u8; MESSAGE_BITS]) -> [u8; CODE_BITS] {
    let mut bits = [0; CODE_BITS];
    MESSAGE_PLACES.iter().zip(message).for_each(|(&place, &bit)| bits[usize::from(place)] = bit);
    transform(&mut bits);
    bits
}

/// A successive-cancellation decoder that follows `PATHS` candidates, with min-sum updates.
///
/// The paths lie side by side, so one vector instruction serves them all. No path is ever copied:
/// each subtree says which earlier path its survivors continue, and its parent reads those lanes.
#[derive(Clone)]
pub(super) struct ListDecoder<const PATHS: usize> {
    /// The LLRs of the root, then of one node of each smaller size.
    llrs: Vec<[f32; PATHS]>,
    /// Partial codewords, as ±1.
    signs: Vec<[f32; PATHS]>,
}

impl<const PATHS: usize> ListDecoder<PATHS> {
    pub(super) fn new() -> Self {
        const { assert!(PATHS <= LONGEST_LIST) };
        Self { llrs: vec![[0.0; PATHS]; 2 * CODE_BITS], signs: vec![[0.0; PATHS]; CODE_BITS] }
    }

    /// The surviving messages, the likeliest first. `llrs` are finite, and positive for bit 0.
    pub(super) fn decode(
        &mut self,
        llrs: &[f32; CODE_BITS],
    ) -> impl Iterator<Item = [u8; MESSAGE_BITS]> + use<PATHS> {
        self.llrs.iter_mut().zip(llrs).for_each(|(lanes, &llr)| *lanes = [llr; PATHS]);
        let mut penalties = array::from_fn(|path| if path == 0 { 0.0 } else { f32::INFINITY });
        // The last place holds a message bit, and deciding one leaves the paths in order.
        decode_node(0, &MESSAGE_PLACES, &mut self.llrs, &mut self.signs, &mut penalties);
        let mut planes = array::from_fn(|place| {
            (0..PATHS).map(|path| u8::from(self.signs[place][path] < 0.0) << path).sum()
        });
        transform(&mut planes);
        let planes = MESSAGE_PLACES.map(|place| planes[usize::from(place)]);
        (0..PATHS).map(move |path| planes.map(|bits| bits >> path & 1))
    }
}

/// Decodes the `signs.len()` places from `first`, of which `message_places` are not frozen.
/// Returns the path that each survivor continues.
fn decode_node<const PATHS: usize>(
    first: usize,
    message_places: &[u16],
    llrs: &mut [[f32; PATHS]],
    signs: &mut [[f32; PATHS]],
    penalties: &mut [f32; PATHS],
) -> [usize; PATHS] {
    let (own, below) = llrs.split_at_mut(signs.len());
    if message_places.is_empty() {
        for llr in own {
            *penalties = array::from_fn(|path| penalties[path] - least(llr[path], 0.0));
        }
        signs.fill([1.0; PATHS]);
        return array::from_fn(|path| path);
    }
    if let [sign] = signs {
        return decide(&own[0], sign, penalties);
    }
    let half = signs.len() / 2;
    let (left_llrs, right_llrs) = own.split_at(half);
    let (left_signs, right_signs) = signs.split_at_mut(half);
    let (left_places, right_places) = message_places
        .split_at(message_places.partition_point(|&place| usize::from(place) < first + half));

    for ((child, a), b) in below.iter_mut().zip(left_llrs).zip(right_llrs) {
        *child =
            array::from_fn(|path| least(a[path].abs(), b[path].abs()).copysign(a[path] * b[path]));
    }
    let left = decode_node(first, left_places, below, left_signs, penalties);
    for (((child, a), b), sign) in below.iter_mut().zip(left_llrs).zip(right_llrs).zip(&*left_signs)
    {
        *child = array::from_fn(|path| b[left[path] % PATHS] + sign[path] * a[left[path] % PATHS]);
    }
    let right = decode_node(first + half, right_places, below, right_signs, penalties);
    for (sum, sign) in left_signs.iter_mut().zip(&*right_signs) {
        *sum = array::from_fn(|path| sum[right[path] % PATHS] * sign[path]);
    }
    right.map(|path| left[path])
}

/// `f32::min` without its care for NaN, which costs two more instructions.
fn least(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// Tries both values of a message bit on every path and keeps the best half, in order.
fn decide<const PATHS: usize>(
    llr: &[f32; PATHS],
    sign: &mut [f32; PATHS],
    penalties: &mut [f32; PATHS],
) -> [usize; PATHS] {
    // Penalties are not negative, so they order as their bits do.
    let mut choices = [0_u64; 2 * LONGEST_LIST];
    let choices = &mut choices[..2 * PATHS];
    for (index, choice) in choices.iter_mut().enumerate() {
        let agreement = if index % 2 == 0 { llr[index / 2] } else { -llr[index / 2] };
        let penalty = penalties[index / 2] - least(agreement, 0.0);
        *choice = u64::from(penalty.to_bits()) << 32 | index as u64;
    }
    choices.sort_unstable();
    *penalties = array::from_fn(|path| f32::from_bits((choices[path] >> 32) as u32));
    *sign = array::from_fn(|path| if choices[path] & 1 == 0 { 1.0 } else { -1.0 });
    array::from_fn(|path| choices[path] as u32 as usize / 2)
}
