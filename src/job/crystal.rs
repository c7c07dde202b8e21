//! Builds a crystal of the liquid's own molecules, and relaxes it at the state point.

use super::Start;
use crate::bulk;
use crate::engine::{State, Team};
use crate::error::{Result, refuse};
use crate::frame::Frame;
use crate::lattice::{Crystal, CrystalChoice, Molecule};
use crate::ranks::Ranks;
use crate::seeding::Stock;

const MOST_MOLECULES: usize = 600;
const SETTLING_CYCLES: u64 = 30;

/// `start` must be at a liquid, whose density is the first guess of the crystal's.
pub fn relaxed(
    start: &Start,
    team: &Ranks,
    choice: &CrystalChoice,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<Crystal> {
    let (particles, liquid, molecules) =
        (&start.particles, &start.state, start.particles.molecules());
    if !particles.frozen.is_empty() {
        refuse!(
            "a `crystal` cannot be planted in a system with frozen atoms: give a configuration that holds a nucleus"
        );
    }
    let counted = start.order.selection().first();
    let Some(model) =
        molecules.iter().find(|atoms| counted.is_some_and(|atom| atoms.contains(atom)))
    else {
        refuse!("[order] counts no atom");
    };
    let model = Molecule {
        types: model.iter().map(|&atom| particles.types[atom]).collect(),
        positions: model.iter().map(|&atom| liquid.unwrapped(atom)).collect(),
    };
    let (volume, most) = (
        liquid.frame.cell.volume() / molecules.len() as f64,
        MOST_MOLECULES.min(start.order.selection().len()).min(molecules.len()),
    );
    let mut random = start.bench(team, "crystal", is_interrupted).random("building");
    let crystal = Crystal::build(choice, &model, volume, most, &mut random)
        .map_err(|error| error.at("`crystal`"))?;

    // The liquid lends its molecules, and with them their charges and bonds.
    let mut stock = Stock::new(molecules.iter().map(Vec::as_slice), particles);
    let atoms = crystal
        .molecules()
        .map(|(types, _)| stock.take(types))
        .collect::<Result<Vec<_>>>()?
        .concat();
    let mut by_id: Vec<usize> = (0..atoms.len()).collect();
    by_id.sort_by_key(|&site| atoms[site]);
    let ids: Vec<i64> = by_id.iter().map(|&site| particles.ids[atoms[site]]).collect();
    let frame = Frame { cell: crystal.frame.cell.least_tilted(), ..crystal.frame.select(&by_id) };
    let system = start.system.with_only(team, &ids, &frame.cell)?;
    let lent = system.lammps(team)?.particles;
    let bench = system.bench(team, start.native.as_ref().ok(), &lent, "crystal", is_interrupted);
    let state = State { frame, images: vec![[0; 3]; ids.len()], potential_energy: 0.0 };
    let chain = bulk::settle(&bench, state, SETTLING_CYCLES)?;
    let (solid, all) = (chain.clusters.largest(), chain.clusters.labels.len());
    if team.decide(2 * solid < all) {
        refuse!(
            "the `crystal` is not solid at this state point: [order] finds a cluster of only {solid} of its {all} particles. \
             Check that this is the stable crystal, that the liquid is supercooled, and that the threshold is not too high"
        );
    }
    let mut frame = Frame { cell: chain.state.frame.cell, ..crystal.frame };
    by_id
        .iter()
        .enumerate()
        .for_each(|(atom, &site)| frame.positions[site] = chain.state.unwrapped(atom));
    Ok(Crystal { frame, ..crystal })
}
