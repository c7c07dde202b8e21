//! The trajectory that a fatal error of LAMMPS is to be blamed on.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::error::Error;
use crate::store;

/// A run's directory and a cycle, while an engine that cannot survive a blow-up runs it.
#[derive(Clone, Default)]
pub struct Suspect(Arc<Mutex<Option<(PathBuf, u64)>>>);

impl Suspect {
    fn set(&self, value: Option<(PathBuf, u64)>) {
        if let Ok(mut suspect) = self.0.lock() {
            *suspect = value;
        }
    }

    pub(super) fn name(&self, directory: &Path, cycle: u64) {
        self.set(Some((directory.into(), cycle)));
    }

    pub(super) fn clear(&self) {
        self.set(None);
    }

    /// If `error` is a blow-up, notes it for the next job and says how to go on.
    pub fn explain(&self, error: Error) -> Error {
        match self.0.lock().ok().and_then(|suspect| suspect.clone()) {
            Some((directory, cycle))
                if error.to_string().starts_with("LAMMPS")
                    && store::record_blow_up(&directory, cycle).is_ok() =>
            {
                Error::Failure(format!(
                    "the trajectory of cycle {cycle} blew up. {error}\nRun the same command to resume: that trajectory then counts as rejected. If this recurs, start again with a shorter time step"
                ))
            }
            _ => error,
        }
    }
}
