//! Bubbles, drops and molten spheres of known size, also across the box's faces.

use std::f64::consts::PI;

use vus_core::testing::assert_mean;

use super::*;
use crate::geometry::{Vector3, add_scaled, difference, dot};
use crate::testing::{FCC, gas, lattice, shaken};

/// As shares of the box: its middle, a face and a corner.
const PLACES: [Vector3; 3] = [[0.5; 3], [0.01, 0.43, 0.6], [0.99, 0.02, 0.0]];
const TILTS: [Vector3; 2] = [[0.0; 3], [0.2, -0.1, 0.1]];

fn apply(criterion: &str, frame: &Frame) -> Clusters {
    let criterion: Criterion = toml::from_str(criterion).unwrap();
    let all = (0..frame.positions.len()).collect();
    Order::new(criterion, all, &[], None).unwrap().measure(frame).unwrap()
}

fn distance(frame: &Frame, from: Vector3, to: Vector3) -> f64 {
    let step = frame.cell.nearest_image(difference(from, to));
    dot(step, step).sqrt()
}

/// Removes the particles whose distance from `centre` is not kept.
fn keeping(frame: &Frame, centre: Vector3, is_kept: impl Fn(f64) -> bool) -> Frame {
    let kept = frame.positions.iter().filter(|&&at| is_kept(distance(frame, at, centre)));
    Frame { cell: frame.cell, positions: kept.copied().collect() }
}

fn bubble(spacing: f64) -> String {
    format!("method = 'bubble'\ncutoff = 1.2\nmin_neighbors = 2\nradius = 0.8\nspacing = {spacing}")
}

#[test]
fn a_carved_void_has_its_spheres_volume_and_vapour_inside_does_not_count() {
    let exact = 4.0 / 3.0 * PI * ((4.0 - 0.8) / 0.8_f64).powi(3);
    for (place, tilt) in PLACES.into_iter().flat_map(|place| TILTS.map(|tilt| (place, tilt))) {
        let liquid = shaken(&lattice(FCC, [1.0; 3], [11; 3]), 1, 0.02, tilt);
        let centre = liquid.cell.position(place);
        let mut frame = keeping(&liquid, centre, |distance| distance > 4.0);
        // A dense lining makes the wall a true sphere.
        frame.positions.extend((0..3000).map(|index| {
            let (height, angle) = ((f64::from(index) + 0.5) / 1500.0 - 1.0, 2.4 * f64::from(index));
            let across = (1.0 - height * height).sqrt();
            add_scaled(centre, 4.0, [across * angle.cos(), across * angle.sin(), height])
        }));
        frame.positions.extend([centre, add_scaled(centre, 1.0, [1.0, 0.0, 0.0])]);
        // The dimples between its particles add about 0.7%.
        for (spacing, tolerance) in [(0.1, 0.01), (0.4, 0.02)] {
            let found = apply(&bubble(spacing), &frame);
            assert!((found.largest() as f64 / exact - 1.0).abs() < tolerance, "{:?}", found.sizes);
            assert_eq!((found.sizes.len(), found.touches_image), (1, false));
        }
    }
}

#[test]
fn a_bubbles_mean_size_does_not_depend_on_the_grid() {
    // All of the box but one particle's sphere is empty.
    let criterion = |spacing| bubble(spacing).replace("neighbors = 2", "neighbors = 0");

    for spacing in [0.3, 0.55] {
        let sphere = |seed: u64| {
            let frame = gas(seed, 1, [3.0 + (0.618 * seed as f64).fract(), 3.3, 3.7], TILTS[1]);
            let found = apply(&criterion(spacing), &frame);
            assert!(found.touches_image);
            frame.cell.volume() / 0.8_f64.powi(3) - found.largest() as f64
        };
        assert_mean(&(0..2000).map(sphere).collect::<Vec<_>>(), 4.0 / 3.0 * PI, 0.005);
    }
}

#[test]
fn a_placed_drop_has_its_particles_and_the_vapour_has_none() {
    let criterion = "method = 'neighbors'\ncutoff = 1.3\nmin_neighbors = 5";
    for (place, tilt) in PLACES.into_iter().flat_map(|place| TILTS.map(|tilt| (place, tilt))) {
        let vapor = shaken(&lattice(&[[0.0; 3]], [4.0; 3], [6; 3]), 2, 0.8, tilt);
        let centre = vapor.cell.position(place);
        let mut frame = keeping(&vapor, centre, |distance| distance > 4.5);
        assert_eq!(apply(criterion, &frame).largest(), 0);
        // A cuboctahedron of 55, whose corners have five neighbours, and one particle that sticks to it.
        let block = lattice(FCC, [1.5; 3], [6; 3]);
        let drop = keeping(&block, [4.5; 3], |distance| distance < 2.2).positions;
        let arms = drop.into_iter().map(|at| difference(at, [4.5; 3])).chain([[2.3, 2.3, 0.0]]);
        frame.positions.extend(arms.map(|arm| add_scaled(centre, 1.0, arm)));
        let found = apply(criterion, &frame);
        assert_eq!((found.sizes, found.touches_image), (vec![55], false));
        assert_eq!(apply(&criterion.replace("= 5", "= 1"), &frame).largest(), 56);
        assert_eq!(apply(&criterion.replace("= 5", "= 6"), &frame).largest(), 55 - 11);
    }
}

#[test]
fn a_molten_sphere_is_one_cluster_that_ends_within_a_shell_of_its_surface() {
    let crystal = shaken(&lattice(FCC, [1.6; 3], [9; 3]), 3, 0.03, [0.0; 3]);
    let disordered = shaken(&crystal, 4, 0.8, [0.0; 3]);
    let methods =
        ["'averaged-q6'\nthreshold = 0.35", "'solid-bonds'\nthreshold = 0.7\nmin_bonds = 7"];
    for (method, place) in methods.into_iter().flat_map(|method| PLACES.map(|at| (method, at))) {
        let criterion = format!("transition = 'melting'\ncutoff = 1.4\nmethod = {method}");
        assert_eq!(apply(&criterion, &crystal).largest(), 0);
        let centre = crystal.cell.position(place);
        let mut frame = keeping(&crystal, centre, |distance| distance > 4.0);
        frame.positions.extend(keeping(&disordered, centre, |distance| distance < 4.0).positions);
        let found = apply(&criterion, &frame);
        for (&at, label) in frame.positions.iter().zip(found.labels) {
            let depth = 4.0 - distance(&frame, at, centre);
            assert!(depth.abs() < 1.4 || (label == 1) == (depth > 0.0), "{depth}: {label}");
        }
        assert!(!found.touches_image);
    }
}
