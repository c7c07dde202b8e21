//! What the runs for the driving force and for the rate record.

use serde::{Deserialize, Serialize};

use crate::analysis::Path;
use crate::order::Census;
use crate::transition::Transition;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Phase {
    Liquid,
    Crystal,
    Vapor,
    /// A slab of crystal beside its liquid.
    Both,
}

impl Phase {
    /// The parent phase, and the new one.
    pub fn pair(transition: Transition) -> [Self; 2] {
        match transition {
            Transition::Freezing => [Self::Liquid, Self::Crystal],
            Transition::Melting => [Self::Crystal, Self::Liquid],
            Transition::Condensation => [Self::Vapor, Self::Liquid],
            Transition::Cavitation => [Self::Liquid, Self::Vapor],
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StatePoint {
    pub temperature: f64,
    pub pressure: f64,
}

/// One cycle of such a run, per counted particle.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[f64; 4]", into = "[f64; 4]")]
pub struct Reading {
    /// U + PV
    pub enthalpy: f64,
    pub volume: f64,
    /// The share of the particles in the largest cluster.
    pub solid: f64,
    /// With both phases: the force, in kT, with which a spring keeps the crystal from growing.
    pub force: f64,
}

impl From<[f64; 4]> for Reading {
    fn from([enthalpy, volume, solid, force]: [f64; 4]) -> Self {
        Self { enthalpy, volume, solid, force }
    }
}

impl From<Reading> for [f64; 4] {
    fn from(reading: Reading) -> Self {
        [reading.enthalpy, reading.volume, reading.solid, reading.force]
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Probe {
    pub phase: Phase,
    pub at: StatePoint,
}

impl Probe {
    pub fn name(&self) -> String {
        format!("{:?}-T{}-P{}", self.phase, self.at.temperature, self.at.pressure).to_lowercase()
    }
}

/// One walker's unbroken run of a probe.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Readings {
    pub probe: Probe,
    pub particles: usize,
    pub readings: Vec<Reading>,
    /// How often the phase has turned into the other. The run then starts anew.
    pub losses: u32,
    pub acceptance: f64,
}

/// The spring on the crystal's size, in a run of both phases with so many `particles`. Softer, and the
/// size would be slow. Stiffer, and it would feel the crystal's layers, and its fast noise would cost trajectories.
pub fn pinning_spring(particles: usize) -> f64 {
    3.0 / particles as f64
}

/// The nuclei that have been let go at the top.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Released {
    pub paths: Vec<Path>,
    /// The time between a path's sizes.
    pub interval: f64,
    /// Whether that time has been shortened.
    #[serde(default)]
    pub is_fine: bool,
    /// Of the nuclei as they were let go.
    pub census: Census,
}

impl Released {
    /// How many have grown, and how many have shrunk.
    pub fn fates(&self) -> [usize; 2] {
        [true, false].map(|grew| self.paths.iter().filter(|path| path.grew == Some(grew)).count())
    }
}
