//! Loads everything and tries a few trajectories, without leaving any output.

use std::time::Instant;

use serde::Serialize;
use vus_core::error::{Result, refuse};
use vus_core::units::Units;
use vus_core::warning::Warning;
use vus_particles::geometry::{Cell, dot};
use vus_results::records::MoveCounts;
use vus_results::settings::{EngineChoice, Settings};

use super::Start;
use crate::engine::lammps::{Note, Verdict};
use crate::mpi::{Ranks, Team};

const MOST_CYCLES: u64 = 50;
const MOST_SECONDS: f64 = 3.0;
/// Of the spacing between particles, in one step at the thermal speed. Stable steps are under 0.03.
const LONGEST_STEP: f64 = 0.15;

#[derive(Serialize)]
pub struct Check {
    pub description: String,
    pub engine: EngineChoice,
    pub engine_note: String,
    pub exact: bool,
    pub lammps_version: i32,
    pub atoms: usize,
    pub frozen_atoms: usize,
    /// In a phrase, if there is one.
    pub substrate: Option<String>,
    pub rigid_bodies: usize,
    pub constraints: usize,
    pub particles: usize,
    pub starting_energy: f64,
    pub rms_force: f64,
    #[serde(rename = "box")]
    pub cell: Cell,
    pub nucleus_size: f64,
    pub kept: Vec<Note>,
    pub dropped: Vec<Note>,
    pub overridden: Vec<Note>,
    pub trial_cycles: u64,
    pub acceptance: f64,
    pub delta_h_rms: f64,
    pub seconds_per_cycle: f64,
    /// For all of `cycles`, on these ranks.
    pub hours: f64,
    pub core_hours: f64,
    pub warnings: Vec<Warning>,
    pub units: Units,
    pub settings: Settings,
}

impl Start {
    fn named_timestep(&self) -> String {
        let dynamics = &self.system.dynamics;
        format!("the time step {} {}", dynamics.timestep, dynamics.units.names().time)
    }

    fn describe_substrate(&self) -> Option<String> {
        let (slab, walls) = (self.particles.slab()?, &self.particles.substrate.as_ref()?.walls);
        let (atoms, walls) =
            (slab.members.len(), walls.iter().filter(|wall| !wall.fix.is_empty()).count());
        let liquid = match self.system.dynamics.pressure {
            _ if slab.is_film => "the liquid is a film, and the box stays as it is",
            Some(_) => "the gap breathes along that axis",
            None => "the liquid fills a fixed gap",
        };
        Some(format!(
            "{atoms} atoms and {walls} wall(s) across {}; {liquid}",
            ['x', 'y', 'z'][slab.normal]
        ))
    }

    /// Refuses a cutoff or a time step in the wrong unit. Returns a lesser doubt.
    pub fn check_units(&self) -> Result<Option<Warning>> {
        if let Some(doubt) = self.order.cutoff_doubt().filter(|_| !self.guesses_cutoff) {
            refuse!("[order]: {doubt}");
        }
        let (dynamics, timestep) = (&self.system.dynamics, self.named_timestep());
        let lightest = self.particles.masses.iter().copied().fold(f64::INFINITY, f64::min);
        let spacing = (self.state.frame.cell.volume() / self.particles.ids.len() as f64).cbrt();
        let stride = dynamics.thermal_speed(lightest) * dynamics.timestep / spacing;
        let units = dynamics.units.style.clone();
        if stride > LONGEST_STEP {
            refuse!(
                "{timestep} carries a particle {stride:.2} times the distance to its neighbour. `timestep` is in the deck's units ({units})"
            );
        }
        Ok((stride < 1e-4).then_some(Warning::ShortTimestep { timestep, units }))
    }
}

pub fn check(world: &Ranks, mut start: Start) -> Result<Check> {
    let (dynamics, timestep) = (start.system.dynamics.clone(), start.named_timestep());
    let mut warnings = start.cautions();
    warnings.extend(start.check_units()?);

    let forces = start.system.lammps(world)?.evaluate(&start.state)?.forces;
    let rms_force =
        (forces.iter().map(|&force| dot(force, force)).sum::<f64>() / forces.len() as f64).sqrt();

    let alone = world.alone();
    let team = if start.native.is_ok() { &alone } else { world };
    let mut engine = start.system.engine(
        team,
        start.native.as_ref().ok(),
        &dynamics,
        &start.particles,
        &start.state.frame,
    )?;
    let (state, moves) = (start.state.clone(), MoveCounts::new(&start.particles));
    let mut sampler = start.sampler(engine.as_mut(), team, 0);
    let mut chain = sampler.start(state, moves)?;
    let (nucleus_size, clock, mut squares) = (chain.size(), Instant::now(), 0.0);
    while chain.moves.cycles == 0
        || team.decide(
            chain.moves.cycles < MOST_CYCLES && clock.elapsed().as_secs_f64() < MOST_SECONDS,
        )
    {
        let delta_h = sampler.cycle(&mut chain, false)?.delta_h;
        squares += if delta_h.is_finite() { delta_h * delta_h } else { 0.0 };
    }
    let moves = chain.moves;
    let seconds_per_cycle = clock.elapsed().as_secs_f64() / moves.cycles as f64;
    if moves.diverged == moves.cycles {
        refuse!(
            "every trial trajectory blew up with {timestep}. Shorten `timestep`, or relax the starting configuration, as prepare = \"deck\" may"
        );
    } else if moves.cycles >= 10 && moves.acceptance() < 0.1 {
        warnings.push(Warning::FewAccepted);
    }

    let summary = start.summary(world.size());
    let notes = |verdict: Verdict| {
        start.system.recipe.notes.iter().filter(|note| note.verdict == verdict).cloned().collect()
    };
    let hours = seconds_per_cycle * summary.settings.sampling.cycles as f64 / 3600.0;
    Ok(Check {
        description: dynamics.describe(summary.atoms, summary.exact),
        engine: summary.engine,
        engine_note: start.engine_line(world.size()),
        exact: summary.exact,
        lammps_version: summary.lammps_version,
        atoms: summary.atoms,
        frozen_atoms: start.particles.frozen.len(),
        substrate: start.describe_substrate(),
        rigid_bodies: start.particles.bodies.len(),
        constraints: start.particles.constraints.iter().map(Vec::len).sum(),
        particles: summary.particles,
        starting_energy: start.system.recipe.starting_energy,
        rms_force,
        cell: start.state.frame.cell,
        nucleus_size,
        kept: notes(Verdict::Kept),
        dropped: notes(Verdict::Dropped),
        overridden: notes(Verdict::Overridden),
        trial_cycles: moves.cycles,
        acceptance: moves.acceptance(),
        delta_h_rms: (squares / (moves.cycles - moves.diverged) as f64).sqrt(),
        seconds_per_cycle,
        hours,
        core_hours: hours * world.size() as f64,
        warnings,
        units: summary.units,
        settings: summary.settings,
    })
}
