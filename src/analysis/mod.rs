//! Series in, barrier out. Energies are in kT; `docs/fit.md` gives the method.

mod acnt;
mod barrier;
mod committor;
mod convergence;
mod estimate;
mod fitted;
mod forecast;
mod glue;
mod kinetics;
mod likelihood;
mod mbar;
mod model_free;
mod paper;
mod rate;
mod series;
#[cfg(test)]
pub mod synthetic;
#[cfg(test)]
mod tests;
pub mod trend;
mod warnings;
mod window;

use serde::Serialize;

use crate::bias::Bias;
use crate::transition::Terms;
pub use acnt::plan;
pub use barrier::{Fit, fit};
pub use committor::{Committor, Fate};
pub use estimate::{Estimate, Polynomial};
pub use fitted::ProfilePoint;
pub use forecast::{Forecast, Ideal};
pub use kinetics::{Kinetics, Path, Summit};
pub use rate::{ENOUGH_PATHS, Material, Rate, unit_names};
pub use window::{Standard, WindowReport, describe};

/// Sizes up to this are left out of the fit. There a frame holds many clusters of each size, and the
/// largest one's distribution is not the free energy's.
const SMALLEST_SIZE: f64 = 5.5;

#[derive(Debug, Clone)]
pub enum Sizes {
    /// Each chain is one unbroken series. `discard` is the leading share to drop; `None` detects it.
    Chains { chains: Vec<Vec<f64>>, discard: Option<f64> },
    /// Sizes and counts, and how many independent samples they are worth.
    Histogram { counts: Vec<(f64, f64)>, worth: f64 },
}

#[derive(Debug, Clone)]
pub struct WindowData {
    pub name: String,
    pub bias: Bias,
    pub sizes: Sizes,
    /// Those in its box that count. `None` for another program's run.
    pub particles: Option<usize>,
}

/// The number of clusters of one size in one frame. Size 0 counts the parent phase's particles.
#[derive(Debug, Clone, Copy)]
pub struct Count {
    pub frame: u32,
    pub size: u32,
    pub count: f64,
}

/// One unbroken run of the parent phase.
#[derive(Debug, Clone, Default)]
pub struct CountSeries {
    /// In the order of their frames, which count from 0.
    pub counts: Vec<Count>,
    /// For each frame, if known. It shows a slow relaxation better than the counts do.
    pub energies: Vec<f64>,
}

#[derive(Debug, Clone)]
pub enum ParentData {
    Series(Vec<CountSeries>),
    /// All in one frame.
    Histogram(Vec<Count>),
}

#[derive(Debug, Clone, Default)]
pub struct Data {
    pub windows: Vec<WindowData>,
    pub parent: Option<ParentData>,
    /// Windows that fill the gaps for the model-free profile. The fit of the shape leaves them out.
    pub fillers: Vec<WindowData>,
    /// The parent phase's largest cluster, if its runs have one number of particles.
    pub unbiased: Option<WindowData>,
    pub warnings: Warnings,
}

#[derive(Debug, Clone, Default)]
pub struct Warnings {
    pub all: Vec<String>,
    /// Whether one of them makes the result provisional.
    pub any_serious: bool,
    /// Whether one of them rules out an interval.
    pub any_fatal: bool,
    pub terms: Terms,
}

impl Warnings {
    pub fn note(&mut self, warning: String) {
        if !self.all.contains(&warning) {
            self.all.push(warning);
        }
    }

    pub fn serious(&mut self, warning: String) {
        self.any_serious = true;
        self.note(warning);
    }

    /// The data cannot support an interval until they have what is `awaited`.
    pub fn wait_for(&mut self, awaited: String) {
        self.any_fatal = true;
        self.serious(format!("there is no interval until {awaited}"));
    }
}

/// How samples are weighed and the interval is found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Intervals {
    /// Whole series, with errors from their autocorrelation
    #[default]
    Calibrated,
    /// The paper's recipe: subsampling at the 1/e time, and the likelihood region at 0.05
    Paper,
}
