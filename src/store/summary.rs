//! `summary.json`: what a run is, and how far it has come.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::SUMMARY;
use crate::engine::{EngineChoice, Fingerprint, Settings};
use crate::error::Result;
use crate::units::Units;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Progress {
    /// Or killed: only the lock tells which.
    Running,
    Stopped,
    Finished,
    Failed,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub format_version: u32,
    pub program_version: String,
    pub state: Progress,
    /// Done so far, by this walker.
    pub cycles: u64,
    pub acceptance: f64,
    pub volume_acceptance: Option<f64>,
    pub volume_step: Option<f64>,
    pub diverged: u64,
    pub size: f64,
    pub engine: EngineChoice,
    pub exact: bool,
    pub lammps_version: i32,
    pub ranks: usize,
    pub walkers: usize,
    pub atoms: usize,
    /// The atoms that the order parameter counts.
    pub particles: usize,
    pub core_hours: f64,
    pub model_digest: String,
    pub fingerprint: Option<Fingerprint>,
    pub units: Units,
    /// Reasons to distrust the samples. Every fit repeats them.
    pub warnings: Vec<String>,
    pub settings: Settings,
}

impl Summary {
    pub fn read(directory: &Path) -> Result<Self> {
        super::files::read_versioned(&directory.join(SUMMARY))
    }
}
