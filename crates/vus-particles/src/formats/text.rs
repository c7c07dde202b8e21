//! Lines and numbers, however an editor or a spreadsheet saved them.

use std::collections::VecDeque;
use std::fmt::Display;
use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;
use vus_core::error::{Error, Result};
use vus_core::limits;
use vus_core::warning::Warning;

/// What users may take for a text file: the place of its signature, the signature, and its name.
const OTHER_FORMATS: [(usize, &[u8], &str); 15] = [
    (0, b"\xff\xfe", "in UTF-16; save it as UTF-8"),
    (0, b"\xfe\xff", "in UTF-16; save it as UTF-8"),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd; decompress it, or use gzip"),
    (0, b"\xfd7zXZ", "compressed with xz; decompress it, or use gzip"),
    (4, b"1AY&SY", "compressed with bzip2; decompress it, or use gzip"),
    (0, b"\x04\x22\x4d\x18", "compressed with lz4; decompress it, or use gzip"),
    (0, b"PK\x03\x04", "a zip archive or a spreadsheet; unpack it, or save it as text"),
    (0, b"LammpS RestartT", "a restart file, not a text file; convert it with `lmp -restart2data`"),
    (7, b"\xffDUMP", "a binary dump; convert it with LAMMPS's `binary2txt`"),
    (1, b"\0\0\0CORD", "a binary DCD trajectory; convert it to a text dump"),
    (0, b"\0\0\x07\xcb", "a binary XTC trajectory; convert it to a text dump"),
    (0, b"\0\0\x07\xc9", "a binary TRR trajectory; convert it to a text dump"),
    (0, b"CDF\x01", "a binary NetCDF file; convert it to a text dump"),
    (0, b"CDF\x02", "a binary NetCDF file; convert it to a text dump"),
    (0, b"\x89HDF", "a binary HDF5 file; convert it to a text dump"),
];

/// What a file that starts with `head` is, if it is not plain text.
fn other_format(head: &[u8]) -> Option<&'static str> {
    let head = &head[..head.len().min(512)];
    let known = OTHER_FORMATS
        .iter()
        .find(|(at, signature, _)| head.get(*at..).is_some_and(|rest| rest.starts_with(signature)));
    known.map(|known| known.2).or(head.contains(&0).then_some("binary, and not a text file"))
}

/// A finite number. A decimal comma and Fortran's `1d2` are understood.
pub fn number(word: &str) -> Option<f64> {
    let unusual = || {
        word.contains([',', 'd', 'D'])
            .then(|| word.replace(',', ".").replace(['d', 'D'], "e").parse().ok())?
    };
    word.parse().ok().or_else(unusual).filter(|value: &f64| value.is_finite())
}

/// A whole number, which may be written as `1.0e2`.
pub fn integer(word: &str) -> Option<i64> {
    let exact = |value: &f64| value.fract() == 0.0 && value.abs() < 9e15;
    word.parse().ok().or_else(|| number(word).filter(exact).map(|value| value as i64))
}

pub fn without_comment(line: &str) -> &str {
    line.split_once('#').map_or(line, |(content, _)| content).trim()
}

pub fn words(line: &str) -> impl Iterator<Item = &str> {
    without_comment(line)
        .split(|c: char| c.is_whitespace() || c == ';')
        .filter(|word| !word.is_empty())
}

/// The whole of a small text file, with plain line ends and no byte-order mark.
pub fn read_text(path: &Path) -> Result<String> {
    let (mut lines, mut text) = (Lines::open(path)?, String::new());
    while lines.advance()? {
        text.push_str(lines.line());
        text.push('\n');
        if text.len() as u64 > limits::SCRIPT_BYTES {
            return Err(lines.file_error(format!(
                "it is larger than the limit of {} MiB",
                limits::SCRIPT_BYTES >> 20
            )));
        }
    }
    Ok(text)
}

/// Streams a text file, gzipped or not, and counts its lines for messages.
pub struct Lines {
    name: String,
    reader: Box<dyn BufRead>,
    bytes_left: u64,
    raw: Vec<u8>,
    line: String,
    number: usize,
    /// Whether the current line has its line end.
    terminated: bool,
    ahead: VecDeque<(String, bool)>,
    after_carriage_return: bool,
    truncated: bool,
}

impl Lines {
    /// Of a file, gzipped or not.
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|cause| Error::reading(path, cause))?;
        let size =
            file.metadata().ok().filter(|data| data.is_file()).map_or(1 << 40, |data| data.len());
        Self::new(&path.display().to_string(), file, size)
    }

    /// `size` is that of `source` in bytes, and limits how far it may decompress.
    pub fn new(name: &str, source: impl Read + 'static, size: u64) -> Result<Self> {
        let failed = |cause: &dyn Display| Error::Input(format!("cannot read {name}: {cause}"));
        let mut reader: Box<dyn BufRead> = Box::new(BufReader::with_capacity(1 << 16, source));
        if reader.fill_buf().map_err(|cause| failed(&cause))?.starts_with(&[0x1f, 0x8b]) {
            reader = Box::new(BufReader::with_capacity(1 << 16, MultiGzDecoder::new(reader)));
        }
        let head = reader.fill_buf().map_err(|cause| failed(&cause))?;
        if let Some(format) = other_format(head) {
            return Err(failed(&format_args!("it is {format}")));
        } else if head.starts_with("\u{feff}".as_bytes()) {
            reader.consume(3);
        }
        Ok(Self {
            name: name.into(),
            reader,
            bytes_left: size
                .saturating_mul(limits::DECOMPRESSION_RATIO)
                .saturating_add(limits::DECOMPRESSION_SLACK),
            raw: Vec::new(),
            line: String::new(),
            number: 0,
            terminated: true,
            ahead: VecDeque::new(),
            after_carriage_return: false,
            truncated: false,
        })
    }

    /// Reads one line into `raw`. Returns whether it had a line end, or `None` at the file's end.
    fn read_raw(&mut self) -> Result<Option<bool>> {
        self.raw.clear();
        loop {
            let chunk = match self.reader.fill_buf() {
                Ok(chunk) => chunk,
                Err(cause) if cause.kind() == ErrorKind::Interrupted => continue,
                // A gzip stream whose writer was killed.
                Err(cause) if cause.kind() == ErrorKind::UnexpectedEof => {
                    self.truncated = true;
                    self.reader = Box::new(std::io::empty());
                    return Ok(None);
                }
                Err(cause) => return Err(self.file_error(cause)),
            };
            if chunk.is_empty() {
                return Ok((!self.raw.is_empty()).then_some(false));
            }
            if std::mem::take(&mut self.after_carriage_return) && chunk[0] == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let end = chunk.iter().position(|&byte| byte == b'\n' || byte == b'\r');
            self.raw.extend_from_slice(&chunk[..end.unwrap_or(chunk.len())]);
            self.after_carriage_return = end.is_some_and(|end| chunk[end] == b'\r');
            let used = end.map_or(chunk.len(), |end| end + 1);
            self.reader.consume(used);
            self.bytes_left = self.bytes_left.saturating_sub(used as u64);
            if self.bytes_left == 0 {
                let ratio = limits::DECOMPRESSION_RATIO;
                return Err(self.file_error(format!(
                    "it expands past the limit of {ratio} times its size; decompress it first"
                )));
            }
            if self.raw.len() > limits::LINE_BYTES {
                let number = self.number + self.ahead.len() + 1;
                return Err(self.file_error(format!(
                    "line {number} is longer than the limit of {} bytes",
                    limits::LINE_BYTES
                )));
            }
            if end.is_some() {
                return Ok(Some(true));
            }
        }
    }

    /// Moves to the next line; false at the end.
    pub fn advance(&mut self) -> Result<bool> {
        if let Some(line) = self.ahead.pop_front() {
            (self.line, self.terminated) = line;
        } else if let Some(terminated) = self.read_raw()? {
            self.line.clear();
            self.line.push_str(&String::from_utf8_lossy(&self.raw));
            self.terminated = terminated;
        } else {
            return Ok(false);
        }
        self.number += 1;
        Ok(true)
    }

    /// Moves to the next line that is neither blank nor a comment.
    pub fn advance_to_content(&mut self) -> Result<bool> {
        while self.advance()? {
            if words(&self.line).next().is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Up to `count` coming lines, which stay unread.
    pub fn peek(&mut self, count: usize) -> Result<Vec<String>> {
        while self.ahead.len() < count {
            let Some(terminated) = self.read_raw()? else { break };
            self.ahead.push_back((String::from_utf8_lossy(&self.raw).into(), terminated));
        }
        Ok(self.ahead.iter().take(count).map(|(line, _)| line.clone()).collect())
    }

    /// Makes the next [`Self::advance`] give the current line again.
    pub fn step_back(&mut self) {
        self.step_back_to(self.line.clone());
    }

    /// The same, with `line` in place of the current one.
    pub fn step_back_to(&mut self, line: String) {
        self.ahead.push_front((line, self.terminated));
        self.number -= 1;
    }

    /// The present one, without its end.
    pub fn line(&self) -> &str {
        &self.line
    }

    /// Whether the present line has its end.
    pub fn is_terminated(&self) -> bool {
        self.terminated
    }

    /// Whether the compressed stream broke off.
    pub fn is_truncated(&self) -> bool {
        self.truncated
    }

    /// An error at the present line.
    pub fn error(&self, message: impl Display) -> Error {
        Error::Input(format!("{}, line {}: {message}", self.name, self.number))
    }

    /// Puts the file's name and the present line before `warning`.
    pub fn warning(&self, warning: Warning) -> Warning {
        warning.at(format!("{}, line {}", self.name, self.number))
    }

    /// The file's name, for messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// An error about the whole file.
    pub fn file_error(&self, message: impl Display) -> Error {
        Error::Input(format!("{}: {message}", self.name))
    }

    fn field<T>(
        &self,
        words: &[&str],
        index: usize,
        what: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T> {
        let word =
            words.get(index).ok_or_else(|| self.error(format!("the line ends before {what}")))?;
        parse(word).ok_or_else(|| self.error(format!("expected {what}, found `{word:.40}`")))
    }

    pub(crate) fn number_at(&self, words: &[&str], index: usize) -> Result<f64> {
        self.field(words, index, "a finite number", number)
    }

    pub(crate) fn vector_at(&self, words: &[&str], [x, y, z]: [usize; 3]) -> Result<[f64; 3]> {
        Ok([self.number_at(words, x)?, self.number_at(words, y)?, self.number_at(words, z)?])
    }

    pub(crate) fn id_at(&self, words: &[&str], index: usize) -> Result<i64> {
        self.field(words, index, "an atom ID", integer)
    }

    pub(crate) fn type_at(&self, words: &[&str], index: usize) -> Result<u32> {
        self.field(words, index, "an atom type", |word| u32::try_from(integer(word)?).ok())
    }

    /// A declared number of particles. Nothing is allocated on its word.
    pub fn count_at(&self, words: &[&str], index: usize) -> Result<usize> {
        match self.field(words, index, "the number of atoms", |word| {
            number(word).filter(|count| *count >= 0.0 && count.fract() == 0.0)
        })? {
            count if count > limits::PARTICLES as f64 => Err(self
                .error(format!("{count} atoms are more than the limit of {}", limits::PARTICLES))),
            count => Ok(count as usize),
        }
    }
}
