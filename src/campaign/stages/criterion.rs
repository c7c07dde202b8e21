//! Chooses what the user left open of the order parameter, and tries it on both bulk phases.

use crate::engine::State;
use crate::error::Result;
use crate::frame::Frame;
use crate::hmc::Bench;
use crate::job::Start;
use crate::job::crystal::{Specimen, not_solid};
use crate::lattice::Crystal;
use crate::order::calibration::{Calibration, Margins, first_minimum, pair_correlation};
use crate::order::{BondOrder, Criterion, PartialCriterion};
use crate::ranks::Ranks;
use crate::schedule::too_strong;
use crate::transition::Transition;
use crate::units::rounded;

const MOST_FRAMES: u64 = 40;
/// With this share of the crystal mislabelled, it is no different from the liquid.
const HOPELESS: f64 = 0.3;

/// Of the particles that count.
pub fn frames(bench: &Bench, state: &State, cycles: u64) -> Result<Vec<Frame>> {
    let (mut frames, selection) = (Vec::new(), bench.selection()?);
    bench.run("calibrating", &bench.dynamics, (state.clone(), None), |sampler, chain| {
        sampler.cycle(chain, false)?;
        if chain.tally.cycles % cycles.div_ceil(MOST_FRAMES) == 0 {
            frames.push(chain.state.frame.select(&selection));
        }
        Ok(chain.tally.cycles < cycles)
    })?;
    Ok(frames)
}

fn margins(frames: &[Frame], criterion: &Criterion) -> Result<Vec<f64>> {
    let of_frame = |frame: &Frame| {
        BondOrder::new(criterion.clone(), (0..frame.positions.len()).collect()).margins(frame)
    };
    Ok(frames.iter().map(of_frame).collect::<Result<Vec<_>>>()?.concat())
}

/// From so many `cycles` of each phase. Without a `block` of the new one, the threshold must be given.
pub fn calibrate(
    start: &Start,
    team: &Ranks,
    (given, block): (&PartialCriterion, Option<&Crystal>),
    cycles: u64,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<(Criterion, Calibration)> {
    let transition = given.transition();
    if !transition.has_crystal() {
        return Ok((given.with_stand_ins(), Calibration::default()));
    }
    let parent = frames(&start.bench(team, "liquid", is_interrupted), &start.state, cycles)?;
    let new_phase = block.map_or(Ok(Vec::new()), |block| {
        let specimen = Specimen::new(start, &start.system, team, block)?;
        frames(&specimen.bench(start, team, "crystal", is_interrupted), &specimen.state, cycles)
    })?;
    let [liquid, solid] =
        if transition == Transition::Melting { [new_phase, parent] } else { [parent, new_phase] };
    let mut calibration =
        Calibration { pair_correlation: pair_correlation(&liquid)?, ..Calibration::default() };
    let cutoff = given.cutoff.map_or_else(
        || first_minimum(&calibration.pair_correlation).map(|cutoff| rounded(cutoff, 3)),
        Ok,
    )?;
    let mut criterion = PartialCriterion { cutoff: Some(cutoff), ..given.clone() }.with_stand_ins();
    if block.is_some() && given.method.has_threshold() {
        let margins = Margins::new([margins(&liquid, &criterion)?, margins(&solid, &criterion)?]);
        let threshold =
            given.threshold.unwrap_or_else(|| rounded(margins.threshold(transition), 3));
        criterion.threshold = Some(threshold);
        let mislabelled @ [_, share] = margins.mislabelled(threshold);
        (calibration.mislabelled, calibration.distributions) =
            (Some(mislabelled), margins.distributions());
        if share > HOPELESS && given.with_stand_ins().lacks_threshold() {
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
    Ok((criterion, calibration))
}
