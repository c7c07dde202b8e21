//! Configuration and table files.

mod data;
mod dump;
pub mod script;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod xyz;

use std::path::Path;

use crate::error::Result;
use crate::frame::Frame;
pub use data::copy_atoms_and_topology;
pub use dump::write_frame;
pub use table::Table;
pub use text::{Lines, number, read_text};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Data,
    Dump,
    Xyz,
}

/// One frame of a file, in the order of its atom IDs.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Configuration {
    pub frame: Frame,
    pub ids: Vec<i64>,
    pub types: Vec<u32>,
    pub timestep: Option<u64>,
    pub has_bonds: bool,
    /// Whether the atoms have charges, molecules or other properties that are not kept here.
    pub has_more_properties: bool,
}

impl Configuration {
    fn empty(cell: crate::frame::Cell) -> Self {
        Self {
            frame: Frame { cell, positions: Vec::new() },
            ids: Vec::new(),
            types: Vec::new(),
            timestep: None,
            has_bonds: false,
            has_more_properties: false,
        }
    }

    fn push(&mut self, id: i64, kind: u32, position: [f64; 3]) {
        self.ids.push(id);
        self.types.push(kind);
        self.frame.positions.push(position);
    }

    fn sorted(mut self, lines: &Lines) -> Result<Self> {
        if !self.frame.cell.is_valid() {
            return Err(lines.file_error("the box has an edge that is not positive and finite"));
        }
        if !self.ids.is_sorted() {
            let mut order: Vec<usize> = (0..self.ids.len()).collect();
            order.sort_unstable_by_key(|&atom| self.ids[atom]);
            self.frame = self.frame.select(&order);
            self.ids = order.iter().map(|&atom| self.ids[atom]).collect();
            self.types = order.iter().map(|&atom| self.types[atom]).collect();
        }
        match self.ids.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => {
                Err(lines.file_error(format!("atom ID {} appears twice in one frame", pair[0])))
            }
            None => Ok(self),
        }
    }
}

/// What a reader found at the next frame.
enum Next {
    Frame(Configuration),
    /// The file ends inside the frame.
    Cut,
    End,
}

/// Streams the frames of a data file, a dump or an extended XYZ file, gzipped or not.
pub struct Trajectory {
    lines: Lines,
    format: Format,
    frames: usize,
    species: Vec<String>,
    pub warnings: Vec<String>,
}

impl Trajectory {
    pub fn open(path: &Path) -> Result<Self> {
        Self::from_lines(Lines::open(path)?)
    }

    /// Tells the format from the content, since file names follow no rule.
    pub fn from_lines(mut lines: Lines) -> Result<Self> {
        let head = lines.peek(64)?;
        let content: Vec<&str> = head
            .iter()
            .map(|line| text::without_comment(line))
            .filter(|line| !line.is_empty())
            .collect();
        let starts_xyz = |pair: &[&str]| number(pair[0]).is_some() && pair[1].contains('=');
        let format = if head.iter().any(|line| line.contains('\0')) {
            return Err(lines.file_error(
                "this is not a text file. Convert a restart file with `lmp -restart2data`",
            ));
        } else if content.iter().take(4).any(|line| dump::item(line).is_some()) {
            Format::Dump
        } else if content.windows(2).take(3).any(starts_xyz) {
            Format::Xyz
        } else if content.iter().any(|line| data::declares_atoms(line)) {
            Format::Data
        } else if content.first().is_some_and(|line| number(line).is_some()) {
            Format::Xyz
        } else {
            return Err(
                lines.file_error("this is not a LAMMPS data file, a dump or an extended XYZ file")
            );
        };
        Ok(Self { lines, format, frames: 0, species: Vec::new(), warnings: Vec::new() })
    }

    pub fn format(&self) -> Format {
        self.format
    }

    /// `None` after the last frame. A file with no whole frame is an error.
    pub fn next_frame(&mut self) -> Result<Option<Configuration>> {
        let next = match self.format {
            Format::Data if self.frames > 0 => Next::End,
            Format::Data => Next::Frame(data::read(&mut self.lines)?),
            Format::Dump => dump::read(&mut self.lines, self.frames == 0)?,
            Format::Xyz => xyz::read(&mut self.lines, self.frames == 0, &mut self.species)?,
        };
        match next {
            Next::Frame(configuration) => {
                self.frames += 1;
                configuration.sorted(&self.lines).map(Some)
            }
            _ if self.frames == 0 => {
                Err(self.lines.error("the file ends before its first frame does"))
            }
            Next::End if !self.lines.is_truncated() => Ok(None),
            Next::Cut | Next::End => {
                let warning = format!("frame {} is cut off, and was left out", self.frames + 1);
                self.warnings.push(self.lines.error(warning).to_string());
                Ok(None)
            }
        }
    }

    pub fn last_frame(&mut self) -> Result<Configuration> {
        let mut last = None;
        while let Some(frame) = self.next_frame()? {
            last = Some(frame);
        }
        last.ok_or_else(|| self.lines.file_error("there is no frame"))
    }
}
