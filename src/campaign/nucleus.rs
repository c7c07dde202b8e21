//! The nucleus that the report shows.

use std::path::PathBuf;

use vus_core::error::Result;
use vus_core::transition::Transition;
use vus_particles::formats::Trajectory;
use vus_particles::geometry::{Vector3, add_scaled, difference};
use vus_particles::neighbors::pairs_within;
use vus_particles::order::{Census, Method, Order, OrderParameter, census};
use vus_particles::state::Particles;
use vus_results::report::Nucleus;
use vus_results::store::{FINAL_STATE, Summary, peek, walker_directories};

/// Of the walkers' last states, the one whose nucleus is nearest to `size`, and its crystals.
pub fn nearest(runs: &[PathBuf], size: f64) -> Result<Option<(Nucleus, Census)>> {
    let walkers = runs
        .iter()
        .flat_map(|run| walker_directories(run))
        .filter(|walker| walker.join(FINAL_STATE).is_file());
    let states: Vec<_> = walkers
        .map(|walker| Ok((Summary::read(&walker)?, walker.join(FINAL_STATE))))
        .collect::<Result<_>>()?;
    let Some((summary, path)) = states
        .into_iter()
        .min_by(|a, b| (a.0.size - size).abs().total_cmp(&(b.0.size - size).abs()))
    else {
        return Ok(None);
    };
    let (state, criterion) = (Trajectory::open(&path)?.last_frame()?, summary.settings.order);
    if criterion.method() == Method::Lammps {
        return Ok(None);
    }
    let recipe = path.parent().and_then(peek).map(|checkpoint| checkpoint.header.recipe);
    let substrate = recipe.and_then(|own| serde_json::from_value(own["substrate"].clone()).ok());
    let particles = Particles { types: state.types.clone(), substrate, ..Particles::default() };
    let selection = criterion.select_in(&particles)?;
    let mut order = Order::new(criterion.clone(), selection.clone(), &state.types, None)?;
    order.open = particles.open();
    let labels = order.measure(&state.frame)?.labels;
    let census = match criterion.transition() {
        Transition::Freezing => {
            census(&state.frame.select(&selection), &labels, criterion.reach())?
        }
        _ => Census::new(),
    };
    let members: Vec<usize> = selection
        .into_iter()
        .zip(labels)
        .filter(|&(_, label)| label == 1)
        .map(|(atom, _)| atom)
        .collect();
    if members.len() < 2 {
        return Ok(None);
    }
    let pairs = pairs_within(&state.frame.select(&members), criterion.reach())?;
    // Following the bonds from one particle makes the nucleus whole across the box's faces.
    let mut positions: Vec<Option<Vector3>> = vec![None; members.len()];
    positions[0] = Some([0.0; 3]);
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for (from, to, sign, along) in
            pairs.iter().flat_map(|&(i, j, along)| [(i, j, 1.0, along), (j, i, -1.0, along)])
        {
            if let (Some(at), None) = (positions[from], positions[to]) {
                (positions[to], has_grown) = (Some(add_scaled(at, sign, along)), true);
            }
        }
    }
    // A bubble's lining may have loose parts.
    let loose = |&atom: &usize| {
        let [at, first] = [atom, members[0]].map(|atom| state.frame.positions[atom]);
        state.frame.cell.nearest_image(difference(at, first))
    };
    let surface = particles.slab().and_then(|slab| {
        let (cell, first) = (&state.frame.cell, state.frame.positions[members[0]]);
        let depths = slab
            .faces
            .iter()
            .filter(|face| face.counts)
            .map(|face| (face.side, slab.depth(face, cell)(first)));
        let (side, depth) = depths.min_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(([0, 1, 2].map(|axis| side * f64::from(axis == slab.normal)), depth))
    });
    let nucleus = Nucleus {
        surface,
        positions: positions
            .into_iter()
            .zip(&members)
            .map(|(at, atom)| at.unwrap_or_else(|| loose(atom)))
            .collect(),
        bonds: pairs.into_iter().map(|(i, j, _)| [i, j]).collect(),
        cutoff: criterion.reach(),
    };
    Ok(Some((nucleus, census)))
}
