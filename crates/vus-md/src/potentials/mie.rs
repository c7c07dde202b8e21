//! LAMMPS's `mie/cut` for one type and whole exponents: φ = C ε [(σ/r)ⁿ − (σ/r)ᵐ] within the cutoff.
//!
//! With n = 50 and m = 49, cut and shifted at its minimum, it stands in for hard spheres.

use vus_particles::neighbors::NearPairs;
use vus_particles::simd::*;

use super::pairs::{Buffers, Gradients, PairKernel, without_padding};
use super::{PairCommands, Potential, Wanted};

/// Its coefficients, in the deck's units.
#[derive(Debug, Clone, PartialEq)]
pub struct Mie {
    /// The well's depth.
    pub epsilon: f64,
    /// The unit of length.
    pub sigma: f64,
    /// n, and then the smaller m.
    pub exponents: [u32; 2],
    /// Where φ ends.
    pub cutoff: f64,
    /// Whether φ is raised to zero at the cutoff.
    pub shift: bool,
}

/// By squaring. The exponent is at least 1.
#[inline(always)]
fn power<R: Real, S: Simd>(base: Lanes<R, S>, exponent: u32) -> Lanes<R, S> {
    let mut result = base;
    for bit in (0..exponent.ilog2()).rev() {
        result = result * result;
        if exponent >> bit & 1 == 1 {
            result *= base;
        }
    }
    result
}

impl Mie {
    pub(super) fn read(pair: &PairCommands) -> Result<Self, String> {
        let is_whole = |power: f64| power.fract() == 0.0 && (1.0..=100.0).contains(&power);
        match pair.numbers()?[..] {
            _ if pair.tail => Err("`mie/cut` has a tail correction".into()),
            [epsilon, sigma, n, m, cutoff, ..]
                if epsilon >= 0.0
                    && sigma.min(cutoff) > 0.0
                    && is_whole(n)
                    && is_whole(m)
                    && n > m =>
            {
                Ok(Self {
                    epsilon,
                    sigma,
                    exponents: [n as u32, m as u32],
                    cutoff,
                    shift: pair.shift,
                })
            }
            _ => Err("the Mie coefficients are not positive numbers with whole exponents".into()),
        }
    }
}

impl Potential for Mie {
    fn scales(&self) -> (f64, f64) {
        (self.sigma, self.epsilon)
    }

    fn reduced_cutoff<R: Real>(&self) -> f64 {
        self.cutoff / self.sigma
    }
}

impl PairKernel for Mie {
    #[inline(always)]
    fn evaluate<R: Real, S: Simd>(
        &self,
        simd: S,
        near: &NearPairs<R>,
        wanted: Wanted,
        _: &mut Buffers<R>,
        gradients: &mut Gradients<R, S>,
    ) -> f64 {
        let ([high, low], [n, m]) = (self.exponents, self.exponents.map(f64::from));
        let (strength, last) = (n / (n - m) * (n / m).powf(m / (n - m)), self.sigma / self.cutoff);
        let offset = R::of(if self.shift { strength * (last.powf(n) - last.powf(m)) } else { 0.0 });
        let mut energy = S::f64s::splat(simd, 0.0);
        for at in near.blocks::<S>() {
            let d = near.separations(simd, at);
            let inverse_2 = without_padding(near, at, splat::<R, S>(simd, 1.0) / dot(d, d));
            let inverse = inverse_2.sqrt();
            // The two terms nearly cancel, so their common factor is taken out first.
            let common = power::<R, S>(inverse, low) * R::of(strength);
            let ratio = power::<R, S>(inverse, high - low);
            if wanted.energy {
                let phi = common * (ratio - R::of(1.0)) - offset;
                energy = R::accumulate::<S>(energy, without_padding(near, at, phi));
            }
            if wanted.forces {
                let slope = ratio.mul_add(splat::<R, S>(simd, -n), splat::<R, S>(simd, m));
                gradients.add(simd, near, at, d, scale(d, slope * common * inverse_2));
            }
        }
        energy.reduce_sum()
    }
}
