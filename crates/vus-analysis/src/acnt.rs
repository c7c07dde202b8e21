//! Adjusted classical nucleation theory: G(n) = −Δμ n + g₂ n^⅔ + g₁ n^⅓ + g₀, the paper's Eq. (8b).

use nalgebra::Vector2;

use crate::bias::Bias;

/// T(n) = (n^⅔, n^⅓), the terms whose coefficients θ = (g₂, g₁) are fitted.
pub fn terms(size: f64) -> Vector2<f64> {
    let x = size.cbrt();
    Vector2::new(x * x, x)
}

/// The free energy, but for g₀.
#[derive(Debug, Clone, Copy)]
pub struct Shape {
    pub driving_force: f64,
    pub theta: Vector2<f64>,
}

impl Shape {
    pub fn at(&self, size: f64) -> f64 {
        self.theta.dot(&terms(size)) - self.driving_force * size
    }

    pub fn slope(&self, size: f64) -> f64 {
        let x = size.cbrt();
        (2.0 * self.theta.x / x + self.theta.y / (x * x)) / 3.0 - self.driving_force
    }

    /// S = √(g₂² + 3 Δμ g₁)
    fn root(&self) -> f64 {
        (self.theta.x.powi(2) + 3.0 * self.driving_force * self.theta.y).sqrt()
    }

    /// The cube root of the size at the maximum, if there is one above `size`.
    pub fn critical_root_above(&self, size: f64) -> Option<f64> {
        Some((self.theta.x + self.root()) / (3.0 * self.driving_force))
            .filter(|&x| self.root() > 0.0 && x > size.cbrt())
    }

    /// The slope of that cube root in θ.
    pub fn critical_root_slope(&self, root: f64) -> Vector2<f64> {
        Vector2::new(root, 0.5) / self.root()
    }

    pub fn zeldovich(&self, root: f64) -> f64 {
        (self.root() / (9.0 * std::f64::consts::PI * root.powi(4))).sqrt()
    }
}

/// ΔG = n_c Δμ/2, the barrier of classical nucleation theory: the paper's Eq. (2).
pub fn classical_barrier(critical_size: f64, driving_force: f64) -> f64 {
    0.5 * critical_size * driving_force
}

/// The paper's four windows, at quarters of the critical size. Each spring is six times the
/// curvature of classical nucleation theory there.
pub fn plan(critical_size: f64, driving_force: f64) -> Vec<Bias> {
    let window = |target: f64| {
        Bias::harmonic(target, 2.0 * driving_force * critical_size.cbrt() * target.powf(-4.0 / 3.0))
    };
    [0.25, 0.5, 0.75, 1.0].map(|share| window(share * critical_size)).into()
}
