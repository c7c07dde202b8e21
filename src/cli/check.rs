//! `check`: says what would run and what it would cost.

use std::fmt::Write;
use std::path::Path;

use vus_core::error::Result;
use vus_results::report::core_time;

use super::{Output, parallel};
use crate::campaign::{self, Forecast};
use crate::config::{Job, read_job};
use crate::job::{self, Check, Start};
use crate::mpi::Team;

#[derive(serde::Serialize)]
struct Checked {
    #[serde(flatten)]
    check: Check,
    #[serde(flatten)]
    forecast: Option<Forecast>,
}

pub fn run(file: &Path, output: Output) -> Result<u8> {
    parallel::on_all_ranks(std::convert::identity, |world| {
        let (check, forecast) = match read_job(file)? {
            Job::Window(settings) => {
                (job::check(world, Start::fresh(world, &settings, &|| false)?)?, None)
            }
            Job::Campaign(settings) => campaign::check(world, &settings)
                .map(|(check, forecast)| (check, Some(forecast)))?,
            Job::Sweep(sweep) => {
                let first = &sweep.points[sweep.easiest_first()[0]];
                if world.is_first() {
                    let (variable, count) = (sweep.variable, sweep.points.len());
                    log::info!(
                        "this is for the first of {count} point(s), at {variable} {}. The others will cost more",
                        sweep.value(first)
                    );
                }
                campaign::check(world, first).map(|(check, forecast)| (check, Some(forecast)))?
            }
        };
        if world.is_first() {
            let checked = Checked { check, forecast };
            output.print(&checked, || describe(&checked))?;
        }
        Ok(0)
    })
}

fn describe(Checked { check, forecast }: &Checked) -> String {
    let mut text = String::new();
    for (title, notes) in
        [("Kept", &check.kept), ("Dropped", &check.dropped), ("Overridden", &check.overridden)]
    {
        if !notes.is_empty() {
            text += &format!("{title}:\n");
        }
        for note in notes {
            text += &format!("  {}: {:.100}\n", note.place, note.command);
        }
    }
    let names = check.units.names();
    let mut line =
        |label: &str, value: String| writeln!(text, "{label:<16}{value}").unwrap_or_default();
    line("\nSystem", format!(" {}", check.description));
    line("Engine", check.engine_note.clone());
    check.substrate.iter().for_each(|phrase| line("Substrate", phrase.clone()));
    for (label, count) in [
        ("Frozen atoms", check.frozen_atoms),
        ("Rigid bodies", check.rigid_bodies),
        ("Constraints", check.constraints),
    ] {
        if count > 0 {
            line(label, count.to_string());
        }
    }
    line("Starting energy", format!("{:.9e} {}", check.starting_energy, names.energy));
    line(
        "Nucleus",
        format!(
            "{} of {} particles, with a cutoff of {} {}",
            check.nucleus_size,
            check.particles,
            check.settings.order.reach(),
            names.length
        ),
    );
    line(
        "Trial",
        format!(
            "{} cycle(s), acceptance {:.2}, rms ΔH {:.3} kT",
            check.trial_cycles, check.acceptance, check.delta_h_rms
        ),
    );
    let cycle = format!("{:.4} s a cycle", check.seconds_per_cycle);
    if let Some(forecast) = forecast {
        describe_forecast(forecast, &cycle, &mut line);
    } else {
        let cycles = check.settings.sampling.cycles;
        line(
            "Cost",
            format!(
                "{cycle}; {cycles} cycles take {:.3} hours, or {:.3} core-hours",
                check.hours, check.core_hours
            ),
        );
    }
    check.warnings.iter().for_each(|warning| line("Warning", warning.to_string()));
    text
}

fn describe_forecast(forecast: &Forecast, cycle: &str, mut line: impl FnMut(&str, String)) {
    let Forecast { cost, is_measured, diffusion_cycles, useful_ranks } = forecast;
    if let Some(cycles) = diffusion_cycles {
        line("Diffusion", format!("a particle moves by one spacing in about {cycles:.0} cycles"));
    }
    if let Some(cycles) = cost.crossing_cycles {
        line("Crossing", format!("a nucleus crosses its window in about {cycles:.0} cycles"));
    }
    let [least, most] = cost.core_hours_range.map(core_time);
    let basis = if *is_measured { "by its windows so far, " } else { "" };
    let sizes = match cost.critical_size_range {
        [small, large] if small == large => format!("{small:.0}"),
        [small, large] => format!("{small:.0} to {large:.0}"),
    };
    line(
        "Cost",
        format!(
            "{cycle}; {basis}the barrier is likely to use {least} to {most}, for a critical size of {sizes}"
        ),
    );
    line("Ranks", format!("up to {useful_ranks} are worth asking for"));
}
