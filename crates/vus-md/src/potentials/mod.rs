//! A model and a frame in; forces, energy and virial out.
//!
//! The kernels work in the model's own σ and ε, so that single precision serves every unit style.

mod field;
mod lennard_jones;
mod mie;
mod stillinger_weber;
#[cfg(test)]
mod tests;

use vus_particles::geometry::Vector3;
use vus_particles::neighbors::NearPairs;
use vus_particles::simd::*;

pub use field::ForceField;
pub use lennard_jones::LennardJones;
pub use mie::Mie;
pub use stillinger_weber::StillingerWeber;

/// A force field with a vectorised kernel.
trait Potential: Sized {
    /// LAMMPS's name for it.
    const STYLE: &str;

    /// The error is a reason why the native engine cannot serve, to follow "because".
    fn read(pair: &PairCommands) -> Result<Self, String>;

    /// The kernel's units of length and energy, σ and ε.
    fn scales(&self) -> (f64, f64);

    /// In σ.
    fn reduced_cutoff<R: Real>(&self) -> f64;

    /// Adds each pair's gradient, and returns the energy in ε. It must be `#[inline(always)]`.
    fn evaluate<R: Real, S: Simd>(
        &self,
        simd: S,
        near: &NearPairs<R>,
        wanted: Wanted,
        buffers: &mut Buffers<R>,
        gradients: &mut Gradients<R, S>,
    ) -> f64;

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
            /// The error is a reason why the native engine cannot serve, to follow "because".
            pub fn read(pair: &PairCommands) -> Result<Self, String> {
                $(if pair.style == $name::STYLE { return $name::read(pair).map(Self::$name); })*
                Err(format!("`pair_style {}` is none of {}", pair.style, [$($name::STYLE),*].join(", ")))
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

            #[inline(always)]
            fn evaluate<R: Real, S: Simd>(
                &self, simd: S, near: &NearPairs<R>, wanted: Wanted, buffers: &mut Buffers<R>, gradients: &mut Gradients<R, S>,
            ) -> f64 {
                match self { $(Self::$name(own) => own.evaluate(simd, near, wanted, buffers, gradients)),* }
            }
        }
    };
}

models!(StillingerWeber, LennardJones, Mie);

impl Model {
    /// In the deck's unit.
    pub fn cutoff(&self) -> f64 {
        self.reduced_cutoff::<f64>() * self.scales().0
    }
}

/// What a deck says of the forces between its atoms.
pub struct PairCommands<'a> {
    /// The `pair_style`, less any accelerator's suffix.
    pub style: &'a str,
    /// The words that follow it.
    pub arguments: &'a [String],
    /// The words after the two types, in the last `pair_coeff` that covers the atoms.
    pub coefficients: Option<&'a [String]>,
    /// The atoms' type.
    pub kind: u32,
    /// As `pair_modify` sets it.
    pub shift: bool,
    /// Likewise.
    pub tail: bool,
    /// Gives the text of a potential file that the deck names.
    pub read_file: &'a dyn Fn(&str) -> Result<String, String>,
}

impl PairCommands<'_> {
    fn coefficients(&self) -> Result<&[String], String> {
        self.coefficients.ok_or("the deck has no `pair_coeff` command for its atoms".into())
    }

    /// The coefficients and then the arguments, so that a pair's own cutoff comes before the style's.
    fn numbers(&self) -> Result<Vec<f64>, String> {
        let words = self.coefficients()?.iter().chain(self.arguments);
        Ok(words.map_while(|word| vus_particles::formats::number(word)).collect())
    }
}

/// Memory that a many-body kernel keeps between its passes.
#[derive(Default)]
struct Buffers<R> {
    per_atom: Vec<Record<R>>,
    per_pair: [Vec<R>; 4],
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

/// Where a kernel puts each pair's gradient G = ∂U/∂d.
struct Gradients<'a, R: Real, S: Simd> {
    to_fractional: Matrix<R, S>,
    forces: &'a mut [[R; 4]],
    /// The last gradients, and where their pairs start. They are added one block late, so that the
    /// CPU has that to do while it works out the next.
    rows: &'a mut Rows<R>,
    waiting: Option<usize>,
    virial: Option<[Lanes<R, S>; 6]>,
}

impl<R: Real, S: Simd> Gradients<'_, R, S> {
    #[inline(always)]
    fn flush(&mut self, simd: S, near: &NearPairs<R>) {
        if let Some(at) = self.waiting.take() {
            near.block(simd, at).exchange(simd, self.forces, self.rows);
        }
    }

    /// Fᵢ += G, Fⱼ −= G, virial −= d ⊗ G
    #[inline(always)]
    fn add(
        &mut self,
        simd: S,
        near: &NearPairs<R>,
        at: usize,
        d: [Lanes<R, S>; 3],
        gradient: [Lanes<R, S>; 3],
    ) {
        let [x, y, z] = self.to_fractional.times(gradient);
        near.prefetch_rows::<S, _>(at, self.forces);
        self.flush(simd, near);
        self.rows.set(simd, [x, y, z, splat::<R, S>(simd, 0.0)]);
        self.waiting = Some(at);
        if let Some(virial) = &mut self.virial {
            for (sum, (a, b)) in
                virial.iter_mut().zip([(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)])
            {
                *sum = (-d[a]).mul_add(gradient[b], *sum);
            }
        }
    }
}

/// Zeroes the lanes of the block at `at` that only pad the last vector.
#[inline(always)]
fn without_padding<R: Real, S: Simd>(
    near: &NearPairs<R>,
    at: usize,
    lanes: Lanes<R, S>,
) -> Lanes<R, S> {
    if at + Lanes::<R, S>::LEN <= near.count() {
        return lanes;
    }
    let mut kept = lanes;
    unrolled!(lane < Lanes::<R, S>::LEN => {
        kept[lane] = if at + lane < near.count() { lanes[lane] } else { R::default() };
    });
    kept
}
