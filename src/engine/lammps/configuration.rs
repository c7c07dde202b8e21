//! Replaces a deck's atoms and box with those of a file.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::path::{Path, PathBuf};

use vus_core::error::{Error, Result, refuse};
use vus_particles::formats::{
    AtomStyle, AtomType, Configuration, Lines, Trajectory, copy_atoms_and_topology,
};
use vus_particles::geometry::{Cell, Frame};
use vus_particles::state::State;

use super::atoms::{Atoms, Integers};
use super::constraints::make_whole;
use super::deck::Setup;
use super::handle::Lammps;
use super::scratch::Scratch;
use super::size;

/// A restart file as a data file in the scratch directory; any other file as it is.
fn as_text_file(path: &Path, lammps: &Lammps, scratch: &Scratch) -> Result<PathBuf> {
    let mut start = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(15).read_to_end(&mut start))
        .map_err(|cause| Error::reading(path, cause))?;
    if start != b"LammpS RestartT" {
        return Ok(path.into());
    }
    let converter = Lammps::open(lammps.ranks, &[])?;
    let bytes = std::fs::read(path).map_err(|cause| Error::reading(path, cause))?;
    converter.words(&["read_restart", &scratch.write("given.restart", &bytes)?])?;
    converter.words(&["write_data", &scratch.file("given.data"), "noinit", "nocoeff"])?;
    Ok(scratch.file("given.data").into())
}

/// Each type's charge, or `None` if atoms of one type differ.
fn charges_by_type(types: &[u32], charges: &[f64]) -> Option<BTreeMap<u32, f64>> {
    let table: BTreeMap<u32, f64> = types.iter().copied().zip(charges.iter().copied()).collect();
    types.iter().zip(charges).all(|(kind, charge)| table[kind] == *charge).then_some(table)
}

/// The file's last frame, on every rank, with the deck's numbers for its types. Only the first rank reads it.
fn read(path: &Path, lammps: &Lammps, deck_types: &[AtomType]) -> Result<Configuration> {
    let (has_molecules, has_charges) =
        (lammps.setting(c"molecule_flag") == 1, lammps.setting(c"q_flag") == 1);
    let mut given = lammps.ranks.on_first(|| {
        let mut trajectory = Trajectory::open(path)?;
        trajectory.style = Some(AtomStyle::plain(has_molecules, has_charges));
        let configuration = trajectory.last_frame()?;
        trajectory.warnings.iter().for_each(|warning| log::warn!("{warning}"));
        Ok(configuration)
    })?;
    let name = path.display();
    given.types =
        given.species.in_deck(&given.types, deck_types).map_err(|error| error.at(&name))?;
    // A column of zeros says nothing.
    if given.charges.iter().all(|&charge| charge == 0.0) {
        given.charges.clear();
    }
    if given.molecules.iter().all(|&id| id == 0) || !has_molecules {
        given.molecules.clear();
    }
    if let Some(property) = &given.other_property {
        refuse!(
            "{name} has `{property}`, a property that the deck's atoms cannot keep. Take it out of the file"
        );
    } else if given.has_bonds && !has_molecules {
        refuse!("{name} has bonds, but the deck's atom style has none");
    } else if !given.charges.is_empty() && !has_charges {
        refuse!("{name} has charges, but the deck's atom style has none");
    }
    size::check_atoms(given.ids.len() as f64).map_err(|error| error.at(&name))?;
    Ok(given)
}

/// Whether the same atoms share a molecule in both, whatever its number.
fn are_same_molecules(own: &[u32], given: &[i64]) -> bool {
    let pairs: BTreeSet<(u32, i64)> = own.iter().copied().zip(given.iter().copied()).collect();
    let (first, second): (BTreeSet<u32>, BTreeSet<i64>) = pairs.iter().copied().unzip();
    (first.len(), second.len()) == (pairs.len(), pairs.len())
}

/// Puts the atoms as in `frame`. A molecule with no bonds has nothing else to hold it together across the box.
fn place(lammps: &Lammps, atoms: &Atoms, frame: Frame, has_bonds: bool) -> Result<()> {
    let mut state =
        State { images: vec![[0; 3]; frame.positions.len()], frame, potential_energy: 0.0 };
    if !has_bonds {
        let mut last = BTreeMap::new();
        let molecules = atoms.integers(lammps, Integers::Molecule)?.into_iter().enumerate();
        let links = molecules
            .filter(|(_, id)| *id > 0)
            .filter_map(|(atom, id)| Some((0, [last.insert(id, atom)?, atom])));
        make_whole(&mut state, &links.collect::<Vec<_>>());
    }
    atoms.restore(lammps, &state, None)
}

fn make_triclinic(lammps: &Lammps, cell: &Cell, setup: &Setup) -> Result<()> {
    if cell.tilt == [0.0; 3] || lammps.is_triclinic() {
        return Ok(());
    }
    lammps.command("change_box all triclinic")?;
    let mut solver = setup.force_field.iter().filter(|(words, _)| words[0].starts_with("kspace_"));
    solver.try_for_each(|(words, _)| lammps.words(words))
}

pub fn replace(
    lammps: &Lammps,
    scratch: &Scratch,
    path: &Path,
    setup: &Setup,
    deck_types: &[AtomType],
) -> Result<()> {
    let source = as_text_file(path, lammps, scratch)?;
    let (given, name) = (read(&source, lammps, deck_types)?, path.display());
    let cell = given.frame.cell.least_tilted();
    make_triclinic(lammps, &cell, setup)?;
    let frame = Frame { cell, ..given.frame };

    let atoms = Atoms::read(lammps)?;
    let (types, has_bonds) =
        (atoms.integers(lammps, Integers::Type)?, !atoms.bonds(lammps)?.is_empty());
    let molecules = atoms.integers(lammps, Integers::Molecule)?;
    let has_molecules = has_bonds || molecules.iter().any(|&id| id > 0);
    // The same atoms in new places: their bonds, molecules and groups stay.
    if !given.has_bonds
        && types == given.types
        && are_same_molecules(&molecules, &given.molecules)
        && (has_molecules || atoms.ids == given.ids && setup.selections.is_empty())
    {
        if !given.charges.is_empty() {
            atoms.set_charges(lammps, &given.charges)?;
        }
        return place(lammps, &atoms, frame, has_bonds);
    } else if has_bonds && !given.has_bonds {
        refuse!(
            "{name} has no bonds, and its atoms or molecules are not the deck's. Give a data file with the bonds"
        );
    } else if has_molecules && given.molecules.is_empty() {
        refuse!(
            "{name} has no molecule IDs, and its atoms are not the deck's. Give it a `mol` column"
        );
    }

    let deck_charges = charges_by_type(&types, &atoms.charges(lammps)?);
    lammps.command(if has_bonds {
        "delete_atoms group all bond yes"
    } else {
        "delete_atoms group all"
    })?;
    if given.has_bonds {
        lammps.set_cell(&cell)?;
        let mut copy = Vec::new();
        if lammps.is_first() {
            copy_atoms_and_topology(&mut Lines::open(&source)?, lammps.is_triclinic(), &mut copy)?;
        }
        lammps.words(&[
            "read_data",
            &scratch.write("configuration.data", &copy)?,
            "add",
            "merge",
        ])?;
    } else {
        Atoms::create(lammps, &cell, &given.ids, &given.types)?;
    }
    if lammps.atom_count() != given.ids.len() {
        refuse!("LAMMPS took {} of the {} atoms in {name}", lammps.atom_count(), given.ids.len());
    }
    let atoms = Atoms::read(lammps)?;
    if !given.molecules.is_empty() {
        atoms.set_molecules(lammps, &given.molecules)?;
    }
    place(lammps, &atoms, frame, given.has_bonds)?;

    match deck_charges {
        None if given.charges.is_empty() => refuse!(
            "{name} has no charges, and the deck's do not follow from the atom types. Give a file with the charges"
        ),
        table => {
            let charge = |kind: &u32| {
                table.as_ref().and_then(|table| table.get(kind).copied()).unwrap_or(0.0)
            };
            atoms.set_charges(lammps, &given.types.iter().map(charge).collect::<Vec<_>>())?;
        }
    }
    setup.selections.iter().try_for_each(|words| lammps.words(words))?;
    if given.charges.is_empty() { Ok(()) } else { atoms.set_charges(lammps, &given.charges) }
}
