//! Fillers on a barrier that leaves aCNT in the gap below the first window.

use rand::RngExt;
use rand_distr::weighted::WeightedIndex;
use rand_distr::{Poisson, StandardNormal};
use vus_analysis::bias::{Flattening, above, surface};
use vus_analysis::synthetic::{BARRIER, G0, Mode, SHAPE, drawn};
use vus_analysis::{Count, CountSeries, Data, Intervals, ParentData, Sizes, WindowData};
use vus_core::random::Random;
use vus_core::testing::random;

use super::*;

const PARTICLES: f64 = 2000.0;

/// The mean number of clusters of a size.
fn clusters(size: u32) -> f64 {
    let dent = 2.0 * (-(f64::from(size) - 4.0).max(0.0) / 3.0).exp();
    PARTICLES * (-SHAPE.at(size.into()) - G0 - dent).exp()
}

fn run(bias: Bias, chain: Vec<f64>) -> WindowData {
    let sizes = Sizes::Chains { chains: vec![chain], discard: None };
    WindowData { name: bias.target.to_string(), bias, sizes, particles: Some(PARTICLES as usize) }
}

fn window(bias: Bias, random: &mut Random) -> WindowData {
    in_box(bias, 1.0, random)
}

/// With `ratio` times the liquid's particles.
fn in_box(bias: Bias, ratio: f64, random: &mut Random) -> WindowData {
    let clusters = |size: u32| ratio * clusters(size);
    let weight = |size: u32| {
        let larger: f64 = (size + 1..40).map(clusters).sum();
        -(-clusters(size)).exp_m1() * (-larger - bias.energy(size.into())).exp()
    };
    let (weights, mode): (Vec<f64>, _) =
        ((1..200).map(weight).collect(), Mode { share: 0.5, time: 5.0 });
    let sizes = drawn(&weights, 2000, &[mode], &mut [random.sample(StandardNormal)], random);
    WindowData { particles: Some((ratio * PARTICLES) as usize), ..run(bias, sizes) }
}

fn data(random: &mut Random) -> Data {
    let (mut series, mut largest) = (CountSeries::default(), Vec::new());
    let chances: Vec<_> =
        (1..20).map(|size| (size, Poisson::new(clusters(size)).unwrap())).collect();
    for frame in 0..4000 {
        let counts = chances.iter().map(|&(size, chance)| Count {
            frame,
            size,
            count: random.sample(chance),
        });
        let counts: Vec<Count> = counts.filter(|count| count.count > 0.0).collect();
        let solid: f64 = counts.iter().map(|count| f64::from(count.size) * count.count).sum();
        largest.push(counts.last().map_or(0.0, |count| count.size.into()));
        series
            .counts
            .extend([Count { frame, size: 0, count: PARTICLES - solid }].into_iter().chain(counts));
    }
    Data {
        windows: vus_analysis::plan(70.0, SHAPE.driving_force)
            .into_iter()
            .map(|bias| window(bias, random))
            .collect(),
        parent: Some(ParentData::Series(vec![series])),
        unbiased: Some(run(Bias::NONE, largest)),
        ..Data::default()
    }
}

#[test]
fn a_bridge_removes_the_gaps_error_and_full_windows_give_the_barrier_with_no_model() {
    let fit =
        |data: &Data| vus_analysis::fit(data, SHAPE.driving_force, Intervals::Calibrated).unwrap();
    let (mut plain_excess, mut squares, replicas) = (0.0, [0.0; 2], 40.0);
    for seed in 0..replicas as u64 {
        let mut random = random(seed);
        let mut data = data(&mut random);
        let plain = fit(&data);
        let [bridged, full] = [Filling::Bridge, Filling::Full].map(|filling| {
            let biases = fillers(&plain, filling, PARTICLES).into_iter();
            data.fillers = biases.map(|bias| window(bias, &mut random)).collect();
            fit(&data)
        });
        assert!(bridged.bridged && !plain.bridged);
        plain_excess += (plain.barrier.unwrap() - BARRIER) / replicas;
        squares[0] +=
            ((bridged.barrier.unwrap() - BARRIER) / bridged.barrier_error.unwrap()).powi(2);
        let free = full.model_free.unwrap();
        squares[1] += ((free.barrier - BARRIER) / free.barrier_error).powi(2);
    }
    // Five times the error of that mean.
    assert!(plain_excess > 0.4, "{plain_excess}");
    assert!(
        squares.iter().all(|sum| (sum - replicas).abs() < 3.5 * (2.0 * replicas).sqrt()),
        "{squares:?}"
    );
}

#[test]
fn flattened_windows_in_larger_boxes_than_the_liquids_give_the_exact_barrier() {
    let flatten = Flattening { delta_mu: SHAPE.driving_force, g2: 4.1, g1: -2.0 };
    let miss = |seed: u64| {
        let mut random = random(seed);
        let mut data = data(&mut random);
        data.windows = [8.0, 26.0, 49.0, 72.0]
            .map(|target| in_box(Bias::flattened(target, 2.0, flatten), 8.0, &mut random))
            .into();
        data.fillers.push(data.windows.remove(0));
        let fit = vus_analysis::fit(&data, SHAPE.driving_force, Intervals::Calibrated).unwrap();
        (fit.barrier.unwrap() - BARRIER) / fit.barrier_error.unwrap()
    };
    let misses: Vec<f64> = (0..40).map(miss).collect();
    let [sum, squares] =
        [1, 2].map(|power| misses.iter().map(|miss| miss.powi(power)).sum::<f64>());
    assert!(
        sum.abs() < 3.5 * 40_f64.sqrt() && (squares - 40.0).abs() < 3.5 * 80_f64.sqrt(),
        "{sum} {squares}"
    );
}

#[test]
fn a_barrier_so_low_that_the_liquid_needs_a_ceiling_is_exact() {
    let (flatten, ceiling) = (Flattening { delta_mu: 0.15, g2: 0.9, g1: 0.0 }, Some(12.0));
    let energy = |size: f64| 8.0 + flatten.g2 * surface(size) - flatten.delta_mu * size;
    let clusters = |size: u32| PARTICLES * (-energy(size.into())).exp();
    let mut random = random(1);
    // Of the largest among independent clusters.
    let mut largest = |bias: Bias, ceiling: Option<f64>| {
        let weight = |size: u32| {
            let own = if size == 0 { 1.0 } else { -(-clusters(size)).exp_m1() };
            let held = bias.energy(size.into()) + above(ceiling, size.into());
            own * ((1..=size).map(clusters).sum::<f64>() - held).exp()
        };
        let chances = WeightedIndex::new((0..150).map(weight)).unwrap();
        run(bias, (0..8000).map(|_| random.sample(&chances) as f64).collect())
    };
    let count = |size| Count {
        frame: 0,
        size,
        count: 1e4 * if size == 0 { PARTICLES } else { clusters(size) },
    };
    let windows = [14.0, 30.0, 48.0, 66.0].map(|target| Bias::flattened(target, 2.0, flatten));
    let data = Data {
        windows: windows.map(|bias| largest(bias, None)).into(),
        parent: Some(ParentData::Histogram((0..=12).map(count).collect())),
        unbiased: Some(largest(Bias::NONE, ceiling)),
        ceiling,
        ..Data::default()
    };
    let misses = [data.clone(), Data { ceiling: None, ..data }].map(|data| {
        let found =
            vus_analysis::fit(&data, 0.15, Intervals::Calibrated).unwrap().model_free.unwrap();
        (found.barrier - energy(64.0)) / found.barrier_error
    });
    assert!(misses[0].abs() < 3.5 && misses[1] > 7.0, "{misses:?}");
}

#[test]
fn a_drift_that_all_windows_share_rules_out_an_interval_though_each_looks_mixed() {
    let has_interval = |seed: u64, aging: f64| {
        let mut random = random(seed);
        let mut data = data(&mut random);
        let mut window = |target: f64| {
            // A young nucleus has a lower tension, which acts as a bias that cancels more of it.
            let with = |g2| {
                Bias::flattened(
                    target,
                    2.0,
                    Flattening { delta_mu: SHAPE.driving_force, g2, g1: -2.0 },
                )
            };
            let mut stretch = |quarter: u32| {
                let bias = with(4.1 + aging * f64::from(3 - quarter));
                let Sizes::Chains { chains, .. } = window(bias, &mut random).sizes else {
                    panic!()
                };
                chains[0][..250].to_vec()
            };
            let chains = (0..4).map(|_| (0..4).flat_map(&mut stretch).collect()).collect();
            WindowData {
                sizes: Sizes::Chains { chains, discard: None },
                ..run(with(4.1), Vec::new())
            }
        };
        data.windows = [8.0, 26.0, 49.0, 72.0].map(&mut window).into();
        let fit = vus_analysis::fit(&data, SHAPE.driving_force, Intervals::Calibrated).unwrap();
        assert!(fit.windows.iter().all(|own| own.r_hat.unwrap() < 1.1));
        fit.barrier_interval.is_some()
    };
    let [steady, aging] =
        [0.0, 0.1].map(|aging| (0..12).filter(|&seed| has_interval(seed, aging)).count());
    assert!(steady >= 10 && aging == 0, "{steady} {aging}");
}

#[test]
fn a_liquid_whose_own_clusters_reach_the_lowest_window_is_flagged() {
    let is_flagged = |data: &Data| {
        let fit = vus_analysis::fit(data, SHAPE.driving_force, Intervals::Calibrated).unwrap();
        fit.warnings.iter().any(|warning| warning.to_string().contains("as rare"))
    };
    let mut data = data(&mut random(1));
    assert!(!is_flagged(&data));
    data.unbiased.as_mut().unwrap().sizes = data.windows[0].sizes.clone();
    assert!(is_flagged(&data));
}
