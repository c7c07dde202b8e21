//! The user's own criterion: an atom-style formula of per-atom computes.

use vus_core::error::Result;
use vus_particles::geometry::Frame;
use vus_particles::order::{Criterion, Formula, Rule};
use vus_particles::state::State;
use vus_results::settings::SystemSettings;

use super::atoms::Atoms;
use super::output::blame;
use super::recipe::{self, Recipe};
use crate::mpi::Ranks;

const VARIABLE: &str = "vus_marked";

/// In a LAMMPS instance of this rank's own, so that it serves either engine. `None` for any other rule.
pub fn open(
    recipe: &Recipe,
    restart: &[u8],
    system: &SystemSettings,
    criterion: &Criterion,
) -> Result<Option<Formula>> {
    let Rule::Lammps { formula, computes, range } = &criterion.rule else { return Ok(None) };
    let lammps = recipe::open(Ranks::lasting_alone(), system)?;
    recipe.without_substrate().load(&lammps, restart, system)?;
    blame(Some("the `computes` or the `formula` in [order]".into()));
    if let Some(range) = range {
        let style = format!("pair_style zero {range:e}");
        for command in ["kspace_style none", &style, "pair_coeff * *"] {
            lammps.command(command)?;
        }
    }
    for compute in computes.iter().flatten() {
        let words: Vec<&str> = ["compute"].into_iter().chain(compute.split_whitespace()).collect();
        lammps.words(&words)?;
    }
    lammps.words(&["variable", VARIABLE, "atom", formula])?;
    // Between runs, LAMMPS gives only computes that the last step used. The fix also asks for the
    // per-atom energies and virials that they may need.
    lammps.command(&format!("fix vus_marks all ave/atom 1 1 1 v_{VARIABLE}"))?;
    lammps.command("variable vus_marks atom f_vus_marks")?;
    // A compute keeps its own pair list unless the step has made a new one.
    lammps.command("neigh_modify every 1 delay 0 check no")?;
    lammps.command("run 0 post no")?;
    blame(None);
    let atoms = Atoms::read(&lammps)?;
    Ok(Some(Box::new(move |frame: &Frame| {
        let images = vec![[0; 3]; frame.positions.len()];
        let state = State { frame: frame.clone(), images, potential_energy: 0.0 };
        atoms.restore(&lammps, &state, None)?;
        // No fix moves the atoms, and a new step makes every compute run again.
        lammps.command("run 1 post no")?;
        atoms.variable(&lammps, c"vus_marks")
    })))
}
