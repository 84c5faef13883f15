//! Why a radio did not do its job.

use crate::channel::ChannelError;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum RadioError {
    /// The request, a profile or a replayed recording is wrong: exit status 2.
    #[error("{0}")]
    Usage(String),
    /// The radio is missing or broke down: exit status 3.
    #[error("{0}")]
    Failed(String),
}

impl From<ChannelError> for RadioError {
    fn from(error: ChannelError) -> Self {
        Self::Usage(error.to_string())
    }
}

/// Returns a [`RadioError::Usage`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::radio::RadioError::Usage(format!($($message)*)))
    };
}
pub(super) use refuse;

/// Returns a [`RadioError::Failed`] with a formatted message.
macro_rules! fail {
    ($($message:tt)*) => {
        return Err($crate::radio::RadioError::Failed(format!($($message)*)))
    };
}
pub(super) use fail;
