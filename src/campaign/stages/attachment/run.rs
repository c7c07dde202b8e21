//! Nuclei that are let go at the top of the barrier, and followed by unbiased dynamics.

use serde::{Deserialize, Serialize};
use vus_analysis::{BarrierTop, Path};
use vus_core::error::Result;
use vus_core::transition::Transition;
use vus_particles::geometry::Vector3;
use vus_particles::order::census;
use vus_particles::state::State;
use vus_results::records::{AttachmentPaths, MoveCounts};

use crate::prepare::pull;
use crate::sampler::{ChainRunner, ChainStart};

/// Between two releases the nucleus is held for at least so many cycles, and changes its shape.
const HOLD_CYCLES: u64 = 200;
/// It is let go within this many of the barrier's widths of the top.
const AT_TOP: f64 = 0.15;
/// After this, a nucleus counts by which way it has gone so far.
const MOST_FRAMES: usize = 200_000;

/// One walker's chain at the top, and the copy of it that is under way.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct AttachmentRun {
    held: ChainStart,
    /// The chain's count of cycles at the last release.
    released_at: u64,
    flight: Option<Flight>,
}

/// A nucleus that has been let go. Format 1 stores these three as a list.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Flight {
    state: State,
    moves: Option<MoveCounts>,
    velocities: Vec<Vector3>,
}

impl AttachmentRun {
    pub fn new(state: State) -> Self {
        Self { held: state.into(), released_at: 0, flight: None }
    }

    pub fn atoms(&self) -> usize {
        self.held.state.images.len()
    }

    pub fn drop_flight(&mut self) {
        self.flight = None;
    }

    /// Runs so many `cycles`, or until a path starts or ends. `holding` samples, and `free` has real
    /// dynamics. Only the first rank's `record` is right.
    pub fn advance(
        &mut self,
        [holding, free]: [&ChainRunner; 2],
        top: &BarrierTop,
        record: &mut AttachmentPaths,
        cycles: u64,
    ) -> Result<()> {
        let mut left = cycles;
        let mut has_time = || {
            left = left.saturating_sub(1);
            left > 0 && !(holding.is_interrupted)()
        };
        let Some(Flight { state, moves, mut velocities }) = self.flight.take() else {
            let mut is_ready = false;
            let chain = holding.run(
                "holding",
                &holding.dynamics,
                self.held.clone(),
                |sampler, chain| {
                    pull(sampler, chain, top.bias())?;
                    is_ready = chain.moves.cycles >= self.released_at + HOLD_CYCLES
                        && top.is_within(AT_TOP, chain.size());
                    Ok(!is_ready && has_time())
                },
            )?;
            if holding.team.decide(is_ready) {
                if holding.criterion.transition() == Transition::Freezing {
                    let frame = chain.state.frame.select(&holding.selection()?);
                    for (kind, count) in
                        census(&frame, &chain.clusters.labels, holding.criterion.reach())?
                    {
                        *record.census.entry(kind).or_default() += count;
                    }
                }
                record.paths.push(Path {
                    sizes: vec![chain.size()],
                    grew: None,
                    is_deep: record.is_fine,
                });
                (self.released_at, self.flight) = (
                    chain.moves.cycles,
                    Some(Flight {
                        state: chain.state.clone(),
                        moves: None,
                        velocities: Vec::new(),
                    }),
                );
            }
            self.held = chain.into();
            return Ok(());
        };
        let mut path = record.paths.pop().unwrap_or_default();
        let job = format!("flight from cycle {}", self.released_at);
        let chain =
            free.run(&job, &free.dynamics, ChainStart { state, moves }, |sampler, chain| {
                sampler.run_md(chain, &mut velocities)?;
                let size = chain.size();
                path.sizes.push(size);
                let largest = top.ends[1].min(0.5 * chain.clusters.labels.len() as f64);
                let has_ended =
                    !(top.ends[0]..largest).contains(&size) || path.sizes.len() >= MOST_FRAMES;
                path.grew = has_ended.then_some(size > top.size);
                Ok(!has_ended && has_time())
            })?;
        self.flight = holding.team.decide(path.grew.is_none()).then_some(Flight {
            state: chain.state,
            moves: Some(chain.moves),
            velocities,
        });
        record.paths.push(path);
        Ok(())
    }
}
