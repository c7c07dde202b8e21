//! Correlated samples from a known barrier, for tests.

use nalgebra::Vector2;
use rand::RngExt;
use rand_distr::{Poisson, StandardNormal};
use statrs::distribution::{ContinuousCDF, Normal};
use vus_core::random::Random;

use super::acnt::Shape;
use super::{Count, CountSeries};
use crate::bias::Bias;

/// Row IV of the paper's Table II.
pub const SHAPE: Shape = Shape { driving_force: 0.62478, theta: Vector2::new(4.29, -3.47) };
pub const G0: f64 = 7.54;
pub const BARRIER: f64 = 22.370_38;
pub const CRITICAL_SIZE: f64 = 70.4077;
pub const SLOW_TIME: f64 = 20.0;

/// A part of the size's variance that decays exponentially. What no mode has is fast noise.
#[derive(Clone, Copy)]
pub struct Mode {
    pub share: f64,
    pub time: f64,
}

/// From the window's exact distribution.
pub fn series(
    bias: Bias,
    length: usize,
    modes: &[Mode],
    slow: &mut [f64],
    random: &mut Random,
) -> Vec<f64> {
    let weights: Vec<f64> =
        (1..300).map(|size| (-SHAPE.at(size.into()) - bias.energy(size.into())).exp()).collect();
    drawn(&weights, length, modes, slow, random)
}

/// Slow signals plus fast noise, mapped onto the `weights` of the sizes from 1. `slow` holds each mode's
/// signal, in standard deviations, and carries a chain from one call to the next.
pub fn drawn(
    weights: &[f64],
    length: usize,
    modes: &[Mode],
    slow: &mut [f64],
    random: &mut Random,
) -> Vec<f64> {
    let (total, mut sum) = (weights.iter().sum::<f64>(), 0.0);
    let edge = |weight: &f64| {
        sum += weight / total;
        Normal::standard().inverse_cdf(f64::min(sum, 1.0))
    };
    let edges: Vec<f64> = weights.iter().map(edge).collect();
    let mut normal = || random.sample::<f64, _>(StandardNormal);
    let memories: Vec<f64> = modes.iter().map(|mode| (-1.0 / mode.time).exp()).collect();
    let fast_share = 1.0 - modes.iter().map(|mode| mode.share).sum::<f64>();
    let mut next = || {
        let mut value = 0.0;
        for ((slow, mode), memory) in slow.iter_mut().zip(modes).zip(&memories) {
            *slow = memory * *slow + (1.0 - memory * memory).sqrt() * normal();
            value += mode.share.sqrt() * *slow;
        }
        value += fast_share.sqrt() * normal();
        1.0 + edges.partition_point(|&edge| edge < value) as f64
    };
    (0..length).map(|_| next()).collect()
}

/// Adds clusters that each live for five frames.
pub fn extend_parent(series: &mut CountSeries, frames: u32, random: &mut Random) {
    let first = series.counts.last().map_or(0, |last| last.frame + 1);
    for life in 0..frames / 5 {
        let mut draw = |size: u32| {
            random.sample(Poisson::new(2000.0 * (-SHAPE.at(size.into()) - G0).exp()).unwrap())
        };
        let clusters: Vec<(u32, f64)> = (1..=6).map(|size| (size, draw(size))).collect();
        let rest =
            2000.0 - clusters.iter().map(|&(size, count)| f64::from(size) * count).sum::<f64>();
        for frame in first + 5 * life..first + 5 * life + 5 {
            series.counts.extend([(0, rest)].iter().chain(&clusters).map(|&(size, count)| Count {
                frame,
                size,
                count,
            }));
        }
    }
}
