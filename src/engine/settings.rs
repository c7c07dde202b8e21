//! A window's settings, as the TOML file gives them and as `summary.json` records them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::bias::Bias;
use crate::lattice::CrystalChoice;
use crate::order::Criterion;
use crate::units::Units;
use crate::vector::Width;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub system: SystemSettings,
    pub order: Criterion,
    pub bias: Option<Bias>,
    pub sampling: Sampling,
    pub output: Output,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SystemSettings {
    pub deck: PathBuf,
    pub temperature: f64,
    pub pressure: Option<Pressure>,
    pub configuration: Option<PathBuf>,
    /// A window starts from a seed of this, at its target.
    pub crystal: Option<CrystalChoice>,
    #[serde(default)]
    pub prepare: Prepare,
    pub replicate: Option<[u32; 3]>,
    #[serde(default)]
    pub variables: BTreeMap<String, Variable>,
    #[serde(default)]
    pub lammps_args: Vec<String>,
    #[serde(default)]
    pub engine: EngineChoice,
    #[serde(default)]
    pub precision: Precision,
    pub vectors: Option<Width>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number or \"none\"")]
pub enum Pressure {
    Constant(f64),
    None(NoPressure),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum NoPressure {
    #[serde(rename = "none")]
    None,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected text or a number")]
pub enum Variable {
    Text(String),
    Whole(i64),
    Real(f64),
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Prepare {
    #[default]
    None,
    Deck,
    Melt,
    Relax,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EngineChoice {
    #[default]
    Auto,
    Lammps,
    Native,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Precision {
    #[default]
    Mixed,
    Double,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Integrator {
    Nve,
    Npt,
    Nvt,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sampling {
    pub integrator: Integrator,
    pub steps: u32,
    pub cycles: u64,
    #[serde(default = "one")]
    pub seed: u64,
    pub timestep: Option<f64>,
    pub thermostat_damping: Option<f64>,
    pub barostat_damping: Option<f64>,
    /// Steps in one stage of the integrator; 1 is velocity Verlet.
    #[serde(default = "one")]
    pub stages: u32,
    #[serde(default = "one")]
    pub volume_moves: u32,
    /// Cycles in which the volume step is tuned. No fit uses them.
    #[serde(default = "default_warm_up")]
    pub warm_up: u64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Output {
    pub directory: PathBuf,
    pub snapshot_every: Option<u64>,
    #[serde(default = "default_checkpoint_seconds")]
    pub checkpoint_seconds: f64,
}

fn one<T: From<u8>>() -> T {
    T::from(1)
}

pub(super) fn default_warm_up() -> u64 {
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

    pub fn pressure(&self) -> Option<f64> {
        match self.pressure {
            Some(Pressure::Constant(value)) => Some(value),
            _ => None,
        }
    }
}

/// Keys that may change between jobs, since the chain's distribution does not depend on them. The
/// deck is compared by its content instead, and the configuration serves only the first job.
const FREE_KEYS: [&str; 6] =
    ["deck", "configuration", "lammps_args", "engine", "precision", "vectors"];

/// One spelling of a setting's value.
fn canonical(key: &str, value: &Value) -> Value {
    match value {
        Value::Number(number) => number
            .as_u64()
            .filter(|whole| *whole >= 1 << 53)
            .map_or(number.as_f64().into(), Value::from),
        // A path is spelt from the current directory, so only its last part is compared.
        Value::String(path) if ["crystal", "seed_configuration"].contains(&key) => {
            path.rsplit('/').next().into()
        }
        Value::String(text) if key == "formula" => {
            text.split_whitespace().collect::<String>().into()
        }
        Value::String(text) => match text.trim().parse::<f64>() {
            Ok(number) => number.into(),
            Err(_) => text.split_whitespace().collect::<Vec<_>>().join(" ").into(),
        },
        Value::Array(items) => {
            let mut items: Vec<Value> = items.iter().map(|item| canonical(key, item)).collect();
            if key == "types" {
                items.sort_by_key(Value::to_string);
                items.dedup();
            }
            items.into()
        }
        Value::Object(table) => {
            table.iter().map(|(name, item)| (name.clone(), canonical(key, item))).collect()
        }
        Value::Null if key == "transition" => "freezing".into(),
        other => other.clone(),
    }
}

/// A phrase for each key that differs, unless it is in `free` or [`FREE_KEYS`].
pub(super) fn changes<T: Serialize>(now: &T, before: &T, free: &[&str]) -> Vec<String> {
    let both = [before, now].map(|settings| serde_json::to_value(settings).unwrap_or_default());
    let mut changes = Vec::new();
    for section in ["system", "order", "bias", "sampling", "campaign"] {
        let keys: BTreeSet<&String> = both
            .iter()
            .filter_map(|all| all[section].as_object())
            .flat_map(|table| table.keys())
            .collect();
        for key in
            keys.into_iter().filter(|key| !FREE_KEYS.iter().chain(free).any(|free| free == key))
        {
            let [from, to] = both.each_ref().map(|all| &all[section][key]);
            if canonical(key, from) != canonical(key, to) {
                let [from, to] = [from, to].map(|value| {
                    if value.is_null() { "nothing".into() } else { value.to_string() }
                });
                changes.push(format!("{section}.{key} has changed from {from} to {to}"));
            }
        }
    }
    changes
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
            thermostat_damping,
            barostat_damping,
            units,
        }
    }
}

/// How a trajectory is run, in the deck's units.
#[derive(Debug, Clone)]
pub struct Dynamics {
    pub integrator: Integrator,
    pub temperature: f64,
    pub pressure: Option<f64>,
    pub timestep: f64,
    pub steps: u32,
    pub stages: u32,
    pub thermostat_damping: f64,
    pub barostat_damping: f64,
    pub units: Units,
}

impl Dynamics {
    /// kT
    pub fn thermal_energy(&self) -> f64 {
        self.units.boltzmann * self.temperature
    }

    pub fn at_constant_volume(&self) -> Self {
        let integrator =
            if self.integrator == Integrator::Npt { Integrator::Nvt } else { self.integrator };
        Self { integrator, pressure: None, ..self.clone() }
    }

    /// The spread of one component of the velocity.
    pub fn thermal_speed(&self, mass: f64) -> f64 {
        (self.thermal_energy() / (mass * self.units.kinetic_to_energy)).sqrt()
    }

    /// The pressure as energy per volume; 0 at constant volume.
    pub fn energy_density(&self) -> f64 {
        self.pressure.unwrap_or(0.0) / self.units.energy_density_to_pressure
    }

    /// A gain of ten kT for every particle is no integration error, but a blow-up.
    pub fn is_plausible(&self, energy_change: f64, particles: usize) -> bool {
        energy_change.is_finite()
            && energy_change < 10.0 * (particles + 100) as f64 * self.thermal_energy()
    }

    /// One line with every physical quantity and its unit.
    pub fn describe(&self, atoms: usize, is_exact: bool) -> String {
        let names = self.units.names();
        let pressure = self
            .pressure
            .map_or("constant volume".into(), |pressure| format!("{pressure} {}", names.pressure));
        let scheme = match self.integrator {
            Integrator::Nve if is_exact => "nve (exact)",
            Integrator::Nve => "nve (approximate)",
            Integrator::Npt => "npt (approximate)",
            Integrator::Nvt => "nvt (approximate)",
        };
        format!(
            "{atoms} atoms at {} {} and {pressure}; {scheme}, {} steps of {} {}",
            self.temperature, names.temperature, self.steps, self.timestep, names.time
        )
    }

    pub fn duration(&self) -> f64 {
        f64::from(self.steps) * self.timestep
    }
}
