//! A transmit stream, in which each write has a time of its own.

use std::sync::Arc;
use std::time::Duration;

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::Link;
use crate::dsp::simd::kernel;
use crate::dsp::{MAX_ANTENNAS, SampleRate};
use crate::radio::device::{DeviceTx, Port, Quantity, Result, TxEvent};
use crate::radio::driver::Driver;
use crate::radio::file;

/// The most that one write takes.
const MAX_WRITE_SAMPLES: usize = 1 << 15;
const LAST_WRITE_TIMEOUT: Duration = Duration::from_millis(100);

/// A [`TxEvent`], and where it happened if the driver knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TxStatus {
    pub(crate) event: TxEvent,
    pub(crate) sample: Option<i64>,
}

/// Dropping it switches the transmitter off.
pub(crate) struct TxStream {
    stream: Box<dyn DeviceTx>,
    link: Arc<Link>,
    ports: Vec<Port>,
    lowest_gain_db: f64,
    active: bool,
    /// The sample after the last one written, while a burst is open.
    open_burst: Option<i64>,
    /// For each port, as long as the longest write.
    clipped: Vec<Vec<Complex32>>,
    has_clipped: bool,
}

impl TxStream {
    pub(in crate::radio) fn new(
        link: Arc<Link>,
        stream: Box<dyn DeviceTx>,
        ports: Vec<Port>,
        lowest_gain_db: f64,
    ) -> Self {
        // UHD times only the first packet of a write. If that is late, the rest goes out at once.
        let packet = stream.packet_samples().filter(|_| link.driver == Driver::Uhd);
        let most = packet.map_or(MAX_WRITE_SAMPLES, |len| len.clamp(1, MAX_WRITE_SAMPLES));
        let clipped = vec![vec![Complex32::ZERO; most]; ports.len()];
        Self {
            stream,
            link,
            ports,
            lowest_gain_db,
            active: false,
            open_burst: None,
            clipped,
            has_clipped: false,
        }
    }

    pub(crate) fn channels(&self) -> usize {
        self.ports.len()
    }

    pub(crate) fn rate(&self) -> SampleRate {
        self.link.rate
    }

    /// Whether the driver is known to report the end of each burst that it sends.
    pub(crate) fn acknowledges_bursts(&self) -> bool {
        self.link.driver == Driver::Uhd
    }

    /// Call it after the first received samples, which fix the sample grid.
    ///
    /// The file radio's recordings start at `origin_sample`, which must not have been read yet.
    /// With a negative channel delay, the first burst must lie that much further ahead.
    pub(crate) fn activate(&mut self, origin_sample: i64) -> Result<()> {
        if self.link.is_file {
            let origin_ns = self.link.clock().time_ns(origin_sample);
            self.link.device.write_setting(file::RECORD_FROM, &origin_ns.to_string())?;
        }
        self.stream.activate()?;
        self.active = true;
        Ok(())
    }

    /// Queues the samples of each channel, to be sent from `first_sample` on, with I and Q clipped to ±1.
    ///
    /// Returns how many it took, which is 0 on a timeout: call again with the rest and its own
    /// `first_sample`. `end_burst` says that silence follows the last of them.
    pub(crate) fn write(
        &mut self,
        first_sample: i64,
        channels: &[&[Complex32]],
        end_burst: bool,
        timeout: Duration,
    ) -> Result<usize> {
        let len = channels[0].len().min(self.clipped[0].len());
        if len == 0 {
            return Ok(0);
        }
        let end_burst = end_burst && len == channels[0].len();
        let mut pieces: ArrayVec<_, MAX_ANTENNAS> = channels.iter().map(|it| &it[..len]).collect();
        for (piece, clipped) in pieces.iter_mut().zip(&mut self.clipped) {
            let clips = exceeds_full_scale(bytemuck::cast_slice(piece));
            if clips && !std::mem::replace(&mut self.has_clipped, true) {
                tracing::warn!("samples beyond full scale are clipped");
            }
            if clips || self.link.is_mirrored {
                let sign = if self.link.is_mirrored { -1.0 } else { 1.0 };
                let clip = |part: f32| if part.is_nan() { 0.0 } else { part.clamp(-1.0, 1.0) };
                for (clipped, sample) in clipped.iter_mut().zip(*piece) {
                    *clipped = Complex32::new(clip(sample.re), clip(sign * sample.im));
                }
                *piece = &clipped[..len];
            }
        }
        let time_ns = self.link.clock().time_ns(first_sample);
        let taken = self.stream.write(&pieces, Some(time_ns), end_burst, timeout)?;
        if taken > 0 {
            let ended = end_burst && taken == len;
            self.open_burst = (!ended).then_some(first_sample + taken as i64);
        }
        Ok(taken)
    }

    /// The oldest event not yet reported. It does not wait.
    pub(crate) fn status(&mut self) -> Result<Option<TxStatus>> {
        let mut status = self.stream.status(Duration::ZERO)?;
        // A Lime says this after every idle spell.
        if self.link.driver == Driver::Lime && matches!(status, Some((TxEvent::Underflow, _))) {
            status = None;
        }
        let sample_at = |time_ns| self.link.clock().sample_at(time_ns);
        Ok(status.map(|(event, time_ns)| TxStatus { event, sample: time_ns.map(sample_at) }))
    }

    /// Ends an open burst and stops. A file radio still delivers what is queued.
    pub(crate) fn deactivate(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.active) {
            return Ok(());
        }
        let ended = self.end_burst();
        self.stream.deactivate().and(ended)
    }

    /// Ends the open burst, if there is one, because its next samples are overdue. Returns whether
    /// that is an underflow which [`status`](Self::status) will not tell.
    pub(crate) fn abandon_burst(&mut self) -> Result<bool> {
        let is_untold = self.open_burst.is_some() && self.link.driver == Driver::Lime;
        self.end_burst().map(|()| is_untold)
    }

    /// Drivers end a burst only on a write that holds a sample. Left open, a Lime would send the
    /// burst's last packet with the next burst.
    fn end_burst(&mut self) -> Result<()> {
        let zeros = &[&[Complex32::ZERO][..]; MAX_ANTENNAS][..self.channels()];
        match self.open_burst.take() {
            Some(next) => self.write(next, zeros, true, LAST_WRITE_TIMEOUT).map(drop),
            None => Ok(()),
        }
    }
}

impl Drop for TxStream {
    fn drop(&mut self) {
        let stopped = self.deactivate();
        let lower = |&port| self.link.device.set(port, Quantity::GainDb, self.lowest_gain_db);
        let quiet = self.ports.iter().map(lower).fold(Ok(()), Result::and);
        if let Err(error) = stopped.and(quiet) {
            tracing::warn!("while switching the transmitter off: {error}");
        }
    }
}

kernel! {
    /// Magnitudes are ordered as their bits are, with NaN above all.
    fn exceeds_full_scale(simd, values: &[f32]) -> bool {
        values.iter().fold(0, |largest, value| value.abs().to_bits().max(largest)) > 1_f32.to_bits()
    }
}
