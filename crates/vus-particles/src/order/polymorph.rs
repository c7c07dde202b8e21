//! Which crystal each particle of a nucleus sits in.
//!
//! With four neighbours, a particle whose bonds are all staggered is cubic, and one with an eclipsed
//! bond is hexagonal (CHILL+: Nguyen and Molinero, doi:10.1021/jp510289t). Otherwise the signs of the
//! averaged w6 and w4 tell bcc, hcp and fcc apart (Lechner and Dellago, doi:10.1063/1.2977970).
//! Those take the twelve nearest neighbours whatever the criterion's cutoff: a second shell would turn fcc's signs into hcp's.
//!
//! Both need only Legendre polynomials. A particle's q_lm are the function Σ P_l(u · bond) on the
//! sphere, and w_l is the integral of its cube, times a constant.

use std::collections::BTreeMap;

use vus_core::error::Result;

use crate::geometry::{Frame, Vector3, dot, normalized, scaled};
use crate::neighbors::pairs_within;

/// Enough to integrate a polynomial of degree 18 to within a few parts in a thousand.
const DIRECTIONS: u32 = 400;
/// Over twelve bonds. With less order, as at a nucleus's surface, the signs of w6 and w4 are chance.
const LEAST_Q6: f64 = 0.3;
/// Over six bonds. A simple cubic lattice has 0.76, and a liquid about 0.17.
const LEAST_CUBIC_Q4: f64 = 0.35;
/// A tetrahedral network has fewer neighbours than this, at its surface too.
const OPEN: f64 = 5.5;
/// This multiple of a criterion's cutoff takes in twelve neighbours.
const FARTHER: f64 = 1.25;

/// The number of particles in each kind of crystal.
pub type Census = BTreeMap<String, usize>;

/// Each particle's neighbours, and the unit vectors to them, from the nearest on.
struct Bonds(Vec<Vec<(usize, Vector3)>>);

fn legendre(degree: u32, x: f64) -> f64 {
    let next = |(before, last): (f64, f64), at: u32| {
        let at = f64::from(at);
        (last, ((2.0 * at + 1.0) * x * last - at * before) / (at + 1.0))
    };
    (1..degree).fold((1.0, x), next).1
}

impl Bonds {
    /// `pairs` go from the nearest on.
    fn of(pairs: &[(usize, usize, Vector3)], particles: usize) -> Self {
        let mut bonds = vec![Vec::new(); particles];
        for &(i, j, along) in pairs {
            bonds[i].push((j, normalized(along)));
            bonds[j].push((i, scaled(normalized(along), -1.0)));
        }
        Self(bonds)
    }

    fn tetrahedral(&self, particle: usize) -> &'static str {
        let product = |i: usize, j: usize| -> f64 {
            let pairs = self.0[i].iter().flat_map(|a| self.0[j].iter().map(move |b| dot(a.1, b.1)));
            pairs.map(|cosine| legendre(3, cosine)).sum()
        };
        let alignment = |&(other, _): &(usize, Vector3)| {
            product(particle, other) / (product(particle, particle) * product(other, other)).sqrt()
        };
        let alignments: Vec<f64> = self.0[particle].iter().map(alignment).collect();
        let count = |low: f64, high: f64| {
            alignments.iter().filter(|value| (low..high).contains(*value)).count()
        };
        match (alignments.len(), count(-2.0, -0.8), count(-0.35, 0.25)) {
            (4, 4, _) => "cubic",
            (4, 3, 1) => "hexagonal",
            _ => "other",
        }
    }

    /// The averaged q_l over each particle's `nearest` bonds, and the averaged w_l but for a factor.
    fn averaged(&self, particle: usize, degree: u32, nearest: usize) -> (f64, f64) {
        let bonds = |member: usize| &self.0[member][..nearest.min(self.0[member].len())];
        let shell = || bonds(particle).iter().map(|&(other, _)| other).chain([particle]);
        let at = |direction: Vector3| -> f64 {
            let own = |member: usize| {
                let terms =
                    bonds(member).iter().map(|bond| legendre(degree, dot(bond.1, direction)));
                terms.sum::<f64>() / nearest as f64
            };
            shell().map(own).sum::<f64>() / (nearest + 1) as f64
        };
        let values: Vec<f64> = (0..DIRECTIONS).map(|index| at(spiral(index))).collect();
        let [square, cube] = [2, 3].map(|power| {
            values.iter().map(|value| value.powi(power)).sum::<f64>() / f64::from(DIRECTIONS)
        });
        ((f64::from(2 * degree + 1) * square).sqrt(), cube)
    }

    fn dense(&self, particle: usize) -> &'static str {
        // The factor is the 3j symbol (l l l; 0 0 0): negative for 6, and positive for 4.
        let (q4, w4) = self.averaged(particle, 4, 6);
        if q4 > LEAST_CUBIC_Q4 && w4 > 0.0 {
            return "simple-cubic";
        }
        match self.averaged(particle, 6, 12) {
            (q6, _) if q6 < LEAST_Q6 => "other",
            (_, w6) if w6 < 0.0 => "bcc",
            _ if self.averaged(particle, 4, 12).1 > 0.0 => "hcp",
            _ => "fcc",
        }
    }
}

/// Directions that cover half of the sphere evenly. An even polynomial needs no more.
fn spiral(index: u32) -> Vector3 {
    let (z, angle) = (
        (f64::from(index) + 0.5) / f64::from(DIRECTIONS),
        2.399_963_229_728_653 * f64::from(index),
    );
    let radius = (1.0 - z * z).sqrt();
    [radius * angle.cos(), radius * angle.sin(), z]
}

/// Of the particles that `labels` puts in the largest cluster. `frame` holds only the particles that count.
pub fn census(frame: &Frame, labels: &[u32], cutoff: f64) -> Result<Census> {
    let members = || (0..labels.len()).filter(|&particle| labels[particle] == 1);
    let mut pairs = pairs_within(frame, FARTHER * cutoff)?;
    pairs.sort_by(|a, b| dot(a.2, a.2).total_cmp(&dot(b.2, b.2)));
    let near = &pairs[..pairs.partition_point(|pair| dot(pair.2, pair.2) < cutoff * cutoff)];
    let count = near.iter().flat_map(|&(i, j, _)| [i, j]).filter(|&end| labels[end] == 1).count();
    let is_open = (count as f64) < OPEN * members().count() as f64;
    let bonds = Bonds::of(if is_open { near } else { &pairs }, frame.positions.len());
    let mut census = Census::new();
    for member in members() {
        let kind = if is_open { bonds.tetrahedral(member) } else { bonds.dense(member) };
        *census.entry(kind.into()).or_default() += 1;
    }
    Ok(census)
}

#[cfg(test)]
mod tests {
    use vus_core::testing::project_file;

    use super::*;
    use crate::formats::Trajectory;
    use crate::lattice::Lattice;
    use crate::testing::shaken;

    #[test]
    fn each_warm_crystal_is_named() {
        let cases = [
            (Lattice::Fcc, 1.36, "fcc"),
            (Lattice::Fcc, 1.75, "fcc"),
            (Lattice::Hcp, 1.36, "hcp"),
            (Lattice::RockSalt, 1.2, "simple-cubic"),
            (Lattice::RockSalt, 1.57, "simple-cubic"),
            (Lattice::Bcc, 1.52, "bcc"),
            (Lattice::IceIc, 1.15, "cubic"),
            (Lattice::IceIh, 1.15, "hexagonal"),
        ];
        for (lattice, cutoff, name) in cases {
            let reach = if cutoff > 1.2 { 0.13 } else { 0.06 };
            let frame = shaken(&lattice.block(1.0, 250, 1.0), 1, reach, [0.0; 3]);
            let count = frame.positions.len();
            let found = census(&frame, &vec![1; count], cutoff).unwrap();
            assert!(found[name] as f64 > 0.95 * count as f64, "{name}: {found:?}");
        }
    }

    #[test]
    fn a_liquid_is_no_crystal() {
        let file = project_file("lammps-inputs/wca/start/liquid.dump.gz");
        let frame = Trajectory::open(&file).unwrap().last_frame().unwrap().frame;
        let mut labels = vec![0; frame.positions.len()];
        labels[..300].fill(1);
        let found = census(&frame, &labels, 1.5).unwrap();
        assert!(found["other"] > 285, "{found:?}");
    }
}
