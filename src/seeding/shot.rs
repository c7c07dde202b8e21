//! One seed's fate: it is held at a size while its interface relaxes, and then let go.

use serde::{Deserialize, Serialize};

use super::{MOST_APPROACH_CYCLES, holding, pull};
use crate::analysis::Fate;
use crate::bias::Bias;
use crate::engine::{State, Tally};
use crate::error::Result;
use crate::hmc::{Bench, Chain};

const HOLD_CYCLES: usize = 60;

/// A seed has grown or shrunk at these multiples of its size.
const GROWN: f64 = 2.5;
const SHRUNK: f64 = 0.3;
const MELTED: f64 = 3.0;
/// After this, a seed counts by which way it has gone so far.
const MOST_CYCLES: u64 = 30_000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Shot {
    bias: Bias,
    state: State,
    tally: Option<Tally>,
    /// The sizes since it first came near the target, until it was let go.
    held: Vec<f64>,
    pub fate: Option<Fate>,
}

impl Shot {
    pub fn new(state: State, size: f64) -> Self {
        let bias = holding(size);
        Self { bias, state, tally: None, held: Vec::new(), fate: None }
    }

    pub fn cycles(&self) -> u64 {
        self.tally.map_or(0, |tally| tally.cycles)
    }

    fn observe(&mut self, chain: &Chain) {
        let (size, start) = (
            chain.size(),
            2.0 * self.held[HOLD_CYCLES / 2..].iter().sum::<f64>() / HOLD_CYCLES as f64,
        );
        let grown = (GROWN * start).max(start + 30.0).min(0.3 * chain.clusters.labels.len() as f64);
        let has_shrunk = size <= (SHRUNK * start).max(MELTED);
        if size >= grown || has_shrunk || chain.tally.cycles >= MOST_CYCLES {
            // A seed may have melted while it was held.
            let grew = size > start && !has_shrunk;
            self.fate = Some(Fate { size: start.max(1.0), grew });
        }
    }

    /// Runs until the fate is known or it has so many `cycles`. Only the first rank learns the fate.
    pub fn advance(&mut self, bench: &Bench, cycles: u64) -> Result<()> {
        let chain = bench.run(
            "shot",
            &bench.dynamics,
            (self.state.clone(), self.tally),
            |sampler, chain| {
                if bench.team.decide(self.held.len() < HOLD_CYCLES) {
                    let is_near = pull(sampler, chain, self.bias)?;
                    let is_lost =
                        chain.size() <= MELTED || chain.tally.cycles > MOST_APPROACH_CYCLES;
                    if is_near || is_lost || !self.held.is_empty() {
                        self.held.push(chain.size());
                    }
                } else {
                    sampler.bias = None;
                    sampler.cycle(chain, false)?;
                    if bench.team.is_first() {
                        self.observe(chain);
                    }
                }
                Ok(self.fate.is_none() && chain.tally.cycles < cycles && !(bench.is_interrupted)())
            },
        )?;
        (self.state, self.tally) = (chain.state, Some(chain.tally));
        Ok(())
    }
}
