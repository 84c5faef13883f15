//! The receive and transmit streams of a radio with no faults and no driver's habits.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::air::{self, LogWriter, Neighbours};
use super::replay::Ahead;
use super::settings::check_time;
use super::timeline::{Claim, Sent, Timeline};
use super::{MTU, Shared, lock};
use crate::channel::{Channel, ChannelSettings};
use crate::dsp::MAX_ANTENNAS;
use crate::dsp::vector::add_scaled;
use crate::radio::device::{Direction, Read, Result};
use crate::radio::error::refuse;

pub(super) struct IdealRx {
    radio: Arc<Shared>,
    /// The antenna behind each of the caller's buffers.
    antennas: Vec<usize>,
    /// Present while the stream is active.
    pub(super) timeline: Option<Arc<Timeline>>,
    /// One for all antennas, or one for each if a recording has a signal for each.
    channels: Vec<Channel>,
    /// What `channels` were made for. `None` is too far away to be heard.
    offset_hz: Option<f64>,
    /// For the antennas up to the last one wanted.
    spare: Vec<Vec<Complex32>>,
    neighbours: Option<Neighbours>,
}

impl IdealRx {
    pub(super) fn new(radio: Arc<Shared>, antennas: &[usize]) -> Self {
        let count = antennas.iter().max().map_or(0, |last| last + 1);
        let spare = vec![vec![Complex32::ZERO; MTU]; count];
        let (antennas, channels) = (antennas.to_vec(), Vec::new());
        Self { radio, antennas, timeline: None, channels, offset_hz: None, spare, neighbours: None }
    }

    pub(super) fn deactivate(&mut self) {
        if let Some(timeline) = self.timeline.take() {
            timeline.stop_rx();
        }
    }

    /// Follows the difference between the tuning of the source and that of the receiver.
    fn retune(&mut self) -> Result<()> {
        let settings = &self.radio.settings.channel;
        let (rate, scale) = (self.radio.rate(), f64::from(settings.time_scale));
        let folder = self.radio.settings.hardware.air.as_deref();
        // On the air a radio hears the others instead of itself.
        let offset_hz = Some(settings.cfo_hz + self.radio.detuning_hz() * scale)
            .filter(|hz| hz.abs() <= rate.hz() * scale / 2.0 && folder.is_none());
        if let Some(folder) = folder {
            let own = self.radio.station(Direction::Rx);
            if self.neighbours.as_ref().is_none_or(|neighbours| neighbours.own != own) {
                let way = ChannelSettings { antennas: self.spare.len(), ..settings.clone() };
                self.neighbours = Some(Neighbours::new(folder, own, rate, &way));
            }
        }
        if self.channels.is_empty() || offset_hz != self.offset_hz {
            let separate = self.radio.replayed.is_some_and(|format| format.antennas > 1);
            let (count, antennas) =
                if separate { (self.spare.len(), 1) } else { (1, self.spare.len()) };
            let channel = |index: usize| {
                let seed = settings.seed ^ (index as u64).rotate_right(2);
                let cfo_hz = offset_hz.unwrap_or(0.0);
                Ok(Channel::new(
                    &ChannelSettings { antennas, seed, cfo_hz, ..settings.clone() },
                    rate,
                )?)
            };
            self.channels = (0..count).map(channel).collect::<Result<_>>()?;
            self.offset_hz = offset_hz;
        }
        Ok(())
    }

    /// Returns false, and stays inactive, if `time_ns` has passed.
    pub(super) fn activate(&mut self, time_ns: Option<i64>) -> Result<bool> {
        if self.timeline.is_some() {
            return Ok(true);
        }
        let timeline = self.radio.start_stream(Direction::Rx, self.antennas.len())?;
        self.retune()?;
        let time_ns = time_ns.map(check_time).transpose()?;
        let is_in_time =
            timeline.start_rx(time_ns.map(|time_ns| self.radio.clock().sample_at(time_ns)));
        self.timeline = is_in_time.then_some(timeline);
        Ok(is_in_time)
    }

    pub(super) fn read(
        &mut self,
        buffers: &mut [&mut [Complex32]],
        timeout: Duration,
    ) -> Result<Read> {
        let mut most = buffers.iter().map(|buffer| buffer.len()).min().unwrap_or(0).min(MTU);
        let Some(timeline) = self.timeline.clone().filter(|_| most > 0) else {
            std::thread::sleep(timeout);
            return Ok(Read::Timeout);
        };
        self.retune()?;
        let mut replay = lock(&self.radio.replay);
        if let Some(replay) = replay.as_mut() {
            match replay.prepare(timeline.rx_next(), most, self.channels[0].timing())? {
                Ahead::Samples(len) => most = len,
                Ahead::GapUntil(sample) => {
                    timeline.skip_rx_to(sample);
                    return Ok(Read::Overflow);
                }
                Ahead::End => {
                    self.radio.replay_ended.store(true, Ordering::Relaxed);
                    return Ok(Read::End);
                }
            }
        }
        let (first, len) = match timeline.claim(most, timeout) {
            Claim::Samples(samples) => (samples.start, (samples.end - samples.start) as usize),
            Claim::Timeout => return Ok(Read::Timeout),
            Claim::Overflow => return Ok(Read::Overflow),
        };

        let mut outputs: ArrayVec<_, MAX_ANTENNAS> =
            self.spare.iter_mut().map(|spare| &mut spare[..len]).collect();
        for (&antenna, buffer) in self.antennas.iter().zip(&mut *buffers) {
            outputs[antenna] = &mut buffer[..len];
        }
        let groups = outputs.chunks_mut(if self.channels.len() > 1 { 1 } else { MAX_ANTENNAS });
        for (index, (channel, outputs)) in self.channels.iter_mut().zip(groups).enumerate() {
            let sent = |first, window: &mut [Complex32]| match replay.as_ref() {
                _ if self.offset_hz.is_none() => window.fill(Complex32::ZERO),
                Some(replay) => replay.queues[index].copy_to(first, window),
                None => timeline.copy_sent(first, window),
            };
            channel.receive(first, sent, outputs);
        }
        timeline.release();
        self.neighbours.as_mut().map_or(Ok(()), |others| others.add_to(first, &mut outputs))?;
        drop(outputs);

        let received: ArrayVec<_, MAX_ANTENNAS> = buffers.iter().map(|it| &it[..len]).collect();
        self.radio.record(Direction::Rx, first, &received)?;
        Ok(Read::Samples { time_ns: self.radio.clock().time_ns(first), len })
    }
}

impl Drop for IdealRx {
    fn drop(&mut self) {
        self.deactivate();
        lock(&self.radio.controls).stream_open[Direction::Rx as usize] = false;
    }
}

pub(super) struct IdealTx {
    radio: Arc<Shared>,
    /// Present while the stream is active.
    pub(super) timeline: Option<Arc<Timeline>>,
    /// Where other radios hear it.
    log: Option<LogWriter>,
    channels: usize,
    /// Its antennas stand together, so their sum takes one way through the air.
    sum: Vec<Complex32>,
}

impl IdealTx {
    pub(super) fn new(radio: Arc<Shared>, channels: usize) -> Self {
        let sum = Vec::with_capacity(if channels > 1 { MTU } else { 0 });
        Self { radio, timeline: None, log: None, channels, sum }
    }

    pub(super) fn activate(&mut self) -> Result<()> {
        if self.timeline.is_none() {
            let timeline = self.radio.start_stream(Direction::Tx, self.channels)?;
            if let Some(folder) = &self.radio.settings.hardware.air {
                let log = LogWriter::create(folder, self.radio.station(Direction::Tx));
                self.log = Some(log.map_err(|error| air::failed(folder, &error))?);
            }
            self.timeline.insert(timeline).set_tx_active(true);
        }
        Ok(())
    }

    pub(super) fn stop(&mut self) {
        self.log = None;
        if let Some(timeline) = self.timeline.take() {
            timeline.set_tx_active(false);
        }
    }

    /// Takes all the samples, which are at most [`MTU`] for each channel, or on a timeout none.
    pub(super) fn write(
        &mut self,
        channels: &[&[Complex32]],
        at_sample: Option<i64>,
        end_burst: bool,
        timeout: Duration,
    ) -> Result<bool> {
        let Some(timeline) = &self.timeline else {
            refuse!("activate the transmit stream before writing")
        };
        let mut samples = channels[0];
        if channels.len() > 1 {
            samples.clone_into(&mut self.sum);
            channels[1..].iter().for_each(|other| add_scaled(Complex32::ONE, other, &mut self.sum));
            samples = &self.sum;
        }
        let first = match timeline.send(samples, at_sample, end_burst, timeout) {
            Sent::From(first) => first,
            Sent::Late => return Ok(true),
            Sent::Timeout => return Ok(false),
        };
        if let Some((log, folder)) =
            self.log.as_mut().zip(self.radio.settings.hardware.air.as_ref())
        {
            log.append(first, samples).map_err(|error| air::failed(folder, &error))?;
        }
        self.radio.record(Direction::Tx, first, channels).map(|()| true)
    }
}

impl Drop for IdealTx {
    fn drop(&mut self) {
        self.stop();
        lock(&self.radio.controls).stream_open[Direction::Tx as usize] = false;
    }
}
