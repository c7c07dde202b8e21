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
/// Seeds that melt fast do so on every face alike. So the trial starts with this size, and doubles it until the
/// best seeds keep such a share of it.
const FIRST_SIZE: f64 = 50.0;
const KEPT: f64 = 0.5;
/// At this share of its size, a seed is given up.
const MELTED: f64 = 0.2;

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

/// The `source` with the face on which free seeds of at most the size `room` stay the largest, unless the user has named
/// one. It is spheres in the middle of the liquid only if those survive where no cap does, since a few seeds cannot
/// tell a narrow lead from noise.
pub fn preferred(
    start: &Start,
    team: &Ranks,
    (source, choice): (Source, &CrystalChoice),
    room: f64,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<Source> {
    let is_open =
        start.system.settings.system.surface.as_ref().is_some_and(|own| own.face.is_none());
    let (Source::Cap { crystal, .. }, true) = (&source, is_open) else { return Ok(source) };
    let caps = candidates(choice).map(|face| {
        (format!("on the face {face:?}"), Source::Cap { crystal: crystal.clone(), face })
    });
    let (sphere, mut size) = (Source::Crystal(crystal.clone()), FIRST_SIZE.min(room));
    loop {
        let kept = |seeds: (&str, &Source)| kept_size(start, team, seeds, size, is_interrupted);
        let mut best = (f64::MIN, &source);
        for (place, cap) in &caps {
            let mean = kept((place, cap))?;
            if team.decide(mean > best.0) {
                best = (mean, cap);
            }
        }
        let survives = |mean: f64| team.decide(mean >= KEPT * size);
        if survives(best.0) {
            return Ok(best.1.clone());
        } else if survives(kept(("away from the surface", &sphere))?) {
            return Ok(sphere);
        } else if size >= room {
            return Ok(best.1.clone());
        }
        size = room.min(2.0 * size);
    }
}

/// The mean size of free seeds of this `size`. A cap counts only on the surface, and a sphere only away from it.
fn kept_size(
    start: &Start,
    team: &Ranks,
    (place, source): (&str, &Source),
    size: f64,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<f64> {
    let (is_cap, mut sum) = (matches!(source, Source::Cap { .. }), 0.0);
    for seed in 0..SEEDS {
        let runner = start.runner(team, &format!("{place}, seed {seed}"), is_interrupted);
        let planted = source.seed(&runner, &start.state, size)?;
        runner.run("trying", &runner.dynamics, planted.into(), |sampler, chain| {
            sampler.cycle(chain, false)?;
            let frame = &chain.state.frame;
            let nucleus = chain.clusters.nucleus(frame, start.order.selection());
            let slab = start.particles.slab();
            let is_attached =
                slab.is_some_and(|own| own.contact(&frame.cell, &nucleus).is_attached);
            sum += f64::from(is_attached == is_cap) * chain.size();
            Ok(chain.moves.cycles < CYCLES && chain.size() > MELTED * size)
        })?;
    }
    let mean = sum / (SEEDS as u64 * CYCLES) as f64;
    if team.is_first() {
        log::info!("{place}, seeds of {size:.0} keep a mean size of {mean:.1}");
    }
    Ok(mean)
}
