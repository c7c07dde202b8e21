//! A short-lived directory through which files pass to and from LAMMPS.
//!
//! No path from the settings enters a LAMMPS command, where `*`, `%`, `$` and quotes have meanings.

use std::path::{Path, PathBuf};

use tempfile::TempDir;
use vus_core::error::{Error, Result};

use super::output::watch;
use crate::mpi::{Ranks, Team};

/// It exists on the first rank only, which is the one that LAMMPS reads and writes files on.
pub struct Scratch {
    directory: Option<TempDir>,
    path: String,
}

impl Scratch {
    pub fn new(ranks: &Ranks) -> Result<Self> {
        let is_plain = |path: &PathBuf| {
            path.is_absolute()
                && path.to_str().is_some_and(|text| {
                    text.chars().all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c))
                })
        };
        let parent = Some(std::env::temp_dir()).filter(is_plain).unwrap_or_else(|| "/tmp".into());
        let create = || {
            tempfile::Builder::new()
                .prefix("vus-lammps-")
                .tempdir_in(&parent)
                .map_err(|cause| Error::writing(&parent, cause))
        };
        let directory = ranks.is_first().then(create).transpose()?;
        watch().scratch.extend(directory.iter().map(|directory| directory.path().to_owned()));
        let path =
            directory.as_ref().map(|directory| directory.path().to_string_lossy().into_owned());
        Ok(Self { path: ranks.share(&path.unwrap_or_default())?, directory })
    }

    pub fn file(&self, name: &str) -> String {
        format!("{}/{name}", self.path)
    }

    /// Returns the file's path.
    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<String> {
        let path = self.file(name);
        if self.directory.is_some() {
            std::fs::write(&path, bytes)
                .map_err(|cause| Error::writing(Path::new(&path), cause))?;
        }
        Ok(path)
    }

    pub fn remove(&self, name: &str) {
        if self.directory.is_some() {
            // It need not have been written.
            let _ = std::fs::remove_file(self.file(name));
        }
    }

    /// On every rank. `shown` is the deck's name for the file.
    pub fn shared_text(&self, ranks: &Ranks, name: &str, shown: &str) -> Result<String> {
        let read = || {
            std::fs::read_to_string(self.file(name))
                .map_err(|cause| Error::reading(Path::new(shown), cause))
        };
        ranks.on_first(read)
    }

    /// Empty on all ranks but the first.
    pub fn read(&self, name: &str) -> Result<Vec<u8>> {
        let path = self.file(name);
        let read = |_| {
            std::fs::read(&path)
                .map_err(|cause| Error::Failure(format!("cannot read {path}: {cause}")))
        };
        self.directory.as_ref().map_or(Ok(Vec::new()), read)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        watch().scratch.retain(|path| path != Path::new(&self.path));
    }
}

/// Makes a directory the current one while it lives, since LAMMPS reads a deck's paths from there.
pub struct Visit(Option<PathBuf>);

impl Visit {
    pub fn folder_of(deck: &Path) -> Result<Self> {
        let before = std::env::current_dir().ok();
        if let Some(folder) = deck.parent().filter(|folder| !folder.as_os_str().is_empty()) {
            std::env::set_current_dir(folder).map_err(|cause| Error::reading(deck, cause))?;
        }
        Ok(Self(before))
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        if let Some(Err(cause)) = self.0.as_ref().map(std::env::set_current_dir) {
            log::warn!("cannot return to the starting directory: {cause}");
        }
    }
}
