//! How many cycles a liquid takes to rearrange. A nucleus changes no faster, so this scales the forecast of a barrier's cost.

use vus_core::error::Result;
use vus_particles::geometry::{Vector3, add_scaled, centroid, difference, dot};
use vus_particles::state::State;

use super::ChainRunner;

/// The chain ends once the particles have moved one spacing, or after so many cycles or steps.
const CYCLES: std::ops::Range<usize> = 4..300;
const MOST_STEPS: usize = 30_000;
/// In squared spacings. A smaller gain is lost among the vibrations.
const LEAST_GAIN: f64 = 0.005;

/// In units of the box's edges, so that a change of its volume moves nothing.
fn places(state: &State, selection: &[usize]) -> Vec<Vector3> {
    let frame = state.frame.select(selection);
    let images = selection.iter().map(|&atom| state.images[atom].map(f64::from));
    frame.fractional().zip(images).map(|(inside, image)| add_scaled(inside, 1.0, image)).collect()
}

/// In squared spacings, and less the drift of all.
fn mean_square_displacement(from: &[Vector3], state: &State, selection: &[usize]) -> f64 {
    let (cell, count) = (state.frame.cell, selection.len() as f64);
    let moved = |(&now, &then)| cell.matrix().times(difference(now, then));
    let moves: Vec<Vector3> = places(state, selection).iter().zip(from).map(moved).collect();
    let drift = centroid(moves.iter().copied());
    let square = moves.iter().map(|&own| dot(own, own)).sum::<f64>() / count - dot(drift, drift);
    square / (cell.volume() / count).powf(2.0 / 3.0)
}

/// From the mean square displacement after each cycle. Its first quarter is left out: there the particles only fill their cages.
fn cycles_for_a_spacing(squares: &[f64]) -> f64 {
    let late = &squares[squares.len() / 4..];
    (late.len() - 1) as f64 / (late[late.len() - 1] - late[0]).max(LEAST_GAIN)
}

/// The cycles in which the molecules of `liquid` gain a mean square displacement of one squared spacing.
pub fn diffusion_cycles(runner: &ChainRunner, liquid: &State) -> Result<f64> {
    let (molecules, mut squares) = (runner.particles.liquid_molecules(), Vec::new());
    let selection: Vec<usize> = molecules.iter().map(|atoms| atoms[0]).collect();
    let from = places(liquid, &selection);
    let most = (MOST_STEPS / runner.dynamics.steps as usize).min(CYCLES.end);
    runner.run("diffusing", &runner.dynamics, liquid.clone().into(), |sampler, chain| {
        sampler.cycle(chain, false)?;
        let square = mean_square_displacement(&from, &chain.state, &selection);
        squares.push(square);
        Ok(squares.len() < if square < 1.0 { most.max(CYCLES.start) } else { CYCLES.start })
    })?;
    Ok(runner.team.agree(cycles_for_a_spacing(&squares)))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;
    use vus_core::testing::{assert_mean, random};
    use vus_particles::geometry::{Cell, Frame};

    use super::*;

    /// A thousand random walkers at unit density, which also rattle and drift in a box that breathes.
    fn measured(seed: u64, true_cycles: f64) -> f64 {
        let (mut random, selection) = (random(seed), Vec::from_iter(0..1000));
        let mut normal = move || [(); 3].map(|()| random.sample::<f64, _>(StandardNormal));
        let mut sites = vec![[30.0; 3]; selection.len()];
        let mut next = |cycle: usize| {
            let edge = 10.0 + 0.3 * (cycle % 2) as f64;
            let (mut positions, mut images) = (Vec::new(), Vec::new());
            for site in &mut sites {
                *site = add_scaled(*site, (3.0 * true_cycles).sqrt().recip(), normal());
                *site = add_scaled(*site, 0.05, [1.0; 3]);
                let place = add_scaled(*site, 0.1, normal()).map(|along| along / 10.0);
                positions.push(place.map(|along| edge * along.fract()));
                images.push(place.map(|along| along as i32));
            }
            let frame = Frame { cell: Cell::orthogonal([edge; 3]), positions };
            State { frame, images, potential_energy: 0.0 }
        };
        let from = places(&next(0), &selection);
        let square = |cycle| mean_square_displacement(&from, &next(cycle), &selection);
        cycles_for_a_spacing(&Vec::from_iter((1..=CYCLES.end).map(square)))
    }

    #[test]
    fn random_walkers_give_their_own_pace_whatever_their_cages_and_their_box_do() {
        for cycles in [300.0, 5000.0] {
            let shares = (0..20).map(|seed| cycles / measured(seed, cycles));
            assert_mean(&Vec::from_iter(shares), 1.0, 0.05);
        }
    }
}
