//! Hands one window to the ranks: as one chain through LAMMPS, or as a native walker on each.

mod check;
pub mod crystal;
pub mod face;
pub mod fluid;
mod fresh;
mod guard;
mod start;

use vus_core::error::{Error, Result, refuse};
use vus_md::Engine;
use vus_particles::state::State;
use vus_results::settings::Settings;
use vus_results::store::{self, Checkpoint, FINAL_STATE, Header, Progress, Store, Summary};

use crate::engine::System;
use crate::engine::lammps::LammpsEngine;
use crate::mpi::{Ranks, Team};
use crate::sampler::window::{Control, Update, Window};
pub use check::{Check, check};
pub use guard::BlowUpGuard;
pub use start::Start;

/// A table that only just agreed with LAMMPS on the first state must not fail by chance on the last.
const FINAL_SLACK: f64 = 10.0;

/// The first rank's checkpoint, on every rank.
pub fn share(world: &Ranks, checkpoint: Option<Checkpoint>) -> Result<Option<Checkpoint>> {
    let bytes =
        world.share_bytes(checkpoint.map_or(Ok(Vec::new()), |checkpoint| checkpoint.encode())?);
    (!bytes.is_empty()).then(|| Checkpoint::decode(&bytes)).transpose()
}

/// Runs or resumes a window, and returns the first walker's summary. Its state is
/// [`Progress::Finished`] only if every walker has finished.
pub fn run(
    world: &Ranks,
    settings: &Settings,
    control: &Control,
    guard: &BlowUpGuard,
) -> Result<Summary> {
    let directory = &settings.output.directory;
    // A new directory is made only once the inputs have proved good.
    let mut store =
        (world.is_first() && directory.exists()).then(|| Store::open(directory)).transpose()?;
    let mut saved = share(world, store.as_ref().map_or(Ok(None), Store::load)?)?;
    let mut start = match &saved {
        Some(_) => Start::load(world, settings, saved.as_ref())?,
        None => Start::fresh(world, settings, &|| control.is_over())?,
    };

    let (alone, has_walkers) = (world.alone(), start.native.is_ok());
    let (team, walker) = if has_walkers { (&alone, world.rank()) } else { (world, 0) };
    if store.is_none() && team.is_first() {
        let own = store.insert(Store::open(&store::walker_directory(directory, walker))?).load()?;
        match &own {
            Some(_) if walker == 0 => {
                refuse!("another job has just started in {}", directory.display())
            }
            Some(checkpoint) => {
                start.state = System::from_checkpoint(team, settings, checkpoint)
                    .map(|_| checkpoint.state.clone())?
            }
            None => {}
        }
        saved = own;
    }
    if saved.is_some() {
        start.renew_energy(team)?;
    }
    let header = start.header(saved.map(|checkpoint| checkpoint.header))?;
    if world.is_first() && control.announces {
        announce(&start, &header, world.size());
    }

    let mut reference: Option<LammpsEngine> =
        (!has_walkers).then(|| start.system.lammps(team)).transpose()?;
    let mut native = start.native.as_ref().ok().map(|native| {
        let System { dynamics, restart, .. } = &start.system;
        native.engine(dynamics, &start.particles, &start.state.frame, restart.clone())
    });
    let engine: &mut dyn Engine = match (&mut native, &mut reference) {
        (Some(native), _) => native.as_mut(),
        (_, Some(reference)) => reference,
        _ => return Err(Error::Failure("there is no engine".into())),
    };
    let is_fragile = !start.survives_blow_ups;
    let update = |update: &Update| {
        if is_fragile {
            guard.name(directory, update.started);
        }
        (control.update)(update);
    };
    let (summary, state, selection) =
        (start.summary(world.size()), start.state.clone(), start.order.selection().to_vec());
    let mut sampler = start.sampler(engine, team, walker);
    let chain = sampler.start(state, header.moves)?;
    let blow_ups = team.share(&store.as_ref().map(Store::blow_ups).unwrap_or_default())?;
    let mut window = Window {
        sampler,
        chain,
        store: store.as_ref(),
        header,
        summary,
        selection: &selection,
        blow_ups,
    };
    window.run(&Control { update: &update, ..*control })?;
    guard.clear();
    let (mut summary, chain) = (window.summary, window.chain);
    summary.vacancies = start.vacancies(&chain)?;

    // The last check needs the memory of these buffers.
    drop(native);
    start.order = start.system.order(&start.particles)?;
    let reference = reference.map_or_else(|| start.system.lammps(team), Ok)?;
    let is_done = chain.moves.cycles >= settings.sampling.cycles;
    summary.state = if is_done { Progress::Finished } else { Progress::Stopped };
    finish(&start, reference, &chain.state, store.as_ref(), &mut summary)?;
    if world.total(f64::from(!is_done)) > 0.0 {
        summary.state = Progress::Stopped;
    }
    Ok(summary)
}

/// Checks the native engine against LAMMPS on the last `state`, and writes that state and the summary.
fn finish(
    start: &Start,
    mut reference: LammpsEngine,
    state: &State,
    store: Option<&Store>,
    summary: &mut Summary,
) -> Result<()> {
    let compare = |native| start.system.disagreement(native, &mut reference, state, FINAL_SLACK);
    let disagreement = start.native.as_ref().map_or(Ok(None), compare)?;
    let failure = disagreement.map(|how| format!("on the last configuration, {how}. Do not use this run; rerun it with engine = \"lammps\""));
    if let Some(failure) = &failure {
        summary.state = Progress::Failed;
        summary.warnings.push(failure.clone());
    }
    let data = reference.data_file(state)?;
    if let Some(store) = store {
        store.replace(FINAL_STATE, &data)?;
        store.write_summary(summary)?;
    }
    failure.map_or(Ok(()), |failure| Err(Error::Failure(failure)))
}

fn announce(start: &Start, header: &Header, ranks: usize) {
    log::info!(
        "{}",
        start.system.dynamics.describe(start.particles.ids.len(), start.system.is_exact())
    );
    log::info!("engine: {}", start.engine_line(ranks));
    if header.moves.cycles > 0 {
        log::info!("resuming after cycle {}", header.moves.cycles);
    }
    for caution in start.cautions() {
        log::warn!("{caution}");
    }
}
