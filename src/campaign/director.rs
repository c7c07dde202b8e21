//! The first rank's part: it keeps the ledger, reviews the results and gives out the tasks.

use std::time::{Duration, Instant};

use super::Pause;
use super::crew::{Crew, Task};
use super::outcome::{self, Outcome};
use super::pilot::Prepared;
use crate::analysis::Fit;
use crate::engine::CampaignSettings;
use crate::error::Result;
use crate::report;
use crate::samples::{Survey, survey};
use crate::schedule::{self, Advice, Seeds, Standing, Verdict, too_cold, too_warm};
use crate::store::campaign::{self, Ledger, Stage, run_name};
use crate::store::{Store, has_checkpoint, walker_directory};

/// A round lasts at least so many cycles and seconds, and this share of the time spent so far.
const ROUND_CYCLES: f64 = 100.0;
const ROUND_SECONDS: f64 = 6.0;
const ROUND_SHARE: f64 = 0.08;
/// Past this share of touches, the box bends the barrier.
const MOST_TOUCHING: f64 = 0.02;
const LOG_INTERVAL: Duration = Duration::from_secs(30);

enum Step {
    Seeds,
    /// The cycles that each run has, and should have.
    Sample(Vec<f64>, Vec<f64>),
    Pause(Pause),
}

pub struct Director {
    pub ledger: Ledger,
    ranks: usize,
    /// The ledger holds the time up to this.
    clock: Instant,
    logged: Option<Instant>,
    _lock: Store,
}

impl Director {
    pub fn open(settings: &CampaignSettings, ranks: usize) -> Result<Self> {
        // Checked before the lock too, which would leave its file in somebody else's directory.
        Ledger::open(settings)?;
        let lock = Store::open(&settings.output.directory)?;
        let ledger = Ledger::open(settings)?;
        ledger.write()?;
        Ok(Self { ledger, ranks, clock: Instant::now(), logged: None, _lock: lock })
    }

    /// Charges the time since the last call to the present stage, and returns it in hours.
    fn charge(&mut self) -> f64 {
        let hours =
            std::mem::replace(&mut self.clock, Instant::now()).elapsed().as_secs_f64() / 3600.0;
        *self.ledger.core_hours.of(self.ledger.stage) += hours * self.ranks as f64;
        hours
    }

    /// `None` if the preparation did not end.
    pub fn prepared(&mut self, prepared: Option<&Prepared>) -> Result<()> {
        let hours = self.charge();
        if let Some(Prepared { pilot, busy_ranks }) = prepared {
            log::info!(
                "{}, in {} stage(s); the box has room for a nucleus of {:.0}",
                pilot.description,
                pilot.sampling.stages,
                pilot.capacity
            );
            self.ledger.waiting_core_hours += hours * (self.ranks - busy_ranks) as f64;
            (self.ledger.pilot, self.ledger.stage) = (Some(pilot.clone()), Stage::Seeding);
        }
        self.ledger.write()
    }

    fn log(&mut self, line: impl FnOnce() -> String) {
        if self.logged.is_none_or(|logged| logged.elapsed() >= LOG_INTERVAL) {
            log::info!("{}; {} spent", line(), report::core_time(self.ledger.core_hours.total()));
            self.logged = Some(Instant::now());
        }
    }

    /// Directs the teams, whose first ranks are `leaders`, until they should all pause.
    pub fn direct(&mut self, crew: &Crew, leaders: &[usize]) -> Result<Pause> {
        let team_size = (self.ranks / leaders.len()) as f64;
        let cycle = self.ledger.pilot.as_ref().map_or(1.0, |pilot| pilot.core_seconds_per_cycle)
            / team_size;
        let mut tasks = vec![Task::Pause; leaders.len()];
        loop {
            let (before, step) = (Instant::now(), self.review());
            self.ledger.write()?;
            let in_seconds = 3600.0 / self.ranks as f64;
            let spent = self.ledger.core_hours.total() * in_seconds;
            let budget = self
                .ledger
                .settings
                .campaign
                .core_hours
                .map_or(f64::INFINITY, |hours| hours * in_seconds)
                - spent;
            // The last review and the report need time too.
            let reserve = 3.0 * before.elapsed().as_secs_f64() + 2.0 * cycle;
            let limit = crew.control.deadline.map_or(f64::INFINITY, |deadline| {
                deadline.saturating_duration_since(Instant::now()).as_secs_f64()
            }) - reserve;
            let round = (ROUND_SHARE * spent).max(ROUND_CYCLES * cycle).max(ROUND_SECONDS);
            let next = match step.unwrap_or_else(|error| Step::Pause(Pause::Failed(error))) {
                Step::Pause(pause) => return Ok(pause),
                _ if budget < 2.0 * cycle => return Ok(Pause::Finished),
                _ if limit < cycle || crew.control.is_over() => return Ok(Pause::Stopped),
                Step::Seeds => vec![Task::Seeds; leaders.len()],
                Step::Sample(cycles, wanted) => {
                    self.assign(&tasks, &cycles, &wanted, round / cycle)
                }
            };
            for ((&leader, task), next) in leaders.iter().zip(&tasks).zip(&next).skip(1) {
                if task != next {
                    crew.world.send(leader, next)?;
                }
            }
            tasks = next;
            let own = Instant::now() + Duration::from_secs_f64(round.min(budget).min(limit));
            crew.lead(tasks[0], Some(own))?;
        }
    }

    fn assign(&self, tasks: &[Task], cycles: &[f64], wanted: &[f64], round: f64) -> Vec<Task> {
        let (runs, directory) = (self.ledger.runs(), &self.ledger.settings.output.directory);
        let current: Vec<_> = tasks
            .iter()
            .map(|task| runs.iter().position(|&run| *task == Task::Sample(run)))
            .collect();
        let has_walker = |team, run: usize| {
            has_checkpoint(&walker_directory(&directory.join(run_name(runs[run])), team))
        };
        schedule::assign(&current, cycles, wanted, round, has_walker)
            .into_iter()
            .map(|run| Task::Sample(runs[run]))
            .collect()
    }

    /// With every team at rest. They added samples after the last review, and those may undo its verdict.
    pub fn settle(&mut self, pause: Pause) -> Result<Pause> {
        self.charge();
        let is_spent = self
            .ledger
            .settings
            .campaign
            .core_hours
            .is_some_and(|hours| self.ledger.core_hours.total() >= 0.98 * hours);
        let pause = match pause {
            Pause::Finished if !is_spent => match self.review()? {
                Step::Pause(pause) => pause,
                _ => Pause::GoOn,
            },
            other => other,
        };
        self.ledger.write().map(|()| pause)
    }

    pub fn close(mut self, is_finished: bool) -> Result<Outcome> {
        self.charge();
        let outcome = outcome::write(&self.ledger, is_finished);
        self.ledger.is_finished = is_finished && outcome.is_ok();
        self.ledger.write().and(outcome)
    }

    fn review(&mut self) -> Result<Step> {
        self.charge();
        match self.ledger.stage {
            Stage::Preparing => Ok(Step::Pause(Pause::GoOn)),
            Stage::Seeding => self.review_seeds(),
            Stage::Sampling => self.review_windows(),
        }
    }

    fn review_seeds(&mut self) -> Result<Step> {
        let (goal, capacity) = (self.ledger.settings.campaign.clone(), self.ledger.capacity());
        let fates = campaign::read_fates(&self.ledger.settings.output.directory)?.fates;
        let seeds = Seeds::new(&fates, goal.delta_mu, capacity);
        let (size, [low, high]) = (seeds.committor.quantile(0.5), seeds.committor.interval());
        let guess = goal.critical_size_guess.filter(|_| !goal.seeding_only);
        let system = &self.ledger.settings.system;
        let may_enlarge = self.ledger.enlargement == 1
            && system.replicate.is_none()
            && goal.seed_configuration.is_none();
        let verdict = match guess {
            Some(guess) if guess > 1.3 * capacity && may_enlarge => Verdict::TooLarge,
            Some(guess) => Verdict::CriticalSize(guess),
            None => seeds.verdict(goal.seeding_only)?,
        };
        match verdict {
            Verdict::More => {
                self.log(|| {
                    format!(
                        "seeding: {} of {} seeds have grown",
                        fates.iter().filter(|fate| fate.grew).count(),
                        fates.len()
                    )
                });
                Ok(Step::Seeds)
            }
            Verdict::TooLarge if may_enlarge => {
                self.ledger.enlargement =
                    guess.map_or(2.0, |guess| (guess / capacity).cbrt().ceil()) as u32;
                log::info!(
                    "the box is too small for the critical nucleus, and is repeated {} times along each edge",
                    self.ledger.enlargement
                );
                self.ledger.stage = Stage::Preparing;
                Ok(Step::Pause(Pause::GoOn))
            }
            Verdict::TooLarge => {
                Err(too_warm(&format!("the seeds put the critical size above {low:.0}"), capacity))
            }
            Verdict::CriticalSize(_) if goal.seeding_only => Ok(Step::Pause(Pause::Finished)),
            Verdict::CriticalSize(planned) => {
                if guess.is_none() {
                    log::info!(
                        "seeding: the critical size is about {size:.0} ({low:.0} to {high:.0}), from {} seeds",
                        fates.len()
                    );
                }
                self.ledger.layout =
                    schedule::lay_out(planned, goal.delta_mu, capacity, &self.ledger.layout);
                self.ledger.stage = Stage::Sampling;
                self.announce_windows();
                self.review_windows()
            }
        }
    }

    fn announce_windows(&self) {
        let targets: Vec<String> =
            self.ledger.layout.windows.iter().map(|bias| bias.target.to_string()).collect();
        log::info!("windows at sizes {}", targets.join(", "));
    }

    fn review_windows(&mut self) -> Result<Step> {
        let ledger = &self.ledger;
        let survey = survey(&ledger.settings.output.directory, ledger)?;
        let (fit, advice) = Standing::of(ledger, &survey).review();
        match advice? {
            Advice::Rearrange(layout, reason) => {
                log::info!("{reason}");
                self.ledger.layout = layout;
                self.announce_windows();
                self.review_windows()
            }
            advice => {
                fit.iter().try_for_each(|fit| self.diagnose(fit, &survey))?;
                let Advice::Sample(wanted) = advice else {
                    return Ok(Step::Pause(Pause::Finished));
                };
                let left = self.ledger.core_hours_left(&survey.cycles, &wanted);
                self.log(|| match fit.and_then(|fit| fit.barrier.zip(fit.barrier_error)) {
                    Some((barrier, error)) => format!(
                        "so far {barrier:.1} ± {error:.1} kT, with about {} to go",
                        report::core_time(left)
                    ),
                    None => "sampling, with no estimate yet".into(),
                });
                Ok(Step::Sample(survey.cycles, wanted))
            }
        }
    }

    /// Faults that more samples cannot mend.
    fn diagnose(&self, fit: &Fit, survey: &Survey) -> Result<()> {
        let is_sure = schedule::fewest_samples(&fit.windows) >= 30.0;
        match survey
            .touching
            .iter()
            .copied()
            .reduce(f64::max)
            .filter(|&share| share > MOST_TOUCHING)
        {
            _ if is_sure && fit.parent_transformed => {
                Err(too_cold("a nucleus in the unbiased liquid passed the critical size"))
            }
            Some(share) if is_sure => Err(too_warm(
                &format!(
                    "a nucleus touches its own image in {:.0}% of a window's cycles",
                    100.0 * share
                ),
                self.ledger.capacity(),
            )),
            _ => Ok(()),
        }
    }
}
