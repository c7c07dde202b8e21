//! Makes first states: it melts and relaxes bulk phases, and plants seeds in them.

mod cap;
mod fusion;
mod melt;
mod plant;
mod seed;
#[cfg(test)]
mod tests;
mod void;

pub use melt::{in_own_shape, melt, settle};
pub use plant::{MoleculePool, Planted};
pub use seed::{MOST_APPROACH_CYCLES, Source, approach, dissolve, heal, holding, join_faces, pull};
