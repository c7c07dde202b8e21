//! The barrier, from arrays or from stored runs.

use std::path::PathBuf;

use pyo3::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};
use vus_analysis::bias::Bias;
use vus_analysis::{Count, Data, Estimate, ParentData, Sizes, WindowData};
use vus_core::error::{Result, refuse};
use vus_core::limits;
use vus_results::samples::{Collector, from_directories};

use crate::{doubles, parse, released};

/// The keys of `fit --json`, what its figure shows, and its text.
fn fitted(data: &Data, (value, error): (f64, f64), intervals: &str) -> Result<String> {
    if !(1e-100..=limits::ENERGY).contains(&value) {
        refuse!("`delta_mu` must be above 0, and at most {} kT", limits::ENERGY);
    }
    let Ok(intervals) = intervals.parse() else {
        refuse!("`intervals` must be \"calibrated\" or \"paper\"");
    };
    let fit = vus_analysis::fit(data, Estimate { value, error }, intervals)?;
    let profile =
        fit.profile.iter().map(|own| [own.size, own.free_energy, own.margin, own.classical]);
    let windows =
        fit.windows.iter().map(|own| (format!("target {:.0}", own.bias.target), &own.segment));
    let points = [(fit.terms.parent.into(), &fit.parent_points)].into_iter().chain(windows);
    let (profile, points) = (Vec::from_iter(profile), Vec::from_iter(points));
    let all: Value = json!([fit, profile, points, vus_results::report::text(&fit, None)]);
    Ok(all.to_string())
}

#[derive(Deserialize)]
struct Window {
    target: f64,
    spring: f64,
    discard: Option<f64>,
}

fn window(name: String, settings: &str, chains: &[Vec<u8>]) -> Result<WindowData> {
    let Window { target, spring, discard } = parse(settings)?;
    let chains = Vec::from_iter(chains.iter().map(|chain| Vec::from_iter(doubles(chain))));
    let is_size = |size: &f64| (0.0..=limits::NUCLEUS_SIZE).contains(size);
    if !chains.iter().flatten().all(is_size) || !is_size(&target) {
        refuse!("{name}: `sizes` and `target` must be between 0 and {}", limits::NUCLEUS_SIZE);
    } else if !spring.is_normal() || spring < 0.0 {
        refuse!("{name}: `spring` must be a number above 0");
    } else if discard.is_some_and(|share| !(0.0..1.0).contains(&share)) {
        refuse!("{name}: `discard` is a fraction: 0 or more, and below 1");
    }
    let (bias, sizes) = (Bias::harmonic(target, spring), Sizes::Chains { chains, discard });
    Ok(WindowData { name, bias, sizes, particles: None })
}

fn count([size, count]: [f64; 2]) -> Result<Count> {
    if !(0.0..=limits::NUCLEUS_SIZE).contains(&size) || size.fract() != 0.0 {
        refuse!("`liquid`: a cluster cannot have {size} particles");
    } else if !(0.0..1e30).contains(&count) {
        refuse!("`liquid`: {count} is not a count");
    }
    Ok(Count { frame: 0, size: size as u32, count })
}

/// Each window comes as its settings and its chains.
#[pyfunction]
pub fn fit_arrays(
    python: Python,
    windows: Vec<(String, Vec<Vec<u8>>)>,
    liquid: Option<Vec<[f64; 2]>>,
    delta_mu: (f64, f64),
    intervals: &str,
) -> PyResult<String> {
    released(python, || {
        let mut collector = Collector::default();
        for (index, (settings, chains)) in windows.iter().enumerate() {
            collector.add_window(window(format!("windows[{index}]"), settings, chains)?)?;
        }
        if let Some(rows) = liquid {
            let counts = rows.into_iter().map(count).collect::<Result<_>>()?;
            collector.add_parent("the liquid", ParentData::Histogram(counts))?;
        }
        fitted(&collector.finish(), delta_mu, intervals)
    })
}

#[pyfunction]
pub fn fit_directories(
    python: Python,
    directories: Vec<PathBuf>,
    delta_mu: (f64, f64),
    intervals: &str,
) -> PyResult<String> {
    released(python, || fitted(&from_directories(&directories)?, delta_mu, intervals))
}
