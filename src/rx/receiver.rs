//! The receiver of a plan: it hands each detector the samples of its next occasion.

use std::ops::Range;

use num_complex::Complex32;

use super::data::DataDetector;
use super::dc::DcRemover;
use super::detector::{Context, Detector, Input, Synchroniser};
use super::history::{self, History};
use super::lte::{CellFollower, CellSync};
use super::pilot::PilotDetector;
use super::prach::PrachDetector;
use super::ssb::{SsbDetector, SyncSearch};
use super::{Event, Probe};
use crate::dsp::{MAX_ANTENNAS, SamplePosition, SampleRate};
use crate::plan::{Band, Plan, by_grid};

/// Most samples, on all antennas, that one occasion may span: 1 GiB of buffer.
const MAX_SPAN_SAMPLES: usize = 1 << 26;

/// Where SFN 0, slot 0 lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Synchronization {
    /// At this sample.
    At {
        /// In the count that [`Receiver::push`] is given.
        sample: i64,
    },
    /// Where the plan's first cell puts it. Delays are then counted from that cell's SSB, which is
    /// followed as it drifts. In a plan with no SSB it is the first LTE cell, with its CRS.
    Ssb,
}

/// What a [`Receiver`] is given.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReceiverSettings {
    /// Of the samples. Any rate that covers the signals will do.
    pub rate: SampleRate,
    /// The radio frequency at 0 Hz of the samples, if it is not the plan's centre.
    pub center_hz: Option<f64>,
    /// From 1 to 4.
    pub antennas: usize,
    /// Where SFN 0, slot 0 lies.
    pub sync: Synchronization,
    /// A known frequency error, positive when the signals lie higher than the plan says.
    pub cfo_hz: f64,
    /// Gives one measurement for all the repetitions of a PRS resource in a period, not one each.
    pub combine_repetitions: bool,
    /// How far after the sample of [`Synchronization::At`] a delay of 0 lies.
    pub(crate) origin_offset_samples: f64,
}

impl ReceiverSettings {
    /// One antenna, tuned to the plan's centre, with SFN 0, slot 0 at sample 0.
    pub fn new(rate: SampleRate) -> Self {
        Self {
            rate,
            center_hz: None,
            antennas: 1,
            sync: Synchronization::At { sample: 0 },
            cfo_hz: 0.0,
            combine_repetitions: true,
            origin_offset_samples: 0.0,
        }
    }
}

/// A plan that cannot be received with these settings.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct ReceiverError(String);

/// Detects and times the signals of a plan in a stream of samples. Once made, it allocates only to
/// synchronise to an LTE cell.
///
/// ```
/// use nrping::{Complex32, Event, Plan, Receiver, ReceiverSettings, Transmitter, TransmitterSettings};
///
/// let plan = Plan::from_toml(
///     "carrier = { center_hz = 3.5e9, scs_khz = 30, prbs = 51 }
///      prs = [{ trp = 7 }]",
/// )?;
/// let rate = plan.sample_rate();
/// let mut samples = vec![Complex32::ZERO; 40_000];
/// // Three samples late, which is 97.66 ns at this rate.
/// Transmitter::new(&plan, &TransmitterSettings::new(rate))?.render(-3, &mut samples);
///
/// let mut events = Vec::new();
/// let mut receiver = Receiver::new(&plan, &ReceiverSettings::new(rate))?;
/// receiver.push(0, &[&samples], &mut |event| events.push(event));
/// receiver.finish(&mut |event| events.push(event));
///
/// let [Event::Prs(prs)] = &events[..] else { panic!("{events:?}") };
/// assert!((prs.planned.delay_ns - 97.66).abs() < 0.01);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Receiver {
    detectors: Vec<Box<dyn Detector>>,
    /// Runs in place of the detectors for as long as the context has no reference.
    sync_search: Option<Box<dyn Synchroniser>>,
    context: Context,
    history: History,
    dc: DcRemover,
    /// Of the plan's signals, from its centre.
    band: Band,
    antennas: usize,
    /// The sample after the last block, unless the input has yet to begin.
    end: Option<i64>,
}

impl Receiver {
    /// Prepares everything that receiving `plan` needs.
    pub fn new(plan: &Plan, settings: &ReceiverSettings) -> Result<Self, ReceiverError> {
        let tuning_hz = settings.center_hz.unwrap_or(plan.center_hz());
        let shift_hz = plan.center_hz() - tuning_hz;
        check(plan, settings, shift_hz).map_err(ReceiverError)?;
        let (rate, antennas, by_ssb) =
            (settings.rate, settings.antennas, settings.sync == Synchronization::Ssb);
        let origin = match settings.sync {
            Synchronization::At { sample } => {
                SamplePosition::new(sample, settings.origin_offset_samples)
            }
            Synchronization::Ssb => 0.into(),
        };
        let context = Context {
            rate,
            origin,
            tuning_hz,
            shift_hz,
            stated_cfo_hz: settings.cfo_hz,
            seen_cfo_hz: None,
            seen_drift: 0.0,
            reference_prs: None,
            reference: None,
            cell_tracks: vec![None; usize::from(u8::MAX) + 1],
            probe: Probe::default(),
        };

        let mut detectors: Vec<Box<dyn Detector>> = Vec::new();
        if !plan.ssb_beams().is_empty() {
            detectors.push(Box::new(SsbDetector::new(plan.ssb_beams(), rate, antennas)));
        }
        for pilots in by_grid(&plan.measured_pilots()) {
            detectors.push(Box::new(PilotDetector::new(&pilots, plan, settings)));
        }
        for (index, entry) in plan.prach_entries().iter().enumerate() {
            detectors.push(Box::new(PrachDetector::new(index, entry, rate, antennas)));
        }
        for (index, entry) in plan.data_entries().iter().enumerate() {
            detectors.push(Box::new(DataDetector::new(
                index,
                entry,
                plan.center_hz(),
                rate,
                antennas,
            )));
        }
        let sync_search = by_ssb.then(|| -> Box<dyn Synchroniser> {
            match plan.first_lte_cell().filter(|_| plan.ssb_beams().is_empty()) {
                Some(cell) => {
                    detectors.push(Box::new(CellFollower::new(cell, rate, antennas)));
                    Box::new(CellSync::new(plan, cell, settings))
                }
                None => Box::new(SyncSearch::new(plan, rate, antennas)),
            }
        });
        detectors.iter_mut().for_each(|detector| detector.reset(0, &context));
        let spans = detectors.iter().map(|detector| detector.max_span_samples());
        let longest =
            spans.chain(sync_search.as_ref().map(|it| it.max_span_samples())).max().unwrap_or(0);
        let dc = DcRemover::new(rate, antennas, longest);
        Ok(Self {
            detectors,
            sync_search,
            context,
            history: History::new(antennas, longest.max(dc.span_samples())),
            dc,
            band: plan.band(),
            antennas,
            end: None,
        })
    }

    /// Takes the next samples of each antenna, and reports the occasions that they complete.
    /// Once in 100 ms, occasions wait up to 1 ms longer while a DC offset is measured.
    ///
    /// Blocks may have any length. If `first_sample` jumps, the samples between are lost: what they
    /// touch is dropped, and later times are unshifted. A block with too few antennas is lost too.
    pub fn push(
        &mut self,
        first_sample: i64,
        antennas: &[&[Complex32]],
        emit: &mut impl FnMut(Event),
    ) {
        let Some(antennas) = antennas.get(..self.antennas) else { return };
        let len = antennas.iter().map(|samples| samples.len()).min().unwrap_or(0);
        let end = first_sample + len as i64;
        if self
            .end
            .is_none_or(|end| !(end..=end.max(self.next_wanted_sample())).contains(&first_sample))
        {
            self.finish(emit);
            self.resume_at(first_sample);
        }
        self.end = Some(end);
        let (_, antennas) =
            history::cut(first_sample, antennas.iter().copied(), &(first_sample..end));
        let block = Input { first: first_sample, antennas: &antennas };
        while let Some((job, span)) = self.next_job(|span| span.end <= end) {
            if span.start >= first_sample {
                self.run(job, &span, Some(block), emit);
            } else {
                self.history.extend(block, self.next_wanted_sample()..span.end);
                self.run(job, &span, None, emit);
            }
        }
        self.history.extend(block, self.next_wanted_sample()..end);
    }

    /// Reports the occasions that were waiting for more samples, but can do without them.
    pub fn finish(&mut self, emit: &mut impl FnMut(Event)) {
        let Some(end) = self.end.take() else { return };
        while let Some((job, span)) = self.next_job(|span| span.start < end) {
            self.run(job, &span, None, emit);
        }
        self.detectors.iter_mut().for_each(|detector| detector.flush(&mut self.context, emit));
        self.history.clear();
    }

    pub(crate) fn attach(&mut self, probe: Probe) {
        self.context.probe = probe;
    }

    /// Where SFN 0 lies by the clock as it runs at `sample`, unless that is being sought.
    pub(crate) fn origin_at(&self, sample: i64) -> Option<i64> {
        let context = self.searching().is_none().then_some(&self.context)?;
        Some(context.position(0, context.wander_s(context.sent_tc(sample, 0.0))).whole())
    }

    /// The radio frequency at 0 Hz of the samples.
    pub(crate) fn tuning_hz(&self) -> f64 {
        self.context.tuning_hz
    }

    /// Finishes the samples so far, and takes the next ones as tuned to `tuning_hz` if those can
    /// hold the plan. Frames and clocks carry on.
    pub(crate) fn retune(
        &mut self,
        tuning_hz: f64,
        emit: &mut impl FnMut(Event),
    ) -> Result<(), ReceiverError> {
        self.finish(emit);
        let shift_hz = self.context.tuning_hz + self.context.shift_hz - tuning_hz;
        self.band.shifted(shift_hz).check_rate(self.context.rate).map_err(|_| {
            let rate = self.context.rate;
            ReceiverError(format!("{rate} around {tuning_hz} Hz does not hold the plan's signals"))
        })?;
        (self.context.tuning_hz, self.context.shift_hz) = (tuning_hz, shift_hz);
        self.dc.forget();
        Ok(())
    }

    /// Puts SFN 0 at `origin` for the samples from `sample` on. Call it after [`finish`](Self::finish).
    pub(crate) fn move_origin(&mut self, origin: SamplePosition, sample: i64) {
        // Occasions that are over by then are skipped anyway, so this only has to be early enough.
        const LONGEST_DELAY_S: f64 = 0.02;
        let context = &mut self.context;
        context.origin = origin;
        context.forget_delays();
        let from_tc = context.sent_tc(sample, LONGEST_DELAY_S);
        self.detectors.iter_mut().for_each(|detector| detector.reset(from_tc, context));
    }

    /// The samples before this one are not needed. Leaving them out is no gap.
    pub fn next_wanted_sample(&self) -> i64 {
        self.jobs().map(|(_, span)| span.start).min().unwrap_or(i64::MAX)
    }

    /// From [`next_wanted_sample`](Self::next_wanted_sample) to the end of the next occasion. A block
    /// that holds all of it is not copied.
    pub(crate) fn next_wanted_span(&self) -> Range<i64> {
        self.next_wanted_sample()..self.next_job(|_| true).map_or(i64::MAX, |(_, span)| span.end)
    }

    fn searching(&self) -> Option<&dyn Synchroniser> {
        self.sync_search.as_deref().filter(|_| self.context.reference.is_none())
    }

    fn jobs(&self) -> impl Iterator<Item = (Job, Range<i64>)> {
        let search = self.searching().map(|search| (Job::Search, search.span()));
        let detectors = if search.is_some() { &[][..] } else { &self.detectors };
        detectors
            .iter()
            .enumerate()
            .map(|(index, detector)| (Job::Detect(index), detector.span()))
            .chain(search)
    }

    /// Of the jobs that are `ready`, the one whose samples end first. All wait for the DC offset.
    fn next_job(&self, ready: impl Fn(&Range<i64>) -> bool) -> Option<(Job, Range<i64>)> {
        match self.dc.span_before(self.next_wanted_sample()) {
            Some(span) => ready(&span).then_some((Job::MeasureDc, span)),
            None => self.jobs().filter(|(_, span)| ready(span)).min_by_key(|(_, span)| span.end),
        }
    }

    fn resume_at(&mut self, sample: i64) {
        if let Some(search) = &mut self.sync_search {
            search.start_at(sample);
        }
        self.detectors.iter_mut().for_each(|detector| detector.skip_to(sample, &self.context));
    }

    /// Runs `job` on the samples of `span`, taken from `block` or else from the history.
    fn run(
        &mut self,
        job: Job,
        span: &Range<i64>,
        block: Option<Input>,
        emit: &mut impl FnMut(Event),
    ) {
        let (first, antennas) = match block {
            Some(block) => history::cut(block.first, block.antennas.iter().copied(), span),
            None => self.history.cut(span),
        };
        if let Job::MeasureDc = job {
            return self.dc.measure(span, &antennas);
        }
        let antennas = self.dc.remove(&antennas);
        let (input, context) = (Input { first, antennas: &antennas }, &mut self.context);
        match (job, &mut self.sync_search) {
            (Job::Detect(index), search) => {
                self.detectors[index].run(input, context, emit);
                let lost = context.reference.take_if(|to| to.is_lost());
                if let Some(search) = search.as_mut().filter(|_| lost.is_some()) {
                    search.start_at(span.end);
                }
            }
            (Job::Search, Some(search)) => {
                if search.run(input, context, emit) {
                    let from_tc = context.sent_tc(first, 0.0);
                    context.forget_delays();
                    self.detectors.iter_mut().for_each(|detector| detector.reset(from_tc, context));
                }
            }
            (Job::Search | Job::MeasureDc, _) => {}
        }
    }
}

#[derive(Clone, Copy)]
enum Job {
    MeasureDc,
    Search,
    Detect(usize),
}

fn check(plan: &Plan, settings: &ReceiverSettings, shift_hz: f64) -> Result<(), String> {
    let ReceiverSettings { rate, antennas, cfo_hz, .. } = *settings;
    if !(1..=MAX_ANTENNAS).contains(&antennas) {
        return Err(format!("cannot receive {antennas} antennas: use 1 to {MAX_ANTENNAS}"));
    }
    if !(..rate.hz() / 2.0).contains(&cfo_hz.abs()) {
        return Err(format!(
            "a frequency error of {cfo_hz} Hz does not fit in {rate}: give less than half the rate"
        ));
    }
    if settings.sync == Synchronization::Ssb && !plan.has_cell() {
        return Err(
            "the plan has no [[ssb]] or LTE cell to synchronise to: add one, or synchronise to the start"
                .into(),
        );
    }
    plan.band().shifted(shift_hz).check_rate(rate).map_err(|error| match settings.center_hz {
        Some(center_hz) if shift_hz != 0.0 => format!(
            "the samples are centred on {center_hz} Hz and the plan's center_hz is {}, so {error}, or correct one of the two",
            plan.center_hz()
        ),
        _ => error.to_string(),
    })?;
    // No occasion with its search window, and no piece of the search for an SSB, lasts longer.
    const LONGEST_SPAN_S: f64 = 16e-3;
    let fastest_hz = (MAX_SPAN_SAMPLES / antennas) as f64 / LONGEST_SPAN_S;
    if rate.hz() > fastest_hz {
        return Err(format!(
            "{rate} is too fast: decimate the samples to {:.0} MS/s or less",
            fastest_hz / 1e6
        ));
    }
    Ok(())
}
