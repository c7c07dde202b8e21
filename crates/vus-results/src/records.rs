//! What chains record besides their series: their moves, the bulk phases, and the paths from the top.

use serde::{Deserialize, Serialize};
use vus_analysis::{Fit, Kinetics, Path, Shot};
use vus_core::transition::Transition;
use vus_particles::order::Census;
use vus_particles::state::Particles;

/// What a bulk run holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Phase {
    /// Alone.
    Liquid,
    /// Alone.
    Crystal,
    /// Alone.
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

/// In the deck's units.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StatePoint {
    /// T.
    pub temperature: f64,
    /// P.
    pub pressure: f64,
}

/// One cycle of such a run, per counted particle.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[f64; 4]", into = "[f64; 4]")]
pub struct BulkSample {
    /// U + PV
    pub enthalpy: f64,
    /// V.
    pub volume: f64,
    /// The share of the particles in the largest cluster.
    pub solid: f64,
    /// With both phases: the force, in kT, with which a spring keeps the crystal from growing.
    pub force: f64,
}

impl From<[f64; 4]> for BulkSample {
    fn from([enthalpy, volume, solid, force]: [f64; 4]) -> Self {
        Self { enthalpy, volume, solid, force }
    }
}

impl From<BulkSample> for [f64; 4] {
    fn from(sample: BulkSample) -> Self {
        [sample.enthalpy, sample.volume, sample.solid, sample.force]
    }
}

/// Which bulk run.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct BulkRun {
    /// What it holds.
    pub phase: Phase,
    /// Where it runs.
    pub at: StatePoint,
}

impl BulkRun {
    /// For its walkers' files.
    pub fn name(&self) -> String {
        format!("{}-t{}-p{}", self.phase, self.at.temperature, self.at.pressure)
    }
}

/// One walker's unbroken run of a bulk run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BulkSeries {
    /// Which it is.
    #[serde(rename = "probe")]
    pub bulk_run: BulkRun,
    /// Those that count.
    pub particles: usize,
    /// One for each cycle.
    #[serde(rename = "readings")]
    pub samples: Vec<BulkSample>,
    /// How often the phase has turned into the other. The run then starts anew.
    pub losses: u32,
    /// The share of its trajectories that were accepted.
    pub acceptance: f64,
}

/// The spring on the crystal's size, in a run of both phases with so many `particles`. Softer, and the
/// size would be slow. Stiffer, and it would feel the crystal's layers, and its fast noise would cost trajectories.
pub fn pinning_spring(particles: usize) -> f64 {
    3.0 / particles as f64
}

/// The nuclei that have been let go at the top.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct AttachmentPaths {
    /// The last may be under way.
    #[serde(default)]
    pub shots: Vec<Shot>,
    /// The time between a shot's sizes.
    #[serde(default)]
    pub shot_interval: f64,
    /// Those of format 1, which were followed only forward.
    pub paths: Vec<Path>,
    /// The time between their sizes.
    pub interval: f64,
    /// Of the nuclei as they were let go.
    pub census: Census,
}

impl AttachmentPaths {
    /// How many shots have crossed the barrier, and how many have ended.
    pub fn crossings(&self) -> [usize; 2] {
        let ended = self.shots.iter().filter_map(Shot::crossed);
        [ended.clone().filter(|&crossed| crossed).count(), ended.count()]
    }

    /// What they show, and the time between their sizes.
    pub fn kinetics(&self, fit: &Fit) -> Option<(Kinetics, f64)> {
        let earlier = || Some((Kinetics::of_halves(&self.paths, fit)?, self.interval));
        Kinetics::of(&self.shots, fit).map(|own| (own, self.shot_interval)).or_else(earlier)
    }
}

/// What a chain has done so far. A checkpoint holds this and the state.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct MoveCounts {
    /// Each is one trajectory and its volume moves.
    pub cycles: u64,
    /// Of the trajectories.
    pub accepted: u64,
    /// Those that blew up.
    pub diverged: u64,
    /// Tried.
    pub volume_moves: u64,
    /// Of those.
    pub volume_accepted: u64,
    /// The half-width of a step in ln V.
    pub volume_step: f64,
}

impl MoveCounts {
    /// With a first step in the volume that suits `particles`.
    pub fn new(particles: &Particles) -> Self {
        Self { volume_step: 0.3 / (particles.independent() as f64).sqrt(), ..Self::default() }
    }

    /// The share of the trajectories that were accepted.
    pub fn acceptance(&self) -> f64 {
        self.accepted as f64 / self.cycles.max(1) as f64
    }
}
