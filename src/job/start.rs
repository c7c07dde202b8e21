//! A system with its engine chosen and its first state made.

use super::crystal;
use crate::bulk;
use crate::engine::{
    Engine, EngineChoice, Integrator, Particles, Prepare, Settings, State, Tally, Team,
};
use crate::error::{Error, Result, refuse};
use crate::hmc::{Bench, Sampler};
use crate::native::NativeSystem;
use crate::order::{Criterion, Order, OrderParameter};
use crate::random::Streams;
use crate::ranks::Ranks;
use crate::seeding::{self, Source};
use crate::store::{Checkpoint, FORMAT_VERSION, Header, Lengths, Progress, Summary};
use crate::system::System;
use crate::transition::{Terms, Transition};

const RELAXING_CYCLES: u64 = 60;

/// It is the same on every rank.
pub struct Start {
    pub system: System,
    pub particles: Particles,
    pub state: State,
    /// Or the reason for LAMMPS.
    pub native: Result<NativeSystem, String>,
    pub order: Order,
    lammps_version: i32,
    pub(super) survives_blow_ups: bool,
}

impl Start {
    /// At the checkpoint's state, or at the one that the deck leaves.
    pub fn load(
        world: &Ranks,
        settings: &Settings,
        checkpoint: Option<&Checkpoint>,
    ) -> Result<Self> {
        let mut system = match checkpoint {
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
        system.settings.order.guess_cutoff(state.frame.cell.volume() / selection.len() as f64);
        let native = system.choose(world, &mut reference, &state)?;
        let (lammps_version, survives_blow_ups) =
            (reference.version(), native.is_ok() || reference.survives_blow_ups());
        drop(reference);
        let mut order = system.order(&particles)?;
        order.measure(&state.frame).map_err(|error| error.at("[order]"))?;
        Ok(Self { system, particles, state, native, order, lammps_version, survives_blow_ups })
    }

    /// From the deck: melted and seeded, if the settings ask for that.
    pub fn fresh(
        world: &Ranks,
        settings: &Settings,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Result<Self> {
        let mut start = Self::load(world, settings, None)?;
        if settings.system.prepare == Prepare::Melt {
            start.move_to(world, |start, team| {
                bulk::melt(&start.bench(team, "melting", is_interrupted), start.state.clone())
            })?;
        } else if settings.system.prepare == Prepare::Relax {
            start.move_to(world, |start, team| {
                let bench = start.bench(team, "relaxing", is_interrupted);
                Ok(bulk::settle(&bench, start.state.clone(), RELAXING_CYCLES)?.state)
            })?;
        }
        if let Some((largest, all)) = start.transformed_share()? {
            let transition = settings.order.transition();
            let (Terms { member, parent, .. }, cure) = (
                transition.terms(),
                if transition == Transition::Freezing {
                    "Set `prepare` in [system] to \"melt\", or to \"deck\" if the deck's own runs melt it; or give a `configuration`"
                } else {
                    "Check the state point and the deck's density"
                },
            );
            refuse!(
                "the start is mostly {member}: one cluster holds {largest} of {all} particles. {cure}. If it is a {parent}, check [order]"
            );
        }
        if let (Some(choice), Some(bias)) = (&settings.system.crystal, settings.bias) {
            start.move_to(world, |start, team| {
                let source =
                    Source::Crystal(crystal::relaxed(start, team, choice, is_interrupted)?);
                let bench = start.bench(team, &format!("seed of {}", bias.target), is_interrupted);
                seeding::approach(&bench, source.seed(&bench, &start.state, bias.target)?, bias)
            })?;
        }
        Ok(start)
    }

    /// Another `system` of this model, on this engine.
    pub(super) fn like(&self, system: System, particles: Particles, state: State) -> Result<Self> {
        let (order, native) = (system.order(&particles)?, self.native.clone());
        Ok(Self { system, particles, state, native, order, ..*self })
    }

    pub fn set_criterion(&mut self, criterion: Criterion) -> Result<()> {
        self.system.settings.order = criterion;
        self.order = self.system.order(&self.particles)?;
        // The check of the cutoff's unit looks at the last measurement.
        self.largest_cluster().map(drop)
    }

    /// Its size, and the number of particles.
    pub fn largest_cluster(&mut self) -> Result<(usize, usize)> {
        let clusters =
            self.order.measure(&self.state.frame).map_err(|error| error.at("[order]"))?;
        Ok((clusters.largest(), clusters.labels.len()))
    }

    /// The same, if that cluster holds most of the particles.
    pub fn transformed_share(&mut self) -> Result<Option<(usize, usize)>> {
        Ok(Some(self.largest_cluster()?).filter(|(largest, all)| 2 * largest > *all))
    }

    /// The result of `job`, on every rank. The native engine needs only the first rank for it.
    pub fn on_one_team<T: serde::Serialize + serde::de::DeserializeOwned>(
        &self,
        world: &Ranks,
        job: impl FnOnce(&Ranks) -> Result<T>,
    ) -> Result<T> {
        let result = match &self.native {
            Ok(_) => world.is_first().then(|| job(&world.alone())).transpose()?,
            Err(_) => Some(job(world)?),
        };
        world.share(&result)?.ok_or_else(|| Error::Failure("the first rank sent no result".into()))
    }

    /// Takes the state that `job` makes. The engine is chosen again, since agreement on a perfect
    /// lattice proves little.
    pub fn move_to(
        &mut self,
        world: &Ranks,
        job: impl FnOnce(&Self, &Ranks) -> Result<State>,
    ) -> Result<()> {
        self.state = self.on_one_team(world, |team| job(self, team))?;
        if self.native.is_ok() {
            let mut reference = self.system.lammps(world)?;
            self.native = self.system.choose(world, &mut reference, &self.state)?;
            self.survives_blow_ups = self.native.is_ok() || reference.survives_blow_ups();
        }
        Ok(())
    }

    pub fn bench<'a>(
        &'a self,
        team: &'a Ranks,
        name: &str,
        is_interrupted: &'a dyn Fn() -> bool,
    ) -> Bench<'a> {
        self.system.bench(team, self.native.as_ref().ok(), &self.particles, name, is_interrupted)
    }

    /// From this, a run with `settings` starts at `state`.
    pub fn checkpoint(&self, settings: Settings, state: State) -> Result<Checkpoint> {
        let header = Header { settings, ..self.header(None)? };
        Ok(Checkpoint { header, state, memory: self.system.restart.clone() })
    }

    pub fn engine_line(&self, ranks: usize) -> String {
        match &self.native {
            Ok(_) if ranks > 1 => format!("native, as {ranks} independent walkers"),
            Ok(_) => "native".into(),
            Err(reason) => format!("LAMMPS on {ranks} rank(s), because {reason}"),
        }
    }

    /// Settings that run, but probably not as the user means.
    pub fn cautions(&self) -> Vec<String> {
        let dynamics = &self.system.dynamics;
        let mut cautions: Vec<String> = self.order.cutoff_doubt().into_iter().collect();
        if dynamics.integrator == Integrator::Npt
            && dynamics.duration() < 0.999 * dynamics.barostat_damping
        {
            cautions.push("a trajectory is shorter than barostat_damping, so `npt` samples a bias wrongly: raise `steps`".into());
        }
        if dynamics.integrator == Integrator::Nve && !self.system.is_exact() {
            cautions.push("the deck's energy is not the integral of its forces, as when it jumps at a cutoff. `nve` follows the energy and LAMMPS's own dynamics the forces: use a smooth potential, or `npt`".into());
        }
        if dynamics.stages > 1 && self.native.is_err() {
            cautions.push("LAMMPS has no multi-stage integrator, and runs velocity Verlet: a time step chosen for `stages` may be too long".into());
        }
        cautions
    }

    pub(super) fn sampler<'a>(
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
            breathes_along_x: false,
            warm_up: settings.sampling.warm_up,
        }
    }

    pub(super) fn header(&self, saved: Option<Header>) -> Result<Header> {
        let settings = self.system.settings.clone();
        let recipe = serde_json::to_value(&self.system.recipe)
            .map_err(|cause| Error::Failure(cause.to_string()))?;
        let fresh = || Header {
            settings: settings.clone(),
            recipe: recipe.clone(),
            lammps_version: self.lammps_version,
            tally: Tally::new(&self.particles),
            lengths: Lengths::default(),
            counts: Default::default(),
            touching_cycles: 0,
            core_seconds: 0.0,
            cycle_seconds: 0.0,
        };
        let header = saved.unwrap_or_else(fresh);
        Ok(Header { settings, recipe, lammps_version: self.lammps_version, ..header })
    }

    /// The summary's fixed part. The window fills in the rest.
    pub fn summary(&self, ranks: usize) -> Summary {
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
            exact: self.system.is_exact(),
            lammps_version: self.lammps_version,
            ranks,
            walkers: if self.native.is_ok() { ranks } else { 1 },
            atoms: self.particles.ids.len(),
            particles: self.order.selection().len(),
            core_hours: 0.0,
            model_digest: self.system.recipe.model_digest(),
            fingerprint: self.system.recipe.fingerprint.clone(),
            units: self.system.dynamics.units.clone(),
            warnings: Vec::new(),
            settings: self.system.settings.clone(),
        }
    }
}
