//! The native engine, against textbook sums and against its own energy.

mod charges;
mod pairs;
mod shells;
mod trajectories;

use vus_core::testing::random;
use vus_md::native::NativeSystem;
use vus_md::potentials::*;
use vus_md::testing::dynamics;
use vus_md::{Integrator, Precision};
use vus_particles::geometry::{Cell, Frame, Triangular, Vector3};
use vus_particles::simd::{Level, Width};
use vus_particles::state::{Particles, State};
use vus_particles::testing::{particles, shaken};

fn evaluate(
    model: &Model,
    precision: Precision,
    level: Level,
    frame: &Frame,
    types: &[u32],
) -> Evaluation {
    let mut atoms = particles(frame.positions.len());
    atoms.types[..types.len()].copy_from_slice(types);
    NativeSystem { interactions: model.clone().into(), precision, level }
        .evaluate(frame, &atoms, precision)
        .unwrap()
}

fn at_rest(frame: Frame) -> State {
    State { images: vec![[0; 3]; frame.positions.len()], frame, potential_energy: 0.0 }
}

/// One engine keeps its list as the atoms move and the box shrinks, and must miss no pair. `frame` has this `tilt`.
fn assert_list_is_kept(model: &Model, mut frame: Frame, types: &[u32], tilt: Vector3, seed: u64) {
    let (precision, level, count) = (Precision::Double, Width::best().1, frame.positions.len());
    let system = NativeSystem { interactions: model.clone().into(), precision, level };
    let atoms = Particles { types: types.into(), ..particles(count) };
    let dynamics = dynamics(Integrator::Nve, 0.001 * model.cutoff(), 1);
    let mut engine = system.engine(&dynamics, &atoms, &frame, Default::default());
    // A trajectory gives the list its skin.
    engine.trajectory(&at_rest(frame.clone()), &vec![[0.0; 3]; count], &mut random(1)).unwrap();
    for step in 0..30 {
        let moved = shaken(&frame, seed ^ step, 0.006 * model.cutoff(), tilt);
        let positions = moved.positions.iter().map(|at| at.map(|x| 0.997 * x)).collect();
        frame = Frame { cell: moved.cell.scaled(0.997), positions };
        let energy = engine.potential_energy(&at_rest(frame.clone())).unwrap();
        let fresh = evaluate(model, precision, level, &frame, types).totals.energy;
        assert!((energy - fresh).abs() < 1e-11 * fresh.abs().max(100.0));
    }
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

fn strained(frame: &Frame, component: usize, amount: f64) -> Frame {
    let mut strain = Triangular { diagonal: [1.0; 3], upper: [0.0; 3] };
    *strain.diagonal.iter_mut().chain(&mut strain.upper).nth(component).unwrap() += amount;
    let [a, b, c] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]
        .map(|edge| strain.times(frame.cell.matrix().times(edge)));
    let cell = Cell { tilt: [b[0], c[0], c[1]], ..Cell::orthogonal([a[0], b[1], c[2]]) };
    Frame { cell, positions: frame.positions.iter().map(|&at| strain.times(at)).collect() }
}
