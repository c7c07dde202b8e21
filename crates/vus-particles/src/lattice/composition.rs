//! How many molecules of each kind a phase has.

use std::collections::BTreeMap;
use std::fmt;

use crate::state::Particles;

/// A kind of molecule is known by its atoms' types, and may be a lone atom.
#[derive(Debug, Clone, PartialEq)]
pub struct Composition(BTreeMap<Vec<u32>, usize>);

impl Composition {
    pub(super) fn of(molecules: impl Iterator<Item = Vec<u32>>) -> Self {
        let mut counts = BTreeMap::new();
        molecules.for_each(|kind| *counts.entry(kind).or_default() += 1);
        Self(counts)
    }

    /// Of a whole system, but for its substrate.
    pub fn of_system(particles: &Particles) -> Self {
        let kind =
            |atoms: Vec<usize>| atoms.into_iter().map(|atom| particles.types[atom]).collect();
        Self::of(particles.liquid_molecules().into_iter().map(kind))
    }

    fn molecules(&self) -> usize {
        self.0.values().sum()
    }

    /// Of the molecules, the share that is of this `kind`.
    pub fn share(&self, kind: &[u32]) -> f64 {
        self.0.get(kind).map_or(0.0, |&count| count as f64 / self.molecules() as f64)
    }

    /// The largest difference between its share of a kind and the `other`'s.
    pub fn distance(&self, other: &Self) -> f64 {
        let kinds = self.0.keys().chain(other.0.keys());
        kinds.map(|kind| (self.share(kind) - other.share(kind)).abs()).fold(0.0, f64::max)
    }

    /// The most molecules in these proportions that `stock` is enough for.
    pub fn most_from(&self, stock: &Self) -> usize {
        let limit = |(kind, count): (&Vec<u32>, &usize)| {
            stock.0.get(kind).unwrap_or(&0) * self.molecules() / count
        };
        self.0.iter().map(limit).min().unwrap_or(0)
    }

    /// The fewest atoms that have these proportions, if all molecules have equally many.
    pub fn formula_atoms(&self) -> Option<usize> {
        let size = self.0.keys().next()?.len();
        let is_whole = |unit: &usize| {
            self.0.values().all(|count| (count * unit).is_multiple_of(self.molecules()))
        };
        let unit = (1..=self.molecules()).find(is_whole)?;
        self.0.keys().all(|kind| kind.len() == size).then_some(unit * size)
    }
}

impl fmt::Display for Composition {
    fn fmt(&self, output: &mut fmt::Formatter) -> fmt::Result {
        let part = |kind: &Vec<u32>| match kind[..] {
            [lone] => format!("{:.1}% of type {lone}", 100.0 * self.share(kind)),
            _ => format!("{:.1}% of molecules of types {kind:?}", 100.0 * self.share(kind)),
        };
        output.write_str(&self.0.keys().take(6).map(part).collect::<Vec<_>>().join(" and "))
    }
}
