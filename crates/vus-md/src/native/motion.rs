//! What the integrators need of the things that they move.

use vus_core::error::Result;
use vus_particles::geometry::{Cell, Frame, Vector3};
use vus_particles::state::State;

use crate::Dynamics;
use crate::potentials::{Totals, Wanted};

/// v ← damping · v + kick · F/m with the last forces, then x ← x + drift · v.
#[derive(Debug, Clone, Copy)]
pub struct Push {
    pub damping: f64,
    pub kick: f64,
    pub drift: f64,
}

impl Push {
    pub fn undamped(kick: f64, drift: f64) -> Self {
        Self { damping: 1.0, kick, drift }
    }
}

/// Each pair of values is for the translations, and then for the rotations.
///
/// Positions and velocities are kept in units of the box's edges, in double precision. In these units a kick and a
/// drift treat every number alike, in any tilt, and a change of volume moves no position.
pub trait Motion {
    /// For an evaluation alone.
    fn place(&mut self, frame: &Frame);

    /// Starts a trajectory. What follows depends on these alone, and not on earlier trajectories, so a resumed run
    /// repeats an unbroken one bit for bit.
    fn launch(&mut self, frame: &Frame, velocities: &[Vector3], dynamics: &Dynamics);

    fn evaluate(&mut self, wanted: Wanted) -> Result<Totals>;

    /// The last ones, as an [`Evaluation`](crate::potentials::Evaluation) has them.
    fn forces(&mut self) -> Vec<Vector3>;

    fn advance(&mut self, pushes: [Push; 2]);

    fn kinetic_energies(&self) -> [f64; 2];

    /// The degrees of freedom.
    fn freedom(&self) -> [f64; 2];

    fn cell(&mut self) -> &mut Cell;

    /// The present state, wrapped into the box, with the crossings since `start` counted.
    fn state(&self, start: &State, potential_energy: f64) -> State;

    /// Of each atom.
    fn velocities(&self) -> Vec<Vector3>;
}

pub fn row([x, y, z]: Vector3) -> [f64; 4] {
    [x, y, z, 0.0]
}

/// The place in `cell` of these shares of its edges, and `image` with the crossings that it takes to get there.
#[inline(always)]
pub fn wrapped(cell: &Cell, shares: Vector3, mut image: [i32; 3]) -> (Vector3, [i32; 3]) {
    let mut within = shares;
    for (share, image) in within.iter_mut().zip(&mut image) {
        let crossed = share.floor();
        (*share, *image) = (*share - crossed, image.wrapping_add(crossed as i32));
    }
    (cell.position(within), image)
}
