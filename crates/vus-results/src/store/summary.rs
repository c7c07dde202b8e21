//! `summary.json`: what a run is, and how far it has come.

use std::path::Path;

use serde::{Deserialize, Serialize};
use vus_core::error::Result;
use vus_core::units::Units;
use vus_core::warning::Warning;

use super::SUMMARY;
use crate::fingerprint::Fingerprint;
use crate::settings::{EngineChoice, Settings};

/// Where a run stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Progress {
    /// Or killed: only the lock tells which.
    Running,
    /// It can resume.
    Stopped,
    /// It has all its cycles.
    Finished,
    /// Its warnings say why.
    Failed,
}

/// What a run on a `surface` says of it, in the deck's units.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct SurfaceSummary {
    /// Of all its faces that the liquid covers.
    pub area: f64,
    /// The liquid's counted particles in a unit of volume.
    pub liquid_density: f64,
    /// Those in which the nucleus rested on it.
    pub attached_cycles: u64,
}

/// One walker's.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    /// Of the run's directory.
    pub format_version: u32,
    /// That of vus-lammps.
    pub program_version: String,
    /// Where it stands.
    pub state: Progress,
    /// Done so far, by this walker.
    pub cycles: u64,
    /// The share of the trajectories that were accepted.
    pub acceptance: f64,
    /// The same for the volume moves, if there are any.
    pub volume_acceptance: Option<f64>,
    /// Their half-width in ln V.
    pub volume_step: Option<f64>,
    /// The trajectories that blew up.
    pub diverged: u64,
    /// Of the nucleus now.
    pub size: f64,
    /// The one that ran.
    pub engine: EngineChoice,
    /// Whether the sampling is.
    pub exact: bool,
    /// As a date, such as 20220106.
    pub lammps_version: i32,
    /// Of the latest job.
    pub ranks: usize,
    /// Those that they ran.
    pub walkers: usize,
    /// In its box.
    pub atoms: usize,
    /// The atoms that the order parameter counts.
    pub particles: usize,
    /// If the run has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub surface: Option<SurfaceSummary>,
    /// In melting: the vacancies that the nucleus has left in the crystal, less the interstitials.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vacancies: Option<i64>,
    /// Used by this walker.
    pub core_hours: f64,
    /// Of the force field's text.
    pub model_digest: String,
    /// Of what LAMMPS computes with it; format 1 has none.
    pub fingerprint: Option<Fingerprint>,
    /// The deck's.
    pub units: Units,
    /// Reasons to distrust the samples. Every fit repeats them.
    pub warnings: Vec<String>,
    /// With nothing left to a default.
    pub settings: Settings,
}

impl Summary {
    /// What its counts of moves say against the chain.
    pub fn doubts(&self) -> impl Iterator<Item = Warning> + use<> {
        let (cycles, count) = (self.cycles, self.diverged);
        let accepted = (self.acceptance * cycles as f64).round() as u64;
        let stuck = (cycles >= 10 && self.acceptance < 0.02)
            .then_some(Warning::NearlyStuck { accepted, cycles });
        stuck
            .into_iter()
            .chain((100 * count > cycles).then_some(Warning::BlowUps { count, cycles }))
    }

    /// From a walker's directory.
    pub fn read(directory: &Path) -> Result<Self> {
        super::files::read_versioned(&directory.join(SUMMARY))
    }
}
