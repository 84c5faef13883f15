//! Finding SFN 0, slot 0 from the SSB of a plan's first cell.

use std::ops::Range;

use super::finder::{BlockFinder, Query};
use super::planned::{MAX_BLOCKS, MAX_CANDIDATES, locate};
use super::pss_search::Frequencies;
use super::reader::Reading;
use super::report::BlockPlace;
use crate::dsp::{SamplePosition, SampleRate};
use crate::nr::{FRAME_TC, Numerology, SFN_COUNT, TC_HZ, sfn_at};
use crate::plan::{Plan, SsbBeam};
use crate::rx::detector::{Context, Input, Reference, Synchroniser};
use crate::rx::tracking::DelayTrack;
use crate::rx::{Event, PlannedArrival};

/// All beams of a cell lie within one half frame.
const PIECE_S: f64 = 5e-3;

pub(in crate::rx) struct SyncSearch {
    /// All the plan's beams. The first one's cell is searched for.
    beams: Vec<SsbBeam>,
    carrier: Numerology,
    finder: BlockFinder,
    piece: Range<i64>,
}

impl SyncSearch {
    pub(in crate::rx) fn new(plan: &Plan, rate: SampleRate, antennas: usize) -> Self {
        let (beams, carrier) = (plan.ssb_beams(), plan.carrier().numerology);
        let finder = BlockFinder::new(
            rate,
            beams[0].case.spacing(),
            antennas,
            16 * MAX_CANDIDATES,
            2 * MAX_BLOCKS,
        );
        Self { beams: beams.to_vec(), carrier, finder, piece: 0..(PIECE_S * rate.hz()) as i64 }
    }
}

impl Synchroniser for SyncSearch {
    fn start_at(&mut self, sample: i64) {
        self.piece = sample..sample + (self.piece.end - self.piece.start);
    }

    fn span(&self) -> Range<i64> {
        let (before, after) = self.finder.reach();
        self.piece.start - before..self.piece.end + after
    }

    fn max_span_samples(&self) -> usize {
        (self.span().end - self.span().start) as usize
    }

    fn run(&mut self, input: Input, context: &mut Context, emit: &mut dyn FnMut(Event)) -> bool {
        let cell = &self.beams[0];
        let (place, frequencies) = locate(cell, None, context);
        let query = Query {
            starts: self.piece.start - self.finder.reach().0 / 8 - input.first
                ..self.piece.end - input.first,
            frequencies: Frequencies::Near(&[frequencies]),
            expected: Some((cell.pci, 0.0)),
            exhaustive: true,
        };
        let step = self.finder.step();
        let planned = |reading: &Reading| {
            let block = place.block(reading).filter(|block| block.pci == cell.pci)?;
            let beam = self
                .beams
                .iter()
                .position(|beam| (beam.pci, beam.index) == (block.pci, block.ssb_index()))?;
            Some((
                beam,
                block,
                place.measurement(reading, Default::default(), context.rate, input.first, step),
            ))
        };
        let found = self.finder.find(input.antennas, &query).filter_map(planned);
        let strongest = found.max_by(|a, b| a.2.rsrp_dbfs.total_cmp(&b.2.rsrp_dbfs));
        self.start_at(self.piece.end);
        let Some((index, read, mut block)) = strongest else { return false };

        // One cycle of frame numbers on, so that what came just before SFN 0 has a time too.
        let beam = &self.beams[index];
        let place = BlockPlace { pattern: beam.pattern(), ..place };
        let sent_tc = beam.lag_tc
            + (SFN_COUNT + i64::from(read.mib.sfn)) * FRAME_TC
            + place.since_frame_tc(read);
        let (sent, expected_delay_s) =
            (context.rate.position_of(sent_tc, TC_HZ), beam.search.expected_delay_ns * 1e-9);
        let offset =
            block.sample.fraction() - sent.fraction() - expected_delay_s * context.rate.hz();
        context.origin = SamplePosition::new(block.sample.whole() - sent.whole(), offset);
        context.seen_cfo_hz = Some(block.cfo_hz);
        context.reference =
            Some(Reference { beam: index, expected_delay_s, track: DelayTrack::default() });

        // The detector will report this block, unless the plan puts the cell in other half frames.
        let occasion = beam.place_from(sent_tc);
        if occasion.start_tc != sent_tc {
            let slot = self.carrier.slot_in_frame(self.carrier.slot_at(sent_tc));
            block.planned = Some(PlannedArrival {
                sfn: sfn_at(sent_tc),
                slot,
                delay_ns: expected_delay_s * 1e9,
            });
            emit(Event::Ssb(block));
        }
        true
    }
}
