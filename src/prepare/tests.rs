use vus_particles::geometry::{add_scaled, dot};
use vus_particles::state::State;
use vus_particles::testing::{FCC, lattice, particles, plain_pairs, shaken};

use super::*;

/// The liquid is a loose lattice. The first atom may be in one of the seed's octahedral holes.
fn parted(is_caught: bool) -> (Planted, Planted) {
    let frame = shaken(&lattice(FCC, [1.6; 3], [4; 3]), 1, 0.04, [0.0; 3]);
    let count = frame.positions.len();
    let liquid = State { frame, images: vec![[0; 3]; count], potential_energy: 0.0 };
    let planted = || {
        let (mut state, hole) = (liquid.clone(), [4.0, 3.2, 3.2]);
        let arms = state.frame.positions.iter().map(|&at| add_scaled(at, -1.0, hole));
        let is_seed = arms.map(|arm| dot(arm, arm) < 4.0).collect();
        state.frame.positions[0] = if is_caught { hole } else { [0.3, 0.3, 0.0] };
        Planted { state, is_seed }
    };
    let mut after = planted();
    after.remove_overlaps(&particles(count), (&liquid, &particles(count))).unwrap();
    (planted(), after)
}

#[test]
fn a_seed_gives_way_only_to_a_molecule_that_is_caught_in_it() {
    for is_caught in [false, true] {
        let (before, after) = parted(is_caught);
        assert!(!plain_pairs(&before.state.frame, 0.9).is_empty());
        assert!(plain_pairs(&after.state.frame, 0.9).is_empty());
        let [from, to] = [&before, &after].map(|planted| &planted.state.frame.positions);
        let has_moved = (0..from.len()).any(|atom| before.is_seed[atom] && from[atom] != to[atom]);
        assert_eq!(has_moved, is_caught);
    }
}
