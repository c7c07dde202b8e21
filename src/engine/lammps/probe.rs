//! Learns what a force field is from what LAMMPS computes with it, however the deck spells it.

use std::collections::BTreeMap;

use rand::RngExt;
use vus_core::error::Result;
use vus_core::random::Streams;
use vus_particles::formats::number;
use vus_particles::formats::script::base_style;
use vus_particles::geometry::{Cell, Frame, Vector3, add_scaled, dot};
use vus_particles::neighbors::pairs_within;
use vus_particles::state::State;
use vus_results::fingerprint::Fingerprint;
use vus_results::settings::SystemSettings;

use super::Words;
use super::atoms::{Atoms, Integers, Vectors};
use super::fixes::Constraint;
use super::handle::Lammps;
use super::output::blame;
use super::recipe::{self, Recipe, text_digest};
use super::scratch::Scratch;
use super::size::reach_and_coefficients;
use crate::mpi::Ranks;

/// It changes no force.
pub const SHIFT: [&str; 5] = ["pair_modify", "tail", "no", "shift", "yes"];
/// A cluster has three sites along each edge.
const SITES: usize = 27;
/// It shrinks by this factor, so many times at most.
const SHRINKING: (f64, i32) = (0.95, 36);
/// With more types than this, their pairs get no clusters of their own.
const MOST_PAIRED_TYPES: usize = 4;
/// The box grows by 3% along each edge, in this many steps.
const DILATIONS: usize = 8;
/// The energy and the forces may disagree on the pressure by this share of an ideal gas's.
const PRESSURE_MISMATCH: f64 = 0.05;

#[derive(serde::Serialize, serde::Deserialize)]
pub struct Findings {
    pub fingerprint: Fingerprint,
    /// The energy jumps at a cutoff, and [`SHIFT`] mends that.
    pub needs_shift: bool,
    /// Even then, the energy is not the integral of the forces.
    pub has_jumps: bool,
}

struct Probe<'a> {
    lammps: Lammps<'a>,
    thermal_energy: f64,
    /// No two atoms may come closer.
    closest: f64,
}

/// Each atom's type and charge.
type Unit = Vec<(u32, f64)>;

/// `extras` are the deck's further commands that the energy depends on. `ranks` must be a single rank.
pub fn examine(
    ranks: &Ranks,
    recipe: &Recipe,
    restart: &[u8],
    system: &SystemSettings,
    extras: &[Words],
) -> Result<Findings> {
    let open = || -> Result<Probe> {
        let lammps = recipe::open(ranks, system)?;
        Recipe { extra_forces: Vec::new(), ..recipe.without_substrate() }
            .load(&lammps, restart, system)?;
        blame(Some(format!(
            "{}: while its force field was tried on other configurations",
            system.deck.display()
        )));
        Ok(Probe {
            lammps,
            thermal_energy: recipe.units.boltzmann * system.temperature,
            closest: 0.0,
        })
    };
    let probe = open()?;
    probe.lammps.command("info system")?;
    let has_pairs = !probe.lammps.printed()?.contains("Pair style = none");
    probe.lammps.command("run 0 post no")?;
    let has_tail = probe.lammps.evaluate("etail")? != 0.0;
    if has_pairs {
        probe.lammps.words(&SHIFT)?;
    }
    let has_jumps = probe.has_jumps(recipe.units.energy_density_to_pressure)?;
    drop(probe);

    let mut probe = open()?;
    if recipe
        .force_field
        .iter()
        .any(|words| words[0] == "pair_style" && words.concat().contains("table"))
    {
        probe.closest = probe.closest_pair()?;
    }
    let (mut fingerprint, units) = probe.read_types()?;
    ["neighbor 0 bin", "comm_modify mode single cutoff 0"]
        .into_iter()
        .try_for_each(|line| probe.lammps.command(line))?;
    let (reach, coefficients) = reach_and_coefficients(&probe.lammps, &Scratch::new(ranks)?)?;
    // A style that insists on its own atoms is known by its text.
    let has_clusters = has_pairs && reach > 0.0 && !recipe.keeps_its_atoms();
    let pairs = recipe.force_field.iter().filter(|words| words[0].starts_with("pair_"));
    let stated = extras.iter().chain(pairs.filter(|_| recipe.keeps_its_atoms()));
    fingerprint.bonded = bonded_digest(recipe, &coefficients, &Vec::from_iter(stated.cloned()));
    let mut needs_shift = false;
    if has_clusters {
        let splitting = 3.0 / reach;
        if recipe.has_long_range() {
            // The mesh goes unused, so a small one saves its set-up. MSM crashes if its levels change.
            let is_msm = |words: &Words| words[0] == "kspace_style" && words[1].starts_with("msm");
            let mesh = if recipe.force_field.iter().any(is_msm) {
                ""
            } else {
                "mesh 8 8 8 mesh/disp 8 8 8 kmax/ewald 1 1 1"
            };
            probe.lammps.command(&format!(
                "kspace_modify compute no gewald {splitting:e} gewald/disp {splitting:e} {mesh}"
            ))?;
        }
        fingerprint.probes = probe.clusters(&units, reach)?;
        // A tail correction makes up for the jump, and LAMMPS allows no shift beside it.
        if !has_tail {
            probe.lammps.words(&SHIFT)?;
            let shifted =
                Fingerprint { probes: probe.clusters(&units, reach)?, ..fingerprint.clone() };
            needs_shift = shifted.difference(&fingerprint).is_some();
            if needs_shift {
                fingerprint = shifted;
            }
        }
    }
    Ok(Findings { fingerprint, needs_shift, has_jumps })
}

/// The same numbers for the same `count`, from −1 to 1.
fn shakes(count: usize) -> Vec<Vector3> {
    let mut random = Streams::new(1, "probe").for_cycle(0);
    (0..count).map(|_| [(); 3].map(|()| random.random_range(-1.0..1.0))).collect()
}

impl Probe<'_> {
    fn energy_at(&self, atoms: &Atoms, frame: Frame, images: Vec<[i32; 3]>) -> Result<f64> {
        atoms.restore(&self.lammps, &State { frame, images, potential_energy: 0.0 }, None)?;
        self.lammps.command("run 0 post no")?;
        self.lammps.compute_scalar(c"thermo_pe")
    }

    /// Between molecules. LAMMPS stops at a pair that is closer than its table starts.
    fn closest_pair(&self) -> Result<f64> {
        let atoms = Atoms::read(&self.lammps)?;
        let (frame, molecules) = (
            atoms.state(&self.lammps, 0.0)?.frame,
            atoms.integers(&self.lammps, Integers::Molecule)?,
        );
        let spacing = 1.2 * (frame.cell.volume() / atoms.ids.len() as f64).cbrt();
        let apart = pairs_within(&frame, spacing)?
            .into_iter()
            .filter(|&(i, j, _)| molecules[i] == 0 || molecules[i] != molecules[j]);
        Ok(apart.map(|(.., step)| dot(step, step).sqrt()).fold(spacing, f64::min))
    }

    /// Dilates the system, and compares the change of its energy with the work of its virial.
    fn has_jumps(&self, to_pressure: f64) -> Result<bool> {
        let (lammps, atoms) = (&self.lammps, Atoms::read(&self.lammps)?);
        let State { frame, images, .. } = atoms.state(lammps, 0.0)?;
        let count = atoms.ids.len() as f64;
        // On a perfect lattice, no pair may cross the cutoff. Bonds are too stiff to shake.
        let reach = if atoms.bonds(lammps)?.is_empty() {
            0.04 * (frame.cell.volume() / count).cbrt()
        } else {
            0.0
        };
        let shaken = frame
            .positions
            .iter()
            .zip(shakes(atoms.ids.len()))
            .map(|(&at, shake)| add_scaled(at, reach, shake));
        let shaken: Vec<Vector3> = shaken.collect();
        lammps.command("compute vus_virial all pressure NULL virial")?;
        lammps.command("thermo_style custom step pe c_vus_virial")?;
        let (step, mut energies, mut virials) = (0.09 / DILATIONS as f64, Vec::new(), Vec::new());
        for index in 0..=DILATIONS {
            let scaled = |at: Vector3| at.map(|value| value * (index as f64 * step / 3.0).exp());
            let cell = Cell {
                low: scaled(frame.cell.low),
                high: scaled(frame.cell.high),
                tilt: scaled(frame.cell.tilt),
            };
            let positions = shaken.iter().copied().map(scaled).collect();
            energies.push(self.energy_at(&atoms, Frame { cell, positions }, images.clone())?);
            virials.push(lammps.compute_scalar(c"vus_virial")? * cell.volume() / to_pressure);
        }
        let simpson = |stride: usize| {
            let starts = (0..DILATIONS).step_by(2 * stride);
            let sum: f64 = starts
                .map(|at| virials[at] + 4.0 * virials[at + stride] + virials[at + 2 * stride])
                .sum();
            sum * stride as f64 * step / 3.0
        };
        let (work, change) = (simpson(1), energies[DILATIONS] - energies[0]);
        let allowed = PRESSURE_MISMATCH * count * self.thermal_energy * step * DILATIONS as f64;
        log::debug!("a dilation changes the energy by {change:e}, and does the work {work:e}");
        Ok((change + work).abs() > allowed + 3.0 * (work - simpson(2)).abs() + 1e-3 * change.abs())
    }

    /// Each type's share, mass and charges; and one of its atoms, with the next two if they are bonded
    /// to it, because a four-site water's oxygen needs its hydrogens.
    fn read_types(&self) -> Result<(Fingerprint, Vec<Unit>)> {
        let (lammps, atoms) = (&self.lammps, Atoms::read(&self.lammps)?);
        let (types, charges) = (atoms.integers(lammps, Integers::Type)?, atoms.charges(lammps)?);
        let (masses, bonds) = (atoms.masses(lammps)?, atoms.bonds(lammps)?);
        let mut members = BTreeMap::<u32, Vec<usize>>::new();
        types
            .iter()
            .enumerate()
            .for_each(|(atom, kind)| members.entry(*kind).or_default().push(atom));
        let (mut found, mut units) = (Fingerprint::default(), Vec::new());
        for own in members.values() {
            let [least, most] = [f64::min, f64::max]
                .map(|pick| own.iter().map(|&atom| charges[atom]).fold(charges[own[0]], pick));
            found.shares.push(own.len() as f64 / types.len() as f64);
            found.masses.push(masses[own[0]]);
            found.charges.extend([least, most]);
            let is_bonded =
                |next: usize| bonds.binary_search_by_key(&[own[0], next], |bond| bond.1).is_ok();
            let followers =
                if is_bonded(own[0] + 1) && is_bonded(own[0] + 2) { 1..3 } else { 0..0 };
            let rest = followers.map(|next| (types[own[0] + next], charges[own[0] + next]));
            units.push([(types[own[0]], least)].into_iter().chain(rest).collect());
        }
        Ok((found, units))
    }

    /// A cluster of all types, and one of each pair of them.
    fn clusters(&self, units: &[Unit], reach: f64) -> Result<Vec<Vec<f64>>> {
        let mut mixes = vec![units.to_vec()];
        if (2..=MOST_PAIRED_TYPES).contains(&units.len()) {
            for (index, first) in units.iter().enumerate() {
                mixes.extend(
                    units[index..].iter().map(|second| vec![first.clone(), second.clone()]),
                );
            }
        }
        mixes.iter().map(|mix| self.shrink(mix, reach)).collect()
    }

    /// The energy and the forces of a lone cluster, as it shrinks from the cutoff until it repels.
    fn shrink(&self, mix: &[Unit], reach: f64) -> Result<Vec<f64>> {
        let lammps = &self.lammps;
        let mut members: Unit = Vec::new();
        for unit in mix.iter().cycle().take(SITES.max(mix.len())) {
            if members.len() < SITES.max(mix.concat().len()) {
                members.extend(unit);
            }
        }
        let layers = members.len().div_ceil(9) as f64;
        // Some solvers insist on a neutral box, so one more atom lies out of reach.
        let net_charge: f64 = members.iter().map(|member| member.1).sum();
        members.push((members[members.len() - 1].0, -net_charge));
        let cell = Cell::orthogonal([4.0 * reach, 4.0 * reach, (layers + 1.0) * reach]);
        let bonds = if lammps.setting(c"molecule_flag") == 1 { "bond yes" } else { "" };
        lammps.command(&format!("delete_atoms group all {bonds}"))?;
        let (ids, types): (Vec<i64>, Vec<u32>) =
            (1..).zip(members.iter().map(|member| member.0)).unzip();
        let atoms = Atoms::create(lammps, &cell, &ids, &types)?;
        atoms.set_charges(lammps, &members.iter().map(|member| member.1).collect::<Vec<_>>())?;
        let site = |(index, shake): (usize, Vector3)| {
            add_scaled([index % 3, index / 3 % 3, index / 9].map(|at| at as f64 + 0.5), 0.05, shake)
        };
        let sites: Vec<Vector3> = shakes(ids.len() - 1).into_iter().enumerate().map(site).collect();
        let mut values = Vec::new();
        let spacings = (0..SHRINKING.1).map(|index| reach * SHRINKING.0.powi(index));
        for spacing in spacings.take_while(|spacing| 0.9 * spacing >= self.closest) {
            let cluster = sites.iter().map(|site| site.map(|value| value * spacing));
            let positions = cluster.chain([[3.5, 3.5, 0.5].map(|value| value * reach)]).collect();
            let energy =
                self.energy_at(&atoms, Frame { cell, positions }, vec![[0; 3]; ids.len()])?;
            let squares: f64 = atoms
                .vectors(lammps, Vectors::Forces)?
                .into_iter()
                .map(|force| dot(force, force))
                .sum();
            if !(energy + squares).is_finite() {
                break;
            }
            values.extend([energy, spacing * squares.sqrt()]);
            if spacing * squares.sqrt() > 100.0 * self.thermal_energy
                && energy > values[values.len().saturating_sub(4)]
            {
                break;
            }
        }
        Ok(values)
    }
}

/// Of all that a cluster of free atoms does not feel, with every number as its value.
fn bonded_digest(recipe: &Recipe, coefficients: &str, extras: &[Words]) -> String {
    let is_bonded = |name: &str| {
        ["bond_", "angle_", "dihedral_", "improper_"].iter().any(|family| name.starts_with(family))
    };
    let held = coefficients
        .lines()
        .map(|line| line.trim_start_matches("# "))
        .filter(|line| is_bonded(line));
    let stated = recipe
        .force_field
        .iter()
        .filter(|words| is_bonded(&words[0]) || words.iter().any(|word| word == "exclude"));
    let constraint: &[String] = match &recipe.constraint {
        // The first three say how SHAKE works, and the rest what it holds.
        Constraint::Shake { arguments, .. } => arguments.get(3..).unwrap_or_default(),
        Constraint::Rigid => &["rigid".to_owned()],
        Constraint::None => &[],
    };
    let forces = recipe.extra_forces.iter().flat_map(|words| &words[3..]);
    let walls =
        recipe.substrate.iter().flat_map(|own| &own.walls).filter(|wall| !wall.fix.is_empty());
    let walls = Vec::from_iter(walls.map(|wall| format!("{} {:?}", wall.style, wall.numbers)));
    let words = stated
        .chain(extras)
        .flatten()
        .chain(constraint)
        .chain(forces)
        .chain(&walls)
        .map(String::as_str);
    let value =
        |word: &str| match (number(word), recipe.files.get(word).or(recipe.made_files.get(word))) {
            (Some(value), _) => value.to_string(),
            (_, content) => content.map_or(base_style(word), String::as_str).to_owned(),
        };
    text_digest(
        &held.flat_map(str::split_whitespace).chain(words).map(value).collect::<Vec<_>>().join(" "),
    )
}
