//! Chooses what the user left open of the order parameter, and tries it on both bulk phases.

use vus_core::error::{Error, Result};
use vus_core::transition::Transition;
use vus_core::units::rounded;
use vus_particles::geometry::Frame;
use vus_particles::lattice::Crystal;
use vus_particles::order::Criterion;
use vus_particles::order::calibration::{
    Calibration, Margins, Phase, first_minimum, loosened, pair_correlation,
};
use vus_particles::state::State;
use vus_results::store::state::TriedCriterion;

use crate::job::Start;
use crate::job::crystal::{BulkSystem, not_solid};
use crate::mpi::Ranks;
use crate::prepare;
use crate::sampler::ChainRunner;
use crate::schedule::too_strong;

const MOST_FRAMES: u64 = 40;
/// With this share of the crystal mislabelled, it is no different from the liquid.
const HOPELESS: f64 = 0.3;
/// A surface's clusters are counted against the particles of so many layers.
const LAYERS: f64 = 6.0;

pub fn frames(runner: &ChainRunner, state: &State, cycles: u64) -> Result<Phase> {
    let (mut frames, selection) = (Vec::new(), runner.selection()?);
    runner.run("calibrating", &runner.dynamics, state.clone().into(), |sampler, chain| {
        sampler.cycle(chain, false)?;
        if chain.moves.cycles % cycles.div_ceil(MOST_FRAMES) == 0 {
            let (mut frame, open) = (chain.state.frame.select(&selection), runner.particles.open());
            frame.cell = frame.cell.padded(open, 2.0 * runner.criterion.reach());
            frames.push(frame);
        }
        Ok(chain.moves.cycles < cycles)
    })?;
    Ok(Phase {
        frames,
        types: selection.iter().map(|&atom| runner.particles.types[atom]).collect(),
    })
}

/// The particles among which clusters form. The `liquid` is in the bulk.
fn exposed(start: &Start, liquid: &Frame) -> f64 {
    let (frame, count) = (&start.state.frame, liquid.positions.len() as f64);
    start.particles.slab().map_or(count, |slab| {
        let area = slab.area(&frame.cell) * slab.wetted(&frame.cell, &frame.positions).len() as f64;
        LAYERS * area * (count / liquid.cell.volume()).powf(2.0 / 3.0)
    })
}

/// For an unbiased `liquid` on a substrate.
fn refuse_wetting(liquid: &Phase, criterion: &Criterion) -> Result<()> {
    let spanning = liquid.clusters(criterion)?.iter().filter(|own| own.touches_image).count();
    if 2 * spanning > liquid.frames.len() {
        return Err(Error::Failure(
            "the crystal wets the surface completely: with no bias, a layer of it covers the surface from side to side. \
             So it has no barrier at this state. Raise the temperature, or weaken the surface"
                .into(),
        ).out_of_reach());
    }
    Ok(())
}

/// From so many `cycles` of each phase. Without a `block` of the new one, the threshold must be given.
pub fn calibrate(
    start: &Start,
    team: &Ranks,
    (given, block): (&Criterion, Option<&Crystal>),
    cycles: u64,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<TriedCriterion> {
    let transition = given.transition();
    if !transition.has_crystal() {
        return Ok(TriedCriterion {
            criterion: given.clone(),
            calibration: Calibration::default(),
        });
    }
    let parent = frames(&start.runner(team, "liquid", is_interrupted), &start.state, cycles)?;
    let bulk = |name: &str| {
        block.map_or(Ok(Phase::default()), |block| {
            let bulk_system = BulkSystem::new(start, &start.system, team, block)?;
            let (runner, state) =
                (bulk_system.runner(start, team, name, is_interrupted), bulk_system.state.clone());
            frames(
                &runner,
                &if name == "crystal" { state } else { prepare::melt(&runner, state)? },
                cycles,
            )
        })
    };
    let (new_phase, has_surface) =
        (bulk("crystal")?, start.particles.slab().is_some() && block.is_some());
    let (parent, layered) =
        if has_surface { (bulk("bulk liquid")?, parent) } else { (parent, Phase::default()) };
    let [liquid, solid] =
        if transition == Transition::Melting { [new_phase, parent] } else { [parent, new_phase] };
    let mut calibration = Calibration {
        pair_correlation: pair_correlation(&liquid.frames)?,
        ..Calibration::default()
    };
    let cutoff = given.cutoff.map_or_else(
        || first_minimum(&calibration.pair_correlation).map(|own| rounded(own, 3)),
        Ok,
    )?;
    let mut criterion = given.with(Some(cutoff), given.threshold());
    if block.is_some() && given.method().has_threshold() {
        let of_solid = solid.margins(&criterion)?;
        let between = |liquid: &Phase| {
            Ok::<_, Error>(Margins::new([liquid.margins(&criterion)?, of_solid.clone()]))
        };
        let mut margins = between(&liquid)?;
        let (loosest, even) = (margins.loosest(), margins.threshold(transition));
        if has_surface {
            refuse_wetting(&layered, &given.with(Some(cutoff), given.threshold().or(Some(even))))?;
            margins = between(&layered)?;
        }
        let threshold = match given.threshold() {
            Some(threshold) => threshold,
            None if transition == Transition::Melting => rounded(even, 3),
            None => {
                // The layers at a wall are more ordered than the bulk, and must not pass for a nucleus.
                let range = [loosest, even.max(margins.threshold(transition))];
                let parent = if has_surface { &layered } else { &liquid };
                rounded(
                    loosened(&criterion, (parent, exposed(start, &liquid.frames[0])), range)?,
                    3,
                )
            }
        };
        criterion = given.with(Some(cutoff), Some(threshold));
        let mislabelled @ [_, share] = margins.mislabelled(threshold);
        (calibration.mislabelled, calibration.distributions) =
            (Some(mislabelled), margins.distributions());
        if share > HOPELESS && given.before_choice().lacks_threshold() {
            let share = format!("[order] cannot tell {:.0}%", 100.0 * share);
            return Err(if transition == Transition::Melting {
                too_strong(
                    transition.terms(),
                    &format!("{share} of the crystal from the liquid, so it has melted unaided"),
                )
            } else {
                not_solid(&format!("{share} of its particles from the liquid's"))
            });
        }
    }
    Ok(TriedCriterion { criterion, calibration })
}
