//! The stage that places the critical size roughly, from the fates of seeds, and lays out the windows.

mod run;
mod verdict;

use vus_core::error::Result;
use vus_results::jobs::{Job, Seed};
use vus_results::store::state::{CampaignState, read_fate, read_fates, seed_path};

use super::{Plan, Stage};
use crate::campaign::context::Context;
use crate::mpi::Team;
use crate::schedule::{self, Boxes, too_weak};
use run::SeedingRun;
use verdict::{Seeds, Verdict};

/// A round gives each seed so many cycles, and this share of those that it has had.
const ROUND_CYCLES: u64 = 400;
const ROUND_SHARE: f64 = 0.3;
/// A seed's box is that of a window at this multiple of its size.
const HEADROOM: f64 = 1.2;
/// A planted seed is more perfect than a nucleus that has grown, and is critical at a smaller size. Too high a
/// guess is also the cheaper mistake.
const GROWN_OVER_PLANTED: f64 = 1.2;
/// A neighbour's critical size stands in for the seeds if CNT changes it by less than this factor.
const NEIGHBORS_REACH: f64 = 3.0;
/// Multiples of this, less their whole part, spread evenly however many there are.
const GOLDEN: f64 = 0.618_033_988_749_895;

pub const STAGE: Stage = Stage { name: "seeding", purpose: "for seeding", plan, perform };

#[derive(serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
enum Task {
    /// Follows a seed to its fate, or up to so many cycles.
    Seed { index: usize, size: f64, cycles: u64 },
}

/// Goes on with the seeds that have no fate yet, and tops them up to one for each walker.
fn round(state: &mut CampaignState, seeds: &Seeds, boxes: &Boxes) -> Result<Vec<Job>> {
    let mut open = Vec::new();
    for index in 0..state.seeds.len() {
        open.extend(read_fate(&seed_path(state.directory(), index))?.is_none().then_some(index));
    }
    while open.len() < state.walkers {
        let size = seeds.next_size((GOLDEN * (state.seeds.len() + 1) as f64).fract());
        let room = (HEADROOM * size).min(boxes.capacity).max(size);
        open.push(state.seeds.len());
        state.seeds.push(Seed { size, atoms: boxes.for_size(room), cycles: 0 });
    }
    let job = |index: usize| {
        let Seed { size, atoms, cycles } = &mut state.seeds[index];
        let more = ROUND_CYCLES + (ROUND_SHARE * *cycles as f64) as u64;
        *cycles += more;
        let task = Task::Seed { index, size: *size, cycles: *cycles };
        Job::new(task, *atoms, more as f64)
    };
    Ok(open.into_iter().map(job).collect())
}

fn lay_out(state: &mut CampaignState, size: f64, boxes: &Boxes) {
    let protocol = state.settings.campaign.protocol;
    state.layout = schedule::lay_out(protocol, size, state.delta_mu().value, boxes);
    log::info!("{}", state.layout.describe());
}

fn plan(state: &mut CampaignState) -> Result<Plan> {
    if state.layout.parent.is_some() {
        return Ok(Plan::Done);
    }
    let (options, terms) = (state.settings.campaign.clone(), state.terms());
    let boxes = Boxes::new(&state.settings, state.pilot()?);
    if let Some(guess) = options.critical_size_guess.filter(|_| !options.seeding_only) {
        if guess > boxes.limit {
            log::warn!(
                "`critical_size_guess` is {guess:.0}, but the box has room for a nucleus of {:.0}, so the windows end there",
                boxes.limit
            );
        }
        lay_out(state, guess, &boxes);
        return Ok(Plan::Done);
    }
    let (fates, delta_mu) = (read_fates(state.directory())?, state.delta_mu().value);
    if let Some(neighbor) = state.neighbor.filter(|_| fates.is_empty() && !options.seeding_only) {
        let factor = (neighbor.delta_mu / delta_mu).powi(3);
        let size = factor * neighbor.critical_size;
        // Only seeds can show that the state is too warm or too cold.
        if (1.0..NEIGHBORS_REACH).contains(&factor.max(factor.recip()))
            && (2.0 * schedule::SMALLEST_NUCLEUS..boxes.limit).contains(&size)
        {
            log::info!("the neighbouring point puts the critical size near {size:.0}");
            lay_out(state, size, &boxes);
            return Ok(Plan::Done);
        }
    }
    // Larger boxes are tried only once the deck's has proved too small.
    let mut seeds = Seeds::new(&fates, delta_mu, boxes.capacity);
    if matches!(seeds.verdict(options.seeding_only, terms)?, Verdict::TooLarge) {
        seeds = Seeds::new(&fates, delta_mu, boxes.limit);
    }
    let [low, high] = seeds.committor.interval();
    match seeds.verdict(options.seeding_only, terms)? {
        Verdict::More => {
            let grown = fates.iter().filter(|fate| fate.grew).count();
            let progress = format!("seeding: {grown} of {} seeds have grown", fates.len());
            Ok(Plan::Round { jobs: round(state, &seeds, &boxes)?, progress })
        }
        Verdict::TooLarge => {
            let has_face = options.surface.as_ref().is_some_and(|surface| surface.face.is_some());
            let doubt =
                if has_face { " (unless the surface repels the `face` that you gave)" } else { "" };
            let evidence = format!("the seeds put the critical size above {low:.0}{doubt}");
            Err(too_weak(terms, &evidence, boxes.limit))
        }
        Verdict::CriticalSize(_) if options.seeding_only => Ok(Plan::End),
        Verdict::CriticalSize(size) => {
            log::info!(
                "seeding: the critical size is about {size:.0} ({low:.0} to {high:.0}), from {} seeds",
                fates.len()
            );
            lay_out(state, GROWN_OVER_PLANTED * size, &boxes);
            Ok(Plan::Done)
        }
    }
}

fn perform(context: &Context, job: &Job) -> Result<f64> {
    let Task::Seed { index, size, cycles } = job.task()?;
    let (start, path, team) =
        (context.start(job.atoms)?, seed_path(context.directory(), index), context.team);
    let is_over = || context.control.is_over();
    let runner = start.runner(team, &format!("seed {index}"), &is_over);
    let saved: Option<SeedingRun> = context.load(&path)?;
    let mut run = match saved {
        Some(run) => run,
        None => SeedingRun::new(context.plant(&start, &runner, size)?, size),
    };
    let left = |run: &SeedingRun| {
        team.agree(if run.fate.is_some() {
            0.0
        } else {
            cycles.saturating_sub(run.cycles()) as f64
        })
    };
    while left(&run) > 0.0 {
        run.advance(&runner, cycles.min(run.cycles() + Context::stretch(&start, &runner)))?;
        context.save(&path, &run)?;
        if !context.has_time() {
            break;
        }
    }
    Ok(left(&run))
}
