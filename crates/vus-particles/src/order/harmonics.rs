//! Steinhardt's q6m and q4m as real Cartesian harmonics, and the criteria made from them.

use fearless_simd::f64x8;

use crate::neighbors::{NearPairs, SPARE_ATOMS};
use crate::simd::*;

/// Up to 13 harmonics, zeros and the neighbour count.
type Sums = Record<f64>;
const COUNT: usize = 15;

#[derive(Default)]
pub struct Harmonics {
    own: Vec<Sums>,
    shell: Vec<Sums>,
    overlap: bool,
}

/// Y₆ₘ of a unit vector, scaled so that their squares sum to one. Then q6 is the length of their
/// mean. Each is a derivative of Legendre's P₆(z) times the real or imaginary part of (x + iy)ᵐ.
#[inline(always)]
fn sixth<S: Simd>(simd: S, [x, y, z]: [S::f64s; 3]) -> [S::f64s; 13] {
    let zz = z * z;
    // √(2 (6 − m)!/(6 + m)!) / 16
    let norm = |ratio: f64| (2.0 / ratio).sqrt() / 16.0;
    let polar = [
        ((zz * 1386.0 - 1260.0) * zz + 210.0) * z * norm(42.0),
        ((zz * 6930.0 - 3780.0) * zz + 210.0) * norm(1680.0),
        (zz * 27_720.0 - 7560.0) * z * norm(60_480.0),
        (zz * 83_160.0 - 7560.0) * norm(1_814_400.0),
        z * (166_320.0 * norm(39_916_800.0)),
        S::f64s::splat(simd, 166_320.0 * norm(479_001_600.0)),
    ];
    let axial = (((zz * 231.0 - 315.0) * zz + 105.0) * zz - 5.0) * (1.0 / 16.0);
    around_axis(simd, axial, polar, [x, y])
}

/// Y₄ₘ likewise, times `sign`.
#[inline(always)]
fn fourth<S: Simd>(simd: S, [x, y, z]: [S::f64s; 3], sign: S::f64s) -> [S::f64s; 13] {
    let zz = z * z;
    // √(2 (4 − m)!/(4 + m)!) / 8
    let norm = |ratio: f64| (2.0 / ratio).sqrt() / 8.0;
    let polar = [
        (zz * 140.0 - 60.0) * z * sign * norm(20.0),
        (zz * 420.0 - 60.0) * sign * norm(360.0),
        z * sign * (840.0 * norm(5040.0)),
        sign * (840.0 * norm(40_320.0)),
    ];
    around_axis(simd, ((zz * 35.0 - 30.0) * zz + 3.0) * sign * (1.0 / 8.0), polar, [x, y])
}

/// The harmonic with m = 0, both parts of each further one, and zeros.
#[inline(always)]
fn around_axis<S: Simd, const L: usize>(
    simd: S,
    axial: S::f64s,
    polar: [S::f64s; L],
    [x, y]: [S::f64s; 2],
) -> [S::f64s; 13] {
    let (mut result, mut real, mut imaginary) = ([S::f64s::splat(simd, 0.0); 13], x, y);
    result[0] = axial;
    for m in 0..L {
        result[2 * m + 1] = polar[m] * real;
        result[2 * m + 2] = polar[m] * imaginary;
        (real, imaginary) = (real.mul_sub(x, imaginary * y), real.mul_add(y, imaginary * x));
    }
    result
}

#[inline(always)]
fn halves<S: Simd>(simd: S, sums: &Sums) -> [f64x8<S>; 2] {
    [load(simd, &sums.0, 0), load(simd, &sums.0, 8)]
}

#[inline(always)]
fn put<S: Simd>([low, high]: [f64x8<S>; 2], sums: &mut Sums) {
    store(low, &mut sums.0, 0);
    store(high, &mut sums.0, 8);
}

/// The sum over m of a·b. The count in the last place is left out.
#[inline(always)]
fn product<S: Simd>(simd: S, a: &Sums, b: &Sums) -> f64 {
    let (a, b) = (halves(simd, a), halves(simd, b));
    let harmonic = f64x8::load_array(simd, [1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0]);
    a[0].mul_add(b[0], a[1] * b[1] * harmonic).reduce_sum()
}

#[inline(always)]
fn rescale<S: Simd>(simd: S, sums: &mut Sums, factor: f64) {
    let [low, high] = halves(simd, sums);
    put([low * factor, high * factor], sums);
}

impl Harmonics {
    /// Sums Y₆ₘ over each atom's neighbours, or Y₄ₘ with the pairs' `signs`. They are even, so a pair needs them once.
    #[inline(always)]
    pub fn sum<S: Simd>(
        &mut self,
        simd: S,
        near: &NearPairs<f64>,
        count: usize,
        signs: Option<&[f64]>,
    ) {
        self.own.clear();
        self.own.resize(count + SPARE_ATOMS, Sums::default());
        let (zero, one) = (S::f64s::splat(simd, 0.0), S::f64s::splat(simd, 1.0));
        let mut shortest = one;
        for at in near.blocks::<S>() {
            let separation = near.separations(simd, at);
            let squared = dot(separation, separation);
            shortest = shortest.min(squared);
            let direction = scale(separation, one / squared.sqrt());
            let y = match signs {
                Some(signs) => fourth(simd, direction, load(simd, signs, at)),
                None => sixth(simd, direction),
            };
            let mut terms = [zero; 16];
            terms[..13].copy_from_slice(&y);
            terms[COUNT] = one;
            near.block(simd, at).scatter(simd, &mut self.own, terms, &Record([1.0; 16]));
        }
        self.own.truncate(count);
        self.overlap = shortest.reduce_min() == 0.0;
    }

    pub fn has_overlap(&self) -> bool {
        self.overlap
    }

    /// The length of the mean of qₗₘ over an atom and its neighbours; 0 with no neighbours.
    #[inline(always)]
    pub fn averaged<S: Simd>(&mut self, simd: S, near: &NearPairs<f64>, values: &mut Vec<f64>) {
        // This turns the count into one, so that the next sum counts the atom and its neighbours.
        for sums in &mut self.own {
            rescale(simd, sums, 1.0 / sums.0[COUNT].max(1.0));
        }
        self.shell.clone_from(&self.own);
        for (i, j) in near.pairs() {
            for (to, from) in [(i, j), (j, i)] {
                let (sum, term) = (halves(simd, &self.shell[to]), halves(simd, &self.own[from]));
                put([sum[0] + term[0], sum[1] + term[1]], &mut self.shell[to]);
            }
        }
        values.resize(self.shell.len(), 0.0);
        for (value, sums) in values.iter_mut().zip(&self.shell) {
            *value = product(simd, sums, sums).sqrt() / sums.0[COUNT].max(1.0);
        }
    }

    /// The normalised d6 of two atoms, after [`Self::solid_bonds`].
    pub fn alignment(&self, i: usize, j: usize) -> f64 {
        self.own[i].0[..13].iter().zip(&self.own[j].0).map(|(a, b)| a * b).sum()
    }

    /// How many of an atom's neighbours have a normalised d6 above `threshold`.
    #[inline(always)]
    pub fn solid_bonds<S: Simd>(
        &mut self,
        simd: S,
        near: &NearPairs<f64>,
        threshold: f64,
        values: &mut Vec<f64>,
    ) {
        for sums in &mut self.own {
            rescale(simd, sums, 1.0 / product(simd, sums, sums).sqrt().max(1e-150));
        }
        values.clear();
        values.resize(self.own.len(), 0.0);
        for (i, j) in near.pairs() {
            if product(simd, &self.own[i], &self.own[j]) > threshold {
                values[i] += 1.0;
                values[j] += 1.0;
            }
        }
    }
}
