//! Piecewise cubics, of which each lane looks up its own.

use fearless_simd::Simd;
use fearless_simd::prelude::*;

use super::{Lanes, Real};

/// Rows of `N` cubics, each as its coefficients from the constant up.
pub struct Table<'a, R, const N: usize> {
    rows: &'a [[[R; 4]; N]],
    mask: usize,
}

impl<'a, R: Real, const N: usize> Table<'a, R, N> {
    /// The memory for [`Self::new`]. It has a power of two of rows, so that a mask keeps any place inside.
    pub fn padded(cubics: &[[f64; 4]]) -> Vec<[R; 4]> {
        let mut table: Vec<_> = cubics.iter().map(|cubic| cubic.map(R::of)).collect();
        table.resize((cubics.len() / N).next_power_of_two() * N, Default::default());
        table
    }

    /// Over what [`Self::padded`] gave.
    #[inline(always)]
    pub fn new(cubics: &'a [[R; 4]]) -> Self {
        let rows = cubics.as_chunks().0;
        let mask = rows.len() - 1;
        Self { rows: &rows[..=mask], mask }
    }

    /// The rows at `places`: whole numbers below 2²³, each with [`Real::WHOLE`] added.
    #[inline(always)]
    pub fn look_up<S: Simd>(&self, simd: S, places: &[R], part: usize) -> [Lanes<R, S>; 4] {
        let places = &places[..Lanes::<R, S>::LEN];
        R::to_columns(
            simd,
            #[inline(always)]
            |lane| {
                R::Row::<S>::load_array(simd, self.rows[places[lane].low_bits() & self.mask][part])
            },
        )
    }
}

/// A cubic's value and its slope at `t`.
#[inline(always)]
pub fn cubic<V: SimdFloat<S>, S: Simd>([c0, c1, c2, c3]: [V; 4], t: V) -> [V; 2] {
    let linear = c3.mul_add(t, c2);
    let quadratic = linear.mul_add(t, c1);
    [quadratic.mul_add(t, c0), c3.mul_add(t, linear).mul_add(t, quadratic)]
}
