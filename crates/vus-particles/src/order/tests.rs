use nalgebra::{Rotation3, Vector3 as Column};
use proptest::prelude::*;
use rand::seq::SliceRandom;
use vus_core::testing::{random, seeded};

use super::*;
use crate::geometry::{Cell, Vector3, add_scaled, dot};
use crate::simd::Width;
use crate::testing::{FCC, diamond, gas, lattice, plain_pairs, shaken};

fn averaged(cutoff: f64, threshold: f64) -> Criterion {
    Criterion::default().with(Some(cutoff), Some(threshold))
}

fn bonds(cutoff: f64, min_bonds: u32) -> Criterion {
    let mut criterion = averaged(cutoff, 0.7);
    criterion.rule = Rule::SolidBonds { threshold: Some(0.7), min_bonds };
    criterion
}

fn staggered(cutoff: f64, threshold: f64) -> Criterion {
    let mut criterion = averaged(cutoff, threshold);
    criterion.rule = Rule::StaggeredQ4 { threshold: Some(threshold) };
    criterion
}

fn alternating(count: usize) -> Vec<u32> {
    [1, 2].into_iter().cycle().take(count).collect()
}

fn apply(criterion: &Criterion, frame: &Frame) -> (Clusters, Vec<f64>) {
    let count = frame.positions.len();
    let mut order = criterion.bond_order((0..count).collect(), &alternating(count)).unwrap();
    (order.measure(frame).unwrap(), order.values().to_vec())
}

/// The plain twin. By the addition theorem, a sum over m is Legendre's P₆ or P₄ of the bonds' angle. The types alternate.
fn plain_values(criterion: &Criterion, frame: &Frame) -> Vec<f64> {
    let mut shells = vec![Vec::new(); frame.positions.len()];
    for (i, j, separation) in plain_pairs(frame, criterion.reach()) {
        shells[i].push((j, separation.map(|value| value / dot(separation, separation).sqrt())));
    }
    let term = |x: f64, like_bonds: usize| match criterion.method() {
        Method::StaggeredQ4 => {
            (-1.0_f64).powi(like_bonds as i32) * (35.0 * x.powi(4) - 30.0 * x * x + 3.0) / 8.0
        }
        _ => (231.0 * x.powi(6) - 315.0 * x.powi(4) + 105.0 * x * x - 5.0) / 16.0,
    };
    let overlap = |i: usize, j: usize| {
        let terms = shells[i].iter().flat_map(|a| {
            shells[j]
                .iter()
                .map(move |b| term(dot(a.1, b.1), (i + a.0 + 1) % 2 + (j + b.0 + 1) % 2))
        });
        terms.sum::<f64>() / (shells[i].len() * shells[j].len()).max(1) as f64
    };
    let value = |i: usize| {
        let group: Vec<usize> = shells[i].iter().map(|bond| bond.0).chain([i]).collect();
        if criterion.method() != Method::SolidBonds {
            let sum: f64 =
                group.iter().flat_map(|&a| group.iter().map(move |&b| overlap(a, b))).sum();
            return sum.sqrt() / group.len() as f64;
        }
        let solid = |j: usize| {
            overlap(i, j) > criterion.threshold().unwrap() * (overlap(i, i) * overlap(j, j)).sqrt()
        };
        shells[i].iter().filter(|bond| solid(bond.0)).count() as f64
    };
    (0..shells.len()).map(value).collect()
}

#[test]
fn ideal_lattices_have_the_published_q6_in_any_size_of_box() {
    let hcp = [[0.0, 0.0, 0.0], [0.5, 0.5, 0.0], [0.5, 5.0 / 6.0, 0.5], [0.0, 1.0 / 3.0, 0.5]];
    let hcp_unit = [1.0, 3.0_f64.sqrt(), (8.0_f64 / 3.0).sqrt()];
    let bcc = [[0.0; 3], [0.5; 3]];
    // Steinhardt, Nelson and Ronchetti, doi:10.1103/PhysRevB.28.784.
    let cases: [(&[Vector3], Vector3, f64, f64, f64); 5] = [
        (FCC, [1.0; 3], 0.8, 0.574_524, 12.0),
        (&hcp, hcp_unit, 1.2, 0.484_762, 12.0),
        (&bcc, [1.0; 3], 1.2, 0.510_688, 14.0),
        (&bcc, [1.0; 3], 0.9, 0.628_539, 8.0),
        (&diamond(), [1.0; 3], 0.5, 0.628_539, 4.0),
    ];
    for (basis, unit, cutoff, q6, neighbors) in cases {
        for repeats in [[1, 1, 1], [2, 1, 3], [5, 4, 4]] {
            let frame = lattice(basis, unit, repeats);
            // In hcp the two sublattices differ in q6m, so the average is shorter than q6 itself.
            let expected = if unit == hcp_unit {
                plain_values(&averaged(cutoff, 0.3), &lattice(basis, unit, [1; 3]))[0]
            } else {
                q6
            };
            assert!((expected - q6).abs() < 1e-6 || expected < q6);
            let (clusters, values) = apply(&averaged(cutoff, 0.3), &frame);
            assert!(values.iter().all(|value| (value - expected).abs() < 1e-6), "{q6}: {values:?}");
            assert_eq!(clusters.sizes, [frame.positions.len()]);
            assert!(clusters.touches_image);
            assert!(apply(&bonds(cutoff, 4), &frame).1.iter().all(|&count| count == neighbors));
        }
    }
}

#[test]
fn the_staggered_q4_sees_b2_and_not_the_same_sites_with_the_species_mixed() {
    // Steinhardt's q4 of the eight corners and of the six faces of a cube.
    let expected = (8.0 * 0.509_175 + 6.0 * 0.763_763) / 14.0;
    let (criterion, bcc) = (staggered(1.2, 0.3), [[0.0; 3], [0.5; 3]]);
    for repeats in [[1, 1, 1], [2, 1, 3], [5, 4, 4]] {
        let (_, values) = apply(&criterion, &lattice(&bcc, [1.0; 3], repeats));
        assert!(values.iter().all(|value| (value - expected).abs() < 1e-6), "{values:?}");
    }
    let (frame, mut types) = (lattice(&bcc, [1.0; 3], [6; 3]), alternating(432));
    types.shuffle(&mut random(1));
    let order = |types: &[u32]| criterion.bond_order((0..432).collect(), types);
    assert_eq!(order(&types).unwrap().measure(&frame).unwrap().members(), 0);
    for types in [&[1; 432][..], &[]] {
        assert!(order(types).is_err_and(|error| error.to_string().contains("two atom types")));
    }
}

#[test]
fn a_needle_of_a_box_is_refused_and_not_repeated_thousands_of_times() {
    let frame = Frame { cell: Cell::orthogonal([0.09, 0.09, 36.0]), positions: vec![[0.0; 3]] };
    let result = averaged(3.5, 0.4).bond_order(vec![0], &[]).unwrap().measure(&frame);
    assert!(result.is_err_and(|error| error.to_string().contains("far too long")));
}

#[test]
fn a_particle_with_no_neighbours_is_liquid() {
    let frame = Frame { cell: Cell::orthogonal([9.0; 3]), positions: vec![[1.0; 3], [5.0; 3]] };
    for criterion in [averaged(1.0, 0.0), bonds(1.0, 1)] {
        let (clusters, values) = apply(&criterion, &frame);
        assert_eq!((clusters.largest(), values), (0, vec![0.0; 2]));
    }
}

#[test]
fn coincident_particles_and_absurd_cutoffs_are_refused() {
    let frame = Frame { cell: Cell::orthogonal([9.0; 3]), positions: vec![[1.0; 3], [1.0; 3]] };
    for (cutoff, cause) in [(1.0, "same place"), (1e6, "too long")] {
        let error =
            averaged(cutoff, 0.3).bond_order(vec![0, 1], &[]).unwrap().measure(&frame).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

/// A rough crystallite in an otherwise empty box.
fn crystallite(seed: u64) -> Frame {
    let rough = shaken(&lattice(FCC, [1.0; 3], [3; 3]), seed, 0.12, [0.0; 3]);
    Frame { cell: Cell::orthogonal([12.0; 3]), ..rough }
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn every_width_matches_the_plain_twin(seed: u64, lengths in [1.2..4.0, 2.0..4.0, 3.0..4.0], tilt in [-0.5..0.5, -0.5..0.5, -0.5..0.5]) {
        let frame = gas(seed, 30, lengths, tilt);
        for criterion in [averaged(0.9, 0.3), staggered(0.9, 0.3), bonds(0.9, 2).with(Some(0.9), Some(0.2))] {
            let expected = plain_values(&criterion, &frame);
            for (_, level) in Width::available() {
                let mut order = criterion.bond_order((0..30).collect(), &alternating(30)).unwrap();
                order.level = level;
                order.measure(&frame).unwrap();
                for (value, expected) in order.values().iter().zip(&expected) {
                    prop_assert!((value - expected).abs() < 1e-10);
                }
            }
        }
    }

    #[test]
    fn translation_rotation_and_renumbering_change_nothing(
        seed: u64,
        shift in [-30.0..30.0, -30.0..30.0, -30.0..30.0],
        angles in [-3.0..3.0, -3.0..3.0, -3.0..3.0],
    ) {
        let frame = crystallite(seed);
        let rotation = Rotation3::from_euler_angles(angles[0], angles[1], angles[2]);
        let mut order: Vec<usize> = (0..frame.positions.len()).collect();
        order.shuffle(&mut random(seed));
        let mut moved = frame.select(&order);
        for position in &mut moved.positions {
            *position = add_scaled((rotation * Column::from(*position)).into(), 1.0, shift);
        }
        for criterion in [averaged(0.85, 0.33), bonds(0.85, 6)] {
            let ((before, values), (after, moved_values)) = (apply(&criterion, &frame), apply(&criterion, &moved));
            prop_assert!(before.largest() > 0 && !after.touches_image);
            prop_assert_eq!(before.sizes, after.sizes);
            for (&original, value) in order.iter().zip(moved_values) {
                prop_assert!((values[original] - value).abs() < 1e-10);
            }
        }
    }
}
