//! How a command ends.

use std::fmt::Display;
use std::io::{Write, stdout};

use crate::iq::RecordingError;
use crate::pipeline::Fault;
use crate::radio::RadioError;

/// The exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Done = 0,
    FoundNothing = 1,
    BadInput = 2,
    RadioFailed = 3,
}

#[derive(Debug)]
pub(super) struct Failure {
    pub(super) status: Status,
    pub(super) message: String,
}

pub(super) type Outcome = Result<Status, Failure>;

impl Failure {
    pub(super) fn usage(message: impl Display) -> Self {
        Self { status: Status::BadInput, message: message.to_string() }
    }

    /// Bad input, with the file or the flag that it came from.
    pub(super) fn about(subject: impl Display, message: impl Display) -> Self {
        Self::usage(format!("{subject}: {message}"))
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Radio(RadioError::Failed(message)) => {
                Self { status: Status::RadioFailed, message }
            }
            Fault::NotCalibrated(_) => {
                Self { status: Status::FoundNothing, message: fault.to_string() }
            }
            _ => Self::usage(fault),
        }
    }
}

impl From<RadioError> for Failure {
    fn from(error: RadioError) -> Self {
        Fault::from(error).into()
    }
}

impl From<RecordingError> for Failure {
    fn from(error: RecordingError) -> Self {
        Self::usage(error)
    }
}

/// Writes all that a command has to say.
pub(super) fn print(text: impl AsRef<[u8]>) -> Outcome {
    written(stdout().write_all(text.as_ref()).and_then(|()| stdout().flush())).map(|_| Status::Done)
}

/// Gives `None` if the reader of standard output has left, which is no failure.
pub(super) fn written<T>(outcome: std::io::Result<T>) -> Result<Option<T>, Failure> {
    match outcome {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Fault::Output(error).into())
        }
        _ => Ok(outcome.ok()),
    }
}
