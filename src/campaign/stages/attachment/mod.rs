//! The stage for the rate: it holds nuclei at the top, and lets copies of them go.

mod run;

use vus_analysis::{BarrierTop, ENOUGH_CROSSINGS, Estimate, Intervals, Kinetics};
use vus_core::error::{Error, Result};
use vus_core::transition::Transition;
use vus_md::Integrator;
use vus_results::jobs::Job;
use vus_results::layout::Run;
use vus_results::records::AttachmentPaths;
use vus_results::samples::{Survey, survey};
use vus_results::settings::Sampling;
use vus_results::store::measurements::{Work, read_release, release_path};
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
const SHOTS: std::ops::Range<usize> = 20..500;
/// The error of ln f⁺, for each kT of `precision`. It adds 8% to the error of ln J.
const DOUBT: f64 = 0.4;
/// Once there are enough paths to judge by, a round adds this share.
const ROUND_SHARE: f64 = 0.25;

pub const STAGE: Stage = Stage { name: "releasing", purpose: "for the rate", plan, perform };

#[derive(serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
enum Task {
    /// Lets nuclei go at the top, starting from a walker of `run`, until it has so many whole paths.
    Release { top: BarrierTop, run: Run, walker: usize, paths: usize },
}

fn is_precise(kinetics: Kinetics, precision: f64) -> bool {
    let Estimate { value, error } = kinetics.flux;
    kinetics.crossed >= ENOUGH_CROSSINGS && error <= DOUBT * precision * value
}

pub fn is_wanted(state: &CampaignState) -> bool {
    let options = &state.settings.campaign;
    !options.barrier_only && options.kinetic_prefactor.is_none()
}

fn plan(state: &mut CampaignState) -> Result<Plan> {
    if !is_wanted(state) {
        return Ok(Plan::Done);
    }
    let Survey { data, released, .. } = survey(state.directory(), &state.layout)?;
    let fit = data
        .and_then(|data| vus_analysis::fit(&data, state.delta_mu(), Intervals::Calibrated).ok());
    let Some(fit) = fit else { return Ok(Plan::Done) };
    let ([crossed, ended], precision) = (released.crossings(), state.settings.campaign.precision);
    let is_precise =
        Kinetics::of(&released.shots, &fit).is_some_and(|own| is_precise(own, precision));
    let is_open = ended < if is_precise { SHOTS.start } else { SHOTS.end };
    let distance = |run: &&Run| (run.target() - fit.critical_size).abs();
    let nearest = state.layout.windows.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let Some(run) = nearest.filter(|_| is_open) else { return Ok(Plan::Done) };
    let top = BarrierTop::of(&fit, run.atoms);
    let more = SHOTS.start.saturating_sub(ended).max((ROUND_SHARE * ended as f64) as usize);
    let more = more.div_ceil(state.walkers);
    let job = |walker: usize| {
        let paths = more + read_release(state.directory(), walker)?.crossings()[1];
        let task = Task::Release { top, run: run.clone(), walker, paths };
        Ok(Job::new(task, run.atoms, 2000.0 * more as f64))
    };
    let progress = match ended {
        0 => "measuring the rate: the first paths from the top are under way".into(),
        _ => format!("measuring the rate: {crossed} of {ended} paths have crossed the top"),
    };
    Ok(Plan::Round { jobs: (0..state.walkers).map(job).collect::<Result<_>>()?, progress })
}

/// The system under `integrator`, with the true masses and a time step that needs no energy test. It follows from `own`, the
/// pilot's sampling, so that frames are equally far apart in every box.
fn with_real_dynamics(start: &Start, own: &Sampling, integrator: Integrator) -> System {
    let mut system = start.system.clone();
    let lightening = own.inertia.unwrap_or(1.0).sqrt().ceil() as u32;
    let shortening = lightening * if own.integrator == Integrator::Nve { 2 } else { 1 };
    let is_bubble = system.settings.order.transition() == Transition::Cavitation;
    let frames = if is_bubble { BUBBLE_FRAMES } else { 1 };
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
    let Task::Release { ref top, ref run, walker, paths } = job.task()?;
    let (start, team, sampling) =
        (context.start(run.atoms)?, context.team, &context.state.pilot()?.sampling);
    let (path, is_over) = (release_path(context.directory(), walker), || context.control.is_over());
    let has_pressure = start.system.dynamics.pressure.is_some();
    let integrator = if has_pressure { Integrator::Npt } else { Integrator::Nvt };
    let mut system = with_real_dynamics(&start, sampling, integrator);
    let particles = match system.lammps(team) {
        // Rigid bodies have no thermostat here.
        Err(Error::Input(_) | Error::InDeck(_)) => {
            system = with_real_dynamics(&start, sampling, Integrator::Nve);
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
    record.shot_interval = free.dynamics.duration();
    let is_done = |record: &AttachmentPaths| team.decide(record.crossings()[1] >= paths);
    while !is_done(&record) && context.has_time() {
        release.advance([&holding, &free], top, &mut record, Context::stretch(&start, &free))?;
        context.save(&path, &Work { record: &record, chain: Some(&release) })?;
    }
    Ok(if is_done(&record) { 0.0 } else { (0.5 * job.cycles).max(1.0) })
}
