//! The integrators, with atoms of two masses.

use rand::RngExt;
use rand_distr::StandardNormal;
use vus_core::testing::{assert_mean, random};
use vus_particles::geometry::{difference, dot};
use vus_particles::simd::Width;
use vus_particles::testing::{FCC, diamond, lattice, particles, shaken};

use super::*;
use vus_core::random::Random;
use vus_md::Dynamics;
use vus_md::testing::{mw, wca};

fn mass(atom: usize) -> f64 {
    [1.0, 1.0, 2.5][atom % 3]
}

/// Every third atom is heavy.
fn unlike(state: &State) -> Particles {
    let count = state.images.len();
    Particles { masses: (0..count).map(mass).collect(), ..particles(count) }
}

fn thermal(count: usize, random: &mut Random) -> Vec<Vector3> {
    let draw = |atom| [(); 3].map(|()| random.sample::<f64, _>(StandardNormal) / mass(atom).sqrt());
    (0..count).map(draw).collect()
}

/// Tilted boxes, each with a time step that suits kT = m = 1.
fn systems() -> [(Model, State, f64); 2] {
    let tilt = [0.08, -0.05, 0.06];
    [
        (
            Model::StillingerWeber(mw()),
            at_rest(shaken(&lattice(&diamond(), [6.2; 3], [3, 2, 1]), 1, 0.2, tilt)),
            0.02,
        ),
        (
            Model::LennardJones(wca()),
            at_rest(shaken(&lattice(FCC, [1.72; 3], [4, 3, 3]), 1, 0.03, tilt)),
            0.001,
        ),
    ]
}

/// How far from its start a particle ends after a trajectory and its reverse.
fn retrace(system: &NativeSystem, start: &State, dynamics: &Dynamics) -> f64 {
    let mut engine = system.engine(dynamics, &unlike(start), &start.frame, Default::default());
    let (mut end, mut velocities) = (start.clone(), thermal(start.images.len(), &mut random(1)));
    let mut farthest_after_leg = || {
        end = engine.trajectory(&end, &velocities, &mut random(1)).unwrap().unwrap().state;
        velocities = engine.velocities().unwrap().iter().map(|own| own.map(|part| -part)).collect();
        (0..start.images.len())
            .map(|atom| difference(end.unwrapped(atom), start.unwrapped(atom)))
            .fold(0.0, |most, moved| dot(moved, moved).sqrt().max(most))
    };
    assert!(farthest_after_leg() > 0.1);
    farthest_after_leg()
}

#[test]
fn a_trajectory_retraces_when_reversed() {
    for (model, start, timestep) in systems() {
        for ((_, level), stages) in
            Width::available().flat_map(|width| [1, 2, 3].map(|stages| (width, stages)))
        {
            let system = NativeSystem {
                interactions: model.clone().into(),
                precision: Precision::Double,
                level,
            };
            let dynamics = Dynamics { stages, ..dynamics(Integrator::Nve, timestep, 120) };
            assert!(retrace(&system, &start, &dynamics) < 1e-11);
            assert!(
                retrace(&NativeSystem { precision: Precision::Mixed, ..system }, &start, &dynamics)
                    < 1e-4
            );
        }
    }
}

fn energy_errors(
    model: &Model,
    start: &State,
    precision: Precision,
    dynamics: &Dynamics,
) -> Vec<f64> {
    let system =
        NativeSystem { interactions: model.clone().into(), precision, level: Width::best().1 };
    let (mut engine, mut random) =
        (system.engine(dynamics, &unlike(start), &start.frame, Default::default()), random(2));
    (0..20)
        .map(|_| {
            engine
                .trajectory(start, &thermal(start.images.len(), &mut random), &mut random)
                .unwrap()
                .unwrap()
                .energy_change
        })
        .collect()
}

fn norm(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value * value).sum::<f64>().sqrt()
}

#[test]
fn the_energy_error_is_of_second_order_and_stages_shrink_it() {
    let [(model, mut start, timestep), _] = systems();
    // Out of equilibrium, the two terms of Verlet's error can cancel by chance.
    let system = NativeSystem {
        interactions: model.clone().into(),
        precision: Precision::Double,
        level: Width::best().1,
    };
    let mut engine = system.engine(
        &dynamics(Integrator::Nve, timestep, 30),
        &unlike(&start),
        &start.frame,
        Default::default(),
    );
    let mut random = random(3);
    for _ in 0..100 {
        let velocities = thermal(start.images.len(), &mut random);
        start = engine.trajectory(&start, &velocities, &mut random).unwrap().unwrap().state;
    }
    let error = |halvings: u32, stages| {
        let dynamics = Dynamics {
            stages,
            ..dynamics(Integrator::Nve, timestep / f64::from(1 << halvings), 30 << halvings)
        };
        norm(energy_errors(&model, &start, Precision::Double, &dynamics).into_iter())
    };
    assert!((error(0, 1) / error(1, 1) - 4.0).abs() < 0.2);
    let gains = [2, 3].map(|stages| error(0, 1) / error(0, stages));
    assert!(gains.iter().all(|&gain| gain > 2.0), "{gains:?}");
}

#[test]
fn mixed_precision_barely_moves_the_energy_error() {
    for (model, start, timestep) in systems() {
        let [mixed, double] = [Precision::Mixed, Precision::Double].map(|precision| {
            energy_errors(&model, &start, precision, &dynamics(Integrator::Nve, timestep, 60))
        });
        assert!(
            norm(mixed.iter().zip(&double).map(|(a, b)| a - b))
                < 0.02 * norm(double.iter().copied())
        );
    }
}

#[test]
fn the_barostat_gives_an_ideal_gas_its_exact_volume() {
    let model = Model::LennardJones(LennardJones {
        epsilon: 0.0,
        sigma: 0.01,
        cutoff: 0.02,
        shift: false,
        tail: false,
    });
    let system = NativeSystem {
        interactions: model.into(),
        precision: Precision::Double,
        level: Width::best().1,
    };
    let dynamics = Dynamics {
        pressure: Some(0.5),
        thermostat_damping: 1.0,
        barostat_damping: 1.0,
        ..dynamics(Integrator::Npt, 0.03, 25)
    };
    let mut state = at_rest(shaken(&lattice(FCC, [2.0; 3], [1; 3]), 1, 0.1, [0.3, 0.2, -0.4]));
    let (mut engine, mut random) =
        (system.engine(&dynamics, &unlike(&state), &state.frame, Default::default()), random(3));
    let mut next = |_| {
        state = engine
            .trajectory(&state, &thermal(4, &mut random), &mut random)
            .unwrap()
            .unwrap()
            .state;
        state.frame.cell.volume()
    };
    assert_mean(&(0..10_000).map(&mut next).collect::<Vec<f64>>(), 10.0, 0.01);
}
