//! Files that a command is asked to write.

use std::io::{self, BufWriter};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result, refuse};

/// It takes its name only once it is whole, so a failure loses no earlier file.
pub struct PendingFile {
    path: PathBuf,
    file: BufWriter<NamedTempFile>,
}

impl PendingFile {
    pub fn new(path: &Path, inputs: &[impl AsRef<Path>]) -> Result<Self> {
        let real = path.canonicalize().ok();
        if real.is_some() && inputs.iter().any(|input| input.as_ref().canonicalize().ok() == real) {
            refuse!("{} is an input, and would be overwritten", path.display());
        }
        let path = real.unwrap_or_else(|| path.into());
        if path.exists() && !path.is_file() {
            refuse!("cannot write {}: it is not a regular file", path.display());
        }
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let file = tempfile::Builder::new()
            .permissions(PermissionsExt::from_mode(0o666))
            .tempfile_in(folder);
        let file = file.map_err(|cause| {
            Error::Input(format!("cannot write {}: {}", path.display(), cause.kind()))
        })?;
        Ok(Self { path, file: BufWriter::new(file) })
    }

    pub fn write(
        &mut self,
        write: impl FnOnce(&mut BufWriter<NamedTempFile>) -> io::Result<()>,
    ) -> Result<()> {
        write(&mut self.file).map_err(|cause| Error::writing(&self.path, cause))
    }

    pub fn finish(self) -> Result<()> {
        let file =
            self.file.into_inner().map_err(|cause| Error::writing(&self.path, cause.error()))?;
        file.persist(&self.path).map(drop).map_err(|cause| Error::writing(&self.path, cause))
    }
}
