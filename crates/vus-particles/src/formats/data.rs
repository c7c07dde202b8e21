//! LAMMPS data files.

use std::collections::HashMap;
use std::io::Write;

use vus_core::error::{Error, Result};
use vus_core::limits;

use super::text::{integer, words};
use super::{Configuration, Lines, Species, number};
use crate::geometry::{Cell, Triangular, Vector3, add_scaled, difference, dot};

pub fn declares_atoms(line: &str) -> bool {
    matches!(words(line).collect::<Vec<_>>()[..], [count, word] if number(count).is_some() && word.eq_ignore_ascii_case("atoms"))
}

/// The columns of an atom's line, from 0.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AtomStyle {
    kind: usize,
    x: usize,
    molecule: Option<usize>,
    charge: Option<usize>,
    /// Whether it has further properties.
    has_more: bool,
}

impl AtomStyle {
    /// `atomic`, `charge`, `molecular` or `full`.
    pub fn plain(has_molecules: bool, has_charges: bool) -> Self {
        let kind = 1 + usize::from(has_molecules);
        Self {
            kind,
            x: kind + 1 + usize::from(has_charges),
            molecule: has_molecules.then_some(1),
            charge: has_charges.then_some(kind + 1),
            has_more: false,
        }
    }

    fn named(style: &str) -> Option<Self> {
        let (kind, x) = match style {
            "atomic" => return Some(Self::plain(false, false)),
            "charge" => return Some(Self::plain(false, true)),
            "angle" | "bond" | "molecular" => return Some(Self::plain(true, false)),
            "full" => return Some(Self::plain(true, true)),
            "hybrid" | "tdpd" | "spin" | "oxdna" | "apip" => (1, 2),
            "dipole" | "dpd" | "mdpd" | "dielectric" => (1, 3),
            "amoeba" => (2, 3),
            "body" | "edpd" | "ellipsoid" | "peri" | "sphere" | "rheo" => (1, 4),
            "electron" | "meso" | "sph" | "rheo/thermal" => (1, 5),
            "line" | "tri" | "bpm/sphere" => (2, 5),
            "template" => (4, 5),
            "wavepacket" => (1, 8),
            "smd" => (1, 10),
            _ => return None,
        };
        Some(Self { kind, x, molecule: None, charge: None, has_more: true })
    }

    /// Image flags may follow.
    fn fits(&self, width: usize) -> bool {
        width == self.x + 3 || width == self.x + 6
    }
}

#[derive(Default)]
struct Header {
    atoms: Option<usize>,
    types: Option<i64>,
    has_bonds: bool,
    bounds: [Option<[f64; 2]>; 3],
    tilt: Vector3,
    edges: [Option<Vector3>; 3],
    origin: Vector3,
    labels: HashMap<String, u32>,
}

/// A section's name in lower case, if the line starts one.
fn section_name(line: &str) -> Option<String> {
    let first = words(line).next()?;
    (first.starts_with(char::is_alphabetic) && number(first).is_none())
        .then(|| words(line).collect::<Vec<_>>().join(" ").to_lowercase())
}

impl Header {
    /// Stops before the first section.
    fn read(lines: &mut Lines) -> Result<Self> {
        let mut header = Self::default();
        let mut started = false;
        while lines.advance_to_content()? {
            if started && section_name(lines.line()).is_some() {
                lines.step_back();
                break;
            }
            let line = lines.line().to_lowercase();
            let words: Vec<&str> = words(&line).collect();
            let numbers = words.iter().take_while(|word| number(word).is_some()).count();
            let pair =
                || Ok::<_, Error>(Some([lines.number_at(&words, 0)?, lines.number_at(&words, 1)?]));
            let triple = || lines.vector_at(&words, [0, 1, 2]);
            match words[numbers..] {
                _ if numbers == 0 => continue,
                ["atoms"] => header.atoms = Some(lines.count_at(&words, 0)?),
                ["atom", "types"] => header.types = integer(words[0]),
                ["bonds"] => header.has_bonds = lines.number_at(&words, 0)? > 0.0,
                ["xlo", "xhi"] => header.bounds[0] = pair()?,
                ["ylo", "yhi"] => header.bounds[1] = pair()?,
                ["zlo", "zhi"] => header.bounds[2] = pair()?,
                ["xy", "xz", "yz"] => header.tilt = triple()?,
                ["avec"] => header.edges[0] = Some(triple()?),
                ["bvec"] => header.edges[1] = Some(triple()?),
                ["cvec"] => header.edges[2] = Some(triple()?),
                ["abc", "origin"] => header.origin = triple()?,
                [.., "xhi" | "yhi" | "zhi" | "yz"] if started => {
                    return Err(lines.error("the box needs finite numbers"));
                }
                _ => continue,
            }
            started = true;
        }
        Ok(header)
    }

    /// The cell, and for a box in general orientation, its edges.
    fn cell(&self, lines: &Lines) -> Result<(Cell, Option<[Vector3; 3]>)> {
        match (self.bounds, self.edges) {
            ([Some(x), Some(y), Some(z)], _) => Ok((
                Cell { low: [x[0], y[0], z[0]], high: [x[1], y[1], z[1]], tilt: self.tilt },
                None,
            )),
            (_, [Some(a), Some(b), Some(c)]) => Ok((Cell::from_edges([a, b, c]), Some([a, b, c]))),
            _ => Err(lines.file_error(
                "the header lacks one of the lines `xlo xhi`, `ylo yhi` and `zlo zhi`",
            )),
        }
    }

    fn kind(&self, word: &str) -> Option<u32> {
        let numeric =
            integer(word).filter(|&kind| (1..=self.types.unwrap_or(i64::MAX)).contains(&kind));
        numeric.and_then(|kind| kind.try_into().ok()).or_else(|| self.labels.get(word).copied())
    }
}

/// Turns positions among `edges` that point anywhere into positions in [`Cell::from_edges`].
pub fn reorient(edges: [Vector3; 3], origin: Vector3, positions: &mut [Vector3]) {
    let Triangular { diagonal: [xx, yy, zz], upper: [xy, xz, yz] } =
        Cell::from_edges(edges).matrix();
    let x = edges[0].map(|value| value / xx);
    let y = add_scaled(edges[1], -xy, x).map(|value| value / yy);
    let z = add_scaled(add_scaled(edges[2], -xz, x), -yz, y).map(|value| value / zz);
    for position in positions {
        *position = [x, y, z].map(|axis| dot(axis, difference(*position, origin)));
    }
}

/// `usual` is the style to take the atoms for, if the file names none and its columns fit.
pub fn read(
    lines: &mut Lines,
    usual: Option<AtomStyle>,
    species: &mut Species,
) -> Result<Configuration> {
    let mut header = Header::read(lines)?;
    let count = header
        .atoms
        .ok_or_else(|| lines.file_error("the header does not give the number of atoms"))?;
    let (cell, edges) = header.cell(lines)?;
    let mut configuration =
        Configuration { has_bonds: header.has_bonds, ..Configuration::empty(cell) };
    let mut section = String::new();
    while lines.advance_to_content()? {
        if let Some(name) = section_name(lines.line()) {
            section = name;
            if section == "atoms" {
                read_atoms(lines, &header, count, usual, &mut configuration)?;
            }
        } else if section == "atoms" {
            return Err(lines.error(format!("there are more atoms than the header's {count}")));
        } else if section == "atom type labels" {
            let words: Vec<&str> = words(lines.line()).collect();
            let (kind, label) =
                (lines.type_at(&words, 0)?, words.get(1).copied().unwrap_or_default());
            header.labels.insert(label.into(), kind);
            species.describe(kind, Some(label), None);
        } else if section == "masses" {
            let mut words = words(lines.line());
            if let Some(kind) = words.next().and_then(|word| header.kind(word)) {
                species.describe(kind, None, words.next().and_then(number));
            }
        }
    }
    if configuration.ids.len() != count || lines.is_truncated() {
        return Err(lines.file_error(format!("the header gives {count} atoms, but the Atoms section is missing or the file is cut off")));
    }
    if let Some(edges) = edges {
        reorient(edges, header.origin, &mut configuration.frame.positions);
    }
    Ok(configuration)
}

/// The labels that a data file gives its atom types. They come before its long sections.
pub fn type_labels(path: &std::path::Path) -> Vec<(u32, String)> {
    // Whoever reads the atoms reports a file that cannot be read.
    let head =
        Lines::open(path).and_then(|mut lines| lines.peek(2 * limits::SPECIES)).unwrap_or_default();
    let section = head
        .iter()
        .skip_while(|line| section_name(line).as_deref() != Some("atom type labels"))
        .skip(1);
    let entry =
        |line: &String| Some((words(line).next()?.parse().ok()?, words(line).nth(1)?.into()));
    section.take_while(|line| section_name(line).is_none()).filter_map(entry).collect()
}

/// Each angle's type and atom IDs, from a data file that LAMMPS wrote.
pub fn angles(text: &str) -> Vec<[i64; 4]> {
    let section = text.lines().skip_while(|line| section_name(line).as_deref() != Some("angles"));
    let entry = |line: &str| {
        words(line).skip(1).map_while(|word| word.parse().ok()).collect::<Vec<_>>().try_into().ok()
    };
    section.skip(1).take_while(|line| section_name(line).is_none()).filter_map(entry).collect()
}

/// The atoms' properties, if the file is in `style`.
struct Reading {
    style: AtomStyle,
    types: Vec<u32>,
    molecules: Vec<i64>,
    charges: Vec<f64>,
    /// Whether a type or a molecule has a decimal point, as a charge or a diameter mostly has.
    is_odd: bool,
}

impl Reading {
    fn new(style: AtomStyle) -> Self {
        Self { style, types: Vec::new(), molecules: Vec::new(), charges: Vec::new(), is_odd: false }
    }

    /// `None` if the line is not in this style.
    fn add(&mut self, header: &Header, words: &[&str]) -> Option<()> {
        let AtomStyle { kind, molecule, charge, .. } = self.style;
        self.types.push(header.kind(words.get(kind)?)?);
        if let Some(column) = molecule {
            self.molecules.push(integer(words.get(column)?)?);
        }
        if let Some(column) = charge {
            self.charges.push(number(words.get(column)?)?);
        }
        self.is_odd |= words[1..=kind].iter().any(|word| word.contains('.'));
        Some(())
    }
}

/// The styles that a file which names none may be in, the likeliest first.
fn possible_styles(header: &Header, usual: Option<AtomStyle>, width: usize) -> Vec<AtomStyle> {
    let common = ["atomic", "charge", "molecular", "full", "sphere"]
        .into_iter()
        .filter_map(AtomStyle::named);
    let is_possible =
        |style: &AtomStyle| style.fits(width) && (style.molecule.is_some() || !header.has_bonds);
    usual
        .filter(is_possible)
        .map_or_else(|| common.filter(is_possible).collect(), |style| vec![style])
}

fn read_atoms(
    lines: &mut Lines,
    header: &Header,
    count: usize,
    usual: Option<AtomStyle>,
    configuration: &mut Configuration,
) -> Result<()> {
    let name = lines.line().split_once('#').and_then(|(_, comment)| words(comment).next());
    let name = name.unwrap_or_default().to_lowercase();
    let named = AtomStyle::named(name.trim_end_matches("/kk"));
    let (mut readings, mut width): (Vec<Reading>, _) = (Vec::new(), 0);
    for atom in 0..count {
        if !lines.advance_to_content()? || section_name(lines.line()).is_some() {
            return Err(lines.error(format!(
                "the Atoms section ends after {atom} of the header's {count} atoms"
            )));
        }
        let words: Vec<&str> = words(lines.line()).collect();
        if atom == 0 {
            width = words.len();
            let styles =
                named.map_or_else(|| possible_styles(header, usual, width), |style| vec![style]);
            readings = styles.into_iter().map(Reading::new).collect();
            if readings.is_empty() {
                return Err(lines.error(format!(
                    "{width} columns fit no common atom style: name it, as in `Atoms # full`"
                )));
            }
        } else if words.len() != width {
            return Err(lines.error(format!(
                "this atom has {} columns, and the first had {width}",
                words.len()
            )));
        }
        readings.retain_mut(|reading| reading.add(header, &words).is_some());
        let Some(x) = readings.first().map(|reading| reading.style.x) else {
            return Err(lines.error(
                "the atom type is not one of the header's, or a charge or a molecule is no number. Is the style after `Atoms #` right?",
            ));
        };
        configuration.ids.push(lines.id_at(&words, 0)?);
        configuration.frame.positions.push(lines.vector_at(&words, [x, x + 1, x + 2])?);
    }
    readings.sort_by_key(|reading| reading.is_odd);
    if let [first, second] = &readings[..]
        && (first.is_odd, second.style.has_more) == (second.is_odd, false)
        && first.types != second.types
    {
        return Err(lines.file_error("both the second and the third column could be the atom type: name the style, as in `Atoms # charge` or `Atoms # molecular`"));
    }
    if let Some(Reading { style, types, molecules, charges, .. }) = readings.into_iter().next() {
        (configuration.types, configuration.molecules, configuration.charges) =
            (types, molecules, charges);
        configuration.other_property = style.has_more.then(|| format!("Atoms # {name}"));
    }
    Ok(())
}

/// Copies a data file in LAMMPS's strict spelling, less its masses, coefficients and velocities.
/// It has a line for the tilts if, and only if, `triclinic`.
pub fn copy_atoms_and_topology(
    lines: &mut Lines,
    triclinic: bool,
    output: &mut impl Write,
) -> Result<()> {
    const KEPT: [&str; 5] = ["Atoms", "Bonds", "Angles", "Dihedrals", "Impropers"];
    let mut write = |text: String| {
        writeln!(output, "{text}")
            .map_err(|cause| Error::Failure(format!("cannot write a scratch file: {cause}")))
    };
    write("Atoms and topology\n".into())?;
    if triclinic {
        // The file's own line, if it has one, comes later and wins.
        write("0 0 0 xy xz yz".into())?;
    }
    let (mut started, mut keep) = (false, false);
    while lines.advance_to_content()? {
        if !started && declares_atoms(lines.line()) {
            (started, keep) = (true, true);
        }
        if let Some(name) = section_name(lines.line()) {
            let kept = KEPT.iter().find(|kept| kept.eq_ignore_ascii_case(&name));
            keep = kept.is_some();
            kept.map_or(Ok(()), |name| write(format!("\n{name}\n")))?;
        } else if keep || (!started && lines.line().to_lowercase().trim_end().ends_with(" types")) {
            let plain = |word: &str| {
                integer(word)
                    .map(|value| value.to_string())
                    .or(number(word).map(|value| format!("{value:e}")))
            };
            let words: Vec<String> = words(lines.line())
                .map(|word| plain(word).unwrap_or_else(|| word.to_lowercase()))
                .collect();
            if triclinic || words.last().is_none_or(|word| word != "yz") {
                write(words.join(" "))?;
            }
        }
    }
    Ok(())
}
