//! The kernels over a flat list of pairs.

use proptest::prelude::*;
use vus_core::testing::seeded;
use vus_particles::geometry::{add_scaled, dot};
use vus_particles::testing::{FCC, diamond, lattice, plain_pairs, shaken};

use super::*;
use vus_md::testing::{mw, wca};

/// σ and ε.
fn scales(model: &Model) -> (f64, f64) {
    match model {
        Model::LennardJones(own) => (own.sigma, own.epsilon),
        Model::Mie(own) => (own.sigma, own.epsilon),
        Model::StillingerWeber(own) => (own.sigma, own.epsilon),
        _ => unreachable!("these have tests of their own"),
    }
}

/// The plain twin: the textbook sums over pairs and triplets.
fn plain_energy(model: &Model, frame: &Frame) -> f64 {
    let (sigma, epsilon) = scales(model);
    let length = |d: Vector3| dot(d, d).sqrt() / sigma;
    match model {
        Model::LennardJones(model) => {
            let phi = |r: f64| 4.0 * epsilon * (r.powi(-12) - r.powi(-6));
            let offset = if model.shift { phi(model.cutoff / sigma) } else { 0.0 };
            plain_pairs(frame, model.cutoff)
                .iter()
                .map(|&(_, _, d)| 0.5 * (phi(length(d)) - offset))
                .sum()
        }
        Model::Mie(model) => {
            let [n, m] = model.exponents.map(f64::from);
            let phi = |r: f64| {
                epsilon * n / (n - m) * (n / m).powf(m / (n - m)) * (r.powf(-n) - r.powf(-m))
            };
            let offset = if model.shift { phi(model.cutoff / sigma) } else { 0.0 };
            plain_pairs(frame, model.cutoff)
                .iter()
                .map(|&(_, _, d)| 0.5 * (phi(length(d)) - offset))
                .sum()
        }
        Model::StillingerWeber(model) => {
            let (pairs, mut sum) = (plain_pairs(frame, model.a * sigma), 0.0);
            for (index, &(i, _, d)) in pairs.iter().enumerate() {
                let r = length(d);
                sum += 0.5
                    * model.big_a
                    * (model.big_b * r.powf(-model.p) - r.powf(-model.q))
                    * (1.0 / (r - model.a)).exp();
                for &(_, _, other) in pairs[index + 1..].iter().take_while(|pair| pair.0 == i) {
                    let (s, g) = (length(other), |r: f64| (model.gamma / (r - model.a)).exp());
                    sum += model.lambda
                        * g(r)
                        * g(s)
                        * (dot(d, other) / (r * s * sigma * sigma) - model.cos_theta).powi(2);
                }
            }
            epsilon * sum
        }
        _ => unreachable!(),
    }
}

fn systems(seed: u64, repeats: [usize; 3], tilt: Vector3) -> Vec<(Model, Frame)> {
    let ice = shaken(&lattice(&diamond(), [6.2; 3], repeats), seed, 0.35, tilt);
    let dense = shaken(&lattice(FCC, [1.6; 3], repeats), seed, 0.08, tilt);
    let unusual = StillingerWeber { gamma: 0.7, p: 5.5, q: 1.0, cos_theta: -0.2, ..mw() };
    let long = LennardJones { epsilon: 0.7, sigma: 1.02, cutoff: 2.5, shift: false, tail: false };
    vec![
        (Model::StillingerWeber(mw()), ice.clone()),
        (Model::StillingerWeber(unusual), ice),
        (Model::LennardJones(wca()), dense.clone()),
        (
            Model::Mie(Mie {
                epsilon: 0.7,
                sigma: 1.02,
                exponents: [15, 6],
                cutoff: 2.0,
                shift: false,
            }),
            dense.clone(),
        ),
        (
            Model::Mie(Mie {
                epsilon: 1.0,
                sigma: 1.03,
                exponents: [50, 49],
                cutoff: 1.03 * 50.0 / 49.0,
                shift: true,
            }),
            dense.clone(),
        ),
        (Model::LennardJones(long), dense),
    ]
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn every_width_and_precision_matches_the_plain_twin(seed: u64, repeats in [1_usize..5, 1_usize..4, 1_usize..4], tilt in [-0.1..0.1, -0.1..0.1, -0.1..0.1]) {
        for (model, frame) in systems(seed, repeats, tilt) {
            let (energy, reference) = (plain_energy(&model, &frame), evaluate(&model, Precision::Double, Level::fallback(), &frame, &[]));
            let size = scales(&model).1 * frame.positions.len() as f64;
            for (_, level) in Width::available() {
                for (found, tolerance) in [(evaluate(&model, Precision::Double, level, &frame, &[]), 1e-12), (evaluate(&model, Precision::Mixed, level, &frame, &[]), 2e-5)] {
                    prop_assert!((found.totals.energy - energy).abs() < tolerance * size.max(energy.abs()));
                    let expected = reference.forces.as_flattened();
                    for (force, expected_force) in found.forces.as_flattened().iter().zip(expected) {
                        prop_assert!((force - expected_force).abs() <= 10.0 * tolerance * largest(expected));
                    }
                    for (virial, expected) in found.totals.virial.iter().zip(reference.totals.virial) {
                        prop_assert!((virial - expected).abs() < 10.0 * tolerance * size.max(largest(&reference.totals.virial)));
                    }
                }
            }
        }
    }

    #[test]
    fn forces_and_virial_are_the_slopes_of_the_energy(seed: u64, repeats in [1_usize..4, 1_usize..3, 1_usize..3], tilt in [-0.1..0.1, -0.1..0.1, -0.1..0.1]) {
        const STEP: f64 = 1e-7;
        for (model, frame) in systems(seed, repeats, tilt) {
            let found = evaluate(&model, Precision::Double, Width::best().1, &frame, &[]);
            let slope = |moved: &dyn Fn(f64) -> Frame| (plain_energy(&model, &moved(STEP)) - plain_energy(&model, &moved(-STEP))) / (2.0 * STEP);
            for axis in 0..3 {
                let nudged = |amount: f64| {
                    let mut moved = frame.clone();
                    moved.positions[1] = add_scaled(moved.positions[1], amount, [0, 1, 2].map(|k| f64::from(k == axis)));
                    moved
                };
                prop_assert!((found.forces[1][axis] + slope(&nudged)).abs() < 1e-5 * largest(found.forces.as_flattened()).max(1.0));
            }
            for (component, virial) in found.totals.virial.iter().enumerate() {
                prop_assert!((virial + slope(&|amount| strained(&frame, component, amount))).abs() < 1e-5 * largest(&found.totals.virial).max(1.0));
            }
        }
    }

    #[test]
    fn a_kept_list_misses_no_pair_as_atoms_move_and_the_box_shrinks(seed: u64) {
        for (model, frame) in systems(seed, [4, 3, 3], [0.1, 0.0, -0.1]) {
            let types = vec![1; frame.positions.len()];
            assert_list_is_kept(&model, frame, &types, [0.1, 0.0, -0.1], seed);
        }
    }
}
