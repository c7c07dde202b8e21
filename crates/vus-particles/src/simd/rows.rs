//! Turning lanes into the rows of single atoms, and back.

use fearless_simd::Simd;
use fearless_simd::prelude::*;

use super::{Lanes, MAX_LANES, Real, store};

/// Four columns, turned into one row for each lane.
///
/// The rows wait in memory: a load is cheaper than picking a row out of a register.
#[repr(align(64))]
pub struct Rows<R>([[R; 4]; MAX_LANES]);

impl<R: Real> Rows<R> {
    /// The transposes leave rows k, k + 4, … together.
    #[inline(always)]
    fn slot<S: Simd>(lane: usize) -> usize {
        lane % 4 * Lanes::<R, S>::LEN.div_ceil(4) + lane / 4
    }

    /// Of zeros.
    #[inline(always)]
    #[allow(clippy::new_without_default, reason = "a kernel needs it inlined")]
    pub fn new() -> Self {
        Self([[R::default(); 4]; MAX_LANES])
    }

    /// From four vectors.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, simd: S, columns: [Lanes<R, S>; 4]) {
        if let Some(registers) = R::transposed(simd, columns) {
            for (k, register) in registers.into_iter().enumerate() {
                store(register, self.0.as_flattened_mut(), k * Lanes::<R, S>::LEN);
            }
        } else {
            let [x, y, z, w] = columns;
            for lane in 0..Lanes::<R, S>::LEN {
                self.0[Self::slot::<S>(lane)] = [x[lane], y[lane], z[lane], w[lane]];
            }
        }
        std::hint::black_box(self);
    }

    /// The row of one lane.
    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S, lane: usize) -> R::Row<S> {
        R::Row::<S>::load_array(simd, self.0[Self::slot::<S>(lane)])
    }
}

/// Up to sixteen numbers of one atom, which are read and updated as whole vectors.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Record<R>(pub [R; MAX_LANES]);

/// Transposes the square that the first `LEN` vectors form.
#[inline(always)]
pub fn transpose<V: SimdBase<S>, S: Simd>(simd: S, mut square: [V; MAX_LANES]) -> [V; MAX_LANES] {
    if let Some(transposed) = super::x86::square_transposed(simd, square) {
        return transposed;
    }
    super::unrolled!(round < V::LEN.ilog2() as usize => {
        square = shuffle(square);
    });
    square
}

#[inline(always)]
fn shuffle<V: SimdBase<S>, S: Simd>(before: [V; MAX_LANES]) -> [V; MAX_LANES] {
    let mut after = before;
    super::unrolled!(k < V::LEN / 2 => {
        (after[2 * k % MAX_LANES], after[(2 * k + 1) % MAX_LANES]) = before[k].interleave(before[k + V::LEN / 2]);
    });
    after
}
