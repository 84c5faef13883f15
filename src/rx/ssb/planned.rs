//! The blocks that a plan sends: each is searched for only where and when it is due.

use std::ops::{Range, RangeInclusive};

use super::finder::{BlockFinder, Query};
use super::pss_search::Frequencies;
use super::report::BlockPlace;
use super::scanner::DEFAULT_PPM;
use crate::dsp::SampleRate;
use crate::nr::{HALF_FRAME_TC, Spacing, tc_to_seconds};
use crate::plan::{SsbBeam, SsbOccasion};
use crate::rx::detector::{Context, Detector, Input};
use crate::rx::tracking::{DelayTrack, Estimate};
use crate::rx::{Event, Miss, PlannedArrival, Source};

/// Places examined, and cells cancelled, on the way to one block.
pub(super) const MAX_CANDIDATES: usize = 64;
pub(super) const MAX_BLOCKS: usize = 8;

struct Beam {
    plan: SsbBeam,
    planned_s: Range<f64>,
    occasion: SsbOccasion,
    window_s: Range<f64>,
    span: Range<i64>,
    track: DelayTrack,
    cfo_hz: Option<f64>,
    /// Every earlier place in this half frame was searched whole.
    is_unbroken: bool,
}

pub(in crate::rx) struct SsbDetector {
    beams: Vec<Beam>,
    /// The beam whose span ends first.
    next: usize,
    finders: Vec<(Spacing, BlockFinder)>,
    rate: SampleRate,
}

/// Where `beam` lies in the samples, and the subcarriers in which to look for it.
pub(super) fn locate(
    beam: &SsbBeam,
    cfo_hz: Option<f64>,
    context: &Context,
) -> (BlockPlace, RangeInclusive<f64>) {
    let (spacing, offset_hz) = (beam.case.spacing(), beam.offset_hz() + context.shift_hz);
    let spacing_hz = f64::from(spacing.hz());
    let (cfo_hz, reach) = match cfo_hz {
        Some(cfo_hz) => (cfo_hz, 0.25),
        None => (
            context.stated_cfo_hz,
            (DEFAULT_PPM * 1e-6 * context.tuning_hz / spacing_hz).clamp(1.25, 40.0),
        ),
    };
    let middle = (offset_hz + cfo_hz) / spacing_hz;
    let place = BlockPlace {
        case: beam.case,
        pattern: beam.pattern(),
        offset_hz,
        center_hz: Some(context.tuning_hz),
        candidates: beam.candidates,
    };
    (place, middle - reach..=middle + reach)
}

impl Beam {
    /// Samples beyond the window in which a stronger echo, or another cell to cancel, may start.
    fn slack_samples(&self, rate: SampleRate) -> usize {
        (rate.hz() / f64::from(self.plan.case.spacing().hz())) as usize
    }

    fn schedule(&mut self, time_tc: i64, context: &Context) {
        self.occasion = self.plan.place_from(time_tc);
        self.window_s = context.window_s(&self.planned_s, &self.track, self.occasion.start_tc);
        let margin = self.slack_samples(context.rate) * 3 / 2;
        self.span =
            context.span(self.occasion.start_tc..self.occasion.end_tc, &self.window_s, margin);
    }
}

impl SsbDetector {
    pub(in crate::rx) fn new(beams: &[SsbBeam], rate: SampleRate, antennas: usize) -> Self {
        let used = |spacing: &Spacing| beams.iter().any(|beam| beam.case.spacing() == *spacing);
        let finder = |spacing| {
            (spacing, BlockFinder::new(rate, spacing, antennas, MAX_CANDIDATES, MAX_BLOCKS))
        };
        let beam = |plan: &SsbBeam| Beam {
            plan: plan.clone(),
            planned_s: plan.search.delays_s(plan.numerology()),
            occasion: plan.place_from(0),
            window_s: 0.0..0.0,
            span: 0..0,
            track: DelayTrack::default(),
            cfo_hz: None,
            is_unbroken: false,
        };
        let finders = Spacing::ALL.into_iter().filter(used).map(finder).collect();
        Self { beams: beams.iter().map(beam).collect(), next: 0, finders, rate }
    }

    fn choose_next(&mut self) {
        self.next =
            (0..self.beams.len()).min_by_key(|&index| self.beams[index].span.end).unwrap_or(0);
    }
}

impl Detector for SsbDetector {
    fn max_span_samples(&self) -> usize {
        let samples = |beam: &Beam| {
            let window_s = DelayTrack::MAX_WIDENING * (beam.planned_s.end - beam.planned_s.start);
            (window_s * self.rate.hz()) as usize + 8 * beam.slack_samples(self.rate)
        };
        self.beams.iter().map(samples).max().unwrap_or(0)
    }

    fn reset(&mut self, time_tc: i64, context: &Context) {
        for beam in &mut self.beams {
            (beam.track, beam.cfo_hz, beam.is_unbroken) = (DelayTrack::default(), None, false);
            beam.schedule(time_tc, context);
        }
        self.choose_next();
    }

    fn skip_to(&mut self, sample: i64, context: &Context) {
        for beam in self.beams.iter_mut().filter(|beam| beam.span.end <= sample) {
            beam.is_unbroken = false;
            let duration_tc = beam.occasion.end_tc - beam.occasion.start_tc;
            beam.schedule(
                (context.sent_tc(sample, beam.window_s.end) - duration_tc)
                    .max(beam.occasion.end_tc),
                context,
            );
        }
        self.choose_next();
    }

    /// A beam with a wider window may need earlier samples than the next one does.
    fn span(&self) -> Range<i64> {
        self.beams.iter().map(|beam| beam.span.start).min().unwrap_or(0)
            ..self.beams[self.next].span.end
    }

    fn run(&mut self, input: Input, context: &mut Context, emit: &mut dyn FnMut(Event)) {
        let beam = &mut self.beams[self.next];
        let SsbOccasion { start_tc, end_tc, sfn, slot, block: sought, .. } = beam.occasion;
        let (pci, ssb_index, slack) =
            (beam.plan.pci, beam.plan.index, beam.slack_samples(self.rate));
        let (place, frequencies) = locate(&beam.plan, beam.cfo_hz, context);
        let starts = context.span(start_tc..start_tc, &beam.window_s, slack);
        let query = Query {
            starts: starts.start - input.first..starts.end - input.first,
            frequencies: Frequencies::Near(&[frequencies]),
            expected: Some((pci, beam.track.drift().value)),
            exhaustive: false,
        };
        let finder = self.finders.iter_mut().find(|(spacing, _)| *spacing == place.case.spacing());
        let (_, finder) = finder.expect("each beam's spacing has a finder");
        let (step, sent) = (finder.step(), context.position(start_tc, 0.0));
        let half_cell_s = 0.5 / (beam.plan.band.highest_hz - beam.plan.band.lowest_hz);
        let found = finder
            .find(input.antennas, &query)
            .filter(|reading| reading.pci == pci)
            .find_map(|reading| {
                let drift = beam.track.drift_given(Some(reading.drift));
                let block = place.measurement(reading, drift, self.rate, input.first, step);
                let delay_s = block.sample.since(sent) / self.rate.hz();
                let middle_s = Estimate {
                    value: delay_s + drift.value * reading.mean_time_s,
                    variance: reading.start.variance * (step / self.rate.hz()).powi(2),
                };
                let admitted = beam.window_s.start - half_cell_s..beam.window_s.end + half_cell_s;
                admitted.contains(&delay_s).then(|| {
                    context.probe.offer((Source::Ssb { pci, ssb_index }, None), start_tc, || {
                        reading.profile
                    });
                    (block, delay_s, middle_s, reading.mean_time_s, reading.drift)
                })
            });

        let mut next_tc = end_tc;
        if let Some((mut block, delay_s, middle_s, mean_time_s, drift)) = found {
            beam.cfo_hz = Some(block.cfo_hz);
            // An index is sent once in a half frame.
            next_tc += HALF_FRAME_TC - (end_tc - beam.plan.lag_tc).rem_euclid(HALF_FRAME_TC);
            block.planned = Some(PlannedArrival {
                sfn,
                slot,
                delay_ns: (delay_s - context.wander_s(start_tc)) * 1e9,
            });
            if block.mib.is_none() {
                (block.ssb_index, block.candidate) = (ssb_index, sought.q().map(|_| sought.index));
                block.since_frame_tc = Some(place.since_frame_tc(sought));
            }
            context.seen_cfo_hz = Some(block.cfo_hz);
            beam.track.update(tc_to_seconds(start_tc) + mean_time_s, middle_s, Some(drift));
            if let Some(trp) = beam.plan.trp {
                context.cell_tracks[usize::from(trp)] = Some((start_tc, beam.track.clone()));
            }
            emit(Event::Ssb(block));
        } else {
            let delay_s = beam.plan.search.expected_delay_ns * 1e-9 + context.wander_s(start_tc);
            let indices = beam.plan.index_count();
            let is_last = sought.index + indices >= sought.candidates;
            beam.is_unbroken = (beam.is_unbroken || sought.index < indices)
                && input
                    .holds(context.position(start_tc, delay_s)..context.position(end_tc, delay_s));
            beam.cfo_hz.take_if(|_| is_last);
            if is_last && beam.is_unbroken {
                beam.track.miss();
                emit(Event::Miss(Miss { source: Source::Ssb { pci, ssb_index }, sfn, slot }));
            }
        }
        if let Some(reference) =
            context.reference.as_mut().filter(|reference| reference.beam == self.next)
        {
            reference.track.clone_from(&beam.track);
        }
        beam.schedule(next_tc, context);
        self.choose_next();
    }
}
