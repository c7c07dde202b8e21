//! The first rank's part: it keeps the state and the accounts, and shares out each round. It knows no physics.

use std::time::{Duration, Instant};

use vus_core::error::Result;
use vus_core::progress::{self, Doing};
use vus_results::jobs::Job;
use vus_results::report::core_time;
use vus_results::settings::CampaignSettings;
use vus_results::store::state::{CampaignState, Neighbor, PREPARING, SAMPLING};
use vus_results::store::{Store, repair};

use super::outcome::{self, Outcome};
use super::stages::{self, Plan, STAGES, pilot};
use super::worker::Report;
use super::{Ending, Instruction, Shift};
use crate::sampler::window::Control;
use crate::schedule;

/// A shift lasts at least so many seconds and cycles, and this share of the time so far. Each
/// costs every running job a fresh start.
const SHIFT_SECONDS: f64 = 30.0;
const SHIFT_CYCLES: f64 = 200.0;
const SHIFT_SHARE: f64 = 0.02;
/// The least that is kept back from a time limit, for the last review and the report.
const RESERVE: Duration = Duration::from_millis(500);
const LOG_INTERVAL: Duration = Duration::from_secs(20);

pub struct Coordinator {
    state: CampaignState,
    ranks: usize,
    teams: usize,
    /// The state holds the time up to this.
    clock: Instant,
    /// How long the last plan took.
    planning: Duration,
    /// Whether a job has stopped for a signal or the time limit.
    is_cut_short: bool,
    logged: Option<Instant>,
    doing: Option<Doing>,
    _lock: Store,
}

impl Coordinator {
    pub fn open(
        settings: &CampaignSettings,
        neighbor: Option<Neighbor>,
        ranks: usize,
        teams: usize,
    ) -> Result<Self> {
        // Checked before the lock too, which would leave its file in somebody else's directory.
        repair::open(settings)?;
        let lock = Store::open(&settings.output.directory)?;
        let (mut state, mut notes) = repair::open(settings)?;
        repair::mend(&mut state, &mut notes)?;
        notes.iter().for_each(|note| log::warn!("{note}"));
        for stage in STAGES {
            state.core_hours.entry(stage.name.into()).or_default();
        }
        state.neighbor = neighbor;
        let options = &settings.campaign;
        let usual = schedule::walkers_for(teams, options.precision).max(state.walkers);
        state.walkers = options.walkers.unwrap_or(usual);
        log::info!("{teams} team(s) on {ranks} rank(s); {} walkers for each bias", state.walkers);
        state.write()?;
        Ok(Self {
            state,
            ranks,
            teams,
            clock: Instant::now(),
            planning: Duration::ZERO,
            is_cut_short: false,
            logged: None,
            doing: None,
            _lock: lock,
        })
    }

    /// Charges the time since the last call to the present stage. `busy` is the ranks' seconds of work in
    /// it; `None` if this rank alone was at work.
    fn charge(&mut self, busy: Option<f64>) {
        let seconds = std::mem::replace(&mut self.clock, Instant::now()).elapsed().as_secs_f64();
        let held = seconds * self.ranks as f64;
        *self.state.core_hours.entry(self.state.stage.clone()).or_default() += held / 3600.0;
        self.state.waiting_core_hours += (held - busy.unwrap_or(seconds)).max(0.0) / 3600.0;
    }

    /// The seconds until this share of `core_hours` is spent.
    fn seconds_to(&self, share: f64) -> f64 {
        let hours = self.state.settings.campaign.core_hours.map(|budget| share * budget);
        (hours.unwrap_or(f64::INFINITY) - self.state.held_hours()) * 3600.0 / self.ranks as f64
    }

    /// Plans a round if the last is done. Returns whether there is one.
    fn plan(&mut self) -> Result<bool> {
        if stages::pause_in_budget(&self.state).is_some_and(|share| self.seconds_to(share) <= 0.0) {
            self.state.drop_round();
            self.state.has_paused = true;
        }
        if self.state.round.is_empty() && self.state.stage != PREPARING {
            let started = Instant::now();
            let plan = stages::plan(&mut self.state);
            self.planning = started.elapsed();
            self.charge(None);
            if let Ok(Plan::Round { jobs, progress }) = &plan {
                (self.state.round, self.state.progress) = (jobs.clone(), progress.clone());
            }
            self.state.write()?;
            return Ok(matches!(plan?, Plan::Round { .. }));
        }
        Ok(true)
    }

    pub fn next(&mut self, control: &Control) -> Result<Instruction> {
        if !self.plan()? {
            return Ok(Instruction::End(Ending::Finished));
        }
        let to_limit = control.deadline.map(|deadline| {
            deadline.saturating_duration_since(Instant::now() + RESERVE + 3 * self.planning)
        });
        if self.seconds_to(1.0) <= 0.0 {
            return Ok(Instruction::End(Ending::BudgetSpent));
        } else if self.is_cut_short || control.is_over() || to_limit == Some(Duration::ZERO) {
            return Ok(Instruction::End(Ending::Stopped));
        }
        self.doing = None;
        let standing =
            if self.state.progress.is_empty() { "resuming" } else { &self.state.progress };
        self.doing = (self.state.stage != PREPARING).then(|| progress::doing(standing));
        let spent = self.state.held_hours();
        if self.state.stage != PREPARING
            && self.logged.is_none_or(|logged| logged.elapsed() >= LOG_INTERVAL)
        {
            log::info!("{standing}; {} held so far{}", core_time(spent), self.rest_of_round());
            self.logged = Some(Instant::now());
        }
        let cycle = self.state.pilot.as_ref().map_or(0.0, |pilot| pilot.core_seconds_per_cycle);
        let seconds = (SHIFT_SHARE * 3600.0 * spent / self.ranks as f64)
            .max(SHIFT_CYCLES * cycle * self.teams as f64 / self.ranks as f64)
            .max(SHIFT_SECONDS)
            .min(self.seconds_to(stages::pause_in_budget(&self.state).unwrap_or(1.0)));
        let mut state = self.state.clone();
        let boxes = self.missing_boxes();
        let makes_boxes = !boxes.is_empty();
        if makes_boxes {
            state.round = boxes;
        }
        let assigned = schedule::assign(&state.round, self.teams);
        let seconds_to_limit = to_limit.map(|left| left.as_secs_f64());
        Ok(Instruction::Work(Box::new(Shift {
            state,
            makes_boxes,
            assigned,
            seconds,
            seconds_to_limit,
        })))
    }

    /// The standing is that of a round's start, and a slow system's windows take hours for one. Other stages only guess their cycles.
    fn rest_of_round(&self) -> String {
        let cycles: f64 = self.state.round.iter().map(|job| job.cycles).sum();
        match self.state.stage.as_str() {
            SAMPLING => format!(", and this round needs {cycles:.0} more cycles"),
            _ => String::new(),
        }
    }

    /// The jobs that make the boxes which the round needs and lacks.
    fn missing_boxes(&self) -> Vec<Job> {
        let mut sizes: Vec<usize> = self.state.round.iter().map(|job| job.atoms).collect();
        sizes.sort_unstable();
        sizes.dedup();
        sizes.retain(|&atoms| !self.state.box_path(atoms).exists());
        sizes.into_iter().map(|atoms| Job::new((), atoms, 1.0)).collect()
    }

    /// Takes in what the teams did in a shift.
    pub fn take(&mut self, report: &Report) -> Result<()> {
        self.charge(Some(report.busy_seconds));
        self.is_cut_short = report.is_cut_short;
        if let Some(found) = &report.pilot {
            pilot::prepared(&mut self.state, found.clone());
            self.state.stage = STAGES[0].name.into();
        }
        for (job, &left) in self.state.round.iter_mut().zip(&report.cycles_left) {
            job.cycles = left;
        }
        self.state.round.retain(|job| job.cycles > 0.0);
        self.state.write()
    }

    pub fn close(mut self, ending: Ending) -> Result<Outcome> {
        self.charge(None);
        let outcome = outcome::write(&self.state, ending);
        self.state.is_finished = outcome.as_ref().is_ok_and(|outcome| outcome.finished);
        self.state.write().and(outcome)
    }
}
