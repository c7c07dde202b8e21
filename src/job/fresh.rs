//! A new run's first state.

use crate::sampler::Breathing;
use vus_core::error::{Result, refuse};
use vus_core::transition::{Terms, Transition};
use vus_particles::lattice::has_cubic_axes;
use vus_results::settings::{Prepare, Settings};

use super::{Start, crystal, face};
use crate::mpi::{Ranks, Team};
use crate::prepare::{self, Source};

const RELAXING_CYCLES: u64 = 60;

impl Start {
    /// From the deck: melted and seeded, if the settings ask for that.
    pub fn fresh(
        world: &Ranks,
        settings: &Settings,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Result<Self> {
        let mut start = Self::load(world, settings, None)?;
        if settings.system.prepare == Prepare::Melt {
            start.move_to(world, |start, team| {
                prepare::melt(&start.runner(team, "melting", is_interrupted), start.state.clone())
            })?;
        } else if settings.system.prepare == Prepare::Relax {
            start.move_to(world, |start, team| {
                // The windows keep this shape, so it must not be that of one thermal fluctuation.
                let is_cubic = settings.order.transition() != Transition::Melting
                    || has_cubic_axes(&start.state.frame)?;
                let runner = (start.runner(team, "relaxing", is_interrupted))
                    .breathing(Breathing::of_crystal(team.decide(is_cubic)));
                let relaxed = prepare::settle(&runner, start.state.clone(), RELAXING_CYCLES)?;
                prepare::in_own_shape(&runner, relaxed.state)
            })?;
        }
        if let Some((largest, all)) = start.transformed_share()? {
            let transition = settings.order.transition();
            let (Terms { member, parent, .. }, cure) = (
                transition.terms(),
                if transition == Transition::Freezing {
                    "Set `prepare` in [system] to \"melt\", or to \"deck\" if the deck's own runs melt it; or give a `configuration`"
                } else {
                    "Check the state point and the deck's density"
                },
            );
            refuse!(
                "the start is mostly {member}: one cluster holds {largest} of {all} particles. {cure}. If it is a {parent}, check [order]"
            );
        }
        if let (Some(choice), Some(bias)) = (settings.system.crystal_spec(), settings.bias) {
            start.move_to(world, |start, team| {
                let crystal = crystal::relaxed(start, team, choice, is_interrupted)?;
                let source = Source::of_crystal(
                    crystal,
                    settings.system.surface.as_ref(),
                    face::candidates(choice.choice)[0],
                );
                let source = face::preferred(
                    start,
                    team,
                    (source, choice.choice),
                    bias.target,
                    is_interrupted,
                )?;
                let runner =
                    start.runner(team, &format!("seed of {}", bias.target), is_interrupted);
                prepare::approach(&runner, source.seed(&runner, &start.state, bias.target)?, bias)
            })?;
        }
        Ok(start)
    }
}
