//! Reversible integrators. Each returns the potential energy at its start and at its end.

use rand::RngExt;
use rand_distr::StandardNormal;
use vus_core::error::Result;
use vus_core::random::Random;

use super::motion::{Motion, Push};
use crate::potentials::{Totals, Wanted};
use crate::{Dynamics, Integrator};

/// The kick that precedes each drift of a stage, and that drift, in time steps. A stage ends with
/// its first kick again. Two and three steps to a stage cancel much of Verlet's energy error:
/// Blanes, Casas and Sanz-Serna, doi:10.1137/130932740.
fn splitting(stages: u32) -> Vec<(f64, f64)> {
    let shares = match stages {
        2 => {
            let kick = 0.193_183_3;
            vec![(kick, 0.5), (1.0 - 2.0 * kick, 0.5)]
        }
        3 => {
            let (kick, drift) = (0.118_880_1, 0.296_195_0);
            vec![(kick, drift), (0.5 - kick, 1.0 - 2.0 * drift), (0.5 - kick, drift)]
        }
        _ => vec![(0.5, 1.0)],
    };
    let steps = shares.len() as f64;
    shares.into_iter().map(|(kick, drift)| (kick * steps, drift * steps)).collect()
}

/// Constant energy.
pub fn hamiltonian(motion: &mut dyn Motion, dynamics: &Dynamics) -> Result<[f64; 2]> {
    let (splitting, dt, steps) =
        (splitting(dynamics.stages), dynamics.timestep, dynamics.steps as usize);
    let wanted = |step: usize| Wanted {
        forces: true,
        energy: step == 0 || step == steps,
        virial: false,
        is_proposal: true,
    };
    let first = motion.evaluate(wanted(0))?;
    let mut last = first;
    for step in 0..steps {
        let (kick, drift) = splitting[step % splitting.len()];
        let joins_two_stages = step > 0 && step % splitting.len() == 0;
        motion.advance(
            [Push::undamped(if joins_two_stages { 2.0 * kick * dt } else { kick * dt }, drift * dt);
                2],
        );
        last = motion.evaluate(wanted(step + 1))?;
    }
    motion.advance([Push::undamped(splitting[0].0 * dt, 0.0); 2]);
    Ok([first.energy, last.energy])
}

/// A Nosé-Hoover thermostat and an isotropic barostat (Martyna, Tobias and Klein,
/// doi:10.1063/1.467468). Their momenta are drawn afresh with the particles', so they need no
/// chain and carry nothing from one trajectory to the next.
struct Baths {
    /// Degrees of freedom times kT.
    equipartition: f64,
    /// 1 + 3/(degrees of freedom of the translations)
    coupling: f64,
    pressure: f64,
    thermostat_mass: f64,
    /// Infinite at constant volume.
    barostat_mass: f64,
    friction: f64,
    strain_rate: f64,
    /// Of the translations, and of the rotations. The barostat acts on the first alone.
    kinetic_energies: [f64; 2],
    /// The factors that their velocities still lack.
    dampings: [f64; 2],
}

impl Baths {
    fn damp(&mut self, part: usize, factor: f64) {
        self.dampings[part] *= factor;
        self.kinetic_energies[part] *= factor * factor;
    }

    fn push_friction(&mut self, time: f64) {
        let excess = 2.0 * self.kinetic_energies.iter().sum::<f64>() - self.equipartition;
        self.friction += time * excess / self.thermostat_mass;
    }

    fn thermostat(&mut self, time: f64) {
        self.push_friction(0.5 * time);
        (0..2).for_each(|part| self.damp(part, (-time * self.friction).exp()));
        self.push_friction(0.5 * time);
    }

    fn push_walls(&mut self, time: f64, totals: &Totals, volume: f64) {
        let virial: f64 = totals.virial[..3].iter().sum();
        let force =
            2.0 * self.coupling * self.kinetic_energies[0] + virial - 3.0 * self.pressure * volume;
        self.strain_rate += time * force / self.barostat_mass;
    }

    fn drag(&mut self, time: f64) {
        self.damp(0, (-time * self.coupling * self.strain_rate).exp());
    }
}

/// Constant temperature, and for `npt` constant pressure.
pub fn extended(
    motion: &mut dyn Motion,
    dynamics: &Dynamics,
    random: &mut Random,
) -> Result<[f64; 2]> {
    let (thermal, [translations, rotations], half) =
        (dynamics.thermal_energy(), motion.freedom(), 0.5 * dynamics.timestep);
    let (freedom, breathes) = (translations + rotations, dynamics.integrator == Integrator::Npt);
    let thermostat_mass = freedom * thermal * dynamics.thermostat_damping.powi(2);
    let barostat_mass = if breathes {
        (freedom + 3.0) * thermal * dynamics.barostat_damping.powi(2)
    } else {
        f64::INFINITY
    };
    let mut draw = |mass: f64| (thermal / mass).sqrt() * random.sample::<f64, _>(StandardNormal);
    let mut baths = Baths {
        equipartition: freedom * thermal,
        coupling: 1.0 + 3.0 / translations,
        pressure: dynamics.energy_density(),
        thermostat_mass,
        barostat_mass,
        friction: draw(thermostat_mass),
        strain_rate: draw(barostat_mass),
        kinetic_energies: motion.kinetic_energies(),
        dampings: [1.0; 2],
    };
    let wanted = Wanted { virial: breathes, ..Wanted::ALL };
    let first = motion.evaluate(wanted)?;
    let mut totals = first;
    for step in 1..=dynamics.steps {
        baths.thermostat(half);
        baths.push_walls(half, &totals, motion.cell().volume());
        baths.drag(half);
        // In units of the edges, a velocity shrinks as the box grows. The drift takes its value at
        // the middle of the step.
        let growth = (half * baths.strain_rate).exp();
        let (shrink, [along, about]) = (1.0 / (growth * growth), baths.dampings);
        motion.advance([
            Push { damping: along * shrink, kick: half * shrink, drift: 2.0 * half * growth },
            Push { damping: about, kick: half, drift: 2.0 * half },
        ]);
        *motion.cell() = motion.cell().scaled(growth * growth);
        totals = motion.evaluate(Wanted { energy: step == dynamics.steps, ..wanted })?;
        motion.advance([Push::undamped(half, 0.0); 2]);
        (baths.dampings, baths.kinetic_energies) = ([1.0; 2], motion.kinetic_energies());
        baths.drag(half);
        baths.push_walls(half, &totals, motion.cell().volume());
        baths.thermostat(half);
    }
    motion.advance(baths.dampings.map(|damping| Push { damping, kick: 0.0, drift: 0.0 }));
    Ok([first.energy, totals.energy])
}
