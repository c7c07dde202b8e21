//! Transposes between rows and lanes for AVX2 and AVX-512.
//!
//! Each works within blocks of four numbers, which the portable shuffles cannot say. Register `k`
//! of four holds rows k, k + 4, k + 8, …, so that the lanes come out in order.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute_copy;

use fearless_simd::{Level, Simd, f32x4, f64x4};

/// Reads a vector as another of the same size.
#[inline(always)]
unsafe fn cast<A: Copy, B: Copy>(vector: A) -> B {
    assert!(size_of::<A>() == size_of::<B>());
    // SAFETY: the sizes agree, and callers pass only vectors of floats, for which all bits are valid.
    unsafe { transmute_copy(&vector) }
}

macro_rules! transpose_single {
    ($registers:expr, $low:ident, $high:ident, $shuffle:ident) => {{
        let [a, b, c, d] = $registers;
        let (p, q, r, s) = ($low(a, b), $low(c, d), $high(a, b), $high(c, d));
        [
            $shuffle::<0x44>(p, q),
            $shuffle::<0xEE>(p, q),
            $shuffle::<0x44>(r, s),
            $shuffle::<0xEE>(r, s),
        ]
    }};
}

#[inline(always)]
unsafe fn transpose_double_256([a, b, c, d]: [__m256d; 4]) -> [__m256d; 4] {
    // SAFETY: the caller has AVX2.
    unsafe {
        let (p, q) = (_mm256_unpacklo_pd(a, b), _mm256_unpacklo_pd(c, d));
        let (r, s) = (_mm256_unpackhi_pd(a, b), _mm256_unpackhi_pd(c, d));
        [
            _mm256_permute2f128_pd::<0x20>(p, q),
            _mm256_permute2f128_pd::<0x20>(r, s),
            _mm256_permute2f128_pd::<0x31>(p, q),
            _mm256_permute2f128_pd::<0x31>(r, s),
        ]
    }
}

#[inline(always)]
unsafe fn transpose_double_512([a, b, c, d]: [__m512d; 4]) -> [__m512d; 4] {
    // SAFETY: the caller has AVX-512.
    unsafe {
        let (p, q) = (_mm512_unpacklo_pd(a, b), _mm512_unpacklo_pd(c, d));
        let (r, s) = (_mm512_unpackhi_pd(a, b), _mm512_unpackhi_pd(c, d));
        let front = _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13);
        let back = _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15);
        [
            _mm512_permutex2var_pd(p, front, q),
            _mm512_permutex2var_pd(r, front, s),
            _mm512_permutex2var_pd(p, back, q),
            _mm512_permutex2var_pd(r, back, s),
        ]
    }
}

/// `[$body with $k = 0, …, $body with $k = 3]`, unrolled for certain.
macro_rules! four {
    ($k:ident => $body:expr) => {
        [
            {
                let $k = 0;
                $body
            },
            {
                let $k = 1;
                $body
            },
            {
                let $k = 2;
                $body
            },
            {
                let $k = 3;
                $body
            },
        ]
    };
}

#[inline(always)]
pub fn single_to_columns<S: Simd>(
    simd: S,
    row: &impl Fn(usize) -> f32x4<S>,
) -> Option<[S::f32s; 4]> {
    // SAFETY: each arm uses only instructions that its token proves, on vectors of that width.
    unsafe {
        match simd.level() {
            Level::Avx2(_) => {
                let rows = four!(k => _mm256_setr_m128(cast((*row)(k)), cast((*row)(k + 4))));
                Some(cast(transpose_single!(
                    rows,
                    _mm256_unpacklo_ps,
                    _mm256_unpackhi_ps,
                    _mm256_shuffle_ps
                )))
            }
            Level::Avx512(_) => {
                let rows = four!(k => {
                    let low = _mm256_setr_m128(cast((*row)(k)), cast((*row)(k + 4)));
                    let high = _mm256_setr_m128(cast((*row)(k + 8)), cast((*row)(k + 12)));
                    _mm512_insertf32x8::<1>(_mm512_castps256_ps512(low), high)
                });
                Some(cast(transpose_single!(
                    rows,
                    _mm512_unpacklo_ps,
                    _mm512_unpackhi_ps,
                    _mm512_shuffle_ps
                )))
            }
            _ => None,
        }
    }
}

#[inline(always)]
pub fn single_transposed<S: Simd>(simd: S, columns: [S::f32s; 4]) -> Option<[S::f32s; 4]> {
    // SAFETY: each arm uses only instructions that its token proves, on vectors of that width.
    unsafe {
        match simd.level() {
            Level::Avx2(_) => Some(cast(transpose_single!(
                cast::<_, [__m256; 4]>(columns),
                _mm256_unpacklo_ps,
                _mm256_unpackhi_ps,
                _mm256_shuffle_ps
            ))),
            Level::Avx512(_) => Some(cast(transpose_single!(
                cast::<_, [__m512; 4]>(columns),
                _mm512_unpacklo_ps,
                _mm512_unpackhi_ps,
                _mm512_shuffle_ps
            ))),
            _ => None,
        }
    }
}

#[inline(always)]
pub fn double_to_columns<S: Simd>(
    simd: S,
    row: &impl Fn(usize) -> f64x4<S>,
) -> Option<[S::f64s; 4]> {
    // SAFETY: each arm uses only instructions that its token proves, on vectors of that width.
    unsafe {
        match simd.level() {
            Level::Avx2(_) => Some(cast(transpose_double_256(four!(k => cast((*row)(k)))))),
            Level::Avx512(_) => Some(cast(transpose_double_512(four!(k => {
                _mm512_insertf64x4::<1>(_mm512_castpd256_pd512(cast((*row)(k))), cast((*row)(k + 4)))
            })))),
            _ => None,
        }
    }
}

#[inline(always)]
pub fn double_transposed<S: Simd>(simd: S, columns: [S::f64s; 4]) -> Option<[S::f64s; 4]> {
    // SAFETY: each arm uses only instructions that its token proves, on vectors of that width.
    unsafe {
        match simd.level() {
            Level::Avx2(_) => Some(cast(transpose_double_256(cast(columns)))),
            Level::Avx512(_) => Some(cast(transpose_double_512(cast(columns)))),
            _ => None,
        }
    }
}
