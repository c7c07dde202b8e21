//! The checkpoint's format.
//!
//! A line `vus-lammps checkpoint VERSION`; a line of JSON; each atom's position (three doubles) and
//! image flags (three 32-bit integers), little-endian; the engine's bytes; the SHA-256 of all that.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::FORMAT_VERSION;
use crate::engine::{Settings, State};
use crate::error::{Error, Result, refuse};
use crate::frame::{Cell, Frame};

const MAGIC: &str = "vus-lammps checkpoint ";
const ATOM_BYTES: usize = 36;

/// The bytes in each file that grows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Lengths {
    pub series: u64,
    pub cluster_series: u64,
    pub snapshots: u64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub settings: Settings,
    /// What rebuilds the system, besides the engine's bytes.
    pub recipe: serde_json::Value,
    pub lammps_version: i32,
    pub tally: crate::engine::Tally,
    pub lengths: Lengths,
    /// Clusters of each size, summed over the cycles of an unbiased run.
    pub counts: BTreeMap<u64, u64>,
    pub touching_cycles: u64,
    pub core_seconds: f64,
    /// The slowest cycle of the last job.
    pub cycle_seconds: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Checkpoint {
    pub header: Header,
    pub state: State,
    pub memory: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
struct Stored<H> {
    header: H,
    atoms: usize,
    cell: Cell,
    potential_energy: f64,
}

impl Checkpoint {
    pub fn encode(&self) -> Result<Vec<u8>> {
        let State { frame, images, potential_energy } = &self.state;
        let stored = Stored {
            header: &self.header,
            atoms: images.len(),
            cell: frame.cell,
            potential_energy: *potential_energy,
        };
        let json = serde_json::to_string(&stored)
            .map_err(|cause| Error::Failure(format!("cannot make a checkpoint: {cause}")))?;
        let mut bytes = format!("{MAGIC}{FORMAT_VERSION}\n{json}\n").into_bytes();
        for (position, image) in frame.positions.iter().zip(images) {
            bytes.extend(position.map(f64::to_le_bytes).as_flattened());
            bytes.extend(image.map(i32::to_le_bytes).as_flattened());
        }
        bytes.extend(&self.memory);
        bytes.extend(Sha256::digest(&bytes));
        Ok(bytes)
    }

    pub fn is_whole(bytes: &[u8]) -> bool {
        bytes
            .split_last_chunk::<32>()
            .is_some_and(|(content, sum)| Sha256::digest(content)[..] == *sum)
    }

    /// Damage is an [`Error::Failure`]; a newer format is an [`Error::Input`].
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let damaged = || Error::Failure("the checkpoint is damaged".into());
        if !Self::is_whole(bytes) {
            return Err(damaged());
        }
        let mut parts = bytes[..bytes.len() - 32].splitn(3, |&byte| byte == b'\n');
        let (Some(magic), Some(json), Some(rest)) = (parts.next(), parts.next(), parts.next())
        else {
            return Err(damaged());
        };
        let version: u32 = String::from_utf8_lossy(magic)
            .strip_prefix(MAGIC)
            .and_then(|version| version.parse().ok())
            .ok_or_else(damaged)?;
        if version > FORMAT_VERSION {
            refuse!(
                "it has format version {version}, from a newer vus-lammps; this one reads up to {FORMAT_VERSION}"
            );
        }
        let stored: Stored<Header> = serde_json::from_slice(json).map_err(|_| damaged())?;
        let (atoms, memory) = stored
            .atoms
            .checked_mul(ATOM_BYTES)
            .and_then(|length| rest.split_at_checked(length))
            .ok_or_else(damaged)?;
        let (mut positions, mut images) = (Vec::new(), Vec::new());
        for atom in atoms.chunks_exact(ATOM_BYTES) {
            let (doubles, integers) =
                (atom[..24].as_chunks::<8>().0, atom[24..].as_chunks::<4>().0);
            positions.push([0, 1, 2].map(|axis| f64::from_le_bytes(doubles[axis])));
            images.push([0, 1, 2].map(|axis| i32::from_le_bytes(integers[axis])));
        }
        let state = State {
            frame: Frame { cell: stored.cell, positions },
            images,
            potential_energy: stored.potential_energy,
        };
        Ok(Self { header: stored.header, state, memory: memory.to_vec() })
    }
}
