//! `status`: progress and the estimate so far. It only reads.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::{Output, positive};
use crate::analysis::{self, Fit, Intervals};
use crate::engine::EngineChoice;
use crate::error::{Result, refuse};
use crate::store::{self, Progress};
use crate::{report, samples};

#[derive(clap::Args)]
pub struct Arguments {
    /// A window's directory, or a directory that holds several
    directory: PathBuf,
    /// With this, the windows are fitted as far as they have come
    #[arg(long, value_parser = positive, allow_negative_numbers = true)]
    delta_mu: Option<f64>,
}

#[derive(Serialize)]
struct Window {
    directory: String,
    state: Progress,
    /// Of the first walker.
    cycles: u64,
    cycles_requested: u64,
    walkers: usize,
    engine: EngineChoice,
    acceptance: f64,
    size: Option<f64>,
    mean_size: f64,
    mean_size_error: f64,
    /// `None` for the unbiased run.
    effective_samples: Option<f64>,
    core_hours: f64,
    hours_left: Option<f64>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct Status<'a> {
    /// For one window, its keys stand at the top too.
    #[serde(flatten)]
    only: Option<&'a Window>,
    windows: &'a [Window],
    estimate: Option<Fit>,
}

fn window(directory: &Path) -> Result<Window> {
    // Asked first, so that a job that ends meanwhile is not taken for a killed one.
    let is_running = store::is_locked(directory);
    let run = samples::read_run(directory)?;
    let (summary, described) = (&run.summaries[0], analysis::describe(&run.window()));
    let (cycles, requested) = (run.cycles[0], summary.settings.sampling.cycles);
    let hours_a_cycle = summary.core_hours * (summary.walkers as f64 / summary.ranks as f64)
        / summary.cycles as f64;
    Ok(Window {
        directory: run.name.clone(),
        state: if summary.state == Progress::Running && !is_running {
            Progress::Stopped
        } else {
            summary.state
        },
        cycles,
        cycles_requested: requested,
        walkers: run.summaries.len(),
        engine: summary.engine,
        acceptance: run.accepted as f64 / run.cycles.iter().sum::<u64>().max(1) as f64,
        size: run.last_size,
        mean_size: described.mean_size,
        mean_size_error: described.mean_size_error,
        effective_samples: summary.settings.bias.map(|_| described.effective_samples),
        core_hours: run.summaries.iter().map(|summary| summary.core_hours).sum(),
        hours_left: (summary.cycles > 0)
            .then(|| hours_a_cycle * requested.saturating_sub(cycles) as f64),
        warnings: run.warnings(),
    })
}

pub fn run(arguments: &Arguments, output: Output) -> Result<u8> {
    let runs: Vec<PathBuf> = samples::find_runs(&arguments.directory)?
        .into_iter()
        .filter(|run| run.join(store::SUMMARY).is_file())
        .collect();
    if runs.is_empty() {
        refuse!("{} holds no run of vus-lammps", arguments.directory.display());
    }
    let windows: Vec<Window> = runs.iter().map(|run| window(run)).collect::<Result<_>>()?;
    let estimate = arguments.delta_mu.and_then(|delta_mu| {
        let fit = samples::from_directories(&runs)
            .and_then(|data| analysis::fit(&data, delta_mu, Intervals::Calibrated));
        fit.inspect_err(|error| log::warn!("there is no estimate yet: {error}")).ok()
    });
    let status = Status {
        only: windows.first().filter(|_| windows.len() == 1),
        windows: &windows,
        estimate,
    };
    output.print(&status, || describe(&status)).map(|()| 0)
}

fn describe(status: &Status) -> String {
    let header =
        ["run", "state", "cycles", "walkers", "acceptance", "mean size", "effective", "hours left"]
            .map(String::from)
            .to_vec();
    let rows = status.windows.iter().map(|window| {
        vec![
            window.directory.clone(),
            format!("{:?}", window.state).to_lowercase(),
            format!("{} of {}", window.cycles, window.cycles_requested),
            window.walkers.to_string(),
            format!("{:.2}", window.acceptance),
            format!("{:.1} ± {:.1}", window.mean_size, window.mean_size_error),
            window.effective_samples.map_or(String::new(), |samples| format!("{samples:.0}")),
            window.hours_left.map_or(String::new(), |hours| format!("{hours:.2}")),
        ]
    });
    let table = report::aligned(&[header].into_iter().chain(rows).collect::<Vec<_>>());
    match &status.estimate {
        Some(fit) => format!("{table}\n{}", report::text(fit)),
        None => status
            .windows
            .iter()
            .flat_map(|window| &window.warnings)
            .fold(table, |text, warning| text + &format!("warning: {warning}\n")),
    }
}
