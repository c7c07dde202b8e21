//! [`Engine`] for LAMMPS.

use std::rc::Rc;

use vus_core::error::{Error, Result};
use vus_core::random::Random;
use vus_md::potentials::{Evaluation, Totals};
use vus_md::{Dynamics, Engine, Integrator, Trial};
use vus_particles::geometry::{Cell, Vector3, add_scaled, dot};
use vus_particles::state::{Particles, State};
use vus_results::settings::SystemSettings;

use super::atoms::{Atoms, Vectors};
use super::handle::Lammps;
use super::output::blame;
use super::recipe::{self, MOBILE_GROUP, Recipe, restart_bytes};
use super::scratch::Scratch;
use super::{constraints, tethers};
use crate::mpi::Ranks;

pub struct LammpsEngine<'a> {
    lammps: Lammps<'a>,
    atoms: Atoms,
    pub particles: Particles,
    dynamics: Dynamics,
    recipe: Recipe,
    /// The box that the walls and the tethers are defined for.
    fitted_to: Cell,
}

impl<'a> LammpsEngine<'a> {
    /// Only the first rank's `restart` is read.
    pub fn open(
        ranks: &'a Ranks,
        recipe: &Recipe,
        restart: &[u8],
        system: &SystemSettings,
        dynamics: &Dynamics,
    ) -> Result<Self> {
        let lammps = recipe::open(ranks, system)?;
        recipe.load(&lammps, restart, system)?;
        blame(Some(format!("{}: with our integrator", system.deck.display())));
        let atoms = Atoms::read(&lammps)?;
        let particles = constraints::particles(&lammps, &atoms, recipe, dynamics.integrator)
            .map_err(|error| error.at(system.deck.display()))?;
        if !particles.constraints.is_empty() {
            constraints::define_shake(&lammps, &recipe.constraint)?;
        }
        let (dynamics, recipe, fitted_to) = (dynamics.clone(), recipe.clone(), lammps.cell().0);
        let engine = Self { lammps, atoms, particles, dynamics, recipe, fitted_to };
        for command in engine.integrator_commands() {
            engine.lammps.command(&command)?;
        }
        engine.lammps.command("run 0 post no")?;
        blame(None);
        Ok(engine)
    }

    /// The fix is defined once and kept through rejections: defining it again would zero the
    /// thermostat's and barostat's velocities, which narrows the fluctuations.
    fn integrator_commands(&self) -> Vec<String> {
        let Dynamics { temperature, timestep, thermostat_damping, barostat_damping, .. } =
            self.dynamics;
        let (thermostat, pressure) = (
            format!("temp {temperature:e} {temperature:e} {thermostat_damping:e}"),
            self.dynamics.pressure.unwrap_or(0.0),
        );
        let style = match self.dynamics.integrator {
            Integrator::Nvt => format!("nvt {thermostat}"),
            // Without a fixed point, a resumed run would scale about another one.
            Integrator::Npt => format!(
                "npt {thermostat} iso {pressure:e} {pressure:e} {barostat_damping:e} fixedpoint 0 0 0"
            ),
            Integrator::Nve if !self.is_limited() => "rigid/nve/small molecule".into(),
            Integrator::Nve => {
                // No thermal particle moves this far in a step. One that tries has blown up, and
                // the limit keeps LAMMPS alive to say so.
                let lightest = self.particles.masses.iter().copied().fold(f64::INFINITY, f64::min);
                let narrowest =
                    self.lammps.cell().0.widths().into_iter().fold(f64::INFINITY, f64::min);
                format!(
                    "nve/limit {:e}",
                    (12.0 * self.dynamics.thermal_speed(lightest) * timestep).min(0.2 * narrowest)
                )
            }
        };
        // On the group `all`, LAMMPS takes faster paths.
        let group = if self.particles.frozen.is_empty() { "all" } else { MOBILE_GROUP };
        let mut commands =
            vec![format!("timestep {timestep:e}"), format!("fix vus_integrator {group} {style}")];
        if self.dynamics.integrator == Integrator::Nvt && !self.removes_drift() {
            commands.push("compute_modify vus_integrator_temp extra/dof 0".into());
        }
        if self.is_limited() && self.particles.has_bonds {
            // Stop before a bond is torn across the box.
            commands.extend(
                [
                    "variable vus_hits equal f_vus_integrator",
                    "fix vus_halt all halt 1 v_vus_hits > 0 error continue message no",
                ]
                .map(String::from),
            );
        }
        commands.extend([
            format!("compute vus_temperature {MOBILE_GROUP} temp"),
            format!(
                "compute_modify vus_temperature extra/dof {}",
                if self.removes_drift() { 3 } else { 0 }
            ),
            // The forces hold SHAKE's part, and not that which keeps a body rigid. So does this virial.
            format!(
                "compute vus_virial all pressure NULL {}",
                if self.particles.bodies.is_empty() {
                    "virial"
                } else {
                    "pair bond angle dihedral improper kspace"
                }
            ),
            "thermo_style custom step pe c_vus_temperature c_vus_virial[1]".into(),
        ]);
        commands
    }

    /// As [`Atoms::restore`], with the substrate fitted to the box.
    fn restore(&mut self, state: &State, velocities: Option<&[Vector3]>) -> Result<()> {
        if let Some(substrate) =
            self.recipe.substrate.as_ref().filter(|_| self.fitted_to != state.frame.cell)
        {
            tethers::anchor(
                &self.lammps,
                &self.atoms,
                substrate,
                &self.recipe.extra_forces,
                state,
            )?;
            self.recipe.define_walls(&self.lammps)?;
            self.fitted_to = state.frame.cell;
        }
        self.atoms.restore(&self.lammps, state, velocities)
    }

    pub fn in_group(&self, group: &str) -> Result<Vec<bool>> {
        self.atoms.in_group(&self.lammps, group)
    }

    fn is_limited(&self) -> bool {
        self.dynamics.integrator == Integrator::Nve && self.particles.bodies.is_empty()
    }

    /// Whether LAMMPS can survive a trajectory that blows up.
    pub fn survives_blow_ups(&self) -> bool {
        self.is_limited()
    }

    pub fn version(&self) -> i32 {
        self.lammps.version()
    }

    /// The state that the restart file held.
    pub fn first_state(&self) -> Result<State> {
        self.atoms.state(&self.lammps, self.lammps.compute_scalar(c"thermo_pe")?)
    }

    pub fn evaluate(&mut self, state: &State) -> Result<Evaluation> {
        let energy = self.potential_energy(state)?;
        let to_virial = state.frame.cell.volume() / self.dynamics.units.energy_density_to_pressure;
        let virial =
            self.lammps.pressure_tensor(c"vus_virial")?.map(|pressure| pressure * to_virial);
        Ok(Evaluation {
            totals: Totals { energy, virial },
            forces: self.atoms.vectors(&self.lammps, Vectors::Forces)?,
        })
    }

    /// `state` as a data file, on the first rank.
    pub fn data_file(&mut self, state: &State) -> Result<Vec<u8>> {
        self.restore(state, None)?;
        let scratch = Scratch::new(self.lammps.ranks)?;
        self.lammps.words(&["write_data", &scratch.file("data"), "nocoeff", "nofix"])?;
        let bytes = scratch.read("data")?;
        // Each atom has a line for its position and one for its velocity.
        if self.lammps.is_first()
            && !(bytes.ends_with(b"\n")
                && bytes.iter().filter(|&&byte| byte == b'\n').count() > 2 * state.images.len())
        {
            return Err(Error::writing(
                scratch.file("data").as_ref(),
                "it was cut short. Is that disk full?",
            ));
        }
        Ok(bytes)
    }

    fn kinetic_energy(&self) -> Result<f64> {
        Ok(self.atoms.kinetic_sum(&self.lammps, &self.particles.masses)?
            * self.dynamics.units.kinetic_to_energy)
    }

    /// LAMMPS's thermostats count no motion of the centre of mass.
    fn removes_drift(&self) -> bool {
        let is_free = self.particles.frozen.is_empty() && self.particles.substrate.is_none();
        self.dynamics.integrator != Integrator::Nve && is_free
    }

    fn without_drift(&self, velocities: &[Vector3]) -> Vec<Vector3> {
        let total: f64 = self.particles.masses.iter().sum();
        let drift = velocities
            .iter()
            .zip(&self.particles.masses)
            .fold([0.0; 3], |sum, (&velocity, mass)| add_scaled(sum, mass / total, velocity));
        velocities.iter().map(|&velocity| add_scaled(velocity, -1.0, drift)).collect()
    }
}

impl Engine for LammpsEngine<'_> {
    fn trajectory(
        &mut self,
        start: &State,
        velocities: &[Vector3],
        _: &mut Random,
    ) -> Result<Option<Trial>> {
        let velocities =
            if self.removes_drift() { self.without_drift(velocities) } else { velocities.to_vec() };
        self.restore(start, Some(&velocities))?;
        let kinetic_before = if self.particles.bodies.is_empty() {
            let sum: f64 = velocities
                .iter()
                .zip(&self.particles.masses)
                .map(|(&velocity, mass)| 0.5 * mass * dot(velocity, velocity))
                .sum();
            sum * self.dynamics.units.kinetic_to_energy
        } else {
            // The set-up projects the velocities onto rigid motion.
            self.lammps.command("run 0 post no")?;
            self.kinetic_energy()?
        };
        self.lammps.command(&format!("run {} post no", self.dynamics.steps))?;
        if self.is_limited() && self.lammps.fix_scalar(c"vus_integrator")? > 0.0 {
            return Ok(None);
        }
        let state = self.atoms.state(&self.lammps, self.lammps.compute_scalar(c"thermo_pe")?)?;
        let temperature = self.lammps.compute_scalar(c"vus_temperature")?;
        let energy_change = self.kinetic_energy()? - kinetic_before + state.potential_energy
            - start.potential_energy;
        Ok(self.dynamics.is_plausible(energy_change, velocities.len()).then_some(Trial {
            state,
            energy_change,
            temperature,
        }))
    }

    fn velocities(&self) -> Result<Vec<Vector3>> {
        self.atoms.vectors(&self.lammps, Vectors::Velocities)
    }

    fn potential_energy(&mut self, state: &State) -> Result<f64> {
        self.restore(state, None)?;
        self.lammps.command("run 0 post no")?;
        self.lammps.compute_scalar(c"thermo_pe")
    }

    fn save(&mut self, state: &State) -> Result<Rc<[u8]>> {
        // The next trajectory starts with this same step, so saving leaves the atoms in the order
        // that they would have had anyway, and changes no later bit.
        self.restore(state, None)?;
        restart_bytes(&self.lammps).map(Rc::from)
    }
}
