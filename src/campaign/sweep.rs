//! Runs a campaign at each of several states, one after another and each on all ranks.
//!
//! The points lie side by side, so each takes over the bulk runs and the melting point of those before it.

use vus_core::error::{Error, Result, refuse};
use vus_results::settings::{CampaignSettings, SweepSettings};
use vus_results::store::state::{CampaignState, Neighbor, RESULT, is_campaign};
use vus_results::store::{Store, read_json, repair};
use vus_results::sweep::{Sweep, SweepResult};

use super::Ending;
use crate::job::BlowUpGuard;
use crate::mpi::{Ranks, Team};
use crate::sampler::window::Control;

/// The settings of the point at `index` with what it inherits, and the nearest point that has a barrier.
fn inherit(sweep: &SweepSettings, index: usize) -> Result<(CampaignSettings, Option<Neighbor>)> {
    let mut own = sweep.points[index].clone();
    let neighbor = |other: &CampaignSettings| {
        let directory = &other.output.directory;
        let state = CampaignState::read(directory).ok().filter(|state| state.is_finished)?;
        Some((read_json::<Neighbor>(&directory.join(RESULT)).ok()?, state.liquid().order.cutoff))
    };
    let distance = |other: &CampaignSettings| (sweep.value(other) - sweep.value(&own)).abs();
    let mut others = Vec::from_iter(sweep.points.iter().filter(|other| distance(other) > 0.0));
    others.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let (neighbor, cutoff) = others.into_iter().find_map(neighbor).unzip();
    if own.order.cutoff.is_none() && CampaignState::whole_file(&own.output.directory).is_some() {
        own.order.cutoff = CampaignState::read(&own.output.directory)?.settings.order.cutoff;
    } else if sweep.shares_cutoff() {
        own.order.cutoff = own.order.cutoff.or(cutoff.flatten());
    }
    Ok((own, neighbor))
}

/// Locks the directory, once every stored point is known to suit the file.
fn open(settings: &SweepSettings) -> Result<(Sweep, Store)> {
    if is_campaign(&settings.directory) {
        refuse!(
            "{} holds a campaign at one state, so a sweep needs another `directory`. With `phases_from`, it takes over that one's bulk runs",
            settings.directory.display()
        );
    }
    for index in 0..settings.points.len() {
        repair::open(&inherit(settings, index)?.0)?;
    }
    let (lock, sweep) = (Store::open(&settings.directory)?, Sweep::new(settings));
    sweep.write(&settings.directory)?;
    Ok((sweep, lock))
}

/// Runs or resumes every point. The first rank gets the result. It is an error if all are out of reach.
pub fn run(
    world: &Ranks,
    settings: &SweepSettings,
    control: &Control,
    guard: &BlowUpGuard,
) -> Result<Option<SweepResult>> {
    let mut opened = world.is_first().then(|| open(settings)).transpose()?;
    let (order, mut errors) = (settings.easiest_first(), Vec::new());
    for &index in &order {
        let (point, neighbor) = world.on_first(|| {
            log::info!("{} {}:", settings.variable, settings.value(&settings.points[index]));
            inherit(settings, index)
        })?;
        match super::run(world, (&point, neighbor), control, guard) {
            Ok((ending, outcome)) => {
                outcome.iter().for_each(|outcome| log::info!("{}", outcome.advice));
                if ending == Ending::Stopped {
                    break;
                }
            }
            Err(error @ Error::OutOfReach(_)) => {
                if let Some((sweep, _)) = &mut opened {
                    log::warn!("{error}");
                    sweep.points[index].error = Some(error.to_string());
                    sweep.write(&settings.directory)?;
                }
                errors.push(error);
            }
            Err(error) => return Err(error),
        }
    }
    let result = opened.map(|(sweep, _lock)| sweep.conclude(&settings.directory)).transpose()?;
    if errors.len() == order.len() { Err(errors.swap_remove(0)) } else { Ok(result) }
}
