//! Files that are replaced whole: a reader sees the old one or the new one, and never a part.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Error, Result};

/// A file that takes its name only once it is whole and on the disk. If it is dropped, it leaves nothing.
pub struct PendingFile {
    path: PathBuf,
    aside: TempPath,
    file: BufWriter<File>,
}

impl PendingFile {
    /// Each file has one writer, so the name beside it is fixed, and kills leave no pile of such files.
    pub fn create(path: &Path) -> Result<Self> {
        let aside =
            path.with_file_name(format!(".{}.new", path.file_name().unwrap_or_default().display()));
        let failed = |cause| Error::writing(path, cause);
        let file = BufWriter::new(File::create(&aside).map_err(failed)?);
        Ok(Self { path: path.into(), aside: TempPath::try_from_path(aside).map_err(failed)?, file })
    }

    /// Lets `write` add to it.
    pub fn write(
        &mut self,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        write(&mut self.file).map_err(|cause| Error::writing(&self.path, cause))
    }

    /// Puts it on the disk, still under its other name.
    pub fn sync(&mut self) -> Result<()> {
        self.write(|file| file.flush().and_then(|()| file.get_ref().sync_all()))
    }

    /// Gives it its name.
    pub fn finish(mut self) -> Result<()> {
        self.sync()?;
        self.aside.persist(&self.path).map_err(|cause| Error::writing(&self.path, cause.error))
    }
}

/// Makes `bytes` the content of `path`, and makes its folder if need be.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    path.parent()
        .map_or(Ok(()), fs::create_dir_all)
        .map_err(|cause| Error::writing(path, cause))?;
    let mut file = PendingFile::create(path)?;
    file.write(|file| file.write_all(bytes))?;
    file.finish()
}
