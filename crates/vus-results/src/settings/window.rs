//! A window's settings, as the TOML file gives them and as `summary.json` records them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use vus_analysis::bias::Bias;
use vus_core::units::Units;
use vus_md::{Dynamics, Integrator, Precision};
use vus_particles::lattice::{CrystalChoice, CrystalSpec};
use vus_particles::order::Criterion;
use vus_particles::simd::Width;

use super::changes::changes;

/// A window's file.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// `[system]`.
    pub system: SystemSettings,
    /// `[order]`.
    pub order: Criterion,
    /// `[bias]`; `None` for the parent phase.
    pub bias: Option<Bias>,
    /// `[sampling]`.
    pub sampling: Sampling,
    /// `[output]`.
    pub output: Output,
}

/// `[system]`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SystemSettings {
    /// The LAMMPS input.
    pub deck: PathBuf,
    /// In the deck's unit.
    pub temperature: f64,
    /// It may be left out if the deck has no barostat.
    pub pressure: Option<Pressure>,
    /// It replaces the deck's atoms and box.
    pub configuration: Option<PathBuf>,
    /// A window starts from a seed of this, at its target.
    pub crystal: Option<CrystalChoice>,
    /// The atom type of each of that lattice's species.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crystal_types: Option<Vec<u32>>,
    /// The substrate on which nuclei are counted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub surface: Option<Surface>,
    /// How the first state is made.
    #[serde(default)]
    pub prepare: Prepare,
    /// The copies of the box along each edge.
    pub replicate: Option<[u32; 3]>,
    /// Each is passed to the deck, as by `-var`.
    #[serde(default)]
    pub variables: BTreeMap<String, Variable>,
    /// For LAMMPS's command line.
    #[serde(default)]
    pub lammps_args: Vec<String>,
    /// What moves the atoms.
    #[serde(default)]
    pub engine: EngineChoice,
    /// Of the native engine.
    #[serde(default)]
    pub precision: Precision,
    /// Its instruction set; `None` for the fastest.
    pub vectors: Option<Width>,
}

/// The value of `surface`. It has one of its first two keys.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Surface {
    /// Of the substrate's atoms.
    pub types: Option<Vec<u32>>,
    /// The ID of the fix that is the wall, or that holds those atoms.
    pub fix: Option<String>,
    /// The normal of the crystal's face that lies on it, in the crystal's axes.
    pub face: Option<[f64; 3]>,
}

/// The value of `pressure`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number or \"none\"")]
pub enum Pressure {
    /// In the deck's unit.
    Constant(f64),
    /// Constant volume.
    None(NoPressure),
}

/// The word "none".
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum NoPressure {
    /// Its only value.
    #[serde(rename = "none")]
    None,
}

/// The value of one of the deck's variables.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected text or a number")]
pub enum Variable {
    /// Passed as it is.
    Text(String),
    /// Passed with no decimal point.
    Whole(i64),
    /// Passed with all its digits.
    Real(f64),
}

/// How the first state is made.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Prepare {
    /// It is the deck's, with its runs skipped.
    #[default]
    None,
    /// The deck's own runs are done.
    Deck,
    /// It is heated until it melts, and then cooled.
    Melt,
    /// It is brought to the state point.
    Relax,
}

/// What moves the atoms.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EngineChoice {
    /// The native engine if it agrees with LAMMPS, and otherwise LAMMPS.
    #[default]
    Auto,
    /// Always LAMMPS.
    Lammps,
    /// The native engine, or else an error.
    Native,
}

/// `[sampling]`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sampling {
    /// What a trajectory holds constant.
    pub integrator: Integrator,
    /// In one trajectory.
    pub steps: u32,
    /// For each walker.
    pub cycles: u64,
    /// Of all random numbers.
    #[serde(default = "one")]
    pub seed: u64,
    /// `None` for the deck's.
    pub timestep: Option<f64>,
    /// The thermostat's time.
    pub thermostat_damping: Option<f64>,
    /// The barostat's time.
    pub barostat_damping: Option<f64>,
    /// Steps in one stage of the integrator; 1 is velocity Verlet.
    #[serde(default = "one")]
    pub stages: u32,
    /// A rigid molecule's mean moment of inertia over its true one; `None` for 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inertia: Option<f64>,
    /// In each cycle of `nve` at a pressure.
    #[serde(default = "one")]
    pub volume_moves: u32,
    /// Cycles in which the volume step is tuned. No fit uses them.
    #[serde(default = "default_warm_up")]
    pub warm_up: u64,
    /// In a run with no bias, the size that the largest cluster is held below.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ceiling: Option<f64>,
}

/// `[output]`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Output {
    /// Where the run is stored.
    pub directory: PathBuf,
    /// In cycles.
    pub snapshot_every: Option<u64>,
    /// Between two checkpoints.
    #[serde(default = "default_checkpoint_seconds")]
    pub checkpoint_seconds: f64,
}

fn one<T: From<u8>>() -> T {
    T::from(1)
}

/// The cycles with which a walker starts, and which give no samples.
pub const fn default_warm_up() -> u64 {
    100
}

fn default_checkpoint_seconds() -> f64 {
    60.0
}

/// LAMMPS's switches that would read another input, write files or end the process.
const RESERVED_SWITCHES: [&str; 18] = [
    "-i",
    "-in",
    "-l",
    "-log",
    "-sc",
    "-screen",
    "-p",
    "-partition",
    "-h",
    "-help",
    "-r2data",
    "-restart2data",
    "-r2dump",
    "-restart2dump",
    "-r2info",
    "-restart2info",
    "-sr",
    "-skiprun",
];

impl SystemSettings {
    /// The `crystal` with its types.
    pub fn crystal_spec(&self) -> Option<CrystalSpec<'_>> {
        Some(CrystalSpec { choice: self.crystal.as_ref()?, types: self.crystal_types.as_deref() })
    }

    /// The first in `lammps_args` that the user may not give.
    pub fn reserved_switch(&self) -> Option<&String> {
        self.lammps_args.iter().find(|word| RESERVED_SWITCHES.contains(&word.as_str()))
    }

    /// The names and values that `lammps_args` gives with `-var`.
    pub fn switched_variables(&self) -> Vec<&[String]> {
        let is_switch = |word: &String| {
            word.strip_prefix('-').is_some_and(|rest| rest.starts_with(char::is_alphabetic))
        };
        let switches = self.lammps_args.chunk_by(|_, next| !is_switch(next));
        switches
            .filter(|words| ["-v", "-var"].contains(&words[0].as_str()))
            .map(|words| &words[1..])
            .collect()
    }

    /// `None` at constant volume.
    pub fn pressure(&self) -> Option<f64> {
        match self.pressure {
            Some(Pressure::Constant(value)) => Some(value),
            _ => None,
        }
    }
}

impl Settings {
    /// A phrase for each key that differs from `before` and must not.
    pub fn changes_since(&self, before: &Self) -> Vec<String> {
        changes(self, before, &["cycles", "stages"])
    }

    /// Fills in what was left out, and returns what an engine needs of the result.
    pub fn resolve(&mut self, deck_timestep: f64, units: Units) -> Dynamics {
        self.system.pressure.get_or_insert(Pressure::None(NoPressure::None));
        let sampling = &mut self.sampling;
        let timestep = *sampling.timestep.get_or_insert(deck_timestep);
        let thermostat_damping = sampling.thermostat_damping.unwrap_or(100.0 * timestep);
        // A barostat much slower than a trajectory samples a bias wrongly.
        let barostat_damping = sampling
            .barostat_damping
            .unwrap_or(f64::from(sampling.steps.clamp(100, 1000)) * timestep);
        if sampling.integrator != Integrator::Nve {
            sampling.thermostat_damping = Some(thermostat_damping);
        }
        if sampling.integrator == Integrator::Npt {
            sampling.barostat_damping = Some(barostat_damping);
        }
        Dynamics {
            integrator: sampling.integrator,
            temperature: self.system.temperature,
            pressure: self.system.pressure(),
            timestep,
            steps: sampling.steps,
            stages: sampling.stages,
            inertia: sampling.inertia.unwrap_or(1.0),
            thermostat_damping,
            barostat_damping,
            units,
        }
    }
}
