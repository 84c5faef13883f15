//! The run-time choice of vector instructions.

use aligned_vec::{AVec, ConstAlign};
use bytemuck::cast;
use num_complex::Complex32;
use pulp::{Arch, Simd};

/// Defines a function whose body is compiled for each instruction set and picked when it is called.
///
/// The first parameter names the [`pulp::Simd`] token, of type `S`; callers leave it out. Whatever
/// the body calls must be `#[inline(always)]` to be compiled for the same instruction set.
macro_rules! kernel {
    ($(#[$attribute:meta])* $visibility:vis fn $name:ident($simd:ident, $($argument:ident: $type:ty),* $(,)?)
        $(-> $output:ty)? $body:block) => {
        $(#[$attribute])*
        $visibility fn $name($($argument: $type),*) $(-> $output)? {
            #[inline(always)]
            #[allow(unused_variables, reason = "some bodies leave vectorising to the compiler")]
            fn body<S: pulp::Simd>($simd: S, $($argument: $type),*) $(-> $output)? $body

            match $crate::dsp::simd::arch() {
                #[cfg(target_arch = "x86_64")]
                pulp::Arch::V4(simd) => pulp::Simd::vectorize(simd, #[inline(always)] || body(simd, $($argument),*)),
                #[cfg(target_arch = "x86_64")]
                pulp::Arch::V3(simd) => pulp::Simd::vectorize(simd, #[inline(always)] || body(simd, $($argument),*)),
                #[cfg(target_arch = "aarch64")]
                pulp::Arch::Neon(simd) => pulp::Simd::vectorize(simd, #[inline(always)] || body(simd, $($argument),*)),
                _ => body(pulp::Scalar::new(), $($argument),*),
            }
        }
    };
}
pub(crate) use kernel;

/// Values that start on a cache line, so that no vector of them straddles two.
pub(crate) type Aligned<T = Complex32> = AVec<T, ConstAlign<64>>;

pub(crate) fn zeroed<T: Default + Clone>(len: usize) -> Aligned<T> {
    AVec::from_iter(64, std::iter::repeat_n(T::default(), len))
}

/// `sum + factors·values` part by part, which for a factor (t, t) is a real gain.
#[inline(always)]
pub(crate) fn scale_add<S: Simd>(
    simd: S,
    factors: S::c32s,
    values: S::c32s,
    sum: S::c32s,
) -> S::c32s {
    if S::IS_SCALAR {
        let [factor, value, sum]: [Complex32; 3] = [cast(factors), cast(values), cast(sum)];
        return cast(Complex32::new(sum.re + factor.re * value.re, sum.im + factor.im * value.im));
    }
    cast(simd.mul_add_e_f32s(cast(factors), cast(values), cast(sum)))
}

/// Loads less than a vector of samples, padded with zeros. pulp's own `partial_load_c32s` panics on
/// a slice that is not aligned to 8 bytes, and `Complex32` promises only 4.
#[inline(always)]
pub(crate) fn load_tail<S: Simd>(simd: S, tail: &[Complex32]) -> S::c32s {
    if S::IS_SCALAR {
        return simd.splat_c32s(tail.first().copied().unwrap_or_default());
    }
    cast(simd.partial_load_f32s(bytemuck::cast_slice(tail)))
}

/// The counterpart of [`load_tail`]. Scalar code leaves no tail.
#[inline(always)]
pub(crate) fn store_tail<S: Simd>(simd: S, tail: &mut [Complex32], values: S::c32s) {
    if !S::IS_SCALAR {
        simd.partial_store_f32s(bytemuck::cast_slice_mut(tail), cast(values));
    }
}

#[cfg(test)]
thread_local!(static FORCED: std::cell::Cell<Option<Arch>> = const { std::cell::Cell::new(None) });

/// The widest instruction set of this processor.
#[inline]
pub(crate) fn arch() -> Arch {
    #[cfg(test)]
    if let Some(forced) = FORCED.get() {
        return forced;
    }
    Arch::new()
}

/// The name of the instruction set in use.
pub(crate) fn instruction_set() -> &'static str {
    match arch() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(_) => "AVX-512",
        #[cfg(target_arch = "x86_64")]
        Arch::V3(_) => "AVX2",
        #[cfg(target_arch = "aarch64")]
        Arch::Neon(_) => "NEON",
        _ => "scalar",
    }
}

/// Runs `test` once with each instruction set that this processor has.
#[cfg(test)]
pub(crate) fn on_each_instruction_set(mut test: impl FnMut()) {
    let mut sets = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    for set in sets {
        FORCED.set(Some(set));
        test();
    }
    FORCED.set(None);
}
