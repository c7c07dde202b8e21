//! How a trajectory is run.

use serde::{Deserialize, Serialize};
use vus_core::units::Units;

/// Of the native engine's arithmetic.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Precision {
    /// Each pair in single precision, and all sums in double.
    #[default]
    Mixed,
    /// Double throughout.
    Double,
}

/// What a trajectory holds constant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Integrator {
    /// The energy. An acceptance test then makes the sampling exact.
    Nve,
    /// The pressure and the temperature.
    Npt,
    /// The volume and the temperature.
    Nvt,
}

/// How a trajectory is run, in the deck's units.
#[derive(Debug, Clone)]
pub struct Dynamics {
    /// Its ensemble.
    pub integrator: Integrator,
    /// Of the drawn velocities, and of any thermostat.
    pub temperature: f64,
    /// `None` at constant volume.
    pub pressure: Option<f64>,
    /// For each evaluation of the forces.
    pub timestep: f64,
    /// In one trajectory.
    pub steps: u32,
    /// Of the splitting integrator; 1 is velocity Verlet.
    pub stages: u32,
    /// A rigid molecule's mean moment of inertia is this many times its true one.
    pub inertia: f64,
    /// The thermostat's time.
    pub thermostat_damping: f64,
    /// The barostat's time.
    pub barostat_damping: f64,
    /// The deck's.
    pub units: Units,
}

impl Dynamics {
    /// kT
    pub fn thermal_energy(&self) -> f64 {
        self.units.boltzmann * self.temperature
    }

    /// Whether a pressure is held by Monte Carlo moves, and not by a barostat.
    pub fn moves_volume(&self) -> bool {
        self.pressure.is_some() && self.integrator != Integrator::Npt
    }

    /// The same with no pressure.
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
            Integrator::Nvt if self.pressure.is_some() => "nvt with volume moves (approximate)",
            Integrator::Npt => "npt (approximate)",
            Integrator::Nvt => "nvt (approximate)",
        };
        format!(
            "{atoms} atoms at {} {} and {pressure}; {scheme}, {} steps of {} {}",
            self.temperature, names.temperature, self.steps, self.timestep, names.time
        )
    }

    /// Of one trajectory.
    pub fn duration(&self) -> f64 {
        f64::from(self.steps) * self.timestep
    }
}
