//! Campaigns that differ in their state.

use std::path::PathBuf;

use vus_analysis::trend::Variable;
use vus_core::transition::Transition;

use super::CampaignSettings;

/// What a file with a list of temperatures or pressures asks for.
#[derive(Debug, Clone)]
pub struct SweepSettings {
    /// It holds a directory for each point.
    pub directory: PathBuf,
    /// Which of the two.
    pub variable: Variable,
    /// In the file's order, and never empty.
    pub points: Vec<CampaignSettings>,
}

impl SweepSettings {
    /// That of the variable.
    pub fn value(&self, point: &CampaignSettings) -> f64 {
        self.variable.pick(point.system.temperature, point.system.pressure())
    }

    /// The points' places, from the strongest driving force on. That one has the smallest nucleus, and its Δμ is
    /// integrated through the other states.
    pub fn easiest_first(&self) -> Vec<usize> {
        let is_dense = matches!(
            self.points[0].order.transition(),
            Transition::Freezing | Transition::Condensation
        );
        let sign = if is_dense == (self.variable == Variable::Temperature) { 1.0 } else { -1.0 };
        let (mut order, key) =
            (Vec::from_iter(0..self.points.len()), |at: usize| sign * self.value(&self.points[at]));
        order.sort_by(|&a, &b| key(a).total_cmp(&key(b)));
        order
    }

    /// The temperature hardly moves the first shell of neighbours, but a pressure does.
    pub fn shares_cutoff(&self) -> bool {
        self.variable == Variable::Temperature
    }
}
