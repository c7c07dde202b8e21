//! LAMMPS's `lj/cut` for one type: φ = 4ε [(σ/r)¹² − (σ/r)⁶] within the cutoff.

use std::f64::consts::PI;

use vus_particles::neighbors::NearPairs;
use vus_particles::simd::*;

use super::pairs::{Buffers, Gradients, PairKernel, without_padding};
use super::{PairCommands, Potential, Totals, Wanted};

/// Its coefficients, in the deck's units.
#[derive(Debug, Clone, PartialEq)]
pub struct LennardJones {
    /// The well's depth.
    pub epsilon: f64,
    /// The unit of length.
    pub sigma: f64,
    /// Where φ ends.
    pub cutoff: f64,
    /// Whether φ is raised to zero at the cutoff.
    pub shift: bool,
    /// Whether a uniform fluid beyond the cutoff is counted.
    pub tail: bool,
}

impl LennardJones {
    pub(super) fn read(pair: &PairCommands) -> Result<Self, String> {
        match pair.numbers()?[..] {
            [epsilon, sigma, cutoff, ..] if epsilon >= 0.0 && sigma > 0.0 && cutoff > 0.0 => {
                Ok(Self { epsilon, sigma, cutoff, shift: pair.shift, tail: pair.tail })
            }
            _ => Err("the Lennard-Jones coefficients are not positive numbers".into()),
        }
    }
}

impl Potential for LennardJones {
    fn scales(&self) -> (f64, f64) {
        (self.sigma, self.epsilon)
    }

    fn reduced_cutoff<R: Real>(&self) -> f64 {
        self.cutoff / self.sigma
    }

    fn add_tail(&self, count: usize, volume: f64, totals: &mut Totals) {
        if self.tail {
            let cube = (self.sigma / self.cutoff).powi(3);
            let factor =
                PI * self.epsilon * self.sigma.powi(3) * (count as f64).powi(2) / volume / 9.0;
            totals.energy += 8.0 * factor * (cube.powi(3) - 3.0 * cube);
            for diagonal in &mut totals.virial[..3] {
                *diagonal += 32.0 * factor * (cube.powi(3) - 1.5 * cube);
            }
        }
    }
}

impl PairKernel for LennardJones {
    #[inline(always)]
    fn evaluate<R: Real, S: Simd>(
        &self,
        simd: S,
        near: &NearPairs<R>,
        wanted: Wanted,
        _: &mut Buffers<R>,
        gradients: &mut Gradients<R, S>,
    ) -> f64 {
        let at_cutoff = (self.sigma / self.cutoff).powi(6);
        let offset = R::of(if self.shift { 4.0 * at_cutoff * (at_cutoff - 1.0) } else { 0.0 });
        let mut energy = S::f64s::splat(simd, 0.0);
        for at in near.blocks::<S>() {
            let d = near.separations(simd, at);
            let inverse_2 = without_padding(near, at, splat::<R, S>(simd, 1.0) / dot(d, d));
            let inverse_6 = inverse_2 * inverse_2 * inverse_2;
            if wanted.energy {
                let phi = inverse_6 * (inverse_6 - R::of(1.0)) * R::of(4.0) - offset;
                energy = R::accumulate::<S>(energy, without_padding(near, at, phi));
            }
            if wanted.forces {
                // G = φ′ d/r
                let slope =
                    inverse_6.mul_add(splat::<R, S>(simd, -48.0), splat::<R, S>(simd, 24.0));
                gradients.add(simd, near, at, d, scale(d, slope * inverse_6 * inverse_2));
            }
        }
        energy.reduce_sum()
    }
}
