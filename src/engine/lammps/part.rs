//! A system of only some of the atoms, with the same force field and no substrate.

use vus_core::error::Result;
use vus_particles::geometry::Cell;
use vus_results::settings::SystemSettings;

use super::kspace;
use super::recipe::{self, Recipe, restart_bytes};
use crate::mpi::Ranks;

/// A recipe and a restart file, on the first rank, for the atoms whose sorted `ids` are given, in a box like `cell`.
pub fn keep_only(
    ranks: &Ranks,
    recipe: &Recipe,
    restart: &[u8],
    system: &SystemSettings,
    ids: &[i64],
    cell: &Cell,
) -> Result<(Recipe, Vec<u8>)> {
    let lammps = recipe::open(ranks, system)?;
    let mut recipe = recipe.without_substrate();
    for words in recipe.force_field.iter_mut().filter(|words| words[0] == "kspace_modify") {
        if let Some(at) = words.iter().position(|word| word == "slab") {
            words.splice(at..at + 2, ["compute", "yes"].map(String::from));
        }
    }
    recipe.load(&lammps, restart, system)?;
    if !lammps.cell().1 {
        lammps.command("change_box all boundary p p p")?;
    }
    for range in ids.chunk_by(|a, b| a + 1 == *b) {
        lammps.command(&format!("group vus_kept id {}:{}", range[0], range[range.len() - 1]))?;
    }
    lammps.command("group vus_extra subtract all vus_kept")?;
    let bonds = if lammps.setting(c"molecule_flag") == 1 { "bond yes" } else { "" };
    lammps.command(&format!("delete_atoms group vus_extra compress no {bonds}"))?;
    if cell.tilt != [0.0; 3] && !lammps.is_triclinic() {
        lammps.command("kspace_style none")?;
        lammps.command("change_box all triclinic")?;
        recipe
            .force_field
            .iter()
            .filter(|words| words[0].starts_with("kspace_"))
            .try_for_each(|words| lammps.words(words))?;
    }
    kspace::fit_to_box(&mut recipe.force_field, &lammps.cell().0, cell);
    recipe.solver.iter_mut().for_each(|solver| solver.cell = *cell);
    Ok((recipe, restart_bytes(&lammps)?))
}
