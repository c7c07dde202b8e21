//! Whole campaigns on a synthetic engine whose barrier is known.

mod dips;

use std::collections::BTreeMap;

use rand::RngExt;
use vus_analysis::bias::{Bias, surface};
use vus_analysis::synthetic::{CRITICAL_SIZE, SHAPE};
use vus_analysis::{Count, CountSeries, Data, Fit, ParentData, Sizes, WindowData, WindowReport};
use vus_core::random::{Random, Streams};
use vus_core::testing::random;
use vus_results::jobs::Job;
use vus_results::layout::{Layout, Run};
use vus_results::samples::{RunProgress, Touches};
use vus_results::settings::CampaignOptions;
use vus_results::store::state::Cutting;

use super::*;
use dips::{Dips, Nucleus, PARTICLES};

const CAPACITY: f64 = 167.0;
const ONE_BOX: Boxes = Boxes {
    deck: PARTICLES,
    capacity: CAPACITY,
    limit: CAPACITY,
    cutting: None,
    may_shrink: false,
};
/// One cycle in so many is kept. That loses little, and makes the fits quick.
const STRIDE: u64 = 20;

#[derive(Clone, Copy)]
struct Trial {
    options: &'static str,
    walkers: usize,
    /// `None` draws it from within a factor of 1.5 of the truth, as seeding does.
    guess: Option<f64>,
    /// Whether the data carry a warning that time does not mend.
    is_flawed: bool,
    /// Those of the highest window.
    touches: Touches,
}

const USUAL: Trial = Trial {
    options: "precision = 1.0",
    walkers: 4,
    guess: None,
    is_flawed: false,
    touches: Touches { cycles: 0, spells: 0, out_of: 0 },
};

struct Walker {
    nucleus: Nucleus,
    random: Random,
    cycles: u64,
    sizes: Vec<f64>,
}

#[derive(Default)]
struct Walkers(BTreeMap<String, Vec<Walker>>);

impl Walkers {
    fn perform(&mut self, engine: &Dips, job: &Job, seed: u64) {
        let Task::Sample { run, walker, cycles } = &job.task().unwrap();
        let (all, bias) =
            (self.0.entry(run.name.clone()).or_default(), run.bias.unwrap_or(Bias::NONE));
        if all.len() == *walker {
            // A fresh seed is more perfect than a grown nucleus, and acts as a larger one.
            let offset = |bias: Bias| (if walker % 2 == 0 { -0.9 } else { 1.5 }) * bias.width();
            let nucleus =
                Nucleus::at(run.bias.map_or(0.0, |bias| surface(bias.target) + offset(bias)));
            let random = Streams::new(seed, &run.name).for_cycle(*walker as u64);
            all.push(Walker { nucleus, random, cycles: 0, sizes: Vec::new() });
        }
        let (own, energies) = (&mut all[*walker], dips::energies(bias));
        while own.cycles < *cycles {
            engine.cycle(&mut own.nucleus, &energies, &mut own.random);
            own.cycles += 1;
            own.sizes.extend(own.cycles.is_multiple_of(STRIDE).then_some(own.nucleus.size));
        }
    }

    fn of(&self, run: &Run) -> &[Walker] {
        self.0.get(&run.name).map_or(&[], Vec::as_slice)
    }

    fn window(&self, run: &Run) -> Option<WindowData> {
        let chains: Vec<_> = self.of(run).iter().map(|own| own.sizes.clone()).collect();
        (!chains.is_empty()).then(|| WindowData {
            name: run.name.clone(),
            bias: run.bias.unwrap_or(Bias::NONE),
            sizes: Sizes::Chains { chains, discard: None },
            particles: Some(PARTICLES),
        })
    }

    fn data(&self, layout: &Layout) -> Option<Data> {
        let counts = |own: &Walker| {
            let frame = |(&size, frame): (&f64, u32)| {
                let cluster =
                    (size > 0.0).then_some(Count { frame, size: size as u32, count: 1.0 });
                [Count { frame, size: 0, count: PARTICLES as f64 - size }]
                    .into_iter()
                    .chain(cluster)
            };
            CountSeries {
                counts: own.sizes.iter().zip(0..).flat_map(frame).collect(),
                energies: Vec::new(),
            }
        };
        let parent = layout.parent.as_ref()?;
        Some(Data {
            windows: layout.windows.iter().filter_map(|run| self.window(run)).collect(),
            fillers: layout.fillers.iter().filter_map(|run| self.window(run)).collect(),
            parent: Some(ParentData::Series(self.of(parent).iter().map(counts).collect())),
            unbiased: Some(self.window(parent)?),
            ..Data::default()
        })
    }

    fn cycles(&self) -> f64 {
        self.0.values().flatten().map(|own| own.cycles as f64).sum()
    }
}

struct Ended {
    fit: Fit,
    layout: Layout,
    cycles: f64,
    /// At each review: the cycles so far, the interval, and the forecast of all the cycles.
    history: Vec<(f64, Option<[f64; 2]>, [f64; 2])>,
}

fn campaign(engine: &Dips, trial: Trial, seed: u64) -> Ended {
    let options: CampaignOptions = toml::from_str(trial.options).unwrap();
    let guess =
        trial.guess.unwrap_or(CRITICAL_SIZE * 1.5_f64.powf(random(seed).random_range(-1.0..1.0)));
    let mut layout = lay_out(options.protocol, guess, SHAPE.driving_force, &ONE_BOX);
    let (mut walkers, mut is_last_round, mut history) = (Walkers::default(), false, Vec::new());
    loop {
        let progress = |run: &Run| RunProgress {
            run: run.clone(),
            cycles: walkers.of(run).iter().map(|own| own.cycles).enumerate().collect(),
            touches: if Some(run) == layout.windows.last() {
                trial.touches
            } else {
                Touches::default()
            },
            hides_nucleus: false,
        };
        let (runs, mut data): (Vec<_>, _) =
            (layout.runs().map(progress).collect(), walkers.data(&layout));
        data.iter_mut().for_each(|data| {
            data.warnings.push_if(trial.is_flawed, vus_core::warning::Warning::FewWindows)
        });
        let review = SamplingState {
            options: &options,
            terms: Default::default(),
            delta_mu: SHAPE.driving_force.into(),
            boxes: ONE_BOX,
            slowness: 1.0,
            layout: &layout,
            walkers: trial.walkers,
            is_last_round,
            runs: &runs,
            data: data.as_ref(),
        }
        .review();
        let (cycles, interval) =
            (walkers.cycles(), review.fit.as_ref().and_then(|fit| fit.barrier_interval));
        history.push((
            cycles,
            interval,
            review.work_left.map(|work| cycles + work / PARTICLES as f64),
        ));
        match review.advice.unwrap() {
            Advice::Finish => return Ended { fit: review.fit.unwrap(), layout, cycles, history },
            Advice::Rearrange(other, _) => layout = other,
            Advice::Sample(jobs, is_last) => {
                assert!(!jobs.is_empty());
                jobs.iter().for_each(|job| walkers.perform(engine, job, seed));
                is_last_round = is_last;
            }
        }
    }
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.collect();
    values.iter().sum::<f64>() / values.len() as f64
}

struct Scores {
    coverage: f64,
    /// Of all intervals that a campaign would have printed, had it been stopped early.
    early_coverage: f64,
    bias: f64,
    scatter: f64,
    stated_error: f64,
    cycles: f64,
}

fn many(trial: Trial, count: u64) -> Scores {
    let engine = Dips::new();
    let (truth, all): (_, Vec<Ended>) =
        (engine.barrier(), (0..count).map(|seed| campaign(&engine, trial, seed)).collect());
    assert!(all.iter().all(|ended| !ended.fit.provisional));
    let holds = |[low, high]: [f64; 2]| f64::from((low..=high).contains(&truth));
    let misses = || all.iter().map(|ended| ended.fit.barrier.unwrap() - truth);
    let early =
        all.iter().flat_map(|ended| ended.history.iter().filter(|own| own.0 < 0.7 * ended.cycles));
    let bias = mean(misses());
    let scores = Scores {
        coverage: mean(all.iter().map(|ended| holds(ended.fit.barrier_interval.unwrap()))),
        early_coverage: mean(early.filter_map(|own| own.1.map(holds))),
        bias,
        scatter: mean(misses().map(|miss| (miss - bias).powi(2))).sqrt(),
        stated_error: mean(all.iter().map(|ended| ended.fit.barrier_error.unwrap())),
        cycles: mean(all.iter().map(|ended| ended.cycles)),
    };
    let Scores { coverage, early_coverage, scatter, stated_error, cycles, .. } = scores;
    println!(
        "{count} campaigns, {}, {} walkers: {coverage:.3} hold {truth:.2} kT, and {early_coverage:.3} of early ones; \
         bias {bias:.2}, scatter {scatter:.2}, stated error {stated_error:.2}; {cycles:.0} cycles",
        trial.options, trial.walkers
    );
    scores
}

/// Within three of its own standard errors of what is asked.
fn assert_honest(scores: &Scores, count: f64) {
    assert!(scores.coverage > 0.95 - 3.0 * (0.95 * 0.05 / count).sqrt());
    assert!(scores.early_coverage > 0.85);
    assert!(scores.bias.abs() < 3.0 * scores.scatter / count.sqrt());
    assert!((scores.scatter / scores.stated_error).ln().abs() < 0.1 + 3.0 / (2.0 * count).sqrt());
}

#[test]
fn campaigns_with_rare_dips_cover_the_truth() {
    assert_honest(&many(USUAL, 60), 60.0);
}

#[test]
#[ignore = "needs too much time for the suite"]
fn five_hundred_campaigns_with_rare_dips_cover_the_truth() {
    assert!(many(USUAL, 500).coverage >= 0.93);
}

#[test]
fn a_finer_precision_is_reached_and_honest() {
    let scores = many(Trial { options: "precision = 0.4", ..USUAL }, 15);
    assert!(scores.stated_error <= 0.4);
    assert_honest(&scores, 15.0);
}

#[test]
fn hundreds_of_ranks_cost_at_most_three_times_the_cycles() {
    let [few, lots] =
        [4, 256].map(|teams| many(Trial { walkers: walkers_for(teams, 1.0), ..USUAL }, 15));
    assert!(few.cycles < lots.cycles && lots.cycles < 3.0 * few.cycles);
}

#[test]
fn a_forecast_is_a_range_that_holds_the_cost_and_does_not_leap() {
    let (engine, mut holds) = (Dips::new(), Vec::new());
    for seed in 0..10 {
        let Ended { cycles, history, .. } = campaign(&engine, USUAL, seed);
        let ranges: Vec<_> = history[..history.len() - 1].iter().map(|own| own.2).collect();
        holds.extend(
            ranges.iter().map(|[least, most]| f64::from((*least..=*most).contains(&cycles))),
        );
        assert!(ranges.windows(2).all(|pair| pair[1][0] < pair[0][1] && pair[0][0] < pair[1][1]));
    }
    assert!(mean(holds.into_iter()) > 0.8);
}

#[test]
fn no_time_is_spent_on_mending_touches_in_a_box_that_cannot_grow() {
    let touches = Touches { cycles: 100, spells: 20, out_of: 10_000 };
    let [known, unknown] = [touches, USUAL.touches].map(|touches| {
        let ended = campaign(&Dips::new(), Trial { is_flawed: true, touches, ..USUAL }, 0);
        assert!(ended.fit.provisional && ended.fit.barrier_error.unwrap() <= 1.0);
        ended.cycles
    });
    assert!(known < 0.6 * unknown);
}

#[test]
fn a_wrong_guess_adds_or_rests_windows_and_ends_at_the_same_barrier() {
    for guess in [35.0, 160.0] {
        let scores = many(Trial { guess: Some(guess), ..USUAL }, 12);
        assert!(scores.bias.abs() < 3.5 * scores.stated_error / 12_f64.sqrt());
    }
}

/// These sizes are those of NiAl at 1100 K, whose seeds put the top twice too high.
#[test]
fn a_parent_phase_that_stays_past_the_top_starts_again_under_a_lower_ceiling() {
    let first = lay_out(Default::default(), 65.0, SHAPE.driving_force, &ONE_BOX);
    let lowered = |layout: &Layout, top, past| {
        let chains = vec![vec![7.0; 100], [vec![7.0; 100 - past], vec![47.0; past]].concat()];
        super::flat::lowered(layout, top, &Sizes::Chains { chains, discard: None })
    };
    assert_eq!([lowered(&first, 28.0, 4), lowered(&first, 46.5, 30)], [None, None]);
    let second = lowered(&first, 28.0, 30).unwrap();
    let parent = second.parent.as_ref().unwrap();
    assert_eq!((parent.name.as_str(), parent.ceiling), ("liquid-1", Some(20.0)));
    assert!(second.biased().eq(first.biased()));
    // A liquid that passes a ceiling below the top, or the lowest there is, is too cold.
    let last = lowered(&second, 8.0, 30).unwrap();
    assert_eq!([lowered(&second, 28.0, 30), lowered(&last, 8.0, 30)], [None, None]);
}

/// These sizes are those of hard spheres, whose small clusters cost far less than the guess has it.
#[test]
fn a_lowest_window_that_is_pushed_far_up_gets_another_below_it() {
    let Ended { fit, layout, .. } = campaign(&Dips::new(), USUAL, 0);
    let mut windows: Vec<_> = fit.runs().into_iter().cloned().collect();
    windows.sort_by(|a, b| a.mean_size.total_cmp(&b.mean_size));
    windows.truncate(1);
    let mut parent = windows[0].clone();
    (parent.mean_size, parent.standard_deviation) = (4.0, 3.0);
    let [near, pushed] = [14.0, 24.0].map(|mean_size| {
        (windows[0].mean_size, windows[0].effective_samples) = (mean_size, 40.0);
        let coverage =
            super::flat::Coverage { parent: &parent, windows: &windows, top: None, hiding: &[] };
        coverage.mended(&layout, &ONE_BOX).map(|(mended, _)| mended.biased().count())
    });
    assert_eq!((near, pushed), (None, Some(layout.biased().count() + 1)));
}

/// What becomes of windows that were laid for a critical size of 45, and have turned out at these `means`.
fn mended(means: &[f64], top: f64, is_hiding: bool, grown: usize) -> Option<Vec<Run>> {
    let Ended { fit, .. } = campaign(&Dips::new(), USUAL, 0);
    let mut layout = lay_out(Default::default(), 45.0, SHAPE.driving_force, &ONE_BOX);
    let by_target = |layout: &Layout| [&layout.fillers[..], &layout.windows].concat();
    let mut runs = by_target(&layout)[..means.len()].to_vec();
    runs[means.len() - 1].atoms += grown;
    let report = |bias, mean_size| WindowReport {
        bias,
        mean_size,
        standard_deviation: 3.0,
        effective_samples: 20.0,
        r_hat: Some(1.1),
        ..fit.windows[0].clone()
    };
    let windows =
        Vec::from_iter(runs.iter().zip(means).map(|(run, &mean)| report(run.bias.unwrap(), mean)));
    let hiding = &Vec::from_iter(runs[means.len() - 1].bias.filter(|_| is_hiding));
    layout = super::flat::arrange(runs, layout);
    let (parent, top) = (&report(Bias::NONE, 6.0), Some((top, [0.9 * top, 1.1 * top])));
    let coverage = super::flat::Coverage { parent, windows: &windows, top, hiding };
    coverage.mended(&layout, &ONE_BOX).map(|(layout, _)| by_target(&layout))
}

/// The first sizes are those of ice on a wall, whose seeds misjudge the top.
#[test]
fn a_window_past_the_top_rests_and_the_fit_keeps_three() {
    let left = |means: &[f64], top, is_hiding| Some(mended(means, top, is_hiding, 0)?.len());
    assert_eq!(left(&[18.0, 27.0, 47.0, 58.0], 34.0, false), Some(3));
    assert_eq!(left(&[18.0, 27.0, 38.0], 34.0, false), None);
    assert_eq!(left(&[18.0, 27.0, 50.0], 15.0, false), None);
    let runs = mended(&[18.0, 27.0, 50.0], 34.0, false, 1000).unwrap();
    assert!(runs.len() == 3 && runs.iter().all(|run| run.atoms == PARTICLES));
    assert!(runs.iter().any(|run| (run.target() - 22.3).abs() < 0.1));
    // A little past the top, it rests only if it hides a nucleus. Below the top, that is no cure.
    assert_eq!(left(&[12.0, 18.0, 27.0, 38.0], 34.0, false), None);
    assert_eq!(left(&[12.0, 18.0, 27.0, 38.0], 34.0, true), Some(3));
    assert_eq!(left(&[12.0, 18.0, 27.0, 38.0], 45.0, true), None);
}

/// The highest sizes are those of NiAl, whose ragged clusters bend the fitted curve over too soon.
#[test]
fn a_top_beyond_the_highest_window_gets_another() {
    let left = |top| Some(mended(&[16.0, 38.0, 65.5, 90.0], top, false, 0)?.len());
    assert_eq!([left(115.0), left(127.0)], [None, Some(5)]);
}

#[test]
fn a_window_that_is_added_takes_no_box_that_a_lower_one_has_outgrown() {
    let runs = mended(&[12.0, 18.0, 27.0, 44.0], 90.0, false, 1000).unwrap();
    assert_eq!((runs.len(), runs[4].atoms), (5, PARTICLES + 1000));
}

#[test]
fn a_box_of_four_times_the_atoms_has_half_the_even_share() {
    let progress = |(bias, atoms)| RunProgress {
        run: Run::new(bias, atoms, 0),
        cycles: BTreeMap::new(),
        touches: Touches::default(),
        hides_nucleus: false,
    };
    let bias = Some(Bias::harmonic(9.0, 1.0));
    let runs = [(None, 500), (bias, 500), (bias, 2000)].map(progress);
    let found = [1, 2].map(|at| (3e9 * shares::even(&runs[at].run, &runs)).round());
    assert_eq!(found, [2e9, 1e9]);
}

#[test]
fn the_papers_protocol_has_its_four_windows_and_moves_them_from_a_wrong_guess() {
    let trial = Trial { options: "protocol = 'paper'", guess: Some(160.0), ..USUAL };
    let Ended { fit, layout, .. } = campaign(&Dips::new(), trial, 0);
    assert!(layout.windows.len() == 4 && layout.fillers.is_empty() && !layout.is_flattened());
    assert!((layout.planned_size / CRITICAL_SIZE).ln().abs() < 0.55 && !fit.bridged);
}

#[test]
fn a_box_fits_its_nucleus_and_grows_only_where_it_may() {
    let cutting =
        Some(Cutting { atoms_per_formula: 3, particles_per_formula: 1, structure_range: 3.0 });
    let boxes = Boxes { deck: 6000, limit: 8.0 * CAPACITY, cutting, may_shrink: true, ..ONE_BOX };
    let atoms = [8.0, 70.0, 167.0, 600.0].map(|size| boxes.for_size(size));
    assert!(atoms.is_sorted() && atoms.iter().all(|atoms| atoms % 3 == 0));
    assert!(atoms[0] < 2000 && atoms[2] >= 3 * 17 * 167 && atoms[3] >= 3 * 17 * 600);
    assert_eq!(boxes.for_size(80.0), 6000);
    assert!(boxes.larger_than(atoms[0]) > Some(atoms[0]) && boxes.larger_than(6000) > Some(6000));
    let fixed = Boxes { limit: CAPACITY, may_shrink: false, ..boxes };
    assert_eq!([8.0, 600.0].map(|size| fixed.for_size(size)), [6000; 2]);
    assert_eq!(fixed.larger_than(6000), None);
    assert_eq!(Boxes { cutting: None, ..boxes }.for_size(600.0), 8 * 6000);
}
