//! An [`Engine`] wholly in Rust, for lone atoms and for rigid water.

mod atoms;
mod integrators;
mod molecules;
mod motion;
mod restraints;

use std::rc::Rc;

use vus_core::error::Result;
use vus_core::random::Random;
use vus_ewald::Ewald;
use vus_particles::geometry::{Cell, Frame, Vector3};
use vus_particles::simd::{Level, Real};
use vus_particles::state::{Particles, State};

use crate::potentials::{Evaluation, Ions, Model, Tabulated, Wanted, Water};
use crate::{Dynamics, Engine, Integrator, Precision, Trial};
use atoms::AtomMotion;
use molecules::MoleculeMotion;
use motion::Motion;

/// All that acts on lone atoms.
#[derive(Debug, Clone, PartialEq)]
pub struct AtomForces {
    /// Within a cutoff.
    pub model: Model,
    /// The atom types that it serves; `None` for all.
    pub types: Option<Vec<u32>>,
    /// The pair potentials beside it in a `hybrid`.
    pub table: Option<Tabulated>,
    /// Beyond the cutoff.
    pub ions: Option<Ions>,
}

/// A system's force field.
#[derive(Debug, Clone, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "a run has one")]
pub enum Interactions {
    /// Of atoms that no bond holds.
    Atoms(AtomForces),
    /// Of rigid molecules.
    Water(Water),
}

impl From<Model> for AtomForces {
    fn from(model: Model) -> Self {
        Self { model, types: None, table: None, ions: None }
    }
}

impl From<Model> for Interactions {
    fn from(model: Model) -> Self {
        Self::Atoms(model.into())
    }
}

impl Interactions {
    /// Of the pairs, in the deck's unit.
    pub fn cutoff(&self) -> f64 {
        match self {
            Self::Atoms(AtomForces { model, table, .. }) => {
                table.clone().map_or(0.0, |own| Model::Tabulated(own).cutoff()).max(model.cutoff())
            }
            Self::Water(water) => water.cutoff(),
        }
    }

    /// Their long-range part, if they have one.
    pub fn ewald(&mut self) -> Option<&mut Ewald> {
        match self {
            Self::Atoms(forces) => forces.ions.as_mut().map(|ions| &mut ions.ewald),
            Self::Water(water) => Some(&mut water.ewald),
        }
    }
}

/// All that the native engine needs to know of a system.
#[derive(Clone)]
pub struct NativeSystem {
    /// Its force field.
    pub interactions: Interactions,
    /// Of the kernels.
    pub precision: Precision,
    /// The instructions to run them with.
    pub level: Level,
}

impl NativeSystem {
    fn motion_in<R: Real>(&self, particles: &Particles, cell: Cell) -> Box<dyn Motion> {
        match &self.interactions {
            Interactions::Atoms(own) => {
                Box::new(AtomMotion::<R>::new(own, self.level, particles, cell))
            }
            Interactions::Water(own) => {
                Box::new(MoleculeMotion::<R>::new(own, self.level, particles, cell))
            }
        }
    }

    fn motion(&self, precision: Precision, particles: &Particles, cell: Cell) -> Box<dyn Motion> {
        match precision {
            Precision::Mixed => self.motion_in::<f32>(particles, cell),
            Precision::Double => self.motion_in::<f64>(particles, cell),
        }
    }

    /// `memory` is what the engine's `save` returns: this engine itself carries nothing over.
    pub fn engine(
        &self,
        dynamics: &Dynamics,
        particles: &Particles,
        frame: &Frame,
        memory: Rc<[u8]>,
    ) -> Box<dyn Engine> {
        let motion = self.motion(self.precision, particles, frame.cell);
        Box::new(NativeEngine { motion, dynamics: dynamics.clone(), memory })
    }

    /// For a comparison with LAMMPS.
    pub fn evaluate(
        &self,
        frame: &Frame,
        particles: &Particles,
        precision: Precision,
    ) -> Result<Evaluation> {
        let mut motion = self.motion(precision, particles, frame.cell);
        motion.place(frame);
        Ok(Evaluation { totals: motion.evaluate(Wanted::ALL)?, forces: motion.forces() })
    }
}

struct NativeEngine {
    motion: Box<dyn Motion>,
    dynamics: Dynamics,
    memory: Rc<[u8]>,
}

impl Engine for NativeEngine {
    fn trajectory(
        &mut self,
        start: &State,
        velocities: &[Vector3],
        random: &mut Random,
    ) -> Result<Option<Trial>> {
        let (motion, dynamics) = (self.motion.as_mut(), &self.dynamics);
        motion.launch(&start.frame, velocities, dynamics);
        let kinetic_before: f64 = motion.kinetic_energies().iter().sum();
        let energies = match dynamics.integrator {
            Integrator::Nve => integrators::hamiltonian(motion, dynamics),
            Integrator::Npt | Integrator::Nvt => integrators::extended(motion, dynamics, random),
        };
        // Only a collapsed or exploded system makes the pair search fail.
        let Ok([first, last]) = energies else { return Ok(None) };
        let [kinetic, freedom] = [motion.kinetic_energies(), motion.freedom()].map(|[a, b]| a + b);
        let energy_change = kinetic - kinetic_before + last - first;
        Ok(dynamics.is_plausible(energy_change, velocities.len()).then(|| Trial {
            state: motion.state(start, last),
            energy_change,
            temperature: 2.0 * kinetic / (freedom * dynamics.units.boltzmann),
        }))
    }

    fn velocities(&self) -> Result<Vec<Vector3>> {
        Ok(self.motion.velocities())
    }

    fn potential_energy(&mut self, state: &State) -> Result<f64> {
        self.motion.place(&state.frame);
        Ok(self.motion.evaluate(Wanted::ENERGY)?.energy)
    }

    fn save(&mut self, _: &State) -> Result<Rc<[u8]>> {
        Ok(self.memory.clone())
    }
}
