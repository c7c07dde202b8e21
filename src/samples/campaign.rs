//! All that a campaign has sampled so far. It may be running.

use std::path::{Path, PathBuf};

use super::{Collector, read_run};
use crate::analysis::Data;
use crate::error::Result;
use crate::store::campaign::{Ledger, run_name};
use crate::store::walker_directories;

/// Lists are in the order of [`Ledger::runs`].
#[derive(Default)]
pub struct Survey {
    pub cycles: Vec<f64>,
    /// The share of the cycles in which the nucleus touched its own image.
    pub touching: Vec<f64>,
    /// `None` until every run is past its warm-up.
    pub data: Option<Data>,
}

/// The directories of the runs that count, and have started. Windows that were moved away do not count.
pub fn campaign_runs(directory: &Path, ledger: &Ledger) -> Vec<PathBuf> {
    let runs = ledger.runs().into_iter().map(|bias| directory.join(run_name(bias)));
    runs.filter(|run| !walker_directories(run).is_empty()).collect()
}

pub fn survey(directory: &Path, ledger: &Ledger) -> Result<Survey> {
    let (mut survey, mut collector) =
        (Survey::default(), Some(Collector::default()).filter(|_| !ledger.runs().is_empty()));
    for name in ledger.runs().into_iter().map(run_name) {
        let path = directory.join(&name);
        let run = (!walker_directories(&path).is_empty()).then(|| read_run(&path)).transpose()?;
        let cycles = run.as_ref().map_or(0, |run| run.cycles.iter().sum()) as f64;
        survey.cycles.push(cycles);
        survey.touching.push(run.as_ref().map_or(0.0, |run| run.touching as f64 / cycles.max(1.0)));
        match (run.filter(|run| run.has_samples()), &mut collector) {
            (Some(mut run), Some(collector)) => {
                run.name = name;
                run.add_to(collector)?;
            }
            _ => collector = None,
        }
    }
    Ok(Survey { data: collector.map(Collector::finish), ..survey })
}
