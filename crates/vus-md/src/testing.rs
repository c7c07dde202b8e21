//! Dynamics and models for the unit tests.

use vus_core::units::Units;

use crate::potentials::{LennardJones, StillingerWeber};
use crate::{Dynamics, Integrator};

/// In reduced units, at kT = 1 and constant volume.
pub fn dynamics(integrator: Integrator, timestep: f64, steps: u32) -> Dynamics {
    Dynamics {
        integrator,
        temperature: 1.0,
        pressure: None,
        timestep,
        steps,
        stages: 1,
        inertia: 1.0,
        thermostat_damping: 0.1,
        barostat_damping: 0.5,
        units: Units::reduced(),
    }
}

pub fn mw() -> StillingerWeber {
    StillingerWeber {
        epsilon: 6.189,
        sigma: 2.3925,
        a: 1.8,
        lambda: 23.15,
        gamma: 1.2,
        cos_theta: -1.0 / 3.0,
        big_a: 7.049_556_277,
        big_b: 0.602_224_558_4,
        p: 4.0,
        q: 0.0,
        tolerance: 0.0,
    }
}

pub fn wca() -> LennardJones {
    LennardJones {
        epsilon: 40.0,
        sigma: 1.0,
        cutoff: 2.0_f64.powf(1.0 / 6.0),
        shift: true,
        tail: false,
    }
}

/// A made-up alloy of types 1 and 2, called A and B, whose functions are formulas.
pub mod alloy {
    use crate::potentials::EamFormat;

    pub const CUTOFF: f64 = 2.2;

    fn fading(r: f64) -> f64 {
        (1.0 - r / CUTOFF).max(0.0).powi(4)
    }

    pub fn embedding(kind: u32, density: f64) -> f64 {
        -(density + 1.0).sqrt() * f64::from(kind) + 0.01 * density * density
    }

    pub fn density(from: u32, at: u32, r: f64) -> f64 {
        f64::from(3 * from + at) * fading(r)
    }

    pub fn repulsion([i, j]: [u32; 2], r: f64) -> f64 {
        f64::from(i * j + 5) * fading(r) / r
    }

    /// With so many `points` in each table. A funcfl file holds A alone.
    pub fn text(format: EamFormat, points: usize) -> String {
        let (step, density_step) = (CUTOFF / (points - 1) as f64, 80.0 / points as f64);
        let table = |step: f64, value: &dyn Fn(f64) -> f64| -> String {
            (0..points).map(|at| format!("{:e}\n", value(1e-300 + at as f64 * step))).collect()
        };
        let grids = format!("{points} {density_step} {points} {step} {CUTOFF}\n");
        let embedded = |kind| table(density_step, &|rho| embedding(kind, rho));
        if format == EamFormat::Funcfl {
            let radial = table(step, &|r| fading(r).sqrt()) + &table(step, &|r| density(1, 1, r));
            return format!("UNITS: metal\n1 1.0\n{grids}{}{radial}", embedded(1));
        }
        let mut text = format!("UNITS: metal\n\n\n2 A B\n{grids}");
        for from in 1..=2 {
            let receivers = if format == EamFormat::Setfl { 1 } else { 2 };
            text += &format!("{from} {from}.0\n{}", embedded(from));
            text.extend((1..=receivers).map(|at| table(step, &|r| density(from, at, r))));
        }
        text.extend(
            [[1, 1], [2, 1], [2, 2]].map(|types| table(step, &|r| r * repulsion(types, r))),
        );
        text
    }
}
