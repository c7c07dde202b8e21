//! `forecast`: the error that windows would leave on an ideal barrier.

use clap::value_parser;
use vus_analysis::bias::Bias;
use vus_analysis::{Forecast, Ideal, plan};
use vus_core::error::Result;
use vus_core::random::Streams;
use vus_results::tables::{aligned, cell, headed};

use super::{Output, positive};

#[derive(clap::Args)]
pub struct Arguments {
    /// Of the ideal barrier
    #[arg(long, value_parser = super::nucleus_size, allow_negative_numbers = true)]
    critical_size: f64,
    /// The driving force per counted particle, in kT
    #[arg(long, value_parser = super::energy, allow_negative_numbers = true)]
    delta_mu: f64,
    /// Its height in kT; default: that of the classical shape
    #[arg(long, value_parser = positive, allow_negative_numbers = true)]
    barrier: Option<f64>,
    /// The guess from which the four windows are planned; default: the critical size
    #[arg(long, value_parser = super::nucleus_size, allow_negative_numbers = true)]
    planned_size: Option<f64>,
    /// In place of those four; repeat it for each window
    #[arg(long = "window", value_parser = window, value_name = "TARGET:SPRING", conflicts_with = "planned_size")]
    windows: Vec<Bias>,
    /// Independent samples in each window
    #[arg(long, value_parser = value_parser!(u64).range(2..=1_000_000_000), value_delimiter = ',', default_value = "100,300,1000", value_name = "N,...")]
    samples: Vec<u64>,
    /// How often to draw and fit them
    #[arg(long, value_parser = value_parser!(u32).range(10..=1_000_000), default_value = "1000")]
    replicas: u32,
    /// Of the random numbers
    #[arg(long, default_value = "1")]
    seed: u64,
}

fn window(text: &str) -> Result<Bias, String> {
    let (target, spring) =
        text.split_once(':').ok_or("expected a target and a spring, as in 70:0.0173")?;
    Ok(Bias::harmonic(positive(target)?, positive(spring)?))
}

pub fn run(arguments: &Arguments, output: Output) -> Result<u8> {
    let Arguments { critical_size, delta_mu, replicas, .. } = *arguments;
    let ideal = Ideal::new(critical_size, delta_mu, arguments.barrier)?;
    let windows = if arguments.windows.is_empty() {
        plan(arguments.planned_size.unwrap_or(critical_size), delta_mu)
    } else {
        arguments.windows.clone()
    };
    let streams = Streams::new(arguments.seed, "forecast");
    let forecast =
        |&samples| ideal.forecast(&windows, samples, replicas, &mut streams.for_cycle(samples));
    let forecasts: Vec<Forecast> = arguments.samples.iter().map(forecast).collect::<Result<_>>()?;
    let text = || {
        let row = |found: &Forecast| {
            let errors = [found.barrier_error, found.barrier_bias, found.critical_size_error]
                .map(|value| cell(value, 2));
            [
                &[found.samples.to_string()],
                &errors[..],
                &[format!("{:.1}%", 100.0 * found.failed_fraction)],
            ]
            .concat()
        };
        let header = [
            "samples a window",
            "barrier's error/kT",
            "its bias/kT",
            "critical size's error",
            "no barrier",
        ];
        let rows = headed(&header, forecasts.iter().map(row));
        format!(
            "An ideal barrier of {:.1} kT, in {replicas} replicas. The liquid's error comes on top.\n\n{}",
            ideal.barrier,
            aligned(&rows)
        )
    };
    let json =
        serde_json::json!({ "barrier": ideal.barrier, "windows": windows, "forecasts": forecasts });
    output.print(&json, text).map(|()| 0)
}
