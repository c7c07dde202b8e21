//! Files that a command is asked to write.

use std::io::Write;
use std::path::Path;

use vus_core::error::{Error, Result, refuse};
use vus_core::files::PendingFile;

/// Refuses to overwrite one of the command's `inputs`.
pub fn open(path: &Path, inputs: &[impl AsRef<Path>]) -> Result<PendingFile> {
    let real = path.canonicalize().ok();
    if real.is_some() && inputs.iter().any(|input| input.as_ref().canonicalize().ok() == real) {
        refuse!("{} is an input, and would be overwritten", path.display());
    } else if path.exists() && !path.is_file() {
        refuse!("cannot write {}: it is not a regular file", path.display());
    }
    PendingFile::create(real.as_deref().unwrap_or(path))
        .map_err(|error| Error::Input(error.to_string()))
}

/// Does nothing unless the user has named a `path`.
pub fn write(
    path: Option<&Path>,
    inputs: &[impl AsRef<Path>],
    text: impl FnOnce() -> Result<String>,
) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    let (mut file, text) = (open(path, inputs)?, text()?);
    file.write(|file| file.write_all(text.as_bytes()))?;
    file.finish()
}
