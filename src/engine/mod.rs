//! A deck in, the chosen engine out. LAMMPS reads the deck, and stays the reference.

mod comparison;
mod electrostatics;
mod hybrid;
pub mod lammps;
mod native;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use vus_core::error::{Error, Result, refuse};
use vus_md::native::NativeSystem;
use vus_md::{Dynamics, Engine, Integrator};
use vus_particles::geometry::{Cell, Frame};
use vus_particles::order::Order;
use vus_particles::simd::Width;
use vus_particles::state::{Particles, State};
use vus_results::settings::{EngineChoice, Pressure, Sampling, Settings};
use vus_results::store::Checkpoint;

use crate::engine::lammps::{LammpsEngine, Recipe};
use crate::mpi::Ranks;
use crate::sampler::{Breathing, ChainRunner};

/// A system that is ready to run. It is the same on every rank.
#[derive(Clone)]
pub struct System {
    /// With nothing left to a default.
    pub settings: Settings,
    pub dynamics: Dynamics,
    pub recipe: Recipe,
    /// LAMMPS's restart file.
    pub restart: Rc<[u8]>,
}

impl System {
    pub fn from_deck(ranks: &Ranks, settings: &Settings) -> Result<Self> {
        let (recipe, restart) = lammps::prepare(ranks, settings)?;
        Ok(Self::new(settings, recipe, ranks.share_bytes(restart).into()))
    }

    /// Refuses if `settings` or the deck's model are no longer those that `checkpoint` was made with.
    pub fn from_checkpoint(
        ranks: &Ranks,
        settings: &Settings,
        checkpoint: &Checkpoint,
    ) -> Result<Self> {
        let header = &checkpoint.header;
        let recipe: Recipe = serde_json::from_value(header.recipe.clone()).map_err(|cause| {
            Error::Input(format!("the checkpoint's recipe cannot be read: {cause}"))
        })?;
        let recipe = lammps::resume(ranks, settings, recipe, &header.settings.system)?;
        let system = Self::new(settings, recipe, checkpoint.memory.clone());
        let changes = system.settings.changes_since(&header.settings);
        if !changes.is_empty() {
            refuse!(
                "since the checkpoint in {}, {}. Undo that, or choose another output directory",
                settings.output.directory.display(),
                changes.join("; ")
            );
        }
        let linked = lammps::linked_version(ranks)?;
        if linked < header.lammps_version {
            refuse!(
                "the checkpoint is from LAMMPS {}, and the linked LAMMPS {linked} is too old to read it. Use that build, or start a new run from final.data",
                header.lammps_version
            );
        }
        Ok(system)
    }

    fn new(settings: &Settings, recipe: Recipe, restart: Rc<[u8]>) -> Self {
        let mut settings = settings.clone();
        let dynamics = Self::resolve(&mut settings, &recipe);
        Self { settings, dynamics, recipe, restart }
    }

    /// No barostat keeps a substrate whole, so volume moves stand in for one. A film needs neither.
    fn resolve(settings: &mut Settings, recipe: &Recipe) -> Dynamics {
        let dynamics = settings.resolve(recipe.deck_timestep, recipe.units.clone());
        let Some(slab) = recipe.slab() else { return dynamics };
        Dynamics {
            pressure: dynamics.pressure.filter(|_| !slab.is_film),
            ..dynamics.at_constant_volume()
        }
    }

    pub fn is_exact(&self) -> bool {
        self.dynamics.integrator == Integrator::Nve && !self.recipe.has_jumps
    }

    pub fn set_sampling(&mut self, sampling: Sampling) {
        self.settings.sampling = sampling;
        self.dynamics = Self::resolve(&mut self.settings, &self.recipe);
    }

    pub fn lammps<'a>(&self, ranks: &'a Ranks) -> Result<LammpsEngine<'a>> {
        LammpsEngine::open(
            ranks,
            &self.recipe,
            &self.restart,
            &self.settings.system,
            &self.dynamics,
        )
    }

    /// The system of the atoms with `ids` alone, ready for states in a box like `cell`.
    pub fn with_only(&self, ranks: &Ranks, ids: &[i64], cell: &Cell) -> Result<Self> {
        let (recipe, restart) = lammps::keep_only(
            ranks,
            &self.recipe,
            &self.restart,
            &self.settings.system,
            ids,
            cell,
        )?;
        let mut settings = self.settings.clone();
        if self.recipe.slab().is_some_and(|slab| slab.is_film) {
            settings.system.pressure =
                Some(Pressure::Constant(settings.system.pressure().unwrap_or(0.0)));
        }
        Ok(Self::new(&settings, recipe, ranks.share_bytes(restart).into()))
    }

    /// `native`, which may be that of another box of this model, with a mesh for this one.
    pub fn fitted(&self, native: &NativeSystem) -> NativeSystem {
        let mut own = native.clone();
        if let (Some(ewald), Some(solver)) = (own.interactions.ewald(), self.recipe.solver) {
            ewald.mesh_box = solver.cell;
        }
        own
    }

    /// `native` if there is one, and otherwise LAMMPS on `team`.
    pub fn engine<'a>(
        &self,
        team: &'a Ranks,
        native: Option<&NativeSystem>,
        dynamics: &Dynamics,
        particles: &Particles,
        frame: &Frame,
    ) -> Result<Box<dyn Engine + 'a>> {
        Ok(match native {
            Some(native) => {
                self.fitted(native).engine(dynamics, particles, frame, self.restart.clone())
            }
            None => Box::new(LammpsEngine::open(
                team,
                &self.recipe,
                &self.restart,
                &self.settings.system,
                dynamics,
            )?),
        })
    }

    pub fn order(&self, particles: &Particles) -> Result<Order> {
        let Settings { system, order, .. } = &self.settings;
        let formula = lammps::formula::open(&self.recipe, &self.restart, system, order)?;
        let selected = order
            .select_in(particles)
            .and_then(|selection| Order::new(order.clone(), selection, &particles.types, formula));
        let mut order = selected.map_err(|error| error.at("[order]"))?;
        order.open = particles.open();
        Ok(order)
    }

    pub fn runner<'a>(
        &'a self,
        team: &'a Ranks,
        native: Option<&'a NativeSystem>,
        particles: &'a Particles,
        name: &str,
        is_interrupted: &'a dyn Fn() -> bool,
    ) -> ChainRunner<'a> {
        ChainRunner {
            engines: Box::new(move |dynamics, frame| {
                self.engine(team, native, dynamics, particles, frame)
            }),
            orders: Box::new(move || self.order(particles)),
            team,
            particles,
            dynamics: self.dynamics.clone(),
            breathing: Breathing::Evenly,
            criterion: &self.settings.order,
            seed: self.settings.sampling.seed,
            name: name.into(),
            is_interrupted,
        }
    }

    /// The native engine, if it is wanted, understands the deck and agrees with LAMMPS on `state`;
    /// or else the reason for LAMMPS.
    pub fn choose(
        &self,
        ranks: &Ranks,
        reference: &mut LammpsEngine,
        state: &State,
    ) -> Result<Result<NativeSystem, String>> {
        let system = &self.settings.system;
        if system.engine == EngineChoice::Lammps {
            return Ok(Err("the settings say so".into()));
        }
        let Some(level) = system.vectors.map_or(Some(Width::best().1), Width::level) else {
            refuse!("system.vectors names instructions that this CPU lacks");
        };
        let native = match native::interactions(ranks, self, reference, &state.frame)? {
            Ok(interactions) => {
                let native = NativeSystem { interactions, precision: system.precision, level };
                let verdict = self.disagreement(&native, reference, state, 1.0)?;
                verdict.map_or(Ok(native), Err)
            }
            Err(reason) => Err(reason),
        };
        lammps::blame(None);
        // Ranks on different CPUs must still make one choice.
        let native = match (ranks.total(f64::from(native.is_err())) > 0.0, native) {
            (true, Ok(_)) => Err("another rank's check against LAMMPS failed".into()),
            (_, native) => native,
        };
        if let (EngineChoice::Native, Err(reason)) = (system.engine, &native) {
            refuse!("engine = \"native\" cannot run {}, because {reason}", system.deck.display());
        }
        Ok(native)
    }
}
