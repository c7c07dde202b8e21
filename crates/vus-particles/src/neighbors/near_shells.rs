//! The part of each shell that is within a cutoff now.

use std::ops::Range;

use super::shell_list::{Shell, ShellList};
use crate::simd::*;

/// Its unit of length is the cutoff. Each shell is filled up with spare atoms at that distance.
///
/// The fourth number of an atom's coordinates is a tag of the kernel's, which comes along with them for free.
#[derive(Default)]
pub struct NearShells<R> {
    neighbors: AtomList,
    shells: Vec<Shell>,
    /// Of the last batch alone.
    squares: Vec<R>,
    tags: Vec<R>,
    /// The same two, for all of that batch in the list.
    unfiltered: [Vec<R>; 2],
}

/// What [`NearShells::filter`] has added.
pub struct Batch<'a, R> {
    /// Among all that it holds.
    pub shells: &'a [Shell],
    /// Of those shells.
    pub places: Range<usize>,
    /// Of the distances, from the first of those places on.
    pub squares: &'a [R],
    /// Likewise, if they were asked for.
    pub tags: &'a [R],
}

/// From `atom` to its `neighbors`, in units of [`Real::COORDINATE_UNIT`] along the edges, and their tags.
#[inline(always)]
pub fn reach_out<R: Real, S: Simd>(
    simd: S,
    coordinates: &[[R::Coordinate; 4]],
    atom: [R::Coordinate; 4],
    neighbors: Atoms,
) -> [Lanes<R, S>; 4] {
    R::separations_from(
        simd,
        atom,
        #[inline(always)]
        |lane| *neighbors.get(coordinates, lane),
    )
}

impl<R: Real> NearShells<R> {
    /// Forgets its shells.
    pub fn clear(&mut self) {
        self.shells.clear();
    }

    /// All since it was cleared.
    #[inline(always)]
    pub fn shells(&self) -> &[Shell] {
        &self.shells
    }

    /// At the shells' places.
    #[inline(always)]
    pub fn neighbors(&self) -> Atoms<'_> {
        self.neighbors.atoms()
    }

    /// Adds a `batch` of the list's shells. With a `weight`, each pair gets its neighbour's tag plus that
    /// times its own atom's.
    #[inline(always)]
    pub fn filter<S: Simd>(
        &mut self,
        simd: S,
        (list, batch): (&ShellList, Range<usize>),
        (matrix, coordinates): (&Matrix<R, S>, &[[R::Coordinate; 4]]),
        weight: Option<R>,
    ) -> (Batch<'_, R>, Atoms<'_>) {
        let (lanes, given, first) = (Lanes::<R, S>::LEN, &list.shells[batch], self.shells.len());
        let start = self.shells.last().map_or(0, |shell| shell.places.end);
        let places = given[0].places.start..given[given.len() - 1].places.end;
        let room = places.len() + MAX_LANES;
        for column in [&mut self.squares, &mut self.tags].into_iter().chain(&mut self.unfiltered) {
            column.resize(column.len().max(room), R::default());
        }
        let (all, one) = (list.neighbors.atoms(), splat::<R, S>(simd, 1.0));
        let [all_squares, all_tags] = &mut self.unfiltered;
        // Two short loops keep the CPU busier than one, whose stores would wait for its long arithmetic.
        for shell in given {
            let (own, within) = (
                coordinates[shell.atom],
                shell.places.start - places.start..shell.places.end - places.start,
            );
            let own_tag = R::from_tag(own[3]) * weight.unwrap_or_default();
            let outputs = all_squares[within.clone()]
                .chunks_exact_mut(lanes)
                .zip(all_tags[within.clone()].chunks_exact_mut(lanes));
            for (others, (squares, tags)) in
                all.part(shell.places.start, within.len()).vectors(lanes).zip(outputs)
            {
                let [x, y, z, tag] = reach_out::<R, S>(simd, coordinates, own, others);
                let d = matrix.times([x, y, z]);
                store(dot(d, d), squares, 0);
                if weight.is_some() {
                    store(tag + own_tag, tags, 0);
                }
            }
        }
        let (squares, tags) = (&mut self.squares[..room], &mut self.tags[..room]);
        let (mut chosen, mut length) = (self.neighbors.choose_from(all, start..start + room), 0);
        for shell in given {
            let (begin, within) = (
                start + length,
                shell.places.start - places.start..shell.places.end - places.start,
            );
            let inputs = all_squares[within.clone()]
                .chunks_exact(lanes)
                .zip(all_tags[within.clone()].chunks_exact(lanes));
            for (others, (square, tag)) in
                all.part(shell.places.start, within.len()).vectors(lanes).zip(inputs)
            {
                let square: Lanes<R, S> = load(simd, square, 0);
                let keep = square.simd_lt(one) & square.simd_gt(R::default());
                let kept = pack(simd, square, keep);
                chosen.pack::<R, S>(simd, others, keep, length);
                store(kept, squares, length);
                if weight.is_some() {
                    store(pack(simd, load::<Lanes<R, S>, S>(simd, tag, 0), keep), tags, length);
                }
                length += keep.to_bitmask().count_ones() as usize;
            }
            chosen.put_last(lanes, length);
            store(one, squares, length);
            store(splat::<R, S>(simd, 0.0), tags, length);
            length = length.next_multiple_of(lanes);
            self.shells.push(Shell { atom: shell.atom, places: begin..start + length });
        }
        let (squares, tags) = (&self.squares[..length], &self.tags[..length]);
        let batch =
            Batch { shells: &self.shells[first..], places: start..start + length, squares, tags };
        (batch, self.neighbors.atoms())
    }
}
