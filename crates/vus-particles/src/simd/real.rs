//! What differs between single and double precision.

use fearless_simd::prelude::*;
use fearless_simd::{Simd, SimdFloatElement, f32x4, f64x4, u32x4};

use super::{load, pack, splat, store};

/// The widest vector of `R` that the instruction set `S` has.
pub type Lanes<R, S> = <R as SimdFloatElement>::Native<S>;
pub type Mask<R, S> = <Lanes<R, S> as SimdBase<S>>::Mask;

/// The part of `fractional` after the point, in units of 2⁻³². Wrapping subtraction of two such
/// numbers is the minimum image. Valid up to 2¹⁹ box lengths from the box.
#[inline(always)]
pub fn fixed_point(fractional: f64) -> u32 {
    // The last bit of a double near 1.5 · 2²⁰ is worth 2⁻³².
    (fractional + 1_572_864.0).to_bits() as u32
}

/// Single or double precision.
pub trait Real: SimdFloatElement + Into<f64> + Send + Sync + 'static {
    /// A fractional coordinate as the kernels read it.
    type Coordinate: Copy + Default + Send;
    /// Four numbers of one atom.
    type Row<S: Simd>: SimdFloat<S, Element = Self, Array = [Self; 4]>;

    /// The box lengths in one unit of [`Self::separations`].
    const COORDINATE_UNIT: f64;
    /// exp(−this) is lost beside one.
    const NEGLIGIBLE_EXPONENT: f64;

    /// Added to a whole number, this moves it to the [`Self::low_bits`].
    const WHOLE: f64;

    /// Rounds `value`.
    fn of(value: f64) -> Self;
    /// Up to 32 of them.
    fn low_bits(self) -> usize;
    /// From a share of the box's edge.
    fn coordinate(fractional: f64) -> Self::Coordinate;

    /// As the fourth number of a row of coordinates.
    fn to_tag(self) -> Self::Coordinate;
    /// From there.
    fn from_tag(tag: Self::Coordinate) -> Self;

    /// The nearest image of `to` less `from`, each a function of the lane.
    fn separations<S: Simd>(
        simd: S,
        from: impl Fn(usize) -> [Self::Coordinate; 4],
        to: impl Fn(usize) -> [Self::Coordinate; 4],
    ) -> [Lanes<Self, S>; 3];

    /// The same from one atom, and the tags of `to`.
    fn separations_from<S: Simd>(
        simd: S,
        from: [Self::Coordinate; 4],
        to: impl Fn(usize) -> [Self::Coordinate; 4],
    ) -> [Lanes<Self, S>; 4];

    /// Turns one row for each lane into four vectors.
    #[inline(always)]
    fn to_columns<S: Simd>(simd: S, row: impl Fn(usize) -> Self::Row<S>) -> [Lanes<Self, S>; 4] {
        Self::portable_to_columns(simd, row)
    }

    /// Whole rows, laid out as `Rows` reads them; `None` without a fast way.
    fn transposed<S: Simd>(simd: S, columns: [Lanes<Self, S>; 4]) -> Option<[Lanes<Self, S>; 4]>;

    /// The same, with no instructions of a particular CPU.
    #[inline(always)]
    fn portable_to_columns<S: Simd>(
        simd: S,
        row: impl Fn(usize) -> Self::Row<S>,
    ) -> [Lanes<Self, S>; 4] {
        let mut columns = [splat::<Self, S>(simd, 0.0); 4];
        for lane in 0..Lanes::<Self, S>::LEN {
            for (column, value) in columns.iter_mut().zip(row(lane).to_array()) {
                column[lane] = value;
            }
        }
        columns
    }

    /// As [`pack`], for one vector's worth of `indices`. `AtomList` relies on it to write no other
    /// values than those and zero.
    fn pack_indices<S: Simd>(simd: S, indices: &[u32], keep: Mask<Self, S>, output: &mut [u32]);

    /// eˣ for x ≤ 0.
    fn exp<S: Simd>(simd: S, x: Lanes<Self, S>) -> Lanes<Self, S>;

    /// Adds `terms` to a sum in double precision.
    fn accumulate<S: Simd>(sum: S::f64s, terms: Lanes<Self, S>) -> S::f64s;
}

/// Splits eˣ into 2ⁿ·eʳ with |r| ≤ ln(2)/2. Returns the Taylor sum for eʳ, and n + `shifter`, whose
/// low bits hold the biased exponent of 2ⁿ.
#[inline(always)]
fn reduced_exp<R: Real, S: Simd>(
    simd: S,
    x: Lanes<R, S>,
    shifter: f64,
    degree: u32,
) -> [Lanes<R, S>; 2] {
    // ln 2 in two parts, the first so short that n times it is exact.
    const LN_2_HIGH: f64 = 355.0 / 512.0;
    const LN_2_LOW: f64 = -2.121_944_400_546_905_8e-4;
    let shifted =
        x.mul_add(splat::<R, S>(simd, std::f64::consts::LOG2_E), splat::<R, S>(simd, shifter));
    let n = shifted - R::of(shifter);
    let r = n.mul_add(splat::<R, S>(simd, -LN_2_HIGH), x);
    let r = n.mul_add(splat::<R, S>(simd, -LN_2_LOW), r);
    let mut factorial = 1.0;
    for k in 1..degree + 1 {
        factorial *= f64::from(k);
    }
    let mut sum = splat::<R, S>(simd, 1.0 / factorial);
    for k in (1..degree + 1).rev() {
        factorial /= f64::from(k);
        sum = sum.mul_add(r, splat::<R, S>(simd, 1.0 / factorial));
    }
    [sum, shifted]
}

impl Real for f32 {
    type Coordinate = u32;
    type Row<S: Simd> = f32x4<S>;
    const COORDINATE_UNIT: f64 = 1.0 / 4_294_967_296.0;
    const NEGLIGIBLE_EXPONENT: f64 = 22.0;
    const WHOLE: f64 = 8_388_608.0;

    #[inline(always)]
    fn low_bits(self) -> usize {
        self.to_bits() as usize
    }

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn coordinate(fractional: f64) -> u32 {
        fixed_point(fractional)
    }

    #[inline(always)]
    fn to_tag(self) -> u32 {
        self.to_bits()
    }

    #[inline(always)]
    fn from_tag(tag: u32) -> Self {
        Self::from_bits(tag)
    }

    #[inline(always)]
    fn separations_from<S: Simd>(
        simd: S,
        from: [u32; 4],
        to: impl Fn(usize) -> [u32; 4],
    ) -> [S::f32s; 4] {
        let mut columns = Self::to_columns(
            simd,
            #[inline(always)]
            |lane| u32x4::load_array(simd, to(lane)).bitcast(),
        );
        for axis in 0..3 {
            columns[axis] =
                (columns[axis].bitcast::<S::i32s>() - from[axis].cast_signed()).to_float();
        }
        columns
    }

    #[inline(always)]
    fn separations<S: Simd>(
        simd: S,
        from: impl Fn(usize) -> [u32; 4],
        to: impl Fn(usize) -> [u32; 4],
    ) -> [S::f32s; 3] {
        let [x, y, z, _] = Self::to_columns(
            simd,
            #[inline(always)]
            |lane| {
                (u32x4::load_array(simd, to(lane)) - u32x4::load_array(simd, from(lane))).bitcast()
            },
        );
        [
            x.bitcast::<S::i32s>().to_float(),
            y.bitcast::<S::i32s>().to_float(),
            z.bitcast::<S::i32s>().to_float(),
        ]
    }

    #[inline(always)]
    fn to_columns<S: Simd>(simd: S, row: impl Fn(usize) -> f32x4<S>) -> [S::f32s; 4] {
        if let Some(columns) = super::x86::single_to_columns(simd, &row) {
            return columns;
        }
        Self::portable_to_columns(simd, row)
    }

    #[inline(always)]
    fn transposed<S: Simd>(simd: S, columns: [S::f32s; 4]) -> Option<[S::f32s; 4]> {
        super::x86::single_transposed(simd, columns)
    }

    #[inline(always)]
    fn pack_indices<S: Simd>(simd: S, indices: &[u32], keep: S::mask32s, output: &mut [u32]) {
        store(pack(simd, load::<S::u32s, S>(simd, indices, 0), keep), output, 0);
    }

    #[inline(always)]
    fn exp<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
        let [sum, shifted] = reduced_exp::<f32, S>(simd, x.max(-80.0), 12_582_912.0 + 127.0, 6);
        sum * S::f32s::from_bits(shifted.to_bits() << 23)
    }

    #[inline(always)]
    fn accumulate<S: Simd>(sum: S::f64s, terms: S::f32s) -> S::f64s {
        let (low, high) = terms.widen();
        sum + (low + high)
    }
}

impl Real for f64 {
    type Coordinate = f64;
    type Row<S: Simd> = f64x4<S>;
    const COORDINATE_UNIT: f64 = 1.0;
    const NEGLIGIBLE_EXPONENT: f64 = 36.0;
    const WHOLE: f64 = 4_503_599_627_370_496.0;

    #[inline(always)]
    fn low_bits(self) -> usize {
        self.to_bits() as u32 as usize
    }

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn coordinate(fractional: f64) -> f64 {
        fractional
    }

    #[inline(always)]
    fn to_tag(self) -> f64 {
        self
    }

    #[inline(always)]
    fn from_tag(tag: f64) -> Self {
        tag
    }

    #[inline(always)]
    fn separations_from<S: Simd>(
        simd: S,
        from: [f64; 4],
        to: impl Fn(usize) -> [f64; 4],
    ) -> [S::f64s; 4] {
        let mut columns = Self::to_columns(
            simd,
            #[inline(always)]
            |lane| f64x4::load_array(simd, to(lane)),
        );
        for axis in 0..3 {
            let along = columns[axis] - from[axis];
            columns[axis] = along - along.round_ties_even();
        }
        columns
    }

    #[inline(always)]
    fn separations<S: Simd>(
        simd: S,
        from: impl Fn(usize) -> [f64; 4],
        to: impl Fn(usize) -> [f64; 4],
    ) -> [S::f64s; 3] {
        let [x, y, z, _] = Self::to_columns(
            simd,
            #[inline(always)]
            |lane| f64x4::load_array(simd, to(lane)) - f64x4::load_array(simd, from(lane)),
        );
        [x - x.round_ties_even(), y - y.round_ties_even(), z - z.round_ties_even()]
    }

    #[inline(always)]
    fn to_columns<S: Simd>(simd: S, row: impl Fn(usize) -> f64x4<S>) -> [S::f64s; 4] {
        if let Some(columns) = super::x86::double_to_columns(simd, &row) {
            return columns;
        }
        Self::portable_to_columns(simd, row)
    }

    #[inline(always)]
    fn transposed<S: Simd>(simd: S, columns: [S::f64s; 4]) -> Option<[S::f64s; 4]> {
        super::x86::double_transposed(simd, columns)
    }

    #[inline(always)]
    fn pack_indices<S: Simd>(_: S, indices: &[u32], keep: S::mask64s, output: &mut [u32]) {
        let (bits, mut next) = (keep.to_bitmask(), 0);
        for (lane, &index) in indices[..S::f64s::LEN].iter().enumerate() {
            output[next] = index;
            next += (bits >> lane & 1) as usize;
        }
    }

    #[inline(always)]
    fn exp<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
        let shifter = 6_755_399_441_055_744.0 + 1023.0;
        let [sum, shifted] = reduced_exp::<f64, S>(simd, x.max(-700.0), shifter, 12);
        sum * S::f64s::from_bits(shifted.to_bits() << 52)
    }

    #[inline(always)]
    fn accumulate<S: Simd>(sum: S::f64s, terms: S::f64s) -> S::f64s {
        sum + terms
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Width, dispatch};

    fn exp_of<R: Real, S: Simd>(simd: S, x: f64) -> f64 {
        R::exp(simd, splat::<R, S>(simd, x))[0].into()
    }

    #[test]
    fn exp_matches_the_standard_library() {
        for (_, level) in Width::available() {
            for step in 0..4000 {
                let x = -f64::from(step) / 64.0;
                let double = dispatch!(level, simd => exp_of::<f64, _>(simd, x));
                let single = dispatch!(level, simd => exp_of::<f32, _>(simd, x));
                assert!((double / x.exp() - 1.0).abs() < 1e-15, "{x}");
                assert!((single / x.exp() - 1.0).abs() < 4e-7, "{x}");
            }
        }
    }
}
