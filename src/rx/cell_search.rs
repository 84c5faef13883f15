//! The blind search that a scan runs: for NR cells, or for LTE ones.

use std::ops::Range;

use num_complex::Complex32;

use super::lte::LteScanner;
use super::{Event, ScanError, ScanSettings, Scanner};

#[derive(Clone)]
pub(crate) enum CellSearch {
    Nr(Scanner),
    Lte(Box<LteScanner>),
}

impl CellSearch {
    pub(crate) fn new(settings: &ScanSettings) -> Result<Self, ScanError> {
        match settings.is_for_lte {
            true => Ok(Self::Lte(LteScanner::new(settings)?.into())),
            false => Scanner::new(settings).map(Self::Nr),
        }
    }

    /// The length of a piece, and the samples needed on either side of it.
    pub(crate) fn piece_and_margin_samples(&self) -> [usize; 2] {
        match self {
            Self::Nr(it) => [it.piece_samples(), it.margin_samples()],
            Self::Lte(it) => [it.piece_samples(), it.margin_samples()],
        }
    }

    /// As [`Scanner::scan`].
    pub(crate) fn scan(
        &mut self,
        first_sample: i64,
        antennas: &[&[Complex32]],
        piece: Range<i64>,
    ) -> Vec<Event> {
        match self {
            Self::Nr(it) => {
                it.scan(first_sample, antennas, piece).into_iter().map(Event::Ssb).collect()
            }
            Self::Lte(it) => {
                it.scan(first_sample, antennas, piece).into_iter().map(Event::Lte).collect()
            }
        }
    }

    /// Whether two neighbouring pieces have both reported what lies on their border.
    pub(crate) fn is_same(a: &Event, b: &Event) -> bool {
        // A frame has ten times as many at the lowest rate.
        const SAME_FRAME_SAMPLES: f64 = 1000.0;
        match (a, b) {
            (Event::Ssb(a), Event::Ssb(b)) => a.is_same_block(b),
            (Event::Lte(a), Event::Lte(b)) => {
                a.pci == b.pci && a.sample.since(b.sample).abs() < SAME_FRAME_SAMPLES
            }
            _ => false,
        }
    }
}
