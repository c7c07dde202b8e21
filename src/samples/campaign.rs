//! All that a campaign has sampled so far. It may be running.

use std::path::{Path, PathBuf};

use super::{Collector, read_run};
use crate::analysis::Data;
use crate::error::Result;
use crate::store::campaign::{Ledger, run_name};
use crate::store::walker_directories;

#[derive(Default)]
pub struct Survey {
    /// In the order of [`Ledger::runs`].
    pub cycles: Vec<f64>,
    /// The largest share of a run's cycles in which the nucleus touched its own image.
    pub touching_share: f64,
    /// The liquid's mean.
    pub volume: f64,
    /// `None` until the liquid and every window are past their warm-up.
    pub data: Option<Data>,
    /// Of those cycles.
    core_hours: f64,
}

impl Survey {
    /// The cost of bringing each run to its `wanted` cycles, at the pace so far.
    pub fn core_hours_left(&self, wanted: &[f64]) -> f64 {
        let missing =
            wanted.iter().zip(&self.cycles).map(|(wanted, done)| (wanted - done).max(0.0));
        missing.sum::<f64>() * self.core_hours / self.cycles.iter().sum::<f64>().max(1.0)
    }
}

/// The directories of the runs that count, and have started. Windows that were moved away do not count.
pub fn campaign_runs(directory: &Path, ledger: &Ledger) -> Vec<PathBuf> {
    let runs = ledger.runs().into_iter().map(|bias| directory.join(run_name(bias)));
    runs.filter(|run| !walker_directories(run).is_empty()).collect()
}

pub fn survey(directory: &Path, ledger: &Ledger) -> Result<Survey> {
    let (mut survey, mut collector) =
        (Survey::default(), Some(Collector::default()).filter(|_| !ledger.runs().is_empty()));
    for (index, name) in ledger.runs().into_iter().map(run_name).enumerate() {
        let is_filler = index > ledger.layout.windows.len();
        let path = directory.join(&name);
        let run = (!walker_directories(&path).is_empty()).then(|| read_run(&path)).transpose()?;
        let cycles = run.as_ref().map_or(0, |run| run.cycles.iter().sum()) as f64;
        survey.cycles.push(cycles);
        survey.core_hours += run
            .iter()
            .flat_map(|run| &run.summaries)
            .map(|summary| summary.core_hours)
            .sum::<f64>();
        if let (0, Some(liquid)) = (index, &run) {
            survey.volume = liquid.volume / cycles;
        }
        if let Some(run) = &run {
            survey.touching_share = survey.touching_share.max(run.touching_share());
        }
        match (run.filter(|run| run.has_samples()), &mut collector) {
            (Some(mut run), Some(collector)) => {
                run.name = name;
                run.add_to(collector, is_filler)?;
            }
            _ if is_filler => {}
            _ => collector = None,
        }
    }
    Ok(Survey { data: collector.map(Collector::finish), ..survey })
}
