//! The likelihood of θ = (g₂, g₁), given the sizes that each window sampled.
//!
//! ℓ(θ) = −Σᵢ wᵢ (θ·⟨T⟩ᵢ + ln Zᵢ), where Zᵢ sums the biased Boltzmann weight over all sizes, and not
//! only those that were seen: the paper's Eqs. (14) to (18). It is concave, and its curvature I is Σᵢ wᵢ Covᵢ(T).

use nalgebra::{Matrix2, Vector2};
use vus_core::error::{Error, Result};

use super::SMALLEST_SIZE;
use super::acnt::{Shape, terms};
use crate::bias::Bias;

/// All that the likelihood needs of a window.
#[derive(Debug, Clone, Copy)]
pub struct Evidence {
    pub bias: Bias,
    /// The spacing of the sizes to sum over.
    pub grid: f64,
    /// The number of effective samples.
    pub weight: f64,
    pub mean_terms: Vector2<f64>,
}

/// A window's distribution under the model.
pub struct Prediction {
    log_sum: f64,
    pub mean_terms: Vector2<f64>,
    pub covariance: Matrix2<f64>,
    pub mean_size: f64,
    pub size_variance: f64,
}

/// How far to sum a window's distribution.
pub fn reach(bias: Bias, driving_force: f64) -> f64 {
    bias.reach(driving_force) + SMALLEST_SIZE + 2.0
}

impl Evidence {
    pub fn predict(&self, shape: &Shape) -> Prediction {
        let (reach, mut exponents, mut highest) =
            (reach(self.bias, shape.driving_force), Vec::new(), f64::NEG_INFINITY);
        for step in 0.. {
            let size = SMALLEST_SIZE + (f64::from(step) + 0.5) * self.grid;
            let exponent = -shape.at(size) - self.bias.energy(size);
            highest = highest.max(exponent);
            exponents.push((size, exponent));
            if size > 4.0 * reach || (size > reach && exponent < highest - 40.0) {
                break;
            }
        }
        // Moments are taken about the data's mean, since g₁ and g₂ are nearly collinear.
        let (mut sum, mut first, mut second, mut sizes) =
            (0.0, Vector2::zeros(), Matrix2::zeros(), [0.0; 2]);
        let center = self.mean_terms.y.powi(3);
        for (size, exponent) in
            exponents.into_iter().filter(|&(_, exponent)| exponent > highest - 50.0)
        {
            let (weight, offset) = ((exponent - highest).exp(), terms(size) - self.mean_terms);
            sum += weight;
            first += weight * offset;
            second += weight * offset * offset.transpose();
            sizes =
                [sizes[0] + weight * (size - center), sizes[1] + weight * (size - center).powi(2)];
        }
        let (first, shift) = (first / sum, sizes[0] / sum);
        Prediction {
            log_sum: highest + sum.ln(),
            mean_terms: self.mean_terms + first,
            covariance: second / sum - first * first.transpose(),
            mean_size: center + shift,
            size_variance: sizes[1] / sum - shift * shift,
        }
    }
}

pub struct Likelihood {
    pub value: f64,
    gradient: Vector2<f64>,
    pub information: Matrix2<f64>,
}

pub fn likelihood(windows: &[Evidence], shape: &Shape) -> Likelihood {
    let mut total =
        Likelihood { value: 0.0, gradient: Vector2::zeros(), information: Matrix2::zeros() };
    for window in windows {
        let model = window.predict(shape);
        total.value -= window.weight * (shape.theta.dot(&window.mean_terms) + model.log_sum);
        total.gradient += window.weight * (model.mean_terms - window.mean_terms);
        total.information += window.weight * model.covariance;
    }
    total
}

/// The maximum, and I⁻¹ there. Plain Newton steps diverge, so a step that lowers ℓ is halved.
pub fn maximise(windows: &[Evidence], driving_force: f64) -> Result<(Shape, Matrix2<f64>)> {
    let largest = windows.iter().fold(SMALLEST_SIZE, |most, window| window.bias.target.max(most));
    let mut shape =
        Shape { driving_force, theta: Vector2::new(1.5 * driving_force * largest.cbrt(), 0.0) };
    let mut here = likelihood(windows, &shape);
    let weight: f64 = windows.iter().map(|window| window.weight).sum();
    for _ in 0..200 {
        let Some(inverse) = here.information.try_inverse() else { break };
        let mut step = inverse * here.gradient;
        // Twice the gain that a full step promises.
        let promise = step.dot(&here.gradient);
        if (0.0..1e-12 * weight).contains(&promise) {
            return Ok((Shape { theta: shape.theta + step, ..shape }, inverse));
        }
        let better = (0..60).find_map(|_| {
            let next = Shape { theta: shape.theta + step, ..shape };
            step *= 0.5;
            // The slack lets the last steps through, whose gain is below the rounding of ℓ.
            Some((next, likelihood(windows, &next)))
                .filter(|(_, there)| there.value >= here.value - 1e-13 * here.value.abs())
        });
        let Some(better) = better else { break };
        (shape, here) = better;
    }
    Err(Error::Input("the fit does not converge: the windows hold too few distinct sizes, or their targets and springs do not match their data".into()))
}
