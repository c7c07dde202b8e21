//! Pair search in time linear in the particle count.
//!
//! [`PairList`] is one flat half list with no ghost atoms. [`NearPairs`] filters it by a cutoff and
//! keeps the separations. [`ShellList`] and [`NearShells`] do the same atom by atom, which is faster
//! with tens of neighbours. All find only a pair's nearest image, so a box that is narrower than
//! twice the range is first repeated: see [`Supercell`].

mod bins;
mod list;
mod near;
mod near_shells;
mod shell_list;
mod supercell;

use vus_core::error::Result;

use crate::geometry::{Frame, Vector3};
use crate::simd::{Simd, Width, dispatch};
pub use bins::spatial_order;
pub use list::PairList;
pub use near::NearPairs;
pub use near_shells::{Batch, NearShells, reach_out};
pub use shell_list::{Shell, ShellList};
pub use supercell::Supercell;

/// Per-atom arrays end with this many rows, which the padding of a last vector points at.
pub const SPARE_ATOMS: usize = crate::simd::MAX_LANES;

/// Each pair of different atoms within `cutoff`, once for each image, with the vector from the first
/// to the second. It keeps no buffers, and is for work outside the sampler's loop.
pub fn pairs_within(frame: &Frame, cutoff: f64) -> Result<Vec<(usize, usize, Vector3)>> {
    let (count, level) = (frame.positions.len(), Width::best().1);
    let supercell = Supercell::new(&frame.cell, count, cutoff)?;
    let cell = supercell.cell(&frame.cell);
    let fractional: Vec<_> = frame
        .fractional()
        .map(|[x, y, z]| [x, y, z, 0.0].map(|value| value - value.floor()))
        .collect();
    let (mut rows, mut fixed) = (Vec::new(), Vec::new());
    supercell.coordinates::<f64>(&fractional, &mut rows);
    supercell.coordinates::<f32>(&fractional, &mut fixed);
    let (mut list, mut near) = (PairList::default(), NearPairs::<f64>::default());
    list.build(level, &cell, &fixed[..count * supercell.copies()], cutoff)?;
    dispatch!(level, simd => near.filter(simd, &list, &cell, &rows, cutoff));
    // Of a pair's copies, the one whose lower atom is in the first copy of the box stands for all.
    let is_original = |i: usize, j: usize| {
        i % count != j % count && (if i % count < j % count { i } else { j }) < count
    };
    let pairs = near.pairs().enumerate().filter(|&(_, (i, j))| is_original(i, j));
    Ok(pairs.map(|(pair, (i, j))| (i % count, j % count, near.separation(pair))).collect())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use vus_core::testing::seeded;

    use super::*;
    use crate::simd::{Matrix, fixed_point};
    use crate::testing::{FCC, gas, lattice, plain_pairs};

    /// Those within a unit distance, by each list and at each width.
    fn assert_finds_each_pair_once(frame: &Frame) {
        let supercell = Supercell::new(&frame.cell, frame.positions.len(), 1.0).unwrap();
        let (cell, mut rows) = (supercell.cell(&frame.cell), Vec::new());
        let original: Vec<_> = frame.fractional().map(|[x, y, z]| [x, y, z, 0.0]).collect();
        supercell.coordinates::<f64>(&original, &mut rows);
        let fixed: Vec<_> =
            rows[..rows.len() - SPARE_ATOMS].iter().map(|row| row.map(fixed_point)).collect();
        let expected = plain_pairs(frame, 1.0).len() * supercell.copies() / 2;
        for (_, level) in Width::available() {
            let (mut list, mut near) = (PairList::default(), NearPairs::<f64>::default());
            list.build(level, &cell, &fixed, 1.0).unwrap();
            dispatch!(level, simd => near.filter(simd, &list, &cell, &rows, 1.0));
            assert_eq!(near.pairs().count(), expected);

            let (mut list, mut near) = (ShellList::default(), NearShells::<f64>::default());
            list.build(level, &cell, &fixed, 1.0).unwrap();
            let count = |batch| {
                dispatch!(level, simd => {
                    let matrix = Matrix::new(simd, cell.matrix().diagonal, cell.tilt);
                    let (batch, _) = near.filter(simd, (&list, batch), (&matrix, &rows), None);
                    batch.squares.iter().filter(|&&square| square < 1.0).count()
                })
            };
            assert_eq!(list.batches().map(count).sum::<usize>(), expected);
        }
    }

    #[test]
    fn a_perfect_lattice_has_no_pair_twice_and_none_missing() {
        for repeats in [[1, 1, 1], [4, 3, 5], [7, 6, 2]] {
            assert_finds_each_pair_once(&lattice(FCC, [0.75; 3], repeats));
        }
    }

    proptest! {
        #![proptest_config(seeded(40))]
        #[test]
        fn finds_the_pairs_that_a_double_loop_finds(
            seed: u64,
            count in 1_usize..150,
            lengths in [0.9..9.0, 0.9..9.0, 0.9..9.0],
            tilt in [-0.45..0.45, -0.45..0.45, -0.45..0.45],
        ) {
            let frame = gas(seed, count, lengths, tilt);
            let distinct = plain_pairs(&frame, 1.0).iter().filter(|(i, j, _)| i < j).count();
            prop_assert_eq!(pairs_within(&frame, 1.0).unwrap().len(), distinct);
            assert_finds_each_pair_once(&frame);
        }
    }
}
