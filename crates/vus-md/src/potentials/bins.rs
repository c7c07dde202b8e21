//! Finds each pair's row in a table over the distance and the two atoms' kinds.

use vus_particles::neighbors::Batch;
use vus_particles::simd::*;

/// Single precision counts no further.
const MOST_ROWS: usize = 1 << 23;

/// Sorts the atom types into the kinds that a potential tells apart.
#[derive(Debug, Clone, PartialEq)]
pub struct Kinds {
    /// By atom type.
    of_type: Vec<usize>,
    count: usize,
}

impl Kinds {
    /// Types with equal labels are of one kind. Also returns each kind's label.
    pub fn of<T: PartialEq + Copy>(labelled: &[(u32, T)]) -> (Self, Vec<T>) {
        let (mut of_type, mut labels) = (Vec::new(), Vec::new());
        for &(kind, label) in labelled {
            if !labels.contains(&label) {
                labels.push(label);
            }
            of_type.resize(of_type.len().max(kind as usize + 1), 0);
            of_type[kind as usize] = labels.iter().position(|own| *own == label).unwrap_or(0);
        }
        (Self { of_type, count: labels.len() }, labels)
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Counted from zero.
    pub fn of_type(&self, atom_type: u32) -> usize {
        self.of_type.get(atom_type as usize).copied().unwrap_or(0)
    }

    /// Numbers the ordered pairs of kinds, as the filter of the shells takes it. One kind needs none.
    pub fn weight<R: Real>(&self) -> Option<R> {
        (self.count > 1).then_some(R::of(self.count as f64))
    }

    /// That a table with so many `rows` for each pair of kinds is not too large.
    pub fn check(&self, rows: usize) -> Result<(), String> {
        let is_small = self.count * self.count * rows < MOST_ROWS;
        is_small
            .then_some(())
            .ok_or(format!("the tables of its {} atom types are too large", self.count))
    }
}

/// How a table divides the distances up to the cutoff.
#[derive(Clone, Copy)]
pub struct Spacing<'a> {
    pub bins: usize,
    /// How many would reach the cutoff.
    pub per_cutoff: f64,
    /// A bin that holds one of these distances has a row for each side of it.
    pub splits: &'a [f64],
}

/// Of one batch of pairs. All are found before any row is read, so that no load waits for a square root.
#[derive(Default)]
pub struct Bins<R> {
    /// As [`Table::look_up`] takes them.
    pub rows: Vec<R>,
    /// From 0 to 1 across the bin.
    pub within: Vec<R>,
    /// It is zero where a shell is only filled up.
    pub inverse_r: Vec<R>,
}

impl<R: Real> Bins<R> {
    #[inline(always)]
    pub fn find<S: Simd>(
        &mut self,
        simd: S,
        batch: &Batch<R>,
        Spacing { bins, per_cutoff, splits }: Spacing,
    ) {
        let (lanes, zero, one) =
            (Lanes::<R, S>::LEN, splat::<R, S>(simd, 0.0), splat::<R, S>(simd, 1.0));
        for column in [&mut self.rows, &mut self.within, &mut self.inverse_r] {
            column.resize(column.len().max(batch.squares.len()), R::default());
        }
        let (rows_each, whole) =
            (splat::<R, S>(simd, (bins + splits.len()) as f64), splat::<R, S>(simd, R::WHOLE));
        let (per_cutoff, last) =
            (splat::<R, S>(simd, per_cutoff), splat::<R, S>(simd, (bins - 1) as f64));
        let given = batch.squares.chunks_exact(lanes).zip(batch.tags.chunks_exact(lanes));
        let found = (self.rows.chunks_exact_mut(lanes).zip(self.within.chunks_exact_mut(lanes)))
            .zip(self.inverse_r.chunks_exact_mut(lanes));
        for ((squares, tags), ((rows, within), inverse_r)) in given.zip(found) {
            let square: Lanes<R, S> = load(simd, squares, 0);
            let r = square.sqrt();
            let place = r * per_cutoff;
            let bin = place.floor().min(last);
            let mut row = bin + load::<Lanes<R, S>, S>(simd, tags, 0).mul_add(rows_each, whole);
            for &split in splits {
                row += r.simd_ge(R::of(split)).select(one, zero);
            }
            store(row, rows, 0);
            store((place - bin).min(one), within, 0);
            store(square.simd_lt(one).select(one / r, zero), inverse_r, 0);
        }
    }

    /// Each vector's worth of so many pairs: its rows, its places within them, and 1/r.
    #[inline(always)]
    pub fn vectors<S: Simd>(&self, pairs: usize) -> impl Iterator<Item = ((&[R], &[R]), &[R])> {
        let lanes = Lanes::<R, S>::LEN;
        (self.rows[..pairs].chunks_exact(lanes).zip(self.within.chunks_exact(lanes)))
            .zip(self.inverse_r.chunks_exact(lanes))
    }
}
