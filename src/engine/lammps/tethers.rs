//! Finds where `fix spring/self` holds its atoms, and anchors it anew. LAMMPS neither shows nor moves those places.

use std::collections::BTreeMap;

use vus_core::error::{Result, refuse};
use vus_particles::formats::number;
use vus_particles::formats::script::base_style;
use vus_particles::geometry::{Vector3, add_scaled, difference};
use vus_particles::state::State;
use vus_particles::substrate::{Substrate, Tether};

use super::Words;
use super::atoms::{Atoms, Vectors};
use super::handle::Lammps;

pub fn is_tether(words: &&Words) -> bool {
    base_style(&words[3]) == "spring/self"
}

/// Each atom's springs along the axes, from the `fixes` that add a force.
fn springs(lammps: &Lammps, atoms: &Atoms, fixes: &[Words]) -> Result<Vec<Vector3>> {
    let mut springs = vec![[0.0; 3]; atoms.ids.len()];
    for words in fixes.iter().filter(is_tether) {
        let axes = ['x', 'y', 'z']
            .map(|axis| f64::from(words.get(5).is_none_or(|axes| axes.contains(axis))));
        for (own, is_held) in springs.iter_mut().zip(atoms.in_group(lammps, &words[2])?) {
            *own = add_scaled(*own, f64::from(is_held) * number(&words[4]).unwrap_or(0.0), axes);
        }
    }
    Ok(springs)
}

/// The anchors, by atom ID, while their fixes are undone.
pub struct Anchors(BTreeMap<i64, Vector3>);

impl Anchors {
    /// Undoes the tethers among `fixes`. The force that each atom loses shows its anchor.
    pub fn take(lammps: &Lammps, fixes: &[Words]) -> Result<Self> {
        let atoms = Atoms::read(lammps)?;
        let mut found = BTreeMap::new();
        if fixes.iter().any(|words| is_tether(&words)) {
            let forces = || {
                lammps
                    .command("run 0 post no")
                    .and_then(|()| atoms.vectors(lammps, Vectors::Forces))
            };
            let (held, springs) = (forces()?, springs(lammps, &atoms, fixes)?);
            fixes
                .iter()
                .filter(is_tether)
                .try_for_each(|words| lammps.words(&["unfix", &words[1]]))?;
            let (free, positions) = (forces()?, atoms.vectors(lammps, Vectors::Positions)?);
            for atom in (0..held.len()).filter(|&atom| springs[atom] != [0.0; 3]) {
                let pull = difference(held[atom], free[atom]);
                let reach = |axis: usize| {
                    Some(pull[axis] / springs[atom][axis]).filter(|own| own.is_finite())
                };
                found.insert(
                    atoms.ids[atom],
                    [0, 1, 2].map(|axis| positions[atom][axis] + reach(axis).unwrap_or(0.0)),
                );
            }
        }
        Ok(Self(found))
    }

    /// Lets `change` copy the atoms, with each tethered one on its anchor.
    pub fn copy_with(
        &mut self,
        lammps: &Lammps,
        fixes: &[Words],
        change: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        if self.0.is_empty() {
            return change();
        }
        let atoms = Atoms::read(lammps)?;
        let mut state = atoms.state(lammps, 0.0)?;
        self.tethers(lammps, fixes)?
            .iter()
            .for_each(|own| state.frame.positions[own.atom] = own.anchor);
        atoms.restore(lammps, &state, None)?;
        change()?;
        let atoms = Atoms::read(lammps)?;
        self.0 =
            atoms.ids.iter().copied().zip(atoms.vectors(lammps, Vectors::Positions)?).collect();
        Ok(())
    }

    /// For the atoms that the instance has now.
    pub fn tethers(&self, lammps: &Lammps, fixes: &[Words]) -> Result<Vec<Tether>> {
        let (atoms, mut tethers) = (Atoms::read(lammps)?, Vec::new());
        for (atom, springs) in
            springs(lammps, &atoms, fixes)?.into_iter().enumerate().filter(|own| own.1 != [0.0; 3])
        {
            let Some(&anchor) = self.0.get(&atoms.ids[atom]) else {
                refuse!(
                    "`fix spring/self` has no place for atom {}: the deck must tether the same IDs",
                    atoms.ids[atom]
                );
            };
            tethers.push(Tether { atom, anchor, springs });
        }
        Ok(tethers)
    }
}

/// Defines the tethers among `fixes` for the box and the image flags of `state`. The atoms are then left on their anchors.
pub fn anchor(
    lammps: &Lammps,
    atoms: &Atoms,
    substrate: &Substrate,
    fixes: &[Words],
    state: &State,
) -> Result<()> {
    let (mut anchored, cell) = (state.clone(), &state.frame.cell);
    for tether in &substrate.tethers {
        let at = &mut anchored.frame.positions[tether.atom];
        *at = add_scaled(
            *at,
            1.0,
            cell.nearest_image(difference(substrate.place(tether.anchor, cell), *at)),
        );
    }
    atoms.restore(lammps, &anchored, None)?;
    for words in fixes.iter().filter(is_tether) {
        lammps.words(words)?;
        lammps.words(&["fix_modify", &words[1], "energy", "yes"])?;
    }
    Ok(())
}
