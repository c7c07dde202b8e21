//! A campaign's first stage: the liquid, the settings and the criterion that suit it, and where nuclei will come from.

mod criterion;
mod rehearsal;
mod trajectories;

use std::path::Path;
use std::time::Instant;

use vus_core::error::{Result, refuse};
use vus_core::files::replace;
use vus_core::transition::{Terms, Transition};
use vus_particles::lattice::{Composition, Crystal};
use vus_particles::order::OrderParameter;
use vus_particles::order::calibration::structure_range;
use vus_particles::state::State;
use vus_results::settings::{CampaignSettings, Prepare, Settings};
use vus_results::store::state::{CRYSTAL, CampaignState, Cutting, Pilot, SOURCE, TriedCriterion};
use vus_results::store::{self, repair};

use crate::campaign::context::Context;
use crate::job::{Start, crystal, face, fluid};
use crate::mpi::{Ranks, Team};
use crate::prepare::{self, Source};
use crate::schedule::too_strong;
use criterion::{calibrate, frames};
pub use rehearsal::rehearse;
use trajectories::{diffusion_cycles, shorten, tune};

const RELAXING_CYCLES: u64 = 100;
/// Of each phase, to choose a criterion and to try a given one.
const CHOOSING_CYCLES: u64 = 200;
const TRYING_CYCLES: u64 = 10;
/// A rough nucleus of a twelfth of the particles in a cube spans about half of its edge, and seldom
/// touches its own image.
const ROOM: f64 = 12.0;
/// The liquid's structure is measured over so many cycles.
const STRUCTURE_CYCLES: u64 = 20;
/// In molecules. A box of any size holds a whole number of these.
const LONGEST_FORMULA: usize = 20;

/// The relaxed block of the new phase, if the campaign has one.
pub fn read_crystal(directory: &Path) -> Result<Option<Crystal>> {
    match store::read_json(&directory.join(SOURCE))? {
        Source::Crystal(crystal) | Source::Cap { crystal, .. } => Ok(Some(crystal)),
        Source::Nucleus(_) | Source::Void => directory
            .join(CRYSTAL)
            .exists()
            .then(|| store::read_json(&directory.join(CRYSTAL)))
            .transpose(),
    }
}

/// Whether the campaign is to choose a part of its criterion.
fn is_open(CampaignSettings { order, .. }: &CampaignSettings) -> bool {
    order.cutoff.is_none() || order.lacks_threshold()
}

/// The largest nucleus that the box has room for.
fn capacity(start: &Start) -> f64 {
    let (cell, particles) = (start.state.frame.cell, start.order.selection().len() as f64);
    let (volume, mut widths) = (start.particles.liquid_volume(&start.state.frame), cell.widths());
    let unit = start.system.settings.order.unit_volume().unwrap_or(volume / particles);
    // A cap is as wide as a sphere of twice its size, and half as high.
    let share = start.particles.slab().map_or(1.0, |slab| {
        widths[slab.normal] = 1.5 * volume / slab.area(&cell);
        0.5
    });
    share * widths.into_iter().fold(f64::INFINITY, f64::min).powi(3) / unit / ROOM
}

/// What only the loaded deck can show of a campaign's substrate.
fn check_substrate(
    start: &Start,
    CampaignSettings { system, campaign: options, .. }: &CampaignSettings,
) -> Result<()> {
    let Some(slab) = start.particles.slab() else { return Ok(()) };
    if options.surface.is_none() && options.seed_configuration.is_none() {
        refuse!(
            "{} has a substrate or a face that is not periodic, so [campaign] needs a `surface`: \
             {{ types = [2] }} names its atoms, and {{ fix = \"wall\" }} its fix",
            system.deck.display()
        );
    } else if !options.gives_driving_force() && system.pressure().is_none() && !slab.is_film {
        refuse!(
            "the liquid fills a fixed gap at an unknown pressure: give `delta_mu` in [campaign], or a `pressure` in [system]"
        );
    }
    Ok(())
}

/// Passes while the criterion is still open.
fn check_nucleus(start: &mut Start, nucleus: Option<&State>) -> Result<()> {
    let Some(state) = nucleus.filter(|_| !start.system.settings.order.lacks_threshold()) else {
        return Ok(());
    };
    let clusters = start.order.measure(&state.frame)?;
    if !(6..=clusters.labels.len() / 2).contains(&clusters.largest()) {
        refuse!(
            "`seed_configuration` must hold a nucleus in its {}, and [order] finds one of size {}",
            start.system.settings.order.transition().terms().parent,
            clusters.largest()
        );
    }
    Ok(())
}

fn relaxed_crystal(
    world: &Ranks,
    start: &Start,
    campaign: &CampaignSettings,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<Option<Crystal>> {
    if matches!(campaign.order.transition(), Transition::Melting | Transition::Condensation) {
        let is_needed = campaign.campaign.seed_configuration.is_none()
            || !campaign.campaign.gives_driving_force()
            || campaign.order.method().has_threshold();
        let liquid = || start.on_one_team(world, |team| fluid::liquid(start, team, is_interrupted));
        return is_needed.then(liquid).transpose();
    }
    let Some(spec) = campaign.campaign.crystal_spec() else { return Ok(None) };
    let relaxed =
        start.on_one_team(world, |team| crystal::relaxed(start, team, spec, is_interrupted))?;
    if !campaign.campaign.gives_driving_force() {
        crystal::require_congruence(start, &relaxed)?;
    }
    Ok(Some(relaxed))
}

/// The parent phase, and the user's nucleus if there is one.
pub fn parent_phase(
    world: &Ranks,
    campaign: &CampaignSettings,
    mut settings: Settings,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<(Start, Option<State>)> {
    let given = campaign.campaign.seed_configuration.as_ref();
    settings.system.configuration = given.cloned().or(settings.system.configuration);
    if given.is_none() && settings.system.prepare != Prepare::Melt {
        let start = Start::fresh(world, &settings, is_interrupted)?;
        return check_substrate(&start, campaign).map(|()| (start, None));
    }
    let mut start = Start::load(world, &settings, None)?;
    check_substrate(&start, campaign)?;
    start.check_units()?;
    let nucleus = given.map(|_| start.state.clone());
    check_nucleus(&mut start, nucleus.as_ref())?;
    start.move_to(world, |start, team| {
        let runner = start.runner(team, "melting", is_interrupted);
        match &nucleus {
            // Heat undoes only a crystal.
            Some(state) if campaign.order.transition() != Transition::Freezing => {
                prepare::dissolve(&runner, state.clone())
            }
            _ => prepare::melt(&runner, start.state.clone()),
        }
    })?;
    Ok((start, nucleus))
}

/// Runs the parent phase under its own settings. Returns the core-seconds that a cycle took.
pub fn relax(start: &mut Start, team: &Ranks, is_interrupted: &dyn Fn() -> bool) -> Result<f64> {
    let clock = Instant::now();
    start.move_to(team, |start, team| {
        let runner = start.runner(team, "liquid", is_interrupted);
        let first = start.state.clone().into();
        let chain = runner.run("relaxing", &runner.dynamics, first, |sampler, chain| {
            sampler.cycle(chain, false)?;
            Ok(chain.moves.cycles < RELAXING_CYCLES)
        })?;
        Ok(chain.state)
    })?;
    Ok(clock.elapsed().as_secs_f64() * team.size() as f64 / RELAXING_CYCLES as f64)
}

/// A cube can be cut only out of a liquid with a simple formula, whose box is free to breathe.
fn cutting(start: &Start, world: &Ranks, campaign: &CampaignSettings) -> Result<Option<Cutting>> {
    let may_cut = campaign.order.transition() == Transition::Freezing
        && campaign.system.pressure().is_some()
        && start.particles.substrate.is_none()
        && campaign.campaign.seed_configuration.is_none();
    let (atoms, molecules) = (start.particles.ids.len(), start.particles.molecules().len());
    let formula = Composition::of_system(&start.particles).formula_atoms();
    let Some(formula) =
        formula.filter(|formula| may_cut && formula * molecules <= LONGEST_FORMULA * atoms)
    else {
        return Ok(None);
    };
    let range = start.on_one_team(world, |team| {
        let runner = start.runner(team, "structure", &|| false);
        Ok([structure_range(&frames(&runner, &start.state, STRUCTURE_CYCLES)?.frames)])
    })?;
    Ok(range[0].map(|structure_range| Cutting {
        atoms_per_formula: formula,
        particles_per_formula: start.order.selection().len() * formula / atoms,
        structure_range,
    }))
}

/// What is known of the box of `start` with no further run.
fn describe(start: &Start, cutting: Option<Cutting>) -> Pilot {
    let (settings, dynamics) = (&start.system.settings, &start.system.dynamics);
    Pilot {
        sampling: settings.sampling.clone(),
        description: dynamics.describe(start.particles.ids.len(), start.system.is_exact()),
        atoms: start.particles.ids.len(),
        capacity: capacity(start),
        unit_work: (settings.order.unit_volume())
            .map(|volume| dynamics.units.work(volume, dynamics.temperature)),
        core_seconds_per_cycle: 0.0,
        diffusion_cycles: None,
        order: None,
        cutting,
    }
}

/// Writes the files that every team starts from. One team does it, whatever the number of ranks.
pub fn prepare(context: &Context) -> Result<Pilot> {
    let (state, team, is_over) = (context.state, context.team, &|| context.control.is_over());
    let (campaign, directory) = (&state.settings, state.directory());
    let terms @ Terms { parent, new_phase, member, changed, .. } = state.terms();
    if team.is_first() {
        log::info!("preparing the {parent} and the {new_phase}, and choosing the time step");
    }
    let (mut start, nucleus) = parent_phase(team, campaign, state.liquid(), is_over)?;
    start.check_units()?;
    if team.size() > 1 && start.native.is_ok() {
        refuse!(
            "the native engine runs a walker on each rank: leave out `ranks_per_walker`, or set engine = \"lammps\""
        );
    } else if start.transformed_share()?.is_some() {
        return Err(vus_core::error::Error::Input(format!(
            "the {parent} is mostly {member} as soon as it has cooled. Either the threshold in [order] is too low, or it is far {}",
            terms.strong[0]
        )).out_of_reach());
    }
    let crystal = relaxed_crystal(team, &start, campaign, is_over)?;
    let mut source = source(campaign, &nucleus, &crystal);
    tune(&mut start, team, (campaign, &source), is_over)?;
    let seconds_per_step =
        relax(&mut start, team, is_over)? / f64::from(start.system.dynamics.steps);

    // A pilot that is redone keeps the criterion by which the samples were measured.
    let order = match state.pilot.as_ref().and_then(|pilot| pilot.order.clone()) {
        Some(order) => order,
        None => {
            let stored = team.on_first(|| {
                Ok(repair::stored_runs(directory).pop().map(|(_, summary)| summary.settings.order))
            })?;
            let given = stored.unwrap_or(campaign.order.clone());
            let cycles = if is_open(campaign) { CHOOSING_CYCLES } else { TRYING_CYCLES };
            calibrate(&start, team, (&given, crystal.as_ref()), cycles, is_over)?
        }
    };
    start.set_criterion(order.criterion.clone())?;
    check_nucleus(&mut start, nucleus.as_ref())?;
    if start.transformed_share()?.is_some() {
        let evidence = format!("the {parent} {changed} unaided, while it was being prepared");
        return Err(too_strong(terms, &evidence));
    }
    if let Some(choice) = &campaign.campaign.crystal {
        source = face::preferred(&start, team, (source, choice), capacity(&start), is_over)?;
    }
    let diffusion_cycles = match &state.pilot {
        Some(pilot) => {
            start.system.set_sampling(pilot.sampling.clone());
            pilot.diffusion_cycles
        }
        None => {
            shorten(&mut start, team, (campaign, &source), is_over)?;
            diffusion_cycles(&start, team, is_over)?
        }
    };
    let pilot = Pilot {
        core_seconds_per_cycle: seconds_per_step * f64::from(start.system.dynamics.steps),
        diffusion_cycles,
        order: Some(order),
        ..describe(&start, cutting(&start, team, campaign)?)
    };
    if team.is_first() {
        log::info!("engine: {}", start.engine_line(team.size()));
        start.cautions().iter().for_each(|caution| log::warn!("{caution}"));
        let block = nucleus.and(crystal);
        block.iter().try_for_each(|block| store::write_json(&directory.join(CRYSTAL), block))?;
        store::write_json(&directory.join(SOURCE), &source)?;
        let checkpoint = start.checkpoint(start.system.settings.clone(), start.state.clone())?;
        replace(&state.deck_box_path(), &checkpoint.encode()?)?;
    }
    Ok(pilot)
}

fn source(
    campaign: &CampaignSettings,
    nucleus: &Option<State>,
    crystal: &Option<Crystal>,
) -> Source {
    let options = &campaign.campaign;
    let face = options.crystal.as_ref().map_or([0.0; 3], |choice| face::candidates(choice)[0]);
    let cut =
        crystal.clone().map(|crystal| Source::of_crystal(crystal, options.surface.as_ref(), face));
    nucleus.clone().map(Source::Nucleus).or(cut).unwrap_or(Source::Void)
}

/// Takes in what [`prepare`] found. A pilot that is redone changes no plan.
pub fn prepared(state: &mut CampaignState, pilot: Pilot) {
    log::info!(
        "{}, in {} stage(s); the box has room for a nucleus of {:.0}",
        pilot.description,
        pilot.sampling.stages,
        pilot.capacity
    );
    if let Some(TriedCriterion { criterion, calibration }) = &pilot.order {
        log::info!("[order] has {}", criterion.describe());
        calibration.doubt().iter().for_each(|doubt| log::warn!("{doubt}"));
    }
    state.pilot.get_or_insert(pilot);
}
