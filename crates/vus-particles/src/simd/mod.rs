//! Vector lanes for kernels that are written once, for any width and both precisions.
//!
//! Lanes run across pairs. Data of one atom are rows of four numbers, which are loaded whole and
//! transposed in registers: that is faster than the hardware's gather.
//!
//! Everything that a kernel calls is `#[inline(always)]`, closures too. A function that is not
//! inlined is compiled without the instruction set that [`dispatch`] chose, and is many times slower.

mod atoms;
mod real;
mod rows;
mod table;
#[cfg(target_arch = "x86_64")]
mod x86;

/// Other CPUs take the portable transposes.
#[cfg(not(target_arch = "x86_64"))]
mod x86 {
    /// It does nothing here.
    pub fn prefetch<T>(_: &T) {}
    pub fn none<S, A, B>(_: S, _: A) -> Option<B> {
        None
    }
    pub use {
        none as double_to_columns, none as double_transposed, none as single_to_columns,
        none as single_transposed, none as square_transposed, none as packed,
    };
}

pub use atoms::{AtomList, Atoms};
pub use fearless_simd::prelude::*;
pub use fearless_simd::{Level, Simd};
pub use real::{Lanes, Real, fixed_point};
pub use rows::{Record, Rows, transpose};
use serde::{Deserialize, Serialize};
pub use table::{Table, cubic};

pub use x86::prefetch;

/// The most lanes that any vector has. Buffers are padded by this much.
pub const MAX_LANES: usize = 16;

/// An instruction set to run the kernels with.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Width {
    /// From Ice Lake and Zen 4 on.
    Avx512,
    /// With fused multiply-add.
    Avx2,
    /// Arm's.
    Neon,
    /// No vectors.
    Plain,
}

impl Width {
    /// Every width that this CPU has, fastest first.
    pub fn available() -> impl Iterator<Item = (Self, Level)> {
        [Self::Avx512, Self::Avx2, Self::Neon, Self::Plain]
            .into_iter()
            .filter_map(|width| Some((width, width.level()?)))
    }

    /// The fastest that this CPU has.
    pub fn best() -> (Self, Level) {
        Self::available().next().unwrap_or((Self::Plain, Level::fallback()))
    }

    /// `None` if this CPU lacks it.
    pub fn level(self) -> Option<Level> {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => Level::new().as_avx512().map(Level::Avx512),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => Level::new().as_avx2().map(Level::Avx2),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => Level::new().as_neon().map(Level::Neon),
            Self::Plain => Some(Level::fallback()),
            _ => None,
        }
    }
}

/// Compiles `$kernel` once for each [`Width`] and runs the one for `$level`.
#[macro_export]
macro_rules! dispatch {
    ($level:expr, $simd:ident => $kernel:expr) => {
        match $level {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx512($simd) => $simd.vectorize(
                #[inline(always)]
                || $kernel,
            ),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx2($simd) => $simd.vectorize(
                #[inline(always)]
                || $kernel,
            ),
            #[cfg(target_arch = "aarch64")]
            $crate::simd::Level::Neon($simd) => $simd.vectorize(
                #[inline(always)]
                || $kernel,
            ),
            _ => {
                let $simd = fearless_simd::Fallback::new();
                $kernel
            }
        }
    };
}
pub use dispatch;

/// Runs `$body` for `$index` from 0 to `$count`, at most 16, with the loop unrolled for certain.
#[macro_export]
macro_rules! unrolled {
    ($index:ident < $count:expr => $body:block) => {
        $crate::simd::unrolled!(@ $index, $count, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    (@ $index:ident, $count:expr, $body:block, $($value:literal)*) => {
        $({
            let $index: usize = $value;
            if $index < $count $body
        })*
    };
}
pub use unrolled;

/// `value` in every lane.
#[inline(always)]
pub fn splat<R: Real, S: Simd>(simd: S, value: f64) -> Lanes<R, S> {
    Lanes::<R, S>::splat(simd, R::of(value))
}

/// 0, 1, 2 and so on.
#[inline(always)]
pub fn lane_numbers<S: Simd>(simd: S) -> S::i32s {
    load(simd, &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15], 0)
}

/// One vector from the place `at`.
#[inline(always)]
pub fn load<V: SimdBase<S>, S: Simd>(simd: S, values: &[V::Element], at: usize) -> V {
    V::from_slice(simd, &values[at..at + V::LEN])
}

/// One vector to the place `at`.
#[inline(always)]
pub fn store<V: SimdBase<S>, S: Simd>(lanes: V, values: &mut [V::Element], at: usize) {
    lanes.store_slice(&mut values[at..at + V::LEN]);
}

/// The lanes to `keep` come first. The others are zero, or copies of any lane.
#[inline(always)]
pub fn pack<V: SimdBase<S>, S: Simd>(simd: S, lanes: V, keep: V::Mask) -> V {
    match x86::packed(simd, (lanes, keep.to_bitmask())) {
        Some(packed) => packed,
        None => lanes.compress(keep),
    }
}

/// a · b in each lane.
#[inline(always)]
pub fn dot<V: SimdFloat<S>, S: Simd>(a: [V; 3], b: [V; 3]) -> V {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}

/// a times `factor` in each lane.
#[inline(always)]
pub fn scale<V: SimdFloat<S>, S: Simd>(a: [V; 3], factor: V) -> [V; 3] {
    [a[0] * factor, a[1] * factor, a[2] * factor]
}

/// An upper triangular matrix, the same in every lane.
#[derive(Clone, Copy)]
pub struct Matrix<R: Real, S: Simd>([Lanes<R, S>; 6]);

impl<R: Real, S: Simd> Matrix<R, S> {
    /// `upper` is xy, xz, yz.
    #[inline(always)]
    pub fn new(simd: S, diagonal: [f64; 3], upper: [f64; 3]) -> Self {
        let mut entries = [splat::<R, S>(simd, 0.0); 6];
        for k in 0..3 {
            entries[k] = splat::<R, S>(simd, diagonal[k]);
            entries[k + 3] = splat::<R, S>(simd, upper[k]);
        }
        Self(entries)
    }

    /// Applies it in each lane.
    #[inline(always)]
    pub fn times(&self, [x, y, z]: [Lanes<R, S>; 3]) -> [Lanes<R, S>; 3] {
        let [xx, yy, zz, xy, xz, yz] = self.0;
        [dot([xx, xy, xz], [x, y, z]), yy.mul_add(y, yz * z), zz * z]
    }
}

#[cfg(all(test, target_arch = "aarch64"))]
#[test]
fn arm_takes_neon() {
    assert_eq!(Width::best().0, Width::Neon);
}
