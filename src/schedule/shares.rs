//! How many cycles each run should have in the end, how they fall to its walkers, and which team runs which.

use vus_analysis::{Fit, Standard, WindowReport};
use vus_results::jobs::Job;
use vus_results::layout::Run;
use vus_results::samples::RunProgress;

/// Of all cycles: the least for the parent phase, and for the windows to share evenly.
const PARENT_FLOOR: f64 = 0.06;
const WINDOWS_FLOOR: f64 = 0.55;
/// The fit wants the parent phase's error below 0.2 kT.
const PARENT_ERROR: f64 = 0.17;
/// A round that is planned to be the last aims this far past each limit.
const MARGIN: f64 = 1.15;
/// A window's error is itself uncertain, and one that looks small by chance must not starve. So this
/// share of it is taken from the mean of all windows.
const POOLING: f64 = 0.4;
/// A harmonic window needs up to so many times more samples, the more of the error it carries: its
/// dips are rare, and a run that has missed them has too small an error.
const EXTRA_SAMPLES: f64 = 4.0;

/// How many times as long a window should run, whatever the precision.
pub fn shortfall(window: &WindowReport, fit: &Fit) -> f64 {
    let [_, mut standard] = Standard::of(window.bias);
    if window.bias.flatten.is_none() {
        let variance = |window: &WindowReport| window.barrier_error.unwrap_or(0.0).powi(2);
        let all: f64 = fit.runs().into_iter().map(variance).sum();
        standard.effective_samples *= 1.0 + EXTRA_SAMPLES * variance(window) / all.max(1e-12);
    }
    window.shortfall(standard)
}

/// The share of the windows' cycles that is best for `run` if a cycle of each adds as much error. It goes as 1/√atoms.
pub fn even(run: &Run, runs: &[RunProgress]) -> f64 {
    let pace = |run: &Run| (run.atoms as f64).sqrt().recip();
    let biased = runs.iter().map(|own| &own.run).filter(|run| run.bias.is_some());
    pace(run) / biased.map(pace).sum::<f64>()
}

/// The cheapest totals that reach `precision` with enough samples in every window.
///
/// A run with t cycles adds about c/t to the barrier's variance, and a cycle costs as its atoms. So t
/// goes as √(c/atoms), except at a floor.
pub fn wanted(runs: &[RunProgress], fit: &Fit, precision: f64) -> Vec<f64> {
    let reports = fit.runs();
    // Each run's c, and its floor.
    let need = |own: &RunProgress| {
        let cycles = own.total();
        match reports.iter().find(|report| report.name == own.run.name) {
            Some(report) => {
                let error = report.barrier_error.unwrap_or(1.0);
                (error * error * cycles, MARGIN * shortfall(report, fit) * cycles)
            }
            None => {
                let cost = fit.glue_error.unwrap_or(1.0).powi(2) * cycles;
                let floor = if fit.bridged { 0.0 } else { cost / PARENT_ERROR.powi(2) };
                (cost, floor.max(if fit.parent_is_short { 1.5 * cycles } else { 0.0 }))
            }
        }
    };
    let (costs, floors): (Vec<f64>, Vec<f64>) = runs.iter().map(need).unzip();
    let biased = || runs.iter().zip(&costs).filter(|(own, _)| own.run.bias.is_some());
    let mean = biased().map(|(_, cost)| cost).sum::<f64>() / biased().count() as f64;
    let pace = |(own, &cost): (&RunProgress, &f64)| {
        let pooled = own.run.bias.map_or(cost, |_| cost + POOLING * (mean - cost));
        (pooled / own.run.atoms as f64).sqrt()
    };
    let paces: Vec<f64> = runs.iter().zip(&costs).map(pace).collect();
    let at_scale = |scale: f64| -> Vec<f64> {
        let each = || paces.iter().zip(&floors).map(|(pace, floor)| floor.max(scale * pace));
        let total = each().sum::<f64>();
        let floored = |(cycles, own): (f64, &RunProgress)| {
            let share = own.run.bias.map_or(PARENT_FLOOR, |_| WINDOWS_FLOOR * even(&own.run, runs));
            cycles.max(share * total)
        };
        each().zip(runs).map(floored).collect()
    };
    let allowed = precision.powi(2) / MARGIN;
    let variance = |scale: f64| -> f64 {
        costs.iter().zip(at_scale(scale)).map(|(cost, cycles)| cost / cycles.max(1.0)).sum()
    };
    // The upper end would be enough with no floors.
    let enough = costs.iter().zip(&paces).map(|(cost, pace)| cost / pace.max(1e-12));
    let (mut low, mut high) = (0.0, enough.sum::<f64>() / allowed);
    for _ in 0..40 {
        let middle = 0.5 * (low + high);
        *(if variance(middle) > allowed { &mut low } else { &mut high }) = middle;
    }
    at_scale(high)
}

/// The cycles that each of the first `walkers` should have at least, for the run to have `total`.
pub fn level(run: &RunProgress, walkers: usize, total: f64) -> u64 {
    let mut done: Vec<f64> =
        (0..walkers).map(|index| run.cycles.get(&index).map_or(0.0, |&own| own as f64)).collect();
    done.sort_by(f64::total_cmp);
    let (missing, mut behind) = ((total - run.total()).max(0.0), 0.0);
    // Those that are furthest behind catch up first.
    let levels = done.iter().zip(1..).map(|(cycles, count)| {
        behind += cycles;
        (behind + missing) / f64::from(count)
    });
    levels.fold(f64::INFINITY, f64::min).ceil() as u64
}

/// For each team, the places of its jobs in `jobs`: the largest first, each to the team with the least work.
pub fn assign(jobs: &[Job], teams: usize) -> Vec<Vec<usize>> {
    let mut by_work: Vec<usize> = (0..jobs.len()).collect();
    by_work.sort_by(|&a, &b| jobs[b].work().total_cmp(&jobs[a].work()));
    let mut loads = vec![(0.0_f64, Vec::new()); teams];
    for job in by_work {
        if let Some((work, own)) = loads.iter_mut().min_by(|a, b| a.0.total_cmp(&b.0)) {
            *work += jobs[job].work();
            own.push(job);
        }
    }
    loads.into_iter().map(|(_, own)| own).collect()
}
