//! What a restart file leaves out of a system. Checkpoints store this, so its fields are a format.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::Words;
use super::fixes::Constraint;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use vus_core::error::{Error, Result, refuse};
use vus_core::units::Units;
use vus_particles::formats::script::base_style;
use vus_particles::formats::{AtomType, read_text};
use vus_particles::substrate::{Slab, Substrate};
use vus_results::fingerprint::Fingerprint;
use vus_results::settings::SystemSettings;

use super::fixes::{self, Role};
use super::handle::Lammps;
use super::kspace::Solver;
use super::output::blame;
use super::scratch::{Scratch, Visit};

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
    /// The SHA-256 of the deck and of each file that it names, by the name that it uses; and, after
    /// a `$`, of each environment variable that it reads.
    pub files: BTreeMap<String, String>,
    pub notes: Vec<Note>,
    /// The text of each file that the deck writes for its own force field.
    #[serde(default)]
    pub made_files: BTreeMap<String, String>,
    #[serde(default)]
    pub atom_types: Vec<AtomType>,
    /// The energy is not the integral of the forces, so hybrid Monte Carlo and the deck's dynamics disagree.
    #[serde(default)]
    pub has_jumps: bool,
    pub fingerprint: Option<Fingerprint>,
    /// Format 1 has none, so its long-range runs stay with LAMMPS.
    pub solver: Option<Solver>,
    /// Its tethers are also among the extra forces.
    pub substrate: Option<Substrate>,
    /// In a crystal that is to melt, each atom's first place in units of the edges.
    #[serde(default)]
    pub sites: Vec<[f32; 3]>,
}

const SETTINGS: [&str; 7] = [
    "mass",
    "dielectric",
    "neighbor",
    "neigh_modify",
    "comm_modify",
    "kspace_style",
    "kspace_modify",
];
/// Pair styles with friction, noise or more degrees of freedom than positions.
const DISSIPATIVE: [&str; 14] = [
    "dpd",
    "edpd",
    "mdpd",
    "tdpd",
    "sdpd",
    "gran",
    "granular",
    "lubricate",
    "lubricateU",
    "brownian",
    "sph",
    "dsmc",
    "peri",
    "tracker",
];

/// Whether the command does nothing but state a part of the force field.
pub fn states_model(command: &str) -> bool {
    let (family, part) = command.split_once('_').unwrap_or_default();
    SETTINGS.contains(&command)
        || ["pair", "bond", "angle", "dihedral", "improper"].contains(&family)
            && ["style", "coeff", "modify"].contains(&part)
}

/// The parts of the styles' names in a `pair_style` command. Other commands have none.
fn pair_styles(words: &[String]) -> impl Iterator<Item = (&String, Vec<&str>)> {
    let styles = words.iter().skip(1).filter(|_| words[0] == "pair_style");
    styles.map(|style| (style, style.split('/').collect()))
}

/// Refuses a `pair_style` command that cannot be sampled.
pub fn refuse_pair_style(words: &[String]) -> Result<()> {
    for (style, parts) in pair_styles(words) {
        if DISSIPATIVE.contains(&parts[0]) {
            refuse!("`pair_style {style}` has forces that come from no potential energy");
        } else if parts[1..].contains(&"cs") {
            refuse!(
                "`pair_style {style}` needs its shells colder than its cores, which is out of equilibrium"
            );
        }
    }
    Ok(())
}

/// The command with no path that LAMMPS might resolve otherwise than we do. Its builds look for potentials in different
/// places, and `hdnnp` reads its folder only later, when the deck's is no longer the current one.
pub fn anchored(mut words: Words) -> Words {
    let may_name_files = states_model(&words[0]);
    for word in words.iter_mut().skip(2).filter(|_| may_name_files) {
        if let Some(path) = find_potential(Path::new(""), word) {
            *word = path.display().to_string();
        }
    }
    let is_style = |word: &String| words[0] == "pair_style" && word == "hdnnp";
    let Some(cutoff) = words.iter().position(is_style).map(|at| at + 1) else { return words };
    let key = words.iter().position(|word| word == "dir").unwrap_or_else(|| {
        let at = words.len().min(cutoff + 1);
        words.splice(at..at, ["dir", "hdnnp"].map(String::from));
        at
    });
    if let Some(folder) = words.get_mut(key + 1) {
        *folder =
            std::path::absolute(&folder).map_or(folder.clone(), |own| own.display().to_string());
    }
    words
}

fn runs_program(words: &[String]) -> bool {
    pair_styles(words).any(|(_, parts)| ["python", "mliappy", "unified"].contains(&parts[0]))
}

/// The key of the deck itself in [`Recipe::files`].
pub const DECK: &str = "";

/// Debian's LAMMPS looks here, and ignores `LAMMPS_POTENTIALS`.
const PACKAGED_POTENTIALS: &str = "/usr/share/lammps/potentials";

/// Where a file is that a deck in `folder` names.
pub fn find_potential(folder: &Path, name: &str) -> Option<PathBuf> {
    let library = std::env::var_os("LAMMPS_POTENTIALS").unwrap_or_default();
    let in_library = (std::env::split_paths(&library).chain([PACKAGED_POTENTIALS.into()]))
        .filter_map(|directory| Some(folder.join(directory).join(Path::new(name).file_name()?)));
    [folder.join(name)].into_iter().chain(in_library).find(|path| path.is_file())
}

fn hexadecimal(hash: Sha256) -> String {
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn text_digest(text: &str) -> String {
    hexadecimal(Sha256::new().chain_update(text))
}

pub fn environment_digest(name: &str) -> String {
    text_digest(&std::env::var(name).unwrap_or_default())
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
    /// The deck, or something that it reads, if that is no longer what it was.
    pub fn changed_input(&self, deck: &Path) -> Option<String> {
        let folder = deck.parent().unwrap_or(Path::new(""));
        self.files.iter().find_map(|(name, before)| {
            let (what, now) = if let Some(variable) = name.strip_prefix('$') {
                (format!("the environment variable {variable}"), Some(environment_digest(variable)))
            } else if name == DECK {
                (format!("the deck {}", deck.display()), digest(deck).ok())
            } else {
                let path = find_potential(folder, name).unwrap_or(folder.join(name));
                (format!("the deck's file {}", path.display()), digest(&path).ok())
            };
            (now.as_ref() != Some(before)).then_some(what)
        })
    }

    /// Of a file that the `deck`'s force field names. The error is a reason, to follow "because".
    pub fn potential_text(&self, deck: &Path, name: &str) -> Result<String, String> {
        if let Some(text) = self.made_files.get(name) {
            return Ok(text.clone());
        }
        let path = find_potential(deck.parent().unwrap_or(Path::new("")), name);
        read_text(&path.ok_or(format!("{name} was not found"))?).map_err(|error| error.to_string())
    }

    pub fn has_long_range(&self) -> bool {
        self.force_field.iter().any(|words| words[0] == "kspace_style" && words[1] != "none")
    }

    pub fn runs_program(&self) -> bool {
        self.force_field.iter().any(|words| runs_program(words))
    }

    /// Whether LAMMPS stops if the force field is tried on other atoms than its first.
    pub fn keeps_its_atoms(&self) -> bool {
        self.force_field
            .iter()
            .flat_map(|words| pair_styles(words))
            .any(|(_, parts)| parts[0] == "e3b")
    }

    /// A checkpoint may come from anyone, so it may only restate a model.
    pub fn refuse_other_commands(&self) -> Result<()> {
        let is_force = |words: &Words| {
            words.len() > 4
                && words[0] == "fix"
                && fixes::role(&words[3], &words[4..]) == Some(Role::Force)
        };
        let strays = [
            self.accelerators.iter().find(|words| {
                words.len() < 2 || !["package", "suffix"].contains(&words[0].as_str())
            }),
            self.force_field.iter().find(|words| words.len() < 2 || !states_model(&words[0])),
            self.extra_forces.iter().find(|words| !is_force(words)),
        ];
        match strays.into_iter().flatten().next() {
            Some(words) => refuse!(
                "the checkpoint holds the command `{:.80}`, which is no part of a force field",
                words.join(" ")
            ),
            None => Ok(()),
        }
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

    pub fn slab(&self) -> Option<&Slab> {
        self.substrate.as_ref()?.slab.as_ref()
    }

    /// The same force field, with no wall or tether.
    pub fn without_substrate(&self) -> Self {
        let mut bare = self.clone();
        if bare.substrate.take().is_some() {
            bare.extra_forces.retain(|words| !super::is_tether(&words));
        }
        bare
    }

    /// For the box that the instance has now.
    pub(super) fn define_walls(&self, lammps: &Lammps) -> Result<()> {
        let reflects = self.constraint == Constraint::None;
        self.substrate.iter().try_for_each(|own| super::walls::define(lammps, own, reflects))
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
        // Rounding can take a tilt of half the box, as a hexagonal cell has, past what older releases allow.
        if lammps.version() < 20221222 {
            lammps.command("box tilt large")?;
        }
        lammps.words(&["read_restart", &scratch.write("restart", restart)?])?;
        let mut made = BTreeMap::new();
        for (index, (name, text)) in self.made_files.iter().enumerate() {
            made.insert(name, scratch.write(&format!("made-{index}"), text.as_bytes())?);
        }
        for words in self.force_field.iter().chain(&self.extra_forces) {
            let own = words
                .iter()
                .enumerate()
                .map(|(at, word)| made.get(word).filter(|_| at > 1).unwrap_or(word));
            lammps.words(&anchored(own.cloned().collect()))?;
        }
        for words in &self.extra_forces {
            lammps.words(&["fix_modify", &words[1], "energy", "yes"])?;
        }
        self.define_walls(lammps)?;
        super::kspace::mend_if_triclinic(lammps, &self.force_field)?;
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
    lammps.move_off_faces();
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
    use vus_results::settings::Variable;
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

pub fn open<'a>(ranks: &'a crate::mpi::Ranks, system: &SystemSettings) -> Result<Lammps<'a>> {
    blame(Some("system.lammps_args or system.variables".into()));
    if let Some(switch) = system.reserved_switch() {
        refuse!("system.lammps_args may not hold `{switch}`");
    }
    let lammps = Lammps::open(ranks, &arguments(system))?;
    // A force field in Python would leave its cache in the deck's folder.
    lammps.command("shell putenv PYTHONDONTWRITEBYTECODE=1")?;
    Ok(lammps)
}
