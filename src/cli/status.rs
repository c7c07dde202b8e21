//! `status`: progress and the estimate so far. It only reads.

use std::path::{Path, PathBuf};

use serde::Serialize;
use vus_analysis::{Fit, Intervals};
use vus_core::error::{Result, refuse};
use vus_core::warning::Warning;
use vus_results::report::{self, SeedingResult};
use vus_results::samples;
use vus_results::settings::{ENDLESS, EngineChoice};
use vus_results::store::state::{CampaignState, is_campaign, read_fates};
use vus_results::store::{self, Progress};
use vus_results::sweep::{Sweep, is_sweep};
use vus_results::tables::{aligned, cell, headed};

use super::Output;
use crate::schedule::{self, SamplingState};

#[derive(clap::Args)]
pub struct Arguments {
    /// The directory of a campaign, a sweep or a window, or a directory that holds several windows
    directory: PathBuf,
    /// With this, the windows are fitted as far as they have come
    #[arg(long, value_parser = super::energy, allow_negative_numbers = true)]
    delta_mu: Option<f64>,
}

#[derive(Serialize)]
struct Window {
    directory: String,
    state: Progress,
    /// Of the first walker; in a campaign, of all.
    cycles: u64,
    /// `None` in a campaign.
    cycles_requested: Option<u64>,
    walkers: usize,
    engine: EngineChoice,
    acceptance: f64,
    size: Option<f64>,
    /// `None` during the warm-up.
    mean_size: Option<f64>,
    mean_size_error: Option<f64>,
    /// `None` for the unbiased run.
    effective_samples: Option<f64>,
    r_hat: Option<f64>,
    core_hours: f64,
    hours_left: Option<f64>,
    warnings: Vec<Warning>,
}

#[derive(Serialize)]
struct Status<'a> {
    /// For one window, its keys stand at the top too.
    #[serde(flatten)]
    only: Option<&'a Window>,
    windows: &'a [Window],
    estimate: Option<Fit>,
    #[serde(flatten)]
    campaign: Option<Campaign>,
}

#[derive(Serialize)]
struct Campaign {
    state: Progress,
    stage: String,
    seeding: Option<SeedingResult>,
    /// Held, and used.
    core_hours: f64,
    core_hours_used: f64,
    /// To reach the campaign's precision: the middle of the range. `None` before there is an estimate.
    core_hours_left: Option<f64>,
    #[serde(flatten)]
    progress: Option<schedule::Progress>,
}

/// With the estimate so far.
fn campaign(
    directory: &Path,
    state: &mut CampaignState,
    delta_mu: Option<f64>,
) -> Result<(Campaign, Option<Fit>)> {
    let is_running = store::is_locked(directory);
    let options = &mut state.settings.campaign;
    options.delta_mu = delta_mu.or(options.delta_mu);
    let survey = samples::survey(directory, &state.layout)?;
    let review = SamplingState::of(state, &survey)
        .ok()
        .filter(|_| !survey.runs.is_empty())
        .map(|own| own.review());
    let progress = (review.as_ref())
        .map(|own| schedule::Progress::of(state, &survey, own.fit.as_ref(), own.work_left));
    let fit = review.and_then(|review| review.fit);
    let core_hours_left = fit.as_ref().and(progress.as_ref()).map(|progress| {
        let [least, most] = progress.core_hours_left_range;
        (least * most).sqrt()
    });
    let campaign = Campaign {
        state: if is_running {
            Progress::Running
        } else if state.is_finished {
            Progress::Finished
        } else {
            Progress::Stopped
        },
        stage: state.stage.clone(),
        seeding: SeedingResult::of(read_fates(directory)?, state.delta_mu().value),
        core_hours: state.held_hours(),
        core_hours_used: state.used_hours(),
        core_hours_left,
        progress,
    };
    Ok((campaign, fit))
}

fn window(directory: &Path) -> Result<Window> {
    // Asked first, so that a job that ends meanwhile is not taken for a killed one.
    let is_running =
        store::walker_directories(directory).iter().any(|walker| store::is_locked(walker));
    let run = samples::read_run(directory)?;
    let (summary, described) = (&run.summaries[0], vus_analysis::describe(&run.window()));
    let requested = Some(summary.settings.sampling.cycles).filter(|&cycles| cycles < ENDLESS);
    let cycles = if requested.is_some() { run.cycles[0] } else { run.cycles.iter().sum() };
    let hours_a_cycle = summary.core_hours * (summary.walkers as f64 / summary.ranks as f64)
        / summary.cycles as f64;
    Ok(Window {
        directory: run.name.clone(),
        state: match summary.state {
            _ if is_running && requested.is_none() => Progress::Running,
            Progress::Running if !is_running => Progress::Stopped,
            state => state,
        },
        cycles,
        cycles_requested: requested,
        walkers: run.summaries.len(),
        engine: summary.engine,
        acceptance: run.accepted as f64 / run.cycles.iter().sum::<u64>().max(1) as f64,
        size: run.last_size,
        mean_size: (described.samples > 0.0).then_some(described.mean_size),
        mean_size_error: (described.samples > 0.0).then_some(described.mean_size_error),
        effective_samples: summary.settings.bias.map(|_| described.effective_samples),
        r_hat: described.r_hat,
        core_hours: run.summaries.iter().map(|summary| summary.core_hours).sum(),
        hours_left: requested
            .filter(|_| summary.cycles > 0)
            .map(|requested| hours_a_cycle * requested.saturating_sub(cycles) as f64),
        warnings: run.warnings(),
    })
}

pub fn run(arguments: &Arguments, output: Output) -> Result<u8> {
    let directory = &arguments.directory;
    if is_sweep(directory) {
        let result = Sweep::read(directory)?.result(directory)?;
        return output.print(&result, || report::sweep::text(&result)).map(|()| 0);
    } else if is_campaign(directory) {
        let mut state = CampaignState::read(directory)?;
        let (campaign, estimate) = campaign(directory, &mut state, arguments.delta_mu)?;
        let windows: Vec<Window> = samples::campaign_runs(directory, &state.layout)
            .iter()
            .map(|run| window(run))
            .collect::<Result<_>>()?;
        let status = Status { only: None, windows: &windows, estimate, campaign: Some(campaign) };
        return output.print(&status, || describe(&status)).map(|()| 0);
    }
    let runs: Vec<PathBuf> = samples::find_runs(&arguments.directory)?
        .into_iter()
        .filter(|run| samples::is_own_run(run))
        .collect();
    if runs.is_empty() {
        refuse!("{} holds no run of vus-lammps", arguments.directory.display());
    }
    let windows: Vec<Window> = runs.iter().map(|run| window(run)).collect::<Result<_>>()?;
    let estimate = arguments.delta_mu.and_then(|delta_mu| {
        let fit = samples::from_directories(&runs)
            .and_then(|data| vus_analysis::fit(&data, delta_mu, Intervals::Calibrated));
        fit.inspect_err(|error| log::warn!("there is no estimate yet: {error}")).ok()
    });
    let status = Status {
        only: windows.first().filter(|_| windows.len() == 1),
        windows: &windows,
        estimate,
        campaign: None,
    };
    output.print(&status, || describe(&status)).map(|()| 0)
}

fn describe_campaign(campaign: &Campaign) -> String {
    let windows = (campaign.progress.as_ref())
        .map_or(String::new(), |progress| format!("Windows: {}.\n", progress.describe()));
    let seeding = campaign
        .seeding
        .as_ref()
        .map_or(String::new(), |seeding| format!("Seeding: {}.\n", seeding.describe()));
    let Campaign { state, stage, .. } = campaign;
    format!(
        "The campaign is {state}, in its {stage} stage. It has held {}, and used {}.\n{seeding}{windows}\n",
        report::core_time(campaign.core_hours),
        report::core_time(campaign.core_hours_used)
    )
}

fn describe(status: &Status) -> String {
    let header = [
        "run",
        "state",
        "cycles",
        "walkers",
        "acceptance",
        "mean size",
        "effective",
        "R-hat",
        "hours left",
    ];
    let rows = status.windows.iter().map(|window| {
        vec![
            window.directory.clone(),
            window.state.to_string(),
            window.cycles_requested.map_or(window.cycles.to_string(), |requested| {
                format!("{} of {requested}", window.cycles)
            }),
            window.walkers.to_string(),
            format!("{:.2}", window.acceptance),
            (window.mean_size.zip(window.mean_size_error))
                .map_or(String::new(), |(mean, error)| format!("{mean:.1} ± {error:.1}")),
            cell(window.effective_samples, 0),
            cell(window.r_hat, 2),
            cell(window.hours_left, 2),
        ]
    });
    let mut table = status.campaign.as_ref().map_or(String::new(), describe_campaign);
    if !status.windows.is_empty() {
        table += &aligned(&headed(&header, rows));
    }
    match &status.estimate {
        Some(fit) => format!("{table}\n{}", report::text(fit, None)),
        None => status
            .windows
            .iter()
            .flat_map(|window| &window.warnings)
            .fold(table, |text, warning| text + &format!("warning: {warning}\n")),
    }
}
