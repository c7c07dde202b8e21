//! The Ewald sum and rigid water, against exact values and against their own energy.

use rand::RngExt;
use rand_distr::StandardNormal;
use vus_core::random::Random;
use vus_core::testing::assert_mean;
use vus_ewald::{Charges, Ewald};
use vus_md::Dynamics;
use vus_md::native::{AtomForces, Interactions};
use vus_particles::geometry::{add_scaled, cross, difference, dot, normalized, scaled};
use vus_particles::testing::{FCC, lattice};

use super::*;

/// Atoms with a core that their neighbours do not reach.
struct Bare;

impl PairSource for Bare {
    fn range(&self, _: [u32; 2]) -> [f64; 2] {
        [0.0; 2]
    }

    fn sample(
        &self,
        _: [u32; 2],
        [from, to]: [f64; 2],
        points: usize,
    ) -> Result<Vec<PairSample>, String> {
        let depths = (0..points)
            .map(|at| (0.8 - from - (to - from) * at as f64 / (points - 1) as f64).max(0.0));
        Ok(depths
            .map(|depth| PairSample { energy: 1e6 * depth.powi(6), force: 6e6 * depth.powi(5) })
            .collect())
    }
}

#[test]
fn rock_salt_has_madelungs_energy_in_a_box_of_any_size() {
    let pairs =
        Vec::from_iter(FCC.iter().flat_map(|&[x, y, z]| [[x, y, z], [(x + 0.5) % 1.0, y, z]]));
    for (repeats, (_, level)) in [[1, 1, 1], [3, 2, 4]]
        .into_iter()
        .flat_map(|own| Width::available().map(move |width| (own, width)))
    {
        let frame = shaken(&lattice(&pairs, [2.0; 3], repeats), 1, 1e-9, [0.0; 3]);
        let count = frame.positions.len();
        let ewald = Ewald::new(
            Charges { coulomb: 1.0, count, mean_square: 1.0, cell: frame.cell },
            2.9,
            2e-6,
        );
        let ions = Ions { charges: vec![0.0, 1.0, -1.0], ewald: ewald.unwrap() };
        let table = Tabulated::new(&ions.screened(&Bare), &[(1, 0.5), (2, 0.5)], 1.0, 0.0)
            .unwrap()
            .unwrap();
        let interactions =
            Interactions::Atoms(AtomForces { ions: Some(ions), ..Model::Tabulated(table).into() });
        let atoms = Particles { types: [1, 2].repeat(count / 2), ..particles(count) };
        let system = NativeSystem { interactions, precision: Precision::Mixed, level };
        let Totals { energy, virial } =
            system.evaluate(&frame, &atoms, Precision::Mixed).unwrap().totals;
        let madelung = -1.747_564_594_6 * (count / 2) as f64;
        assert!((energy / madelung - 1.0).abs() < 1e-5, "{energy} {madelung}");
        assert!(
            virial[..3].iter().all(|own| (3.0 * own / madelung - 1.0).abs() < 1e-4),
            "{virial:?}"
        );
    }
}

/// Like TIP4P/ICE at 400 K, in ångströms and kT, with its charges and its dispersion times `strength`.
fn water(repeats: [usize; 3], strength: f64) -> (NativeSystem, Particles, State) {
    let (centers, mut random) =
        (shaken(&lattice(FCC, [5.2; 3], repeats), 1, 0.1, [0.08, -0.05, 0.06]), random(1));
    let mut direction = || normalized([(); 3].map(|()| random.sample(StandardNormal)));
    let mut molecule = |&at: &Vector3| {
        let along = direction();
        let (middle, across) =
            (add_scaled(at, 0.586, along), normalized(cross(along, direction())));
        [add_scaled(middle, 0.757, across), at, add_scaled(middle, -0.757, across)]
    };
    let frame =
        Frame { positions: centers.positions.iter().flat_map(&mut molecule).collect(), ..centers };
    let (count, molecules) = (frame.positions.len(), frame.positions.len() / 3);
    let atoms = Particles {
        types: [1, 2, 1].repeat(molecules),
        masses: [1.0, 16.0, 1.0].repeat(molecules),
        molecule_ids: (0..count as u32).map(|atom| atom / 3).collect(),
        bodies: (0..molecules).map(|own| Vec::from_iter(3 * own..3 * own + 3)).collect(),
        ..particles(count)
    };
    let shape = WaterShape::of(&atoms, &[0.59, -1.18, 0.59].repeat(molecules), &frame).unwrap();
    let dispersion = LennardJones {
        epsilon: 0.27 * strength,
        sigma: 3.17,
        cutoff: 5.6,
        shift: false,
        tail: true,
    };
    let charges = Charges { coulomb: 420.0 * strength, count, mean_square: 0.7, cell: frame.cell };
    let model = Water::new(shape, (dispersion, 0.158), charges, 0.3 * strength).unwrap();
    let frame = model.shape.idealized(&atoms, &frame);
    let system = NativeSystem {
        interactions: Interactions::Water(model),
        precision: Precision::Double,
        level: Width::best().1,
    };
    (system, atoms, at_rest(frame))
}

fn thermal(atoms: &Particles, random: &mut Random) -> Vec<Vector3> {
    let draw = |mass: &f64| [(); 3].map(|()| random.sample::<f64, _>(StandardNormal) / mass.sqrt());
    atoms.masses.iter().map(draw).collect()
}

#[test]
fn waters_forces_torques_and_virial_are_the_slopes_of_its_energy_at_every_width() {
    for repeats in [[1, 1, 2], [3, 3, 3]] {
        let (system, atoms, state) = water(repeats, 1.0);
        let found = system.evaluate(&state.frame, &atoms, Precision::Double).unwrap();
        let slope = |change: &dyn Fn(f64) -> Frame| {
            let [up, down] = [1e-6, -1e-6]
                .map(|by| system.evaluate(&change(by), &atoms, Precision::Double).unwrap());
            (up.totals.energy - down.totals.energy) / 2e-6
        };
        let (at, axis) = (&state.frame.positions, normalized([1.0, 2.0, -2.0]));
        let center = scaled(add_scaled(add_scaled(at[0], 16.0, at[1]), 1.0, at[2]), 1.0 / 18.0);
        let moved = |velocity: &dyn Fn(Vector3) -> Vector3, by: f64| {
            let mut frame = state.frame.clone();
            frame.positions[..3]
                .iter_mut()
                .for_each(|own| *own = add_scaled(*own, by, velocity(*own)));
            frame
        };
        let expected = [
            (dot(found.forces[0], axis), slope(&|by| moved(&|_| axis, by))),
            (
                0.9574 * dot(found.forces[1], axis),
                slope(&|by| moved(&|own| cross(axis, difference(own, center)), by)),
            ),
            (
                found.totals.virial[2],
                slope(&|by| state.stretched([1.0, 1.0, 1.0 + by], &atoms).frame),
            ),
        ];
        // The tail's virial also holds the work of the pairs that cross the cutoff.
        let crossing = -8.0 / 3.0
            * std::f64::consts::PI
            * 0.27
            * 5.6_f64.powi(3)
            * (0.032_903 - 0.001_083)
            * (at.len() as f64 / 3.0).powi(2)
            / state.frame.cell.volume();
        for ((found, slope), extra) in expected.into_iter().zip([0.0, 0.0, crossing]) {
            assert!(
                (found - extra + slope).abs() < 2e-4 * (slope.abs() + extra.abs()),
                "{found} {slope} {extra}"
            );
        }
        for ((_, level), precision) in
            Width::available().flat_map(|own| [(own, Precision::Double), (own, Precision::Mixed)])
        {
            let own = NativeSystem { level, ..system.clone() }
                .evaluate(&state.frame, &atoms, precision)
                .unwrap();
            let misses = Vec::from_iter(
                own.forces.iter().zip(&found.forces).flat_map(|(&a, &b)| difference(a, b)),
            );
            assert!(largest(&misses) < 2e-5 * largest(found.forces.as_flattened()));
            assert!((own.totals.energy - found.totals.energy).abs() < 2e-3);
        }
    }
}

#[test]
fn water_retraces_and_conserves_probability_with_any_inertia() {
    let (system, atoms, mut state) = water([2, 2, 2], 1.0);
    let mut random = random(2);
    for (inertia, timestep, stages) in [(1.0, 0.04, 1), (6.0, 0.1, 2)] {
        let dynamics = Dynamics { inertia, stages, ..dynamics(Integrator::Nve, timestep, 6) };
        let mut engine = system.engine(&dynamics, &atoms, &state.frame, Default::default());
        let mut factors = Vec::new();
        for cycle in 0..900 {
            let trial = engine
                .trajectory(&state, &thermal(&atoms, &mut random), &mut random)
                .unwrap()
                .unwrap();
            factors.push((-trial.energy_change).exp());
            if cycle < 100 || random.random::<f64>() < factors[cycle] {
                state = trial.state;
            }
        }
        assert_mean(&factors[200..], 1.0, 0.03);

        let there = engine
            .trajectory(&state, &thermal(&atoms, &mut random), &mut random)
            .unwrap()
            .unwrap()
            .state;
        let reversed =
            Vec::from_iter(engine.velocities().unwrap().into_iter().map(|own| scaled(own, -1.0)));
        let back = engine.trajectory(&there, &reversed, &mut random).unwrap().unwrap().state;
        let away = |end: &State| {
            largest(&Vec::from_iter(
                (0..atoms.ids.len())
                    .flat_map(|atom| difference(end.unwrapped(atom), state.unwrapped(atom))),
            ))
        };
        assert!(away(&there) > 0.1 && away(&back) < 1e-11, "{}", away(&back));
    }
}

#[test]
fn the_baths_give_a_gas_of_molecules_its_exact_volume_and_temperature() {
    let (system, atoms, mut state) = water([1, 1, 1], 1e-30);
    let dynamics = Dynamics {
        pressure: Some(5e-4),
        thermostat_damping: 10.0,
        barostat_damping: 10.0,
        inertia: 3.0,
        ..dynamics(Integrator::Npt, 0.6, 12)
    };
    state = state.stretched([4.0; 3], &atoms);
    let (mut engine, mut random) =
        (system.engine(&dynamics, &atoms, &state.frame, Default::default()), random(3));
    let mut next = |_| {
        let trial =
            engine.trajectory(&state, &thermal(&atoms, &mut random), &mut random).unwrap().unwrap();
        state = trial.state;
        (state.frame.cell.volume(), trial.temperature)
    };
    let (volumes, temperatures): (Vec<f64>, Vec<f64>) = (0..1500).map(&mut next).unzip();
    assert_mean(&volumes, 1e4, 0.04);
    assert_mean(&temperatures, 1.0, 0.015);
}
