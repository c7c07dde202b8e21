//! Frames for the unit tests.

use rand::RngExt;
use vus_core::testing::random;

use crate::geometry::{Cell, Frame, Vector3, add_scaled, difference, dot};
use crate::state::Particles;

/// Particles at random, some outside the box. `tilt` is a share of the lengths.
pub fn gas(seed: u64, count: usize, lengths: Vector3, tilt: Vector3) -> Frame {
    let tilt = [tilt[0] * lengths[0], tilt[1] * lengths[0], tilt[2] * lengths[1]];
    let cell = Cell { tilt, ..Cell::orthogonal(lengths) };
    let mut random = random(seed);
    let mut place = || cell.position([(); 3].map(|()| random.random_range(-1.0..2.0)));
    Frame { cell, positions: (0..count).map(|_| place()).collect() }
}

pub const FCC: &[Vector3] = &[[0.0, 0.0, 0.0], [0.5, 0.5, 0.0], [0.5, 0.0, 0.5], [0.0, 0.5, 0.5]];

pub fn diamond() -> Vec<Vector3> {
    FCC.iter().flat_map(|&site| [site, site.map(|value| value + 0.25)]).collect()
}

pub fn lattice(basis: &[Vector3], unit: Vector3, repeats: [usize; 3]) -> Frame {
    let mut positions = Vec::new();
    for index in 0..repeats.iter().product() {
        let corner = [
            index % repeats[0],
            index / repeats[0] % repeats[1],
            index / (repeats[0] * repeats[1]),
        ];
        positions.extend(
            basis.iter().map(|site| [0, 1, 2].map(|k| (corner[k] as f64 + site[k]) * unit[k])),
        );
    }
    Frame { cell: Cell::orthogonal([0, 1, 2].map(|k| unit[k] * repeats[k] as f64)), positions }
}

/// Shears a frame by `tilt`, a share of its lengths, and moves each particle by up to `reach`.
pub fn shaken(frame: &Frame, seed: u64, reach: f64, tilt: Vector3) -> Frame {
    let [x, y, _] = frame.cell.matrix().diagonal;
    let cell = Cell { tilt: [tilt[0] * x, tilt[1] * x, tilt[2] * y], ..frame.cell };
    let mut random = random(seed);
    let mut shake =
        |at| add_scaled(cell.position(at), reach, [(); 3].map(|()| random.random_range(-1.0..1.0)));
    Frame { cell, positions: frame.fractional().map(&mut shake).collect() }
}

/// Every ordered pair within `cutoff`, over all images, by brute force.
pub fn plain_pairs(frame: &Frame, cutoff: f64) -> Vec<(usize, usize, Vector3)> {
    let [a, b, c] = frame.cell.widths().map(|width| (cutoff / width + 0.5) as i32);
    let mut pairs = Vec::new();
    for (i, &from) in frame.positions.iter().enumerate() {
        for (j, &to) in frame.positions.iter().enumerate() {
            let nearest = frame.cell.nearest_image(difference(to, from));
            for shift in
                (-a..=a).flat_map(|x| (-b..=b).flat_map(move |y| (-c..=c).map(move |z| [x, y, z])))
            {
                let separation =
                    add_scaled(nearest, 1.0, frame.cell.matrix().times(shift.map(f64::from)));
                if (i != j || shift != [0; 3]) && dot(separation, separation) < cutoff * cutoff {
                    pairs.push((i, j, separation));
                }
            }
        }
    }
    pairs
}

/// Of one type, with unit mass.
pub fn particles(count: usize) -> Particles {
    Particles {
        ids: (1..=count as i64).collect(),
        types: vec![1; count],
        masses: vec![1.0; count],
        ..Particles::default()
    }
}
