//! Reading the subcarriers of one OFDM symbol from samples at any rate.

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::SampleRate;
use super::downconvert::{Downconverter, overlap};
use super::fft::{Fft, fast_len};
use super::mix::{Tone, mix, mix_in_place, phasor, to_f32};
use super::simd::{Aligned, zeroed};
use super::vector::{add_scaled, fold};

/// A band this many times narrower than the rate is cheaper to filter out than to transform whole.
const DECIMATE_FROM: usize = 6;
/// The edge subcarriers may be this far off their bins, as a share of the spacing, before a clock
/// error is resampled away.
const TOLERATED_STRETCH: f64 = 1e-4;

const MAX_REPEATS: usize = 12;

/// Where one symbol is read. Positions count samples from the start of the slice.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SymbolWindow {
    /// Start of the FFT window.
    pub(crate) start: f64,
    /// The instant whose phases the result has: a symbol body that starts here shows no delay.
    pub(crate) reference: f64,
    /// Frequency of the first subcarrier, before `drift` scales it.
    pub(crate) first_hz: f64,
    /// Seconds of delay gained each second, as a sample clock error gives.
    pub(crate) drift: f64,
    /// A phase of every subcarrier that the result is to lack.
    pub(crate) known_cycles: f64,
    /// Repetitions of the symbol to average, up to 12.
    pub(crate) repeats: usize,
    /// Symbols from one averaged repetition to the next.
    pub(crate) repeat_stride: usize,
}

impl SymbolWindow {
    pub(crate) fn new(start: f64, reference: f64, first_hz: f64) -> Self {
        Self {
            start,
            reference,
            first_hz,
            drift: 0.0,
            known_cycles: 0.0,
            repeats: 1,
            repeat_stride: 1,
        }
    }
}

/// Turns windows of samples into subcarrier values. A subcarrier of amplitude 1 reads as 1.
#[derive(Clone)]
pub(crate) struct Demodulator {
    rate_hz: f64,
    spacing_hz: f64,
    subcarriers: usize,
    /// Samples in a symbol, when that is a whole number.
    whole_period: Option<usize>,
    /// A transform of one whole period, unless the band is narrow enough to decimate first.
    full_fft: Option<Fft>,
    converter: Downconverter,
    band_fft: Fft,
    folded: Aligned,
    time: Aligned,
    spectrum: Aligned,
}

impl Demodulator {
    pub(crate) fn new(rate: SampleRate, spacing_hz: u32, subcarriers: usize) -> Self {
        let period = rate.hz() / f64::from(spacing_hz);
        let band_len =
            fast_len((subcarriers * 16 / 10).min(period.ceil() as usize).max(subcarriers));
        let converter = Downconverter::new(subcarriers as f64 / period, period / band_len as f64);
        let whole_period = rate.whole_samples_per_period(spacing_hz).filter(|&n| n >= subcarriers);
        let full_fft = whole_period.filter(|&n| n < DECIMATE_FROM * band_len).map(Fft::forward);
        Self {
            rate_hz: rate.hz(),
            spacing_hz: spacing_hz.into(),
            subcarriers,
            whole_period,
            folded: zeroed(whole_period.unwrap_or(0) + 2 * converter.filter().margin()),
            time: zeroed(band_len),
            spectrum: zeroed(full_fft.as_ref().map_or(0, Fft::len).max(band_len)),
            full_fft,
            converter,
            band_fft: Fft::forward(band_len),
        }
    }

    /// Samples that may be read beyond either end of a window.
    pub(crate) fn margin(&self) -> usize {
        self.converter.filter().margin() + 2
    }

    /// Fills `values` with the subcarriers, lowest first. Samples beyond the slice count as zero.
    pub(crate) fn read(
        &mut self,
        samples: &[Complex32],
        window: SymbolWindow,
        values: &mut [Complex32],
    ) {
        let middle = self.subcarriers / 2;
        let scale = (1.0 + window.drift).recip();
        // Cycles a sample: of the middle subcarrier, and between subcarriers as sent and as received.
        let centre = (window.first_hz + middle as f64 * self.spacing_hz) * scale / self.rate_hz;
        let nominal_spacing = self.spacing_hz / self.rate_hz;
        let spacing = nominal_spacing * scale;

        let unstretched = window.drift.abs() * (middle as f64) < TOLERATED_STRETCH;
        let (start, analysed_spacing, centre_bin, len) = match self.whole_period {
            Some(period) if unstretched => {
                let start = window.start.round();
                let (bin, len) =
                    self.transform_whole(samples, start as i64, period, centre, window);
                (start, nominal_spacing, bin, len)
            }
            _ => {
                self.transform_resampled(samples, spacing.recip(), centre, window);
                (window.start, spacing, 0, self.band_fft.len())
            }
        };

        // The transform measures each phase at the middle of what it read. Carrying it to the
        // reference at the nominal frequency makes the delay that of the middle, whatever the drift.
        let half_span = (1 + (window.repeats - 1) * window.repeat_stride) as f64 / spacing / 2.0;
        let lead = window.reference - start;
        let step = analysed_spacing * half_span + nominal_spacing * (lead - half_span);
        let centre_cycles = centre * (half_span + (lead - half_span) / scale) - window.known_cycles;
        let gain = ((len * window.repeats) as f64).recip();
        let ramp = |first: usize| {
            Tone::new(centre_cycles + step * (first as f64 - middle as f64), step)
                .times(gain.into())
        };
        let first_bin = (centre_bin - middle as i64).rem_euclid(len as i64) as usize;
        let (low, high) =
            values[..self.subcarriers].split_at_mut(self.subcarriers.min(len - first_bin));
        mix(ramp(0), &self.spectrum[first_bin..], low);
        mix(ramp(low.len()), &self.spectrum, high);
    }

    /// Adds the repetitions up at the input's rate and transforms the sum once. Gives the bin of
    /// `centre` and the length of the spectrum.
    fn transform_whole(
        &mut self,
        samples: &[Complex32],
        start: i64,
        period: usize,
        centre: f64,
        window: SymbolWindow,
    ) -> (i64, usize) {
        let bin = if self.full_fft.is_some() { (centre * period as f64).round() } else { 0.0 };
        let shift = centre - bin / period as f64;
        let on_bin = (shift * period as f64).abs() < 1e-6;
        let (_, present) = overlap(samples, start, period);
        if let Some(fft) = &mut self.full_fft
            && on_bin
            && window.repeats == 1
            && present.len() == period
        {
            fft.transform(present, &mut self.spectrum[..period]);
            return (bin as i64, period);
        }

        let margin = self.converter.filter().margin();
        let folded = &mut self.folded[margin..][..period];
        if window.repeats == 1 && present.len() == period {
            mix(Tone::new(0.0, -shift), present, folded);
        } else {
            let stride = window.repeat_stride * period;
            let step = phasor(-shift * stride as f64);
            let turns: ArrayVec<_, MAX_REPEATS> =
                (0..window.repeats).map(|r| to_f32(step.powi(r as i32))).collect();
            let len = (window.repeats - 1) * stride + period;
            match overlap(samples, start, len) {
                (_, present) if present.len() == len => fold(&turns, present, stride, folded),
                _ => {
                    folded.fill(Complex32::ZERO);
                    for (row, &turn) in turns.iter().enumerate() {
                        let (skipped, present) =
                            overlap(samples, start + (row * stride) as i64, period);
                        add_scaled(turn, present, &mut folded[skipped..][..present.len()]);
                    }
                }
            }
            mix_in_place(Tone::new(0.0, -shift), folded);
        }
        if let Some(fft) = &mut self.full_fft {
            fft.transform(folded, &mut self.spectrum[..period]);
            return (bin as i64, period);
        }

        // Filtering round the circle gives the bins of the full transform, and uses no prefix.
        self.folded.copy_within(period..period + margin, 0);
        self.folded.copy_within(margin..2 * margin, margin + period);
        let len = self.band_fft.len();
        let step = period as f64 / len as f64;
        self.converter.filter().run(&self.folded, margin as f64, step, &mut self.time);
        self.band_fft.transform(&self.time, &mut self.spectrum[..len]);
        (0, len)
    }

    /// Resamples each repetition to a whole number of samples, and transforms their sum.
    fn transform_resampled(
        &mut self,
        samples: &[Complex32],
        period: f64,
        centre: f64,
        window: SymbolWindow,
    ) {
        let len = self.band_fft.len();
        let sum = &mut self.spectrum[..len];
        sum.fill(Complex32::ZERO);
        for offset in (0..window.repeats).map(|r| (r * window.repeat_stride) as f64 * period) {
            let mixer = Tone::new(0.0, -centre).after(offset);
            self.converter.run(
                samples,
                window.start + offset,
                period / len as f64,
                mixer,
                &mut self.time,
            );
            add_scaled(Complex32::ONE, &self.time, sum);
        }
        self.band_fft.in_place(sum);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::mix::to_f64;
    use crate::dsp::testing::noise;
    use crate::dsp::vector::energy;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(40))]
        #[test]
        fn a_plain_sum_of_subcarriers_reads_back(
            rate_hz in prop::sample::select(vec![3.84e6, 4e6, 19.5e6, 20e6, 61.44e6, 100e6 / 3.0]),
            first_hz in prop_oneof![Just(-1.5e6), -1.6e6..-1.4e6],
            drift in prop::sample::select(vec![0.0, 1e-6, -1e-4]),
            repeats in 1..4_usize,
            repeat_stride in 1..3_usize,
            reference in 700.0..701.0,
        ) {
            let sent = noise(9, 100);
            let samples: Vec<_> = (0..14_000).map(|n| {
                let seconds = (f64::from(n) - reference) / rate_hz / (1.0 + drift);
                let subcarrier = |(k, &a)| to_f64(a) * phasor((first_hz + k as f64 * 30e3) * seconds);
                to_f32(sent.iter().enumerate().map(subcarrier).sum())
            }).collect();
            let mut read = vec![Complex32::ZERO; 100];
            let window = SymbolWindow { drift, repeats, repeat_stride, ..SymbolWindow::new(680.3, reference, first_hz) };
            Demodulator::new(SampleRate::from_hz(rate_hz).unwrap(), 30_000, 100).read(&samples, window, &mut read);
            // By the middle of the windows the delay has drifted.
            let middle_s = (680.3 - reference) / rate_hz + (1 + (repeats - 1) * repeat_stride) as f64 / 60e3;
            mix_in_place(Tone::new(first_hz * drift * middle_s, 30e3 * drift * middle_s), &mut read);
            add_scaled(-Complex32::ONE, &sent, &mut read);
            prop_assert!(energy(&read) < 1e-6 * energy(&sent), "{}", energy(&read) / energy(&sent));
        }
    }
}
