//! The data burst: PDSCH or PUSCH slots that carry a known payload, and the rules that schedule
//! them. Pure functions, on which no timing signal depends. Clause numbers are those of TS 38.211
//! unless another document is named; "the paper" is Huawei's on NR from 52.6 to 71 GHz.

mod burst;
pub(crate) mod codebook;
mod compose;
pub(crate) mod grant;
mod ldpc;
pub(crate) mod mcs;
pub(crate) mod ptrs;
pub(crate) mod qam;
pub(crate) mod sidelink;
pub(crate) mod tdd;
pub(crate) mod timeline;
pub(crate) mod transport;

pub(crate) use burst::{Burst, Dmrs, DmrsType, MAX_SLOTS, Role, SLOT_SYMBOLS};
pub(crate) use compose::Composer;

/// Which way data goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    Down,
    Up,
}

impl Link {
    pub(crate) fn channel_name(self) -> &'static str {
        if self == Self::Down { "pdsch" } else { "pusch" }
    }
}
