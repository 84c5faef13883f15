//! The phase noise of the oscillators at both ends of a channel.

mod model;
mod oscillator;

use std::fmt;
use std::str::FromStr;

use model::Model;
pub(super) use oscillator::Oscillator;

/// Written `bs/ue@60e9`: the transmitter's model, the receiver's, and the frequency they run at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PhaseNoise {
    /// Of the transmitter, and of the receiver.
    models: [Option<Model>; 2],
    carrier_hz: Option<f64>,
}

/// What a spectrum is scaled to if nothing says otherwise.
const USUAL_CARRIER_HZ: f64 = 60e9;

impl PhaseNoise {
    /// The same, at `carrier_hz` unless it names a frequency of its own.
    #[must_use]
    pub(crate) fn or_at(self, carrier_hz: f64) -> Self {
        Self { carrier_hz: self.carrier_hz.or(Some(carrier_hz).filter(|&hz| hz >= 1e6)), ..self }
    }

    pub(super) fn oscillators(self, rate_hz: f64, keys: [u64; 2]) -> [Option<Oscillator>; 2] {
        let carrier_hz = self.carrier_hz.unwrap_or(USUAL_CARRIER_HZ);
        [0, 1].map(|end| {
            let model = self.models[end]?;
            Some(Oscillator::new(
                |offset_hz| model.density(carrier_hz, offset_hz),
                rate_hz,
                keys[end],
            ))
        })
    }
}

impl FromStr for PhaseNoise {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const ADVICE: &str = "give TX/RX[@HZ], such as bs/ue@60e9, or one model for the receiver \
            alone; the models are bs, ue, 38.803, set-b and none, at 1e6 to 1e12 Hz";
        let model = |name: &str| match name.trim() {
            none if none.eq_ignore_ascii_case("none") => Ok(None),
            name => Model::ALL
                .into_iter()
                .find(|it| it.name().eq_ignore_ascii_case(name))
                .map(Some)
                .ok_or(ADVICE),
        };
        let frequency =
            |hz: &str| crate::text::hertz(hz).filter(|hz| (1e6..=1e12).contains(hz)).ok_or(ADVICE);
        let (names, hz) =
            text.split_once('@').map_or((text, None), |(names, hz)| (names, Some(hz)));
        let (sender, receiver) = names.split_once('/').unwrap_or(("none", names));
        Ok(Self {
            models: [model(sender)?, model(receiver)?],
            carrier_hz: hz.map(frequency).transpose()?,
        })
    }
}

impl fmt::Display for PhaseNoise {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [sender, receiver] = self.models.map(|model| model.map_or("none", Model::name));
        write!(f, "{sender}/{receiver}")?;
        self.carrier_hz.map_or(Ok(()), |hz| write!(f, "@{hz:e}"))
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::channel::{Channel, ChannelSettings};
    use crate::dsp::SampleRate;
    use crate::dsp::fft::Fft;

    fn carrier_through(
        models: &str,
        rate_hz: f64,
        samples: std::ops::Range<i64>,
    ) -> Vec<Complex32> {
        let settings =
            ChannelSettings { phase_noise: Some(models.parse().unwrap()), ..Default::default() };
        let mut channel = Channel::new(&settings, SampleRate::from_hz(rate_hz).unwrap()).unwrap();
        let mut received = vec![Complex32::ZERO; samples.clone().count()];
        channel.receive(samples.start, |_, sent| sent.fill(Complex32::ONE), &mut [&mut received]);
        received
    }

    /// Welch's estimate from the steps of the phase, whose spectrum is flat enough not to leak.
    fn measured_density(samples: &[Complex32], len: usize, rate_hz: f64) -> Vec<f64> {
        let steps = Vec::from_iter(samples.windows(2).map(|pair| (pair[1] * pair[0].conj()).arg()));
        let window = |n: usize| (std::f32::consts::PI * n as f32 / len as f32).sin().powi(2);
        let (mut fft, mut powers) = (Fft::forward(len), vec![0.0; len]);
        for block in steps.chunks_exact(len) {
            let mut block = Vec::from_iter((0..len).map(|n| Complex32::from(block[n] * window(n))));
            fft.in_place(&mut block);
            crate::dsp::vector::powers(&block, true, &mut powers);
        }
        let scale = 0.375 * (steps.len() / len * len) as f64 * rate_hz;
        let step_gain =
            |bin: usize| 4.0 * (std::f64::consts::PI * bin as f64 / len as f64).sin().powi(2);
        (0..len / 2).map(|bin| f64::from(powers[bin]) / scale / step_gain(bin)).collect()
    }

    #[test]
    fn a_carrier_gets_the_spectrum_of_each_model_at_either_end() {
        const LEN: usize = 1 << 14;
        for (model, rate_hz) in Model::ALL.into_iter().flat_map(|it| [(it, 3.84e6), (it, 491.52e6)])
        {
            let ends =
                if rate_hz < 1e7 { format!("{}/none", model.name()) } else { model.name().into() };
            let density =
                measured_density(&carrier_through(&ends, rate_hz, -5000..1 << 21), LEN, rate_hz);
            for octave in 2..13 {
                let ratio = |bin: usize| {
                    density[bin] / model.density(60e9, bin as f64 * rate_hz / LEN as f64)
                };
                let mean =
                    (1 << octave..2 << octave).map(ratio).sum::<f64>() / f64::from(1 << octave);
                assert!(
                    (10.0 * mean.log10()).abs() < 0.8,
                    "{ends} at {rate_hz}, octave {octave}: {mean}"
                );
            }
        }
    }

    #[test]
    fn the_phase_does_not_depend_on_what_was_asked_before() {
        let whole = carrier_through("bs/ue", 1e8, -40_000..40_000);
        assert_eq!(whole[79_001..79_900], carrier_through("bs/ue", 1e8, 39_001..39_900));
    }

    #[test]
    fn models_are_named_in_any_case() {
        assert_eq!(" UE".parse::<PhaseNoise>().unwrap().or_at(28e9).to_string(), "none/ue@2.8e10");
        assert_eq!(
            "set-B/38.803@6e10".parse::<PhaseNoise>().unwrap().or_at(1e9).to_string(),
            "set-b/38.803@6e10"
        );
        for bad in ["", "ue/", "gnb", "ue@60", "ue@nan", "bs/ue/ue"] {
            assert!(bad.parse::<PhaseNoise>().is_err(), "{bad}");
        }
    }
}
