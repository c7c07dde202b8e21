//! A slab of crystal beside its liquid, for direct coexistence.

use std::collections::BTreeMap;

use vus_core::error::Result;
use vus_particles::geometry::{Vector3, add_scaled, centroid, difference};
use vus_particles::state::State;

use crate::prepare::{Planted, heal};
use crate::sampler::ChainRunner;

/// Keeps a lattice plane at the box's face from being split by rounding.
const NUDGE: f64 = 1e-3;

/// A molecule's middle in units of the edges, in the box, and its atoms as seen from there.
fn placed(state: &State, molecule: &[usize]) -> (Vector3, Vec<Vector3>) {
    let (cell, middle) =
        (state.frame.cell, centroid(molecule.iter().map(|&atom| state.unwrapped(atom))));
    let fractional = cell.matrix().inverse().times(difference(middle, cell.low));
    let arms = molecule.iter().map(|&atom| difference(state.unwrapped(atom), middle));
    (fractional.map(|share| (share + NUDGE).rem_euclid(1.0)), arms.collect())
}

/// Half of `crystal` along x, and then as much of `liquid` as makes up the rest. Both are states of the
/// runner's particles, and the box keeps the crystal's cross-section.
pub fn slab(runner: &ChainRunner, crystal: &State, liquid: &State) -> Result<State> {
    let (particles, molecules) = (runner.particles, runner.particles.molecules());
    let mut kinds = BTreeMap::<Vec<u32>, Vec<&[usize]>>::new();
    for molecule in &molecules {
        kinds
            .entry(molecule.iter().map(|&atom| particles.types[atom]).collect())
            .or_default()
            .push(molecule);
    }
    let is_kept = |molecule: &[usize]| placed(crystal, molecule).0[0] < 0.5;
    let melted = molecules.iter().filter(|molecule| !is_kept(molecule)).count() as f64
        / molecules.len() as f64;
    // Lengths along x, in units of the crystal's edge.
    let (old, thickness) =
        (crystal.frame.cell, melted * liquid.frame.cell.volume() / crystal.frame.cell.volume());
    let mut planted = Planted { state: crystal.clone(), is_seed: vec![false; particles.ids.len()] };
    planted.state.frame.cell.high[0] = old.low[0] + (0.5 + thickness) * (old.high[0] - old.low[0]);
    for alike in kinds.values() {
        let mut spare: Vec<_> = alike.iter().map(|molecule| placed(liquid, molecule)).collect();
        spare.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        spare.truncate(alike.iter().filter(|molecule| !is_kept(molecule)).count());
        let reach = spare.last().map_or(1.0, |(middle, _)| middle[0]);
        for molecule in alike {
            let (middle, arms) = match (!is_kept(molecule)).then(|| spare.pop()).flatten() {
                Some(([x, y, z], arms)) => ([0.5 + thickness * x / reach, y, z], arms),
                None => placed(crystal, molecule),
            };
            for (&atom, arm) in molecule.iter().zip(arms) {
                planted.state.frame.positions[atom] = add_scaled(old.position(middle), 1.0, arm);
                (planted.state.images[atom], planted.is_seed[atom]) = ([0; 3], is_kept(molecule));
            }
        }
    }
    planted.remove_overlaps(particles, (liquid, particles))?;
    heal(runner, &planted)
}
