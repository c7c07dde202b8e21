//! Refuses a damaged potential file, which LAMMPS might read as another potential.

use std::path::Path;

use vus_core::error::{Error, Result};
use vus_md::potentials::{EamFile, EamFormat};
use vus_particles::formats::read_text;
use vus_particles::formats::script::base_style;

use super::recipe::find_potential;

/// `words` are any command, and `style` is the last `pair_style` command.
pub fn check(words: &[String], style: &[String]) -> Result<()> {
    let ([command, _, _, rest @ ..], [_, style, ..]) = (words, style) else { return Ok(()) };
    let (style, rest) = match rest {
        _ if command != "pair_coeff" => return Ok(()),
        [own, rest @ ..] if style.starts_with("hybrid") => (own, rest),
        _ => (style, rest),
    };
    let Ok(format) = base_style(style).parse::<EamFormat>() else { return Ok(()) };
    // LAMMPS has its own words for a file that cannot be opened.
    let path = rest.first().and_then(|name| find_potential(Path::new(""), name));
    let Some(Ok(text)) = path.map(|path| read_text(&path)) else { return Ok(()) };
    let named = |file: EamFile| {
        let mut elements =
            rest[1..].iter().filter(|name| *name != "NULL" && format != EamFormat::Funcfl);
        elements.try_for_each(|name| file.place(name).map(drop))
    };
    EamFile::read(&text, format).and_then(named).map_err(|fault| {
        let formats = [EamFormat::Funcfl, EamFormat::Setfl, EamFormat::FinnisSinclair];
        let fitting = formats.into_iter().find(|&other| EamFile::read(&text, other).is_ok());
        let hint = match fitting.filter(|&other| other != format) {
            Some(other) => format!(". It is a file for `pair_style {other}`"),
            None => String::new(),
        };
        Error::Input(format!("`pair_style {format}` cannot use {}: {fault}{hint}", rest[0]))
    })
}
