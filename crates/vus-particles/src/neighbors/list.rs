//! The half list of pairs within a range, built from bins.

use vus_core::error::Result;

use super::SPARE_ATOMS;
use super::bins::{Bins, with_margin};
use crate::geometry::Cell;
use crate::simd::*;

/// Each pair once. It may hold pairs a little beyond the range, and is padded with spare atoms.
#[derive(Default)]
pub struct PairList {
    pub(super) first: AtomList,
    pub(super) second: AtomList,
    pub(super) length: usize,
    pub(super) atoms: usize,
    /// The first and second atoms, during a search.
    found: [Vec<u32>; 2],
    bins: Bins,
    /// Of those, x fastest.
    shape: [usize; 3],
    /// The atoms of one bin, then those of its half shell.
    shell: [Vec<u32>; 4],
}

impl PairList {
    /// `coordinates` are in fixed point. The cell must be at least twice `range` wide.
    pub fn build(
        &mut self,
        level: Level,
        cell: &Cell,
        coordinates: &[[u32; 4]],
        range: f64,
    ) -> Result<()> {
        let range = with_margin(range, cell);
        self.atoms = coordinates.len();
        // With two bins across, the bin on the left would be the one on the right.
        self.shape =
            Bins::across(cell, self.atoms, range).map(|count| if count < 3 { 1 } else { count });
        self.bins.fill(coordinates, self.shape, [0, 1, 2])?;
        self.found = [self.first.take_buffer(), self.second.take_buffer()];
        dispatch!(level, simd => {
            self.search(simd, cell, range);
            self.reserve(self.length + MAX_LANES);
            self.first = self.finish(simd, 0);
            self.second = self.finish(simd, 1);
        });
        Ok(())
    }

    #[inline(always)]
    fn finish<S: Simd>(&mut self, simd: S, side: usize) -> AtomList {
        let mut indices = std::mem::take(&mut self.found[side]);
        // This parts the pairs of each atom. Side by side, each update of it would wait for the last.
        transpose_squares(simd, &mut indices[..self.length]);
        indices[self.length..][..MAX_LANES].fill((self.atoms + side) as u32);
        AtomList::new(indices, self.length + MAX_LANES, self.atoms + SPARE_ATOMS)
    }

    #[inline(always)]
    fn reserve(&mut self, length: usize) {
        if self.found[0].len() < length {
            self.found.iter_mut().for_each(|column| column.resize(length + length / 16, 0));
        }
    }

    #[inline(always)]
    fn search<S: Simd>(&mut self, simd: S, cell: &Cell, range: f64) {
        // In units of the range, so that no unit style overflows single precision.
        let matrix = cell.matrix().scaled(f32::COORDINATE_UNIT / range);
        let matrix = Matrix::<f32, S>::new(simd, matrix.diagonal, matrix.upper);
        let [nx, ny, nz] = self.shape;
        self.length = 0;
        for z in 0..nz {
            for y in 0..ny {
                let (rows, row_count) = half_shell_rows([y, z], self.shape);
                let own_row = (z * ny + y) * nx;
                for x in 0..nx {
                    let own = self.bins.atoms(own_row + x).len();
                    if own == 0 {
                        continue;
                    }
                    let reach = usize::from(nx > 1);
                    let mut filled = self.copy_bins(simd, own_row, x + nx, x + nx + reach, 0);
                    for &row in &rows[..row_count] {
                        filled = self.copy_bins(simd, row, x + nx - reach, x + nx + reach, filled);
                    }
                    self.pair_up(simd, &matrix, own, filled);
                }
            }
        }
    }

    /// Appends bins `from..=to` of a row to the shell. Both are raised by the row's length, so
    /// that they can wrap either way.
    #[inline(always)]
    fn copy_bins<S: Simd>(
        &mut self,
        simd: S,
        row: usize,
        from: usize,
        to: usize,
        filled: usize,
    ) -> usize {
        let nx = self.shape[0];
        let bins = row + from.max(nx) - nx..row + to.min(2 * nx - 1) + 1 - nx;
        let filled = self.bins.copy(simd, bins, &mut self.shell, filled);
        if from >= nx && to < 2 * nx {
            return filled;
        }
        let wrapped = if from < nx { row + nx - 1 } else { row };
        self.bins.copy(simd, wrapped..wrapped + 1, &mut self.shell, filled)
    }

    /// Pairs each of the shell's first `own` atoms with those after it.
    #[inline(always)]
    fn pair_up<S: Simd>(&mut self, simd: S, matrix: &Matrix<f32, S>, own: usize, filled: usize) {
        let (lanes, mut length) = (S::u32s::LEN, self.length);
        let whole = filled.next_multiple_of(lanes);
        for atom in 0..own {
            self.reserve(length + whole + MAX_LANES);
            let [xs, ys, zs, indices] = &self.shell;
            let (xs, ys, zs, indices) =
                (&xs[..whole], &ys[..whole], &zs[..whole], &indices[..whole]);
            let (center, index) =
                ([xs[atom], ys[atom], zs[atom]], S::u32s::splat(simd, indices[atom]));
            let [first, second] = &mut self.found;
            let (first, second) = (&mut first[..length + whole], &mut second[..length + whole]);
            let mut place = lane_numbers(simd);
            let candidates =
                xs.chunks_exact(lanes).zip(ys.chunks_exact(lanes)).zip(zs.chunks_exact(lanes));
            for (((xs, ys), zs), indices) in candidates.zip(indices.chunks_exact(lanes)) {
                let separation = matrix.times([
                    (load::<S::u32s, S>(simd, xs, 0) - center[0]).cast_signed().to_float(),
                    (load::<S::u32s, S>(simd, ys, 0) - center[1]).cast_signed().to_float(),
                    (load::<S::u32s, S>(simd, zs, 0) - center[2]).cast_signed().to_float(),
                ]);
                let keep = dot(separation, separation).simd_lt(1.0)
                    & place.simd_gt(atom as i32)
                    & place.simd_lt(filled as i32);
                let chosen = pack(simd, load::<S::u32s, S>(simd, indices, 0), keep);
                store(index, first, length);
                store(chosen, second, length);
                length += keep.to_bitmask().count_ones() as usize;
                place += lanes as i32;
            }
        }
        self.length = length;
    }
}

/// Transposes each whole square of `values`, whose side is a vector.
#[inline(always)]
fn transpose_squares<S: Simd>(simd: S, values: &mut [u32]) {
    let lanes = S::u32s::LEN;
    for tile in values.chunks_exact_mut(lanes * lanes) {
        let mut square = [S::u32s::splat(simd, 0); MAX_LANES];
        unrolled!(k < lanes => { square[k] = load(simd, tile, k * lanes); });
        let square = transpose(simd, square);
        unrolled!(k < lanes => { store(square[k], tile, k * lanes); });
    }
}

/// The first bins of the up to four other rows in the half shell of row (y, z).
fn half_shell_rows([y, z]: [usize; 2], [nx, ny, nz]: [usize; 3]) -> ([usize; 4], usize) {
    let (mut rows, mut count) = ([0; 4], 0);
    for (dy, dz) in [(1, 0), (-1, 1), (0, 1), (1, 1)] {
        if (dy == 0 || ny > 1) && (dz == 0 || nz > 1) {
            let row_y = (y + ny).wrapping_add_signed(dy) % ny;
            rows[count] = ((z + dz) % nz * ny + row_y) * nx;
            count += 1;
        }
    }
    (rows, count)
}
