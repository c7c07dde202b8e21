//! Reversible integrators. Each starts with the forces at hand and returns the last totals.

use rand::RngExt;
use rand_distr::StandardNormal;
use vus_core::error::Result;
use vus_core::random::Random;
use vus_particles::simd::Real;

use super::motion::Motion;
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
pub fn hamiltonian<R: Real>(motion: &mut Motion<R>, dynamics: &Dynamics) -> Result<Totals> {
    let (splitting, dt) = (splitting(dynamics.stages), dynamics.timestep);
    let mut totals = Totals::default();
    for step in 0..dynamics.steps as usize {
        let (kick, drift) = splitting[step % splitting.len()];
        let joins_two_stages = step > 0 && step % splitting.len() == 0;
        motion.advance(1.0, if joins_two_stages { 2.0 * kick * dt } else { kick * dt }, drift * dt);
        totals = motion.evaluate(Wanted {
            forces: true,
            energy: step + 1 == dynamics.steps as usize,
            virial: false,
        })?;
    }
    motion.advance(1.0, splitting[0].0 * dt, 0.0);
    Ok(totals)
}

/// A Nosé-Hoover thermostat and an isotropic barostat (Martyna, Tobias and Klein,
/// doi:10.1063/1.467468). Their momenta are drawn afresh with the particles', so they need no
/// chain and carry nothing from one trajectory to the next.
struct Baths {
    /// Degrees of freedom times kT.
    equipartition: f64,
    /// 1 + 3/(degrees of freedom)
    coupling: f64,
    pressure: f64,
    thermostat_mass: f64,
    /// Infinite at constant volume.
    barostat_mass: f64,
    friction: f64,
    strain_rate: f64,
    kinetic_energy: f64,
    /// The factor that the velocities still lack.
    damping: f64,
}

impl Baths {
    fn damp(&mut self, factor: f64) {
        self.damping *= factor;
        self.kinetic_energy *= factor * factor;
    }

    fn thermostat(&mut self, time: f64) {
        self.friction +=
            0.5 * time * (2.0 * self.kinetic_energy - self.equipartition) / self.thermostat_mass;
        self.damp((-time * self.friction).exp());
        self.friction +=
            0.5 * time * (2.0 * self.kinetic_energy - self.equipartition) / self.thermostat_mass;
    }

    fn push_walls(&mut self, time: f64, totals: &Totals, volume: f64) {
        let virial: f64 = totals.virial[..3].iter().sum();
        let force =
            2.0 * self.coupling * self.kinetic_energy + virial - 3.0 * self.pressure * volume;
        self.strain_rate += time * force / self.barostat_mass;
    }

    fn drag(&mut self, time: f64) {
        self.damp((-time * self.coupling * self.strain_rate).exp());
    }
}

/// Constant temperature, and for `npt` constant pressure.
pub fn extended<R: Real>(
    motion: &mut Motion<R>,
    dynamics: &Dynamics,
    mut totals: Totals,
    random: &mut Random,
) -> Result<Totals> {
    let (thermal, freedom, half) =
        (dynamics.thermal_energy(), 3.0 * motion.count() as f64, 0.5 * dynamics.timestep);
    let breathes = dynamics.integrator == Integrator::Npt;
    let thermostat_mass = freedom * thermal * dynamics.thermostat_damping.powi(2);
    let barostat_mass = if breathes {
        (freedom + 3.0) * thermal * dynamics.barostat_damping.powi(2)
    } else {
        f64::INFINITY
    };
    let mut draw = |mass: f64| (thermal / mass).sqrt() * random.sample::<f64, _>(StandardNormal);
    let mut baths = Baths {
        equipartition: freedom * thermal,
        coupling: 1.0 + 3.0 / freedom,
        pressure: dynamics.energy_density(),
        thermostat_mass,
        barostat_mass,
        friction: draw(thermostat_mass),
        strain_rate: draw(barostat_mass),
        kinetic_energy: motion.kinetic_energy(),
        damping: 1.0,
    };
    for step in 1..=dynamics.steps {
        baths.thermostat(half);
        baths.push_walls(half, &totals, motion.cell.volume());
        baths.drag(half);
        // In units of the edges, a velocity shrinks as the box grows. The drift takes its value at
        // the middle of the step.
        let growth = (half * baths.strain_rate).exp();
        let shrink = 1.0 / (growth * growth);
        motion.advance(baths.damping * shrink, half * shrink, 2.0 * half * growth);
        motion.cell = motion.cell.scaled(growth * growth);
        totals = motion.evaluate(Wanted {
            forces: true,
            energy: step == dynamics.steps,
            virial: breathes,
        })?;
        motion.advance(1.0, half, 0.0);
        (baths.damping, baths.kinetic_energy) = (1.0, motion.kinetic_energy());
        baths.drag(half);
        baths.push_walls(half, &totals, motion.cell.volume());
        baths.thermostat(half);
    }
    motion.advance(baths.damping, 0.0, 0.0);
    Ok(totals)
}
