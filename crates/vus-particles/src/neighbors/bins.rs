//! Atoms sorted into a grid of bins.

use std::ops::Range;

use vus_core::error::{Result, refuse};
use vus_core::limits;

use crate::geometry::Cell;
use crate::simd::*;

#[derive(Default)]
pub struct Bins {
    /// Where each bin starts in `columns`, and then the end.
    starts: Vec<u32>,
    bin_of_atom: Vec<u32>,
    /// x, y, z and index.
    columns: [Vec<u32>; 4],
}

/// Single precision must not lose a pair that double precision would keep.
pub fn with_margin(range: f64, cell: &Cell) -> f64 {
    range * (1.0 + 1e-5) + 1e-9 * cell.matrix().diagonal.iter().sum::<f64>()
}

impl Bins {
    /// The bins along each axis, at least `width` wide unless the cell is narrower.
    pub fn across(cell: &Cell, atoms: usize, mut width: f64) -> [usize; 3] {
        let across =
            |width: f64| cell.widths().map(|whole| (whole / width).floor().clamp(1.0, 1e6));
        // In a dilute gas, wider bins keep the empty ones from outnumbering the atoms.
        while across(width).iter().product::<f64>() > (2 * atoms + 27) as f64 {
            width *= 1.1;
        }
        across(width).map(|count| count as usize)
    }

    /// Numbers the bins with the first of `axes` fastest.
    fn sort(&mut self, coordinates: &[[u32; 4]], shape: [usize; 3], axes: [usize; 3]) {
        let [fast, middle, slow] = axes.map(|axis| shape[axis] as u64);
        self.starts.clear();
        self.starts.resize((fast * middle * slow) as usize + 2, 0);
        self.bin_of_atom.clear();
        self.bin_of_atom.extend(coordinates.iter().map(|at| {
            let along = |axis: usize, count: u64| (u64::from(at[axes[axis] % 4]) * count) >> 32;
            ((along(2, slow) * middle + along(1, middle)) * fast + along(0, fast)) as u32
        }));
        for &bin in &self.bin_of_atom {
            self.starts[bin as usize + 2] += 1;
        }
        let mut total = 0;
        for start in &mut self.starts {
            total += *start;
            *start = total;
        }
        for column in &mut self.columns {
            column.resize(coordinates.len() + MAX_LANES, 0);
        }
        let [xs, ys, zs, indices] = &mut self.columns;
        for (index, (&bin, &[x, y, z, _])) in self.bin_of_atom.iter().zip(coordinates).enumerate() {
            let next = &mut self.starts[bin as usize + 1];
            let at = *next as usize;
            (xs[at], ys[at], zs[at], indices[at]) = (x, y, z, index as u32);
            *next += 1;
        }
    }

    /// The same, for a search. It refuses a crowd, whose pairs would take quadratic time.
    pub fn fill(
        &mut self,
        coordinates: &[[u32; 4]],
        shape: [usize; 3],
        axes: [usize; 3],
    ) -> Result<()> {
        self.sort(coordinates, shape, axes);
        let crowd = self.starts.windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0);
        if f64::from(crowd) > 7.0 * limits::NEIGHBORS {
            refuse!(
                "{crowd} particles lie within a few cutoffs of each other: are the positions in the box's unit?"
            );
        }
        Ok(())
    }

    /// The x, y, z and index of each in one bin.
    #[inline(always)]
    pub fn atoms(&self, bin: usize) -> impl ExactSizeIterator<Item = [u32; 4]> + '_ {
        let [xs, ys, zs, indices] = &self.columns;
        (self.starts[bin] as usize..self.starts[bin + 1] as usize)
            .map(|at| [xs[at], ys[at], zs[at], indices[at]])
    }

    /// Puts the atoms of a run of `bins` after the `filled` places of `target`, and returns how many are filled then.
    /// A vector's worth of places follows those.
    #[inline(always)]
    pub fn copy<S: Simd>(
        &self,
        simd: S,
        bins: Range<usize>,
        target: &mut [Vec<u32>; 4],
        filled: usize,
    ) -> usize {
        let start = self.starts[bins.start] as usize;
        let count = self.starts[bins.end] as usize - start;
        if target[0].len() < filled + count + MAX_LANES {
            target.iter_mut().for_each(|column| column.resize(2 * (filled + count + MAX_LANES), 0));
        }
        let mut done = 0;
        // Sixteen at a time whatever the width: one pass then nearly always does, so the branch
        // is predicted.
        loop {
            for (source, target) in self.columns.iter().zip(&mut *target) {
                let values: fearless_simd::u32x16<S> = load(simd, source, start + done);
                store(values, target, filled + done);
            }
            done += MAX_LANES;
            if done >= count {
                return filled + count;
            }
        }
    }
}

/// An order of the atoms in which those that are close in space are close in memory.
pub fn spatial_order(cell: &Cell, coordinates: &[[u32; 4]], range: f64) -> Vec<u32> {
    let mut bins = Bins::default();
    bins.sort(coordinates, Bins::across(cell, coordinates.len(), range), [0, 1, 2]);
    let [.., mut indices] = bins.columns;
    indices.truncate(coordinates.len());
    indices
}
