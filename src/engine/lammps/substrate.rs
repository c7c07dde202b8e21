//! Learns a deck's substrate from its walls, tethers and frozen atoms.

use vus_core::error::{Result, refuse};
use vus_particles::substrate::{Layout, Slab, Substrate, Tether, Wall, WallStyle};
use vus_results::settings::{Surface, SystemSettings};

use super::atoms::{Atoms, Integers};
use super::fixes::{Fix, Role};
use super::handle::Lammps;
use super::recipe::MOBILE_GROUP;

/// In kT, over a molecule's volume. A greater pressure closes a void in the box, and a lesser one leaves the liquid a film.
const FAINT_PRESSURE: f64 = 0.05;

/// What a deck has set up to hold its atoms.
pub struct Holders {
    pub open: [bool; 3],
    pub walls: Vec<Wall>,
    pub tethers: Vec<Tether>,
}

/// Marks the faces that are the `surface`. `atoms` are those that it names, and `fixes` the deck's.
fn mark(slab: &mut Slab, walls: &[Wall], surface: &Surface, has_atoms: bool) -> Result<()> {
    for face in &mut slab.faces {
        face.counts =
            face.wall.map_or(has_atoms, |wall| surface.fix.as_ref() == Some(&walls[wall].fix));
    }
    let mut named = slab.faces.iter().filter(|face| face.counts);
    let potential = |wall: Option<usize>| wall.map(|wall| &walls[wall].numbers);
    let Some(first) = named.next() else { refuse!("no liquid lies beside the `surface`") };
    if named.any(|face| potential(face.wall) != potential(first.wall)) {
        refuse!(
            "the walls of the `surface` differ, so they have no one rate: give each a fix of its own"
        );
    }
    Ok(())
}

/// The atoms that the `surface` names.
fn named_atoms(
    lammps: &Lammps,
    atoms: &Atoms,
    surface: &Surface,
    fixes: &[Fix],
) -> Result<Vec<bool>> {
    let Some(id) = &surface.fix else {
        let types = atoms.integers(lammps, Integers::Type)?;
        return Ok(types
            .iter()
            .map(|kind| surface.types.iter().flatten().any(|own| own == kind))
            .collect());
    };
    match fixes.iter().find(|fix| fix.id() == id) {
        Some(fix) if fix.role == Role::Wall => Ok(vec![false; atoms.ids.len()]),
        Some(fix) if fix.role == Role::Freeze || fix.style() == "spring/self" => {
            atoms.in_group(lammps, fix.group())
        }
        _ => refuse!(
            "`surface` names the fix `{id}`, but the deck has no wall, tether or `setforce` of that ID"
        ),
    }
}

impl Holders {
    /// `None` if nothing holds the atoms.
    pub fn substrate(
        self,
        lammps: &Lammps,
        fixes: &[Fix],
        system: &SystemSettings,
    ) -> Result<Option<Substrate>> {
        let (Self { open, mut walls, tethers }, atoms) = (self, Atoms::read(lammps)?);
        let mut is_held =
            Vec::from_iter(atoms.in_group(lammps, MOBILE_GROUP)?.into_iter().map(|moves| !moves));
        let mut frame = atoms.state(lammps, 0.0)?.frame;
        for tether in &tethers {
            (is_held[tether.atom], frame.positions[tether.atom]) = (true, tether.anchor);
        }
        for wall in &mut walls {
            let acts = atoms.in_group(lammps, &wall.group)?;
            wall.spared = (0..acts.len()).filter(|&atom| !acts[atom]).collect();
        }
        let named = system
            .surface
            .as_ref()
            .map(|surface| named_atoms(lammps, &atoms, surface, fixes))
            .transpose()?;
        let is_named = |atom: usize| named.as_ref().is_some_and(|named| named[atom]);
        let (members, liquid): (Vec<usize>, Vec<usize>) =
            (0..is_held.len()).partition(|&atom| is_held[atom] || is_named(atom));
        let has_atoms = (0..is_held.len()).any(|atom| is_held[atom] && is_named(atom));
        if !has_atoms && (0..is_held.len()).any(is_named) {
            refuse!("`surface` needs a substrate, but none of its atoms is frozen or tethered");
        }
        let (ids, is_bonded) =
            (atoms.integers(lammps, Integers::Molecule)?, !atoms.bonds(lammps)?.is_empty());
        let heads = liquid
            .chunk_by(|&a, &b| is_bonded && ids[a] == ids[b])
            .map(|molecule| frame.positions[molecule[0]]);
        let (sites, liquid) = (frame.select(&members).positions, Vec::from_iter(heads));
        let layout =
            Layout { cell: frame.cell, open, walls: &walls, sites: &sites, liquid: &liquid };
        let (is_bare, mut slab) = (walls.is_empty() && members.is_empty(), layout.slab(members));
        match (&mut slab, &system.surface) {
            (Some(slab), Some(surface)) => mark(slab, &walls, surface, has_atoms)?,
            (None, Some(_)) => refuse!(
                "`surface` needs a substrate that lies flat across the box, with the liquid beside it: atoms that are frozen \
                 or tethered, or a `fix wall/*`"
            ),
            (_, None) => {}
        }
        let work = lammps.units()?.work(system.pressure().unwrap_or(0.0).abs(), system.temperature);
        slab.iter_mut()
            .for_each(|slab| slab.is_film &= work * slab.spacing.powi(3) < FAINT_PRESSURE);
        let is_mirror = |wall: &Wall| wall.style == WallStyle::Reflect && !wall.fix.is_empty();
        if walls.iter().any(is_mirror)
            && fixes.iter().any(|fix| matches!(fix.role, Role::Shake | Role::Rigid))
        {
            refuse!(
                "`fix wall/reflect` would tear rigid molecules apart: use a wall with a potential"
            );
        }
        Ok((!is_bare).then_some(Substrate { cell: frame.cell, open, walls, tethers, slab }))
    }
}
