//! A TOML file whose errors show the line at fault.

use std::ops::Range;
use std::path::{Path, PathBuf};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};
use vus_core::error::{Error, Result};
use vus_particles::formats::read_text;

#[derive(Clone)]
pub struct Document {
    path: PathBuf,
    text: String,
}

impl Document {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self { path: path.into(), text: read_text(path)? })
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text)
            .map_err(|error| self.error_in(error.span(), &in_plain_words(error.message())))
    }

    /// A path that the file gives, as seen from the current directory.
    pub fn resolve(&self, path: &Path) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(path)
    }

    /// Where the dotted `key` stands, or as much of it as the file has. A number indexes a list.
    fn span(&self, key: &str) -> Option<(Range<usize>, bool)> {
        let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
        let (mut value, mut span) = (&root, None);
        for part in key.split('.') {
            let Some(next) =
                part.parse::<usize>().map_or_else(|_| value.get(part), |index| value.get(index))
            else {
                return span.map(|span| (span, false));
            };
            (value, span) = (next.get_ref(), Some(next.span()));
        }
        span.map(|span| (span, true))
    }

    /// That of the list at `key`, if it is one.
    pub fn length(&self, key: &str) -> Option<usize> {
        let (span, _) = self.span(key).filter(|(_, is_whole)| *is_whole)?;
        Some(DeValue::parse(&self.text[span]).ok()?.get_ref().as_array()?.len())
    }

    /// Leaves only one entry in place of the list at `key`. Every line keeps its number.
    pub fn pick(&mut self, key: &str, index: usize) {
        if let (Some((list, _)), Some((entry, true))) =
            (self.span(key), self.span(&format!("{key}.{index}")))
        {
            let [all, own] =
                [&list, &entry].map(|span| self.text[span.clone()].matches('\n').count());
            let text = self.text[entry].to_owned() + &"\n".repeat(all - own);
            self.text.replace_range(list, &text);
        }
    }

    pub fn has(&self, key: &str) -> bool {
        self.span(key).is_some_and(|(_, is_whole)| is_whole)
    }

    /// "`name` `fault`", at the line of the dotted `key`.
    pub fn error(&self, key: &str, fault: &str) -> Error {
        let name = key.rsplit('.').find(|part| part.parse::<usize>().is_err()).unwrap_or(key);
        self.error_in(self.span(key).map(|(span, _)| span), &format!("`{name}` {fault}"))
    }

    pub fn require(&self, holds: bool, key: &str, fault: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.error(key, fault)) }
    }

    /// Of its size, whatever its sign.
    pub fn require_at_most(
        &self,
        value: impl Into<Option<f64>>,
        limit: f64,
        key: &str,
    ) -> Result<()> {
        self.require(
            value.into().is_none_or(|value| value.abs() <= limit),
            key,
            &format!("is past the limit of {limit:e}"),
        )
    }

    pub fn require_positive(&self, value: impl Into<Option<f64>>, key: &str) -> Result<()> {
        self.require(
            value.into().is_none_or(|value| value.is_finite() && value > 0.0),
            key,
            "must be a number above 0",
        )
    }

    /// The file that `key` names, which must exist.
    pub fn existing_file(&self, path: &Path, key: &str) -> Result<PathBuf> {
        let path = self.resolve(path);
        match std::fs::metadata(&path) {
            Ok(found) if !found.is_dir() => Ok(path),
            Ok(_) => {
                Err(self.error(key, &format!("names {}, which is a directory", path.display())))
            }
            Err(cause) => Err(self
                .error(key, &format!("names {}, which cannot be read: {cause}", path.display()))),
        }
    }

    /// A file that only a run's first job needs.
    pub fn starting_file(&self, path: &Path, key: &str, has_started: bool) -> Result<PathBuf> {
        if has_started { Ok(self.resolve(path)) } else { self.existing_file(path, key) }
    }

    fn error_in(&self, span: Option<Range<usize>>, message: &str) -> Error {
        let name = self.path.display();
        let Some(span) =
            span.filter(|span| *span != (0..0) && self.text.get(span.clone()).is_some())
        else {
            return Error::Input(format!("{name}: {message}"));
        };
        let line = self.text[..span.start].matches('\n').count() + 1;
        let snippet = Snippet::source(&self.text).annotation(AnnotationKind::Primary.span(span));
        let excerpt = Renderer::plain()
            .render(&[annotate_snippets::Group::with_level(Level::ERROR).element(snippet)]);
        Error::Input(format!("{name}, line {line}: {message}\n{excerpt}"))
    }
}

/// Serde's message in a TOML user's words, with the nearest known key for an unknown one.
fn in_plain_words(message: &str) -> String {
    let names: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    if let ([unknown, known @ ..], true) = (&names[..], message.starts_with("unknown field")) {
        let distance = |name: &&&str| strsim::damerau_levenshtein(&unknown.to_lowercase(), name);
        // A key that is like none of them probably belongs in another table.
        let hint = match known.iter().min_by_key(distance) {
            Some(name) if 2 * distance(&name) <= name.len() => {
                format!(". The nearest known key is `{name}`")
            }
            _ => format!(". The keys of this table are `{}`", known.join("`, `")),
        };
        return format!("unknown key `{unknown}`{hint}");
    }
    let plain = [
        ("missing field", "missing key"),
        ("unknown variant", "unknown choice"),
        ("expected f64", "expected a number"),
        ("expected u32", "expected a whole number, 0 or more"),
        ("expected u64", "expected a whole number, 0 or more"),
    ];
    plain.iter().fold(message.to_owned(), |text, (from, to)| text.replace(from, to))
}
