//! The one error type. Its kind decides the exit status.

use std::fmt::Display;
use std::path::Path;

#[derive(Debug, Clone, thiserror::Error, serde::Serialize, serde::Deserialize)]
pub enum Error {
    /// The user can mend this by changing an input.
    #[error("{0}")]
    Input(String),
    /// Something failed while running.
    #[error("{0}")]
    Failure(String),
    /// The data are valid, but the free energy has no maximum.
    #[error("{0}")]
    NoBarrier(String),
    /// A signal or the time limit came while a state was being prepared.
    #[error("stopped while preparing; run the same command to go on")]
    Interrupted,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub fn reading(path: &Path, cause: impl Display) -> Self {
        Self::Input(format!("cannot read {}: {cause}", path.display()))
    }

    pub fn writing(path: &Path, cause: impl Display) -> Self {
        Self::Failure(format!("cannot write {}: {cause}", path.display()))
    }

    /// Puts `place` before the message and keeps the kind.
    pub fn at(self, place: impl Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{place}: {message}")),
            Self::Failure(message) => Self::Failure(format!("{place}: {message}")),
            Self::NoBarrier(message) => Self::NoBarrier(format!("{place}: {message}")),
            Self::Interrupted => Self::Interrupted,
        }
    }
}

/// Returns an [`Error::Input`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::error::Error::Input(format!($($message)*)))
    };
}
pub(crate) use refuse;
