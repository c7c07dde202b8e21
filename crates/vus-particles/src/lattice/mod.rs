//! Periodic crystals: perfect lattices, proton-disordered ice, and the user's own.

mod composition;
mod defects;
mod ice;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use vus_core::error::{Result, refuse};
use vus_core::random::Random;

use crate::formats::{AtomType, Trajectory};
use crate::geometry::{Cell, Frame, Triangular, Vector3, add_scaled, centroid, difference};
pub use composition::Composition;
pub use defects::{has_cubic_axes, shed_vacancies};

/// The crystals that can be named.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::VariantNames,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Lattice {
    /// Face-centred cubic.
    Fcc,
    /// Hexagonal close-packed.
    Hcp,
    /// Body-centred cubic.
    Bcc,
    /// Cubic diamond.
    #[serde(alias = "diamond")]
    IceIc,
    /// Hexagonal diamond.
    IceIh,
    /// As NaCl.
    RockSalt,
    /// As CsCl and NiAl.
    B2,
    /// As Cu₃Au, with three of the first species for one of the second.
    L12,
    /// As ZnS.
    ZincBlende,
}

/// What the user gives as `crystal`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected the name of a lattice or of a file")]
pub enum CrystalChoice {
    /// By its name.
    Lattice(Lattice),
    /// A periodic configuration.
    File(PathBuf),
}

impl CrystalChoice {
    /// Whether it is known to keep its shape at any state point.
    pub fn is_cubic(&self) -> bool {
        !matches!(self, Self::File(_) | Self::Lattice(Lattice::Hcp | Lattice::IceIh))
    }

    /// As the user writes it, without a file's folder.
    pub fn name(&self) -> String {
        match self {
            Self::File(path) => path.file_name().unwrap_or_default().to_string_lossy().into(),
            Self::Lattice(lattice) => lattice.to_string(),
        }
    }
}

/// A `crystal`, and its `crystal_types` if the user gives them.
#[derive(Clone, Copy)]
pub struct CrystalSpec<'a> {
    /// Its structure.
    pub choice: &'a CrystalChoice,
    /// The atom type of each of a lattice's species.
    pub types: Option<&'a [u32]>,
}

/// One of the liquid's molecules, which may be a lone atom.
pub struct Molecule {
    /// Of its atoms.
    pub types: Vec<u32>,
    /// Not wrapped.
    pub positions: Vec<Vector3>,
}

/// Any periodic block of molecules, a liquid's too.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Crystal {
    /// Molecule after molecule, each of them whole.
    pub frame: Frame,
    /// Of its atoms.
    pub types: Vec<u32>,
    /// A molecule's atoms follow each other.
    pub atoms_per_molecule: usize,
}

impl Lattice {
    /// The edges of an orthogonal cell, in any unit, and its sites in units of the edges.
    fn cell(self) -> (Vector3, Vec<Vector3>) {
        let cubic = [[0.0, 0.0, 0.0], [0.5, 0.5, 0.0], [0.5, 0.0, 0.5], [0.0, 0.5, 0.5]];
        let hexagonal =
            [[0.0, 0.0, 0.0], [0.5, 0.5, 0.0], [0.5, 1.0 / 6.0, 0.5], [0.0, 2.0 / 3.0, 0.5]];
        let stacked = [1.0, 3.0_f64.sqrt(), (8.0_f64 / 3.0).sqrt()];
        let doubled = |sites: [Vector3; 4], shift| {
            sites.into_iter().flat_map(|site| [site, add_scaled(site, 1.0, shift)]).collect()
        };
        match self {
            Self::Fcc | Self::L12 => ([1.0; 3], cubic.into()),
            Self::Hcp => (stacked, hexagonal.into()),
            Self::Bcc | Self::B2 => ([1.0; 3], vec![[0.0; 3], [0.5; 3]]),
            Self::IceIc | Self::ZincBlende => ([1.0; 3], doubled(cubic, [0.25; 3])),
            Self::IceIh => (stacked, doubled(hexagonal, [0.0, 0.0, 0.375])),
            Self::RockSalt => ([1.0; 3], doubled(cubic, [0.5; 3])),
        }
    }

    /// The species of a block's sites repeat this pattern.
    fn pattern(self) -> &'static [usize] {
        match self {
            Self::RockSalt | Self::B2 | Self::ZincBlende => &[0, 1],
            Self::L12 => &[1, 0, 0, 0],
            _ => &[0],
        }
    }

    /// The solid bonds that a particle needs beside a wall. A flat layer alone cannot give so many. `None` where
    /// four bonds are too few to tell the phases apart.
    pub fn bonds_beyond_a_layer(self) -> Option<u32> {
        match self {
            Self::IceIc | Self::IceIh | Self::ZincBlende => None,
            Self::Bcc | Self::B2 => Some(9),
            Self::Fcc | Self::Hcp | Self::L12 | Self::RockSalt => Some(8),
        }
    }

    /// How many it has.
    pub fn species(self) -> usize {
        self.pattern().len().min(2)
    }

    /// A block of at most `most` sites, each with `volume`; or one cell. It is about `aspect` times as
    /// long in x as it is wide.
    pub fn block(self, volume: f64, most: usize, aspect: f64) -> Frame {
        let (edges, sites) = self.cell();
        let scale = (volume * sites.len() as f64 / edges.iter().product::<f64>()).cbrt();
        let cell = Cell::orthogonal(edges.map(|edge| edge * scale));
        let positions = sites.into_iter().map(|site| cell.position(site)).collect();
        repeated(&Frame { cell, positions }, most, aspect)
    }
}

/// Adds layers where the block is thinnest, while it has at most `most` atoms.
fn repeated(frame: &Frame, most: usize, aspect: f64) -> Frame {
    let (widths, mut counts) = (frame.cell.widths(), [1_usize; 3]);
    loop {
        let width = |axis: &usize| widths[*axis] * counts[*axis] as f64 / [aspect, 1.0, 1.0][*axis];
        let thinnest = (0..3).min_by(|a, b| width(a).total_cmp(&width(b))).unwrap_or(0);
        counts[thinnest] += 1;
        if counts.iter().product::<usize>() * frame.positions.len() > most {
            counts[thinnest] -= 1;
            break;
        }
    }
    let ([a, b, c], matrix) = (counts, frame.cell.matrix());
    let shifts = (0..a * b * c).map(|at| [at % a, at / a % b, at / (a * b)].map(|k| k as f64));
    let copy =
        |shift| frame.positions.iter().map(move |&at| add_scaled(at, 1.0, matrix.times(shift)));
    let (Triangular { diagonal: [x, y, z], upper: [xy, xz, yz] }, [a, b, c]) =
        (matrix, counts.map(|count| count as f64));
    let cell = Cell { tilt: [b * xy, c * xz, c * yz], ..Cell::orthogonal([a * x, b * y, c * z]) };
    Frame { cell, positions: shifts.flat_map(copy).collect() }
}

impl Crystal {
    /// About `most` copies of `molecule`. A lattice gives each of them `volume`.
    pub fn build(
        CrystalSpec { choice, types }: CrystalSpec,
        (molecule, deck_types): (&Molecule, &[AtomType]),
        volume: f64,
        (most, aspect): (usize, f64),
        random: &mut Random,
    ) -> Result<Self> {
        let atoms_per_molecule = molecule.types.len();
        let frame = match *choice {
            CrystalChoice::File(ref path) => {
                return Self::read(path, deck_types, atoms_per_molecule, most, aspect);
            }
            CrystalChoice::Lattice(lattice) if atoms_per_molecule == 1 => {
                let frame = lattice.block(volume, most, aspect);
                let types =
                    types.unwrap_or(if lattice.species() == 1 { &molecule.types } else { &[1, 2] });
                if types.len() != lattice.species() {
                    refuse!("{lattice} needs {} atom type(s)", lattice.species());
                }
                let sites = lattice.pattern().iter().cycle().take(frame.positions.len());
                return Ok(Self {
                    types: sites.map(|&site| types[site]).collect(),
                    frame,
                    atoms_per_molecule,
                });
            }
            CrystalChoice::Lattice(_) if types.is_some() => {
                refuse!("`crystal_types` serves only lone atoms, and the deck has molecules")
            }
            CrystalChoice::Lattice(lattice @ (Lattice::IceIc | Lattice::IceIh)) => {
                ice::fill(&lattice.block(volume, most, aspect), molecule, random)?
            }
            CrystalChoice::Lattice(_) => refuse!(
                "a lattice does not say how molecules are turned: give a file with their crystal"
            ),
        };
        let types = molecule.types.repeat(frame.positions.len() / atoms_per_molecule);
        Ok(Self { frame, types, atoms_per_molecule })
    }

    /// The `count` molecules of the endless crystal that are nearest to `center` by `distance`, as seen from there.
    pub fn nearest(
        &self,
        center: Vector3,
        count: usize,
        distance: impl Fn(Vector3) -> f64,
    ) -> Vec<(&[u32], Vec<Vector3>)> {
        let (cell, per_cell) = (self.frame.cell, self.molecules().count() as f64);
        // The radius of twice the volume that they need.
        let radius = (0.5 * (count + 10) as f64 * cell.volume() / per_cell).cbrt();
        let [a, b, c] = cell.widths().map(|width| (radius / width + 0.5) as i32);
        let mut found = Vec::new();
        for (types, positions) in self.molecules() {
            let middle = centroid(positions.iter().copied());
            let nearest = cell.nearest_image(difference(middle, center));
            for shift in
                (-a..=a).flat_map(|x| (-b..=b).flat_map(move |y| (-c..=c).map(move |z| [x, y, z])))
            {
                let at = add_scaled(nearest, 1.0, cell.matrix().times(shift.map(f64::from)));
                let placed =
                    positions.iter().map(|&atom| add_scaled(at, 1.0, difference(atom, middle)));
                found.push((distance(at), types, placed.collect()));
            }
        }
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        found.into_iter().take(count).map(|(_, types, positions)| (types, positions)).collect()
    }

    /// Copies of `molecule` on an fcc lattice, all turned alike, to start a fluid from.
    pub fn spread(molecule: &Molecule, volume: f64, most: usize) -> Self {
        let Frame { cell, positions: sites } = Lattice::Fcc.block(volume, most, 1.0);
        let copy = |&site: &Vector3| {
            molecule
                .positions
                .iter()
                .map(move |&at| add_scaled(site, 1.0, difference(at, molecule.positions[0])))
        };
        Self {
            frame: Frame { cell, positions: sites.iter().flat_map(copy).collect() },
            types: molecule.types.repeat(sites.len()),
            atoms_per_molecule: molecule.types.len(),
        }
    }

    fn read(
        path: &Path,
        deck_types: &[AtomType],
        atoms_per_molecule: usize,
        most: usize,
        aspect: f64,
    ) -> Result<Self> {
        let mut given = Trajectory::open(path)?.last_frame()?;
        // Checkpoints of format 1 do not say what their types are.
        if !deck_types.is_empty() {
            given.types = given
                .species
                .in_deck(&given.types, deck_types)
                .map_err(|error| error.at(path.display()))?;
        }
        let (mut frame, atoms) = (given.frame, given.types.len());
        if atoms == 0 || atoms % atoms_per_molecule != 0 {
            refuse!(
                "{} has {atoms} atoms, and the deck's molecules have {atoms_per_molecule} each",
                path.display()
            );
        }
        for molecule in frame.positions.chunks_mut(atoms_per_molecule) {
            let first = molecule[0];
            for at in molecule {
                *at = add_scaled(first, 1.0, frame.cell.nearest_image(difference(*at, first)));
            }
        }
        let frame = repeated(&frame, most * atoms_per_molecule, aspect);
        Ok(Self {
            types: given.types.repeat(frame.positions.len() / atoms),
            frame,
            atoms_per_molecule,
        })
    }

    /// How many molecules it has of each kind.
    pub fn composition(&self) -> Composition {
        Composition::of(self.molecules().map(|(types, _)| types.to_vec()))
    }

    /// Each molecule's atom types and positions.
    pub fn molecules(&self) -> impl Iterator<Item = (&[u32], &[Vector3])> {
        let size = self.atoms_per_molecule;
        self.types.chunks(size).zip(self.frame.positions.chunks(size))
    }
}
