//! The program, tested as its users run it.

mod architecture;
mod bad_input;
mod common;
mod fit;
mod order;
#[cfg(feature = "lammps")]
mod simulation;
