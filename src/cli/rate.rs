//! `rate`: the tension, the barrier and the rate against temperature or pressure.

use std::path::PathBuf;

use vus_core::error::Result;
use vus_results::report;
use vus_results::samples::barriers::{Barriers, Coexistence, TableDefaults};

use super::{Output, files, positive};

#[derive(clap::Args)]
pub struct Arguments {
    /// The directories of campaigns or sweeps, their result.json files, or tables of barriers
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The temperatures or pressures at which to give the curves; default: a grid
    #[arg(long, value_parser = finite, value_delimiter = ',', allow_hyphen_values = true, value_name = "X,...")]
    at: Vec<f64>,
    /// Where Δμ is zero; default: the campaigns' own
    #[arg(long, value_parser = positive, conflicts_with = "coexistence_pressure")]
    melting_temperature: Option<f64>,
    /// The same, for barriers at several pressures
    #[arg(long, value_parser = finite, allow_negative_numbers = true)]
    coexistence_pressure: Option<f64>,
    /// For every barrier, per m³ and s, or reduced
    #[arg(long, value_parser = positive)]
    kinetic_prefactor: Option<f64>,
    /// For a table without that column
    #[arg(long, value_parser = positive)]
    solid_density: Option<f64>,
    /// In g/mol: a table's densities are then in g/cm³, and not per m³
    #[arg(long, value_parser = positive, conflicts_with = "reduced")]
    molar_mass: Option<f64>,
    /// A table is in reduced units, and not in K and SI
    #[arg(long)]
    reduced: bool,
    /// Write a page with the curves
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,
    /// Write the curves and their bands
    #[arg(long, value_name = "OUT.csv")]
    table: Option<PathBuf>,
}

fn finite(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| "expected a number".into())
}

pub fn run(arguments: &Arguments, output: Output) -> Result<u8> {
    let defaults = TableDefaults {
        is_reduced: arguments.reduced,
        molar_mass: arguments.molar_mass,
        solid_density: arguments.solid_density,
        kinetic_prefactor: arguments.kinetic_prefactor,
    };
    let barriers = Barriers::read(&arguments.inputs, &defaults)?;
    let coexistence = Coexistence {
        temperature: arguments.melting_temperature,
        pressure: arguments.coexistence_pressure,
    };
    let trend = barriers.trend(coexistence, arguments.at.clone())?;
    files::write(arguments.report.as_deref(), &barriers.files, || report::trend::page(&trend))?;
    files::write(arguments.table.as_deref(), &barriers.files, || Ok(report::trend::csv(&trend)))?;
    output.print(&trend, || report::trend::text(&trend, arguments.at.is_empty())).map(|()| 0)
}
