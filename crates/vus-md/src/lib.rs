//! Molecular dynamics: a model and a frame in, a trajectory out.

mod dynamics;
mod engine;
pub mod native;
pub mod potentials;
#[cfg(feature = "testing")]
#[doc(hidden)]
pub mod testing;

pub use dynamics::{Dynamics, Integrator, Precision};
pub use engine::{Engine, Trial};
