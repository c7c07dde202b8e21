//! Positions and velocities in units of the box edges, in double precision.
//!
//! In these units a kick and a drift treat every number alike, in any tilt, and a change of volume
//! moves no position.

use fearless_simd::f64x4;
use vus_core::error::Result;
use vus_particles::geometry::{Cell, Frame, Triangular, Vector3, difference};
use vus_particles::neighbors::spatial_order;
use vus_particles::simd::*;
use vus_particles::state::{Particles, State};

use crate::Dynamics;
use crate::potentials::{ForceField, Model, Totals, Wanted};

pub struct Motion<R: Real> {
    field: ForceField<R>,
    level: Level,
    /// The lightest atom's, scaled so that mass × velocity² is an energy.
    mass: f64,
    /// Each atom's type, and its mass over the lightest.
    atoms: Vec<(u32, f64)>,
    /// That mass for each row, and its inverse.
    weights: [Vec<f64>; 2],
    cutoff: f64,
    /// To find a pair, in units of filtering one.
    search_cost: f64,
    /// How far a particle moves along one axis in a step, typically.
    stride: f64,
    pub cell: Cell,
    /// For each row, the atom that it holds.
    order: Vec<u32>,
    positions: Vec<[f64; 4]>,
    velocities: Vec<[f64; 4]>,
}

fn row([x, y, z]: Vector3) -> [f64; 4] {
    [x, y, z, 0.0]
}

impl<R: Real> Motion<R> {
    pub fn new(
        model: &Model,
        level: Level,
        dynamics: &Dynamics,
        particles: &Particles,
        cell: Cell,
    ) -> Self {
        let lightest = particles.masses.iter().copied().fold(f64::INFINITY, f64::min);
        let weights = particles.masses.iter().map(|mass| mass / lightest);
        let mut field = ForceField::new(model.clone(), level);
        field.restart(0.0, &particles.types);
        Self {
            field,
            level,
            mass: lightest * dynamics.units.kinetic_to_energy,
            atoms: particles.types.iter().copied().zip(weights).collect(),
            weights: Default::default(),
            cutoff: model.cutoff(),
            search_cost: if model.has_shells() { 2.0 } else { 5.5 },
            stride: dynamics.thermal_speed(lightest) * dynamics.timestep,
            cell,
            order: (0..particles.types.len() as u32).collect(),
            positions: Vec::new(),
            velocities: Vec::new(),
        }
    }

    pub fn count(&self) -> usize {
        self.order.len()
    }

    /// Orders the rows by place, for the cache's sake. What follows depends on `frame` alone, and
    /// not on earlier trajectories, so a resumed run repeats an unbroken one bit for bit.
    pub fn sort(&mut self, frame: &Frame) {
        let fixed: Vec<_> = frame.fractional().map(|at| row(at).map(fixed_point)).collect();
        self.order = spatial_order(&frame.cell, &fixed, self.cutoff);
        let (types, weights): (Vec<u32>, Vec<f64>) =
            self.order.iter().map(|&atom| self.atoms[atom as usize]).unzip();
        let inverses = weights.iter().map(|weight| weight.recip()).collect();
        self.weights = [weights, inverses];
        self.field.restart(self.skin(frame), &types);
    }

    /// The skin that balances filtering a longer list against building it more often.
    fn skin(&self, frame: &Frame) -> f64 {
        let pairs = 2.1 * self.cutoff.powi(3) * self.count() as f64 / frame.cell.volume();
        // One build per atom, in units of filtering one pair; and how fast the fastest pair closes.
        let (build_cost, closing) = (40.0 + self.search_cost * pairs, 8.6 * self.stride);
        (closing * build_cost * self.cutoff / (4.0 * pairs)).sqrt().min(self.cutoff)
    }

    pub fn place(&mut self, frame: &Frame) {
        self.cell = frame.cell;
        let (inverse, low) = (frame.cell.matrix().inverse(), frame.cell.low);
        self.positions.clear();
        self.positions.extend(
            self.order
                .iter()
                .map(|&atom| row(inverse.times(difference(frame.positions[atom as usize], low)))),
        );
    }

    pub fn set_velocities(&mut self, velocities: &[Vector3]) {
        let inverse = self.cell.matrix().inverse();
        self.velocities.clear();
        self.velocities
            .extend(self.order.iter().map(|&atom| row(inverse.times(velocities[atom as usize]))));
    }

    pub fn velocities(&self) -> Vec<Vector3> {
        let (matrix, mut velocities) = (self.cell.matrix(), vec![[0.0; 3]; self.count()]);
        for (&atom, &[x, y, z, _]) in self.order.iter().zip(&self.velocities) {
            velocities[atom as usize] = matrix.times([x, y, z]);
        }
        velocities
    }

    /// The present state, wrapped into the box, with the crossings since `start` counted.
    pub fn state(&self, start: &State, potential_energy: f64) -> State {
        let (mut positions, mut images) = (vec![[0.0; 3]; self.count()], start.images.clone());
        dispatch!(self.level, simd => {
            let _ = simd;
            for (&atom, &[x, y, z, _]) in self.order.iter().zip(&self.positions) {
                let crossings = [x.floor(), y.floor(), z.floor()];
                positions[atom as usize] = self.cell.position(difference([x, y, z], crossings));
                for (image, crossed) in images[atom as usize].iter_mut().zip(crossings) {
                    *image = image.wrapping_add(crossed as i32);
                }
            }
        });
        State { frame: Frame { cell: self.cell, positions }, images, potential_energy }
    }

    pub fn evaluate(&mut self, wanted: Wanted) -> Result<Totals> {
        self.field.evaluate(&self.cell, &self.positions, wanted)
    }

    /// v ← damping · v + kick · F/m with the last forces, then x ← x + drift · v.
    pub fn advance(&mut self, damping: f64, kick: f64, drift: f64) {
        let (forces, unit) = self.field.fractional_forces();
        let push = kick * unit / self.mass;
        let rows =
            self.positions.iter_mut().zip(&mut self.velocities).zip(forces.as_chunks::<4>().0);
        dispatch!(self.level, simd => {
            for (((position, velocity), &[x, y, z, w]), inverse) in rows.zip(&self.weights[1]) {
                let force = f64x4::load_array(simd, [x.into(), y.into(), z.into(), w.into()]);
                let speed = f64x4::load_array(simd, *velocity) * damping + force * (push * inverse);
                *position = (f64x4::load_array(simd, *position) + speed * drift).to_array();
                *velocity = speed.to_array();
            }
        });
    }

    pub fn kinetic_energy(&self) -> f64 {
        let [[xx, yy, zz, _], [xy, yz, ..], [xz, ..]] =
            dispatch!(self.level, simd => products(simd, &self.velocities, &self.weights[0]));
        let Triangular { diagonal: [a, b, c], upper: [ab, ac, bc] } = self.cell.matrix();
        let squares = a * a * xx + (ab * ab + b * b) * yy + (ac * ac + bc * bc + c * c) * zz;
        let crossed = a * ab * xy + a * ac * xz + (ab * ac + b * bc) * yz;
        0.5 * self.mass * (squares + 2.0 * crossed)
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
