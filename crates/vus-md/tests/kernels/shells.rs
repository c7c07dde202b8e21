//! The kernels over shells, against made-up potentials that are known as formulas.

use proptest::prelude::*;
use vus_core::testing::seeded;
use vus_particles::geometry::{add_scaled, dot};
use vus_particles::testing::{FCC, lattice, plain_pairs, shaken};

use super::*;
use vus_md::testing::alloy::{self, CUTOFF, density, embedding, repulsion};

fn eam_text() -> String {
    alloy::text(EamFormat::FinnisSinclair, 2000)
}

fn eam(types: &[u32]) -> Model {
    let words = ["*", "*", "file", "A", "B"].map(String::from);
    let pair = PairCommands {
        excluded: &[],
        style: "eam/fs",
        arguments: &[],
        coefficients: vec![&words],
        types,
        shift: false,
        tail: false,
        units: "metal",
        read_file: &|_| Ok(eam_text()),
    };
    pair.model().unwrap().unwrap()
}

/// Lennard-Jones with a cutoff for each pair, whose energy jumps there, and a soft core with a corner.
struct Mixture;

impl Mixture {
    fn at([i, j]: [u32; 2], r: f64) -> PairSample {
        let size = 1.1 - 0.05 * f64::from(i + j);
        let (power, overlap) =
            ((size / r).powi(6) * f64::from(r < CUTOFF * size), (1.25 - r).max(0.0));
        PairSample {
            energy: 4.0 * power * (power - 1.0) + 30.0 * overlap * overlap,
            force: 24.0 * power * (2.0 * power - 1.0) / r + 60.0 * overlap,
        }
    }
}

impl PairSource for Mixture {
    fn range(&self, _: [u32; 2]) -> [f64; 2] {
        [0.0, 3.0]
    }

    fn sample(
        &self,
        types: [u32; 2],
        [from, to]: [f64; 2],
        points: usize,
    ) -> Result<Vec<PairSample>, String> {
        Ok((0..points)
            .map(|at| Self::at(types, from + (to - from) * at as f64 / (points - 1) as f64))
            .collect())
    }
}

fn plain_energy(model: &Model, frame: &Frame, types: &[u32]) -> f64 {
    let (mut densities, mut sum) = (vec![0.0; types.len()], 0.0);
    for (i, j, d) in plain_pairs(frame, CUTOFF) {
        let (r, pair) = (dot(d, d).sqrt(), [types[i], types[j]]);
        densities[i] += density(types[j], types[i], r);
        sum += 0.5
            * if matches!(model, Model::Eam(_)) {
                repulsion(pair, r)
            } else {
                Mixture::at(pair, r).energy
            };
    }
    let embedded = types.iter().zip(densities).map(|(&kind, density)| embedding(kind, density));
    sum + if matches!(model, Model::Eam(_)) { embedded.sum() } else { 0.0 }
}

fn systems(seed: u64, repeats: [usize; 3], tilt: Vector3) -> Vec<(Model, Frame, Vec<u32>)> {
    let frame = shaken(&lattice(FCC, [1.6; 3], repeats), seed, 0.08, tilt);
    let with = |present: &[u32]| {
        let types = Vec::from_iter(
            (0..frame.positions.len()).map(|atom| present[atom % 3 % present.len()]),
        );
        let shares = Vec::from_iter(present.iter().map(|&kind| (kind, 0.5)));
        let table = Model::Tabulated(Tabulated::new(&Mixture, &shares, 0.7, 0.0).unwrap().unwrap());
        [eam(present), table].map(|model| (model, frame.clone(), types.clone()))
    };
    [with(&[2]), with(&[1, 2])].concat()
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn every_width_and_precision_has_the_formulas_energy(seed: u64, repeats in [1_usize..6, 1_usize..5, 1_usize..4], tilt in [-0.1..0.1, -0.1..0.1, -0.1..0.1]) {
        for (model, frame, types) in systems(seed, repeats, tilt) {
            let (energy, reference) = (plain_energy(&model, &frame, &types), evaluate(&model, Precision::Double, Level::fallback(), &frame, &types));
            prop_assert!((reference.totals.energy - energy).abs() < 1e-7 * types.len() as f64);
            for (_, level) in Width::available() {
                for (found, tolerance) in [(evaluate(&model, Precision::Double, level, &frame, &types), 1e-11), (evaluate(&model, Precision::Mixed, level, &frame, &types), 1e-4)] {
                    let parts = |own: &Evaluation| [vec![own.totals.energy], own.forces.concat(), own.totals.virial.into()];
                    for (found, expected) in parts(&found).iter().zip(parts(&reference)) {
                        let bound = tolerance * largest(&expected).max(10.0);
                        prop_assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < bound));
                    }
                }
            }
        }
    }

    #[test]
    fn forces_and_virial_are_the_slopes_of_the_kernels_own_energy(seed: u64, repeats in [1_usize..4, 1_usize..3, 1_usize..3], tilt in [-0.1..0.1, -0.1..0.1, -0.1..0.1]) {
        const STEP: f64 = 1e-7;
        for (model, frame, types) in systems(seed, repeats, tilt) {
            let of = |frame: &Frame| evaluate(&model, Precision::Double, Width::best().1, frame, &types);
            let (found, slope) = (of(&frame), |moved: &dyn Fn(f64) -> Frame| (of(&moved(STEP)).totals.energy - of(&moved(-STEP)).totals.energy) / (2.0 * STEP));
            for (atom, axis) in [(0, 0), (1, 1), (2, 2)] {
                let nudged = |amount: f64| {
                    let mut moved = frame.clone();
                    moved.positions[atom] = add_scaled(moved.positions[atom], amount, [0, 1, 2].map(|k| f64::from(k == axis)));
                    moved
                };
                prop_assert!((found.forces[atom][axis] + slope(&nudged)).abs() < 1e-5 * largest(found.forces.as_flattened()).max(1.0));
            }
            for (component, virial) in found.totals.virial.iter().enumerate() {
                prop_assert!((virial + slope(&|amount| strained(&frame, component, amount))).abs() < 1e-5 * largest(&found.totals.virial).max(1.0));
            }
        }
    }
}

#[test]
fn a_large_perfect_lattice_has_the_same_virial_in_both_precisions() {
    let frame = lattice(FCC, [1.6; 3], [24; 3]);
    for model in
        [eam(&[1]), Model::LennardJones(LennardJones { cutoff: 2.0, ..vus_md::testing::wca() })]
    {
        let [mixed, double] = [Precision::Mixed, Precision::Double].map(|precision| {
            evaluate(&model, precision, Width::best().1, &frame, &[]).totals.virial[0]
        });
        assert!((mixed / double - 1.0).abs() < 1e-5, "{mixed}, {double}");
    }
}

#[test]
fn a_kept_list_misses_no_pair_as_atoms_move_and_the_box_shrinks() {
    // The second box is so narrow that it is repeated.
    let tilt = [0.1, 0.0, -0.1];
    for (model, frame, types) in
        [[5, 4, 4], [2, 2, 1]].into_iter().flat_map(|repeats| systems(1, repeats, tilt))
    {
        assert_list_is_kept(&model, frame, &types, tilt, 1);
    }
}

#[test]
fn a_damaged_eam_file_is_refused_with_the_cause() {
    let (text, header) = (eam_text(), "2000 0.04 2000");
    let cases = [
        (text[..text.len() - 500].into(), "values of the pair energy of B-B"),
        (text[..text.find("1 1.0").unwrap()].into(), "ends before the atomic number and mass of A"),
        (text.replacen("2 A B", "3 A B", 1), "line 4 should hold the number of elements"),
        (text.replacen(header, "2000 0.04 1990", 1), "should hold the atomic number and mass of B"),
        (text.replacen(header, "2000 -0.04 2000", 1), "line 5 should hold Nrho"),
        (
            text.replacen("-1e0\n", "nan\n", 1),
            "line 7 has `nan` among the values of the embedding energy of A",
        ),
        (text.clone() + &"0.5 ".repeat(11), "11 numbers are left"),
        (
            text.replacen(" 2.2\n", " 3.2\n", 1)
                .trim_end()
                .trim_end_matches(|c| c != '\n')
                .to_owned()
                + "1",
            "are not zero there",
        ),
    ];
    for (damaged, cause) in cases {
        let fault = EamFile::read(&damaged, EamFormat::FinnisSinclair).unwrap_err();
        assert!(fault.contains(cause), "{fault}");
    }
    let typed = text.replace('\n', " # a remark\r\n\r\n").replacen("\r\n\r\n", "\r\n", 3)
        + "The end, with 3 words";
    assert_eq!(
        EamFile::read(&typed, EamFormat::FinnisSinclair),
        EamFile::read(&text, EamFormat::FinnisSinclair)
    );
}
