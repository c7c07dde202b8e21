//! Series in, barrier out. Energies are in kT; `docs/fit.md` gives the method.

mod acnt;
mod barrier;
pub mod bias;
mod checks;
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
mod movement;
mod paper;
mod rate;
mod series;
#[cfg(any(test, feature = "testing"))]
#[doc(hidden)]
pub mod synthetic;
#[cfg(test)]
mod tests;
pub mod trend;

mod window;

use serde::Serialize;
use vus_core::transition::Terms;
use vus_core::warning::Warnings;

use crate::bias::Bias;
pub use acnt::plan;
pub use barrier::{Fit, fit};
pub use committor::{Committor, Fate};
pub use estimate::{Estimate, Polynomial};
pub use fitted::ProfilePoint;
pub use forecast::{Forecast, Ideal};
pub use kinetics::{BarrierTop, ENOUGH_CROSSINGS, Kinetics, Path, Shot};
pub use movement::mean_square_change;
pub use rate::{Material, Rate, unit_names};
pub use window::{Standard, WindowReport, describe, share_above};

/// Sizes up to this are left out of the fit. There a frame holds many clusters of each size, and the
/// largest one's distribution is not the free energy's.
const SMALLEST_SIZE: f64 = 5.5;

/// What a window saw of the largest cluster.
#[derive(Debug, Clone)]
pub enum Sizes {
    /// Series of sizes.
    Chains {
        /// Each is one unbroken series.
        chains: Vec<Vec<f64>>,
        /// The leading share to drop; `None` detects it.
        discard: Option<f64>,
    },
    /// Only their counts.
    Histogram {
        /// Each size, and its count.
        counts: Vec<(f64, f64)>,
        /// How many independent samples they are worth.
        worth: f64,
    },
}

/// One biased window.
#[derive(Debug, Clone)]
pub struct WindowData {
    /// For messages.
    pub name: String,
    /// What held its nucleus.
    pub bias: Bias,
    /// Its samples.
    pub sizes: Sizes,
    /// Those in its box that count. `None` for another program's run.
    pub particles: Option<usize>,
}

/// The number of clusters of one size in one frame. Size 0 counts the parent phase's particles.
#[derive(Debug, Clone, Copy)]
pub struct Count {
    /// Counted from 0.
    pub frame: u32,
    /// Of each cluster.
    pub size: u32,
    /// How many there were.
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

/// The clusters of the unbiased parent phase.
#[derive(Debug, Clone)]
pub enum ParentData {
    /// Frame by frame, for each walker.
    Series(Vec<CountSeries>),
    /// All in one frame.
    Histogram(Vec<Count>),
}

/// All that a fit takes.
#[derive(Debug, Clone, Default)]
pub struct Data {
    /// Those that give the shape.
    pub windows: Vec<WindowData>,
    /// Without it, the barrier's height is unknown.
    pub parent: Option<ParentData>,
    /// Windows that fill the gaps for the model-free profile. The fit of the shape leaves them out.
    pub fillers: Vec<WindowData>,
    /// The parent phase's largest cluster, if its runs have one number of particles.
    pub unbiased: Option<WindowData>,
    /// The size that the parent phase's largest cluster was held below, as [`bias::above`] has it.
    pub ceiling: Option<f64>,
    /// If the nuclei form on a surface: its sites for each particle of the parent phase. A surface has ρ^⅔ sites in a
    /// unit of area, and the barrier is then per site.
    pub sites_share: Option<f64>,
    /// Of the nuclei that a campaign has let go near the top, by the size that each was held at.
    pub fates: Vec<Fate>,
    /// From reading them.
    pub warnings: Warnings,
    /// The words for the two phases.
    pub terms: Terms,
}

/// How samples are weighed and the interval is found.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Intervals {
    /// Whole series, with errors from their autocorrelation
    #[default]
    Calibrated,
    /// The paper's recipe: subsampling at the 1/e time, and the likelihood region at 0.05
    Paper,
}
