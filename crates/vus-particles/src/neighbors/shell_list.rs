//! Each atom's neighbours on one side of it, in whole vectors.
//!
//! With tens of neighbours, lanes across one atom's own beat a flat list: that atom stays in registers. Its
//! half shell is those within the range that lie ahead of it along x, so all shells are about equally long,
//! and the CPU foresees where each loop ends.

use std::ops::Range;

use vus_core::error::Result;

use super::SPARE_ATOMS;
use super::bins::{Bins, with_margin};
use crate::geometry::Cell;
use crate::simd::*;

/// One atom, and the places of its neighbours.
#[derive(Debug, Clone)]
pub struct Shell {
    /// Its row.
    pub atom: usize,
    /// Whole vectors.
    pub places: Range<usize>,
}

/// Each pair once. It may hold pairs a little beyond the range. A shell is filled up with its own atom.
#[derive(Default)]
pub struct ShellList {
    pub(super) neighbors: AtomList,
    pub(super) shells: Vec<Shell>,
    bins: Bins,
    /// The atoms around one line of bins along x, slice by slice: x, y, z and index.
    tube: [Vec<u32>; 4],
    /// Where each slice starts there, and then the end.
    slices: Vec<usize>,
}

/// The bins within `reach` of one, among so many: a run, and another that has wrapped around.
fn around(bin: usize, reach: usize, count: usize) -> [Range<usize>; 2] {
    match (bin + count - reach.min(count), bin + reach + 1) {
        _ if 2 * reach + 1 >= count => [0..count, 0..0],
        (low, high) if low < count => [0..high, low..count],
        (low, high) => [low - count..high.min(count), 0..high.saturating_sub(count)],
    }
}

impl ShellList {
    /// `coordinates` are in fixed point. The cell must be at least twice `range` wide.
    pub fn build(
        &mut self,
        level: Level,
        cell: &Cell,
        coordinates: &[[u32; 4]],
        range: f64,
    ) -> Result<()> {
        let range = with_margin(range, cell);
        let [nx, ny, nz] = Bins::across(cell, coordinates.len(), 0.5 * range);
        // A slice of a tube is then a few runs of bins along y.
        let shape @ [nx, ny, nz] = [nx.max(4), ny, nz];
        self.bins.fill(coordinates, shape, [1, 2, 0])?;
        let widths = cell.widths();
        let reach =
            [0, 1, 2].map(|axis| (range * shape[axis] as f64 / widths[axis]).ceil() as usize);
        let mut found = self.neighbors.take_buffer();
        self.shells.clear();
        dispatch!(level, simd => {
            // In units of the range, so that no unit style overflows single precision.
            let matrix = cell.matrix().scaled(f32::COORDINATE_UNIT / range);
            let matrix = Matrix::<f32, _>::new(simd, matrix.diagonal, matrix.upper);
            for line in 0..ny * nz {
                let (y, z) = (line % ny, line / ny);
                let sides = [around(y, reach[1], ny), around(z, reach[2], nz)];
                self.fill_tube(simd, shape, nx + reach[0], &sides);
                for x in 0..nx {
                    let window = self.slices[x]..self.slices[x + (reach[0] + 1).min(nx)];
                    self.search(simd, &matrix, (x * nz + z) * ny + y, window, &mut found);
                }
            }
            found.resize(found.len().max(self.places() + MAX_LANES), 0);
            self.neighbors = AtomList::new(found, self.places(), coordinates.len() + SPARE_ATOMS);
        });
        Ok(())
    }

    /// Of all shells together.
    #[inline(always)]
    pub fn places(&self) -> usize {
        self.shells.last().map_or(0, |shell| shell.places.end)
    }

    /// The shells in groups whose pairs fit into the fastest cache.
    pub fn batches(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        const PLACES: usize = 512;
        let count = self.shells.len();
        let size = (PLACES * count).div_ceil(self.places().max(1)).max(1);
        (0..count).step_by(size).map(move |first| first..(first + size).min(count))
    }

    #[inline(always)]
    fn fill_tube<S: Simd>(
        &mut self,
        simd: S,
        [nx, ny, nz]: [usize; 3],
        slices: usize,
        [ys, zs]: &[[Range<usize>; 2]; 2],
    ) {
        let mut filled = 0;
        self.slices.clear();
        for slice in 0..slices {
            self.slices.push(filled);
            for z in zs[0].clone().chain(zs[1].clone()) {
                let row = (slice % nx * nz + z) * ny;
                filled = self.bins.copy(
                    simd,
                    row + ys[0].start..row + ys[0].end,
                    &mut self.tube,
                    filled,
                );
                if !ys[1].is_empty() {
                    filled = self.bins.copy(
                        simd,
                        row + ys[1].start..row + ys[1].end,
                        &mut self.tube,
                        filled,
                    );
                }
            }
        }
        self.slices.push(filled);
    }

    /// Adds the shell of each atom in `bin`, from that `window` of the tube.
    #[inline(always)]
    fn search<S: Simd>(
        &mut self,
        simd: S,
        matrix: &Matrix<f32, S>,
        bin: usize,
        window: Range<usize>,
        found: &mut Vec<u32>,
    ) {
        let (lanes, mut length) = (S::u32s::LEN, self.places());
        let whole = window.start..window.start + window.len().next_multiple_of(lanes);
        let [xs, ys, zs, indices] = &self.tube;
        let (xs, ys, zs, indices) =
            (&xs[whole.clone()], &ys[whole.clone()], &zs[whole.clone()], &indices[whole]);
        for [x, y, z, atom] in self.bins.atoms(bin) {
            if found.len() < length + xs.len() + MAX_LANES {
                found.resize(length + length / 16 + xs.len() + MAX_LANES, 0);
            }
            let (own, mut count) = (&mut found[length..length + xs.len() + lanes], 0);
            let mut left = S::i32s::splat(simd, window.len() as i32) - lane_numbers(simd);
            let candidates =
                xs.chunks_exact(lanes).zip(ys.chunks_exact(lanes)).zip(zs.chunks_exact(lanes));
            for (((xs, ys), zs), indices) in candidates.zip(indices.chunks_exact(lanes)) {
                let (indices, ahead) = (
                    load::<S::u32s, S>(simd, indices, 0),
                    (load::<S::u32s, S>(simd, xs, 0) - x).cast_signed(),
                );
                let separation = matrix.times([
                    ahead.to_float(),
                    (load::<S::u32s, S>(simd, ys, 0) - y).cast_signed().to_float(),
                    (load::<S::u32s, S>(simd, zs, 0) - z).cast_signed().to_float(),
                ]);
                // Of two atoms that are level, the later one is ahead.
                let level = (S::i32s::splat(simd, atom as i32) - indices.cast_signed()) >> 31;
                let keep = dot(separation, separation).simd_lt(1.0)
                    & ahead.simd_gt(level)
                    & left.simd_gt(0);
                store(pack(simd, indices, keep), own, count);
                count += keep.to_bitmask().count_ones() as usize;
                left -= lanes as i32;
            }
            store(S::u32s::splat(simd, atom), own, count);
            let places = length..length + count.next_multiple_of(lanes);
            length = places.end;
            self.shells.push(Shell { atom: atom as usize, places });
        }
    }
}
