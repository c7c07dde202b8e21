//! Hands a campaign's jobs to teams of ranks.
//!
//! The work comes in rounds. The first rank plans a round from the stored results of those before it,
//! and each of its jobs is counted in cycles. The clock only says when the teams meet to share out what is
//! left, so the result owes nothing to the number of ranks, or to a kill.

mod boxes;
mod context;
mod coordinator;
mod forecast;
mod nucleus;
mod outcome;
mod stages;
pub mod sweep;
mod worker;

use serde::{Deserialize, Serialize};
use vus_core::error::{Error, Result};
use vus_results::settings::CampaignSettings;
use vus_results::store::state::{CampaignState, Neighbor};

use crate::job::BlowUpGuard;
use crate::mpi::{Ranks, Team};
use crate::sampler::window::Control;
use coordinator::Coordinator;
pub use forecast::{Forecast, check};
pub use outcome::Outcome;
use worker::Worker;

/// Why a job ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ending {
    Finished,
    BudgetSpent,
    /// By a signal or the time limit.
    Stopped,
}

/// The teams' work until they meet again.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Shift {
    /// Its round holds the jobs.
    state: CampaignState,
    /// Whether those jobs only make the boxes that the real round lacks.
    makes_boxes: bool,
    /// For each team, the places of its jobs there.
    assigned: Vec<Vec<usize>>,
    /// After so many seconds, jobs pause where they can.
    seconds: f64,
    /// And by these, they must have.
    seconds_to_limit: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Instruction {
    Work(Box<Shift>),
    End(Ending),
}

/// Gives every rank the error of one that has found the state point out of reach.
fn give_up_together<T>(world: &Ranks, own: Result<T>) -> Result<T> {
    match &own {
        Ok(_) | Err(Error::OutOfReach(_)) => world.any(own.as_ref().err())?.map_or(own, Err),
        Err(_) => own,
    }
}

/// Runs or resumes a campaign. Returns why it has ended, and on the first rank its outcome.
///
/// [`Error::OutOfReach`] comes on all ranks at once, so that they can go on to other work.
pub fn run(
    world: &Ranks,
    (settings, neighbor): (&CampaignSettings, Option<Neighbor>),
    control: &Control,
    guard: &BlowUpGuard,
) -> Result<(Ending, Option<Outcome>)> {
    // A chain's last digits depend on its team's size, so ranks that are left over stay idle.
    let size = settings.campaign.ranks_per_walker.unwrap_or(1).min(world.size());
    let (teams, index) = (world.size() / size, world.rank() / size);
    let team = world.split(index)?;
    let mut worker = Worker::new(&team, index, control, guard);
    let open = || Coordinator::open(settings, neighbor, world.size(), teams);
    let mut coordinator = world.is_first().then(open).transpose()?;
    loop {
        let next = coordinator.as_mut().map(|own| own.next(control)).transpose();
        let instruction = world.share(&give_up_together(world, next)?)?;
        match instruction.unwrap_or(Instruction::End(Ending::Stopped)) {
            Instruction::Work(shift) => {
                let report = match worker.work(&shift) {
                    // The rest of a larger team may still be waiting for this rank.
                    Err(Error::OutOfReach(inner)) if size > 1 => return Err(*inner),
                    report => give_up_together(world, report)?.pooled(world),
                };
                coordinator.iter_mut().try_for_each(|own| own.take(&report))?;
            }
            Instruction::End(ending) => {
                return Ok((ending, coordinator.map(|own| own.close(ending)).transpose()?));
            }
        }
    }
}
