//! Opens a bubble in a liquid.

use vus_particles::geometry::{add_scaled, centroid, difference, dot};
use vus_particles::state::{Particles, State};

use super::plant::Planted;

/// The box grows by `volume`, and the molecules move outwards from its middle, so that the liquid
/// keeps its density. `None` if the box is too narrow.
pub fn carve(liquid: &State, particles: &Particles, volume: f64) -> Option<Planted> {
    let old = liquid.frame.cell;
    let factor = (1.0 + volume / old.volume()).cbrt();
    let (cell, inner) = (old.scaled(factor), volume * 0.75 / std::f64::consts::PI);
    // These are cubes of radii. Nothing moves beyond the outer one.
    let outer = (0.5 * cell.widths().into_iter().fold(f64::INFINITY, f64::min)).powi(3);
    if 2.0 * inner > outer {
        return None;
    }
    let (mut state, middle) = (liquid.clone(), cell.position([0.5; 3]));
    state.frame.cell = cell;
    for molecule in particles.molecules() {
        let before = centroid(molecule.iter().map(|&atom| liquid.unwrapped(atom)));
        let offset = cell.nearest_image(difference(before.map(|part| factor * part), middle));
        let cube = dot(offset, offset).powf(1.5).max(1e-9 * inner);
        let stretch = if cube < outer { (inner / cube + 1.0 - inner / outer).cbrt() } else { 1.0 };
        for atom in molecule {
            let arm = difference(liquid.unwrapped(atom), before);
            state.frame.positions[atom] = add_scaled(add_scaled(middle, stretch, offset), 1.0, arm);
            state.images[atom] = [0; 3];
        }
    }
    Some(Planted { state, is_seed: vec![false; particles.ids.len()] })
}
