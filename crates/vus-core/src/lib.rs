//! What every other crate of vus-lammps builds on.

pub mod error;
pub mod files;
pub mod limits;
pub mod progress;
pub mod random;
#[cfg(feature = "testing")]
#[doc(hidden)]
pub mod testing;
pub mod transition;
pub mod units;
pub mod warning;
