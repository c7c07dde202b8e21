//! Copies per-atom data in and out of LAMMPS by atom ID.
//!
//! LAMMPS's own gather and scatter need consecutive IDs and an atom map. These copies need neither.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_int};

use vus_core::error::{Error, Result, refuse};
use vus_particles::geometry::{Cell, Frame, Vector3, dot};
use vus_particles::state::State;

use super::handle::{Lammps, ffi};
use crate::mpi::Team;

impl Lammps<'_> {
    fn local_count(&self) -> usize {
        self.setting(c"nlocal").max(0) as usize
    }

    /// A copy of this rank's part of a per-atom array; `None` if the atom style lacks it.
    ///
    /// # Safety
    /// The array must hold one `T` for each atom.
    unsafe fn local<T: Copy>(&self, name: &CStr) -> Option<Vec<T>> {
        // SAFETY: LAMMPS gives null or an array with an item for each local atom.
        unsafe {
            let pointer = ffi::lammps_extract_atom(self.raw, name.as_ptr()).cast::<T>();
            (!pointer.is_null())
                .then(|| std::slice::from_raw_parts(pointer, self.local_count()).to_vec())
        }
    }

    fn local_integers(&self, name: Integers) -> Vec<c_int> {
        let name = match name {
            Integers::Id => c"id",
            Integers::Type => c"type",
            Integers::Molecule => c"molecule",
            Integers::Image => c"image",
        };
        // SAFETY: `open` saw that IDs and image flags are ints.
        unsafe { self.local(name) }.unwrap_or_default()
    }

    /// Lends this rank's rows of `x`, `v` or `f`. `visit` must not call LAMMPS.
    fn with_vectors<T>(&self, name: Vectors, visit: impl FnOnce(&mut [Vector3]) -> T) -> T {
        let (name, count) = ([c"x", c"v", c"f"][name as usize], self.local_count());
        // SAFETY: these three are row pointers into one block with three doubles for each atom.
        unsafe {
            let rows = ffi::lammps_extract_atom(self.raw, name.as_ptr()).cast::<*mut Vector3>();
            visit(if rows.is_null() || count == 0 {
                &mut []
            } else {
                std::slice::from_raw_parts_mut(*rows, count)
            })
        }
    }

    /// Moves atoms that lie on a face of a triclinic box, as a lattice's do, inward by a hair. Older releases
    /// lose such atoms to rounding when they read a restart file.
    pub fn move_off_faces(&self) {
        const HAIR: f64 = 1e-13;
        if !self.is_triclinic() {
            return;
        }
        let cell = self.cell().0;
        self.with_vectors(Vectors::Positions, |rows| {
            let frame = Frame { cell, positions: rows.to_vec() };
            for (row, fractional) in rows.iter_mut().zip(frame.fractional()) {
                let is_on_face = |share: f64| share.abs() < HAIR || (share - 1.0).abs() < HAIR;
                if fractional.into_iter().any(is_on_face) {
                    let inside = |share: f64| share.clamp(2.0 * HAIR, 1.0 - 2.0 * HAIR);
                    let moved = |share| if is_on_face(share) { inside(share) } else { share };
                    *row = cell.position(fractional.map(moved));
                }
            }
        });
    }

    /// Whether the atom style has the property `name`.
    pub fn has_property(&self, name: &CStr) -> bool {
        // SAFETY: the pointer is only compared.
        let here = !unsafe { ffi::lammps_extract_atom(self.raw, name.as_ptr()) }.is_null();
        self.ranks.total(f64::from(here)) > 0.0
    }

    /// The mass of each type, or zeros if each atom has its own.
    pub fn type_masses(&self) -> Vec<f64> {
        let count = self.setting(c"ntypes").max(0) as usize;
        // SAFETY: `mass` is null or has a double for each type, from 1.
        unsafe {
            let masses = ffi::lammps_extract_atom(self.raw, c"mass".as_ptr()).cast::<f64>();
            if masses.is_null() {
                vec![0.0; count]
            } else {
                std::slice::from_raw_parts(masses.add(1), count).to_vec()
            }
        }
    }
}

#[derive(Clone, Copy)]
pub enum Integers {
    Id,
    Type,
    Molecule,
    Image,
}

#[derive(Clone, Copy)]
pub enum Vectors {
    Positions,
    Velocities,
    Forces,
}

/// All atoms of an instance, on every rank, in the order of their IDs.
pub struct Atoms {
    pub ids: Vec<i64>,
}

impl Atoms {
    pub fn read(lammps: &Lammps) -> Result<Self> {
        let (own, ranks) = (lammps.local_integers(Integers::Id), lammps.ranks);
        let mut counts = vec![0.0; ranks.size()];
        counts[ranks.rank()] = own.len() as f64;
        ranks.sum(&mut counts);
        let mut all = vec![0.0; counts.iter().sum::<f64>() as usize];
        for (slot, &id) in
            all[counts[..ranks.rank()].iter().sum::<f64>() as usize..].iter_mut().zip(&own)
        {
            *slot = f64::from(id);
        }
        ranks.sum(&mut all);
        let mut ids: Vec<i64> = all.into_iter().map(|id| id as i64).collect();
        ids.sort_unstable();
        if ids.windows(2).any(|pair| pair[0] == pair[1]) {
            refuse!("the atoms have no IDs of their own: remove `atom_modify id no`");
        }
        Ok(Self { ids })
    }

    /// Gives a box that has no atoms the shape of `cell`, and these atoms. They still need their positions.
    pub fn create(lammps: &Lammps, cell: &Cell, ids: &[i64], types: &[u32]) -> Result<Self> {
        assert_eq!(ids.len(), types.len());
        lammps.set_cell(cell)?;
        let own: Option<Vec<c_int>> =
            ids.iter().map(|&id| c_int::try_from(id).ok().filter(|&id| id > 0)).collect();
        let ids = own.unwrap_or_else(|| (1..=ids.len() as c_int).collect());
        // Some releases drop an atom that lies exactly on a face, so all start in the middle.
        let middle = vec![cell.position([0.499; 3]); ids.len()];
        // SAFETY: the three arrays have as many items, a type fits an int, and null means no velocities or images.
        unsafe {
            ffi::lammps_create_atoms(
                lammps.raw,
                ids.len() as c_int,
                ids.as_ptr(),
                types.as_ptr().cast(),
                middle.as_ptr().cast(),
                std::ptr::null(),
                std::ptr::null(),
                0,
            )
        };
        lammps.check()?;
        Self::read(lammps)
    }

    /// Does nothing if the atom style lacks the property.
    ///
    /// # Safety
    /// Its array must hold one `T` for each atom.
    unsafe fn set<T>(
        &self,
        lammps: &Lammps,
        name: &CStr,
        value: impl Fn(usize) -> T,
    ) -> Result<()> {
        let indices = self.indices(lammps)?;
        // SAFETY: LAMMPS gives null or an array with an item for each of this rank's atoms.
        unsafe {
            let items = ffi::lammps_extract_atom(lammps.raw, name.as_ptr()).cast::<T>();
            for (local, index) in indices.into_iter().enumerate().filter(|_| !items.is_null()) {
                *items.add(local) = value(index);
            }
        }
        Ok(())
    }

    pub fn set_charges(&self, lammps: &Lammps, charges: &[f64]) -> Result<()> {
        // SAFETY: charges are doubles.
        unsafe { self.set(lammps, c"q", |atom| charges[atom]) }
    }

    pub fn set_molecules(&self, lammps: &Lammps, molecules: &[i64]) -> Result<()> {
        // SAFETY: `open` saw that IDs are ints.
        unsafe { self.set(lammps, c"molecule", |atom| molecules[atom] as c_int) }
    }

    fn index(&self, id: c_int) -> Result<usize> {
        let guess = (id as usize).wrapping_sub(1);
        if self.ids.get(guess) == Some(&i64::from(id)) {
            return Ok(guess);
        }
        self.ids
            .binary_search(&id.into())
            .map_err(|_| Error::Failure(format!("LAMMPS has a new atom, {id}")))
    }

    /// The index of each of this rank's atoms.
    fn indices(&self, lammps: &Lammps) -> Result<Vec<usize>> {
        lammps.local_integers(Integers::Id).into_iter().map(|id| self.index(id)).collect()
    }

    fn gather<const WIDTH: usize>(
        &self,
        lammps: &Lammps,
        local: impl IntoIterator<Item = [f64; WIDTH]>,
    ) -> Result<Vec<[f64; WIDTH]>> {
        let (indices, mut all) = (self.indices(lammps)?, vec![[0.0; WIDTH]; self.ids.len()]);
        if lammps.ranks.total(indices.len() as f64) != self.ids.len() as f64 {
            return Err(Error::Failure("LAMMPS has lost atoms".into()));
        }
        for (index, row) in indices.into_iter().zip(local) {
            all[index] = row;
        }
        lammps.ranks.sum(all.as_flattened_mut());
        Ok(all)
    }

    fn gather_numbers(
        &self,
        lammps: &Lammps,
        local: impl IntoIterator<Item = f64>,
    ) -> Result<Vec<f64>> {
        Ok(self.gather(lammps, local.into_iter().map(|value| [value]))?.into_flattened())
    }

    pub fn integers(&self, lammps: &Lammps, name: Integers) -> Result<Vec<u32>> {
        let all =
            self.gather_numbers(lammps, lammps.local_integers(name).into_iter().map(f64::from))?;
        Ok(all.into_iter().map(|value| value as u32).collect())
    }

    pub fn vectors(&self, lammps: &Lammps, name: Vectors) -> Result<Vec<Vector3>> {
        self.gather(lammps, lammps.with_vectors(name, |rows| rows.to_vec()))
    }

    /// Zeros if the atom style has no charges.
    pub fn charges(&self, lammps: &Lammps) -> Result<Vec<f64>> {
        // SAFETY: charges are doubles.
        self.gather_numbers(lammps, unsafe { lammps.local(c"q") }.unwrap_or_default())
    }

    pub fn masses(&self, lammps: &Lammps) -> Result<Vec<f64>> {
        // SAFETY: `rmass` has a double for each atom.
        let local = unsafe { lammps.local(c"rmass") }.unwrap_or_else(|| {
            let by_type = lammps.type_masses();
            lammps
                .local_integers(Integers::Type)
                .into_iter()
                .map(|kind| by_type[kind as usize - 1])
                .collect()
        });
        self.gather_numbers(lammps, local)
    }

    pub fn in_group(&self, lammps: &Lammps, group: &str) -> Result<Vec<bool>> {
        lammps.words(&["variable", "vus_mask", "atom", &format!("gmask({group})")])?;
        Ok(self.variable(lammps, c"vus_mask")?.into_iter().map(|value| value != 0.0).collect())
    }

    /// `name` must be an atom-style variable.
    pub fn variable(&self, lammps: &Lammps, name: &CStr) -> Result<Vec<f64>> {
        // SAFETY: for an atom-style variable LAMMPS allocates a double for each atom, ours to free.
        let local = unsafe {
            let pointer = ffi::lammps_extract_variable(lammps.raw, name.as_ptr(), c"all".as_ptr());
            let values = (!pointer.is_null()).then(|| {
                std::slice::from_raw_parts(pointer.cast::<f64>(), lammps.local_count()).to_vec()
            });
            ffi::lammps_free(pointer);
            values.unwrap_or_default()
        };
        lammps.check()?;
        self.gather_numbers(lammps, local)
    }

    /// Each bond's type and atoms.
    pub fn bonds(&self, lammps: &Lammps) -> Result<Vec<(u32, [usize; 2])>> {
        // SAFETY: `nbonds` is a 64-bit count, and the buffer has three ints for each bond.
        let rows = unsafe {
            let count = ffi::lammps_extract_global(lammps.raw, c"nbonds".as_ptr()).cast::<i64>();
            let mut rows = vec![[0 as c_int; 3]; count.as_ref().map_or(0, |&count| count as usize)];
            if !rows.is_empty() {
                ffi::lammps_gather_bonds(lammps.raw, rows.as_mut_ptr().cast());
            }
            rows
        };
        lammps.check()?;
        let bond = |[kind, i, j]: [c_int; 3]| {
            Ok((kind.unsigned_abs(), [self.index(i.min(j))?, self.index(i.max(j))?]))
        };
        let mut bonds: Vec<_> = rows.into_iter().map(bond).collect::<Result<_>>()?;
        // Their order must not depend on the number of ranks.
        bonds.sort_unstable_by_key(|bond| bond.1);
        Ok(bonds)
    }

    pub fn state(&self, lammps: &Lammps, potential_energy: f64) -> Result<State> {
        let decode = |packed: c_int| {
            let mut flags = [0; 3];
            // SAFETY: it writes three ints.
            unsafe { ffi::lammps_decode_image_flags(packed, flags.as_mut_ptr()) };
            flags.map(f64::from)
        };
        let images =
            self.gather(lammps, lammps.local_integers(Integers::Image).into_iter().map(decode))?;
        Ok(State {
            frame: Frame {
                cell: lammps.cell().0,
                positions: self.vectors(lammps, Vectors::Positions)?,
            },
            images: images.into_iter().map(|flags| flags.map(|flag| flag as i32)).collect(),
            potential_energy,
        })
    }

    /// Makes LAMMPS hold `state`, at rest if there are no `velocities`.
    pub fn restore(
        &self,
        lammps: &Lammps,
        state: &State,
        velocities: Option<&[Vector3]>,
    ) -> Result<()> {
        if let (old, false) = lammps.cell() {
            // Newer releases lose the atoms that an open face passes over.
            let Cell { low, high, .. } = state.frame.cell;
            for axis in
                (0..3).filter(|&axis| old.low[axis] < low[axis] || high[axis] < old.high[axis])
            {
                let top = high[axis] - 1e-9 * (high[axis] - low[axis]);
                lammps.with_vectors(Vectors::Positions, |rows| {
                    rows.iter_mut().for_each(|row| row[axis] = row[axis].max(low[axis]).min(top));
                });
            }
        }
        // The box must be set first, because `change_box` wraps atoms into the box that it leaves.
        lammps.set_cell(&state.frame.cell)?;
        let indices = self.indices(lammps)?;
        let copy = |name, from: &dyn Fn(usize) -> Vector3| {
            lammps.with_vectors(name, |rows| {
                rows.iter_mut().zip(&indices).for_each(|(row, &index)| *row = from(index))
            });
        };
        copy(Vectors::Positions, &|index| state.frame.positions[index]);
        copy(Vectors::Velocities, &|index| {
            velocities.map_or([0.0; 3], |velocities| velocities[index])
        });
        // SAFETY: `open` saw that image flags are ints, and the encoding takes any three.
        unsafe {
            self.set(lammps, c"image", |index| {
                let [x, y, z] = state.images[index];
                ffi::lammps_encode_image_flags(x, y, z)
            })?
        };
        // The second time hands each atom to the rank that now owns its place.
        lammps.set_cell(&state.frame.cell)
    }

    /// Σ m v²/2, not yet in the unit of energy.
    pub fn kinetic_sum(&self, lammps: &Lammps, masses: &[f64]) -> Result<f64> {
        let velocities = self.vectors(lammps, Vectors::Velocities)?;
        Ok(velocities
            .iter()
            .zip(masses)
            .map(|(&velocity, mass)| 0.5 * mass * dot(velocity, velocity))
            .sum())
    }
}
