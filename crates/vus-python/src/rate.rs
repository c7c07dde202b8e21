//! Barriers and rates against temperature or pressure.

use std::io::Cursor;

use pyo3::prelude::*;
use serde::Deserialize;
use vus_particles::formats::{Lines, Table};
use vus_results::samples::barriers::{Barriers, Coexistence, TableDefaults};

use crate::{parse, released};

#[derive(Deserialize)]
struct Options {
    at: Vec<f64>,
    melting_temperature: Option<f64>,
    coexistence_pressure: Option<f64>,
    molar_mass: Option<f64>,
    reduced: bool,
}

/// The barriers come as a `table`, so that they meet the checks of the command `rate`.
#[pyfunction]
pub fn rate(python: Python, table: String, options: &str) -> PyResult<String> {
    released(python, || {
        let Options { at, melting_temperature, coexistence_pressure, molar_mass, reduced } =
            parse(options)?;
        let (mut barriers, length) = (Barriers::default(), table.len() as u64);
        let table = Table::from_lines(Lines::new(
            "the arguments",
            Cursor::new(table.into_bytes()),
            length,
        )?)?;
        barriers.add_table(
            table,
            &TableDefaults { is_reduced: reduced, molar_mass, ..TableDefaults::default() },
        )?;
        barriers.is_reduced = Some(reduced);
        let coexistence =
            Coexistence { temperature: melting_temperature, pressure: coexistence_pressure };
        Ok(serde_json::json!(barriers.trend(coexistence, at)?).to_string())
    })
}
