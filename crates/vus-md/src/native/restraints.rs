//! A substrate's walls and tethers, on the rows of a motion. Places are in units of the box's edges.

use vus_core::error::{Error, Result};
use vus_particles::geometry::{Cell, Vector3, add_scaled, difference, dot, product};
use vus_particles::substrate::{Substrate, Wall};

/// A wall in the present box.
struct Plane {
    wall: Wall,
    at: f64,
    /// The distance from it for each unit above it.
    scale: f64,
    /// For each row.
    acts: Vec<bool>,
}

/// A row, its anchor, and its springs.
type Spring = (usize, Vector3, Vector3);

#[derive(Default)]
pub struct Restraints {
    planes: Vec<Plane>,
    springs: Vec<Spring>,
}

impl Restraints {
    /// For the box `cell`, which the motion has `padded`, and for rows that hold the atoms in this `order`.
    pub fn new(substrate: &Substrate, [cell, padded]: [&Cell; 2], order: &[u32]) -> Self {
        let (mut rows, matrix) = (vec![0; order.len()], padded.matrix());
        order.iter().enumerate().for_each(|(row, &atom)| rows[atom as usize] = row);
        let plane = |wall: &Wall| {
            let (mut acts, edge) = (vec![true; order.len()], matrix.diagonal[wall.axis]);
            wall.spared.iter().for_each(|&atom| acts[rows[atom]] = false);
            let at = (substrate.height_of(wall, cell) - padded.low[wall.axis]) / edge;
            Plane { wall: wall.clone(), at, scale: if wall.is_upper { -edge } else { edge }, acts }
        };
        let shares =
            |anchor| matrix.inverse().times(difference(substrate.place(anchor, cell), padded.low));
        Self {
            planes: substrate.walls.iter().map(plane).collect(),
            springs: substrate
                .tethers
                .iter()
                .map(|own| (rows[own.atom], shares(own.anchor), own.springs))
                .collect(),
        }
    }

    /// Adds their `forces`, and returns their energy.
    pub fn evaluate(
        &self,
        cell: &Cell,
        positions: &[[f64; 4]],
        forces: &mut [Vector3],
    ) -> Result<f64> {
        let (mut energy, matrix) = (0.0, cell.matrix());
        for Plane { wall, at, scale, acts } in
            self.planes.iter().filter(|own| own.wall.cutoff() > 0.0)
        {
            let (cutoff, shift) = (wall.cutoff(), wall.potential(wall.cutoff())[0]);
            for ((position, force), &acts) in positions.iter().zip(&mut *forces).zip(acts) {
                let distance = (position[wall.axis] - at) * scale;
                if acts && distance < cutoff {
                    if distance <= 0.0 {
                        return Err(Error::Failure("an atom is inside a wall".into()));
                    }
                    let [own, push] = wall.potential(distance);
                    energy += own - shift;
                    force[wall.axis] += push * scale.signum();
                }
            }
        }
        for &(row, anchor, springs) in &self.springs {
            let [x, y, z, _] = positions[row];
            let away = matrix
                .times(difference([x, y, z], anchor).map(|share| share - share.round_ties_even()));
            energy += 0.5 * dot(away, product(springs, away));
            forces[row] = add_scaled(forces[row], -1.0, product(springs, away));
        }
        Ok(energy)
    }

    /// Mirrors what has drifted into a wall. That is reversible, and keeps volumes.
    pub fn reflect(&self, positions: &mut [[f64; 4]], velocities: &mut [[f64; 4]]) {
        for Plane { wall: Wall { axis, .. }, at, scale, acts } in &self.planes {
            for ((position, velocity), &acts) in
                positions.iter_mut().zip(&mut *velocities).zip(acts)
            {
                if (position[*axis] - at) * scale < 0.0 && acts {
                    (position[*axis], velocity[*axis]) =
                        (2.0 * at - position[*axis], -velocity[*axis]);
                }
            }
        }
    }
}
