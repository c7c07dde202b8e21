//! A run's output directory: its files, its lock and its checkpoints.
//!
//! The files that grow are only appended to. A checkpoint records their lengths, and a resume cuts
//! them back to those, so each cycle appears once however the last job died.

mod checkpoint;
mod files;
pub mod measurements;
mod recorder;
pub mod repair;
pub mod state;
mod summary;

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use vus_core::error::{Error, Result, refuse};
use vus_core::files::{PendingFile, replace};

pub use checkpoint::{Checkpoint, Header, Lengths};
pub use files::{read_json, read_versioned, write_json};
pub use recorder::{Recorder, Row};
pub use summary::{Progress, Summary, SurfaceSummary};

/// The version of the directory's layout and of every file in it.
pub const FORMAT_VERSION: u32 = 2;

/// A row for each cycle.
pub const SERIES: &str = "series.csv";
/// The parent phase's clusters, summed over its cycles.
pub const CLUSTERS: &str = "clusters.csv";
/// The same for each cycle.
pub const CLUSTER_SERIES: &str = "cluster_series.csv";
/// A [`Summary`].
pub const SUMMARY: &str = "summary.json";
/// A LAMMPS data file.
pub const FINAL_STATE: &str = "final.data";
const SNAPSHOTS: &str = "snapshots.dump";
/// Every file of a run that its user may read.
pub const RESULTS: [&str; 6] = [SERIES, CLUSTERS, CLUSTER_SERIES, SUMMARY, FINAL_STATE, SNAPSHOTS];
const CHECKPOINTS: [&str; 2] = ["checkpoint", "checkpoint.previous"];
const BLOW_UPS: &str = "blow_ups.txt";
const LOCK: &str = "lock";

/// Where walker `index` of a window keeps its own run. The first has the window's directory.
pub fn walker_directory(directory: &Path, index: usize) -> PathBuf {
    if index == 0 { directory.into() } else { directory.join(format!("walker-{index}")) }
}

/// Of the walkers that a window may have had, in order.
pub fn walker_indices(directory: &Path) -> Vec<usize> {
    let index =
        |entry: fs::DirEntry| entry.file_name().to_str()?.strip_prefix("walker-")?.parse().ok();
    let mut indices: Vec<usize> = fs::read_dir(directory)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(index)
        .chain([0])
        .collect();
    indices.sort_unstable();
    indices.dedup();
    indices
}

/// The directories of all the walkers that a window has had, the first one first.
pub fn walker_directories(directory: &Path) -> Vec<PathBuf> {
    walker_indices(directory)
        .into_iter()
        .map(|index| walker_directory(directory, index))
        .filter(|walker| walker.join(SUMMARY).is_file())
        .collect()
}

/// Whether a run has started there.
pub fn has_checkpoint(directory: &Path) -> bool {
    CHECKPOINTS.iter().any(|name| directory.join(name).exists())
}

/// The newest whole checkpoint of a run that may be going on.
pub fn peek(directory: &Path) -> Option<Checkpoint> {
    CHECKPOINTS
        .iter()
        .find_map(|name| Checkpoint::decode(&fs::read(directory.join(name)).ok()?).ok())
}

/// Whether a job holds the directory now.
pub fn is_locked(directory: &Path) -> bool {
    File::open(directory.join(LOCK))
        .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// Notes that the trajectory of `cycle` killed the job. A resume would repeat it exactly, and so
/// counts it as rejected instead.
pub fn record_blow_up(directory: &Path, cycle: u64) -> Result<()> {
    let path = directory.join(BLOW_UPS);
    let append = File::options()
        .create(true)
        .append(true)
        .open(&path)
        .and_then(|mut file| file.write_all(format!("{cycle}\n").as_bytes()));
    append.map_err(|cause| Error::writing(&path, cause))
}

/// An output directory that this process alone may write to.
pub struct Store {
    directory: PathBuf,
    _lock: File,
}

impl Store {
    /// Makes the directory if need be, and locks it.
    pub fn open(directory: &Path) -> Result<Self> {
        let path = directory.join(LOCK);
        let open = fs::create_dir_all(directory)
            .and_then(|()| File::options().create(true).truncate(false).write(true).open(&path));
        let lock = open.map_err(|cause| {
            Error::Input(format!(
                "cannot write in the output directory {}: {cause}",
                directory.display()
            ))
        })?;
        // `status` holds the lock for an instant.
        for _ in 0..10 {
            match lock.try_lock() {
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(50)),
                other => {
                    if let Err(cause) = other {
                        log::warn!(
                            "cannot lock {} ({cause}): make sure that no second job uses it",
                            directory.display()
                        );
                    }
                    return Ok(Self { directory: directory.into(), _lock: lock });
                }
            }
        }
        refuse!("{} is locked: another job is running in it", directory.display())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.directory.join(name)
    }

    /// The newest checkpoint that is whole, and what is wrong with any newer one.
    fn newest_checkpoint(&self) -> Result<(Option<Checkpoint>, Vec<String>)> {
        let mut faults = Vec::new();
        for path in CHECKPOINTS.map(|name| self.path(name)).into_iter().filter(|path| path.exists())
        {
            match Checkpoint::read(&path).and_then(|checkpoint| self.check_lengths(checkpoint)) {
                Ok(checkpoint) => return Ok((Some(checkpoint), faults)),
                Err(error @ Error::Input(_)) => return Err(error),
                Err(error) => faults.push(error.to_string()),
            }
        }
        Ok((None, faults))
    }

    /// The newest checkpoint that is whole, or `None` if no run has started here.
    pub fn load(&self) -> Result<Option<Checkpoint>> {
        let (checkpoint, faults) = self.newest_checkpoint()?;
        if let Some(checkpoint) = checkpoint {
            let cycle = checkpoint.header.moves.cycles;
            if let Some(fault) = faults.first() {
                log::warn!("{fault}; resuming from the one before, at cycle {cycle}");
            } else if !self.path(CHECKPOINTS[0]).exists() {
                let path = self.path(CHECKPOINTS[0]);
                log::warn!(
                    "{} is lost; resuming from the one before, at cycle {cycle}",
                    path.display()
                );
            }
            return Ok(Some(checkpoint));
        } else if !faults.is_empty() {
            refuse!("no checkpoint can be used, and nothing was changed. {}", faults.join("; "));
        }
        match RESULTS.into_iter().chain([state::STATE]).find(|name| self.path(name).exists()) {
            Some(name) => refuse!(
                "{} has no checkpoint, and its {name} would be overwritten. Choose another output directory",
                self.directory.display()
            ),
            None => Ok(None),
        }
    }

    fn check_lengths(&self, checkpoint: Checkpoint) -> Result<Checkpoint> {
        let Lengths { series, cluster_series, .. } = checkpoint.header.lengths;
        for (name, length) in [(SERIES, series), (CLUSTER_SERIES, cluster_series)] {
            if fs::metadata(self.path(name)).map_or(0, |file| file.len()) < length {
                return Err(Error::Failure(format!(
                    "{} is shorter than when its checkpoint was made",
                    self.path(name).display()
                )));
            }
        }
        Ok(checkpoint)
    }

    /// The checkpoint before it is kept too.
    pub fn save(&self, checkpoint: &Checkpoint) -> Result<()> {
        let [current, previous] = CHECKPOINTS.map(|name| self.path(name));
        let (mut fresh, parts) = (PendingFile::create(&current)?, checkpoint.parts()?);
        fresh.write(|file| parts.iter().try_for_each(|part| file.write_all(part)))?;
        fresh.sync()?;
        // A damaged checkpoint must not push out the whole one before it.
        if File::open(&current)
            .and_then(|file| Checkpoint::is_whole(&file, file.metadata()?.len()))
            .unwrap_or(false)
        {
            fs::rename(&current, &previous).map_err(|cause| Error::writing(&previous, cause))?;
        }
        fresh.finish()?;
        // Some network file systems cannot sync a directory, and lose nothing by it.
        let _ = File::open(&self.directory).and_then(|directory| directory.sync_all());
        Ok(())
    }

    /// Replaces one of its files whole.
    pub fn replace(&self, name: &str, bytes: &[u8]) -> Result<()> {
        replace(&self.path(name), bytes)
    }

    /// Replaces the summary whole.
    pub fn write_summary(&self, summary: &Summary) -> Result<()> {
        write_json(&self.path(SUMMARY), summary)
    }

    /// The cycles that [`record_blow_up`] noted.
    pub fn blow_ups(&self) -> Vec<u64> {
        fs::read_to_string(self.path(BLOW_UPS))
            .unwrap_or_default()
            .lines()
            .filter_map(|line| line.parse().ok())
            .collect()
    }
}
