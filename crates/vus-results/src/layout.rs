//! Which runs a campaign samples.

use serde::{Deserialize, Serialize};
use vus_analysis::bias::Bias;

use crate::settings::Filling;

/// A run's identity. Its walkers differ only in their starts and their random numbers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Run {
    /// Of its directory. Nothing reads a meaning from it.
    pub name: String,
    /// `None` for the parent phase.
    pub bias: Option<Bias>,
    /// The size that the parent phase's largest cluster is held below, so that it cannot nucleate.
    pub ceiling: Option<f64>,
    /// Those in its box.
    pub atoms: usize,
}

impl Run {
    /// Runs that could otherwise share a name differ in their `revision`.
    pub fn new(bias: Option<Bias>, atoms: usize, revision: u32) -> Self {
        let name = match bias {
            None => "liquid".into(),
            Some(Bias { target, spring, flatten: None }) => format!("n{target}-k{spring}"),
            Some(Bias { target, .. }) => format!("n{target}-flat"),
        };
        let name = if revision > 0 { format!("{name}-{revision}") } else { name };
        Self { name, bias, ceiling: None, atoms }
    }

    /// Zero for the parent phase.
    pub fn target(&self) -> f64 {
        self.bias.map_or(0.0, |bias| bias.target)
    }
}

/// A campaign's present runs. It is empty until they are planned.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    /// The critical size that they were planned for.
    pub planned_size: f64,
    /// The unbiased run.
    pub parent: Option<Run>,
    /// In the order of their targets.
    pub windows: Vec<Run>,
    /// These overlap their neighbours, and stay out of the fit of the shape.
    pub fillers: Vec<Run>,
    /// What harmonic fillers were placed for.
    pub filling: Filling,
    /// How often the runs have been rearranged.
    pub changes: u32,
}

impl Layout {
    /// The parent phase, the windows and then the fillers.
    pub fn runs(&self) -> impl Iterator<Item = &Run> {
        self.parent.iter().chain(self.biased())
    }

    /// The windows and then the fillers.
    pub fn biased(&self) -> impl Iterator<Item = &Run> {
        self.windows.iter().chain(&self.fillers)
    }

    /// Its windows, as a phrase for the log.
    pub fn describe(&self) -> String {
        let mut runs: Vec<&Run> = self.biased().collect();
        runs.sort_by(|a, b| a.target().total_cmp(&b.target()));
        let (targets, atoms): (Vec<_>, Vec<_>) =
            runs.iter().map(|run| (run.target().to_string(), run.atoms.to_string())).unzip();
        format!("windows at sizes {}, in boxes of {} atoms", targets.join(", "), atoms.join(", "))
    }

    /// Or else its windows are harmonic.
    pub fn is_flattened(&self) -> bool {
        self.biased().any(|run| run.bias.is_some_and(|bias| bias.flatten.is_some()))
    }
}
