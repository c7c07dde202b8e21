//! `fit`: the barrier from windows.

use std::path::PathBuf;

use vus_analysis::{Estimate, Intervals};
use vus_core::error::{Result, refuse};
use vus_results::store::state::{CampaignState, is_campaign};
use vus_results::store::{Summary, walker_directories};
use vus_results::{report, samples};

use super::{Output, choice, files, positive};
use crate::config::read_fit;

#[derive(clap::Args)]
pub struct Arguments {
    /// A campaign's directory, window directories, a directory that holds them, or one TOML file that lists data
    #[arg(required = true, value_name = "DIR|FIT.toml")]
    inputs: Vec<PathBuf>,
    /// The driving force per counted particle, in kT
    #[arg(long, value_parser = super::energy, allow_negative_numbers = true)]
    delta_mu: Option<f64>,
    /// In its place for bubbles: their pressure less the liquid's, in the deck's unit
    #[arg(long, value_parser = positive, allow_negative_numbers = true, conflicts_with = "delta_mu")]
    delta_p: Option<f64>,
    /// `paper` gives the paper's recipe: subsampling at the 1/e time, and the likelihood region at 0.05
    #[arg(long, value_parser = choice::<Intervals>(), default_value_t)]
    intervals: Intervals,
    /// Write a page with the barrier and the series
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,
    /// Write the fitted free energy and its band
    #[arg(long, value_name = "OUT.csv")]
    profile: Option<PathBuf>,
}

pub fn run(arguments: &Arguments, output: Output) -> Result<u8> {
    let mut unit_work = None;
    let (data, delta_mu, files) = match &arguments.inputs[..] {
        [file] if !file.is_dir() => read_fit(file)
            .map(|input| (input.data, input.delta_mu.map(Estimate::from), input.files))?,
        directories => {
            let runs = directories
                .iter()
                .map(|directory| samples::find_runs(directory))
                .collect::<Result<Vec<_>>>()?
                .concat();
            let own = runs.iter().find_map(|run| walker_directories(run).into_iter().next());
            if let Some(Summary { settings, units, .. }) =
                own.as_deref().map(Summary::read).transpose()?
            {
                unit_work = settings
                    .order
                    .unit_volume()
                    .map(|volume| units.work(volume, settings.system.temperature));
            }
            let files = runs
                .iter()
                .flat_map(|run| vus_results::store::RESULTS.map(|name| run.join(name)))
                .collect();
            let campaign = directories
                .iter()
                .find(|directory| is_campaign(directory))
                .map(|directory| CampaignState::read(directory))
                .transpose()?;
            (samples::from_directories(directories)?, campaign.map(|state| state.delta_mu()), files)
        }
    };
    let given = match (arguments.delta_p, unit_work) {
        (Some(pressure), Some(work)) => Some(pressure * work),
        (Some(_), None) => refuse!(
            "--delta-p serves only run directories of bubbles. Give --delta-mu, in kT for each unit of size"
        ),
        (None, Some(_)) if delta_mu.is_none() || arguments.delta_mu.is_some() => {
            refuse!("these runs hold bubbles, whose driving force is --delta-p")
        }
        (None, _) => arguments.delta_mu,
    };
    let Some(delta_mu) = given.map(Estimate::from).or(delta_mu) else {
        refuse!(
            "the fit needs Δμ, in kT per particle: give --delta-mu, or `delta_mu` in a fit's TOML file"
        );
    };
    let fit = vus_analysis::fit(&data, delta_mu, arguments.intervals)?;
    files::write(arguments.report.as_deref(), &files, || report::page(&fit, None))?;
    files::write(arguments.profile.as_deref(), &files, || Ok(report::profile_csv(&fit)))?;
    output.print(&fit, || report::text(&fit, None)).map(|()| 0)
}
