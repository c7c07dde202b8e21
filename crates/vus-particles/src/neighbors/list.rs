//! The half list of pairs within a range, built from bins.

use vus_core::error::{Result, refuse};
use vus_core::limits;

use super::SPARE_ATOMS;
use crate::geometry::Cell;
use crate::simd::*;

/// Atoms sorted into bins, x fastest.
#[derive(Default)]
struct Bins {
    shape: [usize; 3],
    /// Where each bin starts in `columns`, and then the end.
    starts: Vec<u32>,
    bin_of_atom: Vec<u32>,
    /// x, y, z and index.
    columns: [Vec<u32>; 4],
}

impl Bins {
    fn fill(&mut self, cell: &Cell, coordinates: &[[u32; 4]], range: f64) {
        // In a dilute gas, wider bins keep the empty ones from outnumbering the atoms.
        let mut width = range;
        let across =
            |width: f64| cell.widths().map(|whole| (whole / width).floor().clamp(1.0, 1e6));
        while across(width).iter().product::<f64>() > (2 * coordinates.len() + 27) as f64 {
            width *= 1.1;
        }
        // With two bins across, the bin on the left would be the one on the right.
        self.shape = across(width).map(|count| if count < 3.0 { 1 } else { count as usize });
        let [nx, ny, nz] = self.shape.map(|count| count as u64);
        self.starts.clear();
        self.starts.resize((nx * ny * nz) as usize + 2, 0);
        self.bin_of_atom.clear();
        self.bin_of_atom.extend(coordinates.iter().map(|&[x, y, z, _]| {
            let along = |value: u32, count: u64| (u64::from(value) * count) >> 32;
            ((along(z, nz) * ny + along(y, ny)) * nx + along(x, nx)) as u32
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
}

/// An order of the atoms in which those that are close in space are close in memory.
pub fn spatial_order(cell: &Cell, coordinates: &[[u32; 4]], range: f64) -> Vec<u32> {
    let mut bins = Bins::default();
    bins.fill(cell, coordinates, range);
    let [.., mut indices] = bins.columns;
    indices.truncate(coordinates.len());
    indices
}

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
        // Single precision must not lose a pair that double precision would keep.
        let range = range * (1.0 + 1e-5) + 1e-9 * cell.matrix().diagonal.iter().sum::<f64>();
        self.atoms = coordinates.len();
        self.bins.fill(cell, coordinates, range);
        let crowd = self.bins.starts.windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0);
        if f64::from(crowd) > 7.0 * limits::NEIGHBORS {
            refuse!(
                "{crowd} particles lie within a few cutoffs of each other: are the positions in the box's unit?"
            );
        }
        for column in &mut self.shell {
            column.resize(14 * crowd as usize + MAX_LANES, 0);
        }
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
        let [nx, ny, nz] = self.bins.shape;
        self.length = 0;
        for z in 0..nz {
            for y in 0..ny {
                let (rows, row_count) = half_shell_rows([y, z], self.bins.shape);
                let own_row = (z * ny + y) * nx;
                for x in 0..nx {
                    let own = (self.bins.starts[own_row + x + 1] - self.bins.starts[own_row + x])
                        as usize;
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
        let nx = self.bins.shape[0];
        let mut filled =
            self.copy_run(simd, row + from.max(nx) - nx, row + to.min(2 * nx - 1) - nx, filled);
        if from < nx {
            filled = self.copy_run(simd, row + nx - 1, row + nx - 1, filled);
        } else if to == 2 * nx {
            filled = self.copy_run(simd, row, row, filled);
        }
        filled
    }

    #[inline(always)]
    fn copy_run<S: Simd>(
        &mut self,
        simd: S,
        first_bin: usize,
        last_bin: usize,
        filled: usize,
    ) -> usize {
        let start = self.bins.starts[first_bin] as usize;
        let count = self.bins.starts[last_bin + 1] as usize - start;
        let mut done = 0;
        // Sixteen at a time whatever the width: one pass then nearly always does, so the branch
        // is predicted.
        loop {
            for (source, target) in self.bins.columns.iter().zip(&mut self.shell) {
                let values: fearless_simd::u32x16<S> = load(simd, source, start + done);
                store(values, target, filled + done);
            }
            done += MAX_LANES;
            if done >= count {
                return filled + count;
            }
        }
    }

    /// Pairs each of the shell's first `own` atoms with those after it.
    #[inline(always)]
    fn pair_up<S: Simd>(&mut self, simd: S, matrix: &Matrix<f32, S>, own: usize, filled: usize) {
        let lane_numbers =
            load::<S::i32s, S>(simd, &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15], 0);
        let mut length = self.length;
        for atom in 0..own {
            self.reserve(length + filled + MAX_LANES);
            let [xs, ys, zs, indices] = &self.shell;
            let center = [xs[atom], ys[atom], zs[atom]];
            let index = S::u32s::splat(simd, indices[atom]);
            let [first, second] = &mut self.found;
            let (first, second) = (&mut first[..], &mut second[..]);
            let mut at = 0;
            while at < filled {
                let separation = matrix.times([
                    (load::<S::u32s, S>(simd, xs, at) - center[0]).cast_signed().to_float(),
                    (load::<S::u32s, S>(simd, ys, at) - center[1]).cast_signed().to_float(),
                    (load::<S::u32s, S>(simd, zs, at) - center[2]).cast_signed().to_float(),
                ]);
                let place = lane_numbers + at as i32;
                let keep = dot(separation, separation).simd_lt(1.0)
                    & place.simd_gt(atom as i32)
                    & place.simd_lt(filled as i32);
                store(index, first, length);
                store(pack(simd, load::<S::u32s, S>(simd, indices, at), keep), second, length);
                length += keep.to_bitmask().count_ones() as usize;
                at += S::u32s::LEN;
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
