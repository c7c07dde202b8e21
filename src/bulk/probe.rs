//! Samples a bulk phase, or both side by side, for the driving force.

use serde::{Deserialize, Serialize};

use crate::bias::Bias;
use crate::engine::{Phase, Reading, Readings, State, Tally, pinning_spring};
use crate::error::Result;
use crate::hmc::{Bench, Chain};

/// These cycles take every trajectory, and the next as many tune the volume's step.
const RELAXING_CYCLES: u64 = 20;
/// The volume is one of the two things that are measured, and a stiff system's steps are short.
const VOLUME_MOVES: u32 = 4;
/// One phase has turned into the other once the largest cluster passes this share.
const LOST: f64 = 0.15;

/// Where one chain stands.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Walker {
    state: State,
    tally: Tally,
    /// Pins the interface between both phases (Pedersen, doi:10.1063/1.4818747).
    bias: Option<Bias>,
}

impl Walker {
    /// With both phases, the crystal must lie across the box, which then breathes only along x.
    pub fn new(bench: &Bench, phase: Phase, state: State) -> Result<Self> {
        let chain = bench.relax("relaxing", &bench.dynamics, state, RELAXING_CYCLES)?;
        let spring = pinning_spring(bench.selection()?.len());
        let bias = Bias::harmonic(bench.team.agree(chain.size()), spring);
        Ok(Self {
            state: chain.state,
            tally: Tally { volume_step: chain.tally.volume_step, ..Tally::default() },
            bias: (phase == Phase::Both).then_some(bias),
        })
    }

    fn reading(&self, bench: &Bench, chain: &Chain) -> Reading {
        let (particles, volume) =
            (chain.clusters.labels.len() as f64, chain.state.frame.cell.volume());
        Reading {
            enthalpy: (chain.state.potential_energy + bench.dynamics.energy_density() * volume)
                / particles,
            volume: volume / particles,
            solid: chain.size() / particles,
            force: self.bias.map_or(0.0, |bias| bias.spring * (chain.size() - bias.target)),
        }
    }

    /// Adds to the first rank's `record`, up to so many `readings`. `None` if the phase is lost.
    pub fn advance(
        self,
        bench: &Bench,
        record: &mut Readings,
        readings: usize,
    ) -> Result<Option<Self>> {
        let (mut is_lost, [parent, _]) = (false, Phase::pair(bench.criterion.transition()));
        let start = (self.state.clone(), Some(self.tally));
        let chain = bench.run("sampling", &bench.dynamics, start, |sampler, chain| {
            (sampler.bias, sampler.volume_moves, sampler.warm_up) =
                (self.bias, VOLUME_MOVES, RELAXING_CYCLES);
            sampler.cycle(chain, false)?;
            if bench.team.is_first() {
                let reading = self.reading(bench, chain);
                is_lost = match record.probe.phase {
                    Phase::Both => !(0.5 * LOST..1.0 - LOST).contains(&reading.solid),
                    phase if phase == parent => reading.solid > LOST,
                    _ => reading.solid < LOST,
                };
                record.readings.extend((chain.tally.cycles > RELAXING_CYCLES).then_some(reading));
            }
            Ok(!is_lost && record.readings.len() < readings && !(bench.is_interrupted)())
        })?;
        record.acceptance = chain.tally.acceptance();
        if bench.team.decide(is_lost) {
            record.readings.clear();
            record.losses += 1;
            return Ok(None);
        }
        Ok(Some(Self { state: chain.state, tally: chain.tally, ..self }))
    }
}
