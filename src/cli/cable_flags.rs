//! The flags of commands that send and receive on one radio: its gains, and the cable of a loop.

use clap::Args;

use super::flags::number;
use crate::dsp::SampleRate;
use crate::position::METRES_PER_NS;
use crate::radio::RadioRequest;

#[derive(Args)]
#[command(next_help_heading = "Radio")]
pub(super) struct GainFlags {
    /// Transmit gain [default: the lowest]
    #[arg(long, value_name = "DB", value_parser = number(-200.0..=200.0), requires = "radio")]
    tx_gain_db: Option<f64>,
    /// Receive gain [default: the middle of its range]
    #[arg(long, value_name = "DB", value_parser = number(-200.0..=200.0), requires = "radio")]
    rx_gain_db: Option<f64>,
}

#[derive(Args)]
#[command(next_help_heading = "Cable")]
pub(super) struct CableFlags {
    /// Length of the cable from the transmit port to the receive port, attenuator included
    #[arg(long, value_name = "METRES", value_parser = number(0.0..=1e4), requires = "radio")]
    cable_m: Option<f64>,
    /// The cable's speed as a share of light's: 0.66 for solid polyethylene, 0.70 for PTFE
    #[arg(long, value_name = "N", default_value_t = 0.66, value_parser = number(0.3..=1.0))]
    velocity_factor: f64,
}

impl GainFlags {
    pub(super) fn request(&self, rate: SampleRate, center_hz: f64) -> RadioRequest {
        let Self { tx_gain_db, rx_gain_db } = *self;
        RadioRequest {
            tx_channels: 1,
            tx_gain_db,
            rx_gain_db,
            ..RadioRequest::new(rate, center_hz)
        }
    }
}

impl CableFlags {
    pub(super) fn delay_ns(&self) -> Option<f64> {
        Some(self.cable_m? / self.velocity_factor / METRES_PER_NS)
    }
}

/// More than any radio's own delay: published ones reach 165 samples.
pub(super) fn longest_own_delay_ns(rate: SampleRate) -> f64 {
    10e3 + 300e9 / rate.hz()
}
