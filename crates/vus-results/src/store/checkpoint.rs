//! The checkpoint's format.
//!
//! A line `vus-lammps checkpoint VERSION`; a line of JSON; each atom's position (three doubles) and
//! image flags (three 32-bit integers), little-endian; the engine's bytes; the SHA-256 of all that.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::rc::Rc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use vus_core::error::{Error, Result, refuse};
use vus_particles::geometry::{Cell, Frame};
use vus_particles::state::State;

use super::FORMAT_VERSION;
use crate::settings::Settings;

const MAGIC: &str = "vus-lammps checkpoint ";
const ATOM_BYTES: usize = 36;

/// The bytes in each file that grows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Lengths {
    /// Of `series.csv`.
    pub series: u64,
    pub(crate) cluster_series: u64,
    pub(crate) snapshots: u64,
}

/// All of a checkpoint but its atoms.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Header {
    /// With nothing left to a default.
    pub settings: Settings,
    /// What rebuilds the system, besides the engine's bytes.
    pub recipe: serde_json::Value,
    /// An older one cannot read the engine's bytes.
    pub lammps_version: i32,
    /// So far.
    #[serde(rename = "tally")]
    pub moves: crate::records::MoveCounts,
    /// To which a resume cuts the files back.
    pub lengths: Lengths,
    /// Clusters of each size, summed over the cycles of an unbiased run.
    pub counts: BTreeMap<u64, u64>,
    /// Those in which the nucleus touched its image.
    pub touching_cycles: u64,
    /// Those in which it rested on the `surface`.
    #[serde(default)]
    pub attached_cycles: u64,
    /// Used so far.
    pub core_seconds: f64,
    /// The slowest cycle of the last job.
    pub cycle_seconds: f64,
}

/// All that a chain needs to go on.
#[derive(Debug, Clone, PartialEq)]
pub struct Checkpoint {
    /// Its settings and its counts.
    pub header: Header,
    /// Its atoms.
    pub state: State,
    /// The engine's bytes: LAMMPS's restart file.
    pub memory: Rc<[u8]>,
}

#[derive(Serialize, Deserialize)]
struct Stored<H> {
    header: H,
    atoms: usize,
    cell: Cell,
    potential_energy: f64,
}

impl Checkpoint {
    /// As [`Self::decode`], with the file's name in any error.
    pub fn read(path: &std::path::Path) -> Result<Self> {
        let bytes = std::fs::read(path).map_err(|cause| Error::reading(path, cause))?;
        Self::decode(&bytes).map_err(|error| error.at(path.display()))
    }

    /// The file's bytes.
    pub fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.parts()?.concat())
    }

    /// The file's bytes, with no copy of the engine's, which are most of them.
    pub(super) fn parts(&self) -> Result<[Cow<'_, [u8]>; 3]> {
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
        bytes.reserve_exact(images.len() * ATOM_BYTES);
        for (position, image) in frame.positions.iter().zip(images) {
            bytes.extend(position.map(f64::to_le_bytes).as_flattened());
            bytes.extend(image.map(i32::to_le_bytes).as_flattened());
        }
        let sum = Sha256::new().chain_update(&bytes).chain_update(&self.memory).finalize();
        Ok([bytes.into(), Cow::Borrowed(&self.memory), sum.to_vec().into()])
    }

    /// Whether the `length` bytes of `source` end with their own checksum.
    pub(super) fn is_whole(mut source: impl Read, length: u64) -> io::Result<bool> {
        let (mut hasher, mut buffer, mut sum) = (Sha256::new(), [0; 1 << 16], [0; 32]);
        let mut content = source.by_ref().take(length.saturating_sub(sum.len() as u64));
        while let count @ 1.. = content.read(&mut buffer)? {
            hasher.update(&buffer[..count]);
        }
        source.read_exact(&mut sum)?;
        Ok(hasher.finalize()[..] == sum)
    }

    /// Damage is an [`Error::Failure`]; a newer format is an [`Error::Input`].
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let damaged = || Error::Failure("the checkpoint is damaged".into());
        if !Self::is_whole(bytes, bytes.len() as u64).unwrap_or(false) {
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
        Ok(Self { header: stored.header, state, memory: memory.into() })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::{Index, select};

    use super::*;

    const WHOLE: &[u8] = include_bytes!("../../../../tests/data/format-1/native/checkpoint");

    proptest! {
        #![proptest_config(vus_core::testing::seeded(600))]

        #[test]
        fn any_flipped_bit_or_cut_is_damage(at: Index, bit in 0_u8..8) {
            let (at, mut flipped) = (at.index(WHOLE.len()), WHOLE.to_vec());
            flipped[at] ^= 1 << bit;
            prop_assert!(Checkpoint::decode(WHOLE).is_ok());
            for bytes in [&flipped, &WHOLE[..at]] {
                prop_assert!(matches!(Checkpoint::decode(bytes), Err(Error::Failure(_))));
            }
        }

        #[test]
        fn an_edit_under_a_true_checksum_is_refused_or_reads_back(
            at: Index,
            length in 0_usize..WHOLE.len(),
            insertion in select(vec!["", "\n", "-1", "99999999999", "\"", "{"]),
        ) {
            let mut bytes = WHOLE[..WHOLE.len() - 32].to_vec();
            let at = at.index(bytes.len());
            bytes.splice(at..(at + length).min(bytes.len()), insertion.bytes());
            bytes.extend(Sha256::digest(&bytes));
            if let Ok(found) = Checkpoint::decode(&bytes) {
                // As bytes, because a position may now be NaN.
                let written = found.encode().unwrap();
                prop_assert_eq!(Checkpoint::decode(&written).unwrap().encode().unwrap(), written);
            }
        }
    }
}
