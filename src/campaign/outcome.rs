//! What a campaign leaves: `result.json`, the report and its figures.

use serde::Serialize;

use super::nucleus;
use crate::analysis::{self, Fit, Intervals};
use crate::engine::Sampling;
use crate::error::{Error, Result};
use crate::report::{self, Account, SeedingResult};
use crate::samples::{campaign_runs, survey};
use crate::store::campaign::{self, ByStage, Ledger, REPORT, RESULT, Stage};
use crate::store::{self, FORMAT_VERSION, Summary, walker_directories};

#[derive(Serialize)]
pub struct Outcome {
    pub format_version: u32,
    pub finished: bool,
    /// `None` before there is an estimate.
    #[serde(flatten)]
    pub fit: Option<Fit>,
    pub reached_precision: bool,
    pub seeding: Option<SeedingResult>,
    pub sampling: Option<Sampling>,
    pub core_hours: f64,
    pub core_hours_by_stage: ByStage,
    /// The share of the ranks' time in which they ran no cycles and prepared nothing.
    pub idle_fraction: f64,
}

/// Only a campaign that has finished writes `result.json`, so that scripts can wait for it.
pub fn write(ledger: &Ledger, finished: bool) -> Result<Outcome> {
    let (directory, goal) = (&ledger.settings.output.directory, &ledger.settings.campaign);
    let fit = survey(directory, ledger)?
        .data
        .map(|data| analysis::fit(&data, goal.delta_mu, Intervals::Calibrated));
    let is_seeding_alone = goal.seeding_only && ledger.stage != Stage::Sampling;
    if finished && !is_seeding_alone && !matches!(fit, Some(Ok(_))) {
        let cause = fit.and_then(Result::err).map_or(String::new(), |error| format!(" ({error})"));
        return Err(Error::Failure(format!(
            "`core_hours` is spent, and there is no estimate yet{cause}. Raise it, and run the same command to go on"
        )));
    }
    let (fit, fates) = (fit.and_then(Result::ok), campaign::read_fates(directory)?);
    // Windows that were moved away have had their time too.
    let walkers =
        campaign::named(directory, "").into_iter().flat_map(|run| walker_directories(&run));
    let summaries: Vec<Summary> =
        walkers.map(|walker| Summary::read(&walker)).collect::<Result<_>>()?;
    let busy = ledger.core_hours.preparing - ledger.waiting_core_hours
        + fates.core_hours
        + summaries.iter().map(|summary| summary.core_hours).sum::<f64>();
    // A killed job's last round is in its runs, and not in the ledger.
    let core_hours = ledger.core_hours.total().max(busy);
    let outcome = Outcome {
        format_version: FORMAT_VERSION,
        finished,
        reached_precision: fit.as_ref().is_some_and(|fit| {
            !fit.provisional && fit.barrier_error.is_some_and(|error| error <= goal.precision)
        }),
        fit,
        seeding: SeedingResult::of(fates.fates, goal.delta_mu),
        sampling: ledger.pilot.as_ref().map(|pilot| pilot.sampling.clone()),
        core_hours,
        core_hours_by_stage: ledger.core_hours,
        idle_fraction: 1.0 - busy / core_hours,
    };
    if let (Some(fit), Some(summary)) = (&outcome.fit, summaries.first()) {
        let by_stage = ledger.core_hours;
        let account = Account {
            settings: &ledger.settings,
            resolved: &summary.settings,
            units: &summary.units,
            particles: summary.particles,
            engine: summary.engine,
            lammps_version: summary.lammps_version,
            seeding: outcome.seeding.as_ref(),
            nucleus: nucleus::nearest(&campaign_runs(directory, ledger), fit.critical_size)?,
            costs: [by_stage.preparing, by_stage.seeding, by_stage.sampling, core_hours],
            idle_fraction: outcome.idle_fraction,
        };
        for (name, text) in report::figure_files(fit, &account)? {
            store::replace(&directory.join("figures").join(name), text.as_bytes())?;
        }
        store::replace(&directory.join(REPORT), report::page(fit, Some(&account))?.as_bytes())?;
    }
    if finished {
        store::write_json(&directory.join(RESULT), &outcome)?;
    }
    Ok(outcome)
}
