//! Pair search in time linear in the particle count.
//!
//! [`PairList`] is one flat half list with no ghost atoms. [`NearPairs`] filters it by a cutoff and
//! keeps the separations. Both find only a pair's nearest image, so a box that is narrower than
//! twice the range is first repeated: see [`Supercell`].

mod list;
mod near;
mod supercell;

use vus_core::error::Result;

use crate::geometry::{Frame, Vector3};
use crate::simd::{Simd, Width, dispatch};
pub use list::{PairList, spatial_order};
pub use near::NearPairs;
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
    use crate::simd::fixed_point;
    use crate::testing::{gas, plain_pairs};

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
            let expected = plain_pairs(&frame, 1.0).len();
            let distinct = plain_pairs(&frame, 1.0).iter().filter(|(i, j, _)| i < j).count();
            prop_assert_eq!(pairs_within(&frame, 1.0).unwrap().len(), distinct);
            let supercell = Supercell::new(&frame.cell, count, 1.0).unwrap();
            let cell = supercell.cell(&frame.cell);
            let original: Vec<_> = frame.fractional().map(|[x, y, z]| [x, y, z, 0.0]).collect();
            let mut rows = Vec::new();
            supercell.coordinates::<f64>(&original, &mut rows);
            let fixed: Vec<_> = rows.iter().map(|row| row.map(fixed_point)).collect();
            for (_, level) in Width::available() {
                let (mut list, mut near) = (PairList::default(), NearPairs::<f64>::default());
                list.build(level, &cell, &fixed[..fixed.len() - SPARE_ATOMS], 1.0).unwrap();
                dispatch!(level, simd => near.filter(simd, &list, &cell, &rows, 1.0));
                prop_assert_eq!(2 * near.pairs().count(), expected * supercell.copies());
            }
        }
    }
}
