//! Puts water on a tetrahedral lattice by the ice rules: each molecule gives two hydrogen bonds and
//! takes two. The protons are disordered, and their net dipole is as near to zero as loops can make it.

use nalgebra::Matrix3;
use rand::RngExt;
use rand::seq::SliceRandom;
use vus_core::error::{Result, refuse};
use vus_core::random::Random;

use super::Molecule;
use crate::geometry::{Frame, Vector3, add_scaled, difference, dot};
use crate::neighbors::pairs_within;

const LOOPS_PER_SITE: usize = 20;

/// A hydrogen bond, from its donor to its acceptor.
#[derive(Clone, Copy)]
struct Bond {
    from: usize,
    to: usize,
    along: Vector3,
}

impl Bond {
    fn flip(&mut self) {
        *self = Self { from: self.to, to: self.from, along: self.along.map(|x| -x) };
    }
}

struct Network {
    bonds: Vec<Bond>,
    /// Each site's four bonds.
    at_site: Vec<Vec<usize>>,
}

impl Network {
    /// A walk along unused bonds can end only where it began, so it leaves each site as often as it enters.
    fn orient(&mut self, random: &mut Random) {
        self.at_site.iter_mut().for_each(|bonds| bonds.shuffle(random));
        let mut used = vec![false; self.bonds.len()];
        for mut site in 0..self.at_site.len() {
            while let Some(&next) = self.at_site[site].iter().find(|&&bond| !used[bond]) {
                used[next] = true;
                if self.bonds[next].from != site {
                    self.bonds[next].flip();
                }
                site = self.bonds[next].to;
            }
        }
    }

    fn given(&self, site: usize) -> Vec<usize> {
        self.at_site[site].iter().copied().filter(|&bond| self.bonds[bond].from == site).collect()
    }

    fn sum(&self, bonds: impl Iterator<Item = usize>) -> Vector3 {
        bonds.fold([0.0; 3], |sum, bond| add_scaled(sum, 1.0, self.bonds[bond].along))
    }

    /// Turning a closed loop round keeps the rules (Rahman and Stillinger, doi:10.1063/1.1678874).
    /// Only one that winds round the box changes the dipole.
    fn disorder(&mut self, random: &mut Random) {
        let mut dipole = self.sum(0..self.bonds.len());
        let slack = 1e-6 * dot(self.bonds[0].along, self.bonds[0].along);
        for _ in 0..LOOPS_PER_SITE * self.at_site.len() {
            let (mut site, mut path) =
                (random.random_range(0..self.at_site.len()), Vec::<usize>::new());
            let closed = loop {
                if let Some(start) = path.iter().position(|&bond| self.bonds[bond].from == site) {
                    break path.split_off(start);
                }
                let next = self.given(site)[random.random_range(0..2)];
                path.push(next);
                site = self.bonds[next].to;
            };
            let after = add_scaled(dipole, -2.0, self.sum(closed.iter().copied()));
            if dot(after, after) <= dot(dipole, dipole) + slack {
                dipole = after;
                closed.into_iter().for_each(|bond| self.bonds[bond].flip());
            }
        }
    }
}

/// Columns along the bisector of two arms, across it in their plane, and normal to that.
fn axes(first: Vector3, second: Vector3) -> Matrix3<f64> {
    let [a, b] = [first, second].map(|arm| nalgebra::Vector3::from(arm).normalize());
    let (bisector, across) = ((a + b).normalize(), (a - b).normalize());
    Matrix3::from_columns(&[bisector, across, bisector.cross(&across)])
}

/// The oxygen and the two hydrogens. An explicit charge site has a type of its own, and comes later.
fn water_atoms(types: &[u32]) -> Option<[usize; 3]> {
    let alike = |atom: &usize| types.iter().filter(|&&kind| kind == types[*atom]).count();
    let hydrogens: Vec<usize> = (0..types.len()).filter(|atom| alike(atom) == 2).collect();
    let oxygen = (0..types.len()).find(|atom| alike(atom) == 1)?;
    (hydrogens.len() == 2 && types.len() <= 4).then(|| [oxygen, hydrogens[0], hydrogens[1]])
}

/// A copy of `molecule` on each of `sites`.
pub fn fill(sites: &Frame, molecule: &Molecule, random: &mut Random) -> Result<Frame> {
    let Some([oxygen, first, second]) = water_atoms(&molecule.types) else {
        refuse!(
            "ice is built of molecules with one oxygen and two hydrogens: give a file with the crystal"
        );
    };
    let count = sites.positions.len();
    // The first shell is at 0.87 of this length, and the second at 1.41.
    let pairs = pairs_within(sites, 1.1 * (sites.cell.volume() / count as f64).cbrt())?;
    let mut network = Network { bonds: Vec::new(), at_site: vec![Vec::new(); count] };
    for (index, (from, to, along)) in pairs.into_iter().enumerate() {
        network.bonds.push(Bond { from, to, along });
        network.at_site[from].push(index);
        network.at_site[to].push(index);
    }
    network.orient(random);
    network.disorder(random);

    let arms: Vec<Vector3> =
        molecule.positions.iter().map(|&at| difference(at, molecule.positions[oxygen])).collect();
    let to_own_axes = axes(arms[first], arms[second]).transpose();
    let mut positions = Vec::new();
    for (site, &center) in sites.positions.iter().enumerate() {
        let given = network.given(site);
        let turn = axes(network.bonds[given[0]].along, network.bonds[given[1]].along) * to_own_axes;
        positions.extend(
            arms.iter()
                .map(|&arm| add_scaled(center, 1.0, (turn * nalgebra::Vector3::from(arm)).into())),
        );
    }
    Ok(Frame { cell: sites.cell, positions })
}
