//! A number with its standard error, and polynomials through such numbers.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::series::{Correlation, settled};

/// A measured number.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    /// The best value.
    pub value: f64,
    /// Its standard error.
    pub error: f64,
}

impl From<f64> for Estimate {
    fn from(value: f64) -> Self {
        Self { value, error: 0.0 }
    }
}

impl Estimate {
    /// The mean of chains past their equilibration, and the independent samples that it rests on.
    pub fn of_chains(chains: &[Vec<f64>]) -> (Self, f64) {
        let (kept, are_short) = settled(chains);
        let correlation = Correlation::of(&kept);
        let error = correlation.variance_of_mean().value.max(0.0).sqrt();
        let samples = if are_short { 0.0 } else { correlation.effective_samples() };
        (Self { value: correlation.mean, error }, samples)
    }

    /// The two must be independent.
    pub fn minus(self, other: Self) -> Self {
        Self { value: self.value - other.value, error: self.error.hypot(other.error) }
    }

    /// By an exact `factor`.
    pub fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, error: self.error * factor.abs() }
    }
}

/// Fitted by least squares. If the points scatter by more than their errors, its errors grow to match.
pub struct Polynomial {
    center: f64,
    scale: f64,
    coefficients: DVector<f64>,
    covariance: DMatrix<f64>,
    /// The points' χ², and its degrees of freedom.
    pub misfit: (f64, usize),
}

impl Polynomial {
    /// Unless every point has an error, all weigh alike and their scatter gives the errors. `None` if
    /// the points do not fix a polynomial of that degree.
    pub fn fit(points: &[(f64, Estimate)], degree: usize) -> Option<Self> {
        let freedom = points.len().checked_sub(degree + 1)?;
        let center = points.iter().map(|(x, _)| x).sum::<f64>() / points.len() as f64;
        let scale =
            points.iter().fold(f64::MIN_POSITIVE, |most, (x, _)| most.max((x - center).abs()));
        let has_errors = points.iter().all(|(_, y)| y.error > 0.0);
        let weight = |row: usize| if has_errors { 1.0 / points[row].1.error } else { 1.0 };
        let design = DMatrix::from_fn(points.len(), degree + 1, |row, power| {
            weight(row) * ((points[row].0 - center) / scale).powi(power as i32)
        });
        let values = DVector::from_fn(points.len(), |row, _| weight(row) * points[row].1.value);
        let inverse = (design.transpose() * &design).cholesky()?.inverse();
        let coefficients = &inverse * (design.transpose() * &values);
        let squares = (design * &coefficients - values).norm_squared();
        let scatter = if freedom > 0 { squares / freedom as f64 } else { 0.0 };
        let covariance = inverse * scatter.max(f64::from(has_errors));
        let misfit = if has_errors { (squares, freedom) } else { (0.0, 0) };
        let is_finite = coefficients.iter().chain(&covariance).all(|value| value.is_finite());
        is_finite.then_some(Self { center, scale, coefficients, covariance, misfit })
    }

    /// The sum of each coefficient times `term(power)`.
    fn combined(&self, term: impl Fn(i32) -> f64) -> Estimate {
        let terms = DVector::from_fn(self.coefficients.len(), |power, _| term(power as i32));
        let variance = terms.dot(&(&self.covariance * &terms));
        Estimate { value: terms.dot(&self.coefficients), error: variance.max(0.0).sqrt() }
    }

    fn reduced(&self, x: f64) -> f64 {
        (x - self.center) / self.scale
    }

    /// Its value at `x`.
    pub fn at(&self, x: f64) -> Estimate {
        self.combined(|power| self.reduced(x).powi(power))
    }

    /// At the middle of the points.
    pub fn slope(&self) -> Estimate {
        self.combined(|power| f64::from(power == 1) / self.scale)
    }

    /// Its definite integral.
    pub fn integral(&self, from: f64, to: f64) -> Estimate {
        self.combined(|power| {
            let antiderivative = |x: f64| self.reduced(x).powi(power + 1) * self.scale;
            if power == 0 {
                to - from
            } else {
                (antiderivative(to) - antiderivative(from)) / f64::from(power + 1)
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn a_cubics_integral_is_right_within_its_error_even_if_the_stated_errors_are_too_small() {
        let mut random = vus_core::testing::random(1);
        for (stated, points) in [(0.1, 6), (0.02, 40)] {
            let mut deviation = || {
                let mut point = |at: u32| {
                    let x = 3.0 + 2.0 * f64::from(at) / f64::from(points - 1);
                    let value = x.powi(3) - x + 0.1 * random.sample::<f64, _>(StandardNormal);
                    (x, Estimate { value, error: stated })
                };
                let points: Vec<_> = (0..points).map(&mut point).collect();
                let found = Polynomial::fit(&points, 3).unwrap().integral(3.0, 5.0);
                (found.value - 128.0) / found.error
            };
            let mean_square = (0..500).map(|_| deviation().powi(2)).sum::<f64>() / 500.0;
            assert!((0.6..1.3).contains(&mean_square), "{mean_square}");
        }
        assert!(Polynomial::fit(&[(1.0, 2.0.into()), (1.0, 3.0.into())], 1).is_none());
    }
}
