//! Measurements to ranges, positions and clock statistics. It knows nothing of samples in flight or threads.

mod clock_fit;
mod gps;
mod locator;
mod prs_report;
mod round_trip;
mod solve;
mod stability;

pub(crate) use clock_fit::Lock;
pub(crate) use gps::{TDD_LIMIT_NS, frame_offset_ns, last_sfn0_ns, sfn0_position};
pub(crate) use locator::{Line, Located, Locator, Site, Target};
pub(crate) use prs_report::{PrsReport, PrsReporter, TimeDifference, TrpReport};
pub(crate) use round_trip::{Downlink, Reply, RoundTrip, Rover, SentBurst, Uplink};
pub(crate) use solve::{Distance, Fix, Unknowns, solve};
pub(crate) use stability::{Stability, StabilityFigures};

/// The speed of light in a vacuum. In air it is 0.03% less.
pub(crate) const METRES_PER_NS: f64 = 0.299_792_458;
