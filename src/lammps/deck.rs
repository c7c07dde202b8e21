//! Runs a user's deck one command at a time.
//!
//! We follow `include`, `jump` and `if` ourselves, and LAMMPS fills in the variables. So each
//! command is seen whole before it runs: none writes to the user's files, and an error has a line.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use super::fixes::{self, Fix, Role};
use super::handle::Lammps;
use super::output::blame;
use super::recipe::{DECK, Note, Verdict, Words, digest, find_potential};
use super::scratch::Scratch;
use crate::error::{Result, refuse};
use crate::formats::read_text;
use crate::formats::script::{self, Statement, base_style};
use crate::limits;

/// They only write output or steer a run of the deck's own.
const DROPPED: [&str; 22] = [
    "dump",
    "dump_modify",
    "undump",
    "write_dump",
    "restart",
    "log",
    "echo",
    "timer",
    "info",
    "processors",
    "balance",
    "comm_style",
    "run_style",
    "pair_write",
    "bond_write",
    "angle_write",
    "dihedral_write",
    "write_coeff",
    "write_molecule",
    "group2ndx",
    "region2vmd",
    "geturl",
];
/// The commands in LAMMPS's own list of command styles that only build a system.
const BUILDERS: [&str; 21] = [
    "change_box",
    "create_atoms",
    "create_bonds",
    "create_box",
    "delete_atoms",
    "delete_bonds",
    "displace_atoms",
    "minimize",
    "read_data",
    "read_dump",
    "read_restart",
    "replicate",
    "reset_atom_ids",
    "reset_mol_ids",
    "reset_atoms",
    "reset_ids",
    "set",
    "velocity",
    "ndx2group",
    "write_data",
    "write_restart",
];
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
const DISSIPATIVE: [&str; 13] = [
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
];
/// After this many passes, a loop whose runs are skipped is taken to wait for them, and is left.
const LOOP_PASSES: usize = 2000;

/// Whether a `set` command gives charges in a way that suits any atoms.
fn sets_charges(words: &[String]) -> bool {
    words.get(1).is_some_and(|style| style == "type" || style == "group")
        && words.iter().any(|word| word == "charge")
}

struct Source {
    name: String,
    statements: std::rc::Rc<[Statement]>,
    next: usize,
}

/// What the deck has set up since its last `clear`.
#[derive(Default)]
pub struct Setup {
    pub accelerators: Vec<Words>,
    /// Each with its place.
    pub force_field: Vec<(Words, String)>,
    /// The `group` commands, and those that set charges by type or group.
    pub selections: Vec<Words>,
    pub computes: Vec<String>,
    pub fixes: Vec<Fix>,
    pub fixes_of_last_run: Vec<Fix>,
    /// The last place of each command.
    pub places: HashMap<String, String>,
}

pub struct Deck<'a> {
    lammps: &'a Lammps<'a>,
    scratch: &'a Scratch,
    do_runs: bool,
    /// The deck's folder as the user wrote it, for messages.
    folder: PathBuf,
    stack: Vec<Source>,
    place: String,
    skip_jump: bool,
    commands: usize,
    skipped_runs: HashMap<String, usize>,
    leave_loop: bool,
    /// The scratch file that stands for each file that the deck wrote.
    written: HashMap<String, String>,
    pub setup: Setup,
    pub files: BTreeMap<String, String>,
    pub notes: Vec<Note>,
}

impl<'a> Deck<'a> {
    /// The current directory must be the deck's folder.
    pub fn run(
        lammps: &'a Lammps,
        scratch: &'a Scratch,
        path: &Path,
        do_runs: bool,
    ) -> Result<Self> {
        let mut deck = Self {
            lammps,
            scratch,
            do_runs,
            folder: path.parent().unwrap_or(Path::new("")).into(),
            stack: Vec::new(),
            place: format!("{}, line 1", path.display()),
            skip_jump: false,
            commands: 0,
            skipped_runs: HashMap::new(),
            leave_loop: false,
            written: HashMap::new(),
            setup: Setup::default(),
            files: BTreeMap::new(),
            notes: Vec::new(),
        };
        let name = Path::new(path.file_name().unwrap_or_default());
        deck.stack.push(Source {
            name: path.display().to_string(),
            statements: script::statements(&read_text(name)?).into(),
            next: 0,
        });
        deck.files.insert(DECK.into(), digest(name)?);
        while let Some(source) = deck.stack.last_mut() {
            let Some(statement) = source.statements.get(source.next).cloned() else {
                deck.stack.pop();
                continue;
            };
            source.next += 1;
            deck.place = format!("{}, line {}", source.name, statement.line);
            deck.execute(&statement.text, 0)?;
        }
        Ok(deck)
    }

    /// The place of the last command.
    pub fn end(&self) -> &str {
        &self.place
    }

    pub fn note(&mut self, verdict: Verdict, place: &str, command: &str) {
        if self.notes.len() < 1000
            && !self.notes.iter().any(|note| note.place == place && note.verdict == verdict)
        {
            self.notes.push(Note {
                verdict,
                place: place.into(),
                command: command.split_whitespace().collect::<Vec<_>>().join(" "),
            });
        }
    }

    fn drop_command(&mut self, text: &str) -> Result<()> {
        self.note(Verdict::Dropped, &self.place.clone(), text);
        Ok(())
    }

    /// Adds this command's place to an error of ours. LAMMPS's errors have it already.
    fn placed<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| {
            if error.to_string().starts_with(&self.place) { error } else { error.at(&self.place) }
        })
    }

    /// `depth` counts the `if` commands around this one.
    fn execute(&mut self, text: &str, depth: usize) -> Result<()> {
        blame(Some(format!("{}: {text:.200}", self.place)));
        let result = self.interpret(text, depth);
        self.placed(result)
    }

    fn interpret(&mut self, text: &str, depth: usize) -> Result<()> {
        self.commands += 1;
        if self.commands > limits::DECK_COMMANDS || depth > limits::INCLUDE_DEPTH {
            refuse!(
                "the deck has passed the limit of {} commands. Does this loop end?",
                limits::DECK_COMMANDS
            );
        }
        // Output may name variables that only a run would define.
        let first = text.split_whitespace().next().unwrap_or_default();
        if DROPPED.contains(&first) || (first == "print" && !self.do_runs) {
            return self.drop_command(text);
        }
        let mut words =
            script::split(&script::expand(text, |token| self.lammps.substitute(token))?)?;
        let Some(command) = words.first().cloned() else { return Ok(()) };
        self.setup.places.insert(command.clone(), self.place.clone());
        let argument = words.get(1).cloned().unwrap_or_default();
        match command.as_str() {
            name if DROPPED.contains(&name) => self.drop_command(text),
            "label" => Ok(()),
            "include" => self.include(&argument),
            "jump" => self.jump(&argument, words.get(2)),
            "if" => self.branch(&words, depth),
            "quit" => {
                self.stack.clear();
                self.drop_command(text)
            }
            "next" => {
                self.lammps.words(&words)?;
                self.skip_jump = !self.lammps.has_id(c"variable", &argument)?;
                Ok(())
            }
            "shell" if argument != "cd" && argument != "putenv" => self.drop_command(text),
            "shell" | "python" | "partition" | "plugin" | "kim" => refuse!(
                "`{command} {argument}` is not supported: what it does cannot be followed or repeated on a resume"
            ),
            "variable"
                if words.get(2).is_some_and(|style| {
                    ["python", "universe", "uloop"].contains(&style.as_str())
                }) =>
            {
                refuse!("variables of style `{}` are not supported", words[2])
            }
            "dimension" if argument == "2" => {
                refuse!("`dimension 2`: the system must have three dimensions")
            }
            // LAMMPS refuses these with no atoms, but a `configuration` may bring some.
            "set" if self.lammps.atom_count() == 0 && sets_charges(&words) => {
                self.setup.selections.push(words);
                Ok(())
            }
            "velocity" | "minimize" if self.lammps.atom_count() == 0 => self.drop_command(text),
            "run" => self.run_dynamics(words, text),
            "fix" if words.len() > 3 => self.define_fix(words),
            "write_data" | "write_restart" if words.len() > 1 => {
                self.redirect(&mut words[1]);
                self.drop_command(text)?;
                self.lammps.words(&words)
            }
            "print" => {
                self.redirect_keywords(&mut words, 2);
                self.lammps.words(&words)
            }
            name if !BUILDERS.contains(&name) && self.lammps.has_style(c"command", name)? => {
                refuse!(
                    "`{name}` is not supported: the deck should build one system and give its force field"
                )
            }
            _ => self.pass_on(words),
        }
    }

    fn read_source(&mut self, name: &str) -> Result<Source> {
        let text = match self.written.get(name) {
            Some(_) => String::from_utf8_lossy(
                &self.lammps.ranks.share_bytes(self.scratch.read(&self.written[name])?),
            )
            .into(),
            None => read_text(Path::new(name))?,
        };
        self.remember_file(name)?;
        Ok(Source {
            name: self.folder.join(name).display().to_string(),
            statements: script::statements(&text).into(),
            next: 0,
        })
    }

    fn remember_file(&mut self, name: &str) -> Result<()> {
        if let (false, Some(path)) = (
            self.written.contains_key(name) || self.files.contains_key(name),
            find_potential(Path::new(""), name),
        ) {
            self.files.insert(name.into(), digest(&path)?);
        }
        Ok(())
    }

    fn include(&mut self, name: &str) -> Result<()> {
        if self.stack.len() > limits::INCLUDE_DEPTH {
            refuse!(
                "includes are nested deeper than the limit of {}. Does a file include itself?",
                limits::INCLUDE_DEPTH
            );
        }
        let source = self.read_source(name)?;
        self.stack.push(source);
        Ok(())
    }

    fn jump(&mut self, name: &str, label: Option<&String>) -> Result<()> {
        if std::mem::take(&mut self.skip_jump) {
            return Ok(());
        }
        if std::mem::take(&mut self.leave_loop) {
            return self.drop_command(&format!(
                "jump {name} (left after {LOOP_PASSES} passes, since its runs are skipped)"
            ));
        }
        let Some(current) = self.stack.pop() else { return Ok(()) };
        let mut source = if name == "SELF" { current } else { self.read_source(name)? };
        let is_label = |statement: &Statement| {
            statement.text.split_whitespace().eq(["label", label.map_or("", String::as_str)])
        };
        source.next = match (label, source.statements.iter().position(is_label)) {
            (None, _) => 0,
            (Some(_), Some(at)) => at,
            (Some(label), None) => refuse!("there is no `label {label}` in {}", source.name),
        };
        self.stack.push(source);
        Ok(())
    }

    /// if condition then command… elif condition command… else command…
    fn branch(&mut self, words: &[String], depth: usize) -> Result<()> {
        if words.len() < 4 || words[2] != "then" {
            refuse!("`if` needs a condition, `then` and a command");
        }
        let (mut chosen, mut rest) = (self.lammps.condition(&words[1])?, words[3..].iter());
        while let Some(word) = rest.next() {
            match word.as_str() {
                "elif" | "else" if chosen => break,
                "elif" => chosen = self.lammps.condition(rest.next().map_or("", String::as_str))?,
                "else" => chosen = true,
                command if chosen => {
                    self.execute(script::without_comment(command).trim(), depth + 1)?
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn run_dynamics(&mut self, mut words: Words, text: &str) -> Result<()> {
        self.setup.fixes_of_last_run.clone_from(&self.setup.fixes);
        if self.do_runs {
            // The commands after `every` would run unseen. Those that only print can be spared.
            if let Some(every) = words.iter().position(|word| word == "every") {
                let is_output = |command: &String| {
                    command.split_whitespace().next().is_some_and(|name| {
                        DROPPED.contains(&name)
                            || ["print", "NULL", "write_data", "write_restart"].contains(&name)
                    })
                };
                if !words.iter().skip(every + 2).all(is_output) {
                    refuse!("`run … every` is supported only with commands that write output");
                }
                words.truncate(every);
            }
            self.note(Verdict::Kept, &self.place.clone(), text);
            return self.lammps.words(&words);
        }
        self.drop_command(text)?;
        let passes = self.skipped_runs.entry(self.place.clone()).or_default();
        *passes += 1;
        self.leave_loop = *passes >= LOOP_PASSES;
        // A run of no steps lets later commands use `$(pe)` and the like.
        if *passes <= 3 { self.lammps.command("run 0 post no") } else { Ok(()) }
    }

    fn define_fix(&mut self, mut words: Words) -> Result<()> {
        let Some(role) = fixes::role(&words[3], &words[4..]) else {
            if !self.lammps.has_style(c"fix", &words[3])? {
                self.lammps.words(&words)?;
            }
            refuse!("{}", fixes::unsupported(&words[3]));
        };
        let fix = Fix { words: words.clone(), place: self.place.clone(), role };
        if role == Role::Dispensable {
            self.redirect_keywords(&mut words, 4);
        }
        self.lammps.words(&words)?;
        self.setup.fixes.retain(|earlier| earlier.id() != fix.id());
        if role != Role::Force && role != Role::Shake {
            self.note(
                if fix.moves_atoms() { Verdict::Overridden } else { Verdict::Dropped },
                &fix.place,
                &fix.words.join(" "),
            );
        }
        self.setup.fixes.push(fix);
        Ok(())
    }

    fn redirect(&mut self, name: &mut String) {
        let count = self.written.len();
        *name = self
            .scratch
            .file(self.written.entry(name.clone()).or_insert_with(|| format!("written-{count}")));
    }

    fn redirect_keywords(&mut self, words: &mut [String], from: usize) {
        for at in from + 1..words.len() {
            if ["file", "append", "out"].contains(&words[at - 1].as_str()) {
                self.redirect(&mut words[at]);
            }
        }
    }

    /// Runs a command as it is, and remembers what a restart file would forget.
    fn pass_on(&mut self, mut words: Words) -> Result<()> {
        let (command, argument) = (words[0].clone(), words.get(1).cloned().unwrap_or_default());
        if ["read_data", "read_restart", "molecule"].contains(&command.as_str()) {
            let at = if command == "molecule" { 2 } else { 1 }.min(words.len() - 1);
            self.remember_file(&words[at])?;
            if let Some(file) = self.written.get(&words[at]) {
                words[at] = self.scratch.file(file);
            } else if command == "read_data" {
                super::configuration::refuse_huge(Path::new(&words[at]))?;
            }
        }
        if let (true, Some(style)) = (
            command == "pair_style",
            words
                .iter()
                .find(|word| DISSIPATIVE.contains(&word.split('/').next().unwrap_or_default())),
        ) {
            refuse!("`pair_style {style}` has forces that come from no potential energy");
        }
        self.lammps.words(&words)?;
        let (family, part) = command.split_once('_').unwrap_or_default();
        let setup = &mut self.setup;
        match command.as_str() {
            "clear" => *setup = Setup::default(),
            "package" | "suffix" => setup.accelerators.push(words),
            "unfix" => setup.fixes.retain(|fix| fix.id() != argument),
            "compute" => setup.computes.push(argument),
            "uncompute" => setup.computes.retain(|id| *id != argument),
            "group" => setup.selections.push(words),
            "set" if sets_charges(&words) => setup.selections.push(words),
            "minimize" => self.note(Verdict::Kept, &self.place.clone(), &words.join(" ")),
            "velocity" => self.note(Verdict::Overridden, &self.place.clone(), &words.join(" ")),
            name if SETTINGS.contains(&name)
                || (["pair", "bond", "angle", "dihedral", "improper"].contains(&family)
                    && ["style", "coeff", "modify"].contains(&part)) =>
            {
                // A new style starts afresh, but the same pair style again keeps its coefficients.
                let keeps = |(earlier, _): &(Words, String)| {
                    earlier[0] == "pair_style" && base_style(&earlier[1]) == base_style(&argument)
                };
                if part == "style" && !(family == "pair" && setup.force_field.iter().any(keeps)) {
                    setup
                        .force_field
                        .retain(|(earlier, _)| !earlier[0].starts_with(&format!("{family}_")));
                }
                setup.force_field.push((words.clone(), self.place.clone()));
                for word in &words[1..] {
                    self.remember_file(word)?;
                }
            }
            _ => {}
        }
        Ok(())
    }
}
