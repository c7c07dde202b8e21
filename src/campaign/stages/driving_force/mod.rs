//! The stage that measures Δμ, from runs of each bulk phase and of both side by side.

mod bulk_chain;
#[cfg(test)]
mod coexistence_tests;
mod integration;
mod phases;
mod slab;

use vus_core::error::{Result, refuse};
use vus_core::limits::FEWEST_WALKERS;
use vus_core::transition::Transition;
use vus_core::units::{UnitNames, rounded};
use vus_md::Integrator;
use vus_particles::state::State;
use vus_results::jobs::Job;
use vus_results::records::{BulkRun, BulkSeries, Phase, StatePoint};
use vus_results::settings::{Prepare, Pressure};
use vus_results::store::measurements::{PHASES, Phases, Work, bulk_run_path, read_bulk_runs};
use vus_results::store::state::{CampaignState, DrivingForce};

use self::phases::{find_phases, no_crystal};
use super::pilot::read_crystal;
use super::{Plan, Stage};
use crate::campaign::context::Context;
use crate::job::crystal::{self, BulkSystem};
use crate::job::{Start, fluid};
use crate::mpi::Team;
use crate::prepare;
use crate::sampler::{Breathing, ChainRunner};
use bulk_chain::BulkChain;
use integration::{Integration, Need};

/// A round adds at least so many samples to each run that needs more, and this share of those it has.
const ROUND_SAMPLES: usize = 70;
const ROUND_SHARE: f64 = 0.3;
/// The most molecules in a run of both phases, and its box's length over its width. A wide box costs no
/// more than a narrow one for the same error, since its interface moves more particles.
const SLAB: (usize, f64) = (4000, 2.2);
pub const STAGE: Stage = Stage { name: "integrating", purpose: "for Δμ", plan, perform };

#[derive(serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
enum Task {
    FindPhases,
    /// With both phases, `volume` is the crystal's per particle.
    Bulk {
        bulk_run: BulkRun,
        volume: f64,
        walker: usize,
        samples: usize,
    },
}

/// Copies of the deck's box, if it has too few molecules to lend to a slab.
fn larger_start(context: &Context, start: &Start) -> Result<Option<Start>> {
    let copies = SLAB.0.div_ceil(start.particles.liquid_molecules().len()) as u32;
    if copies == 1 || context.state.settings.system.replicate.is_some() {
        return Ok(None);
    }
    let mut settings = start.system.settings.clone();
    let (system, edge) = (&mut settings.system, context.state.enlargement);
    let nucleus = context.state.settings.campaign.seed_configuration.clone();
    let mut counts = [edge; 3];
    counts[usize::from(start.particles.slab().is_some_and(|slab| slab.normal == 0))] *= copies;
    (system.prepare, system.replicate) = (Prepare::None, Some(counts));
    system.configuration = nucleus.or(system.configuration.take());
    Start::load(context.team, &settings, None).map(Some)
}

fn bulk_system(
    context: &Context,
    start: &Start,
    BulkRun { phase, at }: BulkRun,
) -> Result<BulkSystem> {
    let larger = if phase == Phase::Both { larger_start(context, start)? } else { None };
    let lender = larger.as_ref().unwrap_or(start);
    let mut system = lender.system.clone();
    let mut sampling = system.settings.sampling.clone();
    // Hotter particles need a shorter step.
    let mut slowing = (system.settings.system.temperature / at.temperature).sqrt().min(1.0);
    let transition = system.settings.order.transition();
    if (transition, phase) == (Transition::Condensation, Phase::Liquid) {
        // The step was chosen for a far smaller drop.
        slowing *= 0.6;
    }
    sampling.timestep = Some(slowing * system.dynamics.timestep);
    if phase == Phase::Both {
        if system.recipe.has_jumps && sampling.integrator != Integrator::Nve {
            refuse!(
                "the melting point is measured by the deck's energy, which is not the integral of its forces, so it would \
                 belong to another model than the windows do. Give `delta_mu`, or use a smooth potential"
            );
        }
        // The barostats of `npt` would strain the crystal's cross-section.
        sampling.integrator = Integrator::Nve;
    }
    (system.settings.system.temperature, system.settings.system.pressure) =
        (at.temperature, Some(Pressure::Constant(at.pressure)));
    system.set_sampling(sampling);
    let crystal = match (phase, context.state.settings.campaign.crystal_spec()) {
        (Phase::Vapor, _) => fluid::vapor(lender, &system.dynamics)?,
        (_, None) if phase == Phase::pair(transition)[0] => {
            fluid::whole(&lender.state, &lender.particles)?
        }
        (Phase::Both, Some(spec)) => crystal::build(lender, context.team, spec, SLAB)?,
        _ => context.team.on_first(|| read_crystal(context.directory()))?.ok_or_else(no_crystal)?,
    };
    BulkSystem::new(lender, &system, context.team, &crystal)
}

/// Whether each axis of the campaign's crystal takes its own length. Nothing says whether a deck's is cubic.
fn has_free_axes(state: &CampaignState) -> bool {
    let is_melting = state.settings.order.transition() == Transition::Melting;
    state.settings.campaign.crystal.as_ref().map_or(is_melting, |choice| !choice.is_cubic())
}

/// A phase's first state. With both, `volume` is the crystal's per particle.
fn first_state(
    [bulk, crystal]: [&ChainRunner; 2],
    bulk_system: &BulkSystem,
    phase: Phase,
    volume: f64,
) -> Result<State> {
    match phase {
        Phase::Liquid if bulk.criterion.transition() == Transition::Freezing => {
            prepare::melt(bulk, bulk_system.state.clone())
        }
        Phase::Crystal | Phase::Liquid | Phase::Vapor => Ok(bulk_system.state.clone()),
        Phase::Both => {
            let growth =
                volume * bulk.selection()?.len() as f64 / bulk_system.state.frame.cell.volume();
            let factors = [bulk.team.agree(growth.cbrt()); 3];
            let block = prepare::in_own_shape(
                crystal,
                bulk_system.state.stretched(factors, &bulk_system.particles),
            )?;
            slab::slab(bulk, &block, &prepare::melt(bulk, block.clone())?)
        }
    }
}

/// Of a walker's file.
fn run_name(bulk_run: BulkRun, atoms: usize, walker: usize) -> String {
    format!("{}-of-{atoms}-atoms-{walker}", bulk_run.name())
}

/// A bulk run goes on until it has its samples, or its phase is lost.
fn perform(context: &Context, job: &Job) -> Result<f64> {
    let Task::Bulk { bulk_run, volume, walker, samples } = job.task()? else {
        return find_phases(context).map(|()| 0.0);
    };
    let (start, team) = (context.deck_start()?, context.team);
    let name = run_name(bulk_run, start.particles.ids.len(), walker);
    let (path, is_over) = (bulk_run_path(context.directory(), &name), || context.control.is_over());
    let bulk_system = bulk_system(context, &start, bulk_run)?;
    let saved: Option<Work<BulkSeries, BulkChain>> = context.load(&path)?;
    let losses = saved.as_ref().map_or(0, |work| work.record.losses);
    let runner = |breathing| {
        bulk_system
            .runner(&start, team, &format!("{name}, attempt {losses}"), &is_over)
            .breathing(breathing)
    };
    let (bulk, crystal) =
        (runner(Breathing::Evenly), runner(Breathing::of_crystal(!has_free_axes(context.state))));
    let own = runner(match bulk_run.phase {
        Phase::Both => Breathing::AlongX,
        Phase::Crystal => crystal.breathing,
        Phase::Liquid | Phase::Vapor => Breathing::Evenly,
    });
    let particles = bulk.selection()?.len();
    let record = BulkSeries { bulk_run, particles, samples: Vec::new(), losses, acceptance: 0.0 };
    let mut work = saved.unwrap_or(Work { record, chain: None });
    let left =
        |record: &BulkSeries| team.agree(samples.saturating_sub(record.samples.len()) as f64);
    while left(&work.record) > 0.0 && context.has_time() {
        let chain = match work.chain.take() {
            Some(chain) => chain,
            None => BulkChain::new(
                &own,
                bulk_run.phase,
                first_state([&bulk, &crystal], &bulk_system, bulk_run.phase, volume)?,
            )?,
        };
        let next = work.record.samples.len() + Context::stretch(&start, &own) as usize;
        work.chain = chain.advance(&own, &mut work.record, next.min(samples))?;
        context.save(&path, &work)?;
        if work.chain.is_none() {
            return Ok(0.0);
        }
    }
    Ok(left(&work.record))
}

/// More samples for each bulk run. A run of both phases is the longest, and has the most walkers.
fn round(
    state: &CampaignState,
    bulk_runs: &[(BulkRun, f64)],
    runs: &[BulkSeries],
) -> Result<Vec<Job>> {
    let atoms = state.pilot()?.atoms;
    let jobs = |&(bulk_run, volume): &(BulkRun, f64)| {
        let own = runs.iter().filter(|run| run.bulk_run == bulk_run);
        let done = own.map(|run| run.samples.len()).max().unwrap_or(0);
        let more = ROUND_SAMPLES.max((ROUND_SHARE * done as f64) as usize);
        let walkers =
            state.walkers / FEWEST_WALKERS * if bulk_run.phase == Phase::Both { 2 } else { 1 };
        (0..walkers).map(move |walker| {
            let task = Task::Bulk { bulk_run, volume, walker, samples: done + more };
            Job::new(task, atoms, more as f64)
        })
    };
    Ok(bulk_runs.iter().flat_map(jobs).collect())
}

fn announce(driving: &DrivingForce, names: UnitNames) {
    if let Some(melting) = driving.melting_temperature.filter(|melting| melting.error > 0.0) {
        let (value, error) = (rounded(melting.value, 5), rounded(melting.error, 2));
        log::info!("the melting point is {value} ± {error} {}", names.temperature);
    }
    log::info!("Δμ is {} ± {} kT", driving.delta_mu.value, rounded(driving.delta_mu.error, 2));
    if driving.is_rough {
        log::warn!("that is rough, because `core_hours` cut its runs short");
    }
}

fn look_for_phases(state: &mut CampaignState) -> Result<Plan> {
    state.has_found_phases = true;
    let job = Job::new(Task::FindPhases, state.pilot()?.atoms, 1.0);
    Ok(Plan::Round { jobs: vec![job], progress: "measuring Δμ".into() })
}

fn plan(state: &mut CampaignState) -> Result<Plan> {
    // A Δμ that is good enough stays as it is, whatever other campaigns have measured since.
    let is_known =
        state.driving.is_some_and(|own| !own.is_rough) && state.directory().join(PHASES).exists();
    if state.settings.campaign.gives_driving_force() {
        return Ok(Plan::Done);
    } else if !state.has_found_phases && !is_known {
        return look_for_phases(state);
    }
    let (stored, runs) = (Phases::read(state.directory())?, read_bulk_runs(state.directory())?);
    let (mut phases, names) = (stored.clone(), stored.units.names());
    loop {
        let (system, order) = (&state.settings.system, &state.settings.order);
        let pressure = system.pressure().unwrap_or_default();
        let need = Integration {
            options: &state.settings.campaign,
            transition: order.transition(),
            unit_volume: order.unit_volume(),
            state: StatePoint { temperature: system.temperature, pressure },
            phases: &mut phases,
            runs: &runs,
            trials: &state.coexistence_trials,
            spent: state.share_of_budget(state.core_hours.get(STAGE.name).copied().unwrap_or(0.0)),
        }
        .review();
        if phases != stored {
            phases.write(state.directory())?;
        }
        match need? {
            Need::BulkRuns(_) | Need::Trial(_) if !state.has_found_phases => {
                return look_for_phases(state);
            }
            Need::BulkRuns(bulk_runs) => {
                let progress = format!("measuring Δμ: {} bulk run(s) to go", bulk_runs.len());
                return Ok(Plan::Round { jobs: round(state, &bulk_runs, &runs)?, progress });
            }
            Need::Trial(temperature) => {
                log::info!("looking for the melting point at {temperature} {}", names.temperature);
                state.coexistence_trials.push(temperature);
            }
            Need::Nothing(driving) => {
                if state.driving.replace(driving) != Some(driving) {
                    announce(&driving, names);
                }
                return Ok(Plan::Done);
            }
        }
    }
}
