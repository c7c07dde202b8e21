//! What a campaign measures besides its windows: the bulk phases, and the dynamics at the top.

use std::path::{Path, PathBuf};

use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use vus_analysis::Estimate;
use vus_core::error::{Error, Result};
use vus_core::files::replace;
use vus_core::units::Units;
use vus_particles::state::State;

use super::files::{read_json, read_versioned, write_json};
use super::state::named;
use crate::records::{AttachmentPaths, BulkSeries, Phase, StatePoint};

/// The file of the finished measurements.
pub const PHASES: &str = "phases.json";
pub(super) const BULK_RUNS: &str = "phases";
pub(super) const RELEASES: &str = "releases";

/// A walker's results, with all that it needs to go on. One file holds both, so a kill cannot part them.
#[derive(Serialize, Deserialize)]
pub struct Work<Record, Chain> {
    /// What it has measured.
    pub record: Record,
    /// `None` if it must start anew.
    pub chain: Option<Chain>,
}

/// Both phases at one state point: the parent, and then the new one. All is per counted particle. In
/// cavitation, the vapour is always at coexistence.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BulkPoint {
    /// Where both ran.
    #[serde(flatten)]
    pub at: StatePoint,
    /// U + PV
    pub enthalpy: [Estimate; 2],
    /// V.
    pub volume: [Estimate; 2],
}

/// One that was measured.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct MeltingPoint {
    /// In the deck's unit.
    pub pressure: f64,
    /// Likewise.
    pub temperature: Estimate,
    /// A further error, from motions of the interface that were too slow to show. A longer run would hardly lower it.
    #[serde(default)]
    pub unseen: f64,
}

impl MeltingPoint {
    /// With both errors.
    pub fn estimate(&self) -> Estimate {
        Estimate { error: self.temperature.error.hypot(self.unseen), ..self.temperature }
    }
}

/// `phases.json`. It holds only finished measurements, which other campaigns may take over.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Phases {
    /// Of this file.
    pub format_version: u32,
    /// The deck's.
    pub units: Units,
    /// The lattice's name or the file's; or that of a transition other than freezing.
    pub crystal: String,
    /// Whether each axis of the crystal took its own length. A cubic one needs no such freedom.
    #[serde(default)]
    pub has_free_axes: bool,
    /// As in `[order]`.
    pub counted_types: Option<Vec<u32>>,
    /// Those that were measured, and none that a user gave.
    pub melting_points: Vec<MeltingPoint>,
    /// On the paths along which Δμ was integrated.
    pub points: Vec<BulkPoint>,
    /// A crystal and its energy. Another deck has the same model if it gives the same energy.
    pub witness: State,
    /// The campaigns from which measurements were taken over.
    #[serde(default)]
    pub sources: Vec<PathBuf>,
}

impl Phases {
    /// From a campaign's directory.
    pub fn read(directory: &Path) -> Result<Self> {
        read_versioned(&directory.join(PHASES))
    }

    /// Adds what `other`, from `source`, has and this lacks. Returns how many measurements that is.
    pub fn take_over(&mut self, mut other: Self, source: &Path) -> usize {
        other.points.retain(|point| self.points.iter().all(|own| own.at != point.at));
        other
            .melting_points
            .retain(|point| self.melting_points.iter().all(|own| own.pressure != point.pressure));
        let count = other.points.len() + other.melting_points.len();
        self.points.append(&mut other.points);
        self.melting_points.append(&mut other.melting_points);
        if count > 0 && !self.sources.iter().any(|known| known == source) {
            self.sources.push(source.into());
        }
        count
    }

    /// To a campaign's directory.
    pub fn write(&self, directory: &Path) -> Result<()> {
        write_json(&directory.join(PHASES), self)
    }
}

/// The file of one walker of a bulk run.
pub fn bulk_run_path(directory: &Path, name: &str) -> PathBuf {
    directory.join(BULK_RUNS).join(format!("run-{name}.json"))
}

/// The file of one walker at the top.
pub fn release_path(directory: &Path, walker: usize) -> PathBuf {
    directory.join(RELEASES).join(format!("run-{walker}.json"))
}

fn records<Record: DeserializeOwned>(folder: &Path) -> Result<Vec<Record>> {
    named(folder, "run-").iter().map(|path| record(path)).collect()
}

fn record<Record: DeserializeOwned>(path: &Path) -> Result<Record> {
    let work: Work<Record, IgnoredAny> = read_json(path).map_err(|error| {
        Error::Input(format!("{error}. If it is damaged, resume the campaign to make it again"))
    })?;
    Ok(work.record)
}

/// Copies the runs at `point` from the campaign in `from`, unless `to` has its own, so that they can go on there.
pub fn copy_bulk_runs(from: &Path, to: &Path, point: StatePoint) -> Result<()> {
    if read_bulk_runs(to)?.iter().any(|own| own.bulk_run.at == point) {
        return Ok(());
    }
    for path in named(&from.join(BULK_RUNS), "run-") {
        if record::<BulkSeries>(&path)
            .is_ok_and(|run| run.bulk_run.at == point && run.bulk_run.phase != Phase::Both)
        {
            let bytes = std::fs::read(&path).map_err(|cause| Error::reading(&path, cause))?;
            replace(&to.join(BULK_RUNS).join(path.file_name().unwrap_or_default()), &bytes)?;
        }
    }
    Ok(())
}

/// Of one walker.
pub fn read_release(directory: &Path, walker: usize) -> Result<AttachmentPaths> {
    let path = release_path(directory, walker);
    if path.exists() { record(&path) } else { Ok(AttachmentPaths::default()) }
}

/// Of all walkers.
pub fn read_bulk_runs(directory: &Path) -> Result<Vec<BulkSeries>> {
    records(&directory.join(BULK_RUNS))
}

/// Of all walkers together.
pub fn read_releases(directory: &Path) -> Result<AttachmentPaths> {
    let mut all = AttachmentPaths::default();
    let records = records::<AttachmentPaths>(&directory.join(RELEASES))?;
    // Format 1 started anew, with closer frames, where the size was noisy.
    let intervals = records.iter().filter(|own| !own.paths.is_empty()).map(|own| own.interval);
    all.interval = intervals.reduce(f64::min).unwrap_or_default();
    for own in records {
        all.shots.extend(own.shots);
        all.paths.extend(own.paths.into_iter().filter(|_| own.interval == all.interval));
        all.shot_interval = all.shot_interval.max(own.shot_interval);
        own.census
            .into_iter()
            .for_each(|(kind, count)| *all.census.entry(kind).or_default() += count);
    }
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_releases_of_format_1_open_with_their_closest_frames() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join(RELEASES)).unwrap();
        for (team, interval, is_fine) in [(0, 2.0, false), (1, 0.5, true), (2, 0.5, true)] {
            let path = serde_json::json!({"sizes": [70, 80 + team], "grew": true});
            let record = serde_json::json!({"paths": [path], "interval": interval, "is_fine": is_fine,
                "census": {}, "core_hours": 0.1});
            let work = serde_json::json!({"record": record, "chain": null});
            std::fs::write(release_path(folder.path(), team), work.to_string()).unwrap();
        }
        let found = read_releases(folder.path()).unwrap();
        assert_eq!(Vec::from_iter(found.paths.iter().map(|path| path.sizes[1])), [81.0, 82.0]);
        assert_eq!((found.interval, found.crossings()), (0.5, [0, 0]));
    }
}
