//! A system's particles, one state of them, and a chain's count of its moves.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::geometry::{Frame, Vector3, add_scaled, product};
use crate::substrate::{Slab, Substrate, volume_per_point};

/// What stays the same during a run, in the order of the atom IDs.
#[derive(Debug, Clone, Default)]
pub struct Particles {
    /// LAMMPS's.
    pub ids: Vec<i64>,
    /// Counted from 1.
    pub types: Vec<u32>,
    /// In the deck's unit.
    pub masses: Vec<f64>,
    /// The atoms that no integrator moves.
    pub frozen: Vec<usize>,
    /// Or rigid bodies, which also make molecules.
    pub has_bonds: bool,
    /// Each atom's molecule ID; empty without bonds.
    pub molecule_ids: Vec<u32>,
    /// Pairs at a fixed distance, in clusters that share no atom.
    pub constraints: Vec<Vec<[usize; 2]>>,
    /// Molecules that a volume move carries whole.
    pub bodies: Vec<Vec<usize>>,
    /// What holds them, if anything does.
    pub substrate: Option<Substrate>,
}

impl Particles {
    /// The atoms of each molecule. Without bonds, each atom is one.
    pub fn molecules(&self) -> Vec<Vec<usize>> {
        let mut molecules = BTreeMap::<usize, Vec<usize>>::new();
        for atom in 0..self.ids.len() {
            let id = self.molecule_ids.get(atom).map_or(atom, |&id| id as usize);
            molecules.entry(id).or_default().push(atom);
        }
        molecules.into_values().collect()
    }

    /// The substrate, if it lies flat across the box.
    pub fn slab(&self) -> Option<&Slab> {
        self.substrate.as_ref()?.slab.as_ref()
    }

    /// The axes that are not periodic.
    pub fn open(&self) -> [bool; 3] {
        self.substrate.as_ref().map_or([false; 3], |own| own.open)
    }

    /// Whether this atom is a part of such a flat substrate.
    pub fn is_in_slab(&self, atom: usize) -> bool {
        self.slab().is_some_and(|slab| slab.members.binary_search(&atom).is_ok())
    }

    /// The molecules of all but that.
    pub fn liquid_molecules(&self) -> Vec<Vec<usize>> {
        self.molecules().into_iter().filter(|atoms| !self.is_in_slab(atoms[0])).collect()
    }

    /// The part of the box that they fill.
    pub fn liquid_volume(&self, frame: &Frame) -> f64 {
        let Some(slab) = self.slab() else { return frame.cell.volume() };
        let heads =
            Vec::from_iter(self.liquid_molecules().iter().map(|atoms| frame.positions[atoms[0]]));
        volume_per_point(&frame.cell, slab.normal, &heads) * heads.len() as f64
    }

    /// The number of things whose position scales with the box.
    pub fn independent(&self) -> usize {
        self.ids.len() - self.bodies.iter().map(|body| body.len() - 1).sum::<usize>()
    }
}

/// One point of a chain.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct State {
    /// The box and the positions.
    pub frame: Frame,
    /// How often each atom has crossed the box. They keep molecules whole.
    pub images: Vec<[i32; 3]>,
    /// Of all atoms together.
    pub potential_energy: f64,
}

impl State {
    /// The atom's position, as if it had never been put back in the box.
    pub fn unwrapped(&self, atom: usize) -> Vector3 {
        let shift = self.frame.cell.matrix().times(self.images[atom].map(f64::from));
        add_scaled(self.frame.positions[atom], 1.0, shift)
    }

    /// The gaps beside the `slab` times `factor`, and the number of things in them. The substrate, the bodies and the
    /// molecules with constraints stay whole. The energy is left as it was.
    pub fn widened(&self, factor: f64, slab: &Slab, particles: &Particles) -> (Self, usize) {
        let (normal, cell, mut state) = (slab.normal, &self.frame.cell, self.clone());
        let widening = slab.widening(cell, factor);
        let [down, up] = [cell.low, cell.high].map(|corner| widening(corner[normal]).0);
        state.frame.cell.low[normal] += down;
        state.frame.cell.high[normal] += up;
        let mut moves = Vec::from_iter(self.frame.positions.iter().map(|at| widening(at[normal])));
        let held = (!particles.constraints.is_empty()).then(|| particles.liquid_molecules());
        for body in held.as_ref().unwrap_or(&particles.bodies) {
            let mass: f64 = body.iter().map(|&atom| particles.masses[atom]).sum();
            let center = body
                .iter()
                .map(|&atom| particles.masses[atom] / mass * self.unwrapped(atom)[normal]);
            let (shift, is_inside) = widening(center.sum());
            for &atom in body {
                moves[atom] = (
                    shift - f64::from(self.images[atom][normal]) * (up - down),
                    is_inside && atom == body[0],
                );
            }
        }
        state
            .frame
            .positions
            .iter_mut()
            .zip(&moves)
            .for_each(|(at, (shift, _))| at[normal] += shift);
        (state, moves.iter().filter(|(_, is_inside)| *is_inside).count())
    }

    /// Every length times the factor of its axis, but those inside a body. The energy is left as it was.
    pub fn stretched(&self, factors: Vector3, particles: &Particles) -> Self {
        let mut positions: Vec<_> =
            self.frame.positions.iter().map(|&at| product(at, factors)).collect();
        for body in &particles.bodies {
            let mass: f64 = body.iter().map(|&atom| particles.masses[atom]).sum();
            let weigh = |sum, &atom: &usize| {
                add_scaled(sum, particles.masses[atom] / mass, self.unwrapped(atom))
            };
            let center = body.iter().fold([0.0; 3], weigh);
            for &atom in body {
                let arm = add_scaled(self.unwrapped(atom), -1.0, center);
                positions[atom] = add_scaled(
                    positions[atom],
                    1.0,
                    product(factors.map(|factor| 1.0 - factor), arm),
                );
            }
        }
        Self {
            frame: Frame { cell: self.frame.cell.stretched(factors), positions },
            images: self.images.clone(),
            potential_energy: self.potential_energy,
        }
    }
}
