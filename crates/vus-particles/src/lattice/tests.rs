use vus_core::testing::random;

use super::*;
use crate::geometry::dot;
use crate::testing::plain_pairs;

#[test]
fn each_lattice_has_its_density_and_one_whole_first_shell() {
    use Lattice::*;
    // The neighbours in the first shell, and their distance at unit density.
    let (packed, open) = (2.0_f64.powf(1.0 / 6.0), 0.75_f64.sqrt());
    let cases = [
        (Fcc, 12, packed),
        (Hcp, 12, packed),
        (Bcc, 8, open * 2.0_f64.cbrt()),
        (IceIc, 4, open),
        (IceIh, 4, open),
    ];
    for (lattice, neighbors, distance) in cases {
        let block = lattice.block(1.0, 150, 1.0);
        let count = block.positions.len();
        assert!((90..=150).contains(&count) && (block.cell.volume() - count as f64).abs() < 1e-9);
        assert!(plain_pairs(&block, distance - 1e-9).is_empty(), "{lattice:?}");
        assert_eq!(plain_pairs(&block, distance + 1e-9).len(), neighbors * count, "{lattice:?}");
    }
}

#[test]
fn ice_obeys_the_ice_rules_with_disordered_protons_and_no_dipole() {
    // The oxygen comes second, and the molecule lies askew.
    let molecule = Molecule {
        types: vec![1, 2, 1],
        positions: vec![[5.9572, 5.0, 5.0], [5.0; 3], [4.76, 5.556, 5.7413]],
    };
    for lattice in [Lattice::IceIh, Lattice::IceIc] {
        let build = |seed| {
            Crystal::build(
                CrystalSpec { choice: &CrystalChoice::Lattice(lattice), types: None },
                (&molecule, &[]),
                32.5,
                (300, 1.0),
                &mut random(seed),
            )
            .unwrap()
        };
        let ice = build(1);
        assert_ne!(ice, build(2));
        let (mut own, mut taken) = (vec![0; ice.types.len()], vec![0; ice.types.len()]);
        for (i, j, separation) in plain_pairs(&ice.frame, 2.0) {
            let (distance, is_inside) = (dot(separation, separation).sqrt(), i / 3 == j / 3);
            match (ice.types[i], ice.types[j]) {
                (2, 1) if is_inside => own[i] += usize::from((distance - 0.9572).abs() < 1e-3),
                (2, 1) => taken[i] += 1,
                (1, 1) => assert!(is_inside, "two protons on one bond"),
                _ => {}
            }
        }
        assert!((1..own.len()).step_by(3).all(|oxygen| (own[oxygen], taken[oxygen]) == (2, 2)));
        let arms = ice
            .molecules()
            .flat_map(|(_, at)| [difference(at[0], at[1]), difference(at[2], at[1])]);
        let dipole = arms.fold([0.0; 3], |sum, arm| add_scaled(sum, 1.0, arm));
        // Random molecules would leave about 20 Å, and the rounding of these two arms 1e-4.
        assert!(dot(dipole, dipole).sqrt() < 1e-2, "{dipole:?}");
    }
}

#[test]
fn a_tilted_cell_from_a_file_repeats_into_its_lattice() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "1\nLattice=\"0 1 1 1 0 1 1 1 0\"\nCu 0.1 0.2 0.3\n").unwrap();
    let atom = Molecule { types: vec![1], positions: vec![[0.0; 3]] };
    let crystal = Crystal::build(
        CrystalSpec { choice: &CrystalChoice::File(file.path().into()), types: None },
        (&atom, &[]),
        1.0,
        (50, 1.0),
        &mut random(1),
    )
    .unwrap();
    assert_eq!((crystal.types.len(), plain_pairs(&crystal.frame, 1.42).len()), (48, 12 * 48));
}

#[test]
fn each_compound_has_its_formula_and_its_unlike_neighbours() {
    use Lattice::*;
    // At unit density: the first shell's distance, and its unlike neighbours around the second species.
    let open = 0.75_f64.sqrt();
    let cases = [
        (RockSalt, 1.0, 6, 2),
        (B2, open * 2.0_f64.cbrt(), 8, 2),
        (L12, 2.0_f64.powf(1.0 / 6.0), 12, 4),
        (ZincBlende, open, 4, 2),
    ];
    for (lattice, distance, neighbors, formula) in cases {
        let spec = CrystalSpec { choice: &CrystalChoice::Lattice(lattice), types: Some(&[3, 1]) };
        let atom = Molecule { types: vec![1], positions: vec![[0.0; 3]] };
        let crystal = Crystal::build(spec, (&atom, &[]), 1.0, (150, 1.0), &mut random(1)).unwrap();
        let (composition, types) = (crystal.composition(), &crystal.types);
        assert_eq!(
            (composition.formula_atoms(), composition.share(&[1])),
            (Some(formula), 1.0 / formula as f64)
        );
        assert!(plain_pairs(&crystal.frame, distance - 1e-9).is_empty(), "{lattice:?}");
        let mut around = plain_pairs(&crystal.frame, distance + 1e-9);
        around.retain(|&(i, ..)| types[i] == 1);
        assert_eq!(around.len(), neighbors * types.len() / formula, "{lattice:?}");
        assert!(around.iter().all(|&(_, j, _)| types[j] == 3), "{lattice:?}");
    }
}
