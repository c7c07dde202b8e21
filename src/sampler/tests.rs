//! The sampler on engines whose answers are known exactly.

use std::rc::Rc;

use vus_analysis::bias::Flattening;
use vus_core::testing::{assert_mean, random};
use vus_md::Trial;
use vus_md::testing::dynamics;
use vus_particles::geometry::{Cell, Frame, Vector3, add_scaled, difference, dot};
use vus_particles::testing::particles;

use super::*;
use crate::mpi::Alone;

/// Each particle in a well U = stiffness · r²/2, by velocity Verlet. With no stiffness, an ideal gas.
struct Wells {
    stiffness: f64,
    timestep: f64,
}

impl Engine for Wells {
    fn trajectory(
        &mut self,
        start: &State,
        velocities: &[Vector3],
        _: &mut Random,
    ) -> Result<Option<Trial>> {
        let (mut state, mut kinetic_change, kick) =
            (start.clone(), 0.0, -0.5 * self.timestep * self.stiffness);
        for (position, &first) in state.frame.positions.iter_mut().zip(velocities) {
            let middle = add_scaled(first, kick, *position);
            *position = add_scaled(*position, self.timestep, middle);
            let last = add_scaled(middle, kick, *position);
            kinetic_change += 0.5 * (dot(last, last) - dot(first, first));
        }
        state.potential_energy = self.potential_energy(&state)?;
        Ok(Some(Trial {
            energy_change: kinetic_change + state.potential_energy - start.potential_energy,
            state,
            temperature: 0.0,
        }))
    }

    fn velocities(&self) -> Result<Vec<Vector3>> {
        unreachable!()
    }

    fn potential_energy(&mut self, state: &State) -> Result<f64> {
        Ok(state.frame.positions.iter().map(|&at| 0.5 * self.stiffness * dot(at, at)).sum())
    }

    fn save(&mut self, _: &State) -> Result<Rc<[u8]>> {
        Ok(Rc::default())
    }
}

struct Size(fn(&Frame) -> usize);

impl OrderParameter for Size {
    fn measure(&mut self, frame: &Frame) -> Result<Clusters> {
        Ok(Clusters { sizes: vec![self.0(frame)], ..Clusters::default() })
    }
}

/// The chain after each cycle past the warm-up, as `observe` sees it.
fn sample(
    mut engine: Wells,
    particles: &Particles,
    (pressure, breathing): (Option<f64>, Breathing),
    (bias, ceiling): (Option<Bias>, Option<f64>),
    size: fn(&Frame) -> usize,
    observe: impl Fn(&Chain) -> f64,
) -> Vec<f64> {
    let dynamics = Dynamics { pressure, ..dynamics(Integrator::Nve, engine.timestep, 1) };
    let count = particles.ids.len();
    let frame = Frame {
        cell: Cell::orthogonal([2.0; 3]),
        positions: (0..count).map(|atom| [0.1 * atom as f64; 3]).collect(),
    };
    let state = State { frame, images: vec![[0; 3]; count], potential_energy: 0.0 };

    let (order, streams) = (&mut Size(size), Streams::new(1, "test"));
    let mut sampler = Sampler {
        engine: &mut engine,
        order,
        team: &Alone,
        particles,
        dynamics: &dynamics,
        bias,
        ceiling,
        streams,
        volume_moves: 2,
        breathing,
        warm_up: 200,
    };
    let mut chain = sampler.start(state, MoveCounts::new(particles)).unwrap();
    let mut next = |_| sampler.cycle(&mut chain, false).map(|_| observe(&chain)).unwrap();
    (0..60_000).map(&mut next).skip(200).collect()
}

const GAS: Wells = Wells { stiffness: 0.0, timestep: 0.0 };

fn volume(chain: &Chain) -> f64 {
    chain.state.frame.cell.volume()
}

#[test]
fn a_long_time_step_leaves_no_bias() {
    // Verlet alone would give 1/(1 − dt²/4) = 1.33 times this energy.
    let energies = sample(
        Wells { stiffness: 1.0, timestep: 1.0 },
        &particles(4),
        (None, Breathing::Evenly),
        (None, None),
        |_| 0,
        |chain| chain.state.potential_energy,
    );
    assert_mean(&energies, 6.0, 0.01);
}

#[test]
fn an_ideal_gas_has_the_volume_of_one_more_particle() {
    assert_mean(
        &sample(GAS, &particles(5), (Some(0.5), Breathing::Evenly), (None, None), |_| 0, volume),
        12.0,
        0.01,
    );
    let from_length = |chain: &Chain| 4.0 * chain.state.frame.cell.widths()[0];
    assert_mean(
        &sample(
            GAS,
            &particles(5),
            (Some(0.5), Breathing::AlongX),
            (None, None),
            |_| 0,
            from_length,
        ),
        12.0,
        0.01,
    );
}

#[test]
fn each_axis_of_a_free_box_has_its_own_exact_spread() {
    // The atoms stay on their sites, so U = Σ L²/2 over the edges. Each L² has the mean N + 1, and twice that variance.
    let wells = Wells { stiffness: 4.0 / 0.14, timestep: 0.0 };
    let contrast = |chain: &Chain| {
        let [x, _, z] = chain.state.frame.cell.widths();
        (x * x - z * z).powi(2)
    };
    let found = sample(
        wells,
        &particles(4),
        (Some(0.0), Breathing::EachAxis),
        (None, None),
        |_| 0,
        contrast,
    );
    assert_mean(&found, 20.0, 0.1);
}

#[test]
fn a_rigid_body_counts_once_and_keeps_its_shape() {
    let dimers = Particles {
        bodies: vec![vec![0, 1], vec![2, 3]],
        masses: vec![1.0, 3.0, 1.0, 3.0],
        ..particles(4)
    };
    let observe = |chain: &Chain| {
        let bond = difference(chain.state.unwrapped(1), chain.state.unwrapped(0));
        assert!((dot(bond, bond) - 0.03).abs() < 1e-9);
        volume(chain)
    };
    assert_mean(
        &sample(GAS, &dimers, (Some(0.5), Breathing::Evenly), (None, None), |_| 0, observe),
        6.0,
        0.015,
    );
}

#[test]
fn volume_moves_feel_the_bias() {
    let bias = Bias::harmonic(20.0, 0.1);
    volume_has_its_exact_mean((Some(bias), None), |size| bias.energy(size));
}

#[test]
fn volume_moves_feel_a_bias_that_is_negative() {
    let bias = Bias::flattened(20.0, 1.0, Flattening { delta_mu: 0.3, g2: 3.0, g1: 0.0 });
    volume_has_its_exact_mean((Some(bias), None), |size| bias.energy(size));
}

#[test]
fn volume_moves_feel_a_ceiling_only_above_it() {
    volume_has_its_exact_mean((None, Some(10.0)), |size| 0.05 * (size - 10.0).max(0.0).powi(2));
}

fn volume_has_its_exact_mean(hold: (Option<Bias>, Option<f64>), energy: impl Fn(f64) -> f64) {
    let weight = |volume: f64| volume.powi(5) * (-0.5 * volume - energy(volume.floor())).exp();
    let moment = |power: i32| {
        (0..100_000)
            .map(|step| 0.001 * (f64::from(step) + 0.5))
            .map(|volume| volume.powi(power) * weight(volume))
            .sum::<f64>()
    };
    assert_mean(
        &sample(
            GAS,
            &particles(5),
            (Some(0.5), Breathing::Evenly),
            hold,
            |frame| frame.cell.volume() as usize,
            volume,
        ),
        moment(1) / moment(0),
        0.005,
    );
}

#[test]
fn trajectories_feel_the_bias() {
    // Unbiased, the number of particles on one side is binomial.
    let bias = Bias::harmonic(6.0, 0.7);
    let weights = [1.0, 6.0, 15.0, 20.0, 15.0, 6.0, 1.0]
        .into_iter()
        .zip(0..)
        .map(|(ways, size)| (f64::from(size), ways * (-bias.energy(size.into())).exp()));
    let exact = weights.clone().map(|(size, weight)| size * weight).sum::<f64>()
        / weights.map(|(_, weight)| weight).sum::<f64>();
    let on_one_side = |frame: &Frame| frame.positions.iter().filter(|at| at[0] > 0.0).count();
    assert_mean(
        &sample(
            Wells { stiffness: 1.0, timestep: 0.8 },
            &particles(6),
            (None, Breathing::Evenly),
            (Some(bias), None),
            on_one_side,
            Chain::size,
        ),
        exact,
        0.005,
    );
}

#[test]
fn the_volume_step_is_frozen_after_the_warm_up() {
    let steps = sample(
        GAS,
        &particles(300),
        (Some(30.0), Breathing::Evenly),
        (None, None),
        |_| 0,
        |chain| chain.moves.volume_step,
    );
    assert!(
        steps.iter().all(|&step| step == steps[0])
            && steps[0] != MoveCounts::new(&particles(300)).volume_step
    );
}

#[test]
fn a_rigid_triangle_across_a_face_has_six_degrees_of_freedom() {
    let pairs = vec![[0, 1], [0, 2], [1, 2]];
    let water = Particles {
        masses: vec![16.0, 1.0, 1.0],
        constraints: vec![pairs.clone()],
        ..particles(3)
    };
    let frame = Frame {
        cell: Cell::orthogonal([9.0; 3]),
        positions: vec![[0.1, 1.0, 1.0], [0.86, 1.59, 1.0], [8.34, 1.59, 1.0]],
    };
    let mut random = random(1);
    let mut kinetic = |_| {
        let velocities =
            velocities::draw(&frame, &water, &dynamics(Integrator::Npt, 1.0, 1), &mut random);
        for &[i, j] in &pairs {
            let along =
                frame.cell.nearest_image(difference(frame.positions[j], frame.positions[i]));
            assert!(dot(along, difference(velocities[j], velocities[i])).abs() < 1e-12);
        }
        velocities
            .iter()
            .zip(&water.masses)
            .map(|(&velocity, mass)| 0.5 * mass * dot(velocity, velocity))
            .sum()
    };
    assert_mean(&(0..20_000).map(&mut kinetic).collect::<Vec<f64>>(), 3.0, 0.01);
}
