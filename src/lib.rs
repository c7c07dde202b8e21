//! Nucleation barriers by variational umbrella seeding, on LAMMPS.
//!
//! The method is that of Gispen, Espinosa, Sanz, Vega and Dijkstra, doi:10.1063/5.0204540. The
//! interface is the `vus-lammps` program; `docs/architecture.md` describes the modules.

#[cfg(feature = "lammps")]
mod campaign;
mod cli;
mod config;
#[cfg(feature = "lammps")]
mod engine;
#[cfg(fuzzing)]
pub mod fuzzing;
#[cfg(feature = "lammps")]
mod job;
#[cfg(feature = "lammps")]
mod mpi;
#[cfg(feature = "lammps")]
mod prepare;
#[cfg(feature = "lammps")]
mod sampler;
// Without LAMMPS, `status` needs only a part of it.
#[cfg_attr(not(feature = "lammps"), allow(dead_code, unused_imports))]
mod schedule;

pub use vus_particles::order::marker::{Marker, Neighbor};

/// Runs the `vus-lammps` program on this process's arguments.
pub fn main() -> std::process::ExitCode {
    cli::main()
}

/// The same, with `marker` as the order parameter's method `custom`. The first marker stays.
pub fn main_with(marker: &'static dyn Marker) -> std::process::ExitCode {
    vus_particles::order::marker::CUSTOM.get_or_init(|| marker);
    cli::main()
}
