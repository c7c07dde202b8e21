//! Parts atoms that have fused. Some potentials have a soft core with a well at its centre, which was never fitted to
//! anything. Atoms fall into it in the heat of melting, and would stay there as an impurity.

use vus_core::error::Result;
use vus_particles::geometry::{Cell, Frame, Vector3, add_scaled, difference, dot, scaled};
use vus_particles::neighbors::pairs_within;
use vus_particles::state::Particles;

/// In spacings. Pairs within the first distance are fused if no pair lies between it and the second. Particles that
/// pass through each other freely fill that gap.
const FUSED: f64 = 0.25;
const CORE: f64 = 0.5;
/// In spacings: how far an atom looks for a hole.
const SEARCH: f64 = 2.5;

/// Moves one atom of each fused pair into a hole nearby, and returns how many there were. Molecules are left alone.
pub fn part_fused(frame: &mut Frame, particles: &Particles) -> Result<usize> {
    let molecules = particles.liquid_molecules();
    let spacing = (particles.liquid_volume(frame) / molecules.len() as f64).cbrt();
    let is_free = |atoms: &&Vec<usize>| {
        atoms.len() == 1 && particles.frozen.binary_search(&atoms[0]).is_err()
    };
    let free = Vec::from_iter(molecules.iter().filter(is_free).map(|atoms| atoms[0]));
    if free.is_empty() {
        return Ok(0);
    }
    let cell = frame.cell.padded(particles.open(), SEARCH * spacing);
    let pairs = pairs_within(&Frame { cell, ..frame.select(&free) }, CORE * spacing)?;
    if pairs.iter().any(|&(_, _, along)| dot(along, along) > (FUSED * spacing).powi(2)) {
        return Ok(0);
    }
    for &(first, ..) in &pairs {
        let hole = hole_near(frame.positions[free[first]], &frame.positions, &cell, spacing);
        frame.positions[free[first]] = hole;
    }
    Ok(pairs.len())
}

/// The emptiest point that lies midway between two atoms, and so never behind a wall.
fn hole_near(centre: Vector3, positions: &[Vector3], cell: &Cell, spacing: f64) -> Vector3 {
    let within = |reach: f64| {
        let arms = positions.iter().map(|&at| cell.nearest_image(difference(at, centre)));
        Vec::from_iter(arms.filter(|&arm| dot(arm, arm) < (reach * spacing).powi(2)))
    };
    let (near, around) = (within(SEARCH), within(SEARCH + 1.0));
    let room = |point: Vector3| {
        let gaps = around.iter().map(|&arm| cell.nearest_image(difference(arm, point)));
        gaps.map(|gap| dot(gap, gap)).fold(f64::INFINITY, f64::min)
    };
    let middles = near.iter().flat_map(|&a| near.iter().map(move |&b| add_scaled(a, 1.0, b)));
    let holes = middles.map(|sum| scaled(sum, 0.5)).map(|point| (room(point), point));
    let widest = holes.max_by(|a, b| a.0.total_cmp(&b.0));
    widest.map_or(centre, |(_, arm)| add_scaled(centre, 1.0, arm))
}

#[cfg(test)]
mod tests {
    use vus_particles::testing::{FCC, gas, lattice, particles, plain_pairs, shaken};

    use super::*;

    #[test]
    fn fused_atoms_go_to_holes_and_particles_that_overlap_freely_stay() {
        let mut frame = shaken(&lattice(FCC, [1.6; 3], [4; 3]), 1, 0.04, [0.0; 3]);
        for atom in [0, 100] {
            frame.positions.push(add_scaled(frame.positions[atom], 0.02, [1.0; 3]));
        }
        assert_eq!(part_fused(&mut frame, &particles(258)).unwrap(), 2);
        assert!(plain_pairs(&frame, 0.65).is_empty());

        let before = gas(1, 1000, [10.0; 3], [0.0; 3]);
        let mut after = before.clone();
        assert!(!plain_pairs(&before, FUSED).is_empty());
        assert_eq!((part_fused(&mut after, &particles(1000)).unwrap(), after), (0, before));
    }
}
