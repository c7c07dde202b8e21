//! The stage that samples the windows and the parent phase.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use vus_analysis::bias::{Bias, size_with, surface};
use vus_core::error::{Error, Result};
use vus_core::transition::Terms;
use vus_particles::state::State;
use vus_results::jobs::Job;
use vus_results::layout::Run;
use vus_results::samples::survey;
use vus_results::settings::Settings;
use vus_results::store::repair::FIRST_CLOSED_WALKER;
use vus_results::store::state::{CampaignState, SAMPLING};
use vus_results::store::{self, Store, walker_directory, walker_indices};

use super::{Plan, Stage};
use crate::campaign::context::Context;
use crate::job::{self, Start};
use crate::mpi::Team;
use crate::prepare;
use crate::sampler::ChainRunner;
use crate::sampler::window::{Control, Update};
use crate::schedule::{Advice, Progress, SamplingState, Task, too_strong};

/// Walkers start so many of their window's widths from its target, by turns below and above.
const START_OFFSET: f64 = 1.2;
/// A smaller nucleus is left to grow from the parent phase.
const SMALLEST_SEED: f64 = 6.0;
/// Of the particles, unless the target is larger still.
const LARGEST_SHARE: f64 = 0.08;

pub const STAGE: Stage = Stage { name: SAMPLING, purpose: "for the windows", plan, perform };

fn plan(state: &mut CampaignState) -> Result<Plan> {
    loop {
        let survey = survey(state.directory(), &state.layout)?;
        let review = SamplingState::of(state, &survey)?.review();
        let progress =
            Progress::of(state, &survey, review.fit.as_ref(), review.work_left).describe();
        match review.advice? {
            Advice::Rearrange(layout, reason) => {
                log::info!("{reason}");
                log::info!("{}", layout.describe());
                state.layout = layout;
            }
            Advice::Sample(jobs, is_last) => {
                state.is_last_round = is_last;
                return Ok(Plan::Round { jobs, progress });
            }
            Advice::Finish => return Ok(Plan::Done),
        }
    }
}

/// No two walkers share a nucleus, so that their disagreement shows all that a start can leave behind.
fn first_state(
    context: &Context,
    start: &Start,
    runner: &ChainRunner,
    bias: Bias,
    walker: usize,
) -> Result<State> {
    let side = if walker.is_multiple_of(2) { -1.0 } else { 1.0 };
    let size = size_with(surface(bias.target) + side * START_OFFSET * bias.width());
    let size = size.min(bias.target.max(LARGEST_SHARE * runner.selection()?.len() as f64));
    let state = if size < SMALLEST_SEED {
        start.state.clone()
    } else {
        context.plant(start, runner, size)?
    };
    match bias.flatten {
        None => prepare::approach(runner, state, bias),
        Some(_) if size < SMALLEST_SEED => Ok(state),
        Some(_) => prepare::approach(runner, state, prepare::holding(size)),
    }
}

/// Writes a new walker's first checkpoint, and returns its settings.
fn start_walker(context: &Context, run: &Run, walker: usize, directory: &Path) -> Result<Settings> {
    let (start, team) = (context.start(run.atoms)?, context.team);
    let mut settings = Settings { bias: run.bias, ..start.system.settings.clone() };
    settings.sampling.ceiling = run.ceiling;
    // One that takes a closed walker's place must not repeat it.
    let closed = team.on_first(|| {
        let indices = walker_indices(&context.directory().join(&run.name));
        Ok(indices.into_iter().filter(|&index| index >= FIRST_CLOSED_WALKER).count())
    })?;
    let offset = ((walker as u64) << 40).wrapping_add((closed as u64) << 32);
    settings.sampling.seed = settings.sampling.seed.wrapping_add(offset);
    settings.output.directory = directory.into();
    let is_over = || context.control.is_over();
    let mut runner = start.runner(team, &format!("{}, walker {walker}", run.name), &is_over);
    runner.seed = settings.sampling.seed;
    let state = match run.bias {
        Some(bias) => first_state(context, &start, &runner, bias, walker)?,
        None => start.state.clone(),
    };
    if team.is_first() {
        Store::open(directory)?.save(&start.checkpoint(settings.clone(), state)?)?;
    }
    Ok(settings)
}

fn perform(context: &Context, job: &Job) -> Result<f64> {
    let Task::Sample { ref run, walker, cycles } = job.task()?;
    let path = context.directory().join(&run.name);
    let directory = walker_directory(&path, walker);
    let stored: Option<Settings> = (context.team)
        .on_first(|| Ok(store::peek(&directory).map(|checkpoint| checkpoint.header.settings)))?;
    let mut settings = match stored {
        Some(stored) => stored.resumed_by(&context.state.settings),
        None => start_walker(context, run, walker, &directory)?,
    };
    settings.output.directory.clone_from(&directory);

    let stop = AtomicBool::new(false);
    let update = |_: &Update| {
        let is_signalled = context.control.stop.load(Ordering::Relaxed);
        stop.store(is_signalled || context.is_shift_over(), Ordering::Relaxed);
    };
    let control = Control { stop: &stop, update: &update, last_cycle: cycles, ..*context.control };
    match job::run(context.team, &settings, &control, context.guard) {
        Ok(summary) => Ok(context.team.agree(cycles.saturating_sub(summary.cycles) as f64)),
        Err(Error::Transformed(_)) => {
            let terms @ Terms { parent, changed, changing, .. } = context.state.terms();
            let evidence = match run.bias {
                None => format!("the {parent} {changed} unaided"),
                Some(Bias { target, .. }) => {
                    format!("the window at {target} could not keep the {parent} from {changing}")
                }
            };
            Err(too_strong(terms, &evidence))
        }
        Err(error) => Err(error.at(path.display())),
    }
}
