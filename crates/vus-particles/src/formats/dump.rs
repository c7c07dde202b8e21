//! LAMMPS text dumps.

use std::io::{self, Write};

use vus_core::error::Result;

use super::columns::Columns;
use super::data::reorient;
use super::text::{integer, words};
use super::{Configuration, Lines, Next, Species};
use crate::geometry::{Cell, Frame, Vector3};

/// The lower-case words after `ITEM:`.
pub fn item(line: &str) -> Option<Vec<String>> {
    let (label, rest) = line.trim_start().split_at_checked(5)?;
    label.eq_ignore_ascii_case("item:").then(|| words(rest).map(str::to_lowercase).collect())
}

/// How far a tilted cell's bounding box reaches beyond its bounds, below and above.
fn overhang([xy, xz, yz]: Vector3) -> [Vector3; 2] {
    [[xy.min(0.0) + xz.min(0.0), yz.min(0.0), 0.0], [xy.max(0.0) + xz.max(0.0), yz.max(0.0), 0.0]]
}

struct Bounds {
    cell: Cell,
    /// The edges and origin of a box in general orientation.
    general: Option<([Vector3; 3], Vector3)>,
}

pub fn read(lines: &mut Lines, is_first: bool, species: &mut Species) -> Result<Next> {
    match read_frame(lines, is_first, species) {
        // A last line with no end was cut in the middle of a word.
        Err(_) if !is_first && !lines.is_terminated() => Ok(Next::Cut),
        other => other,
    }
}

/// Moves to the frame's next line; false if the frame is cut off there. A restart appends to
/// whatever a kill has left, so its first item may stand in the middle of a line.
fn advance_in_frame(lines: &mut Lines, may_be_item: bool) -> Result<bool> {
    if !lines.advance_to_content()? {
        return Ok(false);
    }
    let line = lines.line().trim_start();
    let start = line.contains(':').then(|| line.rfind("ITEM:").or(item(line).map(|_| 0))).flatten();
    match start {
        Some(start) if start > 0 || !may_be_item => lines.step_back_to(line[start..].into()),
        _ => return Ok(true),
    }
    Ok(false)
}

fn read_frame(lines: &mut Lines, is_first: bool, species: &mut Species) -> Result<Next> {
    let (mut timestep, mut count, mut bounds) = (None, None, None);
    let mut seen: Vec<String> = Vec::new();
    while advance_in_frame(lines, true)? {
        let Some(item) = item(lines.line()) else {
            if is_first && seen.is_empty() {
                continue;
            }
            return Err(lines
                .error("expected a line that starts with `ITEM:`. Is the number of atoms right?"));
        };
        if seen.contains(&item.concat()) {
            lines.step_back();
            return Ok(Next::Cut);
        }
        seen.push(item.concat());
        let item: Vec<&str> = item.iter().map(String::as_str).collect();
        match &item[..] {
            ["atoms", columns @ ..] => {
                let (Some(count), Some(bounds)) = (count, bounds) else {
                    return Err(lines.error("the atoms come before their number or their box"));
                };
                let atoms = read_atoms(lines, columns, count, &bounds, is_first, species)?;
                let whole = |atoms| Next::Frame(Box::new(Configuration { timestep, ..atoms }));
                return Ok(atoms.map_or(Next::Cut, whole));
            }
            ["box", "bounds", flags @ ..] => match read_bounds(lines, flags)? {
                None => return Ok(Next::Cut),
                found => bounds = found,
            },
            _ if !advance_in_frame(lines, false)? => return Ok(Next::Cut),
            ["timestep"] => {
                timestep =
                    words(lines.line()).next().and_then(|step| integer(step)?.try_into().ok())
            }
            ["number", "of", "atoms"] => {
                count = Some(lines.count_at(&words(lines.line()).collect::<Vec<_>>(), 0)?)
            }
            ["time" | "units"] => {}
            _ => {
                let item = item.join(" ");
                return Err(
                    lines.error(format!("`ITEM: {item:.40}` is not part of a dump of atoms"))
                );
            }
        }
    }
    Ok(if seen.is_empty() && lines.peek(1)?.is_empty() { Next::End } else { Next::Cut })
}

fn read_bounds(lines: &mut Lines, flags: &[&str]) -> Result<Option<Bounds>> {
    if flags.iter().any(|flag| flag.len() == 2 && flag.chars().all(|side| "fsm".contains(side))) {
        return Err(lines.error("the box is not periodic in all three directions"));
    }
    let width = if flags.contains(&"abc") {
        4
    } else if flags.contains(&"xy") {
        3
    } else {
        2
    };
    let mut rows = [[0.0; 4]; 3];
    for row in &mut rows {
        if !advance_in_frame(lines, false)? {
            return Ok(None);
        }
        let words: Vec<&str> = words(lines.line()).collect();
        if words.len() != width {
            return Err(
                lines.error(format!("the `BOX BOUNDS` line calls for {width} numbers here"))
            );
        }
        for (index, value) in row[..width].iter_mut().enumerate() {
            *value = lines.number_at(&words, index)?;
        }
    }
    let column = |index: usize| rows.map(|row| row[index]);
    if width == 4 {
        let edges = rows.map(|[x, y, z, _]| [x, y, z]);
        return Ok(Some(Bounds {
            cell: Cell::from_edges(edges),
            general: Some((edges, column(3))),
        }));
    }
    let [below, above] = overhang(column(2));
    let (low, high) = (
        crate::geometry::difference(column(0), below),
        crate::geometry::difference(column(1), above),
    );
    Ok(Some(Bounds { cell: Cell { low, high, tilt: column(2) }, general: None }))
}

fn read_atoms(
    lines: &mut Lines,
    columns: &[&str],
    count: usize,
    bounds: &Bounds,
    is_first: bool,
    species: &mut Species,
) -> Result<Option<Configuration>> {
    let find = |name: &str| columns.iter().position(|column| *column == name);
    let axes = |suffix: &str| {
        Some([
            find(&format!("x{suffix}"))?,
            find(&format!("y{suffix}"))?,
            find(&format!("z{suffix}"))?,
        ])
    };
    let Some((position, scaled)) = ["", "u", "s", "su"]
        .iter()
        .find_map(|suffix| Some((axes(suffix)?, suffix.starts_with('s'))))
    else {
        return Err(lines.error(
            "the dump has no positions: it needs x y z, xu yu zu, xs ys zs or xsu ysu zsu",
        ));
    };
    let known = Columns::new(columns.iter().copied().zip(0..));
    let mut atoms = Configuration::empty(bounds.cell);
    for _ in 0..count {
        // LAMMPS ends every line, so a later frame's last number may lack digits if its line is open.
        if !advance_in_frame(lines, false)?
            || !(is_first
                || lines.is_terminated()
                || last_line_looks_whole(lines, columns, position))
        {
            return Ok(None);
        }
        let words: Vec<&str> = words(lines.line()).collect();
        if words.len() != columns.len() {
            return Err(lines.error(format!(
                "this atom has {} columns, and the header names {}",
                words.len(),
                columns.len()
            )));
        }
        let at = lines.vector_at(&words, position)?;
        let at = if scaled { bounds.cell.position(at) } else { at };
        known.add_atom(&mut atoms, species, lines, &words, at)?;
    }
    if let (Some((edges, origin)), false) = (bounds.general, scaled) {
        reorient(edges, origin, &mut atoms.frame.positions);
    }
    Ok(Some(atoms))
}

/// Whether every column that is read is whole on a line that has no end. A position counts as
/// whole with four digits, which put it within a thousandth of the box.
fn last_line_looks_whole(lines: &Lines, columns: &[&str], position: [usize; 3]) -> bool {
    let words: Vec<&str> = words(lines.line()).collect();
    let last = columns.len() - 1;
    words.len() == columns.len()
        && (!position.contains(&last)
            || words[last].bytes().filter(u8::is_ascii_digit).count() >= 4)
}

/// Writes one frame, with further columns of numbers after the positions.
pub fn write_frame(
    output: &mut impl Write,
    timestep: u64,
    frame: &Frame,
    ids: &[i64],
    types: &[u32],
    extra: &[(&str, &[f64])],
) -> io::Result<()> {
    let Cell { low, high, tilt } = frame.cell;
    let (tilted, [below, above]) = (tilt != [0.0; 3], overhang(tilt));
    writeln!(output, "ITEM: TIMESTEP\n{timestep}\nITEM: NUMBER OF ATOMS\n{}", ids.len())?;
    writeln!(output, "ITEM: BOX BOUNDS {}pp pp pp", if tilted { "xy xz yz " } else { "" })?;
    for axis in 0..3 {
        write!(output, "{:?} {:?}", low[axis] + below[axis], high[axis] + above[axis])?;
        if tilted { writeln!(output, " {:?}", tilt[axis]) } else { writeln!(output) }?;
    }
    let names: String = extra.iter().map(|(name, _)| format!(" {name}")).collect();
    writeln!(output, "ITEM: ATOMS id type x y z{names}")?;
    for (atom, [x, y, z]) in frame.positions.iter().enumerate() {
        write!(output, "{} {} {x:?} {y:?} {z:?}", ids[atom], types[atom])?;
        for (_, values) in extra {
            write!(output, " {}", values[atom])?;
        }
        writeln!(output)?;
    }
    Ok(())
}
