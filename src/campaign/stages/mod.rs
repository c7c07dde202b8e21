//! The stages, in their order. Each says which jobs come next given the stored results, and runs them.

mod attachment;
mod barrier;
mod boxes;
mod criterion;
mod driving_force;
pub mod pilot;
mod seeds;

use super::worker::Context;
use crate::engine::{Job, Task};
use crate::error::Result;
use crate::store::campaign::{CampaignState, Stage};
pub use pilot::{prepare, prepared};

/// The windows pause for the rate when this share of `core_hours` is spent.
const TIME_FOR_RATE: f64 = 0.8;

pub enum Plan {
    /// With a phrase for the log.
    Round { jobs: Vec<Job>, progress: String },
    /// Nothing is left to do.
    Done,
}

/// The first round that any stage still needs. Every stage looks again each time, because the user's
/// aims may have changed.
pub fn plan(state: &mut CampaignState) -> Result<Plan> {
    type Planner = fn(&mut CampaignState) -> Result<Plan>;
    let is_late = state.share_of_budget(state.core_hours.total()) >= TIME_FOR_RATE;
    let early: [(Stage, Planner); 2] =
        [(Stage::Integrating, driving_force::plan), (Stage::Seeding, seeds::plan)];
    let mut late: [(Stage, Planner); 2] =
        [(Stage::Sampling, barrier::plan), (Stage::Releasing, attachment::plan)];
    if is_late {
        late.reverse();
    }
    for (stage, planner) in early.into_iter().chain(late) {
        state.stage = stage;
        if let round @ Plan::Round { .. } = planner(state)? {
            return Ok(round);
        } else if stage == Stage::Seeding && state.layout.parent.is_none() {
            return Ok(Plan::Done);
        }
    }
    state.stage = Stage::Sampling;
    Ok(Plan::Done)
}

/// That of a round's jobs. With none, the first stage looks next.
fn stage_of(round: &[Job]) -> Stage {
    match round.first().map(|job| &job.task) {
        Some(Task::Seed { .. }) => Stage::Seeding,
        Some(Task::Sample { .. }) => Stage::Sampling,
        Some(Task::Release { .. }) => Stage::Releasing,
        _ => Stage::Integrating,
    }
}

/// The share of `core_hours` at which the present round gives way, if it was planned before that.
pub fn pause_in_budget(state: &CampaignState) -> Option<f64> {
    let is_due =
        state.stage == Stage::Sampling && attachment::is_wanted(state) && !state.has_paused;
    is_due.then_some(TIME_FOR_RATE)
}

pub fn pause(state: &mut CampaignState) {
    state.drop_round();
    state.has_paused = true;
}

/// Returns about how many of its cycles are left: none once it is done.
pub fn perform(context: &Context, job: &Job) -> Result<f64> {
    let share_left = |is_done: bool| if is_done { 0.0 } else { (0.5 * job.cycles).max(1.0) };
    match &job.task {
        Task::MakeBox => boxes::make(context, job.atoms).map(|()| 0.0),
        Task::FindPhases => driving_force::find_phases(context).map(|()| 0.0),
        &Task::Bulk { probe, volume, walker, readings } => {
            driving_force::sample(context, probe, volume, walker, readings)
        }
        &Task::Seed { index, size, cycles } => {
            seeds::follow(context, job.atoms, index, size, cycles)
        }
        Task::Sample { run, walker, cycles } => barrier::sample(context, run, *walker, *cycles),
        Task::Release { top, run, walker, is_fine, paths } => {
            attachment::release(context, top, run, *walker, *is_fine, *paths).map(share_left)
        }
    }
}
