//! `check` for a campaign: it tries the system, and forecasts the barrier's cost.

use serde::Serialize;
use vus_core::error::Result;
use vus_results::samples::survey;
use vus_results::settings::CampaignSettings;
use vus_results::store::repair;

use super::stages::pilot;
use crate::job::{self, Check};
use crate::mpi::{Ranks, Team};
use crate::schedule::{self, Boxes, Progress, SamplingState};

/// With no guess, the critical size is taken to lie between this and what the box has room for.
const SMALLEST_SIZE: f64 = 30.0;

#[derive(Serialize)]
pub struct Forecast {
    /// The critical sizes that it assumes.
    pub critical_size_range: [f64; 2],
    /// Of CPU time used, for the barrier alone.
    pub core_hours_range: [f64; 2],
    /// Whether those come from the windows that the campaign has run so far.
    #[serde(rename = "measured")]
    pub is_measured: bool,
    /// As the pilot's.
    pub diffusion_cycles: Option<f64>,
    /// More would mostly wait, or repeat the walkers' equilibration.
    pub useful_ranks: usize,
}

/// The critical sizes and the core-hours, if the directory holds this campaign and its windows allow a fit.
fn measured(campaign: &CampaignSettings) -> Option<([f64; 2], [f64; 2])> {
    let (state, _) = repair::open(campaign).ok()?;
    let survey = survey(state.directory(), &state.layout).ok()?;
    let review = SamplingState::of(&state, &survey).ok()?.review();
    let fit = review.fit.as_ref()?;
    let left = Progress::of(&state, &survey, Some(fit), review.work_left).core_hours_left_range;
    Some((fit.critical_size_range, left.map(|hours| survey.core_hours + hours)))
}

pub fn check(world: &Ranks, campaign: &CampaignSettings) -> Result<(Check, Forecast)> {
    let options = &campaign.campaign;
    let (start, pilot, doubts) = pilot::rehearse(world, campaign)?;
    let mut check = job::check(world, start)?;
    check.warnings.extend(doubts);

    let boxes = Boxes::new(campaign, &pilot);
    let sizes = (options.critical_size_guess)
        .map_or([SMALLEST_SIZE, boxes.capacity.max(SMALLEST_SIZE)], |guess| [guess; 2]);
    // Where the windows lie does not depend on Δμ.
    let layouts = sizes.map(|size| schedule::lay_out(options.protocol, size, 1.0, &boxes));
    let ranks =
        if check.engine == vus_results::settings::EngineChoice::Native { 1 } else { world.size() };
    let hours = check.seconds_per_cycle * ranks as f64 / 3600.0 / pilot.atoms as f64;
    let work = |layout| {
        schedule::total_work(layout, options.precision, schedule::slowness(&pilot, None), None)
    };
    let usual = [0, 1].map(|end| hours * work(&layouts[end])[end]);
    let measured = world.on_first(|| Ok(measured(campaign)))?;
    let (sizes, range @ [least, most]) = measured.unwrap_or((sizes, usual));
    let walkers = options.walkers.unwrap_or(schedule::most_walkers(options.precision));
    let useful_ranks = walkers * layouts[0].runs().count() * options.ranks_per_walker.unwrap_or(1);
    check.core_hours = (least * most).sqrt();
    check.hours = check.core_hours / world.size().min(useful_ranks) as f64;
    let is_measured = measured.is_some();
    Ok((
        check,
        Forecast {
            critical_size_range: sizes,
            core_hours_range: range,
            is_measured,
            diffusion_cycles: pilot.diffusion_cycles,
            useful_ranks,
        },
    ))
}
