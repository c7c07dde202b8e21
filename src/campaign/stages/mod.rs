//! The stages, in their order. Each says which jobs come next given the stored results, and runs them.

mod attachment;
mod barrier;
mod driving_force;
pub mod pilot;
mod seeding;

use vus_core::error::{Error, Result};
use vus_results::jobs::Job;
use vus_results::store::state::{CampaignState, SAMPLING};

use super::context::Context;

/// They follow the pilot, which one team runs alone.
pub const STAGES: [Stage; 4] =
    [driving_force::STAGE, seeding::STAGE, barrier::STAGE, attachment::STAGE];

/// The windows pause for the rate when this share of `core_hours` is spent.
const TIME_FOR_RATE: f64 = 0.8;

/// All of one question, such as Δμ.
pub struct Stage {
    /// As `status` and the stored state call it.
    pub name: &'static str,
    /// Follows its cost in the report.
    pub purpose: &'static str,
    /// From the stored results alone, on the first rank.
    plan: fn(&mut CampaignState) -> Result<Plan>,
    /// Runs a job for as long as there is time, and returns about how many of its cycles are left.
    perform: fn(&Context, &Job) -> Result<f64>,
}

pub enum Plan {
    /// With a phrase for the log.
    Round { jobs: Vec<Job>, progress: String },
    /// This stage has nothing left to do.
    Done,
    /// Nor have those after it.
    End,
}

/// The first round that any stage still needs. Every stage looks again each time, because the user's
/// aims may have changed.
pub fn plan(state: &mut CampaignState) -> Result<Plan> {
    let (is_late, mut stages) =
        (state.share_of_budget(state.held_hours()) >= TIME_FOR_RATE, STAGES);
    stages.sort_by_key(|stage| is_late && stage.name == SAMPLING);
    for stage in stages {
        state.stage = stage.name.into();
        match (stage.plan)(state)? {
            Plan::Done => {}
            plan => return Ok(plan),
        }
    }
    state.stage = SAMPLING.into();
    Ok(Plan::End)
}

pub fn perform(context: &Context, job: &Job) -> Result<f64> {
    let name = &context.state.stage;
    let stage = STAGES.into_iter().find(|stage| stage.name == name);
    (stage.ok_or_else(|| Error::Input(format!("there is no stage `{name}`")))?.perform)(
        context, job,
    )
}

/// The share of `core_hours` at which the present round gives way, if it was planned before that.
pub fn pause_in_budget(state: &CampaignState) -> Option<f64> {
    let is_due = state.stage == SAMPLING && attachment::is_wanted(state) && !state.has_paused;
    is_due.then_some(TIME_FOR_RATE)
}
