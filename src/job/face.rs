//! Finds the face of the crystal that a substrate prefers, or that it repels them all.

use vus_core::error::Result;
use vus_particles::geometry::Vector3;
use vus_particles::lattice::{CrystalChoice, Lattice};

use super::Start;
use crate::mpi::{Ranks, Team};
use crate::prepare::Source;

/// So many seeds lie on each face, and are followed for so many cycles.
const SEEDS: usize = 4;
const CYCLES: u64 = 150;

/// The normals to try, in the crystal's own axes. The first is its densest face.
pub fn candidates(choice: &CrystalChoice) -> [Vector3; 3] {
    match choice {
        CrystalChoice::Lattice(Lattice::Bcc | Lattice::B2) => {
            [[1.0, 1.0, 0.0], [1.0, 0.0, 0.0], [1.0; 3]]
        }
        cubic if cubic.is_cubic() => [[1.0; 3], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0]],
        _ => [[0.0, 0.0, 1.0], [0.0, 1.0, 0.0], [1.0, 0.0, 0.0]],
    }
}

/// The `source` with the face on which free seeds of this `size` stay the largest, unless the user has named one.
/// If spheres in the middle of the liquid do better still, it is those.
pub fn preferred(
    start: &Start,
    team: &Ranks,
    (source, choice): (Source, &CrystalChoice),
    size: f64,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<Source> {
    let is_open =
        start.system.settings.system.surface.as_ref().is_some_and(|own| own.face.is_none());
    let (Source::Cap { crystal, .. }, Some(slab), true) =
        (&source, start.particles.slab(), is_open)
    else {
        return Ok(source);
    };
    let caps = candidates(choice).map(|face| {
        (format!("on the face {face:?}"), Source::Cap { crystal: crystal.clone(), face })
    });
    let sphere = ("away from the surface".into(), Source::Crystal(crystal.clone()));
    let mut best = (f64::MIN, source.clone());
    for (place, own) in caps.into_iter().chain([sphere]) {
        let (is_cap, mut mean) = (matches!(own, Source::Cap { .. }), 0.0);
        for seed in 0..SEEDS {
            let runner = start.runner(team, &format!("{place}, seed {seed}"), is_interrupted);
            let planted = own.seed(&runner, &start.state, size)?;
            runner.run("trying", &runner.dynamics, planted.into(), |sampler, chain| {
                sampler.cycle(chain, false)?;
                let nucleus = chain.clusters.nucleus(&chain.state.frame, start.order.selection());
                let is_attached = slab.contact(&chain.state.frame.cell, &nucleus).is_attached;
                mean += f64::from(is_attached == is_cap) * chain.size()
                    / (SEEDS as u64 * CYCLES) as f64;
                Ok(chain.moves.cycles < CYCLES)
            })?;
        }
        if team.is_first() {
            log::info!("{place}, seeds of {size:.0} keep a mean size of {mean:.1}");
        }
        if team.decide(mean > best.0) {
            best = (mean, own);
        }
    }
    Ok(best.1)
}
