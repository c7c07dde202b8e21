//! Builds a crystal of the liquid's own molecules, and runs it as a system of its own.

use vus_core::error::{Error, Result, refuse};
use vus_particles::geometry::Frame;
use vus_particles::lattice::{Composition, Crystal, CrystalSpec, Molecule};
use vus_particles::state::{Particles, State};

use super::Start;
use crate::engine::System;
use crate::mpi::{Ranks, Team};
use crate::prepare::{self, MoleculePool};
use crate::sampler::{Breathing, ChainRunner};

const MOST_MOLECULES: usize = 600;
const SETTLING_CYCLES: u64 = 30;
/// So small a difference in a kind's share moves Δμ by about 0.001 kT.
const SAME_COMPOSITION: f64 = 0.01;

/// The first molecule that the criterion counts.
pub fn model_molecule(start: &Start) -> Result<Molecule> {
    let (particles, counted) = (&start.particles, start.order.selection().first());
    if !particles.frozen.is_empty() && particles.slab().is_none() {
        refuse!(
            "no seed can be planted in a system with frozen atoms that do not lie flat across the box: give a configuration that holds a nucleus"
        );
    }
    let mut molecules = particles.liquid_molecules().into_iter();
    let Some(model) = molecules.find(|atoms| counted.is_some_and(|atom| atoms.contains(atom)))
    else {
        refuse!("[order] counts no atom");
    };
    Ok(Molecule {
        types: model.iter().map(|&atom| particles.types[atom]).collect(),
        positions: model.iter().map(|&atom| start.state.unwrapped(atom)).collect(),
    })
}

/// A crystal of about the liquid's density, with at most `most` molecules and the `aspect` of [`Crystal::build`].
pub fn build(
    start: &Start,
    team: &Ranks,
    spec: CrystalSpec,
    (most, aspect): (usize, f64),
) -> Result<Crystal> {
    let (model, liquid, molecules) =
        (model_molecule(start)?, &start.state, start.particles.liquid_molecules());
    let (volume, most) = (
        start.particles.liquid_volume(&liquid.frame) / molecules.len() as f64,
        most.min(molecules.len()),
    );
    let mut random = start.runner(team, "crystal", &|| false).random("building");
    let mut build = |most| {
        Crystal::build(
            spec,
            (&model, &start.system.recipe.atom_types),
            volume,
            (most, aspect),
            &mut random,
        )
        .map_err(|error| error.at("`crystal`"))
    };
    let crystal = build(most)?;
    let enough = crystal.composition().most_from(&Composition::of_system(&start.particles));
    // If the liquid lacks a kind altogether, the attempt to borrow one says so.
    if (1..crystal.molecules().count()).contains(&enough) { build(enough) } else { Ok(crystal) }
}

/// Δμ is measured between the crystal and its own melt, which must be the liquid of `start`.
pub fn require_congruence(start: &Start, crystal: &Crystal) -> Result<()> {
    let (own, liquid) = (crystal.composition(), Composition::of_system(&start.particles));
    if own.distance(&liquid) > SAME_COMPOSITION {
        refuse!(
            "the liquid has another composition than the `crystal`: {liquid}, against {own}. Δμ can be measured only \
             for a crystal that melts congruently. Check `crystal_types`, or give `delta_mu`"
        );
    }
    Ok(())
}

/// The liquid lends its molecules, and with them their charges and bonds.
pub struct BulkSystem {
    system: System,
    pub particles: Particles,
    /// For each atom, its place in the crystal.
    sites: Vec<usize>,
    pub state: State,
}

impl BulkSystem {
    /// `system` is the liquid's, with the settings at which to run.
    pub fn new(start: &Start, system: &System, team: &Ranks, crystal: &Crystal) -> Result<Self> {
        let molecules = start.particles.liquid_molecules();
        let mut pool = MoleculePool::new(molecules.iter().map(Vec::as_slice), &start.particles);
        let atoms = crystal
            .molecules()
            .map(|(types, _)| pool.take(types))
            .collect::<Result<Vec<_>>>()?
            .concat();
        let mut sites: Vec<usize> = (0..atoms.len()).collect();
        sites.sort_by_key(|&site| atoms[site]);
        let ids: Vec<i64> = sites.iter().map(|&site| start.particles.ids[atoms[site]]).collect();
        let frame =
            Frame { cell: crystal.frame.cell.least_tilted(), ..crystal.frame.select(&sites) };
        let system = system.with_only(team, &ids, &frame.cell)?;
        let particles = system.lammps(team)?.particles;
        let state = State { frame, images: vec![[0; 3]; ids.len()], potential_energy: 0.0 };
        Ok(Self { system, particles, sites, state })
    }

    /// A system of its own, whose molecules `lender` lent.
    pub fn into_start(self, lender: &Start) -> Result<Start> {
        lender.like(self.system, self.particles, self.state)
    }

    /// The `block` that this was made from, moved to `state`.
    pub fn block_at(&self, mut block: Crystal, state: &State) -> Crystal {
        block.frame.cell = state.frame.cell;
        for (atom, &site) in self.sites.iter().enumerate() {
            block.frame.positions[site] = state.unwrapped(atom);
        }
        block
    }

    pub fn runner<'a>(
        &'a self,
        start: &'a Start,
        team: &'a Ranks,
        name: &str,
        is_interrupted: &'a dyn Fn() -> bool,
    ) -> ChainRunner<'a> {
        self.system.runner(team, start.native.as_ref().ok(), &self.particles, name, is_interrupted)
    }
}

pub fn not_solid(evidence: &str) -> Error {
    Error::Input(format!(
        "the `crystal` is not solid at this state point: {evidence}. \
         Check that this is the stable crystal, that the liquid is supercooled, and that the threshold is not too high. \
         For a compound, try `types` in [order] with one species alone"
    ))
}

/// At the state point. `start` must be at a liquid.
pub fn relaxed(
    start: &Start,
    team: &Ranks,
    spec: CrystalSpec,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<Crystal> {
    let crystal = build(start, team, spec, (MOST_MOLECULES, 1.0))?;
    let bulk_system = BulkSystem::new(start, &start.system, team, &crystal)?;
    let runner = bulk_system.runner(start, team, "crystal", is_interrupted);
    let runner = runner.breathing(Breathing::of_crystal(spec.choice.is_cubic()));
    let chain = prepare::settle(&runner, bulk_system.state.clone(), SETTLING_CYCLES)?;
    let (solid, all) = (chain.clusters.largest(), chain.clusters.labels.len());
    if team.decide(2 * solid < all) && !runner.criterion.lacks_threshold() {
        return Err(not_solid(&format!(
            "[order] finds a cluster of only {solid} of its {all} particles"
        )));
    }
    Ok(bulk_system.block_at(crystal, &chain.state))
}
