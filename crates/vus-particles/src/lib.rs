//! Particles in a periodic box: a file in, a frame out; a frame in, clusters out.

pub mod formats;
pub mod geometry;
pub mod lattice;
pub mod neighbors;
pub mod order;
pub mod simd;
pub mod state;
pub mod substrate;
#[cfg(any(test, feature = "testing"))]
#[doc(hidden)]
pub mod testing;
