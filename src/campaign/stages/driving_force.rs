//! The runs for the driving force, and what other campaigns have already measured of it.

use std::path::PathBuf;

use super::Plan;
use super::pilot::read_crystal;
use crate::bulk::{self, Walker};
use crate::campaign::worker::Context;
use crate::engine::{
    Integrator, Job, Phase, Prepare, Pressure, Probe, Readings, State, StatePoint, Task, Team,
};
use crate::error::{Error, Result, refuse};
use crate::hmc::Bench;
use crate::job::crystal::{self, Specimen};
use crate::job::{Start, fluid};
use crate::lattice::Crystal;
use crate::limits::FEWEST_WALKERS;
use crate::schedule::{Integration, Need};
use crate::seeding;
use crate::store::campaign::{CampaignState, Driving, named};
use crate::store::measurements::{PHASES, Phases, Work, copy_probes, probe_path, read_probes};
use crate::store::{FORMAT_VERSION, read_json, write_json};
use crate::transition::Transition;
use crate::units::{UnitNames, rounded};

/// A round adds at least so many readings to each run that needs more, and this share of those it has.
const ROUND_READINGS: usize = 70;
const ROUND_SHARE: f64 = 0.3;
/// The most molecules in a run of both phases, and its box's length over its width. A wide box costs no
/// more than a narrow one for the same error, since its interface moves more particles.
const SLAB: (usize, f64) = (4000, 2.2);
/// In kT per particle. The same deck in another box may have another grid for its electrostatics.
const SAME_ENERGY: f64 = 2e-3;

fn no_crystal() -> Error {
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
    let (directory, goal) = (&state.settings.output.directory, &state.settings.campaign);
    let (crystal, others): (Option<Crystal>, Vec<(PathBuf, Option<Phases>)>) =
        team.on_first(|| {
            let read = |other: PathBuf| (other.clone(), Phases::read(&other).ok());
            Ok((read_crystal(directory)?, other_campaigns(state).into_iter().map(read).collect()))
        })?;
    let (block, name) = match state.settings.order.transition() {
        Transition::Freezing => {
            (crystal.ok_or_else(no_crystal)?, goal.crystal.as_ref().ok_or_else(no_crystal)?.name())
        }
        Transition::Cavitation => {
            (fluid::whole(&start.state, &start.particles)?, state.terms().name.into())
        }
        _ => (crystal.ok_or_else(no_crystal)?, state.terms().name.into()),
    };
    let specimen = Specimen::new(start, &start.system, team, &block)?;
    let bench = specimen.bench(start, team, "witness", &|| false);
    let energy = |own: &State| (bench.engines)(&bench.dynamics, &own.frame)?.potential_energy(own);
    let fresh = Phases {
        format_version: FORMAT_VERSION,
        units: bench.dynamics.units.clone(),
        crystal: name,
        counted_types: state.settings.order.types.clone(),
        melting_points: Vec::new(),
        points: Vec::new(),
        witness: State { potential_energy: energy(&specimen.state)?, ..specimen.state.clone() },
        sources: Vec::new(),
    };
    let saved = team.on_first(|| {
        directory.join(PHASES).exists().then(|| Phases::read(directory)).transpose()
    })?;
    let mut own = saved.unwrap_or(fresh);
    let slack = SAME_ENERGY * bench.dynamics.thermal_energy() * bench.selection()?.len() as f64;
    for (place, other) in others {
        let is_alike = |other: &Phases| {
            let shape = |state: &State| {
                (state.frame.positions.len(), state.images.len(), state.frame.cell.tilt == [0.0; 3])
            };
            (&other.units, &other.crystal, &other.counted_types)
                == (&own.units, &own.crystal, &own.counted_types)
                && shape(&other.witness) == shape(&specimen.state)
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
                        .try_for_each(|point| copy_probes(&place, directory, point.at))?;
                    log::info!(
                        "taking over {count} measurement(s) of the bulk phases from {}",
                        place.display()
                    );
                }
            }
            _ if goal.phases_from.as_ref() == Some(&place) && place.exists() => {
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

/// Copies of the deck's box, if it has too few molecules to lend to a slab.
fn larger_start(context: &Context, start: &Start) -> Result<Option<Start>> {
    let copies = SLAB.0.div_ceil(start.particles.molecules().len()) as u32;
    if copies == 1 || context.state.settings.system.replicate.is_some() {
        return Ok(None);
    }
    let mut settings = start.system.settings.clone();
    let (system, edge) = (&mut settings.system, context.state.enlargement);
    let nucleus = context.state.settings.campaign.seed_configuration.clone();
    (system.prepare, system.replicate) = (Prepare::None, Some([copies * edge, edge, edge]));
    system.configuration = nucleus.or(system.configuration.take());
    Start::load(context.team, &settings, None).map(Some)
}

fn specimen(context: &Context, start: &Start, Probe { phase, at }: Probe) -> Result<Specimen> {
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
    let crystal = match (phase, &context.state.settings.campaign.crystal) {
        (Phase::Vapor, _) => fluid::vapor(lender, &system.dynamics)?,
        (_, None) if phase == Phase::pair(transition)[0] => {
            fluid::whole(&lender.state, &lender.particles)?
        }
        (Phase::Both, Some(choice)) => crystal::build(lender, context.team, choice, SLAB)?,
        _ => context.team.on_first(|| read_crystal(context.directory()))?.ok_or_else(no_crystal)?,
    };
    Specimen::new(lender, &system, context.team, &crystal)
}

/// A phase's first state. With both, `volume` is the crystal's per particle.
fn first_state(bulk: &Bench, specimen: &Specimen, phase: Phase, volume: f64) -> Result<State> {
    match phase {
        Phase::Liquid if bulk.criterion.transition() == Transition::Freezing => {
            bulk::melt(bulk, specimen.state.clone())
        }
        Phase::Crystal | Phase::Liquid | Phase::Vapor => Ok(specimen.state.clone()),
        Phase::Both => {
            let growth =
                volume * bulk.selection()?.len() as f64 / specimen.state.frame.cell.volume();
            let factors = [bulk.team.agree(growth.cbrt()); 3];
            let crystal = specimen.state.stretched(factors, &specimen.particles);
            seeding::slab(bulk, &crystal, &bulk::melt(bulk, crystal.clone())?)
        }
    }
}

/// Of a walker's file.
fn run_name(probe: Probe, atoms: usize, walker: usize) -> String {
    format!("{}-of-{atoms}-atoms-{walker}", probe.name())
}

/// Runs until there are so many `readings`, or the phase is lost. Returns those that are left.
pub fn sample(
    context: &Context,
    probe: Probe,
    volume: f64,
    walker: usize,
    readings: usize,
) -> Result<f64> {
    let (start, team) = (context.deck_start()?, context.team);
    let name = run_name(probe, start.particles.ids.len(), walker);
    let (path, is_over) = (probe_path(context.directory(), &name), || context.control.is_over());
    let specimen = specimen(context, &start, probe)?;
    let saved: Option<Work<Readings, Walker>> =
        team.on_first(|| path.exists().then(|| read_json(&path)).transpose())?;
    let losses = saved.as_ref().map_or(0, |work| work.record.losses);
    let bench = |breathes_along_x: bool| Bench {
        breathes_along_x,
        ..specimen.bench(&start, team, &format!("{name}, attempt {losses}"), &is_over)
    };
    let (bulk, own) = (bench(false), bench(probe.phase == Phase::Both));
    let particles = bulk.selection()?.len();
    let record = Readings { probe, particles, readings: Vec::new(), losses, acceptance: 0.0 };
    let mut work = saved.unwrap_or(Work { record, chain: None });
    let left =
        |record: &Readings| team.agree(readings.saturating_sub(record.readings.len()) as f64);
    while left(&work.record) > 0.0 && context.has_time() {
        let chain = match work.chain.take() {
            Some(chain) => chain,
            None => {
                Walker::new(&own, probe.phase, first_state(&bulk, &specimen, probe.phase, volume)?)?
            }
        };
        let next = work.record.readings.len() + Context::stretch(&start, &own) as usize;
        work.chain = chain.advance(&own, &mut work.record, next.min(readings))?;
        if team.is_first() {
            write_json(&path, &work)?;
        }
        if work.chain.is_none() {
            return Ok(0.0);
        }
    }
    Ok(left(&work.record))
}

/// More readings for each probe. A run of both phases is the longest, and has the most walkers.
fn round(state: &CampaignState, probes: &[(Probe, f64)], runs: &[Readings]) -> Result<Vec<Job>> {
    let atoms = state.pilot()?.atoms;
    let jobs = |&(probe, volume): &(Probe, f64)| {
        let own = runs.iter().filter(|run| run.probe == probe);
        let done = own.map(|run| run.readings.len()).max().unwrap_or(0);
        let more = ROUND_READINGS.max((ROUND_SHARE * done as f64) as usize);
        let walkers =
            state.walkers / FEWEST_WALKERS * if probe.phase == Phase::Both { 2 } else { 1 };
        (0..walkers).map(move |walker| {
            let task = Task::Bulk { probe, volume, walker, readings: done + more };
            Job { task, atoms, cycles: more as f64 }
        })
    };
    Ok(probes.iter().flat_map(jobs).collect())
}

fn announce(driving: &Driving, names: UnitNames) {
    if let Some(melting) = driving.melting_temperature.filter(|melting| melting.error > 0.0) {
        let (value, error) = (rounded(melting.value, 5), rounded(melting.error, 2));
        log::info!("the melting point is {value} ± {error} {}", names.temperature);
    }
    log::info!("Δμ is {} ± {} kT", driving.delta_mu.value, rounded(driving.delta_mu.error, 2));
    if driving.is_rough {
        log::warn!("that is rough, because `core_hours` cut its runs short");
    }
}

pub fn plan(state: &mut CampaignState) -> Result<Plan> {
    if state.settings.campaign.gives_driving_force() {
        return Ok(Plan::Done);
    } else if !std::mem::replace(&mut state.has_found_phases, true) {
        let job = Job { task: Task::FindPhases, atoms: state.pilot()?.atoms, cycles: 1.0 };
        return Ok(Plan::Round { jobs: vec![job], progress: "measuring Δμ".into() });
    }
    let (stored, runs) = (Phases::read(state.directory())?, read_probes(state.directory())?);
    let (mut phases, names) = (stored.clone(), stored.units.names());
    loop {
        let (system, order) = (&state.settings.system, &state.settings.order);
        let pressure = system.pressure().unwrap_or_default();
        let need = Integration {
            goal: &state.settings.campaign,
            transition: order.transition(),
            unit_volume: order.unit_volume(),
            state: StatePoint { temperature: system.temperature, pressure },
            phases: &mut phases,
            runs: &runs,
            trials: &state.coexistence_trials,
            spent: state.share_of_budget(state.core_hours.integrating),
        }
        .review();
        if phases != stored {
            phases.write(state.directory())?;
        }
        match need? {
            Need::Probes(probes) => {
                let progress = format!("measuring Δμ: {} bulk run(s) to go", probes.len());
                return Ok(Plan::Round { jobs: round(state, &probes, &runs)?, progress });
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
