//! A system with its engine chosen and its first state made.

use crate::sampler::tuning::Abilities;
use vus_core::error::{Error, Result};
use vus_core::random::Streams;
use vus_core::warning::Warning;
use vus_md::native::{Interactions, NativeSystem};
use vus_md::{Engine, Integrator};
use vus_particles::lattice::shed_vacancies;
use vus_particles::order::{Criterion, Order, OrderParameter};
use vus_particles::state::{Particles, State};
use vus_results::records::MoveCounts;
use vus_results::settings::{EngineChoice, Settings};
use vus_results::store::{
    Checkpoint, FORMAT_VERSION, Header, Lengths, Progress, Summary, SurfaceSummary,
};

use crate::engine::System;
use crate::mpi::{Ranks, Team};
use crate::sampler::{Breathing, Chain, ChainRunner, Sampler};

/// In kT. One engine's energies of one state differ by less.
const ROUNDING: f64 = 0.05;

/// It is the same on every rank.
pub struct Start {
    pub system: System,
    pub particles: Particles,
    pub state: State,
    /// Or the reason for LAMMPS.
    pub native: Result<NativeSystem, String>,
    pub order: Order,
    /// Whether its cutoff only stands in for one that a campaign has yet to choose.
    pub(super) guesses_cutoff: bool,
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
        let selection =
            settings.order.select_in(&particles).map_err(|error| error.at("[order]"))?;
        // Until a campaign has chosen the cutoff, it is about a first shell.
        let spacing = (particles.liquid_volume(&state.frame) / selection.len() as f64).cbrt();
        let guesses_cutoff = system.settings.order.cutoff.is_none();
        system.settings.order.cutoff.get_or_insert(1.3 * spacing);
        let native = system.choose(world, &mut reference, &state)?;
        let (lammps_version, survives_blow_ups) =
            (reference.version(), native.is_ok() || reference.survives_blow_ups());
        drop(reference);
        let mut order = system.order(&particles)?;
        order.measure(&state.frame).map_err(|error| error.at("[order]"))?;
        Ok(Self {
            system,
            particles,
            state,
            native,
            order,
            guesses_cutoff,
            lammps_version,
            survives_blow_ups,
        })
    }

    /// Another `system` of this model, on this engine.
    pub(super) fn like(&self, system: System, particles: Particles, state: State) -> Result<Self> {
        let native = self.native.clone().map(|native| system.fitted(&native));
        let order = system.order(&particles)?;
        Ok(Self { system, particles, state, native, order, ..*self })
    }

    /// Two long-range solvers differ by their errors, and a chain compares its next energy with its stored one. So
    /// that is replaced if it is another engine's.
    pub(super) fn renew_energy(&mut self, team: &Ranks) -> Result<()> {
        let (system, state) = (&self.system, &mut self.state);
        if system.recipe.has_long_range() && system.dynamics.integrator == Integrator::Nve {
            let native = self.native.as_ref().ok();
            let mut engine =
                system.engine(team, native, &system.dynamics, &self.particles, &state.frame)?;
            let energy = team.agree(engine.potential_energy(state)?);
            if (energy - state.potential_energy).abs() > ROUNDING * system.dynamics.thermal_energy()
            {
                state.potential_energy = energy;
            }
        }
        Ok(())
    }

    pub fn set_criterion(&mut self, criterion: Criterion) -> Result<()> {
        (self.system.settings.order, self.guesses_cutoff) = (criterion, false);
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

    pub fn runner<'a>(
        &'a self,
        team: &'a Ranks,
        name: &str,
        is_interrupted: &'a dyn Fn() -> bool,
    ) -> ChainRunner<'a> {
        self.system.runner(team, self.native.as_ref().ok(), &self.particles, name, is_interrupted)
    }

    /// From this, a run with `settings` starts at `state`.
    pub fn checkpoint(&self, settings: Settings, state: State) -> Result<Checkpoint> {
        let header = Header { settings, ..self.header(None)? };
        Ok(Checkpoint { header, state, memory: self.system.restart.clone() })
    }

    pub fn abilities(&self) -> Abilities {
        let native = self.native.as_ref().ok();
        Abilities {
            has_stages: native.is_some(),
            has_rotations: native
                .is_some_and(|own| matches!(own.interactions, Interactions::Water(_))),
        }
    }

    pub fn engine_line(&self, ranks: usize) -> String {
        match &self.native {
            Ok(_) if ranks > 1 => format!("native, as {ranks} independent walkers"),
            Ok(_) => "native".into(),
            Err(reason) => format!("LAMMPS on {ranks} rank(s), because {reason}"),
        }
    }

    /// Settings that run, but probably not as the user means.
    pub fn cautions(&self) -> Vec<Warning> {
        let dynamics = &self.system.dynamics;
        let is_brief = dynamics.duration() < 0.999 * dynamics.barostat_damping;
        let cautions = [
            self.order.cutoff_doubt(),
            (dynamics.integrator == Integrator::Npt && is_brief).then_some(Warning::SlowBarostat),
            (dynamics.integrator == Integrator::Nve && !self.system.is_exact())
                .then_some(Warning::EnergyJumps),
            (dynamics.stages > 1 && self.native.is_err()).then_some(Warning::NoStages),
            (dynamics.inertia != 1.0 && !self.abilities().has_rotations)
                .then_some(Warning::NoInertia),
        ];
        cautions.into_iter().flatten().collect()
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
            ceiling: settings.sampling.ceiling,
            streams: Streams::new(settings.sampling.seed, &format!("{job}, walker {walker}")),
            volume_moves: settings.sampling.volume_moves,
            breathing: Breathing::Evenly,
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
            moves: MoveCounts::new(&self.particles),
            lengths: Lengths::default(),
            counts: Default::default(),
            touching_cycles: 0,
            attached_cycles: 0,
            core_seconds: 0.0,
            cycle_seconds: 0.0,
        };
        let header = saved.unwrap_or_else(fresh);
        Ok(Header { settings, recipe, lammps_version: self.lammps_version, ..header })
    }

    fn surface(&self) -> Option<SurfaceSummary> {
        let slab =
            self.particles.slab().filter(|_| self.system.settings.system.surface.is_some())?;
        let (frame, molecules) = (&self.state.frame, self.particles.liquid_molecules());
        let heads = Vec::from_iter(molecules.iter().map(|atoms| frame.positions[atoms[0]]));
        Some(SurfaceSummary {
            area: slab.area(&frame.cell) * slab.wetted(&frame.cell, &heads).len().max(1) as f64,
            liquid_density: self.order.selection().len() as f64
                / self.particles.liquid_volume(frame),
            attached_cycles: 0,
        })
    }

    /// Those that the nucleus of `chain` has left in the deck's crystal, if that is melting.
    pub(super) fn vacancies(&self, chain: &Chain) -> Result<Option<i64>> {
        let (sites, selection) = (&self.system.recipe.sites, self.order.selection());
        if sites.len() != self.particles.ids.len() || chain.clusters.largest() == 0 {
            return Ok(None);
        }
        let sites = Vec::from_iter(selection.iter().map(|&atom| sites[atom].map(f64::from)));
        let frame = &chain.state.frame;
        let nucleus = chain.clusters.nucleus(frame, selection);
        shed_vacancies(&frame.select(selection), &sites, &nucleus).map(Some)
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
            surface: self.surface(),
            vacancies: None,
            core_hours: 0.0,
            model_digest: self.system.recipe.model_digest(),
            fingerprint: self.system.recipe.fingerprint.clone(),
            units: self.system.dynamics.units.clone(),
            warnings: Vec::new(),
            settings: self.system.settings.clone(),
        }
    }
}
