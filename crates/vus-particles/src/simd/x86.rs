//! Shuffles for AVX2 and AVX-512 that beat the portable ones.
//!
//! Each transpose works within blocks of four numbers, which the portable shuffles cannot say. Register `k`
//! of four holds rows k, k + 4, k + 8, …, so that the lanes come out in order.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute_copy;

use fearless_simd::{Level, Simd, SimdBase, f32x4, f64x4};

use super::MAX_LANES;

/// Reads a vector as another of the same size.
#[inline(always)]
unsafe fn cast<A: Copy, B: Copy>(vector: A) -> B {
    assert!(size_of::<A>() == size_of::<B>());
    // SAFETY: the sizes agree, and callers pass only vectors of numbers, for which all bits are valid.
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

/// For AVX2, whose portable interleave crosses the halves of a register three times as often.
#[inline(always)]
pub fn square_transposed<V: SimdBase<S>, S: Simd>(
    simd: S,
    mut square: [V; MAX_LANES],
) -> Option<[V; MAX_LANES]> {
    if !matches!(simd.level(), Level::Avx2(_)) || size_of::<V>() != size_of::<__m256>() {
        return None;
    }
    // SAFETY: the token proves AVX2, and the vectors have its width.
    unsafe {
        if V::LEN == 4 {
            let rows = transpose_double_256(four!(k => cast(square[k])));
            four!(k => square[k] = cast(rows[k]));
        } else if V::LEN == 8 {
            let [low, high] = [
                four!(k => _mm256_permute2f128_ps::<0x20>(cast(square[k]), cast(square[k + 4]))),
                four!(k => _mm256_permute2f128_ps::<0x31>(cast(square[k]), cast(square[k + 4]))),
            ];
            let low =
                transpose_single!(low, _mm256_unpacklo_ps, _mm256_unpackhi_ps, _mm256_shuffle_ps);
            let high =
                transpose_single!(high, _mm256_unpacklo_ps, _mm256_unpackhi_ps, _mm256_shuffle_ps);
            four!(k => (square[k], square[k + 4]) = (cast(low[k]), cast(high[k])));
        } else {
            return None;
        }
    }
    Some(square)
}

/// For each mask of eight lanes, the chosen ones in order.
static PACKINGS: [[u32; 8]; 256] = {
    let (mut table, mut at) = ([[0; 8]; 256], 0);
    while at < 256 * 8 {
        let (mask, lane) = (at / 8, at % 8);
        if mask >> lane & 1 == 1 {
            table[mask][(mask & ((1_usize << lane) - 1)).count_ones() as usize] = lane as u32;
        }
        at += 1;
    }
    table
};

/// For eight lanes of AVX2, where the portable way spends most of its time on zeroing the others.
#[inline(always)]
pub fn packed<V: SimdBase<S>, S: Simd>(simd: S, (lanes, mask): (V, u64)) -> Option<V> {
    let is_suitable = V::LEN == 8 && size_of::<V>() == size_of::<__m256>();
    if !(matches!(simd.level(), Level::Avx2(_)) && is_suitable) {
        return None;
    }
    // SAFETY: the token proves AVX2, and the vector has its width.
    Some(unsafe {
        cast(_mm256_permutevar8x32_ps(cast(lanes), cast(PACKINGS[mask as usize & 255])))
    })
}

/// Asks the CPU to bring `value` into its cache.
#[inline(always)]
pub fn prefetch<T>(value: &T) {
    // SAFETY: every x86-64 CPU has it, and it changes nothing.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast()) }
}
