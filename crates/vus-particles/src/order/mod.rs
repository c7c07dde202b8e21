//! A frame in, cluster sizes out. Any two neighbours in the new phase are in one cluster.

mod bonds;
mod bubble;
pub mod calibration;
mod clusters;
mod criterion;
mod harmonics;
pub mod marker;
#[cfg(test)]
mod nuclei;
mod polymorph;
#[cfg(test)]
mod tests;

use vus_core::error::Result;
use vus_core::transition::Transition;
use vus_core::warning::Warning;

use crate::geometry::Frame;
pub use bonds::BondOrder;
pub use clusters::Clusters;
pub use criterion::{Criterion, KeyFault, Method, OrderKeys, Rule};
pub use marker::Formula;
pub use polymorph::{Census, census};

/// Anything that finds the clusters of a new phase.
pub trait OrderParameter {
    /// The clusters in `frame`, which holds all atoms.
    fn measure(&mut self, frame: &Frame) -> Result<Clusters>;

    /// For each atom that counts in the last frame, what it was judged by.
    fn values(&self) -> &[f64] {
        &[]
    }

    /// The mean number of neighbours in the last frame.
    fn mean_neighbors(&self) -> f64 {
        0.0
    }
}

/// Applies any [`Criterion`].
pub struct Order {
    criterion: Criterion,
    selection: Vec<usize>,
    parameter: Box<dyn OrderParameter>,
    /// The axes along which no particle sees an image.
    pub open: [bool; 3],
}

impl Order {
    /// `types` are those of all atoms. The method `lammps` needs a `formula`, which only an engine can give.
    pub fn new(
        criterion: Criterion,
        selection: Vec<usize>,
        types: &[u32],
        formula: Option<Formula>,
    ) -> Result<Self> {
        let parameter = criterion.order_parameter(selection.clone(), types, formula)?;
        Ok(Self { criterion, selection, parameter, open: [false; 3] })
    }

    /// The atoms that count.
    pub fn selection(&self) -> &[usize] {
        &self.selection
    }

    /// Says so if the last frame's neighbour count suggests a cutoff in the wrong unit.
    pub fn cutoff_doubt(&self) -> Option<Warning> {
        let (cutoff, neighbors) = (self.criterion.reach(), self.parameter.mean_neighbors());
        let fewest =
            if self.criterion.transition() == Transition::Condensation { 0.0 } else { 1.0 };
        (!(fewest..=100.0).contains(&neighbors)).then_some(Warning::OddCutoff { cutoff, neighbors })
    }
}

impl OrderParameter for Order {
    fn measure(&mut self, frame: &Frame) -> Result<Clusters> {
        if !self.open.contains(&true) {
            return self.parameter.measure(frame);
        }
        let cell = frame.cell.padded(self.open, self.criterion.reach());
        self.parameter.measure(&Frame { cell, positions: frame.positions.clone() })
    }

    fn values(&self) -> &[f64] {
        self.parameter.values()
    }
}
