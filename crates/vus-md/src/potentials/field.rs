//! A model's forces along a trajectory, with a pair list that is kept between steps.

use vus_core::error::{Error, Result};
use vus_particles::geometry::{Cell, Frame};
use vus_particles::neighbors::{NearPairs, PairList, SPARE_ATOMS, ShellList, Supercell};
use vus_particles::simd::*;

use super::pairs::{Buffers, Gradients, PairKernel};
use super::shells::{ShellAtoms, ShellBuffers, ShellKernel};
use super::{Evaluation, Model, Totals, Wanted};

/// Evaluates a model again and again, and rebuilds its pair list when atoms have moved too far.
pub struct ForceField<R: Real> {
    model: Model,
    /// Of each row; empty if the model has one kind of atom.
    kinds: Vec<R>,
    level: Level,
    /// The list's range, in σ.
    range: f64,
    /// The cell that the list was built in, in σ; `None` if there is no valid list.
    built_in: Option<Cell>,
    built_at: Vec<[R::Coordinate; 4]>,
    supercell: Supercell,
    coordinates: Vec<[R::Coordinate; 4]>,
    fixed: Vec<[u32; 4]>,
    forces: Vec<[R; 4]>,
    /// A model uses one of these two.
    pairs: (PairList, NearPairs<R>, Buffers<R>),
    shells: (ShellList, ShellBuffers<R>),
}

impl<R: Real> ForceField<R> {
    /// With no pair list yet.
    pub fn new(model: Model, level: Level) -> Self {
        Self {
            range: model.reduced_cutoff::<R>(),
            shells: (
                ShellList::default(),
                ShellBuffers { tables: model.tables(), ..Default::default() },
            ),
            model,
            kinds: Vec::new(),
            level,
            built_in: None,
            built_at: Vec::new(),
            supercell: Supercell::default(),
            coordinates: Vec::new(),
            fixed: Vec::new(),
            pairs: Default::default(),
            forces: Vec::new(),
        }
    }

    /// Drops the pair list, and gives the next ones this skin. The order of the sums, and so the
    /// rounding, then owes nothing to the past. The rows hold atoms of these `types` from now on.
    pub fn restart(&mut self, skin: f64, types: &[u32]) {
        if let Some(kinds) = self.model.kinds().filter(|kinds| kinds.count() > 1) {
            self.kinds = types.iter().map(|&own| R::of(kinds.of_type(own) as f64)).collect();
        }
        self.range = self.model.reduced_cutoff::<R>() + skin / self.model.scales().0;
        self.built_in = None;
    }

    /// The last forces as H⁻¹F, with H the box matrix, and the factor that they lack.
    pub fn fractional_forces(&self) -> (&[R], f64) {
        let (sigma, epsilon) = self.model.scales();
        (self.forces.as_flattened(), epsilon / (sigma * sigma))
    }

    /// `fractional` holds rows of x, y, z and a zero. Since the last [`Self::restart`], the cell may
    /// only have been stretched along the axes.
    pub fn evaluate(
        &mut self,
        cell: &Cell,
        fractional: &[[f64; 4]],
        wanted: Wanted,
    ) -> Result<Totals> {
        let (sigma, epsilon) = self.model.scales();
        let reduced = cell.scaled(1.0 / sigma);
        if !dispatch!(self.level, simd => self.list_holds(simd, &reduced, fractional)) {
            self.rebuild(&reduced, fractional)?;
        }
        let totals = self.run_kernel(&reduced, wanted);
        let unit = epsilon / self.supercell.copies() as f64;
        let mut totals =
            Totals { energy: totals.energy * unit, virial: totals.virial.map(|sum| sum * unit) };
        self.model.add_tail(fractional.len(), cell.volume(), &mut totals);
        Ok(totals)
    }

    pub(crate) fn evaluate_frame(&mut self, frame: &Frame, types: &[u32]) -> Result<Evaluation> {
        let fractional: Vec<_> = frame.fractional().map(|[x, y, z]| [x, y, z, 0.0]).collect();
        self.restart(0.0, types);
        let totals = self.evaluate(&frame.cell, &fractional, Wanted::ALL)?;
        let ((rows, unit), matrix) = (self.fractional_forces(), frame.cell.matrix());
        let forces = rows
            .chunks(4)
            .take(fractional.len())
            .map(|row| matrix.times([0, 1, 2].map(|k| row[k].into() * unit)));
        Ok(Evaluation { totals, forces: forces.collect() })
    }

    /// Updates the coordinates, and says whether the list still holds every pair within the cutoff.
    #[inline(always)]
    fn list_holds<S: Simd>(&mut self, simd: S, cell: &Cell, fractional: &[[f64; 4]]) -> bool {
        let Some(built_in) = self.built_in else { return false };
        self.supercell.coordinates::<R>(fractional, &mut self.coordinates);
        let matrix = self.supercell.cell(&built_in).matrix().scaled(R::COORDINATE_UNIT);
        let matrix = Matrix::<R, S>::new(simd, matrix.diagonal, matrix.upper);
        let mut farthest = splat::<R, S>(simd, 0.0);
        let lanes = Lanes::<R, S>::LEN;
        // The spare atoms never move, and fill the last vector.
        for (now, then) in
            self.coordinates.chunks_exact(lanes).zip(self.built_at.chunks_exact(lanes))
        {
            let moved = matrix.times(R::separations(
                simd,
                #[inline(always)]
                |lane| then[lane],
                #[inline(always)]
                |lane| now[lane],
            ));
            farthest = farthest.max(dot(moved, moved));
        }
        let (now, then) = (cell.matrix().diagonal, built_in.matrix().diagonal);
        let stretch = (0..3).map(|axis| now[axis] / then[axis]).fold(f64::INFINITY, f64::min);
        2.0 * farthest.reduce_max().into().sqrt()
            < self.range - self.model.reduced_cutoff::<R>() / stretch
    }

    fn rebuild(&mut self, cell: &Cell, fractional: &[[f64; 4]]) -> Result<()> {
        self.built_in = None;
        // Such atoms would all fall into one place, and make every step quadratic.
        if !fractional.as_flattened().iter().fold(true, |all, share| all & (share.abs() < 1e9)) {
            return Err(Error::Failure("the atoms have flown apart".into()));
        }
        self.supercell = Supercell::new(cell, fractional.len(), self.range)?;
        dispatch!(self.level, simd => {
            let _ = simd;
            self.supercell.coordinates::<R>(fractional, &mut self.coordinates);
            self.supercell.coordinates::<f32>(fractional, &mut self.fixed);
        });
        self.built_at.clone_from(&self.coordinates);
        let atoms = &self.fixed[..self.fixed.len() - SPARE_ATOMS];
        let whole = self.supercell.cell(cell);
        if self.model.has_shells() {
            self.shells.0.build(self.level, &whole, atoms, self.range)?;
        } else {
            self.pairs.0.build(self.level, &whole, atoms, self.range)?;
        }
        self.built_in = Some(*cell);
        Ok(())
    }

    fn run_kernel(&mut self, cell: &Cell, wanted: Wanted) -> Totals {
        let Self { model, level, kinds, coordinates, forces, pairs, shells, .. } = self;
        forces.clear();
        forces.resize(coordinates.len(), Default::default());
        for (row, kind) in coordinates.iter_mut().zip(kinds.iter().cycle()) {
            row[3] = kind.to_tag();
        }
        let work = Work {
            level: *level,
            cells: [cell, &self.supercell.cell(cell)],
            coordinates,
            forces,
            wanted,
        };
        match model {
            Model::StillingerWeber(own) => work.over_pairs(own, pairs),
            Model::LennardJones(own) => work.over_pairs(own, pairs),
            Model::Mie(own) => work.over_pairs(own, pairs),
            Model::Eam(own) => work.over_shells(own, shells),
            Model::Tabulated(own) => work.over_shells(own, shells),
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
        (list, near, buffers): &mut (PairList, NearPairs<R>, Buffers<R>),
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
        (list, buffers): &mut (ShellList, ShellBuffers<R>),
    ) -> Totals {
        let Self { level, cells, coordinates, forces, wanted } = self;
        dispatch!(level, simd => {
            let mut atoms = ShellAtoms::new(simd, cells, coordinates, forces, wanted);
            let energy = kernel.evaluate(simd, list, wanted, buffers, &mut atoms);
            summed(energy, atoms.virial)
        })
    }
}

#[inline(always)]
fn summed<V: SimdFloat<S, Element: Real>, S: Simd>(energy: f64, virial: Option<[V; 6]>) -> Totals {
    let mut totals = Totals { energy, ..Totals::default() };
    for (total, sum) in totals.virial.iter_mut().zip(virial.iter().flatten()) {
        *total = sum.reduce_sum().into();
    }
    totals
}
