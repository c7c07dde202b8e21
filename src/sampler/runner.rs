//! Short chains that prepare a state. They keep no samples, and so need not be exact.

use vus_core::error::{Error, Result};
use vus_core::progress;
use vus_core::random::{Random, Streams};
use vus_md::{Dynamics, Engine};
use vus_particles::geometry::{Frame, Vector3};
use vus_particles::order::{Criterion, Order};
use vus_particles::state::{Particles, State};
use vus_results::records::MoveCounts;

use super::{Breathing, Chain, Sampler, velocities};
use crate::mpi::Team;

/// The volume may start far from its equilibrium.
const RELAXING_VOLUME_MOVES: u32 = 10;
const DIVERGED_AT_MOST: u64 = 20;

pub type Engines<'a> = Box<dyn Fn(&Dynamics, &Frame) -> Result<Box<dyn Engine + 'a>> + 'a>;

/// Where a chain starts, or goes on from. Format 1 stores it as a pair.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct ChainStart {
    pub state: State,
    /// `None` for a new chain.
    pub moves: Option<MoveCounts>,
}

impl From<State> for ChainStart {
    fn from(state: State) -> Self {
        Self { state, moves: None }
    }
}

impl From<Chain> for ChainStart {
    fn from(chain: Chain) -> Self {
        Self { state: chain.state, moves: Some(chain.moves) }
    }
}

/// A system that can be run with any dynamics. Every rank of the team makes every call.
pub struct ChainRunner<'a> {
    pub engines: Engines<'a>,
    pub orders: Box<dyn Fn() -> Result<Order> + 'a>,
    pub team: &'a dyn Team,
    pub particles: &'a Particles,
    /// At the state point.
    pub dynamics: Dynamics,
    pub breathing: Breathing,
    pub criterion: &'a Criterion,
    pub seed: u64,
    /// Sets this runner's random numbers apart from those of others with its seed.
    pub name: String,
    pub is_interrupted: &'a dyn Fn() -> bool,
}

impl ChainRunner<'_> {
    pub fn breathing(self, breathing: Breathing) -> Self {
        Self { breathing, ..self }
    }

    /// The atoms that the criterion counts.
    pub fn selection(&self) -> Result<Vec<usize>> {
        self.criterion.select_in(self.particles)
    }

    /// The time in which a free molecule flies one spacing along an axis.
    pub fn flight_time(&self, state: &State) -> f64 {
        let molecules = self.particles.liquid_molecules();
        let mass: f64 = molecules.iter().flatten().map(|&atom| self.particles.masses[atom]).sum();
        let [volume, mass] = [self.particles.liquid_volume(&state.frame), mass]
            .map(|all| all / molecules.len() as f64);
        volume.cbrt() / self.dynamics.thermal_speed(mass)
    }

    fn streams(&self, job: &str) -> Streams {
        Streams::new(self.seed, &format!("{}: {job}", self.name))
    }

    pub fn random(&self, job: &str) -> Random {
        self.streams(job).for_cycle(0)
    }

    /// The same for every call with this `job`.
    pub fn velocities(&self, job: &str, state: &State) -> Vec<Vector3> {
        velocities::draw(&state.frame, self.particles, &self.dynamics, &mut self.random(job))
    }

    /// Calls `step` for as long as it returns true on the first rank.
    pub fn run(
        &self,
        job: &str,
        dynamics: &Dynamics,
        ChainStart { state, moves }: ChainStart,
        mut step: impl FnMut(&mut Sampler, &mut Chain) -> Result<bool>,
    ) -> Result<Chain> {
        let _doing = progress::doing(if job == self.name {
            job.into()
        } else {
            format!("{}, {job}", self.name)
        });
        let (mut engine, mut order) = ((self.engines)(dynamics, &state.frame)?, (self.orders)()?);
        let mut sampler = Sampler {
            engine: engine.as_mut(),
            order: &mut order,
            team: self.team,
            particles: self.particles,
            dynamics,
            bias: None,
            ceiling: None,
            streams: self.streams(job),
            volume_moves: 1,
            breathing: self.breathing,
            warm_up: u64::MAX,
        };
        let mut chain =
            sampler.start(state, moves.unwrap_or_else(|| MoveCounts::new(self.particles)))?;
        loop {
            if !self.team.decide(step(&mut sampler, &mut chain)?) {
                return Ok(chain);
            } else if self.team.decide((self.is_interrupted)()) {
                return Err(Error::Interrupted);
            }
        }
    }

    /// Takes every trajectory that does not blow up: far from equilibrium, the energy test would
    /// reject them all.
    pub fn relax(
        &self,
        job: &str,
        dynamics: &Dynamics,
        state: State,
        cycles: u64,
    ) -> Result<Chain> {
        self.run(job, dynamics, state.into(), |sampler, chain| {
            sampler.volume_moves = RELAXING_VOLUME_MOVES;
            sampler.cycle_without_energy_test(chain)?;
            if chain.moves.diverged >= DIVERGED_AT_MOST {
                return Err(Error::Failure(format!("{job}: {DIVERGED_AT_MOST} trajectories blew up. Shorten the time step, and check its unit")));
            }
            Ok(chain.moves.accepted < cycles)
        })
    }
}
