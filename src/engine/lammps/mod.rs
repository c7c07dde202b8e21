//! LAMMPS through its C library: an owning handle, deck loading and an [`Engine`](vus_md::Engine).
//!
//! A deck is read once, by [`prepare`], into a restart file and a [`Recipe`]. Every engine, in a
//! fresh run as in a resumed one, is then built from those two alone.

mod arrangement;
mod atoms;
mod configuration;
mod constraints;
mod crash;
mod deck;
mod engine;
mod fixes;
pub mod formula;
mod handle;
mod kspace;
mod output;
mod pair_table;
mod part;
mod potential_file;
mod preparation;
mod probe;
mod recipe;
mod scratch;
mod size;
mod substrate;
mod tethers;
mod walls;

pub use engine::LammpsEngine;
pub use handle::linked_version;
pub use output::{blame, on_fatal_error};
pub use pair_table::{Electrostatics, PairReader, is_pair_potential};
pub use part::keep_only;
pub use preparation::{prepare, resume};
pub use recipe::{Note, Recipe, Verdict};
pub use tethers::is_tether;

/// One command.
type Words = Vec<String>;
