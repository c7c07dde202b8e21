//! Refuses a system that is too large, before LAMMPS starts to build it.
#![allow(unsafe_code)]

use std::path::Path;

use vus_core::error::{Error, Result, refuse};
use vus_core::limits;
use vus_particles::formats::{Lines, number};

use super::handle::Lammps;
use super::scratch::Scratch;

/// No run takes less, on each of its ranks.
const BYTES_PER_ATOM: f64 = 500.0;

/// The machine's memory, or this process's limit if that is lower.
fn memory_bytes() -> f64 {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: the first call fills in `limit` or leaves it, and the others take only constants.
    let installed = unsafe {
        libc::getrlimit(libc::RLIMIT_AS, &mut limit);
        libc::sysconf(libc::_SC_PHYS_PAGES) as f64 * libc::sysconf(libc::_SC_PAGESIZE) as f64
    };
    installed.min(limit.rlim_cur as f64)
}

pub fn check_atoms(count: f64) -> Result<()> {
    if count > limits::PARTICLES as f64 {
        refuse!("{count:.3e} atoms are more than the limit of {}", limits::PARTICLES);
    } else if count * BYTES_PER_ATOM > memory_bytes() {
        refuse!(
            "{count:.3e} atoms need more than the limit of {:.1} GB of memory here",
            memory_bytes() / 1e9
        );
    }
    Ok(())
}

/// The most atoms or bonds that a data file's header declares.
fn declared_count(path: &Path) -> f64 {
    // LAMMPS has its own words for a file that cannot be read.
    let head = Lines::open(path).and_then(|mut lines| lines.peek(64)).unwrap_or_default();
    let count = |line: &String| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [count, "atoms" | "bonds", ..] => number(count),
        _ => None,
    };
    head.iter().skip(1).filter_map(count).fold(0.0, f64::max)
}

/// The lattice's sites in the whole box. LAMMPS may visit them all, whatever region it is to fill.
fn lattice_sites(lammps: &Lammps, lattice: &[String]) -> Result<f64> {
    let basis = match lattice.get(1).map_or("none", String::as_str) {
        "none" => return Ok(0.0),
        "bcc" => 2,
        "fcc" | "hcp" => 4,
        "diamond" => 8,
        _ => lattice.iter().filter(|word| *word == "basis").count().max(1),
    };
    Ok(basis as f64 * lammps.cell().0.volume() / lammps.evaluate("xlat*ylat*zlat")?)
}

pub fn check_command(
    lammps: &Lammps,
    scratch: &Scratch,
    words: &[String],
    lattice: &[String],
) -> Result<()> {
    let text: Vec<&str> = words.iter().map(String::as_str).collect();
    let (count, has_box) =
        (|word: &str| number(word).unwrap_or(0.0), lammps.setting(c"box_exist") == 1);
    match text[..] {
        ["read_data", file, ..] => check_atoms(declared_count(Path::new(file))),
        ["create_atoms", _, "random", added, ..] => {
            check_atoms(lammps.atom_count() as f64 + count(added))
        }
        ["create_atoms", _, "box", ..] if has_box => check_atoms(lattice_sites(lammps, lattice)?),
        ["create_atoms", _, "region", ..] if has_box => {
            let sites = lattice_sites(lammps, lattice)?;
            if sites > limits::PARTICLES as f64 { check_atoms(sites) } else { Ok(()) }
        }
        ["replicate", x, y, z, ..] => {
            check_atoms(lammps.atom_count() as f64 * count(x) * count(y) * count(z))
        }
        ["minimize", ..]
        | ["delete_atoms", "overlap", ..]
        | ["create_bonds", "many", ..]
        | ["write_data" | "write_restart", ..] => check_neighbors(lammps, scratch),
        _ => Ok(()),
    }
}

/// How far LAMMPS looks for neighbours, and the coefficients that it holds.
pub fn reach_and_coefficients(lammps: &Lammps, scratch: &Scratch) -> Result<(f64, String)> {
    // Of the commands that initialise the styles, only this one makes no ghost atoms.
    lammps.write_coefficients(Path::new(&scratch.file("coefficients")))?;
    lammps.command("info communication")?;
    let printed = lammps.printed()?;
    let reach =
        printed.lines().find_map(|line| number(line.strip_prefix("Communication cutoff = ")?));
    // With a cutoff for each type, LAMMPS gives no single one.
    let reach = reach.unwrap_or(0.0);
    let coefficients = String::from_utf8(scratch.read("coefficients")?)
        .map_err(|cause| Error::Failure(cause.to_string()))?;
    Ok((reach, coefficients))
}

pub fn check_neighbors(lammps: &Lammps, scratch: &Scratch) -> Result<()> {
    if lammps.atom_count() == 0 {
        return Ok(());
    }
    let (reach, _) = reach_and_coefficients(lammps, scratch)?;
    let neighbors = lammps.atom_count() as f64 / lammps.cell().0.volume() * 4.0 / 3.0
        * std::f64::consts::PI
        * reach.powi(3);
    if neighbors > limits::DECK_NEIGHBORS {
        refuse!(
            "the cutoff and the skin reach {reach}, which gives each atom {neighbors:.1e} neighbours, more than the limit of {}. \
             Are they in the deck's unit of length?",
            limits::DECK_NEIGHBORS
        );
    }
    Ok(())
}
