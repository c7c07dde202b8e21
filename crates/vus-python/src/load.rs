//! What a directory holds.

use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use serde_json::{Value, json};
use vus_core::error::{Result, refuse};
use vus_results::samples::{campaign_runs, find_runs, is_own_run};
use vus_results::store::state::{CampaignState, RESULT, is_campaign};
use vus_results::store::{Summary, read_versioned, walker_directories};
use vus_results::sweep::{Sweep, is_sweep};

use crate::released;

fn window(directory: &Path) -> Result<Value> {
    let walkers = walker_directories(directory);
    let summary = walkers.first().map(|first| Summary::read(first)).transpose()?;
    let relative = walkers.iter().map(|walker| walker.strip_prefix(directory).unwrap_or(walker));
    Ok(json!({ "walkers": Vec::from_iter(relative), "summary": summary }))
}

/// The description, and the directories of the windows or the points.
fn describe(directory: &Path) -> Result<(Value, Vec<PathBuf>)> {
    if is_sweep(directory) {
        let sweep = Sweep::read(directory)?;
        let points = sweep.points.iter().map(|point| directory.join(&point.directory));
        let started = points.filter(|own| is_campaign(own)).collect();
        return Ok((json!({ "result": sweep.result(directory)? }), started));
    }
    let state = is_campaign(directory).then(|| CampaignState::read(directory)).transpose()?;
    let mut runs = match &state {
        Some(state) => campaign_runs(directory, &state.layout),
        None => find_runs(directory)?,
    };
    runs.retain(|run| is_own_run(run));
    if runs.is_empty() && state.is_none() {
        refuse!("{} holds no run of vus-lammps", directory.display());
    }
    let path = directory.join(RESULT);
    let result: Option<Value> = path.exists().then(|| read_versioned(&path)).transpose()?;
    let delta_mu = state
        .map(|own| own.delta_mu())
        .filter(|own| own.value > 0.0)
        .map(|own| [own.value, own.error]);
    let windows = runs.iter().map(|run| window(run)).collect::<Result<Vec<_>>>()?;
    Ok((json!({ "result": result, "delta_mu": delta_mu, "windows": windows }), runs))
}

#[pyfunction]
pub fn load(python: Python, directory: PathBuf) -> PyResult<(String, Vec<PathBuf>)> {
    released(python, || describe(&directory).map(|(found, below)| (found.to_string(), below)))
}
