//! LAMMPS's flat walls.

use std::f64::consts::{PI, SQRT_2};

use serde::{Deserialize, Serialize};

/// What follows `wall/` in the fix's style.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::EnumString,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
#[allow(missing_docs, reason = "they are LAMMPS's")]
pub enum WallStyle {
    Reflect,
    Lj93,
    Lj126,
    Lj1043,
    Harmonic,
    Morse,
}

impl WallStyle {
    /// How many numbers follow a wall's place. The last is its cutoff.
    pub fn numbers(self) -> usize {
        match self {
            Self::Reflect => 0,
            Self::Morse => 4,
            _ => 3,
        }
    }
}

/// One face of a `fix wall/*`. Every wall also reflects what reaches it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Wall {
    /// The fix's ID. It is empty for a bare face of the box.
    pub fix: String,
    /// The fix's group.
    pub group: String,
    /// The atoms outside that group.
    pub spared: Vec<usize>,
    /// Its potential.
    pub style: WallStyle,
    /// That potential's, in LAMMPS's order.
    pub numbers: Vec<f64>,
    /// Of its normal.
    pub axis: usize,
    /// Whether the atoms are below it.
    pub is_upper: bool,
    /// Along that axis.
    pub at: f64,
}

impl Wall {
    /// Zero if it only reflects.
    pub fn cutoff(&self) -> f64 {
        self.numbers.last().copied().unwrap_or(0.0)
    }

    /// The energy before its shift and the force away from the wall, at a distance `r` within the cutoff.
    #[inline]
    pub fn potential(&self, r: f64) -> [f64; 2] {
        let inverse = r.recip();
        // Σ factor · (σ/r)^power
        let powers = |sigma: f64, terms: [(f64, i32); 2]| {
            terms.into_iter().fold([0.0; 2], |[energy, force], (factor, power)| {
                let term = factor * (sigma * inverse).powi(power);
                [energy + term, force + f64::from(power) * term * inverse]
            })
        };
        match (self.style, &self.numbers[..]) {
            (WallStyle::Lj93, &[epsilon, sigma, _]) => {
                powers(sigma, [(2.0 / 15.0 * epsilon, 9), (-epsilon, 3)])
            }
            (WallStyle::Lj126, &[epsilon, sigma, _]) => {
                powers(sigma, [(4.0 * epsilon, 12), (-4.0 * epsilon, 6)])
            }
            (WallStyle::Lj1043, &[epsilon, sigma, _]) => {
                let (strength, deeper) = (2.0 * PI * epsilon, r + 0.61 / SQRT_2 * sigma);
                let [energy, force] = powers(sigma, [(0.4 * strength, 10), (-strength, 4)]);
                let bulk = -strength * SQRT_2 / 3.0 * (sigma / deeper).powi(3);
                [energy + bulk, force + 3.0 * bulk / deeper]
            }
            (WallStyle::Harmonic, &[epsilon, _, cutoff]) => {
                [epsilon * (cutoff - r).powi(2), 2.0 * epsilon * (cutoff - r)]
            }
            (WallStyle::Morse, &[depth, alpha, rest, _]) => {
                let decay = (alpha * (rest - r)).exp();
                [depth * decay * (decay - 2.0), 2.0 * alpha * depth * decay * (decay - 1.0)]
            }
            _ => [0.0; 2],
        }
    }
}
