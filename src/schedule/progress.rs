//! How far a campaign's windows have come. The log and `status` both say it in these words.

use serde::Serialize;
use vus_analysis::Fit;
use vus_results::report::core_time;
use vus_results::samples::{RunProgress, Survey};
use vus_results::store::state::CampaignState;

#[derive(Serialize)]
pub struct Progress {
    /// Of all walkers, the parent phase's too.
    pub cycles: u64,
    /// The least and the most CPU time that the barrier is still likely to use.
    pub core_hours_left_range: [f64; 2],
    #[serde(skip)]
    barrier: Option<(f64, Option<f64>)>,
}

impl Progress {
    /// `work_left` is in atoms times cycles.
    pub fn of(
        state: &CampaignState,
        survey: &Survey,
        fit: Option<&Fit>,
        work_left: [f64; 2],
    ) -> Self {
        let done: f64 = survey.runs.iter().map(|own| own.total() * own.run.atoms as f64).sum();
        let hours = match &state.pilot {
            Some(pilot) if done == 0.0 => {
                pilot.core_seconds_per_cycle / 3600.0 / pilot.atoms as f64
            }
            _ => survey.core_hours / done.max(1.0),
        };
        Self {
            cycles: survey.runs.iter().map(RunProgress::total).sum::<f64>() as u64,
            core_hours_left_range: work_left.map(|work| work * hours),
            barrier: fit.and_then(|fit| Some((fit.barrier?, fit.barrier_error))),
        }
    }

    pub fn describe(&self) -> String {
        let estimate = match self.barrier {
            Some((barrier, Some(error))) => format!("{barrier:.1} ± {error:.1} kT"),
            Some((barrier, None)) => format!("about {barrier:.0} kT, with no interval yet"),
            None => "no estimate yet".into(),
        };
        let left = match self.core_hours_left_range {
            [_, 0.0] => String::new(),
            [least, most] => format!("; {} to {} are left", core_time(least), core_time(most)),
        };
        format!("{} cycles give {estimate}{left}", self.cycles)
    }
}
