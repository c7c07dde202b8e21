//! Shortens trajectories that change the nucleus by more than a bias lets pass.
//!
//! The acceptance of a short biased chain is no guide: it is near zero whenever that chain sticks, at any length.
//! So it is predicted from the size's jumps with no bias. All lengths are parts of the same trajectories, and share their luck.

use statrs::function::erf::erfc;
use vus_core::error::Result;
use vus_md::Dynamics;
use vus_particles::state::State;

use super::tuning::FEWEST_STEPS;
use super::{ChainRunner, Sampler, velocities};

const TRAJECTORIES: u64 = 80;
/// A trajectory is measured after each of at most so many pieces.
const PIECES: u32 = 8;
/// A barrier's typical slope, in kT for each unit of size.
const SLOPE: f64 = 0.35;
/// The rest of a native cycle costs about as much as so many steps.
const OVERHEAD: f64 = 12.0;
/// The nucleus starts again once its size has changed by this factor.
const LEEWAY: f64 = 2.0;

/// Moves `state` on by one trajectory, and returns the sizes along it; `None` if it blows up.
fn follow(
    sampler: &mut Sampler,
    state: &mut State,
    (index, pieces): (u64, u32),
) -> Result<Option<Vec<f64>>> {
    let mut random = sampler.streams.for_cycle(index);
    let mut velocities =
        velocities::draw(&state.frame, sampler.particles, sampler.dynamics, &mut random);
    let mut sizes = vec![sampler.measure(state)?.largest() as f64];
    for _ in 0..pieces {
        let Some(trial) = sampler.engine.trajectory(state, &velocities, &mut random)? else {
            return Ok(None);
        };
        (*state, velocities) = (trial.state, sampler.engine.velocities()?);
        sizes.push(sampler.measure(state)?.largest() as f64);
    }
    Ok(Some(sizes))
}

/// The sizes along each of many trajectories near the `nucleus`, which have so many `pieces` of `steps`.
fn paths(runner: &ChainRunner, nucleus: &State, steps: u32, pieces: u32) -> Result<Vec<Vec<f64>>> {
    let dynamics = Dynamics { steps, ..runner.dynamics.clone() };
    let (mut state, mut paths, mut index) = (nucleus.clone(), Vec::new(), 0);
    runner.run("following", &dynamics, nucleus.clone().into(), |sampler, first| {
        let path = follow(sampler, &mut state, (index, pieces))?;
        let is_near = |size: &f64| (first.size() / LEEWAY..=LEEWAY * first.size()).contains(size);
        if runner.team.decide(!path.as_ref().and_then(|own| own.last()).is_some_and(is_near)) {
            state = nucleus.clone();
        }
        paths.extend(path);
        index += 1;
        Ok(index < TRAJECTORIES)
    })?;
    Ok(paths)
}

/// Of trajectories of so many `pieces` under a bias of the typical slope, if their jumps are Gaussian.
fn acceptance(paths: &[Vec<f64>], pieces: usize) -> f64 {
    let parts = paths.iter().flat_map(|sizes| sizes.windows(pieces + 1));
    let jumps: Vec<f64> = parts.map(|part| (part[pieces] - part[0]).abs()).collect();
    let mean = jumps.iter().sum::<f64>() / jumps.len().max(1) as f64;
    erfc(0.25 * std::f64::consts::PI.sqrt() * SLOPE * mean)
}

/// Of all `pieces` and their halves, those that move the nucleus furthest for their work, and so leave the barrier the
/// least variance. That goes as the acceptance, and as the root of the length: fresh velocities slow a liquid down.
fn best_pieces(paths: &[Vec<f64>], steps: u32, pieces: u32) -> u32 {
    let score = |count: u32| {
        let (length, acceptance) = (f64::from(count * steps), acceptance(paths, count as usize));
        log::debug!("trajectories of {length} steps would have an acceptance of {acceptance:.2}");
        (acceptance * length.sqrt() * length / (length + OVERHEAD), count)
    };
    let halved = |&count: &u32| (count > 1).then_some(count.div_ceil(2));
    let scores = std::iter::successors(Some(pieces), halved).map(score);
    scores.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(pieces, |(_, count)| count)
}

/// For the windows, by trials with this `nucleus`. It is no longer than the runner's own.
pub fn best_duration(runner: &ChainRunner, nucleus: &State) -> Result<f64> {
    let Dynamics { steps: longest, stages, timestep, .. } = runner.dynamics;
    let steps = longest.div_ceil(PIECES).max(FEWEST_STEPS).next_multiple_of(stages);
    let pieces = longest.div_ceil(steps);
    let best = best_pieces(&paths(runner, nucleus, steps, pieces)?, steps, pieces);
    Ok(runner.team.agree(timestep * f64::from(longest.min(best * steps))))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;
    use vus_core::testing::{assert_mean, random};

    use super::*;

    /// A size that takes Gaussian steps of `slow` in each piece, and is read with a fast noise of `fast`.
    fn walks(seed: u64, count: u64, slow: f64, fast: f64) -> Vec<Vec<f64>> {
        let mut random = random(seed);
        let mut normal = move || random.sample::<f64, _>(StandardNormal);
        let walk = |_| {
            let sizes = (0..=PIECES).scan(0.0, |size, _| {
                *size += slow * normal();
                Some(*size + fast * normal())
            });
            sizes.collect()
        };
        (0..count).map(walk).collect()
    }

    #[test]
    fn the_predicted_acceptance_is_that_of_a_metropolis_chain() {
        // On a slope, a chain's jumps have the mean that detailed balance asks for.
        let (spread, mut random) = (5.0, random(1));
        let accepted = (0..4000).map(|_| {
            let cost = SLOPE * spread * random.sample::<f64, _>(StandardNormal);
            (-cost - 0.5 * (SLOPE * spread).powi(2)).exp().min(1.0)
        });
        let predicted = acceptance(&walks(2, 20_000, 0.5 * spread, 0.0), 4);
        assert_mean(&Vec::from_iter(accepted), predicted, 0.03);
    }

    #[test]
    fn only_a_size_that_diffuses_fast_shortens_the_trajectories_whatever_the_luck() {
        for seed in 0..50 {
            let best = |slow, fast| best_pieces(&walks(seed, TRAJECTORIES, slow, fast), 6, PIECES);
            assert_eq!(best(0.7, 4.0), PIECES);
            assert!(best(6.0, 2.0) <= 2);
        }
    }
}
