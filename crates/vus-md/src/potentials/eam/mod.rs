//! The embedded-atom method (Daw and Baskes, doi:10.1103/PhysRevB.29.6443), for any number of elements.
//!
//! ```text
//! U = Σ_atoms F(ρᵢ) + Σ_pairs φ(r)      ρᵢ = Σⱼ ρⱼᵢ(r)
//! G = ∂U/∂d = [φ′ + F′ᵢ ρ′ⱼᵢ + F′ⱼ ρ′ᵢⱼ] d/r
//! ```
//!
//! F, ρ and r φ are the cubics that LAMMPS lays through a file's points, and each slope is that of its cubic.

mod file;
mod kernel;
mod radial;

use std::rc::Rc;

use vus_particles::simd::*;

use super::{Kinds, PairCommands, Potential};
use file::Grid;
pub use file::{EamFile, EamFormat};
use radial::{Cubic, Radial, cubics};

/// The cubics of the elements that a system has.
#[derive(Debug, Clone, PartialEq)]
pub struct Eam {
    /// The file's unit of energy, in the deck's.
    pub energy_unit: f64,
    cutoff: f64,
    kinds: Kinds,
    densities: Grid,
    densest: f64,
    /// For each element, F in each bin.
    embedding: Rc<[Cubic]>,
    /// Of r φ, ρ at the first atom and, in an alloy, ρ at the second.
    fine: Radial,
    coarse: Radial,
}

impl Eam {
    /// `elements` gives each atom type its place in `file`.
    fn new(file: &EamFile, elements: &[(u32, usize)], energy_unit: f64) -> Self {
        let (kinds, used) = Kinds::of(elements);
        let density = |from: usize, at: usize| {
            cubics(file.density[from].get(at).unwrap_or(&file.density[from][0]))
        };
        let functions = |(&first, &second): (&usize, &usize)| {
            let pair = cubics(&file.pair[first.max(second)][first.min(second)]);
            let at_second = (used.len() > 1).then(|| density(first, second));
            Vec::from_iter([pair, density(second, first)].into_iter().chain(at_second))
        };
        let pairs = used.iter().flat_map(|a| used.iter().map(move |b| (a, b)));
        let (pairs, end) = (Vec::from_iter(pairs.map(functions)), file.distances.end());
        Self {
            energy_unit,
            cutoff: file.cutoff,
            kinds,
            densities: file.densities,
            densest: file.densest,
            embedding: used.iter().flat_map(|&own| cubics(&file.embedding[own])).collect(),
            fine: Radial::new(&pairs, end),
            coarse: Radial::coarsest(&pairs, end),
        }
    }

    fn radial<R: Real>(&self) -> &Radial {
        if size_of::<R>() < size_of::<f64>() { &self.coarse } else { &self.fine }
    }

    pub(super) fn read(pair: &PairCommands, format: EamFormat) -> Result<Self, String> {
        // Every funcfl file that the deck names has a say in the grid. Of the others, only the last counts.
        let mut names: Vec<&String> =
            pair.coefficients.iter().filter_map(|words| words.get(2)).collect();
        if format != EamFormat::Funcfl {
            names.drain(..names.len().saturating_sub(1));
        }
        let texts =
            names.iter().map(|name| (pair.read_file)(name)).collect::<Result<Vec<_>, _>>()?;
        let read = |text: &String| EamFile::read(text, format);
        let mut files = texts.iter().map(read).collect::<Result<Vec<_>, _>>()?;
        let element = |&kind: &u32| {
            let words = pair.coefficients(kind)?;
            let place = match format {
                EamFormat::Funcfl => names.iter().position(|&name| Some(name) == words.first()),
                _ => files
                    .first()
                    .zip(words.get(kind as usize))
                    .and_then(|(file, name)| file.place(name).ok()),
            };
            Ok((kind, place.ok_or(format!("`pair_coeff` names no element for type {kind}"))?))
        };
        let elements = pair.types.iter().map(element).collect::<Result<Vec<_>, String>>()?;
        let file =
            if format == EamFormat::Funcfl { EamFile::mixed(&files) } else { files.remove(0) };
        Kinds::of(&elements).0.check(file.distances.points.max(file.densities.points))?;
        Ok(Self::new(&file, &elements, pair.energy_unit_of(&texts[0])))
    }
}

impl Potential for Eam {
    fn scales(&self) -> (f64, f64) {
        (self.cutoff, self.energy_unit)
    }

    fn reduced_cutoff<R: Real>(&self) -> f64 {
        1.0
    }

    fn kinds(&self) -> Option<&Kinds> {
        Some(&self.kinds)
    }

    fn tables<R: Real>(&self) -> [Vec<[R; 4]>; 2] {
        let pad =
            if self.kinds.count() == 1 { Table::<R, 2>::padded } else { Table::<R, 3>::padded };
        [pad(&self.radial::<R>().rows), Table::<R, 1>::padded(&self.embedding)]
    }
}
