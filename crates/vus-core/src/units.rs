//! A LAMMPS unit style: its conversion factors and the names of its units.

use serde::{Deserialize, Serialize};

/// In J/K.
pub const BOLTZMANN: f64 = 1.380_649e-23;

/// As LAMMPS gives them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Units {
    /// Its name, such as `real`.
    pub style: String,
    /// k, in energy per temperature.
    pub boltzmann: f64,
    /// Converts mass × velocity² to energy.
    pub kinetic_to_energy: f64,
    /// Converts energy / volume to pressure.
    pub energy_density_to_pressure: f64,
}

/// How units are written.
#[derive(Clone, Copy)]
pub struct UnitNames {
    /// As in Å.
    pub length: &'static str,
    /// As in fs.
    pub time: &'static str,
    /// As in eV.
    pub energy: &'static str,
    /// As in K.
    pub temperature: &'static str,
    /// As in bar.
    pub pressure: &'static str,
}

impl Units {
    /// LAMMPS's style `lj`.
    pub fn reduced() -> Self {
        Self {
            style: "lj".into(),
            boltzmann: 1.0,
            kinetic_to_energy: 1.0,
            energy_density_to_pressure: 1.0,
        }
    }

    /// A length, a time and an energy in SI; `None` for reduced units.
    pub fn in_si(&self) -> Option<[f64; 3]> {
        let [length, time] = match self.style.as_str() {
            "real" => [1e-10, 1e-15],
            "metal" => [1e-10, 1e-12],
            "si" => [1.0, 1.0],
            "cgs" => [1e-2, 1.0],
            "electron" => [5.291_772_109e-11, 1e-15],
            "micro" => [1e-6, 1e-6],
            "nano" => [1e-9, 1e-9],
            _ => return None,
        };
        Some([length, time, BOLTZMANN / self.boltzmann])
    }

    /// In kT, the work of one unit of pressure over `volume`.
    pub fn work(&self, volume: f64, temperature: f64) -> f64 {
        volume / (self.energy_density_to_pressure * self.boltzmann * temperature)
    }

    /// Those of this style.
    pub fn names(&self) -> UnitNames {
        let [length, time, energy, temperature, pressure] = match self.style.as_str() {
            "real" => ["Å", "fs", "kcal/mol", "K", "atm"],
            "metal" => ["Å", "ps", "eV", "K", "bar"],
            "si" => ["m", "s", "J", "K", "Pa"],
            "cgs" => ["cm", "s", "erg", "K", "dyn/cm²"],
            "electron" => ["bohr", "fs", "hartree", "K", "Pa"],
            "micro" => ["µm", "µs", "pg·µm²/µs²", "K", "pg/(µm·µs²)"],
            "nano" => ["nm", "ns", "ag·nm²/ns²", "K", "ag/(nm·ns²)"],
            _ => ["σ", "τ", "ε", "ε/k", "ε/σ³"],
        };
        UnitNames { length, time, energy, temperature, pressure }
    }
}

/// To so many significant digits, so that a chosen setting reads well and can be typed in again.
pub fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.0$e}", digits - 1).parse().unwrap_or(value)
}
