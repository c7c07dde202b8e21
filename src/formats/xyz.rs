//! Extended XYZ files. Species become types 1, 2, … in their order of appearance.

use super::data::reorient;
use super::text::{integer, words};
use super::{Configuration, Lines, Next, number};
use crate::error::Result;
use crate::frame::Cell;

const MAX_SPECIES: usize = 1000;

/// The value of `key=value` or `key="value"` in a lower-case comment line.
fn value<'a>(comment: &'a str, key: &str) -> Option<&'a str> {
    comment.match_indices(key).find_map(|(at, _)| {
        if !(at == 0 || comment[..at].ends_with(|c: char| c.is_whitespace() || c == ';')) {
            return None;
        }
        let rest = comment[at + key.len()..].trim_start().strip_prefix('=')?.trim_start();
        match rest.strip_prefix(['"', '\'']) {
            Some(quoted) => quoted.split(['"', '\'']).next(),
            None => words(rest).next(),
        }
    })
}

/// Where the property `name` starts, in a list of `name:kind:columns`.
fn column(properties: &str, name: &str) -> Option<usize> {
    let (fields, mut at) = (properties.split(':').collect::<Vec<_>>(), 0_usize);
    for property in fields.chunks_exact(3) {
        if property[0] == name {
            return Some(at);
        }
        at += usize::from(property[2].parse::<u16>().ok()?);
    }
    None
}

pub fn read(lines: &mut Lines, is_first: bool, species: &mut Vec<String>) -> Result<Next> {
    let count = loop {
        if !lines.advance_to_content()? {
            return Ok(Next::End);
        }
        match words(lines.line()).collect::<Vec<_>>()[..] {
            [count] if number(count).is_some() => break lines.count_at(&[count], 0)?,
            _ if is_first => {}
            _ => {
                return Err(lines.error(
                    "expected the next frame's number of atoms. Is the last frame's right?",
                ));
            }
        }
    };
    if !lines.advance_to_content()? || !(is_first || lines.is_terminated()) {
        return Ok(Next::Cut);
    }
    let comment = lines.line().to_lowercase();
    let Some(lattice) = value(&comment, "lattice") else {
        return Err(lines.error(
            "there is no `Lattice=\"…\"`: a plain XYZ file does not give the periodic box",
        ));
    };
    if value(&comment, "pbc").is_some_and(|flags| flags.contains(['f', '0'])) {
        return Err(lines.error("the box is not periodic in all three directions"));
    }
    let lattice: Vec<&str> = words(lattice).collect();
    let edge = |first: usize| lines.vector_at(&lattice, [first, first + 1, first + 2]);
    let edges = [edge(0)?, edge(3)?, edge(6)?];
    let properties = value(&comment, "properties").unwrap_or("species:s:1:pos:r:3");
    let x = column(properties, "pos").ok_or_else(|| lines.error("`Properties` has no `pos`"))?;
    let (id, kind, element) =
        (column(properties, "id"), column(properties, "type"), column(properties, "species"));

    let mut atoms = Configuration::empty(Cell::from_edges(edges));
    for atom in 0..count {
        if !lines.advance_to_content()? {
            return Ok(Next::Cut);
        }
        let words: Vec<&str> = words(lines.line()).collect();
        let position = match lines.vector_at(&words, [x, x + 1, x + 2]) {
            Err(_) if !lines.is_terminated() => return Ok(Next::Cut),
            other => other?,
        };
        let kind = match (kind, element.and_then(|column| Some((column, *words.get(column)?)))) {
            (Some(column), _) => lines.type_at(&words, column)?,
            (None, Some((column, name))) if integer(name).is_some() => {
                lines.type_at(&words, column)?
            }
            (None, Some((_, name))) => match species
                .iter()
                .position(|known| known.eq_ignore_ascii_case(name))
            {
                Some(index) => index as u32 + 1,
                None if species.len() == MAX_SPECIES => {
                    return Err(lines.error(format!("there are more than {MAX_SPECIES} species")));
                }
                None => {
                    species.push(name.into());
                    species.len() as u32
                }
            },
            (None, None) => 1,
        };
        atoms.push(
            id.map_or(Ok(atom as i64 + 1), |column| lines.id_at(&words, column))?,
            kind,
            position,
        );
    }
    reorient(edges, [0.0; 3], &mut atoms.frame.positions);
    Ok(Next::Frame(atoms))
}
