//! What a campaign leaves: `result.json`, the report and its figures.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Serialize;
use vus_analysis::{Estimate, Fit, Intervals, Material, Rate};
use vus_core::error::Result;
use vus_core::files::replace;
use vus_core::warning::Warning;
use vus_particles::order::Census;
use vus_results::records::Phase;
use vus_results::report::{self, CampaignReport, Findings, SeedingResult, SurfaceFindings};
use vus_results::samples::barriers::bulk_barrier;
use vus_results::samples::{Survey, campaign_runs, survey};
use vus_results::settings::{BulkBarrier, Sampling, Settings};
use vus_results::store::measurements::{PHASES, Phases};
use vus_results::store::state::{CampaignState, PREPARING, REPORT, RESULT, SOURCE, read_fates};
use vus_results::store::{self, FORMAT_VERSION, Summary, walker_directories};

use super::stages::STAGES;
use super::stages::pilot::read_crystal;
use super::{Ending, nucleus};
use crate::prepare::Source;

#[derive(Serialize)]
pub struct Outcome {
    pub format_version: u32,
    pub finished: bool,
    /// These two are `None` before there is an estimate.
    #[serde(flatten)]
    pub fit: Option<Fit>,
    #[serde(flatten)]
    pub findings: Option<Findings>,
    pub reached_precision: bool,
    pub seeding: Option<SeedingResult>,
    pub sampling: Option<Sampling>,
    /// For each bias.
    pub walkers: usize,
    /// Of all walkers of the runs that count.
    pub cycles: u64,
    /// The campaigns whose bulk runs this one has taken over.
    pub phases_from: Vec<PathBuf>,
    /// Held: the time of all ranks, busy or not.
    pub core_hours: f64,
    /// The part of those in which ranks were at work.
    pub core_hours_used: f64,
    pub core_hours_by_stage: BTreeMap<String, f64>,
    /// The share of the ranks' time in which they ran no cycles and prepared nothing.
    pub idle_fraction: f64,
    /// Why the job ended, and how to go on.
    #[serde(skip)]
    pub advice: String,
}

fn surface(
    state: &CampaignState,
    (survey, summary): (&Survey, &Summary),
    fit: &Fit,
) -> Result<Option<SurfaceFindings>> {
    let (Some(own), system) = (summary.surface, &state.settings.system) else { return Ok(None) };
    let bulk = match &state.settings.campaign.bulk_barrier {
        Some(BulkBarrier::Campaign(path)) => {
            Some(bulk_barrier(path, system.temperature, system.pressure())?)
        }
        Some(BulkBarrier::Height(height)) => Some(Estimate::from(*height)),
        None => None,
    };
    let face = match store::read_json(&state.directory().join(SOURCE))? {
        Source::Cap { face, .. } => Some(face),
        _ => None,
    };
    let barrier = fit
        .barrier
        .filter(|_| fit.per_area)
        .map(|value| Estimate { value, error: fit.barrier_error.unwrap_or(0.0) });
    Ok(Some(SurfaceFindings::new((own.area, survey.attached.unwrap_or(0.0)), face, barrier, bulk)))
}

/// Adds its doubts to the fit's. `census` is of a nucleus near the top, if none has been let go there.
fn findings(
    state: &CampaignState,
    (survey, summary): (&Survey, &Summary),
    census: Census,
    fit: &mut Fit,
) -> Result<Findings> {
    let (options, system, order) =
        (&state.settings.campaign, &state.settings.system, &summary.settings.order);
    let released = &survey.released;
    let driving = state.driving.filter(|_| !options.gives_driving_force());
    if driving.is_some_and(|driving| driving.is_rough) {
        fit.provisional = true;
        fit.warnings.push(Warning::RoughDrivingForce);
    }
    let calibration = state
        .pilot
        .as_ref()
        .and_then(|pilot| pilot.order.clone())
        .map(|tried| tried.calibration)
        .unwrap_or_default();
    fit.warnings.extend(calibration.doubt());

    let nucleus_density = read_crystal(&state.settings.output.directory)?.and_then(|crystal| {
        Some(order.select(&crystal.types, false).ok()?.len() as f64 / crystal.frame.cell.volume())
    });
    let material = Material::new(
        fit,
        &summary.units,
        system.temperature,
        (survey.parent_density, order.unit_volume().map(f64::recip).or(nucleus_density)),
    );
    let rate = match options.kinetic_prefactor {
        Some(given) => Rate::from_prefactor(fit, &material, given.into()),
        None => released.kinetics(fit).and_then(|(kinetics, interval)| {
            Rate::from_kinetics(fit, &material, &kinetics, interval, &summary.units)
        }),
    };
    fit.warnings.extend(rate.iter().flat_map(|rate| rate.warnings.to_vec()));
    if rate.is_none() && !released.shots.is_empty() {
        fit.warnings.push(Warning::NoCrossing { ended: released.crossings()[1] });
    }
    let census = if released.census.is_empty() { &census } else { &released.census };
    let counted = census.values().sum::<usize>() as f64;
    let melting = driving.and_then(|driving| driving.melting_temperature);
    let (transition, unit) = (order.transition(), order.unit_volume());
    let density_of = |phase| {
        let densities = [Some(material.parent_density), material.nucleus_density];
        Phase::pair(transition).into_iter().zip(densities).find(|&(own, _)| own == phase)?.1
    };
    let work = unit.map(|volume| summary.units.work(volume, system.temperature));
    Ok(Findings {
        transition,
        liquid_density: density_of(Phase::Liquid),
        solid_density: density_of(Phase::Crystal),
        delta_p: work.map(|work| fit.delta_mu / work),
        delta_p_error: work.map(|work| fit.delta_mu_error / work),
        critical_volume: unit.map(|volume| volume * fit.critical_size),
        temperature: system.temperature,
        pressure: system.pressure(),
        model_digest: summary.model_digest.clone(),
        fingerprint: summary.fingerprint.clone(),
        exact: summary.exact,
        order: order.clone(),
        mislabelled: calibration.mislabelled,
        melting_temperature: melting.map(|melting| melting.value),
        melting_temperature_error: melting.map(|melting| melting.error),
        material,
        rate,
        surface: surface(state, (survey, summary), fit)?,
        nucleus_structure: census
            .iter()
            .map(|(kind, &count)| (kind.clone(), count as f64 / counted))
            .collect(),
        calibration,
        names: summary.units.names(),
    })
}

/// The core-hours for each purpose.
fn costs(state: &CampaignState) -> Vec<(&'static str, f64)> {
    let stages =
        [(PREPARING, "to prepare")].into_iter().chain(STAGES.map(|own| (own.name, own.purpose)));
    stages.filter_map(|(name, purpose)| Some((purpose, *state.core_hours.get(name)?))).collect()
}

impl Outcome {
    fn advise(&self, state: &CampaignState, ending: Ending) -> String {
        let next = match ending {
            Ending::Stopped => "Stopped; run the same command to resume.",
            Ending::BudgetSpent if self.finished => {
                "That is all of `core_hours`: raise it, and run the same command to go on."
            }
            Ending::BudgetSpent => {
                "`core_hours` is spent, and there is no estimate yet: raise it, and run the same command to go on."
            }
            Ending::Finished if self.reached_precision => "Finished.",
            Ending::Finished if self.fit.is_none() => {
                "For the barrier, remove `seeding_only` and run the same command."
            }
            Ending::Finished if self.fit.as_ref().is_some_and(|fit| !fit.provisional) => {
                "The error of Δμ keeps the result from its `precision`."
            }
            Ending::Finished => {
                "More samples did not clear the warnings, so the result stays provisional."
            }
        };
        let [held, used] = [self.core_hours, self.core_hours_used].map(report::core_time);
        let standing = match ending {
            Ending::Finished => "has ended".into(),
            _ => format!("is in its {} stage", state.stage),
        };
        format!(
            "The campaign {standing}, with {} cycles in its windows. It has held {held}, and used {used}. {next}",
            self.cycles
        )
    }
}

/// Only a campaign that has ended with an answer writes `result.json`, so that scripts can wait for it.
pub fn write(state: &CampaignState, ending: Ending) -> Result<Outcome> {
    let (directory, options) = (state.directory(), &state.settings.campaign);
    let survey = survey(directory, &state.layout)?;
    let data = survey.data.as_ref().filter(|_| state.delta_mu().value > 0.0);
    let mut fit =
        data.and_then(|data| vus_analysis::fit(data, state.delta_mu(), Intervals::Calibrated).ok());
    let seeding = SeedingResult::of(read_fates(directory)?, state.delta_mu().value);
    let core_hours = state.held_hours();
    let idle_fraction = state.waiting_core_hours / core_hours.max(f64::MIN_POSITIVE);
    let runs = campaign_runs(directory, &state.layout);
    let parent = runs.first().and_then(|run| walker_directories(run).into_iter().next());

    let mut found = None;
    if let (Some(fit), Some(parent)) = (&mut fit, parent) {
        let summary = Summary::read(&parent)?;
        let (nucleus, census) = nucleus::nearest(&runs, fit.critical_size)?.unzip();
        let findings = findings(state, (&survey, &summary), census.unwrap_or_default(), fit)?;
        let campaign = CampaignReport {
            settings: &state.settings,
            resolved: &Settings { sampling: state.pilot()?.sampling.clone(), ..summary.settings },
            engine: summary.engine,
            lammps_version: summary.lammps_version,
            seeding: seeding.as_ref(),
            findings: found.insert(findings),
            nucleus,
            core_hours: costs(state),
            idle_fraction,
        };
        for (name, text) in report::figure_files(fit, &campaign)? {
            replace(&directory.join("figures").join(name), text.as_bytes())?;
        }
        replace(&directory.join(REPORT), report::page(fit, Some(&campaign))?.as_bytes())?;
    }
    let has_answer = fit.is_some() || (options.seeding_only && seeding.is_some());
    let phases = directory.join(PHASES).exists().then(|| Phases::read(directory)).transpose()?;
    let mut outcome = Outcome {
        format_version: FORMAT_VERSION,
        finished: ending == Ending::Finished || (ending == Ending::BudgetSpent && has_answer),
        reached_precision: fit.as_ref().is_some_and(|fit| {
            !fit.provisional && fit.barrier_error.is_some_and(|error| error <= options.precision)
        }),
        fit,
        findings: found,
        seeding,
        sampling: state.pilot.as_ref().map(|pilot| pilot.sampling.clone()),
        walkers: state.walkers,
        cycles: survey.runs.iter().map(|run| run.total() as u64).sum(),
        phases_from: phases.map_or(Vec::new(), |phases| phases.sources),
        core_hours,
        core_hours_used: state.used_hours(),
        core_hours_by_stage: state.core_hours.clone(),
        idle_fraction,
        advice: String::new(),
    };
    outcome.advice = outcome.advise(state, ending);
    if outcome.findings.is_none() {
        let seeds =
            outcome.seeding.iter().map(|seeding| format!("Seeding: {}.", seeding.describe()));
        let lines: Vec<String> = seeds.chain([outcome.advice.clone()]).collect();
        replace(&directory.join(REPORT), report::page_without_fit(&lines).as_bytes())?;
    }
    if outcome.finished {
        store::write_json(&directory.join(RESULT), &outcome)?;
    }
    Ok(outcome)
}
