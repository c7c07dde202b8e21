//! The driving force of a made-up substance whose free energy is known, in reduced units.

use rand::RngExt;
use rand_distr::StandardNormal;
use vus_core::random::Random;
use vus_core::testing::random;
use vus_core::units::Units;
use vus_particles::state::State;
use vus_particles::testing::gas;

use super::*;

const MELTING: f64 = 1.0;
/// At the melting point, the liquid's enthalpy, heat capacity and volume less the crystal's.
const LATENT: f64 = 2.0;
const CAPACITY: f64 = 1.5;
const EXPANSION: f64 = 0.1;
const PARTICLES: usize = 2000;

/// In kT.
fn delta_mu(StatePoint { temperature, pressure }: StatePoint) -> f64 {
    (LATENT - CAPACITY * MELTING) * (1.0 / temperature - 1.0 / MELTING)
        + CAPACITY * (MELTING / temperature).ln()
        + EXPANSION * pressure * (1.0 - 0.05 * pressure) / temperature
}

/// Adds 100 samples. An interface starts at the spring's rest, and is slow behind its fast noise.
fn extend(run: &mut BulkSeries, slow: &mut f64, random: &mut Random) {
    let (BulkRun { phase, at }, width) = (run.bulk_run, pinning_spring(PARTICLES).sqrt());
    let memory = f64::exp(if phase == Phase::Both { -1.0 / 150.0 } else { -1.0 / 10.0 });
    if run.samples.is_empty() && phase == Phase::Both {
        *slow = -delta_mu(at) / width;
    }
    for _ in 0..100 {
        let mut normal = || random.sample::<f64, _>(StandardNormal);
        *slow = memory * *slow + (1.0 - memory * memory).sqrt() * normal();
        let liquid = f64::from(phase == Phase::Liquid);
        run.samples.push(BulkSample {
            enthalpy: liquid * (LATENT + CAPACITY * (at.temperature - MELTING)) + 0.07 * *slow,
            volume: 1.0 + liquid * EXPANSION * (1.0 - 0.1 * at.pressure) + 0.01 * *slow,
            solid: 1.0 - liquid,
            force: delta_mu(at) + width * (0.9 * *slow + 0.436 * normal()),
        });
    }
}

fn no_phases() -> Phases {
    let frame = gas(1, 0, [1.0; 3], [0.0; 3]);
    Phases {
        format_version: 1,
        units: Units::reduced(),
        crystal: "fcc".into(),
        has_free_axes: false,
        counted_types: None,
        melting_points: Vec::new(),
        points: Vec::new(),
        witness: State { frame, images: Vec::new(), potential_energy: 0.0 },
        sources: Vec::new(),
    }
}

/// With the number of samples that it took. A bulk run for which `is_lost` holds never keeps its phase.
fn integrate(
    case: (&str, StatePoint),
    phases: &mut Phases,
    seed: u64,
    is_lost: fn(BulkRun) -> bool,
) -> Result<(DrivingForce, usize)> {
    integrate_within(f64::INFINITY, case, phases, seed, is_lost)
}

/// The whole campaign's `budget` is in samples.
fn integrate_within(
    budget: f64,
    (options, state): (&str, StatePoint),
    phases: &mut Phases,
    seed: u64,
    is_lost: fn(BulkRun) -> bool,
) -> Result<(DrivingForce, usize)> {
    let (options, mut random): (CampaignOptions, _) =
        (toml::from_str(options).unwrap(), random(seed));
    let (mut runs, mut slow, mut trials) = (Vec::<BulkSeries>::new(), Vec::new(), Vec::new());
    loop {
        let samples: usize = runs.iter().map(|run| run.samples.len()).sum();
        let mut integration = Integration {
            options: &options,
            transition: Transition::Freezing,
            unit_volume: None,
            state,
            phases,
            runs: &runs,
            trials: &trials,
            spent: samples as f64 / budget,
        };
        let bulk_runs = match integration.review()? {
            Need::Nothing(driving) => return Ok((driving, samples)),
            Need::Trial(temperature) => {
                trials.push(temperature);
                continue;
            }
            Need::BulkRuns(bulk_runs) => bulk_runs,
        };
        for (bulk_run, _) in bulk_runs {
            let at = runs.iter().position(|run| run.bulk_run == bulk_run).unwrap_or_else(|| {
                runs.push(BulkSeries {
                    bulk_run,
                    particles: PARTICLES,
                    samples: Vec::new(),
                    losses: 0,
                    acceptance: 0.8,
                });
                slow.push(0.0);
                runs.len() - 1
            });
            runs[at].losses += u32::from(is_lost(bulk_run));
            let rounds = if is_lost(bulk_run) { 0 } else { 1 + runs[at].samples.len() / 500 };
            (0..rounds).for_each(|_| extend(&mut runs[at], &mut slow[at], &mut random));
        }
    }
}

const COLD: StatePoint = StatePoint { temperature: 0.75, pressure: 0.0 };

#[track_caller]
fn assert_calibrated(found: impl Iterator<Item = Estimate>, truth: f64) {
    let squares: Vec<f64> =
        found.map(|found| ((found.value - truth) / found.error).powi(2)).collect();
    let (count, sum) = (squares.len() as f64, squares.iter().sum::<f64>());
    assert!((sum - count).abs() < 3.5 * (2.0 * count).sqrt(), "χ² = {sum} of {count}");
}

#[test]
fn the_melting_point_and_the_driving_force_are_right_within_their_errors() {
    let squeezed = StatePoint { temperature: MELTING, pressure: 4.0 };
    for case in
        [("", COLD), ("melting_temperature = 1", COLD), ("coexistence_pressure = 0", squeezed)]
    {
        let found = |seed| integrate(case, &mut no_phases(), seed, |_| false).unwrap().0;
        let found: Vec<DrivingForce> = (0..40).map(found).collect();
        assert!(found.iter().map(|found| found.delta_mu.error).sum::<f64>() / 40.0 < 0.008);
        assert!(found.iter().all(|found| !found.is_rough));
        assert_calibrated(found.iter().map(|found| found.delta_mu), delta_mu(case.1));
        if case.0.is_empty() {
            assert_calibrated(found.iter().filter_map(|found| found.melting_temperature), MELTING);
        }
    }
}

#[test]
fn a_melting_point_that_the_budget_cuts_short_is_rough_and_owns_up_to_its_error() {
    let is_missed = |&(budget, seed): &(f64, u64)| {
        let mut phases = no_phases();
        let found = integrate_within(budget, ("", COLD), &mut phases, seed, |_| false).unwrap().0;
        assert!(found.is_rough && phases.melting_points.is_empty());
        let melting = found.melting_temperature.unwrap();
        (melting.value - MELTING).abs() > 2.0 * melting.error
    };
    let cases = (0..60).flat_map(|seed| [1e3, 1e4, 3e4].map(|budget| (budget, seed)));
    // Of 180 intervals of two errors, 8.2 ± 2.8 should miss.
    let missed = cases.filter(is_missed).count();
    assert!(missed < 18, "{missed} of 180");
}

#[test]
fn a_warmer_campaign_reuses_what_a_colder_one_measured() {
    let (mut phases, warmer) = (no_phases(), StatePoint { temperature: 0.81, ..COLD });
    let first = integrate(("", COLD), &mut phases, 1, |_| false).unwrap().1;
    let (found, samples) = integrate(("", warmer), &mut phases, 2, |_| false).unwrap();
    assert!((found.delta_mu.value - delta_mu(warmer)).abs() < 3.5 * found.delta_mu.error);
    assert!(5 * samples < first, "{samples} after {first}");
}

#[test]
fn what_a_rougher_campaign_measured_is_measured_further() {
    let mut phases = no_phases();
    let [rough, fine] = [("precision = 2.0", 1), ("precision = 0.5", 2)]
        .map(|(options, seed)| integrate((options, COLD), &mut phases, seed, |_| false).unwrap().0);
    let [rough_melting, fine_melting] = [rough, fine].map(|own| own.melting_temperature.unwrap());
    assert!(fine.delta_mu.error < 0.005 && fine.delta_mu.error < 0.6 * rough.delta_mu.error);
    assert!(fine_melting.error < 0.6 * rough_melting.error);
    assert!((fine.delta_mu.value - delta_mu(COLD)).abs() < 3.5 * fine.delta_mu.error);
}

#[test]
fn a_phase_that_is_known_far_better_than_needed_takes_fewer_samples() {
    let samples = |precision| {
        let options = format!("coexistence_pressure = 0\nprecision = {precision}");
        let near = StatePoint { temperature: MELTING, pressure: 1.0 };
        let (found, samples) = integrate((&options, near), &mut no_phases(), 1, |_| false).unwrap();
        assert!((found.delta_mu.value - delta_mu(near)).abs() < 4.0 * found.delta_mu.error);
        samples
    };
    assert!(2 * samples(3.0) < samples(0.5));
}

#[test]
fn a_lost_phase_or_a_stable_liquid_is_named() {
    let error =
        |case, is_lost| integrate(case, &mut no_phases(), 1, is_lost).unwrap_err().to_string();
    let freezes =
        |bulk_run: BulkRun| bulk_run.phase == Phase::Liquid && bulk_run.at.temperature < 0.78;
    assert!(error(("", COLD), freezes).contains("keeps freezing at 0.75"));
    let melts =
        |bulk_run: BulkRun| bulk_run.phase == Phase::Crystal && bulk_run.at.temperature > 1.3;
    assert!(error(("melting_temperature = 1.4", COLD), melts).contains("crystal melts at 1.4"));
    let hot = StatePoint { temperature: 1.4, ..COLD };
    assert!(error(("", hot), |_| false).contains("no melting point above"));
    let loose = StatePoint { temperature: MELTING, pressure: -2.0 };
    assert!(error(("coexistence_pressure = 0", loose), |_| false).contains("liquid is stable"));
}

/// A vapour with a second virial coefficient of −10, and a liquid with a volume of 1.25, at kT = 1.
fn fluid_driving_force(transition: Transition, pressure: f64) -> f64 {
    let options: CampaignOptions = toml::from_str("coexistence_pressure = 0.005").unwrap();
    let (mut runs, mut random) = (Vec::<BulkSeries>::new(), random(1));
    for _ in 0..3 {
        let mut integration = Integration {
            options: &options,
            transition,
            unit_volume: (transition == Transition::Cavitation).then_some(2.0),
            state: StatePoint { temperature: 1.0, pressure },
            phases: &mut no_phases(),
            runs: &runs,
            trials: &[],
            spent: 0.0,
        };
        let bulk_runs = match integration.review().unwrap() {
            Need::Nothing(driving) => return driving.delta_mu.value,
            Need::BulkRuns(bulk_runs) => bulk_runs,
            Need::Trial(_) => panic!("there is no melting point to find"),
        };
        for (bulk_run, _) in bulk_runs {
            runs.retain(|run| run.bulk_run != bulk_run);
            let is_vapor = bulk_run.phase == Phase::Vapor;
            let volume = if is_vapor { 1.0 / bulk_run.at.pressure - 10.0 } else { 1.25 };
            let sample = |_| {
                let volume = volume + 1e-5 * random.sample::<f64, _>(StandardNormal);
                BulkSample { enthalpy: volume, volume, solid: 0.0, force: 0.0 }
            };
            let samples = (0..2000).map(sample).collect();
            let (particles, losses, acceptance) = (PARTICLES, 0, 0.8);
            runs.push(BulkSeries { bulk_run, particles, samples, losses, acceptance });
        }
    }
    panic!("it wants more samples");
}

#[test]
fn a_vapour_and_a_stretched_liquid_have_their_exact_driving_forces() {
    let vapor = |pressure: f64| (pressure / 0.005).ln() - 10.0 * (pressure - 0.005);
    let liquid = |pressure: f64| 1.25 * (pressure - 0.005);
    let drop = fluid_driving_force(Transition::Condensation, 0.025);
    assert!((drop - vapor(0.025) + liquid(0.025)).abs() < 1e-3, "{drop}");
    // The work on a unit of volume gives the pressure inside, at which both phases have one μ.
    let inside = fluid_driving_force(Transition::Cavitation, -0.3) / 2.0 - 0.3;
    assert!((vapor(inside) - liquid(-0.3)).abs() < 0.01, "{inside}");
}

#[test]
fn a_slow_interface_does_not_make_the_search_creep() {
    // Each run shows a fifth of the distance, so plain steps would take 12 trials.
    let mut trials = vec![1000.0_f64];
    while let Some(&last) = trials.last().filter(|last| (*last - 1250.0).abs() > 25.0) {
        trials.push(hastened(&trials, last + 0.2 * (1250.0 - last)));
    }
    assert!(trials.len() <= 5, "{trials:?}");
}

#[test]
fn a_melting_point_owns_up_to_an_interface_that_is_partly_stuck() {
    // Half of the force's variance is an offset of each slab that never changes.
    let (at, width) =
        (StatePoint { temperature: MELTING, pressure: 0.0 }, pinning_spring(PARTICLES).sqrt());
    let found = |seed| {
        let mut random = random(seed);
        let mut run = |phase| {
            let bulk_run = BulkRun { phase, at };
            let mut run = BulkSeries {
                bulk_run,
                particles: PARTICLES,
                samples: Vec::new(),
                losses: 0,
                acceptance: 1.0,
            };
            (0..20).for_each(|_| extend(&mut run, &mut 0.0, &mut random));
            let mut part = || width * 0.5_f64.sqrt() * random.sample::<f64, _>(StandardNormal);
            let offset = part();
            run.samples.iter_mut().for_each(|sample| sample.force = offset + part());
            run
        };
        let options = &toml::from_str("").unwrap();
        let (runs, phases) =
            (&[Phase::Liquid, Phase::Crystal, Phase::Both].map(&mut run), &mut no_phases());
        let mut integration = Integration {
            options,
            transition: Transition::Freezing,
            unit_volume: None,
            state: COLD,
            phases,
            runs,
            trials: &[MELTING],
            spent: 0.0,
        };
        integration.melting_point().unwrap().ok().map(|(melting, _)| melting)
    };
    // An offset that is far from zero calls for another trial instead.
    let found: Vec<Estimate> = (0..60).filter_map(found).collect();
    let held = found
        .iter()
        .filter(|melting| (melting.value - MELTING).abs() < 2.0 * melting.error)
        .count();
    assert!(found.len() > 40 && 10 * held >= 9 * found.len(), "{held} of {}", found.len());
}
