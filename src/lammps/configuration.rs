//! Replaces a deck's atoms and box with those of a file.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::atoms::{Atoms, Integers};
use super::deck::Setup;
use super::handle::Lammps;
use super::scratch::Scratch;
use crate::engine::State;
use crate::error::{Error, Result, refuse};
use crate::formats::{Configuration, Format, Lines, Trajectory, copy_atoms_and_topology, number};
use crate::frame::Frame;
use crate::limits;

/// Refuses a data file whose header would make LAMMPS allocate without bound.
pub fn refuse_huge(path: &Path) -> Result<()> {
    // LAMMPS has its own words for a file that cannot be read.
    let Ok(head) = Lines::open(path).and_then(|mut lines| lines.peek(64)) else { return Ok(()) };
    for line in head.iter().skip(1) {
        if let [count, "atoms" | "bonds", ..] = line.split_whitespace().collect::<Vec<_>>()[..]
            && number(count).is_some_and(|count| count > limits::PARTICLES as f64)
        {
            refuse!(
                "{} claims `{}`, more than the limit of {}",
                path.display(),
                line.trim(),
                limits::PARTICLES
            );
        }
    }
    Ok(())
}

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

/// The file's last frame and whether it is a data file, on every rank. Only the first rank reads it.
fn read_shared(path: &Path, lammps: &Lammps) -> Result<(Configuration, bool)> {
    let read = || {
        let mut trajectory = Trajectory::open(path)?;
        let configuration = trajectory.last_frame()?;
        trajectory.warnings.iter().for_each(|warning| log::warn!("{warning}"));
        Ok::<_, Error>((configuration, trajectory.format() == Format::Data))
    };
    let own = lammps.is_first().then(read).transpose()?;
    lammps
        .ranks
        .share(&own)?
        .ok_or_else(|| Error::Failure("the first rank sent no configuration".into()))
}

pub fn replace(lammps: &Lammps, scratch: &Scratch, path: &Path, setup: &Setup) -> Result<()> {
    let source = as_text_file(path, lammps, scratch)?;
    let (given, is_data) = read_shared(&source, lammps)?;
    let name = path.display();
    let type_count = lammps.setting(c"ntypes").max(0) as u32;
    if let Some(kind) = given.types.iter().find(|kind| !(1..=type_count).contains(kind)) {
        refuse!("{name} has atoms of type {kind}, but the deck has {type_count} type(s)");
    }
    let cell = given.frame.cell.least_tilted();
    if cell.tilt != [0.0; 3] && !lammps.is_triclinic() {
        lammps.command("change_box all triclinic")?;
        for (words, _) in
            setup.force_field.iter().filter(|(words, _)| words[0].starts_with("kspace_"))
        {
            lammps.words(words)?;
        }
    }

    let atoms = Atoms::read(lammps)?;
    let (types, has_bonds) =
        (atoms.integers(lammps, Integers::Type)?, !atoms.bonds(lammps)?.is_empty());
    let brings_more = is_data
        && given.has_more_properties
        && (lammps.has_property(c"q") || lammps.has_property(c"molecule"));
    if given.has_bonds && !lammps.has_property(c"molecule") {
        refuse!("{name} has bonds, but the deck's atom style has none");
    }
    // The same atoms in new places: their bonds, charges and groups stay.
    if !brings_more
        && types == given.types
        && (has_bonds
            || lammps.has_property(c"molecule")
            || atoms.ids == given.ids && setup.selections.is_empty())
    {
        let frame = Frame { cell, positions: given.frame.positions };
        return atoms.restore(
            lammps,
            &State { frame, images: vec![[0; 3]; types.len()], potential_energy: 0.0 },
            None,
        );
    }
    if has_bonds && !given.has_bonds {
        refuse!(
            "{name} has no bonds, and its atoms are not the deck's. Give a data file with the bonds"
        );
    }

    let charges = charges_by_type(&types, &atoms.charges(lammps)?);
    lammps.command(if has_bonds {
        "delete_atoms group all bond yes"
    } else {
        "delete_atoms group all"
    })?;
    lammps.set_cell(&cell)?;
    if brings_more {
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
        let ids: Vec<i32> = given
            .ids
            .iter()
            .filter_map(|&id| i32::try_from(id).ok().filter(|&id| id > 0))
            .collect();
        let ids =
            if ids.len() == given.ids.len() { ids } else { (1..=given.ids.len() as i32).collect() };
        // Some releases drop an atom that lies exactly on a face, so all start in the middle.
        let middle = vec![cell.position([0.499; 3]); ids.len()];
        lammps.create_atoms(
            &ids,
            &given.types.iter().map(|&kind| kind as i32).collect::<Vec<_>>(),
            &middle,
        )?;
        let state = State {
            frame: Frame { cell, ..given.frame },
            images: vec![[0; 3]; ids.len()],
            potential_energy: 0.0,
        };
        Atoms::read(lammps)?.restore(lammps, &state, None)?;
    }
    if lammps.atom_count() != given.ids.len() {
        refuse!("LAMMPS took {} of the {} atoms in {name}", lammps.atom_count(), given.ids.len());
    }

    let brings_charges = Atoms::read(lammps)?.charges(lammps)?.iter().any(|&charge| charge != 0.0);
    if !brings_charges && lammps.has_property(c"q") {
        let Some(charges) = charges else {
            refuse!(
                "{name} has no charges, and the deck's do not follow from the atom types. Give a data file with the charges"
            );
        };
        for (kind, charge) in charges {
            lammps.command(&format!("set type {kind} charge {charge:e}"))?;
        }
    }
    setup
        .selections
        .iter()
        .filter(|words| words[0] == "set" || words.get(2).is_some_and(|style| style != "delete"))
        .try_for_each(|words| lammps.words(words))
}
