//! mW ice beside its liquid, in kcal/mol and Å with a unit mass.

use vus_analysis::Estimate;
use vus_md::native::NativeSystem;
use vus_md::potentials::Model;
use vus_md::testing::{dynamics, mw};
use vus_md::{Dynamics, Integrator, Precision};
use vus_particles::order::{Criterion, Order};
use vus_particles::simd::Width;
use vus_particles::state::State;
use vus_particles::testing::{diamond, lattice, particles};
use vus_results::records::{BulkRun, BulkSeries, Phase, StatePoint, pinning_spring};

use super::bulk_chain::BulkChain;
use super::slab::slab;
use crate::mpi::Alone;
use crate::prepare::melt;
use crate::sampler::{Breathing, ChainRunner};

const BOLTZMANN: f64 = 0.001_987_2;
/// From absolute free energies in plain LAMMPS.
const MELTING: f64 = 277.3;
/// From the slope of the paper's Δμ.
const LATENT_HEAT: f64 = 1.23;
const CYCLES: usize = 3000;
/// What those cycles are worth, from the scatter of twelve runs. One run is too short to tell.
const SAMPLES: f64 = 7.0;

/// The pinning spring's mean force.
fn pinning_force(temperature: f64) -> Estimate {
    let frame = lattice(&diamond(), [6.23; 3], [8, 3, 3]);
    let count = frame.positions.len();
    let crystal = State { frame, images: vec![[0; 3]; count], potential_energy: 0.0 };
    let native = NativeSystem {
        interactions: Model::StillingerWeber(mw()).into(),
        precision: Precision::Mixed,
        level: Width::best().1,
    };
    let (criterion, particles) =
        (Criterion::default().with(Some(3.51), Some(0.35)), particles(count));
    let runner = |breathing| ChainRunner {
        engines: Box::new(|dynamics, frame| {
            Ok(native.engine(dynamics, &particles, frame, Default::default()))
        }),
        orders: Box::new(|| Order::new(criterion.clone(), (0..count).collect(), &[], None)),
        team: &Alone,
        particles: &particles,
        dynamics: Dynamics {
            temperature: BOLTZMANN * temperature,
            pressure: Some(0.0),
            stages: 3,
            ..dynamics(Integrator::Nve, 0.05, 42)
        },
        breathing,
        criterion: &criterion,
        seed: 1,
        name: "slab".into(),
        is_interrupted: &|| false,
    };
    let (bulk, both) = (runner(Breathing::Evenly), runner(Breathing::AlongX));
    let state = slab(&bulk, &crystal, &melt(&bulk, crystal.clone()).unwrap()).unwrap();
    let walker = BulkChain::new(&both, Phase::Both, state).unwrap();
    let mut record = BulkSeries {
        bulk_run: BulkRun { phase: Phase::Both, at: StatePoint { temperature, pressure: 0.0 } },
        particles: count,
        samples: Vec::new(),
        losses: 0,
        acceptance: 0.0,
    };
    walker.advance(&both, &mut record, CYCLES).unwrap().unwrap();
    let value = record.samples.iter().map(|sample| sample.force).sum::<f64>() / CYCLES as f64;
    Estimate { value, error: (pinning_spring(count) / SAMPLES).sqrt() }
}

#[test]
#[ignore = "needs too much time for the suite"]
fn a_pinned_interface_feels_the_driving_force_on_either_side_of_the_melting_point() {
    for temperature in [255.0, 300.0] {
        let expected = LATENT_HEAT / BOLTZMANN * (1.0 / temperature - 1.0 / MELTING);
        let Estimate { value, error } = pinning_force(temperature);
        assert!(
            (value - expected).abs() < 4.0 * error && 4.0 * error < expected.abs(),
            "{value} ± {error} at {temperature} K, and not {expected}"
        );
    }
}
