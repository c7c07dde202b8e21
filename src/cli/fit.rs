//! `fit`: the barrier from windows.

use std::io::Write;
use std::path::PathBuf;

use super::{Output, PendingFile, positive};
use crate::analysis::{self, Estimate, Intervals};
use crate::config::read_fit;
use crate::error::{Result, refuse};
use crate::store::campaign::{CampaignState, is_campaign};
use crate::store::{Summary, walker_directories};
use crate::{report, samples};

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
    #[arg(long, value_enum, default_value_t)]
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
                .flat_map(|run| crate::store::RESULTS.map(|name| run.join(name)))
                .collect();
            let campaign = directories
                .iter()
                .find(|directory| is_campaign(directory))
                .map(|directory| CampaignState::read(directory))
                .transpose()?;
            (
                samples::from_directories(directories)?,
                campaign.map(|ledger| ledger.delta_mu()),
                files,
            )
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
    let fit = analysis::fit(&data, delta_mu, arguments.intervals)?;
    let page = arguments
        .report
        .as_ref()
        .map(|path| report::page(&fit, None).map(|page| (path, page)))
        .transpose()?;
    for (path, text) in page
        .into_iter()
        .chain(arguments.profile.as_ref().map(|path| (path, report::profile_csv(&fit))))
    {
        let mut file = PendingFile::new(path, &files)?;
        file.write(|file| file.write_all(text.as_bytes()))?;
        file.finish()?;
    }
    output.print(&fit, || report::text(&fit, None)).map(|()| 0)
}
