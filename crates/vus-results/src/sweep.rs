//! A sweep's directory. Each of its points is an ordinary campaign below it.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use vus_analysis::trend::{Trend, Variable};
use vus_core::error::Result;
use vus_core::files::replace;

use crate::report;
use crate::samples::barriers::{Barriers, Coexistence, TableDefaults};
use crate::settings::SweepSettings;
use crate::store::state::{CampaignState, REPORT, RESULT, is_campaign};
use crate::store::{FORMAT_VERSION, read_versioned, write_json};

/// The file of a [`Sweep`].
const SWEEP: &str = "sweep.json";
/// The measured points and the curves.
const CURVES: &str = "curves.csv";

/// Whether one has started there.
pub fn is_sweep(directory: &Path) -> bool {
    directory.join(SWEEP).is_file()
}

/// One state of a sweep.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Point {
    /// In the deck's unit.
    pub temperature: f64,
    /// `None` at constant volume.
    pub pressure: Option<f64>,
    /// Below the sweep's.
    pub directory: PathBuf,
    /// Why it is out of reach, if it is.
    pub error: Option<String>,
}

/// The points that the latest job was asked for. Every job writes it anew.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sweep {
    format_version: u32,
    /// It names the transition and the deck.
    title: String,
    variable: Variable,
    pub(crate) coexistence_pressure: Option<f64>,
    /// In the file's order.
    pub points: Vec<Point>,
}

/// The keys of a sweep's `result.json`.
#[derive(Debug, Clone, Serialize)]
pub struct SweepResult {
    format_version: u32,
    #[serde(skip)]
    pub(crate) title: String,
    /// Whether every point has its result, or is out of reach.
    pub finished: bool,
    pub(crate) variable: Variable,
    /// Each has the keys of a [`Point`], and those of its campaign's result if it has one.
    pub(crate) points: Vec<Value>,
    /// As `rate` gives it.
    pub(crate) trend: Option<Trend>,
    /// Why there is none.
    pub(crate) trend_error: Option<String>,
    /// Held by all points.
    pub(crate) core_hours: f64,
}

impl Sweep {
    /// With no point out of reach.
    pub fn new(settings: &SweepSettings) -> Self {
        let (first, variable) = (&settings.points[0], settings.variable);
        let points = settings.points.iter().map(|own| Point {
            temperature: own.system.temperature,
            pressure: own.system.pressure(),
            directory: own.output.directory.file_name().unwrap_or_default().into(),
            error: None,
        });
        Self {
            format_version: FORMAT_VERSION,
            title: report::title(first, &format!("against {variable}")),
            variable,
            coexistence_pressure: first.campaign.coexistence_pressure,
            points: points.collect(),
        }
    }

    /// From its directory.
    pub fn read(directory: &Path) -> Result<Self> {
        read_versioned(&directory.join(SWEEP))
    }

    /// To its directory.
    pub fn write(&self, directory: &Path) -> Result<()> {
        write_json(&directory.join(SWEEP), self)
    }

    /// The directories of the points that have a barrier.
    pub fn measured(&self, directory: &Path) -> Vec<PathBuf> {
        let has_barrier = |path: &PathBuf| {
            read_versioned(&path.join(RESULT)).is_ok_and(|own: Value| own["barrier"].is_number())
        };
        let reached = self.points.iter().filter(|point| point.error.is_none());
        reached.map(|point| directory.join(&point.directory)).filter(has_barrier).collect()
    }

    /// What its points have stored so far.
    pub fn result(&self, directory: &Path) -> Result<SweepResult> {
        let (mut points, mut core_hours, mut finished) = (Vec::new(), 0.0, true);
        for point in &self.points {
            let (own, mut keys) = (directory.join(&point.directory), Map::new());
            let state = is_campaign(&own).then(|| CampaignState::read(&own)).transpose()?;
            if point.error.is_none() && own.join(RESULT).exists() {
                keys = read_versioned(&own.join(RESULT))?;
            }
            let is_finished =
                point.error.is_none() && state.as_ref().is_some_and(|own| own.is_finished);
            finished &= is_finished || point.error.is_some();
            core_hours += state.as_ref().map_or(0.0, CampaignState::held_hours);
            keys.extend(json!(point).as_object().cloned().unwrap_or_default());
            keys.insert("finished".into(), is_finished.into());
            keys.insert("stage".into(), state.map(|own| own.stage).into());
            points.push(keys.into());
        }
        let trend = Barriers::read(&[directory.into()], &TableDefaults::default())
            .and_then(|barriers| barriers.trend(Coexistence::default(), Vec::new()));
        Ok(SweepResult {
            format_version: FORMAT_VERSION,
            title: self.title.clone(),
            finished,
            variable: self.variable,
            points,
            trend_error: trend.as_ref().err().map(ToString::to_string),
            trend: trend.ok(),
            core_hours,
        })
    }

    /// Writes the report. Only a sweep that has ended writes `result.json`, so that scripts can wait for it.
    pub fn conclude(&self, directory: &Path) -> Result<SweepResult> {
        let result = self.result(directory)?;
        replace(&directory.join(REPORT), report::sweep::page(&result)?.as_bytes())?;
        if let Some(trend) = &result.trend {
            replace(&directory.join(CURVES), report::trend::csv(trend).as_bytes())?;
        }
        if result.finished {
            write_json(&directory.join(RESULT), &result)?;
        }
        Ok(result)
    }
}
