//! The motion of lone atoms.

use fearless_simd::f64x4;
use vus_core::error::Result;
use vus_ewald::Mesh;
use vus_particles::geometry::{Cell, Frame, Triangular, Vector3, difference};
use vus_particles::neighbors::spatial_order;
use vus_particles::simd::*;
use vus_particles::state::{Particles, State};

use super::AtomForces;
use super::motion::{Motion, Push, row, wrapped};
use crate::Dynamics;
use crate::potentials::{ForceField, Totals, Wanted};

/// The charges' mesh, and its memory.
struct LongRange {
    mesh: Box<dyn Mesh>,
    /// By atom type.
    charges: Vec<f64>,
    sites: Vec<[f64; 4]>,
    forces: Vec<Vector3>,
}

pub struct AtomMotion<R: Real> {
    field: ForceField<R>,
    long_range: Option<LongRange>,
    level: Level,
    /// The lightest atom's.
    lightest: f64,
    /// The same, scaled so that mass × velocity² is an energy.
    mass: f64,
    /// Each atom's type, and its mass over the lightest.
    atoms: Vec<(u32, f64)>,
    /// For each row, that type.
    types: Vec<u32>,
    /// That mass for each row, and its inverse.
    weights: [Vec<f64>; 2],
    cutoff: f64,
    cell: Cell,
    /// For each row, the atom that it holds.
    order: Vec<u32>,
    positions: Vec<[f64; 4]>,
    velocities: Vec<[f64; 4]>,
}

impl<R: Real> AtomMotion<R> {
    pub fn new(forces: &AtomForces, level: Level, particles: &Particles, cell: Cell) -> Self {
        let lightest = particles.masses.iter().copied().fold(f64::INFINITY, f64::min);
        let weights = particles.masses.iter().map(|mass| mass / lightest);
        let mut field = ForceField::new(forces.model.clone(), level);
        field.restart(&particles.types, cell.volume(), 0.0);
        Self {
            field,
            long_range: forces.ions.as_ref().map(|ions| LongRange {
                mesh: ions.ewald.mesh(size_of::<R>() == 4, level),
                charges: ions.charges.clone(),
                sites: Vec::new(),
                forces: Vec::new(),
            }),
            level,
            lightest,
            mass: lightest,
            atoms: particles.types.iter().copied().zip(weights).collect(),
            types: particles.types.clone(),
            weights: Default::default(),
            cutoff: forces.model.cutoff(),
            cell,
            order: (0..particles.types.len() as u32).collect(),
            positions: Vec::new(),
            velocities: Vec::new(),
        }
    }

    fn add_mesh(&mut self, wanted: Wanted, totals: &mut Totals) {
        let Some(LongRange { mesh, charges, sites, forces }) = &mut self.long_range else { return };
        sites.clear();
        sites.extend(
            self.positions
                .iter()
                .zip(&self.types)
                .map(|(&[x, y, z, _], &kind)| [x, y, z, charges[kind as usize]]),
        );
        let smooth =
            mesh.evaluate(&self.cell, sites, wanted.forces.then_some(&mut *forces), wanted.virial);
        totals.add(smooth.energy, smooth.virial);
        let (rows, unit) = self.field.fractional_forces();
        let inverse = self.cell.matrix().inverse().scaled(unit.recip());
        for (row, &force) in rows.iter_mut().zip(&*forces).filter(|_| wanted.forces) {
            row.iter_mut()
                .zip(inverse.times(force))
                .for_each(|(sum, part)| *sum = R::of((*sum).into() + part));
        }
    }
}

impl<R: Real> Motion for AtomMotion<R> {
    fn place(&mut self, frame: &Frame) {
        self.cell = frame.cell;
        let (inverse, low) = (frame.cell.matrix().inverse(), frame.cell.low);
        self.positions.clear();
        self.positions.extend(
            self.order
                .iter()
                .map(|&atom| row(inverse.times(difference(frame.positions[atom as usize], low)))),
        );
    }

    /// It orders the rows by place, for the cache's sake.
    fn launch(&mut self, frame: &Frame, velocities: &[Vector3], dynamics: &Dynamics) {
        let fixed: Vec<_> = frame.fractional().map(|at| row(at).map(fixed_point)).collect();
        self.order = spatial_order(&frame.cell, &fixed, self.cutoff);
        let weights: Vec<f64>;
        (self.types, weights) = self.order.iter().map(|&atom| self.atoms[atom as usize]).unzip();
        let inverses = weights.iter().map(|weight| weight.recip()).collect();
        (self.mass, self.weights) =
            (self.lightest * dynamics.units.kinetic_to_energy, [weights, inverses]);
        let stride = dynamics.thermal_speed(self.lightest) * dynamics.timestep;
        self.field.restart(&self.types, frame.cell.volume(), stride);
        self.place(frame);
        let inverse = self.cell.matrix().inverse();
        self.velocities.clear();
        self.velocities
            .extend(self.order.iter().map(|&atom| row(inverse.times(velocities[atom as usize]))));
    }

    fn evaluate(&mut self, wanted: Wanted) -> Result<Totals> {
        let mut totals = self.field.evaluate(&self.cell, &self.positions, wanted)?;
        self.add_mesh(wanted, &mut totals);
        Ok(totals)
    }

    fn forces(&mut self) -> Vec<Vector3> {
        let (rows, unit) = self.field.fractional_forces();
        let (matrix, mut forces) =
            (self.cell.matrix().scaled(unit), vec![[0.0; 3]; self.order.len()]);
        for (&atom, &[x, y, z, _]) in self.order.iter().zip(&*rows) {
            forces[atom as usize] = matrix.times([x.into(), y.into(), z.into()]);
        }
        forces
    }

    fn advance(&mut self, [Push { damping, kick, drift }, _]: [Push; 2]) {
        let (forces, unit) = self.field.fractional_forces();
        let push = kick * unit / self.mass;
        let rows = self.positions.iter_mut().zip(&mut self.velocities).zip(&*forces);
        dispatch!(self.level, simd => {
            for (((position, velocity), &[x, y, z, w]), inverse) in rows.zip(&self.weights[1]) {
                let force = f64x4::load_array(simd, [x.into(), y.into(), z.into(), w.into()]);
                let speed = f64x4::load_array(simd, *velocity) * damping + force * (push * inverse);
                *position = (f64x4::load_array(simd, *position) + speed * drift).to_array();
                *velocity = speed.to_array();
            }
        });
    }

    fn kinetic_energies(&self) -> [f64; 2] {
        let [[xx, yy, zz, _], [xy, yz, ..], [xz, ..]] =
            dispatch!(self.level, simd => products(simd, &self.velocities, &self.weights[0]));
        let Triangular { diagonal: [a, b, c], upper: [ab, ac, bc] } = self.cell.matrix();
        let squares = a * a * xx + (ab * ab + b * b) * yy + (ac * ac + bc * bc + c * c) * zz;
        let crossed = a * ab * xy + a * ac * xz + (ab * ac + b * bc) * yz;
        [0.5 * self.mass * (squares + 2.0 * crossed), 0.0]
    }

    fn freedom(&self) -> [f64; 2] {
        [3.0 * self.order.len() as f64, 0.0]
    }

    fn cell(&mut self) -> &mut Cell {
        &mut self.cell
    }

    fn state(&self, start: &State, potential_energy: f64) -> State {
        let (mut positions, mut images) = (vec![[0.0; 3]; self.order.len()], start.images.clone());
        dispatch!(self.level, simd => {
            let _ = simd;
            for (&atom, &[x, y, z, _]) in self.order.iter().zip(&self.positions) {
                let atom = atom as usize;
                (positions[atom], images[atom]) = wrapped(&self.cell, [x, y, z], images[atom]);
            }
        });
        State { frame: Frame { cell: self.cell, positions }, images, potential_energy }
    }

    fn velocities(&self) -> Vec<Vector3> {
        let (matrix, mut velocities) = (self.cell.matrix(), vec![[0.0; 3]; self.order.len()]);
        for (&atom, &[x, y, z, _]) in self.order.iter().zip(&self.velocities) {
            velocities[atom as usize] = matrix.times([x, y, z]);
        }
        velocities
    }
}

/// The weighted sums of each row times itself, and times itself shifted by one and by two places.
#[inline(always)]
fn products<S: Simd>(simd: S, rows: &[[f64; 4]], weights: &[f64]) -> [[f64; 4]; 3] {
    let mut sums = [f64x4::splat(simd, 0.0); 3];
    for (&row, &weight) in rows.iter().zip(weights) {
        let row = f64x4::load_array(simd, row);
        let weighted = row * weight;
        sums[0] += weighted * row;
        sums[1] += weighted * row.rotate_elements_left::<1>();
        sums[2] += weighted * row.rotate_elements_left::<2>();
    }
    [sums[0].to_array(), sums[1].to_array(), sums[2].to_array()]
}
