//! The pieces of a campaign's work. Each says how far a chain is to have come, and not how much to add,
//! so it can be stopped, repeated or given to another team without changing its result.

use serde::{Deserialize, Serialize};

use super::{Probe, Run};
use crate::analysis::Summit;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Task {
    /// Makes the job's box.
    MakeBox,
    /// Takes over what other campaigns have measured of the bulk phases.
    FindPhases,
    /// With both phases, `volume` is the crystal's per particle.
    Bulk {
        probe: Probe,
        volume: f64,
        walker: usize,
        readings: usize,
    },
    /// Follows a seed to its fate, or up to so many cycles.
    Seed {
        index: usize,
        size: f64,
        cycles: u64,
    },
    Sample {
        run: Run,
        walker: usize,
        cycles: u64,
    },
    /// Lets nuclei go at the top, starting from a walker of `run`, until so many have met their fate.
    Release {
        top: Summit,
        run: Run,
        walker: usize,
        is_fine: bool,
        paths: usize,
    },
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Job {
    pub task: Task,
    /// Those in the box that it needs.
    pub atoms: usize,
    /// About so many are left to do. They only serve to share the jobs evenly.
    pub cycles: f64,
}

impl Job {
    pub fn work(&self) -> f64 {
        self.cycles * self.atoms as f64
    }
}

/// A seed that has been planned.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Seed {
    pub size: f64,
    pub atoms: usize,
    /// Those that it has been given so far.
    pub cycles: u64,
}
