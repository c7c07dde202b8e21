//! Checks the native engine against LAMMPS, on one state of the very system.

use vus_core::error::Result;
use vus_md::Precision;
use vus_md::native::{AtomForces, Interactions, NativeSystem};
use vus_md::potentials::{Evaluation, Model};
use vus_particles::state::State;

use super::System;
use super::lammps::LammpsEngine;

/// How far the two may be apart: in double precision, there with a table, and in mixed precision.
const TOLERANCE: f64 = 1e-8;
const TABLE_TOLERANCE: f64 = 2e-5;
const MIXED_TOLERANCE: f64 = 2e-4;
/// LAMMPS's long-range solver adds its own error. These multiply its estimate for the forces: for each atom's energy
/// over the atoms' spacing, for the forces, and for the virial as for the energy.
const SOLVER_ERRORS: [f64; 3] = [1.0, 10.0, 3.0];

/// What LAMMPS computes for `state` as the native engine has it, and that state.
pub fn expectation(
    native: &NativeSystem,
    reference: &mut LammpsEngine,
    state: &State,
) -> Result<(Evaluation, State)> {
    let Interactions::Water(water) = &native.interactions else {
        return Ok((reference.evaluate(state)?, state.clone()));
    };
    let state =
        State { frame: water.shape.idealized(&reference.particles, &state.frame), ..state.clone() };
    let by_atom = reference.evaluate(&state)?;
    Ok((water.on_molecules(&reference.particles, &state.frame, &by_atom), state))
}

/// The root mean squares of the differences and of the expected values: of the energy, the forces and the virial.
pub fn differences(found: &Evaluation, expected: &Evaluation) -> [[f64; 2]; 3] {
    let compare = |found: &[f64], expected: &[f64]| {
        let misses = found.iter().zip(expected).map(|(a, b)| (a - b).powi(2));
        [misses.sum::<f64>(), expected.iter().map(|value| value * value).sum()]
            .map(|squares| (squares / expected.len() as f64).sqrt())
    };
    [
        compare(&[found.totals.energy], &[expected.totals.energy]),
        compare(found.forces.as_flattened(), expected.forces.as_flattened()),
        compare(&found.totals.virial, &expected.totals.virial),
    ]
}

impl System {
    /// How the native engine differs from LAMMPS on `state`, if it does. The tolerance for a table or a mesh is
    /// multiplied by `slack`.
    pub fn disagreement(
        &self,
        native: &NativeSystem,
        reference: &mut LammpsEngine,
        state: &State,
        slack: f64,
    ) -> Result<Option<String>> {
        let (expected, state) = expectation(native, reference, state)?;
        let double = match native.interactions {
            Interactions::Water(_)
            | Interactions::Atoms(
                AtomForces { model: Model::Tabulated(_), .. } | AtomForces { table: Some(_), .. },
            ) => slack * TABLE_TOLERANCE,
            Interactions::Atoms(_) => TOLERANCE,
        };
        let (thermal, atoms) = (self.dynamics.thermal_energy(), state.images.len() as f64);
        // A thermal scale stands in where a size is near zero.
        let floors =
            [thermal * atoms, 10.0 * thermal / native.interactions.cutoff(), thermal * atoms];
        let extent = atoms * (state.frame.cell.volume() / atoms).cbrt();
        let solver = slack * self.recipe.solver.map_or(0.0, |solver| solver.estimated_error);
        let margins =
            [0, 1, 2].map(|part| SOLVER_ERRORS[part] * solver * [extent, 1.0, extent][part]);
        // Only a barostat needs the virial.
        let parts = if self.recipe.substrate.is_some() { 2 } else { 3 };
        for (precision, tolerance) in
            [(Precision::Double, double), (native.precision, MIXED_TOLERANCE)]
        {
            let found = match native.evaluate(&state.frame, &reference.particles, precision) {
                Ok(found) => found,
                Err(error) => return Ok(Some(error.to_string())),
            };
            for (part, [difference, size]) in
                differences(&found, &expected).into_iter().enumerate().take(parts)
            {
                let (name, size) = (["energy", "forces", "pressure"][part], size.max(floors[part]));
                log::debug!(
                    "the {name} differ by {difference:.1e}, of {size:.1e}, beside {:.1e} for the solver",
                    margins[part]
                );
                if difference.is_nan() || difference > tolerance * size + margins[part] {
                    return Ok(Some(format!(
                        "the native engine and LAMMPS differ in the {name}, by {:.1e} of its size",
                        difference / size
                    )));
                }
            }
        }
        Ok(None)
    }
}
