//! The pairs of a list that are within a cutoff now, with their separations.

use std::marker::PhantomData;

use super::PairList;
use crate::geometry::{Cell, Vector3};
use crate::simd::*;

/// The last vector is padded with pairs of spare atoms that are exactly one cutoff apart.
#[derive(Default)]
pub struct NearPairs<R> {
    first: AtomList,
    second: AtomList,
    separation: [Vec<R>; 3],
    length: usize,
}

/// One vector's worth of pairs.
#[derive(Clone, Copy)]
pub struct PairBlock<'a, R: Real, S: Simd> {
    first: Atoms<'a>,
    second: Atoms<'a>,
    lanes: PhantomData<Lanes<R, S>>,
}

impl<R: Real> NearPairs<R> {
    /// Keeps the pairs of `list` that are within the cutoff now.
    #[inline(always)]
    pub fn filter<S: Simd>(
        &mut self,
        simd: S,
        list: &PairList,
        cell: &Cell,
        coordinates: &[[R::Coordinate; 4]],
        cutoff: f64,
    ) {
        let (lanes, places) = (Lanes::<R, S>::LEN, list.length + MAX_LANES);
        for column in &mut self.separation {
            column.resize(column.len().max(places), R::default());
        }
        let matrix = cell.matrix().scaled(R::COORDINATE_UNIT);
        let matrix = Matrix::<R, S>::new(simd, matrix.diagonal, matrix.upper);
        let cutoff_squared = splat::<R, S>(simd, cutoff * cutoff);
        // With one length for all, one bounds check serves all.
        let all = [list.first.atoms().part(0, places), list.second.atoms().part(0, places)];
        let mut firsts = self.first.choose_from(all[0], 0..places);
        let mut seconds = self.second.choose_from(all[1], 0..places);
        let [xs, ys, zs] = &mut self.separation;
        let (xs, ys, zs) = (&mut xs[..places], &mut ys[..places], &mut zs[..places]);
        let separations = {
            #[inline(always)]
            |at: usize| {
                let (first, second) = (all[0].part(at, lanes), all[1].part(at, lanes));
                matrix.times(R::separations(
                    simd,
                    #[inline(always)]
                    |lane| *first.get(coordinates, lane),
                    #[inline(always)]
                    |lane| *second.get(coordinates, lane),
                ))
            }
        };
        let (mut at, mut length, mut next) = (0, 0, separations(0));
        while at < list.length {
            // One block ahead, so that its loads overlap this one's arithmetic.
            let separation =
                std::mem::replace(&mut next, separations((at + lanes).min(list.length)));
            let keep = dot(separation, separation).simd_lt(cutoff_squared);
            firsts.pack::<R, S>(simd, all[0].part(at, lanes), keep, length);
            seconds.pack::<R, S>(simd, all[1].part(at, lanes), keep, length);
            store(pack(simd, separation[0], keep), xs, length);
            store(pack(simd, separation[1], keep), ys, length);
            store(pack(simd, separation[2], keep), zs, length);
            length += keep.to_bitmask().count_ones() as usize;
            at += lanes;
        }
        // The list's own padding is two spare atoms in one place, so all of it was kept.
        self.length = length - (at - list.length);
        let padding = self.length..self.length + MAX_LANES;
        firsts.fill(padding.clone(), list.atoms);
        seconds.fill(padding.clone(), list.atoms + 1);
        xs[padding.clone()].fill(R::of(cutoff));
        ys[padding.clone()].fill(R::default());
        zs[padding].fill(R::default());
    }

    /// Where each vector's worth of pairs starts.
    #[inline(always)]
    pub fn blocks<S: Simd>(&self) -> impl Iterator<Item = usize> + use<R, S> {
        (0..self.length).step_by(Lanes::<R, S>::LEN)
    }

    /// Of the pairs.
    pub fn count(&self) -> usize {
        self.length
    }

    /// One vector's worth of pairs, from the place `at`.
    #[inline(always)]
    pub fn block<S: Simd>(&self, _: S, at: usize) -> PairBlock<'_, R, S> {
        PairBlock {
            first: self.first.atoms().part(at, Lanes::<R, S>::LEN),
            second: self.second.atoms().part(at, Lanes::<R, S>::LEN),
            lanes: PhantomData,
        }
    }

    /// Asks early for the rows of a later block's second atoms, if the pairs outgrow the cache.
    #[inline(always)]
    pub fn prefetch_rows<S: Simd, T>(&self, at: usize, data: &[T]) {
        const AHEAD: usize = 128;
        const CACHED_PAIRS: usize = 60_000;
        if self.length > CACHED_PAIRS && at + AHEAD < self.length {
            let later = self.second.atoms().part(at + AHEAD, Lanes::<R, S>::LEN);
            unrolled!(lane < Lanes::<R, S>::LEN => { prefetch(later.get(data, lane)); });
        }
    }

    /// From the first atom to the second.
    #[inline(always)]
    pub fn separations<S: Simd>(&self, simd: S, at: usize) -> [Lanes<R, S>; 3] {
        let [xs, ys, zs] = &self.separation;
        [load(simd, xs, at), load(simd, ys, at), load(simd, zs, at)]
    }

    /// The two atoms of each.
    #[inline(always)]
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let [first, second] =
            [&self.first, &self.second].map(|list| list.atoms().part(0, self.length));
        first.indices().zip(second.indices())
    }

    /// From its first atom to its second.
    pub fn separation(&self, pair: usize) -> Vector3 {
        self.separation.each_ref().map(|column| column[pair].into())
    }
}

impl<R: Real, S: Simd> PairBlock<'_, R, S> {
    /// Adds each lane's row to its first atom, and takes it from its second.
    #[inline(always)]
    pub fn exchange(self, simd: S, data: &mut [[R; 4]], rows: &Rows<R>) {
        unrolled!(lane < Lanes::<R, S>::LEN => {
            let term = rows.get(simd, lane);
            let sum = self.first.get_mut(data, lane);
            *sum = (R::Row::<S>::load_array(simd, *sum) + term).to_array();
            let sum = self.second.get_mut(data, lane);
            *sum = (R::Row::<S>::load_array(simd, *sum) - term).to_array();
        });
    }

    /// Adds `terms` to the record of each pair's first atom, and `signs` times them to its second's.
    #[inline(always)]
    pub fn scatter<const COUNT: usize>(
        self,
        simd: S,
        data: &mut [Record<R>],
        terms: [Lanes<R, S>; COUNT],
        signs: &Record<R>,
    ) {
        let lanes = Lanes::<R, S>::LEN;
        // One term too many for whole vectors is not worth a transpose of its own.
        let has_odd_term = COUNT % lanes == 1;
        let parts = (COUNT - usize::from(has_odd_term)).div_ceil(lanes);
        let mut odd_terms = [R::default(); MAX_LANES];
        if has_odd_term {
            store(terms[COUNT - 1], &mut odd_terms, 0);
            std::hint::black_box(&mut odd_terms);
        }
        unrolled!(part < parts => {
            let start = part * lanes;
            let mut square = [splat::<R, S>(simd, 0.0); MAX_LANES];
            unrolled!(k < lanes.min(COUNT - start) => { square[k] = terms[start + k]; });
            let (rows, vector_signs): (_, Lanes<R, S>) = (transpose(simd, square), load(simd, &signs.0, start));
            let adds_odd_term = has_odd_term && part == 0;
            unrolled!(lane < lanes => {
                let sums = &mut self.first.get_mut(data, lane).0;
                store(load::<Lanes<R, S>, S>(simd, sums, start) + rows[lane], sums, start);
                if adds_odd_term {
                    sums[COUNT - 1] += odd_terms[lane];
                }
                let sums = &mut self.second.get_mut(data, lane).0;
                store(rows[lane].mul_add(vector_signs, load::<Lanes<R, S>, S>(simd, sums, start)), sums, start);
                if adds_odd_term {
                    sums[COUNT - 1] += signs.0[COUNT - 1] * odd_terms[lane];
                }
            });
        });
    }

    /// The record of each pair's first atom, plus `signs` times its second's.
    #[inline(always)]
    pub fn gather<const COUNT: usize>(
        self,
        simd: S,
        data: &[Record<R>],
        signs: &Record<R>,
    ) -> [Lanes<R, S>; COUNT] {
        let (lanes, zero) = (Lanes::<R, S>::LEN, splat::<R, S>(simd, 0.0));
        let mut sums = [zero; COUNT];
        unrolled!(part < COUNT.div_ceil(lanes) => {
            let start = part * lanes;
            let (mut square, signs): (_, Lanes<R, S>) = ([zero; MAX_LANES], load(simd, &signs.0, start));
            unrolled!(lane < lanes => {
                let first: Lanes<R, S> = load(simd, &self.first.get(data, lane).0, start);
                square[lane] = load::<Lanes<R, S>, S>(simd, &self.second.get(data, lane).0, start).mul_add(signs, first);
            });
            let columns = transpose(simd, square);
            unrolled!(k < lanes.min(COUNT - start) => { sums[start + k] = columns[k]; });
        });
        sums
    }
}
