//! All that a campaign has sampled so far. It may be running.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use vus_analysis::Data;
use vus_core::error::Result;

use super::{Collector, Touches, read_run};
use crate::layout::{Layout, Run};
use crate::records::AttachmentPaths;
use crate::store::measurements::read_releases;
use crate::store::walker_directories;

/// How far one run has come.
#[derive(Debug, Clone)]
pub struct RunProgress {
    /// Which it is.
    pub run: Run,
    /// Of each walker that has started, by its index.
    pub cycles: BTreeMap<usize, u64>,
    /// Of its nucleus with its image.
    pub touches: Touches,
    /// Whether its trajectories end at far larger sizes than it holds.
    pub hides_nucleus: bool,
}

impl RunProgress {
    /// The cycles of all its walkers.
    pub fn total(&self) -> f64 {
        self.cycles.values().sum::<u64>() as f64
    }
}

/// A campaign's runs as they stand.
#[derive(Default)]
pub struct Survey {
    /// In the order of [`Layout::runs`].
    pub runs: Vec<RunProgress>,
    /// The parent phase's counted particles in a unit of volume.
    pub parent_density: f64,
    /// On a surface: the share of the highest window's cycles in which the nucleus rested there.
    pub attached: Option<f64>,
    /// `None` until the parent phase and some window are past their warm-up.
    pub data: Option<Data>,
    /// The nuclei that were let go at the top.
    pub released: AttachmentPaths,
    /// Used by those runs.
    pub core_hours: f64,
}

/// The directories of the runs that count, and have started. Windows that were moved away do not count.
pub fn campaign_runs(directory: &Path, layout: &Layout) -> Vec<PathBuf> {
    let runs = layout.runs().map(|run| directory.join(&run.name));
    runs.filter(|run| !walker_directories(run).is_empty()).collect()
}

/// Reads the runs of `layout`.
pub fn survey(directory: &Path, layout: &Layout) -> Result<Survey> {
    let (mut survey, mut collector) = (Survey::default(), Collector::default());
    for run in layout.runs() {
        let path = directory.join(&run.name);
        let mut progress = RunProgress {
            run: run.clone(),
            cycles: BTreeMap::new(),
            touches: Touches::default(),
            hides_nucleus: false,
        };
        if !walker_directories(&path).is_empty() {
            let mut found = read_run(&path)?;
            progress.cycles = found.indices.iter().copied().zip(found.cycles.clone()).collect();
            (progress.touches, progress.hides_nucleus) =
                (found.touches, found.hidden_nucleus().is_some());
            survey.core_hours += found.summaries.iter().map(|own| own.core_hours).sum::<f64>();
            if run.bias.is_none() {
                let in_box = found.summaries[0].particles as f64 * progress.total() / found.volume;
                survey.parent_density = found.liquid_density().unwrap_or(in_box);
            }
            if found.has_samples() {
                found.name.clone_from(&run.name);
                found.add_to(&mut collector, layout.fillers.contains(run))?;
            }
        }
        survey.runs.push(progress);
    }
    survey.attached = collector.attached.map(|[_, share]| share);
    survey.released = read_releases(directory)?;
    collector.add_fates(&survey.released);
    let data = collector.finish();
    Ok(Survey {
        data: (data.parent.is_some() && !data.windows.is_empty()).then_some(data),
        ..survey
    })
}
