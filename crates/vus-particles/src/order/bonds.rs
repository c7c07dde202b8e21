//! Criteria that mark a particle as solid: the averaged q6 of Lechner and Dellago
//! (doi:10.1063/1.2977970), and the count of solid bonds of ten Wolde, Ruiz-Montero and Frenkel
//! (doi:10.1063/1.471721).
//!
//! The staggered q4 is their averaged q4, with each bond between like atoms counted as negative. In B2 the eight unlike
//! neighbours and the six like ones have Y₄ₘ of opposite signs, so they then add up, and only if the species are in order.

use vus_core::error::{Result, refuse};

use super::harmonics::Harmonics;
use super::{Clusters, OrderParameter};
use crate::geometry::Frame;
use crate::neighbors::{NearPairs, PairList, SPARE_ATOMS, Supercell};
use crate::simd::{Level, MAX_LANES, Simd, Width, dispatch};

#[derive(Clone, Copy)]
pub(super) struct Solidity {
    pub cutoff: f64,
    pub threshold: Option<f64>,
    /// `None` judges by the averaged harmonics.
    pub min_bonds: Option<u32>,
    /// Whether the new phase is what is not solid.
    pub is_melting: bool,
}

/// Finds the solid particles, and keeps its buffers between frames.
pub struct BondOrder {
    criterion: Solidity,
    selection: Vec<usize>,
    /// For the staggered q4, each particle's atom type.
    species: Option<Vec<u32>>,
    signs: Vec<f64>,
    pub(super) level: Level,
    list: PairList,
    near: NearPairs<f64>,
    coordinates: Vec<[f64; 4]>,
    fixed: Vec<[u32; 4]>,
    harmonics: Harmonics,
    values: Vec<f64>,
    mean_neighbors: f64,
}

/// The one of so many particles that an `atom` of a supercell is a copy of.
fn original(atom: usize, count: usize) -> usize {
    if atom < count { atom } else { atom % count }
}

impl BondOrder {
    pub(super) fn new(
        criterion: Solidity,
        selection: Vec<usize>,
        species: Option<Vec<u32>>,
    ) -> Self {
        Self {
            criterion,
            selection,
            species,
            signs: Vec::new(),
            level: Width::best().1,
            list: PairList::default(),
            near: NearPairs::default(),
            coordinates: Vec::new(),
            fixed: Vec::new(),
            harmonics: Harmonics::default(),
            values: Vec::new(),
            mean_neighbors: 0.0,
        }
    }

    /// For each particle in `frame`, the threshold below which it is solid.
    pub fn margins(&mut self, frame: &Frame) -> Result<Vec<f64>> {
        self.measure(frame)?;
        let Some(needed) = self.criterion.min_bonds else { return Ok(self.values().to_vec()) };
        let mut bonds = vec![Vec::new(); self.values.len()];
        for (i, j) in self.near.pairs() {
            let alignment = self.harmonics.alignment(i, j);
            bonds[i].push(alignment);
            bonds[j].push(alignment);
        }
        let margin = |bonds: &mut Vec<f64>| {
            bonds.sort_by(|a, b| b.total_cmp(a));
            bonds.get(needed as usize - 1).copied().unwrap_or(-1.0)
        };
        Ok(bonds[..self.selection.len()].iter_mut().map(margin).collect())
    }

    #[inline(always)]
    fn find_values<S: Simd>(&mut self, simd: S, cell: &crate::geometry::Cell) {
        let count = self.coordinates.len() - SPARE_ATOMS;
        self.near.filter(simd, &self.list, cell, &self.coordinates, self.criterion.cutoff);
        let signs = self.species.as_ref().map(|species| {
            let of = |atom: usize| species[original(atom, species.len())];
            self.signs.clear();
            self.signs
                .extend(self.near.pairs().map(|(i, j)| if of(i) == of(j) { -1.0 } else { 1.0 }));
            self.signs.extend([0.0; MAX_LANES]);
            &self.signs[..]
        });
        self.harmonics.sum(simd, &self.near, count, signs);
        if self.criterion.min_bonds.is_some() {
            let threshold = self.criterion.threshold.unwrap_or(1.0);
            self.harmonics.solid_bonds(simd, &self.near, threshold, &mut self.values);
        } else {
            self.harmonics.averaged(simd, &self.near, &mut self.values);
        }
    }
}

impl OrderParameter for BondOrder {
    fn measure(&mut self, frame: &Frame) -> Result<Clusters> {
        let count = self.selection.len();
        let supercell = Supercell::new(&frame.cell, count, self.criterion.cutoff)?;
        let cell = supercell.cell(&frame.cell);
        let wrap = |value: f64| value - f64::from(value as i32);
        let fractional: Vec<_> = (frame.select(&self.selection).fractional())
            .map(|[x, y, z]| [wrap(x), wrap(y), wrap(z), 0.0])
            .collect();
        if !fractional.as_flattened().iter().all(|value| value.abs() < 1.0) {
            refuse!("a position is not finite, or lies billions of box lengths away");
        }
        supercell.coordinates::<f64>(&fractional, &mut self.coordinates);
        supercell.coordinates::<f32>(&fractional, &mut self.fixed);
        let atoms = count * supercell.copies();
        self.list.build(self.level, &cell, &self.fixed[..atoms], self.criterion.cutoff)?;
        dispatch!(self.level, simd => self.find_values(simd, &cell));
        self.mean_neighbors = 2.0 * self.near.count() as f64 / atoms.max(1) as f64;
        if self.harmonics.has_overlap() {
            refuse!("two particles are in the same place");
        }

        let Solidity { threshold, min_bonds, is_melting, .. } = self.criterion;
        let limit =
            threshold.map(|threshold| min_bonds.map_or(threshold, |bonds| f64::from(bonds) - 0.5));
        let is_new = |&value: &f64| limit.is_some_and(|limit| (value > limit) != is_melting);
        let marked: Vec<bool> = self.values().iter().map(is_new).collect();
        let links = (self.near.pairs().enumerate())
            .map(|(pair, (i, j))| (pair, original(i, count), original(j, count)))
            .filter(|&(_, i, j)| marked[i] & marked[j])
            .map(|(pair, i, j)| (i, j, self.near.separation(pair)));
        Ok(Clusters::join(&marked, links, self.criterion.cutoff))
    }

    fn values(&self) -> &[f64] {
        &self.values[..self.selection.len()]
    }

    fn mean_neighbors(&self) -> f64 {
        self.mean_neighbors
    }
}
