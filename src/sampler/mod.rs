//! Hybrid Monte Carlo under an umbrella: the moves and the one acceptance rule.
//!
//! A move is accepted with probability min(1, exp(−cost − ΔU_bias)). The cost, in kT, is
//!
//! - ΔH for an `nve` trajectory, which makes the chain exact at any time step: the paper's Eqs. (9) and (10);
//! - zero for an `npt` or `nvt` trajectory, the paper's approximate scheme of its Eq. (13);
//! - ΔU + PΔV − (N + 1) Δln V for a step in ln V. Beside a substrate, the V of that logarithm is its gaps', and N counts what
//!   is in them;
//! - ΔU for a step in the box's shape, which keeps its volume.

pub mod duration;
mod health;
pub mod mobility;
mod runner;
#[cfg(test)]
mod tests;
pub mod tuning;
mod velocities;
pub mod window;

use rand::RngExt;
use vus_analysis::bias::{Bias, above};
use vus_core::error::{Error, Result};
use vus_core::random::{Random, Streams};
use vus_md::{Dynamics, Engine, Integrator};
use vus_particles::geometry::Vector3;
use vus_particles::order::{Clusters, OrderParameter};
use vus_particles::state::{Particles, State};
use vus_results::records::MoveCounts;

use crate::mpi::Team;
pub use runner::{ChainRunner, ChainStart};

const TARGET_VOLUME_ACCEPTANCE: f64 = 0.4;

/// A step in the box's shape strains it by up to the first of these over √N, divided by up to the second. That
/// spans soft and stiff crystals, with nothing to tune.
const SHAPE_STEPS: (f64, f64) = (0.5, 20.0);

/// How the box may change under a pressure.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Breathing {
    /// It keeps its shape.
    Evenly,
    /// It keeps its cross-section.
    AlongX,
    /// Each axis takes its own length, as a crystal needs that is not cubic.
    EachAxis,
}

impl Breathing {
    pub fn of_crystal(is_cubic: bool) -> Self {
        if is_cubic { Self::Evenly } else { Self::EachAxis }
    }
}

pub struct Chain {
    pub state: State,
    /// Known to the first rank only.
    pub clusters: Clusters,
    pub moves: MoveCounts,
}

impl Chain {
    pub fn size(&self) -> f64 {
        self.clusters.largest() as f64
    }
}

/// How a cycle's trajectory went.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Outcome {
    pub trial_size: f64,
    pub accepted: bool,
    /// The change in K + U + PV, in kT; infinite if the trajectory blew up.
    pub delta_h: f64,
    /// Kinetic, at the trajectory's end; infinite if it blew up.
    pub trial_temperature: f64,
}

pub struct Sampler<'a> {
    pub engine: &'a mut dyn Engine,
    pub order: &'a mut dyn OrderParameter,
    pub team: &'a dyn Team,
    pub particles: &'a Particles,
    pub dynamics: &'a Dynamics,
    pub bias: Option<Bias>,
    /// What holds the nucleus where there is no bias.
    pub ceiling: Option<f64>,
    pub streams: Streams,
    pub volume_moves: u32,
    pub breathing: Breathing,
    pub warm_up: u64,
}

impl Sampler<'_> {
    pub fn start(&mut self, mut state: State, moves: MoveCounts) -> Result<Chain> {
        if moves.cycles == 0 {
            // Both ends of an energy difference must come from one engine.
            state.potential_energy = self.engine.potential_energy(&state)?;
        }
        Ok(Chain { clusters: self.measure(&state)?, state, moves })
    }

    /// One trajectory and its volume moves. With `known_to_diverge`, the trajectory counts as blown
    /// up and is not run.
    pub fn cycle(&mut self, chain: &mut Chain, known_to_diverge: bool) -> Result<Outcome> {
        let tests_energy = self.dynamics.integrator == Integrator::Nve;
        self.make_moves(chain, (!known_to_diverge).then_some(tests_energy))
    }

    /// Only for preparing a state: it does not sample the ensemble.
    pub fn cycle_without_energy_test(&mut self, chain: &mut Chain) -> Result<Outcome> {
        self.make_moves(chain, Some(false))
    }

    /// Plain molecular dynamics: one trajectory that goes on with `velocities`, and leaves its last
    /// ones there.
    pub fn run_md(&mut self, chain: &mut Chain, velocities: &mut Vec<Vector3>) -> Result<()> {
        chain.moves.cycles += 1;
        let mut random = self.streams.for_cycle(chain.moves.cycles);
        let Some(trial) = self.engine.trajectory(&chain.state, velocities, &mut random)? else {
            return Err(Error::Failure(
                "plain molecular dynamics blew up: shorten `timestep`".into(),
            ));
        };
        *velocities = self.engine.velocities()?;
        (chain.clusters, chain.state) = (self.measure(&trial.state)?, trial.state);
        self.move_volume(chain, &mut random)
    }

    fn move_volume(&mut self, chain: &mut Chain, random: &mut Random) -> Result<()> {
        let moves = if self.dynamics.moves_volume() { self.volume_moves } else { 0 };
        (0..moves).try_for_each(|_| self.volume_move(chain, random))
    }

    /// `tests_energy` is `None` if the trajectory is not to be run.
    fn make_moves(&mut self, chain: &mut Chain, tests_energy: Option<bool>) -> Result<Outcome> {
        chain.moves.cycles += 1;
        let mut random = self.streams.for_cycle(chain.moves.cycles);
        let outcome =
            tests_energy.map_or(Ok(None), |tests| self.trajectory(chain, tests, &mut random))?;
        chain.moves.diverged += u64::from(outcome.is_none());
        let outcome = outcome.unwrap_or(Outcome {
            trial_size: chain.size(),
            accepted: false,
            delta_h: f64::INFINITY,
            trial_temperature: f64::INFINITY,
        });
        chain.moves.accepted += u64::from(outcome.accepted);
        self.move_volume(chain, &mut random)?;
        let has_free_axes =
            self.breathing == Breathing::EachAxis && self.particles.slab().is_none();
        if has_free_axes && self.dynamics.pressure.is_some() {
            for _ in 0..2 * self.volume_moves {
                self.shape_move(chain, &mut random)?;
            }
        }
        Ok(outcome)
    }

    fn trajectory(
        &mut self,
        chain: &mut Chain,
        tests_energy: bool,
        random: &mut Random,
    ) -> Result<Option<Outcome>> {
        let velocities =
            velocities::draw(&chain.state.frame, self.particles, self.dynamics, random);
        let Some(trial) = self.engine.trajectory(&chain.state, &velocities, random)? else {
            return Ok(None);
        };
        let delta_h = (trial.energy_change + self.work(&chain.state, &trial.state))
            / self.dynamics.thermal_energy();
        let cost = if tests_energy { delta_h } else { 0.0 };
        let clusters = self.measure(&trial.state)?;
        let trial_size = clusters.largest() as f64;
        let accepted = self.settle(chain, trial.state, clusters, allowance(random) - cost);
        Ok(Some(Outcome { trial_size, accepted, delta_h, trial_temperature: trial.temperature }))
    }

    fn volume_move(&mut self, chain: &mut Chain, random: &mut Random) -> Result<()> {
        let log_ratio = chain.moves.volume_step * random.random_range(-1.0..1.0);
        let (slab, is_along_x) = (self.particles.slab(), self.breathing == Breathing::AlongX);
        // Ranks on different hardware may round `exp` differently, and must have one box.
        let factor = self
            .team
            .agree((log_ratio / if is_along_x || slab.is_some() { 1.0 } else { 3.0 }).exp());
        let factors = if is_along_x { [factor, 1.0, 1.0] } else { [factor; 3] };
        let (trial, scaled) = match slab {
            Some(slab) => chain.state.widened(factor, slab, self.particles),
            None => (chain.state.stretched(factors, self.particles), self.particles.independent()),
        };
        let entropy = (scaled + 1) as f64 * log_ratio;
        let accepted = self.try_box(chain, trial, entropy, random)?;
        let moves = &mut chain.moves;
        moves.volume_moves += 1;
        moves.volume_accepted += u64::from(accepted);
        if moves.cycles <= self.warm_up {
            let gain = 1.5 / (moves.volume_moves as f64).powf(0.6);
            moves.volume_step = (moves.volume_step
                * (gain * (f64::from(accepted) - TARGET_VOLUME_ACCEPTANCE)).exp())
            .min(0.5);
        }
        Ok(())
    }

    fn shape_move(&mut self, chain: &mut Chain, random: &mut Random) -> Result<()> {
        let reach = SHAPE_STEPS.0
            / (self.particles.ids.len() as f64).sqrt()
            / SHAPE_STEPS.1.powf(random.random());
        let across = self.team.agree((0.5 * reach * random.random_range(-1.0..1.0)).exp());
        let mut factors = [across; 3];
        factors[random.random_range(0..3)] = 1.0 / (across * across);
        // Under a barostat there are constraints in place of bodies.
        let whole = (!self.particles.constraints.is_empty())
            .then(|| Particles { bodies: self.particles.molecules(), ..self.particles.clone() });
        let trial = chain.state.stretched(factors, whole.as_ref().unwrap_or(self.particles));
        self.try_box(chain, trial, 0.0, random).map(drop)
    }

    /// Whether the chain moves to a `trial` in another box, which has gained this `entropy`.
    fn try_box(
        &mut self,
        chain: &mut Chain,
        mut trial: State,
        entropy: f64,
        random: &mut Random,
    ) -> Result<bool> {
        trial.potential_energy = self.engine.potential_energy(&trial)?;
        let enthalpy =
            trial.potential_energy - chain.state.potential_energy + self.work(&chain.state, &trial);
        let allowance = allowance(random) - (enthalpy / self.dynamics.thermal_energy() - entropy);
        // A bias cannot fall below its floor, so some moves fail whatever the new size is.
        let most_gain =
            self.bias_energy(&chain.clusters) - self.bias.map_or(0.0, |bias| bias.floor());
        Ok(self.team.decide(allowance + most_gain > 0.0) && {
            let clusters = self.measure(&trial)?;
            self.settle(chain, trial, clusters, allowance)
        })
    }

    /// Moves the chain to the trial if the bias rises by less than `allowance`.
    fn settle(&self, chain: &mut Chain, state: State, clusters: Clusters, allowance: f64) -> bool {
        let accepted = self
            .team
            .decide(self.bias_energy(&clusters) - self.bias_energy(&chain.clusters) < allowance);
        if accepted {
            (chain.state, chain.clusters) = (state, clusters);
        }
        accepted
    }

    fn measure(&mut self, state: &State) -> Result<Clusters> {
        if self.team.is_first() {
            self.order.measure(&state.frame)
        } else {
            Ok(Clusters::default())
        }
    }

    fn bias_energy(&self, clusters: &Clusters) -> f64 {
        let size = clusters.largest() as f64;
        self.bias.map_or(above(self.ceiling, size), |bias| bias.energy(size))
    }

    /// PΔV
    fn work(&self, from: &State, to: &State) -> f64 {
        self.dynamics.energy_density() * (to.frame.cell.volume() - from.frame.cell.volume())
    }
}

/// The most that a move may cost, in kT: −ln u for a uniform u.
fn allowance(random: &mut Random) -> f64 {
    -random.random::<f64>().ln()
}
