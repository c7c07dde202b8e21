//! The paper's interval: the range of a quantity over the θ whose relative likelihood is 0.05 or more.

use nalgebra::{Matrix2, Vector2};

use super::acnt::Shape;
use super::likelihood::{Evidence, likelihood};

const RELATIVE_LIKELIHOOD: f64 = 0.05;
const DIRECTIONS: u32 = 72;

/// How many standard errors the region reaches, were ℓ a parabola.
pub fn standard_errors() -> f64 {
    (-2.0 * RELATIVE_LIKELIHOOD.ln()).sqrt()
}

/// Points on the region's edge. `inverse` is I⁻¹ at `best`.
pub fn region_edge(windows: &[Evidence], best: &Shape, inverse: &Matrix2<f64>) -> Vec<Shape> {
    let level = likelihood(windows, best).value + RELATIVE_LIKELIHOOD.ln();
    // In these axes the region is nearly a circle.
    let axes = inverse.cholesky().map_or(Matrix2::identity(), |factor| factor.l());
    let edge = |direction: u32| {
        let (sine, cosine) =
            (std::f64::consts::TAU * f64::from(direction) / f64::from(DIRECTIONS)).sin_cos();
        let at = |radius: f64| Shape {
            theta: best.theta + axes * Vector2::new(cosine, sine) * radius,
            ..*best
        };
        let (mut inside, mut outside) = (0.0, 8.0 * standard_errors());
        for _ in 0..16 {
            let middle = 0.5 * (inside + outside);
            if likelihood(windows, &at(middle)).value >= level {
                inside = middle
            } else {
                outside = middle
            }
        }
        at(inside)
    };
    (0..DIRECTIONS).map(edge).collect()
}
