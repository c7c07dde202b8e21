//! The size that grows and shrinks equally often, from the fates of seeds.
//!
//! In x = n^⅓, a seed grows with probability Φ((x − x_c)/w). Classical nucleation theory gives the
//! width, w² = 1/(3 Δμ x_c), so a handful of seeds is enough to place x_c. Its posterior is summed on
//! a grid, from a prior that is flat in ln n.

use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal};

/// The size is not the whole reaction coordinate, which widens the curve.
const WIDENING: f64 = 1.3;
/// The share of seeds whose fate has nothing to do with their size.
const FLUKES: f64 = 0.02;
const SIZES: std::ops::Range<f64> = 3.0..1e5;
const GRID: u32 = 1000;

/// What became of one seed.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Fate {
    /// When it was let go.
    pub size: f64,
    /// Or else it shrank.
    pub grew: bool,
}

/// Wilson's 95% interval for the chance to grow, if so many have `grown` of those that have `ended`.
pub fn chance_interval(grown: usize, ended: usize) -> [f64; 2] {
    let (grown, ended, z) = (grown as f64, ended as f64, 1.96_f64);
    let margin = z * (grown * (ended - grown) / ended.max(1.0) + 0.25 * z * z).sqrt();
    [-margin, margin]
        .map(|offset| ((grown + 0.5 * z * z + offset) / (ended + z * z)).clamp(0.0, 1.0))
}

/// Critical sizes, and the chance that the true one is no larger.
pub struct Committor(Vec<(f64, f64)>);

impl Committor {
    /// `driving_force` sets how sharply the chance to grow rises with the size.
    pub fn new(fates: &[Fate], driving_force: f64) -> Self {
        let sizes = (0..=GRID).map(|at| {
            SIZES.start * (SIZES.end / SIZES.start).powf(f64::from(at) / f64::from(GRID))
        });
        let log_likelihood = |critical: f64| {
            let chance = |fate: &Fate| {
                let widths = (fate.size.cbrt() - critical.cbrt())
                    * (3.0 * driving_force * critical.cbrt()).sqrt()
                    / WIDENING;
                0.5 * FLUKES
                    + (1.0 - FLUKES)
                        * Normal::standard().cdf(if fate.grew { widths } else { -widths })
            };
            fates.iter().map(|fate| chance(fate).ln()).sum::<f64>()
        };
        let mut points: Vec<(f64, f64)> = sizes.map(|size| (size, log_likelihood(size))).collect();
        let (highest, mut sum) = (points.iter().map(|point| point.1).fold(f64::MIN, f64::max), 0.0);
        for (_, value) in &mut points {
            sum += (*value - highest).exp();
            *value = sum;
        }
        points.iter_mut().for_each(|(_, value)| *value /= sum);
        Self(points)
    }

    /// The chance that the critical size is below `size`.
    pub fn chance_below(&self, size: f64) -> f64 {
        self.0.iter().find(|(critical, _)| *critical >= size).map_or(1.0, |(_, below)| *below)
    }

    /// The size that the critical one is below with the chance `share`.
    pub fn quantile(&self, share: f64) -> f64 {
        self.0.iter().find(|(_, below)| *below >= share).map_or(SIZES.end, |(size, _)| *size)
    }

    /// 95%
    pub fn interval(&self) -> [f64; 2] {
        [0.025, 0.975].map(|share| self.quantile(share))
    }
}
