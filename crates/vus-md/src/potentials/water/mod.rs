//! Rigid water of three or four sites: Lennard-Jones between the oxygens, and a charge on each hydrogen and on a
//! site M of their bisector.
//!
//! A pair of molecules counts whole while its oxygens are within the cutoff. The charges' pair term ends two bonds
//! short of that, so none of it is ever cut off.

mod kernel;
mod shape;

use vus_core::error::Result;
use vus_ewald::{Charges, Ewald, Mesh};
use vus_particles::geometry::{Cell, Frame, Vector3, add_scaled, cross, scaled};
use vus_particles::simd::*;
use vus_particles::state::Particles;

use super::neighborhood::Neighborhood;
use super::{Evaluation, LennardJones, Potential, Totals, Wanted};
use kernel::{Constants, Rooms};
pub use shape::WaterShape;
pub(crate) use shape::{Pose, molecules};

/// With a shorter cutoff than so many bonds, the mesh would have to do too much.
const SHORTEST_CUTOFF: f64 = 5.5;

/// With a tail correction, the energy has a step at the cutoff. Thousands of pairs cross it in a trajectory, and
/// would cost it about 1 kT. So a proposal climbs that step, over this share of the cutoff on either side.
const ROUNDING: f64 = 0.008;

/// A model of water, in the deck's units.
#[derive(Debug, Clone, PartialEq)]
pub struct Water {
    /// Of every molecule.
    pub shape: WaterShape,
    /// Between the oxygens.
    pub dispersion: LennardJones,
    /// A hydrogen's. M has twice as much, of the other sign.
    pub charge: f64,
    /// From the oxygen to M. It is zero with three sites.
    pub offset: f64,
    /// How the charges' sum is split.
    pub ewald: Ewald,
}

/// From an oxygen to the middle of its hydrogens, and from there to the first.
pub(crate) type Arms = [Vector3; 2];

impl Water {
    /// For these `charges`, with forces to within `force_error`. The error is a reason, to follow "because".
    pub fn new(
        (shape, charge): (WaterShape, f64),
        (dispersion, offset): (LennardJones, f64),
        charges: Charges,
        force_error: f64,
    ) -> Result<Self, String> {
        if offset.abs() > shape.bond() {
            return Err("the water's fourth site lies beyond its hydrogens".into());
        }
        let range = ((1.0 + ROUNDING) * dispersion.cutoff).max(SHORTEST_CUTOFF * shape.bond())
            - 2.0 * shape.bond();
        Ok(Self {
            shape,
            dispersion,
            charge,
            offset,
            ewald: Ewald::new(charges, range, force_error)?,
        })
    }

    /// Between two oxygens.
    pub fn cutoff(&self) -> f64 {
        self.ewald.range + 2.0 * self.shape.bond()
    }

    /// What the mesh counts between one molecule's own charges.
    fn own_energy(&self) -> f64 {
        let (WaterShape { height, half_width, .. }, Ewald { coulomb, range, screening, .. }) =
            (self.shape, &self.ewald);
        let [hydrogens, site] = [2.0 * half_width, half_width.hypot(height - self.offset)]
            .map(|distance| screening.smooth(distance / range));
        coulomb * self.charge.powi(2) / range * (hydrogens - 4.0 * site)
    }

    /// Sums up the forces on the atoms of `frame` as the native engine has them, with none inside a molecule.
    pub fn on_molecules(
        &self,
        particles: &Particles,
        frame: &Frame,
        by_atom: &Evaluation,
    ) -> Evaluation {
        let (mut totals, mut forces) = (by_atom.totals, Vec::new());
        for molecule in molecules(particles, self.shape.oxygen) {
            let (mut sum, mut torque) = ([0.0; 3], [0.0; 3]);
            for (atom, arm) in
                molecule.into_iter().zip(self.shape.arms(self.shape.pose(frame, molecule).axes))
            {
                let force = by_atom.forces[atom];
                (sum, torque) =
                    (add_scaled(sum, 1.0, force), add_scaled(torque, 1.0, cross(arm, force)));
                totals.add_lever(scaled(arm, -1.0), force);
            }
            forces.extend([sum, scaled(torque, self.shape.bond().recip())]);
        }
        Evaluation { totals, forces }
    }
}

/// Evaluates that model again and again. Its torques and its virial are about the oxygens.
pub(crate) struct WaterField<R: Real> {
    water: Water,
    around: Neighborhood<R>,
    rooms: Rooms<R>,
    mesh: Box<dyn Mesh>,
    /// M and the hydrogens of each molecule, as the mesh takes them, and their forces.
    sites: (Vec<[f64; 4]>, Vec<Vector3>),
    /// Each molecule's force and torque.
    pub loads: Vec<[Vector3; 2]>,
}

impl<R: Real> WaterField<R> {
    pub fn new(water: &Water, level: Level) -> Self {
        Self {
            water: water.clone(),
            around: Neighborhood::new(level, 1.0, true),
            rooms: Rooms::default(),
            mesh: water.ewald.mesh(size_of::<R>() == 4, level),
            sites: Default::default(),
            loads: Vec::new(),
        }
    }

    /// As [`Neighborhood::restart`], in the deck's units.
    pub fn restart(&mut self, density: f64, stride: f64) {
        let cutoff = self.water.cutoff();
        self.around.restart(density * cutoff.powi(3), stride / cutoff);
    }

    /// `oxygens` are as [`Neighborhood::update`] takes them.
    pub fn evaluate(
        &mut self,
        cell: &Cell,
        oxygens: &[[f64; 4]],
        arms: &[Arms],
        wanted: Wanted,
    ) -> Result<Totals> {
        let (Water { ewald, charge, .. }, reduced) =
            (&self.water, cell.scaled(self.water.cutoff().recip()));
        let (range, unit) = (ewald.range, ewald.coulomb * charge * charge / ewald.range);
        self.around.update(&reduced, oxygens)?;
        let (constants, whole) =
            (Constants::of(&self.water, unit, wanted), self.around.supercell.cell(&reduced));
        let copies = self.around.supercell.copies();
        self.rooms.fill(arms, copies, range);
        let totals = dispatch!(self.around.level, simd => self.rooms.run(simd, &self.around, &whole, &constants, wanted));
        let mut totals = totals.scaled(unit / copies as f64);
        self.loads.clear();
        self.loads.extend(self.rooms.loads[..arms.len()].iter().map(|&[force, torque]| {
            [(force, unit / range), (torque, unit)]
                .map(|([x, y, z, _], unit)| scaled([x.into(), y.into(), z.into()], unit))
        }));
        self.add_mesh(cell, oxygens, arms, wanted, &mut totals);
        self.water.dispersion.add_tail(arms.len(), cell.volume(), &mut totals);
        totals.energy -= arms.len() as f64 * self.water.own_energy();
        Ok(totals)
    }

    fn add_mesh(
        &mut self,
        cell: &Cell,
        oxygens: &[[f64; 4]],
        arms: &[Arms],
        wanted: Wanted,
        totals: &mut Totals,
    ) {
        let (Water { charge, offset, shape, .. }, (sites, forces)) = (&self.water, &mut self.sites);
        let (inverse, share) = (cell.matrix().inverse(), offset / shape.height);
        let reach = |[middle, half]: Arms| {
            [scaled(middle, share), add_scaled(middle, 1.0, half), add_scaled(middle, -1.0, half)]
        };
        sites.clear();
        for (&[x, y, z, _], arms) in oxygens.iter().zip(arms) {
            for (arm, times) in
                reach(arms.map(|arm| inverse.times(arm))).into_iter().zip([-2.0, 1.0, 1.0])
            {
                sites.push([x + arm[0], y + arm[1], z + arm[2], times * charge]);
            }
        }
        let smooth =
            self.mesh.evaluate(cell, sites, wanted.forces.then_some(&mut *forces), wanted.virial);
        totals.add(smooth.energy, smooth.virial);
        let found = if wanted.forces { forces.as_chunks::<3>().0 } else { &[] };
        for (([sum, torque], &arms), forces) in self.loads.iter_mut().zip(arms).zip(found) {
            for (arm, &force) in reach(arms).into_iter().zip(forces) {
                *sum = add_scaled(*sum, 1.0, force);
                *torque = add_scaled(*torque, 1.0, cross(arm, force));
                if wanted.virial {
                    totals.add_lever(scaled(arm, -1.0), force);
                }
            }
        }
    }
}
