//! Lists of atom indices that are checked once, and not at each of their uses.
#![allow(unsafe_code)]

use std::ops::Range;

use fearless_simd::Simd;
use fearless_simd::prelude::*;

use super::real::Mask;
use super::{Lanes, Real};

/// Indices are stored times this, so that the CPU's addressing reaches a row of up to 64 bytes
/// with no further arithmetic.
const SCALE: usize = 8;

/// Every value is zero, or `SCALE` times an index below `limit`.
#[derive(Default)]
pub struct AtomList {
    scaled: Vec<u32>,
    limit: usize,
}

impl AtomList {
    /// Of the first `length` of `indices`, each of which must be below `limit`.
    #[inline(always)]
    pub fn new(mut indices: Vec<u32>, length: usize, limit: usize) -> Self {
        let (used, spare) = indices.split_at_mut(length);
        let mut largest = 0;
        for index in used {
            largest = largest.max(*index);
            *index = index.wrapping_mul(SCALE as u32);
        }
        spare.fill(0);
        assert!((largest as usize) < limit && limit <= u32::MAX as usize / SCALE);
        Self { scaled: indices, limit }
    }

    /// Leaves an empty list, and gives its memory for use in the next one.
    pub fn take_buffer(&mut self) -> Vec<u32> {
        std::mem::take(self).scaled
    }

    /// All of them.
    #[inline(always)]
    pub fn atoms(&self) -> Atoms<'_> {
        Atoms { scaled: &self.scaled, limit: self.limit }
    }

    /// Lets atoms of `source` be put at these `places`. Those before them stay, if they came from there too.
    #[inline(always)]
    pub fn choose_from(&mut self, source: Atoms, places: Range<usize>) -> Choice<'_> {
        if self.limit != source.limit {
            self.scaled.clear();
            self.limit = source.limit;
        }
        self.scaled.resize(self.scaled.len().max(places.end), 0);
        Choice { limit: self.limit, chosen: &mut self.scaled[places] }
    }
}

/// Copies some of one list's atoms to another.
pub struct Choice<'a> {
    limit: usize,
    chosen: &'a mut [u32],
}

impl Choice<'_> {
    /// Packs the lanes to `keep` of a vector of `atoms`, and may overwrite a vector's worth at `to`.
    #[inline(always)]
    pub fn pack<R: Real, S: Simd>(&mut self, simd: S, atoms: Atoms, keep: Mask<R, S>, to: usize) {
        assert!(atoms.limit == self.limit);
        R::pack_indices(simd, atoms.scaled, keep, &mut self.chosen[to..to + Lanes::<R, S>::LEN]);
    }

    pub fn fill(&mut self, places: Range<usize>, atom: usize) {
        assert!(atom < self.limit);
        self.chosen[places].fill((atom * SCALE) as u32);
    }

    /// Puts the last `count` atoms at `to`. They differ, so that no update of one waits for another.
    #[inline(always)]
    pub fn put_last(&mut self, count: usize, to: usize) {
        assert!(count <= self.limit);
        let first = ((self.limit - count) * SCALE) as u32;
        for (lane, place) in self.chosen[to..to + count].iter_mut().enumerate() {
            *place = first.wrapping_add((lane * SCALE) as u32);
        }
    }
}

/// A part of an [`AtomList`].
#[derive(Clone, Copy)]
pub struct Atoms<'a> {
    scaled: &'a [u32],
    limit: usize,
}

impl<'a> Atoms<'a> {
    /// So many of them, from `start`.
    #[inline(always)]
    pub fn part(self, start: usize, length: usize) -> Self {
        Self { scaled: &self.scaled[start..start + length], ..self }
    }

    /// So many at a time.
    #[inline(always)]
    pub fn vectors(self, lanes: usize) -> impl Iterator<Item = Self> {
        self.scaled.chunks_exact(lanes).map(move |scaled| Self { scaled, ..self })
    }

    /// As plain numbers.
    #[inline(always)]
    pub fn indices(self) -> impl Iterator<Item = usize> + 'a {
        self.scaled.iter().map(|&scaled| scaled as usize / SCALE)
    }

    /// In bytes, into `rows` rows.
    #[inline(always)]
    fn offset<T>(self, rows: usize, lane: usize) -> usize {
        assert!(size_of::<T>().is_multiple_of(SCALE) && self.limit.max(1) <= rows);
        // Left to itself, the compiler loads a vector of indices and picks each out, which is slower.
        // SAFETY: it is a reference.
        let scaled = unsafe { std::ptr::read_volatile(&self.scaled[lane]) };
        scaled as usize * (size_of::<T>() / SCALE)
    }

    /// The item of the atom in `lane`.
    #[inline(always)]
    pub fn get<T>(self, data: &[T], lane: usize) -> &T {
        // SAFETY: the offset is that of a row of `data`.
        unsafe { &*data.as_ptr().byte_add(self.offset::<T>(data.len(), lane)) }
    }

    /// The same, to be changed.
    #[inline(always)]
    pub fn get_mut<T>(self, data: &mut [T], lane: usize) -> &mut T {
        let offset = self.offset::<T>(data.len(), lane);
        // SAFETY: the offset is that of a row of `data`.
        unsafe { &mut *data.as_mut_ptr().byte_add(offset) }
    }
}
