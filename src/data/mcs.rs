//! Modulation and coding schemes, and the size of a transport block (TS 38.214 5.1.3 and 6.1.4).

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Table {
    Qam64,
    Qam256,
    LowEfficiency,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Mcs {
    pub(crate) index: usize,
    /// Q_m.
    pub(crate) symbol_bits: usize,
    pub(crate) rate: f64,
}

/// Code rates times 1024, for QPSK, 16QAM and 64QAM. Each table takes a stretch of each.
const QPSK: [f64; 16] =
    [30., 40., 50., 64., 78., 99., 120., 157., 193., 251., 308., 379., 449., 526., 602., 679.];
const QAM16: [f64; 7] = [340., 378., 434., 490., 553., 616., 658.];
const QAM64: [f64; 12] = [438., 466., 517., 567., 616., 666., 719., 772., 822., 873., 910., 948.];

impl Table {
    pub(crate) const ALL: [Self; 3] = [Self::Qam64, Self::Qam256, Self::LowEfficiency];

    pub(crate) fn name(self) -> &'static str {
        ["qam64", "qam256", "qam64LowSE"][self as usize]
    }

    /// Tables 5.1.3.1-1 to -3, or with transform precoding 6.1.4.1-1 and -2 without π/2-BPSK.
    pub(crate) fn rows(self, is_spread: bool) -> Vec<Mcs> {
        let rates: [&[f64]; 4] = match (self, is_spread) {
            (Self::Qam64, _) => [&QPSK[6..], &QAM16, &QAM64[usize::from(is_spread)..], &[]],
            (Self::Qam256, _) => [
                &[120., 193., 308., 449., 602.],
                &QAM16[1..],
                &QAM64[1..10],
                &[682.5, 711., 754., 797., 841., 885., 916.5, 948.],
            ],
            (Self::LowEfficiency, false) => [&QPSK[..15], &QAM16[..6], &QAM64[..8], &[]],
            (Self::LowEfficiency, true) => [
                &QPSK,
                &[378., 434., 490., 553., 616., 658., 699., 772.],
                &[567., 616., 666., 772.],
                &[],
            ],
        };
        let all = rates
            .into_iter()
            .zip([2, 4, 6, 8])
            .flat_map(|(rates, bits)| rates.iter().map(move |rate| (bits, rate / 1024.0)));
        all.enumerate()
            .map(|(index, (symbol_bits, rate))| Mcs { index, symbol_bits, rate })
            .collect()
    }
}

/// Table 5.1.3.2-1.
const SMALL_BLOCKS: [u16; 93] = [
    24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120, 128, 136, 144, 152, 160, 168, 176, 184,
    192, 208, 224, 240, 256, 272, 288, 304, 320, 336, 352, 368, 384, 408, 432, 456, 480, 504, 528,
    552, 576, 608, 640, 672, 704, 736, 768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192,
    1224, 1256, 1288, 1320, 1352, 1416, 1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088,
    2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496,
    3624, 3752, 3824,
];

impl Mcs {
    pub(crate) fn modulation_name(self) -> &'static str {
        ["QPSK", "16QAM", "64QAM", "256QAM"][self.symbol_bits / 2 - 1]
    }

    /// Steps 2 to 4 of 5.1.3.2, from N_RE times the layers.
    pub(crate) fn block_bits(self, elements: usize) -> usize {
        let info = (elements * self.symbol_bits) as f64 * self.rate;
        if info <= 3824.0 {
            let step = 1 << (info as usize).max(1).ilog2().saturating_sub(6).max(3);
            let least = info as usize / step * step;
            return SMALL_BLOCKS[SMALL_BLOCKS.partition_point(|&bits| usize::from(bits) < least)]
                .into();
        }
        let step = f64::from(1 << (((info - 24.0) as usize).ilog2() - 5));
        let rounded = ((((info - 24.0) / step).round() * step) as usize).max(3840);
        let code_blocks = (rounded + 24).div_ceil(match rounded {
            _ if self.rate <= 0.25 => 3816,
            8425.. => 8424,
            _ => usize::MAX,
        });
        (rounded + 24).next_multiple_of(8 * code_blocks) - 24
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_have_their_rows_and_end_at_their_efficiency() {
        let last = |table: Table, is_spread| {
            let mcs = *table.rows(is_spread).last().unwrap();
            (mcs.index, (1e4 * mcs.rate * mcs.symbol_bits as f64).round())
        };
        assert_eq!(
            Table::ALL.map(|it| last(it, false)),
            [(28, 55547.), (27, 74063.), (28, 45234.)]
        );
        assert_eq!(Table::ALL.map(|it| last(it, true)), [(27, 55547.), (27, 74063.), (27, 45234.)]);
    }

    #[test]
    fn the_smallest_and_the_largest_block() {
        assert_eq!(Table::LowEfficiency.rows(false)[0].block_bits(12), 24);
        // Four layers of 273 blocks, the peak rate of one carrier.
        assert_eq!(Table::Qam256.rows(false)[27].block_bits(4 * 156 * 273), 1_277_992);
    }
}
