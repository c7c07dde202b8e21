//! A deck's control flow: `include`, `jump`, `next` and `if`.

use std::path::Path;
use std::rc::Rc;

use vus_core::error::{Result, refuse};
use vus_core::limits;
use vus_particles::formats::read_text;
use vus_particles::formats::script::{self, Statement};

use super::Deck;
use super::outputs::Origin;

/// After this many passes, a loop whose runs are skipped is taken to wait for them, and is left.
pub const LOOP_PASSES: usize = 2000;

pub struct Source {
    name: String,
    statements: Rc<[Statement]>,
    next: usize,
}

impl Source {
    pub fn new(name: &Path, text: &str) -> Self {
        Self {
            name: name.display().to_string(),
            statements: script::statements(text).into(),
            next: 0,
        }
    }
}

impl Deck<'_> {
    /// Runs `source` to its end, or to that of the file that it jumps to.
    pub(super) fn follow(&mut self, source: Source) -> Result<()> {
        if self.stack.len() > limits::INCLUDE_DEPTH {
            refuse!(
                "includes are nested deeper than the limit of {}. Does a file include itself?",
                limits::INCLUDE_DEPTH
            );
        }
        self.stack.push(source);
        while let Some(source) = self.stack.last_mut() {
            let Some(statement) = source.statements.get(source.next).cloned() else { break };
            source.next += 1;
            self.place = format!("{}, line {}", source.name, statement.line);
            self.seeks_label = false;
            self.execute(&statement.text, 0)?;
        }
        self.stack.pop();
        Ok(())
    }

    /// `None` if the deck must be run again first.
    fn read_source(&mut self, name: &str) -> Result<Option<Source>> {
        let text = match self.locate(name)? {
            Origin::Skipped => return Ok(None),
            Origin::Deck(file) => self.scratch.shared_text(self.lammps.ranks, &file, name)?,
            Origin::User => read_text(Path::new(name))?,
        };
        Ok(Some(Source::new(&self.folder.join(name), &text)))
    }

    pub(super) fn include(&mut self, name: &str) -> Result<()> {
        self.read_source(name)?.map_or(Ok(()), |source| self.follow(source))
    }

    /// A variable that has run out of values is gone, and the next `jump` is then skipped.
    pub(super) fn next(&mut self, words: &[String]) -> Result<()> {
        self.lammps.words(words)?;
        for name in &words[1..] {
            self.skip_jump |= !self.lammps.has_id(c"variable", name)?;
        }
        Ok(())
    }

    pub(super) fn jump(&mut self, name: &str, label: Option<&String>) -> Result<()> {
        if std::mem::take(&mut self.skip_jump) {
            return Ok(());
        } else if std::mem::take(&mut self.leave_loop) {
            return self.drop_command(&format!(
                "jump {name} (left after {LOOP_PASSES} passes, since its runs are skipped)"
            ));
        }
        let other = if name == "SELF" { None } else { self.read_source(name)? };
        let Some(source) = self.stack.last_mut() else { return Ok(()) };
        if let Some(other) = other {
            *source = other;
        }
        let is_label = |statement: &Statement| {
            statement.text.split_whitespace().eq(["label", label.map_or("", String::as_str)])
        };
        source.next = match (label, source.statements.iter().position(is_label)) {
            (None, _) => 0,
            (Some(_), Some(at)) => at,
            (Some(label), None) => refuse!("there is no `label {label}` in {}", source.name),
        };
        self.seeks_label = label.is_some();
        Ok(())
    }

    /// if condition then command… elif condition command… else command…
    pub(super) fn branch(&mut self, words: &[String], depth: usize) -> Result<()> {
        if words.len() < 4 || words[2] != "then" {
            refuse!("`if` needs a condition, `then` and a command");
        }
        let (mut chosen, mut rest) = (self.lammps.condition(&words[1])?, words[3..].iter());
        let place = self.place.clone();
        while let Some(word) = rest.next() {
            match word.as_str() {
                // LAMMPS skips all commands between a jump and its label.
                _ if self.seeks_label || self.stack.is_empty() => break,
                "elif" | "else" if chosen => break,
                "elif" => chosen = self.lammps.condition(rest.next().map_or("", String::as_str))?,
                "else" => chosen = true,
                command if chosen => {
                    self.place.clone_from(&place);
                    self.execute(script::without_comment(command).trim(), depth + 1)?
                }
                _ => {}
            }
        }
        Ok(())
    }
}
