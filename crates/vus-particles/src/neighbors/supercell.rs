//! Repeats a narrow box until each pair within range has one image.

use vus_core::error::{Result, refuse};
use vus_core::limits;

use super::SPARE_ATOMS;
use crate::geometry::Cell;
use crate::simd::Real;

/// The first copy keeps the original indices, so atom `i` of any copy is atom `i % count`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Supercell {
    repeats: [usize; 3],
}

impl Default for Supercell {
    fn default() -> Self {
        Self { repeats: [1; 3] }
    }
}

impl Supercell {
    /// For so many atoms, and pairs up to `range` apart.
    pub fn new(cell: &Cell, count: usize, range: f64) -> Result<Self> {
        let repeats = cell.widths().map(|width| (2.001 * range / width).ceil().max(1.0));
        let copies: f64 = repeats.iter().product();
        let neighbors = 4.19 * range.powi(3) * count as f64 / cell.volume();
        let is_thin = repeats.iter().any(|&repeat| repeat > limits::BOX_REPEATS);
        if !cell.is_valid() || neighbors > limits::NEIGHBORS || is_thin {
            let [x, y, z] = cell.widths();
            refuse!(
                "a cutoff of {range} is far too long for {count} particles in a box of \
                 {x:.4} × {y:.4} × {z:.4}: are both in the same unit?"
            );
        }
        if copies * count as f64 > limits::PARTICLES as f64 {
            refuse!("the box is too thin for a cutoff of {range}");
        }
        Ok(Self { repeats: repeats.map(|repeat| repeat as usize) })
    }

    /// Of the original box.
    pub fn copies(&self) -> usize {
        self.repeats.iter().product()
    }

    /// The box of all those copies.
    pub fn cell(&self, original: &Cell) -> Cell {
        let [a, b, c] = self.repeats.map(|repeat| repeat as f64);
        let matrix = original.matrix();
        let ([xx, yy, zz], [xy, xz, yz]) = (matrix.diagonal, matrix.upper);
        Cell { tilt: [xy * b, xz * c, yz * c], ..Cell::orthogonal([xx * a, yy * b, zz * c]) }
    }

    /// The kernels' coordinates for every copy of `fractional`, and the spare atoms.
    #[inline(always)]
    pub fn coordinates<R: Real>(
        &self,
        fractional: &[[f64; 4]],
        rows: &mut Vec<[R::Coordinate; 4]>,
    ) {
        rows.resize(fractional.len() * self.copies() + SPARE_ATOMS, Default::default());
        rows[fractional.len() * self.copies()..].fill(Default::default());
        if self.copies() == 1 {
            for (output, &value) in
                rows.as_flattened_mut().iter_mut().zip(fractional.as_flattened())
            {
                *output = R::coordinate(value);
            }
            return;
        }
        let [a, b, _] = self.repeats;
        for (index, row) in rows[..fractional.len() * self.copies()].iter_mut().enumerate() {
            let (copy, atom) = (index / fractional.len(), index % fractional.len());
            row[3] = Default::default();
            for (axis, shift) in [copy % a, copy / a % b, copy / (a * b)].into_iter().enumerate() {
                row[axis] = R::coordinate(
                    (fractional[atom][axis] + shift as f64) / self.repeats[axis] as f64,
                );
            }
        }
    }
}
