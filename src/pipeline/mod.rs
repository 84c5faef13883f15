//! Threads, rings, start and stop.
//!
//! ```text
//! modulate ═► radio tx ─► radio ─► radio rx ═► estimate ──► output
//! ```
//!
//! Each command builds a job from the functions here and gives it to [`run`].

mod air;
mod calibrate;
mod capture;
mod follow;
mod input;
mod intake;
mod ledger;
mod listen;
mod locate;
mod range;
mod receive;
mod record;
mod ring;
mod scan;
mod scope;
mod send;
mod session;
#[cfg(test)]
mod tests;
mod transmit;
mod watch;

use std::io;

pub(crate) use air::{Air, START_LEAD_S, Sending};
pub(crate) use calibrate::{Calibrated, calibrate};
pub(crate) use input::Input;
pub(crate) use intake::Intake;
pub(crate) use listen::{Listened, Talker};
pub(crate) use locate::{Log, Sources, locate};
pub(crate) use range::{RangeSettings, Ranged, Trps, range};
pub(crate) use receive::{receive, receive_on_clock};
pub(crate) use scan::scan;
pub(crate) use scope::{Levels, Scope, Trace};
pub(crate) use session::{Inbox, Session, Totals, run, wait_for_signal};
pub(crate) use transmit::record;
pub(crate) use watch::ReferenceState;

use crate::dsp::SampleRate;
use crate::iq::{RecordingError, Timebase};
use crate::nr::{FRAME_TC, TC_HZ};
use crate::peer::{PeerError, PeerState};
use crate::position::Located;
use crate::radio::RadioError;
use crate::rx::{Event, ReceiverError, ScanError};

/// What a job tells its output.
#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "a box would allocate on the sample path")]
pub(crate) enum Message {
    Event(Event),
    Gap(Gap),
    /// What follows was received with this tuning.
    Tuned {
        center_hz: f64,
    },
    /// The samples of what follows count on this clock.
    Timed(Timebase),
    Reference(ReferenceState),
    Calibrated(Calibrated),
    Peer(PeerState),
    Range(Ranged),
    /// The other end's signal did not come, so there is one distance fewer.
    RangeMissed,
    Located(Box<Located>),
    Listened(Listened),
}

/// Samples that were lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Gap {
    pub(crate) sample: i64,
    pub(crate) samples: i64,
    pub(crate) cause: GapCause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GapCause {
    /// The recorder lost them.
    Recording,
    /// The radio or its driver dropped them.
    Radio,
    /// They came faster than this computer could use them.
    Overrun,
}

impl GapCause {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Recording => "recording",
            Self::Radio => "radio",
            Self::Overrun => "overrun",
        }
    }
}

/// Why a run ended early.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error(transparent)]
    Recording(#[from] RecordingError),
    #[error(transparent)]
    Radio(#[from] RadioError),
    #[error(transparent)]
    Receiver(#[from] ReceiverError),
    #[error(transparent)]
    Scan(#[from] ScanError),
    #[error(transparent)]
    Peer(#[from] PeerError),
    #[error("nothing was stored: {0}")]
    NotCalibrated(String),
    #[error("{0}")]
    Measurements(String),
    #[error("cannot write the results: {0}")]
    Output(io::Error),
    #[error("cannot start: {0}")]
    Start(#[from] io::Error),
    #[error("a thread stopped unexpectedly, which is a bug in nrping")]
    Panicked,
}

/// Later than any run lasts, with room left to add to it.
pub(crate) const NEVER: i64 = i64::MAX / 4;

/// The samples that the first `frames` frames touch.
pub(crate) fn frame_samples(rate: SampleRate, frames: i64) -> i64 {
    let end = rate.position_of(frames, TC_HZ / FRAME_TC);
    end.whole() + i64::from(end.fraction() > 0.0)
}

/// A duration in whole samples, rounded up.
pub(crate) fn samples_in(rate: SampleRate, seconds: f64) -> i64 {
    (seconds * rate.hz()).ceil() as i64
}
