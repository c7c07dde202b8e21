//! A model's forces along a trajectory.

use vus_core::error::Result;
use vus_particles::geometry::Cell;
use vus_particles::neighbors::{NearPairs, PairList, ShellList};
use vus_particles::simd::*;

use super::neighborhood::Neighborhood;
use super::pairs::{Buffers, Gradients, PairKernel};
use super::shells::{ShellAtoms, ShellBuffers, ShellKernel};
use super::virial::summed;
use super::{Model, Totals, Wanted};

/// Evaluates a model again and again.
pub struct ForceField<R: Real> {
    model: Model,
    /// Of each row; empty if the model has one kind of atom.
    kinds: Vec<R>,
    around: Neighborhood<R>,
    forces: Vec<[R; 4]>,
    /// A model uses one of these two.
    pairs: (NearPairs<R>, Buffers<R>),
    shells: ShellBuffers<R>,
}

impl<R: Real> ForceField<R> {
    /// With no pair list yet.
    pub fn new(model: Model, level: Level) -> Self {
        Self {
            around: Neighborhood::new(level, model.reduced_cutoff::<R>(), model.has_shells()),
            shells: ShellBuffers { tables: model.tables(), ..Default::default() },
            model,
            kinds: Vec::new(),
            pairs: Default::default(),
            forces: Vec::new(),
        }
    }

    /// As [`Neighborhood::restart`], in the deck's units. The rows hold atoms of these `types` from now on.
    pub fn restart(&mut self, types: &[u32], volume: f64, stride: f64) {
        if let Some(kinds) = self.model.kinds().filter(|kinds| kinds.count() > 1) {
            self.pairs.1.kinds = types.iter().map(|&own| kinds.of_type(own)).collect();
            self.kinds = self.pairs.1.kinds.iter().map(|&own| R::of(own as f64)).collect();
        }
        let sigma = self.model.scales().0;
        self.around.restart(types.len() as f64 * sigma.powi(3) / volume, stride / sigma);
    }

    /// The last forces as H⁻¹F, with H the box matrix, and the factor that they lack.
    pub fn fractional_forces(&self) -> (&[[R; 4]], f64) {
        let (sigma, epsilon) = self.model.scales();
        (&self.forces, epsilon / (sigma * sigma))
    }

    /// `fractional` is as [`Neighborhood::update`] takes it.
    pub fn evaluate(
        &mut self,
        cell: &Cell,
        fractional: &[[f64; 4]],
        wanted: Wanted,
    ) -> Result<Totals> {
        let (sigma, epsilon) = self.model.scales();
        let reduced = cell.scaled(1.0 / sigma);
        self.around.update(&reduced, fractional)?;
        let totals = self.run_kernel(&reduced, wanted);
        let mut totals = totals.scaled(epsilon / self.around.supercell.copies() as f64);
        self.model.add_tail(fractional.len(), cell.volume(), &mut totals);
        Ok(totals)
    }

    fn run_kernel(&mut self, cell: &Cell, wanted: Wanted) -> Totals {
        let Self { model, kinds, around, forces, pairs, shells } = self;
        forces.clear();
        forces.resize(around.coordinates.len(), Default::default());
        for (row, kind) in around.coordinates.iter_mut().zip(kinds.iter().cycle()) {
            row[3] = kind.to_tag();
        }
        let work = Work {
            level: around.level,
            cells: [cell, &around.supercell.cell(cell)],
            coordinates: &mut around.coordinates,
            forces,
            wanted,
        };
        match model {
            Model::StillingerWeber(own) => work.over_pairs(own, &around.pairs, pairs),
            Model::StillingerWeberMixture(own) => work.over_pairs(own, &around.pairs, pairs),
            Model::LennardJones(own) => work.over_pairs(own, &around.pairs, pairs),
            Model::Mie(own) => work.over_pairs(own, &around.pairs, pairs),
            Model::Eam(own) => work.over_shells(own, &around.shells, shells),
            Model::Tabulated(own) => work.over_shells(own, &around.shells, shells),
        }
    }
}

/// One evaluation, in the kernel's units.
struct Work<'a, R: Real> {
    level: Level,
    /// The box, and that of all its copies.
    cells: [&'a Cell; 2],
    coordinates: &'a mut [[R::Coordinate; 4]],
    forces: &'a mut [[R; 4]],
    wanted: Wanted,
}

impl<R: Real> Work<'_, R> {
    fn over_pairs(
        self,
        kernel: &impl PairKernel,
        list: &PairList,
        (near, buffers): &mut (NearPairs<R>, Buffers<R>),
    ) -> Totals {
        let Self { level, cells: [cell, whole], coordinates, forces, wanted } = self;
        dispatch!(level, simd => near.filter(simd, list, whole, coordinates, kernel.reduced_cutoff::<R>()));
        dispatch!(level, simd => {
            let mut rows = Rows::new();
            let mut gradients = Gradients::new(simd, cell, forces, &mut rows, wanted);
            let energy = kernel.evaluate(simd, near, wanted, buffers, &mut gradients);
            gradients.flush(simd, near);
            summed(energy, gradients.virial)
        })
    }

    fn over_shells(
        self,
        kernel: &impl ShellKernel,
        list: &ShellList,
        buffers: &mut ShellBuffers<R>,
    ) -> Totals {
        let Self { level, cells, coordinates, forces, wanted } = self;
        dispatch!(level, simd => {
            let mut atoms = ShellAtoms::new(simd, cells, coordinates, forces, wanted);
            let energy = kernel.evaluate(simd, list, wanted, buffers, &mut atoms);
            summed(energy, atoms.virial)
        })
    }
}
