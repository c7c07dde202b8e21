//! Sums the pairs' virial in a kernel's lanes.

use vus_particles::simd::*;

use super::{COMPONENTS, Totals};

/// On a lattice all terms round the same way, so a lane in single precision takes only so many.
const MOST_TERMS: u32 = 256;

/// −Σ d ⊗ G
pub struct Virial<R: Real, S: Simd> {
    lanes: [Lanes<R, S>; 6],
    terms: u32,
    sums: [f64; 6],
}

impl<R: Real, S: Simd> Virial<R, S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { lanes: [splat::<R, S>(simd, 0.0); 6], terms: 0, sums: [0.0; 6] }
    }

    #[inline(always)]
    pub fn add(&mut self, simd: S, d: [Lanes<R, S>; 3], gradient: [Lanes<R, S>; 3]) {
        for (sum, (a, b)) in self.lanes.iter_mut().zip(COMPONENTS) {
            *sum = (-d[a]).mul_add(gradient[b], *sum);
        }
        self.terms += 1;
        if self.terms == MOST_TERMS {
            *self = Self { sums: self.total(), ..Self::new(simd) };
        }
    }

    #[inline(always)]
    fn total(&self) -> [f64; 6] {
        let mut sums = self.sums;
        for (sum, lanes) in sums.iter_mut().zip(&self.lanes) {
            *sum += Into::<f64>::into(lanes.reduce_sum());
        }
        sums
    }
}

#[inline(always)]
pub fn summed<R: Real, S: Simd>(energy: f64, virial: Option<Virial<R, S>>) -> Totals {
    let mut totals = Totals { energy, ..Totals::default() };
    if let Some(virial) = virial {
        totals.virial = virial.total();
    }
    totals
}
