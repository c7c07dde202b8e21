//! Smooth particle-mesh Ewald (Essmann and others, doi:10.1063/1.470117): charges in, the smooth part of their
//! energy and forces out.
//!
//! Each charge is screened by a polynomial cloud in place of a Gaussian. The pairs' part then ends exactly at its
//! range, with no jump in the energy or the force for hybrid Monte Carlo to reject, and it needs no error function.

mod convolution;
mod design;
mod influence;
mod mesh;
mod screening;
mod splines;

pub use design::{Charges, Ewald};
pub use mesh::{Mesh, Smooth};
pub use screening::{Screening, TERMS};
