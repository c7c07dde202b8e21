//! A model and a frame in; forces, energy and virial out.
//!
//! The kernels work in the model's own σ and ε, so that single precision serves every unit style.

mod bins;
mod commands;
mod eam;
mod field;
mod ions;
mod lennard_jones;
mod mie;
mod neighborhood;
mod pairs;
mod shells;
mod stillinger_weber;
mod stillinger_weber_mixture;
mod tabulated;
mod virial;
mod water;

use vus_particles::geometry::Vector3;
use vus_particles::simd::*;

use bins::Kinds;
pub use commands::PairCommands;
pub use eam::{Eam, EamFile, EamFormat};
pub(crate) use field::ForceField;
pub use ions::Ions;
pub use lennard_jones::LennardJones;
pub use mie::Mie;
pub use stillinger_weber::StillingerWeber;
pub use stillinger_weber_mixture::StillingerWeberMixture;
pub use tabulated::{PairSample, PairSource, Tabulated};
pub(crate) use water::{Arms, Pose, WaterField, molecules};
pub use water::{Water, WaterShape};

/// A force field with a vectorised kernel.
pub(crate) trait Potential {
    /// The kernel's units of length and energy, σ and ε.
    fn scales(&self) -> (f64, f64);

    /// In σ.
    fn reduced_cutoff<R: Real>(&self) -> f64;

    /// Those that its kernel tells apart.
    fn kinds(&self) -> Option<&Kinds> {
        None
    }

    /// Or else that kernel runs over a flat list of pairs.
    fn has_shells(&self) -> bool {
        self.kinds().is_some()
    }

    /// Those of a kernel over shells.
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

            fn has_shells(&self) -> bool {
                match self { $(Self::$name(own) => own.has_shells()),* }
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

models!(StillingerWeber, StillingerWeberMixture, LennardJones, Mie, Eam, Tabulated);

impl Model {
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
    /// Whether the forces only propose a move. They may then follow a rounded form of a step in the energy.
    pub is_proposal: bool,
}

impl Wanted {
    /// As for a volume move.
    pub const ENERGY: Self =
        Self { forces: false, energy: true, virial: false, is_proposal: false };
    pub(crate) const ALL: Self = Self { forces: true, virial: true, ..Self::ENERGY };
}

/// Sums over all atoms.
#[derive(Debug, Clone, Copy, Default)]
pub struct Totals {
    /// The potential energy.
    pub energy: f64,
    /// −Σ d ⊗ ∂U/∂d, as xx, yy, zz, xy, xz, yz.
    pub virial: [f64; 6],
}

impl Totals {
    fn scaled(self, factor: f64) -> Self {
        Self { energy: self.energy * factor, virial: self.virial.map(|sum| sum * factor) }
    }

    pub(crate) fn add(&mut self, energy: f64, virial: [f64; 6]) {
        self.energy += energy;
        self.virial.iter_mut().zip(virial).for_each(|(sum, term)| *sum += term);
    }

    /// virial += arm ⊗ force
    #[inline(always)]
    pub(crate) fn add_lever(&mut self, arm: Vector3, force: Vector3) {
        for (sum, (a, b)) in self.virial.iter_mut().zip(COMPONENTS) {
            *sum += arm[a] * force[b];
        }
    }
}

/// Those of a virial.
const COMPONENTS: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)];

/// Everything about one frame, in the deck's units.
#[derive(Debug, Clone)]
pub struct Evaluation {
    /// The energy and the virial.
    pub totals: Totals,
    /// On each atom. For rigid water, each molecule's force and then its torque over a bond's length.
    pub forces: Vec<Vector3>,
}
