//! Files that are replaced whole: a reader sees the old one or the new one, and never a part.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::FORMAT_VERSION;
use crate::error::{Error, Result, refuse};
use crate::formats::read_text;

/// Puts `parts` on the disk beside `path`. Each file has one writer, so the name can be fixed.
pub(super) fn write_aside(path: &Path, parts: &[impl AsRef<[u8]>]) -> Result<PathBuf> {
    let aside =
        path.with_file_name(format!(".{}.new", path.file_name().unwrap_or_default().display()));
    let written = File::create(&aside).and_then(|mut file| {
        parts.iter().try_for_each(|part| file.write_all(part.as_ref()))?;
        file.sync_all()
    });
    written.map_err(|cause| {
        let _ = fs::remove_file(&aside);
        Error::writing(path, cause)
    })?;
    Ok(aside)
}

pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    path.parent()
        .map_or(Ok(()), fs::create_dir_all)
        .map_err(|cause| Error::writing(path, cause))?;
    fs::rename(write_aside(path, &[bytes])?, path).map_err(|cause| Error::writing(path, cause))
}

pub fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    let text = serde_json::to_string_pretty(value).map_err(|cause| Error::writing(path, cause))?;
    replace(path, (text + "\n").as_bytes())
}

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
