//! Order parameters that mark each particle by its neighbours, or by a test of the user's own.

use std::sync::OnceLock;

use vus_core::error::{Error, Result, refuse};

use super::bubble::Grid;
use super::{Clusters, OrderParameter};
use crate::geometry::{Frame, Vector3};
use crate::neighbors::pairs_within;

/// A particle within the `cutoff` of another.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Neighbor {
    /// Its place among the particles that count.
    pub index: usize,
    /// From the other particle to this one, across the box's faces too, in the deck's unit.
    pub separation: [f64; 3],
}

/// Says which particles belong to the new phase. The nucleus is the largest cluster of those.
///
/// See `examples/tetrahedral.rs`.
pub trait Marker: Sync {
    /// One answer for each particle, given each one's neighbours. The sampling is exact only if the
    /// answers depend on nothing else.
    fn mark(&self, neighbors: &[Vec<Neighbor>]) -> Vec<bool>;
}

/// For `method = "custom"`.
pub static CUSTOM: OnceLock<&'static dyn Marker> = OnceLock::new();

fn neighbor_lists(count: usize, pairs: &[(usize, usize, Vector3)]) -> Vec<Vec<Neighbor>> {
    let mut lists = vec![Vec::new(); count];
    for &(i, j, separation) in pairs {
        lists[i].push(Neighbor { index: j, separation });
        lists[j].push(Neighbor { index: i, separation: separation.map(|along| -along) });
    }
    lists
}

/// Gives a value for every atom of a frame, which is not zero in the new phase.
pub type Formula = Box<dyn FnMut(&Frame) -> Result<Vec<f64>>>;

pub(super) enum Test {
    /// At least so many.
    Neighbors(u32),
    Formula(Formula),
    Custom(&'static dyn Marker),
}

/// Joins the particles that pass its test or, with a grid, the space that is far from them.
pub(super) struct Marking {
    test: Test,
    grid: Option<Grid>,
    cutoff: f64,
    selection: Vec<usize>,
    values: Vec<f64>,
    mean_neighbors: f64,
}

impl Marking {
    pub fn new(test: Test, grid: Option<Grid>, cutoff: f64, selection: Vec<usize>) -> Self {
        Self { test, grid, cutoff, selection, values: Vec::new(), mean_neighbors: 0.0 }
    }
}

impl OrderParameter for Marking {
    fn measure(&mut self, frame: &Frame) -> Result<Clusters> {
        let (counted, count) = (frame.select(&self.selection), self.selection.len());
        if !counted.fractional().flatten().all(|share| share.abs() < 2e9) {
            refuse!("a position is not finite, or lies billions of box lengths away");
        }
        let pairs = pairs_within(&counted, self.cutoff)?;
        self.mean_neighbors = 2.0 * pairs.len() as f64 / count.max(1) as f64;
        self.values = match &mut self.test {
            Test::Formula(formula) => {
                let all = formula(frame)?;
                self.selection.iter().map(|&atom| all[atom]).collect()
            }
            Test::Custom(marker) => {
                marker.mark(&neighbor_lists(count, &pairs)).into_iter().map(f64::from).collect()
            }
            Test::Neighbors(_) => {
                let mut neighbors = vec![0.0; count];
                pairs.iter().flat_map(|&(i, j, _)| [i, j]).for_each(|at| neighbors[at] += 1.0);
                neighbors
            }
        };
        if self.values.len() != count || self.values.iter().any(|value| value.is_nan()) {
            return Err(Error::Failure(format!(
                "the order parameter did not give an answer for each of the {count} particles"
            )));
        }
        let is_marked = |&value: &f64| match self.test {
            Test::Neighbors(least) => value >= f64::from(least),
            _ => value != 0.0,
        };
        let marked: Vec<bool> = self.values.iter().map(is_marked).collect();
        if let Some(grid) = &mut self.grid {
            return Ok(grid.bubbles(&counted, &marked));
        }
        let links = pairs.into_iter().filter(|&(i, j, _)| marked[i] && marked[j]);
        Ok(Clusters::join(&marked, links, self.cutoff))
    }

    fn values(&self) -> &[f64] {
        &self.values
    }

    fn mean_neighbors(&self) -> f64 {
        self.mean_neighbors
    }
}
