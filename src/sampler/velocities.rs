//! Maxwell-Boltzmann velocities, on the constraints if there are any.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::StandardNormal;
use vus_core::random::Random;
use vus_md::Dynamics;
use vus_particles::geometry::{Frame, Vector3, add_scaled, difference, dot};
use vus_particles::state::Particles;

pub fn draw(
    frame: &Frame,
    particles: &Particles,
    dynamics: &Dynamics,
    random: &mut Random,
) -> Vec<Vector3> {
    let unit_speed = dynamics.thermal_speed(1.0);
    let mut one = |mass: &f64| {
        let spread = unit_speed / mass.sqrt();
        [(); 3].map(|()| spread * random.sample::<f64, _>(StandardNormal))
    };
    let mut velocities: Vec<Vector3> = particles.masses.iter().map(&mut one).collect();
    for &atom in &particles.frozen {
        velocities[atom] = [0.0; 3];
    }
    for cluster in &particles.constraints {
        project(cluster, frame, &particles.masses, &mut velocities);
    }
    velocities
}

/// Removes the motion along each fixed distance by impulses along them. This mass-weighted
/// projection of a Gaussian is the Gaussian on the constraints, so nothing is rescaled.
fn project(pairs: &[[usize; 2]], frame: &Frame, masses: &[f64], velocities: &mut [Vector3]) {
    let along = |&[i, j]: &[usize; 2]| {
        frame.cell.nearest_image(difference(frame.positions[j], frame.positions[i]))
    };
    let directions: Vec<Vector3> = pairs.iter().map(along).collect();
    // How a unit impulse of `pair` changes the speed of `atom`.
    let response = |pair: usize, atom: usize| {
        (f64::from(pairs[pair][1] == atom) - f64::from(pairs[pair][0] == atom)) / masses[atom]
    };
    let coupling = DMatrix::from_fn(pairs.len(), pairs.len(), |a, b| {
        dot(directions[a], directions[b]) * (response(b, pairs[a][1]) - response(b, pairs[a][0]))
    });
    let stretching = DVector::from_fn(pairs.len(), |a, _| {
        dot(directions[a], difference(velocities[pairs[a][1]], velocities[pairs[a][0]]))
    });
    // Only a straight triangle is singular, and LAMMPS's SHAKE refuses that itself.
    let Some(impulses) = coupling.lu().solve(&stretching) else { return };
    for (pair, impulse) in impulses.iter().enumerate() {
        for atom in pairs[pair] {
            velocities[atom] =
                add_scaled(velocities[atom], -impulse * response(pair, atom), directions[pair]);
        }
    }
}
