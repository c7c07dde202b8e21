//! Nucleation barriers by variational umbrella seeding, on LAMMPS.
//!
//! The method is that of Gispen, Espinosa, Sanz, Vega and Dijkstra, doi:10.1063/5.0204540. The
//! interface is the `vus-lammps` program; `docs/architecture.md` describes the modules.

// Without LAMMPS, only the tests reach the sampler and the engines.
#![cfg_attr(not(feature = "lammps"), allow(dead_code, unused_imports))]

mod analysis;
mod bias;
mod bulk;
#[cfg(feature = "lammps")]
mod campaign;
mod cli;
mod config;
mod engine;
mod error;
mod forces;
mod formats;
mod frame;
#[cfg(fuzzing)]
pub mod fuzzing;
mod hmc;
#[cfg(feature = "lammps")]
mod job;
#[cfg(feature = "lammps")]
mod lammps;
mod lattice;
mod limits;
mod native;
mod neighbors;
mod order;
mod progress;
mod random;
#[cfg(feature = "lammps")]
mod ranks;
mod report;
mod samples;
mod schedule;
mod seeding;
mod store;
#[cfg(feature = "lammps")]
mod system;
#[cfg(test)]
mod testing;
mod transition;
mod units;
mod vector;
mod window;

pub use order::marker::{Marker, Neighbor};

/// Runs the `vus-lammps` program on this process's arguments.
pub fn main() -> std::process::ExitCode {
    cli::main()
}

/// The same, with `marker` as the order parameter's method `custom`. The first marker stays.
pub fn main_with(marker: &'static dyn Marker) -> std::process::ExitCode {
    order::marker::CUSTOM.get_or_init(|| marker);
    cli::main()
}
