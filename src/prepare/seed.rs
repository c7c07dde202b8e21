//! Nuclei of a chosen size in the parent phase.

use rand::RngExt;
use serde::{Deserialize, Serialize};
use vus_analysis::bias::Bias;
use vus_core::error::{Result, refuse};
use vus_core::transition::Transition;
use vus_md::Dynamics;
use vus_particles::geometry::{Vector3, dot};
use vus_particles::lattice::Crystal;
use vus_particles::order::OrderParameter;
use vus_particles::state::{Particles, State};
use vus_results::settings::Surface;

use super::cap::Cap;
use super::plant::{self, Planted};
use super::void;
use crate::sampler::{Chain, ChainRunner, Sampler};

/// A size within this many widths of a bias's target is near it.
const NEAR: f64 = 2.0;
/// And a seed is near its size within this, in n^⅓.
const NEAR_ROOT: f64 = 0.25;
/// A crystal's seed loses about this much of its n^⅓ when it is let go.
const USUAL_LOSS: f64 = 0.5;
const MOST_PLANTINGS: usize = 4;
const RELEASE_CYCLES: u64 = 12;
const HEALING_CYCLES: u64 = 200;
const HEALING_STEPS: u32 = 12;
/// The share of the flight time that a healing trajectory lasts. The seed hardly moves in it.
const HEALING_FLIGHT: f64 = 0.03;
pub const MOST_APPROACH_CYCLES: u64 = 3000;
const DISSOLVED: f64 = 8.0;

/// Where nuclei come from.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    /// A block of the new phase, relaxed at the state point.
    Crystal(Crystal),
    /// The same, to be laid on a surface with this `face`, which is a normal in its own axes.
    Cap { crystal: Crystal, face: Vector3 },
    /// Bubbles are carved out of the liquid.
    Void,
    /// The user's nucleus in its liquid. A bias takes it to other sizes.
    Nucleus(State),
}

impl Source {
    /// Of this `crystal`: caps on the `surface` if there is one, and otherwise spheres. `face` serves unless that names one.
    pub fn of_crystal(crystal: Crystal, surface: Option<&Surface>, face: Vector3) -> Self {
        match surface {
            Some(surface) => Self::Cap { crystal, face: surface.face.unwrap_or(face) },
            None => Self::Crystal(crystal),
        }
    }

    /// A state with a nucleus, of about `size` unless it is the user's.
    pub fn seed(&self, runner: &ChainRunner, liquid: &State, size: f64) -> Result<State> {
        if let Self::Nucleus(state) = self {
            return Ok(state.clone());
        }
        let is_crystal = runner.criterion.transition() == Transition::Freezing;
        let (mut radius, mut seed) =
            (size.cbrt() + if is_crystal { USUAL_LOSS } else { 0.0 }, None);
        // A seed gains or loses a layer when it is let go, so the next try allows for that. No bias
        // can mend it: a nucleus that is too large only hides behind the size's noise.
        for _ in 0..MOST_PLANTINGS {
            let Some(planted) = sphere_of_size(runner, liquid, self, radius.powi(3))? else {
                // A box that has no room for the allowance may still hold the size itself.
                if seed.is_some() || radius <= size.cbrt() {
                    break;
                }
                radius = size.cbrt();
                continue;
            };
            let (state, found) = let_go(runner, heal(runner, &planted)?)?;
            let miss = size.cbrt() - found.cbrt();
            log::debug!("a seed for size {size:.0} has {found:.0}");
            if seed.as_ref().is_none_or(|(least, _)| miss.abs() < *least) {
                seed = Some((miss.abs(), state));
            }
            if miss.abs() < NEAR_ROOT {
                break;
            }
            // The size rises faster than the radius, so a whole step would overshoot.
            radius += 0.7 * miss.clamp(-1.0, 1.0);
        }
        let Some((_, seed)) = seed else {
            refuse!(
                "a nucleus of size {size:.0} would fill half of the box: enlarge it with `replicate` in [system]"
            );
        };
        Ok(seed)
    }
}

/// A healed seed after a moment of free motion, and its mean size towards the end of that.
fn let_go(runner: &ChainRunner, healed: State) -> Result<(State, f64)> {
    // The sampler's step is near the limit of stability, and here no energy test guards it.
    let timestep = 0.5 * runner.dynamics.timestep;
    let steps = (0.25 * runner.flight_time(&healed) / timestep).min(1e4) as u32;
    let steps = steps.max(1).next_multiple_of(runner.dynamics.stages);
    let free = Dynamics { timestep, steps, ..runner.dynamics.at_constant_volume() };
    let (state, mut mean) =
        (runner.relax("releasing", &free, healed, RELEASE_CYCLES / 2)?.state, 0.0);
    let chain = runner.run("measuring", &free, state.into(), |sampler, chain| {
        sampler.cycle_without_energy_test(chain)?;
        mean += chain.size() / (RELEASE_CYCLES / 2) as f64;
        Ok(chain.moves.cycles < RELEASE_CYCLES / 2)
    })?;
    Ok((chain.state, runner.team.agree(mean)))
}

/// An order parameter may not count a sphere's outer layers, so the sphere grows until it has the
/// size. `None` if it outgrows the box.
fn sphere_of_size(
    runner: &ChainRunner,
    liquid: &State,
    source: &Source,
    size: f64,
) -> Result<Option<Planted>> {
    let (mut random, mut order) = (runner.random("planting"), (runner.orders)()?);
    let center = [(); 3].map(|()| random.random());
    let (particles, mut count) = (runner.particles, size.max(4.0) as usize);
    let cap = match source {
        Source::Cap { crystal, face } => {
            Some(Cap::fit((liquid, particles), (crystal, *face), &mut random)?)
        }
        _ => None,
    };
    let (molecules, middle) =
        (particles.liquid_molecules().len(), plant::middle(liquid, particles));
    while 2 * count <= molecules {
        let planted = match (source, &cap) {
            (_, Some(cap)) => Some(plant::plant(liquid, particles, cap.sites(count), cap.base)?),
            (Source::Crystal(crystal), _) => {
                let sites =
                    crystal.nearest(crystal.frame.cell.position(center), count, |at| dot(at, at));
                Some(plant::plant(liquid, particles, sites, middle)?)
            }
            _ => {
                let volume = count as f64 * runner.criterion.unit_volume().unwrap_or(1.0);
                void::carve(liquid, runner.particles, volume)
            }
        };
        let Some(mut planted) = planted else { break };
        if runner.team.decide(order.measure(&planted.state.frame)?.largest() as f64 >= size) {
            planted.remove_overlaps(runner.particles, (liquid, runner.particles))?;
            return Ok(Some(planted));
        }
        count += count / 25 + 1;
    }
    Ok(None)
}

/// Holds a seed that is far from critical within a fifth of its size.
pub fn holding(size: f64) -> Bias {
    Bias::harmonic(size, 4.0 / size)
}

/// Lets the liquid settle around the seed, which stays on its sites: the strain of a new interface
/// would tear it apart. Fresh velocities carry off the heat.
pub fn heal(runner: &ChainRunner, planted: &Planted) -> Result<State> {
    let base = &runner.dynamics;
    let duration = HEALING_FLIGHT * runner.flight_time(&planted.state);
    let timestep = base.timestep.min(duration / f64::from(HEALING_STEPS));
    // Long trajectories are the sign of a slow liquid.
    let cycles = HEALING_CYCLES.max(u64::from(base.steps) / 2);
    let mut state = planted.state.clone();
    let held = [(0.1, 10), (0.5, 10), (1.0, cycles)].map(|(share, cycles)| (share, cycles, true));
    // Putting the seed back on its sites leaves contacts that a steep potential survives only with tiny steps.
    let freed = [0.02, 0.2].map(|share| (share, 10, false));
    for (share, cycles, holds) in held.into_iter().chain(freed) {
        let gentle = Dynamics {
            timestep: share * timestep,
            steps: HEALING_STEPS,
            ..base.at_constant_volume()
        };
        let job = format!("healing at {share} steps");
        let chain = runner.run(&job, &gentle, state.into(), |sampler, chain| {
            for atom in (0..planted.is_seed.len()).filter(|&atom| holds && planted.is_seed[atom]) {
                chain.state.frame.positions[atom] = planted.state.frame.positions[atom];
                chain.state.images[atom] = planted.state.images[atom];
            }
            sampler.cycle_without_energy_test(chain)?;
            Ok(chain.moves.cycles < cycles)
        })?;
        state = chain.state;
    }
    Ok(state)
}

/// Lets a `cube` that was cut out of `liquid` flow together across its faces.
pub fn join_faces(
    runner: &ChainRunner,
    cube: &State,
    liquid: (&State, &Particles),
) -> Result<State> {
    let mut planted = Planted { state: cube.clone(), is_seed: vec![false; cube.images.len()] };
    planted.remove_overlaps(runner.particles, liquid)?;
    heal(runner, &planted)
}

/// At full force, a window that starts far from its target takes one lucky fluctuation and then
/// rejects everything.
fn capped(bias: Bias, size: f64) -> Bias {
    let reach = NEAR / bias.spring.sqrt();
    Bias { target: bias.target.clamp(size - reach, size + reach), ..bias }
}

/// One cycle towards the target. Returns whether the size is near it.
pub fn pull(sampler: &mut Sampler, chain: &mut Chain, bias: Bias) -> Result<bool> {
    sampler.bias = Some(capped(bias, chain.size()));
    sampler.cycle(chain, false)?;
    Ok(capped(bias, chain.size()) == bias)
}

/// Brings the nucleus near the target, if that can be done in reasonable time.
pub fn approach(runner: &ChainRunner, state: State, bias: Bias) -> Result<State> {
    let bias = if bias.flatten.is_some() { holding(bias.target) } else { bias };
    let chain = runner.run("approach", &runner.dynamics, state.into(), |sampler, chain| {
        Ok(!pull(sampler, chain, bias)? && chain.moves.cycles < MOST_APPROACH_CYCLES)
    })?;
    Ok(chain.state)
}

/// The parent phase that is left once the nucleus has been pulled down.
pub fn dissolve(runner: &ChainRunner, state: State) -> Result<State> {
    let chain = runner.run("dissolving", &runner.dynamics, state.into(), |sampler, chain| {
        pull(sampler, chain, Bias { target: 0.0, ..holding(chain.size().max(1.0)) })?;
        Ok(chain.size() > DISSOLVED && chain.moves.cycles < 3 * MOST_APPROACH_CYCLES)
    })?;
    if runner.team.decide(chain.size() > DISSOLVED) {
        refuse!("the nucleus in `seed_configuration` does not dissolve: give a smaller one");
    }
    Ok(chain.state)
}
