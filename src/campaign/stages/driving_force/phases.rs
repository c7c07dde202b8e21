//! Takes over what other campaigns have already measured of the bulk phases.

use std::path::PathBuf;

use vus_core::error::{Error, Result, refuse};
use vus_core::transition::Transition;
use vus_particles::lattice::Crystal;
use vus_particles::state::State;
use vus_results::store::FORMAT_VERSION;
use vus_results::store::measurements::{PHASES, Phases, copy_bulk_runs};
use vus_results::store::state::{CampaignState, named};

use crate::campaign::context::Context;
use crate::campaign::stages::pilot::read_crystal;
use crate::job::crystal::{BulkSystem, require_congruence};
use crate::job::fluid;
use crate::mpi::Team;

/// In kT per particle. The same deck in another box may have another grid for its electrostatics.
const SAME_ENERGY: f64 = 2e-3;

pub fn no_crystal() -> Error {
    Error::Input(
        "Δμ can be measured only if the campaign began with a `crystal`, or with no `seed_configuration`: give `delta_mu`".into(),
    )
}

/// The named campaign, and then those beside this one.
fn other_campaigns(state: &CampaignState) -> Vec<PathBuf> {
    let own = state.settings.output.directory.canonicalize().unwrap_or_default();
    let beside = named(own.parent().unwrap_or(&own), "").into_iter();
    let beside = beside.filter(|other| *other != own && other.join(PHASES).is_file());
    state.settings.campaign.phases_from.iter().cloned().chain(beside).collect()
}

/// Writes `phases.json`, with what other campaigns of the same model and crystal have measured.
pub fn find_phases(context: &Context) -> Result<()> {
    let (state, team, start) = (context.state, context.team, &*context.deck_start()?);
    let (directory, options) = (&state.settings.output.directory, &state.settings.campaign);
    let (crystal, others): (Option<Crystal>, Vec<(PathBuf, Option<Phases>)>) =
        team.on_first(|| {
            let read = |other: PathBuf| (other.clone(), Phases::read(&other).ok());
            Ok((read_crystal(directory)?, other_campaigns(state).into_iter().map(read).collect()))
        })?;
    let (block, name) = match state.settings.order.transition() {
        Transition::Freezing => (
            crystal.ok_or_else(no_crystal)?,
            options.crystal.as_ref().ok_or_else(no_crystal)?.name(),
        ),
        Transition::Cavitation => {
            (fluid::whole(&start.state, &start.particles)?, state.terms().name.into())
        }
        _ => (crystal.ok_or_else(no_crystal)?, state.terms().name.into()),
    };
    require_congruence(start, &block)?;
    let bulk_system = BulkSystem::new(start, &start.system, team, &block)?;
    let runner = bulk_system.runner(start, team, "witness", &|| false);
    let energy =
        |own: &State| (runner.engines)(&runner.dynamics, &own.frame)?.potential_energy(own);
    let fresh = Phases {
        format_version: FORMAT_VERSION,
        units: runner.dynamics.units.clone(),
        crystal: name,
        has_free_axes: super::has_free_axes(state),
        counted_types: state.settings.order.types.clone(),
        melting_points: Vec::new(),
        points: Vec::new(),
        witness: State {
            potential_energy: energy(&bulk_system.state)?,
            ..bulk_system.state.clone()
        },
        sources: Vec::new(),
    };
    let saved = team.on_first(|| {
        directory.join(PHASES).exists().then(|| Phases::read(directory)).transpose()
    })?;
    let mut own = saved.unwrap_or(fresh);
    let slack = SAME_ENERGY * runner.dynamics.thermal_energy() * runner.selection()?.len() as f64;
    for (place, other) in others {
        let is_alike = |other: &Phases| {
            let shape = |state: &State| {
                (state.frame.positions.len(), state.images.len(), state.frame.cell.tilt == [0.0; 3])
            };
            (&other.units, &other.crystal, other.has_free_axes, &other.counted_types)
                == (&own.units, &own.crystal, own.has_free_axes, &own.counted_types)
                && shape(&other.witness) == shape(&bulk_system.state)
        };
        match other.filter(is_alike) {
            Some(other)
                if team.decide(
                    (energy(&other.witness)? - other.witness.potential_energy).abs() < slack,
                ) =>
            {
                let known = own.points.len();
                let count = own.take_over(other, &place);
                if count > 0 && team.is_first() {
                    own.points[known..]
                        .iter()
                        .try_for_each(|point| copy_bulk_runs(&place, directory, point.at))?;
                    log::info!(
                        "taking over {count} measurement(s) of the bulk phases from {}",
                        place.display()
                    );
                }
            }
            _ if options.phases_from.as_ref() == Some(&place) && place.exists() => {
                refuse!(
                    "`phases_from`: {} is damaged, or is for another model, crystal or size of crystal",
                    place.join(PHASES).display()
                )
            }
            _ => {}
        }
    }
    if team.is_first() { own.write(directory) } else { Ok(()) }
}
