//! The parent phase in each of a campaign's boxes: loads it, or makes it from the deck's.

use vus_core::error::{Error, Result};
use vus_core::files::replace;
use vus_results::jobs::Job;
use vus_results::settings::Prepare;
use vus_results::store::Checkpoint;
use vus_results::store::state::CampaignState;

use super::stages::pilot;
use crate::campaign::context::Context;
use crate::job::crystal::BulkSystem;
use crate::job::{self, Start, fluid};
use crate::mpi::{Ranks, Team};
use crate::prepare;
use crate::sampler::tuning;

const SETTLING_CYCLES: u64 = 30;

/// The stored box of so many `atoms`.
pub fn load(team: &Ranks, state: &CampaignState, atoms: usize) -> Result<Start> {
    let read = team.is_first().then(|| Checkpoint::read(&state.box_path(atoms)));
    let checkpoint = job::share(team, read.transpose()?)?
        .ok_or_else(|| Error::Failure("the first rank sent no box".into()))?;
    let settings = checkpoint.header.settings.resumed_by(&state.settings);
    Start::load(team, &settings, Some(&checkpoint))
}

/// Returns the cycles that are left: none.
pub fn make(context: &Context, &Job { atoms, .. }: &Job) -> Result<f64> {
    let (state, team, deck) = (context.state, context.team, context.deck_start()?);
    let (pilot, is_over) = (state.pilot()?, || context.control.is_over());
    let mut larger = state.liquid();
    let copies = (atoms as f64 / pilot.atoms as f64 - 1e-9).cbrt().ceil() as u32;
    larger.system.replicate = Some([copies * state.enlargement; 3]);
    let mut start = match pilot.cutting {
        None => pilot::parent_phase(team, &state.settings, larger, &is_over)?.0,
        Some(_) => {
            // The copies only lend their molecules.
            larger.system.prepare = Prepare::None;
            let copied = (copies > 1).then(|| Start::load(team, &larger, None)).transpose()?;
            let lender = copied.as_ref().unwrap_or(&deck);
            let cube = fluid::cube(&deck.state, &deck.particles, atoms)?;
            let mut start =
                BulkSystem::new(lender, &lender.system, team, &cube)?.into_start(lender)?;
            start.move_to(team, |start, team| {
                let runner = start.runner(team, &format!("box of {atoms}"), &is_over);
                let joined =
                    prepare::join_faces(&runner, &start.state, (&deck.state, &deck.particles))?;
                Ok(prepare::settle(&runner, joined, SETTLING_CYCLES)?.state)
            })?;
            start
        }
    };
    // The energy's error grows with the box, so each has its own time step.
    start.system.set_sampling(pilot.sampling.clone());
    let duration = start.system.dynamics.duration();
    let sampling = tuning::tune(
        &start.runner(team, "tuning", &is_over),
        &start.state,
        (&state.settings.sampling, Some(duration)),
        start.abilities(),
    )?;
    start.system.set_sampling(sampling);
    pilot::relax(&mut start, team, &is_over)?;
    if team.is_first() {
        let checkpoint = start.checkpoint(start.system.settings.clone(), start.state.clone())?;
        replace(&state.box_path(atoms), &checkpoint.encode()?)?;
    }
    Ok(0.0)
}
