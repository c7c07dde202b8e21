//! The director's reading of each stage's results: what comes next, or what has gone wrong.

use super::Pause;
use super::director::Director;
use crate::analysis::{self, Fit, Intervals, Kinetics, Summit};
use crate::engine::{Probe, StatePoint};
use crate::error::Result;
use crate::report;
use crate::samples::{Survey, survey};
use crate::schedule::{
    self, Advice, Integration, Need, Seeds, Standing, Verdict, too_strong, too_weak,
};
use crate::store::campaign::{self, Stage};
use crate::store::measurements::{Phases, read_probes, read_releases};
use crate::units::rounded;

/// Past this share of touches, the box bends the barrier.
const MOST_TOUCHING: f64 = 0.02;
/// The windows pause for the rate when this share of `core_hours` is spent.
const TIME_FOR_RATE: f64 = 0.8;

pub enum Step {
    Probes(Vec<(Probe, f64)>),
    Seeds,
    /// The cycles that each run has, and should have.
    Sample(Vec<f64>, Vec<f64>),
    Release(Summit, bool),
    Pause(Pause),
}

impl Director {
    pub(super) fn review(&mut self) -> Result<Step> {
        self.charge();
        match self.ledger.stage {
            Stage::Preparing => Ok(Step::Pause(Pause::GoOn)),
            Stage::Seeding => self.review_seeds(),
            Stage::Sampling => self.review_windows(),
            Stage::Integrating => self.review_phases(),
            Stage::Releasing => self.review_releases(),
        }
    }

    /// As a share of `core_hours`.
    pub(super) fn share_of_budget(&self, hours: f64) -> f64 {
        self.ledger.settings.campaign.core_hours.map_or(0.0, |budget| hours / budget)
    }

    fn review_phases(&mut self) -> Result<Step> {
        let (ledger, directory) = (&self.ledger, &self.ledger.settings.output.directory);
        let (mut phases, system) = (Phases::read(directory)?, &ledger.settings.system);
        let (known, names) =
            (phases.points.len() + phases.melting_points.len(), phases.units.names());
        let need = Integration {
            goal: &ledger.settings.campaign,
            transition: ledger.settings.order.transition(),
            unit_volume: ledger.settings.order.unit_volume(),
            state: StatePoint {
                temperature: system.temperature,
                pressure: system.pressure().unwrap_or_default(),
            },
            phases: &mut phases,
            runs: &read_probes(directory)?,
            trials: &ledger.coexistence_trials,
            spent: self.share_of_budget(ledger.core_hours.integrating),
        }
        .review();
        if phases.points.len() + phases.melting_points.len() > known {
            phases.write(directory)?;
        }
        match need? {
            Need::Probes(probes) => {
                self.log(|| format!("measuring Δμ: {} bulk run(s) to go", probes.len()));
                Ok(Step::Probes(probes))
            }
            Need::Trial(temperature) => {
                log::info!("looking for the melting point at {temperature} {}", names.temperature);
                self.ledger.coexistence_trials.push(temperature);
                self.review_phases()
            }
            Need::Nothing(driving) => {
                if let Some(melting) =
                    driving.melting_temperature.filter(|melting| melting.error > 0.0)
                {
                    let [value, error] = [(melting.value, 5), (melting.error, 2)]
                        .map(|(value, digits)| rounded(value, digits));
                    log::info!("the melting point is {value} ± {error} {}", names.temperature);
                }
                let error = rounded(driving.delta_mu.error, 2);
                log::info!("Δμ is {} ± {error} kT", driving.delta_mu.value);
                if driving.is_rough {
                    log::warn!("that is rough, because `core_hours` cut its runs short");
                }
                (self.ledger.driving, self.ledger.stage) =
                    (Some(driving), self.ledger.stage_after_integrating());
                self.review()
            }
        }
    }

    /// Whether nuclei are still to be let go in this job, once the windows have found the top.
    pub(super) fn wants_rate(&self) -> bool {
        let goal = &self.ledger.settings.campaign;
        self.ledger.stage == Stage::Sampling
            && self.summit.is_none()
            && !goal.barrier_only
            && goal.kinetic_prefactor.is_none()
    }

    pub(super) fn find_summit(&self) -> Result<Option<Summit>> {
        let data = survey(&self.ledger.settings.output.directory, &self.ledger)?.data;
        let fit = data.and_then(|data| {
            analysis::fit(&data, self.ledger.delta_mu(), Intervals::Calibrated).ok()
        });
        Ok(fit.as_ref().map(Summit::of))
    }

    fn review_releases(&mut self) -> Result<Step> {
        let released = read_releases(&self.ledger.settings.output.directory)?;
        let paths = &released.paths;
        let is_enough = |kinetics| {
            schedule::has_enough_paths(&kinetics, self.ledger.settings.campaign.precision)
        };
        let Some(summit) =
            self.summit.filter(|summit| !Kinetics::of(paths, summit).is_some_and(is_enough))
        else {
            self.ledger.stage = Stage::Sampling;
            return self.review_windows();
        };
        let [grown, shrunk] = released.fates();
        self.log(|| {
            format!(
                "measuring the rate: from the top, {grown} nuclei have grown and {shrunk} have shrunk"
            )
        });
        Ok(Step::Release(summit, released.is_fine || schedule::are_too_short(paths)))
    }

    fn review_seeds(&mut self) -> Result<Step> {
        let (goal, capacity) = (self.ledger.settings.campaign.clone(), self.ledger.capacity());
        let fates = campaign::read_fates(&self.ledger.settings.output.directory)?.fates;
        let seeds = Seeds::new(&fates, self.ledger.delta_mu().value, capacity);
        let (size, [low, high]) = (seeds.committor.quantile(0.5), seeds.committor.interval());
        let guess = goal.critical_size_guess.filter(|_| !goal.seeding_only);
        let system = &self.ledger.settings.system;
        let may_enlarge = self.ledger.enlargement == 1
            && system.replicate.is_none()
            && goal.seed_configuration.is_none();
        let verdict = match guess {
            Some(guess) if guess > 1.3 * capacity && may_enlarge => Verdict::TooLarge,
            Some(guess) => Verdict::CriticalSize(guess),
            None => seeds.verdict(goal.seeding_only, self.ledger.terms())?,
        };
        match verdict {
            Verdict::More => {
                self.log(|| {
                    format!(
                        "seeding: {} of {} seeds have grown",
                        fates.iter().filter(|fate| fate.grew).count(),
                        fates.len()
                    )
                });
                Ok(Step::Seeds)
            }
            Verdict::TooLarge if may_enlarge => {
                self.ledger.enlargement =
                    guess.map_or(2.0, |guess| (guess / capacity).cbrt().ceil()) as u32;
                log::info!(
                    "the box is too small for the critical nucleus, and is repeated {} times along each edge",
                    self.ledger.enlargement
                );
                self.ledger.stage = Stage::Preparing;
                Ok(Step::Pause(Pause::GoOn))
            }
            Verdict::TooLarge => Err(too_weak(
                self.ledger.terms(),
                &format!("the seeds put the critical size above {low:.0}"),
                capacity,
            )),
            Verdict::CriticalSize(_) if goal.seeding_only => Ok(Step::Pause(Pause::Finished)),
            Verdict::CriticalSize(planned) => {
                if guess.is_none() {
                    log::info!(
                        "seeding: the critical size is about {size:.0} ({low:.0} to {high:.0}), from {} seeds",
                        fates.len()
                    );
                } else if planned > capacity {
                    log::warn!(
                        "`critical_size_guess` is {planned:.0}, but the box has room for a nucleus of {capacity:.0}, so the windows end there"
                    );
                }
                self.ledger.layout = schedule::lay_out(
                    planned,
                    self.ledger.delta_mu().value,
                    capacity,
                    &self.ledger.layout,
                );
                self.ledger.stage = Stage::Sampling;
                self.announce_windows();
                self.review_windows()
            }
        }
    }

    fn announce_windows(&self) {
        let targets: Vec<String> =
            self.ledger.layout.windows.iter().map(|bias| bias.target.to_string()).collect();
        log::info!("windows at sizes {}", targets.join(", "));
    }

    fn review_windows(&mut self) -> Result<Step> {
        let ledger = &self.ledger;
        let survey = survey(&ledger.settings.output.directory, ledger)?;
        let (fit, advice) = Standing::of(ledger, &survey).review();
        match advice? {
            Advice::Rearrange(layout, reason) => {
                log::info!("{reason}");
                self.ledger.layout = layout;
                self.announce_windows();
                self.review_windows()
            }
            advice => {
                fit.iter().try_for_each(|fit| self.diagnose(fit, &survey))?;
                let Advice::Sample(wanted) = advice else {
                    return Ok(Step::Pause(Pause::Finished));
                };
                let is_late = self.share_of_budget(self.ledger.core_hours.total()) >= TIME_FOR_RATE;
                if is_late && self.wants_rate() && self.find_summit()?.is_some() {
                    return Ok(Step::Pause(Pause::Finished));
                }
                let left = survey.core_hours_left(&wanted);
                self.log(|| match fit.and_then(|fit| fit.barrier.zip(fit.barrier_error)) {
                    Some((barrier, error)) => format!(
                        "so far {barrier:.1} ± {error:.1} kT, with about {} to go",
                        report::core_time(left)
                    ),
                    None => "sampling, with no estimate yet".into(),
                });
                Ok(Step::Sample(survey.cycles, wanted))
            }
        }
    }

    /// Faults that more samples cannot mend.
    fn diagnose(&self, fit: &Fit, survey: &Survey) -> Result<()> {
        let (is_sure, terms) =
            (schedule::fewest_samples(&fit.windows) >= 30.0, self.ledger.terms());
        if is_sure && fit.parent_transformed {
            let parent = terms.parent;
            let sign =
                format!("a nucleus in the unbiased {parent} grew far past the critical size");
            Err(too_strong(terms, &sign))
        } else if is_sure && survey.touching_share > MOST_TOUCHING {
            let percent = 100.0 * survey.touching_share;
            let sign =
                format!("a nucleus touches its own image in {percent:.0}% of a window's cycles");
            Err(too_weak(terms, &sign, self.ledger.capacity()))
        } else {
            Ok(())
        }
    }
}
