//! The umbrella potential.

use serde::{Deserialize, Serialize};

/// U(n) = spring/2 · (n − target)², in kT.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bias {
    pub target: f64,
    pub spring: f64,
}

impl Bias {
    pub fn energy(&self, size: f64) -> f64 {
        0.5 * self.spring * (size - self.target).powi(2)
    }
}
