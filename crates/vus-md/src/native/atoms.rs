//! The motion of lone atoms.

use fearless_simd::f64x4;
use vus_core::error::Result;
use vus_ewald::Mesh;
use vus_particles::geometry::{Cell, Frame, Triangular, Vector3, add_scaled, difference};
use vus_particles::neighbors::spatial_order;
use vus_particles::simd::*;
use vus_particles::state::{Particles, State};
use vus_particles::substrate::Substrate;

use super::motion::{Motion, Push, row, wrapped};
use super::restraints::Restraints;
use super::{AtomForces, Interactions};
use crate::Dynamics;
use crate::potentials::{ForceField, Model, Totals, Wanted};

/// The charges' mesh, and its memory.
struct LongRange {
    mesh: Box<dyn Mesh>,
    /// By atom type.
    charges: Vec<f64>,
    sites: Vec<[f64; 4]>,
}

#[derive(Clone, Copy)]
struct Atom {
    kind: u32,
    /// Its mass over the lightest.
    weight: f64,
    moves: bool,
    /// Whether the main field acts on it. Such atoms take the first rows.
    is_served: bool,
}

pub struct AtomMotion<R: Real> {
    field: ForceField<R>,
    /// The rows that it acts on.
    served: usize,
    table: Option<ForceField<R>>,
    long_range: Option<LongRange>,
    substrate: Option<Substrate>,
    restraints: Restraints,
    /// The forces of all but the main field, in the deck's units. It is empty if there are none.
    others: Vec<Vector3>,
    level: Level,
    /// The lightest atom's.
    lightest: f64,
    /// The same, scaled so that mass × velocity² is an energy.
    mass: f64,
    atoms: Vec<Atom>,
    /// For each row, its atom's type.
    types: Vec<u32>,
    /// For each row, its atom's weight and the inverse of that, which is zero if it is frozen.
    weights: [Vec<f64>; 2],
    cutoff: f64,
    /// The kernels take every axis for periodic, so an open one is padded with a void.
    cell: Cell,
    /// For each row, the atom that it holds.
    order: Vec<u32>,
    positions: Vec<[f64; 4]>,
    velocities: Vec<[f64; 4]>,
}

impl<R: Real> AtomMotion<R> {
    pub fn new(forces: &AtomForces, level: Level, particles: &Particles, cell: Cell) -> Self {
        let lightest = particles.masses.iter().copied().fold(f64::INFINITY, f64::min);
        let atom = |(&kind, mass): (&u32, &f64)| {
            let is_served = forces.types.as_ref().is_none_or(|types| types.contains(&kind));
            Atom { kind, weight: mass / lightest, moves: true, is_served }
        };
        let mut atoms = Vec::from_iter(particles.types.iter().zip(&particles.masses).map(atom));
        particles.frozen.iter().for_each(|&atom| atoms[atom].moves = false);
        let table = forces.table.clone().filter(|own| own.acts_among(&particles.types));
        let mut motion = Self {
            field: ForceField::new(forces.model.clone(), level),
            served: atoms.iter().filter(|atom| atom.is_served).count(),
            table: table.map(|own| ForceField::new(Model::Tabulated(own), level)),
            long_range: forces.ions.as_ref().map(|ions| LongRange {
                mesh: ions.ewald.mesh(size_of::<R>() == 4, level),
                charges: ions.charges.clone(),
                sites: Vec::new(),
            }),
            substrate: particles.substrate.clone(),
            restraints: Restraints::default(),
            others: Vec::new(),
            level,
            lightest,
            mass: lightest,
            atoms,
            types: Vec::new(),
            weights: Default::default(),
            cutoff: Interactions::Atoms(forces.clone()).cutoff(),
            cell,
            order: Vec::new(),
            positions: Vec::new(),
            velocities: Vec::new(),
        };
        motion.arrange((0..particles.types.len() as u32).collect(), cell.volume(), 0.0);
        motion
    }

    /// Puts the atoms into the rows in this `order`, as far as the main field allows.
    fn arrange(&mut self, mut order: Vec<u32>, volume: f64, stride: f64) {
        order.sort_by_key(|&atom| !self.atoms[atom as usize].is_served);
        let rows = || order.iter().map(|&atom| &self.atoms[atom as usize]);
        self.types = rows().map(|atom| atom.kind).collect();
        self.weights =
            rows().map(|atom| (atom.weight, f64::from(atom.moves) / atom.weight)).unzip().into();
        self.field.restart(&self.types[..self.served], volume, stride);
        self.table.iter_mut().for_each(|table| table.restart(&self.types, volume, stride));
        self.order = order;
    }

    fn add_others(&mut self, wanted: Wanted, totals: &mut Totals) -> Result<()> {
        let Self { cell, positions, others, .. } = self;
        others.clear();
        if let Some(LongRange { mesh, charges, sites }) = &mut self.long_range {
            sites.clear();
            sites.extend(
                positions
                    .iter()
                    .zip(&self.types)
                    .map(|(&[x, y, z, _], &kind)| [x, y, z, charges[kind as usize]]),
            );
            let smooth =
                mesh.evaluate(cell, sites, wanted.forces.then_some(&mut *others), wanted.virial);
            totals.add(smooth.energy, smooth.virial);
        }
        if self.table.is_some() || self.substrate.is_some() || self.served < positions.len() {
            others.resize(positions.len(), [0.0; 3]);
            totals.energy += self.restraints.evaluate(cell, positions, others)?;
        }
        if let Some(table) = &mut self.table {
            let own = table.evaluate(cell, positions, wanted)?;
            totals.add(own.energy, own.virial);
            add_forces(table, cell, others);
        }
        Ok(())
    }
}

/// Adds the last forces of a `field` to those of its rows, in the deck's units.
fn add_forces<R: Real>(field: &ForceField<R>, cell: &Cell, sums: &mut [Vector3]) {
    let (rows, unit) = field.fractional_forces();
    let matrix = cell.matrix();
    for (sum, &[x, y, z, _]) in sums.iter_mut().zip(rows) {
        *sum = add_scaled(*sum, unit, matrix.times([x.into(), y.into(), z.into()]));
    }
}

impl<R: Real> Motion for AtomMotion<R> {
    fn place(&mut self, frame: &Frame) {
        self.cell = frame.cell;
        if let Some(substrate) = &self.substrate {
            self.cell = frame.cell.padded(substrate.open, self.cutoff);
            self.restraints = Restraints::new(substrate, [&frame.cell, &self.cell], &self.order);
        }
        let (inverse, low) = (self.cell.matrix().inverse(), frame.cell.low);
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
        let stride = dynamics.thermal_speed(self.lightest) * dynamics.timestep;
        self.arrange(spatial_order(&frame.cell, &fixed, self.cutoff), frame.cell.volume(), stride);
        self.mass = self.lightest * dynamics.units.kinetic_to_energy;
        self.place(frame);
        let inverse = self.cell.matrix().inverse();
        self.velocities.clear();
        self.velocities
            .extend(self.order.iter().map(|&atom| row(inverse.times(velocities[atom as usize]))));
    }

    fn evaluate(&mut self, wanted: Wanted) -> Result<Totals> {
        let mut totals = self.field.evaluate(&self.cell, &self.positions[..self.served], wanted)?;
        self.add_others(wanted, &mut totals)?;
        Ok(totals)
    }

    fn forces(&mut self) -> Vec<Vector3> {
        let (mut rows, mut forces) = (self.others.clone(), vec![[0.0; 3]; self.order.len()]);
        rows.resize(forces.len(), [0.0; 3]);
        add_forces(&self.field, &self.cell, &mut rows[..self.served]);
        self.order.iter().zip(rows).for_each(|(&atom, force)| forces[atom as usize] = force);
        forces
    }

    fn advance(&mut self, [Push { mut damping, kick, drift }, _]: [Push; 2]) {
        let (forces, unit) = self.field.fractional_forces();
        let (push, inverse_box) =
            (kick * unit / self.mass, self.cell.matrix().inverse().scaled(kick / self.mass));
        dispatch!(self.level, simd => {
            if !self.others.is_empty() {
                for ((velocity, &force), &inverse) in self.velocities.iter_mut().zip(&self.others).zip(&self.weights[1]) {
                    *velocity = (f64x4::load_array(simd, *velocity) * damping + f64x4::load_array(simd, row(inverse_box.times(force))) * inverse).to_array();
                }
                damping = 1.0;
            }
            let rows = self.positions.iter_mut().zip(&mut self.velocities).zip(&forces[..self.served]);
            for (((position, velocity), &[x, y, z, w]), inverse) in rows.zip(&self.weights[1]) {
                let speed = f64x4::load_array(simd, *velocity) * damping + f64x4::load_array(simd, [x.into(), y.into(), z.into(), w.into()]) * (push * inverse);
                *position = (f64x4::load_array(simd, *position) + speed * drift).to_array();
                *velocity = speed.to_array();
            }
            for (position, &velocity) in self.positions.iter_mut().zip(&self.velocities).skip(self.served) {
                *position = (f64x4::load_array(simd, *position) + f64x4::load_array(simd, velocity) * drift).to_array();
            }
        });
        self.restraints.reflect(&mut self.positions, &mut self.velocities);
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
        [3.0 * self.atoms.iter().filter(|atom| atom.moves).count() as f64, 0.0]
    }

    fn cell(&mut self) -> &mut Cell {
        &mut self.cell
    }

    fn state(&self, start: &State, potential_energy: f64) -> State {
        let (mut positions, mut images) = (start.frame.positions.clone(), start.images.clone());
        dispatch!(self.level, simd => {
            let _ = simd;
            for (&atom, &[x, y, z, _]) in self.order.iter().zip(&self.positions) {
                let atom = atom as usize;
                if self.atoms[atom].moves {
                    (positions[atom], images[atom]) = wrapped(&self.cell, [x, y, z], images[atom]);
                }
            }
        });
        // No barostat runs beside a substrate.
        let cell = if self.substrate.is_some() { start.frame.cell } else { self.cell };
        State { frame: Frame { cell, positions }, images, potential_energy }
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
