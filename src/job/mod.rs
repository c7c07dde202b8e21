//! Hands one window to the ranks: as one chain through LAMMPS, or as a native walker on each.

mod check;
pub mod crystal;
pub mod fluid;
mod start;
mod suspect;

use crate::engine::{Engine, Settings, Team};
use crate::error::{Error, Result, refuse};
use crate::lammps::LammpsEngine;
use crate::ranks::Ranks;
use crate::store::{self, Checkpoint, FINAL_STATE, Header, Progress, Store, Summary};
use crate::system::System;
use crate::window::{Control, Update, Window};
pub use check::{Check, check};
pub use start::Start;
pub use suspect::Suspect;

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
    suspect: &Suspect,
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
    let header = start.header(saved.map(|checkpoint| checkpoint.header))?;
    if world.is_first() && control.announces {
        announce(&start, &header, world.size());
    }

    let mut reference: Option<LammpsEngine> =
        (!has_walkers).then(|| start.system.lammps(team)).transpose()?;
    let mut native = start.native.as_ref().ok().map(|native| {
        native.engine(&start.system.dynamics, &start.state.frame, start.system.restart.clone())
    });
    let engine: &mut dyn Engine = match (&mut native, &mut reference) {
        (Some(native), _) => native.as_mut(),
        (_, Some(reference)) => reference,
        _ => return Err(Error::Failure("there is no engine".into())),
    };
    let is_fragile = !start.survives_blow_ups;
    let update = |update: &Update| {
        if is_fragile {
            suspect.name(directory, update.started);
        }
        (control.update)(update);
    };
    let (summary, state, selection) =
        (start.summary(world.size()), start.state.clone(), start.order.selection().to_vec());
    let mut sampler = start.sampler(engine, team, walker);
    let chain = sampler.start(state, header.tally)?;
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
    suspect.clear();
    let (mut summary, state, cycles) =
        (window.summary, window.chain.state, window.chain.tally.cycles);

    // The last check needs the memory of these buffers.
    drop(native);
    start.order = start.system.order(&start.particles)?;
    let mut reference = reference.map_or_else(|| start.system.lammps(team), Ok)?;
    let disagreement = start
        .native
        .as_ref()
        .map_or(Ok(None), |native| start.system.disagreement(native, &mut reference, &state))?;
    let failure = disagreement.map(|how| format!("on the last configuration, {how}. Do not use this run; rerun it with engine = \"lammps\""));
    let data = reference.data_file(&state)?;
    let is_done = cycles >= settings.sampling.cycles;
    summary.state = if failure.is_some() {
        Progress::Failed
    } else if is_done {
        Progress::Finished
    } else {
        Progress::Stopped
    };
    summary.warnings.extend(failure.clone());
    if let Some(store) = &store {
        store.replace(FINAL_STATE, &data)?;
        store.write_summary(&summary)?;
    }
    if let Some(failure) = failure {
        return Err(Error::Failure(failure));
    }
    if world.total(f64::from(!is_done)) > 0.0 {
        summary.state = Progress::Stopped;
    }
    Ok(summary)
}

fn announce(start: &Start, header: &Header, ranks: usize) {
    log::info!(
        "{}",
        start.system.dynamics.describe(start.particles.ids.len(), start.system.is_exact())
    );
    log::info!("engine: {}", start.engine_line(ranks));
    if header.tally.cycles > 0 {
        log::info!("resuming after cycle {}", header.tally.cycles);
    }
    for caution in start.cautions() {
        log::warn!("{caution}");
    }
}
