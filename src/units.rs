//! A LAMMPS unit style: its conversion factors and the names of its units.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Units {
    pub style: String,
    pub boltzmann: f64,
    /// Converts mass × velocity² to energy.
    pub kinetic_to_energy: f64,
    /// Converts energy / volume to pressure.
    pub energy_density_to_pressure: f64,
}

pub struct UnitNames {
    pub length: &'static str,
    pub time: &'static str,
    pub energy: &'static str,
    pub temperature: &'static str,
    pub pressure: &'static str,
}

impl Units {
    #[cfg(test)]
    pub fn reduced() -> Self {
        Self {
            style: "lj".into(),
            boltzmann: 1.0,
            kinetic_to_energy: 1.0,
            energy_density_to_pressure: 1.0,
        }
    }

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
