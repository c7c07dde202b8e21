//! Reading and updating the rows of one vector's worth of atoms.
#![allow(unsafe_code)]

use std::marker::PhantomData;

use fearless_simd::Simd;
use fearless_simd::prelude::*;

use super::{Lanes, Real};

/// One atom index for each lane. They are checked once, together, and not at each of their uses.
#[derive(Clone, Copy)]
pub struct Atoms<'a, R, S> {
    indices: &'a [u32],
    limit: u32,
    kind: PhantomData<(R, S)>,
}

impl<'a, R: Real, S: Simd> Atoms<'a, R, S> {
    #[inline(always)]
    pub fn new(simd: S, list: &'a [u32], at: usize, limit: u32) -> Self {
        let indices = &list[at..at + Lanes::<R, S>::LEN];
        assert!(R::all_below(simd, indices, limit));
        Self { indices, limit, kind: PhantomData }
    }

    #[inline(always)]
    pub fn indices(self) -> &'a [u32] {
        self.indices
    }

    #[inline(always)]
    pub fn get<T>(self, data: &[T], lane: usize) -> &T {
        assert!(self.limit as usize <= data.len());
        // SAFETY: `new` saw that the index is below `limit`.
        unsafe { data.get_unchecked(self.indices[lane] as usize) }
    }

    #[inline(always)]
    pub fn get_mut<T>(self, data: &mut [T], lane: usize) -> &mut T {
        assert!(self.limit as usize <= data.len());
        // SAFETY: `new` saw that the index is below `limit`.
        unsafe { data.get_unchecked_mut(self.indices[lane] as usize) }
    }

    /// Row `row` of the atom in `lane`.
    #[inline(always)]
    pub fn row<const ROWS: usize>(self, simd: S, data: &[[[R; 4]; ROWS]], lane: usize, row: usize) -> R::Row<S> {
        R::Row::<S>::load_array(simd, self.get(data, lane)[row])
    }

    #[inline(always)]
    pub fn add<const ROWS: usize>(self, simd: S, data: &mut [[[R; 4]; ROWS]], lane: usize, row: usize, term: R::Row<S>) {
        let sum = &mut self.get_mut(data, lane)[row];
        *sum = (R::Row::<S>::load_array(simd, *sum) + term).to_array();
    }

    #[inline(always)]
    pub fn subtract<const ROWS: usize>(self, simd: S, data: &mut [[[R; 4]; ROWS]], lane: usize, row: usize, term: R::Row<S>) {
        let sum = &mut self.get_mut(data, lane)[row];
        *sum = (R::Row::<S>::load_array(simd, *sum) - term).to_array();
    }
}
