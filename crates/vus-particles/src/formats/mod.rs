//! Configuration and table files.

pub mod clock;
mod columns;
mod data;
mod dump;
pub mod script;
mod species;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod xyz;

use std::path::Path;

use vus_core::error::Result;
use vus_core::warning::Warning;

use crate::geometry::Frame;
pub use data::{AtomStyle, angles, copy_atoms_and_topology, type_labels};
pub use dump::write_frame;
pub use species::{AtomType, Species};
pub use table::Table;
pub use text::{Lines, integer, number, read_text};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Format {
    Data,
    Dump,
    Xyz,
}

/// One frame of a file, in the order of its atom IDs.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Configuration {
    /// The box and the positions.
    pub frame: Frame,
    /// Of the atoms.
    pub ids: Vec<i64>,
    /// Counted from 1.
    pub types: Vec<u32>,
    /// If the file gives it.
    pub timestep: Option<u64>,
    /// Whether the file lists any.
    pub has_bonds: bool,
    /// What the file calls its types.
    pub species: Species,
    /// Each of these two is empty if the file lacks it.
    pub charges: Vec<f64>,
    /// Each atom's molecule ID.
    pub molecules: Vec<i64>,
    /// A property of the atoms that is not kept here, such as a dipole.
    pub other_property: Option<String>,
}

impl Configuration {
    fn empty(cell: crate::geometry::Cell) -> Self {
        Self {
            frame: Frame { cell, positions: Vec::new() },
            ids: Vec::new(),
            types: Vec::new(),
            timestep: None,
            has_bonds: false,
            species: Species::default(),
            charges: Vec::new(),
            molecules: Vec::new(),
            other_property: None,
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
            self.ids = picked(&self.ids, &order);
            self.types = picked(&self.types, &order);
            self.charges = picked(&self.charges, &order);
            self.molecules = picked(&self.molecules, &order);
        }
        match self.ids.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => {
                Err(lines.file_error(format!("atom ID {} appears twice in one frame", pair[0])))
            }
            None => Ok(self),
        }
    }
}

/// An empty column stays empty.
fn picked<T: Copy>(column: &[T], order: &[usize]) -> Vec<T> {
    order.iter().filter_map(|&atom| column.get(atom).copied()).collect()
}

/// What a reader found at the next frame.
enum Next {
    Frame(Box<Configuration>),
    /// The file ends inside the frame, or goes on there with another.
    Cut,
    End,
}

/// Streams the frames of a data file, a dump or an extended XYZ file, gzipped or not.
pub struct Trajectory {
    lines: Lines,
    format: Format,
    frames: usize,
    species: Species,
    /// What to take a data file's atom style for, if it names none.
    pub style: Option<AtomStyle>,
    /// About frames that were left out.
    pub warnings: Vec<Warning>,
}

impl Trajectory {
    /// Reads only as far as it takes to tell the format.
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
        let format = if content.iter().take(4).any(|line| dump::item(line).is_some()) {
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
        Ok(Self {
            lines,
            format,
            frames: 0,
            species: Species::default(),
            style: None,
            warnings: Vec::new(),
        })
    }

    /// `None` after the last frame. A file with no whole frame is an error.
    pub fn next_frame(&mut self) -> Result<Option<Configuration>> {
        loop {
            let (lines, species, is_first) = (&mut self.lines, &mut self.species, self.frames == 0);
            let next = match self.format {
                Format::Data if !is_first => Next::End,
                Format::Data => Next::Frame(Box::new(data::read(lines, self.style, species)?)),
                Format::Dump => dump::read(lines, is_first, species)?,
                Format::Xyz => xyz::read(lines, is_first, species)?,
            };
            let goes_on = !lines.peek(1)?.is_empty();
            match next {
                Next::Frame(configuration) => {
                    self.frames += 1;
                    let species = self.species.clone();
                    return Configuration { species, ..*configuration }.sorted(lines).map(Some);
                }
                _ if is_first && !goes_on => {
                    return Err(lines.error(
                        "the file ends before its first frame does. Is the number of atoms right?",
                    ));
                }
                Next::End if !lines.is_truncated() => return Ok(None),
                Next::Cut | Next::End => {
                    self.warnings.push(lines.warning(Warning::CutFrame { frame: self.frames + 1 }));
                    if !goes_on {
                        return Ok(None);
                    }
                }
            }
        }
    }

    /// Reads to the end.
    pub fn last_frame(&mut self) -> Result<Configuration> {
        let mut last = None;
        while let Some(frame) = self.next_frame()? {
            last = Some(frame);
        }
        last.ok_or_else(|| self.lines.file_error("there is no frame"))
    }
}
