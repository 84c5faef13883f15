//! QPSK to 256QAM (5.1), and soft bits from them.

use num_complex::Complex32;

/// Min-sum decoding ignores the scale of soft bits, so the weakest clean bit is always this.
const CLEAN_SOFT: f32 = 48.0;
const MAX_SOFT: f32 = 1000.0;

/// Half the distance between neighbours, for a mean power of 1.
pub(super) fn unit(symbol_bits: usize) -> f32 {
    (1.5 / ((1 << symbol_bits) - 1) as f32).sqrt()
}

pub(super) fn modulate(bits: &[u8]) -> Complex32 {
    let level = |part: usize| {
        let outwards = bits[part..].iter().step_by(2).rev().enumerate();
        outwards.fold(0.0, |inner, (place, &bit)| {
            (1.0 - 2.0 * f32::from(bit)) * ((1 << place) as f32 - inner)
        })
    };
    Complex32::new(level(0), level(1)) * unit(bits.len())
}

/// Writes a symbol's bits, positive for 0, each by the distance to its nearest border.
/// `weight` is its SNR over that of the mean symbol.
#[inline]
pub(crate) fn soften(value: Complex32, weight: f32, soft: &mut [i16]) {
    let unit = unit(soft.len());
    let gain = CLEAN_SOFT * weight / unit;
    let (mut parts, mut border) = ([value.re, value.im], unit * (1 << (soft.len() / 2)) as f32);
    for pair in soft.as_chunks_mut::<2>().0 {
        *pair = parts.map(|part| (part * gain).clamp(-MAX_SOFT, MAX_SOFT) as i16);
        border /= 2.0;
        parts = parts.map(|part| border - part.abs());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_point_has_its_bits_and_their_mean_power_is_one() {
        for len in [2, 4, 6, 8] {
            let mut energy = 0.0;
            for number in 0..1_u32 << len {
                let bits = Vec::from_iter((0..len).map(|bit| (number >> bit & 1) as u8));
                let mut soft = vec![0; len];
                soften(modulate(&bits), 1.0, &mut soft);
                assert!(soft.iter().map(|&bit| u8::from(bit < 0)).eq(bits.iter().copied()));
                energy += modulate(&bits).norm_sqr();
            }
            assert!((energy / (1 << len) as f32 - 1.0).abs() < 1e-5);
        }
        assert!(
            (modulate(&[0, 1, 1, 0, 1, 0]) * 42_f32.sqrt() - Complex32::new(7.0, -3.0)).norm()
                < 1e-5
        );
    }
}
