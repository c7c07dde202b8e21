//! Samples a bulk phase, or both side by side, for the driving force.

use serde::{Deserialize, Serialize};
use vus_analysis::bias::Bias;
use vus_core::error::Result;
use vus_core::transition::Transition;
use vus_particles::state::State;
use vus_results::records::{BulkSample, BulkSeries, MoveCounts, Phase, pinning_spring};

use crate::sampler::{Chain, ChainRunner, ChainStart};

/// These cycles take every trajectory, and the next as many tune the volume's step.
const RELAXING_CYCLES: u64 = 20;
/// The volume is one of the two things that are measured, and a stiff system's steps are short.
pub const VOLUME_MOVES: u32 = 4;
/// One phase has turned into the other once the largest cluster passes this share.
const LOST: f64 = 0.15;
/// A liquid that froze was sound until its largest cluster last had this share.
const SOUND: f64 = 0.02;

/// Where one chain stands.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BulkChain {
    state: State,
    #[serde(rename = "tally")]
    moves: MoveCounts,
    /// Pins the interface between both phases (Pedersen, doi:10.1063/1.4818747).
    bias: Option<Bias>,
}

impl BulkChain {
    /// With both phases, the crystal must lie across the box, which then breathes only along x.
    pub fn new(runner: &ChainRunner, phase: Phase, state: State) -> Result<Self> {
        let chain = runner.relax("relaxing", &runner.dynamics, state, RELAXING_CYCLES)?;
        let spring = pinning_spring(runner.selection()?.len());
        let bias = Bias::harmonic(runner.team.agree(chain.size()), spring);
        Ok(Self {
            state: chain.state,
            moves: MoveCounts { volume_step: chain.moves.volume_step, ..MoveCounts::default() },
            bias: (phase == Phase::Both).then_some(bias),
        })
    }

    fn sample(&self, runner: &ChainRunner, chain: &Chain) -> BulkSample {
        let (particles, volume) =
            (chain.clusters.labels.len() as f64, chain.state.frame.cell.volume());
        BulkSample {
            enthalpy: (chain.state.potential_energy + runner.dynamics.energy_density() * volume)
                / particles,
            volume: volume / particles,
            solid: chain.size() / particles,
            force: self.bias.map_or(0.0, |bias| bias.spring * (chain.size() - bias.target)),
        }
    }

    /// Adds to the first rank's `record`, up to so many `samples`. `None` if the phase is lost.
    pub fn advance(
        self,
        runner: &ChainRunner,
        record: &mut BulkSeries,
        samples: usize,
    ) -> Result<Option<Self>> {
        let (mut is_lost, [parent, _]) = (false, Phase::pair(runner.criterion.transition()));
        let start = ChainStart { state: self.state.clone(), moves: Some(self.moves) };
        let chain = runner.run("sampling", &runner.dynamics, start, |sampler, chain| {
            (sampler.bias, sampler.volume_moves, sampler.warm_up) =
                (self.bias, VOLUME_MOVES, RELAXING_CYCLES);
            sampler.cycle(chain, false)?;
            if runner.team.is_first() {
                let sample = self.sample(runner, chain);
                is_lost = match record.bulk_run.phase {
                    Phase::Both => !(0.5 * LOST..1.0 - LOST).contains(&sample.solid),
                    phase if phase == parent => sample.solid > LOST,
                    _ => sample.solid < LOST,
                };
                record.samples.extend((chain.moves.cycles > RELAXING_CYCLES).then_some(sample));
            }
            Ok(!is_lost && record.samples.len() < samples && !(runner.is_interrupted)())
        })?;
        record.acceptance = chain.moves.acceptance();
        if runner.team.decide(is_lost) {
            let has_frozen = runner.criterion.transition() == Transition::Freezing
                && record.bulk_run.phase == parent;
            record.samples.truncate(if has_frozen { before_nucleus(&record.samples) } else { 0 });
            record.losses += 1;
            return Ok(None);
        }
        Ok(Some(Self { state: chain.state, moves: chain.moves, ..self }))
    }
}

/// How many of a frozen liquid's `samples` are sound. If it is deeply supercooled, it freezes in any long run.
fn before_nucleus(samples: &[BulkSample]) -> usize {
    samples.iter().rposition(|sample| sample.solid <= SOUND).map_or(0, |last| last + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_liquid_that_froze_keeps_its_passing_clusters_and_drops_the_one_that_grew() {
        let sample = |solid| BulkSample { enthalpy: 0.0, volume: 1.0, solid, force: 0.0 };
        assert_eq!(before_nucleus(&[0.0, 0.06, 0.01, 0.04, 0.03, 0.1, 0.16].map(sample)), 3);
        assert_eq!(before_nucleus(&[0.05, 0.1, 0.16].map(sample)), 0);
    }
}
