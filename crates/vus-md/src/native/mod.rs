//! An [`Engine`] wholly in Rust, for lone atoms.

mod integrators;
mod motion;

use std::rc::Rc;

use vus_core::error::Result;
use vus_core::random::Random;
use vus_particles::geometry::{Frame, Vector3};
use vus_particles::simd::{Level, Real};
use vus_particles::state::{Particles, State};

use crate::potentials::{Evaluation, ForceField, Model, Wanted};
use crate::{Dynamics, Engine, Integrator, Precision, Trial};
use motion::Motion;

/// All that the native engine needs to know of a system.
#[derive(Clone)]
pub struct NativeSystem {
    /// Its force field.
    pub model: Model,
    /// Of the kernels.
    pub precision: Precision,
    /// The instructions to run them with.
    pub level: Level,
}

impl NativeSystem {
    /// `memory` is what the engine's `save` returns: this engine itself carries nothing over.
    pub fn engine(
        &self,
        dynamics: &Dynamics,
        particles: &Particles,
        frame: &Frame,
        memory: Rc<[u8]>,
    ) -> Box<dyn Engine> {
        match self.precision {
            Precision::Mixed => {
                Box::new(NativeEngine::<f32>::new(self, dynamics, particles, frame, memory))
            }
            Precision::Double => {
                Box::new(NativeEngine::<f64>::new(self, dynamics, particles, frame, memory))
            }
        }
    }

    /// For a comparison with LAMMPS, on atoms of these `types`.
    pub fn evaluate(
        &self,
        frame: &Frame,
        types: &[u32],
        precision: Precision,
    ) -> Result<Evaluation> {
        match precision {
            Precision::Mixed => {
                ForceField::<f32>::new(self.model.clone(), self.level).evaluate_frame(frame, types)
            }
            Precision::Double => {
                ForceField::<f64>::new(self.model.clone(), self.level).evaluate_frame(frame, types)
            }
        }
    }
}

struct NativeEngine<R: Real> {
    motion: Motion<R>,
    dynamics: Dynamics,
    memory: Rc<[u8]>,
}

impl<R: Real> NativeEngine<R> {
    fn new(
        system: &NativeSystem,
        dynamics: &Dynamics,
        particles: &Particles,
        frame: &Frame,
        memory: Rc<[u8]>,
    ) -> Self {
        let motion = Motion::new(&system.model, system.level, dynamics, particles, frame.cell);
        Self { motion, dynamics: dynamics.clone(), memory }
    }
}

impl<R: Real> Engine for NativeEngine<R> {
    fn trajectory(
        &mut self,
        start: &State,
        velocities: &[Vector3],
        random: &mut Random,
    ) -> Result<Option<Trial>> {
        let motion = &mut self.motion;
        motion.sort(&start.frame);
        motion.place(&start.frame);
        motion.set_velocities(velocities);
        let kinetic_before = motion.kinetic_energy();
        let first = motion.evaluate(Wanted {
            virial: self.dynamics.integrator == Integrator::Npt,
            ..Wanted::ALL
        })?;
        let last = match self.dynamics.integrator {
            Integrator::Nve => integrators::hamiltonian(motion, &self.dynamics),
            Integrator::Npt | Integrator::Nvt => {
                integrators::extended(motion, &self.dynamics, first, random)
            }
        };
        // Only a collapsed or exploded system makes the pair search fail in mid-flight.
        let Ok(last) = last else { return Ok(None) };
        let kinetic = motion.kinetic_energy();
        let energy_change = kinetic - kinetic_before + last.energy - first.energy;
        let temperature = kinetic / (1.5 * velocities.len() as f64 * self.dynamics.units.boltzmann);
        Ok(self.dynamics.is_plausible(energy_change, velocities.len()).then(|| Trial {
            state: motion.state(start, last.energy),
            energy_change,
            temperature,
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
