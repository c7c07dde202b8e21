//! `run`: runs or resumes a campaign, a sweep, or one window.

use std::cell::Cell;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ};
use vus_core::error::{Error, Result};
use vus_results::report;
use vus_results::settings::{CampaignSettings, Settings};
use vus_results::store::Progress;
use vus_results::store::state::REPORT;

use super::{Output, STOPPED, parallel};
use crate::campaign::{self, Outcome};
use crate::config::{Job, read_job};
use crate::job::{self, BlowUpGuard};
use crate::mpi::{Ranks, Team};
use crate::sampler::window::{Control, Update};

const LOG_INTERVAL: Duration = Duration::from_secs(7);

pub fn run(file: PathBuf, time_limit: Option<Duration>, output: Output) -> Result<u8> {
    let deadline = time_limit.and_then(|limit| Instant::now().checked_add(limit));
    let (stop, guard) = (catch_signals()?, BlowUpGuard::default());
    let control =
        Control { stop: &stop, deadline, update: &|_| {}, last_cycle: u64::MAX, announces: true };
    let blamed = guard.clone();
    parallel::on_all_ranks(
        move |error| blamed.explain(error),
        |world| {
            let is_finished = match read_job(&file)? {
                Job::Window(settings) => run_window(world, &settings, &control, &guard, output)?,
                Job::Campaign(settings) => {
                    let (_, outcome) = campaign::run(world, (&settings, None), &control, &guard)?;
                    outcome.iter().try_for_each(|outcome| {
                        output.print(outcome, || describe(outcome, &settings))?;
                        log::info!("{}", outcome.advice);
                        Ok(())
                    })?;
                    world.decide(outcome.is_some_and(|own| own.finished))
                }
                Job::Sweep(settings) => {
                    let result = campaign::sweep::run(world, &settings, &control, &guard)?;
                    let page = settings.directory.join(REPORT);
                    result.iter().try_for_each(|own| {
                        output.print(own, || {
                            format!(
                                "{}The report is {}.\n",
                                report::sweep::text(own),
                                page.display()
                            )
                        })
                    })?;
                    world.decide(result.is_some_and(|own| own.finished))
                }
            };
            Ok(if is_finished { 0 } else { STOPPED })
        },
    )
}

fn run_window(
    world: &Ranks,
    settings: &Settings,
    control: &Control,
    guard: &BlowUpGuard,
    output: Output,
) -> Result<bool> {
    let display = world.is_first().then(|| Display::new(settings.sampling.cycles));
    let update = |update: &Update| display.iter().for_each(|display| display.show(update));
    let summary = job::run(world, settings, &Control { update: &update, ..*control }, guard)?;
    drop(display);
    let is_finished = summary.state == Progress::Finished;
    if world.is_first() {
        summary.warnings.iter().for_each(|warning| log::warn!("{warning}"));
        let next = if is_finished { "finished" } else { "stopped; run the same command to resume" };
        let (done, directory) = (summary.cycles, settings.output.directory.display());
        log::info!(
            "{directory}: {done} of {} cycles, acceptance {:.2}, size {}; {next}",
            settings.sampling.cycles,
            summary.acceptance,
            summary.size
        );
        output.print(&summary, String::new)?;
    }
    Ok(is_finished)
}

fn describe(outcome: &Outcome, settings: &CampaignSettings) -> String {
    let result = match (&outcome.fit, &outcome.seeding) {
        (Some(fit), _) => report::text(fit, outcome.findings.as_ref()) + "\n",
        (None, Some(seeding)) => format!("Seeding: {}.\n", seeding.describe()),
        (None, None) => String::new(),
    };
    let sources = outcome
        .phases_from
        .iter()
        .map(|source| format!("Bulk runs were taken over from {}.\n", source.display()));
    let report = settings.output.directory.join(REPORT);
    format!("{result}{}The report is {}.\n", sources.collect::<String>(), report.display())
}

/// The first signal asks for a clean stop. A second Ctrl-C ends the process, which loses only the
/// cycles since the last checkpoint.
fn catch_signals() -> Result<Arc<AtomicBool>> {
    let stop = Arc::new(AtomicBool::new(false));
    let register = || {
        signal_hook::flag::register_conditional_shutdown(SIGINT, STOPPED.into(), stop.clone())?;
        for signal in [SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU] {
            signal_hook::flag::register(signal, stop.clone())?;
        }
        // Past the file-size limit a write then fails with an error, and does not kill the process.
        signal_hook::flag::register(SIGXFSZ, Arc::new(AtomicBool::new(false)))
    };
    register().map_err(|cause: std::io::Error| {
        Error::Failure(format!("cannot catch signals: {cause}"))
    })?;
    Ok(stop)
}

/// A bar on a terminal, and a line now and then in a batch log.
struct Display {
    cycles: u64,
    bar: Option<ProgressBar>,
    /// When this job's first cycle started, and the cycles done before it.
    first: Cell<Option<(Instant, u64)>>,
    next: Cell<Instant>,
}

impl Display {
    fn new(cycles: u64) -> Self {
        let style = ProgressStyle::with_template("{bar:30} {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar =
            std::io::stderr().is_terminal().then(|| ProgressBar::new(cycles).with_style(style));
        Self { cycles, bar, first: Cell::new(None), next: Cell::new(Instant::now()) }
    }

    fn show(&self, update: &Update) {
        let (now, done) = (Instant::now(), update.moves.cycles);
        let Some((since, before)) = self.first.get() else {
            self.next.set(now + Duration::from_secs(if self.bar.is_some() { 0 } else { 5 }));
            return self.first.set(Some((now, done)));
        };
        if now < self.next.get() {
            return;
        }
        let seconds_left =
            (now - since).as_secs_f64() * (self.cycles - done) as f64 / (done - before) as f64;
        let left = HumanDuration(Duration::from_secs_f64(seconds_left.min(1e12)));
        let message = format!(
            "cycle {done} of {}, size {}, acceptance {:.2}, {left} left",
            self.cycles,
            update.size,
            update.moves.acceptance()
        );
        match &self.bar {
            Some(bar) => {
                bar.set_message(message);
                bar.set_position(done);
                super::logging::note_sign_of_life();
            }
            None => log::info!("{message}"),
        }
        self.next
            .set(now + if self.bar.is_some() { Duration::from_millis(200) } else { LOG_INTERVAL });
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
