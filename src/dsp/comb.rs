//! Evenly spaced subcarriers.

use num_integer::lcm;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Comb {
    pub(crate) first: usize,
    pub(crate) stride: usize,
    pub(crate) len: usize,
}

impl Comb {
    pub(crate) const fn contiguous(first: usize, len: usize) -> Self {
        Self { first, stride: 1, len }
    }

    pub(crate) fn subcarriers(self) -> impl Iterator<Item = usize> + Clone {
        (self.first..).step_by(self.stride).take(self.len)
    }

    /// Where an element after the last would lie.
    fn end(self) -> usize {
        self.first + self.stride * self.len
    }

    /// How many of its elements lie below `subcarrier`.
    pub(crate) fn count_below(self, subcarrier: usize) -> usize {
        subcarrier.saturating_sub(self.first).div_ceil(self.stride).min(self.len)
    }

    /// The subcarriers that both have, if any.
    pub(crate) fn common(self, other: Self) -> Option<Self> {
        let stride = lcm(self.stride, other.stride);
        let later = self.subcarriers().skip(self.count_below(other.first));
        let first = later
            .take(stride / self.stride)
            .find(|k| (k - other.first).is_multiple_of(other.stride))?;
        let len = self.end().min(other.end()).saturating_sub(first).div_ceil(stride);
        (len > 0).then_some(Self { first, stride, len })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn combs() -> impl Strategy<Value = Comb> {
        (0..40_usize, 1..13_usize, 0..20_usize).prop_map(|(first, stride, len)| Comb {
            first,
            stride,
            len,
        })
    }

    proptest! {
        #[test]
        fn the_common_part_is_that_of_the_sets(a in combs(), b in combs()) {
            let both = Vec::from_iter(a.subcarriers().filter(|&k| b.subcarriers().any(|other| other == k)));
            prop_assert_eq!(Vec::from_iter(a.common(b).into_iter().flat_map(Comb::subcarriers)), both);
        }
    }
}
