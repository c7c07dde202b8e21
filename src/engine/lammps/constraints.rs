//! Reads a system's particles from LAMMPS, and holds its molecules rigid.

use std::collections::BTreeMap;

use vus_core::error::{Result, refuse};
use vus_md::Integrator;
use vus_particles::formats::{self, number};
use vus_particles::geometry::difference;
use vus_particles::state::{Particles, State};

use super::Words;
use super::atoms::{Atoms, Integers};
use super::fixes::{self, Constraint};
use super::handle::Lammps;
use super::recipe::{MOBILE_GROUP, Recipe};
use super::scratch::Scratch;

pub const SHAKE_FIX: &str = "vus_shake";

/// With `nve`, molecules that SHAKE would hold become rigid bodies, whose dynamics is reversible.
pub fn particles(
    lammps: &Lammps,
    atoms: &Atoms,
    recipe: &Recipe,
    integrator: Integrator,
) -> Result<Particles> {
    let (bonds, mobile) = (atoms.bonds(lammps)?, atoms.in_group(lammps, MOBILE_GROUP)?);
    let mut particles = Particles {
        ids: atoms.ids.clone(),
        types: atoms.integers(lammps, Integers::Type)?,
        masses: atoms.masses(lammps)?,
        frozen: (0..mobile.len()).filter(|&atom| !mobile[atom]).collect(),
        has_bonds: !bonds.is_empty() || recipe.constraint == Constraint::Rigid,
        substrate: recipe.substrate.clone(),
        ..Particles::default()
    };
    if particles.has_bonds {
        particles.molecule_ids = atoms.integers(lammps, Integers::Molecule)?;
    }
    let (moving, frozen): (Vec<_>, Vec<_>) =
        particles.molecules().into_iter().partition(|atoms| mobile[atoms[0]]);
    let is_split = moving.iter().flatten().any(|&atom| !mobile[atom])
        || frozen.iter().flatten().any(|&atom| mobile[atom]);
    let has_frozen_bond = bonds.iter().any(|(_, [i, _])| !mobile[*i]);
    if recipe.constraint != Constraint::None && (is_split || has_frozen_bond) {
        refuse!(
            "beside `fix shake` or `fix rigid`, frozen atoms can have no bonds and no molecule that moves"
        );
    }
    match (&recipe.constraint, integrator) {
        (Constraint::None, _) => {}
        (Constraint::Rigid, Integrator::Nve) => particles.bodies = moving,
        (Constraint::Rigid, _) => refuse!(
            "`fix rigid` needs integrator = \"nve\", which is exact for rigid bodies. For \"npt\" or \"nvt\", use `fix shake`"
        ),
        (Constraint::Shake { group, arguments }, _) => {
            let clusters = shake_clusters(
                &bonds,
                &angles(lammps)?,
                &particles,
                &atoms.in_group(lammps, group)?,
                arguments,
            );
            if integrator != Integrator::Nve {
                particles.constraints = clusters;
                return Ok(particles);
            }
            particles.bodies = moving;
            let mut rigid: Vec<Vec<usize>> =
                clusters.iter().filter_map(|pairs| rigid_atoms(pairs)).collect();
            let mut whole = particles.bodies.clone();
            rigid.sort();
            whole.sort();
            if rigid != whole {
                refuse!(
                    "integrator = \"nve\" is not exact with `fix shake`, unless every atom is in a molecule that \
                     SHAKE holds wholly rigid, as in water. Use \"npt\" or \"nvt\""
                );
            }
        }
    }
    Ok(particles)
}

/// Refuses a constant force that pulls anything through the periodic box, since its energy then falls
/// without end. A field on neutral molecules does not, and neither does a force on atoms that are held.
pub fn check_constant_forces(
    lammps: &Lammps,
    atoms: &Atoms,
    recipe: &Recipe,
    particles: &Particles,
) -> Result<()> {
    let mut is_held = vec![false; particles.ids.len()];
    particles.frozen.iter().for_each(|&atom| is_held[atom] = true);
    let is_tether =
        |words: &&Words| words[3] == "spring/self" && words.get(5).is_none_or(|axes| axes == "xyz");
    for tether in recipe.extra_forces.iter().filter(is_tether) {
        is_held
            .iter_mut()
            .zip(atoms.in_group(lammps, &tether[2])?)
            .for_each(|(held, own)| *held |= own);
    }
    let pulls = |words: &&Words| {
        !words[3].starts_with("spring") && words[4..].iter().any(|word| number(word) != Some(0.0))
    };
    for words in recipe.extra_forces.iter().filter(pulls) {
        let (in_group, charges) = (atoms.in_group(lammps, &words[2])?, atoms.charges(lammps)?);
        let weight = |atom: &usize| {
            f64::from(in_group[*atom])
                * if words[3].starts_with("efield") { charges[*atom] } else { 1.0 }
        };
        let drifts = |molecule: &Vec<usize>| {
            let [net, size] = [|value| value, f64::abs]
                .map(|part| molecule.iter().map(weight).map(part).sum::<f64>());
            !molecule.iter().any(|&atom| is_held[atom]) && net.abs() > 1e-6 * size
        };
        if particles.molecules().iter().any(drifts) {
            refuse!("{}", fixes::unsupported(&words[3]));
        }
    }
    Ok(())
}

/// The atoms of a cluster whose distances are all fixed.
fn rigid_atoms(pairs: &[[usize; 2]]) -> Option<Vec<usize>> {
    let mut atoms = pairs.as_flattened().to_vec();
    atoms.sort_unstable();
    atoms.dedup();
    (2 * pairs.len() == atoms.len() * (atoms.len() - 1)).then_some(atoms)
}

/// Each angle's type, by the IDs of its middle atom, its lower end and its higher one.
fn angles(lammps: &Lammps) -> Result<BTreeMap<[i64; 3], i64>> {
    let scratch = Scratch::new(lammps.ranks)?;
    lammps.words(&["write_data", &scratch.file("angles"), "noinit", "nocoeff"])?;
    let angles = formats::angles(&scratch.shared_text(lammps.ranks, "angles", "the angles")?);
    Ok(angles.into_iter().map(|[kind, i, j, k]| ([j, i.min(k), i.max(k)], kind)).collect())
}

/// The distances that `fix shake` fixes, given its `b`, `a`, `t` and `m` lists.
fn shake_clusters(
    bonds: &[(u32, [usize; 2])],
    angles: &BTreeMap<[i64; 3], i64>,
    particles: &Particles,
    in_group: &[bool],
    arguments: &[String],
) -> Vec<Vec<[usize; 2]>> {
    let list = |keyword: &str| -> Vec<f64> {
        arguments
            .iter()
            .skip_while(|word| *word != keyword)
            .skip(1)
            .map_while(|word| number(word))
            .collect()
    };
    let (bond_types, angle_types, atom_types, masses) =
        (list("b"), list("a"), list("t"), list("m"));
    let chosen = |atom: usize| {
        atom_types.contains(&f64::from(particles.types[atom]))
            || masses.iter().any(|mass| (mass - particles.masses[atom]).abs() <= 0.1)
    };
    let is_fixed = |&&(kind, [i, j]): &&(u32, [usize; 2])| {
        in_group[i]
            && in_group[j]
            && (bond_types.contains(&f64::from(kind)) || chosen(i) || chosen(j))
    };
    let pairs: Vec<[usize; 2]> = bonds.iter().filter(is_fixed).map(|bond| bond.1).collect();
    let mut degree = vec![0; in_group.len()];
    pairs.as_flattened().iter().for_each(|&atom| degree[atom] += 1);
    // LAMMPS allows only stars: a central atom and up to three others.
    let mut stars: BTreeMap<usize, Vec<[usize; 2]>> = BTreeMap::new();
    for [i, j] in pairs {
        let pair = if degree[j] > degree[i] { [j, i] } else { [i, j] };
        stars.entry(pair[0]).or_default().push(pair);
    }
    for star in stars.values_mut() {
        if let [[middle, i], [_, k]] = star[..]
            && let Some(&kind) =
                angles.get(&[middle, i.min(k), i.max(k)].map(|at| particles.ids[at]))
            && angle_types.contains(&(kind as f64))
        {
            star.push([i, k]);
        }
    }
    stars.into_values().collect()
}

pub fn define_shake(lammps: &Lammps, constraint: &Constraint) -> Result<()> {
    let Constraint::Shake { group, arguments } = constraint else { return Ok(()) };
    let start = ["fix", SHAKE_FIX, group, "shake"].map(String::from);
    // A molecule template serves only fixes that insert molecules.
    lammps.words(
        &start
            .into_iter()
            .chain(arguments.iter().take_while(|word| *word != "mol").cloned())
            .collect::<Vec<_>>(),
    )
}

/// Refuses unless LAMMPS counts as many constraints as we do. `fix shake` must be defined.
pub fn check_count(
    lammps: &Lammps,
    atoms: &Atoms,
    particles: &Particles,
    recipe: &Recipe,
) -> Result<()> {
    lammps.command("velocity all create 1 1 loop geom")?;
    let freedom =
        2.0 * atoms.kinetic_sum(lammps, &particles.masses)? * recipe.units.kinetic_to_energy
            / recipe.units.boltzmann;
    let (theirs, ours) = (
        (3.0 * particles.ids.len() as f64 - 3.0 - freedom).round(),
        particles.constraints.iter().map(Vec::len).sum::<usize>(),
    );
    if theirs != ours as f64 {
        refuse!("`fix shake` holds {theirs} distances, where its arguments suggest {ours}");
    }
    Ok(())
}

/// Sets the image flags so that no bond crosses the box. Returns whether any had to change.
pub fn make_whole(state: &mut State, bonds: &[(u32, [usize; 2])]) -> bool {
    let mut neighbors = vec![Vec::new(); state.images.len()];
    for &(_, [i, j]) in bonds {
        neighbors[i].push(j);
        neighbors[j].push(i);
    }
    let (mut seen, mut changed) = (vec![false; neighbors.len()], false);
    for start in 0..neighbors.len() {
        let mut pending =
            if std::mem::replace(&mut seen[start], true) { Vec::new() } else { vec![start] };
        while let Some(atom) = pending.pop() {
            for &other in &neighbors[atom] {
                if !std::mem::replace(&mut seen[other], true) {
                    let crossings = state
                        .frame
                        .cell
                        .crossings(difference(state.unwrapped(other), state.unwrapped(atom)));
                    changed |= crossings != [0.0; 3];
                    state.images[other] =
                        [0, 1, 2].map(|axis| state.images[other][axis] - crossings[axis] as i32);
                    pending.push(other);
                }
            }
        }
    }
    changed
}
