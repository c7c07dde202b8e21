//! Runs a user's deck one command at a time.
//!
//! We follow `include`, `jump` and `if` ourselves, and LAMMPS fills in the variables. So each
//! command is seen whole before it runs: none writes to the user's files, and an error has a line.

mod flow;
mod outputs;
mod setup;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use super::potential_file;
use vus_core::error::{Error, Result, refuse};
use vus_core::{limits, progress};
use vus_particles::formats::script::{self, base_style};
use vus_particles::formats::{number, read_text};

use super::fixes::{self, Fix, Role};
use super::handle::Lammps;
use super::output::blame;
use super::recipe::{
    DECK, Note, Verdict, anchored, digest, environment_digest, find_potential, refuse_pair_style,
    states_model,
};
use super::scratch::Scratch;
use super::size;
use crate::engine::lammps::Words;
use flow::{LOOP_PASSES, Source};
use outputs::{Origin, Outputs};
pub use setup::Setup;

/// They only report, or share out the work of a run.
const DROPPED: [&str; 8] =
    ["log", "echo", "timer", "info", "processors", "balance", "comm_style", "region2vmd"];
/// The commands in LAMMPS's own list of command styles that only build a system.
const BUILDERS: [&str; 20] = [
    "box",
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
];
/// So many passes of a loop evaluate the system in place of their skipped run.
const EVALUATED_PASSES: usize = 50;

pub struct Deck<'a> {
    lammps: &'a Lammps<'a>,
    scratch: &'a Scratch,
    do_runs: bool,
    /// The deck's folder as the user wrote it, for messages.
    folder: PathBuf,
    stack: Vec<Source>,
    place: String,
    skip_jump: bool,
    seeks_label: bool,
    leave_loop: bool,
    commands: usize,
    skipped_runs: HashMap<String, usize>,
    outputs: Outputs<'a>,
    pub setup: Setup,
    /// The fixes of the runs that were skipped.
    pub skipped_fixes: Vec<Fix>,
    /// As in a [`Recipe`](super::Recipe).
    pub files: BTreeMap<String, String>,
    pub made_files: BTreeMap<String, String>,
    pub notes: Vec<Note>,
}

impl<'a> Deck<'a> {
    /// The current directory must be the deck's folder. `None` if the deck reads back output that was
    /// skipped: it must then be run again, in a new instance, with what has been added to `needed`.
    pub fn run(
        lammps: &'a Lammps,
        scratch: &'a Scratch,
        path: &Path,
        do_runs: bool,
        needed: &mut BTreeSet<String>,
    ) -> Result<Option<Self>> {
        let name = Path::new(path.file_name().unwrap_or_default());
        let source = Source::new(path, &read_text(name)?);
        let mut deck = Self {
            lammps,
            scratch,
            do_runs,
            folder: path.parent().unwrap_or(Path::new("")).into(),
            stack: Vec::new(),
            place: format!("{}, line 1", path.display()),
            skip_jump: false,
            seeks_label: false,
            leave_loop: false,
            commands: 0,
            skipped_runs: HashMap::new(),
            outputs: Outputs::new(scratch, needed.clone()),
            setup: Setup::default(),
            skipped_fixes: Vec::new(),
            files: [(DECK.into(), digest(name)?)].into(),
            made_files: BTreeMap::new(),
            notes: Vec::new(),
        };
        deck.follow(source)?;
        let is_whole = deck.outputs.needed == *needed;
        needed.clone_from(&deck.outputs.needed);
        Ok(is_whole.then_some(deck))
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

    /// `depth` counts the `if` commands around this one.
    fn execute(&mut self, text: &str, depth: usize) -> Result<()> {
        let may_need_runs = ["$", "v_", "read_", "include"].iter().any(|sign| text.contains(sign));
        let hint = if may_need_runs && !self.skipped_runs.is_empty() {
            "\nThe deck's runs were skipped. If this needs their results, set prepare = \"deck\"."
        } else {
            ""
        };
        let command = format!("{}: {text:.200}", self.place);
        blame(Some(format!("{command}{hint}")));
        let _doing = progress::doing(command);
        self.interpret(text, depth).map_err(|error| match error {
            Error::Input(message) => Error::InDeck(format!("{}: {message}", self.place)),
            other => other,
        })
    }

    fn interpret(&mut self, text: &str, depth: usize) -> Result<()> {
        self.commands += 1;
        if self.commands > limits::DECK_COMMANDS || depth > limits::INCLUDE_DEPTH {
            refuse!(
                "the deck has passed the limit of {} commands. Does this loop end?",
                limits::DECK_COMMANDS
            );
        }
        // Output may name variables that only a run would define, so most of its words stay unfilled.
        let unfilled = script::expand(text, |token| Ok(token.split_whitespace().collect()))?;
        let mut words = script::split(&unfilled)?;
        let Some(first) = words.first_mut() else { return Ok(()) };
        *first = self.filled(first)?;
        let first = first.split_whitespace().next().unwrap_or_default().to_owned();
        if DROPPED.contains(&first.as_str())
            || first == "shell"
                && words.get(1).is_some_and(|word| word == "echo")
                && !text.contains('>')
        {
            return self.drop_command(text);
        } else if outputs::is_writer(&words[0]) && !self.is_written(&words[0]) {
            for at in outputs::written_words(&words) {
                self.outputs.skip(&self.filled(&words[at])?, &self.place);
            }
            return self.drop_command(text);
        } else if ["dump_modify", "undump"].contains(&first.as_str())
            && !self.setup.dumps.contains(&self.filled(words.get(1).map_or("", String::as_str))?)
        {
            return self.drop_command(text);
        }
        let words = script::split(&script::expand(text, |token| self.lammps.substitute(token))?)?;
        let Some(command) = words.first() else { return Ok(()) };
        self.setup.last.insert(command.clone(), (words.clone(), self.place.clone()));
        self.dispatch(words, text, depth)
    }

    fn filled(&self, word: &str) -> Result<String> {
        if word.contains('$') { self.lammps.substitute(word) } else { Ok(word.into()) }
    }

    /// States are written at once: decks often read them back, and a second pass would repeat their runs.
    fn is_written(&self, command: &str) -> bool {
        ["write_data", "write_restart"].contains(&command)
            || self.outputs.needed.contains(&self.place)
    }

    fn dispatch(&mut self, mut words: Words, text: &str, depth: usize) -> Result<()> {
        let (command, argument) = (words[0].clone(), words.get(1).cloned().unwrap_or_default());
        let is_absent = |kind: &str| self.setup.absent.contains(&format!("{kind}_{argument}"));
        match command.as_str() {
            "label" => Ok(()),
            "include" => self.include(&argument),
            "jump" => self.jump(&argument, words.get(2)),
            "next" => self.next(&words),
            "if" => self.branch(&words, depth),
            "quit" => {
                self.stack.clear();
                self.drop_command(text)
            }
            "shell" if argument != "cd" && argument != "putenv" => {
                self.outputs.shell(&words[1..], &self.place);
                self.drop_command(text)
            }
            "shell" | "python" | "partition" | "plugin" | "kim" | "geturl" => refuse!(
                "`{command} {argument}` is not supported: what it does cannot be followed or repeated on a resume"
            ),
            "variable" if words.len() > 3 => self.define_variable(words),
            "dimension" if argument == "2" => {
                refuse!("`dimension 2`: the system must have three dimensions")
            }
            "run_style" if !["verlet", "respa"].contains(&base_style(&argument)) => {
                refuse!("`run_style {argument}` is not supported: use `verlet` or `respa`")
            }
            "run_style" if !self.do_runs => self.drop_command(text),
            // LAMMPS refuses these with no atoms, but a `configuration` may bring some.
            "set" if self.lammps.atom_count() == 0 && setup::sets_charges(&words) => {
                self.setup.selections.push(words);
                Ok(())
            }
            "velocity" | "minimize" if self.lammps.atom_count() == 0 => self.drop_command(text),
            "run" => self.run_dynamics(words, text),
            "fix" if words.len() > 3 => self.define_fix(words),
            "compute" if words.len() > 3 && self.lacks(c"compute", &words)? => {
                self.setup.absent.insert(format!("c_{argument}"));
                self.drop_command(text)
            }
            "unfix" | "uncompute" if is_absent(&command[2..3]) => {
                self.setup.absent.remove(&format!("{}_{argument}", &command[2..3]));
                self.setup.record(words, &self.place);
                Ok(())
            }
            "fix_modify" | "compute_modify" if is_absent(&command[..1]) => self.drop_command(text),
            "thermo_style" | "thermo_modify" if self.setup.needs_absent(&words) => {
                self.drop_command(text)
            }
            "group"
                if words.get(2).is_some_and(|style| style == "dynamic")
                    && self.setup.needs_absent(&words) =>
            {
                self.setup.record(words, &self.place);
                self.lammps.words(&["group", &argument, "empty"])
            }
            name if outputs::is_writer(name) => {
                self.redirect(&mut words)?;
                self.drop_command(text)?;
                size::check_command(
                    self.lammps,
                    self.scratch,
                    &words,
                    self.setup.words_of("lattice"),
                )?;
                match &words[..] {
                    [_, path] if name == "write_coeff" => {
                        self.lammps.write_coefficients(Path::new(path))?
                    }
                    _ => self.lammps.words(&words)?,
                }
                self.setup.record(words, &self.place);
                Ok(())
            }
            name if !BUILDERS.contains(&name) && self.lammps.has_style(c"command", name)? => {
                refuse!(
                    "`{name}` is not supported: the deck should build one system and give its force field"
                )
            }
            _ => self.pass_on(words),
        }
    }

    /// Whether this LAMMPS lacks the style of a fix or a compute, or something that it reads.
    fn lacks(&self, category: &std::ffi::CStr, words: &[String]) -> Result<bool> {
        Ok(!self.lammps.has_style(category, &words[3])? || self.setup.needs_absent(&words[4..]))
    }

    fn define_variable(&mut self, mut words: Words) -> Result<()> {
        // There is one partition, and it takes the values that the first of several would.
        match words[2].as_str() {
            "python" => refuse!("variables of style `python` are not supported"),
            "uloop" => words[2] = "loop".into(),
            "universe" | "world" => words[2] = "index".into(),
            "getenv" => {
                drop(self.files.insert(format!("${}", words[3]), environment_digest(&words[3])))
            }
            _ => {}
        }
        if self.setup.needs_absent(&words[3..]) {
            self.setup.absent.insert(format!("v_{}", words[1]));
        }
        self.pass_on(words)
    }

    fn run_dynamics(&mut self, mut words: Words, text: &str) -> Result<()> {
        self.setup.fixes_of_last_run.clone_from(&self.setup.fixes);
        // The commands after `every` would run unseen. Those that only write can be spared.
        let every = words.iter().position(|word| word == "every").unwrap_or(words.len());
        for command in words.split_off(every).iter().skip(2) {
            let own = script::split(command)?;
            match own.first().map(String::as_str) {
                Some(name) if outputs::is_writer(name) => {
                    outputs::written_words(&own)
                        .into_iter()
                        .for_each(|at| self.outputs.forgo(&own[at], &self.place));
                }
                Some(name) if name != "NULL" && !DROPPED.contains(&name) => {
                    refuse!("`run … every` is supported only with commands that write output")
                }
                _ => {}
            }
        }
        let passes = self.skipped_runs.get(&self.place).map_or(1, |passes| passes + 1);
        if passes == 1 {
            size::check_neighbors(self.lammps, self.scratch)?;
        }
        if self.do_runs {
            self.note(Verdict::Kept, &self.place.clone(), text);
            return self.lammps.words(&words);
        }
        self.drop_command(text)?;
        self.skipped_runs.insert(self.place.clone(), passes);
        self.leave_loop = passes >= LOOP_PASSES;
        if words.get(1).and_then(|steps| number(steps)) != Some(0.0) {
            let is_new =
                |fix: &&Fix| !self.skipped_fixes.iter().any(|known| known.place == fix.place);
            let new: Vec<Fix> = self.setup.fixes.iter().filter(is_new).cloned().collect();
            self.skipped_fixes.extend(new);
        }
        // A run of no steps lets later commands use `$(pe)` and the like.
        if passes <= EVALUATED_PASSES { self.lammps.command("run 0 post no") } else { Ok(()) }
    }

    fn define_fix(&mut self, mut words: Words) -> Result<()> {
        let Some(role) = fixes::role(&words[3], &words[4..]) else {
            refuse!("{}", fixes::unsupported(&words[3]));
        };
        let mut fix =
            Fix { words: words.clone(), place: self.place.clone(), role, walls: Vec::new() };
        let is_spare = role == Role::Observer
            || !self.do_runs && matches!(role, Role::Bath | Role::Integrator);
        // LAMMPS still calls a `fix gle` after its `unfix`, and crashes.
        let is_absent = is_spare && (fix.style() == "gle" || self.lacks(c"fix", &words)?);
        if DROPPED.contains(&fix.style()) || is_absent {
            outputs::written_words(&words)
                .into_iter()
                .for_each(|at| self.outputs.forgo(&words[at], &self.place));
            self.setup.absent.insert(format!("f_{}", fix.id()));
        } else {
            if role == Role::Observer {
                self.redirect(&mut words)?;
            }
            self.lammps.words(&words)?;
            fix.walls = super::walls::read(self.lammps, &words)?;
        }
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

    fn redirect(&mut self, words: &mut [String]) -> Result<()> {
        for at in outputs::written_words(words) {
            words[at] = self
                .outputs
                .redirect(&words[at], words[0] == "print" && words[at - 1] == "append")?;
        }
        Ok(())
    }

    /// Where to read the file `name`. The deck ends here if it must be run again first.
    fn locate(&mut self, name: &str) -> Result<Origin> {
        let origin = self.outputs.origin(name)?;
        match (&origin, find_potential(Path::new(""), name)) {
            (Origin::Skipped, _) => self.stack.clear(),
            (Origin::User, Some(path)) if !self.files.contains_key(name) => {
                self.files.insert(name.into(), digest(&path)?);
            }
            _ => {}
        }
        Ok(origin)
    }

    /// Runs a command as it is, but on this run's own files.
    fn pass_on(&mut self, words: Words) -> Result<()> {
        let (command, mut sent) = (words[0].as_str(), words.clone());
        let may_be_files = match command {
            "read_data" | "read_restart" | "read_dump" | "ndx2group" => 1..2,
            "molecule" => 2..words.len(),
            "variable" if words.get(2).is_some_and(|style| style.ends_with("file")) => 3..4,
            _ if states_model(command) => 2..words.len(),
            _ => 0..0,
        };
        let is_name =
            |at: &usize| words.get(*at).is_some_and(|word| word != "*" && number(word).is_none());
        for at in may_be_files.filter(is_name) {
            match self.locate(&words[at])? {
                Origin::Skipped => return Ok(()),
                Origin::Deck(file) => {
                    if states_model(command) {
                        let text =
                            self.scratch.shared_text(self.lammps.ranks, &file, &words[at])?;
                        self.made_files.insert(words[at].clone(), text);
                    }
                    sent[at] = self.scratch.file(&file);
                }
                Origin::User => {}
            }
        }
        refuse_pair_style(&words)?;
        potential_file::check(&sent, self.setup.words_of("pair_style"))?;
        size::check_command(self.lammps, self.scratch, &sent, self.setup.words_of("lattice"))?;
        self.lammps.words(&anchored(sent.clone()))?;
        match command {
            "minimize" => self.note(Verdict::Kept, &self.place.clone(), &words.join(" ")),
            "velocity" => self.note(Verdict::Overridden, &self.place.clone(), &words.join(" ")),
            "read_data" if sent.len() > 1 => {
                self.setup.labels.extend(vus_particles::formats::type_labels(Path::new(&sent[1])))
            }
            _ => {}
        }
        self.setup.record(words, &self.place);
        Ok(())
    }
}
