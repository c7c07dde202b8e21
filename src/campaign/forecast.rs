//! `check` for a campaign: it tries the system, and forecasts the barrier's cost.

use serde::{Deserialize, Serialize};
use vus_core::error::Result;
use vus_core::warning::Warning;
use vus_results::samples::survey;
use vus_results::settings::{CampaignSettings, EngineChoice};
use vus_results::store::state::{CampaignState, Pilot};
use vus_results::store::{Checkpoint, repair};

use super::boxes;
use super::stages::pilot;
use crate::job::{self, Check, Start};
use crate::mpi::{Ranks, Team};
use crate::schedule::{self, Boxes, Progress, SamplingState};

/// With no guess, the critical size is taken to lie between this and what the box has room for.
const SMALLEST_SIZE: f64 = 30.0;

#[derive(Serialize)]
pub struct Forecast {
    #[serde(flatten)]
    pub cost: Cost,
    /// Whether that comes from the windows that the campaign has run so far.
    #[serde(rename = "measured")]
    pub is_measured: bool,
    /// As the pilot's.
    pub diffusion_cycles: Option<f64>,
    /// More would mostly wait, or repeat the walkers' equilibration.
    pub useful_ranks: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Cost {
    /// The critical sizes that it assumes.
    pub critical_size_range: [f64; 2],
    /// Of CPU time used, for the barrier alone.
    pub core_hours_range: [f64; 2],
    /// In which a nucleus crosses its window, once the walkers are long enough to say.
    pub crossing_cycles: Option<f64>,
}

/// The campaign that these settings would resume, if its pilot is done and its box is whole.
fn prepared(campaign: &CampaignSettings) -> Option<CampaignState> {
    let (state, _) = repair::open(campaign).ok()?;
    (state.pilot.is_some() && Checkpoint::read(&state.deck_box_path()).is_ok()).then_some(state)
}

/// What a rehearsal would give, from the real pilot.
fn recall(world: &Ranks, state: &CampaignState) -> Result<(Start, Pilot, Vec<Warning>)> {
    let pilot = state.pilot()?;
    let doubts = pilot.order.iter().filter_map(|order| order.calibration.doubt()).collect();
    Ok((boxes::load(world, state, pilot.atoms)?, pilot.clone(), doubts))
}

/// `None` until the windows have samples.
fn measured(state: &CampaignState) -> Option<Cost> {
    let survey = survey(state.directory(), &state.layout).ok()?;
    let data = survey.data.as_ref()?;
    let review = SamplingState::of(state, &survey).ok()?.review();
    let fit = review.fit.as_ref();
    let left = Progress::of(state, &survey, fit, review.work_left).core_hours_left_range;
    Some(Cost {
        critical_size_range: fit
            .map_or([state.layout.planned_size; 2], |fit| fit.critical_size_range),
        core_hours_range: left.map(|hours| survey.core_hours + hours),
        crossing_cycles: schedule::crossing_cycles(data),
    })
}

pub fn check(world: &Ranks, campaign: &CampaignSettings) -> Result<(Check, Forecast)> {
    let options = &campaign.campaign;
    let state = world.on_first(|| Ok(prepared(campaign)))?;
    let (start, pilot, doubts) = match &state {
        Some(state) => recall(world, state)?,
        None => pilot::rehearse(world, campaign)?,
    };
    let mut check = job::check(world, start)?;
    check.warnings.extend(doubts);

    let boxes = Boxes::new(campaign, &pilot);
    let sizes = (options.critical_size_guess)
        .map_or([SMALLEST_SIZE, boxes.capacity.max(SMALLEST_SIZE)], |guess| [guess; 2]);
    // Where the windows lie does not depend on Δμ.
    let layouts = sizes.map(|size| schedule::lay_out(options.protocol, size, 1.0, &boxes));
    let ranks = if check.engine == EngineChoice::Native { 1 } else { world.size() };
    let hours = check.seconds_per_cycle * ranks as f64 / 3600.0 / pilot.atoms as f64;
    let work = |layout| {
        schedule::total_work(layout, options.precision, schedule::slowness(&pilot, None), None)
    };
    let usual = Cost {
        critical_size_range: sizes,
        core_hours_range: [0, 1].map(|end| hours * work(&layouts[end])[end]),
        crossing_cycles: None,
    };
    let measured = world.on_first(|| Ok(state.as_ref().and_then(measured)))?;
    let (is_measured, cost) = (measured.is_some(), measured.unwrap_or(usual));
    let walkers = options.walkers.unwrap_or(schedule::most_walkers(options.precision));
    let useful_ranks = walkers * layouts[0].runs().count() * options.ranks_per_walker.unwrap_or(1);
    let [least, most] = cost.core_hours_range;
    check.core_hours = (least * most).sqrt();
    check.hours = check.core_hours / world.size().min(useful_ranks) as f64;
    let diffusion_cycles = pilot.diffusion_cycles;
    Ok((check, Forecast { cost, is_measured, diffusion_cycles, useful_ranks }))
}
