//! Nuclei that are let go at the top of the barrier, and followed by unbiased dynamics both ways in time.

use serde::{Deserialize, Serialize};
use vus_analysis::{BarrierTop, Shot};
use vus_core::error::Result;
use vus_core::transition::Transition;
use vus_particles::geometry::{Vector3, scaled};
use vus_particles::order::census;
use vus_particles::state::State;
use vus_results::records::AttachmentPaths;

use crate::prepare::pull;
use crate::sampler::{ChainRunner, ChainStart};

/// Between two releases the nucleus is held for so many cycles, and changes its shape. To wait for a size instead
/// would favour nuclei that have it by a passing spike.
const HOLD_CYCLES: u64 = 200;
/// In the widths of its bias. Only a chain that has just started is so far from the top.
const FAR: f64 = 4.0;
/// After this, a nucleus counts by which way it has gone so far.
const MOST_FRAMES: usize = 200_000;

/// One walker's chain at the top, and the copy of it that is under way.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct AttachmentRun {
    held: ChainStart,
    /// The chain's count of cycles at the last release.
    released_at: u64,
    /// The `flight` of format 1 has no other half, and is not taken up again.
    #[serde(default, rename = "half")]
    flight: Option<Flight>,
}

/// One half of a shot.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Flight {
    is_backward: bool,
    chain: ChainStart,
    velocities: Vec<Vector3>,
}

impl AttachmentRun {
    /// It is held twice as long for its first release.
    pub fn new(state: State) -> Self {
        Self { held: state.into(), released_at: HOLD_CYCLES, flight: None }
    }

    pub fn atoms(&self) -> usize {
        self.held.state.images.len()
    }

    /// Runs so many `cycles`, or until a half of a shot starts or ends. `holding` samples, and `free` has real
    /// dynamics. Only the first rank's `record` is right.
    pub fn advance(
        &mut self,
        [holding, free]: [&ChainRunner; 2],
        top: &BarrierTop,
        record: &mut AttachmentPaths,
        cycles: u64,
    ) -> Result<()> {
        let mut left = cycles;
        let has_time = || {
            left = left.saturating_sub(1);
            left > 0 && !(holding.is_interrupted)()
        };
        self.flight = match self.flight.take() {
            Some(flight) => self.fly(flight, free, top, record, has_time)?,
            None => self.hold(holding, top, record, has_time)?.then(|| self.launch(free, false)),
        };
        Ok(())
    }

    /// Whether a shot has started.
    fn hold(
        &mut self,
        runner: &ChainRunner,
        top: &BarrierTop,
        record: &mut AttachmentPaths,
        mut has_time: impl FnMut() -> bool,
    ) -> Result<bool> {
        let (team, bias, mut is_ready) = (runner.team, top.bias(), false);
        let is_far = |size: f64| team.decide((size - top.size).abs() * bias.spring.sqrt() > FAR);
        let chain =
            runner.run("holding", &runner.dynamics, self.held.clone(), |sampler, chain| {
                if is_far(chain.size()) {
                    pull(sampler, chain, bias)?;
                } else {
                    sampler.bias = Some(bias);
                    sampler.cycle(chain, false)?;
                    is_ready = chain.moves.cycles >= self.released_at + HOLD_CYCLES;
                }
                Ok(!is_ready && has_time())
            })?;
        if is_ready {
            self.released_at = chain.moves.cycles;
            record.shots.push(Shot::new(bias, chain.size()));
            if runner.criterion.transition() == Transition::Freezing {
                let frame = chain.state.frame.select(&runner.selection()?);
                let kinds = census(&frame, &chain.clusters.labels, runner.criterion.reach())?;
                for (kind, count) in kinds {
                    *record.census.entry(kind).or_default() += count;
                }
            }
        }
        self.held = chain.into();
        Ok(is_ready)
    }

    fn launch(&self, free: &ChainRunner, is_backward: bool) -> Flight {
        let drawn =
            free.velocities(&format!("shot at cycle {}", self.released_at), &self.held.state);
        let sign = if is_backward { -1.0 } else { 1.0 };
        let velocities = drawn.into_iter().map(|own| scaled(own, sign)).collect();
        Flight { is_backward, chain: self.held.state.clone().into(), velocities }
    }

    /// Returns what is left to fly.
    fn fly(
        &self,
        Flight { is_backward, chain, mut velocities }: Flight,
        free: &ChainRunner,
        top: &BarrierTop,
        record: &mut AttachmentPaths,
        mut has_time: impl FnMut() -> bool,
    ) -> Result<Option<Flight>> {
        let Some(shot) = record.shots.last_mut() else { return Ok(None) };
        let path = &mut shot.halves[usize::from(is_backward)];
        let way = if is_backward { "backward" } else { "forward" };
        let job = format!("{way} from cycle {}", self.released_at);
        let chain = free.run(&job, &free.dynamics, chain, |sampler, chain| {
            sampler.run_md(chain, &mut velocities)?;
            let size = chain.size();
            path.sizes.push(size);
            let largest = top.ends[1].min(0.5 * chain.clusters.labels.len() as f64);
            let has_ended =
                !(top.ends[0]..largest).contains(&size) || path.sizes.len() >= MOST_FRAMES;
            path.grew = has_ended.then_some(size > top.size);
            Ok(!has_ended && has_time())
        })?;
        Ok(if free.team.decide(path.grew.is_none()) {
            Some(Flight { is_backward, chain: chain.into(), velocities })
        } else {
            (!is_backward).then(|| self.launch(free, true))
        })
    }
}
