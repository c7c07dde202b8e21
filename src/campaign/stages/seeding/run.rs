//! One seed's fate: it is held at a size while its interface relaxes, and then let go.

use serde::{Deserialize, Serialize};
use vus_analysis::Fate;
use vus_analysis::bias::Bias;
use vus_core::error::Result;
use vus_particles::state::State;
use vus_results::records::MoveCounts;

use crate::prepare::{MOST_APPROACH_CYCLES, holding, pull};
use crate::sampler::{Chain, ChainRunner, ChainStart};

const HOLD_CYCLES: usize = 60;

/// A seed has grown or shrunk at these multiples of its size.
const GROWN: f64 = 2.5;
const SHRUNK: f64 = 0.3;
const MELTED: f64 = 3.0;
/// After this, a seed counts by which way it has gone so far.
const MOST_CYCLES: u64 = 30_000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SeedingRun {
    bias: Bias,
    state: State,
    #[serde(rename = "tally")]
    moves: Option<MoveCounts>,
    /// The sizes since it first came near the target, until it was let go.
    held: Vec<f64>,
    pub fate: Option<Fate>,
}

impl SeedingRun {
    pub fn new(state: State, size: f64) -> Self {
        let bias = holding(size);
        Self { bias, state, moves: None, held: Vec::new(), fate: None }
    }

    pub fn cycles(&self) -> u64 {
        self.moves.map_or(0, |moves| moves.cycles)
    }

    fn observe(&mut self, chain: &Chain) {
        let (size, start) = (
            chain.size(),
            2.0 * self.held[HOLD_CYCLES / 2..].iter().sum::<f64>() / HOLD_CYCLES as f64,
        );
        let grown = (GROWN * start).max(start + 30.0).min(0.3 * chain.clusters.labels.len() as f64);
        let has_shrunk = size <= (SHRUNK * start).max(MELTED);
        if size >= grown || has_shrunk || chain.moves.cycles >= MOST_CYCLES {
            // A seed may have melted while it was held.
            let grew = size > start && !has_shrunk;
            self.fate = Some(Fate { size: start.max(1.0), grew });
        }
    }

    /// Runs until the fate is known or it has so many `cycles`. Only the first rank learns the fate.
    pub fn advance(&mut self, runner: &ChainRunner, cycles: u64) -> Result<()> {
        let chain = runner.run(
            "fate",
            &runner.dynamics,
            ChainStart { state: self.state.clone(), moves: self.moves },
            |sampler, chain| {
                if runner.team.decide(self.held.len() < HOLD_CYCLES) {
                    let is_near = pull(sampler, chain, self.bias)?;
                    let is_lost =
                        chain.size() <= MELTED || chain.moves.cycles > MOST_APPROACH_CYCLES;
                    if is_near || is_lost || !self.held.is_empty() {
                        self.held.push(chain.size());
                    }
                } else {
                    sampler.bias = None;
                    sampler.cycle(chain, false)?;
                    if runner.team.is_first() {
                        self.observe(chain);
                    }
                }
                Ok(self.fate.is_none() && chain.moves.cycles < cycles && !(runner.is_interrupted)())
            },
        )?;
        (self.state, self.moves) = (chain.state, Some(chain.moves));
        Ok(())
    }
}
