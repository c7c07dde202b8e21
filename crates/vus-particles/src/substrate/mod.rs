//! What holds a liquid in: walls, tethers and frozen atoms, and faces of the box that are not periodic.

mod slab;
mod wall;

use serde::{Deserialize, Serialize};

use crate::geometry::{Cell, Vector3};
pub use slab::{Contact, Face, Layout, Slab, volume_per_point};
pub use wall::{Wall, WallStyle};

/// A spring from an atom to a fixed place.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Tether {
    /// Its index.
    pub atom: usize,
    /// Any image of it.
    pub anchor: Vector3,
    /// Along each axis.
    pub springs: Vector3,
}

/// Its places are those in the box `cell`. Checkpoints store it, so its fields are a format.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Substrate {
    /// As the deck left it.
    pub cell: Cell,
    /// The axes that are not periodic.
    pub open: [bool; 3],
    /// Each open face has one that only reflects, after the deck's own.
    pub walls: Vec<Wall>,
    /// Of `fix spring/self`.
    pub tethers: Vec<Tether>,
    /// `None` unless it lies flat across the box.
    pub slab: Option<Slab>,
}

impl Substrate {
    /// Where the point `at` of this substrate lies in the box `cell`.
    pub fn place(&self, mut at: Vector3, cell: &Cell) -> Vector3 {
        if let Some(slab) = &self.slab {
            at[slab.normal] = slab.height(at[slab.normal], cell);
        }
        at
    }

    /// The same for a wall, along its axis.
    pub fn height_of(&self, wall: &Wall, cell: &Cell) -> f64 {
        // A wall on a face stays on it, whatever the rounding.
        let faces = |cell: &Cell| [cell.low[wall.axis], cell.high[wall.axis]];
        let on_face =
            faces(&self.cell).into_iter().zip(faces(cell)).find(|(face, _)| *face == wall.at);
        on_face.map_or_else(|| self.place([wall.at; 3], cell)[wall.axis], |(_, face)| face)
    }
}
