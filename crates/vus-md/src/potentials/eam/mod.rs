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

use std::rc::Rc;

use vus_particles::simd::*;

use super::{Kinds, PairCommands, Potential};
use file::Grid;
pub use file::{EamFile, EamFormat};

/// The cubics of the elements that a system has.
#[derive(Debug, Clone, PartialEq)]
pub struct Eam {
    /// The file's unit of energy, in the deck's.
    pub energy_unit: f64,
    cutoff: f64,
    kinds: Kinds,
    densities: Grid,
    distances: Grid,
    densest: f64,
    /// For each element, F in each bin.
    embedding: Rc<[[f64; 4]]>,
    /// For each ordered pair of elements and each bin: r φ, ρ at the first atom and, in an alloy, ρ at the second.
    radial: Rc<[[f64; 4]]>,
}

/// Between each two of `values`, the cubic that has their slopes as five points give them.
fn cubics(values: &[f64]) -> Vec<[f64; 4]> {
    let last = values.len() - 1;
    let slope = |at: usize| {
        let rise = |reach: usize| values[(at + reach).min(last)] - values[at.saturating_sub(reach)];
        match at.min(last - at) {
            0 => rise(1),
            1 => rise(1) / 2.0,
            _ => (8.0 * rise(1) - rise(2)) / 12.0,
        }
    };
    let between = |at: usize| {
        let (rise, from, to) = (values[at + 1] - values[at], slope(at), slope(at + 1));
        [values[at], from, 3.0 * rise - 2.0 * from - to, from + to - 2.0 * rise]
    };
    (0..last).map(between).collect()
}

impl Eam {
    /// `elements` gives each atom type its place in `file`.
    fn new(file: &EamFile, elements: &[(u32, usize)], energy_unit: f64) -> Self {
        let (kinds, used) = Kinds::of(elements);
        let density = |from: usize, at: usize| {
            cubics(file.density[from].get(at).unwrap_or(&file.density[from][0]))
        };
        let mut radial = Vec::new();
        for (&first, &second) in used.iter().flat_map(|a| used.iter().map(move |b| (a, b))) {
            let pair = cubics(&file.pair[first.max(second)][first.min(second)]);
            let parts = [pair, density(second, first), density(first, second)];
            let parts = &parts[..if used.len() == 1 { 2 } else { 3 }];
            radial
                .extend((0..parts[0].len()).flat_map(|bin| parts.iter().map(move |own| own[bin])));
        }
        Self {
            energy_unit,
            cutoff: file.cutoff,
            kinds,
            densities: file.densities,
            distances: file.distances,
            densest: file.densest,
            embedding: used.iter().flat_map(|&own| cubics(&file.embedding[own])).collect(),
            radial: radial.into(),
        }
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
        [pad(&self.radial), Table::<R, 1>::padded(&self.embedding)]
    }
}
