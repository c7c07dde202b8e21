//! The paper's test: how well windows recover a barrier that is exactly aCNT.

use nalgebra::Vector2;
use rand::RngExt;
use rand_distr::Binomial;
use serde::Serialize;
use vus_core::error::{Result, refuse};
use vus_core::limits;
use vus_core::random::Random;

use super::SMALLEST_SIZE;
use super::acnt::{Shape, classical_barrier, terms};
use super::fitted::Top;
use super::likelihood::{Evidence, maximise, reach};
use crate::bias::Bias;

/// A typical glue: the size, and its free energy.
const FOOT: [f64; 2] = [4.0, 10.0];

/// A barrier that is exactly aCNT.
pub struct Ideal {
    shape: Shape,
    critical_size: f64,
    /// Its height, in kT.
    pub barrier: f64,
}

/// Over the replicas that showed a barrier; `None` if none did.
#[derive(Debug, Serialize)]
pub struct Forecast {
    /// Independent, in each window.
    pub samples: u64,
    /// These two are root mean squares.
    pub barrier_error: Option<f64>,
    /// In particles.
    pub critical_size_error: Option<f64>,
    /// The mean miss, in kT.
    pub barrier_bias: Option<f64>,
    /// The share of the replicas that showed no barrier.
    pub failed_fraction: f64,
}

/// From the largest size down: each size that is fitted, and its chance if the sample is no larger.
type Chances = Vec<(f64, f64)>;

impl Ideal {
    /// Without a `barrier`, its shape is classical.
    pub fn new(critical_size: f64, driving_force: f64, barrier: Option<f64>) -> Result<Self> {
        if !(2.0 * SMALLEST_SIZE..=limits::NUCLEUS_SIZE).contains(&critical_size) {
            refuse!(
                "the critical size must be between {} and {}",
                2.0 * SMALLEST_SIZE,
                limits::NUCLEUS_SIZE
            );
        }
        let (root, rise) = (critical_size.cbrt(), critical_size.cbrt() - FOOT[0].cbrt());
        let steepest = 3.0 * driving_force * root * root;
        let g2 = barrier.map_or(1.5 * driving_force * root, |barrier| {
            (steepest * rise - driving_force * (critical_size - FOOT[0]) - (barrier - FOOT[1]))
                / (rise * rise)
        });
        let shape = Shape { driving_force, theta: Vector2::new(g2, steepest - 2.0 * g2 * root) };
        match Top::of(&shape, FOOT[0]) {
            Some(top) if (top.root / root - 1.0).abs() < 1e-6 && top.height > 0.0 => {
                Ok(Self { shape, critical_size, barrier: FOOT[1] + top.height })
            }
            _ => refuse!(
                "no barrier of that height has its top at that size. It must be above {} kT, and not far from n_c Δμ/2 = {:.1}",
                FOOT[1],
                classical_barrier(critical_size, driving_force)
            ),
        }
    }

    fn chances(&self, bias: Bias) -> Result<Chances> {
        let largest = reach(bias, self.shape.driving_force);
        if largest > 2.0 * limits::NUCLEUS_SIZE {
            refuse!(
                "the window at {} would not hold a nucleus: give it a stiffer spring",
                bias.target
            );
        }
        let sizes = || (1..=largest as u32).map(f64::from);
        let exponent = |size: f64| -self.shape.at(size) - bias.energy(size);
        let (highest, mut below) = (sizes().map(exponent).fold(f64::NEG_INFINITY, f64::max), 0.0);
        let chance = |size: f64| {
            let weight = (exponent(size) - highest).exp();
            below += weight;
            (size > SMALLEST_SIZE && weight > 1e-12).then(|| (size, weight / below))
        };
        Ok(sizes().filter_map(chance).collect::<Vec<_>>().into_iter().rev().collect())
    }

    /// Draws and fits so many `replicas`, each with `samples` in every window.
    pub fn forecast(
        &self,
        windows: &[Bias],
        samples: u64,
        replicas: u32,
        random: &mut Random,
    ) -> Result<Forecast> {
        let chances: Vec<Chances> =
            windows.iter().map(|&bias| self.chances(bias)).collect::<Result<_>>()?;
        let mut replica = |_| {
            let drawn = windows
                .iter()
                .zip(&chances)
                .map(|(&bias, chances)| draw(bias, chances, samples, random));
            let evidence: Vec<Evidence> = drawn.flatten().collect();
            let top = Top::of(&maximise(&evidence, self.shape.driving_force).ok()?.0, FOOT[0])?;
            Some([FOOT[1] + top.height - self.barrier, top.root.powi(3) - self.critical_size])
        };
        let misses: Vec<[f64; 2]> = (0..replicas).filter_map(&mut replica).collect();
        let mean = |part: usize, power: i32| {
            let sum: f64 = misses.iter().map(|miss| miss[part].powi(power)).sum();
            (!misses.is_empty()).then(|| sum / misses.len() as f64)
        };
        Ok(Forecast {
            samples,
            barrier_error: mean(0, 2).map(f64::sqrt),
            critical_size_error: mean(1, 2).map(f64::sqrt),
            barrier_bias: mean(0, 1),
            failed_fraction: 1.0 - misses.len() as f64 / f64::from(replicas),
        })
    }
}

/// A whole histogram at once, so that the time does not grow with `samples`. `None` if none is fitted.
fn draw(bias: Bias, chances: &Chances, samples: u64, random: &mut Random) -> Option<Evidence> {
    let (mut left, mut sum) = (samples, Vector2::zeros());
    for &(size, chance) in chances {
        let count = random.sample(Binomial::new(left, chance.min(1.0)).ok()?);
        sum += count as f64 * terms(size);
        left -= count;
    }
    let weight = (samples - left) as f64;
    (weight > 0.0).then(|| Evidence { bias, grid: 1.0, weight, mean_terms: sum / weight })
}
