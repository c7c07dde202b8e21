use nalgebra::Vector2;
use rand::RngExt;
use rand_distr::StandardNormal;
use vus_core::error::Error;
use vus_core::random::Random;
use vus_core::testing::random;
use vus_core::warning::Warning;

use super::acnt::Shape;
use super::synthetic::{self, BARRIER, CRITICAL_SIZE, G0, SHAPE, SLOW_TIME};
use super::*;

/// From equilibrium.
fn series(bias: Bias, length: usize, fast_share: f64, random: &mut Random) -> Vec<f64> {
    let mode = synthetic::Mode { share: 1.0 - fast_share, time: SLOW_TIME };
    synthetic::series(bias, length, &[mode], &mut [random.sample(StandardNormal)], random)
}

fn parent(frames: u32, random: &mut Random) -> CountSeries {
    let mut series = CountSeries::default();
    synthetic::extend_parent(&mut series, frames, random);
    series
}

fn synthetic(seed: u64, effective_samples: f64, fast_share: f64) -> Data {
    let mut random = random(seed);
    let length = (effective_samples * (fast_share + (1.0 - fast_share) * 2.0 * SLOW_TIME)) as usize;
    let mut window = |bias: Bias| WindowData {
        name: format!("n{}", bias.target),
        bias,
        sizes: Sizes::Chains {
            chains: vec![series(bias, length, fast_share, &mut random)],
            discard: None,
        },
        particles: None,
    };
    let windows = plan(70.0, SHAPE.driving_force).into_iter().map(&mut window).collect();
    Data {
        windows,
        parent: Some(ParentData::Series(vec![parent(4000, &mut random)])),
        ..Data::default()
    }
}

fn calibrated(data: &Data) -> Result<Fit, Error> {
    fit(data, SHAPE.driving_force, Intervals::Calibrated)
}

/// The shares of intervals that hold the true barrier and the true critical size.
fn coverage(replicas: u64, fast_share: f64, intervals: Intervals) -> [f64; 2] {
    let (mut hits, mut withheld) = ([0.0; 2], 0);
    for seed in 0..replicas {
        let found =
            fit(&synthetic(seed, 100.0, fast_share), SHAPE.driving_force, intervals).unwrap();
        // A missing interval counts as a miss.
        if found.barrier_interval.is_none() {
            withheld += 1;
            continue;
        }
        for (hits, ([low, high], truth)) in hits.iter_mut().zip([
            (found.barrier_interval.unwrap(), BARRIER),
            (found.critical_size_interval.unwrap(), CRITICAL_SIZE),
        ]) {
            *hits += f64::from((low..=high).contains(&truth)) / replicas as f64;
        }
    }
    println!("{intervals:?}, {fast_share} fast: {hits:?}, with {withheld} withheld");
    hits
}

#[test]
fn the_interval_covers_the_truth_with_and_without_fast_noise() {
    // With 1,000 replicas, 95% has a standard error of 0.7%.
    for fast_share in [0.0, 0.7] {
        assert!(
            coverage(1000, fast_share, Intervals::Calibrated)
                .iter()
                .all(|share| (0.92..=0.98).contains(share))
        );
    }
}

#[test]
fn the_papers_recipe_fails_only_with_fast_noise() {
    assert!(coverage(60, 0.0, Intervals::Paper)[0] > 0.75);
    assert!(coverage(60, 0.7, Intervals::Paper)[0] < 0.75);
}

#[test]
fn the_top_is_that_of_the_papers_table() {
    let root = SHAPE.critical_root_above(4.0).unwrap();
    assert!((root.powi(3) - CRITICAL_SIZE).abs() < 1e-3);
    assert!((SHAPE.at(root.powi(3)) + G0 - BARRIER).abs() < 1e-4);
    assert!((SHAPE.zeldovich(root) - 0.020_485).abs() < 1e-6);
}

#[test]
fn the_plan_gives_the_papers_springs() {
    let table = [
        (185.0, 0.41, [0.0284, 0.0113, 0.0065, 0.0044]),
        (155.0, 0.41, [0.0333, 0.0132, 0.0078, 0.0053]),
        (130.0, 0.41, [0.0409, 0.0159, 0.0093, 0.0063]),
        (70.0, 0.62478, [0.1144, 0.0437, 0.0257, 0.0173]),
        (150.0, 0.49791, [0.0416, 0.0162, 0.0095, 0.0064]),
        (320.0, 0.38061, [0.0147, 0.0058, 0.0034, 0.0023]),
        (240.0, 0.31944, [0.0169, 0.0067, 0.0039, 0.0027]),
    ];
    for (critical_size, delta_mu, springs) in table {
        for (window, spring) in plan(critical_size, delta_mu).iter().zip(springs) {
            assert!((window.spring / spring - 1.0).abs() < 0.05, "{critical_size}: {window:?}");
        }
    }
}

fn first_chain(data: &mut Data, window: usize) -> &mut Vec<f64> {
    let Sizes::Chains { chains, .. } = &mut data.windows[window].sizes else { unreachable!() };
    &mut chains[0]
}

#[test]
fn a_start_far_from_equilibrium_is_dropped() {
    let mut data = synthetic(1, 400.0, 0.4);
    let (before, chain) = (calibrated(&data).unwrap(), first_chain(&mut data, 0));
    let length = chain.len() as f64;
    chain
        .iter_mut()
        .enumerate()
        .for_each(|(at, size)| *size += (40.0 * (-(at as f64) / (0.03 * length)).exp()).round());
    let after = calibrated(&data).unwrap();
    assert!(after.windows[0].discarded_fraction >= 0.1 && !after.provisional);
    assert!(
        (after.barrier.unwrap() - before.barrier.unwrap()).abs() < before.barrier_error.unwrap()
    );
}

#[test]
fn many_walkers_count_only_once_they_outlast_their_memory() {
    for (walkers, length, is_short) in [(400, 30, true), (16, 1000, false)] {
        let (mut data, mut random) = (synthetic(1, 400.0, 0.7), random(2));
        let bias = data.windows[0].bias;
        let chains = (0..walkers).map(|_| series(bias, length, 0.7, &mut random)).collect();
        data.windows[0].sizes = Sizes::Chains { chains, discard: None };
        let found = calibrated(&data).unwrap();
        assert!(found.windows[0].weight > 100.0);
        assert!(
            is_short || found.windows[0].samples < f64::from(walkers) * (length as f64 - SLOW_TIME)
        );
        assert_eq!(found.provisional, is_short, "{:?}", found.warnings);
    }
}

#[test]
fn walkers_that_disagree_widen_the_error_and_are_named() {
    let with_offset = |offset: f64| {
        let (mut data, mut random) = (synthetic(1, 2000.0, 0.4), random(2));
        let bias = data.windows[1].bias;
        let mut chains: Vec<_> = (0..2).map(|_| series(bias, 30_000, 0.4, &mut random)).collect();
        chains[1].iter_mut().for_each(|size| *size += offset);
        data.windows[1].sizes = Sizes::Chains { chains, discard: Some(0.0) };
        calibrated(&data).unwrap()
    };
    let [agreeing, apart, far_apart] = [0.0, 2.0, 8.0].map(with_offset);
    assert!(!agreeing.provisional && agreeing.windows[1].r_hat.unwrap() < 1.01);
    // Two means that are 2 apart leave their mean an error of 1.
    assert!(apart.windows[1].mean_size_error > 0.9 && apart.provisional);
    assert!(
        far_apart
            .warnings
            .iter()
            .any(|warning| warning.to_string().contains("walkers of n35 disagree"))
    );
    assert!(far_apart.barrier.is_some() && far_apart.barrier_error.is_none());
    assert!(far_apart.barrier_interval.is_none() && far_apart.critical_size_interval.is_none());
}

#[test]
fn few_samples_are_provisional() {
    let found = calibrated(&synthetic(1, 30.0, 0.4)).unwrap();
    assert!(
        found.provisional
            && found
                .warnings
                .iter()
                .any(|warning| warning.to_string().contains("effective samples"))
    );
}

#[test]
fn a_stuck_window_is_named_even_if_it_flickers() {
    for flickers in [false, true] {
        let mut data = synthetic(1, 200.0, 0.4);
        first_chain(&mut data, 1)
            .iter_mut()
            .enumerate()
            .for_each(|(at, size)| *size = 33.0 + f64::from(flickers && at % 97 == 0));
        let error = calibrated(&data).unwrap_err().to_string();
        assert!(error.contains("n35 is stuck"), "{error}");
    }
}

/// Every walker starts in the middle of its window. A third of the size's variance is fast noise.
fn planted(bias: Bias, walkers: usize, time: f64, random: &mut Random) -> Sizes {
    let mode = [synthetic::Mode { share: 0.67, time }];
    let chains = (0..walkers).map(|_| synthetic::series(bias, 500, &mode, &mut [0.0], random));
    Sizes::Chains { chains: chains.collect(), discard: None }
}

#[test]
fn nuclei_that_stay_as_they_were_planted_give_no_barrier() {
    for seed in 0..10 {
        let fitted = |walkers: usize, time: f64| {
            let (mut data, mut random) = (synthetic(1, 30.0, 0.4), random(seed));
            for window in &mut data.windows {
                window.sizes = planted(window.bias, walkers, time, &mut random);
            }
            calibrated(&data)
        };
        for walkers in [1, 4] {
            let error = fitted(walkers, 50_000.0).unwrap_err().to_string();
            assert!(error.contains("have not left their starts"), "{error}");
        }
        assert!(fitted(4, 300.0).unwrap().barrier.is_some());
    }
}

#[test]
fn one_nucleus_that_stays_as_it_was_planted_takes_the_interval_away() {
    let mut data = synthetic(1, 400.0, 0.4);
    assert!(calibrated(&data).unwrap().barrier_interval.is_some());
    data.windows[1].sizes = planted(data.windows[1].bias, 1, 50_000.0, &mut random(2));
    let found = calibrated(&data).unwrap();
    assert!(found.windows[1].weight > 100.0 && found.barrier_interval.is_none());
}

#[test]
fn a_wrong_spring_is_flagged() {
    let mut data = synthetic(1, 1000.0, 0.4);
    data.windows[1].bias.spring *= 2.5;
    assert!(calibrated(&data).unwrap().provisional);
}

#[test]
fn a_liquid_that_freezes_is_cut_and_flagged() {
    let mut data = synthetic(1, 300.0, 0.4);
    let before = calibrated(&data).unwrap();
    let Some(ParentData::Series(series)) = &mut data.parent else { unreachable!() };
    for frame in 4000..8000 {
        series[0].counts.extend([
            Count { frame, size: 0, count: 500.0 },
            Count { frame, size: (frame - 3979).min(1500), count: 1.0 },
        ]);
    }
    let after = calibrated(&data).unwrap();
    assert!(
        !before.provisional
            && after.provisional
            && after.parent_transformed
            && after.warnings.iter().any(|warning| warning.to_string().contains("froze"))
    );
    assert_eq!(after.barrier, before.barrier);
}

#[test]
fn a_nucleus_that_passes_the_top_and_shrinks_again_is_no_freezing() {
    let mut data = synthetic(1, 300.0, 0.4);
    let before = calibrated(&data).unwrap();
    let Some(ParentData::Series(series)) = &mut data.parent else { unreachable!() };
    let size = (1.3 * before.critical_size) as u32;
    series[0].counts.extend((4000..4010).map(|frame| Count { frame, size, count: 1.0 }));
    let after = calibrated(&data).unwrap();
    assert!(!after.provisional && !after.parent_transformed, "{:?}", after.warnings);
    assert!(after.warnings.iter().any(|warning| warning.to_string().contains("10 of its frames")));
    assert_eq!(after.barrier, before.barrier);
}

#[test]
fn sizes_that_only_grow_show_no_barrier() {
    let window = |bias: Bias| {
        let downhill = Shape { driving_force: 0.6, theta: Vector2::new(0.5, -2.0) };
        let weight =
            |size: f64| (downhill.at(bias.target) - downhill.at(size) - bias.energy(size)).exp();
        let counts = (6..300).map(|size| (f64::from(size), weight(size.into()))).collect();
        WindowData {
            name: "window".into(),
            bias,
            sizes: Sizes::Histogram { counts, worth: 1000.0 },
            particles: None,
        }
    };
    let data =
        Data { windows: plan(70.0, 0.6).into_iter().map(window).collect(), ..Data::default() };
    assert!(matches!(fit(&data, 0.6, Intervals::Calibrated), Err(Error::NoBarrier(_))));
}

#[test]
fn paths_that_were_followed_only_forward_give_the_rate_of_a_diffusing_size() {
    let (fit, mut random) = (calibrated(&synthetic(1, 200.0, 0.0)).unwrap(), random(2));
    let (top, shape, diffusion) = (BarrierTop::of(&fit, 2000), fit.shape(), 0.5_f64);
    let mut path = || {
        let (mut size, mut sizes) = (top.size, vec![top.size]);
        while (top.ends[0]..top.ends[1]).contains(&size) {
            size += diffusion * (shape.at(size - 0.5) - shape.at(size + 0.5))
                + (2.0 * diffusion).sqrt() * random.sample::<f64, _>(StandardNormal);
            sizes.push(size);
        }
        Path { sizes, grew: Some(size > top.size) }
    };
    let kinetics = Kinetics::of_halves(&Vec::from_iter((0..2000).map(|_| path())), &fit).unwrap();
    let Estimate { value, error } = kinetics.flux.times(1.0 / (fit.zeldovich * diffusion));
    // All start at the very top, where a true shot is drawn from around it. That leaves a few percent.
    assert!((value - 1.0).abs() < 0.1 + 3.0 * error && kinetics.crossed == 0, "{value} ± {error}");
}

#[test]
fn a_top_that_nuclei_leave_only_one_way_has_no_interval() {
    let data = synthetic(1, 200.0, 0.0);
    let top = calibrated(&data).unwrap().critical_size;
    let has_interval = |size: f64, grown: usize, ended: usize| {
        let fates = (0..ended).map(|shot| Fate { size, grew: shot < grown }).collect();
        let fit = calibrated(&Data { fates, ..data.clone() }).unwrap();
        assert_eq!(fit.provisional, fit.barrier_interval.is_none());
        fit.barrier_interval.is_some()
    };
    assert!(!has_interval(top, 0, 50) && !has_interval(top, 50, 50) && !has_interval(top, 3, 200));
    assert!(has_interval(top, 10, 50) && has_interval(top, 0, 20));
    // Those that were let go well below the top should shrink, and those above it grow.
    assert!(has_interval(0.8 * top, 0, 50) && has_interval(1.2 * top, 50, 50));
    assert!(!has_interval(1.2 * top, 0, 50) && !has_interval(0.8 * top, 50, 50));
}

#[test]
fn flattened_windows_that_end_below_the_top_are_provisional() {
    let is_extrapolated = |targets: [f64; 3]| {
        let flatten = bias::Flattening {
            delta_mu: SHAPE.driving_force,
            g2: SHAPE.theta.x,
            g1: SHAPE.theta.y,
        };
        let window = |target: f64| {
            let bias = Bias::flattened(target, 2.2, flatten);
            let chains = vec![series(bias, 2000, 1.0, &mut random(target as u64))];
            let sizes = Sizes::Chains { chains, discard: None };
            WindowData { name: format!("n{target}"), bias, sizes, particles: None }
        };
        let fit = calibrated(&Data { windows: targets.map(window).into(), ..Data::default() });
        fit.unwrap().warnings.iter().any(|own| matches!(own, Warning::Extrapolated { .. }))
    };
    assert!(is_extrapolated([20.0, 30.0, 42.0]) && !is_extrapolated([20.0, 38.0, 58.0]));
}
