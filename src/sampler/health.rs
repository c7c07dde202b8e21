//! Watches a chain for the ways in which its samples stop meaning anything.

use vus_core::error::Error;
use vus_core::transition::Terms;

use crate::sampler::{Chain, Outcome};

const DIVERGED_IN_A_ROW: u64 = 20;
/// A stiff window has long pauses even in equilibrium, so the pause must also fill half of the run.
const REJECTED_IN_A_ROW: u64 = 1000;
/// A campaign has other walkers to show up one that the bias holds, and cannot mend it as a user can.
const CAMPAIGNS_PATIENCE: u64 = 20;
const TRANSFORMED_IN_A_ROW: u64 = 100;

#[derive(Default)]
pub struct Health {
    is_in_campaign: bool,
    diverged: u64,
    rejected: u64,
    /// Among those rejections, the ones whose ΔH alone would have done it.
    too_costly: u64,
    transformed: u64,
}

impl Health {
    pub fn new(is_in_campaign: bool) -> Self {
        Self { is_in_campaign, ..Self::default() }
    }

    /// A reason to stop, if going on would only waste time.
    pub fn observe(
        &mut self,
        chain: &Chain,
        outcome: &Outcome,
        tests_energy: bool,
        terms: Terms,
    ) -> Option<Error> {
        let streak = |count: u64, continues: bool| if continues { count + 1 } else { 0 };
        self.diverged = streak(self.diverged, outcome.delta_h.is_infinite());
        self.rejected = streak(self.rejected, !outcome.accepted);
        self.too_costly = if outcome.accepted {
            0
        } else {
            self.too_costly + u64::from(tests_energy && outcome.delta_h > 3.0)
        };
        self.transformed =
            streak(self.transformed, 2 * chain.clusters.largest() > chain.clusters.labels.len());
        let blames_energy = 2 * self.too_costly > self.rejected;
        let patience = if self.is_in_campaign && !blames_energy { CAMPAIGNS_PATIENCE } else { 1 };
        if self.diverged >= DIVERGED_IN_A_ROW {
            Some(Error::Failure(format!(
                "{DIVERGED_IN_A_ROW} trajectories in a row blew up. Shorten the time step, and check its unit and the starting configuration"
            )))
        } else if self.rejected >= (patience * REJECTED_IN_A_ROW).max(chain.moves.cycles / 2) {
            let cure = if blames_energy {
                "Their energy error is too large: shorten the time step"
            } else {
                "The bias rejects them: start nearer the target, as from a neighbouring window's final.data, or weaken the spring"
            };
            Some(Error::Failure(format!(
                "the window is stuck: it has accepted none of {} trajectories in a row. {cure}",
                self.rejected
            )))
        } else if self.transformed >= TRANSFORMED_IN_A_ROW {
            Some(Error::Transformed(format!(
                "the system has {}: one cluster holds most of the particles. Use a weaker driving force or a stiffer spring, or check the order parameter's threshold",
                terms.has_changed
            )))
        } else {
            None
        }
    }
}
