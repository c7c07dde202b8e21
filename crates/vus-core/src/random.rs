//! Random streams derived from (seed, job, cycle), so that a checkpoint holds no generator.

use rand::SeedableRng;
use sha2::{Digest, Sha256};

/// The one generator that is used.
pub type Random = rand_chacha::ChaCha8Rng;

/// The family of streams that belongs to one job.
#[derive(Debug, Clone, Copy)]
pub struct Streams([u8; 32]);

impl Streams {
    /// Jobs with other names share no numbers.
    pub fn new(seed: u64, job: &str) -> Self {
        let key = Sha256::new().chain_update(seed.to_le_bytes()).chain_update(job);
        Self(key.finalize().into())
    }

    /// The same cycle always gets the same numbers.
    pub fn for_cycle(&self, cycle: u64) -> Random {
        let mut random = Random::from_seed(self.0);
        random.set_stream(cycle);
        random
    }
}
