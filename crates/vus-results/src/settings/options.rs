//! A campaign's settings, as the TOML file gives them.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use vus_md::Integrator;
use vus_particles::lattice::{CrystalChoice, CrystalSpec};
use vus_particles::order::Criterion;

use super::changes::changes;
use super::window::default_warm_up;
use crate::settings::{NoPressure, Output, Pressure, Sampling, Settings, Surface, SystemSettings};

/// The `cycles` of a campaign's walkers, which run as far as each round asks.
pub const ENDLESS: u64 = 1_000_000_000_000;

/// A campaign's file.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CampaignSettings {
    /// `[system]`.
    pub system: SystemSettings,
    /// `[order]`.
    #[serde(default)]
    pub order: Criterion,
    /// `[campaign]`.
    pub campaign: CampaignOptions,
    /// `[sampling]`.
    #[serde(default)]
    pub sampling: SamplingOverrides,
    /// `[output]`.
    pub output: Output,
}

/// `[campaign]`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CampaignOptions {
    /// What seeds are cut from.
    pub crystal: Option<CrystalChoice>,
    /// The atom type of each of that lattice's species.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crystal_types: Option<Vec<u32>>,
    /// The substrate that nuclei form on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub surface: Option<Surface>,
    /// To set that surface's barrier beside.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bulk_barrier: Option<BulkBarrier>,
    /// A nucleus in its parent phase, in place of a `crystal`.
    pub seed_configuration: Option<PathBuf>,
    /// In kT for each particle that counts.
    pub delta_mu: Option<f64>,
    /// In place of that for a bubble, in the deck's unit of pressure.
    pub delta_p: Option<f64>,
    /// To integrate Δμ from.
    pub melting_temperature: Option<f64>,
    /// Likewise.
    pub coexistence_pressure: Option<f64>,
    /// Another campaign, whose bulk phases this one takes over.
    pub phases_from: Option<PathBuf>,
    /// Per m³ and s, or reduced.
    pub kinetic_prefactor: Option<f64>,
    /// Which windows to run.
    #[serde(default)]
    pub protocol: Protocol,
    /// Only harmonic windows leave gaps to fill.
    pub fill: Option<Filling>,
    /// For each bias.
    pub walkers: Option<usize>,
    /// Whether a small nucleus may have a smaller box than the deck's.
    #[serde(default = "yes")]
    pub small_boxes: bool,
    /// The barrier's standard error at which to stop, in kT.
    #[serde(default = "default_precision")]
    pub precision: f64,
    /// Pause once the ranks have been held for so long.
    pub core_hours: Option<f64>,
    /// It skips the seeding.
    pub critical_size_guess: Option<f64>,
    /// Those that share one chain through LAMMPS.
    pub ranks_per_walker: Option<usize>,
    /// Stop after the seeding.
    #[serde(default)]
    pub seeding_only: bool,
    /// Leave out the rate.
    #[serde(default)]
    pub barrier_only: bool,
}

impl CampaignOptions {
    /// The `crystal` with its types.
    pub fn crystal_spec(&self) -> Option<CrystalSpec<'_>> {
        Some(CrystalSpec { choice: self.crystal.as_ref()?, types: self.crystal_types.as_deref() })
    }

    /// Or else it must be measured.
    pub fn gives_driving_force(&self) -> bool {
        self.delta_mu.or(self.delta_p).is_some()
    }
}

/// The value of `bulk_barrier`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, or a campaign's directory")]
pub enum BulkBarrier {
    /// In kT.
    Height(f64),
    /// One that has ended, at the same state.
    Campaign(PathBuf),
}

/// Which windows a campaign runs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Protocol {
    /// Flattened ones that overlap from the parent phase to the top.
    #[default]
    Flat,
    /// The paper's four harmonic ones.
    Paper,
}

/// Which gaps get overlapping windows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Filling {
    /// No gap.
    #[default]
    None,
    /// Between the liquid and the lowest window.
    Bridge,
    /// Every gap, up to the top.
    Full,
}

fn yes() -> bool {
    true
}

fn default_precision() -> f64 {
    1.0
}

/// What the user has fixed of [`Sampling`]. The pilot chooses the rest.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SamplingOverrides {
    /// As in [`Sampling`].
    pub integrator: Option<Integrator>,
    /// Likewise.
    pub steps: Option<u32>,
    /// Likewise.
    pub seed: Option<u64>,
    /// Likewise.
    pub timestep: Option<f64>,
    /// Likewise.
    pub thermostat_damping: Option<f64>,
    /// Likewise.
    pub barostat_damping: Option<f64>,
    /// Likewise.
    pub stages: Option<u32>,
    /// Likewise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inertia: Option<f64>,
    /// Likewise.
    pub volume_moves: Option<u32>,
    /// Likewise.
    pub warm_up: Option<u64>,
}

impl SamplingOverrides {
    /// With the pilot's choices pinned too.
    pub fn with(&self, chosen: &Sampling) -> Self {
        Self {
            integrator: Some(chosen.integrator),
            steps: Some(chosen.steps),
            seed: Some(self.seed.unwrap_or(1)),
            timestep: chosen.timestep,
            thermostat_damping: chosen.thermostat_damping,
            barostat_damping: chosen.barostat_damping,
            stages: Some(chosen.stages),
            inertia: chosen.inertia,
            volume_moves: Some(chosen.volume_moves),
            warm_up: Some(chosen.warm_up),
        }
    }
    /// What runs before the pilot has chosen.
    pub fn with_defaults(&self) -> Sampling {
        Sampling {
            ceiling: None,
            integrator: self.integrator.unwrap_or(Integrator::Nve),
            steps: self.steps.unwrap_or(120),
            cycles: ENDLESS,
            seed: self.seed.unwrap_or(1),
            timestep: self.timestep,
            thermostat_damping: self.thermostat_damping,
            barostat_damping: self.barostat_damping,
            stages: self.stages.unwrap_or(1),
            inertia: self.inertia,
            volume_moves: self.volume_moves.unwrap_or(1),
            warm_up: self.warm_up.unwrap_or_else(default_warm_up),
        }
    }
}

impl Settings {
    /// These stored settings, with the keys that may change between jobs as `campaign` has them now.
    pub fn resumed_by(&self, campaign: &CampaignSettings) -> Self {
        let SystemSettings { pressure, prepare, replicate, .. } = self.system;
        let system = SystemSettings { pressure, prepare, replicate, ..campaign.system.clone() };
        Self { system, output: campaign.output.clone(), ..self.clone() }
    }
}

impl CampaignSettings {
    /// The unbiased liquid, before the pilot.
    pub fn liquid(&self) -> Settings {
        Settings {
            system: self.system.clone(),
            order: self.order.before_choice(),
            bias: None,
            sampling: self.sampling.with_defaults(),
            output: self.output.clone(),
        }
    }

    /// A phrase for each way in which a run with `stored` settings cannot be one of this campaign's.
    pub fn conflicts_with(&self, stored: &Settings) -> Vec<String> {
        let mut own =
            Settings { bias: stored.bias, sampling: stored.sampling.clone(), ..self.liquid() };
        own.system.replicate = stored.system.replicate;
        own.system.prepare = stored.system.prepare;
        own.system.pressure = own.system.pressure.or(Some(Pressure::None(NoPressure::None)));
        own.order = self.order.with(
            self.order.cutoff.or(stored.order.cutoff),
            self.order.threshold().or(stored.order.threshold()),
        );
        own.changes_since(stored)
    }

    /// A phrase for each key that differs from `before` and must not.
    pub fn changes_since(&self, before: &Self) -> Vec<String> {
        changes(
            self,
            before,
            &[
                "delta_mu",
                "delta_p",
                "bulk_barrier",
                "melting_temperature",
                "coexistence_pressure",
                "phases_from",
                "kinetic_prefactor",
                "protocol",
                "fill",
                "walkers",
                "small_boxes",
                "barrier_only",
                "precision",
                "core_hours",
                "critical_size_guess",
                "ranks_per_walker",
                "seeding_only",
            ],
        )
    }
}
