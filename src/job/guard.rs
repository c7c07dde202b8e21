//! The trajectory that a fatal error of LAMMPS is to be blamed on.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use vus_core::error::Error;
use vus_results::store;

/// A run's directory and a cycle, while an engine that cannot survive a blow-up runs it.
#[derive(Clone, Default)]
pub struct BlowUpGuard(Arc<Mutex<Option<(PathBuf, u64)>>>);

impl BlowUpGuard {
    fn set(&self, value: Option<(PathBuf, u64)>) {
        if let Ok(mut guard) = self.0.lock() {
            *guard = value;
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
        match self.0.lock().ok().and_then(|guard| guard.clone()) {
            Some((directory, cycle))
                if matches!(error, Error::Lammps(_))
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
