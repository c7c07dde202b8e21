//! Chooses the cheapest screening, spline and spacing that keep an accuracy.

use std::f64::consts::{PI, TAU};

use nalgebra::{SMatrix, SVector};
use vus_particles::geometry::{Cell, dot};

use crate::screening::{Screening, TERMS, cloud_transforms};
use crate::splines::{WIDEST, aliased_power, power, sharpening};

/// The spacings within the range that are tried: from the first to the second, each this factor more.
const RESOLUTIONS: (f64, f64, f64) = (3.0, 20.0, 1.04);
/// The accuracy still holds once the box's edges have grown by this factor.
const SWELLING: f64 = 1.05;
/// A point of the mesh takes as much time as so many rows of a spline.
const POINT_COST: f64 = 5.0;
/// A mesh's memory is kept to so many points for each charge, beyond a small mesh's.
const MOST_POINTS: (f64, f64) = (200.0, 2e6);
/// Along each axis, for the integral over the waves.
const WAVES: usize = 6;

/// What the error of a sum depends on, in the deck's units.
#[derive(Debug, Clone, Copy)]
pub struct Charges {
    /// The energy of two unit charges at a unit distance.
    pub coulomb: f64,
    /// How many there are.
    pub count: usize,
    /// Of their sizes.
    pub mean_square: f64,
    /// The box that they fill.
    pub cell: Cell,
}

/// How the sum is split, in the deck's units.
#[derive(Debug, Clone, PartialEq)]
pub struct Ewald {
    /// The energy of two unit charges at a unit distance.
    pub coulomb: f64,
    /// Where the pairs' part ends.
    pub range: f64,
    /// In units of that range.
    pub screening: Screening,
    /// The box that the mesh is made for. It keeps its points in any other, so that the energy is smooth.
    pub mesh_box: Cell,
    pub(crate) order: usize,
    pub(crate) typical_charge: f64,
    spacing: f64,
}

type Clouds = SVector<f64, TERMS>;

/// The best screening for a range of so many spacings, and the error of its forces between random charges,
/// over q² √(density/range). The error's square is Hockney and Eastwood's Q, and is quadratic in the clouds' shares.
fn best_screening(order: usize, resolution: f64) -> Option<(Screening, f64)> {
    let triple = |index: usize, base: usize| [1, base, base * base].map(|unit| index / unit % base);
    let exact = |k: [f64; 3]| {
        Clouds::from_row_slice(&cloud_transforms(dot(k, k).sqrt() * resolution)[..TERMS])
            * (4.0 * PI / dot(k, k))
    };
    let mut squares = SMatrix::<f64, TERMS, TERMS>::zeros();
    for wave in (0..WAVES.pow(3)).map(|index| triple(index, WAVES)).filter(|wave| wave.is_sorted())
    {
        let twins =
            [6.0, 3.0, 1.0][usize::from(wave[0] == wave[1]) + usize::from(wave[1] == wave[2])];
        let k = wave.map(|step| (step as f64 + 0.5) * PI / WAVES as f64);
        let over_axes = |own: fn(usize, f64) -> f64, k: [f64; 3]| -> f64 {
            k.into_iter().map(|k| own(order, k)).product()
        };
        let (influence, all) = (exact(k) * over_axes(sharpening, k), over_axes(aliased_power, k));
        for shift in (0..27).map(|index| triple(index, 3)) {
            let alias = [0, 1, 2].map(|axis| k[axis] + TAU * (shift[axis] as f64 - 1.0));
            let (own, weight) = (over_axes(power, alias), twins * dot(alias, alias));
            let miss = influence * own - exact(alias);
            squares += miss * miss.transpose() * weight
                + influence * influence.transpose() * (weight * own * (all - own));
        }
    }
    let shares = squares.cholesky()?.solve(&Clouds::repeat(1.0));
    let error = (resolution / WAVES.pow(3) as f64 / shares.sum()).sqrt();
    Some((Screening((shares / shares.sum()).into()), error))
}

/// The next even size whose Fourier transform is fast.
fn fast_size(least: f64) -> usize {
    let is_fast =
        |size: &usize| [1, 5, 7].iter().any(|odd| (odd * 6_usize.pow(16)).is_multiple_of(*size));
    ((least.ceil() as usize).max(WIDEST).next_multiple_of(2)..)
        .step_by(2)
        .find(is_fast)
        .unwrap_or(WIDEST)
}

impl Ewald {
    /// The root mean square of a charge's error in the force is at most `force_error`. The error is a reason, to
    /// follow "because".
    pub fn new(charges: Charges, range: f64, force_error: f64) -> Result<Self, String> {
        let Charges { coulomb, count, mean_square, cell } = charges;
        let density = count as f64 / cell.volume();
        let allowed = force_error / (coulomb * mean_square * (density / range).sqrt());
        let design = |order: usize| {
            let (resolution, screening) =
                std::iter::successors(Some(RESOLUTIONS.0), |own| Some(own * RESOLUTIONS.2))
                    .take_while(|&own| own < RESOLUTIONS.1)
                    .find_map(|own| {
                        let (screening, error) = best_screening(order, own)?;
                        (error <= allowed).then_some((own, screening))
                    })?;
            let (spacing, typical_charge) = (range / resolution / SWELLING, mean_square.sqrt());
            let points = cell.volume() / spacing.powi(3);
            let cost = POINT_COST * points + (count * order * order) as f64;
            let ewald =
                Self { coulomb, range, screening, mesh_box: cell, order, typical_charge, spacing };
            (points < MOST_POINTS.0 * count as f64 + MOST_POINTS.1).then_some((cost, ewald))
        };
        let cheapest =
            [6, WIDEST].into_iter().filter_map(design).min_by(|a, b| a.0.total_cmp(&b.0));
        Ok(cheapest.ok_or("the long-range solver's accuracy would need too fine a mesh")?.1)
    }

    /// The points along each edge.
    pub fn shape(&self) -> [usize; 3] {
        let edges = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let edges = edges.map(|unit| self.mesh_box.matrix().times(unit));
        edges.map(|edge| fast_size(dot(edge, edge).sqrt() / self.spacing))
    }
}
