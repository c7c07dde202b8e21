//! Blocks of the liquid and of the vapour: for the transitions that have no `crystal` to plant, and for small boxes.

use std::collections::BTreeMap;

use vus_core::error::{Result, refuse};
use vus_core::transition::Transition;
use vus_md::Dynamics;
use vus_particles::geometry::{Cell, Frame, Vector3};
use vus_particles::lattice::Crystal;
use vus_particles::state::{Particles, State};

use super::Start;
use super::crystal::{BulkSystem, model_molecule};
use crate::mpi::{Ranks, Team};
use crate::prepare;

const MOST_MOLECULES: usize = 500;
/// A first shell ends at about this many times the spacing of a liquid's particles.
const SHELL: f64 = 1.35;
const SETTLING_CYCLES: u64 = 30;

/// All of `state`, as a block.
pub fn whole(state: &State, particles: &Particles) -> Result<Crystal> {
    let molecules = particles.molecules();
    let atoms_per_molecule = molecules.first().map_or(1, Vec::len);
    if molecules.iter().any(|molecule| molecule.len() != atoms_per_molecule) {
        refuse!(
            "the molecules differ in their number of atoms: give a `seed_configuration` and the driving force"
        );
    }
    let atoms = molecules.concat();
    let positions = atoms.iter().map(|&atom| state.unwrapped(atom)).collect();
    let types = atoms.iter().map(|&atom| particles.types[atom]).collect();
    Ok(Crystal { frame: Frame { cell: state.frame.cell, positions }, types, atoms_per_molecule })
}

/// A cube of so many `atoms`, cut out of `liquid` or its periodic copies, with its density and its composition.
pub fn cube(liquid: &State, particles: &Particles, atoms: usize) -> Result<Crystal> {
    let (block, cell) = (whole(liquid, particles)?, liquid.frame.cell);
    let (molecules, composition) = (atoms / block.atoms_per_molecule, block.composition());
    let edge = (cell.volume() * molecules as f64 / block.molecules().count() as f64).cbrt();
    let from_centre = |at: Vector3| at.into_iter().fold(0.0, |most, along| along.abs().max(most));
    let (mut types, mut positions) = (Vec::new(), Vec::new());
    let mut taken = BTreeMap::<&[u32], f64>::new();
    for (own, offsets) in block.nearest([0.0; 3], 2 * molecules, from_centre) {
        let count = taken.entry(own).or_default();
        *count += 1.0;
        if *count > composition.share(own) * molecules as f64 + 0.5 {
            continue;
        }
        types.extend_from_slice(own);
        positions.extend(offsets.into_iter().map(|at| at.map(|along| along + 0.5 * edge)));
    }
    Ok(Crystal { frame: Frame { cell: Cell::orthogonal([edge; 3]), positions }, types, ..block })
}

fn spread(start: &Start, volume: f64) -> Result<Crystal> {
    let most = MOST_MOLECULES.min(start.order.selection().len());
    Ok(Crystal::spread(&model_molecule(start)?, volume, most))
}

/// At the density of an ideal gas.
pub fn vapor(start: &Start, dynamics: &Dynamics) -> Result<Crystal> {
    spread(start, dynamics.thermal_energy() / dynamics.energy_density())
}

/// The liquid that a crystal melts to, or that a vapour condenses to, at the state point.
pub fn liquid(start: &Start, team: &Ranks, is_interrupted: &dyn Fn() -> bool) -> Result<Crystal> {
    let order = &start.system.settings.order;
    let block = match order.transition() {
        Transition::Melting => whole(&start.state, &start.particles)?,
        _ => spread(start, (order.reach() / SHELL).powi(3))?,
    };
    let bulk_system = BulkSystem::new(start, &start.system, team, &block)?;
    let runner = bulk_system.runner(start, team, "liquid", is_interrupted);
    let chain = prepare::settle(
        &runner,
        prepare::melt(&runner, bulk_system.state.clone())?,
        SETTLING_CYCLES,
    )?;
    let (found, all) = (chain.clusters.largest(), chain.clusters.labels.len());
    if team.decide(2 * found < all) && !order.lacks_threshold() {
        refuse!(
            "there is no liquid at this state point: [order] finds a cluster of only {found} among its {all} particles. \
             Check that the {} is metastable here, and check [order] and its units",
            order.transition().terms().parent
        );
    }
    Ok(bulk_system.block_at(block, &chain.state))
}
