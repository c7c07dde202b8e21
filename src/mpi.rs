//! MPI start-up, groups and messages.

use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::{AsRaw, Communicator, CommunicatorCollectives, Root};
use serde::Serialize;
use serde::de::DeserializeOwned;
use vus_core::error::{Error, Result, refuse};

/// Where MPI's launchers say how many ranks they started. Slurm's count is no such sign: its tasks may be
/// separate programs, or one shell.
const LAUNCHER_SIZES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE"];

fn cannot_pass(cause: serde_json::Error) -> Error {
    Error::Failure(format!("cannot pass a message between ranks: {cause}"))
}

/// MPI is finalised when this is dropped.
pub struct Mpi(Universe);

impl Mpi {
    pub fn start() -> Result<Self> {
        let launched = LAUNCHER_SIZES
            .iter()
            .find_map(|name| Some((name, std::env::var(name).ok()?.parse::<usize>().ok()?)));
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized)
            .ok_or_else(|| Error::Failure("MPI was started twice".into()))?;
        if let (Some((name, size @ 2..)), 1) = (launched, universe.world().size()) {
            let library = mpi::environment::library_version().unwrap_or_default();
            refuse!(
                "MPI mismatch: the launcher started {size} ranks ({name}), but this one is alone. Use the \
                 mpirun of the MPI that vus-lammps was built with: {}",
                library.split([',', '\n']).next().unwrap_or_default()
            );
        }
        Ok(Self(universe))
    }

    pub fn world(&self) -> Ranks {
        Ranks(self.0.world())
    }
}

/// Ends every rank at once, with `status`. Returns if this is the only rank.
pub fn abort_all(status: i32) {
    if world_size() > 1 {
        SimpleCommunicator::world().abort(status);
    }
}

fn is_running() -> bool {
    mpi::environment::is_initialized() && !mpi::environment::is_finalized()
}

pub fn world_size() -> usize {
    if is_running() { SimpleCommunicator::world().size() as usize } else { 1 }
}

pub fn world_rank() -> usize {
    if is_running() { SimpleCommunicator::world().rank() as usize } else { 0 }
}

/// A group of ranks. All of them must make each call that sends a message.
pub struct Ranks(SimpleCommunicator);

impl Ranks {
    /// The group of this rank alone.
    pub fn alone(&self) -> Self {
        Self(SimpleCommunicator::self_comm())
    }

    /// The same, for what outlives its maker's group.
    pub fn lasting_alone() -> &'static Self {
        thread_local! { static ALONE: &'static Ranks = Box::leak(Box::new(Ranks(SimpleCommunicator::self_comm()))); }
        ALONE.with(|alone| *alone)
    }

    /// The group of the ranks that give the same `index`.
    pub fn split(&self, index: usize) -> Result<Self> {
        let group = self.0.split_by_color(Color::with_value(index as i32));
        group.map(Self).ok_or_else(|| Error::Failure("cannot split the ranks into teams".into()))
    }

    pub fn rank(&self) -> usize {
        self.0.rank() as usize
    }

    pub fn raw(&self) -> mpi::ffi::MPI_Comm {
        self.0.as_raw()
    }

    /// Replaces each value with its sum over the ranks.
    pub fn sum(&self, values: &mut [f64]) {
        if self.size() > 1 {
            let own = values.to_vec();
            self.0.all_reduce_into(&own[..], values, SystemOperation::sum());
        }
    }

    pub fn total(&self, value: f64) -> f64 {
        let mut values = [value];
        self.sum(&mut values);
        values[0]
    }

    /// The first rank's bytes.
    pub fn share_bytes(&self, mut bytes: Vec<u8>) -> Vec<u8> {
        bytes.resize(self.agree(bytes.len() as f64) as usize, 0);
        // A message holds fewer than 2³¹ items.
        for chunk in bytes.chunks_mut(1 << 30) {
            self.0.process_at_rank(0).broadcast_into(chunk);
        }
        bytes
    }

    /// What `work` gives on the first rank.
    pub fn on_first<T: Serialize + DeserializeOwned>(
        &self,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let own = self.is_first().then(|| work().map(|value| [value])).transpose()?;
        let [value] = self
            .share(&own)?
            .ok_or_else(|| Error::Failure("the first rank sent nothing".into()))?;
        Ok(value)
    }

    /// The value of the lowest rank that has one.
    pub fn any<T: Serialize + DeserializeOwned>(&self, own: Option<&T>) -> Result<Option<T>> {
        let bytes = own.map_or(Ok(Vec::new()), serde_json::to_vec).map_err(cannot_pass)?;
        let mut lengths = vec![0.0; self.size()];
        lengths[self.rank()] = bytes.len() as f64;
        self.sum(&mut lengths);
        let Some(root) = lengths.iter().position(|&length| length > 0.0) else { return Ok(None) };
        let mut bytes = if root == self.rank() { bytes } else { vec![0; lengths[root] as usize] };
        self.0.process_at_rank(root as i32).broadcast_into(&mut bytes[..]);
        serde_json::from_slice(&bytes).map(Some).map_err(cannot_pass)
    }

    /// The first rank's value.
    pub fn share<T: Serialize + DeserializeOwned>(&self, value: &T) -> Result<T> {
        serde_json::from_slice(&self.share_bytes(serde_json::to_vec(value).map_err(cannot_pass)?))
            .map_err(cannot_pass)
    }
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

impl Team for Ranks {
    fn is_first(&self) -> bool {
        self.rank() == 0
    }

    fn size(&self) -> usize {
        self.0.size() as usize
    }

    fn agree(&self, mut value: f64) -> f64 {
        if self.size() > 1 {
            self.0.process_at_rank(0).broadcast_into(&mut value);
        }
        value
    }
}
