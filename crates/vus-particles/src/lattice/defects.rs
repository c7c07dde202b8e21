//! What a crystal's own sites say of it: its symmetry, and the vacancies that a molten nucleus has left in it.

use vus_core::error::Result;

use crate::geometry::{Frame, Vector3, add_scaled, difference, dot};
use crate::neighbors::pairs_within;

/// In spacings: past the first shell of each cubic lattice, and at none of its shells.
const FIRST_SHELL: f64 = 1.35;
/// In spacings: a site this near to a particle of the nucleus belongs to it.
const MARGIN: f64 = 2.0;

fn spacing(frame: &Frame) -> f64 {
    (frame.cell.volume() / frame.positions.len() as f64).cbrt()
}

/// Whether it is a perfect lattice that looks alike along all three axes.
pub fn has_cubic_axes(frame: &Frame) -> Result<bool> {
    let pairs = pairs_within(frame, FIRST_SHELL * spacing(frame))?;
    // An ideal hexagonal packing differs only in the fourth power.
    Ok([2, 4].into_iter().all(|power| {
        let moment = |axis: usize| pairs.iter().map(|(.., step)| step[axis].powi(power)).sum();
        let [x, y, z]: Vector3 = [0, 1, 2].map(moment);
        (x - y).abs().max((x - z).abs()) < 1e-5 * x
    }))
}

/// The vacancies less the interstitials in the crystal around a `nucleus`, which is the excess of particles over sites
/// within that. `sites` has each particle's first place, in units of the edges.
pub fn shed_vacancies(frame: &Frame, sites: &[Vector3], nucleus: &[Vector3]) -> Result<i64> {
    let (cell, count) = (frame.cell, sites.len());
    let sites = Vec::from_iter(sites.iter().map(|&site| cell.position(site)));
    // The lattice may have drifted. Most particles are still on their own sites.
    let drift = [0, 1, 2].map(|axis| {
        let step = |(&at, &site)| cell.nearest_image(difference(at, site))[axis];
        let mut steps = Vec::from_iter(frame.positions.iter().zip(&sites).map(step));
        *steps.select_nth_unstable_by(count / 2, f64::total_cmp).1
    });
    let sites = Vec::from_iter(sites.into_iter().map(|site| add_scaled(site, 1.0, drift)));
    // Each site within reach of one of the `points`, that point, and their squared distance.
    let near = |points: &[Vector3], reach: f64| -> Result<_> {
        let both = Frame { cell, positions: [&sites, points].concat() };
        let pairs = pairs_within(&both, reach * spacing(frame))?.into_iter();
        let mixed = pairs.filter(move |&(i, j, _)| (i < count) != (j < count));
        Ok(mixed.map(move |(i, j, step)| (i.min(j), i.max(j) - count, dot(step, step))))
    };
    let mut is_inside = vec![false; count];
    near(nucleus, MARGIN)?.for_each(|(site, ..)| is_inside[site] = true);
    let mut nearest = vec![(f64::INFINITY, false); count];
    for (site, particle, square) in near(&frame.positions, FIRST_SHELL)? {
        if square < nearest[particle].0 {
            nearest[particle] = (square, is_inside[site]);
        }
    }
    let particles: i64 = nearest.into_iter().map(|(_, is_inside)| i64::from(is_inside)).sum();
    Ok(particles - is_inside.into_iter().map(i64::from).sum::<i64>())
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use vus_core::testing::random;

    use super::*;
    use crate::lattice::Lattice::*;

    #[test]
    fn only_an_unstrained_cubic_lattice_has_cubic_axes() {
        for (lattice, is_cubic) in
            [(Fcc, true), (Bcc, true), (IceIc, true), (Hcp, false), (IceIh, false)]
        {
            assert_eq!(has_cubic_axes(&lattice.block(1.0, 600, 2.0)).unwrap(), is_cubic);
        }
        let mut strained = Fcc.block(1.0, 600, 1.0);
        strained.cell = strained.cell.stretched([1.0, 1.0, 1.002]);
        strained.positions.iter_mut().for_each(|at| at[2] *= 1.002);
        assert!(!has_cubic_axes(&strained).unwrap());
    }

    #[test]
    fn particles_that_have_moved_into_the_nucleus_are_counted_whatever_the_drift() {
        let (mut frame, mut random) = (Fcc.block(1.0, 4000, 1.0), random(1));
        let (sites, middle) = (Vec::from_iter(frame.fractional()), frame.cell.position([0.5; 3]));
        let is_molten = |at: &Vector3| dot(difference(*at, middle), difference(*at, middle)) < 9.0;
        let mut shake =
            |at: Vector3, reach: f64| at.map(|x| x + random.random_range(-reach..reach));
        for at in &mut frame.positions {
            *at = add_scaled(shake(*at, if is_molten(at) { 0.9 } else { 0.2 }), 0.4, [1.0; 3]);
        }
        for moved in 0..4 {
            let nucleus = Vec::from_iter(frame.positions.iter().copied().filter(is_molten));
            assert_eq!(shed_vacancies(&frame, &sites, &nucleus).unwrap(), moved as i64);
            frame.positions[moved] = shake(middle, 1.0);
        }
    }
}
