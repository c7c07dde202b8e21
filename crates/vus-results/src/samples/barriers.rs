//! Barriers at several state points, from campaigns or from a table.

use std::f64::consts::LN_10;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use vus_analysis::Estimate;
use vus_analysis::trend::{Barrier, Request, Trend, Variable, trend};
use vus_core::error::{Error, Result, refuse};
use vus_core::transition::Transition;
use vus_core::warning::{Warning, Warnings};
use vus_particles::formats::Table;

use crate::fingerprint::Fingerprint;
use crate::store::read_versioned;
use crate::store::state::RESULT;
use crate::sweep::{Sweep, is_sweep};

const AVOGADRO: f64 = 6.022_140_76e23;
const COLUMNS: [&str; 7] = [
    "temperature",
    "barrier",
    "delta_mu",
    "solid_density",
    "barrier_error",
    "pressure",
    "kinetic_prefactor",
];
/// Per m³. No solid is outside these.
const DENSITIES: std::ops::Range<f64> = 1e12..1e31;

/// For a temperature, an energy in kT, and a reduced density.
const PLAUSIBLE: std::ops::Range<f64> = 1e-6..1e6;

/// The barrier of the bulk campaign in `directory`, which must have ended at this `temperature` and `pressure`.
pub fn bulk_barrier(directory: &Path, temperature: f64, pressure: Option<f64>) -> Result<Estimate> {
    let result: CampaignResult = read_versioned(&directory.join(RESULT))?;
    let is_alike = result.temperature == Some(temperature)
        && pressure.is_none_or(|own| result.pressure == Some(own));
    match result.barrier.filter(|_| is_alike && !result.per_area) {
        Some(value) => Ok(Estimate { value, error: result.barrier_error.unwrap_or(0.0) }),
        None => {
            refuse!("{} has no bulk barrier at this temperature and pressure", directory.display())
        }
    }
}

/// What a table leaves to the command line.
#[derive(Debug, Clone, Default)]
pub struct TableDefaults {
    /// Or else the table is in K and SI.
    pub is_reduced: bool,
    /// In g/mol. With it, densities are in g/cm³.
    pub molar_mass: Option<f64>,
    /// For a table without that column.
    pub solid_density: Option<f64>,
    /// It stands in for a campaign's too.
    pub kinetic_prefactor: Option<f64>,
}

/// Where Δμ is zero, as the user gives it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Coexistence {
    /// For barriers at one pressure.
    pub temperature: Option<f64>,
    /// For barriers at several.
    pub pressure: Option<f64>,
}

/// What `rate` has read.
#[derive(Default)]
pub struct Barriers {
    /// One for each campaign or row.
    pub points: Vec<Barrier>,
    /// `None` with no input yet.
    pub is_reduced: Option<bool>,
    /// The campaigns' melting points.
    melting_temperatures: Vec<Estimate>,
    /// Those that the sweeps were given.
    coexistence_pressures: Vec<Estimate>,
    /// From reading them.
    pub warnings: Warnings,
    /// Every file that was read.
    pub files: Vec<PathBuf>,
    /// The first campaign's model.
    model: Option<String>,
    fingerprint: Option<Fingerprint>,
    transition: Option<Transition>,
}

#[derive(Deserialize)]
struct CampaignResult {
    temperature: Option<f64>,
    pressure: Option<f64>,
    barrier: Option<f64>,
    barrier_error: Option<f64>,
    delta_mu: Option<f64>,
    #[serde(default)]
    delta_mu_error: f64,
    #[serde(default)]
    barrier_error_from_delta_mu: f64,
    melting_temperature_error: Option<f64>,
    #[serde(default)]
    transition: Transition,
    nucleus_density: Option<f64>,
    solid_density: Option<f64>,
    kinetic_prefactor: Option<f64>,
    #[serde(default)]
    kinetic_prefactor_error: f64,
    melting_temperature: Option<f64>,
    #[serde(default)]
    reduced_units: bool,
    #[serde(default)]
    provisional: bool,
    #[serde(default)]
    rate_provisional: bool,
    #[serde(default)]
    per_area: bool,
    model_digest: Option<String>,
    fingerprint: Option<Fingerprint>,
}

impl Barriers {
    /// `inputs` are the directories of campaigns or sweeps, their results, or tables.
    pub fn read(inputs: &[PathBuf], defaults: &TableDefaults) -> Result<Self> {
        let mut barriers = Self::default();
        let mut all = Vec::new();
        for input in inputs {
            let directory = input.parent().filter(|_| input.ends_with(RESULT)).unwrap_or(input);
            if is_sweep(directory) {
                let sweep = Sweep::read(directory)?;
                barriers
                    .coexistence_pressures
                    .extend(sweep.coexistence_pressure.map(Estimate::from));
                all.extend(sweep.measured(directory));
            } else {
                all.push(input.clone());
            }
        }
        for input in &all {
            let path = if input.is_dir() { input.join(RESULT) } else { input.clone() };
            if input.is_dir() && !path.exists() {
                refuse!(
                    "{} has no {RESULT}: it is not a campaign, or has not finished",
                    input.display()
                );
            }
            let real = path.canonicalize().map_err(|cause| Error::reading(&path, cause))?;
            if barriers.files.contains(&real) {
                refuse!("{} is named twice, and would count twice", input.display());
            }
            barriers.files.push(real);
            let is_reduced = if path.extension().is_some_and(|ending| ending == "json") {
                barriers.add_campaign(&path, defaults)?
            } else {
                barriers.add_table(Table::open(&path)?, defaults).map(|()| defaults.is_reduced)?
            };
            if barriers.is_reduced.replace(is_reduced).is_some_and(|before| before != is_reduced) {
                refuse!("{}: some inputs are in reduced units, and some are not", input.display());
            }
        }
        Ok(barriers)
    }

    /// The curves through them, at these `states` or on a grid. With no coexistence `given`, the campaigns' own serves.
    pub fn trend(&self, given: Coexistence, states: Vec<f64>) -> Result<Trend> {
        let or_own = |given: Option<f64>, own: &[Estimate]| {
            let mean =
                |part: fn(&Estimate) -> f64| own.iter().map(part).sum::<f64>() / own.len() as f64;
            let measured = (!own.is_empty())
                .then(|| Estimate { value: mean(|own| own.value), error: mean(|own| own.error) });
            given.map(Estimate::from).or(measured)
        };
        let coexistence = match (Variable::of(&self.points)?, given.temperature, given.pressure) {
            (Variable::Temperature, given, None) => or_own(given, &self.melting_temperatures),
            (Variable::Pressure, None, given) => or_own(given, &self.coexistence_pressures),
            _ => refuse!(
                "--melting-temperature is for barriers at one pressure, and --coexistence-pressure for barriers at several"
            ),
        };
        let request = Request { is_reduced: self.is_reduced == Some(true), coexistence, states };
        let mut trend = trend(&self.points, &request)?;
        trend.warnings.extend(self.warnings.iter().cloned());
        Ok(trend)
    }

    /// Returns whether it is in reduced units.
    fn add_campaign(&mut self, path: &Path, defaults: &TableDefaults) -> Result<bool> {
        let (result, name): (CampaignResult, _) = (read_versioned(path)?, path.display());
        if result.per_area {
            refuse!(
                "{name} is for nucleation on a surface, and the curves of `rate` hold only for spheres in the bulk"
            );
        }
        let positive = |value: Option<f64>| value.filter(|value| *value > 0.0);
        let [Some(temperature), Some(value), Some(delta_mu), Some(solid_density)] = [
            result.temperature,
            result.barrier,
            result.delta_mu,
            result.nucleus_density.or(result.solid_density),
        ]
        .map(positive) else {
            refuse!(
                "{name} lacks a barrier, its temperature or its new phase's density. Run that campaign again, or put its barrier in a table"
            );
        };
        if self
            .transition
            .replace(result.transition)
            .is_some_and(|other| other != result.transition)
        {
            refuse!("{name} is for another transition than the campaign before it");
        }
        if result.provisional || result.rate_provisional {
            self.warnings.push(Warning::ProvisionalInput { name: name.to_string() });
        }
        let is_written_otherwise =
            result.model_digest.is_some_and(|own| *self.model.get_or_insert(own.clone()) != own);
        let is_compared = self.fingerprint.is_some() && result.fingerprint.is_some();
        if let Some(part) = result
            .fingerprint
            .and_then(|own| self.fingerprint.get_or_insert(own.clone()).difference(&own))
        {
            refuse!(
                "the force field or the atoms of {name} differ from an earlier campaign's, in the {part}"
            );
        } else if is_written_otherwise && !is_compared {
            self.warnings
                .push(Warning::WrittenOtherwise { both: format!("{name} and the first campaign") });
        }
        let error = result.melting_temperature_error.unwrap_or(0.0);
        self.melting_temperatures
            .extend(result.melting_temperature.map(|value| Estimate { value, error }));
        let measured = positive(result.kinetic_prefactor).map(|value| Estimate {
            value: value.log10(),
            error: result.kinetic_prefactor_error / (value * LN_10),
        });
        self.points.push(Barrier {
            temperature,
            pressure: result.pressure,
            barrier: Estimate { value, error: positive(result.barrier_error).unwrap_or(0.0) },
            delta_mu,
            shared_errors: [result.delta_mu_error, result.barrier_error_from_delta_mu],
            solid_density,
            log10_prefactor: defaults
                .kinetic_prefactor
                .map(|given| given.log10().into())
                .or(measured),
        });
        Ok(result.reduced_units)
    }

    /// Where each of [`COLUMNS`] stands. `flags` has the values that the command line gives in their place.
    fn find_columns(
        &mut self,
        table: &Table,
        flags: [Option<f64>; 7],
    ) -> Result<[Option<usize>; 7]> {
        if table.names().is_empty() {
            return Err(table.file_error("there is no header with a full row of numbers below it"));
        }
        let columns = COLUMNS.map(|name| table.column(name));
        for (at, name) in COLUMNS.iter().enumerate() {
            match (columns[at], flags[at]) {
                (None, None) if at < 4 => {
                    return Err(table.file_error(format!(
                        "there is no column `{name}` in the header `{:.80}`. The known ones are {}",
                        table.names().join(", "),
                        COLUMNS.join(", ")
                    )));
                }
                (Some(_), Some(_)) => {
                    return Err(table.file_error(format!("`{name}` is both a column and a flag")));
                }
                _ => {}
            }
        }
        if let Some(name) = table
            .names()
            .iter()
            .enumerate()
            .find(|(at, _)| !columns.contains(&Some(*at)))
            .map(|(_, name)| name)
        {
            if COLUMNS.contains(&name.to_lowercase().as_str()) {
                return Err(table.file_error(format!("two columns are named `{name}`")));
            }
            self.warnings.push(
                Warning::UnusedColumn { name: name.clone(), known: COLUMNS.join(", ") }
                    .at(table.name()),
            );
        }
        Ok(columns)
    }

    /// Adds each row of `table` as a barrier.
    pub fn add_table(&mut self, mut table: Table, defaults: &TableDefaults) -> Result<()> {
        let flags =
            [None, None, None, defaults.solid_density, None, None, defaults.kinetic_prefactor];
        let (columns, before) = (self.find_columns(&table, flags)?, self.points.len());
        while let Some(row) =
            table.next_row(columns.map(|column| column.or(columns[0]).unwrap_or(0)))?
        {
            let values: [Option<f64>; 7] =
                std::array::from_fn(|at| columns[at].map(|_| row[at]).or(flags[at]));
            let is_bad = |&at: &usize| {
                COLUMNS[at] != "pressure" && values[at].is_some_and(|value| value <= 0.0)
            };
            if let Some(at) = (0..COLUMNS.len()).find(is_bad) {
                return Err(table.error(format!("`{}` must be above 0", COLUMNS[at])));
            }
            let is_absurd =
                |&at: &usize| values[at].is_some_and(|value| !PLAUSIBLE.contains(&value));
            if let Some(at) = [0, 1, 2, 4].iter().copied().find(is_absurd) {
                return Err(table.error(format!(
                    "`{}` must be between {:e} and {:e}",
                    COLUMNS[at], PLAUSIBLE.start, PLAUSIBLE.end
                )));
            }
            let [temperature, value, delta_mu, density, error, ..] =
                values.map(Option::unwrap_or_default);
            let solid_density =
                defaults.molar_mass.map_or(density, |mass| 1e6 * density / mass * AVOGADRO);
            let range = if defaults.is_reduced { PLAUSIBLE } else { DENSITIES };
            if !range.contains(&solid_density) || (defaults.molar_mass.is_some() && density > 30.0)
            {
                return Err(table.error(format!("a solid density of {density:?} is in another unit. It is per m³; or in g/cm³ with --molar-mass; or per σ³ with --reduced")));
            }
            let log10_prefactor = values[6].map(|prefactor| prefactor.log10().into());
            self.points.push(Barrier {
                temperature,
                pressure: values[5],
                barrier: Estimate { value, error },
                delta_mu,
                shared_errors: [0.0; 2],
                solid_density,
                log10_prefactor,
            });
        }
        if self.points.len() == before {
            return Err(table.file_error("there is no row"));
        }
        self.warnings.extend(table.warnings);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::IndexedRandom;
    use vus_core::testing::random;
    use vus_particles::formats::Lines;

    use super::*;

    const CELLS: [&str; 10] = ["1", "1", "0.9", "1.1", "20", "0.4", "1e300", "1e-300", "0", "x"];

    #[test]
    fn any_table_gives_an_error_or_finite_rows() {
        let (mut random, mut checked) = (random(1), 0);
        for _ in 0..4000 {
            let rows = random.random_range(1..4);
            let mut row =
                |_| [(); 5].map(|()| *CELLS.choose(&mut random).unwrap()).join(",") + "\n";
            let text = COLUMNS[..5].join(",") + "\n" + &(0..rows).map(&mut row).collect::<String>();
            let (mut barriers, length) = (Barriers::default(), text.len() as u64);
            let defaults = TableDefaults { is_reduced: true, ..TableDefaults::default() };
            let found = Lines::new("table", std::io::Cursor::new(text.into_bytes()), length)
                .and_then(Table::from_lines)
                .and_then(|table| barriers.add_table(table, &defaults))
                .and_then(|()| {
                    trend(&barriers.points, &Request { is_reduced: true, ..Request::default() })
                });
            for row in found.iter().flat_map(|found| found.points.iter().chain(&found.curve)) {
                let [low, high] = row.barrier_interval.unwrap_or_default();
                assert!(
                    [row.interfacial_tension, row.critical_size, low, high]
                        .iter()
                        .all(|value| value.is_finite())
                );
                checked += 1;
            }
        }
        assert!(checked > 200, "{checked}");
    }
}
