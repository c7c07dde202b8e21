//! The program, tested as its users run it.

mod bad_input;
mod common;
mod fit;
mod forecast;
mod job_script;
mod order;
mod rate;
#[cfg(feature = "lammps")]
mod simulation;
