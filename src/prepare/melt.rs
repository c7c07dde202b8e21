//! Brings a bulk phase to the state point.

use vus_core::error::{Result, refuse};
use vus_md::Dynamics;
use vus_particles::geometry::{add_scaled, difference, dot};
use vus_particles::state::State;

use super::fusion::part_fused;
use crate::sampler::{Breathing, Chain, ChainRunner};

/// A multiple of every integrator's stages.
const STEPS: u32 = 96;
const MOST_STEPS: u32 = 3000;
const CYCLES: u64 = 10;
const HEATING_FACTOR: f64 = 1.25;
const MOST_HEATINGS: i32 = 20;
/// A crystal relaxes for the first so many cycles, and its shape is averaged over the second.
const SHAPING_CYCLES: (u64, u64) = (30, 100);
const SHAPING_MOVES: u32 = 4;

/// Short trajectories at `factor` times the temperature.
fn heated(base: &Dynamics, factor: f64, holds_volume: bool) -> Dynamics {
    // Hotter particles need a shorter step.
    let timestep = base.timestep / factor.sqrt();
    Dynamics {
        temperature: base.temperature * factor,
        timestep,
        steps: STEPS,
        thermostat_damping: 50.0 * timestep,
        barostat_damping: 300.0 * timestep,
        ..if holds_volume { base.at_constant_volume() } else { base.clone() }
    }
}

/// The melting point is unknown, so this heats in stages until most particles have left their
/// sites. It then cools to the state point.
pub fn melt(runner: &ChainRunner, mut state: State) -> Result<State> {
    let (particles, base) = (runner.particles, &runner.dynamics);
    let mut atoms = particles.liquid_molecules().concat();
    let spacing_squared =
        (particles.liquid_volume(&state.frame) / atoms.len() as f64).powf(2.0 / 3.0);
    atoms.retain(|atom| particles.frozen.binary_search(atom).is_err());
    // Fresh velocities stop a particle's flight, so shorter trajectories would hide a liquid.
    let steps = ((runner.flight_time(&state) / base.timestep) as u32)
        .clamp(STEPS, MOST_STEPS)
        .next_multiple_of(base.stages);
    for heating in 1..=MOST_HEATINGS {
        let hot = Dynamics { steps, ..heated(base, HEATING_FACTOR.powi(heating), true) };
        let before = state.clone();
        state = runner.relax(&format!("heating {heating}"), &hot, state, CYCLES)?.state;
        let moves =
            atoms.iter().map(|&atom| difference(state.unwrapped(atom), before.unwrapped(atom)));
        let moved = moves.filter(|&step| dot(step, step) > spacing_squared).count();
        if runner.team.decide(2 * moved > atoms.len()) {
            log::debug!("melted at {:.4} {}", hot.temperature, base.units.names().temperature);
            state = runner.relax("melting", &hot, state, CYCLES)?.state;
            // The pressure is released only on the way down, where the liquid cannot boil.
            // One that is near its vapour could boil even there.
            let stages = [("cooling", true), ("releasing the pressure", false)];
            let count = 1 + usize::from(runner.criterion.transition().has_crystal());
            for (job, holds_volume) in stages.into_iter().take(count) {
                state = runner
                    .relax(job, &heated(base, HEATING_FACTOR, holds_volume), state, CYCLES)?
                    .state;
            }
            state = settle(runner, state, 2 * CYCLES)?.state;
            let parted = part_fused(&mut state.frame, particles)?;
            if runner.team.decide(parted > 0) {
                log::debug!("parted {parted} fused pair(s)");
                state = settle(runner, state, 2 * CYCLES)?.state;
            }
            return Ok(state);
        }
    }
    refuse!(
        "prepare = \"melt\": the system has not melted at {:.0} times its temperature. Is the time step far too short?",
        HEATING_FACTOR.powi(MOST_HEATINGS)
    )
}

/// Brings a phase to the state point's temperature and pressure.
pub fn settle(runner: &ChainRunner, state: State, cycles: u64) -> Result<Chain> {
    runner.relax("settling", &heated(&runner.dynamics, 1.0, false), state, cycles)
}

/// The `crystal` at its present volume, with the mean proportions that its axes take if the runner frees them.
pub fn in_own_shape(runner: &ChainRunner, crystal: State) -> Result<State> {
    if runner.breathing != Breathing::EachAxis {
        return Ok(crystal);
    }
    let shape = |state: &State| {
        state
            .frame
            .cell
            .matrix()
            .diagonal
            .map(|edge| (edge / state.frame.cell.volume().cbrt()).ln())
    };
    let relaxed =
        runner.relax("relaxing", &runner.dynamics, crystal.clone(), SHAPING_CYCLES.0)?.state;
    let mut strain = shape(&crystal).map(|own| -own);
    runner.run("shaping", &runner.dynamics, relaxed.into(), |sampler, chain| {
        sampler.volume_moves = SHAPING_MOVES;
        sampler.cycle_without_energy_test(chain)?;
        strain = add_scaled(strain, 1.0 / SHAPING_CYCLES.1 as f64, shape(&chain.state));
        Ok(chain.moves.cycles < SHAPING_CYCLES.1)
    })?;
    Ok(crystal.stretched(strain.map(|own| runner.team.agree(own.exp())), runner.particles))
}
