//! The pieces of a campaign's work. Each says how far a chain is to have come, and not how much to add,
//! so it can be stopped, repeated or given to another team without changing its result.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use vus_core::error::{Error, Result};

/// One team's piece of a round.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Job {
    /// Each stage has a type of its own for this.
    pub task: Value,
    /// Those in the box that it needs.
    pub atoms: usize,
    /// About so many are left to do. They only serve to share the jobs evenly.
    pub cycles: f64,
}

impl Job {
    /// A job for `task`, in the box of so many `atoms`.
    pub fn new(task: impl Serialize, atoms: usize, cycles: f64) -> Self {
        Self { task: serde_json::json!(task), atoms, cycles }
    }

    /// Its task, as its stage's type.
    pub fn task<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(&self.task)
            .map_err(|cause| Error::Input(format!("a stored job cannot be read: {cause}")))
    }

    /// In atoms times cycles.
    pub fn work(&self) -> f64 {
        self.cycles * self.atoms as f64
    }
}

/// A seed that has been planned.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Seed {
    /// That it is planted at.
    pub size: f64,
    /// Those in its box.
    pub atoms: usize,
    /// Those that it has been given so far.
    pub cycles: u64,
}
