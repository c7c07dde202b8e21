//! A model's identity: what LAMMPS holds and computes for it, whatever the box and the deck's text.

use serde::{Deserialize, Serialize};

/// Builds and accelerators of LAMMPS agree far better than this.
const TOLERANCE: f64 = 1e-5;
/// Small boxes cannot hold a mixture's shares more closely.
const SHARE_TOLERANCE: f64 = 0.02;

/// What tells one model from another.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint {
    /// For each type that has atoms.
    pub shares: Vec<f64>,
    /// Of each of those types.
    pub masses: Vec<f64>,
    /// The least and the greatest of each type.
    pub charges: Vec<f64>,
    /// The energies and forces of small clusters as they shrink. How far they do depends on the temperature.
    pub probes: Vec<Vec<f64>>,
    /// A digest of the bonded terms, the constraints and the added forces.
    pub bonded: String,
}

/// As far as both go.
fn agree(a: &[f64], b: &[f64]) -> bool {
    let mut scale = 0.0_f64;
    a.iter().zip(b).all(|(a, b)| {
        scale = scale.max(a.abs()).max(b.abs());
        (a - b).abs() <= TOLERANCE * scale
    })
}

impl Fingerprint {
    /// The first part that would change a free energy. Masses do not.
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        let is_mixed_alike = self.shares.len() == other.shares.len()
            && self.shares.iter().zip(&other.shares).all(|(a, b)| (a - b).abs() <= SHARE_TOLERANCE);
        let computes_alike = self.probes.len() == other.probes.len()
            && self.probes.iter().zip(&other.probes).all(|(a, b)| agree(a, b));
        [
            (is_mixed_alike, "shares of the atom types"),
            (agree(&self.charges, &other.charges), "charges"),
            (computes_alike, "energies and forces"),
            (self.bonded == other.bonded, "bonded terms, constraints or added forces"),
        ]
        .into_iter()
        .find_map(|(is_same, part)| (!is_same).then_some(part))
    }

    /// The same, or else what would change a trajectory.
    pub fn difference_in_motion(&self, other: &Self) -> Option<&'static str> {
        self.difference(other).or((!agree(&self.masses, &other.masses)).then_some("masses"))
    }
}
