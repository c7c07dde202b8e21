//! What a restart file leaves out of a system. Checkpoints store this, so its fields are a format.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::handle::Lammps;
use super::output::blame;
use super::scratch::{Scratch, Visit};
use crate::engine::SystemSettings;
use crate::error::{Error, Result, refuse};
use crate::formats::script::base_style;
use crate::units::Units;

pub type Words = Vec<String>;

/// The atoms that the integrator moves.
pub const MOBILE_GROUP: &str = "vus_mobile";
const RESTART_MAGIC: &[u8] = b"LammpS RestartT\0";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Kept,
    Dropped,
    Overridden,
}

/// What became of one of the deck's commands.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Note {
    pub verdict: Verdict,
    pub place: String,
    pub command: String,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Constraint {
    #[default]
    None,
    /// The group and the arguments of `fix shake`.
    Shake { group: String, arguments: Words },
    /// Every molecule is a rigid body.
    Rigid,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Recipe {
    pub units: Units,
    pub deck_timestep: f64,
    /// The potential energy of the first configuration, before any melting.
    pub starting_energy: f64,
    /// Commands that must precede the box.
    pub accelerators: Vec<Words>,
    pub force_field: Vec<Words>,
    /// Fixes that add a force, and its energy.
    pub extra_forces: Vec<Words>,
    pub constraint: Constraint,
    /// The SHA-256 of the deck and of each file that it names, by the name that it uses.
    pub files: BTreeMap<String, String>,
    pub notes: Vec<Note>,
}

/// The key of the deck itself in [`Recipe::files`].
pub const DECK: &str = "";

/// Where LAMMPS finds a file that a deck in `folder` names.
pub fn find_potential(folder: &Path, name: &str) -> Option<PathBuf> {
    let library = std::env::var_os("LAMMPS_POTENTIALS").unwrap_or_default();
    let in_library = std::env::split_paths(&library)
        .filter_map(|directory| Some(folder.join(directory).join(Path::new(name).file_name()?)));
    [folder.join(name)].into_iter().chain(in_library).find(|path| path.is_file())
}

fn hexadecimal(hash: Sha256) -> String {
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn digest(path: &Path) -> Result<String> {
    use std::io::Read;
    let failed = |cause| Error::reading(path, cause);
    let (mut file, mut hash, mut buffer) =
        (std::fs::File::open(path).map_err(failed)?, Sha256::new(), vec![0; 1 << 16]);
    loop {
        match file.read(&mut buffer).map_err(failed)? {
            0 => return Ok(hexadecimal(hash)),
            length => hash.update(&buffer[..length]),
        }
    }
}

impl Recipe {
    /// Refuses if the deck, or a file that it names, is no longer what it was.
    pub fn check_files(&self, deck: &Path) -> Result<()> {
        let folder = deck.parent().unwrap_or(Path::new(""));
        for (name, before) in &self.files {
            let (what, path) = if name == DECK {
                ("the deck", deck.into())
            } else {
                ("the deck's file", find_potential(folder, name).unwrap_or(folder.join(name)))
            };
            if digest(&path)? != *before {
                refuse!(
                    "{what} {} has changed since the checkpoint. Restore it, or choose another output directory",
                    path.display()
                );
            }
        }
        Ok(())
    }

    /// Equal for two decks whose interactions are written alike, wherever their files are.
    pub fn model_digest(&self) -> String {
        let interactions = self
            .force_field
            .iter()
            .filter(|words| words[0].starts_with("pair_") || words[0] == "kspace_style");
        let words = interactions
            .chain(&self.extra_forces)
            .flatten()
            .map(|word| self.files.get(word).map_or(base_style(word), String::as_str));
        hexadecimal(
            words.fold(Sha256::new(), |hash, word| hash.chain_update(word).chain_update(" ")),
        )
    }

    /// Builds the system in an instance that has no box.
    pub fn load(&self, lammps: &Lammps, restart: &[u8], system: &SystemSettings) -> Result<()> {
        let (_visit, scratch) = (Visit::folder_of(&system.deck)?, Scratch::new(lammps.ranks)?);
        blame(Some(format!(
            "{}: its system cannot be rebuilt from a restart file",
            system.deck.display()
        )));
        for words in &self.accelerators {
            lammps.words(words)?;
        }
        lammps.words(&["read_restart", &scratch.write("restart", restart)?])?;
        for words in self.force_field.iter().chain(&self.extra_forces) {
            lammps.words(words)?;
        }
        for words in &self.extra_forces {
            lammps.words(&["fix_modify", &words[1], "energy", "yes"])?;
        }
        take_control(lammps)
    }
}

/// Settings without which a run could miss pairs, do nothing, or leave the energy uncomputed.
pub fn take_control(lammps: &Lammps) -> Result<()> {
    let commands = [
        "timer timeout off",
        "neigh_modify every 1 delay 0 check yes once no",
        "thermo_style custom step temp pe",
        "thermo_modify temp thermo_temp lost error",
        "thermo 0",
    ];
    commands.into_iter().try_for_each(|command| lammps.command(command))
}

/// The instance's restart file, on the first rank.
pub fn restart_bytes(lammps: &Lammps) -> Result<Vec<u8>> {
    let scratch = Scratch::new(lammps.ranks)?;
    lammps.words(&["write_restart", &scratch.file("restart")])?;
    let bytes = scratch.read("restart")?;
    if lammps.is_first() && !bytes.ends_with(RESTART_MAGIC) {
        return Err(Error::writing(
            Path::new(&scratch.file("restart")),
            "it was cut short. Is that disk full?",
        ));
    }
    Ok(bytes)
}

/// LAMMPS's command line for these settings.
pub fn arguments(system: &SystemSettings) -> Vec<String> {
    use crate::engine::Variable;
    let variables = system.variables.iter().flat_map(|(name, value)| {
        let text = match value {
            Variable::Text(text) => text.clone(),
            Variable::Whole(value) => value.to_string(),
            Variable::Real(value) => format!("{value:?}"),
        };
        ["-var".into(), name.clone(), text]
    });
    system.lammps_args.iter().cloned().chain(variables).collect()
}

pub fn open<'a>(ranks: &'a crate::ranks::Ranks, system: &SystemSettings) -> Result<Lammps<'a>> {
    blame(Some("system.lammps_args or system.variables".into()));
    Lammps::open(ranks, &arguments(system))
}
