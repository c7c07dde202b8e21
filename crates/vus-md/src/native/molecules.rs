//! The motion of rigid water.
//!
//! A drift turns a molecule about each of its principal axes in a symmetric order (Dullweber, Leimkuhler and
//! McLachlan, doi:10.1063/1.474310). Every part is a Hamiltonian flow, so the whole is reversible and keeps volumes.

use vus_core::error::Result;
use vus_particles::geometry::{
    Cell, Frame, Vector3, add_scaled, cross, difference, dot, product, scaled,
};
use vus_particles::neighbors::spatial_order;
use vus_particles::simd::{Level, Real, Simd, dispatch, fixed_point};
use vus_particles::state::{Particles, State};

use super::motion::{Motion, Push, row, wrapped};
use crate::Dynamics;
use crate::potentials::{Arms, Pose, Totals, Wanted, Water, WaterField, WaterShape, molecules};

/// The axis of each turn in a drift, and its share of the time.
const TURNS: [(usize, f64); 5] = [(2, 0.5), (1, 0.5), (0, 1.0), (1, 0.5), (2, 0.5)];
/// So many molecules take each turn together, which keeps the CPU busy during its division.
const TOGETHER: usize = 32;

#[derive(Clone, Copy)]
struct Body {
    /// Of the mass.
    center: Vector3,
    velocity: Vector3,
    axes: [Vector3; 3],
    /// The angular momentum along those axes.
    spin: Vector3,
}

pub struct MoleculeMotion<R: Real> {
    field: WaterField<R>,
    level: Level,
    shape: WaterShape,
    cutoff: f64,
    /// The mass and the moments of inertia in use, scaled so that mass × velocity² is an energy.
    mass: f64,
    moments: Vector3,
    /// For each axis, a spin in use over the true angular velocity with the same energy.
    spin_units: Vector3,
    cell: Cell,
    /// Each molecule's atoms, and then the same for each row.
    molecules: [Vec<[usize; 3]>; 2],
    bodies: Vec<Body>,
    /// As the field takes them.
    sites: (Vec<[f64; 4]>, Vec<Arms>),
}

impl<R: Real> MoleculeMotion<R> {
    pub fn new(water: &Water, level: Level, particles: &Particles, cell: Cell) -> Self {
        let molecules = molecules(particles, water.shape.oxygen);
        Self {
            field: WaterField::new(water, level),
            level,
            shape: water.shape,
            cutoff: water.cutoff(),
            mass: 1.0,
            moments: [1.0; 3],
            spin_units: [1.0; 3],
            cell,
            molecules: [molecules.clone(), molecules],
            bodies: Vec::new(),
            sites: Default::default(),
        }
    }

    /// Gives the molecules the rigid part of the atoms' `velocities`.
    fn set_velocities(&mut self, velocities: &[Vector3]) {
        let (inverse, [oxygen, hydrogen]) = (self.cell.matrix().inverse(), self.shape.masses);
        let moments = self.shape.moments();
        for (body, molecule) in self.bodies.iter_mut().zip(&self.molecules[1]) {
            let (mut momentum, mut spin) = ([0.0; 3], [0.0; 3]);
            for ((&atom, arm), mass) in
                molecule.iter().zip(self.shape.arms(body.axes)).zip([oxygen, hydrogen, hydrogen])
            {
                momentum = add_scaled(momentum, mass, velocities[atom]);
                spin = add_scaled(spin, mass, cross(arm, velocities[atom]));
            }
            body.velocity = inverse.times(scaled(momentum, self.shape.mass().recip()));
            body.spin = [0, 1, 2]
                .map(|axis| dot(spin, body.axes[axis]) / moments[axis] * self.spin_units[axis]);
        }
    }
}

/// About one axis, by twice the arctangent of `rate` times the spin along it. That needs no sine.
#[inline(always)]
fn turn<const AXIS: usize>(bodies: &mut [Body], rate: f64) {
    let (next, last) = ((AXIS + 1) % 3, (AXIS + 2) % 3);
    for Body { axes, spin, .. } in bodies {
        let tangent = rate * spin[AXIS];
        let factor = 2.0 / (1.0 + tangent * tangent);
        let (cos, sin) = (factor - 1.0, factor * tangent);
        (axes[next], axes[last]) = (
            add_scaled(scaled(axes[next], cos), sin, axes[last]),
            add_scaled(scaled(axes[last], cos), -sin, axes[next]),
        );
        (spin[next], spin[last]) =
            (cos * spin[next] + sin * spin[last], cos * spin[last] - sin * spin[next]);
    }
}

impl<R: Real> Motion for MoleculeMotion<R> {
    fn place(&mut self, frame: &Frame) {
        self.cell = frame.cell;
        let inverse = frame.cell.matrix().inverse();
        self.bodies.clear();
        self.bodies.extend(self.molecules[1].iter().map(|&molecule| {
            let Pose { center, axes } = self.shape.pose(frame, molecule);
            Body {
                center: inverse.times(difference(center, frame.cell.low)),
                velocity: [0.0; 3],
                axes,
                spin: [0.0; 3],
            }
        }));
    }

    fn launch(&mut self, frame: &Frame, velocities: &[Vector3], dynamics: &Dynamics) {
        let oxygens = frame.select(&Vec::from_iter(self.molecules[0].iter().map(|atoms| atoms[0])));
        let fixed = Vec::from_iter(oxygens.fractional().map(|at| row(at).map(fixed_point)));
        let order = spatial_order(&frame.cell, &fixed, 0.5 * self.cutoff);
        self.molecules[1] =
            order.iter().map(|&molecule| self.molecules[0][molecule as usize]).collect();
        let stride = dynamics.thermal_speed(self.shape.mass()) * dynamics.timestep;
        self.field.restart(order.len() as f64 / frame.cell.volume(), stride);
        // Each moment gains the same, so the fastest turn slows the most.
        let (unit, moments) = (dynamics.units.kinetic_to_energy, self.shape.moments());
        let gain = (dynamics.inertia - 1.0) * moments.iter().sum::<f64>() / 3.0;
        (self.mass, self.moments) =
            (unit * self.shape.mass(), moments.map(|own| unit * (own + gain)));
        self.spin_units = product(self.moments, scaled(moments, unit)).map(f64::sqrt);
        self.place(frame);
        self.set_velocities(velocities);
    }

    fn evaluate(&mut self, wanted: Wanted) -> Result<Totals> {
        let ((oxygens, arms), inverse, depth) =
            (&mut self.sites, self.cell.matrix().inverse(), self.shape.depth());
        oxygens.clear();
        oxygens.extend(
            self.bodies
                .iter()
                .map(|body| row(add_scaled(body.center, -depth, inverse.times(body.axes[0])))),
        );
        arms.clear();
        arms.extend(self.bodies.iter().map(|Body { axes, .. }| {
            [scaled(axes[0], self.shape.height), scaled(axes[1], self.shape.half_width)]
        }));
        let mut totals = self.field.evaluate(&self.cell, oxygens, arms, wanted)?;
        // From the oxygens to the centres of mass.
        for (body, [force, torque]) in self.bodies.iter().zip(&mut self.field.loads) {
            *torque = add_scaled(*torque, -depth, cross(body.axes[0], *force));
            if wanted.virial {
                totals.add_lever(scaled(body.axes[0], depth), *force);
            }
        }
        Ok(totals)
    }

    fn forces(&mut self) -> Vec<Vector3> {
        let per_bond = self.shape.bond().recip();
        self.field
            .loads
            .iter()
            .flat_map(|&[force, torque]| [force, scaled(torque, per_bond)])
            .collect()
    }

    fn advance(&mut self, [along, about]: [Push; 2]) {
        let push = self.cell.matrix().inverse().scaled(along.kick / self.mass);
        let rates = self.moments.map(|moment| 0.5 * about.drift / moment);
        dispatch!(self.level, simd => {
            let _ = simd;
            for (bodies, loads) in self.bodies.chunks_mut(TOGETHER).zip(self.field.loads.chunks(TOGETHER)) {
                for (body, &[force, torque]) in bodies.iter_mut().zip(loads) {
                    body.velocity = add_scaled(push.times(force), along.damping, body.velocity);
                    body.center = add_scaled(body.center, along.drift, body.velocity);
                    let twist = [dot(torque, body.axes[0]), dot(torque, body.axes[1]), dot(torque, body.axes[2])];
                    body.spin = add_scaled(scaled(body.spin, about.damping), about.kick, twist);
                }
                for (axis, share) in TURNS.into_iter().filter(|_| about.drift != 0.0) {
                    match axis {
                        0 => turn::<0>(bodies, share * rates[0]),
                        1 => turn::<1>(bodies, share * rates[1]),
                        _ => turn::<2>(bodies, share * rates[2]),
                    }
                }
            }
        });
    }

    fn kinetic_energies(&self) -> [f64; 2] {
        let (matrix, inverses) = (self.cell.matrix(), self.moments.map(f64::recip));
        self.bodies.iter().fold([0.0; 2], |[along, about], body| {
            let velocity = matrix.times(body.velocity);
            [
                along + 0.5 * self.mass * dot(velocity, velocity),
                about + 0.5 * dot(body.spin, product(body.spin, inverses)),
            ]
        })
    }

    fn freedom(&self) -> [f64; 2] {
        [3.0 * self.bodies.len() as f64; 2]
    }

    fn cell(&mut self) -> &mut Cell {
        &mut self.cell
    }

    fn state(&self, start: &State, potential_energy: f64) -> State {
        let (mut state, inverse) =
            (State { potential_energy, ..start.clone() }, self.cell.matrix().inverse());
        state.frame.cell = self.cell;
        for (body, molecule) in self.bodies.iter().zip(&self.molecules[1]) {
            for (&atom, arm) in molecule.iter().zip(self.shape.arms(body.axes)) {
                let shares = add_scaled(body.center, 1.0, inverse.times(arm));
                (state.frame.positions[atom], state.images[atom]) =
                    wrapped(&self.cell, shares, start.images[molecule[0]]);
            }
        }
        state
    }

    fn velocities(&self) -> Vec<Vector3> {
        let mut velocities = vec![[0.0; 3]; 3 * self.bodies.len()];
        for (body, molecule) in self.bodies.iter().zip(&self.molecules[1]) {
            let about = |sum, axis: usize| {
                add_scaled(sum, body.spin[axis] / self.spin_units[axis], body.axes[axis])
            };
            let (whirl, velocity) =
                ((0..3).fold([0.0; 3], about), self.cell.matrix().times(body.velocity));
            for (&atom, arm) in molecule.iter().zip(self.shape.arms(body.axes)) {
                velocities[atom] = add_scaled(velocity, 1.0, cross(whirl, arm));
            }
        }
        velocities
    }
}
