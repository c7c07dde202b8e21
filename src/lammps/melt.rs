//! Melts a system at constant volume, then cools it to the state point.

use super::atoms::Atoms;
use super::handle::Lammps;
use super::recipe::{Constraint, MOBILE_GROUP, Recipe};
use crate::engine::{Dynamics, Particles};
use crate::error::{Result, refuse};
use crate::frame::{difference, dot};

const STAGE_STEPS: u32 = 1000;
const HEATING_FACTOR: f64 = 1.25;
const MAX_STAGES: i32 = 20;

/// The melting point is unknown, so this heats in stages until most particles have left their sites.
pub fn melt_and_cool(
    lammps: &Lammps,
    atoms: &Atoms,
    particles: &Particles,
    recipe: &Recipe,
    dynamics: &Dynamics,
    seed: u64,
) -> Result<()> {
    let (target, seed) = (dynamics.temperature, seed % 900_000_000 + 1);
    let style =
        if recipe.constraint == Constraint::Rigid { "rigid/nvt/small molecule" } else { "nvt" };
    let run = |style: &str, from: f64, to: f64, more: &str, steps: u32| {
        // Hotter particles need a shorter step.
        let timestep = dynamics.timestep * (target / from).sqrt();
        lammps.command(&format!("timestep {timestep:e}"))?;
        lammps.command(&format!(
            "fix vus_melt {MOBILE_GROUP} {style} temp {from:e} {to:e} {:e} {more}",
            50.0 * timestep
        ))?;
        lammps.command(&format!("run {steps} post no"))?;
        lammps.command("unfix vus_melt")
    };
    let start = atoms.state(lammps, 0.0)?;
    let mobile = particles.ids.len() - particles.frozen.len();
    let spacing_squared = (start.frame.cell.volume() / particles.ids.len() as f64).powf(2.0 / 3.0);
    lammps.command(&format!(
        "velocity {MOBILE_GROUP} create {target:e} {seed} dist gaussian loop geom"
    ))?;
    for stage in 1..=MAX_STAGES {
        let hot = target * HEATING_FACTOR.powi(stage);
        let before = atoms.state(lammps, 0.0)?;
        run(style, hot, hot, "", STAGE_STEPS)?;
        let after = atoms.state(lammps, 0.0)?;
        let moves = (0..particles.ids.len())
            .map(|atom| difference(after.unwrapped(atom), before.unwrapped(atom)));
        if 2 * moves.filter(|&step| dot(step, step) > spacing_squared).count() > mobile {
            log::info!("melted at {hot:.4} {}; cooling", dynamics.units.names().temperature);
            run(style, hot, hot, "", STAGE_STEPS)?;
            // The pressure is released only on the way down, where the liquid cannot boil.
            let warm = target * HEATING_FACTOR;
            run(style, hot, warm, "", STAGE_STEPS)?;
            return match dynamics.pressure {
                Some(pressure) => {
                    let barostat =
                        format!("iso {pressure:e} {pressure:e} {:e}", 300.0 * dynamics.timestep);
                    run(&style.replace("nvt", "npt"), warm, target, &barostat, 2 * STAGE_STEPS)
                }
                None => run(style, warm, target, "", STAGE_STEPS),
            };
        }
    }
    refuse!(
        "prepare = \"melt\": the system has not melted at {:.4} times its temperature. Is the time step far too short?",
        HEATING_FACTOR.powi(MAX_STAGES)
    )
}
