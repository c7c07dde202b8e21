//! The pairs of a list that are within a cutoff now, with their separations.

use super::{PairList, SPARE_ATOMS};
use crate::frame::{Cell, Vector3};
use crate::vector::*;

/// The last vector is padded with pairs of spare atoms that are exactly one cutoff apart.
#[derive(Default)]
pub struct NearPairs<R> {
    first: Vec<u32>,
    second: Vec<u32>,
    separation: [Vec<R>; 3],
    length: usize,
    limit: u32,
}

/// One vector's worth of pairs.
#[derive(Clone, Copy)]
pub struct PairBlock<'a, R: Real, S: Simd> {
    pub first: Atoms<'a, R, S>,
    pub second: Atoms<'a, R, S>,
}

impl<R: Real> NearPairs<R> {
    #[inline(always)]
    pub fn filter<S: Simd>(
        &mut self,
        simd: S,
        list: &PairList,
        cell: &Cell,
        coordinates: &[[R::Coordinate; 4]],
        cutoff: f64,
    ) {
        if self.first.len() < list.length + MAX_LANES {
            let capacity = list.first.len();
            self.first.resize(capacity, 0);
            self.second.resize(capacity, 0);
            for column in &mut self.separation {
                column.resize(capacity, R::default());
            }
        }
        self.limit = (list.atoms + SPARE_ATOMS) as u32;
        let matrix = cell.matrix().scaled(R::COORDINATE_UNIT);
        let matrix = Matrix::<R, S>::new(simd, matrix.diagonal, matrix.upper);
        let cutoff_squared = splat::<R, S>(simd, cutoff * cutoff);
        let (firsts, seconds) = (&mut self.first[..], &mut self.second[..]);
        let [xs, ys, zs] = &mut self.separation;
        let (xs, ys, zs) = (&mut xs[..], &mut ys[..], &mut zs[..]);
        let (mut at, mut length) = (0, 0);
        while at < list.length {
            let first = Atoms::<R, S>::new(simd, &list.first, at, self.limit);
            let second = Atoms::<R, S>::new(simd, &list.second, at, self.limit);
            let separation = matrix.times(R::separations(
                simd,
                #[inline(always)]
                |lane| *first.get(coordinates, lane),
                #[inline(always)]
                |lane| *second.get(coordinates, lane),
            ));
            let keep = dot(separation, separation).simd_lt(cutoff_squared);
            R::compress_indices(simd, &list.first[at..], keep, firsts, length);
            R::compress_indices(simd, &list.second[at..], keep, seconds, length);
            store(separation[0].compress(keep), xs, length);
            store(separation[1].compress(keep), ys, length);
            store(separation[2].compress(keep), zs, length);
            length += keep.to_bitmask().count_ones() as usize;
            at += Lanes::<R, S>::LEN;
        }
        // The list's own padding is two spare atoms in one place, so all of it was kept.
        self.length = length - (at - list.length);
        let padding = self.length..self.length + MAX_LANES;
        firsts[padding.clone()].fill(list.atoms as u32);
        seconds[padding.clone()].fill(list.atoms as u32 + 1);
        xs[padding.clone()].fill(R::of(cutoff));
        ys[padding.clone()].fill(R::default());
        zs[padding].fill(R::default());
    }

    /// Where each vector's worth of pairs starts.
    #[inline(always)]
    pub fn blocks<S: Simd>(&self) -> impl Iterator<Item = usize> + use<R, S> {
        (0..self.length).step_by(Lanes::<R, S>::LEN)
    }

    pub fn count(&self) -> usize {
        self.length
    }

    #[inline(always)]
    pub fn block<S: Simd>(&self, simd: S, at: usize) -> PairBlock<'_, R, S> {
        PairBlock {
            first: Atoms::new(simd, &self.first, at, self.limit),
            second: Atoms::new(simd, &self.second, at, self.limit),
        }
    }

    /// From the first atom to the second.
    #[inline(always)]
    pub fn separations<S: Simd>(&self, simd: S, at: usize) -> [Lanes<R, S>; 3] {
        let [xs, ys, zs] = &self.separation;
        [load(simd, xs, at), load(simd, ys, at), load(simd, zs, at)]
    }

    #[inline(always)]
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let both = self.first[..self.length].iter().zip(&self.second);
        both.map(|(&first, &second)| (first as usize, second as usize))
    }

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
        unrolled!(part < COUNT.div_ceil(lanes) => {
            let start = part * lanes;
            let mut square = [splat::<R, S>(simd, 0.0); MAX_LANES];
            unrolled!(k < lanes.min(COUNT - start) => { square[k] = terms[start + k]; });
            let (rows, signs): (_, Lanes<R, S>) = (transpose(square), load(simd, &signs.0, start));
            unrolled!(lane < lanes => {
                let sums = &mut self.first.get_mut(data, lane).0;
                store(load::<Lanes<R, S>, S>(simd, sums, start) + rows[lane], sums, start);
                let sums = &mut self.second.get_mut(data, lane).0;
                store(rows[lane].mul_add(signs, load::<Lanes<R, S>, S>(simd, sums, start)), sums, start);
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
            let columns = transpose(square);
            unrolled!(k < lanes.min(COUNT - start) => { sums[start + k] = columns[k]; });
        });
        sums
    }
}
