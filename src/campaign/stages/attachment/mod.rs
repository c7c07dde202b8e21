//! The stage for the rate: it holds nuclei at the top, and lets copies of them go.

mod run;

use vus_analysis::{BarrierTop, ENOUGH_PATHS, Estimate, Intervals, Kinetics, Path};
use vus_core::error::{Error, Result};
use vus_core::transition::Transition;
use vus_md::Integrator;
use vus_results::jobs::Job;
use vus_results::layout::Run;
use vus_results::records::AttachmentPaths;
use vus_results::samples::survey;
use vus_results::settings::Sampling;
use vus_results::store::measurements::{Work, read_release, read_releases, release_path};
use vus_results::store::state::CampaignState;
use vus_results::store::{self, walker_directory};

use super::{Plan, Stage};
use crate::campaign::context::Context;
use crate::engine::System;
use crate::job::Start;
use crate::mpi::Team;
use run::AttachmentRun;

/// A bubble changes its size far faster than a cluster does, and is measured so much more often.
const BUBBLE_FRAMES: u32 = 6;
/// Still finer frames would follow the particles' vibrations.
const FINE_FRAMES: u32 = 4;
const MOST_PATHS: usize = 1000;
/// In frames.
const SHORT_PATH: usize = 32;
/// Once there are enough paths to judge by, a round adds this share.
const ROUND_SHARE: f64 = 0.25;

pub const STAGE: Stage = Stage { name: "releasing", purpose: "for the rate", plan, perform };

#[derive(serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
enum Task {
    /// Lets nuclei go at the top, starting from a walker of `run`, until so many have met their fate.
    Release { top: BarrierTop, run: Run, walker: usize, is_fine: bool, paths: usize },
}

/// Whether nuclei leave the top too fast for the frames to show their diffusion, as a metal's do. They are then followed
/// anew, in finer frames and to the deep ends.
fn is_too_fast(paths: &[Path], kinetics: Option<&Kinetics>) -> bool {
    let ended = paths.iter().filter(|path| path.grew.is_some()).count();
    ended >= 2 && paths.iter().all(|path| path.sizes.len() < SHORT_PATH)
        || ended >= ENOUGH_PATHS && kinetics.is_some_and(|found| !found.is_resolved)
}

/// Whether the attachment rate's error adds little to a barrier's of `precision`.
fn has_enough_paths(kinetics: &Kinetics, precision: f64) -> bool {
    let Estimate { value, error } = kinetics.attachment;
    kinetics.ended >= MOST_PATHS
        || (kinetics.ended >= ENOUGH_PATHS && error <= 0.3 * precision * value)
}

pub fn is_wanted(state: &CampaignState) -> bool {
    let options = &state.settings.campaign;
    !options.barrier_only && options.kinetic_prefactor.is_none()
}

fn plan(state: &mut CampaignState) -> Result<Plan> {
    if !is_wanted(state) {
        return Ok(Plan::Done);
    }
    let data = survey(state.directory(), &state.layout)?.data;
    let fit = data
        .and_then(|data| vus_analysis::fit(&data, state.delta_mu(), Intervals::Calibrated).ok());
    let Some(fit) = fit else { return Ok(Plan::Done) };
    let (released, top) = (read_releases(state.directory())?, BarrierTop::of(&fit, false));
    let kinetics = Kinetics::of(&released.paths, &top);
    let is_fine = released.is_fine || is_too_fast(&released.paths, kinetics.as_ref());
    let top = BarrierTop::of(&fit, is_fine);
    let distance = |run: &&Run| (run.target() - top.size).abs();
    let nearest = state.layout.windows.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let is_enough = |found| {
        is_fine == released.is_fine && has_enough_paths(&found, state.settings.campaign.precision)
    };
    let Some(run) = nearest.filter(|_| !kinetics.is_some_and(is_enough)) else {
        return Ok(Plan::Done);
    };
    let [grown, shrunk] = released.fates();
    // The first paths show whether the frames are fine enough.
    let more = match grown + shrunk {
        0 => 1,
        ended => ENOUGH_PATHS.saturating_sub(ended).max((ROUND_SHARE * ended as f64) as usize),
    };
    let more = more.div_ceil(state.walkers);
    let job = |walker: usize| {
        let own = read_release(state.directory(), walker)?;
        let paths = more + if own.is_fine == is_fine { own.fates().iter().sum() } else { 0 };
        let task = Task::Release { top, run: run.clone(), walker, is_fine, paths };
        Ok(Job::new(task, run.atoms, 1000.0 * more as f64))
    };
    let progress = format!(
        "measuring the rate: from the top, {grown} nuclei have grown and {shrunk} have shrunk"
    );
    Ok(Plan::Round { jobs: (0..state.walkers).map(job).collect::<Result<_>>()?, progress })
}

/// The system under `integrator`, with the true masses and a time step that needs no energy test. It follows from `own`, the
/// pilot's sampling, so that frames are equally far apart in every box.
fn with_real_dynamics(
    start: &Start,
    own: &Sampling,
    integrator: Integrator,
    is_fine: bool,
) -> System {
    let mut system = start.system.clone();
    let lightening = own.inertia.unwrap_or(1.0).sqrt().ceil() as u32;
    let shortening = lightening * if own.integrator == Integrator::Nve { 2 } else { 1 };
    let is_bubble = system.settings.order.transition() == Transition::Cavitation;
    let frames = if is_bubble { BUBBLE_FRAMES } else { 1 } * if is_fine { FINE_FRAMES } else { 1 };
    system.set_sampling(Sampling {
        integrator,
        steps: own.steps.saturating_mul(shortening).div_ceil(frames),
        timestep: own.timestep.map(|timestep| timestep / f64::from(shortening)),
        stages: 1,
        inertia: None,
        ..own.clone()
    });
    system
}

fn perform(context: &Context, job: &Job) -> Result<f64> {
    let Task::Release { ref top, ref run, walker, is_fine, paths } = job.task()?;
    let (start, team, sampling) =
        (context.start(run.atoms)?, context.team, &context.state.pilot()?.sampling);
    let (path, is_over) = (release_path(context.directory(), walker), || context.control.is_over());
    let has_pressure = start.system.dynamics.pressure.is_some();
    let integrator = if has_pressure { Integrator::Npt } else { Integrator::Nvt };
    let mut system = with_real_dynamics(&start, sampling, integrator, is_fine);
    let particles = match system.lammps(team) {
        // Rigid bodies have no thermostat here.
        Err(Error::Input(_) | Error::InDeck(_)) => {
            system = with_real_dynamics(&start, sampling, Integrator::Nve, is_fine);
            start.particles.clone()
        }
        engine => engine?.particles,
    };
    let name = format!("walker {walker} at the top");
    let holding = start.runner(team, &name, &is_over);
    let free = system.runner(team, start.native.as_ref().ok(), &particles, &name, &is_over);

    let saved: Option<Work<AttachmentPaths, AttachmentRun>> = context.load(&path)?;
    let Work { mut record, chain } =
        saved.unwrap_or(Work { record: AttachmentPaths::default(), chain: None });
    let mut release = match chain.filter(|chain| chain.atoms() == run.atoms) {
        Some(chain) => chain,
        None => {
            let directory = walker_directory(&context.directory().join(&run.name), walker);
            let state = team.on_first(|| Ok(store::peek(&directory).map(|own| own.state)))?;
            AttachmentRun::new(state.map_or_else(|| context.plant(&start, &holding, top.size), Ok)?)
        }
    };
    if record.is_fine != is_fine {
        record.paths.clear();
        release.drop_flight();
    }
    (record.interval, record.is_fine) = (free.dynamics.duration(), is_fine);
    let is_done =
        |record: &AttachmentPaths| team.decide(record.fates().iter().sum::<usize>() >= paths);
    while !is_done(&record) && context.has_time() {
        release.advance([&holding, &free], top, &mut record, Context::stretch(&start, &free))?;
        context.save(&path, &Work { record: &record, chain: Some(&release) })?;
    }
    Ok(if is_done(&record) { 0.0 } else { (0.5 * job.cycles).max(1.0) })
}
