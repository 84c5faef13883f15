//! A transport block to coded bits and back: CRC, segmentation, LDPC and rate matching
//! (TS 38.212 6.2 and 7.2), at redundancy version 0 and with no limit on the buffer.

use std::ops::Range;

use crc::{CRC_16_XMODEM, CRC_24_LTE_A, CRC_24_LTE_B, Crc};

use super::ldpc::{self, CERTAIN, Code, Graph};
use super::mcs::Mcs;

static CRC_16: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);
static CRC_24A: Crc<u32> = Crc::<u32>::new(&CRC_24_LTE_A);
static CRC_24B: Crc<u32> = Crc::<u32>::new(&CRC_24_LTE_B);
/// The largest block that gets the short CRC.
const SMALL_BITS: usize = 3824;

/// How one size of block is coded into one number of bits.
#[derive(Clone, Debug)]
pub(crate) struct Coding {
    /// A.
    pub(crate) block_bits: usize,
    /// G.
    pub(crate) coded_bits: usize,
    /// C.
    pub(crate) code_blocks: usize,
    /// K′: what each code block holds before its filler. Block sizes make it whole bytes.
    segment_bits: usize,
    symbol_bits: usize,
    code: Code,
}

impl Coding {
    pub(super) fn new(block_bits: usize, mcs: Mcs, coded_bits: usize) -> Self {
        let is_small =
            block_bits <= 292 || block_bits <= SMALL_BITS && mcs.rate <= 0.67 || mcs.rate <= 0.25;
        let (graph, most_bits) = if is_small { (Graph::Two, 3840) } else { (Graph::One, 8448) };
        let checked_bits = block_bits + if block_bits > SMALL_BITS { 24 } else { 16 };
        let code_blocks =
            if checked_bits <= most_bits { 1 } else { checked_bits.div_ceil(most_bits - 24) };
        let segment_bits = checked_bits / code_blocks + if code_blocks > 1 { 24 } else { 0 };
        let columns = match checked_bits {
            _ if graph == Graph::One => 22,
            641.. => 10,
            561.. => 9,
            193.. => 8,
            _ => 6,
        };
        let code = Code::new(graph, segment_bits.div_ceil(columns));
        Self {
            block_bits,
            coded_bits,
            code_blocks,
            segment_bits,
            symbol_bits: mcs.symbol_bits,
            code,
        }
    }

    /// With the CRCs counted as information (TS 38.214 5.1.3).
    pub(crate) fn effective_rate(&self) -> f64 {
        (self.code_blocks * self.segment_bits) as f64 / self.coded_bits as f64
    }

    /// The coded bits of each code block (5.4.2.1).
    fn shares(&self) -> impl Iterator<Item = Range<usize>> {
        let (symbols, blocks) = (self.coded_bits / self.symbol_bits, self.code_blocks);
        let start = move |block: usize| {
            self.symbol_bits
                * (block * (symbols / blocks) + block.saturating_sub(blocks - symbols % blocks))
        };
        (0..blocks).map(move |block| start(block)..start(block + 1))
    }

    /// Gives `visit` each place in a codeword, and which of a block's `len` coded bits it is sent as.
    fn match_rate(&self, len: usize, mut visit: impl FnMut(usize, usize)) {
        let (first, code) = (2 * self.code.lifting, &self.code);
        let mut place = first;
        for bit in 0..self.symbol_bits {
            for sent in (bit..len).step_by(self.symbol_bits) {
                if place == code.word_bits() {
                    place = first;
                }
                if place == self.segment_bits {
                    place = code.message_bits();
                }
                visit(place, sent);
                place += 1;
            }
        }
    }

    /// `block` has eight bits in a byte, the first at the top. The result has one in each.
    pub(super) fn encode(&self, block: &[u8]) -> Vec<u8> {
        let checked = match self.block_bits {
            ..=SMALL_BITS => [block, &CRC_16.checksum(block).to_be_bytes()].concat(),
            _ => [block, &CRC_24A.checksum(block).to_be_bytes()[1..]].concat(),
        };
        let mut coded = vec![0; self.coded_bits];
        for (segment, share) in checked.chunks(checked.len() / self.code_blocks).zip(self.shares())
        {
            let bytes = [segment, &CRC_24B.checksum(segment).to_be_bytes()[1..]].concat();
            let mut word = Vec::from_iter(
                (0..self.segment_bits).map(|bit| bytes[bit / 8] >> (7 - bit % 8) & 1),
            );
            word.resize(self.code.word_bits(), 0);
            self.code.encode(&mut word);
            self.match_rate(share.len(), |place, sent| coded[share.start + sent] = word[place]);
        }
        coded
    }

    /// Whether `checked` ends with the CRC of a whole block.
    fn is_sound(&self, checked: &[u8]) -> bool {
        if self.block_bits > SMALL_BITS {
            CRC_24A.checksum(checked) == 0
        } else {
            CRC_16.checksum(checked) == 0
        }
    }
}

/// Decodes blocks of up to one size without allocating.
pub(crate) struct Decoder {
    ldpc: ldpc::Decoder,
    word: Vec<i16>,
    bytes: Vec<u8>,
}

impl Decoder {
    pub(crate) fn new(most_block_bits: usize) -> Self {
        let word = vec![0; Code::new(Graph::One, usize::MAX).word_bits()];
        Self {
            ldpc: ldpc::Decoder::new(),
            word,
            bytes: Vec::with_capacity(most_block_bits / 8 + 6),
        }
    }

    /// The block, if its CRCs hold. `soft` has a value for each coded bit, positive for 0.
    pub(crate) fn decode(&mut self, coding: &Coding, soft: &[i16]) -> Option<&[u8]> {
        let (code, bytes) = (&coding.code, &mut self.bytes);
        let word = &mut self.word[..code.word_bits()];
        bytes.clear();
        for share in coding.shares() {
            let (mut received_to, start) = (0, bytes.len());
            word.fill(0);
            word[coding.segment_bits..code.message_bits()].fill(CERTAIN);
            coding.match_rate(share.len(), |place, sent| {
                word[place] = (word[place] + soft[share.start + sent]).clamp(-CERTAIN, CERTAIN);
                received_to = received_to.max(place + 1);
            });
            let is_right = |word: &[i16]| {
                let byte = |bits: &[i16; 8]| {
                    bits.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit < 0))
                };
                bytes.truncate(start);
                bytes.extend(word[..coding.segment_bits].as_chunks().0.iter().map(byte));
                if coding.code_blocks == 1 {
                    coding.is_sound(bytes)
                } else {
                    CRC_24B.checksum(&bytes[start..]) == 0
                }
            };
            self.ldpc.decode(code, word, received_to, is_right).then_some(())?;
            bytes.truncate(bytes.len() - if coding.code_blocks > 1 { 3 } else { 0 });
        }
        coding.is_sound(bytes).then(|| &bytes[..coding.block_bits / 8])
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;
    use crate::data::mcs::Table;
    use crate::dsp::simd::on_each_instruction_set;

    /// Whether a block survives antipodal signalling at this Es/N0.
    fn survives(mcs: Mcs, elements: usize, snr_db: f64, seed: u64) -> bool {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
        let coding = Coding::new(mcs.block_bits(elements), mcs, elements * mcs.symbol_bits);
        let block = Vec::from_iter((0..coding.block_bits / 8).map(|_| random.random::<u8>()));
        let sigma = (2.0 * 10_f64.powf(snr_db / 10.0)).powf(-0.5);
        let received = |bit: u8| {
            (50.0 * (1.0 - 2.0 * f64::from(bit) + sigma * random.sample::<f64, _>(StandardNormal)))
                as i16
        };
        let soft = Vec::from_iter(coding.encode(&block).into_iter().map(received));
        Decoder::new(coding.block_bits).decode(&coding, &soft).is_some_and(|decoded| {
            assert_eq!(decoded, block);
            true
        })
    }

    /// Shannon's limit for antipodal signals is an Es/N0 of −2.8 dB at rate 1/2 and 1.45 dB at 0.85.
    #[test]
    fn decoding_starts_within_a_decibel_and_a_half_of_the_limit() {
        for (index, elements, limit_db) in [(7, 8000, -2.65), (26, 1600, 1.8)] {
            let mcs = Table::Qam64.rows(false)[index];
            on_each_instruction_set(|| {
                assert!(
                    (0..4).all(|seed| survives(mcs, elements, limit_db + 1.5, seed)),
                    "MCS {index}"
                );
                assert!(!survives(mcs, elements, limit_db, 0), "MCS {index}");
            });
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(60))]
        #[test]
        fn any_block_comes_back(table in 0..3_usize, index in 0..28_usize, elements in prop_oneof![120..900_usize, 900..30_000_usize], seed: u64) {
            prop_assert!(survives(Table::ALL[table].rows(false)[index], elements, 15.0, seed));
        }
    }
}
