//! Makes the parent phase in a box other than the deck's.

use super::pilot;
use crate::bulk;
use crate::campaign::worker::Context;
use crate::engine::{Prepare, Team};
use crate::error::Result;
use crate::job::Start;
use crate::job::crystal::Specimen;
use crate::job::fluid;
use crate::seeding;
use crate::store;

const SETTLING_CYCLES: u64 = 30;

pub fn make(context: &Context, atoms: usize) -> Result<()> {
    let (state, team, deck) = (context.state, context.team, context.deck_start()?);
    let (pilot, is_over) = (state.pilot()?, || context.control.is_over());
    let mut larger = state.liquid();
    let copies = (atoms as f64 / pilot.atoms as f64 - 1e-9).cbrt().ceil() as u32;
    larger.system.replicate = Some([copies * state.enlargement; 3]);
    let mut start = match pilot.cutting {
        None => pilot::parent_phase(team, &state.settings, larger, &is_over)?.0,
        Some(cutting) => {
            // The copies only lend their molecules.
            larger.system.prepare = Prepare::None;
            let copied = (copies > 1).then(|| Start::load(team, &larger, None)).transpose()?;
            let lender = copied.as_ref().unwrap_or(&deck);
            let cube =
                fluid::cube(&deck.state, &deck.particles, atoms / cutting.atoms_per_molecule)?;
            let mut start =
                Specimen::new(lender, &lender.system, team, &cube)?.into_start(lender)?;
            start.move_to(team, |start, team| {
                let bench = start.bench(team, &format!("box of {atoms}"), &is_over);
                let joined =
                    seeding::join_faces(&bench, &start.state, (&deck.state, &deck.particles))?;
                Ok(bulk::settle(&bench, joined, SETTLING_CYCLES)?.state)
            })?;
            start
        }
    };
    // The energy's error grows with the box, so each has its own time step.
    start.system.set_sampling(pilot.sampling.clone());
    let duration = start.system.dynamics.duration();
    let sampling = bulk::tune(
        &start.bench(team, "tuning", &is_over),
        &start.state,
        (&state.settings.sampling, Some(duration)),
        start.native.is_ok(),
    )?;
    start.system.set_sampling(sampling);
    pilot::relax(&mut start, team, &is_over)?;
    if team.is_first() {
        let checkpoint = start.checkpoint(start.system.settings.clone(), start.state.clone())?;
        store::replace(&state.box_path(atoms), &checkpoint.encode()?)?;
    }
    Ok(())
}
