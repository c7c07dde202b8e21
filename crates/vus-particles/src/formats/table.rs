//! Tables of numbers: CSV, columns apart by spaces or tabs, and PLUMED's files.

use std::path::Path;

use vus_core::error::{Error, Result};
use vus_core::warning::Warning;

use super::{Lines, number};

/// A line with one of these is the header, whatever follows it.
const KNOWN_NAMES: [&str; 3] = ["size", "nucleus_size", "count"];
/// A row that starts with one of these is damaged, and no comment.
const SPREADSHEET_ERRORS: [&str; 6] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"];
/// With what stands in brackets or has a `/`, these mark a row of units.
const UNITS: &str = "- fs ps ns us µs s tau τ lj reduced steps cycles frames atoms molecules particles counts \
    k kt kbt ev kj kcal bar atm pa mpa gpa nm å angstrom none dimensionless unitless";
const CLOCKS: [&str; 5] = ["time", "timestep", "step", "steps", "cycle"];
const MAX_PREAMBLE_LINES: usize = 10_000;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Separator {
    Character(char),
    Space,
}

impl Separator {
    fn of(line: &str) -> Self {
        let bare: String = line.split('"').step_by(2).collect();
        // In `1,5 2,5` the spaces separate; in `1, 5` the commas do.
        let comma_between_spaces = bare.split_whitespace().count() > 1
            && bare.split(',').all(|part| part.trim() == part)
            && bare.split_whitespace().all(|word| number(word).is_some());
        match () {
            () if bare.contains(';') => Self::Character(';'),
            () if bare.contains(',') && !comma_between_spaces => Self::Character(','),
            () => Self::Space,
        }
    }

    fn split<'a>(self, line: &'a str, mut each: impl FnMut(&'a str)) {
        let mut quoted = false;
        let is_separator = |c: char| {
            quoted ^= c == '"';
            !quoted
                && if let Self::Character(separator) = self {
                    c == separator
                } else {
                    c.is_whitespace()
                }
        };
        for field in line.trim_end_matches(|c: char| self == Self::Character(c)).split(is_separator)
        {
            if self != Self::Space || !field.is_empty() {
                each(field.trim().trim_matches('"').trim());
            }
        }
    }

    fn fields(self, line: &str) -> Vec<&str> {
        let mut fields = Vec::new();
        self.split(line, |field| fields.push(field));
        fields
    }
}

/// A line less its comment. A line of nothing but separators is blank.
fn content(line: &str) -> &str {
    if line.starts_with('#') && SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error)) {
        return line.trim();
    }
    let content = super::text::without_comment(line);
    if content.starts_with('@') || content.bytes().all(|byte| b",; \t".contains(&byte)) {
        ""
    } else {
        content
    }
}

/// The column names of a header line, commented out or not.
fn names_in(line: &str) -> (Vec<String>, Separator) {
    let line = line.trim().trim_start_matches(['#', '!', ' ', '\t']);
    let line =
        content(line.strip_prefix("FIELDS").or(line.strip_prefix("fields ")).unwrap_or(line));
    let separator = if line.contains('\t') && !line.contains([',', ';']) {
        Separator::Character('\t')
    } else {
        Separator::of(line)
    };
    (separator.fields(line).into_iter().map(String::from).collect(), separator)
}

fn has_known_name(names: &[String]) -> bool {
    names.iter().any(|name| KNOWN_NAMES.iter().any(|known| name.eq_ignore_ascii_case(known)))
}

/// Whether these words below a header are its columns' units.
fn are_units(words: &[String]) -> bool {
    let is_unit = |word: &&String| {
        word.starts_with(['[', '('])
            || word.contains('/')
            || UNITS.split(' ').any(|unit| unit == word.to_lowercase())
    };
    let named = words.iter().filter(|word| !["", "1"].contains(&word.as_str()));
    named.clone().all(|word| number(word).is_none() && !word.eq_ignore_ascii_case("size"))
        && 2 * named.clone().filter(is_unit).count() >= named.count().max(1)
}

fn is_plumed_header(line: &str) -> bool {
    line.trim_start()
        .strip_prefix("#!")
        .is_some_and(|rest| rest.trim_start().to_lowercase().starts_with("fields"))
}

type Header = (Vec<String>, Separator);

/// What stands above a table's numbers.
struct Preamble {
    /// A line that is surely the header, and others that may be.
    certain: Option<Header>,
    guesses: Vec<Header>,
    units: Vec<String>,
    plumed: bool,
    /// The first row of numbers, which is still to be read.
    row: String,
}

impl Preamble {
    fn read(lines: &mut Lines) -> Result<Self> {
        let (mut certain, mut guesses, mut plumed, mut first_row) = (None, Vec::new(), false, None);
        let mut units = Vec::new();
        while lines.advance()? {
            let (line, row) = (lines.line(), content(lines.line()));
            let fields = Separator::of(row).fields(row);
            let numbers = fields.iter().filter(|field| number(field).is_some()).count();
            let header = names_in(line);
            let is_known = has_known_name(&header.0);
            let follows_header = certain.is_some()
                || guesses.last().is_some_and(|(names, _): &(Vec<_>, _)| {
                    names.len() == fields.len() && 2 * numbers >= names.len()
                });
            let above: Option<&Header> = certain.as_ref().or(guesses.last());
            let may_have_units = above.is_some_and(|(names, _)| {
                names.len() >= header.0.len() && (!is_known || has_known_name(names))
            });
            if may_have_units && units.is_empty() && !line.starts_with("#!") && are_units(&header.0)
            {
                units = header.0;
            } else if numbers > 0
                && (numbers == fields.len()
                    || (follows_header
                        && !is_known
                        && fields.iter().take(2).any(|field| number(field).is_some())))
            {
                first_row = Some(row.to_owned());
                lines.step_back();
                break;
            } else if is_plumed_header(line) {
                (certain, plumed) = (Some(header), true);
            } else if is_known
                && !row.is_empty()
                && (header.1 != Separator::Space || header.0.len() == 1)
            {
                certain = Some(header);
            } else if certain.is_some() && !row.is_empty() {
                return Err(
                    lines.error(format!("expected numbers below the header, found `{row:.40}`"))
                );
            } else if !header.0.is_empty() && !line.trim_start().starts_with("#!") {
                if guesses.len() == MAX_PREAMBLE_LINES {
                    return Err(lines.file_error("this is not a table of numbers"));
                }
                guesses.push(header);
            }
        }
        Ok(Self { certain, guesses, units, plumed, row: first_row.unwrap_or_default() })
    }
}

/// Streams the rows of a table.
pub struct Table {
    lines: Lines,
    separator: Separator,
    /// Empty if there is no header.
    names: Vec<String>,
    units: Vec<String>,
    /// The column that counts time or steps, and its last value.
    clock: Option<usize>,
    time: f64,
    width: usize,
    plumed: bool,
    /// The file is still being written, so a line counts only once it has its end.
    live: bool,
    /// About rows that were left out.
    pub warnings: Vec<Warning>,
}

impl Table {
    /// Reads as far as the first row.
    pub fn open(path: &Path) -> Result<Self> {
        Self::from_lines(Lines::open(path)?)
    }

    /// For a file that a running job appends to.
    pub fn open_live(path: &Path) -> Result<Self> {
        Ok(Self { live: true, ..Self::open(path)? })
    }

    /// Finds the header, if there is one, and the separator.
    pub fn from_lines(mut lines: Lines) -> Result<Self> {
        let Preamble { certain, guesses, units, plumed, row } = Preamble::read(&mut lines)?;
        // The header's separator settles whether `1,5` is one number or two.
        let separator_under = |header: Separator| match header {
            Separator::Character('\t') if !row.contains("\t\t") => Separator::Space,
            other => other,
        };
        let fits = |(names, separator): &Header| {
            row.is_empty()
                || separator_under(*separator).fields(&row).len() == names.len()
                || Separator::of(&row).fields(&row).len() == names.len()
        };
        let named = |header: &&Header| has_known_name(&header.0);
        let fitting = || guesses.iter().rev().filter(|header| fits(header));
        // One word above `1,5` may be a title as well as a header, so only a known name decides.
        let guess = fitting().find(named).or_else(|| {
            fitting().find(|(names, _)| names.len() == Separator::of(&row).fields(&row).len())
        });
        let (names, separator) = match certain.or(guess.cloned()) {
            Some((names, own)) if separator_under(own).fields(&row).len() == names.len() => {
                (names, separator_under(own))
            }
            Some((names, _)) => (names, Separator::of(&row)),
            None => (Vec::new(), Separator::of(&row)),
        };
        let width = if names.is_empty() { separator.fields(&row).len() } else { names.len() };
        let mut table = Self {
            lines,
            separator,
            names,
            units,
            clock: None,
            time: f64::NAN,
            width,
            plumed,
            live: false,
            warnings: Vec::new(),
        };
        let is_clock = |name: &String| {
            let word = name
                .trim_start_matches("v_")
                .split(|c: char| !c.is_alphabetic())
                .next()
                .unwrap_or_default();
            CLOCKS.iter().any(|clock| word.eq_ignore_ascii_case(clock))
        };
        let unnamed = (table.names.is_empty() && width > 1).then_some(0);
        let clock = table.names.iter().position(is_clock).or(unnamed);
        table.clock = clock.filter(|&column| table.field(&row, column).is_some());
        Ok(table)
    }

    fn field(&self, line: &str, column: usize) -> Option<f64> {
        number(self.separator.fields(content(line)).get(column)?)
    }

    /// The column of the time or the step: by its name, or the first in a table with no header.
    pub fn clock(&self) -> Option<usize> {
        self.clock
    }

    /// Whether the last row that was read has its line end.
    pub fn is_terminated(&self) -> bool {
        self.lines.is_terminated()
    }

    /// Of the columns; empty with no header.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Whether its header is PLUMED's.
    pub fn is_plumed(&self) -> bool {
        self.plumed
    }

    /// The column with exactly this name, or else the only one that has it in another letter case.
    pub fn column(&self, name: &str) -> Option<usize> {
        let mut alike = (0..self.names.len())
            .filter(|&at| self.names[at].to_lowercase() == name.to_lowercase());
        let exact = self.names.iter().position(|known| known == name);
        exact.or(alike.next().filter(|_| alike.next().is_none()))
    }

    /// Whether the current row, which cannot be read, is one that a kill has cut. A restart then follows
    /// it: with a header, with the row again, or with an earlier time.
    fn is_cut_before_restart(&mut self) -> Result<bool> {
        let next = self.lines.peek(1)?.pop().unwrap_or_default();
        let row = content(self.lines.line());
        let is_header = |text: &str| !self.names.is_empty() && names_in(text).0 == self.names;
        let time = self.clock.and_then(|column| self.field(&next, column));
        Ok(is_header(&next)
            || row
                .find(self.names.first().map_or("", String::as_str))
                .is_some_and(|at| is_header(&row[at..]))
            || time.is_some_and(|time| time <= self.time || next.trim_start().starts_with(row)))
    }

    /// Warns that the last row is cut off.
    pub fn note_cut(&mut self) {
        self.warnings.push(self.lines.warning(Warning::CutRow));
    }

    /// The numbers in `columns` of the next row, or `None` at the end.
    pub fn next_row<const COUNT: usize>(
        &mut self,
        columns: [usize; COUNT],
    ) -> Result<Option<[f64; COUNT]>> {
        while self.lines.advance()? {
            if self.live && !self.lines.is_terminated() {
                return Ok(None);
            }
            let row = content(self.lines.line());
            // A restart of PLUMED writes its header wherever a kill has left off.
            if self.plumed && !row.is_empty() && self.lines.line().contains("#!") {
                self.note_cut();
                continue;
            } else if row.is_empty() {
                if self.plumed
                    && is_plumed_header(self.lines.line())
                    && names_in(self.lines.line()).0 != self.names
                {
                    return Err(self
                        .lines
                        .error("the fields change after a restart: split the file here"));
                }
                continue;
            }
            let (mut fields, mut width, mut time) = ([""; COUNT], 0, "");
            self.separator.split(row, |field| {
                for (slot, _) in
                    fields.iter_mut().zip(columns).filter(|&(_, column)| column == width)
                {
                    *slot = field;
                }
                if self.clock == Some(width) {
                    time = field;
                }
                width += 1;
            });
            let values = fields.map(number);
            let fault = match values.iter().position(Option::is_none) {
                None if width == self.width => {
                    self.time = number(time).unwrap_or(self.time);
                    return Ok(Some(values.map(Option::unwrap_or_default)));
                }
                // Files that were joined repeat their header.
                _ if [&self.names, &self.units].contains(&&names_in(row).0) => continue,
                Some(bad) if width == self.width => {
                    format!("expected a finite number, found `{:.40}`", fields[bad])
                }
                _ => format!("this row has {width} columns, and the table has {}", self.width),
            };
            let is_last_and_cut = !self.lines.is_terminated() && width < self.width;
            if !is_last_and_cut && !self.is_cut_before_restart()? {
                return Err(self.lines.error(fault));
            }
            self.note_cut();
        }
        if self.lines.is_truncated() {
            self.warnings.push(self.lines.warning(Warning::CutArchive));
        }
        Ok(None)
    }

    /// The file's name, for messages.
    pub fn name(&self) -> &str {
        self.lines.name()
    }

    /// An error at the row that was read last.
    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        self.lines.error(message)
    }

    /// An error about the whole file.
    pub fn file_error(&self, message: impl std::fmt::Display) -> Error {
        self.lines.file_error(message)
    }
}
