//! Half a sphere of crystal, with one of its faces on a substrate.

use nalgebra::{Rotation3, Unit};
use rand::RngExt;
use vus_core::error::{Result, refuse};
use vus_core::random::Random;
use vus_particles::geometry::{Vector3, add_scaled, centroid, difference, dot, scaled};
use vus_particles::lattice::Crystal;
use vus_particles::state::{Particles, State};

use super::plant::Sites;

/// So many ways to turn and shift the crystal are tried.
const TRIALS: usize = 1500;
/// In spacings: the height and the radius of the liquid that the crystal is laid against, and the farthest shift.
const HEIGHT: f64 = 2.0;
const RADIUS: f64 = 3.0;
const SHIFT: f64 = 1.5;
/// A molecule this many spacings from a site is about half on it.
const NEAR: f64 = 0.35;
/// The cap starts below all but this share of the liquid's first layer.
const LOWEST: f64 = 0.05;

/// How a crystal lies on a substrate.
pub struct Cap<'a> {
    crystal: &'a Crystal,
    /// The middle of its base, in the box and in the crystal.
    pub base: Vector3,
    center: Vector3,
    /// From the crystal's axes to the box's.
    turn: Rotation3<f64>,
    /// Its `face`, in its own axes.
    up: Vector3,
}

fn turned(turn: &Rotation3<f64>, arm: Vector3) -> Vector3 {
    (turn * nalgebra::Vector3::from(arm)).into()
}

impl<'a> Cap<'a> {
    /// The liquid's first layers already sit where the substrate wants them. So of all ways to lay this `face` down,
    /// it takes the one whose sites lie nearest to those molecules.
    pub fn fit(
        (liquid, particles): (&State, &Particles),
        (crystal, face): (&'a Crystal, Vector3),
        random: &mut Random,
    ) -> Result<Self> {
        let (cell, molecules) = (&liquid.frame.cell, particles.liquid_molecules());
        let middles = Vec::from_iter(
            molecules
                .iter()
                .map(|atoms| centroid(atoms.iter().map(|&atom| liquid.unwrapped(atom)))),
        );
        let Some((slab, wall)) =
            particles.slab().and_then(|slab| Some((slab, *slab.wetted(cell, &middles).first()?)))
        else {
            refuse!("no liquid lies on the `surface`");
        };
        let (spacing, depth) = (slab.spacing, slab.depth(wall, cell));
        let mut depths = Vec::from_iter(middles.iter().map(|&at| depth(at)));
        depths.sort_by(f64::total_cmp);
        let lowest =
            depths[((LOWEST * slab.area(cell) / spacing.powi(2)) as usize).min(depths.len() - 1)];
        let (mut base, mut inward) = (cell.position([(); 3].map(|()| random.random())), [0.0; 3]);
        (base[slab.normal], inward[slab.normal]) =
            (slab.height(wall.at, cell) + wall.side * (lowest - 0.1 * spacing), wall.side);
        let is_low = |arm: &Vector3, margin: f64| {
            let height = dot(*arm, inward) / spacing;
            (0.0..HEIGHT + margin).contains(&height)
                && dot(*arm, *arm) / spacing.powi(2) < height * height + (RADIUS + margin).powi(2)
        };
        let arms = middles.iter().map(|&at| cell.nearest_image(difference(at, base)));
        let layers = Vec::from_iter(arms.filter(|arm| is_low(arm, 0.0)));

        let (up, normal) = (Unit::new_normalize(face.into()), Unit::new_normalize(inward.into()));
        let flip = Rotation3::from_axis_angle(
            &nalgebra::Vector3::ith_axis((slab.normal + 1) % 3),
            std::f64::consts::PI,
        );
        let upright = Rotation3::rotation_between(&up, &normal).unwrap_or(flip);
        let (origin, reach) = (
            crystal.frame.cell.position([(); 3].map(|()| random.random())),
            HEIGHT.hypot(RADIUS) + 2.0 * SHIFT,
        );
        let block = crystal.nearest(origin, (4.2 * reach.powi(3)) as usize, |at| dot(at, at));
        let block = Vec::from_iter(block.into_iter().map(|(_, atoms)| centroid(atoms.into_iter())));
        let trial = |_| {
            let turn = Rotation3::from_axis_angle(
                &normal,
                random.random_range(0.0..std::f64::consts::TAU),
            ) * upright;
            let shift = [(); 3].map(|()| SHIFT * spacing * random.random_range(-1.0..1.0));
            let sites = block.iter().map(|&site| turned(&turn, difference(site, shift)));
            let sites = Vec::from_iter(sites.filter(|site| is_low(site, NEAR)));
            let overlap = |&arm: &Vector3| {
                let gaps = sites
                    .iter()
                    .map(|&site| scaled(difference(site, arm), (NEAR * spacing).recip()));
                (-0.7 * gaps.map(|gap| dot(gap, gap)).fold(f64::INFINITY, f64::min)).exp()
            };
            (layers.iter().map(overlap).sum::<f64>(), turn, shift)
        };
        let (_, turn, shift) =
            (0..TRIALS).map(trial).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        Ok(Self {
            crystal,
            base,
            center: add_scaled(origin, 1.0, shift),
            turn,
            up: up.into_inner().into(),
        })
    }

    /// So many molecules, as seen from its base.
    pub fn sites(&self, count: usize) -> Sites<'a> {
        let distance =
            |at: Vector3| if dot(at, self.up) < 0.0 { f64::INFINITY } else { dot(at, at) };
        let nearest =
            self.crystal.nearest(self.center, 2 * count, distance).into_iter().take(count);
        nearest
            .map(|(types, arms)| {
                (types, arms.into_iter().map(|arm| turned(&self.turn, arm)).collect())
            })
            .collect()
    }
}
