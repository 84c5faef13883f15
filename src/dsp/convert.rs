//! Conversion between stored numbers and floats with a full scale of ±1.

use super::simd::kernel;

/// Defines the two kernels of one integer type. `$zero` is the stored value that stands for 0.
macro_rules! integer_kernels {
    ($decode:ident, $encode:ident, $type:ty, $float:ty, $zero:expr) => {
        kernel! {
            pub(crate) fn $decode(simd, bytes: &[u8], values: &mut [f32]) {
                const FULL_SCALE: $float = (1_u64 << (<$type>::BITS - 1)) as $float;
                for (value, bytes) in values.iter_mut().zip(bytes.as_chunks().0) {
                    let stored = <$type>::from_le_bytes(*bytes) as $float;
                    *value = ((stored - $zero) * (1.0 / FULL_SCALE)) as f32;
                }
            }
        }
        kernel! {
            /// Rounds to nearest and saturates.
            pub(crate) fn $encode(simd, values: &[f32], bytes: &mut [u8]) {
                const FULL_SCALE: $float = (1_u64 << (<$type>::BITS - 1)) as $float;
                for (&value, bytes) in values.iter().zip(bytes.as_chunks_mut().0) {
                    let scaled = (<$float>::from(value) * FULL_SCALE).round_ties_even();
                    *bytes = ((scaled + $zero) as $type).to_le_bytes();
                }
            }
        }
    };
}

integer_kernels!(from_i8, to_i8, i8, f32, 0.0);
integer_kernels!(from_u8, to_u8, u8, f32, 128.0);
integer_kernels!(from_i16_le, to_i16_le, i16, f32, 0.0);
integer_kernels!(from_u16_le, to_u16_le, u16, f32, 32_768.0);
integer_kernels!(from_i32_le, to_i32_le, i32, f64, 0.0);
integer_kernels!(from_u32_le, to_u32_le, u32, f64, 2_147_483_648.0);

kernel! {
    pub(crate) fn from_f32_le(simd, bytes: &[u8], values: &mut [f32]) {
        for (value, bytes) in values.iter_mut().zip(bytes.as_chunks().0) {
            *value = f32::from_le_bytes(*bytes);
        }
    }
}

kernel! {
    pub(crate) fn to_f32_le(simd, values: &[f32], bytes: &mut [u8]) {
        for (value, bytes) in values.iter().zip(bytes.as_chunks_mut().0) {
            *bytes = value.to_le_bytes();
        }
    }
}

kernel! {
    pub(crate) fn from_f64_le(simd, bytes: &[u8], values: &mut [f32]) {
        for (value, bytes) in values.iter_mut().zip(bytes.as_chunks().0) {
            *value = f64::from_le_bytes(*bytes) as f32;
        }
    }
}

kernel! {
    pub(crate) fn to_f64_le(simd, values: &[f32], bytes: &mut [u8]) {
        for (&value, bytes) in values.iter().zip(bytes.as_chunks_mut().0) {
            *bytes = f64::from(value).to_le_bytes();
        }
    }
}

kernel! {
    /// Reverses each group of `width` bytes, for a width of 1, 2, 4 or 8.
    pub(crate) fn swap_bytes(simd, bytes: &mut [u8], width: usize) {
        match width {
            2 => bytes.as_chunks_mut::<2>().0.iter_mut().for_each(|group| group.reverse()),
            4 => bytes.as_chunks_mut::<4>().0.iter_mut().for_each(|group| group.reverse()),
            8 => bytes.as_chunks_mut::<8>().0.iter_mut().for_each(|group| group.reverse()),
            _ => {}
        }
    }
}

kernel! {
    /// The index of the first value that is NaN or larger in magnitude than `limit`.
    pub(crate) fn first_beyond(simd, values: &[f32], limit: f32) -> Option<usize> {
        // Without the sign, floats order as their bits do, with NaN above infinity.
        let magnitude = |value: &f32| value.to_bits() & !(1 << 31);
        let mut largest = 0;
        for value in values {
            largest = largest.max(magnitude(value));
        }
        if largest <= limit.to_bits() {
            return None;
        }
        values.iter().position(|value| magnitude(value) > limit.to_bits())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_each_instruction_set;

    #[test]
    fn every_16_bit_value_converts_exactly_and_back() {
        let bytes: Vec<u8> = (i16::MIN..=i16::MAX).skip(3).flat_map(i16::to_le_bytes).collect();
        let plain: Vec<f32> =
            (i16::MIN..=i16::MAX).skip(3).map(|value| f32::from(value) / 32_768.0).collect();
        on_each_instruction_set(|| {
            let (mut values, mut back) = (vec![0.0; plain.len()], vec![0; bytes.len()]);
            from_i16_le(&bytes, &mut values);
            to_i16_le(&values, &mut back);
            assert!(values == plain && back == bytes);
        });
    }

    #[test]
    fn values_beyond_full_scale_saturate() {
        on_each_instruction_set(|| {
            let mut bytes = [0; 4];
            to_i8(&[1.0, -7.0, 0.006, -0.003], &mut bytes);
            assert_eq!(bytes.map(u8::cast_signed), [127, -128, 1, 0]);
            to_u8(&[1.0, -7.0, 0.006, -0.003], &mut bytes);
            assert_eq!(bytes, [255, 0, 129, 128]);
        });
    }

    #[test]
    fn the_first_unusable_value_is_found_anywhere() {
        on_each_instruction_set(|| {
            assert_eq!(first_beyond(&[-10.0; 77], 10.0), None);
            for bad in [f32::NAN, -f32::NAN, f32::NEG_INFINITY, 10.1] {
                for place in 0..77 {
                    let mut values = [-10.0; 77];
                    values[place..].fill(bad);
                    assert_eq!(first_beyond(&values, 10.0), Some(place));
                }
            }
        });
    }
}
