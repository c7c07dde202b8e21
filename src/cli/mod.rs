//! The command line: a file for each command; logging and the exit status.

#[cfg(feature = "lammps")]
mod check;
mod files;
mod fit;
mod forecast;
mod init;
mod logging;
mod order;
#[cfg(feature = "lammps")]
mod parallel;
mod plan;
mod rate;
#[cfg(feature = "lammps")]
mod run;
mod status;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{CommandFactory, Parser, Subcommand};
use serde::Serialize;
use vus_core::error::{Error, Result};
use vus_core::limits;

/// The exit status of a run that stopped early and can resume.
const STOPPED: u8 = 75;

/// Nucleation barriers by variational umbrella seeding, on LAMMPS.
///
/// `vus-lammps FILE.toml` is short for `vus-lammps run FILE.toml`.
#[derive(Parser)]
#[command(
    name = "vus-lammps",
    version,
    after_help = "Exit status: 0 finished, 1 failed while running, 2 bad input, 3 no barrier, 75 stopped early and resumable."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON document, and nothing else, to standard output
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run or resume a campaign, a sweep of campaigns, or one window
    Run {
        file: PathBuf,
        /// For this invocation: seconds, MM:SS, HH:MM:SS or D-HH:MM:SS
        #[arg(long, value_parser = parse_duration)]
        time_limit: Option<Duration>,
    },
    /// Write a commented, runnable example; with no name, list them
    Init(init::Arguments),
    /// Load everything, and say what would run and what it would cost
    Check { file: PathBuf },
    /// Show progress and the estimate so far; safe while a run is going
    Status(status::Arguments),
    /// Measure the nucleus in a configuration or a trajectory
    Order(order::Arguments),
    /// Give the four windows' targets and springs
    Plan(plan::Arguments),
    /// Give the error that windows would leave on an ideal barrier, for a number of samples
    Forecast(forecast::Arguments),
    /// Fit the barrier to a campaign, to window directories, or to the data that a TOML file lists
    Fit(fit::Arguments),
    /// Give the tension, the barrier and the rate against temperature or pressure
    Rate(rate::Arguments),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

/// Parses one of an enum's names.
fn choice<T>() -> impl TypedValueParser<Value = T>
where
    T: strum::VariantNames
        + std::str::FromStr<Err = strum::ParseError>
        + Clone
        + Send
        + Sync
        + 'static,
{
    PossibleValuesParser::new(T::VARIANTS).try_map(|name| name.parse::<T>())
}

fn up_to(limit: f64, text: &str) -> Result<f64, String> {
    match text.parse::<f64>() {
        Ok(value) if value > limit && value.is_finite() => {
            Err(format!("it is past the limit of {limit:e}"))
        }
        Ok(value) if value >= 1e-100 && value.is_finite() => Ok(value),
        _ => Err("expected a number above 0".into()),
    }
}

fn positive(text: &str) -> Result<f64, String> {
    up_to(1e100, text)
}

/// In kT.
fn energy(text: &str) -> Result<f64, String> {
    up_to(limits::ENERGY, text)
}

fn nucleus_size(text: &str) -> Result<f64, String> {
    up_to(limits::NUCLEUS_SIZE, text)
}

fn parse_duration(text: &str) -> Result<Duration, String> {
    let part = |word: &str| word.parse::<f64>().ok().filter(|value| *value >= 0.0);
    let (days, clock) = text.split_once('-').unwrap_or(("0", text));
    let parts: Option<Vec<f64>> = clock.split(':').map(part).collect();
    let seconds = parts
        .filter(|parts| parts.len() == 3 || (parts.len() < 3 && clock == text))
        .zip(part(days));
    let seconds = seconds.map(|(parts, days)| {
        86_400.0 * days + parts.iter().fold(0.0, |sum, part| 60.0 * sum + part)
    });
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or_else(|| "expected seconds, MM:SS, HH:MM:SS or D-HH:MM:SS".into())
}

/// Where a command's report goes.
#[derive(Clone, Copy)]
struct Output {
    json: bool,
}

impl Output {
    fn print(self, value: &impl Serialize, as_text: impl FnOnce() -> String) -> Result<()> {
        let failed = |cause: &dyn std::fmt::Display| {
            Error::Failure(format!("cannot write to standard output: {cause}"))
        };
        let text = if self.json {
            serde_json::to_string_pretty(value).map_err(|cause| failed(&cause))? + "\n"
        } else {
            as_text()
        };
        match std::io::stdout().write_all(text.as_bytes()) {
            Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => Err(failed(&cause)),
            _ => Ok(()),
        }
    }
}

/// Returns the exit status.
fn report_error(error: &Error) -> u8 {
    // There is nowhere left to report a failure to write this.
    let _ = std::io::stderr().write_all(format!("error: {error}\n").as_bytes());
    status_of(error)
}

fn status_of(error: &Error) -> u8 {
    match error {
        Error::OutOfReach(inner) => status_of(inner),
        Error::Failure(_) | Error::Lammps(_) | Error::Transformed(_) => 1,
        Error::Input(_) | Error::InDeck(_) => 2,
        Error::NoBarrier(_) => 3,
        Error::Interrupted => STOPPED,
    }
}

/// Puts `run` before a first argument that is a file and not a command.
fn with_default_command(mut words: Vec<OsString>) -> Vec<OsString> {
    let first =
        words.iter().skip(1).find(|word| *word != "--json").map(|word| word.to_string_lossy());
    let is_command = |word: &str| Arguments::command().find_subcommand(word).is_some();
    if first.is_some_and(|word| {
        word.starts_with("--time-limit")
            || (!word.starts_with('-')
                && !is_command(&word)
                && (word.contains(['.', '/']) || PathBuf::from(&*word).is_file()))
    }) {
        words.insert(1, "run".into());
    }
    words
}

pub fn main() -> ExitCode {
    let Arguments { command, json } =
        Arguments::parse_from(with_default_command(std::env::args_os().collect()));
    logging::start();
    // Where there are ranks, the first of them does this.
    if !matches!(command, Command::Run { .. } | Command::Check { .. }) {
        logging::break_silences();
    }
    let output = Output { json };
    let result = match command {
        #[cfg(feature = "lammps")]
        Command::Run { file, time_limit } => run::run(file, time_limit, output),
        #[cfg(feature = "lammps")]
        Command::Check { file } => check::run(&file, output),
        #[cfg(not(feature = "lammps"))]
        Command::Run { file, .. } | Command::Check { file } => {
            crate::config::read_job(&file).and(Err(Error::Input(
                "this vus-lammps was built without LAMMPS, and cannot simulate".into(),
            )))
        }
        Command::Init(arguments) => init::run(arguments, output),
        Command::Status(arguments) => status::run(&arguments, output),
        Command::Order(arguments) => order::run(arguments, output),
        Command::Plan(arguments) => plan::run(&arguments, output),
        Command::Forecast(arguments) => forecast::run(&arguments, output),
        Command::Fit(arguments) => fit::run(&arguments, output),
        Command::Rate(arguments) => rate::run(&arguments, output),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "vus-lammps", &mut script);
            let script = String::from_utf8_lossy(&script);
            output.print(&script, || script.to_string()).map(|()| 0)
        }
    };
    ExitCode::from(result.unwrap_or_else(|error| report_error(&error)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reference_has_every_command_with_its_flags() {
        let page = include_str!("../../docs/reference.md");
        for command in Arguments::command().get_subcommands() {
            let row =
                page.lines().find(|line| line.starts_with(&format!("| `{}", command.get_name())));
            for flag in command.get_arguments().filter_map(clap::Arg::get_long) {
                assert!(row.unwrap().contains(&format!("`--{flag}`")), "{command} --{flag}");
            }
            assert!(row.is_some(), "{command}");
        }
    }
}
