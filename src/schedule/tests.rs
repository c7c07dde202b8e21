//! Whole campaigns on a synthetic engine whose barrier is known.

use rand::RngExt;
use statrs::distribution::{ContinuousCDF, Normal};

use super::*;
use crate::analysis::synthetic::{
    BARRIER, CRITICAL_SIZE, Mode, SHAPE, SLOW_TIME, WATER, extend_parent, series,
};
use crate::analysis::{CountSeries, Fate, ParentData, Sizes, WindowData};
use crate::random::Random;
use crate::testing::random;

const ONE_MODE: [Mode; 1] = [Mode { share: 0.3, time: SLOW_TIME }];
/// The first walker of a window starts so many standard deviations from its mean.
const FIRST_OFFSET: f64 = 2.0;
const CAPACITY: f64 = 167.0;
/// A team stands still while it loads a run, and the first one while it fits. For native mW, whose
/// cycles are the cheapest, each takes up to about this share of a correlation time.
const LOADING: f64 = 0.2 * SLOW_TIME;
const REVIEWING: f64 = 0.2 * SLOW_TIME;

#[derive(Clone, Copy)]
struct Trial {
    teams: usize,
    guess: f64,
    precision: f64,
    is_adaptive: bool,
    flaw: Flaw,
    modes: &'static [Mode],
}

/// A warning in the data that time does not mend.
#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    None,
    /// The schedule knows this one to be lasting.
    Touch,
    Other,
}

const USUAL: Trial = Trial {
    teams: 2,
    guess: 70.0,
    precision: 0.5,
    is_adaptive: true,
    flaw: Flaw::None,
    modes: &ONE_MODE,
};

/// A team's own walker in a window.
struct Walker {
    team: usize,
    bias: Bias,
    slow: Vec<f64>,
    sizes: Vec<f64>,
}

struct Simulation {
    modes: &'static [Mode],
    walkers: Vec<Walker>,
    liquid: CountSeries,
    random: Random,
    spent: f64,
    /// The time in which teams ran no cycles, in cycles.
    idle: f64,
}

impl Simulation {
    fn work(&mut self, team: usize, bias: Option<Bias>, cycles: usize) {
        self.spent += cycles as f64;
        let Some(bias) = bias else {
            return extend_parent(&mut self.liquid, cycles as u32, &mut self.random);
        };
        let at = self
            .walkers
            .iter()
            .position(|walker| (walker.team, walker.bias) == (team, bias))
            .unwrap_or_else(|| {
                let others: Vec<_> = self
                    .walkers
                    .iter()
                    .filter(|walker| walker.bias == bias && walker.sizes.len() > cycles)
                    .map(|walker| walker.slow.clone())
                    .collect();
                let first =
                    || vec![FIRST_OFFSET / (self.modes.len() as f64).sqrt(); self.modes.len()];
                let slow = others.get(team % others.len().max(1)).cloned().unwrap_or_else(first);
                self.walkers.push(Walker { team, bias, slow, sizes: Vec::new() });
                self.walkers.len() - 1
            });
        let walker = &mut self.walkers[at];
        walker.sizes.extend(series(bias, cycles, self.modes, &mut walker.slow, &mut self.random));
    }

    fn data(&self, layout: &Layout) -> (Vec<f64>, Data) {
        let mut cycles =
            vec![self.liquid.counts.last().map_or(0.0, |last| f64::from(last.frame + 1))];
        let mut window = |&bias: &Bias| {
            let chains: Vec<_> = self
                .walkers
                .iter()
                .filter(|walker| walker.bias == bias)
                .map(|walker| &walker.sizes)
                .collect();
            let total = chains.iter().map(|chain| chain.len()).sum::<usize>();
            cycles.push(total as f64);
            // Thinning far below the slowest time loses little, and makes the fits quick.
            let slowest = self.modes.iter().fold(0.0, |most, mode| mode.time.max(most));
            let stride = (total / 2000).min(slowest as usize / 30).max(1);
            let chains = chains
                .iter()
                .map(|chain| chain.iter().step_by(stride).copied().collect())
                .collect();
            WindowData {
                name: bias.target.to_string(),
                bias,
                sizes: Sizes::Chains { chains, discard: None },
            }
        };
        let windows = layout.windows.iter().map(&mut window).collect();
        (
            cycles,
            Data {
                windows,
                parent: Some(ParentData::Series(vec![self.liquid.clone()])),
                ..Data::default()
            },
        )
    }
}

fn campaign(trial: Trial, seed: u64) -> (Fit, Layout, Simulation) {
    let goal: Goal = toml::from_str(&format!(
        "delta_mu = {}\nprecision = {:?}",
        SHAPE.driving_force, trial.precision
    ))
    .unwrap();
    let mut layout = lay_out(trial.guess, SHAPE.driving_force, CAPACITY, &Layout::default());
    let mut simulation = Simulation {
        modes: trial.modes,
        walkers: Vec::new(),
        liquid: CountSeries::default(),
        random: random(seed),
        spent: 0.0,
        idle: 0.0,
    };
    let mut current = vec![None; trial.teams];
    loop {
        let (cycles, mut data) = simulation.data(&layout);
        data.warnings.any_serious = trial.flaw != Flaw::None;
        let (fit, advice) = Standing {
            terms: Default::default(),
            goal: &goal,
            delta_mu: SHAPE.driving_force.into(),
            capacity: CAPACITY,
            layout: &layout,
            cycles: &cycles,
            data: Some(&data),
            // A rare touch must not cut a campaign short.
            touching_share: if trial.flaw == Flaw::Touch { 0.01 } else { 0.0005 },
        }
        .review();
        let wanted = match advice.unwrap() {
            Advice::Finish => {
                // Everyone waits for the last review.
                simulation.idle += REVIEWING * trial.teams as f64;
                return (fit.unwrap(), layout, simulation);
            }
            Advice::Rearrange(other, _) => {
                layout = other;
                continue;
            }
            Advice::Sample(wanted) if trial.is_adaptive => wanted,
            Advice::Sample(_) => vec![0.25, 1.0, 1.0, 1.0, 1.0],
        };
        let runs: Vec<_> =
            [None].into_iter().chain(layout.windows.iter().copied().map(Some)).collect();
        let round = (0.08 * simulation.spent / trial.teams as f64).max(if trial.teams > 10 {
            SLOW_TIME
        } else {
            300.0
        });
        let has_walker = |team, run: usize| {
            simulation
                .walkers
                .iter()
                .any(|walker| (walker.team, Some(walker.bias)) == (team, runs[run]))
        };
        for (team, run) in
            assign(&current, &cycles, &wanted, round, has_walker).into_iter().enumerate()
        {
            if current[team].replace(run) != Some(run) {
                simulation.idle += LOADING;
            }
            simulation.work(team, runs[run], round as usize);
        }
        simulation.idle += REVIEWING;
    }
}

/// The share of the intervals that hold the truth, the mean barrier and the mean cost in cycles.
fn many(trial: Trial, count: u32) -> [f64; 3] {
    let mut means = [0.0; 3];
    for seed in 0..count {
        let (fit, _, simulation) = campaign(trial, seed.into());
        let [low, high] = fit.barrier_interval.unwrap();
        assert!(
            fit.barrier_error.unwrap() <= trial.precision && !fit.provisional,
            "{:?}",
            fit.warnings
        );
        let values =
            [f64::from((low..=high).contains(&BARRIER)), fit.barrier.unwrap(), simulation.spent];
        means.iter_mut().zip(values).for_each(|(mean, value)| *mean += value / f64::from(count));
    }
    println!(
        "{} teams from size {}, to {} kT, adaptive {}: {means:?}",
        trial.teams, trial.guess, trial.precision, trial.is_adaptive
    );
    means
}

#[test]
fn campaigns_that_stop_by_their_own_rule_cover_the_truth() {
    for precision in [1.0, 0.5] {
        assert!(many(Trial { precision, ..USUAL }, 200)[0] >= 0.91);
    }
}

#[test]
fn slow_modes_do_not_stop_a_campaign_early() {
    let deviation = |seed| {
        let fit = campaign(Trial { precision: 1.0, modes: &WATER, ..USUAL }, seed).0;
        (fit.barrier.unwrap() - BARRIER) / fit.barrier_error.unwrap()
    };
    let chi_squared: f64 = (0..30).map(|seed| deviation(seed).powi(2)).sum();
    assert!(chi_squared < 30.0 + 3.5 * 60_f64.sqrt(), "{chi_squared}");
}

#[test]
fn adaptive_shares_cost_less_than_equal_ones() {
    let [adaptive, equal] = [true, false]
        .map(|is_adaptive| many(Trial { is_adaptive, precision: 0.3, ..USUAL }, 15)[2]);
    assert!(adaptive < 0.9 * equal);
}

#[test]
fn no_time_is_spent_on_mending_a_touch_of_the_image() {
    let [known, unknown] = [Flaw::Touch, Flaw::Other].map(|flaw| {
        let (fit, _, simulation) = campaign(Trial { flaw, ..USUAL }, 0);
        assert!(fit.provisional && fit.barrier_error.unwrap() <= USUAL.precision);
        simulation.spent
    });
    assert!(known < 0.6 * unknown);
}

#[test]
fn a_wrong_guess_moves_the_windows_and_ends_at_the_same_barrier() {
    for guess in [35.0, 140.0] {
        let trial = Trial { guess, ..USUAL };
        assert!((many(trial, 25)[1] - BARRIER).abs() < 3.5 * trial.precision / 5.0);
        assert!((campaign(trial, 0).1.planned_size / CRITICAL_SIZE).ln().abs() < 0.55);
    }
}

#[test]
fn hundreds_of_teams_are_seldom_idle() {
    let trial = Trial { teams: 256, ..USUAL };
    for seed in 0..3 {
        let Simulation { idle, spent, .. } = campaign(trial, seed).2;
        println!("idle for {idle} cycles, at work for {spent}");
        assert!(idle < 0.05 * (idle + spent));
    }
    // So many walkers overshoot the precision, to about 0.2 kT.
    assert!((many(trial, 8)[1] - BARRIER).abs() < 0.3);
}

/// Follows seeds whose true critical size is `critical`, and whose committor is classical.
fn seeding(critical: f64, random: &mut Random) -> (Result<Verdict>, [f64; 2]) {
    let mut fates = Vec::new();
    loop {
        let seeds = Seeds::new(&fates, SHAPE.driving_force, CAPACITY);
        match seeds.verdict(false, Default::default()) {
            Ok(Verdict::More) => {}
            verdict => return (verdict, seeds.committor.interval()),
        }
        let size = seeds.next_size(random.random());
        let widths =
            (size.cbrt() - critical.cbrt()) * (3.0 * SHAPE.driving_force * critical.cbrt()).sqrt();
        fates.push(Fate { size, grew: random.random_bool(Normal::standard().cdf(widths)) });
    }
}

#[test]
fn seeds_bracket_the_critical_size_or_name_the_fault() {
    let mut random = random(1);
    let mut holds = || matches!(seeding(CRITICAL_SIZE, &mut random), (Ok(Verdict::CriticalSize(_)), [low, high]) if (low..high).contains(&CRITICAL_SIZE));
    assert!((0..100).filter(|_| holds()).count() >= 90);
    assert!(matches!(seeding(2000.0, &mut random).0, Ok(Verdict::TooLarge)));
    assert!(
        seeding(3.0, &mut random).0.is_err_and(|error| error.to_string().starts_with("too cold"))
    );
}
