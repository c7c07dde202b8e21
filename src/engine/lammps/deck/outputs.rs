//! The files that a deck writes. None reaches the user's folder, and one that the deck reads back is this run's own.
//!
//! Output may name what only a run or another build of LAMMPS has, so it is skipped. If its file then
//! turns out to be read, the deck is run again with that command, which writes to the scratch directory.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};

use vus_core::error::{Result, refuse};

use crate::engine::lammps::scratch::Scratch;

/// Each command that only writes, and the place of its file among its words.
const WRITERS: [(&str, usize); 12] = [
    ("write_data", 1),
    ("write_restart", 1),
    ("write_coeff", 1),
    ("write_molecule", 2),
    ("write_dump", 3),
    ("dump", 5),
    ("restart", 2),
    ("pair_write", 7),
    ("bond_write", 5),
    ("angle_write", 3),
    ("dihedral_write", 3),
    ("group2ndx", 1),
];
/// Programs that change no file but those that they name.
const UTILITIES: [&str; 17] = [
    "cp", "mv", "ln", "touch", "echo", "printf", "cat", "head", "tail", "grep", "sed", "awk",
    "date", "ls", "pwd", "hostname", "sleep",
];

pub fn is_writer(command: &str) -> bool {
    command == "print" || WRITERS.iter().any(|(name, _)| *name == command)
}

/// Which of these words name files that the command writes.
pub fn written_words(words: &[String]) -> Vec<usize> {
    let after_keywords = |from: usize| {
        (from + 1..words.len())
            .filter(|at| ["file", "append", "out"].contains(&words[at - 1].as_str()))
            .collect()
    };
    match (words[0].as_str(), WRITERS.iter().find(|(name, _)| *name == words[0])) {
        // Two files take turns. Keywords come in pairs.
        ("restart", _) if words.len() > 3 && words.len().is_multiple_of(2) => vec![2, 3],
        (_, Some(&(_, at))) => Vec::from_iter((at < words.len()).then_some(at)),
        ("print", _) => after_keywords(2),
        _ => after_keywords(4),
    }
}

/// One spelling for `a`, `./a` and `b/../a`.
fn normal(name: &str) -> PathBuf {
    let mut path = PathBuf::new();
    for part in std::path::absolute(name).unwrap_or_else(|_| name.into()).components() {
        if part != Component::ParentDir {
            path.push(part);
        } else {
            path.pop();
        }
    }
    path
}

/// LAMMPS puts the step in place of a `*`, when it writes and when it reads.
fn are_one_file(a: &Path, b: &Path) -> bool {
    let [a, b] = [a, b].map(Path::to_string_lossy);
    let covers = |pattern: &str, name: &str| {
        pattern
            .split_once('*')
            .is_some_and(|(start, end)| name.starts_with(start) && name.ends_with(end))
    };
    a == b || covers(&a, &b) || covers(&b, &a)
}

#[derive(Default)]
struct Written {
    /// The places of the commands that would have written it.
    skipped: BTreeSet<String>,
    /// The place of one that cannot be run at all.
    out_of_reach: Option<String>,
}

pub enum Origin {
    User,
    /// With its name in the scratch directory.
    Deck(String),
    /// The deck must be run again, with the commands that are now [`Outputs::needed`].
    Skipped,
}

pub struct Outputs<'a> {
    scratch: &'a Scratch,
    folders: Vec<PathBuf>,
    written: BTreeMap<PathBuf, Written>,
    /// The place of a `shell` command that may have written anything.
    program: Option<String>,
    /// The places of the output commands whose files are read.
    pub needed: BTreeSet<String>,
}

impl<'a> Outputs<'a> {
    pub fn new(scratch: &'a Scratch, needed: BTreeSet<String>) -> Self {
        Self { scratch, folders: Vec::new(), written: BTreeMap::new(), program: None, needed }
    }

    /// The file's own name stays in it, since LAMMPS tells the format by that.
    fn stand_in(&mut self, path: &Path) -> String {
        let folder = path.parent().unwrap_or(path);
        let index = self.folders.iter().position(|known| known == folder).unwrap_or_else(|| {
            self.folders.push(folder.into());
            self.folders.len() - 1
        });
        format!("folder{index}-{}", path.file_name().unwrap_or_default().to_string_lossy())
    }

    /// The path to write in place of `name`. What is appended follows the user's own text, as in `lmp`.
    pub fn redirect(&mut self, name: &str, appends: bool) -> Result<String> {
        let path = normal(name);
        let (file, is_new) = (self.stand_in(&path), !self.written.contains_key(&path));
        if appends
            && is_new
            && path.is_file()
            && let Ok(text) = std::fs::read(&path)
        {
            self.scratch.write(&file, &text)?;
        }
        self.written.entry(path).or_default();
        Ok(self.scratch.file(&file))
    }

    pub fn skip(&mut self, name: &str, place: &str) {
        self.written.entry(normal(name)).or_default().skipped.insert(place.into());
    }

    pub fn forgo(&mut self, name: &str, place: &str) {
        self.written.entry(normal(name)).or_default().out_of_reach = Some(place.into());
    }

    /// Takes note of what `shell` would have done with these `words`, which follow it.
    pub fn shell(&mut self, words: &[String], place: &str) {
        let (program, arguments) =
            words.split_first().map_or(("", words), |(first, rest)| (first.as_str(), rest));
        let mut names = arguments
            .iter()
            .flat_map(|word| word.split(['>', ' ']))
            .filter(|name| !name.is_empty());
        match program {
            "mkdir" | "rmdir" => {}
            "rm" => {
                for path in names.map(normal) {
                    let file = self.stand_in(&path);
                    self.scratch.remove(&file);
                    self.written.insert(path, Written::default());
                }
            }
            "cp" => names.next_back().into_iter().for_each(|name| self.forgo(name, place)),
            _ if UTILITIES.contains(&program) => names.for_each(|name| self.forgo(name, place)),
            _ => self.program = Some(place.into()),
        }
    }

    /// Where the file `name` is to be read from, if that word names one.
    pub fn origin(&mut self, name: &str) -> Result<Origin> {
        let path = normal(name);
        let own: Vec<&Written> = self
            .written
            .iter()
            .filter(|(known, _)| are_one_file(known, &path))
            .map(|(_, own)| own)
            .collect();
        let is_local = Path::new(name).is_relative() && path.is_file();
        let maker = own.iter().find_map(|own| own.out_of_reach.as_ref()).filter(|_| path.is_file());
        if let Some(place) = maker.or(self.program.as_ref().filter(|_| is_local)) {
            refuse!(
                "{name} may be made by the command at {place}, which is not run. Make the file beforehand, and take that command out"
            );
        }
        let skipped: Vec<String> = own.iter().flat_map(|own| own.skipped.iter().cloned()).collect();
        Ok(if !skipped.is_empty() {
            self.needed.extend(skipped);
            Origin::Skipped
        } else if own.iter().any(|own| own.out_of_reach.is_none()) {
            Origin::Deck(self.stand_in(&path))
        } else {
            Origin::User
        })
    }
}
