//! The pilot's choice of the time step and of a trajectory's length, and how far those move the liquid.

use vus_core::error::Result;
use vus_core::transition::Transition;
use vus_md::Integrator;
use vus_results::settings::CampaignSettings;

use super::capacity;
use crate::job::Start;
use crate::mpi::Ranks;
use crate::prepare::Source;
use crate::sampler::{duration, mobility, tuning};
use crate::schedule::SMALLEST_NUCLEUS;

/// The trajectory's length is chosen with a nucleus of this size, where a bias rejects the most.
const TRIAL_SIZE: f64 = 30.0;

/// Chooses the time step. A vapour alone would allow steps that are too long for a drop.
pub fn tune(
    start: &mut Start,
    world: &Ranks,
    (campaign, source): (&CampaignSettings, &Source),
    is_interrupted: &dyn Fn() -> bool,
) -> Result<()> {
    let sampling = start.on_one_team(world, |team| {
        let runner = start.runner(team, "tuning", is_interrupted);
        let state = match campaign.order.transition() {
            Transition::Condensation => source.seed(&runner, &start.state, capacity(start))?,
            _ => start.state.clone(),
        };
        tuning::tune(&runner, &state, (&campaign.sampling, None), start.abilities())
    })?;
    start.system.set_sampling(sampling);
    Ok(())
}

/// Chooses the trajectory's length, once there is a criterion to follow a nucleus by.
pub fn shorten(
    start: &mut Start,
    world: &Ranks,
    (campaign, source): (&CampaignSettings, &Source),
    is_interrupted: &dyn Fn() -> bool,
) -> Result<()> {
    let (size, mut sampling) =
        (TRIAL_SIZE.min(capacity(start)), start.system.settings.sampling.clone());
    if campaign.sampling.steps.is_none()
        && sampling.integrator == Integrator::Nve
        && size >= SMALLEST_NUCLEUS
    {
        let duration = start.on_one_team(world, |team| {
            let runner = start.runner(team, "shortening", is_interrupted);
            duration::best_duration(&runner, &source.seed(&runner, &start.state, size)?)
        })?;
        tuning::set_duration(
            &mut sampling,
            &campaign.sampling,
            start.system.dynamics.timestep,
            duration,
        );
        start.system.set_sampling(sampling);
    }
    Ok(())
}

/// With the trajectories that the windows will have.
pub fn diffusion_cycles(
    start: &Start,
    world: &Ranks,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<Option<f64>> {
    let measure = |team: &Ranks| {
        mobility::diffusion_cycles(&start.runner(team, "liquid", is_interrupted), &start.state)
    };
    let is_freezing = start.system.settings.order.transition() == Transition::Freezing;
    is_freezing.then(|| start.on_one_team(world, measure)).transpose()
}
