//! The flags of a simulated channel.

use super::flags;
use crate::channel::{ChannelSettings, Interferer, PhaseNoise, TdlProfile};
use crate::nr::{Numerology, tc_to_seconds};
use crate::plan::Plan;
use crate::text::counted;

const USUAL_DELAY_NS: f64 = 250.0;

#[derive(clap::Args)]
#[command(next_help_heading = "Channel")]
pub(super) struct ChannelFlags {
    /// Delay of the first path [default: 250, or half a cyclic prefix from 480 kHz up]
    #[arg(long, value_name = "NS", value_parser = flags::number(-5e7..=5e7))]
    delay_ns: Option<f64>,
    /// SNR per resource element and antenna; inf adds no noise
    #[arg(long, value_name = "DB", default_value_t = 20.0, value_parser = flags::number(-100.0..=f64::INFINITY))]
    pub(super) snr_db: f64,
    /// Frequency offset, positive when the signals arrive higher
    #[arg(long, value_name = "HZ", default_value_t = 0.0, value_parser = flags::hertz(-1e9..=1e9))]
    cfo_hz: f64,
    /// Fading profile and its delay spread in ns, such as TDL-C:100
    #[arg(long, value_name = "PROFILE")]
    fading: Option<TdlProfile>,
    /// Largest Doppler shift of the fading [default: 0, one draw that does not change]
    #[arg(long, value_name = "HZ", requires = "fading", value_parser = flags::hertz(0.0..=1e6))]
    doppler_hz: Option<f64>,
    /// How fast the receiver's sample clock runs, in parts per million
    #[arg(long, value_name = "N", default_value_t = 0.0, value_parser = flags::number(-1000.0..=1000.0))]
    pub(super) clock_ppm: f64,
    /// Phase noise of the two oscillators at the plan's frequency, as TX/RX[@HZ]: bs, ue, 38.803, set-b or none
    #[arg(long, value_name = "MODELS")]
    phase_noise: Option<PhaseNoise>,
    /// Receive antennas, each with its own noise and fading: 1 to 4
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = flags::antennas)]
    pub(super) antennas: usize,
    /// Bursts of noise from another user, timed from SFN 0: START_MS:LENGTH_MS:PERIOD_MS[:DBFS]
    #[arg(long, value_name = "TIMES")]
    interferer: Option<Interferer>,
    /// Seed of the noise and the fading
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

impl ChannelFlags {
    pub(super) fn delay_ns(&self, plan: &Plan) -> f64 {
        let prefix_ns =
            1e9 * tc_to_seconds(Numerology::normal(plan.widest_spacing()).short_cp_tc());
        self.delay_ns.unwrap_or(if prefix_ns < USUAL_DELAY_NS {
            (prefix_ns / 2.0).round()
        } else {
            USUAL_DELAY_NS
        })
    }

    /// The channel for a plan that starts `start_s` after the radio does. What the clocks have
    /// drifted by then is taken off the delay, so that they agree at SFN 0.
    pub(super) fn settings(&self, plan: &Plan, noise_power: f64, start_s: f64) -> ChannelSettings {
        let Self { fading, cfo_hz, clock_ppm, antennas, seed, .. } = *self;
        ChannelSettings {
            delay_ns: self.delay_ns(plan) - start_s * 1e9 * clock_ppm / (1e6 + clock_ppm),
            doppler_hz: self.doppler_hz.unwrap_or(0.0),
            echoes: Vec::new(),
            interferer: self.interferer.map(|it| it.later_by(start_s * 1e3)),
            phase_noise: self.phase_noise.map(|it| it.or_at(plan.center_hz())),
            time_scale: 1,
            antennas,
            fading,
            noise_power,
            cfo_hz,
            clock_ppm,
            seed,
        }
    }

    pub(super) fn describe(&self, plan: &Plan) -> String {
        let noise = if self.snr_db.is_finite() {
            format!("SNR {} dB", self.snr_db)
        } else {
            "no noise".into()
        };
        let parts = [
            Some(format!("channel: delay {} ns, {noise}", self.delay_ns(plan))),
            (self.cfo_hz != 0.0).then(|| format!("frequency offset {} Hz", self.cfo_hz)),
            self.fading.map(|fading| format!("fading {fading}")),
            self.doppler_hz.map(|hz| format!("Doppler {hz} Hz")),
            (self.clock_ppm != 0.0).then(|| format!("clock {:+} ppm", self.clock_ppm)),
            self.phase_noise.map(|it| format!("phase noise {}", it.or_at(plan.center_hz()))),
            self.interferer.map(|it| format!("interferer {it}")),
            (self.antennas > 1).then(|| counted(self.antennas, "antenna")),
            Some(format!("seed {}", self.seed)),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}
