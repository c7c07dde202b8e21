//! A model and a frame in; forces, energy and virial out.
//!
//! The kernels work in the model's own σ and ε, so that single precision serves every unit style.

mod bins;
mod commands;
mod eam;
mod field;
mod lennard_jones;
mod mie;
mod pairs;
mod shells;
mod stillinger_weber;
mod tabulated;

use vus_particles::geometry::Vector3;
use vus_particles::simd::*;

use bins::Kinds;
pub use commands::PairCommands;
pub use eam::{Eam, EamFile, EamFormat};
pub use field::ForceField;
pub use lennard_jones::LennardJones;
pub use mie::Mie;
pub use stillinger_weber::StillingerWeber;
pub use tabulated::{PairSample, PairSource, Tabulated};

/// A force field with a vectorised kernel.
pub(crate) trait Potential {
    /// The kernel's units of length and energy, σ and ε.
    fn scales(&self) -> (f64, f64);

    /// In σ.
    fn reduced_cutoff<R: Real>(&self) -> f64;

    /// Those of a kernel over shells.
    fn kinds(&self) -> Option<&Kinds> {
        None
    }

    /// Likewise.
    fn tables<R: Real>(&self) -> [Vec<[R; 4]>; 2] {
        Default::default()
    }

    /// Adds what lies beyond the cutoff, in the deck's units.
    fn add_tail(&self, _atoms: usize, _volume: f64, _totals: &mut Totals) {}
}

/// An enum, and no trait object, because each kernel is generic over its precision and its width.
macro_rules! models {
    ($($name:ident),*) => {
        /// One of the potentials that the native engine has.
        #[derive(Debug, Clone, PartialEq)]
        pub enum Model {
            $(#[doc = stringify!($name)] $name($name)),*
        }

        impl Model {
            fn kinds(&self) -> Option<&Kinds> {
                match self { $(Self::$name(own) => own.kinds()),* }
            }

            fn tables<R: Real>(&self) -> [Vec<[R; 4]>; 2] {
                match self { $(Self::$name(own) => own.tables()),* }
            }

            fn scales(&self) -> (f64, f64) {
                match self { $(Self::$name(own) => own.scales()),* }
            }

            fn reduced_cutoff<R: Real>(&self) -> f64 {
                match self { $(Self::$name(own) => own.reduced_cutoff::<R>()),* }
            }

            fn add_tail(&self, atoms: usize, volume: f64, totals: &mut Totals) {
                match self { $(Self::$name(own) => own.add_tail(atoms, volume, totals)),* }
            }
        }
    };
}

models!(StillingerWeber, LennardJones, Mie, Eam, Tabulated);

impl Model {
    /// Or else its kernel runs over a flat list of pairs.
    pub(crate) fn has_shells(&self) -> bool {
        self.kinds().is_some()
    }

    /// In the deck's unit.
    pub fn cutoff(&self) -> f64 {
        self.reduced_cutoff::<f64>() * self.scales().0
    }
}

/// What an evaluation is for. Each part that is left out saves time.
#[derive(Debug, Clone, Copy)]
pub struct Wanted {
    /// On each atom.
    pub forces: bool,
    /// The total.
    pub energy: bool,
    /// Needs `forces`.
    pub virial: bool,
}

impl Wanted {
    /// As for a volume move.
    pub const ENERGY: Self = Self { forces: false, energy: true, virial: false };
    pub(crate) const ALL: Self = Self { forces: true, energy: true, virial: true };
}

/// Sums over all atoms.
#[derive(Debug, Clone, Copy, Default)]
pub struct Totals {
    /// The potential energy.
    pub energy: f64,
    /// −Σ d ⊗ ∂U/∂d, as xx, yy, zz, xy, xz, yz.
    pub virial: [f64; 6],
}

/// Everything about one frame, in the deck's units.
#[derive(Debug, Clone)]
pub struct Evaluation {
    /// The energy and the virial.
    pub totals: Totals,
    /// On each atom.
    pub forces: Vec<Vector3>,
}

/// virial −= d ⊗ G
#[inline(always)]
fn add_to_virial<V: SimdFloat<S>, S: Simd>(virial: &mut [V; 6], d: [V; 3], gradient: [V; 3]) {
    for (sum, (a, b)) in virial.iter_mut().zip([(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]) {
        *sum = (-d[a]).mul_add(gradient[b], *sum);
    }
}
