//! The barrier's stage: where the windows lie, how long the next round is, and when to stop.
//!
//! A campaign that stopped as soon as its error was small enough would stop on a lucky error. So it stops
//! only after a round that the samples before it had called enough, and that round is run to its end.

use vus_analysis::{Data, Estimate, Fit, Intervals, WindowReport};
use vus_core::error::{Error, Result};
use vus_core::limits::FEWEST_WALKERS;
use vus_core::transition::Terms;
use vus_results::jobs::Job;
use vus_results::layout::{Layout, Run};
use vus_results::samples::{RunProgress, Survey};
use vus_results::settings::{CampaignOptions, Filling, Protocol};
use vus_results::store::state::CampaignState;

use super::flat::{self, Coverage};
use super::{
    Boxes, SMALLEST_NUCLEUS, fewest_samples, outlook, paper, shares, too_strong, too_weak,
};

/// Every walker gets this many cycles before any result is looked at.
pub(super) const FIRST_CYCLES: u64 = 600;
/// A smaller plan would put its first window among the parent phase's own clusters.
const SMALLEST_PLAN: f64 = 30.0;
/// A round makes a run at most so many times as long.
const GROWTH: f64 = 1.6;
/// All windows have even shares until each has so many effective samples.
const FEWEST_TO_JUDGE: f64 = 8.0;
/// The last round adds at least this share.
const LAST_ROUND: f64 = 0.05;
const MOST_CHANGES: u32 = 24;
/// Data that allow no fit after this many cycles of each run, in a liquid of the usual pace, never will.
const HOPELESS_CYCLES: f64 = 1e5;
/// A result that is still provisional after this many times its projected cost has a fault that time does not mend.
const PATIENCE: f64 = 3.0;
/// With so many effective samples in each window, a fault is no accident.
const SURE_SAMPLES: f64 = 15.0;
/// The parent phase's largest cluster may average this share of the critical size.
const MOST_IN_PARENT: f64 = 0.5;
/// A window's trajectories may end so many times above its sizes merely because it lies past the top.
const UNHELD: f64 = 1.4;
/// Past this share of touches, the box bends the barrier.
const MOST_TOUCHING: f64 = 0.02;

#[derive(serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Task {
    /// Runs one walker until it has so many cycles.
    Sample { run: Run, walker: usize, cycles: u64 },
}

pub enum Advice {
    /// With whether the round is planned to be enough.
    Sample(Vec<Job>, bool),
    /// With the reason.
    Rearrange(Layout, String),
    Finish,
}

pub struct Review {
    pub fit: Option<Fit>,
    pub advice: Result<Advice>,
    /// The least and the most that is left to do, in atoms times cycles.
    pub work_left: [f64; 2],
}

/// The first runs, for a critical size of about `size`.
pub fn lay_out(protocol: Protocol, size: f64, delta_mu: f64, boxes: &Boxes) -> Layout {
    let size = size.min(boxes.limit).max(SMALLEST_PLAN);
    match protocol {
        Protocol::Flat => flat::lay_out(size, delta_mu, boxes),
        Protocol::Paper => paper::lay_out(size, delta_mu, boxes, &Layout::default()),
    }
}

/// What a review has to go on.
pub struct SamplingState<'a> {
    pub options: &'a CampaignOptions,
    pub terms: Terms,
    pub delta_mu: Estimate,
    pub boxes: Boxes,
    /// The system's [`super::slowness`].
    pub slowness: f64,
    pub layout: &'a Layout,
    pub walkers: usize,
    pub is_last_round: bool,
    pub runs: &'a [RunProgress],
    pub data: Option<&'a Data>,
}

impl<'a> SamplingState<'a> {
    pub fn of(state: &'a CampaignState, survey: &'a Survey) -> Result<Self> {
        Ok(Self {
            options: &state.settings.campaign,
            terms: state.terms(),
            delta_mu: state.delta_mu(),
            boxes: Boxes::new(&state.settings, state.pilot()?),
            slowness: super::slowness(state.pilot()?, survey.data.as_ref()),
            layout: &state.layout,
            walkers: state.walkers.max(FEWEST_WALKERS),
            is_last_round: state.is_last_round,
            runs: &survey.runs,
            data: survey.data.as_ref(),
        })
    }

    /// The fit so far, if there is one, and what to do next.
    pub fn review(&self) -> Review {
        let fit =
            self.data.map(|data| vus_analysis::fit(data, self.delta_mu, Intervals::Calibrated));
        let is_whole = |fit: &&Fit| fit.runs().len() == self.layout.biased().count();
        let whole = fit.as_ref().and_then(|fit| fit.as_ref().ok()).filter(is_whole);
        let wanted =
            whole.map(|fit| shares::wanted(self.runs, fit, self.allowed_variance(fit).sqrt()));
        let first_round = self.round(&vec![0.0; self.runs.len()]);
        let advice = match (whole.zip(wanted.as_ref()), self.data, &fit) {
            _ if !first_round.is_empty() => Ok(Advice::Sample(first_round, false)),
            (_, Some(data), _)
                if 2 * data.warnings.hidden_nuclei(UNHELD) > self.layout.biased().count() =>
            {
                Err(self.unheld())
            }
            (Some((fit, wanted)), ..) => self.with_fit(fit, wanted),
            (_, Some(data), Some(Err(error))) => self.without_fit(data, error),
            _ => Ok(self.levelled()),
        };
        let measured = whole.zip(wanted.as_deref()).map(|(fit, wanted)| (fit, self.runs, wanted));
        let done: f64 = self.runs.iter().map(|own| own.total() * own.run.atoms as f64).sum();
        let [least, most] =
            outlook::total_work(self.layout, self.options.precision, self.slowness, measured);
        let round = match &advice {
            Ok(Advice::Sample(jobs, _)) => jobs.iter().map(Job::work).sum(),
            _ => LAST_ROUND * done,
        };
        let work_left = match advice {
            Ok(Advice::Finish) => [0.0; 2],
            _ => [(least - done).max(round), (most - done).max(round + 0.5 * done)],
        };
        Review { fit: fit.and_then(Result::ok), advice, work_left }
    }

    /// Samples cannot lower the part of the error that comes from Δμ.
    fn allowed_variance(&self, fit: &Fit) -> f64 {
        let aim = self.options.precision.powi(2);
        (aim - fit.barrier_error_from_delta_mu.powi(2)).max(0.25 * aim)
    }

    /// The jobs that bring each run to its total, and each walker to its first cycles.
    fn round(&self, totals: &[f64]) -> Vec<Job> {
        let level = |(own, &total)| shares::level(own, self.walkers, total).max(FIRST_CYCLES);
        let levels: Vec<u64> = self.runs.iter().zip(totals).map(level).collect();
        let job = |walker: usize, own: &RunProgress, cycles: u64| {
            let missing = cycles.checked_sub(own.cycles.get(&walker).copied().unwrap_or(0))?;
            let task = Task::Sample { run: own.run.clone(), walker, cycles };
            (missing > 0).then(|| Job::new(task, own.run.atoms, missing as f64))
        };
        // In this order, a round that is cut short has served every run alike.
        let of_walker = |walker| {
            self.runs.iter().zip(&levels).filter_map(move |(own, &cycles)| job(walker, own, cycles))
        };
        (0..self.walkers).flat_map(of_walker).collect()
    }

    /// Every window gets its even share of the cycles, and a newcomer catches up with the others.
    fn levelled(&self) -> Advice {
        let biased = || self.runs.iter().filter(|own| own.run.bias.is_some());
        let all = GROWTH * biased().map(RunProgress::total).sum::<f64>();
        let total = |own: &RunProgress| match own.run.bias {
            Some(_) => all * shares::even(&own.run, self.runs),
            None => 0.5 * all / biased().count() as f64,
        };
        Advice::Sample(self.round(&self.runs.iter().map(total).collect::<Vec<_>>()), false)
    }

    fn without_fit(&self, data: &Data, error: &Error) -> Result<Advice> {
        let reports: Vec<_> =
            data.windows.iter().chain(&data.fillers).map(vus_analysis::describe).collect();
        let biased = self.runs.iter().filter(|own| own.run.bias.is_some());
        let least = biased.map(RunProgress::total).fold(f64::INFINITY, f64::min);
        if let Error::NoBarrier(_) = error {
            self.check_parent(self.layout.planned_size)?;
        }
        if let Some((layout, reason)) = self.rearranged(&reports, None) {
            Ok(Advice::Rearrange(layout, reason))
        } else if least >= HOPELESS_CYCLES * self.slowness
            || (matches!(error, Error::NoBarrier(_)) && fewest_samples(&reports) >= 100.0)
        {
            Err(error.clone())
        } else {
            Ok(self.levelled())
        }
    }

    fn with_fit(&self, fit: &Fit, wanted: &[f64]) -> Result<Advice> {
        let reports: Vec<WindowReport> = fit.runs().into_iter().cloned().collect();
        if let Some((layout, reason)) = self.rearranged(&reports, Some(fit)) {
            return Ok(Advice::Rearrange(layout, reason));
        }
        self.diagnose(fit)?;
        let cycles: Vec<f64> = self.runs.iter().map(RunProgress::total).collect();
        let is_precise = fit.barrier_error.is_some_and(|error| {
            error * error - fit.barrier_error_from_delta_mu.powi(2) <= self.allowed_variance(fit)
        });
        let has_samples = !fit.parent_is_short
            && reports.iter().all(|report| shares::shortfall(report, fit) <= 1.0);
        // No more samples will mend these.
        let is_flawed =
            fit.warnings.are_lasting() || self.runs.iter().any(|own| own.touches.are_many());
        let patience = if is_flawed { 1.0 } else { PATIENCE };
        let is_overdue = cycles.iter().sum::<f64>() >= patience * wanted.iter().sum::<f64>();
        let is_enough = has_samples && (is_precise || fit.barrier_error.is_none());
        if self.is_last_round && is_enough && (!fit.provisional || is_overdue) {
            return Ok(Advice::Finish);
        }
        // So short a run cannot say what it needs: one that has missed its dips would seem to need least.
        if fewest_samples(&reports) < FEWEST_TO_JUDGE {
            return Ok(self.levelled());
        }
        let is_last = wanted.iter().zip(&cycles).all(|(wanted, done)| *wanted <= GROWTH * done);
        // What is still provisional then is no matter of one window's length.
        let least = match is_last {
            true if is_enough && fit.provisional => 1.25,
            true => 1.0 + LAST_ROUND,
            false => 1.0,
        };
        let total = |(wanted, done): (&f64, &f64)| wanted.clamp(least * done, GROWTH * done);
        let totals: Vec<f64> = wanted.iter().zip(&cycles).map(total).collect();
        Ok(Advice::Sample(self.round(&totals), is_last))
    }

    fn rearranged(&self, reports: &[WindowReport], fit: Option<&Fit>) -> Option<(Layout, String)> {
        if self.layout.changes >= MOST_CHANGES {
            return None;
        } else if let Some(grown) = self.grown() {
            return Some(grown);
        }
        let parent = self.data?.unbiased.as_ref()?;
        if self.layout.is_flattened() {
            let lowered = |fit: &Fit| flat::lowered(self.layout, fit.critical_size, &parent.sizes);
            if let Some(layout) = fit.and_then(lowered) {
                let parent = self.terms.parent;
                let reason = format!(
                    "the {parent} has passed the top, and starts again under a lower ceiling"
                );
                return Some((layout, reason));
            }
            let top = fit.map(|fit| (fit.critical_size, fit.critical_size_range));
            let hiding = self.runs.iter().filter(|own| own.hides_nucleus);
            let hiding = &Vec::from_iter(hiding.filter_map(|own| own.run.bias));
            let coverage =
                Coverage { parent: &vus_analysis::describe(parent), windows: reports, top, hiding };
            return coverage.mended(self.layout, &self.boxes);
        }
        let stiffened = paper::stiffened(self.layout, reports, self.runs, self.terms.parent);
        let moved = || {
            let layout =
                paper::moved(self.layout, fit?, &self.boxes, [SMALLEST_PLAN, self.boxes.limit])?;
            Some((layout, evidence(fit?)))
        };
        let filled = || {
            // Only the paper's protocol leaves the gap below its lowest window unsampled.
            let is_papers = self.options.protocol == Protocol::Paper;
            let filling = self.options.fill.unwrap_or(if is_papers {
                Filling::None
            } else {
                Filling::Bridge
            });
            let layout = paper::filled(self.layout, fit?, filling, parent.particles? as f64)?;
            let reason = format!("{} window(s) fill the gaps", layout.fillers.len());
            Some((layout, reason))
        };
        stiffened.or_else(moved).or_else(filled)
    }

    /// A window whose nucleus keeps touching its image starts again in a larger box.
    fn grown(&self) -> Option<(Layout, String)> {
        // A box that can only be doubled along each edge costs too much for a slight fault.
        let is_cheap = self.boxes.cutting.is_some();
        let (run, atoms) = self.runs.iter().find_map(|RunProgress { run, touches, .. }| {
            let is_cramped = touches.are_many() && (is_cheap || touches.share() > MOST_TOUCHING);
            Some((
                run,
                self.boxes.larger_than(run.atoms).filter(|_| is_cramped && run.bias.is_some())?,
            ))
        })?;
        let mut layout = Layout { changes: self.layout.changes + 1, ..self.layout.clone() };
        for own in layout.windows.iter_mut().chain(&mut layout.fillers).filter(|own| *own == run) {
            *own = Run::new(run.bias, atoms, layout.changes);
        }
        let target = run.target();
        Some((
            layout,
            format!(
                "the nucleus at {target} touches its own image, so its box grows to {atoms} atoms"
            ),
        ))
    }

    fn unheld(&self) -> Error {
        let [fault, cure] = self.terms.strong;
        Error::Failure(format!(
            "{fault} for this [order]: in most windows a far larger nucleus hides behind the size's noise. \
             Loosen the threshold or {cure}, and use a new output directory"
        )).out_of_reach()
    }

    /// A parent phase that mostly holds a nucleus near this `critical_size` is not metastable.
    fn check_parent(&self, critical_size: f64) -> Result<()> {
        let unbiased = self.data.and_then(|data| data.unbiased.as_ref());
        match unbiased.map(|own| vus_analysis::describe(own).mean_size) {
            Some(size) if size > MOST_IN_PARENT * critical_size => {
                let parent = self.terms.parent;
                let sign = format!("the unbiased {parent} mostly holds a nucleus of {size:.0}");
                Err(too_strong(self.terms, &sign))
            }
            _ => Ok(()),
        }
    }

    /// Faults that more samples cannot mend.
    fn diagnose(&self, fit: &Fit) -> Result<()> {
        let ([low, high], Terms { parent, .. }) = (fit.critical_size_range, self.terms);
        let touching = self.runs.iter().filter(|own| own.touches.are_many());
        let touching = touching.map(|own| own.touches.share()).fold(0.0, f64::max);
        if fewest_samples(&fit.windows) < SURE_SAMPLES {
            Ok(())
        } else if low > 1.5 * self.boxes.limit {
            Err(too_weak(self.terms, &evidence(fit), self.boxes.limit))
        } else if high < SMALLEST_NUCLEUS {
            Err(too_strong(self.terms, &evidence(fit)))
        } else if fit.parent_transformed {
            let sign =
                format!("a nucleus in the unbiased {parent} grew far past the critical size");
            Err(too_strong(self.terms, &sign))
        } else if touching > MOST_TOUCHING {
            let percent = 100.0 * touching;
            let sign =
                format!("a nucleus touches its own image in {percent:.0}% of a window's cycles");
            Err(too_weak(self.terms, &sign, self.boxes.limit))
        } else {
            self.check_parent(high)
        }
    }
}

fn evidence(fit: &Fit) -> String {
    let (size, [low, high]) = (fit.critical_size, fit.critical_size_range);
    format!("the windows put the critical size at {size:.0} ({low:.0} to {high:.0})")
}
