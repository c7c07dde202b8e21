//! What the kernels share whose lanes run across one flat list of pairs.

use vus_particles::geometry::Cell;
use vus_particles::neighbors::NearPairs;
use vus_particles::simd::*;

use super::virial::Virial;
use super::{Potential, Wanted};

/// A force field with a kernel over such a list.
pub trait PairKernel: Potential {
    /// Adds each pair's gradient, and returns the energy in ε. It must be `#[inline(always)]`.
    fn evaluate<R: Real, S: Simd>(
        &self,
        simd: S,
        near: &NearPairs<R>,
        wanted: Wanted,
        buffers: &mut Buffers<R>,
        gradients: &mut Gradients<R, S>,
    ) -> f64;
}

/// Memory that a many-body kernel keeps between its passes.
#[derive(Default)]
pub struct Buffers<R> {
    pub per_atom: Vec<Record<R>>,
    pub per_pair: [Vec<R>; 4],
    /// Of each atom; empty if the model has one kind.
    pub kinds: Vec<usize>,
}

/// Where a kernel puts each pair's gradient G = ∂U/∂d.
pub struct Gradients<'a, R: Real, S: Simd> {
    to_fractional: Matrix<R, S>,
    pub forces: &'a mut [[R; 4]],
    /// The last gradients, and where their pairs start. They are added one block late, so that the
    /// CPU has that to do while it works out the next.
    rows: &'a mut Rows<R>,
    waiting: Option<usize>,
    pub virial: Option<Virial<R, S>>,
}

impl<'a, R: Real, S: Simd> Gradients<'a, R, S> {
    #[inline(always)]
    pub fn new(
        simd: S,
        cell: &Cell,
        forces: &'a mut [[R; 4]],
        rows: &'a mut Rows<R>,
        wanted: Wanted,
    ) -> Self {
        let inverse = cell.matrix().inverse();
        let virial = wanted.virial.then_some(Virial::new(simd));
        Self {
            to_fractional: Matrix::new(simd, inverse.diagonal, inverse.upper),
            forces,
            rows,
            waiting: None,
            virial,
        }
    }

    #[inline(always)]
    pub fn flush(&mut self, simd: S, near: &NearPairs<R>) {
        if let Some(at) = self.waiting.take() {
            near.block(simd, at).exchange(simd, self.forces, self.rows);
        }
    }

    /// Fᵢ += G, Fⱼ −= G, virial −= d ⊗ G
    #[inline(always)]
    pub fn add(
        &mut self,
        simd: S,
        near: &NearPairs<R>,
        at: usize,
        d: [Lanes<R, S>; 3],
        gradient: [Lanes<R, S>; 3],
    ) {
        let [x, y, z] = self.to_fractional.times(gradient);
        near.prefetch_rows::<S, _>(at, self.forces);
        self.flush(simd, near);
        self.rows.set(simd, [x, y, z, splat::<R, S>(simd, 0.0)]);
        self.waiting = Some(at);
        if let Some(virial) = &mut self.virial {
            virial.add(simd, d, gradient);
        }
    }
}

/// Zeroes the lanes of the block at `at` that only pad the last vector.
#[inline(always)]
pub fn without_padding<R: Real, S: Simd>(
    near: &NearPairs<R>,
    at: usize,
    lanes: Lanes<R, S>,
) -> Lanes<R, S> {
    if at + Lanes::<R, S>::LEN <= near.count() {
        return lanes;
    }
    let mut kept = lanes;
    unrolled!(lane < Lanes::<R, S>::LEN => {
        kept[lane] = if at + lane < near.count() { lanes[lane] } else { R::default() };
    });
    kept
}
