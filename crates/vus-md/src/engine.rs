//! What the sampler needs from molecular dynamics.

use std::rc::Rc;

use vus_core::error::Result;
use vus_core::random::Random;
use vus_particles::geometry::Vector3;
use vus_particles::state::State;

/// Where a trajectory ended.
#[derive(Debug, Clone)]
pub struct Trial {
    /// At its end.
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
