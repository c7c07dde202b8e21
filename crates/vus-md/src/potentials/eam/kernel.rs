//! EAM's three passes: over the pairs for the densities, over the atoms for F, and over the pairs for the forces.
//!
//! `N` is the number of cubics for a pair: 2 for one element, and 3 for an alloy. The densities are summed in the
//! fourth number of the forces' rows, and F′ replaces each atom's tag.

use vus_particles::neighbors::{Batch, SPARE_ATOMS, ShellList};
use vus_particles::simd::*;

use super::Eam;
use crate::potentials::Wanted;
use crate::potentials::bins::{Bins, Spacing};
use crate::potentials::shells::{ShellAtoms, ShellBuffers, ShellKernel};

impl ShellKernel for Eam {
    #[inline(always)]
    fn evaluate<R: Real, S: Simd>(
        &self,
        simd: S,
        list: &ShellList,
        wanted: Wanted,
        buffers: &mut ShellBuffers<R>,
        atoms: &mut ShellAtoms<R, S>,
    ) -> f64 {
        let is_alloy = self.kinds.count() > 1;
        let ShellBuffers { tables: [radial, embedding], near, bins, per_pair, per_batch } = buffers;
        let grid = self.radial::<R>().grid;
        let spacing =
            Spacing { bins: grid.points - 1, per_cutoff: self.cutoff / grid.step, splits: &[] };
        let mut energy = 0.0;
        near.clear();
        for batch in list.batches() {
            let sites = (&atoms.matrix, &*atoms.coordinates);
            let (batch, neighbors) = near.filter(simd, (list, batch), sites, self.kinds.weight());
            bins.find(simd, &batch, spacing);
            let outputs = (&mut *per_pair, &mut *per_batch);
            energy += if is_alloy {
                self.look_up::<R, S, 3>(simd, Table::new(radial), (bins, &batch), wanted, outputs)
            } else {
                self.look_up::<R, S, 2>(simd, Table::new(radial), (bins, &batch), wanted, outputs)
            };
            let densities = [&per_batch[0][..], &per_batch[usize::from(is_alloy)][..]];
            add_densities(simd, &batch, neighbors, densities, atoms.forces);
        }
        energy += self.embed(simd, Table::new(embedding), atoms);
        if wanted.forces {
            let (pair, at_own) = (&per_pair[0][..], &per_pair[1][..per_pair[0].len()]);
            let at_other = &per_pair[1 + usize::from(is_alloy)][..pair.len()];
            atoms.add_forces(
                simd,
                near.shells(),
                near.neighbors(),
                #[inline(always)]
                |at, own, others| {
                    let pair = others.mul_add(
                        load::<Lanes<R, S>, S>(simd, at_other, at),
                        load::<Lanes<R, S>, S>(simd, pair, at),
                    );
                    load::<Lanes<R, S>, S>(simd, at_own, at).mul_add(own, pair)
                },
            );
        }
        energy
    }
}

impl Eam {
    /// Leaves φ′/r and each ρ′/r at the batch's places of the first outputs, and each ρ in the others. Returns Σ φ.
    #[inline(always)]
    fn look_up<R: Real, S: Simd, const N: usize>(
        &self,
        simd: S,
        table: Table<R, N>,
        (bins, batch): (&Bins<R>, &Batch<R>),
        wanted: Wanted,
        (slopes, densities): (&mut [Vec<R>; 3], &mut [Vec<R>; 2]),
    ) -> f64 {
        let (lanes, places, zero) =
            (Lanes::<R, S>::LEN, batch.places.clone(), splat::<R, S>(simd, 0.0));
        for column in &mut slopes[..N] {
            column.resize(column.len().max(places.end), R::default());
        }
        for column in &mut *densities {
            column.resize(column.len().max(places.len()), R::default());
        }
        let [per_length, per_cutoff] =
            [self.cutoff.recip(), self.cutoff / self.radial::<R>().grid.step].map(R::of);
        let mut energy = S::f64s::splat(simd, 0.0);
        let outputs = slopes[0][places.clone()].chunks_exact_mut(lanes);
        for (((rows, t), inverse_r), output) in bins.vectors::<S>(places.len()).zip(outputs) {
            let inverse_r: Lanes<R, S> = load(simd, inverse_r, 0);
            let [z, z_slope] = cubic(table.look_up(simd, rows, 0), load(simd, t, 0));
            let weight = inverse_r * per_length;
            if wanted.energy {
                energy = R::accumulate::<S>(energy, z * weight);
            }
            store(z_slope.mul_add(per_cutoff, -(z * inverse_r)) * (inverse_r * weight), output, 0);
        }
        for side in 1..N {
            let outputs = slopes[side][places.clone()]
                .chunks_exact_mut(lanes)
                .zip(densities[side - 1].chunks_exact_mut(lanes));
            for (((rows, t), inverse_r), (slopes, densities)) in
                bins.vectors::<S>(places.len()).zip(outputs)
            {
                let inverse_r: Lanes<R, S> = load(simd, inverse_r, 0);
                let [rho, slope] = cubic(table.look_up(simd, rows, side), load(simd, t, 0));
                store(inverse_r.simd_gt(zero).select(rho, zero), densities, 0);
                store(slope * (inverse_r * per_cutoff), slopes, 0);
            }
        }
        energy.reduce_sum()
    }

    /// Returns Σ F.
    #[inline(always)]
    fn embed<R: Real, S: Simd>(
        &self,
        simd: S,
        table: Table<R, 1>,
        atoms: &mut ShellAtoms<R, S>,
    ) -> f64 {
        let (lanes, count) = (Lanes::<R, S>::LEN, atoms.forces.len() - SPARE_ATOMS);
        let (bins, per_density) =
            ((self.densities.points - 1) as f64, R::of(1.0 / self.densities.step));
        let (mut energy, mut rows) = (S::f64s::splat(simd, 0.0), [R::default(); MAX_LANES]);
        for at in (0..count).step_by(lanes) {
            let (sums, own) =
                (&mut atoms.forces[at..at + lanes], &mut atoms.coordinates[at..at + lanes]);
            let [zero, mut rho, mut kind] = [splat::<R, S>(simd, 0.0); 3];
            unrolled!(lane < lanes => {
                (rho[lane], kind[lane]) = (std::mem::take(&mut sums[lane][3]), R::from_tag(own[lane][3]));
            });
            let place = rho * per_density;
            let bin = place.floor().min(R::of(bins - 1.0)).max(zero);
            store(bin + kind.mul_add(R::of(bins), R::of(R::WHOLE)), &mut rows, 0);
            let [value, slope] =
                cubic(table.look_up(simd, &rows, 0), (place - bin).min(R::of(1.0)));
            let slope = slope * per_density;
            let mut value = (rho - R::of(self.densest)).max(zero).mul_add(slope, value);
            unrolled!(lane < lanes => { own[lane][3] = slope[lane].to_tag(); });
            for lane in count - at..lanes {
                value[lane] = R::default();
            }
            energy = R::accumulate::<S>(energy, value);
        }
        energy.reduce_sum()
    }
}

#[inline(always)]
fn add_densities<R: Real, S: Simd>(
    simd: S,
    batch: &Batch<R>,
    neighbors: Atoms,
    [at_own, at_other]: [&[R]; 2],
    sums: &mut [[R; 4]],
) {
    let lanes = Lanes::<R, S>::LEN;
    for shell in batch.shells {
        let (start, length) = (shell.places.start - batch.places.start, shell.places.len());
        let terms = at_own[start..start + length]
            .chunks_exact(lanes)
            .zip(at_other[start..start + length].chunks_exact(lanes));
        let mut sum = splat::<R, S>(simd, 0.0);
        for (others, (own, other)) in
            neighbors.part(shell.places.start, length).vectors(lanes).zip(terms)
        {
            sum += load::<Lanes<R, S>, S>(simd, own, 0);
            unrolled!(lane < lanes => { others.get_mut(sums, lane)[3] += other[lane]; });
        }
        sums[shell.atom][3] += sum.reduce_sum();
    }
}
