//! The one error type. Its kind decides the exit status.

use std::fmt::Display;
use std::path::Path;

/// Why something could not be done.
#[derive(Debug, Clone, thiserror::Error, serde::Serialize, serde::Deserialize)]
pub enum Error {
    /// The user can mend this by changing an input.
    #[error("{0}")]
    Input(String),
    /// The same, for a message that already names its place in a deck.
    #[error("{0}")]
    InDeck(String),
    /// LAMMPS stopped a run with these words.
    #[error("LAMMPS says: {0}")]
    Lammps(String),
    /// The parent phase has turned into the new one.
    #[error("{0}")]
    Transformed(String),
    /// Something else failed while running.
    #[error("{0}")]
    Failure(String),
    /// The data are valid, but the free energy has no maximum.
    #[error("{0}")]
    NoBarrier(String),
    /// The inner error, where it comes from a state that is too warm or too cold. It does not end a sweep.
    #[error(transparent)]
    OutOfReach(Box<Error>),
    /// A signal or the time limit came while a state was being prepared.
    #[error("stopped while preparing; run the same command to go on")]
    Interrupted,
}

/// With our [`Error`] by default.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// A file that cannot be read is bad input.
    pub fn reading(path: &Path, cause: impl Display) -> Self {
        Self::Input(format!("cannot read {}: {cause}", path.display()))
    }

    /// A file that cannot be written is a failure.
    pub fn writing(path: &Path, cause: impl Display) -> Self {
        Self::Failure(format!("cannot write {}: {cause}", path.display()))
    }

    /// Blames the state point.
    pub fn out_of_reach(self) -> Self {
        Self::OutOfReach(Box::new(self))
    }

    /// Puts `place` before the message and keeps the kind.
    pub fn at(mut self, place: impl Display) -> Self {
        if let Self::OutOfReach(inner) = self {
            return inner.at(place).out_of_reach();
        } else if let Self::Input(message)
        | Self::InDeck(message)
        | Self::Transformed(message)
        | Self::Failure(message)
        | Self::NoBarrier(message) = &mut self
        {
            *message = format!("{place}: {message}");
        }
        self
    }
}

/// Returns an [`Error::Input`] with a formatted message.
#[macro_export]
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::error::Error::Input(format!($($message)*)))
    };
}
pub use refuse;
