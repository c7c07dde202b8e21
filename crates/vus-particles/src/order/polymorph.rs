//! Which crystal each particle of a nucleus sits in.
//!
//! With four neighbours, a particle whose bonds are all staggered is cubic, and one with an eclipsed
//! bond is hexagonal (CHILL+: Nguyen and Molinero, doi:10.1021/jp510289t). Otherwise the signs of the
//! averaged w6 and w4 tell bcc, hcp and fcc apart (Lechner and Dellago, doi:10.1063/1.2977970).
//!
//! Both need only Legendre polynomials. A particle's q_lm are the function Σ P_l(u · bond) on the
//! sphere, and w_l is the integral of its cube, times a constant.

use std::collections::BTreeMap;

use vus_core::error::Result;

use crate::geometry::{Frame, Vector3, dot};
use crate::neighbors::pairs_within;

/// Enough to integrate a polynomial of degree 18 to within a few parts in a thousand.
const DIRECTIONS: u32 = 400;

/// The number of particles in each kind of crystal.
pub type Census = BTreeMap<String, usize>;

/// Each particle's neighbours, and the unit vectors to them.
struct Bonds(Vec<Vec<(usize, Vector3)>>);

fn legendre(degree: u32, x: f64) -> f64 {
    let next = |(before, last): (f64, f64), at: u32| {
        let at = f64::from(at);
        (last, ((2.0 * at + 1.0) * x * last - at * before) / (at + 1.0))
    };
    (1..degree).fold((1.0, x), next).1
}

impl Bonds {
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

    fn close_packed(&self, particle: usize) -> &'static str {
        let shell = || self.0[particle].iter().map(|&(other, _)| other).chain([particle]);
        let skew = |degree: u32| -> f64 {
            let at = |direction: Vector3| -> f64 {
                let own = |member: usize| {
                    let terms =
                        self.0[member].iter().map(|bond| legendre(degree, dot(bond.1, direction)));
                    terms.sum::<f64>() / self.0[member].len() as f64
                };
                shell().map(own).sum()
            };
            (0..DIRECTIONS).map(|index| at(spiral(index)).powi(3)).sum()
        };
        // The constant is the 3j symbol (l l l; 0 0 0): negative for 6, and positive for 4.
        match () {
            () if self.0[particle].is_empty() => "other",
            () if skew(6) < 0.0 => "bcc",
            () if skew(4) > 0.0 => "hcp",
            () => "fcc",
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
    let mut bonds = Bonds(vec![Vec::new(); frame.positions.len()]);
    for (i, j, along) in pairs_within(frame, cutoff)? {
        let length = dot(along, along).sqrt();
        bonds.0[i].push((j, along.map(|part| part / length)));
        bonds.0[j].push((i, along.map(|part| -part / length)));
    }
    let members = || (0..labels.len()).filter(|&particle| labels[particle] == 1);
    let is_open =
        members().map(|member| bonds.0[member].len()).sum::<usize>() < 6 * members().count();
    let mut census = Census::new();
    for member in members() {
        let kind = if is_open { bonds.tetrahedral(member) } else { bonds.close_packed(member) };
        *census.entry(kind.into()).or_default() += 1;
    }
    Ok(census)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lattice::Lattice;
    use crate::testing::shaken;

    #[test]
    fn each_warm_crystal_is_named() {
        let cases = [
            (Lattice::Fcc, 1.36, "fcc"),
            (Lattice::Hcp, 1.36, "hcp"),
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
}
