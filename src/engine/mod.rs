//! What the sampler needs from dynamics and from its fellow ranks.

mod campaign;
mod fingerprint;
mod jobs;
mod layout;
mod measurements;
mod settings;
mod state;

use std::rc::Rc;

use crate::error::Result;
use crate::frame::Vector3;
use crate::random::Random;
pub use campaign::{CampaignOptions, CampaignSettings, ENDLESS, Filling, Pinned, Protocol};
pub use fingerprint::Fingerprint;
pub use jobs::{Job, Seed, Task};
pub use layout::{Layout, Run};
pub use measurements::{Phase, Probe, Reading, Readings, Released, StatePoint, pinning_spring};
pub use settings::*;
pub use state::{Particles, State, Tally};

/// Where a trajectory ended.
#[derive(Debug, Clone)]
pub struct Trial {
    pub state: State,
    /// The change in kinetic plus potential energy.
    pub energy_change: f64,
    /// The kinetic temperature at the end.
    pub temperature: f64,
}

/// Molecular dynamics. Every call is handed its starting state, so a rejected trial leaves no trace.
pub trait Engine {
    /// `None` if the trajectory blew up.
    fn trajectory(
        &mut self,
        start: &State,
        velocities: &[Vector3],
        random: &mut Random,
    ) -> Result<Option<Trial>>;

    /// At the end of the last trajectory, if nothing has been asked since.
    fn velocities(&self) -> Result<Vec<Vector3>>;

    /// Ignores the energy that `state` holds.
    fn potential_energy(&mut self, state: &State) -> Result<f64>;

    /// Whatever the engine needs, besides `state`, to go on as if it had never stopped. Only the
    /// first rank gets the bytes.
    fn save(&mut self, state: &State) -> Result<Rc<[u8]>>;
}

/// The ranks that run one chain together. All make each call; the first decides.
pub trait Team {
    fn is_first(&self) -> bool;

    fn size(&self) -> usize;

    /// The first rank's `value`.
    fn agree(&self, value: f64) -> f64;

    fn decide(&self, choice: bool) -> bool {
        self.agree(f64::from(choice)) == 1.0
    }
}

/// A team of one.
#[cfg(test)]
pub struct Alone;

#[cfg(test)]
impl Team for Alone {
    fn is_first(&self) -> bool {
        true
    }

    fn size(&self) -> usize {
        1
    }

    fn agree(&self, value: f64) -> f64 {
        value
    }
}
