//! What a stage's job has to work with. Every rank of its team makes every call.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::Path;
use std::rc::Rc;
use std::time::Instant;

use serde::Serialize;
use serde::de::DeserializeOwned;
use vus_core::error::Result;
use vus_particles::state::State;
use vus_results::store::state::{CampaignState, SOURCE};
use vus_results::store::{read_json, write_json};

use super::boxes;
use crate::job::{BlowUpGuard, Start};
use crate::mpi::{Ranks, Team};
use crate::prepare::Source;
use crate::sampler::ChainRunner;
use crate::sampler::window::Control;

/// A chain that is no window is saved after so many atoms times steps: a second or so natively, and
/// a few through LAMMPS.
const NATIVE_STRETCH: f64 = 2e7;
const LAMMPS_STRETCH: f64 = 3e6;

pub struct Context<'a> {
    pub team: &'a Ranks,
    pub state: &'a CampaignState,
    /// It is over at a signal or the time limit.
    pub control: &'a Control<'a>,
    pub guard: &'a BlowUpGuard,
    pub shift_ends: Instant,
    /// Those that the team has loaded, by their atoms.
    pub boxes: &'a RefCell<BTreeMap<usize, Rc<Start>>>,
}

impl Context<'_> {
    pub fn directory(&self) -> &Path {
        self.state.directory()
    }

    pub fn is_shift_over(&self) -> bool {
        Instant::now() >= self.shift_ends
    }

    pub fn has_time(&self) -> bool {
        self.team.decide(!self.control.is_over() && !self.is_shift_over())
    }

    /// The cycles between two saves. LAMMPS starts afresh at each, so they must not depend on the clock.
    pub fn stretch(start: &Start, runner: &ChainRunner) -> u64 {
        let work = if start.native.is_ok() { NATIVE_STRETCH } else { LAMMPS_STRETCH };
        (work / (runner.particles.ids.len() as f64 * f64::from(runner.dynamics.steps))).ceil()
            as u64
    }

    /// The relaxed parent phase in the box of so many `atoms`.
    pub fn start(&self, atoms: usize) -> Result<Rc<Start>> {
        if let Some(start) = self.boxes.borrow().get(&atoms) {
            return Ok(start.clone());
        }
        let start = Rc::new(boxes::load(self.team, self.state, atoms)?);
        self.boxes.borrow_mut().insert(atoms, start.clone());
        Ok(start)
    }

    pub fn deck_start(&self) -> Result<Rc<Start>> {
        self.start(self.state.pilot()?.atoms)
    }

    /// What a job has saved in `path`, if anything.
    pub fn load<T: Serialize + DeserializeOwned>(&self, path: &Path) -> Result<Option<T>> {
        self.team.on_first(|| path.exists().then(|| read_json(path)).transpose())
    }

    pub fn save(&self, path: &Path, value: &impl Serialize) -> Result<()> {
        if self.team.is_first() { write_json(path, value) } else { Ok(()) }
    }

    /// A nucleus near `size` in the box of `start`: the user's, or a new sphere of the new phase.
    pub fn plant(&self, start: &Start, runner: &ChainRunner, size: f64) -> Result<State> {
        let source: Source = self.team.on_first(|| read_json(&self.directory().join(SOURCE)))?;
        source.seed(runner, &start.state, size)
    }
}
