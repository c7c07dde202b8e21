//! A rigid molecule of one oxygen and two like hydrogens.

use vus_core::units::rounded;
use vus_particles::geometry::{
    Frame, Vector3, add_scaled, cross, difference, dot, normalized, scaled,
};
use vus_particles::state::Particles;

/// A bond may differ from the mean by this share. SHAKE and the digits of a data file leave less.
const LIKENESS: f64 = 2e-3;
/// The shape is rounded, so that it comes out the same from every state of a chain.
const DIGITS: usize = 6;

/// Its geometry and its masses, in the deck's units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct WaterShape {
    /// The oxygen's atom type.
    pub oxygen: u32,
    /// From the oxygen to the middle of the hydrogens.
    pub height: f64,
    /// From there to either.
    pub half_width: f64,
    /// The oxygen's, and a hydrogen's.
    pub masses: [f64; 2],
}

/// Where a molecule is.
pub(crate) struct Pose {
    /// Of its mass, beside its oxygen's position.
    pub center: Vector3,
    /// Its principal axes: toward the middle of the hydrogens, toward the first of them, and the normal.
    pub axes: [Vector3; 3],
}

/// The bonds from the oxygen to the two hydrogens.
fn bonds(frame: &Frame, [oxygen, first, second]: [usize; 3]) -> [Vector3; 2] {
    [first, second].map(|atom| {
        frame.cell.nearest_image(difference(frame.positions[atom], frame.positions[oxygen]))
    })
}

/// Each molecule's atoms, with its oxygen first.
pub(crate) fn molecules(particles: &Particles, oxygen: u32) -> Vec<[usize; 3]> {
    let sorted = |mut atoms: Vec<usize>| {
        atoms.sort_by_key(|&atom| particles.types[atom] != oxygen);
        atoms.try_into().ok()
    };
    particles.molecules().into_iter().filter_map(sorted).collect()
}

impl WaterShape {
    /// The shape of every molecule, and a hydrogen's charge. The error is a reason, to follow "because".
    pub fn of(
        particles: &Particles,
        charges: &[f64],
        frame: &Frame,
    ) -> Result<(Self, f64), String> {
        let other = "the system has molecules, and is not pure water";
        let most =
            (0..charges.len()).max_by(|&a, &b| charges[a].abs().total_cmp(&charges[b].abs()));
        let oxygen = particles.types[most.ok_or(other)?];
        let molecules = molecules(particles, oxygen);
        let &first @ [center, hydrogen, _] = molecules.first().ok_or(other)?;
        let is_like = |&[o, a, b]: &[usize; 3]| {
            let label = |atom: usize| {
                (particles.types[atom] == oxygen, particles.masses[atom], charges[atom])
            };
            [o, a, b].map(label) == first.map(label) && label(a) == label(b) && !label(a).0
        };
        let is_neutral =
            (charges[center] + 2.0 * charges[hydrogen]).abs() < 1e-9 * charges[center].abs();
        if 3 * molecules.len() != charges.len() || !molecules.iter().all(is_like) || !is_neutral {
            return Err(other.into());
        }
        let held: usize = particles.constraints.iter().map(Vec::len).sum();
        if particles.bodies.len() != molecules.len() && held != 3 * molecules.len() {
            return Err("the water is not rigid".into());
        }
        let sides = Vec::from_iter(molecules.iter().map(|&molecule| {
            let [a, b] = bonds(frame, molecule);
            [a, b, difference(a, b)].map(|side| dot(side, side).sqrt())
        }));
        let mean =
            |side: usize| sides.iter().map(|own| own[side]).sum::<f64>() / sides.len() as f64;
        let [bond, width] = [0.5 * (mean(0) + mean(1)), mean(2)].map(|own| rounded(own, DIGITS));
        let is_regular = |own: &[f64; 3]| {
            own.iter()
                .zip([bond, bond, width])
                .all(|(side, mean)| (side / mean - 1.0).abs() < LIKENESS)
        };
        if !sides.iter().all(is_regular) || width > 1.99 * bond {
            return Err("the molecules are straight, or differ in their shape".into());
        }
        let (half_width, masses) =
            (0.5 * width, [center, hydrogen].map(|atom| particles.masses[atom]));
        let height = (bond * bond - half_width * half_width).sqrt();
        Ok((Self { oxygen, height, half_width, masses }, charges[hydrogen]))
    }

    /// From the oxygen to a hydrogen.
    pub fn bond(&self) -> f64 {
        self.height.hypot(self.half_width)
    }

    pub(crate) fn mass(&self) -> f64 {
        self.masses[0] + 2.0 * self.masses[1]
    }

    /// From the oxygen to the centre of mass.
    pub(crate) fn depth(&self) -> f64 {
        2.0 * self.masses[1] / self.mass() * self.height
    }

    /// About its principal axes.
    pub(crate) fn moments(&self) -> Vector3 {
        let about_bisector = 2.0 * self.masses[1] * self.half_width.powi(2);
        let across = self.masses[0] * self.depth() * self.height;
        [about_bisector, across, about_bisector + across]
    }

    /// From the centre of mass to each atom.
    pub(crate) fn arms(&self, [along, across, _]: [Vector3; 3]) -> [Vector3; 3] {
        let middle = scaled(along, self.height - self.depth());
        let [first, second] =
            [1.0, -1.0].map(|side| add_scaled(middle, side * self.half_width, across));
        [scaled(along, -self.depth()), first, second]
    }

    pub(crate) fn pose(&self, frame: &Frame, molecule: [usize; 3]) -> Pose {
        let [a, b] = bonds(frame, molecule);
        let (sum, across) = (add_scaled(a, 1.0, b), normalized(difference(a, b)));
        let along = normalized(add_scaled(sum, -dot(sum, across), across));
        let center = add_scaled(frame.positions[molecule[0]], self.masses[1] / self.mass(), sum);
        Pose { center, axes: [along, across, cross(along, across)] }
    }

    /// `frame` with every molecule in exactly this shape.
    pub fn idealized(&self, particles: &Particles, frame: &Frame) -> Frame {
        let mut ideal = frame.clone();
        for molecule in molecules(particles, self.oxygen) {
            let Pose { center, axes } = self.pose(frame, molecule);
            for (atom, arm) in molecule.into_iter().zip(self.arms(axes)) {
                let at = &mut ideal.positions[atom];
                *at = add_scaled(
                    *at,
                    1.0,
                    frame.cell.nearest_image(difference(add_scaled(center, 1.0, arm), *at)),
                );
            }
        }
        ideal
    }
}
