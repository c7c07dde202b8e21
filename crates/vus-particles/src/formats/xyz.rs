//! Extended XYZ files.

use vus_core::error::Result;

use super::columns::Columns;
use super::data::reorient;
use super::text::{integer, words};
use super::{Configuration, Lines, Next, Species, number};
use crate::geometry::Cell;

/// The value of `key=value`, `key="value"` or `key=[value]` in a lower-case comment line.
fn value<'a>(comment: &'a str, key: &str) -> Option<&'a str> {
    comment.match_indices(key).find_map(|(at, _)| {
        if !(at == 0 || comment[..at].ends_with(|c: char| c.is_whitespace() || c == ';')) {
            return None;
        }
        let rest = comment[at + key.len()..].trim_start().strip_prefix('=')?.trim_start();
        if rest.starts_with(['[', '{']) {
            let mut depth = 0;
            let end = rest.find(|c| {
                depth += i32::from("[{".contains(c)) - i32::from("]}".contains(c));
                depth == 0
            });
            return Some(&rest[..end?]);
        }
        match rest.strip_prefix(['"', '\'']) {
            Some(quoted) => quoted.split(['"', '\'']).next(),
            None => words(rest).next(),
        }
    })
}

/// Each property and its first column, from a list of `name:kind:columns`.
fn columns(properties: &str) -> Vec<(&str, usize)> {
    let (fields, mut at) = (properties.split(':').collect::<Vec<_>>(), 0_usize);
    let placed = fields.chunks_exact(3).map_while(|property| {
        let first = at;
        at += usize::from(property[2].parse::<u16>().ok()?);
        Some((property[0], first))
    });
    placed.collect()
}

fn is_comment_line(line: &str) -> bool {
    line.contains('=') && value(&line.to_lowercase(), "lattice").is_some()
}

pub fn read(lines: &mut Lines, is_first: bool, species: &mut Species) -> Result<Next> {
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
    // Between brackets, commas part the numbers. Elsewhere one may be a decimal comma.
    let is_list = lattice.contains(['[', '{']);
    let lattice = lattice.replace(|c| is_list && "[]{},".contains(c), " ");
    let lattice: Vec<&str> = words(&lattice).collect();
    let edge = |first: usize| lines.vector_at(&lattice, [first, first + 1, first + 2]);
    let edges = [edge(0)?, edge(3)?, edge(6)?];
    let properties = value(&comment, "properties").unwrap_or("species:s:1:pos:r:3");
    let columns = columns(properties);
    let Some(&(_, x)) = columns.iter().find(|(name, _)| *name == "pos") else {
        return Err(lines.error("`Properties` has no `pos`"));
    };
    let known = Columns::new(columns.into_iter());
    let step = ["timestep", "step"].iter().find_map(|key| integer(value(&comment, key)?));
    let timestep = step.and_then(|step| step.try_into().ok());

    let mut atoms = Configuration { timestep, ..Configuration::empty(Cell::from_edges(edges)) };
    for _ in 0..count {
        if !lines.advance_to_content()? {
            return Ok(Next::Cut);
        } else if lines.peek(1)?.first().is_some_and(|next| is_comment_line(next)) {
            // A restart has written its number of atoms where a kill cut this frame off.
            lines.step_back_to(count.to_string());
            return Ok(Next::Cut);
        }
        let words: Vec<&str> = words(lines.line()).collect();
        let added = lines
            .vector_at(&words, [x, x + 1, x + 2])
            .and_then(|at| known.add_atom(&mut atoms, species, lines, &words, at));
        match added {
            Err(_) if !lines.is_terminated() => return Ok(Next::Cut),
            other => other?,
        }
    }
    reorient(edges, [0.0; 3], &mut atoms.frame.positions);
    Ok(Next::Frame(Box::new(atoms)))
}
