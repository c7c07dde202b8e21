//! Reads a deck's flat walls and its open faces, and gives them back to LAMMPS for any length of the box.

use vus_core::error::{Error, Result, refuse};
use vus_particles::formats::number;
use vus_particles::formats::script::base_style;
use vus_particles::geometry::Cell;
use vus_particles::substrate::{Substrate, Wall, WallStyle};

use super::atoms::Atoms;
use super::handle::Lammps;
use super::recipe::MOBILE_GROUP;
use crate::mpi::Ranks;

const FACES: [&str; 6] = ["xlo", "xhi", "ylo", "yhi", "zlo", "zhi"];
/// A face that shrinks around the atoms is fixed so many of their spacings away, which leaves a film its free surface.
const HEADROOM: f64 = 6.0;

/// One face of a fix, as it is written.
struct Written {
    face: usize,
    /// `None` for `EDGE`.
    at: Option<f64>,
    numbers: Vec<f64>,
}

/// The style, the faces, and whether their places are in the box's units. `None` unless the walls are flat and at rest.
fn parse(style: &str, mut arguments: &[String]) -> Option<(WallStyle, Vec<Written>, bool)> {
    let style: WallStyle = base_style(style).strip_prefix("wall/")?.parse().ok()?;
    let (mut faces, mut is_in_box_units) = (Vec::new(), false);
    while let [keyword, value, rest @ ..] = arguments {
        arguments = rest;
        match (keyword.as_str(), value.as_str()) {
            ("units", units) => is_in_box_units = units == "box",
            ("fld" | "pbc", "no") => {}
            (face, at) => {
                let numbers;
                (numbers, arguments) = rest.split_at_checked(style.numbers())?;
                faces.push(Written {
                    face: FACES.iter().position(|own| *own == face)?,
                    at: if at == "EDGE" { None } else { Some(number(at)?) },
                    numbers: numbers.iter().map(|word| number(word)).collect::<Option<_>>()?,
                });
            }
        }
    }
    Some((style, faces, is_in_box_units))
}

pub fn is_flat(style: &str, arguments: &[String]) -> bool {
    parse(style, arguments).is_some()
}

fn face_of(cell: &mut Cell, face: usize) -> &mut f64 {
    if face % 2 == 1 { &mut cell.high[face / 2] } else { &mut cell.low[face / 2] }
}

fn wall(
    fix: &str,
    group: &str,
    style: WallStyle,
    (face, at): (usize, f64),
    numbers: Vec<f64>,
) -> Wall {
    let (fix, group, axis, is_upper) = (fix.into(), group.into(), face / 2, face % 2 == 1);
    Wall { fix, group, spared: Vec::new(), style, numbers, axis, is_upper, at }
}

/// The walls of the fix with these `words`, which LAMMPS has just defined.
pub fn read(lammps: &Lammps, words: &[String]) -> Result<Vec<Wall>> {
    let Some((style, faces, is_in_box_units)) = parse(&words[3], &words[4..]) else {
        return Ok(Vec::new());
    };
    let place = |Written { face, at, numbers }| {
        let at = match at {
            None => *face_of(&mut lammps.cell().0, face),
            Some(at) if is_in_box_units => at,
            Some(at) => at * lammps.evaluate(["xlat", "ylat", "zlat"][face / 2])?,
        };
        Ok(wall(&words[1], &words[2], style, (face, at), numbers))
    };
    faces.into_iter().map(place).collect()
}

/// A deck's faces that are not periodic, and its walls.
pub struct Boundaries {
    pub open: [bool; 3],
    shrinks: [bool; 6],
    /// As the deck left it.
    cell: Cell,
    walls: Vec<Wall>,
}

impl Boundaries {
    /// Stops the faces from following the atoms.
    pub fn fix(lammps: &Lammps, walls: Vec<Wall>) -> Result<Self> {
        let ((cell, is_periodic), mut letters) = (lammps.cell(), vec!['p'; 6]);
        if !is_periodic {
            lammps.command("info system")?;
            let printed = lammps.printed()?;
            let line = printed.lines().find_map(|line| line.strip_prefix("Boundaries = "));
            letters = line.unwrap_or_default().chars().filter(char::is_ascii_alphabetic).collect();
        }
        let letters: [char; 6] = letters
            .try_into()
            .map_err(|_| Error::Failure("LAMMPS does not name its boundaries".into()))?;
        let open = [0, 2, 4].map(|face| letters[face] != 'p');
        if cell.tilt != [0.0; 3] && (open[0] || open[1] || open[2] && cell.tilt[1..] != [0.0; 2]) {
            refuse!("a box that is not periodic may be open only along z, and tilted only in xy");
        } else if letters.iter().any(|letter| "sm".contains(*letter)) {
            let [x, y, z] = open.map(|is_open| if is_open { "f" } else { "p" });
            lammps.command(&format!("change_box all boundary {x} {y} {z}"))?;
        }
        Ok(Self { open, shrinks: letters.map(|letter| "sm".contains(letter)), cell, walls })
    }

    /// Gives the atoms room on each face that shrank, and returns all walls. One on a face of the deck's box is on that
    /// face of the box that a `configuration` has brought.
    pub fn enclose(mut self, lammps: &Lammps) -> Result<Vec<Wall>> {
        let (mut cell, positions) =
            (lammps.cell().0, Atoms::read(lammps)?.state(lammps, 0.0)?.frame.positions);
        let spacing = (self.cell.volume() / positions.len() as f64).cbrt();
        for face in (0..6).filter(|face| self.open[face / 2]) {
            let (side, old) =
                (if face % 2 == 1 { 1.0 } else { -1.0 }, *face_of(&mut self.cell, face));
            let is_here = |wall: &&mut Wall| 2 * wall.axis + usize::from(wall.is_upper) == face;
            let mut own = Vec::from_iter(self.walls.iter_mut().filter(is_here));
            let new = face_of(&mut cell, face);
            own.iter_mut()
                .filter(|wall| wall.at == old && !self.shrinks[face])
                .for_each(|wall| wall.at = *new);
            if self.shrinks[face] {
                let atoms = positions.iter().map(|at| side * at[face / 2] + HEADROOM * spacing);
                *new = side
                    * atoms.chain(own.iter().map(|wall| side * wall.at)).fold(f64::MIN, f64::max);
            }
            self.walls.push(wall("", MOBILE_GROUP, WallStyle::Reflect, (face, *new), Vec::new()));
        }
        if self.shrinks.contains(&true) {
            lammps.set_cell(&cell)?;
        }
        Ok(self.walls)
    }
}

/// Refuses a wall whose force in this LAMMPS is not the slope of its energy, as with `wall/morse` in older releases.
pub fn check_forces(ranks: &Ranks, substrate: &Substrate) -> Result<()> {
    for wall in substrate.walls.iter().filter(|wall| wall.style != WallStyle::Reflect) {
        let (lammps, cutoff) = (Lammps::open(ranks, &[])?, wall.cutoff());
        let numbers = Vec::from_iter(wall.numbers.iter().map(f64::to_string)).join(" ");
        let distance = cutoff / std::f64::consts::E;
        let commands = [
            "boundary p p f".into(),
            format!("region box block 0 1 0 1 0 {cutoff}"),
            "create_box 1 box".into(),
            "mass 1 1".into(),
            format!("create_atoms 1 single 0 0 {distance}"),
            format!("fix wall all wall/{} zlo 0 {numbers}", wall.style),
            "run 0 post no".into(),
        ];
        commands.iter().try_for_each(|command: &String| lammps.command(command))?;
        let ([_, expected], found) = (wall.potential(distance), -lammps.evaluate("f_wall[1]")?);
        if (found - expected).abs() > 1e-6 * expected.abs() {
            refuse!(
                "this LAMMPS gives `fix wall/{}` a force that is not the slope of its energy. Use a newer LAMMPS, or another wall",
                wall.style
            );
        }
    }
    Ok(())
}

/// Defines the walls where they stand in the instance's box. Only lone atoms can be mirrored, so it `reflects` only those.
pub fn define(lammps: &Lammps, substrate: &Substrate, reflects: bool) -> Result<()> {
    let cell = lammps.cell().0;
    for (index, wall) in substrate.walls.iter().enumerate() {
        let face = FACES.get(2 * wall.axis + usize::from(wall.is_upper)).unwrap_or(&"");
        let fix = |id: &str, style: WallStyle, numbers: &[f64]| {
            let numbers =
                [substrate.height_of(wall, &cell)].into_iter().chain(numbers.iter().copied());
            let head = ["fix", id, &wall.group, &format!("wall/{style}"), face].map(String::from);
            let words = head.into_iter().chain(numbers.map(|own| format!("{own:e}")));
            lammps.words(&Vec::from_iter(words.chain(["units".into(), "box".into()])))
        };
        if wall.style != WallStyle::Reflect {
            fix(&format!("vus_wall_{index}"), wall.style, &wall.numbers)?;
            lammps.command(&format!("fix_modify vus_wall_{index} energy yes"))?;
        }
        if reflects {
            fix(&format!("vus_mirror_{index}"), WallStyle::Reflect, &[])?;
        }
    }
    Ok(())
}
