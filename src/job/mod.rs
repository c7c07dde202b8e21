//! Hands one window to the ranks: as one chain through LAMMPS, or as a native walker on each.

mod check;

use crate::engine::{Engine, EngineChoice, Integrator, Particles, Settings, State, Tally, Team};
use crate::error::{Error, Result, refuse};
use crate::hmc::Sampler;
use crate::lammps::LammpsEngine;
use crate::native::NativeSystem;
use crate::order::{BondOrder, OrderParameter};
use crate::random::Streams;
use crate::ranks::Ranks;
use crate::store::{
    self, Checkpoint, FINAL_STATE, FORMAT_VERSION, Header, Lengths, Progress, Store, Summary,
};
use crate::system::System;
use crate::window::{Control, Window};
pub use check::{Check, check};

/// A system with its engine chosen and its first state measured.
struct Start {
    system: System,
    particles: Particles,
    state: State,
    native: Result<NativeSystem, String>,
    order: BondOrder,
    lammps_version: i32,
    survives_blow_ups: bool,
}

impl Start {
    fn new(world: &Ranks, settings: &Settings, checkpoint: Option<&Checkpoint>) -> Result<Self> {
        let system = match checkpoint {
            Some(checkpoint) => System::from_checkpoint(world, settings, checkpoint)?,
            None => System::from_deck(world, settings)?,
        };
        let mut reference = system.lammps(world)?;
        let particles = reference.particles.clone();
        let state = checkpoint
            .map_or_else(|| reference.first_state(), |checkpoint| Ok(checkpoint.state.clone()))?;
        let selection = settings
            .order
            .select(&particles.types, particles.has_bonds)
            .map_err(|error| error.at("[order]"))?;
        let mut order = BondOrder::new(settings.order.clone(), selection);
        let clusters = order.measure(&state.frame).map_err(|error| error.at("[order]"))?;
        if checkpoint.is_none() && 2 * clusters.largest() > clusters.labels.len() {
            refuse!(
                "the start is mostly solid: one cluster holds {} of {} particles. Set `prepare` in [system] to \"melt\", or to \"deck\" if \
                 the deck's own runs melt it; or give a `configuration`. If it is a liquid, check [order]",
                clusters.largest(),
                clusters.labels.len()
            );
        }
        let native = system.choose(world, &mut reference, &state)?;
        let (lammps_version, survives_blow_ups) =
            (reference.version(), native.is_ok() || reference.survives_blow_ups());
        drop(reference);
        Ok(Self { system, particles, state, native, order, lammps_version, survives_blow_ups })
    }

    fn engine_line(&self, ranks: usize) -> String {
        match &self.native {
            Ok(_) if ranks > 1 => format!("native, as {ranks} independent walkers"),
            Ok(_) => "native".into(),
            Err(reason) => format!("LAMMPS on {ranks} rank(s), because {reason}"),
        }
    }

    /// Settings that run, but probably not as the user means.
    fn cautions(&self) -> Vec<String> {
        let dynamics = &self.system.dynamics;
        let mut cautions: Vec<String> = self.order.cutoff_doubt().into_iter().collect();
        if dynamics.integrator == Integrator::Npt
            && dynamics.duration() < 0.999 * dynamics.barostat_damping
        {
            cautions.push("a trajectory is shorter than barostat_damping, so `npt` samples a bias wrongly: raise `steps`".into());
        }
        if dynamics.stages > 1 && self.native.is_err() {
            cautions.push("LAMMPS has no multi-stage integrator, and runs velocity Verlet: a time step chosen for `stages` may be too long".into());
        }
        cautions
    }

    fn sampler<'a>(
        &'a mut self,
        engine: &'a mut dyn Engine,
        team: &'a Ranks,
        walker: usize,
    ) -> Sampler<'a> {
        let settings = &self.system.settings;
        // Windows that share a seed still share no random numbers.
        let job = settings.bias.map_or("unbiased".into(), |bias| {
            format!("target {} spring {}", bias.target, bias.spring)
        });
        Sampler {
            engine,
            order: &mut self.order,
            team,
            particles: &self.particles,
            dynamics: &self.system.dynamics,
            bias: settings.bias,
            streams: Streams::new(settings.sampling.seed, &format!("{job}, walker {walker}")),
            volume_moves: settings.sampling.volume_moves,
            warm_up: settings.sampling.warm_up,
        }
    }

    fn header(&self, saved: Option<Header>) -> Result<Header> {
        let settings = self.system.settings.clone();
        let recipe = serde_json::to_value(&self.system.recipe)
            .map_err(|cause| Error::Failure(cause.to_string()))?;
        let fresh = || Header {
            settings: settings.clone(),
            recipe,
            lammps_version: self.lammps_version,
            tally: Tally::new(&self.particles),
            lengths: Lengths::default(),
            counts: Default::default(),
            touching_cycles: 0,
            core_seconds: 0.0,
            cycle_seconds: 0.0,
        };
        let header = saved.unwrap_or_else(fresh);
        Ok(Header { settings, lammps_version: self.lammps_version, ..header })
    }

    /// The summary's fixed part. The window fills in the rest.
    fn summary(&self, ranks: usize) -> Summary {
        Summary {
            format_version: FORMAT_VERSION,
            program_version: env!("CARGO_PKG_VERSION").into(),
            state: Progress::Running,
            cycles: 0,
            acceptance: 0.0,
            volume_acceptance: None,
            volume_step: None,
            diverged: 0,
            size: 0.0,
            engine: if self.native.is_ok() { EngineChoice::Native } else { EngineChoice::Lammps },
            exact: self.system.dynamics.integrator == Integrator::Nve,
            lammps_version: self.lammps_version,
            ranks,
            walkers: if self.native.is_ok() { ranks } else { 1 },
            atoms: self.particles.ids.len(),
            particles: self.order.selection().len(),
            core_hours: 0.0,
            model_digest: self.system.recipe.model_digest(),
            units: self.system.dynamics.units.clone(),
            warnings: Vec::new(),
            settings: self.system.settings.clone(),
        }
    }
}

/// The first rank's checkpoint, on every rank.
fn share(world: &Ranks, checkpoint: Option<Checkpoint>) -> Result<Option<Checkpoint>> {
    let bytes =
        world.share_bytes(checkpoint.map_or(Ok(Vec::new()), |checkpoint| checkpoint.encode())?);
    (!bytes.is_empty()).then(|| Checkpoint::decode(&bytes)).transpose()
}

/// Runs or resumes a window, and returns the first walker's summary. Its state is
/// [`Progress::Finished`] only if every walker has finished.
///
/// `started` is told, once the cycles begin, whether the engine survives a blow-up.
pub fn run(
    world: &Ranks,
    settings: &Settings,
    control: &Control,
    started: &dyn Fn(bool),
) -> Result<Summary> {
    let directory = &settings.output.directory;
    // A new directory is made only once the inputs have proved good.
    let mut store =
        (world.is_first() && directory.exists()).then(|| Store::open(directory)).transpose()?;
    let mut saved = share(world, store.as_ref().map_or(Ok(None), Store::load)?)?;
    let mut start = Start::new(world, settings, saved.as_ref())?;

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
    if world.is_first() {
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
    started(start.survives_blow_ups);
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
    window.run(control)?;
    started(true);
    let (mut summary, state, cycles) =
        (window.summary, window.chain.state, window.chain.tally.cycles);

    drop(native);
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
    log::info!("{}", start.system.dynamics.describe(start.particles.ids.len()));
    log::info!("engine: {}", start.engine_line(ranks));
    if header.tally.cycles > 0 {
        log::info!("resuming after cycle {}", header.tally.cycles);
    }
    for caution in start.cautions() {
        log::warn!("{caution}");
    }
}
