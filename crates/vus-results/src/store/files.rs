//! JSON files.

use std::fs;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use vus_core::error::{Error, Result, refuse};
use vus_core::files::replace;
use vus_particles::formats::read_text;

use super::FORMAT_VERSION;

/// Replaces the file whole.
pub fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    let text = serde_json::to_string_pretty(value).map_err(|cause| Error::writing(path, cause))?;
    replace(path, (text + "\n").as_bytes())
}

/// A file that has no format version.
pub fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let bytes = fs::read(path).map_err(|cause| Error::reading(path, cause))?;
    serde_json::from_slice(&bytes).map_err(|cause| Error::reading(path, cause))
}

/// Whether the file is there, and not cut short.
pub(super) fn is_whole_json(path: &Path) -> bool {
    read_json::<serde::de::IgnoredAny>(path).is_ok()
}

/// A JSON file that has a `format_version`.
pub fn read_versioned<T: DeserializeOwned>(path: &Path) -> Result<T> {
    #[derive(Deserialize)]
    struct Version {
        format_version: u32,
    }
    let (text, failed) = (read_text(path)?, |cause| Error::reading(path, cause));
    let Version { format_version } = serde_json::from_str(&text).map_err(failed)?;
    if format_version > FORMAT_VERSION {
        refuse!(
            "{} has format version {format_version}, from a newer vus-lammps; this one reads up to {FORMAT_VERSION}",
            path.display()
        );
    }
    serde_json::from_str(&text).map_err(failed)
}
