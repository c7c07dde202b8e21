//! The nucleus in one configuration.

use nalgebra::{Matrix3, Vector3};
use pyo3::prelude::*;
use vus_core::error::{Error, Result, refuse};
use vus_particles::geometry::{Cell, Frame};
use vus_particles::order::{Criterion, Order, OrderKeys, OrderParameter};

use crate::{doubles, parse, released};

/// A box is singular below this share of the volume that its edges would span at right angles.
const FLATTEST: f64 = 1e-6;

/// Each particle's value and label as bytes, the clusters' sizes, whether the nucleus touches its image, and a doubt.
type Found = (Vec<u8>, Vec<u8>, Vec<usize>, bool, Option<String>);

/// Turned so that the box is LAMMPS's.
fn frame(positions: &[u8], edges: [[f64; 3]; 3]) -> Result<Frame> {
    let (matrix, cell) = (Matrix3::from(edges), Cell::from_edges(edges));
    let upright: f64 = matrix.column_iter().map(|edge| edge.norm()).product();
    let Some(inverse) = matrix.try_inverse().filter(|_| cell.volume() > FLATTEST * upright) else {
        refuse!("`box` is singular: its edges span no volume");
    };
    let place =
        |bytes: &[u8]| cell.position((inverse * Vector3::from_iterator(doubles(bytes))).into());
    Ok(Frame { positions: positions.chunks_exact(24).map(place).collect(), cell })
}

#[pyfunction]
pub fn nucleus(
    python: Python,
    positions: &[u8],
    edges: [[f64; 3]; 3],
    types: Vec<u32>,
    keys: &str,
) -> PyResult<Found> {
    released(python, || {
        let criterion = Criterion::try_from(parse::<OrderKeys>(keys)?)
            .map_err(|fault| Error::Input(fault.to_string()))?;
        if criterion.lacks_threshold() {
            refuse!("`threshold` is required for this method");
        }
        let frame = frame(positions, edges)?;
        let mut order = Order::new(criterion, (0..frame.positions.len()).collect(), &types, None)?;
        let clusters = order.measure(&frame)?;
        Ok((
            order.values().iter().flat_map(|own| own.to_ne_bytes()).collect(),
            clusters.labels.iter().flat_map(|own| own.to_ne_bytes()).collect(),
            clusters.sizes,
            clusters.touches_image,
            order.cutoff_doubt().map(|doubt| doubt.to_string()),
        ))
    })
}
