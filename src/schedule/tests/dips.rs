//! A Markov chain with a known barrier that sticks as a real nucleus does.
//!
//! A slow size diffuses in x = n^⅔, at about the pace of mW water. The size that is seen adds noise with
//! an upward tail, and the bias acts on that. When the slow size dips, the chain waits on a spike of the noise.

use rand::RngExt;
use vus_analysis::bias::Bias;
use vus_analysis::synthetic::{G0, SHAPE};
use vus_core::random::Random;

pub const PARTICLES: usize = 500;
/// The slow size's lattice in x.
const STEP: f64 = 0.25;
const SITES: usize = 180;
const SIZES: usize = 360;
/// In x: the noise's Gaussian width, and the share and the decay length of its tail.
const NOISE: f64 = 0.6;
const TAIL: (f64, f64) = (0.15, 0.33);

pub struct Dips {
    weights: Vec<f64>,
    /// For each site, the chance of seeing no more than each size.
    seen: Vec<Vec<f64>>,
}

#[derive(Clone, Copy)]
pub struct Nucleus {
    site: usize,
    pub size: f64,
}

impl Nucleus {
    pub fn at(x: f64) -> Self {
        Self { site: ((x / STEP) as usize).min(SITES - 1), size: x.max(0.0).powf(1.5).round() }
    }
}

impl Dips {
    pub fn new() -> Self {
        let weight = |site: usize| {
            let x = (site as f64 * STEP).max(1.0);
            // The dent is a fault of aCNT at small sizes.
            let energy = SHAPE.at(x.powf(1.5)) + G0 + 2.0 - 1.5 * (-x / 4.0).exp();
            PARTICLES as f64 * 1.5 * x.sqrt() * STEP * (-energy).exp()
        };
        let seen = |site: usize| {
            let chance = |size: usize| {
                let x = (size as f64).powf(2.0 / 3.0);
                let offset = x - site as f64 * STEP;
                let tail = TAIL.0 * (-offset.abs() / if offset > 0.0 { TAIL.1 } else { 0.1 }).exp();
                ((-0.5 * (offset / NOISE).powi(2)).exp() + tail) / x.max(1.0).sqrt()
            };
            let (total, mut below) = ((0..SIZES).map(chance).sum::<f64>(), 0.0);
            let add = |size| {
                below += chance(size) / total;
                below
            };
            (0..SIZES).map(add).collect()
        };
        Self { weights: (0..SITES).map(weight).collect(), seen: (0..SITES).map(seen).collect() }
    }

    /// The exact maximum of −ln(Nₙ/N), for a parent phase that stays below the top.
    pub fn barrier(&self) -> f64 {
        let parent: f64 = self.weights[..60].iter().sum();
        let chance = |size: usize| -> f64 {
            let each = self.weights.iter().zip(&self.seen);
            each.map(|(weight, seen)| weight * (seen[size] - seen[size - 1]) / parent).sum()
        };
        (20..150).map(|size| (PARTICLES as f64 / chance(size)).ln()).fold(0.0, f64::max)
    }

    pub fn cycle(&self, nucleus: &mut Nucleus, energies: &[f64], random: &mut Random) {
        let next = nucleus.site.wrapping_add_signed(if random.random() { 1 } else { -1 });
        let ratio = self.weights.get(next).map_or(0.0, |own| own / self.weights[nucleus.site]);
        let site = if random.random::<f64>() < ratio { next } else { nucleus.site };
        let chance = random.random::<f64>();
        let size = self.seen[site].partition_point(|&below| below < chance).min(SIZES - 1);
        if random.random::<f64>() < (energies[nucleus.size as usize] - energies[size]).exp() {
            *nucleus = Nucleus { site, size: size as f64 };
        }
    }
}

/// The bias at each size.
pub fn energies(bias: Bias) -> Vec<f64> {
    (0..SIZES).map(|size| bias.energy(size as f64)).collect()
}
