//! Puts a piece of crystal into a liquid.
//!
//! The molecules nearest to its place are moved onto the crystal's sites. None is added
//! or removed, so the deck's types, charges and bonds all stay.

use std::collections::BTreeMap;

use vus_core::error::{Result, refuse};
use vus_particles::geometry::{Frame, Vector3, add_scaled, centroid, difference, dot};
use vus_particles::neighbors::pairs_within;
use vus_particles::state::{Particles, State};

/// The search for contacts reaches this many times the spacing of the molecules.
const CONTACT_RANGE: f64 = 1.15;
/// Two types may come as close as one atom in this many does in the liquid.
const CLOSEST_ONE_IN: usize = 20;
/// Nearer than this share of that distance, two atoms are caught.
const CAUGHT: f64 = 0.96;
const MOST_SWEEPS: usize = 300;

/// Hands out the liquid's molecules by their atom types.
pub struct MoleculePool<'a>(BTreeMap<Vec<u32>, std::collections::VecDeque<&'a [usize]>>);

impl<'a> MoleculePool<'a> {
    /// Those of one kind are handed out in this order.
    pub fn new(molecules: impl Iterator<Item = &'a [usize]>, particles: &Particles) -> Self {
        let mut pool = Self(BTreeMap::new());
        for molecule in molecules {
            pool.0
                .entry(molecule.iter().map(|&atom| particles.types[atom]).collect())
                .or_default()
                .push_back(molecule);
        }
        pool
    }

    pub fn take(&mut self, types: &[u32]) -> Result<&'a [usize]> {
        match self.0.get_mut(types).map(|left| left.pop_front()) {
            Some(Some(molecule)) => Ok(molecule),
            Some(None) => refuse!(
                "the crystal needs more molecules of atom types {types:?} than the liquid has: use a larger box, or a smaller crystal file"
            ),
            None => refuse!(
                "the crystal has a molecule of atom types {types:?}, in that order, and the liquid has none"
            ),
        }
    }
}

pub struct Planted {
    pub state: State,
    /// For each atom.
    pub is_seed: Vec<bool>,
}

/// Each molecule's atom types, and its atoms as seen from a seed's middle.
pub type Sites<'a> = Vec<(&'a [u32], Vec<Vector3>)>;

/// That of the box, or beside a substrate, the place with half of the liquid below it.
pub fn middle(liquid: &State, particles: &Particles) -> Vector3 {
    let mut middle = liquid.frame.cell.position([0.5; 3]);
    if let Some((slab, face)) = particles.slab().and_then(|slab| Some((slab, slab.faces.first()?)))
    {
        let (cell, molecules) = (&liquid.frame.cell, particles.liquid_molecules());
        let mut depths = Vec::from_iter(
            molecules
                .iter()
                .map(|atoms| liquid.frame.positions[atoms[0]])
                .map(slab.depth(face, cell)),
        );
        depths.sort_by(f64::total_cmp);
        middle[slab.normal] = slab.height(face.at, cell) + face.side * depths[depths.len() / 2];
    }
    middle
}

/// Moves molecules onto the `sites` around `middle`.
pub fn plant(
    liquid: &State,
    particles: &Particles,
    sites: Sites,
    middle: Vector3,
) -> Result<Planted> {
    let (molecules, cell) = (particles.liquid_molecules(), &liquid.frame.cell);
    let cell = cell.padded(particles.open(), cell.widths().iter().sum());
    let mut by_distance: Vec<(f64, &[usize])> = (molecules.iter())
        .map(|molecule| {
            let at = centroid(molecule.iter().map(|&atom| liquid.unwrapped(atom)));
            let offset = cell.nearest_image(difference(at, middle));
            (dot(offset, offset), &molecule[..])
        })
        .collect();
    by_distance.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut pool =
        MoleculePool::new(by_distance.into_iter().map(|(_, molecule)| molecule), particles);
    let mut planted = Planted { state: liquid.clone(), is_seed: vec![false; particles.ids.len()] };
    for (types, offsets) in sites {
        for (&atom, offset) in pool.take(types)?.iter().zip(offsets) {
            planted.state.frame.positions[atom] = add_scaled(middle, 1.0, offset);
            (planted.state.images[atom], planted.is_seed[atom]) = ([0; 3], true);
        }
    }
    Ok(planted)
}

/// Each atom's molecule, and the number of those.
fn owners(particles: &Particles) -> (Vec<usize>, usize) {
    let (molecules, mut owner) = (particles.molecules(), vec![0; particles.ids.len()]);
    for (index, molecule) in molecules.iter().enumerate() {
        molecule.iter().for_each(|&atom| owner[atom] = index);
    }
    (owner, molecules.len())
}

/// How far the liquid's atoms reach along each open axis. None is pushed beyond that, into a wall.
fn limits((liquid, particles): (&State, &Particles)) -> [[f64; 2]; 3] {
    let atoms = particles.liquid_molecules().concat();
    [0, 1, 2].map(|axis| {
        let heights = atoms.iter().map(|&atom| liquid.frame.positions[atom][axis]);
        let ends = heights.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], at| {
            [low.min(at), high.max(at)]
        });
        if particles.open()[axis] { ends } else { [f64::NEG_INFINITY, f64::INFINITY] }
    })
}

impl Planted {
    /// Pushes the liquid's molecules apart, whole, until no two atoms are much closer than they
    /// come in `liquid`, which may have another box. It needs no forces, which would be enormous.
    pub fn remove_overlaps(
        &mut self,
        particles: &Particles,
        liquid: (&State, &Particles),
    ) -> Result<()> {
        let (owner, count) = owners(particles);
        let (liquid_owner, molecules) = (owners(liquid.1).0, liquid.1.liquid_molecules().len());
        let range =
            CONTACT_RANGE * (liquid.1.liquid_volume(&liquid.0.frame) / molecules as f64).cbrt();
        let limits = limits(liquid);
        let kind =
            |types: &[u32], i: usize, j: usize| (types[i].min(types[j]), types[i].max(types[j]));
        let contacts = |state: &State, owner: &[usize]| -> Result<Vec<_>> {
            let cell = state.frame.cell.padded(particles.open(), range);
            let pairs = pairs_within(&Frame { cell, ..state.frame.clone() }, range)?
                .into_iter()
                .filter(|&(i, j, _)| owner[i] != owner[j]);
            Ok(pairs.map(|(i, j, along)| (i, j, along, dot(along, along).sqrt())).collect())
        };
        let mut distances = BTreeMap::<_, Vec<f64>>::new();
        for (i, j, _, distance) in contacts(liquid.0, &liquid_owner)? {
            distances.entry(kind(&liquid.1.types, i, j)).or_default().push(distance);
        }
        distances.values_mut().for_each(|list| list.sort_by(f64::total_cmp));
        let closest = |i, j| {
            distances
                .get(&kind(&particles.types, i, j))
                .map_or(range, |list| list[(molecules / CLOSEST_ONE_IN).min(list.len() / 2)])
        };

        // A molecule that is caught in a pocket of the seed gets out only if the seed gives way.
        for (gives_way, nearest) in [(false, 1.0), (true, CAUGHT)] {
            let is_free =
                |atom: usize| (gives_way || !self.is_seed[atom]) && !particles.is_in_slab(atom);
            for _ in 0..MOST_SWEEPS {
                let (mut pushes, mut worst) = (vec![[0.0; 3]; count], 0.0_f64);
                for (i, j, along, distance) in contacts(&self.state, &owner)? {
                    let overlap = nearest * closest(i, j) - distance;
                    if overlap > 0.0 && (is_free(i) || is_free(j)) {
                        worst = worst.max(overlap / closest(i, j));
                        let push = 0.5 * overlap / distance.max(1e-9 * range);
                        pushes[owner[i]] = add_scaled(pushes[owner[i]], -push, along);
                        pushes[owner[j]] = add_scaled(pushes[owner[j]], push, along);
                    }
                }
                for (at, &owner) in self.state.frame.positions.iter().zip(&owner) {
                    for (axis, &[low, high]) in limits.iter().enumerate() {
                        pushes[owner][axis] =
                            pushes[owner][axis].min(high - at[axis]).max(low - at[axis]);
                    }
                }
                if worst < 0.005 {
                    break;
                }
                let positions = self.state.frame.positions.iter_mut().enumerate();
                for (atom, at) in positions.filter(|&(atom, _)| is_free(atom)) {
                    *at = add_scaled(*at, 1.0, pushes[owner[atom]]);
                }
            }
        }
        Ok(())
    }
}
