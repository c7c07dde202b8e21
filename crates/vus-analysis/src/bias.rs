//! The umbrella potential: a function of the nucleus's size, in kT.

use serde::{Deserialize, Serialize};

/// It outweighs any driving force within some tens of particles, and is soft enough that a chain does not stick.
const CEILING_SPRING: f64 = 0.1;

/// With no `flatten`, the harmonic U(n) = spring/2 · (n − target)².
///
/// With it, U(n) = −G(n) + (x − x₀)²/2σ², where x = n^⅔ and G is a guess of the free energy. What is
/// left of the barrier is then a Gaussian in x, about the target and with the curvature `spring` in n
/// there. A nucleus diffuses at one pace in x whatever its size, and the bias is far less steep than a
/// harmonic one that holds the same sizes, so that the chain does not stick.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bias {
    /// The size that it holds the nucleus near.
    pub target: f64,
    /// In kT per particle squared.
    pub spring: f64,
    /// The free energy that it cancels.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub flatten: Option<Flattening>,
}

/// G(n) = −Δμ n + g₂ n^⅔ + g₁ n^⅓. A poor guess costs time, and biases nothing.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Flattening {
    /// The driving force.
    pub delta_mu: f64,
    /// The coefficient of n^⅔.
    pub g2: f64,
    /// The coefficient of n^⅓.
    pub g1: f64,
}

/// x = n^⅔
pub fn surface(size: f64) -> f64 {
    size.max(0.0).cbrt().powi(2)
}

/// The inverse of [`surface`].
pub fn size_with(surface: f64) -> f64 {
    surface.max(0.0).powf(1.5)
}

/// The energy, in kT, that holds the parent phase's largest cluster below a `ceiling`. Smaller clusters do not feel it.
pub fn above(ceiling: Option<f64>, size: f64) -> f64 {
    ceiling.map_or(0.0, |ceiling| 0.5 * CEILING_SPRING * (size - ceiling).max(0.0).powi(2))
}

impl Bias {
    /// That of the parent phase's run.
    pub const NONE: Self = Self::harmonic(0.0, 0.0);

    /// The paper's bias, its Eq. (11).
    pub const fn harmonic(target: f64, spring: f64) -> Self {
        Self { target, spring, flatten: None }
    }

    /// `width` is σ.
    pub fn flattened(target: f64, width: f64, flatten: Flattening) -> Self {
        Self { target, spring: (1.5 * target.cbrt() * width).powi(-2), flatten: Some(flatten) }
    }

    /// σ, the window's width in x.
    pub fn width(&self) -> f64 {
        1.0 / (1.5 * self.target.cbrt() * self.spring.sqrt())
    }

    /// U(n), in kT.
    pub fn energy(&self, size: f64) -> f64 {
        let Some(Flattening { delta_mu, g2, g1 }) = self.flatten else {
            return 0.5 * self.spring * (size - self.target).powi(2);
        };
        let x = surface(size);
        let offset = (x - surface(self.target)) / self.width();
        delta_mu * size - g2 * x - g1 * x.sqrt() + 0.5 * offset * offset
    }

    /// No size has a lower energy.
    pub fn floor(&self) -> f64 {
        if self.flatten.is_some() { f64::NEG_INFINITY } else { 0.0 }
    }

    /// A size beyond which a window holds nothing, even with no surface to pay for.
    pub fn reach(&self, driving_force: f64) -> f64 {
        let Some(Flattening { delta_mu, g2, g1 }) = self.flatten else {
            return self.target + driving_force / self.spring + 10.0 / self.spring.sqrt();
        };
        let (x, width) = (surface(self.target), self.width());
        let push = g2.max(0.0) + g1.max(0.0) + 3.0 * (driving_force - delta_mu).max(0.0) * x.sqrt();
        size_with(x + push * width * width + 10.0 * width)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flattened_window_leaves_a_gaussian_with_its_springs_curvature() {
        let bias = Bias::flattened(64.0, 2.0, Flattening { delta_mu: 0.6, g2: 4.0, g1: -3.0 });
        let left = |n: f64| bias.energy(n) - 0.6 * n + 4.0 * n.powf(2.0 / 3.0) - 3.0 * n.cbrt();
        assert!(left(64.0).abs() < 1e-12 && (left(125.0) - 81.0 / 8.0).abs() < 1e-12);
        assert!(((left(64.1) + left(63.9)) / 0.01 / bias.spring - 1.0).abs() < 1e-4);
    }
}
