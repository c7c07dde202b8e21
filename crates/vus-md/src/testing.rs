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
