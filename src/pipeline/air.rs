//! Starts the threads of a radio in the right order, on a common time.

use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Scope};

use crossbeam_channel::Receiver;

use super::capture::Capture;
use super::follow::Follower;
use super::listen::{Heard, Talker};
use super::send::send;
use super::transmit::{self, Bursts, TxClock};
use super::watch::Watch;
use super::{Fault, Input, Message, Session, frame_samples, samples_in};
use crate::dsp::SampleRate;
use crate::iq::Timebase;
use crate::nr::{FRAME_TC, TC_HZ};
use crate::position::last_sfn0_ns;
use crate::radio::{
    DeviceArgs, Ports, Profile, Radio, RadioError, RadioIdentity, RadioRequest, TxStream,
};
use crate::tx::Transmitter;

/// Time for the threads to start and fill a live radio's queue.
pub(crate) const START_LEAD_S: f64 = 0.1;
/// How far ahead a transmitter that fell behind starts again.
const CATCH_UP_LEAD_S: f64 = 0.01;
/// Time for the oscillator and the DC correction to settle after a retune.
const SETTLING_S: f64 = 0.01;

/// An open radio.
pub(crate) struct Air {
    radio: Radio,
    rate: SampleRate,
    antennas: usize,
    center_hz: f64,
    /// The radio's time is Unix time, set at a pulse.
    on_pps: bool,
    retuned: bool,
    /// Absent if the radio has no reference but its own.
    watch: Option<Mutex<Watch>>,
}

/// What to transmit while receiving.
pub(crate) struct Sending {
    pub(crate) transmitter: Transmitter,
    pub(crate) samples: i64,
    /// The radio's frame at which to start, if that leaves time enough; else the first that does.
    earliest_frame: i64,
    /// Puts SFN 0 this much ahead of where GPS time has it, instead of at the first sample.
    pub(crate) gps_advance_ns: Option<f64>,
    /// Sends each burst when another radio's plan arrives.
    pub(super) follow: Option<Arc<Follower>>,
    /// Sends each burst when the channel is clear.
    pub(crate) talker: Option<Talker>,
}

impl Sending {
    pub(crate) fn new(transmitter: Transmitter, samples: i64) -> Self {
        Self {
            transmitter,
            samples,
            earliest_frame: 0,
            gps_advance_ns: None,
            follow: None,
            talker: None,
        }
    }

    pub(crate) fn not_before(self, earliest_frame: i64) -> Self {
        Self { earliest_frame, ..self }
    }
}

impl Air {
    /// A radio with a time source from outside gets Unix time at a pulse.
    pub(crate) fn open(
        profile: &Profile,
        args: &DeviceArgs,
        request: &RadioRequest,
    ) -> Result<Self, RadioError> {
        let radio = Radio::open(profile, args, request)?;
        let is_outside =
            |source: &Option<String>| source.as_ref().is_some_and(|it| it != "internal");
        let on_pps = is_outside(&request.time_source);
        if on_pps {
            radio.set_unix_time_at_pps()?;
        }
        let watch =
            (on_pps || is_outside(&request.clock_source)).then(|| Watch::new(on_pps).into());
        let &RadioRequest { rate, rx_channels: antennas, center_hz, .. } = request;
        Ok(Self { radio, rate, antennas, center_hz, on_pps, retuned: false, watch })
    }

    /// Whether the radio keeps the wall clock's pace. A file radio may wait for us instead.
    pub(crate) fn is_live(&self) -> bool {
        self.radio.is_live()
    }

    pub(crate) fn is_on_pps(&self) -> bool {
        self.on_pps
    }

    pub(crate) fn identity(&self) -> RadioIdentity {
        self.radio.identity()
    }

    pub(crate) fn ports(&self) -> Ports {
        self.radio.ports()
    }

    pub(super) fn center_hz(&self) -> f64 {
        self.center_hz
    }

    pub(crate) fn retune(&mut self, session: &Session, center_hz: f64) -> Result<(), RadioError> {
        self.radio.retune(center_hz)?;
        (self.center_hz, self.retuned) = (center_hz, true);
        session.send(Message::Tuned { center_hz });
        Ok(())
    }

    /// Lets `consume` take `samples` from the radio, while `sending` goes out from their sample 0 on.
    pub(crate) fn stream(
        &self,
        session: &Session,
        samples: i64,
        sending: Option<Sending>,
        consume: impl FnOnce(&mut Input) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let (radio, rate, live) = (&self.radio, self.rate, self.is_live());
        session.set_live(live);
        self.watch().map(|mut watch| watch.look_if_due(session, radio)).transpose()?;
        let rx_stream = radio.rx_stream()?;
        let tx_stream = sending.as_ref().map(|_| radio.tx_stream()).transpose()?;
        let mut capture = Capture::start(session, rx_stream, rate, self.antennas)?;
        let unread_sample = capture.unread_sample();
        let mut plan_origin = 0;
        if let Some(sending) = &sending {
            (capture.origin, plan_origin) = self.start_of(sending, unread_sample);
        } else if live && self.retuned {
            capture.origin = unread_sample + samples_in(rate, SETTLING_S);
        }
        let (origin, now) = (capture.origin, AtomicI64::new(unread_sample));
        let lead_samples = live.then(|| samples_in(rate, CATCH_UP_LEAD_S));
        let clock = TxClock { origin: plan_origin, now: &now, lead_samples };
        let talker = sending.as_ref().and_then(|sending| sending.talker.as_ref());
        let (ear, heard) = talker.map(|talker| talker.ear(origin, plan_origin)).unzip();
        capture.ear = ear;
        let consumed = AtomicBool::new(false);
        let is_over = || session.is_stopped() || consumed.load(Relaxed);

        thread::scope(|scope| {
            session.guard(|| {
                if let Some(sending) = sending.zip(tx_stream) {
                    start_sending(session, scope, sending, heard, origin, &clock, is_over)?;
                }
                if self.watch.is_some() {
                    session.spawn(scope, "references", move || {
                        self.watch().map_or(Ok(()), |mut watch| watch.run(session, radio, is_over))
                    })?;
                }
                let (filler, user) = capture.ring(rate, live);
                session.spawn(scope, "radio rx", || {
                    capture.run(session, filler, live, samples, &now)
                })?;
                let timebase = Timebase { start_ns: radio.time_ns_of(origin), on_pps: self.on_pps };
                consume(&mut Input::radio(user, samples, timebase))
            });
            consumed.store(true, Relaxed);
        });
        Ok(())
    }

    /// The radio's indices of the first sample to send, and of the plan's sample 0.
    fn start_of(&self, sending: &Sending, unread_sample: i64) -> (i64, i64) {
        let gps_origin = sending.gps_advance_ns.map(|advance_ns| {
            let sfn0_ns = last_sfn0_ns(self.radio.time_ns_of(unread_sample));
            self.radio.sample_at(sfn0_ns - advance_ns.round() as i64)
        });
        let lead = if self.is_live() { samples_in(self.rate, START_LEAD_S) } else { 0 };
        let lead =
            lead + sending.talker.as_ref().map_or(0, |it| samples_in(self.rate, it.lead_s()));
        let frames_from = gps_origin.unwrap_or(0);
        let frames =
            1 + self.rate.nearest_tick(unread_sample + lead - frames_from, TC_HZ / FRAME_TC);
        let first = frames_from + frame_samples(self.rate, frames.max(sending.earliest_frame));
        (first, gps_origin.unwrap_or(first))
    }

    fn watch(&self) -> Option<MutexGuard<'_, Watch>> {
        Some(self.watch.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Closes the radio after a last look at its references, and says whether they have held.
    pub(crate) fn close(self, session: &Session) -> Result<Option<bool>, Fault> {
        let last_look = |mut watch: MutexGuard<Watch>| {
            watch.look(session, &self.radio).map(|()| watch.has_held())
        };
        let has_held = self.watch().map(last_look).transpose();
        self.radio.close()?;
        Ok(has_held?.flatten())
    }
}

/// Starts the two transmitting threads, from the radio's sample `first` on.
fn start_sending<'scope>(
    session: &'scope Session,
    scope: &'scope Scope<'scope, '_>,
    (sending, mut stream): (Sending, TxStream),
    heard: Option<Receiver<Heard>>,
    first: i64,
    clock: &'scope TxClock,
    is_over: impl Fn() -> bool + Copy + Send + 'scope,
) -> Result<(), Fault> {
    stream.activate(first)?;
    let (mut filler, user) = transmit::burst_ring(stream.channels());
    let Sending { transmitter, samples, follow, talker, .. } = sending;
    let span = first - clock.origin..first - clock.origin + samples;
    session.spawn(scope, "modulate", move || {
        match (follow, talker.zip(heard)) {
            (Some(follower), _) => follower.modulate(transmitter, filler, clock, is_over),
            (_, Some((talker, heard))) => _ = talker.modulate(session, span, &heard, filler, clock),
            _ => {
                transmit::modulate(session, &mut Bursts::new(transmitter, span), &mut filler, clock)
            }
        }
        Ok(())
    })?;
    session.spawn(scope, "radio tx", move || send(session, stream, user, clock, is_over))
}
