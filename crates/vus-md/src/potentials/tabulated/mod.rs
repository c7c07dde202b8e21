//! Any pair potential, for any number of types, as a table of cubics in r. The force is their slope.

mod sampling;

use std::rc::Rc;

use vus_particles::neighbors::ShellList;
use vus_particles::simd::*;

use super::bins::Spacing;
use super::shells::{ShellAtoms, ShellBuffers, ShellKernel};
use super::{Kinds, Potential, Totals, Wanted};
pub use sampling::{PairSample, PairSource};

/// Its lengths are in units of the cutoff.
#[derive(Debug, Clone, PartialEq)]
pub struct Tabulated {
    /// The table's unit of energy, in the deck's.
    pub energy_unit: f64,
    cutoff: f64,
    kinds: Kinds,
    /// The pairs of atom types that interact.
    active: Vec<[u32; 2]>,
    bins: usize,
    /// Where some pair's force is not smooth, in order.
    splits: Vec<f64>,
    /// For each ordered pair of types, φ in each bin, and on both sides of a split.
    cubics: Rc<[[f64; 4]]>,
    /// What a uniform fluid beyond the cutoff adds to the energy and to each diagonal virial, over N²/V.
    tail: [f64; 2],
}

impl Tabulated {
    /// Whether any atoms of these `types` interact.
    pub(crate) fn acts_among(&self, types: &[u32]) -> bool {
        self.active.iter().any(|pair| pair.iter().all(|kind| types.contains(kind)))
    }
}

impl Potential for Tabulated {
    fn scales(&self) -> (f64, f64) {
        (self.cutoff, self.energy_unit)
    }

    fn reduced_cutoff<R: Real>(&self) -> f64 {
        1.0
    }

    fn kinds(&self) -> Option<&Kinds> {
        Some(&self.kinds)
    }

    fn tables<R: Real>(&self) -> [Vec<[R; 4]>; 2] {
        [Table::<R, 1>::padded(&self.cubics), Vec::new()]
    }

    fn add_tail(&self, atoms: usize, volume: f64, totals: &mut Totals) {
        let [energy, virial] = self.tail.map(|term| term * (atoms as f64).powi(2) / volume);
        totals.energy += energy;
        totals.virial[..3].iter_mut().for_each(|diagonal| *diagonal += virial);
    }
}

impl ShellKernel for Tabulated {
    #[inline(always)]
    fn evaluate<R: Real, S: Simd>(
        &self,
        simd: S,
        list: &ShellList,
        wanted: Wanted,
        buffers: &mut ShellBuffers<R>,
        atoms: &mut ShellAtoms<R, S>,
    ) -> f64 {
        let ShellBuffers { tables: [table, _], near, bins, per_batch: [slopes, _], .. } = buffers;
        let (table, lanes, zero) =
            (Table::<R, 1>::new(table), Lanes::<R, S>::LEN, splat::<R, S>(simd, 0.0));
        let spacing =
            Spacing { bins: self.bins, per_cutoff: self.bins as f64, splits: &self.splits };
        let (mut energy, per_cutoff) = (S::f64s::splat(simd, 0.0), R::of(spacing.per_cutoff));
        for batch in list.batches() {
            near.clear();
            let sites = (&atoms.matrix, &*atoms.coordinates);
            let (batch, neighbors) = near.filter(simd, (list, batch), sites, self.kinds.weight());
            bins.find(simd, &batch, spacing);
            slopes.resize(slopes.len().max(batch.places.len()), R::default());
            for (((rows, t), inverse_r), output) in
                bins.vectors::<S>(batch.places.len()).zip(slopes.chunks_exact_mut(lanes))
            {
                let inverse_r: Lanes<R, S> = load(simd, inverse_r, 0);
                let [phi, slope] = cubic(table.look_up(simd, rows, 0), load(simd, t, 0));
                if wanted.energy {
                    energy = R::accumulate::<S>(energy, inverse_r.simd_gt(zero).select(phi, zero));
                }
                store(slope * (inverse_r * per_cutoff), output, 0);
            }
            if wanted.forces {
                let slopes = &slopes[..];
                atoms.add_forces(
                    simd,
                    batch.shells,
                    neighbors,
                    #[inline(always)]
                    |at, _, _| load(simd, slopes, at),
                );
            }
        }
        energy.reduce_sum()
    }
}
